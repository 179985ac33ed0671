"""Finding a matrix that need not be square, alone in its file, with or without names on its edges."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from stablepop import limits
from stablepop.demography.arrays import Array
from stablepop.errors import InputError
from stablepop.notes import Note
from stablepop.scenario.document import File
from stablepop.scenario.populations import Cells
from stablepop.sheets.cells import Grid, Row, text_of
from stablepop.sheets.cubes import Cube
from stablepop.sheets.numbers import is_number, is_text
from stablepop.sheets.opening import search
from stablepop.sheets.square import matrix_entries, read_square

_NO_MATRIX = "no block of numbers was found."


class Rectangle(NamedTuple):
    """`entries` are NaN where a cell is blank. An edge with no names has None."""

    entries: Array
    rows: list[str] | None
    columns: list[str] | None
    notes: list[Note]


@dataclass(frozen=True)
class _Block:
    grid: Grid
    rows: list[Row]
    columns: list[int]
    row_names: list[str]
    column_names: list[str]


def _counts_up(texts: list[str]) -> bool:
    return any(texts == [str(first + index) for index in range(len(texts))] for first in (0, 1))


def _find(grid: Grid | Cube) -> _Block | None:
    if isinstance(grid, Cube) or not 0 < len(grid.rows) <= limits.STAGES + 1:
        return None
    top = [text_of(cell) for cell in grid.rows[0].cells]
    numbered = len(top) > 1 and _counts_up(top[1:] if top[0] == "" else top) and top[0] in ("", "0")
    headed = any(map(is_text, top[1:] or top)) or (numbered and (len(top) > 2 or top[0] == ""))
    if not (rows := grid.rows[headed:]):
        return None
    width = max(len(row.cells) for row in rows)
    named = any(is_text(row[0]) for row in rows) or (headed and (top[0] == "" or len(top) == width - 1))
    width = max(width, len(top))
    body = [cell for row in rows for cell in row.cells[named:]]
    if any(map(is_text, body)) or not any(map(is_number, body)) or (headed and len(top) < width - named):
        return None
    columns = list(range(named, width))
    return _Block(grid, rows, columns, [text_of(row[0]) for row in rows] * named, top[-len(columns) :] * headed)


def _own(names: list[str]) -> list[str] | None:
    """Not those that R and pandas make up."""
    made_up = all(re.fullmatch(r"(V|X|\[,?)?\d+(,?])?", name) for name in names)
    return None if made_up or not all(names) else names


def read_rectangle(path: File, keys: Cells) -> Rectangle:
    """A square one may also lie among titles and other figures."""
    try:
        opened = search(path, keys, [_find], _NO_MATRIX)
    except InputError as error:
        if _NO_MATRIX not in str(error):
            raise
        entries, names, notes = read_square(path, keys)
        return Rectangle(entries, names, names, notes)
    found = opened.found[0]
    entries = matrix_entries(found.grid, found.rows, found.columns, found.column_names, keys)
    return Rectangle(entries, _own(found.row_names), _own(found.column_names), list(opened.notes))
