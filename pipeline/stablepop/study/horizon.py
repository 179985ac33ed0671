"""How far each population is projected, and which of its times are kept."""

from collections.abc import Callable, Iterator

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
_ON_GRID = 1e-6  # of a step
_A_YEAR = 1000  # a later time is surely meant as a calendar year


def _steps(study: Study, batch: Batch) -> float:
    settings, rates = study.scenario.projection, batch.rates
    if settings.steps is not None:
        return settings.steps
    if settings.to is not None:
        return max(settings.to - batch.start.min(), 0) / rates.step
    return (_DEFAULT_PERIODS * rates.period if settings.years is None else settings.years) / rates.step


def of_every_year(study: Study, batch: Batch) -> Array:
    """The rows of `years: all`. Nobody chose their base years, so a time that falls between their steps is no error."""
    distinct, home = np.unique(batch.entry, return_inverse=True)
    return np.array([study.entries[index].every_year for index in distinct.tolist()])[home]


def steps_until(batch: Batch, time: float) -> tuple[Array, Array]:
    """Each row's steps from its base year to this time, and whether the time falls between two of them."""
    exact = (time - batch.start) / batch.rates.step
    return exact, (exact > 0) & (np.abs(exact - np.rint(exact)) > _ON_GRID)


def finer_step(batch: Batch) -> str:
    """Another mend for a time between two steps."""
    return ", or give the population `step: 1`" if batch.rates.people and batch.rates.step > 1 else ""


def with_one_horizon(study: Study, batch: Batch, rows: Array) -> list[Array]:
    """These row numbers of the batch, in sets that take the same number of steps."""
    if study.scenario.projection.to is None:
        return [rows]
    return [rows[some] for some in groups(batch.start[np.searchsorted(batch.row, rows)])]


def windows(
    study: Study, batches: list[Batch], cells_of_a_row: Callable[[Study, Batch], int], most: int
) -> Iterator[list[tuple[Batch, Array]]]:
    """The batches' rows about `most` cells at a time, so that memory does not grow with the horizon.

    Each window is a run of row numbers, in sets `with_one_horizon`.
    """
    if not batches:
        return
    cells = np.concatenate([np.full(len(batch), cells_of_a_row(study, batch)) for batch in batches])
    rows = np.concatenate([batch.row for batch in batches])
    order = np.argsort(rows)
    for run in np.split(rows[order], np.flatnonzero(np.diff(np.cumsum(cells[order]) // most)) + 1):
        inside = ((batch, batch.row[(batch.row >= run[0]) & (batch.row <= run[-1])]) for batch in batches)
        yield [(batch, some) for batch, own in inside for some in with_one_horizon(study, batch, own)]


def past_horizon(study: Study, batch: Batch) -> bool:
    """Whether rows `with_one_horizon` begin after it."""
    return (to := study.scenario.projection.to) is not None and batch.start[0] > to


def first_year(study: Study) -> float:
    """Return the earliest base year of the study's populations."""
    return min(each.year or 0 for each in study.populations if not each.problem)


def rough_steps(study: Study, batch: Batch) -> int:
    """Enough to plan memory by, even where `horizon` would refuse."""
    return round(min(_steps(study, batch), limits.STEPS))


def horizon(study: Study, batch: Batch) -> int:
    """The number of steps, for rows `with_one_horizon`."""
    settings, step, steps = study.scenario.projection, batch.rates.step, _steps(study, batch)
    key = next((key for key in ("years", "to") if getattr(settings, key) is not None), "steps")
    place, population = study.document.place(("projection", key)), study.populations[batch.population[0]]
    name, start = population.name, batch.start[0]
    if settings.to is not None and not steps and settings.to < first_year(study):
        raise InputError(
            f"{place}: {settings.to:g} is before the base year of {population.title}. Give a later calendar year, or "
            "a length in `years`."
        )
    if settings.to is not None and population.year is None and settings.to > _A_YEAR:
        raise InputError(
            f"{place}: {name} has no base year, so its time runs from 0. Give it a `year`, or use `years`."
        )
    if steps > limits.STEPS:
        raise InputError(f"{place}: this is {steps:,.0f} steps for {name}; the limit is {limits.STEPS:,}. Shorten it.")
    if abs(steps - round(steps)) > _ON_GRID:
        short = int(steps) * step + start * (key == "to")
        missed = (
            f" from {start:g}, and passes over {settings.to:g}"
            if settings.to is not None
            else f", and {settings.years:g} is not a whole number of them"
        )
        raise InputError(
            f"{place}: {name} moves in steps of {step:g}{missed}. Use {short:g} or {short + step:g}{finer_step(batch)}."
        )
    return round(steps)


def _step_of(study: Study, batch: Batch, steps: int, index: int, time: float) -> Array:
    """Each row's step at this time; -1 before its base year or between its steps, as it may be for some of many."""
    step, (exact, between) = batch.rates.step, steps_until(batch, time)
    early, late = exact < -_ON_GRID, exact > steps + _ON_GRID
    too_early = early.any() and time < first_year(study)
    if (wrong := late | (between & ~of_every_year(study, batch)) | too_early).any():
        row = int(wrong.argmax())
        first, last = batch.start[row], batch.start[row] + steps * step
        near = first + step * np.floor(exact[row])
        inside = f"Use {near:g} or {near + step:g}{finer_step(batch)}"
        mend = inside if first < time < last else f"Use a time in that span, or {HORIZON}"
        raise InputError(
            f"{study.document.place(('projection', 'times', index))}: {time:g} is not a time in the projection of "
            f"{study.populations[batch.population[row]].title}, which runs from {first:g} to {last:g} in steps of "
            f"{step:g}. {mend}{', or lengthen the projection' * bool(late[row])}."
        )
    return np.where(early | between, -1, np.rint(exact)).astype(int)


def kept_steps(study: Study, batch: Batch, steps: int) -> Array:
    """Whether each (row, step) is kept, from step 0 to the horizon. One row stands for all if all are kept."""
    if not (times := study.scenario.projection.times):
        return np.ones((1, steps + 1), bool)
    kept = np.zeros((len(batch), steps + 1), bool)
    for index, time in enumerate(times):
        own = np.full(1, steps) if isinstance(time, str) else _step_of(study, batch, steps, index, time)
        kept |= own[:, None] == np.arange(steps + 1)
    return kept


def missed_times(study: Study, batch: Batch) -> RowNotes:
    """The rows that have no row for a time that was asked for."""
    settings, notes = study.scenario.projection, []
    for time in (each for each in (*(settings.times or ()), settings.to) if isinstance(each, float | int)):
        exact, between = steps_until(batch, time)
        notes += [(exact < 0, note("time_before_start", time=time)), (between, note("time_between_steps", time=time))]
    return notes
