"""The rates of each step before any change: the base year's, the source's future, or a trend."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError
from stablepop.models import HumanRates
from stablepop.models.people.rates import usual_migrants
from stablepop.models.step import total
from stablepop.notes import RowNotes, note
from stablepop.scenario.changes import Like
from stablepop.sources.panels.crises import sparse_year_notes
from stablepop.sources.panels.donor import Donor
from stablepop.sources.panels.extrapolation import Extrapolation, past_migration
from stablepop.sources.panels.timeline import Timeline
from stablepop.study.batch import Batch
from stablepop.study.donors import DonorRates, rates_of_donor
from stablepop.study.entries import Population
from stablepop.study.only_key import is_named
from stablepop.study.source_entry import SourceEntry
from stablepop.study.study import Study
from stablepop.study.trends import extrapolate_rates, single_year_error, trend_migration_rate


@dataclass
class _ComputedSoFar:
    """The part of a future that has been computed. A study with a memory keeps it from one run to the next."""

    timeline: Timeline | None = None
    rates_by_step: dict[int, HumanRates] = field(default_factory=dict)


class UnchangedFuture:
    """The future of a batch's distinct populations. It is computed once, however many cases and trial values use it.

    The batch's `population` gives positions in `candidates`, which are the study's populations or the members of its
    sums. `positions` has the distinct ones in rising order, and everything here has a row for each of those.
    """

    def __init__(self, study: Study, batch: Batch, candidates: Sequence[Population]) -> None:
        self.study = study
        self.candidates = candidates
        self.entry = study.entries[batch.entry[0]]  # all the batch's rows are read as this entry's are
        self.positions, self._first_rows = np.unique(batch.population, return_index=True)
        self._batch_rates = batch.baseline
        self._step = batch.baseline.step

        projection = study.scenario.projection
        source = self.entry.source if isinstance(self.entry, SourceEntry) else None
        has_source_future = source is not None or self.entry.donor is not None
        self.follows_source = has_source_future and projection.rates == "source"
        self.follows_trend = self.entry.people and projection.rates == "trend"
        self.changes_over_time = self.follows_source or self.follows_trend
        self.has_source_migrants = source is not None and projection.migration == "source"
        self.has_migration = self.has_source_migrants or (self.entry.people and projection.migration == "trend")
        self.has_periods = source is not None and source.period == self._step > 1

        self._donors: dict[Like, DonorRates] = {}
        self._named: dict[tuple[str, ...], Array] = {}
        sums: tuple[str | None, ...] = ()
        if candidates is not study.populations:
            sums = tuple(member.member_of.title if member.member_of else None for member in candidates)
        self._computed = study.cache_for((self.positions.tobytes(), sums), _ComputedSoFar())

    @cached_property
    def populations(self) -> list[Population]:
        """The distinct populations."""
        return [self.candidates[position] for position in self.positions.tolist()]

    def named_by(self, words: tuple[str, ...]) -> Array:
        """Return a mask of the populations that the words of an `only` name."""
        if words not in self._named:
            self._named[words] = np.array([is_named(words, population) for population in self.populations])
        return self._named[words]

    def donor(self, like: Like) -> DonorRates:
        """Return the rates that each population borrows by this `like`."""
        if like not in self._donors:
            self._donors[like] = rates_of_donor(
                self.study, self.entry, self.populations, like, self.changes_over_time, self._step
            )
        return self._donors[like]

    # The rates in each step.

    @cached_property
    def _base_year_rates(self) -> HumanRates:
        return cast(HumanRates, self._batch_rates.take(self._first_rows))

    @property
    def timeline(self) -> Timeline:
        """The populations' rates and counts in the source's other years."""
        if self._computed.timeline is None:
            self._computed.timeline = self.entry.timeline(self.populations)
        return self._computed.timeline

    def _timeline_for_trend(self, key: str) -> Timeline:
        if not isinstance(self.entry, SourceEntry):
            raise single_year_error(self.study, key, self.populations[0])
        return self.timeline

    @cached_property
    def _trend(self) -> Extrapolation:
        names = [population.name for population in self.populations]
        return extrapolate_rates(self.study, self._timeline_for_trend("rates"), names, self.entry.rates_year)

    @cached_property
    def past_migration(self) -> Array:
        """The (population, period) net migrants per person before the base year. A table of one year has only NaN."""
        if isinstance(self.entry, SourceEntry):
            return past_migration(self.timeline)
        return np.full((len(self.positions), 1), np.nan)

    @cached_property
    def _trend_migrant_rate(self) -> Array:
        timeline = self._timeline_for_trend("migration")
        per_person = trend_migration_rate(self.study, timeline, self.past_migration, self.populations)
        return per_person[:, None, None] * usual_migrants(self._base_year_rates)

    def _with_source_migrants(self, rates: HumanRates, step: int) -> HumanRates:
        timeline = self.timeline
        migrants = timeline.migrants(step)
        if migrants is rates.migrants:
            return rates
        if self.entry.donor:  # migrants are never borrowed, so a borrower that has none of its own is closed
            migrants = np.nan_to_num(migrants)
        can_be_projected = timeline.panel.has_counts[timeline.rows] & rates.has_fertility
        unknown = np.isnan(migrants).any(axis=(1, 2)) & can_be_projected
        if unknown.any():
            raise InputError(
                f"{self.study.document.place(('projection', 'migration'))}: the source has neither a later population "
                f"nor net migrants for {self.populations[unknown.argmax()].title}. Use `trend`, or `none` with a "
                "`migration: {net}` change."
            )
        return replace(rates, migrants=migrants)

    def _fertility_and_mortality(self, step: int) -> HumanRates:
        """Return a step's rates before its migrants are added. Once level, they are those of the step before."""
        if self.follows_trend:
            return self._trend.rates(step)
        before = self._computed.rates_by_step.get(step - 1)
        if before is not None and (not self.follows_source or self.timeline.is_constant_from(step - 1)):
            return before
        return self.timeline.rates(step) if self.follows_source else self._base_year_rates

    def rates(self, step: int) -> HumanRates:
        """Return the rates in a step, for populations whose rates change over time or who have migrants."""
        computed = self._computed.rates_by_step
        if step not in computed:
            rates = self._fertility_and_mortality(step)
            if self.has_source_migrants:
                rates = self._with_source_migrants(rates, step)
            elif self.has_migration and rates is not computed.get(step - 1):
                rates = replace(rates, migrant_rate=self._trend_migrant_rate)
            computed[step] = rates
        return computed[step]

    # What a reader should know of them.

    def notes(self, steps: int) -> RowNotes:
        """Return the notes on where the rates and the migrants of so many steps come from."""
        notes: RowNotes = []
        if self.follows_trend:
            notes += self._trend.notes()
        if self.has_source_migrants:
            notes += self.timeline.migration_notes(steps)
        if self.entry.donor:
            return notes + self._notes_on_borrowed_future(self.entry.donor, steps)
        if isinstance(self.entry, SourceEntry):
            return notes + self._notes_on_source_future(self.entry, steps)
        projection = self.study.scenario.projection
        if projection.rates != "constant" or projection.migration != "none":
            notes.append((self._everyone, note("no_source_future")))
        return notes

    @property
    def _everyone(self) -> Array:
        return np.ones(len(self.positions), bool)

    @property
    def _base_years(self) -> Array:
        return np.array([population.year for population in self.populations])

    def _notes_on_borrowed_future(self, donor: Donor, steps: int) -> RowNotes:
        notes = []
        if not self.follows_trend:
            code = "borrowed_trend" if self.follows_source else "borrowed_constant"
            notes.append((self._everyone, note(code, place=donor.place.name)))
        if self.follows_source and (trend := self.timeline.trend):
            outlasts_donor = steps * self._step > trend.years_left + (donor.source.period or 1)
            notes.append((outlasts_donor, note("held_after", year=donor.place.years[-1])))
        if self.study.scenario.projection.migration == "source":
            is_closed = np.isnan(total(self.timeline.migrants(0))) if self.has_migration else self._everyone
            notes.append((is_closed, note("migration_not_borrowed")))
        return notes

    def _notes_on_source_future(self, entry: SourceEntry, steps: int) -> RowNotes:
        if not (self.follows_source or self.has_source_migrants):
            return []
        last_year = self.timeline.last_year
        outlasts_source = self._base_years + steps * self._step > last_year + (entry.source.period or 1)
        notes = [
            (outlasts_source & (last_year == year), note("held_after", year=int(year))) for year in np.unique(last_year)
        ]
        if self.has_source_migrants:
            steps_to_next_count, _ = self.timeline.next_known(0)
            notes.append((steps_to_next_count > 1, note("residual_holds_error")))
        return notes + self.sparse_year_notes(np.full(len(self.positions), steps))

    def sparse_year_notes(self, steps: Array) -> RowNotes:
        """Return the warnings on a source whose years are far apart, for so many steps of each population."""
        assert isinstance(self.entry, SourceEntry)
        timeline = self.timeline
        source_step = max(timeline.step, timeline.panel.rates.step)
        in_source_groups = self.entry.source.timeline(timeline.panel, timeline.rows, source_step)
        return sparse_year_notes(in_source_groups, timeline.start + steps * timeline.step)

    def crisis_notes(self, steps: Array | int) -> RowNotes:
        """Return a note on each crisis that the source lists within so many steps of each population."""
        if not isinstance(self.entry, SourceEntry):
            return []
        return self.entry.crisis_notes(self.populations, self._base_years, self._base_years + steps * self._step)
