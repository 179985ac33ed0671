"""The stable human population at any growth rate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stablepop.demography.arrays import Array, normalised, quiet, ratio, weighted_mean
from stablepop.demography.life_table import LifeTable
from stablepop.demography.regroup import count_between


def net_maternity(person_years: Array, fertility: Array, sex_ratio: Array) -> Array:
    """Daughters that a newborn girl will bear in each age group: L·f / (1 + s).

    `person_years` (radix 1) and `fertility` are (batch, age); `sex_ratio` is (batch,), boys per girl.
    """
    return person_years * fertility / (1 + sex_ratio[:, None])


@dataclass(frozen=True)
class StablePopulation:
    """`person_years` is (batch, sex, age) on equal groups, the last open and dying at `open_rate` (batch, sex).

    `newborns` (batch, sex) sums to 1 and `r` is (batch,). Everything is NaN where the open group
    would outlast the population, that is, where its death rate plus r is not positive.
    """

    ages: Array
    person_years: Array
    open_rate: Array
    newborns: Array
    r: Array

    @cached_property
    @quiet
    def _years_open(self) -> Array:
        leaving = self.open_rate + self.r[:, None]
        return np.where(leaving > 0, 1 / leaving, np.nan)

    @cached_property
    def mean_ages(self) -> Array:
        """The mean age within each group, (batch, sex, age)."""
        middle = np.broadcast_to(self.ages + (self.ages[1] - self.ages[0]) / 2, self.person_years.shape).copy()
        middle[..., -1] = self.ages[-1] + self._years_open
        return middle

    @cached_property
    @quiet
    def per_birth(self) -> Array:
        """People alive per yearly birth: L·e^(−ry), and l(ω)·e^(−rω)/(m(ω) + r) in the open group."""
        at = np.append((self.ages[:-1] + self.ages[1:]) / 2, self.ages[-1])
        people = self.person_years * np.exp(-self.r[:, None] * at)[:, None]
        people[..., -1] *= self.open_rate * self._years_open
        return people * self.newborns[..., None]

    @cached_property
    def shares(self) -> Array:
        return normalised(self.per_birth)

    @property
    def birth_rate(self) -> Array:
        return ratio(1, self.per_birth.sum(axis=(1, 2)))

    @property
    def mean_age(self) -> Array:
        return (self.shares * self.mean_ages).sum(axis=(1, 2))


@quiet
def mean_age_at_death(table: LifeTable, newborns: Array, r: Array) -> Array:
    """Summed over the stable population's deaths by age, d(x)·e^(−r·(x + a))."""
    growth = r[:, None]
    leaving = table.death_rate[..., -1] + growth
    age = table.ages + table.ax
    deaths = table.deaths * np.exp(-growth[..., None] * age)
    age[..., -1] = np.where(leaving > 0, table.ages[-1] + 1 / leaving, np.nan)
    deaths[..., -1] = table.deaths[..., -1] * np.exp(-growth * table.ages[-1]) * table.death_rate[..., -1] / leaving
    return weighted_mean(age.reshape(len(r), -1), (deaths * newborns[..., None]).reshape(len(r), -1))


def dependency(ages: Array, counts: Array, young: float, old: float) -> dict[str, Array]:
    """Those under `young` and from `old`, per 100 in between, from (batch, age) counts."""
    working = count_between(ages, counts, young, old)
    children = 100 * ratio(count_between(ages, counts, 0, young), working)
    elders = 100 * ratio(count_between(ages, counts, old, np.inf), working)
    return {"dependency_ratio": children + elders, "dependency_young": children, "dependency_old": elders}


@quiet
def approximate_birth_rate(r: Array, expectancy: Array, variance: Array) -> Array:
    """b = r / (1 − exp(−r·e0 + r²σ²/2)), and 1/e0 at r = 0."""
    rate = ratio(r, -np.expm1(-r * expectancy + r**2 * variance / 2), 1 / expectancy)
    return np.where(rate > 0, rate, np.nan)


@quiet
def observed_death_rates(table: LifeTable, first: Array, r: float) -> Array:
    """Death rates in a stable population, over runs of the table's groups. `first` indexes each run's start, and the
    end.
    """
    deaths = table.deaths * np.exp(-r * (table.ages + table.ax))
    exposure = table.person_years * np.exp(-r * (table.ages + table.widths / 2))
    return (np.add.reduceat(deaths, first, axis=-1) / np.add.reduceat(exposure, first, axis=-1))[..., :-1]


@quiet
def crossing_age(middle: Array, shares: Array, reference: Array) -> Array:
    """The first age at which two (batch, age) structures cross; NaN if they are the same or never do."""
    gap = np.log(shares / reference)
    crosses = (gap[:, :-1] * gap[:, 1:] < 0) & (np.abs(gap).max(axis=1, keepdims=True) > 1e-9)
    rows, first = np.arange(len(gap)), crosses.argmax(axis=1)
    part = gap[rows, first] / (gap[rows, first] - gap[rows, first + 1])
    return np.where(crosses.any(axis=1), middle[first] + part * (middle[first + 1] - middle[first]), np.nan)
