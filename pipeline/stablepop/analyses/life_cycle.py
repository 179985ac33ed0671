"""Analyses of animals and plants: transient dynamics, and the life ahead of an individual."""

from itertools import islice

import numpy as np

from stablepop.analyses.subject import Subject
from stablepop.demography import life_history as lives
from stablepop.demography.arrays import Array, normalised, ratio
from stablepop.demography.matrices import keyfitz_distance
from stablepop.demography.transients import cohen_distance, extremes, kreiss, totals_by_start
from stablepop.outputs.frames import Axis, Cells, by_class
from stablepop.scenario.analyses import Steps

_EXTREMES = {"max_amplification": 1, "max_attenuation": -1, "amplification_bound": 1, "attenuation_bound": -1}


def _within(values: Array, possible: Array) -> tuple[Array, Array]:
    """The highest and the lowest over the classes that can hold anyone."""
    return np.where(possible, values, -np.inf).max(axis=-1), np.where(possible, values, np.inf).min(axis=-1)


def transients(subject: Subject, options: Steps) -> dict[str, Cells]:
    rates, eigen = subject.batch.rates, subject.batch.rates.matrix.eigen
    shares, possible = normalised(rates.opening(subject.batch.counts))[:, 0], rates.occupied
    value = ratio(eigen.left, (eigen.left * eigen.right).sum(axis=1, keepdims=True))
    defined = np.isfinite((value + shares).sum(axis=1) + rates.r) & ~rates.recruited
    subject.remark(~defined, "no_transients")
    # A row that has none is worked out as the identity, and is not shown.
    matrix = np.where(
        defined[:, None, None], rates.matrix.dense() / eigen.value[:, None, None], np.eye(len(rates.ages))
    )
    value, right = np.where(defined[:, None], value, 1), np.where(defined[:, None], eigen.right, 0)
    settles = defined & (rates.matrix.damping_ratio() != 1)
    totals = np.stack(list(islice(totals_by_start(matrix), options.steps + 1)), axis=1)
    path = (totals * shares[:, None]).sum(axis=2)
    upper, lower = _within(totals, possible[:, None])
    limits = dict(zip(("inertia_upper", "inertia_lower"), _within(value, possible), strict=True))
    limits["inertia"] = (value * shares).sum(axis=1)
    limits["cohen_distance"] = cohen_distance(matrix * settles[:, None, None], right, value, shares)
    columns = {name: np.where(settles, each, np.nan) for name, each in limits.items()}
    columns |= {"first_step": path[:, 1], "first_step_upper": upper[:, 1], "first_step_lower": lower[:, 1]}
    for (name, sign), record in zip(_EXTREMES.items(), extremes(matrix, value, shares, possible, settles), strict=True):
        columns |= {name: sign * record.value + 0.0, f"{name}_step": record.step, f"{name}_class": record.start + 1}
    for name, sign in (("kreiss_upper", 1), ("kreiss_lower", -1)):
        columns[name], columns[f"{name}_at"] = kreiss(matrix, value, possible, sign)
    columns["distance"] = keyfitz_distance(shares[:, None], right[:, None])
    steps = np.arange(options.steps + 1)
    over_time = {"time": subject.batch.times(steps), "relative_size": path, "upper": upper, "lower": lower}
    return {
        "transients": Cells(columns, keep=defined),
        "transient_path": Cells(over_time, [{"step": steps}], defined[:, None]),
    }


def life_history(subject: Subject, options: Steps) -> dict[str, Cells]:
    rates = subject.batch.rates
    if not rates.separable:
        subject.remark(True, "life_history_needs_parts")
        return {}
    survival, offspring = rates.life_stages()
    mean, variance = lives.lifetime(survival)
    chance, steps = lives.maturing(survival, offspring > 0)
    known = np.where(rates.has_fertility & ~rates.recruited, 1, np.nan)[:, None]
    columns = {
        "life_expectancy": mean * rates.step,
        "life_variance": variance * rates.step**2,
        "probability_of_maturing": chance * known,
        "steps_to_maturity": steps * known,
    }
    tables = {"life_history": Cells(columns, [by_class(rates)], rates.occupied | (offspring > 0))}
    if rates.stages is not None and subject.study.wants("life_history_age"):
        survivors, fertility = lives.by_age(survival, offspring, options.steps)
        ages = np.round(rates.step * np.arange(options.steps + 1), 10)
        axes: list[Axis] = [{"stage": by_class(rates)["stage"]}, {"age": ages}]
        tables["life_history_age"] = Cells({"survivors": survivors, "fertility": fertility * known[..., None]}, axes)
    return tables
