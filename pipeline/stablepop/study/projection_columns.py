"""The columns of a projection's tables, gathered as its steps are taken."""

import numpy as np

from stablepop.demography.arrays import Array, normalised
from stablepop.demography.matrices import keyfitz_distance
from stablepop.indicators.implied import implied_by
from stablepop.models.step import Step, joined_steps
from stablepop.models.totals import FLOWS, step_totals
from stablepop.study.problems import Course
from stablepop.study.study import Study

IMPLIED = ("implied", "implied_age")
Columns = dict[str, Array]


def by_age(study: Study) -> bool:
    return study.scenario.projection.by_age and study.wants("projection")


def measured(study: Study) -> list[str]:
    return list(study.scenario.measures) if study.wants("measures") else []


class Record:
    """`steps` are the indexes of those that it has been given. Those of a few rows wait, to be worked out together."""

    def __init__(self, course: Course, last: int) -> None:
        self._course, self._study, self._batch = course, course.whole.study, course.whole.batch
        self._last = last
        self.steps: list[int] = []
        self._waiting: list[Step] = []
        self._pieces: dict[str, list[Columns]] = {}

    def keep(self, table: str, columns: Columns, times: int = 1) -> None:
        """Columns whose rows go by step and then by row."""
        shaped = {name: each.reshape(times, -1, *each.shape[1:]).swapaxes(0, 1) for name, each in columns.items()}
        self._pieces.setdefault(table, []).append(shaped)

    def add(self, index: int, step: Step) -> None:
        self.steps.append(index)
        if (names := measured(self._study)) and step.rates.people:
            self.keep("measures", {"value": np.stack(self._course.measuring().values(step, index, *names), axis=1)})
        if self._study.wants("events") and step.events:
            self.keep("events", step.events)
        self._waiting.append(step)
        if len(self._waiting) >= self._course.parts.batch.rates.steps_at_once:  # a sum's step holds its parts'
            self._work_out()

    def _totals(self, step: Step, times: int) -> Columns:
        settled = self._batch.rates.settled
        distance = keyfitz_distance(normalised(step.counts), np.tile(settled, (times, 1, 1)) if times > 1 else settled)
        columns = step_totals(step, self._study.bounds) | {"distance": distance}
        if self.steps[-1] == self._last:
            at_horizon = np.arange(len(distance)) >= len(distance) - len(self._batch)
            columns |= {name: np.where(at_horizon, np.nan, columns[name]) for name in (*FLOWS, *step.management)}
        return columns

    def _work_out(self) -> None:
        study, times, step = self._study, len(self._waiting), joined_steps(self._waiting)
        found = implied_by(step, study.bounds) if step.rates.people and study.wants(*IMPLIED) else {}
        if study.wants("totals"):
            found["totals"] = self._totals(step, times)
        if by_age(study):
            found["projection"] = {"count": step.counts, "occupied": step.rates.occupied[:, None] | (step.counts > 0)}
        for table, columns in found.items():
            self.keep(table, columns, times)
        self._waiting = []

    def tables(self) -> dict[str, Columns]:
        """Columns of (batch, step, ...), for each table that is asked for."""
        if self._waiting:
            self._work_out()
        return {
            table: {name: np.concatenate([each[name] for each in pieces], axis=1) for name in pieces[0]}
            for table, pieces in self._pieces.items()
        }
