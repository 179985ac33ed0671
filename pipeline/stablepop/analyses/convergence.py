"""Analyses of where a population is heading: its stable equivalent, its momentum, and constant immigration."""

from dataclasses import replace
from typing import Any

import numpy as np

from stablepop.analyses.subject import Subject
from stablepop.demography.arrays import Array, normalised, ratio
from stablepop.demography.leslie import stable_class_sizes
from stablepop.demography.matrices import keyfitz_distance
from stablepop.demography.migration import accumulated
from stablepop.demography.stable import dependency
from stablepop.engine.projection import Problem, project
from stablepop.engine.rate_path import RatePath
from stablepop.models.people.rates import spread_migrants
from stablepop.models.step import StepResult, total
from stablepop.results.frames import TableArrays
from stablepop.scenario.analyses import Immigration, Momentum, StableEquivalent
from stablepop.study.baseline import BatchBaseline

_MOST_STEPS = 2000  # that a population is given to converge


class _HeldToOne:
    """A coupling that rescales each population to a size of 1, so that its shares can be followed for any time."""

    def link(self, step: StepResult[Any], index: int) -> StepResult[Any]:
        """Return the step with its last counts as shares."""
        return replace(step, end=normalised(np.ascontiguousarray(step.end)))


def _steps_to_converge(subject: Subject, shares: Array, within: float) -> Array:
    """Return the steps after which the shares stay `within` this distance of the stable ones, or infinity if never."""
    rates = subject.batch.rates
    problem = Problem(subject.batch.model, shares[:, None], RatePath.constant(rates.closed()), [_HeldToOne()])
    steps = np.zeros(len(rates))
    may_come_back = np.ones(len(rates), bool)
    for index, step in enumerate(project(problem, _MOST_STEPS)):
        distance = keyfitz_distance(np.ascontiguousarray(step.start[:, 0]), rates.stable_shares)
        steps[may_come_back & (distance >= within)] = index + 1
        may_come_back &= distance > within / 1000  # far enough under the bound, no echo comes back over it
        if not may_come_back.any():
            break
    return np.where(may_come_back & (steps > _MOST_STEPS / 2), np.inf, steps)


def stable_equivalent(subject: Subject, options: StableEquivalent) -> dict[str, TableArrays]:
    """Return the size of the stable population with the same reproductive value, and how long convergence takes."""
    rates = subject.batch.rates
    counts = rates.starting_counts(subject.batch.counts)
    reproductive_value = np.where(rates.recruited[:, None], np.nan, rates.matrix.eigen.left)
    shares = np.where(rates.recruited[:, None, None], np.nan, normalised(counts))
    distance = keyfitz_distance(shares, rates.stable_shares)
    total_value = (reproductive_value * counts[:, 0]).sum(axis=1)
    steps = _steps_to_converge(subject, shares, options.within)
    never_converges = np.isinf(steps) | (total_value == 0)
    subject.add_note(never_converges, "never_converges")
    columns = {
        "size": total(counts),
        "equivalent_size": ratio(total_value, (reproductive_value * rates.stable_shares[:, 0]).sum(axis=1)),
        "distance": distance,
        "time_to_converge": np.where(never_converges | np.isnan(distance), np.nan, steps * rates.step),
    }
    return {"stable_equivalent": TableArrays(columns)}


def momentum_path(subject: Subject, options: Momentum) -> dict[str, TableArrays]:
    """Return the size of a closed population through time, relative to its start, if fertility went to replacement."""
    batch = subject.batch
    rates = subject.people
    at_replacement = replace(rates.closed(), fertility=ratio(rates.fertility, rates.maternity.nrr[:, None]))
    steps = np.arange(round(options.years / rates.step) + 1)
    problem = Problem(batch.model, batch.counts[:, None], RatePath.constant(at_replacement))
    size_by_sex = np.stack([step.start[:, 0].sum(axis=2) for step in project(problem, len(steps))], axis=1)
    columns = {
        "time": batch.start[:, None] + rates.step * steps,
        "relative_size": size_by_sex.sum(axis=2) / total(batch.counts)[:, None],
        "relative_size_female": size_by_sex[..., 0] / size_by_sex[:, :1, 0],
    }
    return {"momentum_path": TableArrays(columns, [{"step": steps}], np.isfinite(columns["relative_size"][:, -1:]))}


def _case_sets_migrants(subject: Subject) -> Array:
    """Return the rows whose case gives the whole stream of migrants, for ever."""
    study = subject.study
    # Where the baseline has migrants of its own, `add` gives only a part of the stream.
    whole_stream = ("net", "add") if study.scenario.projection.migration == "none" else ("net",)
    rows = np.zeros(len(subject.batch), bool)
    for operation in study.case_of(subject.batch).operations:
        if operation.kind == "migration" and operation.action in whole_stream and "until" not in operation.amounts:
            rows |= BatchBaseline.of(study, subject.batch).applies(operation)
    return rows


def immigration(subject: Subject, options: Immigration) -> dict[str, TableArrays]:
    """Return the stationary population that constant immigration builds up, where fertility is under replacement.

    It is the surviving migrants, plus every generation that is born to them: a geometric series in the NRR.
    """
    rates = subject.people
    bounds = subject.study.bounds
    default_arrivals = spread_migrants(rates, np.full(len(rates), options.net))
    arrivals = np.where(_case_sets_migrants(subject)[:, None, None], rates.migrants, default_arrivals)
    settles = (rates.maternity.nrr < 1 - 1e-9) & (arrivals >= 0).all(axis=(1, 2))
    subject.add_note(~settles, "immigration_never_settles")

    migrants = accumulated(arrivals, rates.mortality.survival)
    first_generation = rates.survive_and_breed(migrants).survivors[..., :1]
    all_generations = first_generation / np.where(settles, 1 - rates.maternity.nrr, np.nan)[:, None, None]
    everyone = migrants + all_generations * stable_class_sizes(rates.mortality.survival, np.ones(1))
    columns = {
        "net_migrants": total(arrivals) / rates.step,
        "stationary_size": total(everyone),
        "migrant_share": total(migrants) / total(everyone),
        "mean_age": total(everyone * rates.stable_at(np.zeros(len(rates))).mean_ages) / total(everyone),
        "dependency_ratio": dependency(rates.ages, everyone.sum(axis=1), bounds.young, bounds.old)["dependency_ratio"],
    }
    return {"immigration": TableArrays(columns)}
