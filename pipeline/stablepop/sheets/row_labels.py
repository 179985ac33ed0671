"""Each row's age, sex, year and place, from the columns of labels."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, Mend, listing
from stablepop.mending import as_yaml
from stablepop.names import caseless, fold
from stablepop.notes import note
from stablepop.sheets.dates import DateLabel, months_covered, parse_date
from stablepop.sheets.headers import parse_header
from stablepop.sheets.label_reader import SEXES, LabelReader
from stablepop.sheets.labels import (
    IGNORED,
    PART,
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
from stablepop.sheets.naming import CODE_AND_NAME
from stablepop.sheets.numbers import is_number
from stablepop.sheets.table import CellColumn, CellTable, has_repeated_labels

SEX_NAMES = np.array([None, *SEXES], object)
_NUMBERED = {"1": "male", "2": "female", "0": "both", "3": "both"}  # 1 and 2 as in ISO 5218


@dataclass(frozen=True)
class RowLabels:
    """Each row's number among the distinct `labels`."""

    labels: list[Any]
    codes: Array

    @classmethod
    def from_codes(cls, each_cell: list[Any], codes: Array) -> RowLabels:
        index: dict[Any, int] = {}
        numbers = np.array([index.setdefault(label, len(index)) for label in each_cell], np.int64)
        return cls(list(index), numbers[codes])

    def at(self, rows: Array) -> Array:
        labels = np.empty(len(self.labels), object)
        labels[:] = self.labels
        return labels[self.codes[rows]]


def _read(
    table: CellTable, column: CellColumn, read: Callable[[str], Any], error: Callable[[str, list[str]], InputError]
) -> RowLabels:
    labels = [read(text) for text in column.texts]
    if unread := [code for code, label in enumerate(labels) if label is None]:
        place = f"{table.where_first(column, unread[0])}: '{column.texts[unread[0]]:.40}'"
        raise error(place, [column.texts[code] for code in unread])
    return RowLabels.from_codes(labels, column.codes)


def _of_nobody(table: CellTable, codes: LabelReader) -> Array:
    """The rows with no age whose place, year or sex no other row has, as a grand total's may be blank."""
    age, stray = table.age, np.zeros(len(table), bool)
    ageless = np.array([codes.start(cell, 0) in (TOTAL, UNKNOWN) for cell in age.cells])[age.codes]
    if ageless.all() or not ageless.any():
        return stray
    for column in filter(None, map(table.column_for, ("population", "year", "sex"))):
        known = np.bincount(column.codes[~ageless], minlength=len(column.cells)) > 0
        if column.meaning == "sex":
            known |= np.array([not is_number(text) for text in column.texts])
        stray |= ~known[column.codes]
    return stray


def without_ignored_rows(table: CellTable, codes: LabelReader, name: str) -> CellTable:
    """Without summaries, rows that `labels` ignores, those of no known sex, and those of a former territory."""
    if age := table.column_for("age"):
        kinds = np.array([codes.start(cell, 0) for cell in age.cells])
        if summaries := [text for text, kind in zip(age.texts, kinds, strict=True) if kind == SUMMARY]:
            table = replace(table, notes=(*table.notes, note("rows_left_out", file=name, places=listing(summaries, 8))))
        table = table.keeping(~np.isin(kinds, [IGNORED, SUMMARY])[age.codes], "in rows with no age")
        table = table.keeping(~_of_nobody(table, codes), "totals")
    if sex := table.column_for("sex"):
        unknown = [bool(codes.user_meaning(text, ("ignore", "unknown"))) or is_unknown(text) for text in sex.texts]
        table = table.keeping(~np.array(unknown, bool)[sex.codes], "of unknown sex")
    if year := table.column_for("year"):
        old = np.array([(parse_year(cell) or (0, False))[1] for cell in year.cells], bool)
        table = table.keeping(~old[year.codes], "of a territory before it changed")
        year = table.column_for("year")
        assert year
        table = table.keeping(~np.array(list(map(is_total, year.texts)), bool)[year.codes], "totals")
    return table


def row_ages(table: CellTable, codes: LabelReader) -> RowLabels:
    """Labels are a start, an end (-1 for none), and whether the label gives no lower bound."""
    column = table.age
    cells = dict(zip(column.texts, column.cells, strict=True))

    def read(text: str) -> tuple[float, float, bool] | None:
        span = codes.age(cells[text])
        if span and span[0] == PART:  # only to keep them apart
            return PART, column.texts.index(text), False
        return span and (
            span[0],
            -1 if math.isnan(span[1]) else span[1],
            has_no_lower_bound(codes.plain_age(cells[text])),
        )

    def error(place: str, texts: list[str]) -> InputError:
        advice = (
            f"Say which ages it has with `labels: {{AGES: {as_yaml(texts[:1], quoted=True)}}}`, where AGES is like "
            "5-9 or 85+, or `ignore` if other rows count the same individuals."
        )
        if month_mentioned(texts[0]) or parse_date(texts[0]):
            advice += " A spreadsheet turns 5-9 into a date unless the column is formatted as text."
        if not texts[0]:
            advice = "Choose the table's cells in `range`."
        # A label with a number in it may be an age group, whose figures would be lost.
        wordy = all(text and not any(map(str.isdigit, text)) and not text.startswith("#") for text in texts)
        mends = [
            Mend({"labels": {"total": texts}}, "if it is the total", conclusive=True),
            Mend({"labels": {"unknown": texts}}, "if they are of unknown age"),
            Mend({"labels": {"ignore": texts}}, "if such rows count nobody who is not in another"),
        ]
        return InputError(f"{place} is not an age.").offering(*(mends if wordy else ()), otherwise=advice)

    return _read(table, column, read, error)


def sexes_are_numbered(table: CellTable, codes: LabelReader) -> bool:
    """Whether the sexes are 1 and 2, and nothing says which is which."""
    column = table.column_for("sex")
    texts = set(column.texts) if column else set()
    return {"1", "2"} <= texts <= _NUMBERED.keys() and not any(codes.user_meaning(text, SEXES) for text in texts)


def unknown_sex_error(place: str, texts: list[str]) -> InputError:
    """For codes that say nothing themselves."""
    pair = ["1", "2"] if {"1", "2"} <= set(texts) else texts[:2] if len(texts) == 2 else []
    shown: dict[str, Any] = {
        text: int(text) if (text.isdecimal() and text[0] != "0") or text == "0" else text for text in texts
    }
    rest = {"both": [shown[text] for text in texts if text not in pair]} if len(texts) == 3 else {}
    orders = [pair[::-1], pair] if pair else []
    mends = [
        Mend({"labels": {"female": [shown[one]], "male": [shown[other]], **rest}}, f"if {one} is women")
        for one, other in orders
    ]
    if len(texts) == 1:
        mends = [Mend({"labels": {"both": [shown[texts[0]]]}}, "if it is both sexes")]
    return InputError(f"{place} is no sex.").offering(*mends, otherwise="Say which is female and male in `labels`.")


def _sex_of_total(text: str) -> str | None:
    first, _, rest = fold(text).partition(" ")
    return parse_sex(rest) if is_total(first) and rest else None


def row_sexes(table: CellTable, codes: LabelReader) -> Array:
    """Each row's number in `SEX_NAMES`."""
    if not table.column_for("sex") and not any(isinstance(cell, str) for cell in table.age.cells):
        return np.zeros(len(table), np.int64)
    column = table.column_for("sex") or CellColumn(parse_header(("sex",)), [""], np.zeros(len(table), np.int32))
    texts = set(column.texts)
    if set(map(fold, texts)) == {"m"} and fold(column.name) == "sexo" and not codes.user_meaning("m", SEXES):
        raise InputError("M under 'Sexo' could be masculino, or mulher and mujer.").offering(
            *(
                Mend({"labels": {sex: column.texts}}, f"if they are {who}")
                for sex, who in (("male", "men"), ("female", "women"))
            )
        )
    letters = _NUMBERED if sexes_are_numbered(table, codes) else sex_letters(texts)
    worded = sexes_in_labels(column.texts)

    def read(text: str) -> int | None:
        given = codes.user_meaning(text, SEXES) or ("both" if codes.user_meaning(text, ("total",)) else None)
        sex = (
            given
            or parse_sex(text)
            or letters.get(fold(text))
            or worded.get(text)
            or ("both" if is_total(text) else None)
        )
        return SEXES.index(sex) + 1 if sex else None if text else 0

    key = _read(table, column, read, lambda place, texts: unknown_sex_error(f"{place} under '{column.name}'", texts))
    sexes = np.array(key.labels, np.int64)[key.codes]
    # "Total, both sexes" may stand among the ages of the last sex.
    age = table.age
    of_totals = [_sex_of_total(text) if codes.start(text, 0) == TOTAL else None for text in age.texts]
    stated = np.array([SEXES.index(sex) + 1 if sex else 0 for sex in of_totals], np.int64)[age.codes]
    return np.where(stated > 0, stated, sexes)


def row_years(table: CellTable, human: bool) -> RowLabels | None:
    if not (column := table.column_for("year")):
        return None
    key = _read(
        table,
        column,
        lambda text: (parse_date(text) or (None,))[0],
        lambda place, _: InputError(
            f"{place} under '{column.name}' is no year. Choose rows in `where`, or say which it is in `read_as`."
        ),
    )
    return key if human or len(key.labels) < len(table) else None  # a cohort's table has a new year in every row


def period_lengths(table: CellTable) -> dict[int, float]:
    """Return the years that each year's labels cover, where that is not one: a longer period, or some of its months."""
    column = table.column_for("year")
    by_year: dict[int, set[DateLabel]] = {}
    for date in filter(None, map(parse_date, column.texts if column else ())):
        by_year.setdefault(date.year, set()).add(date)
    periods: dict[int, float] = {}
    for year, dates in by_year.items():
        months = [months_covered(date.within) for date in dates]
        if len(dates) == 1 and (years := min(dates).years) > 1:  # among its other months, 2010-12 is December
            periods[year] = years
        elif all(months) and (covered := sum(filter(None, months))) < 12:
            periods[year] = covered / 12
    return periods


def _told_apart(names: RowLabels, other: CellColumn, years: RowLabels | None) -> RowLabels:
    """Places of one name that have different codes or states in one year carry those in brackets."""
    dated = names.codes * len(years.labels) + years.codes if years else names.codes
    filled = np.array(list(map(bool, other.texts)))[other.codes]
    pairs = np.unique((dated * len(other.cells) + other.codes)[filled]) // len(other.cells)
    twins = set((pairs[1:][np.diff(pairs) == 0] // (len(years.labels) if years else 1)).tolist())
    if not twins:
        return names
    both, codes = np.unique(names.codes * len(other.cells) + other.codes, return_inverse=True)
    each = (divmod(number, len(other.cells)) for number in both.tolist())
    labels = [f"{names.labels[i]} ({other.texts[j]})" if i in twins else names.labels[i] for i, j in each]
    return RowLabels.from_codes(labels, codes)


def _code_and_name(column: CellColumn) -> tuple[CellColumn | None, CellColumn]:
    """Apart, if every place but a total or an unknown one has a code in front of its name."""
    parts = [(CODE_AND_NAME.fullmatch(text), text) for text in column.texts]
    plain = [text for match, text in parts if not match]
    no_places = (text.lower().startswith("total") or is_total(text) or is_unknown(text) for text in plain)
    if len(plain) == len(parts) or not all(no_places):
        return None, column
    code = replace(column, cells=[match[1] if match else "" for match, _ in parts])
    return code, replace(column, cells=[match[2] if match else text for match, text in parts])


def row_places(table: CellTable, years: RowLabels | None, split: bool) -> tuple[RowLabels | None, dict[str, str]]:
    """With each place's code, as written. `split` takes a code from the front of names such as "15 Pará"."""
    column, code = table.column_for("population"), table.column_for("code")
    if not column:
        return None, {}
    for outer in reversed([each for each in table.columns if 0 < each.position < column.position and not each.numeric]):
        if "" in column.cells and outer.rows is None:  # a row for the whole of a wider place
            filled = CellColumn.from_cells(
                column.header,
                (column.cells[i] or outer.cells[j] for i, j in zip(column.codes, outer.codes, strict=True)),
            )
            column = replace(column, cells=filled.cells, codes=filled.codes)
    if split and not code:
        code, column = _code_and_name(column)
    spelt = {caseless(text): text for text in reversed(column.texts)}  # as first written, whatever the case later
    header = column.name
    names = _read(
        table,
        column,
        lambda text: spelt[caseless(text)] or None,
        lambda place, _: InputError(
            f"{place} under '{header}' is no population. Choose rows in `where`, or cells in `range`."
        ),
    )
    wider = [each for each in table.columns if each.meaning == "label" and each.header.role == "population"]
    one_row_each = 2 * len(names.labels) > len(table)  # otherwise a column that differs in every row only numbers them
    rest = [each.codes for each in table.columns if each.meaning in ("age", "sex", "year")]
    for other in [*filter(None, [code]), *wider]:
        if has_repeated_labels(table, [names.codes, *rest]) and (len(other.cells) < len(table) or one_row_each):
            names = _told_apart(names, other, years)
    if not code:
        return names, {}
    pairs = np.unique(names.codes * len(code.cells) + code.codes).tolist()
    each = (divmod(number, len(code.cells)) for number in reversed(pairs))
    return names, {names.labels[i]: code.texts[j] for i, j in each if code.texts[j]}
