"""Each year's population by sex and single age, between WPP 2024's tenth years. Arrays start (country, year)."""

from typing import NamedTuple

import numpy as np

from builtin_data.rates import GROUPS, RULE, SEXES, Y2020, Y2030
from builtin_data.wheels import YEARS
from stablepop.demography.arrays import Array, ratio
from stablepop.demography.graduation import grouped, split_counts, with_totals
from stablepop.models import HumanMortality, HumanRates
from stablepop.models.people.age_groups import fertility_in_classes, mortality_in_steps

EDGES = np.array([*range(0, 101, 5), 101], float)  # the open group is one age
_ROUNDING = 20_000  # WPP 2022's counts are in whole thousands, so a group far smaller than this tells little
_UNEXPLAINED = 0.02  # the usual relative size of an age group's own error
_IRREGULARITY = 0.03  # that of a cohort's
_MOST_RECONCILED = 0.005  # of fertility, in the middle of a decade


class Yearly(NamedTuple):
    """Every country's rates in every year.

    `death_rate` is also by sex and age group, and `fertility` by age group. `sex_ratio` is boys per girl, and
    `migration_rate` is net migrants per person.
    """

    death_rate: Array
    fertility: Array
    sex_ratio: Array
    migration_rate: Array

    def over(self, first: int, years: int) -> HumanRates:
        """Return the mean rates in five-year groups, over so many years from 1 July of the year at position `first`."""
        weights = np.array([0.5, *[1] * (years - 1), 0.5]) / years
        deaths, births, sex_ratio = (
            np.einsum("ct...,t->c...", series[:, first : first + years + 1], weights) for series in self[:3]
        )
        return HumanRates.of(
            HumanMortality(SEXES, 5.0, tuple(GROUPS.tolist()), RULE, deaths, deaths * np.nan), births, sex_ratio
        )

    def steps(self) -> list[HumanRates]:
        """Return the rates by single age from each 1 July to the next."""
        yearly_rates = []
        for rates in (self.over(year, 1) for year in range(len(YEARS) - 1)):
            mortality = mortality_in_steps(rates.mortality, 1)
            births = fertility_in_classes(EDGES[:-1], EDGES[1:], rates.fertility, mortality.classes)
            yearly_rates.append(HumanRates.of(mortality, births, rates.sex_ratio))
        return yearly_rates


def _smooth(groups: Array) -> Array:
    """Return counts in five-year groups split smoothly into single ages."""
    closed = split_counts(EDGES[:-1], groups.reshape(-1, groups.shape[-1])[:, :-1])
    return np.concatenate([closed.reshape(*groups.shape[:-1], -1), groups[..., -1:]], axis=-1)


def _fitted(shape: Array, groups: Array) -> Array:
    """Return `shape` times a factor that is smooth in age, so that it meets each group's count."""
    ages = np.arange(shape.shape[-1])
    middles = (EDGES[:-1] + EDGES[1:] - 1) / 2
    spread = np.stack([np.interp(ages, middles, one_group) for one_group in np.eye(len(middles))])
    for _ in range(8):
        shortfall = (groups + 0.5) / (grouped(EDGES, shape) + 0.5)
        log_factor = np.log(shortfall) @ spread
        shape = shape * np.exp(log_factor)
    return with_totals(EDGES, shape + 1e-6, groups)


def _decade(start: Array, target: Array, steps: list[HumanRates]) -> list[Array]:
    """Return the counts by single age in each of the ten years after `start`.

    Each year, each cohort closes an equal part of its log gap to the five-year groups of `target`.
    """
    size = start.shape[-1]
    gap = np.zeros(start.shape)  # by age at the end
    years_alive = np.minimum(np.arange(1, size + 1), 10)  # within the decade, likewise
    for _ in range(3):  # migrants have children too
        years = [start]
        for done, rates in enumerate(steps, 1):
            at_end = np.minimum(np.arange(size) + len(steps) - done, size - 1)
            years.append(rates.survive_and_breed(years[-1]).survivors * np.exp(gap / years_alive)[..., at_end])
        shortfall = (_fitted(years[-1], target) + 1e-3) / (years[-1] + 1e-3)
        gap += np.log(shortfall)
    return [*years[1:-1], _fitted(years[-1], target)]


def _along_cohorts(decades: Array, steps: list[HumanRates]) -> Array:
    """Return every year's counts by single age, projected from each tenth year so as to meet the next."""
    years = [_smooth(decades[:, 0])]
    for number in range(1, decades.shape[1]):
        years += _decade(years[-1], decades[:, number], steps[10 * number - 10 : 10 * number])
    return np.stack(years, axis=1)


def _natural_increase(counts: Array, steps: list[HumanRates]) -> Array:
    """Return births less deaths, from each year to the next."""
    by_year = [
        (rates.survive_and_breed(counts[:, year]).survivors - counts[:, year]).sum(axis=(1, 2))
        for year, rates in enumerate(steps)
    ]
    return np.stack(by_year, axis=1)


def _cohort_factors(known: Array, estimated: Array, first: int) -> Array:
    """Return (country, year, age) factors that correct each cohort of the decade from the position `first`.

    A group's `known` yearly counts tell of the cohorts that enter and leave it. The factors come from a ridge
    regression, on the cohorts, of their gaps from the `estimated` counts by single age.
    """
    years = np.arange(max(first - 5, 0), min(first + 16, len(YEARS)))
    ages = np.arange(estimated.shape[-1] - 1)
    cohort = years[:, None] - ages - (years[0] - ages[-1])
    factors = np.ones((len(estimated), len(YEARS), estimated.shape[-1]))
    for country, (counts, singles) in enumerate(zip(known[:, years, :-1], estimated[:, years, :-1], strict=True)):
        groups = grouped(EDGES[:-1], singles)
        design = np.zeros((*groups.shape, cohort.max() + 1))
        design[np.arange(len(years))[:, None], ages // 5, cohort] = singles
        error = np.hypot(_ROUNDING / 40, _UNEXPLAINED * groups).ravel()
        design = design.reshape(len(error), -1) / error[:, None]
        ridge = np.eye(design.shape[1]) / _IRREGULARITY**2
        change = np.linalg.solve(design.T @ design + ridge, design.T @ ((counts - groups).ravel() / error))
        born_by_2020 = years[:, None] - ages <= Y2020
        factor = 1 + change[cohort]
        factors[country, years, :-1] = np.where(born_by_2020, np.maximum(factor, 0.2), 1)
    return factors[:, first : first + 10]


def _totals(counts: Array, increase: Array, migration_rate: Array) -> Array:
    """Return each year's total population. From 2020 it is what natural increase and a smooth migration lead to.

    Each decade is walked back from its end. What is left at its start is spread evenly, except in the 2020s, whose
    upheavals came early.
    """
    totals = counts.sum(axis=(2, 3))
    years = np.arange(10)
    for first in range(Y2020, len(YEARS) - 1, 10):
        rate = migration_rate[:, first : first + 11] if first > Y2020 else migration_rate[:, [first + 10] * 11]
        migrants = rate * totals[:, first : first + 11]
        change = increase[:, first : first + 10] + (migrants[:, 1:] + migrants[:, :-1]) / 2
        back = totals[:, [first + 10]] - np.cumsum(change[:, ::-1], axis=1)[:, ::-1]
        fading = (1 - years / 10) ** (2 if first == Y2020 else 1)
        totals[:, first : first + 10] = back + (totals[:, [first]] - back[:, :1]) * fading
    return totals


def counts(decades: Array, annual: Array, yearly: Yearly) -> Array:
    """Return the counts by sex and single age in every year, from WPP 2024's tenth years.

    The method is also run on WPP 2022's tenth years. Its errors there, where `annual` has every year, correct it.
    """
    steps = yearly.steps()
    estimated = _along_cohorts(decades, steps)
    by_sex = ratio(decades, decades.sum(axis=2, keepdims=True), 0.5)
    trial = _along_cohorts(annual[:, ::10, None] * by_sex, steps).sum(axis=2)
    factors = np.concatenate([_cohort_factors(annual, trial, first) for first in range(0, len(YEARS), 10)], axis=1)
    shape = estimated * factors[:, :, None]
    groups = grouped(EDGES, estimated)
    past = (annual + _ROUNDING) / (grouped(EDGES, trial) + _ROUNDING)
    groups[:, :Y2020] *= past[:, :Y2020, None]
    groups[:, ::10] = decades
    estimated = with_totals(EDGES, shape, groups)
    totals = _totals(estimated, _natural_increase(estimated, steps), yearly.migration_rate)
    return estimated * (totals / estimated.sum(axis=(2, 3)))[..., None, None]


def reconciled(yearly: Yearly, groups: Array) -> Yearly:
    """Return the rates with fertility from 2030 moved a little, to bring implied migrants nearer the UN's own.

    The tenth years do not move, and the middle of a decade moves most.
    """
    fertility = yearly.fertility.copy()
    years = np.arange(10)
    bump = years * (10 - years) / 25
    stated = yearly.migration_rate * groups.sum(axis=(2, 3))
    for first in range(Y2030, len(YEARS) - 1, 10):
        unexplained = -np.trapezoid(stated[:, first : first + 11], axis=1)
        births = np.zeros(len(groups))
        for year in (first, first + 5):
            rates = yearly.over(year, 5)
            survivors, born = rates.survive_and_breed(groups[:, year])
            unexplained = unexplained + (groups[:, year + 5] - survivors).sum(axis=(1, 2))
            births = births + born
        change = np.clip(unexplained / (births * bump.mean()), -_MOST_RECONCILED, _MOST_RECONCILED)
        fertility[:, first : first + 10] *= (1 + change[:, None] * bump)[..., None]
    return yearly._replace(fertility=fertility)
