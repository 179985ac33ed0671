"""A file as grids of cells: one for each sheet of a workbook, or for each way of splitting text."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import polars as pl

from stablepop import limits
from stablepop.decoding import decode, read_bytes, refuse_web_page
from stablepop.errors import InputError, listing
from stablepop.names import did_you_mean, fold, one_line
from stablepop.sheets.error_cells import with_errors_as_text, xls_sheets_with_errors

Cell = str | float  # a float only where the file itself says that it is a number
T = TypeVar("T")
_ZIP, _OLD_WORKBOOK, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[Cell]

    def __getitem__(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Grid:
    """Rows that hold something. `aligned` text has no marks for blank cells, so its rows must be full."""

    rows: list[Row]
    delimiter: str = ""
    sheet: str = ""

    @property
    def aligned(self) -> bool:
        return self.delimiter == " "

    def where(self, row: Row) -> str:
        return f"line {row.line}" if self.delimiter else f"row {row.line}"


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _cell(value: Any) -> Cell:
    if type(value) in (float, int) and value == value:
        return float(value)
    if value is None or value != value:
        return ""
    if isinstance(value, str):
        return value.strip() if value.isascii() and value.isprintable() else one_line(value.replace("\u200b", ""))
    return str(value) if isinstance(value, bool) or not hasattr(value, "__float__") else float(value)


def grid_of(numbered: Iterable[tuple[int, Sequence[Any]]], delimiter: str = "", sheet: str = "") -> Grid:
    rows = []
    for line, values in numbered:
        cells = [_cell(value) for value in values]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            rows.append(Row(line, cells))
    return Grid(rows, delimiter, sheet)


def _refuse_many(cells: int) -> None:
    if cells > limits.TABLE_CELLS:
        raise InputError(
            f"has more than the limit of {limits.TABLE_CELLS:,} cells. Keep only the rows and columns that you need."
        )


def _text_grids(text: str) -> Iterator[Grid]:
    _refuse_many(text.count("\n") + max(map(text.count, "\t;|,")))
    for delimiter in filter(text.__contains__, "\t;|,"):
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=False)
        try:
            grid = grid_of(((reader.line_num, cells) for cells in reader), delimiter)
        except csv.Error:
            continue
        yield grid
    _refuse_many(text.count(" ") // 8)
    for gap in (r"\s{2,}|\t", r"\s+"):
        split = (re.split(gap, line.strip()) for line in text.split("\n"))
        yield grid_of(enumerate(([cell.strip('"') for cell in cells] for cells in split), 1), " ")


def _check_unpacked(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > 5 * limits.TABLE_BYTES:
            raise InputError(
                f"unpacks to more than the limit of {5 * limits.TABLE_BYTES // limits.MEGABYTE} MB. Keep only the "
                "sheets that you need."
            )
        for name in filter(re.compile(r"xl/worksheets/[^/]*\.xml").fullmatch, archive.namelist()):
            with archive.open(name) as sheet:  # one stray cell far away makes the reader allocate the whole range
                if corner := re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4000)):
                    _refuse_many(
                        int(corner[2]) * sum((letter - 64) * 26**power for power, letter in enumerate(corner[1][::-1]))
                    )


def _guarded(read: Callable[[], T]) -> T:
    """The readers underneath raise many kinds of error on a damaged file, and may panic."""
    try:
        return read()
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:
        reason = one_line(str(error))[:120] if not isinstance(error, zlib.error) else "damaged archive"
        raise InputError(
            f"is damaged, or is not a table ({reason}). Open it and save it again as xlsx or CSV."
        ) from None


def _sheet_grid(book: Any, name: str) -> Grid:
    # As text a number loses digits, and as a number a typed "1.000" loses its meaning.
    # Only true numbers read as booleans.
    readings = (
        book.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind).to_polars().rows()
        for kind in ("string", "float", "boolean")
    )

    def cell(text: str | None, number: float | None, truth: bool | None) -> Cell | None:
        return text if truth is None or text in ("true", "false") else number

    return grid_of(enumerate((list(map(cell, *rows)) for rows in zip(*readings, strict=True)), 1), sheet=name)


def _workbook_grids(content: bytes, sheet: str | None) -> Iterator[Grid]:
    import fastexcel

    if content.startswith(_ZIP):
        _guarded(lambda: _check_unpacked(content))
        content = _guarded(lambda: with_errors_as_text(content))
    book = _guarded(lambda: fastexcel.read_excel(content))
    failed = {} if content.startswith(_ZIP) else _guarded(lambda: xls_sheets_with_errors(content))
    names = [name for name in book.sheet_names if sheet is None or fold(name) == fold(sheet)]
    if not names:
        raise InputError(
            f"has no sheet '{sheet}'.{did_you_mean(sheet, book.sheet_names)} Its sheets are "
            f"{listing(book.sheet_names)}."
        )

    def grid(name: str) -> Grid:
        return grid_of(enumerate(failed[name], 1), sheet=name) if name in failed else _sheet_grid(book, name)

    for name in names:
        yield _guarded(partial(grid, name))


def _parquet_grid(content: bytes) -> Grid:
    scan = pl.scan_parquet(io.BytesIO(content))
    _refuse_many(scan.select(pl.len()).collect().item() * len(scan.collect_schema()))
    frame = scan.collect()
    return grid_of(enumerate([frame.columns, *frame.iter_rows()]))


def search(path: Path, sheet: str | None, find: Callable[[Grid], T | None], wanted: str) -> T:
    """What `find` makes of the one sheet, or the first splitting of text, in which it finds anything."""
    content = read_bytes(path, limits.TABLE_BYTES)
    refuse_web_page(content)
    if content.startswith((_ZIP, _OLD_WORKBOOK)):
        sheets = {grid.sheet: found for grid in _workbook_grids(content, sheet) if (found := find(grid)) is not None}
        if len(sheets) > 1:
            raise InputError(
                f"several sheets hold a table: {listing(sheets)}. Choose one, like `sheet: {next(iter(sheets))}`."
            )
        results = iter(sheets.values())
    else:
        grids = (
            [_guarded(lambda: _parquet_grid(content))] if content.startswith(_PARQUET) else _text_grids(decode(content))
        )
        results = (found for grid in grids if (found := find(grid)) is not None)
    for result in results:
        return result
    raise InputError(f"is not a table that can be read: {wanted}")
