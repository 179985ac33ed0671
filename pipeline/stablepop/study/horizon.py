"""How far each population is projected, and which of its times are kept."""

import numpy as np

from stablepop import limits
from stablepop.demography.arrays import Array
from stablepop.errors import InputError
from stablepop.scenario.model import HORIZON
from stablepop.study.batch import Batch
from stablepop.study.study import Study

_DEFAULT_PERIODS = 20
_ON_GRID = 1e-6  # of a step


def _steps(study: Study, batch: Batch) -> float:
    settings, rates = study.scenario.projection, batch.rates
    if settings.steps is not None:
        return settings.steps
    return (_DEFAULT_PERIODS * rates.period if settings.years is None else settings.years) / rates.step


def rough_steps(study: Study, batch: Batch) -> int:
    """Enough to plan memory by, even where `horizon` would refuse."""
    return round(min(_steps(study, batch), limits.STEPS))


def horizon(study: Study, batch: Batch) -> int:
    """The number of steps."""
    settings, step, steps = study.scenario.projection, batch.rates.step, _steps(study, batch)
    place = study.document.place(("projection", "steps" if settings.years is None else "years"))
    name = study.populations[batch.population[0]].name
    if steps > limits.STEPS:
        raise InputError(f"{place}: this is {steps:,.0f} steps for {name}; the limit is {limits.STEPS:,}. Shorten it.")
    if abs(steps - round(steps)) > _ON_GRID:
        raise InputError(
            f"{place}: {name} moves in steps of {step:g}, and {settings.years:g} is not a whole number of them. Use "
            f"{int(steps) * step:g} or {(int(steps) + 1) * step:g}."
        )
    return round(steps)


def _step_of(study: Study, batch: Batch, steps: int, index: int, time: float) -> Array:
    """Each row's step at this time; -1 where that is before its base year, as it may be for some of many years."""
    step = batch.rates.step
    exact = (time - batch.start) / step
    late, between = exact > steps + _ON_GRID, (exact > 0) & (np.abs(exact - np.rint(exact)) > _ON_GRID)
    early = exact < -_ON_GRID
    too_early = early.any() and time < min(each.year or 0 for each in study.populations if not each.problem)
    if (wrong := late | between | too_early).any():
        row = int(wrong.argmax())
        first, last = batch.start[row], batch.start[row] + steps * step
        near = first + step * np.floor(exact[row])
        mend = f"Use {near:g} or {near + step:g}" if first < time < last else f"Use a time in that span, or {HORIZON}"
        raise InputError(
            f"{study.document.place(('projection', 'times', index))}: {time:g} is not a time in the projection of "
            f"{study.populations[batch.population[row]].title}, which runs from {first:g} to {last:g} in steps of "
            f"{step:g}. {mend}{', or lengthen the projection' * bool(late[row])}."
        )
    return np.where(early, -1, np.rint(exact)).astype(int)


def kept_steps(study: Study, batch: Batch, steps: int) -> Array:
    """Whether each (row, step) is kept, from step 0 to the horizon. One row stands for all if all are kept."""
    if not (times := study.scenario.projection.times):
        return np.ones((1, steps + 1), bool)
    kept = np.zeros((len(batch), steps + 1), bool)
    for index, time in enumerate(times):
        own = np.full(1, steps) if isinstance(time, str) else _step_of(study, batch, steps, index, time)
        kept |= own[:, None] == np.arange(steps + 1)
    return kept
