"""A case's changes applied to a batch: in full for the stable tables, and step by step for the projection."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stablepop import limits
from stablepop.demography.arrays import Array, quiet
from stablepop.engine.timing import Compounding, StraightLine, Timing
from stablepop.errors import InputError, RefusedRows
from stablepop.interventions import act
from stablepop.interventions.levels import BY_SEX, has_level, level_before
from stablepop.models import Rates
from stablepop.models.changes import Baseline, Context
from stablepop.notes import Note, RowNotes
from stablepop.scenario.cases import Operation, WrittenCase

_BASE_YEAR = -1  # in place of a step


class _Changed(NamedTuple):
    """Rates after some changes, with what those met in each row."""

    rates: Rates
    impossible: Array
    notes: RowNotes

    def take(self, rows: Array) -> _Changed:
        notes = [(marked[rows], each) for marked, each in self.notes]
        return _Changed(self.rates.take(rows), self.impossible[rows], notes)


@dataclass(frozen=True)
class _Timed:
    operation: Operation
    timing: Timing
    lenient: Array
    dated: bool  # it has a table by year, and so acts differently in each step

    def take(self, rows: Array) -> _Timed:
        return _Timed(self.operation, self.timing.take(rows), self.lenient[rows], self.dated)

    @contextmanager
    def context(self, baseline: Baseline, index: int | None, active: Array) -> Iterator[Context]:
        """Yield the context of this change in a step, and put its place in the scenario before any refusal."""
        context = Context(self.operation, baseline, index, active, self.lenient, np.zeros(len(active), bool))
        if isinstance(self.timing, StraightLine):
            context.aim = self.timing.values[:, 0]
        try:
            yield context
        except RefusedRows:
            raise
        except InputError as error:
            raise error.at(context.place()) from None

    @quiet
    def apply(self, rates: Rates, value: Array, weight: Array, baseline: Baseline, index: int | None) -> _Changed:
        with self.context(baseline, index, weight > 0) as context:
            changed = act(rates, value, context, self.timing.applies)
        return _Changed(rates.blend(changed, weight * ~context.impossible), context.impossible, context.notes)

    def one_for_each_level(self, sexes: Sequence[str]) -> list[_Timed]:
        """Split the change by sex and by named environment, where each of them has a level of its own."""
        settings = [self.operation.settings]
        keys = vars(self.operation.settings)
        if self.operation.action in BY_SEX and keys["sex"] in (None, "both") and len(sexes) > 1:
            settings = [whole.model_copy(update={"sex": sex}) for whole in settings for sex in sexes]
        if names := dict.fromkeys(keys.get("environment") or ()):
            settings = [whole.model_copy(update={"environment": [name]}) for whole in settings for name in names]
        return [replace(self, operation=replace(self.operation, settings=part)) for part in settings]


def _timing(written: WrittenCase, index: int, numbers: Array, baseline: Baseline) -> Timing:
    operation = written.operations[index]
    given = {key: numbers[:, written.columns[index, key]] for key in operation.amounts}
    defaults = {"start": baseline.start, "over": np.zeros(len(numbers)), "until": np.full(len(numbers), np.inf)}
    times = {key: given[key][:, 0] if key in given else default for key, default in defaults.items()}
    kind: type[Timing] = Compounding if operation.action == "improve" else Timing
    if "by" in given:
        kind = StraightLine
        times["by"] = given["by"][:, 0]
    return kind(
        operation.amounts[operation.action],
        given[operation.action],
        **times,
        origin=baseline.start,
        step=baseline.rates(None).step,
        periods=baseline.has_periods,
        applies=baseline.applies(operation),
    )


def _check_order(change: _Timed, baseline: Baseline) -> None:
    """Refuse a change that ends, or reaches its level, no later than it starts."""
    timing = change.timing
    ends = {"by": timing.by} if isinstance(timing, StraightLine) else {}
    for key, times in (ends | {"until": timing.until}).items():
        if (early := (times <= timing.start) & timing.applies & ~change.lenient).any():
            row = int(early.argmax())
            raise InputError(
                f"{baseline.place(row, *change.operation.keys, key)}: {times[row]:g} is not after the start, "
                f"{timing.start[row]:g}. Use a later time."
            )


class Schedule:
    """`written` is any case of the batch's form, and `numbers` (batch, column) are each row's own.

    In `lenient` rows, the unknown's change and those after it are marked `impossible` where they would otherwise be
    refused; or every change, if the baseline itself is a `trial`. The case's line numbered `without` is left out.
    """

    def __init__(
        self,
        written: WrittenCase,
        numbers: Array,
        baseline: Baseline,
        lenient: Array,
        trial: bool = False,
        without: int | None = None,
    ) -> None:
        self.baseline = baseline
        self.impossible = np.zeros(len(numbers), bool)
        self._remarks: list[tuple[int | None, Array, Note]] = []  # each with its step
        self._told: dict[str, Array] = {}
        self.changes = []
        for index, operation in enumerate(written.operations):
            timing = _timing(written, index, numbers, baseline)
            if operation.line == without or not timing.applies.any():
                continue
            after_unknown = trial or any(slot.operation <= index for slot in written.unknowns)
            dated = operation.table is not None and len(baseline.age_values(operation.table).years) > 1
            change = _Timed(operation, timing, lenient & after_unknown, dated)
            _check_order(change, baseline)
            self.changes.append(change)

    @cached_property
    def in_steps(self) -> list[_Timed]:
        """The changes as a projection takes them: each straight line knows the level from which it starts."""
        changes: list[_Timed] = []
        for change in self.changes:
            if isinstance(change.timing, StraightLine) and has_level(change.operation):
                parts = change.one_for_each_level(self.baseline.rates(None).sexes)
                timings = [replace(change.timing, level=self._level_at_start(part, changes)) for part in parts]
                changes += [replace(part, timing=timing) for part, timing in zip(parts, timings, strict=True)]
            else:
                changes.append(change)
        return changes

    @quiet
    def _level_at_start(self, change: _Timed, earlier: list[_Timed]) -> Array:
        """Return the level that the baseline and the earlier changes give at the instant when this one starts.

        Up to the base year, the baseline's rates are the base year's. Later they are those of the step that holds the
        instant, and so are migrants at any time, since only a step has any.
        """
        timing = change.timing
        time = np.maximum(timing.start, timing.origin)
        steps = np.minimum(np.floor((time - timing.origin) / timing.step + 1e-9), limits.STEPS).astype(int)
        if change.operation.kind != "migration":
            steps[time == timing.origin] = _BASE_YEAR
        level = timing.values[:, 0]
        for step in np.unique(steps[timing.applies]).tolist():
            rows = timing.applies & (steps == step)
            index = max(step, 0)
            rates = self.baseline.rates(None if step == _BASE_YEAR else step)
            for before in earlier:
                value, weight = before.timing.at(time)
                if (weight * rows).any():
                    rates = before.apply(rates, value, weight * rows, self.baseline, index).rates
            with change.context(self.baseline, index, rows) as context:
                here = level_before(rates, context)
            self.impossible |= context.impossible
            level = np.where(rows & np.isfinite(here), here, level)
        return level

    def apply_line(self, line: int, rates: Rates, index: int | None) -> Rates:
        """Return these rates after one line of the case, in a step or, with no `index`, in the stable tables."""
        for change in self.changes if index is None else self.in_steps:
            if change.operation.line == line:
                value, weight = change.timing.last() if index is None else change.timing.during(index)
                rates = self._apply(change, rates, value, weight, index) if weight.any() else rates
        return rates

    def amounts(self, index: int) -> list[tuple[Array, Array]]:
        """Return each change's value and weight in a step."""
        return [change.timing.during(index) for change in self.in_steps]

    def _remark(self, notes: RowNotes, index: int | None) -> None:
        """A row gets each kind of note once, the first time; and each crisis."""
        for rows, each in notes:
            kind = each.code + each.details * each.code.startswith("crisis")
            told = self._told.setdefault(kind, np.zeros(len(rows), bool))
            if (new := rows & ~told).any():
                self._remarks.append((index, new, each))
                told |= new

    def _recorded(self, changed: _Changed, index: int | None) -> Rates:
        self.impossible |= changed.impossible
        self._remark(changed.notes, index)
        return changed.rates

    def _apply(self, change: _Timed, rates: Rates, value: Array, weight: Array, index: int | None) -> Rates:
        return self._recorded(change.apply(rates, value, weight, self.baseline, index), index)

    def _doubted(self, rates: Rates, index: int | None) -> Rates:
        if rates is not (unchanged := self.baseline.rates(index)):
            self._remark(rates.doubts(unchanged), index)
        return rates

    def lasting(self) -> Rates:
        """The base year's rates with every lasting change fully applied."""
        rates = self.baseline.rates(None)
        for change in self.changes:
            rates = self._apply(change, rates, *change.timing.last(), None)
        return self._doubted(rates, None)

    def _is_lasting(self, index: int, amounts: list[tuple[Array, Array]]) -> bool:
        """Whether this step's rates are those of `lasting`. Changes of migration are checked anew in a step."""
        return self.baseline.rates(index) is self.baseline.rates(None) and all(
            change.operation.kind != "migration"
            and not change.dated
            and all(map(np.array_equal, amount, change.timing.last(), strict=False))
            for change, amount in zip(self.in_steps, amounts, strict=True)
        )

    def _together(self, steps: range) -> Iterator[Rates]:
        """The steps are changed as the rows of one batch. If any is refused, each goes alone to find the first."""
        size, baseline = len(self.impossible), self.baseline.over(steps)
        rows, indexes = np.tile(np.arange(size), len(steps)), np.repeat(steps, size)
        whole = _Changed(baseline.rates(0), np.zeros(len(rows), bool), [])
        changes = [change.take(rows) for change in self.in_steps]
        try:
            for change in changes:
                value, weight = change.timing.during(indexes)
                if weight.any():
                    rates, impossible, notes = change.apply(whole.rates, value, weight, baseline, 0)
                    whole = _Changed(rates, whole.impossible | impossible, whole.notes + notes)
        except InputError:
            yield from self._one_by_one(steps, None)
            return
        if whole.rates is not (unchanged := baseline.rates(0)):
            whole.notes.extend(whole.rates.doubts(unchanged))
        whole.rates.prepare()
        for index, own in zip(steps, np.arange(len(rows)).reshape(-1, size), strict=True):
            yield self._recorded(whole.take(own), index)

    def steps(self, lasting: Rates, count: int) -> Iterator[Rates]:
        """The rates of the first `count` steps. A few rows of people cost little more in many steps than in one."""
        at_once = lasting.steps_at_once
        moves = any(self.baseline.follows or change.timing.moves for change in self.changes)
        if moves and at_once > 1:
            for first in range(0, count, at_once):
                yield from self._together(range(first, min(first + at_once, count)))
        else:
            yield from self._one_by_one(range(count), lasting)

    def _one_by_one(self, steps: range, lasting: Rates | None) -> Iterator[Rates]:
        """Work is repeated only when something has changed, and `lasting`'s never."""
        memory: dict[int, tuple[Rates, bytes, Rates]] = {}
        before = None
        for index in steps:
            amounts = self.amounts(index)
            if lasting is not None and self._is_lasting(index, amounts):
                yield lasting
                continue
            rates = self.baseline.rates(index)
            for number, (change, (value, weight)) in enumerate(zip(self.in_steps, amounts, strict=True)):
                numbers = value.tobytes() + weight.tobytes()
                if change.dated or number not in memory or memory[number][:2] != (rates, numbers):
                    changed = self._apply(change, rates, value, weight, index) if weight.any() else rates
                    memory[number] = rates, numbers, changed
                rates = memory[number][2]
            yield rates if rates is before else self._doubted(rates, index)
            before = rates

    def transition(self, lasting: Rates) -> tuple[list[Rates], Array]:
        """Return the rates of the steps before the `lasting` ones hold, and of one more, and each row's count of them.

        The count is NaN in a row whose rates never settle within the limit on steps, or become impossible on the way.
        """
        steps = np.zeros(len(self.impossible))
        for timing in (change.timing for change in self.changes):
            needed = np.ceil((timing.settles - timing.origin) / timing.step - 1e-9)
            steps = np.where(timing.applies, np.maximum(steps, needed), steps)
        settles = steps <= limits.STEPS
        rates = list(self.steps(lasting, int(steps.max(where=settles, initial=0)) + 1))
        return rates, np.where(settles & ~self.impossible, steps, np.nan)

    def lasting_notes(self) -> RowNotes:
        """What `lasting` met."""
        return [(rows, each) for index, rows, each in self._remarks if index is None]

    def step_notes(self, steps: int) -> RowNotes:
        """On the timing, and on what the first `steps` steps met."""
        met = [(rows, each) for index, rows, each in self._remarks if index is not None and index < steps]
        return [*met, *(each for change in self.changes for each in change.timing.notes())]
