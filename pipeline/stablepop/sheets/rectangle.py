"""Reading a matrix that need not be square, such as one season's, with or without the stages' names on its edges."""

import re
from typing import NamedTuple

from stablepop import limits
from stablepop.demography.arrays import Array
from stablepop.notes import Note
from stablepop.scenario.document import File
from stablepop.scenario.populations import CellReadingKeys
from stablepop.sheets.cells import Grid, Row, text_of
from stablepop.sheets.cubes import Cube
from stablepop.sheets.numbers import is_number, is_text
from stablepop.sheets.opening import NoTableError, search
from stablepop.sheets.square import matrix_entries, read_square


class Rectangle(NamedTuple):
    """A matrix as read from a file.

    `entries` is (row, column), with NaN for a blank. `rows` and `columns` are the names on each edge, or None.
    """

    entries: Array
    rows: list[str] | None
    columns: list[str] | None
    notes: list[Note]


class _RectangleCells(NamedTuple):
    """Where a matrix lies in a grid. An edge with no names has an empty list."""

    grid: Grid
    rows: list[Row]
    columns: list[int]
    row_names: list[str]
    column_names: list[str]


def _is_header_row(texts: list[str]) -> bool:
    """Say whether a first row names the columns, or numbers them as pandas and R do."""
    if any(map(is_text, texts[1:] or texts)):
        return True
    if texts[0] == "" and len(texts) > 1:
        numbers = texts[1:]
    elif texts[0] == "0" and len(texts) > 2:
        numbers = texts
    else:
        return False
    return any(numbers == [str(first + index) for index in range(len(numbers))] for first in (0, 1))


def _find_rectangle(grid: Grid | Cube) -> _RectangleCells | None:
    """Return the matrix in a grid that holds nothing else, or None if the grid is not such a one."""
    if isinstance(grid, Cube) or not 0 < len(grid.rows) <= limits.STAGES + 1:
        return None
    top = [text_of(cell) for cell in grid.rows[0].cells]
    has_header = _is_header_row(top)
    rows = grid.rows[1:] if has_header else grid.rows
    if not rows:
        return None
    width = max(len(row.cells) for row in rows)
    has_empty_corner = has_header and (top[0] == "" or len(top) == width - 1)
    has_row_names = has_empty_corner or any(is_text(row[0]) for row in rows)
    first_column = 1 if has_row_names else 0
    columns = list(range(first_column, max(width, len(top))))
    body = [cell for row in rows for cell in row.cells[first_column:]]
    if any(map(is_text, body)) or not any(map(is_number, body)) or (has_header and len(top) < len(columns)):
        return None
    row_names = [text_of(row[0]) for row in rows] if has_row_names else []
    column_names = top[-len(columns) :] if has_header else []
    return _RectangleCells(grid, rows, columns, row_names, column_names)


def _real_names(names: list[str]) -> list[str] | None:
    """Return an edge's names, or None if one is blank or they are those that R and pandas make up, such as V1."""
    are_made_up = all(re.fullmatch(r"(V|X|\[,?)?\d+(,?])?", name) for name in names)
    return None if are_made_up or not all(names) else names


def read_rectangle(path: File, keys: CellReadingKeys) -> Rectangle:
    """Read the matrix in a file. It must be alone there, unless it is square: then titles may lie around it."""
    try:
        result = search(path, keys, [_find_rectangle], "no block of numbers was found.")
    except NoTableError:
        entries, names, notes = read_square(path, keys)
        return Rectangle(entries, names, names, notes)
    matrix = result.tables[0]
    entries = matrix_entries(matrix.grid, matrix.rows, matrix.columns, matrix.column_names, keys)
    return Rectangle(entries, _real_names(matrix.row_names), _real_names(matrix.column_names), list(result.notes))
