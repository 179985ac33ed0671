"""Result tables for a spreadsheet, in which text stays text."""

import shutil
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import polars as pl
import polars.selectors as cs
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from stablepop.columns import TABLES
from stablepop.outputs.ledger import replace_files

SHEET_ROWS = 1_048_575  # Excel's limit, less the header


def _explained(tables: Mapping[str, pl.LazyFrame]) -> pl.LazyFrame:
    rows: list[tuple[str, str | None, str | None, str]] = []
    for name, table in tables.items():
        rows.append((name, None, None, TABLES[name].about))
        known = TABLES[name].columns
        rows += [
            (name, column, known[column].unit, known[column].meaning.replace("`", ""))
            for column in table.collect_schema()
            if column in known
        ]
    return pl.LazyFrame(rows, dict.fromkeys(("table", "column", "unit", "meaning"), pl.String), orient="row")


def _write_csv(tables: Mapping[str, pl.LazyFrame], folder: Path) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe. The byte-order mark keeps accents in
    Excel.
    """
    for name, table in tables.items():
        with (folder / f"{name}.csv").open("wb") as file:  # polars itself opens no path that is not UTF-8
            table.with_columns(cs.string().str.replace(r"^[=+\-@\t\r]", "'$0")).sink_csv(file, include_bom=True)


@contextmanager
def _workbook(path: Path) -> Iterator[xlsxwriter.Workbook]:
    """Open a workbook that leaves neither temporary files nor a traceback if it cannot be written."""
    with TemporaryDirectory(prefix="stablepop-", ignore_cleanup_errors=True) as sheets:
        book = xlsxwriter.Workbook(path, {"constant_memory": True, "use_zip64": True, "tmpdir": sheets})
        yield book
        try:
            book.close()
        except FileCreateError as error:
            # xlsxwriter leaves its zip file open, which fails again, and aloud, when Python frees it. So free it now.
            (cause,) = error.args
            usual_hook = sys.unraisablehook
            sys.unraisablehook = lambda failure: None
            traceback.clear_frames(cause.__traceback__)
            sys.unraisablehook = usual_hook
            raise cause from None


def _write_workbook(tables: Mapping[str, pl.LazyFrame], folder: Path) -> None:
    """A table longer than a sheet goes on in the next."""
    with _workbook(folder / "tables.xlsx") as book:
        bold = book.add_format({"bold": True})
        for name, table in tables.items():
            for number, start in enumerate(range(0, max(table.select(pl.len()).collect().item(), 1), SHEET_ROWS)):
                part = table.slice(start, SHEET_ROWS).collect()
                sheet = book.add_worksheet(f"{name} {number + 1}" if number else name)
                sheet.freeze_panes(1, 0)
                sheet.write_row(0, 0, part.columns, bold)
                for index, column in enumerate(part.columns):
                    sheet.set_column(
                        index,
                        index,
                        {"meaning": 120, "note": 80, "population": 24}.get(column, max(len(column) + 2, 14)),
                    )
                writers = [sheet.write_string if kind == pl.String else sheet.write_number for kind in part.dtypes]
                for row, values in enumerate(part.iter_rows(), 1):
                    for index, value in enumerate(values):
                        if value is not None:
                            writers[index](row, index, value)


def write_tables(tables: Mapping[str, pl.LazyFrame], to: str, folder: Path) -> None:
    {"csv": _write_csv, "xlsx": _write_workbook}[to]({"columns": _explained(tables), **tables}, folder)


def export(write: Callable[[Path], None], to: str, out: Path) -> list[Path]:
    """What is written takes the place of the last export `to` that format, and of nothing else."""
    out.mkdir(parents=True, exist_ok=True)
    staging = Path(mkdtemp(prefix=".stablepop-", dir=out))
    try:
        write(staging)
        names = sorted(file.name for file in staging.iterdir())
        replace_files(staging, names, out, out / f".stablepop-{to}.json")
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    return [out / name for name in names]
