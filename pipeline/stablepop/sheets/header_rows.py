"""Rows of headers, as one header for each column."""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import pairwise

from stablepop import limits
from stablepop.sheets.cells import Cell, Row, text_of
from stablepop.sheets.headers import LABELS, Header, mentions_age, parse_header, quantity_mentioned
from stablepop.sheets.label_reader import LabelReader
from stablepop.sheets.labels import parse_sex, plausible_year
from stablepop.sheets.numbers import is_number


def is_sex(cell: Cell) -> bool:
    return isinstance(cell, str) and parse_sex(cell) is not None


def _covers(cell: Cell) -> bool:
    return is_sex(cell) or plausible_year(cell) is not None


def _heads_labels(cell: Cell) -> bool:
    header = parse_header((text_of(cell),))
    return header.role in LABELS or (
        mentions_age(header) and not quantity_mentioned(header.text) and len(header.words) < 6
    )


def is_year_row(row: Row, age: int | None) -> bool:
    """Whether its only numbers are years, and so are headers."""
    numbers = [cell for column, cell in enumerate(row.cells) if column != age and is_number(cell)]
    return bool(numbers) and all(map(plausible_year, numbers))


def column_headers(rows: Sequence[Row], width: int = 0, across: Collection[int] = ()) -> list[Header]:
    """Each column's cells, top down.

    A cell covers the blanks to its right where it is a sex or a year, stands over sexes, years or the ages `across`,
    or tells apart columns that are headed alike below it.
    """
    width = max([width, *(len(row.cells) for row in rows)])
    columns: list[tuple[str, ...]] = [()] * width
    for number, row in reversed(list(enumerate(rows))):
        below, alike, spanning = list(columns), Counter(columns), ""
        for column, parts in enumerate(below):
            new_group = any(above[column] != "" for above in rows[:number]) and column not in across
            spanning = text_of(row[column]) or ("" if new_group else spanning)
            spans = bool(parts) and (_covers(spanning) or _covers(parts[-1]) or alike[parts] > 1)
            if row[column] != "" or (spanning and (spans or column in across)):
                columns[column] = (spanning, *parts)
    return [parse_header(parts) for parts in columns]


def belongs_to_headers(above: Row, heading: Sequence[Row], age: int) -> bool:
    """Whether the row above the headers belongs to them: sexes or years over names, or what the headers lack."""
    is_stub = [column == age or (column == 0 and age > 0) for column in range(len(above.cells))]
    stub = [cell for cell, inside in zip(above.cells, is_stub, strict=True) if inside and cell != ""]
    rest = [cell for cell, inside in zip(above.cells, is_stub, strict=True) if not inside and cell != ""]
    if not rest or (any(map(is_number, rest)) and not is_year_row(above, age)):
        return False
    rest = [cell for cell in rest if cell not in stub] or rest  # the ages' header may come again at the right
    titled = any(not _covers(cell) and not _heads_labels(cell) for cell in stub)
    if all(map(_covers, rest)) and (not titled or len(rest) > 1):
        return True
    headers = [each for column, each in enumerate(column_headers(heading)) if column != age and each.parts]
    alike = len({each.parts for each in headers}) < len(headers)
    unknown = [each for each in headers if not each.known]
    if titled:
        return alike and any(each.name == "age" for each in headers)  # a title over each of two blocks
    return alike or len(unknown) == len(headers) or sum(each.sex is not None for each in unknown) > 1


def ages_in_row(row: Row, codes: LabelReader) -> dict[int, tuple[Cell, str]]:
    """Return by column the age that heads it, and what else the header says. A total counts only next to the ages."""
    found = {
        column: (codes.plain_age(cell) if cell in codes.worded else cell, codes.other_words(cell))
        for column, cell in enumerate(row.cells)
        if codes.age(cell)
    }
    first = next((column for column, (label, _) in found.items() if codes.start(label) >= 0), 0)
    labelled = [column for column in range(first) if row[column] != "" and column not in found]
    return {column: each for column, each in found.items() if column > max(labelled, default=-1)}


def _wrapped(upper: Row, lower: Row) -> Row:
    """Two rows as one, as where "Under" stands over "20"."""
    width = max(len(upper.cells), len(lower.cells))
    return Row(upper.line, [f"{text_of(upper[i])} {text_of(lower[i])}".strip() for i in range(width)])


def find_ages_across(rows: Sequence[Row], top: int, codes: LabelReader) -> tuple[Row, int] | None:
    """If the columns are headed by ages from this row: their labels as one row, and the number of rows they take."""
    row = rows[top]
    if len(row.cells) < 3 or len(ages := ages_in_row(row, codes)) < 2:
        return None
    size, below = 1, rows[min(top + 1, len(rows) - 1)]
    closed = [column for column, (label, _) in ages.items() if (codes.age(label) or (0, math.inf))[1] < math.inf]
    is_data_row = len(closed) > 1 and all(is_number(below[column]) for column in closed)
    if (
        below is not row
        and not is_data_row
        and len(more := ages_in_row(concatenate_columns := _wrapped(row, below), codes)) > len(ages)
    ):
        row, ages, size = concatenate_columns, more, 2
    labels = [label for label, _ in ages.values()]
    named = any(parse_header((text_of(cell),)).name == "age" for cell in row.cells[: min(ages)])
    starts = [start for start in map(codes.start, labels) if start >= 0]
    if any(is_number(cell) for column, cell in enumerate(row.cells) if column not in ages) or len(starts) < 3:
        return None
    in_order = sum(start < later for start, later in pairwise(starts)) >= 0.8 * (len(set(starts)) - 1) > 0
    worded = sum(not is_number(label) for label in labels) >= 0.8 * len(labels)
    whole = not any(start % 1 or limits.HUMAN_AGE < start != 999 for start in starts)
    of_people = codes.human and whole and (in_order or worded) and codes.likeness_to_ages(labels)
    return (row, size) if of_people or (named and in_order) else None
