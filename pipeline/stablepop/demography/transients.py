"""How far a population that is not stable can run ahead of its long-run growth, or behind it (Stott et al. 2011).

Matrices are (row, to, from) and are divided by λ, so a stable population of 1 stays at 1. `reproductive_value` is
the left eigenvector v, scaled so that v·w = 1. `shares` is the starting structure, and `possible` marks the classes in
which a population could start. These three are (row, class).
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.demography.stage_matrix import times

_MAX_STEPS = 10_000
_MAX_STEPS_IF_CYCLING = 1000
_SETTLED = 1e-11  # totals this near their limits, as a share of the largest, have settled
_ROUNDING = 1e-12  # a record must be beaten by more than this share of itself
_LOG_GAPS = np.linspace(-14, 12, 53)  # ln(r − 1), over which the Kreiss bounds are sought
_GOLDEN_SECTION = (5**0.5 - 1) / 2
_SECTION_SEARCH_STEPS = 32


def totals_by_start(matrix: Array) -> Iterator[Array]:
    """Yield, for steps 0, 1, 2 ..., the (row, class) total population that one individual of each class leads to."""
    transposed = np.ascontiguousarray(matrix.transpose(0, 2, 1))
    totals = np.ones(matrix.shape[:2])
    while True:
        yield totals
        totals = times(transposed, totals)


class TransientExtreme(NamedTuple):
    """The highest or lowest total that a population reaches, the step at which it does, and the class it starts in.

    All are (row,). `step` is NaN where the extreme is only approached in the limit. `start` counts from 0, and is NaN
    where no later total goes beyond that of step 0.
    """

    value: Array
    step: Array
    start: Array


def _raise_record(record: TransientExtreme, values: Array, step: float, rows: Array) -> None:
    """Update a highest value in place, in the `rows` of a mask. `values` is (row, start), with NaN for no start."""
    values = np.where(np.isnan(values), -np.inf, values)
    highest = values.max(axis=1)
    beaten = rows & (highest > record.value + _ROUNDING * np.abs(record.value))
    record.value[beaten] = highest[beaten]
    record.step[beaten] = step
    record.start[beaten] = values.argmax(axis=1)[beaten]


def extremes(
    matrix: Array, reproductive_value: Array, shares: Array, possible: Array, settles: Array
) -> list[TransientExtreme]:
    """Return the highest and lowest total from `shares`, and then the highest and lowest from any one class.

    Totals tend to `reproductive_value` in the rows that `settles` marks. The other rows cycle, and are followed for
    fewer steps.
    """
    # Each lowest total is found as the highest of the negated totals, and is turned back at the end.
    size = len(matrix)
    records = [
        TransientExtreme(np.full(size, at_step_0), np.zeros(size), np.full(size, np.nan))
        for at_step_0 in (1.0, -1.0, 1.0, -1.0)
    ]

    def candidates(totals: Array) -> tuple[Array, ...]:
        """Return the (row, start) values that compete for each of the four records."""
        from_shares = (totals * shares).sum(axis=1, keepdims=True)
        from_one_class = np.where(possible, totals, np.nan)
        return from_shares, -from_shares, from_one_class, -from_one_class

    unsettled = np.ones(size, bool)
    tolerance = _SETTLED * reproductive_value.max(axis=1)
    for step, totals in enumerate(islice(totals_by_start(matrix), _MAX_STEPS)):
        for record, values in zip(records, candidates(totals), strict=True):
            _raise_record(record, values, step, unsettled)
        far_from_limit = np.abs(totals - reproductive_value).max(axis=1) > tolerance
        unsettled &= np.where(settles, far_from_limit, step < _MAX_STEPS_IF_CYCLING)
        if not unsettled.any():
            break

    for record, limits in zip(records, candidates(reproductive_value), strict=True):
        _raise_record(record, limits, np.nan, settles)
        # A total that creeps up to its limit seems to peak at whichever late step rounding picks.
        highest_limit = np.nan_to_num(limits, nan=-np.inf).max(axis=1)
        is_at_limit = np.abs(record.value - highest_limit) < 100 * tolerance
        record.step[settles & is_at_limit & (record.step > matrix.shape[1])] = np.nan
    highest, lowest, upper_bound, lower_bound = records
    return [
        highest,
        lowest._replace(value=0.0 - lowest.value),
        upper_bound,
        lower_bound._replace(value=0.0 - lower_bound.value),
    ]


def cohen_distance(matrix: Array, stable_shares: Array, reproductive_value: Array, shares: Array) -> Array:
    """Return Cohen's cumulative distance D1: each class's deviations from its limit, summed over all steps.

    The sum is (I − A + B)⁻¹·n − B·n, where B = w·v is the limit of A's powers. D1 adds up its absolute values.
    """
    limit = stable_shares[:, :, None] * reproductive_value[:, None]
    summed = np.linalg.solve(np.eye(matrix.shape[1]) - matrix + limit, shares[:, :, None])[:, :, 0]
    return np.abs(summed - times(limit, shares)).sum(axis=1)


def kreiss(matrix: Array, reproductive_value: Array, possible: Array, upper: bool) -> tuple[Array, Array]:
    """Return the `upper` Kreiss bound, or else the lower, and the r at which it is reached.

    The bound is the most extreme column sum of (r − 1)·(rI − A)⁻¹ over all r above 1. An r of 1 stands for the limit
    there, in which the column sums are the reproductive values. A grid finds the best region of r, and a golden-section
    search the best point in it.
    """
    sign = 1 if upper else -1  # the lower bound is found as the highest of the negated sums
    transposed = matrix.transpose(0, 2, 1)
    identity = np.eye(matrix.shape[1])
    ones = np.ones((matrix.shape[1], 1))

    def signed_bound(log_gap: Array, rows: Array) -> Array:
        """Return the largest column sum times `sign`, at r = 1 + exp(log_gap)."""
        gap = np.exp(log_gap)[:, None, None]
        column_sums = (gap * np.linalg.solve((1 + gap) * identity - transposed[rows], ones))[:, :, 0]
        return np.where(possible[rows], sign * column_sums, -np.inf).max(axis=1)

    size = len(matrix)
    best = np.where(possible, sign * reproductive_value, -np.inf).max(axis=1)
    best_r = np.ones(size)
    grid = np.stack([signed_bound(np.full(size, log_gap), np.arange(size)) for log_gap in _LOG_GAPS], axis=1)
    rows = np.flatnonzero(grid.max(axis=1) > best + 1e-8 * np.abs(best))
    best_on_grid = _LOG_GAPS[grid.argmax(axis=1)[rows]]
    spacing = _LOG_GAPS[1] - _LOG_GAPS[0]
    low = best_on_grid - spacing
    high = best_on_grid + spacing
    for _ in range(_SECTION_SEARCH_STEPS):
        lower_probe = high - _GOLDEN_SECTION * (high - low)
        upper_probe = low + _GOLDEN_SECTION * (high - low)
        rises = signed_bound(lower_probe, rows) < signed_bound(upper_probe, rows)
        low = np.where(rises, lower_probe, low)
        high = np.where(rises, high, upper_probe)
    best[rows] = signed_bound(low, rows)
    best_r[rows] = 1 + np.exp(low)
    return sign * best, best_r
