"""A case's changes applied to a batch: in full for the stable tables, and step by step for a projection."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stablepop import limits
from stablepop.demography.arrays import Array, quiet
from stablepop.engine.rate_path import RatePath
from stablepop.engine.timed_change import TimedChange
from stablepop.engine.timing import ChangeStrength, StraightLine
from stablepop.errors import InputError
from stablepop.models.changes import BaselineRates
from stablepop.models.model import Model
from stablepop.models.rates import Rates
from stablepop.models.rates_by_step import RatesByStep, RatesUntilSettled
from stablepop.notes import Note, RowNotes

# A row gets one note of each code. It gets these once for each crisis that they tell of.
_NOTES_ON_A_CRISIS = frozenset({"crisis_year", "crisis_unseen", "crisis_elsewhere", "crisis_pandemic"})


class _RecordedNote(NamedTuple):
    """A note, with the rows that it concerns and the step in which they first met it. None is the long run."""

    step: int | None
    rows: Array
    note: Note


class _LastApplied(NamedTuple):
    """What a change was last given and what it made of that, so that it need not be applied to the same again."""

    before: Rates
    strength: bytes
    after: Rates


def _one_step(index: int | None) -> range | None:
    return None if index is None else range(index, index + 1)


class Schedule:
    """The changes of a case, in the order in which they are written, over a batch's baseline.

    As rates are computed, `impossible` gathers the lenient rows in which some change could not take its value, and the
    schedule gathers the changes' notes.
    """

    def __init__(self, model: Model[Any], baseline: BaselineRates, changes: Sequence[TimedChange]) -> None:
        for change in changes:
            change.check_order()
        self.model = model
        self.baseline = baseline
        self.changes = changes
        self.impossible = np.zeros(len(baseline.start), bool)
        self._notes: list[_RecordedNote] = []
        self._rows_noted: dict[str | Note, Array] = {}
        self._last_applied: dict[int, _LastApplied] = {}
        self._last_checked: Rates | None = None

    # The rates of the stable tables.

    def long_run_rates(self) -> Rates:
        """Return the base year's rates with every change that does not end fully applied."""
        rates = self.baseline.rates(None)
        for change in self.changes:
            rates = self._apply(change, rates, change.timing.in_the_long_run(), None)
        self._check(rates, None)
        return rates

    # The rates of a projection.

    @cached_property
    def changes_in_projection(self) -> list[TimedChange]:
        """The changes as a projection takes them, in which each straight line knows the level that it starts from."""
        changes: list[TimedChange] = []
        for change in self.changes:
            if not (isinstance(change.timing, StraightLine) and self.model.actions.has_level(change.change)):
                changes.append(change)
                continue
            earlier = list(changes)
            for part in change.split_by_level(self.baseline.rates(None).sexes):
                timing = replace(change.timing, starting_level=self._level_at_start(part, earlier))
                changes.append(replace(part, timing=timing))
        return changes

    @quiet
    def _level_at_start(self, change: TimedChange, earlier: list[TimedChange]) -> Array:
        """Return the level that the baseline and the earlier changes give at the instant when this change starts.

        Up to the base year, the baseline's rates are the base year's. Later they are those of the step that holds the
        instant, and so are migrants at any time, since only a step has any.
        """
        timing = change.timing
        time = np.maximum(timing.start, timing.base_year)
        whole_steps = np.floor((time - timing.base_year) / timing.step + 1e-9)
        step_of_row = np.minimum(whole_steps, limits.STEPS).astype(int)
        in_base_year = (time == timing.base_year) & (change.change.kind != "migration")
        groups: list[tuple[int | None, Array]] = [(None, timing.applies & in_base_year)]
        in_a_step = timing.applies & ~in_base_year
        groups += [(step, in_a_step & (step_of_row == step)) for step in np.unique(step_of_row[in_a_step]).tolist()]

        level = timing.values[:, 0]
        for step, rows in groups:
            if not rows.any():
                continue
            rates = self.baseline.rates(step)
            steps = _one_step(step or 0)
            for before in earlier:
                value, weight = before.timing.at(time)
                if (weight * rows).any():
                    rates = before.apply(rates, ChangeStrength(value, weight * rows), steps).rates
            with change.context(steps, rows) as context:
                level_here = self.model.actions.level(rates, context)
            self.impossible |= context.impossible
            level = np.where(rows & np.isfinite(level_here), level_here, level)
        return level

    def strengths(self, step: int) -> list[ChangeStrength]:
        """Return the strength of each of the `changes_in_projection` in a step."""
        return [change.timing.during(step) for change in self.changes_in_projection]

    def rate_path(self, long_run: Rates, length: int) -> RatePath[Rates]:
        """Return the rates of the first `length` steps. `long_run` is used as it is in the steps in which it holds."""
        steps_at_once = self.model.steps_at_once(long_run)
        differs_by_step = any(self.baseline.changes_over_time or change.timing.is_gradual for change in self.changes)
        if differs_by_step and steps_at_once > 1:  # a few rows cost little more in many steps than in one
            return RatePath(length, self._rates_in_steps, steps_at_once)
        return RatePath.step_by_step(length, lambda step: self._rates_in_step(step, long_run))

    def _is_long_run(self, step: int, strengths: list[ChangeStrength]) -> bool:
        """Say whether a step's rates are the long-run ones. Changes of migration are checked afresh in every step."""
        if self.baseline.rates(step) is not self.baseline.rates(None):
            return False
        for change, strength in zip(self.changes_in_projection, strengths, strict=True):
            if change.change.kind == "migration" or change.has_table_by_year:
                return False
            if not all(map(np.array_equal, strength, change.timing.in_the_long_run(), strict=True)):
                return False
        return True

    def _rates_in_step(self, step: int, long_run: Rates | None) -> Rates:
        """Return the rates of one step. A change is applied again only if its rates or its strength are new."""
        strengths = self.strengths(step)
        if long_run is not None and self._is_long_run(step, strengths):
            return long_run
        rates = self.baseline.rates(step)
        for position, (change, strength) in enumerate(zip(self.changes_in_projection, strengths, strict=True)):
            key = strength.value.tobytes() + strength.weight.tobytes()
            last = self._last_applied.get(position)
            if last is None or last.before is not rates or last.strength != key or change.has_table_by_year:
                changed = self._apply(change, rates, strength, step) if strength.weight.any() else rates
                last = self._last_applied[position] = _LastApplied(rates, key, changed)
            rates = last.after
        if rates is not self._last_checked:
            self._check(rates, step)
            self._last_checked = rates
        return rates

    def _rates_in_steps(self, steps: range) -> list[Rates]:
        """Return the rates of several steps, by applying each change once to rates that have a time axis."""
        unchanged = self.baseline.rates_by_step(steps)
        step_of_row = np.repeat(steps, unchanged.row_count)
        rates = unchanged.flat
        impossible = np.zeros(len(rates), bool)
        notes: RowNotes = []
        changes = [change.in_each_of(steps) for change in self.changes_in_projection]
        try:
            for change in changes:
                strength = change.timing.during(step_of_row)
                if strength.weight.any():
                    changed = change.apply(rates, strength, steps)
                    rates = changed.rates
                    impossible |= changed.impossible
                    notes += changed.notes
        except InputError:  # the steps are taken one by one, so that the refusal names the first step that has one
            return [self._rates_in_step(step, None) for step in steps]
        if rates is not unchanged.flat:
            notes += self.model.actions.notes_on_result(rates, unchanged.flat)
        self.model.compute_survival(rates)

        by_step = RatesByStep(rates, len(steps))
        self.impossible |= by_step.by_step(impossible).any(axis=0)
        notes = [(by_step.by_step(rows), note) for rows, note in notes if rows.any()]
        for position, step in enumerate(steps):
            self._record([(rows[position], note) for rows, note in notes], step)
        return [by_step.at(position) for position in range(len(steps))]

    def until_settled(self, long_run: Rates) -> RatesUntilSettled[Any]:
        """Return the rates of each step until the `long_run` rates hold."""
        step_count = np.zeros(len(self.impossible))
        for change in self.changes:
            timing = change.timing
            needed = np.ceil((timing.settles - timing.base_year) / timing.step - 1e-9)
            step_count = np.where(timing.applies, np.maximum(step_count, needed), step_count)
        settles = step_count <= limits.STEPS
        rates = list(self.rate_path(long_run, int(step_count.max(where=settles, initial=0)) + 1))
        return RatesUntilSettled(rates, np.where(settles & ~self.impossible, step_count, np.nan))

    def apply_line(self, line: int, rates: Rates, step: int | None) -> Rates:
        """Return these rates after one line of the case, in a step or, with no step, in the long run."""
        for change in self.changes if step is None else self.changes_in_projection:
            if change.change.line != line:
                continue
            strength = change.timing.in_the_long_run() if step is None else change.timing.during(step)
            if strength.weight.any():
                rates = self._apply(change, rates, strength, step)
        return rates

    # What the changes met.

    def _apply(self, change: TimedChange, rates: Rates, strength: ChangeStrength, step: int | None) -> Rates:
        changed = change.apply(rates, strength, _one_step(step))
        self.impossible |= changed.impossible
        self._record(changed.notes, step)
        return changed.rates

    def _check(self, rates: Rates, step: int | None) -> None:
        """Record any warnings on what the changes have made of the baseline's rates."""
        unchanged = self.baseline.rates(step)
        if rates is not unchanged:
            self._record(self.model.actions.notes_on_result(rates, unchanged), step)

    def _record(self, notes: RowNotes, step: int | None) -> None:
        """Keep each note for the rows that have not had one like it."""
        for rows, note in notes:
            key = note if note.code in _NOTES_ON_A_CRISIS else note.code
            already_noted = self._rows_noted.setdefault(key, np.zeros(len(rows), bool))
            new_rows = rows & ~already_noted
            if new_rows.any():
                self._notes.append(_RecordedNote(step, new_rows, note))
                already_noted |= new_rows

    def long_run_notes(self) -> RowNotes:
        """Return the notes that were met in computing the long-run rates."""
        return [(rows, note) for step, rows, note in self._notes if step is None]

    def projection_notes(self, steps: int) -> RowNotes:
        """Return the notes that were met in the first so many steps, and those on the changes' timing."""
        notes = [(rows, note) for step, rows, note in self._notes if step is not None and step < steps]
        for change in self.changes:
            notes += change.timing.notes()
        return notes
