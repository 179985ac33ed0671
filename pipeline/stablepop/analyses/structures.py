"""Analyses of one stable population: shortcuts, other growth rates, dependency, and observed death rates."""

from collections.abc import Sequence

import numpy as np

from stablepop.analyses.subject import Subject
from stablepop.demography.arrays import Array
from stablepop.demography.life_table import death_age_variance
from stablepop.demography.roots import find_root
from stablepop.demography.stable import approximate_birth_rate, dependency, observed_death_rates
from stablepop.models import HumanRates
from stablepop.models.people.indicators import structure_indicators
from stablepop.outputs.frames import Cells, by_class, by_sex
from stablepop.scenario.analyses import Dependency, NoOptions, ObservedDeathRates, Structure

_SEARCHED = 0.08


def log_survivors(rates: HumanRates, ages: Array) -> Array:
    """ln l of women at one age for each row, linear between the table's ages."""
    table = rates.mortality.table
    group = np.clip(np.searchsorted(table.ages, ages, side="right") - 1, 0, len(table.ages) - 2)
    before, after = (np.log(table.survivors[np.arange(len(ages)), 0, index]) for index in (group, group + 1))
    return before + (after - before) * (ages - table.ages[group]) / table.widths[group]


def approximations(subject: Subject, options: NoOptions) -> dict[str, Cells]:
    rates, exact = subject.people, subject.indicators.summary
    r, expectancy, generation = exact["r"], exact["e0"], exact["generation_time"]
    squares = death_age_variance(rates.mortality.table) + rates.life_expectancy**2
    second_moment = (squares * rates.newborns).sum(axis=1)
    columns = {name: exact[name] for name in ("r", "birth_rate", "mean_age_at_death", "stationary_mean_age")} | {
        "r_27": np.log(exact["nrr"]) / 27,
        "r_tfr": (np.log(exact["tfr"] / (1 + rates.sex_ratio)) + log_survivors(rates, generation)) / generation,
        "birth_rate_approximate": approximate_birth_rate(r, expectancy, second_moment - expectancy**2),
        "mean_age_at_death_identity": (1 - r * exact["mean_age"]) / exact["death_rate"],
        "identity": exact["death_rate"] * exact["mean_age_at_death"] + r * exact["mean_age"],
        "stationary_mean_age_formula": second_moment / (2 * expectancy),
    }
    subject.remark(
        np.isfinite(exact["birth_rate"]) & np.isnan(columns["birth_rate_approximate"]), "approximation_fails"
    )
    return {"approximations": Cells(columns)}


def _at_rates(subject: Subject, growth_rates: Sequence[float]) -> Cells:
    rates = subject.people
    each = [structure_indicators(rates.stable_at(np.full(len(rates), r)), subject.study.bounds) for r in growth_rates]
    columns = {name: np.stack([indicators[name] for indicators in each], axis=1) for name in each[0]}
    subject.remark(np.isnan(columns["mean_age"]).any(axis=1), "no_structure_at_r")
    return Cells(columns, [{"at_r": np.array(growth_rates, float)}])


def structure(subject: Subject, options: Structure) -> dict[str, Cells]:
    rates, summary = subject.people, _at_rates(subject, options.r)
    shares = np.stack([rates.stable_at(np.full(len(rates), r)).shares for r in options.r], axis=1)
    return {
        "structure": summary,
        "structure_age": Cells({"share": shares}, [*summary.axes, by_sex(rates), by_class(rates)]),
    }


def dependency_curve(subject: Subject, options: Dependency) -> dict[str, Cells]:
    rates, bounds = subject.people, subject.study.bounds

    def at(some: HumanRates, r: Array) -> Array:
        return dependency(some.ages, some.stable_at(r).shares.sum(axis=1), bounds.young, bounds.old)["dependency_ratio"]

    def slope(r: Array, rows: Array) -> Array:
        some = rates.take(rows)
        return at(some, r + 1e-5) - at(some, r - 1e-5)

    lowest = np.maximum(-_SEARCHED, -0.9 * rates.stable.open_rate.min(axis=1))
    best = find_root(slope, lowest, np.full(len(rates), _SEARCHED))
    subject.remark(np.isnan(best), "no_minimum")
    minimum = {"at_r": best, "dependency_ratio": at(rates, best), "tfr": rates.tfr / rates.reproduction(best)}
    return {"dependency_curve": _at_rates(subject, options.r), "dependency_minimum": Cells(minimum)}


def death_rates(subject: Subject, options: ObservedDeathRates) -> dict[str, Cells]:
    table = subject.people.mortality.table
    first = np.flatnonzero(table.ages % options.width == 0)
    finer = (np.diff(first) > 1) & (np.diff(table.ages[first]) == options.width)
    subject.remark(not (finer.size and finer.all()), "needs_finer_ages", width=options.width)
    if not finer.any():
        return {}
    expected = observed_death_rates(table, first, 0)[:, None]
    observed = np.stack([observed_death_rates(table, first, r) for r in options.r], axis=1)
    values = {
        "life_table_rate": expected,
        "observed_rate": observed,
        "percent_difference": 100 * (observed / expected - 1),
    }
    axes = [{"at_r": np.array(options.r, float)}, by_sex(subject.people), {"age": table.ages[first[:-1]]}]
    return {"observed_death_rates": Cells(values, axes, finer)}
