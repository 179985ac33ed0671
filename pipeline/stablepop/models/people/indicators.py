"""The indicators of people's stable population."""

import numpy as np

from stablepop.demography.arrays import Array, following, normalised, preceding, quiet, ratio, tail_sum, weighted_mean
from stablepop.demography.lotka import Maternity
from stablepop.demography.momentum import keyfitz_momentum, ultimate_births
from stablepop.demography.regroup import count_between
from stablepop.demography.stable import StablePopulation, dependency, mean_age_at_death
from stablepop.models.indicators import AgeBounds, Indicators, VitalRate, eigenvector_columns, with_matrix_indicators
from stablepop.models.people.rates import HumanRates
from stablepop.models.rates import of_first_sex
from stablepop.models.step import total
from stablepop.notes import RowNotes, note


def structure_indicators(population: StablePopulation, bounds: AgeBounds) -> dict[str, Array]:
    """Return the crude rates of a stable population, and the measures of its age structure."""
    ages = population.ages
    shares = population.shares.sum(axis=1)
    old = count_between(ages, shares, bounds.ageing_old, np.inf)
    young = count_between(ages, shares, 0, bounds.ageing_young)
    return {
        "birth_rate": population.birth_rate,
        "death_rate": population.birth_rate - population.r,
        "mean_age": population.mean_age,
        "ageing_index": 100 * ratio(old, young),
        **dependency(ages, shares, bounds.young, bounds.old),
    }


def _momentum(rates: HumanRates, counts: Array) -> dict[str, Array]:
    """Return the ratio of the final size to the present one, if fertility went to replacement, in its several forms."""
    maternity = rates.maternity
    e0_female = rates.life_expectancy[:, 0]

    def girls_born_in_the_end(women: Array) -> Array:
        return ultimate_births(rates.middle, rates.step, women, rates.mortality.person_years[:, 0], maternity.daughters)

    girls = girls_born_in_the_end(counts[:, 0])
    of_women = ratio(girls * e0_female, counts[:, 0].sum(axis=1))
    stable_women_per_girl = rates.stable.per_birth[:, 0] / rates.newborns[:, :1]
    of_stable_women = girls_born_in_the_end(normalised(stable_women_per_girl)) * e0_female
    birth_rate = 1 / stable_women_per_girl.sum(axis=1)
    _, mean_age_of_mothers = maternity.discounted(0.0)
    columns = {
        "momentum_female": of_women,
        "momentum_stable": of_stable_women,
        "momentum_nonstable": of_women / of_stable_women,
        "momentum_keyfitz": keyfitz_momentum(birth_rate, e0_female, maternity.nrr, rates.r, mean_age_of_mothers),
    }
    if len(rates.sexes) == 2:
        years_per_girl = e0_female + rates.sex_ratio * rates.life_expectancy[:, 1]
        columns["momentum"] = ratio(girls * years_per_girl, total(counts))
    return columns


def _growth_factor_of_partial_table(rates: HumanRates) -> Array:
    """Return the Leslie matrix's λ from net maternity alone, for a table that lacks ages which the matrix needs.

    In the matrix's characteristic equation, each group bears half its daughters at either end of its ages.
    """
    daughters = rates.maternity.daughters
    at_group_ends = Maternity(rates.ages + rates.step, (daughters + following(daughters)) / 2)
    return np.where(rates.recruited, 1, np.exp(at_group_ends.r * rates.step))


def _summary(rates: HumanRates, counts: Array, bounds: AgeBounds) -> dict[str, Array]:
    """Return the columns of `stable` that follow from Lotka's theory, with no use of the matrix's eigenvalues."""
    e0 = (rates.life_expectancy * rates.newborns).sum(axis=1)
    summary = {
        "nrr": rates.maternity.nrr,
        "e0": e0,
        "size": total(counts),
        "mean_age_childbearing": weighted_mean(rates.middle, rates.fertility),
        "mean_age_at_death": mean_age_at_death(rates.mortality.table, rates.newborns, rates.r),
        "stationary_mean_age": rates.stable_at(np.zeros(len(rates))).mean_age,
        "stationary_size": np.where(rates.recruited, rates.recruits / rates.step * e0, np.nan),
        **rates.maternity.generation_times(),
        **structure_indicators(rates.stable, bounds),
        **_momentum(rates, counts),
    }
    if rates.mortality.coverage:
        summary["lambda"] = _growth_factor_of_partial_table(rates)
    return summary


def _notes(rates: HumanRates, summary: dict[str, Array]) -> RowNotes:
    """Return the notes that explain the columns that are undefined, and what the others are of."""
    has_structure = np.isfinite(summary["mean_age"])
    lacks_a_ratio = np.isnan(summary["dependency_ratio"] + summary["ageing_index"])
    notes = [
        (rates.has_fertility & np.isnan(summary["nrr"]), note("fertility_outside_table")),
        (has_structure & lacks_a_ratio, note("bounds_in_open_group")),
        (~has_structure & np.isfinite(total(rates.stable_shares)), note("no_structure")),
    ]
    if not rates.is_partial:
        notes.append((rates.has_fertility & ~(summary["size"] > 0), note("no_counts")))
    if rates.sexes == ("female",):
        notes.append((rates.has_fertility, note("women_only")))
    if rates.ages[0] > 0:
        notes.append((np.ones(len(rates), bool), note("not_from_birth", age=rates.ages[0])))
    return notes


@quiet
def stable(rates: HumanRates, counts: Array, bounds: AgeBounds) -> Indicators:
    """Return the columns of `stable`. `counts` is the starting population, which is NaN where there is none."""
    summary = _summary(rates, counts, bounds)
    return with_matrix_indicators(rates, Indicators(summary, _notes(rates, summary)))


@quiet
def implied(rates: HumanRates, counts: Array, bounds: AgeBounds) -> dict[str, dict[str, Array]]:
    """Return the tables `implied` and `implied_age`: where one step's rates would lead, if they held for ever."""
    summary = _summary(rates, counts, bounds)
    columns = {"r": rates.r} | {name: summary[name] for name in ("e0", "mean_age", "dependency_ratio")}
    for name in ("nrr", "momentum", "momentum_female"):
        if name in summary:
            columns[name] = np.where(rates.recruited, np.nan, summary[name])
    return {"implied": columns, "implied_age": {"share": rates.stable.shares}}


def _reproductive_value(rates: HumanRates) -> dict[str, Array]:
    """Return Fisher's value at the exact age that starts each class, and the part of it that is from later classes."""
    r = rates.maternity.r[:, None]
    survivors, _ = rates.mortality.table.at(rates.ages)
    discounted_daughters = rates.maternity.daughters * np.exp(-r * rates.middle)
    still_to_come = tail_sum(discounted_daughters)
    per_survivor = ratio(np.exp(r * rates.ages), survivors[:, 0])
    return {
        "reproductive_value": of_first_sex(rates, per_survivor * still_to_come),
        "residual_reproductive_value": of_first_sex(rates, per_survivor * (still_to_come - discounted_daughters)),
    }


@quiet
def stable_age(rates: HumanRates, counts: Array) -> dict[str, Array]:
    """Return the (row, sex, class) columns of `stable_age`."""
    return {
        **eigenvector_columns(rates),
        "share": rates.stable.shares,
        "stationary_share": rates.stable_at(np.zeros(len(rates))).shares,
        "observed_share": normalised(counts),
        **_reproductive_value(rates),
    }


def vital_rates(rates: HumanRates) -> list[VitalRate]:
    """Return the sensitivity of λ to survival and fertility, by the chain rule over the matrix's entries."""
    matrix = rates.matrix
    to_top_row, to_subdiagonal = np.split(matrix.sensitivity(), 2, axis=1)
    first_years = rates.mortality.person_years[:, 0, :1]
    newborn_survival = first_years / rates.step
    to_births = to_top_row * first_years / (2 * (1 + rates.sex_ratio[:, None]))

    to_newborn_survival = (to_top_row * matrix.top).sum(axis=1, keepdims=True) / newborn_survival
    to_survival = to_subdiagonal + to_births * following(rates.fertility)
    to_fertility = to_births + preceding(to_births * matrix.survival)
    return [
        VitalRate("newborn_survival", rates.ages[:1], newborn_survival, to_newborn_survival),
        VitalRate("survival", rates.ages, matrix.survival, to_survival),
        VitalRate("fertility", rates.ages, rates.fertility, to_fertility),
    ]
