"""When a change acts: its value, and its weight, in each step.

The weight runs from 0 to 1. It is the share of the way from the unchanged rates to the changed ones, so it is less than
1 while a change is phased in, and in a step of which the change covers only a part.
"""

import math
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, Self, override

import numpy as np

from stablepop.demography.arrays import Array, ratio
from stablepop.demography.regroup import overlap
from stablepop.notes import RowNotes, note

_MOST_READINGS = 1000  # of a path within one step


class ChangeStrength(NamedTuple):
    """The value that a change takes in each row, and the weight with which it acts there."""

    value: Array
    weight: Array


def _within_0_and_1(values: Array) -> Array:
    not_negative = np.maximum(values, 0)
    return np.minimum(not_negative, 1)  # several times quicker than `clip` on a few rows


def _falls_inside_a_step(time: Array, base_year: Array, step: float) -> Array:
    from_nearest_step = ((time - base_year) / step + 0.5) % 1 - 0.5
    return np.abs(from_nearest_step) > 1e-9


def _along_path(years: Array, values: Array, times: Array) -> Array:
    """Return each row's path at its own (row, time): linear between the years, and level outside them."""
    times = np.clip(times, years[0], years[-1])
    before = np.searchsorted(years, times, side="right") - 1
    after = np.minimum(before + 1, len(years) - 1)
    earlier = np.take_along_axis(values, before, axis=1)
    later = np.take_along_axis(values, after, axis=1)
    return ratio(later - earlier, years[after] - years[before], 0) * (times - years[before]) + earlier


@dataclass(frozen=True)
class Timing:
    """The numbers of one change, with an entry for each row.

    `values` is (row, number). It has one number, or one for each of the `years` of a path, or one for each step if
    the change is given `per_step`. `start`, `over` and `until` are as in the scenario. `source_has_periods` says that
    the source's own rates are of whole steps, and not of single years. The change has weight only in the rows that it
    `applies` to.
    """

    values: Array
    years: tuple[float, ...] | None
    per_step: bool
    start: Array
    over: Array
    until: Array
    base_year: Array
    step: float
    source_has_periods: bool
    applies: Array

    @property
    def first(self) -> Array:
        """The time at which the change first acts."""
        return self.start if self.years is None else np.full(len(self.start), self.years[0])

    @property
    def path_years(self) -> Array | None:
        """The years of its path's points, which broadcast to (row, point). It is None if it follows no path."""
        return None if self.years is None else np.array(self.years)

    @property
    def is_gradual(self) -> bool:
        """Whether its value or its weight may differ in each of many steps."""
        return self.path_years is not None or bool(self.over.any())

    def take(self, rows: Array) -> Self:
        """Return the timing of these rows."""
        values = {known.name: getattr(self, known.name) for known in fields(self)}
        by_row: dict[str, Any] = {name: value[rows] for name, value in values.items() if isinstance(value, np.ndarray)}
        return replace(self, **by_row)

    def in_the_long_run(self) -> ChangeStrength:
        """Return its strength once it is fully applied. A change that ends has no weight then."""
        return ChangeStrength(self.values[:, -1], (np.isinf(self.until) & self.applies).astype(float))

    def _has_point_inside_a_step(self, path_years: Array) -> Array:
        return _falls_inside_a_step(path_years, self.base_year[:, None], self.step).max(axis=1)

    def _values_at(self, times: Array) -> Array:
        """Return each row's value at its own (row, time)."""
        if self.years is not None:
            return _along_path(np.array(self.years), self.values, times)
        steps_since_start = (times - self.first[:, None]) / self.step + 1e-9
        whole_steps = np.floor(steps_since_start)
        position = np.clip(whole_steps, 0, self.values.shape[1] - 1).astype(int)
        return np.take_along_axis(self.values, position, axis=1)

    def _mean_value(self, step_start: Array) -> Array:
        """Return the mean value over those years of a step in which the change acts."""
        readings = min(math.ceil(self.step - 1e-9), _MOST_READINGS)
        width = self.step / readings
        years = step_start[:, None] + width * np.arange(readings)
        acting = overlap(years, years + width, self.first[:, None], self.until[:, None])
        values = self._values_at(years)
        mean = values[:, 0] + ratio((acting * (values - values[:, :1])).sum(axis=1), acting.sum(axis=1), 0)
        if self.source_has_periods and self.path_years is not None:
            # As in the source, a path whose points are all at the start of a period gives each period that value.
            return np.where(self._has_point_inside_a_step(self.path_years), mean, values[:, 0])
        return mean

    def during(self, index: int | Array) -> ChangeStrength:
        """Return its strength in a step. It counts for its part of the step, phased in as at that part's middle."""
        step_start = self.base_year + index * self.step
        varies = self.path_years is not None or self.per_step
        value = self._mean_value(step_start) if varies else self.values[:, 0]
        begins = _within_0_and_1((self.first - step_start) / self.step)
        ends = _within_0_and_1((self.until - step_start) / self.step)
        middle = step_start + self.step * (begins + ends) / 2
        phased_in = _within_0_and_1(ratio(middle - self.start, self.over, 1))
        part_of_step = np.maximum(ends - begins, 0)
        return ChangeStrength(value, np.round(part_of_step * phased_in * self.applies, 12))

    def at(self, time: Array) -> ChangeStrength:
        """Return its strength at an instant. A change that ends just then still counts, so the next can take over."""
        acts = (self.first <= time) & (time <= self.until) & self.applies
        phased_in = _within_0_and_1(ratio(time - self.start, self.over, 1))
        return ChangeStrength(self._values_at(time[:, None])[:, 0], acts * phased_in)

    @property
    def settles(self) -> Array:
        """The time from which it acts as it does in the long run."""
        if self.path_years is None:
            last_value_from = self.first + self.step * (self.values.shape[1] - 1)
        else:
            last_value_from = self.path_years[..., -1]
        fully_applied_from = np.maximum(self.first + self.over, last_value_from)
        return np.where(np.isfinite(self.until), self.until, fully_applied_from)

    def starts_too_late(self, steps: int) -> Array:
        """Return the rows in which it begins only after a projection of so many steps."""
        return self.applies & (self.first >= self.base_year + (steps - 1e-9) * self.step)

    @property
    def ends_too_early(self) -> Array:
        """The rows in which it is over by the base year."""
        return self.applies & (self.until <= self.base_year)

    def notes(self) -> RowNotes:
        """Return the notes on a change that ends, or whose times fall inside steps."""
        ends = np.isfinite(self.until)
        starts_inside = _falls_inside_a_step(self.first, self.base_year, self.step) & (self.first > self.base_year)
        ends_inside = _falls_inside_a_step(np.where(ends, self.until, self.base_year), self.base_year, self.step)
        notes = [(starts_inside | ends_inside, note("timing_off_grid")), (ends, note("temporary"))]
        if self.path_years is not None:
            has_point_inside = self._has_point_inside_a_step(self.path_years)
            notes.append((has_point_inside, note("path_off_grid")))
            notes.append((~has_point_inside & self.source_has_periods, note("path_by_period")))
        return [(rows & self.applies, timing_note) for rows, timing_note in notes]


@dataclass(frozen=True)
class StraightLine(Timing):
    """The timing of a level that is reached `by` some time. It runs straight from `starting_level` at `start`.

    Where no one level describes the rates before the change, the change is phased in along the same line.
    """

    by: Array
    starting_level: Array | None = None

    @property
    @override
    def path_years(self) -> Array:
        return np.column_stack([self.start, self.by])

    @override
    def _values_at(self, times: Array) -> Array:
        """Return how far along its line each row is at its own (row, time), from 0 to 1."""
        length = np.maximum(self.by - self.start, 0)[:, None]
        return _within_0_and_1(ratio(times - self.start[:, None], length, 1))

    def _on_the_way(self, progress: Array, weight: Array) -> ChangeStrength:
        target = self.values[:, 0]
        if self.starting_level is None:
            return ChangeStrength(target, weight * progress)
        between = self.starting_level + progress * (target - self.starting_level)
        return ChangeStrength(np.where(progress == 1, target, between), weight)

    @override
    def during(self, index: int | Array) -> ChangeStrength:
        return self._on_the_way(*super().during(index))

    @override
    def at(self, time: Array) -> ChangeStrength:
        return self._on_the_way(*super().at(time))


class Compounding(Timing):
    """The timing of a share that is lost in each unit of time. Its value is the factor reached so far."""

    @property
    @override
    def is_gradual(self) -> bool:
        return True

    def _factor_at(self, time: Array) -> Array:
        stopped_at = np.minimum(time, self.until)
        end = np.maximum(stopped_at, self.first)
        log_yearly_factor = np.log1p(-self.values)
        if self.years is not None:
            years = np.array(self.years)
            times = np.minimum(np.append(years, np.inf), end[:, None])
            log_factor = np.asarray(np.trapezoid(_along_path(years, log_yearly_factor, times), times))
            return np.exp(log_factor)
        elapsed = end - self.start
        phasing_in = np.minimum(elapsed, self.over)
        years_at_full_pace = elapsed - phasing_in + ratio(phasing_in**2, 2 * self.over, 0)
        return np.exp(log_yearly_factor[:, 0] * years_at_full_pace)

    @override
    def in_the_long_run(self) -> ChangeStrength:
        """A decline that never ends has no long run, and is left out."""
        ends = np.isfinite(self.until)
        factor = self._factor_at(np.where(ends, self.until, self.first))
        return ChangeStrength(factor, (ends & self.applies).astype(float))

    @override
    def during(self, index: int | Array) -> ChangeStrength:
        """A step takes the factor that is reached at its middle."""
        return self.at(self.base_year + (index + 0.5) * self.step)

    @override
    def at(self, time: Array) -> ChangeStrength:
        return ChangeStrength(self._factor_at(time), ((time > self.first) & self.applies).astype(float))

    @property
    @override
    def settles(self) -> Array:
        return self.until

    @override
    def starts_too_late(self, steps: int) -> Array:
        return self.applies & (self.first >= self.base_year + (steps - 0.5) * self.step)

    @property
    @override
    def ends_too_early(self) -> Array:
        """The factor that it has reached by its end holds, so it is never over."""
        return np.zeros(len(self.start), bool)

    @override
    def notes(self) -> RowNotes:
        return []
