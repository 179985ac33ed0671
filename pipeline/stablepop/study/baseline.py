"""A batch's populations before any change: the base year's rates, or the source's future."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from stablepop.caching import cached_property
from stablepop.demography.arrays import Array, ratio
from stablepop.errors import InputError
from stablepop.interventions.schedule import Schedule
from stablepop.models import Rates
from stablepop.models.age_values import AgeValues
from stablepop.models.projection import total
from stablepop.notes import RowNotes, note
from stablepop.scenario.age_table import AgeTable
from stablepop.scenario.cases import Operation, WrittenCase
from stablepop.scenario.changes import Like
from stablepop.sources.panels.crises import sparse_year_notes
from stablepop.sources.panels.lending import Lender
from stablepop.sources.panels.timeline import Timeline
from stablepop.study.batch import Batch
from stablepop.study.borrowing import Standard, standard
from stablepop.study.entries import Population
from stablepop.study.only import is_named
from stablepop.study.source_entry import SourceEntry
from stablepop.study.study import Study


class _Shared:
    """What is worked out once for each population, however many cases and trial values use it."""

    def __init__(self, study: Study, batch: Batch, known: Sequence[Population]) -> None:
        self.known = known
        self.study, self.entry = study, study.entries[batch.entry[0]]  # whose origin is that of every row
        self.numbers, self._first = np.unique(batch.population, return_index=True)
        self._baseline = batch.baseline
        projection, has_source = study.scenario.projection, isinstance(self.entry, SourceEntry)
        self.follows = (has_source or self.entry.lender is not None) and projection.rates == "source"
        self.migrates = has_source and projection.migration == "source"
        self.has_periods = isinstance(self.entry, SourceEntry) and self.entry.source.period == batch.baseline.step > 1
        self.standards: dict[Like, Standard] = {}
        self._named: dict[tuple[str, ...], Array] = {}
        self.by_step: dict[int, Rates] = {}

    @cached_property
    def populations(self) -> list[Population]:
        return [self.known[number] for number in self.numbers.tolist()]

    @cached_property
    def base(self) -> Rates:
        return self._baseline.take(self._first)

    @cached_property
    def timeline(self) -> Timeline:
        return self.entry.timeline(self.populations)

    def named(self, words: tuple[str, ...]) -> Array:
        if words not in self._named:
            self._named[words] = np.array([is_named(words, each) for each in self.populations])
        return self._named[words]

    def rates(self, index: int) -> Rates:
        if index not in self.by_step:
            level = index - 1 in self.by_step and self.timeline.level_from(index - 1)
            rates = self.by_step[index - 1] if level else self.timeline.rates(index) if self.follows else self.base
            if self.migrates and (migrants := self.timeline.migrants(index)) is not rates.migrants:
                migrants = np.nan_to_num(migrants) if self.entry.lender else migrants  # none are borrowed
                unknown = (
                    np.isnan(migrants).any(axis=(1, 2))
                    & self.timeline.panel.has_counts[self.timeline.rows]
                    & rates.has_fertility
                )
                if unknown.any():
                    raise InputError(
                        f"{self.study.document.place(('projection', 'migration'))}: the source has neither a later "
                        "population nor "
                        f"net migrants for {self.populations[unknown.argmax()].title}. Use `none`, "
                        f"with a `migration: {{net}}` change."
                    )
                rates = replace(rates, migrants=migrants)
            self.by_step[index] = rates
        return self.by_step[index]


class BatchBaseline:
    """For the members of sums, the batch's `population` indexes `members`, whose `sizes` are (sum, member)."""

    def __init__(
        self, study: Study, batch: Batch, members: Sequence[Population] = (), sizes: Array | None = None
    ) -> None:
        self.study, self.shared = study, _Shared(study, batch, members or study.populations)
        self.has_periods, self.follows = self.shared.has_periods, self.shared.follows
        self._sizes = sizes
        self._set_batch(batch)

    def _set_batch(self, batch: Batch) -> None:
        self.batch, self.start, self.migrates = batch, batch.start, self.shared.migrates
        self.row_numbers, self.rows = batch.row, np.searchsorted(self.shared.numbers, batch.population)
        self._latest: tuple[Rates, Rates] | None = None

    def take(self, rows: Array) -> Self:
        other = copy(self)
        other._set_batch(self.batch.take(rows))
        return other

    def name(self, row: int) -> str:
        return self.shared.known[self.batch.population[row]].title

    def share(self, operation: Operation) -> Array | float:
        """The members that one word of `only` names share the number among them; with no `only`, they all do."""
        if (sizes := self._sizes) is None:
            return 1.0
        masks = [self.shared.named((word,)).reshape(sizes.shape) for word in operation.settings.only or ()]
        shares, left = np.zeros(sizes.shape), np.ones(sizes.shape, bool)
        for named in masks or [left]:
            shares += ratio(sizes * (named & left), (sizes * (named & left)).sum(axis=1, keepdims=True), 0)
            left = left & ~named
        return shares.ravel()[self.batch.population]

    def applies(self, operation: Operation) -> Array:
        only = operation.settings.only
        return self.shared.named(tuple(only))[self.rows] if only else np.ones(len(self.batch), bool)

    def age_values(self, table: AgeTable) -> AgeValues:
        return self.study.age_tables[table]

    def place(self, row: int, *keys: str | int) -> str:
        return self.study.document.place(("cases", self.study.cases[self.batch.case[row]].name, *keys))

    @property
    def written(self) -> WrittenCase:
        """One of the batch's cases, which all have its form."""
        return self.study.cases[self.batch.case[0]]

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

    def standard(self, like: Like, index: int | None) -> Rates:
        shared = self.shared
        if like not in shared.standards:
            step = self.batch.baseline.step
            shared.standards[like] = standard(self.study, shared.entry, shared.populations, like, shared.follows, step)
        return shared.standards[like].rates(index).take(self.rows)

    def standard_notes(self, like: Like) -> RowNotes:
        return [(rows[self.rows], each) for rows, each in self.shared.standards[like].notes]

    def numbers_at(self, values: Array) -> Array:
        """The batch's numbers with these values for its unknown."""
        numbers = self.batch.numbers.copy()
        numbers[:, self.written.column(self.written.unknowns[0])] = values
        return numbers

    def schedule(self, trial: Array | None = None) -> Schedule:
        """The batch's changes, at its solved values or at trial ones."""
        if trial is None:
            return Schedule(self.written, self.batch.numbers, self, self.batch.unsolved)
        return Schedule(self.written, self.numbers_at(trial), self, np.ones(len(self.batch), bool))

    def _borrowed_future_notes(self, lender: Lender, steps: int) -> RowNotes:
        shared, everyone = self.shared, np.ones(len(self.batch), bool)
        notes = [(everyone, note("borrowed_trend" if shared.follows else "borrowed_constant", place=lender.place.name))]
        if shared.follows and (trend := shared.timeline.trend):
            beyond = steps * self.batch.baseline.step > trend.years_left[self.rows] + (lender.source.period or 1)
            notes.append((beyond, note("held_after", year=lender.place.years[-1])))
        if self.study.scenario.projection.migration == "source":
            closed = np.isnan(total(shared.timeline.migrants(0)))[self.rows] if shared.migrates else everyone
            notes.append((closed, note("migration_not_borrowed")))
        return notes

    def future_notes(self, steps: int) -> RowNotes:
        shared, everyone = self.shared, np.ones(len(self.batch), bool)
        projection = self.study.scenario.projection
        if shared.entry.lender:
            return self._borrowed_future_notes(shared.entry.lender, steps)
        if not isinstance(shared.entry, SourceEntry):
            return [(everyone & ("source" in (projection.rates, projection.migration)), note("no_source_future"))]
        if not (shared.follows or shared.migrates):
            return []
        last = shared.timeline.last_year[self.rows]
        beyond = self.start + steps * self.batch.baseline.step > last + (shared.entry.source.period or 1)
        notes = [(beyond & (last == year), note("held_after", year=int(year))) for year in np.unique(last)]
        if shared.migrates:
            notes.append((shared.timeline.next_known(0)[0][self.rows] > 1, note("residual_holds_error")))
        return notes + self.sparse_year_notes(np.full(len(shared.numbers), steps))

    def sparse_year_notes(self, steps: Array) -> RowNotes:
        """Warnings on the source's years, for so many steps of each population."""
        entry, timeline = self.shared.entry, self.shared.timeline
        assert isinstance(entry, SourceEntry)
        unsplit = entry.source.timeline(timeline.panel, timeline.rows, max(timeline.step, timeline.panel.rates.step))
        found = sparse_year_notes(unsplit, timeline.start + steps * timeline.step)
        return [(populations[self.rows], each) for populations, each in found]

    def crisis_notes(self, steps: Array | int) -> RowNotes:
        """The crises that the source lists, over so many steps of each population."""
        entry, populations = self.shared.entry, self.shared.populations
        if not isinstance(entry, SourceEntry):
            return []
        first = np.array([each.year for each in populations])
        found = entry.crisis_notes(populations, first, first + steps * self.batch.baseline.step)
        return [(some[self.rows], each) for some, each in found]
