"""Reading the rows of one block of a table, and telling its data from section headings, totals and footnotes.

A block is the rows under one set of headers. Its ages run down one column, or across the columns. A section is a run of
its rows under a line of text, such as "Males" or "2020".
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from stablepop.errors import InputError
from stablepop.sheets.cells import Cell, Grid, Row, text_of
from stablepop.sheets.header_rows import (
    AgeHeader,
    AgesAcross,
    ages_in_row,
    cell_as_header,
    column_headers,
    find_ages_across,
    is_sex,
    is_year_row,
)
from stablepop.sheets.headers import LABELS, Header, mentions_age
from stablepop.sheets.label_reader import LabelReader
from stablepop.sheets.labels import TOTAL, is_real_age, is_total, plausible_year, sex_mentioned
from stablepop.sheets.numbers import is_missing, is_number, is_text

MOST_HEADER_ROWS = 7
_FOOTNOTE = re.compile(
    r"(?i)\W*(sources?|notes?|fontes?|notas?|fuentes?|quelle|stand|released|updated|copyright)\b|[©*]"
)


@dataclass
class TableBlock:
    """The rows of a grid that lie under one set of headers.

    - `title_rows` lie above the `header_rows`, from which each column gets its entry in `headers`.
    - `age_column` is the column of ages, or None if they run across. Then `ages_across` has each column's age.
    - `rows` hold the data.
    - `sections` has the lines that head each section, by the index in `rows` of its first row.
    - `skipped_rows` hold numbers but are not data. `footer` has the rows below the last of the data.
    - `next_block_start` is the index in the grid of the row at which another block starts, if one does.
    """

    grid: Grid
    title_rows: list[Row]
    header_rows: list[Row]
    age_column: int | None
    ages_across: dict[int, Cell] = field(default_factory=dict)
    headers: list[Header] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    sections: dict[int, list[str]] = field(default_factory=dict)
    skipped_rows: list[Row] = field(default_factory=list)
    footer: list[Row] = field(default_factory=list)
    next_block_start: int | None = None

    @property
    def title(self) -> str:
        """Return the text above the block. Where ages run across, a title that spans them is among the headers."""
        rows = [*self.title_rows, *self.header_rows] if self.ages_across else self.title_rows
        return "\n".join(map(row_text, rows))

    @property
    def section_starts(self) -> list[int]:
        """Return the index in `rows` at which each section starts. The first starts at 0, with a heading or none."""
        return sorted(self.sections.keys() | {0})


def row_text(row: Row) -> str:
    """Return a row's filled cells as one line of text."""
    return " ".join(text_of(cell) for cell in row.cells if cell != "")


def is_footnote(text: str) -> bool:
    """Say whether a line starts as a footnote does, with a word such as "Source" or with an asterisk."""
    return _FOOTNOTE.match(text) is not None


def count_numbers(row: Row, except_column: int | None = None) -> int:
    """Return how many of a row's cells are numbers."""
    return sum(is_number(cell) for column, cell in enumerate(row.cells) if column != except_column)


def is_data_row(row: Row, age_column: int, labels: LabelReader) -> bool:
    """Say whether a row has an age beside numbers or blanks. A total needs numbers: alone, it heads a section."""
    span = labels.age(row[age_column])
    if not span:
        return False
    other_cells = row.cells[:age_column] + row.cells[age_column + 1 :]
    if any(map(is_number, reversed(other_cells))):  # the figures are usually at the right
        return True
    return is_real_age(span.start) and all(map(is_missing, other_cells))


def _filled_columns(row: Row) -> list[int]:
    return [column for column, cell in enumerate(row.cells) if cell != ""]


def _is_lone_year(row: Row) -> bool:
    return len(row.cells) == 1 and plausible_year(row[0]) is not None


def _with_split_name_joined(row: Row, previous: Row) -> Row:
    """Join a name such as "China, Macao SAR" that lacks its quotes, if the row then has the previous one's pattern."""
    for column, (cell, next_cell) in enumerate(pairwise(row.cells)):
        are_words = all(text != "" and not is_number(text) for text in (cell, next_cell, previous[column]))
        is_misplaced = previous[column + 1] == "" or is_number(previous[column + 1])
        if are_words and is_misplaced:
            cells = [*row.cells[:column], f"{cell}, {next_cell}", *row.cells[column + 2 :]]
            pairs = ((new, previous[index]) for index, new in enumerate(cells))
            if all(is_number(new) == is_number(old) for new, old in pairs if new != "" and old != ""):
                return Row(row.line, cells)
    return row


class _BodyReader:
    """Fills a block from the rows below its headers. This holds what is common to ages down and ages across.

    A row that is not data waits in `pending`. The next row of data shows whether it headed a section or a new block,
    and at the end of the grid the pending rows are the footer.
    """

    def __init__(self, block: TableBlock, labels: LabelReader) -> None:
        self.block = block
        self.labels = labels
        self.age_column = block.age_column or 0
        self.width = max((len(row.cells) for row in block.header_rows), default=0)
        self.header_cells = {tuple(row.cells) for row in block.header_rows}
        self.pending: list[Row] = []
        self.ages_in_section: set[Cell] = set()
        self.heading_columns: set[int] = set()  # the columns in which the headings of later sections start
        self.heading_cells: set[tuple[Cell, ...]] = set()

    def _repeats_header(self, row: Row) -> bool:
        return tuple(row.cells) in self.header_cells

    def _is_header_of_years(self, row: Row, between_sections: bool) -> bool:
        """Say whether a row's numbers are years. Figures of about 2,000 are not, beside a label or amid the ages."""
        if not (between_sections or self._repeats_header(row)):
            return False
        header = cell_as_header(row[self.age_column])
        return is_year_row(row) and (not header.words or header.role in LABELS or mentions_age(header))

    def _may_head_section(self, row: Row) -> bool:
        """Say whether a row has one cell, which stands where a heading would or names a sex or a year."""
        column, *other_columns = _filled_columns(row)
        if other_columns:
            return False
        return bool(column in (0, self.age_column) or sex_mentioned(row_text(row)) or plausible_year(row[column]))

    def _start_section(self, rows_above: Sequence[Row]) -> None:
        """Start a section under these rows, of which any that only repeat the headers are not its heading."""
        self.heading_cells |= {tuple(row.cells) for row in rows_above}
        headings = [row for row in rows_above if not self._repeats_header(row) or self._may_head_section(row)]
        if self.block.rows:
            self.heading_columns |= {_filled_columns(row)[0] for row in headings}
        self.block.sections.setdefault(len(self.block.rows), []).extend(map(row_text, headings))
        self.ages_in_section = set()

    def _has_special_age(self, row: Row) -> bool:
        span = self.labels.age(row[self.age_column])
        return span is not None and not is_real_age(span.start)

    def _add_data(self, row: Row) -> None:
        """Add a row to the block's data. Refuse one whose cells cannot be matched to the headers."""
        block = self.block
        grid = block.grid
        self.width = self.width or len(row.cells)
        if len(row.cells) == self.width + 1 and grid.delimiter == "," and block.rows:
            row = _with_split_name_joined(row, block.rows[-1])
        ends_with_flag = len(row.cells) == self.width + 1 and re.fullmatch(r"[a-z*]{1,2}", text_of(row.cells[-1]))
        if block.header_rows and block.age_column is not None and self._has_special_age(row):
            # A total may have more cells than the headers or fewer, and is only compared.
            cells = [row[column] for column in range(self.width)] if grid.aligned else row.cells[: self.width]
            row = Row(row.line, cells)
        is_too_long = len(row.cells) > self.width and block.header_rows and grid.delimiter and not ends_with_flag
        if is_too_long or (grid.aligned and len(row.cells) != self.width):
            raise InputError(
                f"{grid.where(row.line)}: has {len(row.cells)} cells under {self.width} headers. Choose its "
                "cells in `range`. If its numbers hold commas or its blanks have no mark, download it as xlsx."
            )
        block.rows.append(row)
        self.ages_in_section.add(row[self.age_column])
        self.pending = []

    def _pass_over(self, row: Row, between_sections: bool = True) -> None:
        """Leave a row out of the data. If it has figures, record that, so that the user is told."""
        self.pending.append(row)
        if self.block.grid.aligned or not count_numbers(row, except_column=_filled_columns(row)[0]):
            return
        is_header = self._is_header_of_years(row, between_sections) or self._repeats_header(row)
        if not is_header and not is_footnote(row_text(row)):
            self.block.skipped_rows.append(row)


class _AgesDownReader(_BodyReader):
    """Reads a block whose ages run down a column. Text heads a section only if the ages start again below it."""

    def read(self, first: int) -> None:
        """Fill the block from the grid's row `first`, up to the grid's end or the start of another block."""
        rows = self.block.grid.rows
        for index in range(first, len(rows)):
            if not self.pending and self._is_ordinary(rows[index]):
                self._add_data(rows[index])
                continue
            row = self._data_in_unusual_row(index)
            if row is None:
                continue
            if self.pending and (self._ages_start_again(index) or any(map(self._reorders_headers, self.pending))):
                if self.block.rows and any(map(self._is_new_header, self.pending)):
                    self.block.next_block_start = index - len(self.pending)
                    break
                self._start_section(self.pending)
            self._add_data(row)
        else:
            self.block.footer = self.pending
        self._move_first_heading_out_of_headers()

    def _is_ordinary(self, row: Row) -> bool:
        """Say whether a row is data for a real age group, as nearly all are."""
        return self.labels.is_age_group(row[self.age_column]) and is_data_row(row, self.age_column, self.labels)

    def _data_in_unusual_row(self, index: int) -> Row | None:
        """Return the grid's row if it is data that is yet to be added. Otherwise deal with it, and return None."""
        row = self.block.grid.rows[index]
        between_sections = not self.labels.age(row[self.age_column]) and self._ages_start_again(index)
        if row[self.age_column] == "":
            if self.labels.human and all(cell in ("", "0", 0) for cell in row.cells):
                return None  # zeros with no age count nobody
            if self._is_called_total(row) or self._is_unlabelled_total(row):
                row = self._labelled_as_total(row)
        if self._is_heading_with_totals(index):
            heading = Row(row.line, [row[self.age_column]])
            self._start_section([*self.pending, heading])
            self._add_data(self._labelled_as_total(row))
            return None
        if is_data_row(row, self.age_column, self.labels):
            return row
        if not self._repeats_header(row) and self._looks_like_data(row, between_sections):
            return row
        self._pass_over(row, between_sections)
        return None

    def _looks_like_data(self, row: Row, between_sections: bool) -> bool:
        """Say whether a row with a fault must be read, and perhaps refused, because it cannot pass as a footnote."""
        label = text_of(row[self.age_column])
        data = self.block.rows
        if self.block.grid.aligned:
            return len(row.cells) >= self.width - 1 and 2 * count_numbers(row) > len(row.cells)
        if self.labels.age(row[self.age_column]):
            is_prose = len(row_text(row).split()) > len(row.cells) + 3  # a numbered footnote
            return not (is_total(label) or is_prose)
        if data and not any(is_number(cell) and not is_text(data[-1][column]) for column, cell in enumerate(row.cells)):
            return False  # its only numbers stand under labels, as in a legend
        number_count = count_numbers(row, self.age_column)
        if not number_count or is_footnote(row_text(row)) or self._is_header_of_years(row, between_sections):
            return False
        if label:
            return len(label.split()) <= 4 or any(map(str.isdigit, label)) or number_count > 1
        if number_count > 1 and self._may_be_last_stage():
            return True
        # A full row lies under a merged cell. A shorter one is a result, like "R0 =, 1.08".
        return not data or number_count >= min(count_numbers(earlier, self.age_column) for earlier in data[-3:])

    def _may_be_last_stage(self) -> bool:
        """Say whether the next row may be a stage that has no duration, whatever else it leaves blank."""
        block = self.block
        if self.pending or not block.rows or block.rows[-1][self.age_column] == "":
            return False
        return any(cell_as_header(row[self.age_column]).role == "duration" for row in block.header_rows)

    def _is_new_header(self, row: Row) -> bool:
        return len(_filled_columns(row)) > 1 and not self._repeats_header(row) and not is_footnote(row_text(row))

    def _reorders_headers(self, row: Row) -> bool:
        """Say whether a row has the same cells as one of the header rows, in another order."""
        return self._is_new_header(row) and any(set(row.cells) == set(cells) for cells in self.header_cells)

    def _ages_start_again(self, index: int) -> bool:
        """Say whether the next age from this row on has come before in the section, or goes back after rising ages."""
        if not self.ages_in_section:
            return True
        cells_ahead = (row[self.age_column] for row in self.block.grid.rows[index : index + 4])
        next_age = next(filter(self.labels.is_age_group, cells_ahead), None)
        if next_age is None:
            return False
        if next_age in self.ages_in_section:
            return True
        recent_starts = (self.labels.start(row[self.age_column]) for row in self.block.rows[-6:])
        recent = list(filter(is_real_age, recent_starts))
        return recent == sorted(recent) and self.labels.start(next_age) < max(recent, default=0)

    def _is_called_total(self, row: Row) -> bool:
        """Say whether a row with no age is called a total, before the ages or in a column that is otherwise blank."""
        previous = self.block.rows[-1] if self.block.rows else row
        return any(
            is_total(text_of(cell))
            for column, cell in enumerate(row.cells)
            if column < self.age_column or previous[column] == ""
        )

    def _is_unlabelled_total(self, row: Row) -> bool:
        """Say whether this is a row of numbers alone, just below the open group in a table of people."""
        data = self.block.rows
        if not self.labels.human or self.pending or not data:
            return False
        last_age = self.labels.age(data[-1][self.age_column])
        if not last_age or last_age.end != math.inf:
            return False
        # Where one age stands over several rows, a label in the next column tells them apart.
        ages_are_merged = any(earlier[self.age_column] == "" for earlier in data[-4:])
        last_label_column = self.age_column + 1 if ages_are_merged else self.age_column
        has_label = any(cell != "" for cell in row.cells[: last_label_column + 1])
        return not has_label and not any(map(is_text, row.cells))

    def _has_figures(self, row: Row) -> bool:
        return count_numbers(row, self.age_column) > 0 and not is_year_row(row, self.age_column)

    def _labelled_as_total(self, row: Row) -> Row:
        """Return a row of figures with "Total" as its age. Any other row stays as it is."""
        if not self._has_figures(row):
            return row
        return Row(row.line, [*row.cells[: self.age_column], "Total", *row.cells[self.age_column + 1 :]])

    def _is_heading_with_totals(self, index: int) -> bool:
        """Say whether a row names the sex or year of the section below it, and gives that section's totals."""
        row = self.block.grid.rows[index]
        label = row[self.age_column]
        if span := self.labels.age(label):
            # "Total, men" may as well close its section, and then ages stand before it.
            opens_section = not self.block.rows or bool(self.block.sections)
            is_total_of_a_sex = span.start == TOTAL and sex_mentioned(text_of(label)) is not None
            is_heading = is_total_of_a_sex and opens_section and self._ages_start_again(index)
        else:
            is_heading = is_sex(label) or plausible_year(label) is not None
        return is_heading and self._has_figures(row)

    def _is_first_heading(self, row: Row) -> bool:
        """Say whether a header row is really the first section's heading: a sex, a year, or placed as later ones."""
        filled = _filled_columns(row)
        text = row_text(row)
        if len(filled) != 1 or cell_as_header(text).time_unit:
            return False
        column = filled[0]
        if column == self.age_column and (sex_mentioned(text) or plausible_year(text)):
            return True
        is_over_labels = column in (0, self.age_column)
        return column in self.heading_columns and (is_over_labels or tuple(row.cells) not in self.heading_cells)

    def _move_first_heading_out_of_headers(self) -> None:
        """Take the first section's heading out of the header rows. Only the later sections show which row it is."""
        block = self.block
        headings = [row for row in block.header_rows if self._is_first_heading(row)]
        if len(headings) < len(block.header_rows):
            block.header_rows = [row for row in block.header_rows if row not in headings]
            block.sections[0] = [*map(row_text, headings), *block.sections.get(0, [])]


class _AgesAcrossReader(_BodyReader):
    """Reads a block whose ages head the columns. Any text between its rows heads a section."""

    def read(self, first: int) -> None:
        """Fill the block from the grid's row `first`, up to the grid's end or the next row of ages."""
        block = self.block
        rows = block.grid.rows
        last_age_column = max(block.ages_across)
        for index in range(first, len(rows)):
            row = rows[index]
            if self._repeats_header(row) and len(_filled_columns(row)) > 1:
                continue
            if block.rows and not is_number(row[last_age_column]) and find_ages_across(rows, index, self.labels):
                block.next_block_start = index - len(self.pending)
                return
            cells = [row[column] for column in block.ages_across]
            if any(map(is_number, cells)) and not is_footnote(text_of(row[0])) and not _is_lone_year(row):
                if self.pending:
                    self._start_section(self.pending)
                self._add_data(row)
                continue
            all_marked_missing = any(cells) and all(map(is_missing, cells))
            if not all_marked_missing:
                self._pass_over(row)
        block.footer = self.pending


def _numbers_the_columns(grid: Grid, index: int, age_column: int, labels: LabelReader) -> bool:
    """Say whether a row is 1, 2, 3 and so on, over a row whose age does not follow from its own."""
    row = grid.rows[index]
    texts = [text_of(cell).strip("()") for cell in row.cells if cell != ""]
    counts_up = len(texts) > 3 and texts == [str(number) for number in range(1, len(texts) + 1)]
    if not counts_up or index + 1 == len(grid.rows):
        return False
    following_age = labels.start(row[age_column]) + 1 if labels.age(row[age_column]) else 0
    return labels.start(grid.rows[index + 1][age_column]) != following_age


def block_with_ages_down(grid: Grid, top: int, first: int, age_column: int, labels: LabelReader) -> TableBlock:
    """Read the block whose headers start at the grid's row `top`, and whose data starts at its row `first`."""
    width = len(grid.rows[first].cells)
    rows_above = grid.rows[top:first]
    header_rows = [row for row in rows_above if not grid.aligned or len(row.cells) == width]
    block = TableBlock(grid, grid.rows[:top], header_rows, age_column)
    if headings := [row_text(row) for row in rows_above if row not in header_rows]:
        block.sections[0] = headings
    if _numbers_the_columns(grid, first, age_column, labels):
        first += 1
    _AgesDownReader(block, labels).read(first)
    block.headers = column_headers(block.header_rows, max((len(row.cells) for row in block.rows), default=0))
    return block


def _are_years_under_ages(cells: Sequence[Cell]) -> bool:
    """Say whether cells are years that come again under each age, as figures of about 2,000 would not."""
    filled = [cell for cell in cells if cell != ""]
    return all(map(plausible_year, filled)) and 2 * len(set(filled)) <= len(filled)


def _first_row_of_figures(rows: Sequence[Row], start: int, first_age_column: int) -> int | None:
    """Return the index of the first row with figures under the ages, if it comes soon after `start`."""
    for index, row in enumerate(rows[start : start + MOST_HEADER_ROWS], start):
        cells = row.cells[first_age_column:]
        if any(map(is_number, cells)) and not _are_years_under_ages(cells) and not _is_lone_year(row):
            return index
    return None


def _with_merged_ages_repeated(ages: dict[int, AgeHeader], age_row: Row, lower: Sequence[Row]) -> dict[int, AgeHeader]:
    """Return the ages by column, with each repeated over the blanks to its right that have a `lower` header."""
    repeated = dict(ages)
    age = ages[min(ages)]
    for column in range(min(ages), max(len(row.cells) for row in (age_row, *lower))):
        age = ages.get(column, age)
        if age_row[column] == "" and any(row[column] != "" for row in lower):
            repeated[column] = age
    return repeated


def _headers_without_ages(
    ages: dict[int, AgeHeader], upper: Sequence[Row], age_row: Row, lower: Sequence[Row]
) -> list[Header]:
    """Return each column's header, less its age, from the row of ages and the header rows above and below it."""
    first_age_column = min(ages)
    width = max(len(row.cells) for row in (age_row, *lower))
    other_words = Row(
        age_row.line, [ages[column].other_words if column in ages else age_row[column] for column in range(width)]
    )
    over_labels: list[Cell] = []
    for column in range(first_age_column):
        cells = (row[column] for row in (other_words, *lower, *reversed(upper)))
        cell = next((cell for cell in cells if cell != ""), "")
        over_labels.append("" if cell_as_header(cell).name == "age" else cell)  # "Age" names the row, not the column
    over_figures = [Row(row.line, row.cells[first_age_column:]) for row in (*upper, other_words, *lower)]
    under_ages = {column - first_age_column for column in ages}
    return column_headers([Row(0, over_labels)]) + column_headers(over_figures, width - first_age_column, under_ages)


def block_with_ages_across(grid: Grid, age_index: int, across: AgesAcross, labels: LabelReader) -> TableBlock | None:
    """Read the block under the ages that stand at the grid's row `age_index`. Return None if no figures follow."""
    rows = grid.rows
    ages = ages_in_row(across.row, labels)
    first_age_column = min(ages)
    below_ages = age_index + across.row_count

    def reaches_the_ages(row: Row) -> bool:
        return len(row.cells) > max(first_age_column, 1)

    first = _first_row_of_figures(rows, below_ages, first_age_column)
    if first is None or (grid.aligned and len(rows[first].cells) != len(across.row.cells)):
        return None
    top = age_index
    while not grid.aligned and top > 0 and age_index - top < MOST_HEADER_ROWS and reaches_the_ages(rows[top - 1]):
        top -= 1
    lower = [row for row in rows[below_ages:first] if reaches_the_ages(row)]
    ages = _with_merged_ages_repeated(ages, across.row, lower)
    block = TableBlock(
        grid,
        title_rows=rows[:top],
        header_rows=[*rows[top:below_ages], *lower],
        age_column=None,
        ages_across={column: ages[column].label for column in sorted(ages)},
        headers=_headers_without_ages(ages, rows[top:age_index], across.row, lower),
    )
    if headings := [row_text(row) for row in rows[below_ages:first] if not reaches_the_ages(row)]:
        block.sections[0] = headings
    _AgesAcrossReader(block, labels).read(first)
    return block
