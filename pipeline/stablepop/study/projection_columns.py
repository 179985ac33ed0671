"""The columns of a projection's tables, gathered as its steps are taken."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stablepop.columns import FLOWS
from stablepop.demography.arrays import Array, normalised
from stablepop.demography.matrices import keyfitz_distance
from stablepop.models.rates_by_step import RatesByStep
from stablepop.models.step import StepResult
from stablepop.models.totals import FLOW_COLUMNS
from stablepop.study.problems import ProjectedBatch
from stablepop.study.study import Study

IMPLIED_TABLES = ("implied", "implied_age")
type Columns = dict[str, Array]


def wants_counts_by_age(study: Study) -> bool:
    """Say whether the table `projection` is to be made."""
    return study.scenario.projection.by_age and study.wants("projection")


def measures_wanted(study: Study) -> list[str]:
    """Return the names of the measures that go into the table `measures`."""
    return list(study.scenario.measures) if study.wants("measures") else []


def _with_time_axis(steps: Sequence[StepResult[Any]]) -> StepResult[Any]:
    """Return several steps as one, whose arrays are on the flattened axes (step, row), as in `RatesByStep`."""
    if len(steps) == 1:
        return replace(steps[0], start=np.ascontiguousarray(steps[0].start))
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(step, name) for step in steps]) for name in steps[0].arrays()
    }
    return StepResult(RatesByStep.of([step.rates for step in steps]).flat, **arrays)


class ProjectionColumns:
    """Gathers the tables that the study asks for, from the steps that are kept. `steps` lists those that it has had.

    The steps of a small batch wait until there are many, since it costs little more to compute them together.
    """

    def __init__(self, projected: ProjectedBatch, horizon: int) -> None:
        self._projected = projected
        self._study = projected.study
        self._batch = projected.batch
        self._horizon = horizon
        # A step of a sum holds on to those of its members, so it is their size that limits how many may wait.
        self._most_waiting = self._batch.model.steps_at_once(projected.members.batch.rates)
        self._waiting: list[StepResult[Any]] = []
        self._pieces: dict[str, list[Columns]] = {}
        self.steps: list[int] = []

    def add_columns(self, table: str, columns: Columns, step_count: int = 1) -> None:
        """Keep some columns of a table, for the latest so many steps. They are on the flattened axes (step, row)."""
        by_row = {
            name: values.reshape(step_count, -1, *values.shape[1:]).swapaxes(0, 1) for name, values in columns.items()
        }
        self._pieces.setdefault(table, []).append(by_row)

    def add_step(self, index: int, step: StepResult[Any]) -> None:
        """Keep the step with this index, whose members have been added up."""
        self.steps.append(index)
        measures = measures_wanted(self._study)
        if measures and self._batch.model.indicators.measures:
            self.add_columns("measures", {"value": np.stack(self._projected.figures(step, index, measures), axis=1)})
        if self._study.wants("events") and step.by_age:
            self.add_columns("events", {flow: step.by_age(flow) for flow in FLOWS})
        self._waiting.append(step)
        if len(self._waiting) >= self._most_waiting:
            self._compute_waiting_steps()

    def _totals(self, steps: StepResult[Any], step_count: int) -> Columns:
        stable_shares = self._batch.rates.stable_shares
        if step_count > 1:
            stable_shares = np.tile(stable_shares, (step_count, 1, 1))
        columns = self._batch.model.indicators.totals(steps, self._study.bounds)
        columns["distance"] = keyfitz_distance(normalised(steps.start), stable_shares)
        if self.steps[-1] == self._horizon:  # the step from the horizon is not part of the projection
            at_horizon = np.arange(len(steps.start)) >= (step_count - 1) * len(self._batch)
            for name in columns.keys() & FLOW_COLUMNS:
                columns[name] = np.where(at_horizon, np.nan, columns[name])
        return columns

    def _compute_waiting_steps(self) -> None:
        study = self._study
        step_count = len(self._waiting)
        steps = _with_time_axis(self._waiting)
        self._waiting = []
        tables: dict[str, Columns] = {}
        implied = self._batch.model.indicators.implied
        if implied and study.wants(*IMPLIED_TABLES):
            tables |= implied(steps.rates, steps.start, study.bounds)
        if study.wants("totals"):
            tables["totals"] = self._totals(steps, step_count)
        if wants_counts_by_age(study):
            tables["projection"] = {"count": steps.start, "occupied": steps.rates.occupied[:, None] | (steps.start > 0)}
        for table, columns in tables.items():
            self.add_columns(table, columns, step_count)

    def tables(self) -> dict[str, Columns]:
        """Return the columns of each table, as (row, step, ...). `occupied` marks the classes in `projection`."""
        if self._waiting:
            self._compute_waiting_steps()
        return {
            table: {name: np.concatenate([piece[name] for piece in pieces], axis=1) for name in pieces[0]}
            for table, pieces in self._pieces.items()
        }
