"""What an action may know: its settings, the ages and sexes chosen, and how to refuse a value."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import RefusedRows
from stablepop.models import Rates
from stablepop.models.age_values import AgeValues
from stablepop.models.choosing import chosen_classes
from stablepop.notes import Note, RowNotes
from stablepop.scenario.age_table import AgeTable
from stablepop.scenario.cases import Operation
from stablepop.scenario.changes import Like


class Baseline(Protocol):
    """A batch's populations before any change. `index` counts steps; None is the base year."""

    @property
    def start(self) -> Array: ...

    @property
    def row_numbers(self) -> Array:
        """Each row's number in the whole scenario."""

    @property
    def counts(self) -> Array:
        """The starting population, by (row, sex, class)."""

    @property
    def migrates(self) -> bool: ...

    @property
    def follows(self) -> bool:
        """Whether the rates follow the source's future."""

    def share(self, operation: Operation) -> Array | float:
        """Each row's part of a number of individuals that it gives: 1, but for the members of a sum."""

    def applies(self, operation: Operation) -> Array:
        """The rows that its `only` names."""

    def age_values(self, table: AgeTable) -> AgeValues: ...

    @property
    def has_periods(self) -> bool:
        """Whether the source's rates are of periods as long as a step, not of single years."""

    def name(self, row: int) -> str: ...

    def place(self, row: int, *keys: str | int) -> str:
        """Where in the scenario these keys of the row's own case stand."""

    def rates(self, index: int | None) -> Rates: ...

    def over(self, steps: range) -> Baseline:
        """These steps as the step 0 of one longer batch, whose rows go by step and then by row."""

    def standard(self, like: Like, index: int | None) -> Rates:
        """The rates of the population that `like` names, for each row."""

    def standard_notes(self, like: Like) -> RowNotes: ...


@dataclass
class Context:
    """The change has weight in `active` rows. In `lenient` rows a value is only marked impossible.

    While it acts on one season, `present` and `reached` are the classes at the season's start and end, and `part`
    numbers its rates among the setting's. `during` words that season or environment for a message.
    """

    operation: Operation
    baseline: Baseline
    index: int | None
    active: Array
    lenient: Array
    impossible: Array
    aim: Array | None = None  # the level that a straight line leads to, of which the value is a point on the way
    notes: RowNotes = field(default_factory=list)
    present: Sequence[int] | None = None
    reached: Sequence[int] | None = None
    part: int | None = None
    during: str = ""

    @property
    def settings(self) -> Any:
        """The change's ages, sex and the like, which are the same in every row. Its numbers are not."""
        return self.operation.settings

    @property
    def time(self) -> Array:
        """The start of each row's step. The stable tables are of the far future."""
        steps = np.inf if self.index is None else self.index
        return self.baseline.start + steps * self.baseline.rates(None).step

    def standard(self) -> Rates:
        """The rates that `like` names."""
        rates = self.baseline.standard(self.settings.like, self.index)
        for rows, each in self.baseline.standard_notes(self.settings.like):
            self.remark(rows, each)
        return rates

    def place(self, row: int = 0) -> str:
        return self.baseline.place(row, *self.operation.keys, self.operation.action)

    def remark(self, rows: Array, note: Note) -> None:
        self.notes.append((rows & self.active, note))

    def _stop(self, rows: Array, message: Callable[[int], str]) -> RefusedRows:
        numbers = self.baseline.row_numbers[rows].tolist()
        return RefusedRows(numbers, lambda which: f"{self.place(rows[which])}: {message(rows[which])}")

    def refuse(self, wrong: Array | bool, message: Callable[[int], str], margin: Array | None = None) -> None:
        """`message` words the problem for one row: the first that is wrong, or that of the least `margin`."""
        self.impossible |= wrong & self.active
        if (rows := np.flatnonzero(wrong & self.active & ~self.lenient)).size:
            rows = rows if margin is None else rows[np.argsort(margin[rows], kind="stable")]
            raise self._stop(rows, lambda row: message(row) + self._when(row))

    def _when(self, row: int) -> str:
        return "" if self.index is None else f" (This is in the step from {self.time[row]:g}.)"

    def check_model(self, rates: Rates, action: str, rows: Array) -> None:
        """Refuse these rows, whatever their values, if their kind of population cannot take this action."""
        if (why := rates.refusal(self.operation.kind, action)) and rows.any():
            raise self._stop(np.flatnonzero(rows), lambda row: why.replace("{name}", self.name(row)))

    def name(self, row: int = 0) -> str:
        return self.baseline.name(row) + self.during

    def unchanged(self) -> Rates:
        """The baseline's rates, or those of the season."""
        rates = self.baseline.rates(None)
        return rates if self.part is None or not rates.setting else rates.setting.parts.items[self.part]

    def sexes(self, rates: Rates) -> Array:
        return rates.chosen_sexes(self.settings.sex, self.name())

    def groups(self, rates: Rates, starts: Sequence[float] | Array) -> Array:
        """Which of the groups that start at `starts`, or of the stages, the change applies to."""
        return chosen_classes(rates, starts, self.settings, self.name(), self.present)
