"""Choosing among age groups that overlap, as where single ages stand beside their subtotals: the finest are kept."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array

_OPEN_END = 1000.0  # a finite end for an open group, so that widths can be added up
_YOUNGEST_OPEN_AGE = 80  # a last label that is a lone number is an open group from this age on


def effective_ends(starts: Array, ends: Array) -> Array:
    """Return a finite end for each row's age group, from what all the labels show.

    "1-5" ends at 5 and not 6 if 5-10 follows. A lone number, whose end is NaN, is a single age or runs to the
    next start.
    """
    no_end = -1  # np.unique would keep every NaN apart
    comparable = np.stack([starts, np.nan_to_num(ends, nan=no_end, posinf=_OPEN_END)], 1)
    groups, group_of_row = np.unique(comparable, axis=0, return_inverse=True)
    start, end = groups.T.copy()
    is_lone = end == no_end
    is_closed = ~is_lone & (end < _OPEN_END)

    next_starts_at_last_age = np.isin(end - 1, start) & (end - 1 > start)  # 1-5, then 5-10
    next_starts_after_it = np.isin(end, start)  # 1-4, then 5-9
    labels_are_exact_ages = next_starts_at_last_age[is_closed].sum() > next_starts_after_it[is_closed].sum()
    only_fits_as_exact = ~next_starts_after_it & np.isin(end - 1, start[~is_lone])
    end[is_closed & next_starts_at_last_age & (labels_are_exact_ages | only_fits_as_exact)] -= 1

    if is_lone.any():
        gaps = np.diff(start[is_lone])
        if gaps.size and np.median(gaps) > 1:
            boundaries = np.append(np.unique(start), start.max() + 1)
            end[is_lone] = boundaries[np.searchsorted(boundaries, start[is_lone], "right")]
        else:
            end[is_lone] = start[is_lone] + 1
        if is_lone[-1] and start[-1] >= _YOUNGEST_OPEN_AGE:
            end[-1] = _OPEN_END
    return end[group_of_row]


class AgeGroupSelection(NamedTuple):
    """The choice among one set of age groups, each given by its index.

    - `kept` are the groups to use.
    - `subtotals` has each other group that is exactly the sum of some kept groups, with those groups.
    - `inside` has each other group that is only a part of one kept group, with that group.
    """

    kept: list[int]
    subtotals: dict[int, list[int]]
    inside: dict[int, int]


class _IndexedGroup(NamedTuple):
    """An age group, and its `number` in its set."""

    start: float
    end: float
    number: int


def _finest_cover(groups: list[_IndexedGroup]) -> list[_IndexedGroup]:
    """Return the groups that cover the most ages without overlapping, and among such choices the most groups.

    This is weighted interval scheduling: `best[n]` is the best choice among the `n` groups that end first.
    """
    groups = sorted(groups, key=lambda group: group.end)
    ends = [group.end for group in groups]
    best: list[tuple[_IndexedGroup, ...]] = [()]
    years_covered = [0.0]
    for count, group in enumerate(groups):
        before = bisect_right(ends, group.start, hi=count)
        years_with_group = years_covered[before] + group.end - group.start
        if (years_with_group, len(best[before]) + 1) > (years_covered[-1], len(best[-1])):
            best.append((*best[before], group))
            years_covered.append(years_with_group)
        else:
            best.append(best[-1])
            years_covered.append(years_covered[-1])
    return list(best[-1])


def select_age_groups(starts: Array, ends: Array, filled: Array) -> AgeGroupSelection:
    """Choose among one set of age groups, of which the mask `filled` marks those that have figures.

    A blank group is kept where no other lies, so that an error can name what is missing.
    """
    groups = list(map(_IndexedGroup, starts.tolist(), ends.tolist(), range(len(starts)), strict=True))
    kept = _finest_cover([group for group in groups if filled[group.number]])

    def kept_that_overlap(group: _IndexedGroup) -> list[_IndexedGroup]:
        return [other for other in kept if other.start < group.end and other.end > group.start]

    subtotals = {}
    inside = {}
    for group in groups:
        if not filled[group.number] or group in kept:
            continue
        parts = kept_that_overlap(group)
        if sum(part.end - part.start for part in parts) == group.end - group.start and parts[0].start == group.start:
            subtotals[group.number] = [part.number for part in parts]
        elif len(parts) == 1 and parts[0].start <= group.start and group.end <= parts[0].end:
            inside[group.number] = parts[0].number
    blanks = _finest_cover([group for group in groups if not filled[group.number] and not kept_that_overlap(group)])
    return AgeGroupSelection([group.number for group in kept + blanks], subtotals, inside)


def selections_by_age_set(
    schedules: Array, starts: Array, ends: Array, filled: Array
) -> Iterator[tuple[Array, AgeGroupSelection]]:
    """Choose once for each distinct set of age groups. Yield its rows as (schedule, age group), with the choice.

    Each argument has an entry for every row. `schedules` numbers the rows' combinations of place, year and sex.
    """
    order = np.lexsort((ends, starts, schedules))
    boundaries = np.flatnonzero(np.diff(schedules[order], prepend=-1, append=-1)).tolist()
    age_groups = np.stack([starts, ends, filled], axis=1)[order]
    rows_by_age_set: dict[bytes, list[Array]] = {}
    for first, stop in pairwise(boundaries):
        rows_by_age_set.setdefault(age_groups[first:stop].tobytes(), []).append(order[first:stop])
    for rows_by_schedule in rows_by_age_set.values():
        example = rows_by_schedule[0]
        yield np.array(rows_by_schedule), select_age_groups(starts[example], ends[example], filled[example])


def any_overlap(schedules: Array, starts: Array, ends: Array) -> bool:
    """Say whether two age groups overlap among the rows of any one place, year and sex, which `schedules` numbers."""
    order = np.lexsort((starts, schedules))
    same_schedule = np.diff(schedules[order]) == 0
    return bool((same_schedule & (ends[order][:-1] > starts[order][1:])).any())
