"""A few places and years of a large table, on which suggested fixes can be tried quickly."""

from collections.abc import Collection

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.names import fold
from stablepop.sheets.dates import parse_date
from stablepop.sheets.labels import is_total
from stablepop.sheets.naming import spellings, with_label_columns
from stablepop.sheets.table import CellColumn, CellTable

LARGE_TABLE_ROWS = 5000  # rows; a smaller table is tried whole
_PLACES, _YEARS = 3, 6
_MANY_LABELS = 50  # a column with more labels than this is one of places, whatever its header


def _place_columns(table: CellTable) -> list[CellColumn]:
    """Return the columns that name each row's place or give its code."""
    named = [column for column in map(table.column_for, ("population", "code")) if column]
    free = [each for each in table.columns if not each.meaning and each.rows is None and not each.numeric]
    unnamed = [each for each in free if _MANY_LABELS < len(each.cells) <= len(table) / 5]
    return named or sorted(unnamed, key=lambda each: -len(each.cells))[:1]


def sample_places(table: CellTable, wanted: Collection[str], one: bool) -> tuple[Array, set[str]]:
    """Return which rows are of the `wanted` places, or else of the first few, with the folded labels of those rows.

    If only `one` place is read and none is called as wanted, it is their total or the first.
    """
    columns = _place_columns(with_label_columns(table))
    if not columns:
        return np.ones(len(table), bool), set()
    rows = np.zeros(len(table), bool)
    for column in columns if wanted else ():
        fits = [any(fold(spelling) in wanted for spelling in (text, *spellings(text))) for text in column.texts]
        rows |= np.array(fits)[column.codes]
    if not rows.any():
        totals = np.array([is_total(text) for text in columns[0].texts])
        first = np.flatnonzero(totals if (one and totals.any()) or totals.all() else ~totals)
        rows = np.isin(columns[0].codes, first[: 1 if one else _PLACES])
    return rows, {fold(column.texts[code]) for column in columns for code in np.unique(column.codes[rows])}


def sample_years(table: CellTable, wanted: Collection[int]) -> Array:
    """Return which rows are of the `wanted` years or the year after each, or else of the last few years."""
    column = with_label_columns(table).meaning("year")
    years = np.array([(parse_date(text) or (-1,))[0] for text in column.texts]) if column else np.array([])
    if not column or (wanted and not np.isin(years, list(wanted)).any()):
        return np.ones(len(table), bool)
    kept = [*wanted, *(year + 1 for year in wanted)] or np.unique(years)[-_YEARS:].tolist()
    return np.isin(years, [-1, *kept])[column.codes]
