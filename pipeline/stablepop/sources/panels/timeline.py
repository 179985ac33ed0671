"""A source's own future: its rates in each step, and the migrants that its populations imply."""

from collections.abc import Callable
from itertools import count

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.demography.migration import share_of_residual
from stablepop.models import HumanRates
from stablepop.models.batched import per_row
from stablepop.models.human import spread_migrants
from stablepop.models.projection import total
from stablepop.sources.panels.panel import Panel

_APART = 1e6  # keeps places apart when place and year are searched as one number


class Timeline:
    """The future of some `rows` of a panel. Rates are linear between the source's years, and level after the last.

    With `yearly`, the source's rates are of single years, and a longer step takes the mean of its years.
    """

    def __init__(self, panel: Panel, rows: Array, lag: float, yearly: bool) -> None:
        self.panel, self.rows, self.lag, self.yearly = panel, rows, lag, yearly
        self.place, self.start, self.step = panel.place[rows], panel.year[rows], panel.rates.step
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
        self._counts = panel.counts[rows]  # after the steps that `_migrants` holds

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

    def _rates_at(self, index: int, offset: float) -> HumanRates:
        early, late, weight = self._between(index, offset)
        rates = self.panel.rates.take(early)
        return rates.blend(self.panel.rates.take(late), weight) if weight.any() else rates

    def rates(self, index: int) -> HumanRates:
        """Where a step's years lie on one straight line, their mean is the value at its middle."""
        middle = self._rates_at(index, 0)
        bends = self._between(index, self._offsets[0])[0] != self._between(index, self._offsets[-1])[0]
        if not bends.any():
            return middle
        mean = self._rates_at(index, self._offsets[0])
        for number, offset in enumerate(self._offsets[1:], 2):
            mean = mean.blend(self._rates_at(index, offset), np.full(len(bends), 1 / number))
        return middle.blend(mean, bends.astype(float))

    def level_from(self, index: int) -> bool:
        """Whether every step from this one has the same rates."""
        return bool((self.start + index * self.step + self.lag + self._offsets[0] >= self.last_year).all())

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

    def next_population(self, index: int) -> tuple[Array, Array]:
        """How many steps from the start of step `index` the next known population is (0: none), and its counts."""
        steps, rows = np.zeros(len(self.rows), int), self.rows.copy()
        time, last = self.start + index * self.step, self.panel.year[self.panel.has_counts].max(initial=-_APART)
        for ahead in count(1):
            waiting = np.flatnonzero((steps == 0) & (time + ahead * self.step <= last))
            if not waiting.size:
                break
            found = self.panel.rows(self.place[waiting].tolist(), (time[waiting] + ahead * self.step).tolist())
            known = (found >= 0) & self.panel.has_counts[found]
            steps[waiting[known]], rows[waiting[known]] = ahead, found[known]
        return steps, np.where(steps[:, None, None] > 0, self.panel.counts[rows], np.nan)

    def migrants(self, index: int) -> Array:
        """The migrants of step `index`; NaN where the source gives no way to tell."""
        for coming in range(len(self._migrants), index + 1):
            if (self.start + coming * self.step > self.panel.year.max()).all():
                break
            self._add_migrants(coming)
        return self._migrants[min(index, len(self._migrants) - 1)]

    def _add_migrants(self, index: int) -> None:
        """The residual to the next population; else the net total, spread by age; else the last step's, held."""
        rates = self.rates(index)
        steps, target = self.next_population(index)
        survivors = projected = rates.advance(self._counts, rates)[0]
        for ahead in range(1, steps.max()):
            later = self.rates(index + ahead)
            projected = np.where(ahead < steps[:, None, None], later.advance(projected, later)[0], projected)
        net = np.where(self.start + index * self.step <= self.last_year, self.net_migrants(index), np.nan)
        held = self._migrants[-1] if self._migrants else np.nan
        fallback = np.where(np.isnan(net)[:, None, None], held, spread_migrants(rates, net))
        migrants = np.where(steps[:, None, None] > 0, share_of_residual(survivors, projected, target, steps), fallback)
        self._counts = np.maximum(survivors + migrants, 0)
        self._migrants.append(migrants)
