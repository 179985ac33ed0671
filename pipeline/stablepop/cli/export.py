"""The command `export`, which writes a stored result's tables for a spreadsheet, or its figures as PNG."""

from argparse import Namespace
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import polars as pl

from stablepop.cli.terminal import SUCCEEDED, print_error, with_relative_paths
from stablepop.results import export as exporting
from stablepop.results.stored import stored_tables
lazy from stablepop.report.origin import StoredOrigin


def _write_figures(result_folder: Path, tables: Mapping[str, pl.LazyFrame], folder: Path) -> None:
    """Draw a result's figures again from its tables, as PNG files in `folder`. Warn of letters that no font has."""
    missing_letters: set[str] = set()
    for name, drawing in StoredOrigin(result_folder, tables).drawings():
        (folder / f"{name}.png").write_bytes(drawing.png())
        missing_letters |= drawing.letters_lacking
    if missing_letters:
        letters = "".join(sorted(missing_letters))
        print_error(
            f"No font here has {letters}, so boxes stand for them. Install one that does, or use the SVG figures."
        )


def export(arguments: Namespace) -> int:
    """Write the export, and print the path of each of its files. Return the exit code."""
    tables = stored_tables(arguments.folder)
    if arguments.to == "png":
        write_into = partial(_write_figures, arguments.folder, tables)
    else:
        write_into = partial(exporting.write_tables, tables, arguments.to)
    for path in exporting.export(write_into, arguments.to, arguments.out or arguments.folder / "export"):
        print(f"wrote {with_relative_paths(path)}")
    return SUCCEEDED
