"""Moving counts and rates from one set of age groups to another, and summing counts over spans of ages.

`ages` are the first ages of the groups, the last of which is open.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio
from stablepop.demography.life_table import LifeTable, group_widths


def overlap(starts: Array, ends: Array, low: Array | float, high: Array | float) -> Array:
    """Return the years that each age group shares with the span of ages from `low` to `high`."""
    shared_start = np.maximum(starts, low)
    shared_end = np.minimum(ends, high)
    return np.maximum(shared_end - shared_start, 0)


def regroup_rates(starts: Array, ends: Array, rates: Array, ages: Array) -> Array:
    """Return (row, group) rates averaged over the new groups that start at `ages`, which keeps their total.

    The old groups run from `starts` to `ends`. The new open group gets 0, and a row with any NaN is all NaN.
    """
    regrouped = np.zeros((len(rates), len(ages)))
    for old_group, (start, end) in enumerate(zip(starts, ends, strict=True)):
        share_covered = overlap(ages[:-1], ages[1:], start, end) / np.diff(ages)
        new_groups = np.flatnonzero(share_covered)
        regrouped[:, new_groups] += rates[:, old_group, None] * share_covered[new_groups]
    return np.where(np.isnan(rates).any(axis=1, keepdims=True), np.nan, regrouped)


def regroup_counts(starts: Array, counts: Array, ages: Array, person_years_in: Callable[[Array], Array]) -> Array:
    """Return (row, sex, group) counts moved from the groups that begin at `starts` to those that begin at `ages`.

    A group that must be split is shared in proportion to a life table's person-years, which `person_years_in` gives
    for any ages. If it has none, its first piece gets all.
    """
    piece_starts = np.union1d(starts, ages)
    if len(piece_starts) > len(starts):
        old_group = np.searchsorted(starts, piece_starts, side="right") - 1
        years_in_piece = person_years_in(piece_starts)
        years_in_group = np.add.reduceat(years_in_piece, np.searchsorted(piece_starts, starts), axis=-1)
        is_first_piece = np.isin(piece_starts, starts)
        counts = counts[..., old_group] * ratio(years_in_piece, years_in_group[..., old_group], is_first_piece)
    return np.ascontiguousarray(np.add.reduceat(counts, np.searchsorted(piece_starts, ages), axis=-1))


@quiet
def regroup_mortality(table: LifeTable, ages: Array) -> tuple[Array, Array]:
    """Return the death rates and ax, in the groups that start at `ages`, that keep `table`'s l and L."""
    survivors, _ = table.at(ages)
    person_years = table.person_years_in(ages)
    deaths = -np.diff(survivors, append=0, axis=-1)
    years_lived_by_the_dying = person_years - group_widths(ages) * (survivors - deaths)
    return deaths / person_years, ratio(years_lived_by_the_dying, deaths)


@lru_cache(maxsize=256)  # every step of a projection asks for the same few
def _shares_between(ages: tuple[float, ...], low: float, high: float) -> Array:
    """Return the share of each age group that lies between two ages."""
    starts = np.array(ages)
    closed_shares = overlap(starts[:-1], starts[1:], low, high) / np.diff(starts)
    return np.append(closed_shares, high == np.inf)


def count_between(ages: Array, counts: Array, low: float, high: float) -> Array:
    """Return the number aged from `low` to under `high`, from (..., age) counts spread evenly within each group.

    It is NaN if either bound falls inside the open group.
    """
    if low > ages[-1] or ages[-1] < high < np.inf:
        return np.full(counts.shape[:-1], np.nan)
    return np.einsum("...a,a->...", np.ascontiguousarray(counts), _shares_between(tuple(ages.tolist()), low, high))


def broad_groups(ages: Array, shares: Array) -> dict[str, Array]:
    """Return the shares under 15, from 15 to 64 and from 65, by the names of their columns, from shares by age."""
    bounds = {"share_under_15": (0, 15), "share_15_64": (15, 65), "share_65_plus": (65, np.inf)}
    return {name: count_between(ages, shares, low, high) for name, (low, high) in bounds.items()}


def median_age(ages: Array, counts: Array) -> Array:
    """Return the median age of (row, age) counts, interpolated within its group. It is NaN in the open group."""
    cumulated = np.cumsum(counts, axis=-1)
    half = cumulated[:, -1] / 2
    rows = np.arange(len(counts))
    group = (cumulated < half[:, None]).sum(axis=-1)
    share_above_median = ratio(cumulated[rows, group] - half, counts[rows, group])
    widths = np.diff(ages, append=np.nan)
    return ages[group] + widths[group] * (1 - share_above_median)


def shifted(schedule: Array, groups: Array) -> Array:
    """Return a (row, age) schedule moved to older ages by so many equal `groups` (row,), whole or not.

    A negative number moves it to younger ages. What leaves either end is lost.
    """
    whole_groups = np.floor(groups)[:, None]
    fraction = groups[:, None] - whole_groups
    padded = np.pad(schedule, ((0, 0), (1, 1)))

    def moved_by(distance: Array) -> Array:
        origin = np.arange(schedule.shape[1]) - distance + 1
        return np.take_along_axis(padded, np.clip(origin, 0, padded.shape[1] - 1).astype(int), axis=1)

    return (1 - fraction) * moved_by(whole_groups) + fraction * moved_by(whole_groups + 1)
