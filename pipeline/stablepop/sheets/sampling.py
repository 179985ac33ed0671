"""Choosing a few places and years of a large table, on which suggested fixes can be tried quickly."""

from collections.abc import Collection

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.names import fold
from stablepop.sheets.dates import year_in_label
from stablepop.sheets.label_columns import spellings, with_label_columns
from stablepop.sheets.labels import is_total
from stablepop.sheets.table import CellColumn, CellTable

LARGE_TABLE_ROWS = 5000  # a table with no more rows than this is tried whole
_SAMPLED_PLACES = 3
_SAMPLED_YEARS = 6
_MANY_LABELS = 50  # a column with more labels than this is one of places, whatever its header


def _place_columns(table: CellTable) -> list[CellColumn]:
    """Return the columns that name each row's place or give its code."""
    if known := [column for column in map(table.column_for, ("population", "code")) if column]:
        return known
    text_columns = [
        column for column in table.columns if not column.meaning and column.rows is None and not column.numeric
    ]
    candidates = [column for column in text_columns if _MANY_LABELS < len(column.cells) <= len(table) / 5]
    return [max(candidates, key=lambda column: len(column.cells))] if candidates else []


def sample_places(table: CellTable, wanted: Collection[str], one_place: bool) -> tuple[Array, set[str]]:
    """Return a mask of the rows of the `wanted` places, or else of the first few, and those rows' folded labels.

    If only `one_place` is to be read and none has a wanted name, it is the places' total, or else the first.
    """
    columns = _place_columns(with_label_columns(table))
    if not columns:
        return np.ones(len(table), bool), set()
    sampled: Array = np.zeros(len(table), bool)
    if wanted:
        for column in columns:
            matches = [any(fold(name) in wanted for name in (text, *spellings(text))) for text in column.texts]
            sampled |= np.array(matches)[column.codes]
    if not sampled.any():
        totals = np.array([is_total(text) for text in columns[0].texts])
        takes_total = (one_place and totals.any()) or totals.all()
        codes = np.flatnonzero(totals if takes_total else ~totals)
        sampled = np.isin(columns[0].codes, codes[: 1 if one_place else _SAMPLED_PLACES])
    return sampled, {fold(column.texts[code]) for column in columns for code in np.unique(column.codes[sampled])}


def sample_years(table: CellTable, wanted: int | None) -> Array:
    """Return a mask of the rows of the `wanted` year and the next, or with none wanted of the last few years.

    Rows with no readable year are kept. If the table lacks the wanted year, all are.
    """
    column = with_label_columns(table).column_for("year")
    years = [year_in_label(text) for text in column.texts] if column else []
    if not column or (wanted and wanted not in years):
        return np.ones(len(table), bool)
    kept = [wanted, wanted + 1] if wanted else sorted({year for year in years if year is not None})[-_SAMPLED_YEARS:]
    return np.array([year is None or year in kept for year in years], bool)[column.codes]
