"""The future that a source gives a population: its rates in each step, and the migrants that its counts imply."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import count
from typing import NamedTuple, Protocol, Self

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio
from stablepop.demography.graduation import with_totals
from stablepop.models import HumanRates
from stablepop.models.batched import per_row
from stablepop.models.people.rates import spread_migrants
from stablepop.models.step import total
from stablepop.notes import Note, RowNotes, note
from stablepop.sources.panels.between_counts import evenly_spread_migrants, project_closed
from stablepop.sources.panels.panel import Panel
from stablepop.sources.panels.steps import counts_in_steps, rates_in_steps

_STEPS_CACHED = 5
_PLACE_SPACING = 1e6  # a place and a time are searched for as one number: the place times this, plus the time


class LaterTrend(Protocol):
    """A trend that moves a timeline's rates on after the source's last year."""

    @property
    def years_left(self) -> Array:
        """The years from each row's start to the last year of the trend."""

    def is_constant_from(self, index: int) -> bool:
        """Return whether the trend moves the rates no further from step `index` on."""

    def apply(self, index: int, rates: HumanRates) -> HumanRates:
        """Return the source's `rates` of step `index`, as the trend moves them."""


class _Bracket(NamedTuple):
    """For each row of a timeline: the panel's rows just before and after some time, and the later one's weight."""

    earlier: Array
    later: Array
    weight: Array


class Timeline:
    """The future of some `rows` of a panel, in steps of `step` years that are numbered from 0.

    Rates are linear between the source's years. After the last they stay level, unless a `trend` moves them on.

    - `place` and `start` are each row's place and base year. `last_year` is its place's last year with rates.
    - `lag` is the number of years from the start of a step to the source's year whose rates are centred on that step.
    - `yearly` is true if the source's rates are of single years. A longer step then takes the mean of its years.
    """

    trend: LaterTrend | None = None

    def __init__(self, panel: Panel, rows: Array, lag: float, yearly: bool, step: float) -> None:
        self.panel = panel
        self.rows = rows
        self.lag = lag
        self.yearly = yearly
        self.step = step
        self.place = panel.place[rows]
        self.start = panel.year[rows]
        years_in_step = np.arange(step if yearly else 1)
        self._offsets = (years_in_step - years_in_step.mean()).tolist()  # of a step's years from its middle

        # Rates are interpolated between the years that have fertility, unless a place has no such year.
        is_usable = panel.has_rates & panel.rates.has_fertility
        is_usable |= panel.has_rates & ~np.isin(panel.place, panel.place[is_usable])
        self._usable_rows = np.flatnonzero(is_usable)
        self._usable_keys = panel.place[self._usable_rows] * _PLACE_SPACING + panel.year[self._usable_rows]
        self._first_usable = np.searchsorted(self._usable_keys, (self.place - 0.5) * _PLACE_SPACING)
        self._last_usable = np.searchsorted(self._usable_keys, (self.place + 0.5) * _PLACE_SPACING) - 1
        self.last_year = panel.year[self._usable_rows[self._last_usable]]

        self._migrants: list[Array] = []  # of each step so far
        self._planned_migrants: dict[int, Array] = {}  # of the coming steps, for the rows that are between two counts
        self._planned_until = np.zeros(len(rows), int)  # the step that starts at each row's next count
        self._rates_by_rows: dict[bytes, HumanRates] = {}
        self._rates_by_step: dict[int, HumanRates] = {}

    @classmethod
    def of(
        cls, panel: Panel, rows: Array, step: float | None = None, period: float | None = None, mid_year: bool = False
    ) -> Self:
        """Return the timeline of a source whose rates each span `period` years.

        `step` and `period` default to the panel's step. `mid_year` is true if populations are counted on 1 July.
        """
        step = step or panel.rates.step
        period = period or panel.rates.step
        lag = (step - period) / 2
        if mid_year and period == 1:
            lag += 0.5
        return cls(panel, rows, lag, period == 1, step)

    @cached_property
    def _start_counts(self) -> Array:
        return counts_in_steps(self.panel, self.rows, self.step)

    @cached_property
    def _counts(self) -> Array:
        """The population after the steps whose migrants have been worked out so far."""
        return self._start_counts

    @cached_property
    def _held_migrants(self) -> Array:
        """The migrants to assume in a step about which the source says nothing."""
        return np.full(self._start_counts.shape, np.nan)

    def _rates_of(self, rows: Array) -> HumanRates:
        """Return the rates of these rows of the panel. Two are cached, as a year serves the times on both its sides."""
        key = rows.tobytes()
        if key not in self._rates_by_rows:
            self._rates_by_rows = dict(list(self._rates_by_rows.items())[-1:])
            self._rates_by_rows[key] = rates_in_steps(self.panel, rows, self.step)
        return self._rates_by_rows[key]

    def _bracket(self, time: Array) -> _Bracket:
        """Return the panel's rows on either side of each row's time. A base year without fertility keeps its rates."""
        position = np.searchsorted(self._usable_keys, self.place * _PLACE_SPACING + time, side="right") - 1
        position = np.clip(position, self._first_usable, self._last_usable)
        next_position = np.minimum(position + 1, self._last_usable)
        stays = ~self.panel.rates.has_fertility[self.rows]
        earlier = np.where(stays, self.rows, self._usable_rows[position])
        later = np.where(stays, self.rows, self._usable_rows[next_position])
        span = self.panel.year[later] - self.panel.year[earlier]
        weight = np.clip((time - self.panel.year[earlier]) / np.maximum(span, 1), 0, 1) * (span > 0)
        return _Bracket(earlier, later, weight)

    def _brackets(self, index: int) -> list[_Bracket]:
        """Return a bracket for each year of step `index`, or only for its middle if the source is not yearly."""
        middle = self.start + index * self.step + self.lag
        return [self._bracket(middle + offset) for offset in self._offsets]

    def net_migrants(self, index: int) -> Array:
        """Return the yearly net migrants that the source states for step `index`, or NaN. One sex alone gets half."""
        net = self.panel.net_migrants * len(self.panel.rates.sexes) / 2
        by_year = []
        for earlier, later, weight in self._brackets(index):
            change = np.where(weight > 0, weight * (net[later] - net[earlier]), 0)
            by_year.append(net[earlier] + change)
        return sum(by_year[1:], by_year[0]) / len(by_year)

    def rates(self, index: int) -> HumanRates:
        """Return the rates of step `index`, as the mean over its years."""
        if index not in self._rates_by_step:
            rates = self._mean_rates(self._brackets(index))
            if self.trend:
                rates = self.trend.apply(index, rates)
            # The last few steps are cached, since migrants are worked out by looking ahead.
            self._rates_by_step = dict(list(self._rates_by_step.items())[-_STEPS_CACHED:])
            self._rates_by_step[index] = rates
        return self._rates_by_step[index]

    def _mean_rates(self, brackets: list[_Bracket]) -> HumanRates:
        """Return the mean of the rates at these times, built up as a running weighted mean."""
        mean = self._rates_of(brackets[0].earlier)
        weight_so_far = np.zeros(len(self.rows))
        for bracket in brackets:
            for rows, weight in ((bracket.earlier, 1 - bracket.weight), (bracket.later, bracket.weight)):
                if weight.any():
                    weight_so_far = weight_so_far + weight
                    mean = mean.blend(self._rates_of(rows), ratio(weight, weight_so_far, 0))
        return mean

    def is_constant_from(self, index: int) -> bool:
        """Return whether every step from `index` on has the same rates."""
        first_year = self.start + index * self.step + self.lag + self._offsets[0]
        if not (first_year >= self.last_year).all():
            return False
        return self.trend is None or self.trend.is_constant_from(index)

    @quiet
    def mean_over(self, steps: Array, quantity: Callable[[int], Array]) -> Array:
        """Return the mean of `quantity(index)` over each row's first `steps` steps."""
        by_step = [quantity(index) for index in range(steps.max())]
        counted = [np.where(per_row(index < steps, values), values, 0) for index, values in enumerate(by_step)]
        return sum(counted[1:], counted[0]) / per_row(steps, by_step[0])

    def yearly_migrants(self, steps: Array) -> tuple[Array, Array]:
        """Return the yearly net migrants in each row's first `steps` steps: as counts imply them, and as stated."""
        implied = self.mean_over(steps, lambda index: total(self.migrants(index)) / self.step)
        stated = self.mean_over(steps, self.net_migrants)
        return implied, stated

    def next_known(self, index: int) -> tuple[Array, Array]:
        """Return the number of steps from the start of step `index` to each row's next count, and that count's row.

        Only a count that falls at the end of a step is used. The number of steps is 0 where there is none.
        """
        steps = np.zeros(len(self.rows), int)
        count_rows = self.rows.copy()
        time = self.start + index * self.step
        last_counted_year = self.panel.year[self.panel.has_counts].max(initial=-_PLACE_SPACING)
        for ahead in count(1):
            searching = np.flatnonzero((steps == 0) & (time + ahead * self.step <= last_counted_year))
            if not searching.size:
                break
            rows = self.panel.rows(self.place[searching].tolist(), (time[searching] + ahead * self.step).tolist())
            is_counted = (rows >= 0) & self.panel.has_counts[rows]
            steps[searching[is_counted]] = ahead
            count_rows[searching[is_counted]] = rows[is_counted]
        return steps, count_rows

    def _project_closed(self, counts: Array, index: int, steps: Array) -> Array:
        """Return what `counts` become with no migration, in each row's `steps` steps from the start of step `index`."""
        projected = project_closed(counts, self.rates(index))
        for ahead in range(1, steps.max()):
            advanced = project_closed(projected, self.rates(index + ahead))
            projected = np.where(ahead < steps[:, None, None], advanced, projected)
        return projected

    def _target_counts(self, steps: Array, count_rows: Array, projected: Array) -> Array:
        """Return the counts of the panel's `count_rows` in the timeline's age classes, or NaN where `steps` is 0.

        Age groups are split as the `projected` cohorts fill them, or migrants would have to undo every uneven cohort.
        """
        if self.step < self.panel.rates.step:
            group_starts = self.panel.rates.ages
            boundaries = np.append(group_starts, group_starts[0] + projected.shape[-1])
            counts = with_totals(boundaries, projected, self.panel.counts[count_rows])
        else:
            counts = counts_in_steps(self.panel, count_rows, self.step)
        return np.where(steps[:, None, None] > 0, counts, np.nan)

    def next_population(self) -> tuple[Array, Array]:
        """Return the steps from each row's start to its next count, or 0, and that count by sex and age."""
        steps, count_rows = self.next_known(0)
        return steps, self._target_counts(steps, count_rows, self._project_closed(self._start_counts, 0, steps))

    def migrants(self, index: int) -> Array:
        """Return the (row, sex, class) net migrants of step `index`, or NaN where the source gives no way to tell."""
        for next_index in range(len(self._migrants), index + 1):
            if (self.start + next_index * self.step > self.panel.year.max()).all():
                break
            self._add_migrants(next_index)
        return self._migrants[min(index, len(self._migrants) - 1)]

    def _plan_migrants(self, index: int, steps: Array, count_rows: Array) -> None:
        """Work out the migrants of each step from `index` to each row's next count, which is `steps` steps away."""
        target = self._target_counts(steps, count_rows, self._project_closed(self._counts, index, steps))
        held = self._held_migrants.copy()
        for length in np.unique(steps[steps > 0]).tolist():
            rows = np.flatnonzero(steps == length)
            rates = [self.rates(index + ahead) for ahead in range(length)]
            if len(rows) < len(steps):
                rates = [step_rates.take(rows) for step_rates in rates]
            by_step = evenly_spread_migrants(self._counts[rows], rates, target[rows])
            for ahead, migrants in enumerate(by_step):
                planned = self._planned_migrants.setdefault(index + ahead, np.full(target.shape, np.nan))
                planned[rows] = migrants
            self._planned_until[rows] = index + length
            held[rows] = sum(by_step[1:], by_step[0]) / length
        self._held_migrants = held

    def _add_migrants(self, index: int) -> None:
        """Work out the migrants of step `index`, which must be the next one, and advance the population by it.

        They are the residual that leads to the next count. Failing that, they are the stated net total, spread by age.
        Failing that, the latest migrants are held. After a count, those are the mean since the count before it.
        """
        rates = self.rates(index)
        steps, count_rows = self.next_known(index)
        steps[index < self._planned_until] = 0
        if steps.any():
            self._plan_migrants(index, steps, count_rows)
        is_between_counts = index < self._planned_until
        net = np.where(self.start + index * self.step <= self.last_year, self.net_migrants(index), np.nan)
        is_stated = ~is_between_counts & ~np.isnan(net)
        self._held_migrants = np.where(is_stated[:, None, None], spread_migrants(rates, net), self._held_migrants)
        planned = self._planned_migrants.pop(index, np.nan)
        migrants = np.where(is_between_counts[:, None, None], planned, self._held_migrants)
        self._counts = np.maximum(project_closed(self._counts, rates) + migrants, 0)
        self._migrants.append(migrants)

    def migration_notes(self, steps: int) -> RowNotes:
        """Return the notes on a projection of so many steps: where migrants are held, and which counts go unused."""
        horizon = self.start + steps * self.step
        notes = []
        for rows, row_note in self._notes_on_counts:
            if row_note.code == "migrants_held":
                rows = rows & (horizon > row_note.values["last"])
            notes.append((rows, row_note))
        return notes

    @cached_property
    def _notes_on_counts(self) -> RowNotes:
        """The notes on migration, for a projection that never ends."""
        places = self.panel.place[self.panel.has_counts].tolist()
        years = self.panel.year[self.panel.has_counts].tolist()
        counted_years: dict[int, list[int]] = {}
        for place, year in zip(places, years, strict=True):
            counted_years.setdefault(place, []).append(int(year))
        masks: dict[Note, Array] = {}
        for row, place in enumerate(self.place.tolist()):
            for row_note in self._notes_of_row(row, counted_years.get(place, [])):
                masks.setdefault(row_note, np.zeros(len(self.rows), bool))[row] = True
        return [(rows, row_note) for row_note, rows in masks.items()]

    def _notes_of_row(self, row: int, counted_years: list[int]) -> Iterator[Note]:
        """Yield the notes on migration for one row, whose place was counted in these years."""
        start = int(self.start[row])
        step = int(self.step)
        later_years = [year for year in counted_years if year > start]
        used_years = {year for year in later_years if (year - start) % step == 0}
        for year in later_years:
            step_start = year - (year - start) % step
            if step_start not in used_years and step_start + step not in used_years:
                yield note("count_between_steps", year=year)
                break
        if not used_years:
            return
        first, last = [start, *sorted(used_years)][-2:]
        last_net = self.panel.net_migrants[self._usable_rows[self._last_usable[row]]]
        is_stated = last <= self.last_year[row] and np.isfinite(last_net)
        ends_with_the_source = last - first == step and last + step > self.last_year[row] and not self.trend
        if not is_stated and not ends_with_the_source:  # the source's end has a note of its own
            yield note("migrants_held", first=first, last=last)
