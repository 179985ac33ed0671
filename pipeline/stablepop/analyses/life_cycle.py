"""Analyses of animals and plants: transient dynamics, and the life that lies ahead of an individual."""

from itertools import islice

import numpy as np

from stablepop.analyses.subject import Subject
from stablepop.demography import life_history as formulas
from stablepop.demography.arrays import Array, normalised, ratio
from stablepop.demography.matrices import keyfitz_distance
from stablepop.demography.transients import cohen_distance, extremes, kreiss, totals_by_start
from stablepop.results.frames import Axis, TableArrays, by_class
from stablepop.scenario.analyses import Steps

# The columns of the four results of `extremes`, in its order.
_EXTREMES = ("max_amplification", "max_attenuation", "amplification_bound", "attenuation_bound")


def _highest(values: Array, occupied: Array) -> Array:
    return np.where(occupied, values, -np.inf).max(axis=-1)


def _lowest(values: Array, occupied: Array) -> Array:
    return np.where(occupied, values, np.inf).min(axis=-1)


def transients(subject: Subject, options: Steps) -> dict[str, TableArrays]:
    """Return how far the size strays from stable growth on the way, and how far any start could take it."""
    rates = subject.wildlife
    eigen = rates.matrix.eigen
    occupied = rates.occupied
    shares = normalised(rates.starting_counts(subject.batch.counts))[:, 0]
    value = ratio(eigen.left, (eigen.left * eigen.right).sum(axis=1, keepdims=True))
    defined = np.isfinite((value + shares).sum(axis=1) + rates.r) & ~rates.recruited
    subject.add_note(~defined, "no_transients")
    converges = defined & (rates.matrix.damping_ratio() != 1)

    # The matrix is divided by λ. A row that has no transients is computed as the identity, and is not shown.
    matrix = rates.matrix.dense() / eigen.value[:, None, None]
    matrix = np.where(defined[:, None, None], matrix, np.eye(rates.class_count))
    value = np.where(defined[:, None], value, 1)
    stable_shares = np.where(defined[:, None], eigen.right, 0)

    size_by_start = np.stack(list(islice(totals_by_start(matrix), options.steps + 1)), axis=1)
    size = (size_by_start * shares[:, None]).sum(axis=2)
    upper = _highest(size_by_start, occupied[:, None])
    lower = _lowest(size_by_start, occupied[:, None])
    in_the_limit = {
        "inertia_upper": _highest(value, occupied),
        "inertia_lower": _lowest(value, occupied),
        "inertia": (value * shares).sum(axis=1),
        "cohen_distance": cohen_distance(matrix * converges[:, None, None], stable_shares, value, shares),
    }
    columns = {name: np.where(converges, limit, np.nan) for name, limit in in_the_limit.items()}
    columns |= {"first_step": size[:, 1], "first_step_upper": upper[:, 1], "first_step_lower": lower[:, 1]}
    for name, extreme in zip(_EXTREMES, extremes(matrix, value, shares, occupied, converges), strict=True):
        columns |= {name: extreme.value, f"{name}_step": extreme.step, f"{name}_class": extreme.start + 1}
    columns["kreiss_upper"], columns["kreiss_upper_at"] = kreiss(matrix, value, occupied, upper=True)
    columns["kreiss_lower"], columns["kreiss_lower_at"] = kreiss(matrix, value, occupied, upper=False)
    columns["distance"] = keyfitz_distance(shares[:, None], stable_shares[:, None])

    steps = np.arange(options.steps + 1)
    over_time = {"time": subject.batch.times(steps), "relative_size": size, "upper": upper, "lower": lower}
    return {
        "transients": TableArrays(columns, keep=defined),
        "transient_path": TableArrays(over_time, [{"step": steps}], defined[:, None]),
    }


def life_history(subject: Subject, options: Steps) -> dict[str, TableArrays]:
    """Return each class's remaining life and chance of maturing, and for stages, the survival and fertility by age."""
    rates = subject.wildlife
    if not rates.separable:
        subject.add_note(True, "life_history_needs_parts")
        return {}
    survival, offspring = rates.life_stages()
    steps_lived, variance = formulas.lifetime(survival)
    chance_of_maturing, steps_to_maturity = formulas.maturing(survival, offspring > 0)
    has_fertility = (rates.has_fertility & ~rates.recruited)[:, None]
    columns = {
        "life_expectancy": steps_lived * rates.step,
        "life_variance": variance * rates.step**2,
        "probability_of_maturing": np.where(has_fertility, chance_of_maturing, np.nan),
        "steps_to_maturity": np.where(has_fertility, steps_to_maturity, np.nan),
    }
    tables = {"life_history": TableArrays(columns, [by_class(rates)], rates.occupied | (offspring > 0))}
    if rates.stages is not None and subject.study.wants("life_history_age"):
        survivors, fertility = formulas.by_age(survival, offspring, options.steps)
        ages = np.round(rates.step * np.arange(options.steps + 1), 10)
        axes: list[Axis] = [{"stage": by_class(rates)["stage"]}, {"age": ages}]
        by_age = {"survivors": survivors, "fertility": np.where(has_fertility[..., None], fertility, np.nan)}
        tables["life_history_age"] = TableArrays(by_age, axes)
    return tables
