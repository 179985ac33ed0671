"""A batch's populations before any change: the base year's rates, or the source's future."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np

from stablepop.demography.arrays import Array, ratio
from stablepop.engine.schedule import Schedule
from stablepop.errors import InputError
from stablepop.models import Rates
from stablepop.models.age_values import AgeValues
from stablepop.models.people.rates import usual_migrants
from stablepop.models.step import total
from stablepop.notes import RowNotes, note
from stablepop.scenario.age_table import AgeTable
from stablepop.scenario.cases import Operation, WrittenCase
from stablepop.scenario.changes import Like
from stablepop.sources.panels.crises import sparse_year_notes
from stablepop.sources.panels.extrapolation import Extrapolation, past_migration
from stablepop.sources.panels.lending import Lender
from stablepop.sources.panels.timeline import Timeline
from stablepop.study.batch import Batch
from stablepop.study.borrowing import Standard, standard
from stablepop.study.entries import Population
from stablepop.study.only import is_named
from stablepop.study.source_entry import SourceEntry
from stablepop.study.study import Study
from stablepop.study.trends import extrapolated, one_year_only, trend_migrants


@dataclass
class _Future:
    """What has been worked out so far."""

    timeline: Timeline | None = None
    by_step: dict[int, Rates] = field(default_factory=dict)


class _Shared:
    """What is worked out once for each population, however many cases and trial values use it."""

    def __init__(self, study: Study, batch: Batch, known: Sequence[Population]) -> None:
        self.known = known
        self.study, self.entry = study, study.entries[batch.entry[0]]  # whose origin is that of every row
        self.numbers, self._first = np.unique(batch.population, return_index=True)
        self._baseline = batch.baseline
        projection, has_source = study.scenario.projection, isinstance(self.entry, SourceEntry)
        self.of_source = (has_source or self.entry.lender is not None) and projection.rates == "source"
        self.extrapolates = self.entry.people and projection.rates == "trend"
        self.follows = self.of_source or self.extrapolates
        self.source_migrants = has_source and projection.migration == "source"
        self.migrates = self.source_migrants or (self.entry.people and projection.migration == "trend")
        self.has_periods = isinstance(self.entry, SourceEntry) and self.entry.source.period == batch.baseline.step > 1
        self.standards: dict[Like, Standard] = {}
        self._named: dict[tuple[str, ...], Array] = {}
        sums = () if known is study.populations else tuple(each.within and each.within.title for each in known)
        self._future = study.remembered((self.numbers.tobytes(), sums), _Future())
        self.by_step = self._future.by_step

    @cached_property
    def populations(self) -> list[Population]:
        return [self.known[number] for number in self.numbers.tolist()]

    @cached_property
    def base(self) -> Rates:
        return self._baseline.take(self._first)

    @property
    def timeline(self) -> Timeline:
        self._future.timeline = self._future.timeline or self.entry.timeline(self.populations)
        return self._future.timeline

    def _series(self, key: str) -> Timeline:
        if not isinstance(self.entry, SourceEntry):
            raise one_year_only(self.study, key, self.populations[0])
        return self.timeline

    @cached_property
    def extrapolation(self) -> Extrapolation:
        names = [each.name for each in self.populations]
        return extrapolated(self.study, self._series("rates"), names, self.entry.rates_year)

    @cached_property
    def past_migration(self) -> Array:
        """Unknown for a table of one year."""
        if isinstance(self.entry, SourceEntry):
            return past_migration(self.timeline)
        return np.full((len(self.numbers), 1), np.nan)

    @cached_property
    def _migrant_rate(self) -> Array:
        rate = trend_migrants(self.study, self._series("migration"), self.past_migration, self.populations)
        return rate[:, None, None] * usual_migrants(self.base)

    def named(self, words: tuple[str, ...]) -> Array:
        if words not in self._named:
            self._named[words] = np.array([is_named(words, each) for each in self.populations])
        return self._named[words]

    def _with_source_migrants(self, rates: Rates, index: int) -> Rates:
        timeline = self.timeline
        if (migrants := timeline.migrants(index)) is rates.migrants:
            return rates
        migrants = np.nan_to_num(migrants) if self.entry.lender else migrants  # none are borrowed
        unknown = np.isnan(migrants).any(axis=(1, 2)) & timeline.panel.has_counts[timeline.rows] & rates.has_fertility
        if unknown.any():
            raise InputError(
                f"{self.study.document.place(('projection', 'migration'))}: the source has neither a later population "
                f"nor net migrants for {self.populations[unknown.argmax()].title}. Use `trend`, or `none` with a "
                "`migration: {net}` change."
            )
        return replace(rates, migrants=migrants)

    def _without_migrants(self, index: int) -> Rates:
        if self.extrapolates:
            return self.extrapolation.rates(index)
        if index - 1 in self.by_step and (not self.follows or self.timeline.level_from(index - 1)):
            return self.by_step[index - 1]
        return self.timeline.rates(index) if self.follows else self.base

    def rates(self, index: int) -> Rates:
        if index not in self.by_step:
            rates = self._without_migrants(index)
            if self.source_migrants:
                rates = self._with_source_migrants(rates, index)
            elif self.migrates and rates is not self.by_step.get(index - 1):
                rates = replace(cast(Any, rates), migrant_rate=self._migrant_rate)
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
        self.counts = batch.counts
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
        return self.study.case_of(self.batch)

    def rates(self, index: int | None) -> Rates:
        self.study.checkpoint()
        if index is None or not (self.shared.follows or self.migrates):
            return self.batch.baseline
        rates = self.shared.rates(index)
        if not self._latest or self._latest[0] is not rates:
            self._latest = rates, self._own(rates, self.rows)
        return self._latest[1]

    def _own(self, shared: Rates, rows: Array) -> Rates:
        if self.follows:
            return shared.take(rows)
        return replace(
            self.batch.baseline, **{name: getattr(shared, name)[rows] for name in ("migrants", "migrant_rate")}
        )

    def over(self, steps: range) -> BatchBaseline:
        return _Stretch(self, steps)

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
        code = "borrowed_trend" if shared.follows else "borrowed_constant"
        notes = [] if shared.extrapolates else [(everyone, note(code, place=lender.place.name))]
        if shared.of_source and (trend := shared.timeline.trend):
            beyond = steps * self.batch.baseline.step > trend.years_left[self.rows] + (lender.source.period or 1)
            notes.append((beyond, note("held_after", year=lender.place.years[-1])))
        if self.study.scenario.projection.migration == "source":
            closed = np.isnan(total(shared.timeline.migrants(0)))[self.rows] if shared.migrates else everyone
            notes.append((closed, note("migration_not_borrowed")))
        return notes

    def future_notes(self, steps: int) -> RowNotes:
        of_trend = self.shared.extrapolation.notes() if self.shared.extrapolates else []
        of_counts = self.shared.timeline.migration_notes(steps) if self.shared.source_migrants else []
        return [*((rows[self.rows], each) for rows, each in (*of_trend, *of_counts)), *self._source_notes(steps)]

    def _source_notes(self, steps: int) -> RowNotes:
        shared, everyone = self.shared, np.ones(len(self.batch), bool)
        projection = self.study.scenario.projection
        if shared.entry.lender:
            return self._borrowed_future_notes(shared.entry.lender, steps)
        if not isinstance(shared.entry, SourceEntry):
            moves = (projection.rates, projection.migration) != ("constant", "none")
            return [(everyone & moves, note("no_source_future"))]
        if not (shared.of_source or shared.source_migrants):
            return []
        last = shared.timeline.last_year[self.rows]
        beyond = self.start + steps * self.batch.baseline.step > last + (shared.entry.source.period or 1)
        notes = [(beyond & (last == year), note("held_after", year=int(year))) for year in np.unique(last)]
        if shared.source_migrants:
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


class _Stretch(BatchBaseline):
    """Several steps of a batch as the step 0 of a longer one."""

    def __init__(self, baseline: BatchBaseline, steps: range) -> None:
        size, step = len(baseline.batch), baseline.batch.baseline.step
        vars(self).update(vars(baseline.take(np.tile(np.arange(size), len(steps)))))
        self.start = self.start + np.repeat(steps, size) * step
        self._baseline, self._steps = baseline, steps

    @cached_property
    def _rates(self) -> Rates:
        by_step = [self.shared.rates(index) for index in self._steps]
        firsts = np.repeat(np.arange(len(by_step)) * len(by_step[0]), len(self._baseline.batch))
        return self._own(by_step[0].joined(by_step), firsts + self.rows)

    def rates(self, index: int | None) -> Rates:
        return self._rates if index is not None and (self.follows or self.migrates) else self.batch.baseline

    def standard(self, like: Like, index: int | None) -> Rates:
        by_step = [self._baseline.standard(like, each) for each in self._steps]
        return by_step[0].joined(by_step)
