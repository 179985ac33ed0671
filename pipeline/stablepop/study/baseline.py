"""A batch's populations before any change, in the form in which the engine takes them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from stablepop.demography.arrays import Array, ratio
from stablepop.models import HumanRates, Rates
from stablepop.models.changes import BorrowedRates
from stablepop.models.rates_by_step import RatesByStep
from stablepop.notes import RowNotes
from stablepop.scenario.cases import CaseTemplate, Operation
from stablepop.scenario.changes import Like
from stablepop.study.batch import Batch
from stablepop.study.entries import Population
from stablepop.study.future import UnchangedFuture
from stablepop.study.study import Study


class BatchBaseline:
    """The baseline of each row of a batch. It is a `BaselineRates`, whose docstrings explain most of its methods.

    `future` has the rates of the batch's distinct populations, and `rows_in_future` says which of them each row is. If
    the rows are the members of sums, `member_sizes` has their starting populations, as (sum, member).
    """

    def __init__(self, study: Study, batch: Batch, future: UnchangedFuture, member_sizes: Array | None = None) -> None:
        self.study = study
        self.batch = batch
        self.future = future
        self.rows_in_future = np.searchsorted(future.positions, batch.population)
        self._member_sizes = member_sizes
        self._latest_future_rates: Rates | None = None
        self._latest_rates = batch.baseline

        self.start = batch.start
        self.row_numbers = batch.row
        self.counts = batch.counts
        self.has_migration = future.has_migration
        self.changes_over_time = future.changes_over_time
        self.has_periods = future.has_periods

    @classmethod
    def of(cls, study: Study, batch: Batch) -> BatchBaseline:
        """Return the baseline of a batch of the study's own populations."""
        return cls(study, batch, UnchangedFuture(study, batch, study.populations))

    @classmethod
    def of_members(cls, study: Study, batch: Batch, members: Sequence[Population], sizes: Array) -> BatchBaseline:
        """Return the baseline of a batch whose `population` gives positions among these members of sums."""
        return cls(study, batch, UnchangedFuture(study, batch, members), sizes)

    def take(self, rows: Array) -> BatchBaseline:
        """Return the baseline of some rows. It shares the future that has been computed."""
        return BatchBaseline(self.study, self.batch.take(rows), self.future, self._member_sizes)

    @property
    def case(self) -> CaseTemplate:
        """The case of the first row. Those of the other rows differ only in their names and numbers."""
        return self.study.case_of(self.batch)

    def name(self, row: int) -> str:
        """Return the name by which a message calls a row's population."""
        return self.future.candidates[self.batch.population[row]].title

    def place(self, row: int, *keys: str | int) -> str:
        """Return where these keys of a row's case stand in the scenario."""
        return self.study.document.place(("cases", self.study.cases[self.batch.case[row]].name, *keys))

    def by_row(self, notes: RowNotes) -> RowNotes:
        """Return notes on the distinct populations as notes on the batch's rows."""
        return [(populations[self.rows_in_future], note) for populations, note in notes]

    def applies(self, operation: Operation) -> Array:
        """Return the rows that a change acts on: those that its `only` names, or else all."""
        only = operation.intervention.only
        if not only:
            return np.ones(len(self.batch), bool)
        return self.future.named_by(tuple(only))[self.rows_in_future]

    def share(self, operation: Operation) -> Array:
        """Return each row's part of a number of individuals that a change gives. It is 1, except in a sum.

        There, the members that one word of `only` names share the number by their sizes. With no `only`, they all do.
        """
        sizes = self._member_sizes
        if sizes is None:
            return np.ones(len(self.batch))
        not_yet_named = np.ones(sizes.shape, bool)
        groups = [self.future.named_by((word,)).reshape(sizes.shape) for word in operation.intervention.only or ()]
        shares = np.zeros(sizes.shape)
        for named in groups or [not_yet_named]:
            sizes_in_group = sizes * (named & not_yet_named)
            shares += ratio(sizes_in_group, sizes_in_group.sum(axis=1, keepdims=True), 0)
            not_yet_named = not_yet_named & ~named
        return shares.ravel()[self.batch.population]

    def borrow(self, like: Like, step: int | None) -> BorrowedRates:
        """Return each row's rates of the population that `like` names, in a step or in the base year."""
        donor = self.future.donor(like)
        return BorrowedRates(donor.rates(step).take(self.rows_in_future), self.by_row(donor.notes))

    def rates(self, step: int | None) -> Rates:
        """Return the rates in a step of the projection, counted from 0. None asks for those of the base year."""
        self.study.checkpoint()
        if step is None or not (self.changes_over_time or self.has_migration):
            return self.batch.baseline
        future_rates = self.future.rates(step)
        if future_rates is not self._latest_future_rates:
            self._latest_future_rates = future_rates
            self._latest_rates = self._for_rows(RatesByStep(future_rates, 1), self.batch.baseline).flat
        return self._latest_rates

    def rates_by_step(self, steps: range) -> RatesByStep[Rates]:
        """Return the rates of several steps together."""
        self.study.checkpoint()
        if self.changes_over_time:
            return RatesByStep.of([cast(Rates, self.future.rates(step)) for step in steps]).take(self.rows_in_future)
        base_year = self.batch.baseline.take(np.tile(np.arange(len(self.batch)), len(steps)))
        if not self.has_migration:
            return RatesByStep(base_year, len(steps))
        return self._for_rows(RatesByStep.of([self.future.rates(step) for step in steps]), base_year)

    def _for_rows(self, future: RatesByStep[HumanRates], base_year: Rates) -> RatesByStep[Rates]:
        """Return the future's rates for the batch's rows. If only migrants change, the rest are `base_year`'s."""
        if self.changes_over_time:
            return RatesByStep(future.take(self.rows_in_future).flat, future.step_count)

        def of_rows(values: Array) -> Array:
            return future.by_step(values)[:, self.rows_in_future].reshape(-1, *values.shape[1:])

        migrants = of_rows(future.flat.migrants)
        migrant_rate = of_rows(future.flat.migrant_rate)
        rates = replace(cast(HumanRates, base_year), migrants=migrants, migrant_rate=migrant_rate)
        return RatesByStep(rates, future.step_count)
