"""The rows of headers above a table: which rows they are, each column's header from them, and any ages among them."""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

from stablepop import limits
from stablepop.sheets.cells import Cell, Row, text_of
from stablepop.sheets.headers import LABELS, Header, mentions_age, parse_header, quantity_mentioned
from stablepop.sheets.label_reader import LabelReader
from stablepop.sheets.labels import is_real_age, parse_sex, plausible_year
from stablepop.sheets.numbers import is_number

_CODE_FOR_ALL_AGES = 999


class AgeHeader(NamedTuple):
    """The `label` of the age that heads a column, and any `other_words` in the same cell."""

    label: Cell
    other_words: str


class AgesAcross(NamedTuple):
    """Ages that head the columns: their labels as one `row`, and the number of the grid's rows that they take."""

    row: Row
    row_count: int


def cell_as_header(cell: Cell) -> Header:
    """Parse one cell as if it were a column's whole header."""
    return parse_header((text_of(cell),))


def is_sex(cell: Cell) -> bool:
    """Say whether a cell names a sex, or both, and nothing else."""
    return isinstance(cell, str) and parse_sex(cell) is not None


def _is_sex_or_year(cell: Cell) -> bool:
    return is_sex(cell) or plausible_year(cell) is not None


def _heads_labels(cell: Cell) -> bool:
    """Say whether a cell could head a column of labels, such as ages or places, and so is not a title."""
    header = cell_as_header(cell)
    if header.role in LABELS:
        return True
    return mentions_age(header) and not quantity_mentioned(header.text) and len(header.words) < 6


def is_year_row(row: Row, age_column: int | None = None) -> bool:
    """Say whether a row has numbers outside the column of ages, and they are all years, and so are headers."""
    numbers = [cell for column, cell in enumerate(row.cells) if column != age_column and is_number(cell)]
    return bool(numbers) and all(map(plausible_year, numbers))


def column_headers(rows: Sequence[Row], min_width: int = 0, under_ages: Collection[int] = ()) -> list[Header]:
    """Return each column's header, from its cells in these header rows. `under_ages` are the columns headed by ages.

    A merged cell is saved as one cell and some blanks. So a cell also heads the blanks to its right if it is a sex or a
    year, if it stands over sexes, years or ages, or if it tells apart columns that are headed alike below it.
    """
    width = max([min_width, *(len(row.cells) for row in rows)])
    parts_by_column: list[tuple[str, ...]] = [()] * width
    for number, row in reversed(list(enumerate(rows))):
        parts_below = list(parts_by_column)
        occurrences = Counter(parts_below)
        spanning = ""  # the nearest text at or to the left of the column
        for column, parts in enumerate(parts_below):
            if row[column] != "":
                spanning = text_of(row[column])
            elif column not in under_ages and any(above[column] != "" for above in rows[:number]):
                spanning = ""  # a higher row starts a new group of columns here
            if not spanning:
                continue
            is_spanned = bool(parts) and (
                _is_sex_or_year(spanning) or _is_sex_or_year(parts[-1]) or occurrences[parts] > 1
            )
            if row[column] != "" or is_spanned or column in under_ages:
                parts_by_column[column] = (spanning, *parts)
    return [parse_header(parts) for parts in parts_by_column]


def belongs_to_headers(above: Row, header_rows: Sequence[Row], age_column: int) -> bool:
    """Say whether the row above the headers is one of them: it has sexes or years, or something that they lack."""
    label_columns = (0, age_column)
    filled = [(column, cell) for column, cell in enumerate(above.cells) if cell != ""]
    over_labels = [cell for column, cell in filled if column in label_columns]
    over_figures = [cell for column, cell in filled if column not in label_columns]
    if not over_figures or (any(map(is_number, over_figures)) and not is_year_row(above, age_column)):
        return False
    # The ages' header may come again at the right.
    over_figures = [cell for cell in over_figures if cell not in over_labels] or over_figures
    has_title = any(not _is_sex_or_year(cell) and not _heads_labels(cell) for cell in over_labels)
    if all(map(_is_sex_or_year, over_figures)) and (not has_title or len(over_figures) > 1):
        return True
    headers = [
        header for column, header in enumerate(column_headers(header_rows)) if column != age_column and header.parts
    ]
    headers_repeat = len({header.parts for header in headers}) < len(headers)
    if has_title:
        return headers_repeat and any(header.name == "age" for header in headers)  # a title over each of two blocks
    unknown = [header for header in headers if not header.known]
    return headers_repeat or len(unknown) == len(headers) or sum(header.sex is not None for header in unknown) > 1


def ages_in_row(row: Row, labels: LabelReader) -> dict[int, AgeHeader]:
    """Return the ages in a row, by their columns. A total counts only if no other text parts it from the ages."""
    ages = {}
    for column, cell in enumerate(row.cells):
        if labels.age(cell):
            label = labels.plain_age(cell) if cell in labels.worded else cell
            ages[column] = AgeHeader(label, labels.other_words(cell))
    first_age = next((column for column, age in ages.items() if labels.is_age_group(age.label)), 0)
    last_text = max((column for column in range(first_age) if row[column] != "" and column not in ages), default=-1)
    return {column: age for column, age in ages.items() if column > last_text}


def _join_rows(upper: Row, lower: Row) -> Row:
    """Return two rows as one, as where "Under" stands over "20"."""
    width = max(len(upper.cells), len(lower.cells))
    return Row(upper.line, [f"{text_of(upper[column])} {text_of(lower[column])}".strip() for column in range(width)])


def _has_figures_under(row: Row, ages: dict[int, AgeHeader], labels: LabelReader) -> bool:
    """Say whether a row has a number under every closed age group, of which there are several."""
    closed = [column for column, age in ages.items() if (span := labels.age(age.label)) and span.end < math.inf]
    return len(closed) > 1 and all(is_number(row[column]) for column in closed)


def _is_header_of_ages(row: Row, ages: dict[int, AgeHeader], labels: LabelReader) -> bool:
    """Say whether the cells of a row that could be ages are so, and are not a row of small figures."""
    age_labels = [age.label for age in ages.values()]
    starts = [start for start in map(labels.start, age_labels) if is_real_age(start)]
    if len(starts) < 3 or any(is_number(cell) for column, cell in enumerate(row.cells) if column not in ages):
        return False
    rises = sum(start < later for start, later in pairwise(starts))
    are_in_order = rises >= 0.8 * (len(set(starts)) - 1) > 0
    if are_in_order and any(cell_as_header(cell).name == "age" for cell in row.cells[: min(ages)]):
        return True
    are_worded = sum(not is_number(label) for label in age_labels) >= 0.8 * len(age_labels)
    suit_people = all(start % 1 == 0 and (start <= limits.HUMAN_AGE or start == _CODE_FOR_ALL_AGES) for start in starts)
    return bool(labels.human and suit_people and (are_in_order or are_worded) and labels.likeness_to_ages(age_labels))


def find_ages_across(rows: Sequence[Row], top: int, labels: LabelReader) -> AgesAcross | None:
    """Return the ages that head the columns in the row `top`, or in that and the next. Return None if none do."""
    row = rows[top]
    if len(row.cells) < 3 or len(ages := ages_in_row(row, labels)) < 2:
        return None
    across = AgesAcross(row, row_count=1)
    if top + 1 < len(rows) and not _has_figures_under(rows[top + 1], ages, labels):
        joined = _join_rows(row, rows[top + 1])
        joined_ages = ages_in_row(joined, labels)
        if len(joined_ages) > len(ages):
            across = AgesAcross(joined, row_count=2)
            ages = joined_ages
    return across if _is_header_of_ages(across.row, ages, labels) else None
