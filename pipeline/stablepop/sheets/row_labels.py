"""Reading each row's age, sex, year and place from the table's columns of labels."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, SuggestedFix, listing
from stablepop.names import caseless, fold
from stablepop.notes import note
from stablepop.sheets.dates import DateLabel, months_covered, parse_date, year_in_label
from stablepop.sheets.label_columns import CODE_AND_NAME
from stablepop.sheets.label_reader import SEXES, LabelReader
from stablepop.sheets.labels import (
    IGNORED,
    PART_OF_FIRST_YEAR,
    SUMMARY,
    TOTAL,
    UNKNOWN,
    has_no_lower_bound,
    is_total,
    is_unknown,
    month_mentioned,
    parse_sex,
    parse_year,
    sex_letters,
    sexes_in_labels,
)
from stablepop.sheets.numbers import is_number
from stablepop.sheets.table import OTHER_LABEL, CellColumn, CellTable, has_repeated_labels
from stablepop.suggested_fixes import as_yaml

SEX_NAMES = np.array([None, *SEXES], object)  # by their codes. None is a sex that is not stated
SEX_CODES = {sex: code for code, sex in enumerate(SEX_NAMES.tolist())}
_SEX_OF_DIGIT = {"1": "male", "2": "female", "0": "both", "3": "both"}  # 1 and 2 as in ISO 5218


class RowAge(NamedTuple):
    """A row's age group. `start` may be a special age, and `end` is None if the label is a lone number.

    `no_lower_bound` is true for a label like "Under 20". `part` keeps apart the days and months of the first year.
    """

    start: float
    end: float | None
    no_lower_bound: bool = False
    part: str = ""


@dataclass(frozen=True)
class RowLabels[T]:
    """A label for each row of a table. `labels` are the distinct ones, and `codes` has each row's index among them."""

    labels: list[T]
    codes: Array

    @classmethod
    def from_codes(cls, labels: list[T], codes: Array) -> RowLabels[T]:
        """Return the rows' labels, given as `codes` into a list of `labels` that need not be distinct."""
        code_of: dict[T, int] = {}
        new_codes = np.array([code_of.setdefault(label, len(code_of)) for label in labels], np.int64)
        return cls(list(code_of), new_codes[codes])

    def at(self, rows: Array) -> Array:
        """Return the labels of these rows, as an array of objects."""
        labels: Array = np.empty(len(self.labels), object)
        labels[:] = self.labels
        return labels[self.codes[rows]]


def _parse_labels[T](
    table: CellTable,
    column: CellColumn,
    parse: Callable[[str], T | None],
    make_error: Callable[[str, list[str]], InputError],
) -> RowLabels[T]:
    """Parse a column's labels. If any gives None, raise `make_error(the first one with its place, all such labels)`."""
    labels = [parse(text) for text in column.texts]
    if unread := [code for code, label in enumerate(labels) if label is None]:
        first = f"{table.where_first(column, unread[0])}: '{column.texts[unread[0]]:.40}'"
        raise make_error(first, [column.texts[code] for code in unread])
    return RowLabels.from_codes([label for label in labels if label is not None], column.codes)


def _stray_totals(table: CellTable, labels: LabelReader) -> Array:
    """Return a mask of the rows with no age whose place, year or sex no row with an age has, as a grand total may."""
    ageless = np.array([labels.start(cell) in (TOTAL, UNKNOWN) for cell in table.age.cells])[table.age.codes]
    stray: Array = np.zeros(len(table), bool)
    if ageless.all() or not ageless.any():
        return stray
    for column in filter(None, map(table.column_for, ("population", "year", "sex"))):
        is_accepted = np.bincount(column.codes[~ageless], minlength=len(column.cells)) > 0
        if column.meaning == "sex":  # a total of both sexes is wanted, though no age has one
            is_accepted |= np.array([not is_number(text) for text in column.texts])
        stray |= ~is_accepted[column.codes]
    return stray


def _without_labels(table: CellTable, meaning: str, is_dropped: Callable[[str], bool], reason: str) -> CellTable:
    """Return the table without the rows whose sex or year, by the column's `meaning`, is one to drop."""
    column = table.column_for(meaning)
    if not column:
        return table
    dropped = np.array([is_dropped(text) for text in column.texts], bool)
    return table.keeping(~dropped[column.codes], reason)


def without_ignored_rows(table: CellTable, labels: LabelReader, file_name: str) -> CellTable:
    """Return the table without the rows that are never read.

    These are summaries such as the median age, rows that the user's `labels` ignore, totals that belong to no place or
    year, rows of unknown sex, and rows of a territory before it changed.
    """
    if ages := table.column_for("age"):
        starts = np.array([labels.start(cell) for cell in ages.cells])
        if summaries := [text for text, start in zip(ages.texts, starts, strict=True) if start == SUMMARY]:
            left_out = note("rows_left_out", file=file_name, places=listing(summaries, 8))
            table = replace(table, notes=(*table.notes, left_out))
        table = table.keeping(~np.isin(starts, [IGNORED, SUMMARY])[ages.codes], "in rows with no age")
        table = table.keeping(~_stray_totals(table, labels), "totals")

    def is_unknown_sex(text: str) -> bool:
        return bool(labels.user_meaning(text, ("ignore", "unknown"))) or is_unknown(text)

    def is_superseded(text: str) -> bool:
        year = parse_year(text)
        return year is not None and year.superseded

    table = _without_labels(table, "sex", is_unknown_sex, "of unknown sex")
    table = _without_labels(table, "year", is_superseded, "of a territory before it changed")
    return _without_labels(table, "year", is_total, "totals")


def _unknown_age_error(place: str, texts: list[str]) -> InputError:
    """Return the error for labels in the column of ages that cannot be read."""
    first = texts[0]
    advice = "Choose the table's cells in `range`."
    if first:
        advice = (
            f"Say which ages it has with `labels: {{AGES: {as_yaml([first], quoted=True)}}}`, where AGES is like "
            "5-9 or 85+, or `ignore` if other rows count the same individuals."
        )
        if month_mentioned(first) or parse_date(first):
            advice += " A spreadsheet turns 5-9 into a date unless the column is formatted as text."
    fixes = []
    # A label with a number in it may be an age group, whose figures these fixes would lose.
    if all(text and not any(map(str.isdigit, text)) and not text.startswith("#") for text in texts):
        fixes = [
            SuggestedFix({"labels": {"total": texts}}, "if it is the total", conclusive=True),
            SuggestedFix({"labels": {"unknown": texts}}, "if they are of unknown age"),
            SuggestedFix({"labels": {"ignore": texts}}, "if such rows count nobody who is not in another"),
        ]
    return InputError(f"{place} is not an age.").offering(*fixes, otherwise=advice)


def row_ages(table: CellTable, labels: LabelReader) -> RowLabels[RowAge]:
    """Return each row's age group or special age. Refuse a label that is neither."""
    cell_of_text = dict(zip(table.age.texts, table.age.cells, strict=True))

    def parse(text: str) -> RowAge | None:
        cell = cell_of_text[text]
        span = labels.age(cell)
        if not span:
            return None
        if span.start == PART_OF_FIRST_YEAR:
            return RowAge(span.start, None, part=text)
        end = None if math.isnan(span.end) else span.end
        return RowAge(span.start, end, has_no_lower_bound(labels.plain_age(cell)))

    return _parse_labels(table, table.age, parse, _unknown_age_error)


def sexes_are_numbered(table: CellTable, labels: LabelReader) -> bool:
    """Say whether the sexes are written as 1 and 2, and nothing says which is which."""
    column = table.column_for("sex")
    texts = set(column.texts) if column else set()
    return {"1", "2"} <= texts <= _SEX_OF_DIGIT.keys() and not any(labels.user_meaning(text, SEXES) for text in texts)


def _as_written_in_yaml(text: str) -> Any:
    """Return a code as a number if it is one, so that a fix shows it without quotes. 01 stays text."""
    return int(text) if text == "0" or (text.isdecimal() and not text.startswith("0")) else text


def unknown_sex_error(place: str, texts: list[str]) -> InputError:
    """Return the error for codes of the sexes that do not explain themselves, with both ways to assign them."""
    fixes = []
    if len(texts) == 1:
        fixes.append(SuggestedFix({"labels": {"both": [_as_written_in_yaml(texts[0])]}}, "if it is both sexes"))
    elif len(texts) == 2 or {"1", "2"} <= set(texts):
        first, second = ["1", "2"] if {"1", "2"} <= set(texts) else texts
        for female, male in ((second, first), (first, second)):
            meanings = {"female": [_as_written_in_yaml(female)], "male": [_as_written_in_yaml(male)]}
            if len(texts) == 3:
                meanings["both"] = [_as_written_in_yaml(text) for text in texts if text not in (female, male)]
            fixes.append(SuggestedFix({"labels": meanings}, f"if {female} is women"))
    return InputError(f"{place} is not a sex.").offering(*fixes, otherwise="Say which is female and male in `labels`.")


def _sexes_in_column(table: CellTable, column: CellColumn, labels: LabelReader) -> Array:
    """Return the code of each row's sex, as its column of sexes gives it."""
    texts = set(column.texts)
    if set(map(fold, texts)) == {"m"} and fold(column.name) == "sexo" and not labels.user_meaning("m", SEXES):
        raise InputError("M under 'Sexo' could be masculino, or mulher and mujer.").offering(
            SuggestedFix({"labels": {"male": column.texts}}, "if they are men"),
            SuggestedFix({"labels": {"female": column.texts}}, "if they are women"),
        )
    sex_of_character = _SEX_OF_DIGIT if sexes_are_numbered(table, labels) else sex_letters(texts)
    sex_of_long_label = sexes_in_labels(column.texts)

    def parse(text: str) -> int | None:
        if sex := labels.user_meaning(text, SEXES):
            return SEX_CODES[sex]
        if labels.user_meaning(text, ("total",)):
            return SEX_CODES["both"]
        if sex := parse_sex(text) or sex_of_character.get(fold(text)) or sex_of_long_label.get(text):
            return SEX_CODES[sex]
        if is_total(text):
            return SEX_CODES["both"]
        return None if text else SEX_CODES[None]

    def make_error(place: str, unread: list[str]) -> InputError:
        return unknown_sex_error(f"{place} under '{column.name}'", unread)

    sexes = _parse_labels(table, column, parse, make_error)
    return np.array(sexes.labels, np.int64)[sexes.codes]


def _sex_of_total(text: str, labels: LabelReader) -> str | None:
    """Return the sex in a label of ages such as "Total, both sexes"."""
    if labels.start(text) != TOTAL:
        return None
    first_word, _, other_words = fold(text).partition(" ")
    return parse_sex(other_words) if is_total(first_word) and other_words else None


def row_sexes(table: CellTable, labels: LabelReader) -> Array:
    """Return each row's sex, as its code in `SEX_CODES`."""
    column = table.column_for("sex")
    sexes = _sexes_in_column(table, column, labels) if column else np.full(len(table), SEX_CODES[None], np.int64)
    ages = table.age
    if not any(isinstance(cell, str) for cell in ages.cells):
        return sexes
    # A total's own label wins, since "Total, both sexes" may stand among the ages of the last sex.
    of_totals = np.array([SEX_CODES[_sex_of_total(text, labels)] for text in ages.texts], np.int64)[ages.codes]
    return np.where(of_totals == SEX_CODES[None], sexes, of_totals)


def row_years(table: CellTable, human: bool) -> RowLabels[int] | None:
    """Return each row's year. Return None if it has none, or is an animal cohort's with a new year in every row."""
    column = table.column_for("year")
    if not column:
        return None

    def make_error(place: str, _: list[str]) -> InputError:
        return InputError(
            f"{place} under '{column.name}' is not a year. Choose rows in `where`, or say which it is in `read_as`."
        )

    years = _parse_labels(table, column, year_in_label, make_error)
    return years if human or len(years.labels) < len(table) else None


def period_lengths(table: CellTable) -> dict[int, float]:
    """Return the years that each year's labels cover, where that is not one: a longer period, or some of its months."""
    column = table.column_for("year")
    dates_by_year: dict[int, set[DateLabel]] = {}
    for date in filter(None, map(parse_date, column.texts if column else ())):
        dates_by_year.setdefault(date.year, set()).add(date)
    lengths: dict[int, float] = {}
    for year, dates in dates_by_year.items():
        months = [months_covered(date.within) or 0 for date in dates]
        if len(dates) == 1 and min(dates).years > 1:  # among its other months, 2010-12 is December and not a period
            lengths[year] = min(dates).years
        elif all(months) and sum(months) < 12:
            lengths[year] = sum(months) / 12
    return lengths


def _with_namesakes_told_apart(
    places: RowLabels[str], other: CellColumn, years: RowLabels[int] | None
) -> RowLabels[str]:
    """Add its code or wider place, from the `other` column, to each name that has several of those in one year."""
    year_count = len(years.labels) if years else 1
    other_count = len(other.cells)
    # Each combination is one whole number, with the place as its leading digit.
    place_years = places.codes * year_count + (years.codes if years else 0)
    is_filled = np.array([bool(text) for text in other.texts])[other.codes]
    combinations = np.unique((place_years * other_count + other.codes)[is_filled])
    distinct_place_years, counts = np.unique(combinations // other_count, return_counts=True)
    namesakes = set((distinct_place_years[counts > 1] // year_count).tolist())
    if not namesakes:
        return places
    pairs, pair_of_row = np.unique(places.codes * other_count + other.codes, return_inverse=True)
    names = []
    for pair in pairs.tolist():
        place, other_code = divmod(pair, other_count)
        name = places.labels[place]
        names.append(f"{name} ({other.texts[other_code]})" if place in namesakes else name)
    return RowLabels.from_codes(names, pair_of_row)


def _split_codes_from_names(column: CellColumn) -> tuple[CellColumn | None, CellColumn]:
    """Return columns of codes and of names, if all places but totals and unknown ones are written like "15 Pará"."""
    matches = [CODE_AND_NAME.fullmatch(text) for text in column.texts]
    uncoded = [text for text, match in zip(column.texts, matches, strict=True) if not match]
    are_not_places = all(text.lower().startswith("total") or is_total(text) or is_unknown(text) for text in uncoded)
    if not any(matches) or not are_not_places:
        return None, column
    codes = replace(column, cells=[match[1] if match else "" for match in matches])
    names = replace(
        column, cells=[match[2] if match else text for text, match in zip(column.texts, matches, strict=True)]
    )
    return codes, names


def _with_blanks_as_wider_places(table: CellTable, column: CellColumn) -> CellColumn:
    """Fill a blank place from the nearest text to its left, since that row is for the whole of the wider place."""
    earlier = [other for other in table.columns if 0 < other.position < column.position and not other.numeric]
    for wider in reversed(earlier):
        if "" in column.cells and wider.rows is None:
            codes = zip(column.codes, wider.codes, strict=True)
            cells = (column.cells[code] or wider.cells[wider_code] for code, wider_code in codes)
            filled = CellColumn.from_cells(column.header, cells)
            column = replace(column, cells=filled.cells, codes=filled.codes)
    return column


def _code_of_each_place(places: RowLabels[str], codes: CellColumn) -> dict[str, str]:
    """Return each place's code. Of several, it is the one that comes first in the file."""
    code_of_place = {}
    for pair in reversed(np.unique(places.codes * len(codes.cells) + codes.codes).tolist()):
        place, code = divmod(pair, len(codes.cells))
        if codes.texts[code]:
            code_of_place[places.labels[place]] = codes.texts[code]
    return code_of_place


def row_places(
    table: CellTable, years: RowLabels[int] | None, names_may_have_codes: bool
) -> tuple[RowLabels[str] | None, dict[str, str]]:
    """Return each row's place, or None if the table has none, and each place's code as it is written.

    If the `names_may_have_codes`, as "15 Pará" has, and no column has codes, they are taken from there.
    """
    column = table.column_for("population")
    if not column:
        return None, {}
    column = _with_blanks_as_wider_places(table, column)
    codes = table.column_for("code")
    if names_may_have_codes and not codes:
        codes, column = _split_codes_from_names(column)
    header = column.name
    first_spelling = {caseless(text): text for text in reversed(column.texts)}

    def make_error(place: str, _: list[str]) -> InputError:
        return InputError(
            f"{place} under '{header}' is not a place's name. Choose rows in `where`, or cells in `range`."
        )

    places = _parse_labels(table, column, lambda text: first_spelling[caseless(text)] or None, make_error)
    wider_places = [
        other for other in table.columns if other.meaning == OTHER_LABEL and other.header.role == "population"
    ]
    other_labels = [other.codes for other in table.columns if other.meaning in ("age", "sex", "year")]
    has_one_row_per_place = 2 * len(places.labels) > len(table)
    for other in [codes, *wider_places] if codes else wider_places:
        only_numbers_the_rows = len(other.cells) >= len(table) and not has_one_row_per_place
        if not only_numbers_the_rows and has_repeated_labels(table, [places.codes, *other_labels]):
            places = _with_namesakes_told_apart(places, other, years)
    return places, _code_of_each_place(places, codes) if codes else {}
