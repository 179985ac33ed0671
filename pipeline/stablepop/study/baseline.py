"""A batch's populations before any change: the base year's rates, or the source's future."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError
from stablepop.interventions.schedule import Schedule
from stablepop.models import Rates
from stablepop.notes import RowNotes, note
from stablepop.scenario.changes import Like
from stablepop.sources.panels.crises import sparse_year_notes
from stablepop.sources.panels.timeline import Timeline
from stablepop.study.batch import Batch
from stablepop.study.borrowing import Lender, fitted, lender
from stablepop.study.entries import SourceEntry
from stablepop.study.study import Study


class _Shared:
    """What is worked out once for each member, however many cases and trial values use it."""

    def __init__(self, study: Study, batch: Batch) -> None:
        self.study, self.entry = study, study.entries[batch.entry]
        self.members, first = np.unique(batch.member, return_index=True)
        self.base = batch.baseline if len(first) == len(batch) else batch.baseline.take(first)
        projection, has_source = study.scenario.projection, isinstance(self.entry, SourceEntry)
        self.follows = has_source and projection.rates == "source"
        self.migrates = has_source and projection.migration == "source"
        self.has_periods = isinstance(self.entry, SourceEntry) and self.entry.source.period == self.base.step > 1
        self.lenders: dict[Like, Lender] = {}
        self.by_step: dict[int, Rates] = {}

    @cached_property
    def timeline(self) -> Timeline:
        assert isinstance(self.entry, SourceEntry)
        (_, timeline), *others = self.entry.timelines(self.members)
        assert not others, "a batch lies in one panel"
        return timeline

    def rates(self, index: int) -> Rates:
        if index not in self.by_step:
            level = index - 1 in self.by_step and self.timeline.level_from(index - 1)
            rates = self.by_step[index - 1] if level else self.timeline.rates(index) if self.follows else self.base
            if self.migrates and (migrants := self.timeline.migrants(index)) is not rates.migrants:
                unknown = (
                    np.isnan(migrants).any(axis=(1, 2))
                    & self.timeline.panel.has_counts[self.timeline.rows]
                    & rates.has_fertility
                )
                if unknown.any():
                    raise InputError(
                        f"{self.study.document.place(('projection', 'migration'))}: the source has neither a later "
                        "population nor "
                        f"net migrants for {self.entry.members[self.members[unknown.argmax()]].title}. Use `none`, "
                        f"with a `migration: {{net}}` change."
                    )
                rates = replace(rates, migrants=migrants)
            self.by_step[index] = rates
        return self.by_step[index]


class BatchBackground:
    def __init__(self, study: Study, batch: Batch) -> None:
        self.study, self.shared = study, _Shared(study, batch)
        self.has_periods = self.shared.has_periods
        self._set_batch(batch)

    def _set_batch(self, batch: Batch) -> None:
        self.batch, self.start, self.migrates = batch, batch.start, self.shared.migrates
        self.rows = np.searchsorted(self.shared.members, batch.member)
        self._latest: tuple[Rates, Rates] | None = None

    def take(self, rows: Array) -> Self:
        other = copy(self)
        other._set_batch(self.batch.take(rows))
        return other

    def name(self, row: int) -> str:
        return self.shared.entry.members[self.batch.member[row]].title

    def rates(self, index: int | None) -> Rates:
        if index is None or not (self.shared.follows or self.migrates):
            return self.batch.baseline
        rates = self.shared.rates(index)
        if not self._latest or self._latest[0] is not rates:
            own = (
                rates.take(self.rows)
                if self.shared.follows
                else replace(self.batch.baseline, migrants=rates.migrants[self.rows])
            )
            self._latest = rates, own
        return self._latest[1]

    def borrowed(self, like: Like, index: int | None, part: str, chosen: Array) -> Any:
        shared = self.shared
        if like not in shared.lenders:
            shared.lenders[like] = lender(self.study, shared.entry, shared.members, like, shared.follows)
        return fitted(shared.lenders[like](index).take(self.rows), self.batch.baseline, part, chosen)

    def schedule(self, trial: Array | None = None) -> Schedule:
        """The batch's family of changes, at its solved values or at trial ones."""
        batch = self.batch
        values, lenient = (batch.solved, batch.void) if trial is None else (trial, np.ones(len(batch), bool))
        return Schedule(
            self.study.families[batch.family],
            batch.variant,
            values,
            self,
            self.study.document.place,
            lenient,
        )

    def future_notes(self, steps: int) -> RowNotes:
        shared, everyone = self.shared, np.ones(len(self.batch), bool)
        projection = self.study.scenario.projection
        if not isinstance(shared.entry, SourceEntry):
            return [(everyone & ("source" in (projection.rates, projection.migration)), note("no_source_future"))]
        if not (shared.follows or shared.migrates):
            return []
        last = shared.timeline.last_year[self.rows]
        beyond = self.start + steps * self.batch.baseline.step > last + (shared.entry.source.period or 1)
        notes = [(beyond & (last == year), note("held_after", year=int(year))) for year in np.unique(last)]
        if shared.migrates:
            notes.append((shared.timeline.next_population(0)[0][self.rows] > 1, note("residual_holds_error")))
        return notes + self.sparse_year_notes(np.full(len(shared.members), steps))

    def sparse_year_notes(self, steps: Array) -> RowNotes:
        """Warnings on the source's years, for so many steps of each member."""
        timeline = self.shared.timeline
        found = sparse_year_notes(timeline, timeline.start + steps * timeline.step)
        return [(members[self.rows], each) for members, each in found]
