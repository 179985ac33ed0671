"""Survival at any life expectancy near the central one, without a life table for each random run.

A run's mortality is the central death rates times one factor for each sex. Exact life tables are made at eleven
factors, and a polynomial in life expectancy is passed through each of their survival ratios.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio, weighted_mean
from stablepop.demography.life_table import life_disparity
from stablepop.models.batched import Batched
from stablepop.models.mortality_scaling import log_factor_to_reach
from stablepop.models.people.mortality import HumanMortality

_NODES = -np.cos(np.pi * np.arange(11) / 10)  # Chebyshev's nodes, from -1 to 1
_LARGEST_LOG_FACTOR = 4.0
_NODE_TOLERANCE = 0.02  # the share of the whole range by which a life table may miss its node
_NO_RANGE = 1e-9  # a range of life expectancy that is narrower than this many years is a single point


class ExpectancyRange(NamedTuple):
    """The life expectancies that the polynomials are to cover. Every array is (row, sex).

    `central` is the mortality's own. `disparity` is its life disparity: the fall in life expectancy for each unit rise
    in the log of the death rates.
    """

    central: Array
    disparity: Array
    lowest: Array
    highest: Array

    @property
    def ends(self) -> Array:
        """The lowest and the highest, as (row, sex, 2)."""
        return np.stack([self.lowest, self.highest], axis=-1)


@dataclass(frozen=True, eq=False)
class SurvivalPolynomials(Batched):
    """Polynomials in (life expectancy − `middle`) / `half_range`, for each row and sex. Powers are on the last axis.

    - `survival_into` is (row, sex, class, power), for the figures that the function of that name gives.
    - `log_factor` is (row, sex, 1, power), for the log of the factor on the central death rates.
    - `dying_in_starting_class` is like the first. It has no classes unless deaths by age were asked for.

    `error` is (row,): the largest error that was found in the survival of a stationary population. It is measured only
    for an unusual life table, and is 0 for the others.
    """

    middle: Array
    half_range: Array
    survival_into: Array
    log_factor: Array
    dying_in_starting_class: Array
    error: Array

    def within_range(self, expectancy: Array) -> Array:
        """Return (row, sex, run) life expectancies, held to the range that the polynomials cover."""
        lowest = self.middle - self.half_range
        highest = self.middle + self.half_range
        return np.clip(expectancy, lowest[..., None], highest[..., None])

    def powers(self, rows: slice, expectancy: Array) -> Array:
        """Return the (row, sex, power, run) matrix by which coefficients are multiplied, for some of the rows."""
        position = _position(expectancy, self.middle[rows], self.half_range[rows])
        powers = np.empty((len(_NODES), *position.shape))
        powers[0] = 1
        for power in range(1, len(_NODES)):
            np.multiply(powers[power - 1], position, out=powers[power])
        return powers.transpose(1, 2, 0, 3)

    def survival(self, rows: slice, expectancy: Array, out: Array) -> Array:
        """Write into `out` the (row, sex, class, run) survival into each class, at these life expectancies."""
        return np.matmul(self.survival_into[rows], self.powers(rows, expectancy), out=out)


def survival_into(mortality: HumanMortality) -> Array:
    """Return the (row, sex, class) chance of being alive in each class at the end of a step, from the class before.

    The first class is entered by the step's newborns. The open class keeps its own people with the same chance with
    which it takes in those of the class before.
    """
    of_newborns = mortality.person_years[..., :1] / mortality.step
    return np.concatenate([of_newborns, mortality.survival[..., :-1]], axis=-1)


def survival_from(into: Array) -> Array:
    """Return the share of each class that survives a step, from the (..., class) figures of `survival_into`."""
    return np.concatenate([into[..., 1:], into[..., -1:]], axis=-1)


def _position(expectancy: Array, middle: Array, half_range: Array) -> Array:
    """Return where life expectancies lie in their range, from -1 to 1."""
    return (expectancy - middle[..., None]) * ratio(1, half_range, 0)[..., None]


def _scaled(mortality: HumanMortality, log_factors: Array) -> HumanMortality:
    """Return the mortality under (row, sex, point) log factors, with a row for each row and point."""
    size, sexes, points = log_factors.shape
    factors = np.exp(log_factors).transpose(0, 2, 1).reshape(-1, sexes, 1)
    return mortality.take(np.repeat(np.arange(size), points)).scaled(factors)


def _by_point(values: Array, points: int = len(_NODES)) -> Array:
    """Return figures of the rows that `_scaled` gives as (row, ..., point)."""
    return np.moveaxis(values.reshape(-1, points, *values.shape[1:]), 1, -1)


def _nodes_between(ends: Array) -> Array:
    """Return Chebyshev's nodes between the two ends on the last axis."""
    return ends.mean(axis=-1, keepdims=True) + np.diff(ends) / 2 * _NODES


def _guess_log_factors(mortality: HumanMortality, wanted: ExpectancyRange) -> Array:
    """Return (row, sex, node) log factors whose life expectancies should lie near the nodes.

    One trial table is made on each side of the central one. The guess follows the cubic that has the value and the
    slope of both tables, and beyond the trial it follows the tangent there.
    """
    central = wanted.central[..., None]
    central_disparity = wanted.disparity[..., None]
    wanted_gain = _nodes_between(wanted.ends) - central
    trials = np.clip((central - wanted.ends) / central_disparity, -_LARGEST_LOG_FACTOR, _LARGEST_LOG_FACTOR)
    trial_tables = _scaled(mortality, trials).table

    side = (wanted_gain > 0).astype(int)
    trial = np.take_along_axis(trials, side, axis=-1)
    trial_gain = np.take_along_axis(_by_point(trial_tables.first_expectancy, 2) - central, side, axis=-1)
    trial_disparity = np.take_along_axis(_by_point(life_disparity(trial_tables), 2), side, axis=-1)

    along = np.minimum(ratio(wanted_gain, trial_gain, 0), 1)
    from_values = trial * along**2 * (3 - 2 * along)
    from_slopes = trial_gain * along * (1 - along) * (along / trial_disparity - (1 - along) / central_disparity)
    beyond_trial = (along * trial_gain - wanted_gain) / trial_disparity
    guess = np.nan_to_num(from_values + from_slopes + beyond_trial)
    return np.clip(guess, -_LARGEST_LOG_FACTOR, _LARGEST_LOG_FACTOR)


def _search_log_factors(mortality: HumanMortality, ends: Array) -> Array:
    """Return the (row, sex, node) log factors that give the nodes, over as much of the range as a factor can reach."""
    extremes = np.broadcast_to([_LARGEST_LOG_FACTOR, -_LARGEST_LOG_FACTOR], ends.shape)
    reachable = _by_point(_scaled(mortality, extremes).table.first_expectancy, 2)
    nodes = _nodes_between(np.clip(ends, reachable[..., :1], reachable[..., 1:]))
    size, sexes, points = nodes.shape
    at_each_node = mortality.take(np.repeat(np.arange(size), points))
    log_factors = np.empty(nodes.shape)
    for sex in range(sexes):

        def life_expectancy(scaled: HumanMortality, rows: Array, sex: int = sex) -> Array:
            return scaled.table.first_expectancy[:, sex]

        roots = log_factor_to_reach(at_each_node, nodes[:, sex].ravel(), life_expectancy, _LARGEST_LOG_FACTOR)
        roots = roots.reshape(size, points)
        years_too_many = mortality.table.first_expectancy[:, sex, None] - nodes[:, sex]
        nearest = _LARGEST_LOG_FACTOR * np.sign(years_too_many)
        log_factors[:, sex] = np.where(np.isnan(roots), nearest, roots)
    return log_factors


def _meets_nodes(expectancy: Array, ends: Array) -> Array:
    """Return the rows whose (row, sex, node) life expectancies are near enough to the nodes, and far enough apart."""
    nodes = _nodes_between(ends)
    near = np.abs(expectancy - nodes) <= _NODE_TOLERANCE * np.diff(ends) + _NO_RANGE
    apart = np.diff(expectancy) >= np.diff(nodes) / 2 - _NO_RANGE
    return near.min(axis=(1, 2)) & apart.min(axis=(1, 2))


def _powers_at(positions: Array) -> Array:
    """Return the powers of (..., point) positions as (..., power, point)."""
    return np.polynomial.polynomial.polyvander(positions, len(_NODES) - 1).swapaxes(-1, -2)


def _error_between_nodes(mortality: HumanMortality, into: Array, log_factor: Array) -> Array:
    """Return each row's largest error in the survival of a stationary population, halfway between the nodes."""
    powers = _powers_at((_NODES[1:] + _NODES[:-1]) / 2)
    exact = _scaled(mortality, (log_factor @ powers)[:, :, 0])
    approximate = survival_from(np.moveaxis(into @ powers, -1, 1)).reshape(exact.survival.shape)
    error = weighted_mean(np.abs(approximate - exact.survival), exact.person_years)
    return error.reshape(len(into), -1).max(axis=1)


@quiet
def fit_polynomials(mortality: HumanMortality, wanted: ExpectancyRange, with_deaths: bool) -> SurvivalPolynomials:
    """Return the polynomials of each row. Where the guess misses the nodes, as in odd tables, a search follows."""
    log_factors = _guess_log_factors(mortality, wanted)
    at_nodes = _scaled(mortality, log_factors)
    unusual = np.flatnonzero(~_meets_nodes(_by_point(at_nodes.table.first_expectancy), wanted.ends))
    if unusual.size:
        log_factors[unusual] = _search_log_factors(mortality.take(unusual), wanted.ends[unusual])
        at_nodes = _scaled(mortality, log_factors)

    expectancy = _by_point(at_nodes.table.first_expectancy)
    middle = (expectancy[..., -1] + expectancy[..., 0]) / 2
    half_range = (expectancy[..., -1] - expectancy[..., 0]) / 2
    half_range = np.where(half_range > _NO_RANGE, half_range, 0)
    positions = np.where(half_range[..., None] > 0, _position(expectancy, middle, half_range), _NODES)
    to_coefficients = np.linalg.inv(_powers_at(positions))

    into = np.ascontiguousarray(_by_point(survival_into(at_nodes))) @ to_coefficients
    log_factor = log_factors[:, :, None] @ to_coefficients
    dying = into[:, :, :0]
    if with_deaths:
        dying = np.ascontiguousarray(_by_point(at_nodes.dying_in_starting_class)) @ to_coefficients
    error = np.zeros(len(middle))
    if unusual.size:
        error[unusual] = _error_between_nodes(mortality.take(unusual), into[unusual], log_factor[unusual])
    return SurvivalPolynomials(middle, half_range, into, log_factor, dying, error)
