"""Rates with a time axis."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.models.rates import Rates


@dataclass(frozen=True)
class RatesByStep[R: Rates]:
    """The rates of a batch in several steps, on the axes (step, row).

    `flat` holds them with those two axes as one, as NumPy would flatten them. So any formula that is written for a
    batch serves all the steps in one call, and `by_step` gives its result the time axis back.
    """

    flat: R
    step_count: int

    @classmethod
    def of(cls, rates_in_steps: Sequence[R]) -> RatesByStep[R]:
        """Return the rates of these steps on one time axis."""
        if len(rates_in_steps) == 1:
            return cls(rates_in_steps[0], 1)
        return cls(rates_in_steps[0].joined(rates_in_steps), len(rates_in_steps))

    @property
    def row_count(self) -> int:
        """The number of rows in each step."""
        return len(self.flat) // self.step_count

    def by_step(self, values: Array) -> Array:
        """Return values that were computed from `flat` as (step, row, ...)."""
        return values.reshape(self.step_count, self.row_count, *values.shape[1:])

    def at(self, step: int) -> R:
        """Return the rates of one step."""
        if self.step_count == 1:
            return self.flat
        return self.flat.take(step * self.row_count + np.arange(self.row_count))

    def take(self, rows: Array) -> RatesByStep[R]:
        """Return these rows, in every step."""
        positions = self.by_step(np.arange(len(self.flat)))[:, rows]
        return RatesByStep(self.flat.take(positions.ravel()), self.step_count)


class RatesUntilSettled[R](NamedTuple):
    """The rates of each step until a case's long-run rates hold, and of one step more.

    `step_count` says after how many steps that is in each row. It is NaN in a row whose rates never settle within the
    limit on steps, or become impossible on the way.
    """

    by_step: list[R]
    step_count: Array
