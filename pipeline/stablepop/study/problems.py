"""From a batch to the problem that the engine projects.

Most populations are projected as themselves. A summed region is projected member by member, and then added up.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.engine.projection import Problem, problem_from, whole_system
from stablepop.engine.rate_path import RatePath
from stablepop.engine.schedule import Schedule
from stablepop.models import Rates
from stablepop.models.people.measures import MeasuredPopulations
from stablepop.models.step import StepResult, total
from stablepop.models.totals import figure_from_totals
from stablepop.notes import RowNotes, note
from stablepop.study.baseline import BatchBaseline
from stablepop.study.batch import Batch
from stablepop.study.schedules import schedule_of, trial_schedule
from stablepop.study.source_entry import SourceEntry
from stablepop.study.study import Study


def members_in_a_sum(study: Study, batch: Batch) -> int:
    """Return the number of members that each row adds up, or 0 if it is no sum. A sum has a batch of its own."""
    return len(study.entries[batch.entry[0]].members(study.populations[batch.population[0]]))


def _baseline_of_members(sums: BatchBaseline, member_count: int) -> BatchBaseline:
    """Return the baseline with a row for each member of each of these sums."""
    entry = sums.future.entry
    members = [member for population in sums.future.populations for member in entry.members(population)]
    (selection,) = entry.select(members)  # they could be pooled, so they have the same classes
    positions = (sums.rows_in_future[:, None] * member_count + np.arange(member_count)).ravel()
    rates = selection.rates.take(positions)
    repeated = sums.batch.take(np.repeat(np.arange(len(sums.batch)), member_count))
    batch = replace(repeated, population=positions, baseline=rates, rates=rates, counts=selection.counts[positions])
    return BatchBaseline.of_members(sums.study, batch, members, total(selection.counts).reshape(-1, member_count))


@dataclass(frozen=True)
class ProjectedBatch:
    """A batch as it is projected. `whole` has a row for each population-case, and `members` one for each member.

    A population that is no sum is its own only member, and then the two are one object.
    """

    whole: BatchBaseline
    members: BatchBaseline

    @classmethod
    def of(cls, study: Study, batch: Batch) -> ProjectedBatch:
        """Return the batch with the members of any sums."""
        whole = BatchBaseline.of(study, batch)
        member_count = members_in_a_sum(study, batch)
        return cls(whole, _baseline_of_members(whole, member_count) if member_count else whole)

    @property
    def study(self) -> Study:
        """The study that the batch is of."""
        return self.whole.study

    @property
    def batch(self) -> Batch:
        """The population-cases."""
        return self.whole.batch

    @property
    def is_sum(self) -> bool:
        """Whether its rows are summed regions or groups."""
        return self.members is not self.whole

    @property
    def member_count(self) -> int:
        """The number of members in each row."""
        return len(self.members.batch) // len(self.batch)

    def take(self, rows: Array) -> ProjectedBatch:
        """Return some of the rows, with their members."""
        whole = self.whole.take(rows)
        if not self.is_sum:
            return ProjectedBatch(whole, whole)
        members = (rows[:, None] * self.member_count + np.arange(self.member_count)).ravel()
        return ProjectedBatch(whole, self.members.take(members))

    def any_member(self, marked: Array) -> Array:
        """Return the rows of which any member is marked."""
        return marked.reshape(-1, self.member_count).max(axis=1)

    def schedule(self, trial_values: Array | None = None) -> Schedule:
        """Return the members' changes, perhaps with each row's trial value for the number that is solved for."""
        if trial_values is None:
            return schedule_of(self.members)
        return trial_schedule(self.members, np.repeat(trial_values, self.member_count))

    def long_run_rates(self, schedule: Schedule) -> Rates:
        """Return the members' long-run rates. The load stage has computed those of a population that is no sum."""
        return schedule.long_run_rates() if self.is_sum else self.batch.rates

    def problem(self, rates: RatePath[Any]) -> Problem[Any]:
        """Return the problem of projecting the members under these rates."""
        return problem_from(self.batch.model, rates, self.members.counts, self.member_count)

    def added_up(self, step: StepResult[Any]) -> StepResult[Any]:
        """Return a step with the members of each row added up."""
        return whole_system(step, self.batch.model.pool)

    def figures(self, step: StepResult[Any], index: int, names: list[str]) -> list[Array]:
        """Return some measures or columns of `totals`, in the step with this index, whose members are added up."""
        indicators = self.batch.model.indicators
        measures = self.study.measures

        @cache
        def totals() -> dict[str, Array]:
            return indicators.totals(step, self.study.bounds)

        def from_totals(name: str) -> Array:
            return figure_from_totals(totals(), name, step.rates.step)

        if indicators.measures is None:
            undefined = np.full(len(self.batch), np.nan)
            return [undefined if name in measures.definitions else from_totals(name) for name in names]
        measured = MeasuredPopulations(measures, self.batch.start, self.batch.counts)
        return indicators.measures(measured, step, index, names, from_totals)

    def notes(self, schedule: Schedule, steps: int) -> RowNotes:
        """Return the notes on what a projection of so many steps has met."""
        of_members = schedule.long_run_notes() + schedule.projection_notes(steps)
        of_members += self.members.by_row(self.members.future.notes(steps))
        notes = [(self.any_member(members), member_note) for members, member_note in of_members]
        future = self.whole.future
        if future.follows_source or future.has_source_migrants:
            notes += self.whole.by_row(future.crisis_notes(steps))
        if isinstance(future.entry, SourceEntry):
            is_aggregate = np.array([future.entry.is_pooled_by_source(population) for population in future.populations])
            notes += self.whole.by_row([(is_aggregate, note("own_aggregate"))])
        if self.is_sum:
            notes += self._notes_on_changes_to_members()
        return notes

    def _notes_on_changes_to_members(self) -> RowNotes:
        notes = []
        for operation in self.whole.case.operations:
            applies = self.members.applies(operation)
            notes.append((self.any_member(applies) & ~self.whole.applies(operation), note("only_in_projection")))
            if operation.is_a_count:
                notes.append((self.any_member(applies & (self.members.share(operation) < 1)), note("shared_by_size")))
        return notes
