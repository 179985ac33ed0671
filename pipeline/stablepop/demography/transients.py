"""How far a population that is not stable can run ahead of its long-run growth, or behind it (Stott et al. 2011).

Matrices are (batch, to, from), and divided by λ. `value` is the left vector, scaled so that v·w = 1.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.demography.stage_matrix import times

_MOST_STEPS, _SETTLED, _ROUNDING = 10_000, 1e-11, 1e-12
_CYCLING_STEPS = 1000
_LOG_GAPS = np.linspace(-14, 12, 53)  # ln(r − 1), over which the Kreiss bounds are sought
_GOLDEN, _CUTS = (5**0.5 - 1) / 2, 32


def totals_by_start(matrix: Array) -> Iterator[Array]:
    """The (batch, class) column sums of each power, from the 0th."""
    turned, totals = np.ascontiguousarray(matrix.transpose(0, 2, 1)), np.ones(matrix.shape[:2])
    while True:
        yield totals
        totals = times(turned, totals)


class Record(NamedTuple):
    """The highest value met so far, in which step, and from which start. The step is NaN for a limit."""

    value: Array
    step: Array
    start: Array

    def meet(self, values: Array, step: float, rows: Array) -> None:
        """`values` are (batch, start), and NaN for a start that does not count."""
        values = np.where(np.isnan(values), -np.inf, values)
        higher = rows & (values.max(axis=1) > self.value + _ROUNDING * np.abs(self.value))
        self.value[higher], self.step[higher] = values.max(axis=1)[higher], step
        self.start[higher] = values.argmax(axis=1)[higher]


def extremes(matrix: Array, value: Array, shares: Array, possible: Array, settles: Array) -> list[Record]:
    """The highest and lowest total from `shares`, and then from any one `possible` class. The lowest are negated.

    Totals tend to `value` in the rows that `settles` marks. The others cycle, and are followed for fewer steps.
    """
    size = len(matrix)
    records = [Record(np.full(size, sign), np.zeros(size), np.full(size, np.nan)) for sign in (1.0, -1.0) * 2]

    def candidates(totals: Array) -> tuple[Array, ...]:
        own, each = (totals * shares).sum(axis=1, keepdims=True), np.where(possible, totals, np.nan)
        return own, -own, each, -each

    going, near = np.ones(size, bool), _SETTLED * value.max(axis=1)
    for step, totals in zip(range(_MOST_STEPS), totals_by_start(matrix), strict=False):
        for record, values in zip(records, candidates(totals), strict=True):
            record.meet(values, step, going)
        going &= np.where(settles, np.abs(totals - value).max(axis=1) > near, step < _CYCLING_STEPS)
        if not going.any():
            break
    for record, limits in zip(records, candidates(value), strict=True):
        record.meet(limits, np.nan, settles)
        crept = np.abs(record.value - np.nan_to_num(limits, nan=-np.inf).max(axis=1)) < 100 * near
        record.step[settles & crept & (record.step > matrix.shape[1])] = np.nan
    return records


def cohen_distance(matrix: Array, right: Array, value: Array, shares: Array) -> Array:
    limit = right[:, :, None] * value[:, None]
    summed = np.linalg.solve(np.eye(matrix.shape[1]) - matrix + limit, shares[:, :, None])[:, :, 0]
    return np.abs(summed - times(limit, shares)).sum(axis=1)


def kreiss(matrix: Array, value: Array, possible: Array, sign: int) -> tuple[Array, Array]:
    """The upper bound, or with a `sign` of −1 the lower, and the r that gives it: 1 for the limit there."""
    turned, ones = matrix.transpose(0, 2, 1), np.ones((matrix.shape[1], 1))

    def bound(log_gap: Array, rows: Array) -> Array:
        gap = np.exp(log_gap)[:, None, None]
        sums = (gap * np.linalg.solve((1 + gap) * np.eye(len(ones)) - turned[rows], ones))[:, :, 0]
        return np.where(possible[rows], sign * sums, -np.inf).max(axis=1)

    rows = np.arange(len(matrix))
    grid = np.stack([bound(np.full(len(rows), each), rows) for each in _LOG_GAPS], axis=1)
    best, at = np.where(possible, sign * value, -np.inf).max(axis=1), np.ones(len(rows))
    rows = np.flatnonzero(grid.max(axis=1) > best + 1e-8 * np.abs(best))
    low, high = (_LOG_GAPS[grid.argmax(axis=1)[rows]] + side * np.diff(_LOG_GAPS)[0] for side in (-1, 1))
    for _ in range(_CUTS):
        left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
        rises = bound(left, rows) < bound(right, rows)
        low, high = np.where(rises, left, low), np.where(rises, high, right)
    best[rows], at[rows] = bound(low, rows), 1 + np.exp(low)
    return sign * best, at
