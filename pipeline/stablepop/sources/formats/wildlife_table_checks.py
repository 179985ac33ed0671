"""Warnings about likely slips in a wildlife table: a missing row, one odd figure, or survivors headed as survival."""

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.notes import Note, note
from stablepop.scenario.populations import TablePopulation
from stablepop.sources.formats.wildlife_columns import WildlifeColumns

# A survival under this share of both its neighbours' is suspect. A slipped decimal point makes it about 1/10.
_SUSPECT_SHARE = 1 / 8
_FEWEST_ROWS_FOR_A_PATTERN = 4


def _missing_row_warnings(ages: Array, fertility: Array) -> list[Note]:
    """Warn of a single gap in otherwise even ages, if it lies between fertile ages and so would cost a brood."""
    gaps = np.diff(ages)
    rows_before_wide_gaps = np.flatnonzero(gaps > 1.5 * gaps.min())
    if len(ages) < _FEWEST_ROWS_FOR_A_PATTERN or len(rows_before_wide_gaps) != 1:
        return []
    row = rows_before_wide_gaps[0]
    if not (fertility[row] > 0 and fertility[row + 1] > 0):
        return []
    return [note("age_row_missing", before=ages[row], after=ages[row + 1])]


def _zero_fertility_warnings(ages: Array, fertility: Array) -> list[Note]:
    """Warn of a single age without births among fertile ones. Several are a pattern, as in species that skip years."""
    fertile_rows = np.flatnonzero(fertility > 0)
    if len(fertile_rows) + 1 < _FEWEST_ROWS_FOR_A_PATTERN:
        return []
    rows_spanned = fertile_rows[-1] - fertile_rows[0] + 1
    if rows_spanned - len(fertile_rows) != 1:
        return []
    barren_row = fertile_rows[np.diff(fertile_rows).argmax()] + 1
    return [note("fertility_hole", age=ages[barren_row])]


def _low_survival_warnings(ages: Array, survival: Array, fertility: Array) -> list[Note]:
    """Warn of a single adult age that far fewer survive than the ages on both sides of it.

    The young of many species do have such an age. A survival of 0 has a warning of its own.
    """
    inner_survival = survival[1:-1]
    neighbours_survival = np.minimum(survival[:-2], survival[2:])
    is_adult = np.cumsum(fertility > 0)[1:-1] > 0
    is_suspect = is_adult & (inner_survival > 0) & (inner_survival < _SUSPECT_SHARE * neighbours_survival)
    if is_suspect.sum() != 1:
        return []
    row = is_suspect.argmax() + 1
    return [note("survival_hole", age=ages[row], survival=float(f"{survival[row]:.3g}"))]


def _looks_like_survivors(table: WildlifeColumns) -> bool:
    """Return whether the only measure of mortality is a survival that starts at 1 and falls at every age."""
    if "survival" not in table.columns or table.has_any("survivors", "death_probability", "death_rate"):
        return False
    survival = table.columns["survival"]
    return bool(len(survival) >= _FEWEST_ROWS_FOR_A_PATTERN and survival[0] == 1 and (np.diff(survival) < 0).all())


def table_warnings(
    table: WildlifeColumns, survival: Array, fertility: Array, entry: TablePopulation, earlier_notes: list[Note]
) -> list[Note]:
    """Return the warnings about a table's `survival` and `fertility`, both (row,), that `earlier_notes` lack."""
    warnings = []
    if _looks_like_survivors(table) and "survival" not in entry.columns:
        warnings.append(note("maybe_survivors"))
    wide_rows_are_noted = any(earlier.code == "survival_per_interval" for earlier in earlier_notes)
    if not entry.survival_per and not wide_rows_are_noted:
        warnings += _missing_row_warnings(table.ages, fertility)
    # Rows of unequal widths cannot be compared, and one bad year may well fail at one age.
    evenly_spaced = np.ptp(np.diff(table.ages)) < 1e-9
    if evenly_spaced and not entry.environments:
        warnings += _zero_fertility_warnings(table.ages, fertility)
        warnings += _low_survival_warnings(table.ages, survival, fertility)
    return warnings
