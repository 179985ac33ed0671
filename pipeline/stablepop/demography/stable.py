"""The stable human population that a life table gives at any growth rate r, and the measures of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stablepop.demography.arrays import Array, normalised, quiet, ratio, weighted_mean
from stablepop.demography.life_table import LifeTable
from stablepop.demography.regroup import count_between


def net_maternity(person_years: Array, fertility: Array, sex_ratio: Array) -> Array:
    """Return the daughters that a newborn girl will bear in each age group: L·f / (1 + s).

    `person_years` (radix 1) and `fertility` (births per woman per year) are (row, age). `sex_ratio` is (row,),
    boys per girl. The sum over ages is the NRR.
    """
    return person_years * fertility / (1 + sex_ratio[:, None])


@dataclass(frozen=True)
class StablePopulation:
    """A batch of stable populations, each growing at its yearly rate `r` (row,).

    `person_years` is (row, sex, age), in equal groups that start at `ages`. The last group is open, with the death
    rate `open_rate` (row, sex). `newborns` (row, sex) is each sex's share of births. Every measure is NaN where the
    open group would outlast the population, that is, where its death rate plus r is not positive.
    """

    ages: Array
    person_years: Array
    open_rate: Array
    newborns: Array
    r: Array

    @cached_property
    @quiet
    def _mean_years_into_open_group(self) -> Array:
        decline_with_age = self.open_rate + self.r[:, None]
        return np.where(decline_with_age > 0, 1 / decline_with_age, np.nan)

    @cached_property
    def mean_ages(self) -> Array:
        """The mean age within each group, as (row, sex, age)."""
        mid_ages = self.ages + (self.ages[1] - self.ages[0]) / 2
        mean_ages = np.broadcast_to(mid_ages, self.person_years.shape).copy()
        mean_ages[..., -1] = self.ages[-1] + self._mean_years_into_open_group
        return mean_ages

    @cached_property
    @quiet
    def per_birth(self) -> Array:
        """The people alive per yearly birth, as (row, sex, age).

        This is L·e^(−ry) at a closed group's central age y, and l(ω)·e^(−rω)/(m(ω) + r) in the open group.
        """
        discount_ages = np.append((self.ages[:-1] + self.ages[1:]) / 2, self.ages[-1])
        people = self.person_years * np.exp(-self.r[:, None] * discount_ages)[:, None]
        people[..., -1] *= self.open_rate * self._mean_years_into_open_group
        return people * self.newborns[..., None]

    @cached_property
    def shares(self) -> Array:
        """The (row, sex, age) structure, which sums to 1 over sexes and ages."""
        return normalised(self.per_birth)

    @property
    def birth_rate(self) -> Array:
        """The intrinsic birth rate: births per person per year."""
        return ratio(1, self.per_birth.sum(axis=(1, 2)))

    @property
    def mean_age(self) -> Array:
        """The mean age of everyone alive."""
        return (self.shares * self.mean_ages).sum(axis=(1, 2))


@quiet
def mean_age_at_death(table: LifeTable, newborns: Array, r: Array) -> Array:
    """Return the mean age of those who die in the stable population, whose deaths by age are d(x)·e^(−r·(x + a)).

    `newborns` (row, sex) is each sex's share of births, and `r` is (row,).
    """
    growth_rate = r[:, None]
    age_at_death = table.ages + table.ax
    deaths = table.deaths * np.exp(-growth_rate[..., None] * age_at_death)

    open_age = table.ages[-1]
    open_rate = table.death_rate[..., -1]
    decline_with_age = open_rate + growth_rate
    age_at_death[..., -1] = np.where(decline_with_age > 0, open_age + 1 / decline_with_age, np.nan)
    deaths[..., -1] = table.deaths[..., -1] * np.exp(-growth_rate * open_age) * open_rate / decline_with_age
    return weighted_mean(age_at_death.reshape(len(r), -1), (deaths * newborns[..., None]).reshape(len(r), -1))


def dependency(ages: Array, counts: Array, young: float, old: float) -> dict[str, Array]:
    """Return the dependency ratios of (row, age) counts, by the names of their columns.

    They count those under the age `young` and those from the age `old`, per 100 people in between.
    """
    working = count_between(ages, counts, young, old)
    children = 100 * ratio(count_between(ages, counts, 0, young), working)
    elders = 100 * ratio(count_between(ages, counts, old, np.inf), working)
    return {"dependency_ratio": children + elders, "dependency_young": children, "dependency_old": elders}


@quiet
def approximate_birth_rate(r: Array, expectancy: Array, variance: Array) -> Array:
    """Return the stable birth rate b ≈ r / (1 − exp(−r·e0 + r²σ²/2)), which is 1/e0 at r = 0.

    `variance` (σ²) is that of the age at death. The result is NaN where the formula gives no positive rate.
    """
    exponent = -r * expectancy + r**2 * variance / 2
    rate = ratio(r, -np.expm1(exponent), 1 / expectancy)
    return np.where(rate > 0, rate, np.nan)


@quiet
def observed_death_rates(table: LifeTable, boundaries: Array, r: float) -> Array:
    """Return the death rates that would be observed in wider age groups, in a stable population that grows at r.

    `boundaries` indexes the table's group at which each wider group starts, and then that at which the last ends.
    """
    age_at_death = table.ages + table.ax
    mid_ages = table.ages + table.widths / 2
    deaths = np.add.reduceat(table.deaths * np.exp(-r * age_at_death), boundaries, axis=-1)
    exposure = np.add.reduceat(table.person_years * np.exp(-r * mid_ages), boundaries, axis=-1)
    return (deaths / exposure)[..., :-1]


@quiet
def crossing_age(mid_ages: Array, shares: Array, reference: Array) -> Array:
    """Return the first age at which two (row, age) structures cross, or NaN if they are the same or never do."""
    log_ratio = np.log(shares / reference)
    differs = np.abs(log_ratio).max(axis=1, keepdims=True) > 1e-9
    crosses = (log_ratio[:, :-1] * log_ratio[:, 1:] < 0) & differs
    rows = np.arange(len(log_ratio))
    group = crosses.argmax(axis=1)
    share_of_gap = log_ratio[rows, group] / (log_ratio[rows, group] - log_ratio[rows, group + 1])
    age = mid_ages[group] + share_of_gap * (mid_ages[group + 1] - mid_ages[group])
    return np.where(crosses.any(axis=1), age, np.nan)
