"""Grids of cells: one for each way of splitting text, for a sheet of a workbook, or for a frame."""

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

Cell = str | float  # a float only where the file itself says that it is a number


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    cells: list[Cell]

    def __getitem__(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Grid:
    """Rows that hold something. `aligned` text has no marks for blank cells, so its rows must be full.

    `margin` counts the empty columns of a sheet before its first.
    """

    rows: list[Row]
    delimiter: str = ""
    sheet: str = ""
    margin: int = 0

    @property
    def aligned(self) -> bool:
        return self.delimiter == " "

    def where(self, line: int) -> str:
        return f"line {line}" if self.delimiter else f"row {line}"

    def columns(self, start: int, stop: int | None) -> Grid:
        cut = grid_from_rows((row.line, row.cells[start:stop]) for row in self.rows)
        return replace(self, rows=cut.rows, margin=self.margin + start)

    def with_replacements(self, spellings: Mapping[str, str]) -> Grid:
        """Return the grid with each cell that the user's `read_as` names in its new spelling."""
        rows = ((row.line, [spellings.get(text_of(cell), cell) for cell in row.cells]) for row in self.rows)
        return replace(self, rows=grid_from_rows(rows).rows)

    def within(self, cell_range: str) -> Grid:
        """The cells that a spreadsheet would show in a range such as A5:H106."""
        corners = CELL_RANGE.fullmatch(cell_range)
        assert corners
        left, right = sorted(column_number(corners[i]) - self.margin for i in (1, 3))
        top, bottom = sorted((int(corners[2] or 0), int(corners[4] or 10**9)))
        rows = [row for row in self.rows if top <= row.line <= bottom]
        return replace(self, rows=rows).columns(max(left - 1, 0), max(right, 0))


def column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(letters[::-1]))


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def cell_of(value: Any) -> Cell:
    if isinstance(value, str):
        return value.strip() if value.isascii() and value.isprintable() else one_line(value.replace("\u200b", ""))
    if type(value) is int and abs(value) > 1e300:
        return "too large"
    if value is None or value != value:
        return ""
    return one_line(str(value)) if isinstance(value, bool) or not hasattr(value, "__float__") else float(value)


def grid_from_rows(numbered: Iterable[tuple[int, Sequence[Any]]], delimiter: str = "", sheet: str = "") -> Grid:
    rows = []
    for line, values in numbered:
        cells = [cell_of(value) for value in values]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            rows.append(Row(line, cells))
    return Grid(rows, delimiter, sheet)


def refuse_many(cells: float) -> None:
    if cells > limits.TABLE_CELLS:
        raise InputError(
            f"has more than the limit of {limits.TABLE_CELLS:,} cells. Keep only the rows and columns that you need."
        )


def grid_from_frame(frame: pl.DataFrame, sheet: str = "") -> Grid:
    refuse_many(frame.height * frame.width)
    return grid_from_rows(enumerate([frame.columns, *frame.iter_rows()]), sheet=sheet)


def _unpacked(grid: Grid) -> Grid:
    """Eurostat packs a row's keys into its first cell, under a header like `sex,age,geo\\TIME_PERIOD`."""
    keys, backslash, _ = text_of(grid.rows[0][0] if grid.rows else "").partition("\\")
    if not (backslash and re.fullmatch(r"\w+(,\w+)*", keys)):
        return grid
    header = Row(grid.rows[0].line, [*keys.split(","), *grid.rows[0].cells[1:]])
    rows = (Row(row.line, [*text_of(row[0]).split(","), *row.cells[1:]]) for row in grid.rows[1:])
    return replace(grid, rows=[header, *rows])


def _with_labels_apart(grid: Grid) -> Grid:
    """SDMX-CSV may write each code with its label, as in `F: Females`. The labels get columns of their own."""
    header = [text_of(cell) for cell in grid.rows[0].cells] if grid.rows else []
    if not any(text.startswith("TIME_PERIOD:") for text in header):
        return grid
    coded = [column for column, text in enumerate(header) if ":" in text]
    rows = []
    for row in grid.rows:
        cells = [row[column] for column in range(len(header))]
        for column in coded:
            code, _, label = text_of(cells[column]).partition(":")
            cells[column] = code
            cells.append(label.strip() or code)
        rows.append((row.line, cells))
    return replace(grid, rows=grid_from_rows(rows).rows)


def grids_from_text(text: str, sheet: str = "") -> Iterator[Grid]:
    refuse_many(text.count("\n") + max(map(text.count, "\t;|,")))
    if declared := re.match(r'"?sep ?=(.)"?\n', text):
        text = text[declared.end() - 1 :]
    is_delimited = False  # every line is, so it is no text in aligned columns
    for delimiter in dict.fromkeys(filter(text.__contains__, (declared[1].strip('" ') if declared else "") + "\t;|,")):
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=False)
        try:
            grid = grid_from_rows(((reader.line_num, cells) for cells in reader), delimiter, sheet)
        except csv.Error:
            continue
        widths = {len(row.cells) for row in grid.rows}
        is_delimited |= delimiter != "\t" and len(grid.rows) > 2 and min(widths) > 3 and 2 * min(widths) > max(widths)
        yield _with_labels_apart(_unpacked(grid))
    if is_delimited:
        return
    refuse_many(text.count(" ") // 8)
    for gap in (r"\s{2,}|\t", r"\s+"):
        split = (re.split(gap, line.strip()) for line in text.split("\n"))
        yield grid_from_rows(enumerate(([cell.strip('"') for cell in cells] for cells in split), 1), " ", sheet)
