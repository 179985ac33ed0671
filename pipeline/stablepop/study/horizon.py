"""How far each population is projected, and which of its times are kept."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from stablepop import limits
from stablepop.demography.arrays import Array
from stablepop.errors import InputError
from stablepop.notes import RowNotes, note
from stablepop.scenario.model import HORIZON
from stablepop.study.batch import Batch
from stablepop.study.batching import groups
from stablepop.study.study import Study

_DEFAULT_PERIODS = 20
_ON_A_STEP = 1e-6  # a time that is nearer than this share of a step to one of the projection's times is that time
_SURELY_A_YEAR = 1000  # a later time is surely meant as a calendar year


class StepsUntil(NamedTuple):
    """Each row's `exact` number of steps from its base year to some time, and whether that is `between` two steps."""

    exact: Array
    between: Array


def steps_until(batch: Batch, time: float) -> StepsUntil:
    """Return how far each row's projection has to go to reach this time."""
    exact = (time - batch.start) / batch.rates.step
    from_nearest_step = exact - np.rint(exact)
    return StepsUntil(exact, between=(exact > 0) & (np.abs(from_nearest_step) > _ON_A_STEP))


def _steps_asked_for(study: Study, batch: Batch) -> float:
    """Return the length of the projection in steps, which may not be a whole number."""
    projection = study.scenario.projection
    step = batch.rates.step
    if projection.steps is not None:
        return projection.steps
    if projection.to is not None:
        return max(projection.to - batch.start.min(), 0) / step
    if projection.years is not None:
        return projection.years / step
    return _DEFAULT_PERIODS * batch.model.period(batch.rates) / step


def has_every_year(study: Study, batch: Batch) -> Array:
    """Return the rows of `years: all`. Nobody chose their base years, so a time between their steps is no error."""
    distinct, position = np.unique(batch.entry, return_inverse=True)
    return np.array([study.entries[index].every_year for index in distinct.tolist()])[position]


def finer_step_advice(batch: Batch) -> str:
    """Return the end of a sentence that offers single years for a time between two steps, if they can be had."""
    return ", or give the population `step: 1`" if batch.rates.model_name == "human" and batch.rates.step > 1 else ""


def with_one_horizon(study: Study, batch: Batch, row_numbers: Array) -> list[Array]:
    """Divide some of a batch's row numbers into sets that take the same number of steps."""
    if study.scenario.projection.to is None:
        return [row_numbers]
    base_years = batch.start[np.searchsorted(batch.row, row_numbers)]
    return [row_numbers[positions] for positions in groups(base_years)]


def in_portions(
    study: Study, batches: list[Batch], numbers_in_a_row: Callable[[Study, Batch], int], most_numbers: int
) -> Iterator[list[tuple[Batch, Array]]]:
    """Yield the batches' rows in portions of about `most_numbers`, so that memory does not grow with the horizon.

    A portion is a run of consecutive row numbers. It comes as sets with one horizon, each beside its batch.
    """
    if not batches:
        return
    numbers = np.concatenate([np.full(len(batch), numbers_in_a_row(study, batch)) for batch in batches])
    row_numbers = np.concatenate([batch.row for batch in batches])
    order = np.argsort(row_numbers)
    portion_of_row = np.cumsum(numbers[order]) // most_numbers
    for portion in np.split(row_numbers[order], np.flatnonzero(np.diff(portion_of_row)) + 1):
        sets = []
        for batch in batches:
            inside = batch.row[(batch.row >= portion[0]) & (batch.row <= portion[-1])]
            sets += [(batch, rows) for rows in with_one_horizon(study, batch, inside)]
        yield sets


def starts_after_horizon(study: Study, batch: Batch) -> bool:
    """Say whether rows that have one horizon have their base year after it."""
    to = study.scenario.projection.to
    return to is not None and batch.start[0] > to


def first_year(study: Study) -> float:
    """Return the earliest base year of the study's populations."""
    return min(population.year or 0 for population in study.populations if not population.problem)


def rough_steps(study: Study, batch: Batch) -> int:
    """Return about how many steps are taken. It is enough to plan memory by, even where `horizon` would refuse."""
    return round(min(_steps_asked_for(study, batch), limits.STEPS))


def horizon(study: Study, batch: Batch) -> int:
    """Return the number of steps of rows that have one horizon. Refuse a length that they cannot take."""
    projection = study.scenario.projection
    steps = _steps_asked_for(study, batch)
    key = next((key for key in ("years", "to") if getattr(projection, key) is not None), "steps")
    place = study.document.place(("projection", key))
    population = study.populations[batch.population[0]]
    name = population.name
    if projection.to is not None and not steps and projection.to < first_year(study):
        raise InputError(
            f"{place}: {projection.to:g} is before the base year of {population.title}. Give a later calendar year, or "
            "a length in `years`."
        )
    if projection.to is not None and population.year is None and projection.to > _SURELY_A_YEAR:
        raise InputError(
            f"{place}: {name} has no base year, so its time runs from 0. Give it a `year`, or use `years`."
        )
    if steps > limits.STEPS:
        raise InputError(f"{place}: this is {steps:,.0f} steps for {name}; the limit is {limits.STEPS:,}. Shorten it.")
    if abs(steps - round(steps)) <= _ON_A_STEP:
        return round(steps)

    step = batch.rates.step
    shorter = int(steps) * step
    if projection.to is None:
        problem = f", and {projection.years:g} is not a whole number of them"
    else:
        problem = f" from {batch.start[0]:g}, and passes over {projection.to:g}"
        shorter += batch.start[0]
    raise InputError(
        f"{place}: {name} moves in steps of {step:g}{problem}. Use {shorter:g} or {shorter + step:g}"
        f"{finer_step_advice(batch)}."
    )


def _kept_at_time(study: Study, batch: Batch, steps: int, position: int, time: float) -> Array:
    """Return a (row, step) mask of the step at one of `projection.times`. Refuse a time that is wrongly missing.

    Among many populations, some may start later or have their steps at other times. Those rows keep nothing.
    """
    exact, between = steps_until(batch, time)
    too_early = exact < -_ON_A_STEP
    too_late = exact > steps + _ON_A_STEP
    is_before_every_start = too_early.any() and time < first_year(study)
    wrong = too_late | (between & ~has_every_year(study, batch)) | is_before_every_start
    if not wrong.any():
        has_the_time = ~(too_early | between)
        return has_the_time[:, None] & (np.rint(exact)[:, None] == np.arange(steps + 1))

    row = int(wrong.argmax())
    step = batch.rates.step
    first = batch.start[row]
    last = first + steps * step
    if first < time < last:
        earlier = first + step * np.floor(exact[row])
        fix = f"Use {earlier:g} or {earlier + step:g}{finer_step_advice(batch)}"
    else:
        fix = f"Use a time in that span, or {HORIZON}"
    if too_late[row]:
        fix += ", or lengthen the projection"
    raise InputError(
        f"{study.document.place(('projection', 'times', position))}: {time:g} is not a time in the projection of "
        f"{study.populations[batch.population[row]].title}, which runs from {first:g} to {last:g} in steps of "
        f"{step:g}. {fix}."
    )


def kept_steps(study: Study, batch: Batch, steps: int) -> Array:
    """Return whether each (row, step) is kept, from step 0 to the horizon. One row stands for all if all are kept."""
    times = study.scenario.projection.times
    if not times:
        return np.ones((1, steps + 1), bool)
    kept = np.zeros((len(batch), steps + 1), bool)
    for position, time in enumerate(times):
        if isinstance(time, str):  # the word for the horizon
            kept[:, -1] = True
        else:
            kept |= _kept_at_time(study, batch, steps, position, time)
    return kept


def missed_times(study: Study, batch: Batch) -> RowNotes:
    """Return a note for the rows whose projection lacks a time that was asked for."""
    projection = study.scenario.projection
    notes = []
    for time in (*(projection.times or ()), projection.to):
        if isinstance(time, float | int):
            exact, between = steps_until(batch, time)
            notes.append((exact < 0, note("time_before_start", time=time)))
            notes.append((between, note("time_between_steps", time=time)))
    return notes


def steps_to_target(study: Study, batch: Batch, time: float) -> Array:
    """Return each row's steps to the time of a target, or NaN where a source's year puts it between two steps."""
    exact, between = steps_until(batch, time)
    wrong = (exact < 0) | (between & ~has_every_year(study, batch)) | (exact > limits.STEPS)
    if wrong.any():
        row = int(wrong.argmax())
        step = batch.rates.step
        whole_steps = np.floor(exact[row])
        earlier = batch.start[row] + step * np.clip(whole_steps, 0, limits.STEPS - 1)
        raise InputError(
            f"{time:g} is not a time in the projection of {study.populations[batch.population[row]].title}, which has "
            f"steps of {step:g}, and at most {limits.STEPS:,}. Use {earlier:g} or {earlier + step:g}"
            f"{finer_step_advice(batch)}."
        )
    return np.where(between, np.nan, np.rint(exact))


def steps_through_target(steps: Array) -> int:
    """Return how many steps must be taken to include the one that starts at each row's target, or 0 if none has one."""
    return int(np.nanmax(steps + 1, initial=0))
