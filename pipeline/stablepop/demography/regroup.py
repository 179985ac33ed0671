"""Moving counts and rates between age groupings."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio
from stablepop.demography.life_table import LifeTable, group_widths


def overlap(starts: Array, ends: Array, low: Array | float, high: Array | float) -> Array:
    """Years that each group shares with the span from `low` to `high`."""
    return np.maximum(np.minimum(ends, high) - np.maximum(starts, low), 0)


def regroup_rates(starts: Array, ends: Array, rates: Array, ages: Array) -> Array:
    """(batch, group) rates averaged over the groups that start at `ages`, which keeps their total. The last gets 0."""
    result = np.zeros((len(rates), len(ages)))
    for group, (start, end) in enumerate(zip(starts, ends, strict=True)):
        share = overlap(ages[:-1], ages[1:], start, end) / np.diff(ages)
        touched = np.flatnonzero(share)
        result[:, touched] += rates[:, group, None] * share[touched]
    return np.where(np.isnan(rates).any(axis=1, keepdims=True), np.nan, result)


def regroup_counts(starts: Array, counts: Array, ages: Array, person_years_in: Callable[[Array], Array]) -> Array:
    """(batch, sex, group) counts in the groups that start at `ages`. A group is split as a life table would fill it."""
    pieces = np.union1d(starts, ages)
    if len(pieces) > len(starts):
        parent = np.searchsorted(starts, pieces, side="right") - 1
        weight = person_years_in(pieces)
        whole = np.add.reduceat(weight, np.searchsorted(pieces, starts), axis=-1)[..., parent]
        counts = counts[..., parent] * ratio(weight, whole, np.isin(pieces, starts))
    return np.ascontiguousarray(np.add.reduceat(counts, np.searchsorted(pieces, ages), axis=-1))


@quiet
def regroup_mortality(table: LifeTable, ages: Array) -> tuple[Array, Array]:
    """Death rates and ax that give `table`'s survivors and person-years in other groups."""
    survivors, person_years = table.at(ages)[0], table.person_years_in(ages)
    deaths = -np.diff(survivors, append=0, axis=-1)
    return deaths / person_years, ratio(person_years - group_widths(ages) * (survivors - deaths), deaths)


@lru_cache(maxsize=256)
def _shares_between(ages: tuple[float, ...], low: float, high: float) -> Array:
    """Kept, since every step of a projection asks for the same few."""
    starts = np.array(ages)
    return np.append(overlap(starts[:-1], starts[1:], low, high) / np.diff(starts), high == np.inf)


def count_between(ages: Array, counts: Array, low: float, high: float) -> Array:
    """The number aged from `low` to under `high`. NaN if a bound falls inside the open group."""
    if low > ages[-1] or ages[-1] < high < np.inf:
        return np.full(counts.shape[:-1], np.nan)
    return np.einsum("...a,a->...", np.ascontiguousarray(counts), _shares_between(tuple(ages.tolist()), low, high))


def broad_groups(ages: Array, shares: Array) -> dict[str, Array]:
    """The shares of children, of those of working age and of the old, from (batch, age) shares."""
    bounds = {"share_under_15": (0, 15), "share_15_64": (15, 65), "share_65_plus": (65, np.inf)}
    return {name: count_between(ages, shares, low, high) for name, (low, high) in bounds.items()}


def median_age(ages: Array, counts: Array) -> Array:
    """Interpolated within its group, from (batch, age) counts. NaN if it falls in the open group."""
    below = np.cumsum(counts, axis=-1)
    half, rows = below[:, -1] / 2, np.arange(len(counts))
    group = (below < half[:, None]).sum(axis=-1)
    widths = np.diff(ages, append=np.nan)
    return ages[group] + widths[group] * (1 - ratio(below[rows, group] - half, counts[rows, group]))


def shifted(schedule: Array, groups: Array) -> Array:
    """A (batch, age) schedule moved by a number of equal groups, whole or not. What leaves either end is lost."""
    whole = np.floor(groups)[:, None]
    part = groups[:, None] - whole
    padded = np.pad(schedule, ((0, 0), (1, 1)))
    origin = np.arange(schedule.shape[1]) - whole + 1
    near, far = (
        np.take_along_axis(padded, np.clip(origin - back, 0, padded.shape[1] - 1).astype(int), axis=1)
        for back in (0, 1)
    )
    return (1 - part) * near + part * far
