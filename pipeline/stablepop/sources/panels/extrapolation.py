"""Extrapolating a population's mortality, fertility and migration from its past, for `rates: trend` and the like."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio
from stablepop.demography.regroup import regroup_mortality
from stablepop.demography.trends import log_lines, pooled_path
from stablepop.fitted import FertilityTrend
from stablepop.models import HumanMortality, HumanRates
from stablepop.models.mortality_scaling import log_factor_to_reach
from stablepop.models.people.noise import PERIOD
from stablepop.models.step import total
from stablepop.notes import RowNotes, note
from stablepop.sources.figures import Borrowed
from stablepop.sources.panels.steps import rates_in_steps
from stablepop.sources.panels.timeline import Timeline

WINDOW = 30  # years of the past that are read
LEAST_SPAN = 10  # a trend needs figures that span this many years
LEAST_DATES = 3  # and that are of at least this many dates
REPLACEMENT = 2.1  # the TFR under which fertility reverts to the mean of low-fertility countries
_FEW_DEATHS = 1000  # of a sex in a year, at which chance moves life expectancy by about half a year
_BAD_YEAR_DROP = 1  # a last year is bad if its life expectancy is this far under the best of the period before
_MIGRATION_PERIODS = 3  # the latest periods whose mean rate of migration is carried on
_MIGRATION_SHARE_KEPT = 0.5  # the share of that mean that is expected to last


@quiet
def past_migration(timeline: Timeline) -> Array:
    """Return net migrants over the starting population in each period before the start: (row, period), latest first.

    They are the migrants that the source's counts imply, and NaN where it has no counts.
    """
    panel = timeline.panel
    years_ago = np.arange(PERIOD, WINDOW + 1, PERIOD)
    places = np.repeat(timeline.place, len(years_ago)).tolist()
    rows = panel.rate_rows(places, (timeline.start[:, None] - years_ago).ravel())
    is_known = (rows >= 0) & panel.has_counts[rows] & panel.rates.has_fertility[rows]
    rates = np.full(len(rows), np.nan)
    if is_known.any():
        lag = timeline.lag + (PERIOD - timeline.step) / 2
        earlier = Timeline(panel, rows[is_known], lag, timeline.yearly, PERIOD)
        rates[is_known] = ratio(total(earlier.migrants(0)), total(panel.counts[rows[is_known]]))
    return rates.reshape(-1, len(years_ago))


@quiet
def migration_trend(past: Array) -> Array:
    """Return the expected net migrants per person per year, from `past_migration`. It is NaN with no recent period."""
    latest = past[:, :_MIGRATION_PERIODS]
    return _MIGRATION_SHARE_KEPT * ratio(np.nansum(latest, axis=1), np.isfinite(latest).sum(axis=1)) / PERIOD


@quiet
def _period_mean(series: Array, latest: int) -> float:
    """Return the mean of a series, which is indexed by years ago, over the period that ends `latest` years ago.

    If the period has no figure, interpolate between the figures on either side of it.
    """
    known = np.flatnonzero(np.isfinite(series))
    inside = series[known[(known >= latest) & (known < latest + PERIOD)]]
    return inside.mean() if inside.size else np.interp(latest, known, series[known])


def _years_to_reach(e0: Array, start: HumanMortality, yearly_change: Array, sex: int, limit: Array) -> Array:
    """Return the years in which `start` reaches this life expectancy for one sex, or NaN if not within ± `limit`.

    Its log death rates change each year by `yearly_change`, which is (row, sex, age group).
    """

    def life_expectancy(mortality: HumanMortality, rows: Array) -> Array:
        return mortality.table.first_expectancy[:, sex]

    return log_factor_to_reach(start, e0, life_expectancy, limit, pattern=yearly_change)


class Extrapolation:
    """The future rates of a timeline's rows, extrapolated from the `WINDOW` years up to each one's jump-off year.

    That is `year` if it is given, and else each row's start. No later year of the source is read. `trend` has the
    fitted parameters of the fertility model.
    """

    def __init__(self, timeline: Timeline, trend: FertilityTrend, year: int | None = None) -> None:
        self.timeline = timeline
        self.trend = trend
        self.panel = timeline.panel
        self.year = timeline.start if year is None else np.full(len(timeline.start), year)
        places = timeline.place.tolist()
        by_year = [self.panel.rate_rows(places, (self.year - years_ago).tolist()) for years_ago in range(WINDOW)]
        # These three are (row, years ago).
        self._past_rows = np.stack(by_year, axis=1)
        self._has_year = self._past_rows >= 0
        past_tfr = self.panel.rates.tfr[self._past_rows]
        self._past_tfr = np.where(self._has_year & (past_tfr > 0), past_tfr, np.nan)
        self._base = rates_in_steps(self.panel, self._past_rows[:, 0], timeline.step)
        self._log_tfr_path = np.zeros((len(places), 0))  # by period from the jump-off, as far as it has been needed

    def years_known(self, row: int) -> dict[str, list[int]]:
        """Return the years in which a row has figures, in order, for each quantity that has to be extrapolated."""
        masks = {"death rates": self._has_year[row]}
        if self._base.tfr[row] > 0:
            masks["fertility"] = np.isfinite(self._past_tfr[row])
        return {quantity: (self.year[row] - np.flatnonzero(mask)[::-1]).tolist() for quantity, mask in masks.items()}

    def _past_mortality(self, years_ago: Array | int) -> HumanMortality:
        return self.panel.rates.mortality.take(self._past_rows[np.arange(len(self.year)), years_ago])

    @cached_property
    def _span(self) -> Array:
        """The years from each row's earliest rates in the window to its jump-off."""
        return WINDOW - 1 - self._has_year[:, ::-1].argmax(axis=1)

    @cached_property
    @quiet
    def _yearly_change(self) -> Array:
        """The yearly change in the log death rates, (row, sex, age group).

        Each age keeps its part in the past's decline, and one whose rate rose has none. The pace is that at which this
        pattern goes from the first year's life expectancy to the last year's.
        """
        death_rate = self.panel.rates.mortality.death_rate
        observations = (
            (-years_ago, death_rate[self._past_rows[:, years_ago]] * self._has_year[:, years_ago, None, None])
            for years_ago in np.flatnonzero(self._has_year.any(axis=0)).tolist()
        )
        level, slope = log_lines(observations)
        decline = np.minimum(slope, 0)
        span = self._span
        last = self._past_mortality(0)
        last_e0 = last.table.first_expectancy
        first_e0 = self._past_mortality(span).table.first_expectancy
        log_factor_to_middle = -slope * span[:, None, None] / 2
        middle = replace(last, death_rate=level * np.exp(log_factor_to_middle))
        pace = np.ones((*decline.shape[:2], 1))
        for sex in range(decline.shape[1]):
            first_time = _years_to_reach(first_e0[:, sex], middle, decline, sex, 2.0 * span)
            last_time = _years_to_reach(last_e0[:, sex], middle, decline, sex, 2.0 * span)
            pace[:, sex, 0] = np.nan_to_num((last_time - first_time) / span, nan=1)
        has_improved = last_e0 > first_e0
        return decline * pace * has_improved[..., None]

    @cached_property
    def _yearly_change_in_steps(self) -> Array:
        """The same change on the projection's age groups. Where the source's are finer, it is a mean by deaths."""
        source_ages = np.array(self.panel.rates.mortality.ages)
        projection_ages = np.array(self._base.mortality.ages)
        if len(projection_ages) >= len(source_ages):
            return self._yearly_change[..., np.searchsorted(source_ages, projection_ages, side="right") - 1]
        deaths = self._past_mortality(0).table.deaths
        starts = np.searchsorted(source_ages, projection_ages)
        weighted = np.add.reduceat(self._yearly_change * deaths, starts, axis=-1)
        return ratio(weighted, np.add.reduceat(deaths, starts, axis=-1), 0)

    @cached_property
    @quiet
    def _last_tfr_change(self) -> Array:
        """The change in the log TFR between the last two periods, or 0 for a row without fertility."""
        ratios = np.ones(len(self.year))
        for row, series in enumerate(self._past_tfr):
            if series[0] > 0:
                ratios[row] = _period_mean(series, 0) / _period_mean(series, PERIOD)
        return np.log(ratios)

    def _pooled_tfr(self, periods: Array) -> Array:
        """Return the TFR so many periods on, if it changes as that of the world's countries did at the same level."""
        whole_periods = periods.astype(int)
        if whole_periods.max() + 1 >= self._log_tfr_path.shape[1]:
            self._log_tfr_path = pooled_path(
                np.log(self._past_tfr[:, 0]),
                self._last_tfr_change,
                np.log(self.trend.levels),
                np.array(self.trend.changes),
                self.trend.carried,
                2 * whole_periods.max() + 24,
            )
        rows = np.arange(len(periods))
        earlier = self._log_tfr_path[rows, whole_periods]
        later = self._log_tfr_path[rows, whole_periods + 1]
        return np.exp(earlier + (later - earlier) * (periods - whole_periods))

    @quiet
    def _tfr_after(self, periods: Array) -> Array:
        """Return the TFR so many periods on. One under replacement, with several dates a period, reverts to a mean."""
        trend = self.trend
        tfr = self._past_tfr[:, 0]
        reverting = trend.low_mean + (tfr - trend.low_mean) * (1 - trend.low_closes) ** periods
        is_finer_than_periods = self._has_year[:, 1:PERIOD].any(axis=1)
        return np.where(is_finer_than_periods & (tfr < REPLACEMENT), reverting, self._pooled_tfr(periods))

    @quiet
    def rates(self, index: int) -> HumanRates:
        """Return the rates at the middle of step `index`."""
        timeline = self.timeline
        base = self._base
        years = np.maximum(timeline.start + index * timeline.step + timeline.lag - self.year, 0)
        fertility_factor = np.nan_to_num(self._tfr_after(years / PERIOD) / self._past_tfr[:, 0], nan=1)
        log_factor = self._yearly_change_in_steps * years[:, None, None]
        mortality = base.mortality.scaled(np.exp(log_factor))
        return replace(base, mortality=mortality, fertility=base.fertility * fertility_factor[:, None])

    @quiet
    def _deaths(self) -> Array:
        """Return each (row, sex)'s deaths in the last year: those counted, or else those that its counts imply.

        Only a user's own tables are judged by their counts: the UN's estimates are smoothed, and borrowed rates are
        another place's. The rest are NaN.
        """
        panel = self.panel
        rows = self._past_rows[:, 0]
        mortality = panel.rates.mortality.take(rows)
        deaths = np.full(mortality.death_rate.shape[:2], np.nan)
        if panel.columns:
            death_rate, _ = regroup_mortality(mortality.table, mortality.classes)
            deaths = (np.nan_to_num(death_rate) * panel.counts[rows]).sum(axis=2)
            deaths[Borrowed.of(panel, rows).mortality] = np.nan
        if panel.exposure is not None:
            counted = (panel.exposure[rows] * mortality.death_rate).sum(axis=2)
            deaths = np.where(np.isnan(counted), deaths, counted)
        return deaths

    def _ends_in_a_bad_year(self) -> Array:
        """Return whether each row's last life expectancy is well under the best of the period before it."""
        recent_rows = self._past_rows[:, : PERIOD + 1]
        recent_rows = np.where(recent_rows < 0, recent_rows[:, :1], recent_rows)
        tables = self.panel.rates.mortality.take(recent_rows.ravel()).table
        e0 = tables.first_expectancy.mean(axis=1).reshape(recent_rows.shape)
        return e0[:, 0] < e0.max(axis=1) - _BAD_YEAR_DROP

    def notes(self) -> RowNotes:
        """Return a note on the years that each row's trend rests on, and warnings where it is a poor guide."""
        spans = np.stack([self.year - self._span, self.year], axis=1)
        notes = []
        for first, last in np.unique(spans, axis=0):
            notes.append(((spans == (first, last)).all(axis=1), note("trend_years", first=int(first), last=int(last))))
        some_sex_gains_nothing = np.abs(self._yearly_change).max(axis=2).min(axis=1) == 0
        return [
            *notes,
            (self._deaths().min(axis=1) < _FEW_DEATHS, note("trend_of_few", count=_FEW_DEATHS)),
            (self._span < WINDOW - 2 * PERIOD, note("trend_short")),
            (some_sex_gains_nothing, note("trend_no_gain")),
            (self._ends_in_a_bad_year(), note("trend_from_bad_year")),
        ]
