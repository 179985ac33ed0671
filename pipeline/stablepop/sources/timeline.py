"""A source's own future: its rates in each step, and the migrants that its populations imply."""

from itertools import count

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.demography.migration import rogers_castro, share_of_residual
from stablepop.models import HumanRates
from stablepop.sources.panel import Panel

_APART = 1e6  # keeps places apart when place and year are searched as one number


def spread_migrants(rates: HumanRates, per_year: Array, chosen: Array | float = 1.0) -> Array:
    """A step's net migrants over the `chosen` sexes and classes, by the Rogers-Castro schedule."""
    weights = np.ones((len(rates.sexes), 1)) * rogers_castro(rates.ages, rates.step) * chosen
    return (per_year * rates.step)[:, None, None] * (weights / weights.sum())


class Timeline:
    """The future of some `rows` of a panel. Rates are linear between the source's years, and level after the last."""

    def __init__(self, panel: Panel, rows: Array, lag: float) -> None:
        self.panel, self.rows, self.lag = panel, rows, lag
        self.place, self.start, self.step = panel.place[rows], panel.year[rows], panel.rates.step
        complete = panel.has_rates & panel.rates.has_fertility
        complete |= panel.has_rates & ~np.isin(panel.place, panel.place[complete])
        self._known = np.flatnonzero(complete)
        self._keys = panel.place[self._known] * _APART + panel.year[self._known]
        self._first = np.searchsorted(self._keys, (self.place - 0.5) * _APART)
        self._last = np.searchsorted(self._keys, (self.place + 0.5) * _APART) - 1
        self.last_year = panel.year[self._known[self._last]]
        self._migrants: list[Array] = []
        self._counts = panel.counts[rows]  # after the steps that `_migrants` holds

    def _between(self, index: int) -> tuple[Array, Array, Array]:
        """The rows on either side of a step, and the later one's weight. A base year without fertility stays."""
        time = self.start + index * self.step + self.lag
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
        early, late, weight = self._between(index)
        net = self.panel.net_migrants * len(self.panel.rates.sexes) / 2
        return net[early] + np.where(weight > 0, weight * (net[late] - net[early]), 0)

    def rates(self, index: int) -> HumanRates:
        early, late, weight = self._between(index)
        rates = self.panel.rates.take(early)
        return rates.blend(self.panel.rates.take(late), weight) if weight.any() else rates

    def level_from(self, index: int) -> bool:
        """Whether every step from this one has the same rates."""
        return bool((self.start + index * self.step + self.lag >= self.last_year).all())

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
