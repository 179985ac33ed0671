"""What an analysis is given."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import cast

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.engine.schedule import Schedule
from stablepop.indicators import stable_indicators
from stablepop.models import HumanRates
from stablepop.models.indicators import Indicators
from stablepop.models.wildlife.viability import Viability
from stablepop.notes import RowNotes, note
from stablepop.study.baseline import BatchBaseline
from stablepop.study.batch import Batch
from stablepop.study.study import Study


def _schedule(study: Study, batch: Batch) -> Schedule:
    """Return the case's changes. One that is impossible in some step is left for the projection to refuse."""
    baseline = BatchBaseline(study, batch)
    return Schedule(baseline.written, batch.numbers, baseline, np.ones(len(batch), bool), trial=True)


@dataclass(frozen=True)
class Subject:
    study: Study
    batch: Batch
    notes: RowNotes = field(default_factory=list)

    @cached_property
    def indicators(self) -> Indicators:
        usual = stable_indicators(self.batch.rates, self.batch.counts, self.study.bounds)
        more = self.viability.indicators()
        return Indicators(usual.summary | more.summary, usual.notes + more.notes)

    @cached_property
    def viability(self) -> Viability:
        study, batch = self.study, self.batch
        schedule = partial(_schedule, study, batch)
        return study.viability(batch.rates, batch.counts, schedule, study.wants("stochastic_elasticity"))

    @property
    def people(self) -> HumanRates:
        """For the analyses of people, which are given nothing else."""
        return cast(HumanRates, self.batch.rates)

    def remark(self, rows: Array | bool, code: str, **values: str | float) -> None:
        self.notes.append((np.broadcast_to(rows, len(self.batch)), note(code, **values)))
