"""A family's changes applied to a batch: in full for the stable tables, and step by step for the projection."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio
from stablepop.errors import InputError, located
from stablepop.interventions import ACTIONS
from stablepop.interventions.context import Background, Context
from stablepop.models import Rates
from stablepop.notes import RowNotes, note
from stablepop.scenario.amounts import Path, PerStep
from stablepop.scenario.cases import Family, Operation
from stablepop.scenario.document import Location


@dataclass(frozen=True)
class _Timed:
    """An operation with its numbers for each row."""

    operation: Operation
    amount: Array | Path | PerStep
    start: Array
    over: Array
    until: Array
    lenient: Array

    def last(self) -> tuple[Array, Array]:
        """The value and weight once fully applied."""
        value = self.amount if isinstance(self.amount, np.ndarray) else np.full(len(self.start), self.amount.values[-1])
        return value, np.isinf(self.until).astype(float)

    def during(self, time: Array, step: float) -> tuple[Array, Array]:
        """The value and weight in the step from `time`. A start or end inside the step counts for its part of it."""
        begun = np.where(
            self.over > 0, ratio(time + step / 2 - self.start, self.over), (time + step - self.start) / step
        )
        if isinstance(self.amount, Path):
            value, begun = (
                np.interp(time, self.amount.years, self.amount.values),
                1.0 * (time >= self.amount.years[0] - 1e-9),
            )
        elif isinstance(self.amount, PerStep):
            position = np.clip(np.floor((time - self.start) / step + 1e-9), 0, len(self.amount.values) - 1)
            value = np.array(self.amount.values)[position.astype(int)]
        else:
            value = self.amount
        begun, lasting = np.clip(begun, 0, 1), np.clip((self.until - time) / step, 0, 1)
        return value, np.round(np.where(self.over > 0, begun * lasting, np.maximum(begun + lasting - 1, 0)), 12)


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
            change = _Timed(
                operation,
                rows[operation.action],
                rows["start"],
                rows["over"],
                rows["until"],
                lenient & any(slot.operation <= index for slot in family.unknowns),
            )
            if (early := (change.until <= change.start) & ~change.lenient).any():
                raise InputError(
                    f"{place((*operation.location, 'until'))}: {change.until[early][0]:g} is not after the start, "
                    f"{change.start[early][0]:g}. Use a later time."
                )
            self.changes.append(change)

    @quiet
    def _apply(self, change: _Timed, rates: Rates, value: Array, weight: Array, index: int | None) -> Rates:
        operation = change.operation
        context = Context(
            operation.settings, self.background, index, weight > 0, change.lenient, np.zeros(len(value), bool)
        )
        with located(self.place((*operation.location, operation.action))):
            changed = ACTIONS[operation.kind, operation.action](rates, value, context)
        self.impossible |= context.impossible
        return rates.blend(changed, weight * ~context.impossible)

    def lasting(self) -> Rates:
        """The base year's rates with every lasting change fully applied."""
        rates = self.background.rates(None)
        for change in self.changes:
            rates = self._apply(change, rates, *change.last(), None)
        return rates

    def steps(self) -> Iterator[Rates]:
        """The rates of each step in turn. Work is repeated only when something has changed."""
        memory: dict[int, tuple[Rates, bytes, Rates]] = {}
        for index in count():
            rates = self.background.rates(index)
            for number, change in enumerate(self.changes):
                value, weight = change.during(self.background.start + index * rates.step, rates.step)
                numbers = value.tobytes() + weight.tobytes()
                if number not in memory or memory[number][:2] != (rates, numbers):
                    memory[number] = (
                        rates,
                        numbers,
                        self._apply(change, rates, value, weight, index) if weight.any() else rates,
                    )
                rates = memory[number][2]
            yield rates

    def timing_notes(self, steps: int) -> RowNotes:
        start, step = self.background.start, self.background.rates(None).step
        notes = []
        for change in self.changes:
            first = np.full(len(start), change.amount.years[0]) if isinstance(change.amount, Path) else change.start
            off_grid = [
                np.abs(((time - start) / step + 0.5) % 1 - 0.5) > 1e-9
                for time in (first, np.where(np.isinf(change.until), start, change.until))
            ]
            notes += [
                (
                    off_grid[0] & (first > start),
                    note("path_off_grid" if isinstance(change.amount, Path) else "timing_off_grid"),
                ),
                (off_grid[1], note("timing_off_grid")),
                (first >= start + steps * step, note("starts_after_horizon")),
                (np.isfinite(change.until), note("temporary")),
            ]
        return notes
