"""A grid of cells, as a spreadsheet would show a file, and how to make one from text, rows or a data frame."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from stablepop import limits
from stablepop.errors import InputError
from stablepop.names import one_line
from stablepop.scenario.populations import CELL_RANGE

type Cell = str | float  # a float only where the file itself says that it is a number; "" is a blank

_DELIMITERS = "\t;|,"
_LAST_LINE = 10**9  # the end of a range that gives no last row


@dataclass(frozen=True, slots=True)
class Row:
    """The cells of one row, and its `line` number in the file."""

    line: int
    cells: list[Cell]

    def __getitem__(self, column: int) -> Cell:
        """Return the cell in a column, counted from 0. Past the row's end it is blank."""
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Grid:
    """The rows of a sheet or a text file, without the empty ones.

    - `delimiter` separates the cells of a text file. It is a space for aligned text, and empty for other files.
    - `sheet` is its name in a workbook or a zip file.
    - `margin` is the number of the sheet's columns that lie before the grid's first.
    """

    rows: list[Row]
    delimiter: str = ""
    sheet: str = ""
    margin: int = 0

    @property
    def aligned(self) -> bool:
        """Say whether it is text in columns that are aligned by spaces. That cannot show a blank, so rows are full."""
        return self.delimiter == " "

    @property
    def row_word(self) -> str:
        """Return what a message calls one of its rows: a line in a text file, and otherwise a row."""
        return "line" if self.delimiter else "row"

    def where(self, line: int) -> str:
        """Return a row's place for a message, like "line 12"."""
        return f"{self.row_word} {line}"

    def columns(self, start: int, stop: int | None) -> Grid:
        """Return the grid with only the columns from `start` up to but not including `stop`."""
        narrower = grid_from_rows((row.line, row.cells[start:stop]) for row in self.rows)
        return replace(self, rows=narrower.rows, margin=self.margin + start)

    def with_replacements(self, replacements: Mapping[str, str]) -> Grid:
        """Return the grid with each cell that the user's `read_as` names replaced by what it stands for."""
        rows = ((row.line, [replacements.get(text_of(cell), cell) for cell in row.cells]) for row in self.rows)
        return replace(self, rows=grid_from_rows(rows).rows)

    def within(self, cell_range: str) -> Grid:
        """Return the cells that a spreadsheet would show in a range such as A5:H106."""
        corners = CELL_RANGE.fullmatch(cell_range)
        assert corners
        from_letters, from_line, to_letters, to_line = corners.group(1, 2, 3, 4)
        first, last = sorted(column_number(letters) - self.margin for letters in (from_letters, to_letters))
        top, bottom = sorted((int(from_line or 0), int(to_line or _LAST_LINE)))
        rows = [row for row in self.rows if top <= row.line <= bottom]
        return replace(self, rows=rows).columns(max(first - 1, 0), max(last, 0))


def column_number(letters: str) -> int:
    """Return the number of a spreadsheet's column: 1 for A, and 27 for AA."""
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def text_of(cell: Cell) -> str:
    """Return a cell as text, with a number to 15 digits."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def cell_of(value: Any) -> Cell:
    """Return any value as a cell: a number as a float, None and NaN as a blank, and the rest as one line of text."""
    if type(value) is float:  # the commonest value comes first
        return value if value == value else ""
    if isinstance(value, str):
        if value.isascii() and value.isprintable():
            return value.strip()
        return one_line(value.replace("\u200b", ""))  # a space of no width
    if type(value) is int and abs(value) > 1e300:
        return "too large"
    if value is None or value != value:
        return ""
    if isinstance(value, bool) or not hasattr(value, "__float__"):
        return one_line(str(value))
    return float(value)


def grid_from_rows(numbered_rows: Iterable[tuple[int, Sequence[Any]]], delimiter: str = "", sheet: str = "") -> Grid:
    """Return a grid of (line number, values) pairs, without empty rows and without blanks at the end of a row."""
    rows = []
    for line, values in numbered_rows:
        cells = [cell_of(value) for value in values]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            rows.append(Row(line, cells))
    return Grid(rows, delimiter, sheet)


def refuse_too_many_cells(cell_count: float) -> None:
    """Raise an input error if a table has too many cells. Call it before making room for them."""
    if cell_count > limits.TABLE_CELLS:
        raise InputError(
            f"has more than the limit of {limits.TABLE_CELLS:,} cells. Keep only the rows and columns that you need."
        )


def grid_from_frame(frame: pl.DataFrame, sheet: str = "") -> Grid:
    """Return a data frame as a grid, with the columns' names as row 0."""
    refuse_too_many_cells(frame.height * frame.width)
    return grid_from_rows(enumerate([frame.columns, *frame.iter_rows()]), sheet=sheet)


def _with_eurostat_keys_split(grid: Grid) -> Grid:
    """Give a column to each key that Eurostat packs into a first cell, under a header like `sex,age,geo\\TIME`."""
    if not grid.rows:
        return grid
    first_row = grid.rows[0]
    keys, backslash, _ = text_of(first_row[0]).partition("\\")
    if not (backslash and re.fullmatch(r"\w+(,\w+)*", keys)):
        return grid
    header = Row(first_row.line, [*keys.split(","), *first_row.cells[1:]])
    rows = (Row(row.line, [*text_of(row[0]).split(","), *row.cells[1:]]) for row in grid.rows[1:])
    return replace(grid, rows=[header, *rows])


def _with_sdmx_labels_split(grid: Grid) -> Grid:
    """Give columns of their own to the labels that SDMX-CSV may write after each code, as in `F: Females`."""
    headers = [text_of(cell) for cell in grid.rows[0].cells] if grid.rows else []
    if not any(text.startswith("TIME_PERIOD:") for text in headers):
        return grid
    coded_columns = [column for column, text in enumerate(headers) if ":" in text]
    rows = []
    for row in grid.rows:
        cells = [row[column] for column in range(len(headers))]
        for column in coded_columns:
            code, _, label = text_of(cells[column]).partition(":")
            cells[column] = code
            cells.append(label.strip() or code)
        rows.append((row.line, cells))
    return replace(grid, rows=grid_from_rows(rows).rows)


def _is_surely_delimited(grid: Grid) -> bool:
    """Say whether the delimiter splits every line into many cells, so that the text cannot be in aligned columns."""
    if grid.delimiter == "\t" or len(grid.rows) <= 2:
        return False
    widths = {len(row.cells) for row in grid.rows}
    return min(widths) > 3 and 2 * min(widths) > max(widths)


def grids_from_text(text: str, sheet: str = "") -> Iterator[Grid]:
    """Yield a grid for each way to split a text into cells: at each delimiter that it has, and then at its spaces."""
    refuse_too_many_cells(text.count("\n") + max(map(text.count, _DELIMITERS)))
    delimiters = _DELIMITERS
    if declaration := re.match(r'"?sep ?=(.)"?\n', text):  # Excel's way to state the delimiter
        text = text[declaration.end() - 1 :]  # the line break stays, so that lines keep their numbers
        delimiters = declaration[1].strip('" ') + delimiters
    is_delimited = False
    for delimiter in dict.fromkeys(delimiters):
        if delimiter not in text:
            continue
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=False)
        try:
            grid = grid_from_rows(((reader.line_num, cells) for cells in reader), delimiter, sheet)
        except csv.Error:
            continue
        is_delimited |= _is_surely_delimited(grid)
        yield _with_sdmx_labels_split(_with_eurostat_keys_split(grid))
    if is_delimited:
        return
    refuse_too_many_cells(text.count(" ") // 8)
    for gap in (r"\s{2,}|\t", r"\s+"):
        split_lines = (re.split(gap, line.strip()) for line in text.split("\n"))
        rows = ([cell.strip('"') for cell in cells] for cells in split_lines)
        yield grid_from_rows(enumerate(rows, 1), " ", sheet)
