"""The rates of people's random runs: a central path, and each run's deviations from it.

All is of one system of members, which is usually a single population. In memory the runs are on the last axis, where
NumPy is quickest over them.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.demography.regroup import regroup_counts
from stablepop.models.people.pooling import TRACE_EXPOSURE, MemberRates, pool
from stablepop.models.people.rates import HumanRates
from stablepop.models.people.survival_polynomials import SurvivalPolynomials
from stablepop.models.rates_by_step import RatesByStep


def runs_first(values: Array) -> Array:
    """Return a view of an array with its last axis, the runs, moved to the front."""
    return values.transpose(-1, *range(values.ndim - 1))


def runs_last(values: Array) -> Array:
    """Return a view of an array with its first axis, the runs, moved to the back."""
    return values.transpose(*range(1, values.ndim), 0)


@dataclass(frozen=True)
class CentralPath:
    """The projection that the runs stray from. `polynomials` has a row for each row of `rates.flat`.

    `size` is the (step, member) population at the start of each step. `extra_migrant_shares` is (step, member, sex,
    class): how the runs' extra migrants are spread.
    """

    rates: RatesByStep[HumanRates]
    size: Array
    polynomials: SurvivalPolynomials
    extra_migrant_shares: Array

    @cached_property
    def mothers(self) -> slice:
        """The classes from the first to the last in which anyone gives birth."""
        fertile = np.flatnonzero(self.rates.flat.fertility.any(axis=0))
        return slice(fertile[0], fertile[-1] + 1) if fertile.size else slice(0)

    @cached_property
    def births_per_woman(self) -> Array:
        """The births in half a step to one woman in each class of `mothers`, as (flat row, 1, class)."""
        rates = self.rates.flat
        births = rates.fertility[:, None, self.mothers] * rates.step / 2
        if len(rates.sexes) == 1:  # a population of women alone counts only the girls
            births = births / (1 + rates.sex_ratio[:, None, None])
        return births

    @cached_property
    def migrant_patterns(self) -> Array:
        """The three age patterns whose weighted sum is a step's migrants, as (flat row, sex × class, pattern).

        They are the central migrants, the shares of the extra migrants, and the migrants per person-year.
        """
        rates = self.rates.flat
        shares = self.extra_migrant_shares.reshape(rates.migrants.shape)
        patterns = np.stack(np.broadcast_arrays(rates.migrants, shares, rates.migrant_rate), axis=-1)
        return patterns.reshape(len(rates), -1, 3)

    @cached_property
    def pattern_totals(self) -> Array:
        """The sum of each of the `migrant_patterns`, as (pattern, flat row, 1)."""
        return self.migrant_patterns.sum(axis=1).T[..., None]


class Deviations(NamedTuple):
    """How a block of runs strays from the central path.

    `fertility_factor` and `extra_migrants` are (step, member, run), and `life_expectancy` is (step, member, sex, run).
    There are no extra migrants if migration is not varied.
    """

    fertility_factor: Array
    life_expectancy: Array
    extra_migrants: Array | None


@dataclass(frozen=True)
class RandomRates:
    """The rates of a block of runs in the step with this `index`.

    The properties that `totals` reads have a row for each run, and are those of a system of one member.
    """

    path: CentralPath
    deviations: Deviations
    index: int

    def flat_rows(self, members: slice = slice(None)) -> slice:
        """Return where these members' rows of this step lie among the central path's flat rows."""
        count = self.path.rates.row_count
        first, stop, _ = members.indices(count)
        return slice(self.index * count + first, self.index * count + stop)

    @property
    def sexes(self) -> tuple[str, ...]:
        """The sexes that are followed."""
        return self.path.rates.flat.sexes

    @property
    def step(self) -> float:
        """The length of the step."""
        return self.path.rates.flat.step

    @property
    def recruited(self) -> Array:
        """Whether births are fixed in number, which is the same in all runs."""
        return self.path.rates.flat.recruits[self.flat_rows()] > 0

    @property
    def tfr(self) -> Array:
        """The total fertility rate of each run."""
        return self.path.rates.flat.tfr[self.flat_rows()] * self.deviations.fertility_factor[self.index, 0]

    @property
    def life_expectancy(self) -> Array:
        """The (run, sex) life expectancy at birth."""
        return self.deviations.life_expectancy[self.index, 0].T

    def evaluate(self, coefficients: Array) -> Array:
        """Return the values of some of the path's polynomials in this step, as (run, member, sex, figure)."""
        powers = self.path.polynomials.powers(self.flat_rows(), self.deviations.life_expectancy[self.index])
        return runs_first(coefficients[self.flat_rows()] @ powers)

    def _death_rates(self) -> Array:
        """Return the (run, member, sex, group) death rates."""
        factor = runs_last(np.exp(self.evaluate(self.path.polynomials.log_factor)))
        return runs_first(self.path.rates.flat.mortality.death_rate[self.flat_rows(), ..., None] * factor)

    def _fertility(self) -> Array:
        """Return the (run, member, class) fertility."""
        central = self.path.rates.flat.fertility[self.flat_rows()]
        return runs_first(central[..., None] * self.deviations.fertility_factor[self.index, :, None])

    def in_full(self) -> HumanRates:
        """Return the rates of a system of one member with a row for each run, so that each can have its life table."""
        central = self.path.rates.at(self.index)
        death_rate = np.ascontiguousarray(self._death_rates()[:, 0])
        ax = np.broadcast_to(central.mortality.ax, death_rate.shape)
        mortality = replace(central.mortality, death_rate=death_rate, ax=ax)
        fertility = np.ascontiguousarray(self._fertility()[:, 0])
        return HumanRates.of(mortality, fertility, np.repeat(central.sex_ratio, len(fertility)))

    @quiet
    def pooled(self, counts: Array) -> HumanRates:
        """Return the members' rates taken as one, with a row for each run. `counts` is (run, member, sex, class)."""
        central = self.path.rates.at(self.index)
        by_run_and_member = counts.shape[:2]
        members = MemberRates(
            death_rate=self._death_rates(),
            at_risk=runs_first(_in_life_table_groups(central, runs_last(counts))) + TRACE_EXPOSURE,
            fertility=self._fertility(),
            women=counts[:, :, 0],
            sex_ratio=np.broadcast_to(central.sex_ratio, by_run_and_member),
            recruits=np.broadcast_to(central.recruits, by_run_and_member),
        )
        return pool(members, lambda values: np.ascontiguousarray(values.sum(axis=1)), central.mortality)


def _in_life_table_groups(central: HumanRates, counts: Array) -> Array:
    """Return (member, sex, class, run) counts in the life table's groups, split as in the central table."""
    groups = np.array(central.mortality.ages)
    if np.array_equal(groups, central.ages):
        return counts

    def person_years_in(ages: Array) -> Array:
        return central.mortality.table.person_years_in(ages)[:, :, None]

    one_in_each_class = np.broadcast_to(np.eye(central.class_count), (*central.migrants.shape, central.class_count))
    shares = regroup_counts(central.ages, one_in_each_class, groups, person_years_in)
    return np.ascontiguousarray(shares.swapaxes(2, 3)) @ counts
