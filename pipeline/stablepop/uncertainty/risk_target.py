"""Solving for the number that keeps a risk at or under its target."""

from functools import cache

import numpy as np

from stablepop.columns import RISK
from stablepop.demography.arrays import Array
from stablepop.demography.roots import walk_outward
from stablepop.engine.random_runs import summary
from stablepop.engine.random_runs.draws import Draws
from stablepop.engine.random_runs.wildlife import Wildlife, is_left_to_chance
from stablepop.errors import InputError, located
from stablepop.scenario.cases import TIMING
from stablepop.study.problems import Course
from stablepop.study.solve import LEVEL_STRIDES, Solution, search_limits, searched_notes, steps_to, trial_values
from stablepop.uncertainty.budget import check_budget

_DIGITS = 3  # the runs tell no more than this, and a value is given as it was tried
_MOST_HALVINGS = 40


class _Search:
    """For one row. Every trial has the same draws, so the risk moves by steps, and never by noise."""

    def __init__(self, course: Course, row: int, steps: int, trials: Array, near: float) -> None:
        self.study, self.steps = course.whole.study, steps
        self.batch = course.whole.batch.take(np.array([row]))
        self.target = self.batch.numbers[0, -1]
        self.risk = cache(self._risk)
        self.risks: list[float] = []
        key = course.whole.written.unknowns[0].key
        self._is_time = key in TIMING
        self._limits = [limit[row, None] for limit in search_limits(course.whole)]
        self.near = float(np.clip(near, trials[0], trials[-1]))
        self.trials = [trials[0], *map(self._rounded, trials[1:-1]), trials[-1]]

    def _rounded(self, value: float) -> float:
        return round(value, 1) if self._is_time else float(f"{value:.{_DIGITS}g}")

    def _between(self, one: float, other: float) -> float | None:
        """Their middle, rounded. None if that leaves no value between them."""
        middle = self._rounded((one + other) / 2)
        return middle if min(one, other) < middle < max(one, other) else None

    def _risk(self, value: float) -> float:
        """NaN at a value that is impossible."""
        settings, nowhere = self.study.scenario.uncertainty, np.zeros(self.steps + 1, bool)
        assert settings and settings.level
        simulation = Wildlife(self.study, self.batch, self.steps, Draws(settings.seed), np.array([value]))
        if simulation.schedule.impossible[0] or not simulation.possible[0]:
            return np.nan
        self.risks.append(summary.risk(next(simulation.each(np.array([0]), nowhere, nowhere)), settings.level)[-1])
        return self.risks[-1]

    def _edge(self, safe: float, unsafe: float) -> float:
        for _ in range(_MOST_HALVINGS):
            if (middle := self._between(safe, unsafe)) is None:
                break
            safe, unsafe = (middle, unsafe) if self.risk(middle) <= self.target else (safe, middle)
        return safe

    def _excess(self, values: Array, rows: Array) -> Array:
        return np.array([self.risk(self._rounded(values[0])) - self.target])

    def _widen(self) -> None:
        """Add trials beyond each end of the range, for as long as the risk still moves toward its target.

        A risk is often 100% all over the first range, so an unsafe one is given some strides before it must move.
        """
        rising = np.array([self.trials])
        level_strides = 0 if self.risk(self.near) <= self.target else LEVEL_STRIDES
        for outward, limit in ((rising, self._limits[1]), (rising[:, ::-1], self._limits[0])):
            behind, reached = walk_outward(self._excess, outward, limit, np.zeros(1, int), level_strides)
            if reached[0] != outward[0, -1]:
                self.trials = sorted({*self.trials, self._rounded(behind[0]), self._rounded(reached[0])})

    def value(self) -> tuple[float, bool]:
        """The safe value at the edge nearest to no change, and whether there is an edge; NaN if no value is safe."""
        value, has_edge = self._among_trials()
        if has_edge:
            return value, True
        self._widen()
        return self._among_trials()

    def _among_trials(self) -> tuple[float, bool]:
        safe_now = self.risk(self.near) <= self.target
        last = {True: self.near, False: self.near}  # above it and below it
        for trial in sorted(self.trials, key=lambda each: abs(each - self.near)):
            side, risk = trial > self.near, self.risk(trial)
            if not safe_now and np.isnan(risk) and not np.isnan(self.risk(last[side])):
                trial = self._last_possible(last[side], trial)
                risk = self.risk(trial)
            if not np.isnan(risk) and (risk <= self.target) != safe_now:
                return self._edge(*((last[side], trial) if safe_now else (trial, last[side]))), True
            last[side] = trial
        return self.near if safe_now else np.nan, False

    def _last_possible(self, possible: float, impossible: float) -> float:
        while (middle := self._between(possible, impossible)) is not None:
            possible, impossible = (possible, middle) if np.isnan(self.risk(middle)) else (middle, impossible)
            if abs(possible - impossible) < 1e-9:
                break
        return possible


def solve_for_risk(course: Course) -> Solution:
    whole, written = course.whole, course.whole.written
    study, batch = whole.study, whole.batch
    slot, time = written.unknowns[0], written.goal[2]
    assert time is not None
    with located(whole.place(0, "target")):
        if batch.baseline.people:
            raise InputError(
                f"a risk can be aimed at only for animals and plants, and {whole.name(0)} is people. Aim at `total`."
            )
        if not is_left_to_chance(study, batch.baseline):
            raise InputError(
                f"nothing is left to chance in {whole.name(0)}. Give it `environments`, "
                "or add `individuals: true` to `uncertainty`."
            )
    with located(whole.place(0, "target", "time")):
        steps = steps_to(time, whole)
    check_budget(study, batch, int(steps.max()))
    trials, near = trial_values(whole)
    sought = whole.applies(written.operations[slot.operation])
    value, least, most = np.full((3, len(batch)), np.nan)
    has_edge = np.zeros(len(batch), bool)
    tried = trials[:, [0, -1]]
    for row in np.flatnonzero(sought).tolist():
        search = _Search(course, row, int(steps[row]), trials[row], near[row])
        value[row], has_edge[row] = search.value()
        tried[row] = search.trials[0], search.trials[-1]
        least[row], most[row] = min(search.risks, default=np.nan), max(search.risks, default=np.nan)
    unsolved = sought & np.isnan(value)
    columns = {"value": value, "target": batch.numbers[:, -1], "reachable_low": least, "reachable_high": most}
    columns |= {"tried_low": tried[:, 0], "tried_high": tried[:, 1]}
    notes = [
        *searched_notes("risk_always_met", sought & ~unsolved & ~has_edge, columns, RISK, slot.label),
        *searched_notes("target_undefined", unsolved & np.isnan(least), columns, RISK, slot.label),
        *searched_notes("out_of_reach", unsolved & ~np.isnan(least), columns, RISK, slot.label),
    ]
    stand_in = np.where(np.isnan(value), np.clip(near, trials[:, 0], trials[:, -1]), value)
    labels = {"parameter": [slot.label], "target_column": [RISK]}
    return Solution(stand_in, sought, unsolved, {name: each[:, None] for name, each in columns.items()}, labels, notes)
