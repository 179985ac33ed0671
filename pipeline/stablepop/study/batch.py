"""The units of work: a batch of population-cases that have one form, and the batches of a shard."""

from dataclasses import dataclass

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.models import Rates
from stablepop.models.batched import Batched


@dataclass(frozen=True, eq=False)
class Batch(Batched):
    """`baseline` and `counts` are before any change, and `rates` after every lasting one.

    `row` numbers its rows in the whole scenario, in rising order. `entry`, `population` and `case` index the study's,
    and `numbers` are each row's amounts, with what was swept or solved for filled in. An `unsolved` row's target was
    out of reach: it is computed at a stand-in value, and left out of the tables. `remarks` joins each row's notes.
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
    remarks: Array

    def __len__(self) -> int:
        return len(self.row)

    @property
    def is_baseline(self) -> bool:
        return not self.case[0]

    def times(self, steps: Array) -> Array:
        """(row, step): the time at which each of these steps starts."""
        return np.round(self.start[:, None] + self.rates.step * steps, 10)

    def part(self, rows: Array) -> Batch:
        """Those of these row numbers."""
        return self if len(rows) == len(self) else self.take(np.searchsorted(self.row, rows))


@dataclass(frozen=True)
class Shard:
    """What each stage hands to the next. `skipped` gives the reason for each row that is in no batch."""

    batches: list[Batch]
    skipped: dict[int, str]
