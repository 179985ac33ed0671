"""Finding which columns hold the labels of a table's rows (sex, year, place and code), and choosing rows by them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, listing
from stablepop.names import caseless, did_you_mean, fold
from stablepop.sheets.dates import TIME_OF_YEAR, is_date, parse_date
from stablepop.sheets.dimensions import kind_in_header, kind_of_column
from stablepop.sheets.gathering import GROUP
from stablepop.sheets.headers import LABELS
from stablepop.sheets.labels import is_total, parse_sex, plausible_year, sexes_in_labels
from stablepop.sheets.table import OTHER_LABEL, CellColumn, CellTable, has_repeated_labels

CODE_AND_NAME = re.compile(r"(\d+)(?: -)? (\D.*)")  # a place such as "15 Pará"
# What may stand around a place's name: a code or the dots of its level in front, and a number or a footnote behind.
_AROUND_A_NAME = re.compile(r"^(.*\d)?[\s.:>-]+(?=[^\W\d])| ?\([^(]*\d\)$| ?(/\w|\*+)$")


class _LabelCandidate(NamedTuple):
    """A column that may hold one kind of label. It `is_sure` if its header says so outright."""

    column: CellColumn
    meaning: str
    is_sure: bool


def publisher(table: CellTable) -> str:
    """Return "un" or "eurostat" if the table's headers are theirs, so that their conventions hold; and otherwise ""."""
    headers = {fold(part) for column in table.columns for part in column.header.parts}
    if {"locationid", "indicatorid"} <= headers or {"variant", "location code"} <= headers:
        return "un"
    if {"variant", "country code"} <= headers and "United Nations" in table.title:
        return "un"
    return "eurostat" if "geo" in headers and headers & {"freq", "unit", "indic de"} else ""


def with_user_columns(table: CellTable, user_columns: Mapping[str, Sequence[str]]) -> CellTable:
    """Give their meanings to the columns that the user names, by header or position, under each meaning.

    Of several columns that one header names, those whose own words agree with the meaning win.
    """
    named: dict[CellColumn, CellColumn] = {}
    for meaning, texts in user_columns.items():
        for text in texts:
            columns = [
                column for column in table.columns_called(text) if column.meaning in (None, OTHER_LABEL, meaning)
            ]
            if not columns and not table.column_for(meaning):
                raise table.unknown_column_error(text)
            agreeing = [column for column in columns if (column.header.name or "").startswith(meaning)]
            named |= {column: replace(column, meaning=meaning) for column in agreeing or columns}
    return table.with_columns(named)


def _is_readable_as(column: CellColumn, meaning: str) -> bool:
    """Say whether a column gives its sexes or years in words that are known, as a column of their codes may not."""
    texts = [text for text in column.texts if text]
    if meaning == "sex":
        return all(map(parse_sex, texts)) or bool(sexes_in_labels(texts))
    return meaning == "year" and all(map(parse_date, texts))


def _label_suggested(column: CellColumn) -> str | None:
    """Return the kind of label that a column seems to hold, by a hint in its header or by its cells."""
    header = column.header
    texts = [text for text in column.texts if text]
    if header.known or not texts:
        return None
    if header.hint == "sex":  # its labels may be codes that only `where` understands
        return "sex" if _is_readable_as(column, "sex") else None
    if header.hint in LABELS and not (header.hint == "population" and kind_in_header(header)):
        return header.hint
    if len(texts) < 6 and all(map(parse_sex, texts)) and set(map(parse_sex, texts)) != {"both"}:
        return "sex"
    return "year" if not header.parts and all(map(plausible_year, texts)) else None


def _as_label_candidate(column: CellColumn) -> _LabelCandidate | None:
    name = column.header.name
    if name in LABELS:
        return _LabelCandidate(column, name, is_sure=True)
    if name == "count_or_name" and any(column.texts) and not column.numeric:  # "Population" over names
        return _LabelCandidate(column, "population", is_sure=True)
    meaning = _label_suggested(column)
    return _LabelCandidate(column, meaning, is_sure=False) if meaning else None


def _likely_places(table: CellTable, candidates: list[_LabelCandidate]) -> list[_LabelCandidate]:
    """Keep an unsure column of places, such as "State", only if it tells rows apart or is the same in all."""
    if all(candidate.is_sure for candidate in candidates):
        return candidates
    is_needed = table.unfolded or has_repeated_labels(table)
    return [
        candidate
        for candidate in candidates
        if candidate.is_sure or (not candidate.column.numeric and (is_needed or len(candidate.column.cells) == 1))
    ]


def _rank(candidate: _LabelCandidate) -> tuple[int, bool, bool]:
    """Return the order of preference: the finest places or codes, then readable labels, then a sure header."""
    column, meaning, is_sure = candidate
    tells_places_apart = meaning == "code" or (meaning == "population" and not column.numeric)
    return len(column.cells) if tells_places_apart else 0, _is_readable_as(column, meaning), is_sure


def with_label_columns(table: CellTable) -> CellTable:
    """Give each kind of label its best column. The other candidates get the meaning `OTHER_LABEL`."""
    undecided = (column for column in table.columns if not column.meaning and not column.gathered)
    all_candidates = [candidate for column in undecided if (candidate := _as_label_candidate(column))]
    for meaning in LABELS:
        candidates = [candidate for candidate in all_candidates if candidate.meaning == meaning]
        replacements = {
            candidate.column: replace(candidate.column.on_every_row(len(table)), meaning=OTHER_LABEL)
            for candidate in candidates
        }
        candidates = [candidate for candidate in candidates if any(candidate.column.texts)]
        if meaning == "population":
            candidates = _likely_places(table, candidates)
        if candidates and not table.column_for(meaning):
            best = max(candidates, key=_rank).column
            replacements[best] = replace(replacements[best], meaning=meaning)
        table = table.with_columns(replacements)
    return table


def with_code_columns_marked(table: CellTable) -> CellTable:
    """Mark as labels the columns of numbers that only repeat another column's labels as codes."""
    repetitive = [column for column in table.columns if column.rows is None and 5 * len(column.cells) <= len(table)]
    text_columns = [
        column for column in repetitive if not column.numeric and column.meaning != "age" and any(column.texts)
    ]

    def holds_codes(column: CellColumn) -> bool:
        header = column.header
        if not column.numeric or not header.words or column.meaning or header.known or header.hint:
            return False
        return any(
            len(other.cells) == len(column.cells) and (other.codes == column.codes).all() for other in text_columns
        )

    return table.with_meaning(filter(holds_codes, repetitive), OTHER_LABEL)


def _holds_only(column: CellColumn, meaning: str) -> bool:
    """Say whether all a column's cells are years, or all are sexes."""
    if meaning == "year":
        return all(plausible_year(text) or is_date(text) for text in column.texts)
    return len(column.cells) < 4 and bool(sexes_in_labels(column.texts))


def with_unheaded_labels(table: CellTable) -> CellTable:
    """Where ages repeat, take a column of nothing but years for the years, and one of sexes for the sexes."""
    for meaning in ("year", "sex"):
        if table.column_for(meaning):
            continue
        candidates = [
            column
            for column in table.columns
            if column.meaning is None and column.rows is None and not column.header.known
            if 1 < len(column.cells) <= len(table) / 2 and not kind_in_header(column.header)
            if _holds_only(column, meaning)
        ]
        if candidates and has_repeated_labels(table):
            table = table.with_meaning(candidates[:1], meaning)
    return table


def with_unheaded_places(table: CellTable) -> CellTable:
    """Find the places of a source that has no column for them.

    They are its groups, or the only other text of a reshaped table, if that tells rows apart; or else its codes.
    """
    text_columns = [
        column for column in table.columns if not column.meaning and not column.numeric and column.rows is None
    ]
    any_text_will_do = table.unfolded and len(text_columns) == 1
    candidates = [
        column
        for column in text_columns
        if (column.name == GROUP or any_text_will_do) and not kind_of_column(column) and has_repeated_labels(table)
    ]
    if codes := table.column_for("code"):
        candidates.append(codes)
    return table.with_meaning([column for column in candidates if len(column.cells) > 1][:1], "population")


def with_time_of_year(table: CellTable) -> CellTable:
    """Add a column for the months, quarters or days, if some year has more than one."""
    years = table.column_for("year")
    if not years or not all(parse_date(text) or is_total(text) for text in years.texts):
        return table
    dates = [parse_date(text) for text in years.texts]
    distinct_dates = {date for date in dates if date}
    if len(distinct_dates) == len({date.year for date in distinct_dates}):
        return table
    times = CellColumn.from_cells(TIME_OF_YEAR, [date.within if date else "" for date in dates], meaning=OTHER_LABEL)
    return replace(table, columns=[*table.columns, replace(times, codes=times.codes[years.codes])])


def column_named_by_user(table: CellTable, text: str) -> CellColumn:
    """Return the column that `where` or `sum_over` names, by its header, its position or its meaning."""
    for column in table.columns_called(text, by_meaning=True):
        if not column.gathered:
            return column.on_every_row(len(table))
    raise table.unknown_column_error(text)


def spellings(label: str) -> set[str]:
    """Return the ways to write a label, without case: whole, by its code, or by its name alone."""
    ways = [label, _AROUND_A_NAME.sub("", label)]
    if code_and_name := CODE_AND_NAME.fullmatch(label):
        ways += code_and_name.groups()
    return {caseless(way).lstrip("0") for way in ways}


def matching_labels(column: CellColumn, wanted: Sequence[str]) -> Array:
    """Return whether each of a column's labels is one that the user wants. Refuse a wanted label that it lacks."""
    kept: Array = np.zeros(len(column.cells), bool)
    for text in wanted:
        matches = [text == label for label in column.texts]
        if not any(matches):
            spelling = caseless(text).removesuffix(".0").lstrip("0")
            matches = [spelling in spellings(label) for label in column.texts]
        if not any(matches):
            raise InputError(
                f"no row has '{text}' under '{column.name}'.{did_you_mean(text, column.texts[:2000])} It has "
                f"{listing(filter(None, column.texts))}."
            )
        kept |= matches
    return kept


def rows_where(table: CellTable, where: Mapping[str, Sequence[str]]) -> CellTable:
    """Return the rows that the user's `where` keeps: those with one of the wanted labels under each header."""
    for header, wanted in where.items():
        column = column_named_by_user(table, header)
        table = table.keeping(matching_labels(column, wanted)[column.codes], "outside `where`")
    return table
