"""Finding the blocks of a table by age in a grid, among titles, headings of sections and footnotes."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from stablepop.errors import InputError
from stablepop.sheets.cells import Cell, Grid, Row, text_of
from stablepop.sheets.header_rows import ages_in_row, column_headers, find_ages_across, is_sex, is_year_row
from stablepop.sheets.headers import LABELS, Header, mentions_age, parse_header
from stablepop.sheets.label_reader import LabelReader
from stablepop.sheets.labels import TOTAL, is_total, plausible_year, sex_mentioned
from stablepop.sheets.numbers import is_missing, is_number, is_text

HEADER_ROWS = 7
_FOOTNOTE = re.compile(
    r"(?i)\W*(sources?|notes?|fontes?|notas?|fuentes?|quelle|stand|released|updated|copyright)\b|[©*]"
)


@dataclass
class TableBlock:
    """Rows under one set of headers. The ages run down the column `age`, or `across` the columns that it maps.

    `sections` has the texts that head some rows, by the first of those rows. `skipped` rows hold numbers and no data.
    `rest` is where the next block starts in the grid, if one does.
    """

    grid: Grid
    above: list[Row]
    heading: list[Row]
    age: int | None
    across: dict[int, Cell] = field(default_factory=dict)
    headers: list[Header] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    sections: dict[int, list[str]] = field(default_factory=dict)
    skipped: list[Row] = field(default_factory=list)
    footer: list[Row] = field(default_factory=list)
    rest: int | None = None

    @property
    def title(self) -> str:
        """Ages across may stand under a title that spans them."""
        return "\n".join(map(row_text, [*self.above, *(self.heading if self.across else ())]))


def row_text(row: Row) -> str:
    return " ".join(text_of(cell) for cell in row.cells if cell != "")


def is_footnote(text: str) -> bool:
    return _FOOTNOTE.match(text) is not None


def count_numbers(row: Row, but: int | None = None) -> int:
    return sum(is_number(cell) for column, cell in enumerate(row.cells) if column != but)


def _filled(row: Row) -> list[int]:
    return [column for column, cell in enumerate(row.cells) if cell != ""]


def is_data_row(row: Row, age: int, codes: LabelReader) -> bool:
    """An age beside numbers or blanks. A total needs numbers: alone, it heads a section."""
    if not (span := codes.age(row[age])):
        return False
    others = row.cells[:age] + row.cells[age + 1 :]
    if any(map(is_number, reversed(others))):
        return True
    return span[0] >= 0 and all(map(is_missing, others))


def _with_comma_in_a_name(row: Row, before: Row) -> Row:
    """A name such as "China, Macao SAR" that lacks its quotes, if joining it gives the row the pattern of the last."""
    for column, (cell, more) in enumerate(pairwise(row.cells)):
        if all(each != "" and not is_number(each) for each in (cell, more, before[column])):
            cells = [*row.cells[:column], f"{cell}, {more}", *row.cells[column + 2 :]]
            pairs = ((each, before[i]) for i, each in enumerate(cells) if each != "" != before[i])
            misplaced = before[column + 1] == "" or is_number(before[column + 1])
            if misplaced and all(is_number(one) == is_number(other) for one, other in pairs):
                return Row(row.line, cells)
    return row


def _is_lone_year(row: Row) -> bool:
    return len(row.cells) == 1 and plausible_year(row[0]) is not None


class _Body:
    """Goes down a block's rows. Text between rows heads a section only if the ages below it have come before."""

    def __init__(self, block: TableBlock, codes: LabelReader) -> None:
        self.block, self.codes, self.age = block, codes, block.age or 0
        self.width = max([0, *(len(row.cells) for row in block.heading)])
        self.repeats = {tuple(row.cells) for row in block.heading}
        self.seen: set[Cell] = set()
        self.ages_start_again = True  # below the row that is being read, if it has no age
        self.between: list[Row] = []
        self.section_columns: set[int] = set()
        self.section_rows: set[tuple[Cell, ...]] = set()

    def _looks_like_data(self, row: Row) -> bool:
        """A row with no age that must not pass as a footnote: numbers where the table has them."""
        age, label, data = self.age, text_of(row[self.age]), self.block.rows
        if self.block.grid.aligned:
            return len(row.cells) >= self.width - 1 and 2 * count_numbers(row) > len(row.cells)
        if self.codes.age(row[age]):
            is_prose = len(row_text(row).split()) > len(row.cells) + 3  # a numbered footnote
            return not (is_total(label) or is_prose)
        numbers = count_numbers(row, age)
        if data and not any(is_number(cell) and not is_text(data[-1][i]) for i, cell in enumerate(row.cells)):
            return False  # its only numbers stand under labels, as in a legend
        if not numbers or is_footnote(row_text(row)) or self._heads_years(row):
            return False
        if not label and numbers > 1 and self._is_last_stage():
            return True
        if not label:  # under a merged cell; else a sum, like "R0 =, 1.08"
            return not data or numbers >= min(count_numbers(each, age) for each in data[-3:])
        return len(label.split()) <= 4 or any(map(str.isdigit, label)) or numbers > 1

    def _is_last_stage(self) -> bool:
        """Whether the next row may be a stage that has no duration, whatever else it leaves blank."""
        block = self.block
        follows = block.rows and block.rows[-1][self.age] != "" and not self.between
        return bool(follows) and any(
            parse_header((text_of(row[self.age]),)).role == "duration" for row in block.heading
        )

    def _heads_years(self, row: Row) -> bool:
        """Say whether a row's numbers are years. Figures of about 2,000 are none, beside a label or amid the ages."""
        if not self.ages_start_again and tuple(row.cells) not in self.repeats:
            return False
        header = parse_header((text_of(row[self.age]),))
        return is_year_row(row, None) and (not header.words or header.role in LABELS or mentions_age(header))

    def _is_header(self, row: Row) -> bool:
        return len(_filled(row)) > 1 and tuple(row.cells) not in self.repeats and not is_footnote(row_text(row))

    def _start(self, row: Row) -> float:
        return self.codes.start(row[self.age])

    def _starts_again(self, rows: Sequence[Row], index: int) -> bool:
        """Whether the next age has come before, or goes back after ages that rose."""
        ahead = next((row for row in rows[index : index + 4] if self._start(row) >= 0), None)
        if not self.seen or ahead is None or ahead[self.age] in self.seen:
            return not self.seen or ahead is not None
        last = [start for start in map(self._start, self.block.rows[-6:]) if start >= 0]
        return last == sorted(last) and self._start(ahead) < max(last, default=0)

    def _moves_columns(self, row: Row) -> bool:
        """Whether it is a header that has the same cells as an earlier one, in another order."""
        return self._is_header(row) and any(set(row.cells) == set(each) for each in self.repeats)

    def _may_head_section(self, row: Row) -> bool:
        first, *others = _filled(row)
        return not others and bool(first in (0, self.age) or sex_mentioned(row_text(row)) or plausible_year(row[first]))

    def _head_section(self, rows: Sequence[Row]) -> None:
        self.section_rows |= {tuple(row.cells) for row in rows}
        rows = [row for row in rows if tuple(row.cells) not in self.repeats or self._may_head_section(row)]
        self.section_columns |= {_filled(row)[0] for row in rows} if self.block.rows else set()
        self.block.sections.setdefault(len(self.block.rows), []).extend(map(row_text, rows))
        self.seen = set()

    def _add(self, row: Row) -> None:
        grid = self.block.grid
        self.width = self.width or len(row.cells)
        if len(row.cells) == self.width + 1 and grid.delimiter == "," and self.block.rows:
            row = _with_comma_in_a_name(row, self.block.rows[-1])
        flagged = len(row.cells) == self.width + 1 and re.fullmatch(r"[a-z*]{1,2}", text_of(row.cells[-1]))
        if self.block.heading and self.block.age is not None and self.codes.start(row[self.age], 0) < 0:
            row = Row(row.line, row.cells[: self.width] + [""] * (self.width - len(row.cells)) * grid.aligned)
        too_many = len(row.cells) > self.width and self.block.heading and grid.delimiter and not flagged
        if too_many or (grid.aligned and len(row.cells) != self.width):
            raise InputError(
                f"{grid.where(row.line)}: has {len(row.cells)} cells under {self.width} headers. Choose its "
                "cells in `range`. If its numbers hold commas or its blanks have no mark, download it as xlsx."
            )
        self.block.rows.append(row)
        self.seen.add(row[self.age])

    def _pass_over(self, row: Row) -> None:
        self.between.append(row)
        if count_numbers(row, _filled(row)[0]) and not self._heads_years(row) and not self.block.grid.aligned:
            self.block.skipped += [] if is_footnote(row_text(row)) or tuple(row.cells) in self.repeats else [row]

    def _says_total(self, row: Row) -> bool:
        """Say whether a row with no age is called a total, before the ages or in a column that is otherwise blank."""
        above = self.block.rows[-1] if self.block.rows else row
        return any(is_total(text_of(cell)) for i, cell in enumerate(row.cells) if i < self.age or above[i] == "")

    def _is_unlabelled_sum(self, row: Row) -> bool:
        """Say whether a table of people has a row of numbers alone just below its open group."""
        after_open_group = self.block.rows and (self.codes.age(self.block.rows[-1][self.age]) or (0, 0))[1] == math.inf
        labels = range(self.age + 2) if self.block.rows and self._may_be_merged() else range(self.age + 1)
        has_no_label = all(row[column] == "" for column in labels) and not any(map(is_text, row.cells))
        return bool(self.codes.human and after_open_group and has_no_label and not self.between)

    def _may_be_merged(self) -> bool:
        """Say whether an age has stood over several rows, which a label beside it tells apart."""
        return any(row[self.age] == "" for row in self.block.rows[-4:])

    def _as_total(self, row: Row) -> Row:
        if not count_numbers(row, self.age) or is_year_row(row, self.age):
            return row
        return Row(row.line, [*row.cells[: self.age], "Total", *row.cells[self.age + 1 :]])

    def _heads_with_totals(self, rows: Sequence[Row], index: int) -> bool:
        """Say whether a row names the sex or year of the section below it, and gives that section's totals."""
        row = rows[index]
        label = row[self.age]
        if span := self.codes.age(label):
            # "Total, men" may as well close its section, and then ages stand before it.
            opens = not self.block.rows or bool(self.block.sections)
            names_it = span[0] == TOTAL and opens and sex_mentioned(text_of(label)) and self._starts_again(rows, index)
        else:
            names_it = bool(is_sex(label) or plausible_year(label))
        return bool(names_it and count_numbers(row, self.age) and not is_year_row(row, self.age))

    def down(self, start: int) -> None:
        block, rows, age = self.block, self.block.grid.rows, self.age
        for index in range(start, len(rows)):
            row = rows[index]
            if not self.between and self.codes.start(row[age]) >= 0 and is_data_row(row, age, self.codes):
                self._add(row)
                continue
            self.ages_start_again = not self.codes.age(row[age]) and self._starts_again(rows, index)
            if row[age] == "" and self.codes.human and all(cell in ("", "0", 0) for cell in row.cells):
                continue
            if row[age] == "" and (self._says_total(row) or self._is_unlabelled_sum(row)):
                row = self._as_total(row)
            if self._heads_with_totals(rows, index):
                self._head_section([*self.between, Row(row.line, [row[age]])])
                self.between = []
                self._add(self._as_total(row))
                continue
            if not is_data_row(row, age, self.codes) and (
                tuple(row.cells) in self.repeats or not self._looks_like_data(row)
            ):
                self._pass_over(row)
                continue
            if self.between and (self._starts_again(rows, index) or any(map(self._moves_columns, self.between))):
                if block.rows and any(map(self._is_header, self.between)):
                    block.rest = index - len(self.between)
                    break
                self._head_section(self.between)
            self.between = []
            self._add(row)
        block.footer = [] if block.rest else self.between
        self._move_first_section()

    def _move_first_section(self) -> None:
        """The first section's heading lies among the headers, where it was taken for one."""
        block, moved = self.block, []
        for row in block.heading:
            if len(filled := _filled(row)) == 1 and not parse_header((text := row_text(row),)).time_unit:
                says_whose = filled == [self.age] and (sex_mentioned(text) or plausible_year(text))
                in_stub = filled[0] in (0, self.age)
                if says_whose or (
                    filled[0] in self.section_columns and (in_stub or tuple(row.cells) not in self.section_rows)
                ):
                    moved.append(row)
        if len(moved) < len(block.heading):
            block.heading = [row for row in block.heading if row not in moved]
            block.sections[0] = [*map(row_text, moved), *block.sections.get(0, [])]

    def across(self, start: int) -> None:
        block, rows = self.block, self.block.grid.rows
        for index in range(start, len(rows)):
            row = rows[index]
            if tuple(row.cells) in self.repeats and len(_filled(row)) > 1:
                continue
            if block.rows and not is_number(row[max(block.across)]) and find_ages_across(rows, index, self.codes):
                block.rest = index - len(self.between)
                return
            cells = [row[column] for column in block.across]
            if not any(map(is_number, cells)) or is_footnote(text_of(row[0])) or _is_lone_year(row):
                if not any(cells) or not all(map(is_missing, cells)):
                    self._pass_over(row)
                continue
            if self.between:
                self._head_section(self.between)
            self.between = []
            self._add(row)
        block.footer = self.between


def _numbers_the_columns(rows: Sequence[Row], age: int, codes: LabelReader) -> bool:
    """Say whether the first row is 1, 2, 3 and so on, over a row whose age does not follow from its own."""
    texts = [text_of(cell).strip("()") for cell in rows[0].cells if cell != ""]
    counts_up = len(texts) > 3 and texts == [str(number) for number in range(1, len(texts) + 1)]
    return counts_up and len(rows) > 1 and codes.start(rows[1][age]) != codes.start(rows[0][age]) + 1


def block_with_ages_down(grid: Grid, start: int, first: int, age: int, codes: LabelReader) -> TableBlock:
    """With headers in the rows from `start`, and data from the row `first`."""
    size = len(grid.rows[first].cells)
    heading = [row for row in grid.rows[start:first] if not grid.aligned or len(row.cells) == size]
    block = TableBlock(grid, grid.rows[:start], heading, age)
    if lone := [row_text(row) for row in grid.rows[start:first] if row not in heading]:
        block.sections[0] = lone
    _Body(block, codes).down(first + _numbers_the_columns(grid.rows[first : first + 2], age, codes))
    block.headers = column_headers(block.heading, max(len(row.cells) for row in block.rows) if block.rows else 0)
    return block


def _is_of_years(cells: Sequence[Cell]) -> bool:
    """Years under ages come again for each age, as figures of about 2,000 would not."""
    filled = [cell for cell in cells if cell != ""]
    return all(map(plausible_year, filled)) and 2 * len(set(filled)) <= len(filled)


def block_with_ages_across(grid: Grid, top: int, labels: Row, size: int, codes: LabelReader) -> TableBlock | None:
    """With the ages `labels`, which take `size` rows from `top`."""
    rows, found = grid.rows, ages_in_row(labels, codes)
    left = min(found)

    def has_figures(row: Row) -> bool:
        return any(map(is_number, row.cells[left:])) and not _is_of_years(row.cells[left:]) and not _is_lone_year(row)

    def spans(row: Row) -> bool:
        return len(row.cells) > max(left, 1)

    first = next((i for i in range(top + size, min(top + size + HEADER_ROWS, len(rows))) if has_figures(rows[i])), None)
    if first is None or (grid.aligned and len(rows[first].cells) != len(labels.cells)):
        return None
    start = top
    while start and top - start < HEADER_ROWS and spans(rows[start - 1]) and not grid.aligned:
        start -= 1
    upper, under = rows[start:top], list(filter(spans, rows[top + size : first]))
    width, age = max(len(row.cells) for row in (labels, *under)), found[left]
    for column in range(left, width):  # an age over its sexes
        age = found.get(column, age)
        if labels[column] == "" and any(row[column] != "" for row in under):
            found[column] = age
    said = Row(labels.line, [found[column][1] if column in found else labels[column] for column in range(width)])
    stub = [next((row[i] for row in (said, *under, *upper[::-1]) if row[i] != ""), "") for i in range(left)]
    stub = ["" if parse_header((text_of(cell),)).name == "age" else cell for cell in stub]
    across = [Row(row.line, row.cells[left:]) for row in (*upper, said, *under)]
    block = TableBlock(
        grid, rows[:start], [*rows[start : top + size], *under], None, {i: found[i][0] for i in sorted(found)}
    )
    block.headers = column_headers([Row(0, stub)]) + column_headers(across, width - left, {i - left for i in found})
    if lone := [row_text(row) for row in rows[top + size : first] if not spans(row)]:
        block.sections[0] = lone
    _Body(block, codes).across(first)
    return block
