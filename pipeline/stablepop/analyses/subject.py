"""What an analysis is given."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import cast

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.engine.schedule import Schedule
from stablepop.models import HumanRates, WildlifeRates
from stablepop.models.indicators import Indicators
from stablepop.models.wildlife.viability import Viability
from stablepop.notes import RowNotes, note
from stablepop.study.baseline import BatchBaseline
from stablepop.study.batch import Batch
from stablepop.study.schedules import lenient_schedule
from stablepop.study.study import Study
from stablepop.study.viability import viability_of


@dataclass(frozen=True)
class Subject:
    """The batch that is analysed, with what several analyses share, and the `notes` that they have left."""

    study: Study
    batch: Batch
    notes: RowNotes = field(default_factory=list)

    @cached_property
    def indicators(self) -> Indicators:
        """The columns of the table `stable`."""
        batch = self.batch
        of_rates = batch.model.indicators.stable(batch.rates, batch.counts, self.study.bounds)
        if self.viability is None:
            return of_rates
        of_long_run = self.viability.indicators()
        return Indicators(of_rates.summary | of_long_run.summary, of_rates.notes + of_long_run.notes)

    @cached_property
    def viability(self) -> Viability | None:
        """The long run of animals and plants. People have none."""
        study = self.study
        batch = self.batch

        def schedule() -> Schedule:
            # A change that is impossible in some step is left for the projection to refuse.
            return lenient_schedule(BatchBaseline.of(study, batch))

        return viability_of(study, batch.rates, batch.counts, schedule, study.wants("stochastic_elasticity"))

    @property
    def people(self) -> HumanRates:
        """The rates, for an analysis of people, which is given no others."""
        return cast(HumanRates, self.batch.rates)

    @property
    def wildlife(self) -> WildlifeRates:
        """The rates, for an analysis of animals and plants, which is given no others."""
        return cast(WildlifeRates, self.batch.rates)

    def add_note(self, rows: Array | bool, code: str, **values: str | float) -> None:
        """Leave a note for the marked rows."""
        self.notes.append((np.broadcast_to(rows, len(self.batch)), note(code, **values)))
