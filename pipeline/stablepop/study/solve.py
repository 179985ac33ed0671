"""Solving for the number that makes a case meet its target."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stablepop.columns import YEARLY
from stablepop.demography.arrays import Array, quiet
from stablepop.engine import solving
from stablepop.engine.projection import project
from stablepop.engine.rate_path import RatePath
from stablepop.errors import InputError, located
from stablepop.notes import RowNotes, note
from stablepop.study.horizon import steps_through_target, steps_to_target
from stablepop.study.problems import ProjectedBatch
from stablepop.study.schedules import trial_schedule
from stablepop.study.search_space import search_space
from stablepop.study.viability import viability_of


@dataclass(frozen=True)
class Solution:
    """What was found for the `parameter` of each row, so that the column `target_column` meets its `target`.

    A row is `sought` unless the change's `only` leaves it out. `value` is NaN where no solution was found, and
    `stand_in` then lets the row be computed all the same. `tried` and `reached` are (row, 2): the lowest and the
    highest of the values tried, and of the results that they gave.
    """

    parameter: str
    target_column: str
    target: Array
    sought: Array
    value: Array
    stand_in: Array
    tried: Array
    reached: Array

    @property
    def unsolved(self) -> Array:
        """The rows for which a solution was sought and not found."""
        return self.sought & np.isnan(self.value)

    @property
    def value_or_stand_in(self) -> Array:
        """The value with which each row is computed."""
        return np.where(np.isnan(self.value), self.stand_in, self.value)

    @property
    def target_is_undefined(self) -> Array:
        """The rows in which the target's column had no value at any trial."""
        return np.isnan(self.reached[:, 0])

    def columns(self) -> dict[str, Array]:
        """Return the (row,) columns of numbers of the table `solutions`."""
        return {
            "value": self.value,
            "target": self.target,
            "reachable_low": self.reached[:, 0],
            "reachable_high": self.reached[:, 1],
            "tried_low": self.tried[:, 0],
            "tried_high": self.tried[:, 1],
        }

    def notes_on_search(self, code: str, rows: Array, with_results: bool = False) -> RowNotes:
        """Return a note for each marked row, with the range that was tried, and perhaps the results that it gave."""
        notes = []
        for row in np.flatnonzero(rows):
            numbers = {"first": self.tried[row, 0], "last": self.tried[row, 1]}
            if with_results:
                numbers |= {"low": self.reached[row, 0], "high": self.reached[row, 1]}
            rounded: dict[str, Any] = {name: float(f"{number:.4g}") for name, number in numbers.items()}
            notes.append((np.array([row]), note(code, column=self.target_column, parameter=self.parameter, **rounded)))
        return notes


def _defined(outcome: Array, impossible: Array) -> Array:
    return np.where(impossible | ~np.isfinite(outcome), np.nan, outcome)


def _in_the_long_run(projected: ProjectedBatch, values: Array, column: str) -> Array:
    """Return a column of `stable` at these trial values, or NaN where one is impossible."""
    study = projected.study
    batch = projected.batch
    schedule = trial_schedule(projected.whole, values)
    rates = schedule.long_run_rates()
    viability = viability_of(study, rates, batch.counts, lambda: schedule)
    outcome = viability.column(column) if viability else None
    if outcome is None:
        summary = batch.model.indicators.stable(rates, batch.counts, study.bounds).summary
        outcome = summary.get(column, np.full(len(values), np.nan))
    return _defined(outcome, schedule.impossible)


def _in_the_projection(projected: ProjectedBatch, values: Array, column: str, steps: Array) -> Array:
    """Return a measure or a column of `totals` after each row's steps, at these trial values."""
    schedule = projected.schedule(values)
    step_count = steps_through_target(steps)
    problem = projected.problem(schedule.rate_path(schedule.long_run_rates(), step_count + 1))
    outcome = np.full(len(values), np.nan)
    for index, step in enumerate(project(problem, step_count)):
        at_target = steps == index
        if at_target.any():
            (figure,) = projected.figures(projected.added_up(step), index, [column])
            outcome = np.where(at_target, figure, outcome)
    return _defined(outcome, projected.any_member(schedule.impossible))


def _check_unit(projected: ProjectedBatch, column: str) -> None:
    """Refuse a target per year for a population whose time is not counted in years."""
    baseline = projected.whole
    unit = baseline.future.entry.unit
    if column in YEARLY and unit.lower().removesuffix("s") != "year":
        raise InputError(
            f"{baseline.place(0, 'target', column)}: the unit of {baseline.name(0)} is {unit}, not year. Use "
            f"`{YEARLY[column]}`, which is per step."
        )


def _at_the_start(projected: ProjectedBatch, column: str) -> Array:
    """Return a measure or a column of `totals` in the first step of the baseline."""
    problem = projected.problem(RatePath.step_by_step(2, projected.members.rates))
    (first_step,) = project(problem, 1)
    (figure,) = projected.figures(projected.added_up(first_step), 0, [column])
    return figure


@quiet
def solve(projected: ProjectedBatch) -> tuple[Solution, RowNotes]:
    """Return the solution of each row, and the notes on any that has none or several."""
    batch = projected.batch
    case = projected.whole.case
    column, level, time = case.target
    unknown = case.unknowns[0]
    operation = case.operations[unknown.operation_index]
    _check_unit(projected, column)
    with located(projected.whole.place(0, "target", "time")):
        steps = None if time is None else steps_to_target(projected.study, batch, time)
    target = _at_the_start(projected, column) if level == "start" else batch.numbers[:, case.target_column]

    def outcome(values: Array, rows: Array) -> Array:
        some_rows = projected if len(rows) == len(batch) else projected.take(rows)
        if steps is None:
            return _in_the_long_run(some_rows, values, column)
        return _in_the_projection(some_rows, values, column, steps[rows])

    # A number of individuals can be swamped over the whole first range, as a release is by a larger harvest.
    may_be_swamped = operation.is_a_count and unknown.key == operation.action
    space = search_space(projected.whole)
    search = solving.solve(outcome, target, space, may_start_level=may_be_swamped)
    sought = projected.any_member(projected.members.applies(operation))
    solution = Solution(
        unknown.label, column, target, sought, search.value, space.stand_in, search.tried, search.reached
    )

    unsolved = solution.unsolved
    undefined = solution.target_is_undefined
    unmoved = search.is_unmoved & sought
    between_steps = np.zeros(len(batch), bool) if steps is None else np.isnan(steps)
    return solution, [
        (search.has_several & ~unsolved, note("several_solutions")),
        (unsolved & between_steps, note("time_between_steps", time=time or 0)),
        *solution.notes_on_search("target_undefined", unsolved & undefined & ~between_steps),
        *solution.notes_on_search("target_unmoved", unmoved),
        *solution.notes_on_search("out_of_reach", unsolved & ~unmoved & ~undefined, with_results=True),
    ]
