"""Finding the lines of a case that have no effect, by leaving each line out in turn.

A line is idle if the case's rates are the same without it, in every step of the projection. With no projection, the
long-run rates are compared. A sweep is judged as a whole, at a few of its points, so the work does not grow with its
size.
"""

from itertools import islice, product

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.engine.schedule import Schedule
from stablepop.errors import InputError
from stablepop.models import Rates
from stablepop.models.comparing import rates_differ
from stablepop.scenario.cases import CaseTemplate
from stablepop.study.batching import case_numbers
from stablepop.study.problems import ProjectedBatch
from stablepop.study.schedules import lenient_schedule

_MOST_POINTS = 32  # of a sweep, at which its lines are tried
_MOST_PATH_POINTS = 6  # of a path, whose steps are tried first


def _points_to_try(case: CaseTemplate) -> list[int]:
    """Return all the points of a small sweep. Of a large one, return its corners and some points spread through it."""
    if case.size <= _MOST_POINTS:
        return list(reversed(range(case.size)))
    shape = [len(sweep.values) for sweep in case.sweeps]
    corners = islice(product(*((length - 1, 0) for length in shape)), _MOST_POINTS // 2)
    spread = np.random.default_rng(0).integers(case.size, size=_MOST_POINTS // 2).tolist()
    return [*(int(np.ravel_multi_index(corner, shape)) for corner in corners), *spread]


class LineTrials:
    """Tries a case without each of its lines, over so many `steps`. With no steps, it tries the long-run rates.

    The arrays are (line, row). `idle` marks where no effect has been seen yet, and only those places are tried.
    `is_undone` marks where a line did act, but a later line wiped its effect out, and `undone_by` names that line.
    """

    def __init__(self, projected: ProjectedBatch, steps: int, idle: Array) -> None:
        self._projected = projected
        self._steps = steps
        self.idle = idle
        self.is_undone = np.zeros(idle.shape, bool)
        self.undone_by = np.zeros(idle.shape, int)

    def run(self) -> None:
        """Try the points in turn: first in the likeliest steps, and then in all. Most lines show an effect at once."""
        study = self._projected.study
        batch = self._projected.batch
        cases, case_of_row = np.unique(batch.case, return_inverse=True)
        points = [_points_to_try(study.cases[case]) for case in cases.tolist()]
        for in_every_step, attempt in product((False, True), range(max(map(len, points)))):
            rows = np.flatnonzero(self.idle.any(axis=0))
            if not rows.size:
                return
            point_of_case = np.array([of_case[attempt % len(of_case)] for of_case in points])
            numbers = case_numbers(study, batch.case[rows], point_of_case[case_of_row[rows]])
            numbers = np.where(np.isnan(numbers), batch.numbers[rows], numbers)  # this fills in any solved value
            try:
                self._try_point(rows, numbers, in_every_step)
            except InputError:  # the case cannot be run here or without some line, so nothing is claimed
                self.idle[:, rows] = False

    def keep_one_of_each_pair(self) -> None:
        """Of two lines that set the same level, either could go, but not both. Only the first is called idle."""
        lines, rows = np.nonzero(self.idle & self.is_undone)
        later_lines = self.undone_by[lines, rows]
        self.idle[later_lines, rows] &= self.is_undone[later_lines, rows]

    def _likeliest_steps(self, schedule: Schedule) -> list[int]:
        """Return the last step, the step in which each line starts, and the steps of the first points of any path."""
        last = self._steps - 1
        steps = {last}
        for change in schedule.changes:
            timing = change.timing
            years = [timing.first[0]]
            if timing.path_years is not None:  # a path often starts from the baseline's level, and returns to it
                years += np.atleast_2d(timing.path_years)[0, :_MOST_PATH_POINTS].tolist()
            steps |= {int(np.clip((year - timing.base_year[0]) / timing.step, 0, last)) for year in years}
        return sorted(steps)

    def _try_point(self, rows: Array, numbers: Array, in_every_step: bool) -> None:
        projected = self._projected if len(rows) == len(self._projected.batch) else self._projected.take(rows)
        members = projected.members
        numbers = np.repeat(numbers, projected.member_count, axis=0)
        whole_case = lenient_schedule(members, numbers)
        lines_to_try = np.flatnonzero(self.idle[:, rows].any(axis=1)).tolist()
        without = {line: lenient_schedule(members, numbers, without_line=line) for line in lines_to_try}
        if not self._steps:
            if not in_every_step:
                self._try_step(projected, rows, whole_case, without, None)
            return
        differs_by_year = any(change.has_table_by_year for change in whole_case.changes)
        last_inputs: tuple[Rates, bytes] | None = None
        for step in range(self._steps) if in_every_step else self._likeliest_steps(whole_case):
            if not self.idle[:, rows].any():
                return
            inputs = (members.rates(step), np.array(whole_case.strengths(step)).tobytes())
            if differs_by_year or inputs != last_inputs:
                self._try_step(projected, rows, whole_case, without, step)
            last_inputs = inputs

    def _rates_after_each_line(self, projected: ProjectedBatch, whole_case: Schedule, step: int | None) -> list[Rates]:
        """Return the rates after no line, after the first line, and so on."""
        line_count = len(self.idle)
        is_loaded_already = step is None and not projected.is_sum and not projected.whole.case.sweeps
        rates = [projected.members.rates(step)]
        for line in range(line_count):
            if is_loaded_already and line == line_count - 1:
                rates.append(projected.batch.rates)
            else:
                rates.append(whole_case.apply_line(line, rates[-1], step))
        return rates

    def _try_step(
        self,
        projected: ProjectedBatch,
        rows: Array,
        whole_case: Schedule,
        without: dict[int, Schedule],
        step: int | None,
    ) -> None:
        """Clear `idle` for each line whose absence shows in this step. `without` has the case less each line."""
        with_all_lines = self._rates_after_each_line(projected, whole_case, step)
        actions = projected.batch.model.actions
        for line, schedule in without.items():
            if not self.idle[line, rows].any():
                continue
            rates = with_all_lines[line]
            shows = projected.any_member(rates_differ(rates, with_all_lines[line + 1]))
            for later_line in range(line + 1, len(self.idle)):
                if not shows.any():
                    break
                rates = schedule.apply_line(later_line, rates, step)
                still_shows = projected.any_member(rates_differ(rates, with_all_lines[later_line + 1]))
                undone_rows = rows[shows & ~still_shows]
                self.is_undone[line, undone_rows] = True
                self.undone_by[line, undone_rows] = later_line
                shows &= still_shows
            if shows.any():
                shows &= projected.any_member(
                    actions.act_differently(rates, with_all_lines[-1], projected.members.counts)
                )
            cannot_tell = projected.any_member(whole_case.impossible | schedule.impossible)
            self.idle[line, rows[shows | cannot_tell]] = False
