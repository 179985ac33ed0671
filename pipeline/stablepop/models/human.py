"""People: one or two sexes, in steps of one or five years."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from stablepop.demography.arrays import Array, normalised, ratio
from stablepop.demography.leslie import Leslie, chain, grow_older, human_matrix, survival_ratios
from stablepop.demography.life_table import LifeTable, life_table
from stablepop.demography.lotka import Maternity
from stablepop.demography.migration import rogers_castro
from stablepop.demography.regroup import regroup_mortality
from stablepop.demography.stable import StablePopulation, net_maternity
from stablepop.models.rates import AgeRates, Mortality
from stablepop.notes import RowNotes, note


def group_labels(starts: Array) -> list[str]:
    """0, 1-4, ... 100+"""
    closed = [f"{a:g}" if b - a == 1 else f"{a:g}-{b - 1:g}" for a, b in pairwise(starts)]
    return [*closed, f"{starts[-1]:g}+"]


@dataclass(frozen=True, eq=False)
class HumanMortality(Mortality):
    """Death rates in the source's own groups. `ax` is the publisher's, or NaN."""

    ages: tuple[float, ...]
    infant_rule: str
    death_rate: Array
    ax: Array

    @property
    def labels(self) -> list[str]:
        return group_labels(np.array(self.ages))

    @property
    def hazard(self) -> Array:
        return self.death_rate

    @cached_property
    def table(self) -> LifeTable:
        return life_table(np.array(self.ages), self.death_rate, self.sexes, self.infant_rule, self.ax)

    @cached_property
    def classes(self) -> Array:
        """The equal age groups of the matrix and the projection."""
        return np.arange(self.ages[0], self.ages[-1] + 1e-9, self.step)

    @cached_property
    def person_years(self) -> Array:
        return self.table.person_years_in(self.classes)

    @cached_property
    def survival(self) -> Array:
        return survival_ratios(self.person_years)

    def scaled(self, factor: Array) -> Self:
        return replace(self, death_rate=self.death_rate * factor)

    def shifted(self, amount: Array) -> Self:
        return replace(self, death_rate=self.death_rate + amount)

    def arrays_for(self, ages: tuple[float, ...], infant_rule: str) -> tuple[Array, Array]:
        """Death rates and ax that give this life table in other groups or under another infant rule."""
        if (ages, infant_rule) == (self.ages, self.infant_rule):
            return self.death_rate, self.ax
        return regroup_mortality(self.table, np.array(ages))


@dataclass(frozen=True, eq=False)
class HumanRates(AgeRates):
    """`fertility` is births of both sexes per woman per year, (batch, class); `sex_ratio` is boys per girl."""

    mortality: HumanMortality
    sex_ratio: Array

    @classmethod
    def of(cls, mortality: HumanMortality, fertility: Array, sex_ratio: Array) -> Self:
        size, classes = fertility.shape
        return cls(mortality, fertility, np.zeros(size), np.zeros((size, len(mortality.sexes), classes)), sex_ratio)

    @property
    def ages(self) -> Array:
        return self.mortality.classes

    @property
    def middle(self) -> Array:
        return self.ages + self.step / 2

    @property
    def newborns(self) -> Array:
        """Each sex's share of the births that the population counts."""
        if len(self.sexes) == 1:
            return np.ones((len(self), 1))
        return np.stack([np.ones(len(self)), self.sex_ratio], axis=1) / (1 + self.sex_ratio[:, None])

    @cached_property
    def matrix(self) -> Leslie:
        return human_matrix(self.mortality.person_years[:, 0], self.fertility, self.sex_ratio)

    @cached_property
    def maternity(self) -> Maternity:
        return Maternity(self.middle, net_maternity(self.mortality.person_years[:, 0], self.fertility, self.sex_ratio))

    @property
    def tfr(self) -> Array:
        return self.step * self.fertility.sum(axis=1)

    @property
    def life_expectancy(self) -> Array:
        return self.mortality.table.life_expectancy[..., 0] * (1 if self.ages[0] == 0 else np.nan)

    def stable_at(self, r: Array) -> StablePopulation:
        person_years = self.mortality.person_years
        table = self.mortality.table
        open_rate = ratio(table.at(self.ages[-1:])[0][..., 0], person_years[..., -1], table.death_rate[..., -1])
        return StablePopulation(self.ages, person_years, open_rate, self.newborns, r)

    @cached_property
    def stable(self) -> StablePopulation:
        return self.stable_at(self.r)

    @cached_property
    def settled(self) -> Array:
        first = self.newborns * self.mortality.person_years[..., 0]
        growth = np.where(self.recruited, 1, self.matrix.eigen.value)
        return normalised(first[..., None] * chain(self.mortality.survival, growth[:, None, None]))

    def doubts(self, unchanged: Self) -> RowNotes:
        return [(self.fertility.max(axis=1) > 1, note("fertility_above_one"))]

    def advance(self, counts: Array, upcoming: Self) -> tuple[Array, Array]:
        older = grow_older(counts, self.mortality.survival)
        births = self.step * (self.fertility * (counts[:, 0] + older[:, 0])).sum(axis=1) / 2
        if len(self.sexes) == 1:
            births = births / (1 + self.sex_ratio)
        births = births + self.recruits
        older[..., 0] = births[:, None] * self.newborns * self.mortality.person_years[..., 0] / self.step
        return older, births


def spread_migrants(rates: HumanRates, per_year: Array, chosen: Array | float = 1.0) -> Array:
    """A step's net migrants over the `chosen` sexes and classes, by the Rogers-Castro schedule."""
    weights = np.ones((len(rates.sexes), 1)) * rogers_castro(rates.ages, rates.step) * chosen
    return (per_year * rates.step)[:, None, None] * (weights / weights.sum())
