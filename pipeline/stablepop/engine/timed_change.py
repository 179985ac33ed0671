"""One change of a case together with its timing, and what applying it gives."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.engine.timing import ChangeStrength, StraightLine, Timing
from stablepop.errors import InputError, RefusedRows
from stablepop.models.changes import ActionContext, BaselineRates, RateChange
from stablepop.models.model import Actions
from stablepop.models.rates import Rates
from stablepop.notes import RowNotes


class ChangedRates(NamedTuple):
    """Rates after some changes. `impossible` marks the lenient rows that could not take their value."""

    rates: Rates
    impossible: Array
    notes: RowNotes


@dataclass(frozen=True)
class TimedChange:
    """A change with its timing, the `actions` of the model, and the `baseline` that it starts from.

    In `lenient` rows, a value that cannot be used is marked as impossible. In other rows it is refused.
    """

    change: RateChange
    timing: Timing
    lenient: Array
    actions: Actions[Any]
    baseline: BaselineRates

    @property
    def has_table_by_year(self) -> bool:
        """Whether its table by age differs by year, so that it acts differently in each step."""
        return self.change.table is not None and len(self.change.table.years) > 1

    def check_order(self) -> None:
        """Refuse a change that ends, or reaches its level, no later than it starts."""
        timing = self.timing
        ends = {"by": timing.by} if isinstance(timing, StraightLine) else {}
        for key, times in (ends | {"until": timing.until}).items():
            too_early = (times <= timing.start) & timing.applies & ~self.lenient
            if too_early.any():
                row = int(too_early.argmax())
                raise InputError(
                    f"{self.change.place(row, key)}: {times[row]:g} is not after the start, {timing.start[row]:g}. Use "
                    "a later time."
                )

    def in_each_of(self, steps: range) -> TimedChange:
        """Return the change for rates that have a time axis of these steps."""
        rows = np.tile(np.arange(len(self.lenient)), len(steps))
        return replace(self, timing=self.timing.take(rows), lenient=self.lenient[rows])

    @contextmanager
    def context(self, steps: range | None, active: Array) -> Iterator[ActionContext]:
        """Yield the context of this change in some steps, and put its place in the scenario before any refusal."""
        impossible = np.zeros(len(active), bool)
        context = ActionContext(
            self.change, self.baseline, steps, active, self.lenient, impossible, self.actions.refusal
        )
        if isinstance(self.timing, StraightLine):
            context.final_level = self.timing.values[:, 0]
        try:
            yield context
        except RefusedRows:
            raise
        except InputError as error:
            raise error.at(context.place()) from None

    @quiet
    def apply(self, rates: Rates, strength: ChangeStrength, steps: range | None) -> ChangedRates:
        """Return the rates of these steps after the change. With no steps, they are the rates of the stable tables."""
        with self.context(steps, strength.weight > 0) as context:
            fully_changed = self.actions.apply(rates, strength.value, context)
        blended = rates.blend(fully_changed, strength.weight * ~context.impossible)
        return ChangedRates(blended, context.impossible, context.notes)

    def split_by_level(self, sexes: Sequence[str]) -> list[TimedChange]:
        """Split the change by sex and by named environment, where each of them has a level of its own."""
        whole = self.change
        parts = [whole]
        level_is_by_sex = self.actions.by_name[whole.kind, whole.action].level_is_by_sex
        if level_is_by_sex and whole.sex in (None, "both") and len(sexes) > 1:
            parts = [replace(whole, sex=sex) for sex in sexes]
        if whole.environment:
            environments = dict.fromkeys(whole.environment)
            parts = [replace(part, environment=[name]) for part in parts for name in environments]
        return [replace(self, change=part) for part in parts]
