"""Notes on the lines of a case that do not do what they seem to do, and above all on those that have no effect."""

from collections.abc import Sequence

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.engine.timing import Timing
from stablepop.models import WildlifeRates
from stablepop.models.wildlife.viability import may_have_equilibrium
from stablepop.notes import Note, RowNotes, note, only_for
from stablepop.scenario.cases import TIMING_KEYS, Operation
from stablepop.study.horizon import rough_steps, steps_through_target, steps_to_target
from stablepop.study.line_trials import LineTrials
from stablepop.study.problems import ProjectedBatch
from stablepop.study.projection_columns import measures_wanted
from stablepop.study.study import Study


def line_note(code: str, operation: Operation, **values: str | float) -> Note:
    """Return a note that names a line by its number in the case, from 1, and by its keys."""
    return note(code, number=operation.line + 1, line=operation.label, **values)


def _steps_that_matter(projected: ProjectedBatch) -> int:
    """Return the steps to the horizon, or to the time of the case's target if that is later."""
    study = projected.study
    case = projected.whole.case
    is_projected = study.tables_wanted_from("projection") or study.tables_wanted_from("uncertainty")
    steps = rough_steps(study, projected.batch) if is_projected else 0
    if not case.unknowns:
        return steps
    time = case.target.time
    return steps if time is None else max(steps, steps_through_target(steps_to_target(study, projected.batch, time)))


def _hidden_from_stable_tables(projected: ProjectedBatch, operation: Operation, timing: Timing) -> Array:
    """Return the rows in which the stable tables cannot show this change, whatever its amount."""
    holds_in_long_run = projected.any_member(timing.in_the_long_run().weight > 0)
    hidden = ~holds_in_long_run | ~projected.whole.applies(operation)
    if operation.kind == "migration":
        shows_in_analysis = operation.is_a_count and projected.study.scenario.analyses.immigration
        return hidden if shows_in_analysis else np.ones(len(hidden), bool)
    rates = projected.batch.rates
    if operation.action == "number" and isinstance(rates, WildlifeRates):
        return hidden | ~may_have_equilibrium(rates)
    return hidden


def _measures_show_rates(study: Study) -> bool:
    """Say whether a measure shows the rates of the first step, as one of deaths does even with no horizon."""
    measures = [study.scenario.measures[name] for name in measures_wanted(study)]
    return any(
        measure.of not in (None, "people") or measure.age_with_years_left or measure.ratio for measure in measures
    )


def _mistimed(projected: ProjectedBatch, operation: Operation, timing: Timing, steps: int) -> RowNotes:
    """Return a note for the rows in which the timing alone leaves a line without effect."""
    if not steps:
        rows = projected.any_member(timing.applies) & _hidden_from_stable_tables(projected, operation, timing)
        return [(rows, line_note("needs_projection", operation))]
    return [
        (projected.any_member(timing.starts_too_late(steps)), line_note("starts_after_horizon", operation)),
        (projected.any_member(timing.ends_too_early), line_note("ends_before_base_year", operation)),
    ]


def _surely_mistimed(projected: ProjectedBatch, operation: Operation, timing: Timing, steps: int) -> Array:
    """Return the rows in which a note on the timing is sure to be true."""
    study = projected.study
    sure = np.ones(len(projected.batch), bool)
    if any(unknown.key in TIMING_KEYS for unknown in projected.whole.case.unknowns):
        sure &= ~projected.batch.unsolved  # an unsolved time is only a stand-in
    if not steps and _measures_show_rates(study):
        sure &= ~projected.any_member(timing.during(0).weight > 0)
    if not steps and study.scenario.counting.individuals:
        sure &= operation.action == "number"  # the exact chance of extinction follows any other line's timing
    return sure


def _path_of_one_point(projected: ProjectedBatch, operation: Operation, timing: Timing) -> RowNotes:
    """Return a note on a path of one point, which looks like a gradual change and is a sudden one."""
    if timing.years is None or len(timing.years) > 1 or operation.action == "improve":
        return []
    rows = projected.any_member(timing.applies & (timing.first > timing.base_year))
    return [(rows, line_note("path_of_one_point", operation, year=timing.years[0]))]


def _undone_note(operation: Operation, later: Operation) -> Note:
    code = "migrants_replaced" if operation.kind == later.kind == "migration" else "undone"
    return line_note(code, operation, later=later.line + 1, later_line=later.label)


def _only_in_stable_tables(projected: ProjectedBatch, lines: Sequence[Operation], idle: Array) -> Array:
    """Return, by line and row, where a line that is `idle` in the projection does change the long-run rates."""
    changes_rates = np.array([line.kind != "migration" and line.action != "number" for line in lines])
    to_try = idle & changes_rates[:, None]
    in_the_long_run = LineTrials(projected, 0, to_try.copy())
    if to_try.any():
        in_the_long_run.run()
    return to_try & ~in_the_long_run.idle


def _idle_notes(projected: ProjectedBatch, lines: Sequence[Operation], steps: int, may_act: Array) -> RowNotes:
    """Try the lines where they `may_act`, which is (line, row), and return a note on each that has no effect."""
    batch = projected.batch
    # One row is tried for each population and case. A sweep that solves is tried at each of its points.
    group = batch.row if projected.whole.case.unknowns else batch.population * (batch.case.max() + 1) + batch.case
    _, first_rows, group_of_row = np.unique(group, return_index=True, return_inverse=True)
    to_try = np.zeros((len(lines), len(first_rows)), bool)
    for line, rows in enumerate(may_act):
        to_try[line, group_of_row[rows]] = True
    tried = projected if np.array_equal(first_rows, np.arange(len(batch))) else projected.take(first_rows)
    trials = LineTrials(tried, steps, to_try)
    trials.run()
    trials.keep_one_of_each_pair()
    only_in_stable = _only_in_stable_tables(tried, lines, trials.idle) if steps else np.zeros(to_try.shape, bool)

    notes = []
    for line, operation in enumerate(lines):
        idle = trials.idle[line] & ~only_in_stable[line]
        undone = idle & trials.is_undone[line]
        by_group = [
            (only_in_stable[line], line_note("only_in_stable", operation)),
            (idle & ~undone, line_note("changes_nothing", operation)),
        ]
        for later in np.unique(trials.undone_by[line, undone]).tolist():
            by_group.append((undone & (trials.undone_by[line] == later), _undone_note(operation, lines[later])))
        notes += [(groups[group_of_row] & may_act[line], idle_note) for groups, idle_note in by_group]
    return notes


@quiet
def line_notes(projected: ProjectedBatch, can_be_projected: bool = True) -> RowNotes:
    """Return the notes on the lines of a batch's case. Its rows have one horizon."""
    case = projected.whole.case
    batch = projected.batch
    steps = _steps_that_matter(projected) if can_be_projected else 0
    lines = list({operation.line: operation for operation in case.operations}.values())
    solved_lines = {case.operations[unknown.operation_index].line for unknown in case.unknowns}
    may_act = np.zeros((len(lines), len(batch)), bool)
    notes: RowNotes = []
    for change in projected.schedule().changes:
        operation = lines[change.change.line]
        timing = change.timing
        mistimed = _mistimed(projected, operation, timing, steps)
        notes += only_for(mistimed, _surely_mistimed(projected, operation, timing, steps))
        if steps:
            notes += _path_of_one_point(projected, operation, timing)
        if operation.line not in solved_lines:  # the search itself tells of a number that moves nothing
            is_mistimed = np.any([rows for rows, _ in mistimed], axis=0)
            may_act[operation.line] |= projected.any_member(timing.applies) & ~is_mistimed
    may_act &= ~batch.unsolved
    if may_act.any():
        notes += _idle_notes(projected, lines, steps, may_act)
    return notes
