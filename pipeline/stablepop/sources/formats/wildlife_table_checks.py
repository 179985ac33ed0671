"""Doubts about the shape of an animal's table: a hole, a missing row, or survivors under the header of survival."""

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.notes import Note, note
from stablepop.scenario.populations import TablePopulation
from stablepop.sources.formats.wildlife_survival import WildlifeColumns

_DIP = 1 / 8  # of the survival on both sides. A slipped decimal point makes it about 1/10.
_FEWEST_ROWS = 4  # that can show a pattern


def _missing_row(ages: Array, fertility: Array) -> list[Note]:
    """Return the doubt of one gap in otherwise even ages, where it would cost a brood."""
    gaps = np.diff(ages)
    wide = np.flatnonzero(gaps > 1.5 * gaps.min())
    if len(ages) < _FEWEST_ROWS or len(wide) != 1:
        return []
    before = wide[0]
    if not (fertility[before] > 0 and fertility[before + 1] > 0):
        return []
    return [note("age_row_missing", before=ages[before], after=ages[before + 1])]


def _fertility_hole(ages: Array, fertility: Array) -> list[Note]:
    """Return the doubt of one barren age among fertile ones. Several are a pattern, as of those who skip years."""
    fertile = np.flatnonzero(fertility > 0)
    if len(fertile) + 1 < _FEWEST_ROWS or fertile[-1] - fertile[0] != len(fertile):
        return []
    hole = fertile[np.diff(fertile).argmax()] + 1
    return [note("fertility_hole", age=ages[hole])]


def _survival_hole(ages: Array, survival: Array, fertility: Array) -> list[Note]:
    """Return the doubt of one adult age that hardly anyone survives.

    The young of many species do have such an age. A survival of 0 has a warning of its own.
    """
    inner = survival[1:-1]
    is_adult = np.cumsum(fertility > 0)[1:-1] > 0
    holes = np.flatnonzero(is_adult & (inner > 0) & (inner < _DIP * np.minimum(survival[:-2], survival[2:]))) + 1
    if len(holes) != 1:
        return []
    return [note("survival_hole", age=ages[holes[0]], survival=float(f"{survival[holes[0]]:.3g}"))]


def _looks_like_survivors(table: WildlifeColumns) -> bool:
    """Return whether the only measure of mortality is a survival that starts at 1 and falls at every age."""
    if "survival" not in table.columns or table.columns.keys() & {"survivors", "death_probability", "death_rate"}:
        return False
    survival = table.columns["survival"]
    return bool(len(survival) >= _FEWEST_ROWS and survival[0] == 1 and (np.diff(survival) < 0).all())


def table_warnings(
    table: WildlifeColumns, survival: Array, fertility: Array, entry: TablePopulation, notes: list[Note]
) -> list[Note]:
    """Return the warnings on a table's `survival` and `fertility` by row that its `notes` do not give already."""
    doubts = []
    if _looks_like_survivors(table) and "survival" not in entry.columns:
        doubts.append(note("maybe_survivors"))
    if not entry.survival_per and all(remark.code != "survival_per_interval" for remark in notes):
        doubts += _missing_row(table.ages, fertility)
    # Rows of unequal widths cannot be compared, and one bad year may well fail at one age.
    if np.ptp(np.diff(table.ages)) < 1e-9 and not entry.environments:
        doubts += _fertility_hole(table.ages, fertility)
        doubts += _survival_hole(table.ages, survival, fertility)
    return doubts
