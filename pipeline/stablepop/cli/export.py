"""The command that exports results."""

from argparse import Namespace
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import polars as pl

from stablepop.cli import print_error, with_relative_paths
from stablepop.outputs import export as exporting
from stablepop.outputs.stored import stored_tables


def _write_figures(results: Path, tables: Mapping[str, pl.LazyFrame], folder: Path) -> None:
    from stablepop.report.origin import Stored

    lacking: set[str] = set()
    for name, drawing in Stored(results, tables).drawings():
        (folder / f"{name}.png").write_bytes(drawing.png())
        lacking |= drawing.letters_lacking
    if lacking:
        letters = "".join(sorted(lacking))
        print_error(
            f"No font here has {letters}, so boxes stand for them. Install one that does, or use the SVG figures."
        )


def export(arguments: Namespace) -> int:
    folder, to, tables = arguments.folder, arguments.to, stored_tables(arguments.folder)
    write = partial(_write_figures, folder, tables) if to == "png" else partial(exporting.write_tables, tables, to)
    for path in exporting.export(write, to, arguments.out or folder / "export"):
        print(f"wrote {with_relative_paths(path)}")
    return 0
