"""Making columns of a block's rows: merged cells are filled in, flags are dropped, and sexes are spelt out."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise, zip_longest

from stablepop.sheets.cells import Cell, text_of
from stablepop.sheets.headers import LABELS, parse_header
from stablepop.sheets.label_reader import SEXES, LabelReader
from stablepop.sheets.labels import is_total, parse_sex, plausible_year, sex_letters
from stablepop.sheets.layout import TableBlock
from stablepop.sheets.numbers import is_number
from stablepop.sheets.table import CellColumn


def columns_of_block(block: TableBlock, labels: LabelReader) -> list[CellColumn]:
    """Return the block's columns. If its ages run down, their column has the meaning "age"."""
    cells_by_column = list(zip_longest(*(row.cells for row in block.rows), fillvalue=""))
    blank_cells = ("",) * len(block.rows)
    cells_by_column += [blank_cells] * (len(block.headers) - len(cells_by_column))
    headers = block.headers + [parse_header(())] * (len(cells_by_column) - len(block.headers))
    columns = [
        CellColumn.from_cells(header, cells, position)
        for position, (header, cells) in enumerate(zip(headers, cells_by_column, strict=True), 1)
    ]
    for index, column in enumerate(columns):
        if _has_merged_cells(block, columns, cells_by_column, index):
            filled = accumulate(cells_by_column[index], _cell_or_above)
            columns[index] = CellColumn.from_cells(column.header, filled, column.position)
    if block.age_column is not None:
        ages = replace(columns[block.age_column], meaning="age")
        columns[block.age_column] = ages
        # A wide table may print its ages again, for the reader's eye.
        columns = [column for column in columns if column is ages or not _repeats_the_ages(column, ages)]
    return _with_sexes_in_words(_without_flags(columns), labels)


def _cell_or_above(above: Cell, cell: Cell) -> Cell:
    return above if cell == "" else cell


def _has_merged_cells(
    block: TableBlock, columns: Sequence[CellColumn], cells_by_column: Sequence[Sequence[Cell]], index: int
) -> bool:
    """Say whether a column holds labels, and each of its blanks stands for the label above it."""
    column = columns[index]
    cells = cells_by_column[index]
    if "" not in column.cells or index in block.ages_across:
        return False
    if index == block.age_column:  # an age may cover several rows only if another label tells them apart
        sexes = [other for other in columns[index:] if other.header.name == "sex"]
        full_neighbours = [other for other in (*columns[index + 1 : index + 2], *sexes) if "" not in other.cells]
        return any(not other.numeric or other.header.role in LABELS for other in full_neighbours)
    # Beside a full column of wider places, a blank place is a row for the whole of the wider one.
    is_of_finer_places = index > 0 and cells[0] == "" and "" not in cells_by_column[index - 1]
    if is_of_finer_places and column.header.name not in ("sex", "year"):
        return False
    if block.age_column is not None:
        ages_beside_blanks = (
            age for cell, age in zip(cells, cells_by_column[block.age_column], strict=True) if cell == ""
        )
        if all(is_total(text_of(age)) for age in ages_beside_blanks):
            return False  # such a total is of all the column's labels, and not of the last
    if column.header.name in ("sex", "year", "population"):
        return True
    first_age_column = min(block.ages_across) if block.age_column is None else block.age_column
    if index >= first_age_column:
        return False
    return not column.numeric or all(plausible_year(cell) for cell in column.cells if cell != "")


def _repeats_the_ages(column: CellColumn, ages: CellColumn) -> bool:
    """Say whether a column has nearly all the labels of the ages, where those are not just numbers."""
    if len(column.cells) != len(ages.cells) or all(map(is_number, ages.cells)):
        return False
    shared = [cell for cell, age in zip(column.cells, ages.cells, strict=True) if cell == age]
    return len(shared) >= 0.9 * len(ages.cells) and not all(map(is_number, shared))


def _holds_flags(column: CellColumn, previous: CellColumn) -> bool:
    """Say whether a column has only marks, such as e or p, on the figures in the column before it."""
    if column.numeric or column.meaning or not previous.numeric or previous.meaning:
        return False
    shares_header = not column.header.parts or column.header.parts[-1:] == previous.header.parts[-1:]
    return shares_header and all(
        isinstance(cell, str) and len(cell) < 3 and not parse_sex(cell) for cell in column.cells
    )


def _without_flags(columns: list[CellColumn]) -> list[CellColumn]:
    """Return the columns without those of flags, and without those that have neither a header nor cells."""
    flags = {column for previous, column in pairwise(columns) if _holds_flags(column, previous)}
    return [column for column in columns if column not in flags and (column.header.parts or column.cells != [""])]


def _with_sexes_in_words(columns: list[CellColumn], labels: LabelReader) -> list[CellColumn]:
    """Spell out headers such as M and F, and the user's codes for the sexes."""
    parts = {part for column in columns if not column.meaning for part in column.header.parts}
    letters = parts & {"M", "F", "H", "W", "T"}
    if "h" in parts:
        letters |= parts & {"h", "m"}
    # M and F may also be mortality and fertility, which starts at zero.
    f_is_fertility = any(column.header.parts == ("F",) and text_of(column.cells[0]) in ("", "0") for column in columns)
    sex_of_part = {}
    if len(letters - {"T"}) > 1 and labels.human and not f_is_fertility:
        sex_of_letter = sex_letters(letters)
        sex_of_part = {letter: sex_of_letter[letter.lower()] for letter in letters}
    if not any(column.header.name == "sex" for column in columns):
        sex_of_part |= {part: sex for part in parts if (sex := labels.user_meaning(part, SEXES))}

    def spelt_out(column: CellColumn) -> CellColumn:
        if column.meaning or sex_of_part.keys().isdisjoint(column.header.parts):
            return column
        return column.with_header(*(sex_of_part.get(part, part) for part in column.header.parts))

    return list(map(spelt_out, columns))
