"""Reading a square matrix of stages from a file, with or without the stages' names on its edges."""

import re
from typing import NamedTuple

import numpy as np

from stablepop import limits
from stablepop.demography.arrays import Array
from stablepop.errors import InputError, listing
from stablepop.names import caseless
from stablepop.notes import Note, note
from stablepop.scenario.document import File
from stablepop.scenario.populations import CellReadingKeys
from stablepop.sheets.cells import Cell, Grid, Row, text_of
from stablepop.sheets.cubes import Cube
from stablepop.sheets.labels import TOTALS
from stablepop.sheets.numbers import Numbers, is_missing, is_number
from stablepop.sheets.opening import search

_NO_MATRIX = "no square block of numbers was found. Give as many rows as columns, with or without the stages' names."
_MOST_TITLE_ROWS = 20
_MARKS_FOR_ZERO = {"", "-", "–", "—", "."}


class _SquareCells(NamedTuple):
    """Where a matrix lies in a grid: each stage's row and column, and the stages' names if it has any."""

    grid: Grid
    rows: list[Row]
    columns: list[int]
    names: list[str]


def _caseless_text(cell: Cell) -> str:
    return caseless(text_of(cell))


def _refuse_unmatched_rows(square: _SquareCells, header: Row, below: list[Row], name_column: int) -> None:
    """Refuse a row of numbers whose name heads no column, since it is probably a misspelt stage."""
    columns = square.columns
    last_line = square.rows[-1].line
    later_rows = [row for row in below if row.line > last_line]
    # Another table may follow a blank line, once every stage has had its row.
    is_complete = len(columns) == max(columns) - min(columns) + 1 and header[max(columns) + 1] == ""
    another_table = later_rows if is_complete and later_rows and later_rows[0].line > last_line + 1 else []
    for row in below:
        if row in square.rows or row in another_table:
            continue
        if 2 * sum(is_number(row[column]) for column in columns) > len(columns):
            raise InputError(
                f"{square.grid.where(row.line)}: no column is named '{text_of(row[name_column]):.40}'. Spell the "
                "stages alike on both edges."
            )


def _square_by_names(grid: Grid, header: Row, below: list[Row]) -> _SquareCells | None:
    """Find a matrix whose stages are named on both edges, in any order, among other columns and totals."""
    column_of_name = {_caseless_text(cell): column for column, cell in enumerate(header.cells) if cell != ""}
    stages_are_numbered = any(map(is_number, header.cells))
    if stages_are_numbered and is_number(header[0]):
        return None
    below = [row for row in below if not any(_caseless_text(cell) in TOTALS for cell in row.cells)]
    width = max((len(row.cells) for row in below), default=0)
    for name_column in range(1 if stages_are_numbered else width):
        named_rows = (row for row in below if _caseless_text(row[name_column]) in column_of_name)
        rows = [row for row in named_rows if any(map(is_number, row.cells))]
        columns = [column_of_name[_caseless_text(row[name_column])] for row in rows]
        if name_column == 0 and 0 in columns:
            # R writes no corner cell, and aligned text cannot show one, so the names sit one column to the left.
            columns = [column + 1 for column in columns]
        if len(set(columns)) == len(rows) > 1 and name_column not in columns:
            square = _SquareCells(grid, rows, columns, [text_of(row[name_column]) for row in rows])
            _refuse_unmatched_rows(square, header, below, name_column)
            return square
    return None


def _square_by_shape(grid: Grid, header: Row | None, rows: list[Row]) -> _SquareCells | None:
    """Return these rows as a matrix with names on one edge or none, if they have as many columns as rows."""
    top = rows[0].cells
    if len(rows) == len(top) + 1 and top == [type(cell)(index) for index, cell in enumerate(top)]:
        rows = rows[1:]  # columns numbered from 0, as pandas writes them
    margin = min(next(column for column, cell in enumerate(row.cells) if cell != "") for row in rows)
    size = len(rows)
    end = max(len(row.cells) for row in rows)
    first_cells = [text_of(row[margin]) for row in rows]
    rows_are_numbered = end - margin == size + 1 and first_cells == [str(number + 1) for number in range(size)]
    has_row_names = rows_are_numbered or not any(map(is_number, first_cells))
    start = margin + 1 if has_row_names else margin
    column_names = []
    if header and size <= len(header.cells) - margin <= size + 1:
        column_names = [text_of(cell) for cell in header.cells[-size:]]
    # Under names, the last columns may be blank.
    is_square = end - start == size or (column_names and end - start < size)
    if size < 2 or not is_square:
        return None
    if has_row_names and set(map(caseless, first_cells)) & set(map(caseless, column_names)):
        raise InputError("the rows and the columns name different stages. Spell them alike.")
    return _SquareCells(grid, rows, list(range(start, start + size)), first_cells if has_row_names else column_names)


def _find_single_number(grid: Grid | Cube) -> _SquareCells | None:
    """Find the matrix of one stage: a lone number, with or without the stage's name."""
    if isinstance(grid, Cube) or len(grid.rows) > 2:
        return None
    numbers = [(row, column) for row in grid.rows for column, cell in enumerate(row.cells) if is_number(cell)]
    names = {text_of(cell) for row in grid.rows for cell in row.cells if cell != "" and not is_number(cell)}
    if len(numbers) != 1 or len(names) > 1:
        return None
    row, column = numbers[0]
    return _SquareCells(grid, [row], [column], list(names))


def _is_mostly_numbers(row: Row) -> bool:
    return len(row.cells) > 1 and 2 * sum(map(is_number, row.cells)) >= sum(cell != "" for cell in row.cells)


def _find_square(grid: Grid | Cube) -> _SquareCells | None:
    """Find a matrix of several stages: by the names on its edges, or else by its shape."""
    if isinstance(grid, Cube):
        return None
    rows = grid.rows
    numeric_rows = [index for index, row in enumerate(rows) if _is_mostly_numbers(row)]
    if not numeric_rows or len(rows) > 10 * limits.STAGES:
        return None
    square = None
    for index, header in enumerate(rows[:_MOST_TITLE_ROWS]):
        if square := _square_by_names(grid, header, rows[index + 1 :]):
            break
    end = numeric_rows[-1] + 1
    while end < len(rows) and all(map(is_number, rows[end].cells)):  # a last row that is blank but for its first cell
        end += 1
    top = numeric_rows[0]
    if not is_number(rows[top][0]) and len(rows[top].cells) < len(rows[numeric_rows[-1]].cells):
        top += 1  # a title with a number in it
    if not square and top < end:
        square = _square_by_shape(grid, rows[top - 1] if top else None, rows[top:end])
    if square and grid.aligned and len({len(row.cells) for row in square.rows}) > 1:
        return None  # aligned text does not show which cell of a short row is blank
    return square


def _rows_with_other_numbers(square: _SquareCells) -> list[Row]:
    """Return the rows, from the matrix's first on, that hold numbers which are not part of it."""

    def has_other_numbers(row: Row) -> bool:
        used = square.columns if row in square.rows else []
        return any(is_number(cell) for column, cell in enumerate(row.cells[1:], 1) if column not in used)

    return [row for row in square.grid.rows if row.line >= square.rows[0].line and has_other_numbers(row)]


def matrix_entries(
    grid: Grid, rows: list[Row], columns: list[int], column_names: list[str], keys: CellReadingKeys
) -> Array:
    """Return the numbers in these rows and columns as (row, column), with NaN for a blank, a dash or a dot."""
    cells_by_column = [[row[column] for row in rows] for column in columns]
    places = [grid.where(row.line) for row in rows]
    for cells in cells_by_column:
        for cell, place in zip(cells, places, strict=True):
            if is_missing(cell) and cell not in _MARKS_FOR_ZERO:
                raise InputError(f"{place}: an entry is '{cell}', and a matrix needs them all. Write its value, or 0.")
    numbers = Numbers((cell for cells in cells_by_column for cell in cells), grid.delimiter, keys.decimal)
    values_by_column = [
        numbers.column(cells, places.__getitem__, column_names[index] if column_names else f"column {index + 1}")
        for index, cells in enumerate(cells_by_column)
    ]
    return np.array(values_by_column, float).T


def read_square(path: File, keys: CellReadingKeys) -> tuple[Array, list[str] | None, list[Note]]:
    """Return a file's matrix with NaN for a blank, its stages' names or None, and notes on what else the file holds."""
    result = search(path, keys, [_find_square, _find_single_number], _NO_MATRIX)
    square = result.tables[0]
    # COMPADRE heads each part's columns by its letter: U1, U2 and F1, F2. Those are not names of stages.
    is_lettered = all(re.fullmatch(r"[AUFC]\d+", name) for name in square.names)
    names = square.names if all(square.names) and not is_lettered else []
    notes = list(result.notes)
    if other_rows := _rows_with_other_numbers(square):
        places = listing((square.grid.where(row.line) for row in other_rows), 6)
        notes.append(note("beside_matrix", file=path.name, places=places))
    matrix = matrix_entries(square.grid, square.rows, square.columns, names, keys)
    # Where the two edges differ in order, take the one that puts the stage of the offspring first.
    column_order = np.argsort(square.columns)
    offspring_stage = np.nan_to_num(matrix).max(axis=1).argmax()
    if names and offspring_stage != 0 and column_order[0] == offspring_stage:
        return matrix[np.ix_(column_order, column_order)], [names[index] for index in column_order], notes
    return matrix, names or None, notes
