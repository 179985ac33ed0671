"""Analyses of one stable population of people: shortcuts, other growth rates, dependency, and observed death rates."""

from collections.abc import Sequence

import numpy as np

from stablepop.analyses.subject import Subject
from stablepop.demography.arrays import Array
from stablepop.demography.life_table import death_age_variance
from stablepop.demography.roots import find_root
from stablepop.demography.stable import approximate_birth_rate, dependency, observed_death_rates
from stablepop.models import HumanRates
from stablepop.models.people.indicators import structure_indicators
from stablepop.results.frames import TableArrays, by_class, by_sex
from stablepop.scenario.analyses import Dependency, NoOptions, ObservedDeathRates, Structure

_WIDEST_R = 0.08  # the least dependency is sought between growth rates of minus and plus this
_NUDGE = 1e-5  # the step in r of a central difference


def log_survivors(rates: HumanRates, ages: Array) -> Array:
    """Return ln l of women at one age for each row. It is linear between the table's ages."""
    table = rates.mortality.table
    rows = np.arange(len(ages))
    group = np.clip(np.searchsorted(table.ages, ages, side="right") - 1, 0, len(table.ages) - 2)
    at_start = np.log(table.survivors[rows, 0, group])
    at_end = np.log(table.survivors[rows, 0, group + 1])
    return at_start + (at_end - at_start) * (ages - table.ages[group]) / table.widths[group]


def approximations(subject: Subject, options: NoOptions) -> dict[str, TableArrays]:
    """Return the textbook's shortcuts and identities, each beside the exact figure."""
    rates = subject.people
    exact = subject.indicators.summary
    r = exact["r"]
    e0 = exact["e0"]
    generation_time = exact["generation_time"]
    mean_square_by_sex = death_age_variance(rates.mortality.table) + rates.life_expectancy**2
    mean_square_age_at_death = (mean_square_by_sex * rates.newborns).sum(axis=1)
    gross_reproduction = exact["tfr"] / (1 + rates.sex_ratio)
    columns = {name: exact[name] for name in ("r", "birth_rate", "mean_age_at_death", "stationary_mean_age")} | {
        "r_27": np.log(exact["nrr"]) / 27,
        "r_tfr": (np.log(gross_reproduction) + log_survivors(rates, generation_time)) / generation_time,
        "birth_rate_approximate": approximate_birth_rate(r, e0, mean_square_age_at_death - e0**2),
        "mean_age_at_death_identity": (1 - r * exact["mean_age"]) / exact["death_rate"],
        "identity": exact["death_rate"] * exact["mean_age_at_death"] + r * exact["mean_age"],
        "stationary_mean_age_formula": mean_square_age_at_death / (2 * e0),
    }
    subject.add_note(
        np.isfinite(exact["birth_rate"]) & np.isnan(columns["birth_rate_approximate"]), "approximation_fails"
    )
    return {"approximations": TableArrays(columns)}


def _indicators_at(subject: Subject, growth_rates: Sequence[float]) -> TableArrays:
    """Return the indicators of the stable populations that the subject's mortality gives at these growth rates."""
    rates = subject.people
    by_rate = [
        structure_indicators(rates.stable_at(np.full(len(rates), r)), subject.study.bounds) for r in growth_rates
    ]
    columns = {name: np.stack([indicators[name] for indicators in by_rate], axis=1) for name in by_rate[0]}
    subject.add_note(np.isnan(columns["mean_age"]).any(axis=1), "no_structure_at_r")
    return TableArrays(columns, [{"at_r": np.array(growth_rates, float)}])


def structure(subject: Subject, options: Structure) -> dict[str, TableArrays]:
    """Return the stable age structures at some growth rates, with their indicators."""
    rates = subject.people
    indicators = _indicators_at(subject, options.r)
    shares = np.stack([rates.stable_at(np.full(len(rates), r)).shares for r in options.r], axis=1)
    return {
        "structure": indicators,
        "structure_age": TableArrays({"share": shares}, [*indicators.axes, by_sex(rates), by_class(rates)]),
    }


def dependency_curve(subject: Subject, options: Dependency) -> dict[str, TableArrays]:
    """Return the stable dependency ratio at some growth rates, and the growth rate at which it is least."""
    rates = subject.people
    bounds = subject.study.bounds

    def ratio_at(some_rates: HumanRates, r: Array) -> Array:
        shares = some_rates.stable_at(r).shares.sum(axis=1)
        return dependency(some_rates.ages, shares, bounds.young, bounds.old)["dependency_ratio"]

    def slope(r: Array, rows: Array) -> Array:
        some_rates = rates.take(rows)
        return ratio_at(some_rates, r + _NUDGE) - ratio_at(some_rates, r - _NUDGE)

    # A population cannot shrink faster than its open class dies.
    lowest_r = np.maximum(-_WIDEST_R, -0.9 * rates.stable.open_rate.min(axis=1))
    best_r = find_root(slope, lowest_r, np.full(len(rates), _WIDEST_R))
    subject.add_note(np.isnan(best_r), "no_minimum")
    minimum = {
        "at_r": best_r,
        "dependency_ratio": ratio_at(rates, best_r),
        "tfr": rates.tfr / rates.reproduction(best_r),
    }
    return {"dependency_curve": _indicators_at(subject, options.r), "dependency_minimum": TableArrays(minimum)}


def death_rates(subject: Subject, options: ObservedDeathRates) -> dict[str, TableArrays]:
    """Return the death rates observed in wide age groups of a growing population, beside the life table's."""
    table = subject.people.mortality.table
    wide_group_starts = np.flatnonzero(table.ages % options.width == 0)
    has_finer_ages = (np.diff(wide_group_starts) > 1) & (np.diff(table.ages[wide_group_starts]) == options.width)
    subject.add_note(not (has_finer_ages.size and has_finer_ages.all()), "needs_finer_ages", width=options.width)
    if not has_finer_ages.any():
        return {}
    stationary = observed_death_rates(table, wide_group_starts, 0)[:, None]
    observed = np.stack([observed_death_rates(table, wide_group_starts, r) for r in options.r], axis=1)
    columns = {
        "life_table_rate": stationary,
        "observed_rate": observed,
        "percent_difference": 100 * (observed / stationary - 1),
    }
    axes = [{"at_r": np.array(options.r, float)}, by_sex(subject.people), {"age": table.ages[wide_group_starts[:-1]]}]
    return {"observed_death_rates": TableArrays(columns, axes, has_finer_ages)}
