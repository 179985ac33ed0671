"""Finding a square matrix in a file, with or without the stages' names on its edges."""

from pathlib import Path

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError
from stablepop.names import fold
from stablepop.sources.tables.cells import Grid, Row, search, text_of
from stablepop.sources.tables.numbers import Numbers, is_missing, is_number

_NO_MATRIX = "no square block of numbers was found. Give as many rows as columns, with or without the stages' names."


def _find(grid: Grid) -> tuple[Grid, list[Row], Row | None, bool] | None:
    """The matrix's rows, the header above them if any, and whether the first column holds names."""
    numeric = [
        i
        for i, row in enumerate(grid.rows)
        if 2 * sum(map(is_number, row.cells)) >= sum(cell != "" for cell in row.cells)
        and any(map(is_number, row.cells))
    ]
    wide = [i for i in numeric if len(grid.rows[i].cells) > 1]
    if not wide:
        return None
    last = max(i for i in numeric if i == wide[-1] or set(range(wide[-1], i + 1)) <= set(numeric))
    rows, above = grid.rows[wide[0] : last + 1], grid.rows[wide[0] - 1] if wide[0] else None
    header = above if above and sum(cell != "" for cell in above.cells) > 1 else None
    margin = min(
        next(i for i, cell in enumerate(row.cells) if cell != "") for row in (*rows, *([header] if header else []))
    )
    rows = [Row(row.line, row.cells[margin:]) for row in rows]
    header = header and Row(header.line, header.cells[margin:])
    first_column = [text_of(row[0]) for row in rows[1:]]
    if not is_number(rows[0][0]) and [text_of(cell) for cell in rows[0].cells[1:]] == first_column:
        return grid, rows[1:], rows[0], True  # stages named by numbers
    width = max(len(row.cells) for row in rows)
    named = any(not is_number(row[0]) and not is_missing(row[0]) for row in rows)
    named = named or (
        width == len(rows) + 1 and [text_of(row[0]) for row in rows] == [str(i + 1) for i in range(len(rows))]
    )
    if header and not len(rows) <= len(header.cells) <= len(rows) + 1:
        header = None
    full = all(len(row.cells) == width for row in rows)
    fits = width - named == len(rows) or (header is not None and width - named < len(rows))
    return (grid, rows, header, named) if fits and len(rows) > 1 and (full or not grid.aligned) else None


def read_square(path: Path, sheet: str | None, decimal: str | None) -> tuple[Array, list[str] | None]:
    """The matrix, blanks as 0, and its stages' names if it has any."""
    grid, rows, header, named = search(path, sheet, _find, _NO_MATRIX)
    size = len(rows)
    across = [text_of(cell) for cell in header.cells[-size:]] if header else []
    down = [text_of(row[0]) for row in rows] if named else []
    numbers = Numbers((cell for row in rows for cell in row.cells[named:]), grid.delimiter, decimal)
    places = [grid.where(row) for row in rows]
    columns = [
        numbers.column(
            [row[column + named] for row in rows], places, across[column] if across else f"column {column + 1}"
        )
        for column in range(size)
    ]
    matrix = np.nan_to_num(np.array(columns, float).T)
    folded = [fold(name) for name in across]
    if down and len(set(folded)) == size and set(folded) & set(map(fold, down)):
        if set(folded) != set(map(fold, down)):
            raise InputError("the rows and the columns name different stages. Spell them alike.")
        matrix = matrix[:, [folded.index(fold(name)) for name in down]]
    names = down or across
    return matrix, names if names and all(names) else None
