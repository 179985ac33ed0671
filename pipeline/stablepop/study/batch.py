"""The units of work: a batch of population-cases that are computed together, and the batches of one job."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.models import Rates, model_of
from stablepop.models.batched import Batched
from stablepop.models.model import Model


@dataclass(frozen=True, eq=False)
class Batch(Batched):
    """Population-cases that differ only in their names and numbers, with a row for each.

    - `row` numbers them among all the scenario's population-cases, in rising order.
    - `entry`, `population` and `case` are positions in the study's lists of those. `start` is the base year.
    - `numbers` is (row, column): the amounts of the case's changes, with what was swept or solved for filled in.
    - `baseline` and `counts` are before any change, and `rates` are after every change that does not end.
    - An `unsolved` row's target was out of reach. It is computed at a stand-in value, and left out of the tables.
    - `note_texts` has each row's notes so far, joined in English.
    """

    row: Array
    entry: Array
    population: Array
    case: Array
    start: Array
    numbers: Array
    baseline: Rates
    rates: Rates
    counts: Array
    unsolved: Array
    note_texts: Array

    def __len__(self) -> int:
        return len(self.row)

    @property
    def model(self) -> Model[Any]:
        """The model that all its populations follow."""
        return model_of(self.baseline)

    @property
    def is_baseline(self) -> bool:
        """Whether its case is the baseline, which has no changes."""
        return not self.case[0]

    def times(self, steps: Array) -> Array:
        """Return the (row, step) time at which each of these steps starts."""
        return np.round(self.start[:, None] + self.rates.step * steps, 10)

    def part(self, row_numbers: Array) -> Batch:
        """Return the batch of those of its population-cases that have these numbers."""
        return self if len(row_numbers) == len(self) else self.take(np.searchsorted(self.row, row_numbers))


@dataclass(frozen=True)
class Shard:
    """A run of the scenario's population-cases, which goes through each stage as one job.

    `skipped` gives the reason for each of them that is in no batch, by its number.
    """

    batches: list[Batch]
    skipped: dict[int, str]
