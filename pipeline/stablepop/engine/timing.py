"""When a change acts: its value, and its weight, in each step."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from stablepop.demography.arrays import Array, ratio
from stablepop.demography.regroup import overlap
from stablepop.notes import RowNotes, note
from stablepop.scenario.amounts import Amount, Path, PerStep

_MOST_PARTS = 1000  # of one step, at which a path is read


def _within_0_and_1(values: Array) -> Array:
    return np.minimum(np.maximum(values, 0), 1)  # several times quicker than clip on a few rows


def _off_grid(time: Array | float, origin: Array, step: float) -> Array:
    return np.abs(((time - origin) / step + 0.5) % 1 - 0.5) > 1e-9


def _along(years: Array, values: Array, times: Array) -> Array:
    """Each row's path at its own (batch, time): linear between the years, and level outside them."""
    times = np.clip(times, years[0], years[-1])
    before = np.searchsorted(years, times, side="right") - 1
    after = np.minimum(before + 1, len(years) - 1)
    early, late = np.take_along_axis(values, before, axis=1), np.take_along_axis(values, after, axis=1)
    return ratio(late - early, years[after] - years[before], 0) * (times - years[before]) + early


@dataclass(frozen=True)
class Timing:
    """One change's numbers, with an entry for each row. `origin` is the rows' base year.

    `values` is (batch, number): one number, or those of a path or a list, whose years or length `amount` gives.
    `periods` says that the source's own rates are of whole steps, not of single years. The change has weight only in
    the rows that it `applies` to.
    """

    amount: Amount
    values: Array
    start: Array
    over: Array
    until: Array
    origin: Array
    step: float
    periods: bool
    applies: Array

    @property
    def first(self) -> Array:
        return np.full(len(self.start), self.amount.years[0]) if isinstance(self.amount, Path) else self.start

    @property
    def path_years(self) -> Array | None:
        """The years of its path's points, which broadcast to (batch, point). None if it follows no path."""
        return np.array(self.amount.years) if isinstance(self.amount, Path) else None

    @property
    def moves(self) -> bool:
        """Whether its value or its weight may differ in each of many steps."""
        return self.path_years is not None or bool(self.over.any())

    def take(self, rows: Array) -> Self:
        by_row: dict[str, Any] = {name: each[rows] for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        return replace(self, **by_row)

    def last(self) -> tuple[Array, Array]:
        """The value and weight once fully applied."""
        return self.values[:, -1], (np.isinf(self.until) & self.applies).astype(float)

    def _inside_steps(self, years: Array) -> Array:
        return _off_grid(years, self.origin[:, None], self.step).max(axis=1)

    def _values_at(self, times: Array) -> Array:
        """Return each row's value at its own (batch, time)."""
        if isinstance(self.amount, Path):
            return _along(np.array(self.amount.years), self.values, times)
        position = np.floor((times - self.first[:, None]) / self.step + 1e-9)
        return np.take_along_axis(self.values, np.clip(position, 0, self.values.shape[1] - 1).astype(int), axis=1)

    def _mean_value(self, time: Array) -> Array:
        """The mean over those years of the step from `time` in which the change acts."""
        parts = min(math.ceil(self.step - 1e-9), _MOST_PARTS)
        years, first = time[:, None] + self.step / parts * np.arange(parts), self.first[:, None]
        acting = overlap(years, years + self.step / parts, first, self.until[:, None])
        values = self._values_at(years)
        mean = values[:, 0] + ratio((acting * (values - values[:, :1])).sum(axis=1), acting.sum(axis=1), 0)
        if self.periods and self.path_years is not None:
            return np.where(self._inside_steps(self.path_years), mean, values[:, 0])
        return mean

    def during(self, index: int | Array) -> tuple[Array, Array]:
        """The value and weight in a step. A change counts for its part of it, phased in as at that part's middle."""
        time = self.origin + index * self.step
        varies = self.path_years is not None or isinstance(self.amount, PerStep)
        value = self._mean_value(time) if varies else self.values[:, 0]
        begins, ends = (_within_0_and_1((edge - time) / self.step) for edge in (self.first, self.until))
        middle = time + self.step * (begins + ends) / 2
        phase = _within_0_and_1(ratio(middle - self.start, self.over, 1))
        return value, np.round(np.maximum(ends - begins, 0) * phase * self.applies, 12)

    def at(self, time: Array) -> tuple[Array, Array]:
        """Return the value and weight at an instant. A change that ends just then still counts, so that the next can
        take over from it.
        """
        acts = (self.first <= time) & (time <= self.until) & self.applies
        return self._values_at(time[:, None])[:, 0], acts * _within_0_and_1(ratio(time - self.start, self.over, 1))

    @property
    def settles(self) -> Array:
        """The time from which it acts as it does in the stable tables."""
        last_number = self.first + self.step * (self.values.shape[1] - 1)
        if self.path_years is not None:
            last_number = self.path_years[..., -1]
        return np.where(np.isfinite(self.until), self.until, np.maximum(self.first + self.over, last_number))

    def starts_too_late(self, steps: int) -> Array:
        """Return the rows in which it begins only after a projection of so many steps."""
        return self.applies & (self.first >= self.origin + (steps - 1e-9) * self.step)

    @property
    def ends_too_early(self) -> Array:
        """The rows in which it is over by the base year."""
        return self.applies & (self.until <= self.origin)

    def notes(self) -> RowNotes:
        ends = np.isfinite(self.until)
        starts_inside = _off_grid(self.first, self.origin, self.step) & (self.first > self.origin)
        ends_inside = _off_grid(np.where(ends, self.until, self.origin), self.origin, self.step)
        notes = [(starts_inside | ends_inside, note("timing_off_grid")), (ends, note("temporary"))]
        if self.path_years is not None:
            inside = self._inside_steps(self.path_years)
            notes += [(inside, note("path_off_grid")), (~inside & self.periods, note("path_by_period"))]
        return [(rows & self.applies, each) for rows, each in notes]


@dataclass(frozen=True)
class StraightLine(Timing):
    """For a level that is reached `by` a time: the path of two points, from the `level` at `start` to the one given.

    Where no one `level` describes the rates before the change, the change is phased in along the same line.
    """

    by: Array
    level: Array | None = None

    @property
    def path_years(self) -> Array:
        return np.column_stack([self.start, self.by])

    def _values_at(self, times: Array) -> Array:
        """Return how far along its line each row is at its own (batch, time), from 0 to 1."""
        length = np.maximum(self.by - self.start, 0)[:, None]
        return _within_0_and_1(ratio(times - self.start[:, None], length, 1))

    def _on_the_way(self, progress: Array, weight: Array) -> tuple[Array, Array]:
        target = self.values[:, 0]
        if self.level is None:
            return target, weight * progress
        return np.where(progress == 1, target, self.level + progress * (target - self.level)), weight

    def during(self, index: int | Array) -> tuple[Array, Array]:
        return self._on_the_way(*super().during(index))

    def at(self, time: Array) -> tuple[Array, Array]:
        return self._on_the_way(*super().at(time))


class Compounding(Timing):
    """For a share that is lost in each unit of time. Its value is the factor reached, which holds from `until`."""

    @property
    def moves(self) -> bool:
        return True

    def _factor(self, time: Array) -> Array:
        end, logs = np.maximum(np.minimum(time, self.until), self.first), np.log1p(-self.values)
        if isinstance(self.amount, Path):
            years = np.array(self.amount.years)
            times = np.minimum(np.append(years, np.inf), end[:, None])
            return np.exp(np.trapezoid(_along(years, logs, times), times))
        elapsed = end - self.start
        phasing = np.minimum(elapsed, self.over)
        return np.exp(logs[:, 0] * (elapsed - phasing + ratio(phasing**2, 2 * self.over, 0)))

    def last(self) -> tuple[Array, Array]:
        ends = np.isfinite(self.until)
        return self._factor(np.where(ends, self.until, self.first)), (ends & self.applies).astype(float)

    def during(self, index: int | Array) -> tuple[Array, Array]:
        """As at the step's middle."""
        middle = self.origin + (index + 0.5) * self.step
        return self._factor(middle), ((middle > self.first) & self.applies).astype(float)

    def at(self, time: Array) -> tuple[Array, Array]:
        return self._factor(time), ((time > self.first) & self.applies).astype(float)

    @property
    def settles(self) -> Array:
        return self.until

    def starts_too_late(self, steps: int) -> Array:
        """The last step takes the factor reached at its middle."""
        return self.applies & (self.first >= self.origin + (steps - 0.5) * self.step)

    @property
    def ends_too_early(self) -> Array:
        """What it has reached by its end holds."""
        return np.zeros(len(self.start), bool)

    def notes(self) -> RowNotes:
        return []
