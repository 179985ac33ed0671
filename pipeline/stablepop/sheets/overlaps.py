"""Age groups that overlap, as where single ages stand beside their subtotals: the finest set is kept."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array

_OLDEST, _OLD = 1000.0, 80


def effective_ends(starts: Array, ends: Array) -> Array:
    """Where each group ends, with a figure for bare ages and open groups. "1-5" ends at 5 if 5-10 follows."""
    labels, home = np.unique(
        np.stack([starts, np.nan_to_num(ends, nan=-1, posinf=_OLDEST)], 1), axis=0, return_inverse=True
    )
    start, end = labels.T.copy()
    bare, closed = end < 0, (end >= 0) & (end < _OLDEST)
    short, whole = np.isin(end - 1, start) & (end - 1 > start), np.isin(end, start)
    exact = short[closed].sum() > whole[closed].sum()
    end -= closed & short & (exact | (~whole & np.isin(end - 1, start[~bare])))
    if bare.any():
        gaps = np.diff(start[bare])
        grouped = gaps.size and np.median(gaps) > 1
        later = np.append(np.unique(start), start.max() + 1)
        end[bare] = later[np.searchsorted(later, start[bare], "right")] if grouped else start[bare] + 1
        if (last := np.flatnonzero(bare)[-1]) == len(start) - 1 and start[last] >= _OLD:
            end[last] = _OLDEST
    return end[home]


class AgeGroupSelection(NamedTuple):
    """Of one set of groups: which are `kept`, and for each other the kept groups that it is the sum of, if any.

    `inside` has, for each other that is only a part of one kept group, that group.
    """

    kept: list[int]
    sums: dict[int, list[int]]
    inside: dict[int, int]


def _finest(spans: list[tuple[float, float, int]]) -> list[int]:
    """The groups that cover the most ages without overlapping, and of those the most."""
    spans = sorted(spans, key=lambda span: span[1])
    ends = [end for _, end, _ in spans]
    best: list[tuple[float, int, tuple[int, ...]]] = [(0, 0, ())]
    for number, (start, end, index) in enumerate(spans):
        covered, count, chosen = best[bisect_right(ends, start, hi=number)]
        best.append(max(best[-1], (covered + end - start, count + 1, (*chosen, index)), key=lambda each: each[:2]))
    return list(best[-1][2])


def tiling(starts: Array, ends: Array, filled: Array) -> AgeGroupSelection:
    """Blank groups are kept where no other lies, so that what is missing can be named."""
    spans = list(zip(starts.tolist(), ends.tolist(), range(len(starts)), strict=True))
    kept = _finest([span for span in spans if filled[span[2]]])

    def touching(start: float, end: float) -> list[int]:
        return [each for each in kept if spans[each][0] < end and spans[each][1] > start]

    sums, inside = {}, {}
    for start, end, index in (span for span in spans if filled[span[2]] and span[2] not in kept):
        parts = touching(start, end)
        if sum(spans[each][1] - spans[each][0] for each in parts) == end - start and spans[parts[0]][0] == start:
            sums[index] = parts
        elif len(parts) == 1 and spans[parts[0]][0] <= start and end <= spans[parts[0]][1]:
            inside[index] = parts[0]
    blanks = _finest([span for span in spans if not filled[span[2]] and not touching(*span[:2])])
    return AgeGroupSelection(kept + blanks, sums, inside)


def selections_by_age_set(
    groups: Array, starts: Array, ends: Array, filled: Array
) -> Iterator[tuple[Array, AgeGroupSelection]]:
    """For each set of ages that some of the `groups` of rows have: those (group, age) rows, and the set's tiling."""
    order = np.lexsort((ends, starts, groups))
    edges = np.flatnonzero(np.diff(groups[order], prepend=-1, append=-1)).tolist()
    labels = np.stack([starts, ends, filled], axis=1)[order]
    alike: dict[bytes, list[int]] = {}
    for first, last in pairwise(edges):
        alike.setdefault(labels[first:last].tobytes(), []).append(first)
    for key, firsts in alike.items():
        rows = order[np.array(firsts)[:, None] + np.arange(len(key) // labels[0].nbytes)]
        yield rows, tiling(starts[rows[0]], ends[rows[0]], filled[rows[0]])


def any_overlap(groups: Array, starts: Array, ends: Array) -> bool:
    order = np.lexsort((starts, groups))
    return bool(((np.diff(groups[order]) == 0) & (ends[order][:-1] > starts[order][1:])).any())
