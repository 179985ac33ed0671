"""One change of a case, the populations that it acts on, and what an action may know while it makes the change."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, RefusedRows
from stablepop.models.age_values import AgeValues
from stablepop.models.choosing import AgeRange, chosen_classes, chosen_sexes
from stablepop.models.rates import Rates
from stablepop.models.rates_by_step import RatesByStep
from stablepop.notes import Note, RowNotes


class BorrowedRates(NamedTuple):
    """The rates that a change copies from another population, with any warnings on them. Both are by borrowing row."""

    rates: Rates
    notes: RowNotes


@dataclass(frozen=True)
class RateChange:
    """One change of a case, as it applies to a batch. Its amounts and its timing are held apart, in a `Timing`.

    `kind` and `action` are its two keys, such as fertility and tfr. `line` is its position in the case, from 0.

    `applies` marks the rows that it acts on. `share` is each row's part of any number of individuals that it gives,
    which is 1 except for the members of a sum. `place` takes a row and a key, and says where that key stands in the
    scenario. `borrow` takes a step, or None for the base year, and gives the rates that `like` names.

    The fields from `sex` on are the change's options, named as in the scenario. `table` is its `profile` or `cause`,
    and `origin` is its `from`.
    """

    kind: str
    action: str
    line: int
    applies: Array
    share: Array
    place: Callable[[int, str], str]
    borrow: Callable[[int | None], BorrowedRates]
    sex: str | None = None
    ages: AgeRange | None = None
    stages: Sequence[str] | None = None
    season: Sequence[str] | None = None
    environment: Sequence[str] | None = None
    never_worse: bool = False
    name: str = ""
    part: str | None = None
    origin: Sequence[str] | None = None
    to: Sequence[str] | None = None
    table: AgeValues | None = None


class BaselineRates(Protocol):
    """A batch of populations before any change."""

    @property
    def start(self) -> Array:
        """Each row's base year."""

    @property
    def row_numbers(self) -> Array:
        """Each row's number among all the population-cases of the scenario."""

    @property
    def counts(self) -> Array:
        """The (row, sex, class) starting population."""

    @property
    def has_migration(self) -> bool:
        """Whether the projection has migrants before any change."""

    @property
    def changes_over_time(self) -> bool:
        """Whether fertility and mortality follow the source's future or a trend."""

    @property
    def has_periods(self) -> bool:
        """Whether the source's rates are of periods as long as a step, and not of single years."""

    def name(self, row: int) -> str:
        """Return the name by which a message calls a row's population."""

    def rates(self, step: int | None) -> Rates:
        """Return the rates in a step of the projection, counted from 0. None asks for those of the base year."""

    def rates_by_step(self, steps: range) -> RatesByStep[Rates]:
        """Return the rates of several steps together."""


class SeasonScope(NamedTuple):
    """The season that an action is working on.

    `part` is the position of its rates in the ecology. `stages_at_start` and `stages_at_end` list the stages that exist
    then. The first is None if the change names no season.
    """

    part: int | None = None
    stages_at_start: Sequence[int] | None = None
    stages_at_end: Sequence[int] | None = None


@dataclass
class ActionContext:
    """What an action may know besides the rates and its value, and where it leaves its notes and refusals.

    `steps` are the steps that the rates belong to, or None for the stable tables. With several steps, the rates and
    all arrays here are on the flattened axes (step, row), as in `RatesByStep`.

    The change has some weight in the `active` rows. In `lenient` rows, a value that cannot be used is only marked in
    `impossible`, and in other rows it is refused. `why_refused` is the model's `Actions.refusal`. `final_level` is the
    level that a change with `by` is moving towards. `label` follows the population's name in messages, to name an
    environment or a season.
    """

    change: RateChange
    baseline: BaselineRates
    steps: range | None
    active: Array
    lenient: Array
    impossible: Array
    why_refused: Callable[[Rates, str, str], str | None]
    final_level: Array | None = None
    notes: RowNotes = field(default_factory=list)
    season: SeasonScope = field(default_factory=SeasonScope)
    label: str = ""

    def _in_every_step(self, by_row: Array) -> Array:
        return by_row if self.steps is None else np.tile(by_row, len(self.steps))

    def _baseline_row(self, row: int) -> int:
        return row % len(self.baseline.start)

    @property
    def time(self) -> Array:
        """The time at which each row's step starts. It is infinite for the stable tables."""
        elapsed_steps = np.array([np.inf] if self.steps is None else self.steps)
        return (self.baseline.start + elapsed_steps[:, None] * self.baseline.rates(None).step).ravel()

    @property
    def share(self) -> Array:
        """Each row's part of any number of individuals that the change gives."""
        return self._in_every_step(self.change.share)

    def name(self, row: int = 0) -> str:
        """Return the name by which a message calls a row's population."""
        return self.baseline.name(self._baseline_row(row)) + self.label

    def place(self, row: int = 0) -> str:
        """Return where the change stands in the scenario."""
        return self.change.place(self._baseline_row(row), self.change.action)

    def chosen_sexes(self, rates: Rates) -> Array:
        """Return a mask of the sexes that the change names."""
        return chosen_sexes(rates, self.change.sex, self.name())

    def chosen_classes(self, rates: Rates, group_starts: Sequence[float] | Array | None = None) -> Array:
        """Return a mask of the classes that the change names, or of the age groups that begin at `group_starts`."""
        return chosen_classes(rates, self.change, self.name(), self.season.stages_at_start, group_starts)

    def donor_rates(self) -> Rates:
        """Return the rates of the population that `like` names, and record the warnings on them."""
        steps: Sequence[int | None] = [None] if self.steps is None else self.steps
        borrowed = [self.change.borrow(step) for step in steps]
        for rows, warning in borrowed[0].notes:
            self.add_note(self._in_every_step(rows), warning)
        return RatesByStep.of([in_step.rates for in_step in borrowed]).flat

    def add_note(self, rows: Array, note: Note) -> None:
        """Record a note for those of the marked rows in which the change has some weight."""
        self.notes.append((rows & self.active, note))

    def refuse(self, wrong: Array | bool, message: Callable[[int], str], margin: Array | None = None) -> None:
        """Refuse the rows whose value is `wrong`. A lenient row is only marked as impossible.

        `message` words the problem of one row. That is the first wrong row, or the one with the least `margin`.
        """
        self.impossible |= wrong & self.active
        rows = np.flatnonzero(wrong & self.active & ~self.lenient)
        if not rows.size:
            return
        if margin is not None:
            rows = rows[np.argsort(margin[rows], kind="stable")]
        raise self._error(rows, lambda row: message(row) + self._which_step(row))

    def check_model(self, rates: Rates, action: str | None = None, rows: Array | None = None) -> None:
        """Refuse the change, whatever its value, if these populations cannot take it.

        By default it checks the change's own action, in all the rows that the change applies to.
        """
        reason = self.why_refused(rates, self.change.kind, action or self.change.action)
        if reason is None:
            return
        if rows is None:
            rows = self._in_every_step(self.change.applies)
        if rows.any():
            raise self._error(np.flatnonzero(rows), lambda row: reason.replace("{name}", self.name(row)))

    def check_named_parts(self, environments: Sequence[str], seasons: Sequence[str]) -> None:
        """Refuse a change that names an environment or a season, if the population has none at all."""
        for key, words, names in (
            ("environment", self.change.environment, environments),
            ("season", self.change.season, seasons),
        ):
            if words and not names:
                raise InputError(f"{self.name()} has no `{key}s`. Remove `{key}`, or name the others in `only`.")

    def _which_step(self, row: int) -> str:
        return "" if self.steps is None else f" (This is in the step from {self.time[row]:g}.)"

    def _error(self, rows: Array, message: Callable[[int], str]) -> RefusedRows:
        numbers = self._in_every_step(self.baseline.row_numbers)[rows].tolist()
        return RefusedRows(numbers, lambda position: f"{self.place(rows[position])}: {message(rows[position])}")

    def base_year_counts(self, rates: Rates, needed: Array) -> Array:
        """Return the starting population, for a change with `by` whose first level depends on the population's size.

        Rows in which it is `needed` at a later time are refused, since the size at that time is not known yet.
        """
        self.refuse(
            needed & (self.time > self.baseline.start),
            lambda row: (
                f"`by` needs the level at `start`, which depends on the size that {self.name(row)} has by then. "
                "Write a path with both levels, or phase the change in with `over`."
            ),
        )
        return rates.starting_counts(self.baseline.counts)
