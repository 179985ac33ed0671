"""What an analysis is given."""

from dataclasses import dataclass, field

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.indicators.any_matrix import Indicators
from stablepop.models import HumanRates
from stablepop.notes import RowNotes, note
from stablepop.study.batch import Batch
from stablepop.study.study import Study


@dataclass(frozen=True)
class Subject:
    study: Study
    batch: Batch
    indicators: Indicators
    notes: RowNotes = field(default_factory=list)

    @property
    def people(self) -> HumanRates:
        assert isinstance(self.batch.rates, HumanRates)
        return self.batch.rates

    def remark(self, rows: Array | bool, code: str, **values: str | float) -> None:
        self.notes.append((np.broadcast_to(rows, len(self.batch)), note(code, **values)))
