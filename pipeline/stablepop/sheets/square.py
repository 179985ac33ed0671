"""Finding a square matrix in a file, with or without the stages' names on its edges."""

import re
from dataclasses import dataclass

import numpy as np

from stablepop import limits
from stablepop.demography.arrays import Array
from stablepop.errors import InputError, listing
from stablepop.names import caseless
from stablepop.notes import Note, note
from stablepop.scenario.document import File
from stablepop.scenario.populations import Cells
from stablepop.sheets.cells import Grid, Row, text_of
from stablepop.sheets.cubes import Cube
from stablepop.sheets.labels import TOTALS
from stablepop.sheets.numbers import Numbers, is_missing, is_number
from stablepop.sheets.opening import search

_NO_MATRIX = "no square block of numbers was found. Give as many rows as columns, with or without the stages' names."
_TITLE_ROWS = 20
_ZEROS = {"", "-", "–", "—", "."}


@dataclass(frozen=True)
class _Square:
    grid: Grid
    rows: list[Row]
    columns: list[int]
    names: list[str]


def _by_names(grid: Grid, header: Row, below: list[Row]) -> _Square | None:
    """Stages named on both edges, in any order, whatever other columns and totals lie around them."""
    across = {caseless(text_of(cell)): column for column, cell in enumerate(header.cells) if cell != ""}
    numbered = any(map(is_number, header.cells))
    if numbered and is_number(header[0]):
        return None
    below = [row for row in below if not any(caseless(text_of(cell)) in TOTALS for cell in row.cells)]
    for label in range(1 if numbered else max((len(row.cells) for row in below), default=0)):
        rows = [row for row in below if caseless(text_of(row[label])) in across and any(map(is_number, row.cells))]
        columns = [across[caseless(text_of(row[label]))] for row in rows]
        # R writes no corner cell, and aligned text cannot show one, so the names may sit one column to the left.
        columns = [column + (label == 0 and 0 in columns) for column in columns]
        if len(set(columns)) == len(rows) > 1 and label not in columns:
            # Another table may follow a blank line, once every stage has had its row.
            whole = len(columns) == max(columns) - min(columns) + 1 and header[max(columns) + 1] == ""
            after = [row for row in below if row.line > rows[-1].line]
            apart = after if whole and after and after[0].line > rows[-1].line + 1 else []
            for row in below:
                if (
                    row not in rows
                    and row not in apart
                    and 2 * sum(is_number(row[column]) for column in columns) > len(columns)
                ):
                    raise InputError(
                        f"{grid.where(row.line)}: no column is named '{text_of(row[label]):.40}'. Spell the stages "
                        "alike on both edges."
                    )
            return _Square(grid, rows, columns, [text_of(row[label]) for row in rows])
    return None


def _by_shape(grid: Grid, header: Row | None, rows: list[Row]) -> _Square | None:
    """A block with names on one edge or none."""
    if (
        rows[0].cells == [type(cell)(index) for index, cell in enumerate(rows[0].cells)]
        and len(rows) == len(rows[0].cells) + 1
    ):
        rows = rows[1:]  # columns numbered from 0, as pandas writes them
    margin = min(next(i for i, cell in enumerate(row.cells) if cell != "") for row in rows)
    size, width = len(rows), max(len(row.cells) for row in rows) - margin
    first = [text_of(row[margin]) for row in rows]
    named = not any(map(is_number, first)) or (width == size + 1 and first == [str(i + 1) for i in range(size)])
    across = []
    if header and size <= len(header.cells) - margin <= size + 1:
        across = [text_of(cell) for cell in header.cells[-size:]]
    if size < 2 or not (width - named == size or (across and width - named < size)):
        return None
    if named and set(map(caseless, first)) & set(map(caseless, across)):
        raise InputError("the rows and the columns name different stages. Spell them alike.")
    return _Square(grid, rows, list(range(margin + named, margin + named + size)), first if named else across)


def _of_one_stage(grid: Grid | Cube) -> _Square | None:
    """A lone number, with or without its stage's name."""
    rows = grid.rows if isinstance(grid, Grid) else []
    filled = [(row, column) for row in rows[:3] for column, cell in enumerate(row.cells) if cell != ""]
    numbers = [(row, column) for row, column in filled if is_number(row[column])]
    names = {text_of(row[column]) for row, column in filled if (row, column) not in numbers}
    if isinstance(grid, Cube) or len(rows) > 2 or len(numbers) != 1 or len(names) > 1:
        return None
    return _Square(grid, [numbers[0][0]], [numbers[0][1]], list(names))


def _find(grid: Grid | Cube) -> _Square | None:
    if isinstance(grid, Cube):
        return None
    rows = grid.rows
    numeric = [
        i
        for i, row in enumerate(rows)
        if len(row.cells) > 1 and 2 * sum(map(is_number, row.cells)) >= sum(cell != "" for cell in row.cells)
    ]
    if not numeric or len(rows) > 10 * limits.STAGES:
        return None
    found = next(filter(None, (_by_names(grid, row, rows[i + 1 :]) for i, row in enumerate(rows[:_TITLE_ROWS]))), None)
    end = numeric[-1] + 1
    while end < len(rows) and all(map(is_number, rows[end].cells)):  # a last row that is blank but for its first cell
        end += 1
    top = numeric[0]
    if not is_number(rows[top][0]) and len(rows[top].cells) < len(rows[numeric[-1]].cells):
        top += 1
    found = found or (_by_shape(grid, rows[top - 1] if top else None, rows[top:end]) if top < end else None)
    return None if found and grid.aligned and len({len(row.cells) for row in found.rows}) > 1 else found


def _left_out(found: _Square) -> list[Row]:
    """The rows that hold numbers outside the matrix, and are no title."""

    def has_others(row: Row) -> bool:
        used = found.columns if row in found.rows else []
        return any(is_number(cell) for i, cell in enumerate(row.cells[1:], 1) if i not in used)

    return [row for row in found.grid.rows if row.line >= found.rows[0].line and has_others(row)]


def matrix_entries(grid: Grid, rows: list[Row], chosen: list[int], names: list[str], keys: Cells) -> Array:
    """The numbers in these rows and columns, and NaN for a blank."""
    cells = [[row[column] for row in rows] for column in chosen]
    places = [grid.where(row.line) for row in rows]
    for column in cells:
        for cell, place in zip(column, places, strict=True):
            if is_missing(cell) and cell not in _ZEROS:
                raise InputError(f"{place}: an entry is '{cell}', and a matrix needs them all. Write its value, or 0.")
    numbers = Numbers((cell for column in cells for cell in column), grid.delimiter, keys.decimal)
    columns = [
        numbers.column(column, places.__getitem__, names[index] if names else f"column {index + 1}")
        for index, column in enumerate(cells)
    ]
    return np.array(columns, float).T


def read_square(path: File, keys: Cells) -> tuple[Array, list[str] | None, list[Note]]:
    """The matrix, NaN where a cell is blank; its stages' names if it has any; and notes on what else the file holds."""
    opened = search(path, keys, [_find, _of_one_stage], _NO_MATRIX)
    found = opened.found[0]
    # COMPADRE heads each part's columns by its letter: U1, U2 and F1, F2.
    lettered = all(re.fullmatch(r"[AUFC]\d+", each) for each in found.names)
    names = found.names if all(found.names) and not lettered else []
    notes = list(opened.notes)
    if others := _left_out(found):
        notes.append(
            note("beside_matrix", file=path.name, places=listing((found.grid.where(row.line) for row in others), 6))
        )
    matrix = matrix_entries(found.grid, found.rows, found.columns, names, keys)
    # Where the two edges differ in order, take the one that puts the stage of the offspring first.
    order = np.argsort(found.columns)
    young = np.nan_to_num(matrix).max(axis=1).argmax()
    if names and order[0] == young != 0:
        return matrix[np.ix_(order, order)], [names[index] for index in order], notes
    return matrix, names or None, notes
