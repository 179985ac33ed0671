"""Exporting result tables for a spreadsheet, as CSV files or as one Excel workbook, so that text stays text."""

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
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from stablepop.columns import TABLES
from stablepop.results.ledger import replace_files

SHEET_ROWS = 1_048_575  # Excel's limit, less the header
_WIDE_COLUMNS = {"meaning": 120, "note": 80, "population": 24}  # their widths in a sheet, in characters
_LEAST_COLUMN_WIDTH = 14
_FORMULA_START = r"^[=+\-@\t\r]"


def _data_dictionary(tables: Mapping[str, pl.LazyFrame]) -> pl.LazyFrame:
    """Return a table that describes each of the tables, and gives the unit and meaning of each of their columns."""
    rows: list[tuple[str, str | None, str | None, str]] = []
    for name, table in tables.items():
        rows.append((name, None, None, TABLES[name].about))
        definitions = TABLES[name].columns
        for column in table.collect_schema():
            if column in definitions:
                definition = definitions[column]
                rows.append((name, column, definition.unit, definition.meaning.replace("`", "")))
    return pl.LazyFrame(rows, dict.fromkeys(("table", "column", "unit", "meaning"), pl.String), orient="row")


def _write_csv(tables: Mapping[str, pl.LazyFrame], folder: Path) -> None:
    """Write each table as a CSV file in the folder.

    Text that a spreadsheet would run as a formula gets a leading apostrophe. The byte-order mark makes Excel read
    accents correctly.
    """
    for name, table in tables.items():
        escaped = table.with_columns(cs.string().str.replace(_FORMULA_START, "'$0"))
        with (folder / f"{name}.csv").open("wb") as file:  # polars itself opens no path that is not UTF-8
            escaped.sink_csv(file, include_bom=True)


@contextmanager
def _open_workbook(path: Path) -> Iterator[xlsxwriter.Workbook]:
    """Open a workbook that leaves neither temporary files nor a traceback if it cannot be written."""
    with TemporaryDirectory(prefix="stablepop-", ignore_cleanup_errors=True) as scratch_folder:
        workbook = xlsxwriter.Workbook(path, {"constant_memory": True, "use_zip64": True, "tmpdir": scratch_folder})
        yield workbook
        try:
            workbook.close()
        except FileCreateError as error:
            # xlsxwriter leaves its zip file open. When Python frees that file, it fails again and prints a traceback.
            # So free it here, with such printing switched off.
            (cause,) = error.args
            usual_hook = sys.unraisablehook
            sys.unraisablehook = lambda failure: None
            traceback.clear_frames(cause.__traceback__)
            sys.unraisablehook = usual_hook
            raise cause from None


def _fill_sheet(sheet: Worksheet, table: pl.DataFrame, header_format: Format) -> None:
    """Write a header and the table's rows. Text is written as text, never as a formula, and nulls stay blank."""
    sheet.freeze_panes(1, 0)
    sheet.write_row(0, 0, table.columns, header_format)
    for column, name in enumerate(table.columns):
        usual_width = max(len(name) + 2, _LEAST_COLUMN_WIDTH)
        sheet.set_column(column, column, _WIDE_COLUMNS.get(name, usual_width))
    writers = [sheet.write_string if dtype == pl.String else sheet.write_number for dtype in table.dtypes]
    for row, values in enumerate(table.iter_rows(), start=1):
        for column, value in enumerate(values):
            if value is not None:
                writers[column](row, column, value)


def _write_workbook(tables: Mapping[str, pl.LazyFrame], folder: Path) -> None:
    """Write `tables.xlsx` with a sheet for each table. A table too long for one sheet continues in numbered sheets."""
    with _open_workbook(folder / "tables.xlsx") as workbook:
        bold = workbook.add_format({"bold": True})
        for name, table in tables.items():
            row_count = table.select(pl.len()).collect().item()
            first_rows = range(0, max(row_count, 1), SHEET_ROWS)  # an empty table still gets its header
            for number, first_row in enumerate(first_rows, start=1):
                sheet = workbook.add_worksheet(name if number == 1 else f"{name} {number}")
                _fill_sheet(sheet, table.slice(first_row, SHEET_ROWS).collect(), bold)


_WRITERS = {"csv": _write_csv, "xlsx": _write_workbook}


def write_tables(tables: Mapping[str, pl.LazyFrame], file_format: str, folder: Path) -> None:
    """Write the tables into the folder as `csv` or `xlsx`, after a table named `columns` that explains them."""
    write = _WRITERS[file_format]
    write({"columns": _data_dictionary(tables), **tables}, folder)


def export(write: Callable[[Path], None], file_format: str, folder: Path) -> list[Path]:
    """Have `write` fill a temporary folder, move its files into `folder`, and return their paths there.

    They replace the files of the last export in the same format. No other file is touched.
    """
    folder.mkdir(parents=True, exist_ok=True)
    staging = Path(mkdtemp(prefix=".stablepop-", dir=folder))
    try:
        write(staging)
        names = sorted(file.name for file in staging.iterdir())
        replace_files(staging, names, folder, ledger=folder / f".stablepop-{file_format}.json")
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    return [folder / name for name in names]
