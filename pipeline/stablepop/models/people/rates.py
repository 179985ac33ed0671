"""People's mortality, fertility and migration."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self, override

import numpy as np

from stablepop.demography.arrays import Array, normalised
from stablepop.demography.leslie import Leslie, grow_older, human_matrix, stable_class_sizes
from stablepop.demography.lotka import Maternity
from stablepop.demography.migration import rogers_castro
from stablepop.demography.stable import StablePopulation, net_maternity
from stablepop.models.people.mortality import HumanMortality
from stablepop.models.rates import Rates, of_first_sex


class NaturalChange(NamedTuple):
    """The (row, sex, class) `survivors` at the end of a step, before any migration, and the (row,) `births`."""

    survivors: Array
    births: Array


def _on_ages(values: Array, value_ages: Array, all_ages: Array) -> Array:
    """Return values by age in their places among more ages, with NaN at the others."""
    placed = np.full((*values.shape[:-1], len(all_ages)), np.nan)
    placed[..., np.searchsorted(all_ages, value_ages)] = values
    return placed


@dataclass(frozen=True, eq=False)
class HumanRates(Rates):
    """The rates of a batch of populations of people.

    `fertility` is (row, class): births of both sexes per woman per year. `sex_ratio` is (row,): boys per girl.

    Migration has two parts, which add up. `migrants` is (row, sex, class): the net number who arrive at the end of a
    step. `migrant_rate` broadcasts to the same shape: a class's net migrants per person-year of the population.
    """

    mortality: HumanMortality
    migrants: Array
    sex_ratio: Array
    migrant_rate: Array

    @classmethod
    def of(cls, mortality: HumanMortality, fertility: Array, sex_ratio: Array) -> Self:
        """Return the rates of closed populations."""
        size, classes = fertility.shape
        return cls(
            mortality=mortality,
            fertility=fertility,
            recruits=np.zeros(size),
            migrants=np.zeros((size, len(mortality.sexes), classes)),
            sex_ratio=sex_ratio,
            migrant_rate=np.zeros((size, 1, 1)),
        )

    @classmethod
    @override
    def joined(cls, batches: Sequence[Self]) -> Self:
        if len({rates.migrant_rate.shape[1:] for rates in batches}) > 1:
            batches = [
                replace(rates, migrant_rate=np.broadcast_to(rates.migrant_rate, rates.migrants.shape))
                for rates in batches
            ]
        return super().joined(batches)

    @property
    @override
    def model_name(self) -> str:
        return "human"

    @property
    @override
    def ages(self) -> Array:
        return self.mortality.classes

    @property
    @override
    def class_count(self) -> int:
        return len(self.ages)

    @property
    @override
    def ends_open(self) -> bool:
        return True

    @property
    @override
    def is_partial(self) -> bool:
        return self.mortality.is_partial

    @property
    def middle(self) -> Array:
        """The age at the middle of each class."""
        return self.ages + self.step / 2

    @cached_property
    def has_migrants(self) -> bool:
        """Whether any row has any migration."""
        return bool(self.migrants.any() or self.migrant_rate.any())

    @cached_property
    def newborns(self) -> Array:
        """Each (row, sex)'s share of the births that the population counts."""
        if len(self.sexes) == 1:
            return np.ones((len(self), 1))
        return np.stack([np.ones(len(self)), self.sex_ratio], axis=1) / (1 + self.sex_ratio[:, None])

    @override
    def input_columns(self, counts: Array) -> tuple[Array, dict[str, Array]]:
        ages = np.union1d(self.mortality.ages, self.ages)
        return ages, {
            "death_rate": _on_ages(self.mortality.known_death_rate, np.array(self.mortality.ages), ages),
            "fertility": _on_ages(of_first_sex(self, self.fertility), self.ages, ages),
            "count": _on_ages(counts, self.ages, ages),
            "sex_ratio": self.sex_ratio[:, None, None],
        }

    @cached_property
    @override
    def matrix(self) -> Leslie:
        return human_matrix(self.mortality.person_years[:, 0], self.fertility, self.sex_ratio)

    @cached_property
    def maternity(self) -> Maternity:
        """The net maternity function: the daughters that a newborn girl will bear in each class."""
        lived = self.mortality.person_years[:, 0]
        if self.mortality.coverage:  # an age at which nobody gives birth need not be in the table
            lived = np.where(self.fertility == 0, 0, lived)
        return Maternity(self.middle, net_maternity(lived, self.fertility, self.sex_ratio))

    @cached_property
    @override
    def r(self) -> Array:
        return np.where(self.recruited, 0.0, self.maternity.r)

    @override
    def reproduction(self, r: Array) -> Array:
        return self.maternity.discounted(r)[0]

    @cached_property
    @override
    def tfr(self) -> Array:
        return self.step * self.fertility.sum(axis=1)

    @property
    @override
    def life_expectancy(self) -> Array:
        at_first_age = self.mortality.table.first_expectancy
        return at_first_age if self.ages[0] == 0 else np.full(at_first_age.shape, np.nan)

    def stable_at(self, r: Array) -> StablePopulation:
        """Return the stable population that this mortality gives at any (row,) growth rate."""
        lived = self.mortality.person_years
        if self.is_partial:
            lived = np.full(lived.shape, np.nan)
        return StablePopulation(self.ages, lived, self.mortality.open_rate, self.newborns, r)

    @cached_property
    def stable(self) -> StablePopulation:
        """Lotka's stable population, at the intrinsic rate."""
        return self.stable_at(self.r)

    @cached_property
    @override
    def stable_shares(self) -> Array:
        first_class = self.newborns * self.mortality.person_years[..., 0]
        growth_factor = np.where(self.recruited, 1, self.matrix.eigen.value)
        return normalised(
            first_class[..., None] * stable_class_sizes(self.mortality.survival, growth_factor[:, None, None])
        )

    @override
    def closed(self) -> Self:
        return replace(self, migrants=np.zeros(self.migrants.shape), migrant_rate=np.zeros((len(self), 1, 1)))

    def survive_and_breed(self, counts: Array) -> NaturalChange:
        """Take (row, sex, class) counts one step on by the cohort-component method, with no migration.

        Births are fertility times the mean of the women at the step's two ends. A population of women alone counts only
        the girls.
        """
        survivors = grow_older(counts, self.mortality.survival)
        births = self.step * (self.fertility * (counts[:, 0] + survivors[:, 0])).sum(axis=1) / 2
        if len(self.sexes) == 1:
            births = births / (1 + self.sex_ratio)
        births = births + self.recruits
        survivors[..., 0] = births[:, None] * self.newborns * self.mortality.person_years[..., 0] / self.step
        return NaturalChange(survivors, births)


def usual_migrants(rates: HumanRates, chosen: Array | float = 1.0) -> Array:
    """Return the shares of migrants among the `chosen` (sex, class), by the Rogers-Castro schedule."""
    weights = np.ones((len(rates.sexes), 1)) * rogers_castro(rates.ages, rates.step) * chosen
    return weights / weights.sum()


def spread_migrants(rates: HumanRates, per_year: Array) -> Array:
    """Return the (row, sex, class) migrants of one step, from each row's number a year."""
    return (per_year * rates.step)[:, None, None] * usual_migrants(rates)
