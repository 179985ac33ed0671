"""Survival under any one factor on all death rates, without a life table for each run.

Exact life tables are made at a few log factors, and a polynomial is passed through each of their figures.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio, weighted_mean
from stablepop.demography.life_table import life_disparity
from stablepop.demography.roots import find_root
from stablepop.models import HumanMortality
from stablepop.models.batched import Batched

_NODES = -np.cos(np.pi * np.arange(11) / 10)  # Chebyshev's, from -1 to 1
_WIDEST = 4.0  # the largest log factor
_NEAR, _LEVEL = 0.02, 1e-9  # the part of a range by which a node may be missed; and the years that are no range


def _scaled(mortality: HumanMortality, log_factors: Array) -> HumanMortality:
    """A row for each row and point of the (row, sex, point) `log_factors`."""
    size, sexes, points = log_factors.shape
    factors = np.exp(log_factors).transpose(0, 2, 1).reshape(-1, sexes, 1)
    return mortality.take(np.repeat(np.arange(size), points)).scaled(factors)


def _by_point(values: Array, points: int) -> Array:
    """From the rows of `_scaled` to (row, ..., point)."""
    return np.ascontiguousarray(np.moveaxis(values.reshape(-1, points, *values.shape[1:]), 1, -1))


def figures(mortality: HumanMortality, with_deaths: bool) -> Array:
    """(batch, sex, figure): a newborn's survival, each class's, and if asked the part of each that dies in it."""
    found = [mortality.person_years[..., :1] / mortality.step, mortality.survival]
    if with_deaths:
        found.append(mortality.dying_in_own_class)
    return np.concatenate(found, axis=-1)


@dataclass(frozen=True, eq=False)
class Scaling(Batched):
    """A row for each step. Its polynomials are in (life expectancy − `middle`) / `half`, which are (step, sex).

    `coefficients` is (step, sex, figure, power): of the `figures`, and last of the log factor. `error` is the largest
    that was found in the survival of a stationary population, in a step whose table is unusual.
    """

    middle: Array
    half: Array
    coefficients: Array
    error: Array

    def within(self, expectancy: Array) -> Array:
        """(step, sex, run) life expectancies, held to its range."""
        return np.clip(expectancy, (self.middle - self.half)[..., None], (self.middle + self.half)[..., None])

    def steps(self, expectancy: Array) -> Iterator[Array]:
        """(sex, figure, run) for each step of the (step, sex, run) life expectancies. Each overwrites the last."""
        powers, figures = np.ones((len(_NODES), *expectancy.shape[1:])), None
        for index, position in enumerate(_position(expectancy, self.middle, self.half)):
            for power in range(1, len(_NODES)):
                np.multiply(powers[power - 1], position, out=powers[power])
            yield (figures := np.matmul(self.coefficients[index], powers.transpose(1, 0, 2), out=figures))


def _position(expectancy: Array, middle: Array, half: Array) -> Array:
    return (expectancy - middle[..., None]) * ratio(1, half, 0)[..., None]


def _spread_over(ends: Array) -> Array:
    return ends.mean(axis=-1, keepdims=True) + np.diff(ends) / 2 * _NODES


def _guessed(mortality: HumanMortality, reach: Array, disparity: Array) -> Array:
    """Log factors that should lie near the nodes: on a cubic through a trial on each side, and its tangent beyond."""
    own, targets = reach[..., :1], _spread_over(reach[..., 1:])
    tried = np.clip((own - reach[..., 1:]) / disparity[..., None], -_WIDEST, _WIDEST)
    table = _scaled(mortality, tried).table
    trials = tried, _by_point(table.first_expectancy, 2) - own, _by_point(life_disparity(table), 2)
    tried, moved, there = (np.take_along_axis(each, (targets > own).astype(int), axis=-1) for each in trials)
    part = np.minimum(ratio(targets - own, moved, 0), 1)
    bends = moved * part * (1 - part) * (part / there - (1 - part) / disparity[..., None])
    beyond = (part * moved - (targets - own)) / there
    return np.clip(np.nan_to_num(tried * part**2 * (3 - 2 * part) + bends + beyond), -_WIDEST, _WIDEST)


def _log_factors_for(mortality: HumanMortality, expectancy: Array) -> Array:
    """Those that give the (row, sex, point) life expectancies, or come nearest."""
    size, sexes, points = expectancy.shape
    found, bound = np.empty(expectancy.shape), np.full(size * points, _WIDEST)
    for sex in range(sexes):

        def miss(log_factor: Array, which: Array, sex: int = sex) -> Array:
            table = mortality.take(which // points).scaled(np.exp(log_factor)[:, None, None]).table
            return table.first_expectancy[:, sex] - expectancy[which // points, sex, which % points]

        nearest = _WIDEST * np.sign(mortality.table.first_expectancy[:, sex, None] - expectancy[:, sex])
        root = find_root(miss, -bound, bound).reshape(size, points)
        found[:, sex] = np.where(np.isnan(root), nearest, root)
    return found


def _near(expectancy: Array, ends: Array) -> Array:
    """Whether each row's nodes are near enough to Chebyshev's, and as far apart."""
    wanted = _spread_over(ends)
    close = np.abs(expectancy - wanted) <= _NEAR * np.diff(ends) + _LEVEL
    return close.min(axis=(1, 2)) & (np.diff(expectancy) >= np.diff(wanted) / 2 - _LEVEL).min(axis=(1, 2))


def _powers(positions: Array) -> Array:
    """(..., power, point)"""
    return np.polynomial.polynomial.polyvander(positions, len(_NODES) - 1).swapaxes(-1, -2)


def _error(mortality: HumanMortality, coefficients: Array) -> Array:
    """Halfway between the nodes."""
    between = coefficients @ _powers((_NODES[1:] + _NODES[:-1]) / 2)
    exact = _scaled(mortality, between[:, :, -1])
    survival = np.moveaxis(between[:, :, 1 : len(exact.classes) + 1], -1, 1).reshape(exact.survival.shape)
    return weighted_mean(np.abs(survival - exact.survival), exact.person_years).reshape(len(between), -1).max(axis=1)


@quiet
def scaling(mortality: HumanMortality, reach: Array, disparity: Array, with_deaths: bool) -> Scaling:
    """For life expectancies from `reach[..., 1]` to `reach[..., 2]`, or as much of that as a factor can give.

    `reach[..., 0]` is the mortality's own, and its life `disparity` the slope there. Where the guess from these misses
    the nodes, as it does for unusual tables, they are searched for.
    """
    log_factors, ends = _guessed(mortality, reach, disparity), reach[..., 1:]
    nodes = _scaled(mortality, log_factors)
    if (rows := np.flatnonzero(~_near(_by_point(nodes.table.first_expectancy, len(_NODES)), ends))).size:
        some, widest = mortality.take(rows), np.broadcast_to([_WIDEST, -_WIDEST], ends[rows].shape)
        most = _by_point(_scaled(some, widest).table.first_expectancy, 2)
        log_factors[rows] = _log_factors_for(some, _spread_over(np.clip(ends[rows], most[..., :1], most[..., 1:])))
        nodes = _scaled(mortality, log_factors)
    expectancy = _by_point(nodes.table.first_expectancy, len(_NODES))
    values = np.concatenate([_by_point(figures(nodes, with_deaths), len(_NODES)), log_factors[:, :, None]], axis=2)
    middle, half = (expectancy[..., -1] + expectancy[..., 0]) / 2, (expectancy[..., -1] - expectancy[..., 0]) / 2
    half = np.where(half > _LEVEL, half, 0)
    positions = np.where(half[..., None] > 0, _position(expectancy, middle, half), _NODES)
    coefficients, error = values @ np.linalg.inv(_powers(positions)), np.zeros(len(half))
    if rows.size:
        error[rows] = _error(mortality.take(rows), coefficients[rows])
    return Scaling(middle, half, coefficients, error)
