"""A future from a source's past alone, for `rates: trend` and `migration: trend`."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio
from stablepop.demography.regroup import regroup_mortality
from stablepop.demography.roots import find_root
from stablepop.demography.trends import log_lines, pooled_path
from stablepop.fitted import FertilityTrend
from stablepop.models import HumanMortality, HumanRates
from stablepop.models.projection import total
from stablepop.notes import RowNotes, note
from stablepop.sources.figures import Borrowed
from stablepop.sources.panels.steps import rates_in_steps
from stablepop.sources.panels.timeline import Timeline

PERIOD, WINDOW = 5, 30  # years: of the fitted models' steps, and of the past that is read
LEAST_SPAN, LEAST_DATES = 10, 3
REPLACEMENT = 2.1
_FEW_DEATHS = 1000  # of a sex in a year, at which chance moves life expectancy by about half a year
_BAD_YEAR = 1  # years of life expectancy under the best of the period before
_MIGRATION_PERIODS, _MIGRATION_KEPT = 3, 0.5


@quiet
def past_migration(timeline: Timeline) -> Array:
    """(row, period): net migrants over the starting population, in the periods before the start, the latest first.

    They are those that the source's populations imply, and NaN where it has none.
    """
    panel, back = timeline.panel, np.arange(PERIOD, WINDOW + 1, PERIOD)
    rows = panel.rate_rows(np.repeat(timeline.place, len(back)).tolist(), (timeline.start[:, None] - back).ravel())
    known = (rows >= 0) & panel.has_counts[rows] & panel.rates.has_fertility[rows]
    rates = np.full(len(rows), np.nan)
    if known.any():
        earlier = Timeline(panel, rows[known], timeline.lag + (PERIOD - timeline.step) / 2, timeline.yearly, PERIOD)
        rates[known] = ratio(total(earlier.migrants(0)), total(panel.counts[rows[known]]))
    return rates.reshape(-1, len(back))


@quiet
def migration_trend(past: Array) -> Array:
    """Net migrants per person a year, from `past_migration`. NaN if none of the latest periods is known."""
    latest = past[:, :_MIGRATION_PERIODS]
    return _MIGRATION_KEPT * ratio(np.nansum(latest, axis=1), np.isfinite(latest).sum(axis=1)) / PERIOD


@quiet
def _period_mean(series: Array, first: int) -> float:
    """Of a series by years ago, over the period from `first`; with no figure in it, the line across it."""
    ago = np.flatnonzero(np.isfinite(series))
    inside = series[ago[(ago >= first) & (ago < first + PERIOD)]]
    return inside.mean() if inside.size else np.interp(first, ago, series[ago])


class Extrapolation:
    """The rates of a timeline's rows, carried on from their own year or from `year`. No later year is read."""

    def __init__(self, timeline: Timeline, trend: FertilityTrend, year: int | None = None) -> None:
        self.timeline, self.trend, self.panel = timeline, trend, timeline.panel
        self.year = timeline.start if year is None else np.full(len(timeline.start), year)
        places = timeline.place.tolist()
        by_year = [self.panel.rate_rows(places, (self.year - ago).tolist()) for ago in range(WINDOW)]
        self._past = np.stack(by_year, axis=1)  # the panel's rows by years ago, or -1
        self._base = rates_in_steps(self.panel, self._past[:, 0], timeline.step)
        self._tfr = self._series(np.where(self.panel.rates.tfr > 0, self.panel.rates.tfr, np.nan))
        self._pooled = np.zeros((len(places), 0))

    def _series(self, values: Array) -> Array:
        """By row and years ago."""
        found = values[self._past]
        found[self._past < 0] = np.nan
        return found

    def years_known(self, row: int) -> dict[str, list[int]]:
        """Of each quantity that has to be carried on."""
        known = {"death rates": self._past[row] >= 0}
        known |= {"fertility": np.isfinite(self._tfr[row])} if self._base.tfr[row] > 0 else {}
        return {name: (self.year[row] - np.flatnonzero(ago)[::-1]).tolist() for name, ago in known.items()}

    def _mortality(self, ago: Array) -> HumanMortality:
        return self.panel.rates.mortality.take(self._past[np.arange(len(ago)), ago])

    @cached_property
    def _span(self) -> Array:
        return WINDOW - 1 - (self._past[:, ::-1] >= 0).argmax(axis=1)

    @cached_property
    @quiet
    def _yearly_change(self) -> Array:
        """Of the log death rates, (row, sex, group).

        Each age keeps its part in the past's fall, and one that rose has none. The pace is that at which this pattern
        goes from the first year's life expectancy to the last year's.
        """
        death_rate, present = self.panel.rates.mortality.death_rate, self._past >= 0
        years = np.flatnonzero(present.any(axis=0)).tolist()
        level, slope = log_lines((-ago, death_rate[self._past[:, ago]] * present[:, ago, None, None]) for ago in years)
        fall, span = np.minimum(slope, 0), self._span
        last, first = self._mortality(0 * span), self._mortality(span)
        middle = replace(last, death_rate=level * np.exp(-slope * span[:, None, None] / 2))
        pace = np.ones((*fall.shape[:2], 1))
        for sex in range(fall.shape[1]):
            ends = []
            for wanted in (first.table.first_expectancy[:, sex], last.table.first_expectancy[:, sex]):

                def miss(time: Array, rows: Array, sex: int = sex, wanted: Array = wanted) -> Array:
                    moved = middle.take(rows).scaled(np.exp(fall[rows] * time[:, None, None]))
                    return moved.table.first_expectancy[:, sex] - wanted[rows]

                ends.append(find_root(miss, -2.0 * span, 2.0 * span))
            pace[:, sex, 0] = np.nan_to_num((ends[1] - ends[0]) / span, nan=1)
        rose = last.table.first_expectancy > first.table.first_expectancy
        return fall * pace * rose[..., None]

    @cached_property
    def _change_in_steps(self) -> Array:
        """On the groups of the projection's life table: between those of the source, where they are finer."""
        own, wanted = np.array(self.panel.rates.mortality.ages), np.array(self._base.mortality.ages)
        if len(wanted) >= len(own):
            return self._yearly_change[..., np.searchsorted(own, wanted, side="right") - 1]
        deaths, starts = self._mortality(0 * self._span).table.deaths, np.searchsorted(own, wanted)
        weighted, weights = (np.add.reduceat(each, starts, axis=-1) for each in (self._yearly_change * deaths, deaths))
        return ratio(weighted, weights, 0)

    @cached_property
    @quiet
    def _last_change(self) -> Array:
        """Of the log TFR, between the last two periods."""
        means = [(_period_mean(own, 0), _period_mean(own, PERIOD)) if own[0] > 0 else (1, 1) for own in self._tfr]
        return np.log(np.divide(*np.array(means).T))

    @quiet
    def _tfr_after(self, periods: Array) -> Array:
        trend, now, whole = self.trend, self._tfr[:, 0], periods.astype(int)
        if whole.max() + 1 >= self._pooled.shape[1]:
            model = np.log(trend.levels), np.array(trend.changes), trend.carried
            self._pooled = pooled_path(np.log(now), self._last_change, *model, 2 * whole.max() + 24)
        early, late = (self._pooled[np.arange(len(now)), at] for at in (whole, whole + 1))
        reverting = trend.low_mean + (now - trend.low_mean) * (1 - trend.low_closes) ** periods
        finer_than_periods = (self._past[:, 1:PERIOD] >= 0).any(axis=1)
        pooled = np.exp(early + (late - early) * (periods - whole))
        return np.where(finer_than_periods & (now < REPLACEMENT), reverting, pooled)

    @quiet
    def rates(self, index: int) -> HumanRates:
        """Those of the step's middle."""
        timeline, base = self.timeline, self._base
        years = np.maximum(timeline.start + index * timeline.step + timeline.lag - self.year, 0)
        factor = np.nan_to_num(self._tfr_after(years / PERIOD) / self._tfr[:, 0], nan=1)
        mortality = base.mortality.scaled(np.exp(self._change_in_steps * years[:, None, None]))
        return replace(base, mortality=mortality, fertility=base.fertility * factor[:, None])

    @quiet
    def _deaths(self) -> Array:
        """Return each (row, sex)'s deaths in the last year: those counted, or else those that its counts imply.

        Only a user's own tables are judged by their counts: the UN's estimates are smoothed, and borrowed rates are
        another place's. The rest are NaN.
        """
        panel, rows = self.panel, self._past[:, 0]
        mortality = panel.rates.mortality.take(rows)
        deaths = np.full(mortality.death_rate.shape[:2], np.nan)
        if panel.columns:
            by_class = np.nan_to_num(regroup_mortality(mortality.table, mortality.classes)[0])
            deaths = (by_class * panel.counts[rows]).sum(axis=2)
            deaths[Borrowed.of(panel, rows).mortality] = np.nan
        if panel.exposure is not None:
            counted = (panel.exposure[rows] * mortality.death_rate).sum(axis=2)
            deaths = np.where(np.isnan(counted), deaths, counted)
        return deaths

    def notes(self) -> RowNotes:
        spans = np.stack([self.year - self._span, self.year], axis=1)
        notes = [
            ((spans == span).all(axis=1), note("trend_years", first=int(span[0]), last=int(span[1])))
            for span in np.unique(spans, axis=0)
        ]
        recent = self._past[:, : PERIOD + 1]
        tables = self.panel.rates.mortality.take(np.where(recent < 0, recent[:, :1], recent).ravel()).table
        expectancy = tables.first_expectancy.mean(axis=1).reshape(recent.shape)
        return [
            *notes,
            (self._deaths().min(axis=1) < _FEW_DEATHS, note("trend_of_few", count=_FEW_DEATHS)),
            (self._span < WINDOW - 2 * PERIOD, note("trend_short")),
            (np.abs(self._yearly_change).max(axis=2).min(axis=1) == 0, note("trend_no_gain")),
            (expectancy[:, 0] < expectancy.max(axis=1) - _BAD_YEAR, note("trend_from_bad_year")),
        ]
