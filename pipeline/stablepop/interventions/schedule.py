"""A family's changes applied to a batch: in full for the stable tables, and step by step for the projection."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.errors import InputError, located
from stablepop.interventions import ACTIONS
from stablepop.interventions.context import Background, Context
from stablepop.interventions.timing import Timing
from stablepop.models import Rates
from stablepop.notes import Note, RowNotes
from stablepop.scenario.amounts import Path, PerStep
from stablepop.scenario.cases import Family, Operation
from stablepop.scenario.document import Location


@dataclass(frozen=True)
class _Timed:
    operation: Operation
    timing: Timing
    lenient: Array


class Schedule:
    """`solved` fills the family's unknown. In `lenient` rows, the unknown's change and those after it are marked
    `impossible` where they would otherwise be refused.
    """

    def __init__(
        self,
        family: Family,
        variants: Array,
        solved: Array,
        background: Background,
        place: Callable[[Location], str],
        lenient: Array,
    ) -> None:
        self.background, self.place = background, place
        self.impossible = np.zeros(len(variants), bool)
        self._remarks: list[tuple[int | None, Array, Note]] = []  # each with its step
        self._told: dict[str, Array] = {}
        filled = {
            (slot.operation, slot.key): values
            for slot, values in zip(family.sweeps, family.swept(variants), strict=True)
        }
        filled |= {(slot.operation, slot.key): solved for slot in family.unknowns}
        self.changes = []
        for index, operation in enumerate(family.operations):
            defaults = {"start": background.start, "over": 0.0, "until": np.inf}
            given = {key: filled.get((index, key), amount) for key, amount in (defaults | operation.amounts).items()}
            rows: dict[str, Any] = {
                key: each if isinstance(each, Path | PerStep) else np.full(len(variants), each)
                for key, each in given.items()
            }
            timing = Timing(
                amount=rows.pop(operation.action),
                **rows,
                origin=background.start,
                step=background.rates(None).step,
                periods=background.has_periods,
            )
            change = _Timed(operation, timing, lenient & any(slot.operation <= index for slot in family.unknowns))
            if (early := (timing.until <= timing.start) & ~change.lenient).any():
                raise InputError(
                    f"{place((*operation.location, 'until'))}: {timing.until[early][0]:g} is not after the start, "
                    f"{timing.start[early][0]:g}. Use a later time."
                )
            self.changes.append(change)

    def _remark(self, notes: RowNotes, index: int | None) -> None:
        """A row gets each kind of note once, the first time."""
        for rows, each in notes:
            told = self._told.setdefault(each.code, np.zeros(len(rows), bool))
            if (new := rows & ~told).any():
                self._remarks.append((index, new, each))
                told |= new

    @quiet
    def _apply(self, change: _Timed, rates: Rates, value: Array, weight: Array, index: int | None) -> Rates:
        operation = change.operation
        context = Context(
            operation.settings, self.background, index, weight > 0, change.lenient, np.zeros(len(value), bool)
        )
        with located(self.place((*operation.location, operation.action))):
            changed = ACTIONS[operation.kind, operation.action](rates, value, context)
        self.impossible |= context.impossible
        self._remark(context.notes, index)
        return rates.blend(changed, weight * ~context.impossible)

    def _doubted(self, rates: Rates, index: int | None) -> Rates:
        if rates is not (unchanged := self.background.rates(index)):
            self._remark(rates.doubts(unchanged), index)
        return rates

    def lasting(self) -> Rates:
        """The base year's rates with every lasting change fully applied."""
        rates = self.background.rates(None)
        for change in self.changes:
            rates = self._apply(change, rates, *change.timing.last(), None)
        return self._doubted(rates, None)

    def steps(self) -> Iterator[Rates]:
        """The rates of each step in turn. Work is repeated only when something has changed."""
        memory: dict[int, tuple[Rates, bytes, Rates]] = {}
        before = None
        for index in count():
            rates = self.background.rates(index)
            for number, change in enumerate(self.changes):
                value, weight = change.timing.during(index)
                numbers = value.tobytes() + weight.tobytes()
                if number not in memory or memory[number][:2] != (rates, numbers):
                    memory[number] = (
                        rates,
                        numbers,
                        self._apply(change, rates, value, weight, index) if weight.any() else rates,
                    )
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
