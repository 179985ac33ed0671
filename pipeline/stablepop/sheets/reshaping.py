"""Reshaping a sheet's blocks into one long table, with columns for the ages, years and groups that were headers."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stablepop.errors import listing
from stablepop.names import fold
from stablepop.notes import note
from stablepop.sheets.block_columns import columns_of_block
from stablepop.sheets.dates import is_date, parse_date, year_in_label
from stablepop.sheets.gathering import GROUP, MovedLabels, SplitHeader, gather_columns, measure_from_age_labels
from stablepop.sheets.headers import LABELS, Header, HeaderMatch, mentions_age, parse_header, quantity_mentioned
from stablepop.sheets.label_reader import LabelReader
from stablepop.sheets.labels import plausible_year, year_mentioned
from stablepop.sheets.layout import TableBlock, count_numbers, row_text
from stablepop.sheets.numbers import is_missing
from stablepop.sheets.section_headings import labels_in_heading, section_columns
from stablepop.sheets.table import CellColumn, CellTable, stack_tables

type UserColumns = Mapping[str, Sequence[str]]  # the user's `columns` key: the headers or positions for each meaning


class _DatedHeader(NamedTuple):
    """The year, date or period in a header, and the header's other parts."""

    year: str
    other_parts: tuple[str, ...]


def table_from_blocks(
    blocks: Sequence[TableBlock], labels: LabelReader, user_columns: UserColumns, file_name: str
) -> CellTable:
    """Return a sheet's blocks as one table, in which every age, year and section's label has its rows."""
    tables = [
        _table_from_block(block, heading_columns, labels, user_columns, file_name)
        for block, heading_columns in zip(blocks, section_columns(blocks), strict=True)
    ]
    return stack_tables(tables)


def _table_from_block(
    block: TableBlock, heading_columns: list[CellColumn], labels: LabelReader, user_columns: UserColumns, file_name: str
) -> CellTable:
    columns = columns_of_block(block, labels)
    columns += measure_from_age_labels(columns, labels)
    # A column of the block's own wins over what the sections' headings say.
    present = {column.header.name for column in columns if any(column.texts)} | (user_columns.keys() & {"sex", "year"})
    for column in heading_columns:
        if column.name == GROUP or column.name not in present:
            columns.append(replace(column, meaning=column.header.name))
    table = CellTable(
        columns,
        lines=np.array([row.line for row in block.rows]),
        row_word=block.grid.row_word,
        title=block.title,
        footer="\n".join(map(row_text, block.footer)),
        delimiter=block.grid.delimiter,
        worded=labels.worded,
    )
    table = _with_exactly_named_columns(table, user_columns)
    table = _with_notes_on_omissions(table, block, file_name)
    return _with_headers_moved_to_rows(table, block, has_years="year" in present or bool(table.column_for("year")))


def _with_exactly_named_columns(table: CellTable, user_columns: UserColumns) -> CellTable:
    """Give their meanings to the columns that the user names by position or whole header, before those change."""
    named = {}
    for meaning, texts in user_columns.items():
        if meaning == "age":
            continue
        for text in texts:
            for column in table.columns_called(text):
                is_exact = column.header.match(text) in (HeaderMatch.WHOLE, HeaderMatch.NONE)  # NONE: by its position
                if not column.meaning and (is_exact or is_date(text)):
                    named[column] = replace(column, meaning=meaning)
    return table.with_columns(named)


def _columns_under_ages(table: CellTable, block: TableBlock) -> list[CellColumn]:
    return [column for column in table.columns if column.position - 1 in block.ages_across]


def _headers_like_unread_ages(table: CellTable, under_ages: Collection[CellColumn]) -> list[str]:
    """Return the headers that stand next to the ages across, have figures under them, and may be ages too."""
    positions = {column.position + step for column in under_ages for step in (-1, 1)}
    headers = []
    for column in table.columns:
        is_neighbour = column.position in positions and column not in under_ages
        parts = column.header.parts
        if is_neighbour and column.numeric and parts and re.search(r"(?<!\d)\d\d?(?!\d)", parts[-1]):
            headers.append(column.name)
    return headers


def _with_notes_on_omissions(table: CellTable, block: TableBlock, file_name: str) -> CellTable:
    """Add notes on the block's rows and columns that hold figures and are not read."""
    notes = []
    aside: Counter[str] = Counter()
    if block.skipped_rows:
        places = listing((block.grid.where(row.line) for row in block.skipped_rows), 8)
        notes.append(note("rows_left_out", file=file_name, places=places))
        aside["in rows with no age"] = sum(map(count_numbers, block.skipped_rows))
    if headers := _headers_like_unread_ages(table, _columns_under_ages(table, block)):
        notes.append(note("columns_left_out", file=file_name, columns=listing(headers, 8)))
    return replace(table, notes=tuple(notes), unused_figures=aside) if notes else table


def _may_hold_figures(column: CellColumn) -> bool:
    """Say whether one of the file's columns has numbers or blanks, and is not known to hold labels."""
    if not column.position or column.meaning in LABELS:
        return False
    if column.header.role in LABELS and not any(map(plausible_year, column.header.parts)):
        return False
    return column.numeric or all(map(is_missing, column.cells))


def _with_headers_moved_to_rows(table: CellTable, block: TableBlock, has_years: bool) -> CellTable:
    """Gather the columns whose headers have ages, years or groups. Record a year that holds for the whole table."""
    under_ages = _columns_under_ages(table, block)
    figures = under_ages or list(filter(_may_hold_figures, table.columns))
    dated: dict[CellColumn, _DatedHeader] = {}
    year = None
    if not (has_years and under_ages):
        dated, year = _years_in_headers(figures, ages_run_across=bool(under_ages))
    year_columns = (column for column in table.columns if column.header.name == "year" and any(column.texts))
    if has_years and any(column not in dated for column in year_columns):
        dated = {}
    heading = labels_in_heading([*map(row_text, block.title_rows[-3:]), *block.sections.get(0, [])])
    if not year and "year" in heading:
        year = int(heading["year"])
    table = replace(table, year=year or None)

    remaining_parts = {}
    for column in figures:
        parts = dated[column].other_parts if column in dated else column.header.parts
        remaining_parts[column] = tuple(part for part in parts if not _names_a_label(part))
    groups = _groups_in_headers(remaining_parts)
    headers = {}
    for column, parts in remaining_parts.items():
        if under_ages or column in dated or column in groups:
            moved = MovedLabels(
                age=block.ages_across.get(column.position - 1, ""),
                year=dated[column].year if column in dated else "",
                group=groups.get(column, ""),
            )
            headers[column] = SplitHeader(moved, parts[1:] if column in groups else parts)
    return gather_columns(table, headers) if headers else table


def _names_a_label(part: str) -> bool:
    """Say whether a part of a header only names what runs across, as "Age group" does over the ages."""
    header = parse_header((part,))
    if header.role not in LABELS and not mentions_age(header):
        return False
    return not (header.sex or header.symbol or quantity_mentioned(part))


def _split_off_year(header: Header) -> _DatedHeader | None:
    """Return the first year, date or period in a header with the rest of it, or None if it has none."""
    for index, part in enumerate(header.parts):
        before = header.parts[:index]
        after = header.parts[index + 1 :]
        if plausible_year(part) or is_date(part):
            return _DatedHeader(part, (*before, *after))
        year, words = year_mentioned(part)
        if not year:
            continue
        label = str(year)
        if words and (date := parse_date(part)) and date.years > 1:
            label = f"{date.year}-{date.year + date.years - 1}"
        is_prefix = fold(words).strip("[]() ") in ("x", "y", "yr")  # as in X2020 and [YR2020]
        words = "" if is_prefix else words.strip(" _,")
        return _DatedHeader(label, (*before, words, *after) if words else (*before, *after))
    return None


def _years_in_headers(
    figures: Sequence[CellColumn], ages_run_across: bool
) -> tuple[dict[CellColumn, _DatedHeader], int | None]:
    """Return each column's year if years run across the columns, and otherwise the one year of the table, if any."""
    dated = {column: header for column in figures if (header := _split_off_year(column.header))}
    years = {header.year for header in dated.values()}
    users_years = {header.year for column, header in dated.items() if column.meaning}
    has_undated_quantity = any(column not in dated and (column.meaning or column.header.known) for column in figures)
    all_of_one_year = len(years) == 1 and all(column.header.known for column in dated)
    if len(users_years) == 1 or (has_undated_quantity and not ages_run_across) or all_of_one_year:
        candidates = users_years or years
        return {}, year_in_label(candidates.pop()) if len(candidates) == 1 else None
    return dated, None


def _groups_in_headers(parts_by_column: Mapping[CellColumn, tuple[str, ...]]) -> dict[CellColumn, str]:
    """Return the upper headers that only tell apart columns that are alike below them, like "control" and "thinned"."""
    groups = {}
    for column, parts in parts_by_column.items():
        if len(parts) > 1 and not column.meaning:
            upper = parse_header(parts[:1])
            if upper.words and not (upper.known or upper.hint or quantity_mentioned(parts[0])):
                groups[column] = parts[0]
    whole_headers = {parts_by_column[column] for column in groups}
    lower_headers = {parts[1:] for parts in whole_headers}
    return groups if len(lower_headers) < len(whole_headers) else {}
