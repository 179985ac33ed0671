"""Stable-population indicators of people."""

import numpy as np

from stablepop.demography.arrays import Array, following, normalised, preceding, ratio, tail_sum, weighted_mean
from stablepop.demography.lotka import Maternity
from stablepop.demography.momentum import keyfitz_momentum, settled_births
from stablepop.demography.regroup import broad_groups, count_between, median_age
from stablepop.demography.stable import StablePopulation, dependency, mean_age_at_death
from stablepop.models import HumanRates
from stablepop.models.indicators import AgeBounds, Indicators, Kind, VitalRate
from stablepop.models.step import total
from stablepop.notes import note


def structure_indicators(stable: StablePopulation, bounds: AgeBounds) -> dict[str, Array]:
    ages, shares = stable.ages, stable.shares.sum(axis=1)
    old, young = (
        count_between(ages, shares, bounds.ageing_old, np.inf),
        count_between(ages, shares, 0, bounds.ageing_young),
    )
    return {
        "birth_rate": stable.birth_rate,
        "death_rate": stable.birth_rate - stable.r,
        "mean_age": stable.mean_age,
        "ageing_index": 100 * ratio(old, young),
        **dependency(ages, shares, bounds.young, bounds.old),
    }


def _momentum(rates: HumanRates, counts: Array) -> dict[str, Array]:
    expectancy, maternity = rates.life_expectancy, rates.maternity

    def births(women: Array) -> Array:
        return settled_births(rates.middle, rates.step, women, rates.mortality.person_years[:, 0], maternity.daughters)

    girls, stable_women = births(counts[:, 0]), rates.stable.per_birth[:, 0] / rates.newborns[:, :1]
    female = ratio(girls * expectancy[:, 0], counts[:, 0].sum(axis=1))
    stable = births(normalised(stable_women)) * expectancy[:, 0]
    birth_rate, mean_age = 1 / stable_women.sum(axis=1), maternity.discounted(0.0)[1]
    columns = {
        "momentum_female": female,
        "momentum_stable": stable,
        "momentum_nonstable": female / stable,
        "momentum_keyfitz": keyfitz_momentum(birth_rate, expectancy[:, 0], maternity.nrr, rates.r, mean_age),
    }
    if len(rates.sexes) == 2:
        columns["momentum"] = ratio(girls * (expectancy[:, 0] + rates.sex_ratio * expectancy[:, 1]), total(counts))
    return columns


def _reproductive_value(rates: HumanRates) -> dict[str, Array]:
    """Fisher's value at the exact age that starts each group, and the part of it from later groups."""
    r, survivors = rates.maternity.r[:, None], rates.mortality.table.at(rates.ages)[0][:, 0]
    discounted = rates.maternity.daughters * np.exp(-r * rates.middle)
    scale, ahead = ratio(np.exp(r * rates.ages), survivors), tail_sum(discounted)
    return {
        "reproductive_value": rates.of_first_sex(scale * ahead),
        "residual_reproductive_value": rates.of_first_sex(scale * (ahead - discounted)),
    }


def _growth_factor(rates: HumanRates) -> Array:
    """Return the Leslie matrix's λ from net maternity alone, for a table that lacks ages which the matrix needs.

    In the matrix's characteristic equation, each group bears half its daughters at either end of its ages.
    """
    daughters = rates.maternity.daughters
    at_group_ends = Maternity(rates.ages + rates.step, (daughters + following(daughters)) / 2)
    return np.where(rates.recruited, 1, np.exp(at_group_ends.r * rates.step))


def _summary(rates: HumanRates, counts: Array, bounds: AgeBounds) -> Indicators:
    stationary = rates.stable_at(np.zeros(len(rates)))
    expectancy = (rates.life_expectancy * rates.newborns).sum(axis=1)
    structure = structure_indicators(rates.stable, bounds)
    summary = {
        "nrr": rates.maternity.nrr,
        "e0": expectancy,
        "size": total(counts),
        "mean_age_childbearing": weighted_mean(rates.middle, rates.fertility),
        "mean_age_at_death": mean_age_at_death(rates.mortality.table, rates.newborns, rates.r),
        "stationary_mean_age": stationary.mean_age,
        "stationary_size": np.where(rates.recruited, rates.recruits / rates.step * expectancy, np.nan),
        **rates.maternity.generation_times(),
        **structure,
        **_momentum(rates, counts),
    }
    if rates.mortality.coverage:
        summary["lambda"] = _growth_factor(rates)
    everyone = np.ones(len(rates), bool)
    structured = np.isfinite(structure["mean_age"])
    notes = [
        (rates.has_fertility & ~(total(counts) > 0) & (not rates.is_partial), note("no_counts")),
        (rates.has_fertility & np.isnan(rates.maternity.nrr), note("fertility_outside_table")),
        (rates.has_fertility & (rates.sexes == ("female",)), note("women_only")),
        (everyone & (rates.ages[0] > 0), note("not_from_birth", age=rates.ages[0])),
        (
            structured & np.isnan(structure["dependency_ratio"] + structure["ageing_index"]),
            note("bounds_in_open_group"),
        ),
        (~structured & np.isfinite(total(rates.settled)), note("no_structure")),
    ]
    return Indicators(summary, notes)


def _by_age(rates: HumanRates, counts: Array) -> dict[str, Array]:
    return {
        "share": rates.stable.shares,
        "stationary_share": rates.stable_at(np.zeros(len(rates))).shares,
        "observed_share": normalised(counts),
        **_reproductive_value(rates),
    }


def _totals(rates: HumanRates, counts: Array, bounds: AgeBounds) -> dict[str, Array]:
    ages, shares = rates.ages, normalised(np.einsum("bsa->ba", counts))
    return {
        "median_age": median_age(ages, shares),
        **broad_groups(ages, shares),
        **dependency(ages, shares, bounds.young, bounds.old),
    }


def _vital_rates(rates: HumanRates) -> list[VitalRate]:
    matrix, first_years = rates.matrix, rates.mortality.person_years[:, 0, :1]
    by_top, by_survival = np.split(matrix.sensitivity(), 2, axis=1)
    per_birth = by_top * first_years / (2 * (1 + rates.sex_ratio[:, None]))
    newborn = first_years / rates.step
    return [
        VitalRate(
            "newborn_survival", rates.ages[:1], newborn, (by_top * matrix.top).sum(axis=1, keepdims=True) / newborn
        ),
        VitalRate("survival", rates.ages, matrix.survival, by_survival + per_birth * following(rates.fertility)),
        VitalRate("fertility", rates.ages, rates.fertility, per_birth + preceding(per_birth * matrix.survival)),
    ]


KIND = Kind(_summary, _by_age, _vital_rates, _totals)
