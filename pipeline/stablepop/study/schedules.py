"""From a case as the scenario has it to the engine's schedule of changes."""

from functools import partial
from typing import Any

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.engine.schedule import Schedule
from stablepop.engine.timed_change import TimedChange
from stablepop.engine.timing import Compounding, StraightLine, Timing
from stablepop.models.changes import RateChange
from stablepop.scenario.amounts import Path, PerStep
from stablepop.scenario.cases import Operation
from stablepop.study.baseline import BatchBaseline

# The options that a change may have in the scenario, and that the engine knows by the same names.
_OPTIONS = ("sex", "ages", "stages", "season", "environment", "never_worse", "name", "part", "origin", "to")


def _rate_change(baseline: BatchBaseline, operation: Operation, applies: Array) -> RateChange:
    settings = operation.intervention
    options = {key: value for key in _OPTIONS if (value := getattr(settings, key, None)) is not None}
    like: Any = getattr(settings, "like", None)
    return RateChange(
        kind=operation.kind,
        action=operation.action,
        line=operation.line,
        applies=applies,
        share=baseline.share(operation),
        place=lambda row, key: baseline.place(row, *operation.keys, key),
        borrow=partial(baseline.borrow, like),
        table=baseline.study.age_tables[operation.table] if operation.table else None,
        **options,
    )


def _timing(baseline: BatchBaseline, position: int, numbers: Array, applies: Array) -> Timing:
    """Return the timing of the case's operation at this position, from each row's (row, column) `numbers`."""
    case = baseline.case
    operation = case.operations[position]
    amounts = {key: numbers[:, case.columns[position, key]] for key in operation.amounts}
    amount = operation.amounts[operation.action]
    timing: dict[str, Any] = {
        "values": amounts[operation.action],
        "years": amount.years if isinstance(amount, Path) else None,
        "per_step": isinstance(amount, PerStep),
        "start": amounts["start"][:, 0] if "start" in amounts else baseline.start,
        "over": amounts["over"][:, 0] if "over" in amounts else np.zeros(len(numbers)),
        "until": amounts["until"][:, 0] if "until" in amounts else np.full(len(numbers), np.inf),
        "base_year": baseline.start,
        "step": baseline.batch.baseline.step,
        "source_has_periods": baseline.has_periods,
        "applies": applies,
    }
    if "by" in amounts:
        return StraightLine(**timing, by=amounts["by"][:, 0])
    return Compounding(**timing) if operation.action == "improve" else Timing(**timing)


def _schedule(
    baseline: BatchBaseline, numbers: Array, lenient: Array, lenient_from: int, without_line: int | None = None
) -> Schedule:
    """Return the schedule whose operations from `lenient_from` on only mark what is impossible in some rows."""
    model = baseline.batch.model
    changes = []
    for position, operation in enumerate(baseline.case.operations):
        applies = baseline.applies(operation)
        if operation.line == without_line or not applies.any():
            continue
        change = _rate_change(baseline, operation, applies)
        timing = _timing(baseline, position, numbers, applies)
        changes.append(TimedChange(change, timing, lenient & (position >= lenient_from), model.actions, baseline))
    return Schedule(model, baseline, changes)


def _first_unknown(baseline: BatchBaseline) -> int:
    """Return the position of the operation that is solved for, or one past the last if there is none."""
    case = baseline.case
    return min((unknown.operation_index for unknown in case.unknowns), default=len(case.operations))


def numbers_with(baseline: BatchBaseline, values: Array) -> Array:
    """Return the batch's numbers with these values for the one that is solved for."""
    numbers = baseline.batch.numbers.copy()
    numbers[:, baseline.case.column(baseline.case.unknowns[0])] = values
    return numbers


def schedule_of(baseline: BatchBaseline) -> Schedule:
    """Return the batch's changes. Only the stand-in value of a row that is unsolved may be impossible."""
    return _schedule(baseline, baseline.batch.numbers, baseline.batch.unsolved, _first_unknown(baseline))


def trial_schedule(baseline: BatchBaseline, values: Array) -> Schedule:
    """Return the batch's changes with trial values for the number that is solved for. Some may be impossible."""
    every_row = np.ones(len(values), bool)
    return _schedule(baseline, numbers_with(baseline, values), every_row, _first_unknown(baseline))


def lenient_schedule(
    baseline: BatchBaseline, numbers: Array | None = None, without_line: int | None = None
) -> Schedule:
    """Return the batch's changes, perhaps with other numbers or less one line, in a schedule that refuses no value."""
    if numbers is None:
        numbers = baseline.batch.numbers
    return _schedule(baseline, numbers, np.ones(len(numbers), bool), 0, without_line)
