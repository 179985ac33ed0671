"""A case's changes applied to a batch: in full for the stable tables, and step by step for the projection."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.errors import InputError, RefusedRows
from stablepop.interventions import act
from stablepop.interventions.context import Baseline, Context
from stablepop.interventions.timing import Compounding, Timing
from stablepop.models import Rates
from stablepop.notes import Note, RowNotes
from stablepop.scenario.cases import Operation, WrittenCase


class _Changed(NamedTuple):
    """Rates after some changes, with what those met in each row."""

    rates: Rates
    impossible: Array
    notes: RowNotes

    def take(self, rows: Array) -> "_Changed":
        notes = [(marked[rows], each) for marked, each in self.notes]
        return _Changed(self.rates.take(rows), self.impossible[rows], notes)


@dataclass(frozen=True)
class _Timed:
    operation: Operation
    timing: Timing
    lenient: Array
    dated: bool  # it has a table by year, and so acts differently in each step

    def take(self, rows: Array) -> "_Timed":
        return _Timed(self.operation, self.timing.take(rows), self.lenient[rows], self.dated)

    @quiet
    def apply(self, rates: Rates, value: Array, weight: Array, baseline: Baseline, index: int | None) -> _Changed:
        context = Context(self.operation, baseline, index, weight > 0, self.lenient, np.zeros(len(value), bool))
        try:
            changed = act(rates, value, context, self.timing.applies)
        except RefusedRows:
            raise
        except InputError as error:
            raise error.at(context.place()) from None
        return _Changed(rates.blend(changed, weight * ~context.impossible), context.impossible, context.notes)


def _timing(written: WrittenCase, index: int, numbers: Array, baseline: Baseline) -> Timing:
    operation = written.operations[index]
    given = {key: numbers[:, written.columns[index, key]] for key in operation.amounts}
    defaults = {"start": baseline.start, "over": np.zeros(len(numbers)), "until": np.full(len(numbers), np.inf)}
    times = {key: given[key][:, 0] if key in given else default for key, default in defaults.items()}
    return (Compounding if operation.action == "improve" else Timing)(
        operation.amounts[operation.action],
        given[operation.action],
        **times,
        origin=baseline.start,
        step=baseline.rates(None).step,
        periods=baseline.has_periods,
        applies=baseline.applies(operation),
    )


class Schedule:
    """`written` is any case of the batch's form, and `numbers` (batch, column) are each row's own.

    In `lenient` rows, the unknown's change and those after it are marked `impossible` where they would otherwise be
    refused; or every change, if the baseline itself is a `trial`.
    """

    def __init__(
        self, written: WrittenCase, numbers: Array, baseline: Baseline, lenient: Array, trial: bool = False
    ) -> None:
        self.baseline = baseline
        self.impossible = np.zeros(len(numbers), bool)
        self._remarks: list[tuple[int | None, Array, Note]] = []  # each with its step
        self._told: dict[str, Array] = {}
        self.changes = []
        for index, operation in enumerate(written.operations):
            timing = _timing(written, index, numbers, baseline)
            if not timing.applies.any():
                continue
            after_unknown = trial or any(slot.operation <= index for slot in written.unknowns)
            dated = operation.table is not None and len(baseline.age_values(operation.table).years) > 1
            change = _Timed(operation, timing, lenient & after_unknown, dated)
            if (early := (timing.until <= timing.start) & timing.applies & ~change.lenient).any():
                row = int(early.argmax())
                raise InputError(
                    f"{baseline.place(row, *operation.keys, 'until')}: {timing.until[row]:g} is not after the start, "
                    f"{timing.start[row]:g}. Use a later time."
                )
            self.changes.append(change)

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
            and all(map(np.array_equal, amount, change.timing.last()))
            for change, amount in zip(self.changes, amounts, strict=True)
        )

    def _together(self, steps: range) -> Iterator[Rates]:
        """The steps are changed as the rows of one batch. If any is refused, each goes alone to find the first."""
        size, baseline = len(self.impossible), self.baseline.over(steps)
        rows, indexes = np.tile(np.arange(size), len(steps)), np.repeat(steps, size)
        whole = _Changed(baseline.rates(0), np.zeros(len(rows), bool), [])
        try:
            for change in (each.take(rows) for each in self.changes):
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
            amounts = [change.timing.during(index) for change in self.changes]
            if lasting is not None and self._is_lasting(index, amounts):
                yield lasting
                continue
            rates = self.baseline.rates(index)
            for number, (change, (value, weight)) in enumerate(zip(self.changes, amounts, strict=True)):
                numbers = value.tobytes() + weight.tobytes()
                if change.dated or number not in memory or memory[number][:2] != (rates, numbers):
                    changed = self._apply(change, rates, value, weight, index) if weight.any() else rates
                    memory[number] = rates, numbers, changed
                rates = memory[number][2]
            yield rates if rates is before else self._doubted(rates, index)
            before = rates

    def lasting_notes(self) -> RowNotes:
        """What `lasting` met."""
        return [(rows, each) for index, rows, each in self._remarks if index is None]

    def step_notes(self, steps: int) -> RowNotes:
        """On the timing, and on what the first `steps` steps met."""
        met = [(rows, each) for index, rows, each in self._remarks if index is not None and index < steps]
        return [*met, *(each for change in self.changes for each in change.timing.notes(steps))]
