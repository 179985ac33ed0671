"""Notes on the lines of a case that do not do what they seem to do, and above all on those that have no effect.

A line is idle if the case's rates are the same without it, in every step of the projection. With no projection, it is
the rates of the stable tables that are compared. A sweep is judged as a whole, at a few of its points, so the work does
not grow with its size.
"""

from collections.abc import Iterator, Sequence
from itertools import islice, product

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.engine.schedule import Schedule
from stablepop.engine.timing import Timing
from stablepop.errors import InputError
from stablepop.models import Rates
from stablepop.models.comparing import act_differently, hold_other_numbers
from stablepop.models.wildlife.viability import Viability
from stablepop.notes import Note, RowNotes, note, only_for
from stablepop.scenario.amounts import Path
from stablepop.scenario.cases import TIMING, Operation, WrittenCase
from stablepop.study.batching import case_numbers
from stablepop.study.horizon import rough_steps
from stablepop.study.problems import Course
from stablepop.study.projection_columns import measured
from stablepop.study.solve import steps_to
from stablepop.study.study import Study

_MOST_POINTS = 32  # of a sweep, at which its lines are tried
_NOT_UNDONE = -1  # in place of the line that undoes another


def line_note(code: str, operation: Operation, **values: str | float) -> Note:
    """Return a note that names a line by its number in the case, from 1, and by its keys."""
    return note(code, number=operation.line + 1, line=operation.label, **values)


def _points_to_try(written: WrittenCase) -> list[int]:
    """Return all the points of a small sweep. Of a large one, return its corners and some points spread through it."""
    if written.size <= _MOST_POINTS:
        return list(reversed(range(written.size)))
    shape = [len(slot.values) for slot in written.sweeps]
    corners = islice(product(*((length - 1, 0) for length in shape)), _MOST_POINTS // 2)
    spread = np.random.default_rng(0).integers(written.size, size=_MOST_POINTS // 2).tolist()
    return [*(int(np.ravel_multi_index(corner, shape)) for corner in corners), *spread]


class _Trial:
    """Takes each line out of a case in turn, for one row of each population and written case.

    `idle` marks, by line and row, where no effect has been seen yet. `undone_by` is the later line that wiped it out.
    """

    def __init__(self, course: Course, steps: int, idle: Array) -> None:
        self.course = course
        self.steps = steps
        self.idle = idle
        self.undone_by = np.full(idle.shape, _NOT_UNDONE)

    def run(self) -> None:
        """Try the points in turn. Most lines show an effect at once, and then nothing more is done."""
        batch, study = self.course.whole.batch, self.course.whole.study
        cases, home = np.unique(batch.case, return_inverse=True)
        points = [_points_to_try(study.cases[case]) for case in cases.tolist()]
        for thorough, turn in product((False, True), range(max(map(len, points)))):
            rows = np.flatnonzero(self.idle.any(axis=0))
            if not rows.size:
                return
            point = np.array([tried[turn % len(tried)] for tried in points])[home[rows]]
            numbers = case_numbers(study, batch.case[rows], point)
            numbers = np.where(np.isnan(numbers), batch.numbers[rows], numbers)  # with any solved value
            try:
                self._try_point(rows, numbers, thorough)
            except InputError:  # the case cannot be run here or without some line, so nothing is claimed
                self.idle[:, rows] = False

    def keep_one_of_each_pair(self) -> None:
        """Of two lines that set the same level, either could go, but not both. Only the first is called idle."""
        lines, rows = np.nonzero(self.idle & (self.undone_by != _NOT_UNDONE))
        later = self.undone_by[lines, rows]
        self.idle[later, rows] &= self.undone_by[later, rows] != _NOT_UNDONE

    def _likeliest_steps(self, whole: Schedule) -> list[int]:
        """Return the last step, and for each line the step in which it starts."""
        starts = [(change.timing.first - change.timing.origin)[0] / change.timing.step for change in whole.changes]
        return sorted({self.steps - 1, *(int(np.clip(start, 0, self.steps - 1)) for start in starts)})

    def _try_point(self, rows: Array, numbers: Array, thorough: bool) -> None:
        course = self.course if len(rows) == len(self.course.whole.batch) else self.course.take(rows)
        baseline = course.parts
        numbers = np.repeat(numbers, course.size, axis=0)
        lenient = np.ones(len(numbers), bool)
        schedules = {
            line: Schedule(baseline.written, numbers, baseline, lenient, trial=True, without=line)
            for line in (None, *np.flatnonzero(self.idle[:, rows].any(axis=1)).tolist())
        }
        whole = schedules[None]
        if not self.steps:
            if not thorough:
                self._try_step(course, rows, schedules, None)
            return
        before: tuple[Rates, bytes] | None = None
        dated = any(change.dated for change in whole.changes)
        for index in range(self.steps) if thorough else self._likeliest_steps(whole):
            state = baseline.rates(index), np.array(whole.amounts(index)).tobytes()
            if self.idle[:, rows].any() and (dated or state != before):
                self._try_step(course, rows, schedules, index)
            before = state

    def _try_step(self, course: Course, rows: Array, schedules: dict[int | None, Schedule], index: int | None) -> None:
        lines = range(len(self.idle))
        after = [course.parts.rates(index)]  # after no line, after the first, and so on
        already_loaded = index is None and not course.is_sum and not course.whole.written.sweeps
        for line in lines:
            if already_loaded and line == lines[-1]:
                after.append(course.whole.batch.rates)
            else:
                after.append(schedules[None].apply_line(line, after[-1], index))
        for line in (line for line in lines if self.idle[line, rows].any()):
            rates = after[line]
            shows = course.any(hold_other_numbers(rates, after[line + 1]))
            for later in lines[line + 1 :]:
                if not shows.any():
                    break
                rates = schedules[line].apply_line(later, rates, index)
                still_shows = course.any(hold_other_numbers(rates, after[later + 1]))
                self.undone_by[line, rows[shows & ~still_shows]] = later
                shows &= still_shows
            if shows.any():
                shows &= course.any(act_differently(rates, after[-1], course.parts.counts))
            unknown = course.any(schedules[None].impossible | schedules[line].impossible)
            self.idle[line, rows[shows | unknown]] = False


def _steps_that_matter(course: Course) -> int:
    """Return the steps to the horizon, or to the time of the case's target if that is later."""
    whole, study = course.whole, course.whole.study
    steps = rough_steps(study, whole.batch) if study.asked_of("projection") or study.asked_of("uncertainty") else 0
    time = whole.written.goal[2] if whole.written.unknowns else None
    return steps if time is None else max(steps, int(steps_to(time, whole).max()) + 1)


def _needs_projection(course: Course, operation: Operation, timing: Timing) -> Array:
    """Return the rows in which the stable tables cannot show this change, whatever its amount."""
    whole = course.whole
    hidden = ~course.any(timing.last()[1] > 0) | ~whole.applies(operation)
    if operation.kind == "migration":
        return hidden | (not (operation.is_a_count and whole.study.scenario.analyses.immigration))
    if operation.action == "number":
        long_run = Viability(whole.batch.rates, whole.batch.counts, seed=1, individuals=False)
        return hidden | ~long_run.may_have_equilibrium
    return hidden


def _measures_flows(study: Study) -> bool:
    """Say whether a measure shows the rates of the first step, as one of deaths does even with no horizon."""
    measures = [study.scenario.measures[name] for name in measured(study)]
    return any(
        measure.of not in (None, "people") or measure.age_with_years_left or measure.ratio for measure in measures
    )


def _mistimed(course: Course, operation: Operation, timing: Timing, steps: int) -> RowNotes:
    """Return the rows in which the timing alone leaves a line without effect."""
    if not steps:
        rows = course.any(timing.applies) & _needs_projection(course, operation, timing)
        return [(rows, line_note("needs_projection", operation))]
    return [
        (course.any(timing.starts_too_late(steps)), line_note("starts_after_horizon", operation)),
        (course.any(timing.ends_too_early), line_note("ends_before_base_year", operation)),
    ]


def _jumps(course: Course, operation: Operation, timing: Timing) -> Iterator[tuple[Array, Note]]:
    """Yield a note on a path of one point, which looks like a gradual change and is a sudden one."""
    path = operation.amounts[operation.action]
    if isinstance(path, Path) and len(path.years) == 1 and operation.action != "improve":
        rows = course.any(timing.applies & (timing.first > timing.origin))
        yield rows, line_note("path_of_one_point", operation, year=path.years[0])


def _idle_note(operation: Operation, later: Operation | None) -> Note:
    if later is None:
        return line_note("changes_nothing", operation)
    code = "migrants_replaced" if operation.kind == later.kind == "migration" else "undone"
    return line_note(code, operation, later=later.line + 1, later_line=later.label)


def _only_in_stable_tables(course: Course, lines: Sequence[Operation], idle: Array) -> Array:
    """Return, by line and row, where a line that is `idle` in the projection does change the long-run rates."""
    of_rates = np.array([line.kind != "migration" and line.action != "number" for line in lines])
    tried = idle & of_rates[:, None]
    in_the_long_run = _Trial(course, 0, tried.copy())
    if tried.any():
        in_the_long_run.run()
    return tried & ~in_the_long_run.idle


def _idle_notes(course: Course, lines: Sequence[Operation], steps: int, open_rows: Array) -> RowNotes:
    """`open_rows` marks, by line and row, where a line applies and is not already known to have no effect."""
    batch = course.whole.batch
    # Each point of a sweep that solves has a value of its own, and so is tried for itself.
    pairs = batch.row if course.whole.written.unknowns else batch.population * (batch.case.max() + 1) + batch.case
    _, first, home = np.unique(pairs, return_index=True, return_inverse=True)
    idle = np.zeros((len(lines), len(first)), bool)
    for line, rows in enumerate(open_rows):
        idle[line, home[rows]] = True
    judged = course if np.array_equal(first, np.arange(len(batch))) else course.take(first)
    trial = _Trial(judged, steps, idle)
    trial.run()
    trial.keep_one_of_each_pair()
    notes = []
    if steps:
        for line, rows in enumerate(_only_in_stable_tables(judged, lines, trial.idle)):
            trial.idle[line] &= ~rows
            notes.append((rows[home] & open_rows[line], line_note("only_in_stable", lines[line])))
    for line in np.flatnonzero(trial.idle.any(axis=1)).tolist():
        for later in np.unique(trial.undone_by[line, trial.idle[line]]).tolist():
            rows = (trial.idle[line] & (trial.undone_by[line] == later))[home] & open_rows[line]
            notes.append((rows, _idle_note(lines[line], None if later == _NOT_UNDONE else lines[later])))
    return notes


@quiet
def line_notes(course: Course, can_be_projected: bool = True) -> RowNotes:
    """Return the notes on the lines of the course's case. Its rows have one horizon."""
    written, batch = course.whole.written, course.whole.batch
    steps = _steps_that_matter(course) if can_be_projected else 0
    lines = list({operation.line: operation for operation in written.operations}.values())
    solved_lines = {written.operations[slot.operation].line for slot in written.unknowns}
    solves_for_time = any(slot.key in TIMING for slot in written.unknowns)
    open_rows = np.zeros((len(lines), len(batch)), bool)
    notes: RowNotes = []
    for change in course.schedule().changes:
        operation, timing = change.operation, change.timing
        mistimed = _mistimed(course, operation, timing, steps)
        sure = ~batch.unsolved | (not solves_for_time)  # an unsolved time is only a stand-in
        if not steps and _measures_flows(course.whole.study):
            sure &= ~course.any(timing.during(0)[1] > 0)
        if not steps and course.whole.study.scenario.counting.individuals:
            sure &= operation.action == "number"  # the exact chance of extinction follows any other line's timing
        notes += only_for(mistimed, sure)
        if steps:
            notes += _jumps(course, operation, timing)
        if operation.line not in solved_lines:  # the search itself tells of a number that moves nothing
            open_rows[operation.line] |= course.any(timing.applies) & ~np.any([rows for rows, _ in mistimed], axis=0)
    open_rows &= ~batch.unsolved
    if open_rows.any():
        notes += _idle_notes(course, lines, steps, open_rows)
    return notes
