"""What an action may know: its settings, the ages and sexes chosen, and how to refuse a value."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, listing
from stablepop.models import FieldRates, HumanRates, Rates
from stablepop.names import caseless, did_you_mean
from stablepop.notes import Note, RowNotes
from stablepop.scenario.changes import Like


class Background(Protocol):
    """A batch's populations before any change. `index` counts steps; None is the base year."""

    @property
    def start(self) -> Array: ...

    @property
    def migrates(self) -> bool: ...

    @property
    def has_periods(self) -> bool:
        """Whether the source's rates are of periods as long as a step, not of single years."""

    def name(self, row: int) -> str: ...

    def rates(self, index: int | None) -> Rates: ...

    def borrowed(self, like: Like, index: int | None, part: str, chosen: Array) -> Any:
        """Another population's `mortality` or `fertility`, on this batch's ages. It need cover only those `chosen`."""


@dataclass
class Context:
    """The change has weight in `active` rows. In `lenient` rows a value is only marked impossible."""

    settings: Any
    background: Background
    index: int | None
    active: Array
    lenient: Array
    impossible: Array
    notes: RowNotes = field(default_factory=list)

    def remark(self, rows: Array, note: Note) -> None:
        self.notes.append((rows & self.active, note))

    def refuse(self, wrong: Array, message: Callable[[int], str]) -> None:
        """`message` words the problem for one row."""
        self.impossible |= wrong & self.active
        if (rows := np.flatnonzero(wrong & self.active & ~self.lenient)).size:
            when = (
                ""
                if self.index is None
                else (
                    " (This is in the step from "
                    f"{self.background.start[rows[0]] + self.index * self.background.rates(None).step:g}.)"
                )
            )
            raise InputError(message(int(rows[0])) + when)

    def name(self, row: int = 0) -> str:
        return self.background.name(row)

    def sexes(self, rates: Rates) -> Array:
        sex = self.settings.sex
        if sex not in (None, "both", *rates.sexes):
            raise InputError(
                f"{self.name()} has no table of sex {sex}. Remove `sex`, or give the population both sexes."
            )
        return np.array([sex in (None, "both", each) for each in rates.sexes])

    def groups(self, rates: Rates, starts: Sequence[float] | Array) -> Array:
        """Which of the groups that start at `starts`, or of the stages, the change applies to."""
        span, stages = self.settings.ages, self.settings.stages
        if rates.stages:
            if span:
                raise InputError(f"{self.name()} has stages, not ages. Use `stages` with {listing(rates.stages)}.")
            return chosen_stages(rates.stages, stages)
        if stages:
            raise InputError(f"{self.name()} has ages, not stages. Use `ages`.")
        ages = np.array(starts)
        if span is None:
            return np.ones(len(ages), bool)
        chosen = (ages >= span.first - 1e-9) & (ages <= span.last + 1e-9)
        if isinstance(rates, HumanRates):
            whole, open_group = span.first in ages and (span.last + 1 in ages or span.last >= ages[-1]), True
        else:
            whole, open_group = (
                bool(chosen.any()),
                isinstance(rates, FieldRates) and bool(rates.mortality.survival[:, -1].any()),
            )
        if not whole:
            raise InputError(
                f"ages {span} do not match the age groups of {self.name()}, which start at "
                f"{listing(f'{age:g}' for age in ages)}. Use whole groups."
            )
        if open_group and chosen[-1] and span.last < np.inf:
            raise InputError(
                f"ages {span} end inside the open group of {self.name()}, {ages[-1]:g}+. Write {span.first:g}+, or "
                "stop before it."
            )
        return chosen


def chosen_stages(stages: Sequence[str], words: Sequence[str] | None) -> Array:
    """Stages by name or by number from 1; all of them if none is given."""
    positions = {str(index + 1): index for index in range(len(stages))} | {
        caseless(name): index for index, name in enumerate(stages)
    }
    for word in words or []:
        if caseless(word) not in positions:
            raise InputError(
                f"there is no stage '{word}'.{did_you_mean(word, stages)} The stages are {listing(stages)}."
            )
    return np.isin(np.arange(len(stages)), [positions[caseless(word)] for word in words or stages])
