"""A source's own future: its rates in each step, and the migrants that its populations imply."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import count

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio
from stablepop.demography.graduation import with_totals
from stablepop.models import HumanRates
from stablepop.models.batched import per_row
from stablepop.models.human import spread_migrants
from stablepop.models.projection import total
from stablepop.notes import Note, RowNotes, note
from stablepop.sources.panels.between_counts import level_migrants
from stablepop.sources.panels.donor_trend import DonorTrend
from stablepop.sources.panels.panel import Panel
from stablepop.sources.panels.steps import counts_in_steps, rates_in_steps

_STEPS_KEPT = 5
_APART = 1e6  # keeps places apart when place and year are searched as one number


class Timeline:
    """The future of some `rows` of a panel. Rates are linear between the source's years, and level after the last.

    With `yearly`, the source's rates are of single years, and a longer step takes the mean of its years.
    With a `trend`, they follow that after the last.
    """

    trend: DonorTrend | None = None

    def __init__(self, panel: Panel, rows: Array, lag: float, yearly: bool, step: float) -> None:
        self.panel, self.rows, self.lag, self.yearly = panel, rows, lag, yearly
        self.place, self.start, self.step = panel.place[rows], panel.year[rows], step
        years = np.arange(self.step if yearly else 1)
        self._offsets = (years - years.mean()).tolist()  # of a step's years from its middle
        complete = panel.has_rates & panel.rates.has_fertility
        complete |= panel.has_rates & ~np.isin(panel.place, panel.place[complete])
        self._known = np.flatnonzero(complete)
        self._keys = panel.place[self._known] * _APART + panel.year[self._known]
        self._first = np.searchsorted(self._keys, (self.place - 0.5) * _APART)
        self._last = np.searchsorted(self._keys, (self.place + 0.5) * _APART) - 1
        self.last_year = panel.year[self._known[self._last]]
        self._migrants: list[Array] = []
        self._planned: dict[int, Array] = {}  # by step, for the rows that are between two counts
        self._planned_until = np.zeros(len(rows), int)
        self._taken: dict[bytes, HumanRates] = {}
        self._latest: dict[int, HumanRates] = {}

    @cached_property
    def _start_counts(self) -> Array:
        return counts_in_steps(self.panel, self.rows, self.step)

    @cached_property
    def _counts(self) -> Array:
        """After the steps that `_migrants` holds."""
        return self._start_counts

    @cached_property
    def _held(self) -> Array:
        """The migrants of a step about which the source says nothing."""
        return np.full(self._start_counts.shape, np.nan)

    def _rates_of(self, rows: Array) -> HumanRates:
        """The last few are kept, since each of the source's years serves the times on both sides of it."""
        if (key := rows.tobytes()) not in self._taken:
            self._taken = dict(list(self._taken.items())[-1:]) | {key: rates_in_steps(self.panel, rows, self.step)}
        return self._taken[key]

    def _between(self, index: int, offset: float) -> tuple[Array, Array, Array]:
        """The rows on either side of a time in a step, and the later one's weight.

        A base year without fertility stays.
        """
        time = self.start + index * self.step + self.lag + offset
        found = np.searchsorted(self._keys, self.place * _APART + time, side="right") - 1
        before = np.clip(found, self._first, self._last)
        early, late = self._known[before], self._known[np.minimum(before + 1, self._last)]
        own = ~self.panel.rates.has_fertility[self.rows]
        early, late = np.where(own, self.rows, early), np.where(own, self.rows, late)
        span = self.panel.year[late] - self.panel.year[early]
        weight = np.clip((time - self.panel.year[early]) / np.maximum(span, 1), 0, 1) * (span > 0)
        return early, late, weight

    def net_migrants(self, index: int) -> Array:
        """The source's own net total a year, for the sexes present; NaN where it gives none."""
        net = self.panel.net_migrants * len(self.panel.rates.sexes) / 2
        years = (self._between(index, offset) for offset in self._offsets)
        each = [
            net[early] + np.where(weight > 0, weight * (net[late] - net[early]), 0) for early, late, weight in years
        ]
        return sum(each[1:], each[0]) / len(each)

    def rates(self, index: int) -> HumanRates:
        """The mean over the step's years. The last few are kept, since migrants are found by looking ahead."""
        if index not in self._latest:
            rates = self._mean_rates([self._between(index, offset) for offset in self._offsets])
            rates = self.trend.apply(index, rates) if self.trend else rates
            self._latest = dict(list(self._latest.items())[-_STEPS_KEPT:]) | {index: rates}
        return self._latest[index]

    def _mean_rates(self, years: list[tuple[Array, Array, Array]]) -> HumanRates:
        mean, so_far = self._rates_of(years[0][0]), np.zeros(len(self.rows))
        for early, late, weight in years:
            for rows, part in ((early, 1 - weight), (late, weight)):
                if part.any():
                    so_far = so_far + part
                    mean = mean.blend(self._rates_of(rows), ratio(part, so_far, 0))
        return mean

    def level_from(self, index: int) -> bool:
        """Whether every step from this one has the same rates."""
        level = (self.start + index * self.step + self.lag + self._offsets[0] >= self.last_year).all()
        return bool(level and (not self.trend or self.trend.level_from(index)))

    @quiet
    def mean_over(self, steps: Array, quantity: Callable[[int], Array]) -> Array:
        """The mean of something over each row's first `steps` steps."""
        each = [quantity(index) for index in range(steps.max())]
        inside = [np.where(per_row(index < steps, values), values, 0) for index, values in enumerate(each)]
        return sum(inside[1:], inside[0]) / per_row(steps, each[0])

    def yearly_migrants(self, steps: Array) -> tuple[Array, Array]:
        """Net migrants a year over those steps: as the populations imply them, and as the source states them."""
        implied = self.mean_over(steps, lambda index: total(self.migrants(index)) / self.step)
        return implied, self.mean_over(steps, self.net_migrants)

    def next_known(self, index: int) -> tuple[Array, Array]:
        """How many steps from the start of step `index` the next known population is (0: none), and its rows."""
        steps, rows = np.zeros(len(self.rows), int), self.rows.copy()
        time, last = self.start + index * self.step, self.panel.year[self.panel.has_counts].max(initial=-_APART)
        for ahead in count(1):
            waiting = np.flatnonzero((steps == 0) & (time + ahead * self.step <= last))
            if not waiting.size:
                break
            found = self.panel.rows(self.place[waiting].tolist(), (time[waiting] + ahead * self.step).tolist())
            known = (found >= 0) & self.panel.has_counts[found]
            steps[waiting[known]], rows[waiting[known]] = ahead, found[known]
        return steps, rows

    def _closed(self, counts: Array, index: int, steps: Array) -> Array:
        """Return what `counts` become with no migration, in so many `steps` from the start of step `index`."""
        rates = self.rates(index)
        projected = rates.advance(counts, rates)[0]
        for ahead in range(1, steps.max()):
            later = self.rates(index + ahead)
            projected = np.where(ahead < steps[:, None, None], later.advance(projected, later)[0], projected)
        return projected

    def _known_counts(self, steps: Array, rows: Array, projected: Array) -> Array:
        """Groups are split as the `projected` cohorts fill them, or migrants would have to undo every uneven cohort."""
        if self.step < self.panel.rates.step:
            groups = self.panel.rates.ages
            counts = with_totals(np.append(groups, groups[0] + projected.shape[-1]), projected, self.panel.counts[rows])
        else:
            counts = counts_in_steps(self.panel, rows, self.step)
        return np.where(steps[:, None, None] > 0, counts, np.nan)

    def next_population(self) -> tuple[Array, Array]:
        """How many steps from the start the next known population is (0: none), and its counts."""
        steps, rows = self.next_known(0)
        return steps, self._known_counts(steps, rows, self._closed(self._start_counts, 0, steps))

    def migrants(self, index: int) -> Array:
        """The migrants of step `index`; NaN where the source gives no way to tell."""
        for coming in range(len(self._migrants), index + 1):
            if (self.start + coming * self.step > self.panel.year.max()).all():
                break
            self._add_migrants(coming)
        return self._migrants[min(index, len(self._migrants) - 1)]

    def _plan(self, index: int, steps: Array, rows: Array) -> None:
        """Work out the migrants of each step up to the next count, which is `steps` away in the panel's `rows`."""
        target = self._known_counts(steps, rows, self._closed(self._counts, index, steps))
        held = self._held.copy()
        for length in np.unique(steps[steps > 0]).tolist():
            some = np.flatnonzero(steps == length)
            rates = [self.rates(index + ahead) for ahead in range(length)]
            if len(some) < len(steps):
                rates = [each.take(some) for each in rates]
            by_step = level_migrants(self._counts[some], rates, target[some])
            for ahead, migrants in enumerate(by_step):
                self._planned.setdefault(index + ahead, np.full(target.shape, np.nan))[some] = migrants
            self._planned_until[some] = index + length
            held[some] = sum(by_step[1:], by_step[0]) / length
        self._held = held

    def _add_migrants(self, index: int) -> None:
        """Take the residual to the next count; else the net total, spread by age; else the latest migrants, held.

        What is held after a count is the mean of the steps since the count before it.
        """
        rates = self.rates(index)
        steps, rows = self.next_known(index)
        steps[index < self._planned_until] = 0
        if steps.any():
            self._plan(index, steps, rows)
        between_counts = index < self._planned_until
        net = np.where(self.start + index * self.step <= self.last_year, self.net_migrants(index), np.nan)
        stated = ~between_counts & ~np.isnan(net)
        self._held = np.where(stated[:, None, None], spread_migrants(rates, net), self._held)
        migrants = np.where(between_counts[:, None, None], self._planned.pop(index, np.nan), self._held)
        self._counts = np.maximum(rates.advance(self._counts, rates)[0] + migrants, 0)
        self._migrants.append(migrants)

    def migration_notes(self, steps: int) -> RowNotes:
        """Say where the migrants of so many steps are held at a past mean, and which counts they do not meet."""
        horizon = self.start + steps * self.step
        return [
            (rows & (horizon > each.values["last"]) if each.code == "migrants_held" else rows, each)
            for rows, each in self._notes_on_counts
        ]

    @cached_property
    def _notes_on_counts(self) -> RowNotes:
        panel = self.panel
        years: dict[int, list[int]] = {}
        for place, year in zip(
            panel.place[panel.has_counts].tolist(), panel.year[panel.has_counts].tolist(), strict=True
        ):
            years.setdefault(place, []).append(int(year))
        notes: dict[Note, Array] = {}
        for row, place in enumerate(self.place.tolist()):
            for each in self._notes_of_row(row, years.get(place, [])):
                notes.setdefault(each, np.zeros(len(self.rows), bool))[row] = True
        return [(rows, each) for each, rows in notes.items()]

    def _notes_of_row(self, row: int, counted: list[int]) -> Iterator[Note]:
        """Yield the notes of one row, whose place was `counted` in these years."""
        start, step = int(self.start[row]), int(self.step)
        later = [year for year in counted if year > start]
        met = {year for year in later if (year - start) % step == 0}
        for year in later:
            step_start = year - (year - start) % step
            if step_start not in met and step_start + step not in met:
                yield note("count_between_steps", year=year)
                break
        if met:
            first, last = [start, *sorted(met)][-2:]
            stated = last <= self.last_year[row] and np.isfinite(self.panel.net_migrants[self._known[self._last[row]]])
            ends_with_the_source = last - first == step and last + step > self.last_year[row] and not self.trend
            if not stated and not ends_with_the_source:  # the source's end has a note of its own
                yield note("migrants_held", first=first, last=last)
