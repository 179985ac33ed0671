"""Each year's population by sex and single age, between WPP 2024's tenth years. Arrays start (country, year)."""

from typing import NamedTuple

import numpy as np

from builtin_data.rates import GROUPS, RULE, SEXES, Y2020, Y2030
from builtin_data.wheels import YEARS
from stablepop.demography.arrays import Array, ratio
from stablepop.demography.graduation import grouped, split_counts, with_totals
from stablepop.models import HumanMortality, HumanRates
from stablepop.models.steps import fertility_in_classes, mortality_in_steps

EDGES = np.array([*range(0, 101, 5), 101], float)  # the open group is one age
_ROUNDING = 20_000  # WPP 2022's counts are in whole thousands, so a group far smaller than this tells little
_UNEXPLAINED, _IRREGULARITY = 0.02, 0.03  # the usual size of a group's own error, and of a cohort's
_MOST_RECONCILED = 0.005  # of fertility, in the middle of a decade


class Yearly(NamedTuple):
    death_rate: Array
    fertility: Array
    sex_ratio: Array
    migration_rate: Array

    def over(self, first: int, years: int) -> HumanRates:
        """The rates in five-year groups from one 1 July to a later one."""
        weights = np.array([0.5, *[1] * (years - 1), 0.5]) / years
        deaths, births, sex_ratio = (
            np.einsum("ct...,t->c...", each[:, first : first + years + 1], weights) for each in self[:3]
        )
        return HumanRates.of(
            HumanMortality(SEXES, 5.0, tuple(GROUPS.tolist()), RULE, deaths, deaths * np.nan), births, sex_ratio
        )

    def steps(self) -> list[HumanRates]:
        """The rates by single age from each 1 July to the next."""
        found = []
        for rates in (self.over(year, 1) for year in range(len(YEARS) - 1)):
            mortality = mortality_in_steps(rates.mortality, 1)
            births = fertility_in_classes(EDGES[:-1], EDGES[1:], rates.fertility, mortality.classes)
            found.append(HumanRates.of(mortality, births, rates.sex_ratio))
        return found


def _smooth(groups: Array) -> Array:
    closed = split_counts(EDGES[:-1], groups.reshape(-1, groups.shape[-1])[:, :-1])
    return np.concatenate([closed.reshape(*groups.shape[:-1], -1), groups[..., -1:]], axis=-1)


def _fitted(shape: Array, groups: Array) -> Array:
    """`shape`, times a factor that is smooth in age, meeting each group's count."""
    ages, middles = np.arange(shape.shape[-1]), (EDGES[:-1] + EDGES[1:] - 1) / 2
    spread = np.stack([np.interp(ages, middles, each) for each in np.eye(len(middles))])
    for _ in range(8):
        shape = shape * np.exp(np.log((groups + 0.5) / (grouped(EDGES, shape) + 0.5)) @ spread)
    return with_totals(EDGES, shape + 1e-6, groups)


def _decade(start: Array, target: Array, steps: list[HumanRates]) -> list[Array]:
    """The ten years after `start`. Each cohort closes an equal part of its log gap to the `target` groups each year."""
    size = start.shape[-1]
    gap = np.zeros(start.shape)  # by age at the end
    for _ in range(3):  # migrants have children too
        years = [start]
        for done, rates in enumerate(steps, 1):
            at_end = np.minimum(np.arange(size) + len(steps) - done, size - 1)
            years.append(
                rates.advance(years[-1], rates)[0] * np.exp(gap / np.minimum(np.arange(size) + 1, 10))[..., at_end]
            )
        gap += np.log((_fitted(years[-1], target) + 1e-3) / (years[-1] + 1e-3))
    return [*years[1:-1], _fitted(years[-1], target)]


def _along_cohorts(decades: Array, steps: list[HumanRates]) -> Array:
    years = [_smooth(decades[:, 0])]
    for number in range(1, decades.shape[1]):
        years += _decade(years[-1], decades[:, number], steps[10 * number - 10 : 10 * number])
    return np.stack(years, axis=1)


def _natural_increase(counts: Array, steps: list[HumanRates]) -> Array:
    """From each year to the next."""
    each = [(rates.advance(counts[:, t], rates)[0] - counts[:, t]).sum(axis=(1, 2)) for t, rates in enumerate(steps)]
    return np.stack(each, axis=1)


def _cohort_factors(known: Array, found: Array, first: int) -> Array:
    """How far each cohort of the decade from `first` differs from `found`, as (country, year, age) factors.

    A group's yearly counts tell of the cohorts that enter and leave it. This is their ridge regression on the cohorts.
    """
    years, ages = np.arange(max(first - 5, 0), min(first + 16, len(YEARS))), np.arange(found.shape[-1] - 1)
    cohort = years[:, None] - ages - (years[0] - ages[-1])
    factors = np.ones((len(found), len(YEARS), found.shape[-1]))
    for country, (counts, singles) in enumerate(zip(known[:, years, :-1], found[:, years, :-1], strict=True)):
        groups = grouped(EDGES[:-1], singles)
        design = np.zeros((*groups.shape, cohort.max() + 1))
        design[np.arange(len(years))[:, None], ages // 5, cohort] = singles
        error = np.hypot(_ROUNDING / 40, _UNEXPLAINED * groups).ravel()
        design = design.reshape(len(error), -1) / error[:, None]
        ridge = np.eye(design.shape[1]) / _IRREGULARITY**2
        change = np.linalg.solve(design.T @ design + ridge, design.T @ ((counts - groups).ravel() / error))
        factors[country, years, :-1] = np.where(years[:, None] - ages <= Y2020, np.maximum(1 + change[cohort], 0.2), 1)
    return factors[:, first : first + 10]


def _totals(counts: Array, increase: Array, migration_rate: Array) -> Array:
    """From 2020, those that natural increase and a smooth migration lead to, walking back from each tenth year.

    What is left at the decade's start is spread evenly, but in the 2020s, whose upheavals came early.
    """
    totals, years = counts.sum(axis=(2, 3)), np.arange(10)
    for first in range(Y2020, len(YEARS) - 1, 10):
        rate = migration_rate[:, first : first + 11] if first > Y2020 else migration_rate[:, [first + 10] * 11]
        migrants = rate * totals[:, first : first + 11]
        change = increase[:, first : first + 10] + (migrants[:, 1:] + migrants[:, :-1]) / 2
        back = totals[:, [first + 10]] - np.cumsum(change[:, ::-1], axis=1)[:, ::-1]
        fading = (1 - years / 10) ** (2 if first == Y2020 else 1)
        totals[:, first : first + 10] = back + (totals[:, [first]] - back[:, :1]) * fading
    return totals


def counts(decades: Array, annual: Array, yearly: Yearly) -> Array:
    """The method is also run on WPP 2022's tenth years. Its errors there, where `annual` has every year, correct it."""
    steps = yearly.steps()
    found = _along_cohorts(decades, steps)
    by_sex = ratio(decades, decades.sum(axis=2, keepdims=True), 0.5)
    trial = _along_cohorts(annual[:, ::10, None] * by_sex, steps).sum(axis=2)
    factors = np.concatenate([_cohort_factors(annual, trial, first) for first in range(0, len(YEARS), 10)], axis=1)
    shape = found * factors[:, :, None]
    groups = grouped(EDGES, found)
    past = (annual + _ROUNDING) / (grouped(EDGES, trial) + _ROUNDING)
    groups[:, :Y2020] *= past[:, :Y2020, None]
    groups[:, ::10] = decades
    found = with_totals(EDGES, shape, groups)
    totals = _totals(found, _natural_increase(found, steps), yearly.migration_rate)
    return found * (totals / found.sum(axis=(2, 3)))[..., None, None]


def reconciled(yearly: Yearly, groups: Array) -> Yearly:
    """From 2030, fertility between the tenth years moves a little, to bring implied migrants nearer the UN's own."""
    fertility, years = yearly.fertility.copy(), np.arange(10)
    bump, stated = years * (10 - years) / 25, yearly.migration_rate * groups.sum(axis=(2, 3))
    for first in range(Y2030, len(YEARS) - 1, 10):
        unexplained, births = -np.trapezoid(stated[:, first : first + 11], axis=1), np.zeros(len(groups))
        for year in (first, first + 5):
            rates = yearly.over(year, 5)
            survivors, born = rates.advance(groups[:, year], rates)
            unexplained, births = unexplained + (groups[:, year + 5] - survivors).sum(axis=(1, 2)), births + born
        change = np.clip(unexplained / (births * bump.mean()), -_MOST_RECONCILED, _MOST_RECONCILED)
        fertility[:, first : first + 10] *= (1 + change[:, None] * bump)[..., None]
    return yearly._replace(fertility=fertility)
