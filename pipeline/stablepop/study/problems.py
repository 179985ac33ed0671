"""How a batch's rows go through time: each as itself, or as the sum of its members."""

from copy import copy
from typing import Self

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.engine.schedule import Schedule
from stablepop.models.people.measures import Measuring
from stablepop.models.people.pooling import summed_step
from stablepop.models.step import Step, total
from stablepop.notes import RowNotes, note
from stablepop.study.baseline import BatchBaseline
from stablepop.study.batch import Batch
from stablepop.study.source_entry import SourceEntry
from stablepop.study.study import Study


def member_count(study: Study, batch: Batch) -> int:
    """The same for every row, since a sum shares its batch with no other place."""
    return len(study.entries[batch.entry[0]].members(study.populations[batch.population[0]]))


def _members(whole: BatchBaseline, size: int) -> BatchBaseline:
    batch, entry = whole.batch, whole.shared.entry
    members = [member for population in whole.shared.populations for member in entry.members(population)]
    (selection,) = entry.select(members)  # they could be pooled, and so have one form
    sizes = total(selection.counts).reshape(-1, size)
    index = (whole.rows[:, None] * size + np.arange(size)).ravel()
    rates, repeated = selection.rates.take(index), ("row", "entry", "case", "start", "numbers", "unsolved", "remarks")
    parts = Batch(
        population=index,
        baseline=rates,
        rates=rates,
        counts=selection.counts[index],
        **{name: np.repeat(getattr(batch, name), size, axis=0) for name in repeated},
    )
    return BatchBaseline(whole.study, parts, members, sizes)


class Course:
    """`parts` are what is projected: `size` rows for each row of `whole`."""

    def __init__(self, study: Study, batch: Batch) -> None:
        self.whole, members = BatchBaseline(study, batch), member_count(study, batch)
        self.parts, self.size = (_members(self.whole, members), members) if members else (self.whole, 1)

    @property
    def is_sum(self) -> bool:
        return self.parts is not self.whole

    def take(self, rows: Array) -> Self:
        other = copy(self)
        other.whole = self.whole.take(rows)
        members = (rows[:, None] * self.size + np.arange(self.size)).ravel()
        other.parts = self.parts.take(members) if self.is_sum else other.whole
        return other

    def summed(self, values: Array) -> Array:
        return values.reshape(-1, self.size, *values.shape[1:]).sum(axis=1) if self.is_sum else values

    def any(self, marked: Array) -> Array:
        return marked.reshape(-1, self.size).max(axis=1) if self.is_sum else marked

    def step(self, of_parts: Step) -> Step:
        return summed_step(of_parts, self.summed) if self.is_sum else of_parts

    def schedule(self, trial: Array | None = None) -> Schedule:
        return self.parts.schedule(None if trial is None else np.repeat(trial, self.size))

    def measuring(self) -> Measuring:
        return Measuring(self.whole.study.measures, self.whole.start, self.whole.batch.counts)

    def notes(self, schedule: Schedule, steps: int) -> RowNotes:
        """What a projection of so many steps met."""
        whole, parts, entry = self.whole, self.parts, self.whole.shared.entry
        met = [*schedule.lasting_notes(), *schedule.step_notes(steps), *parts.future_notes(steps)]
        notes = [(self.any(rows), each) for rows, each in met]
        notes += whole.crisis_notes(steps) if whole.shared.of_source or whole.shared.source_migrants else []
        if isinstance(entry, SourceEntry):
            aggregates = np.array([entry.is_own_aggregate(each) for each in whole.shared.populations])
            notes.append((aggregates[whole.rows], note("own_aggregate")))
        for operation in whole.written.operations if self.is_sum else ():
            reached = self.any(parts.applies(operation))
            notes.append((reached & ~whole.applies(operation), note("only_in_projection")))
            shared = self.any(parts.applies(operation) & (parts.share(operation) < 1))
            notes.append((shared & operation.is_a_count, note("shared_by_size")))
        return notes
