"""The parameters of the trend and of each preset, from a revision's estimates up to some year."""

from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.demography.trends import pooled_path
from stablepop.fitted import FertilityTrend, Fitted, Noise
from stablepop.models.people import noise as formulas
from stablepop.sources import locate
from stablepop.sources.panels.extrapolation import PERIOD, REPLACEMENT, WINDOW, migration_trend
from stablepop.sources.regions import subregion
from uncertainty_fit.estimators import half_width, huber_regression, interval_score, least, normal_scores, robust_loss
from uncertainty_fit.revision import Revision

TFR_LEVELS = [1.3, 2.1, 3.5, 5.5, 7.5]
E0_LEVELS = [40, 55, 65, 75]
# The most periods for which past errors are followed.
_TFR_STEPS = 8
_MIGRATION_STEPS = 4
# WPP 2019's intervals have no migration in them to fit to, so these two are fixed.
_UN_MIGRATION = {"migration_sd": 1.0, "migration_persistence": 0.5}
_BLANK = Noise(*[0.0] * len(fields(Noise)))


class Pooled(NamedTuple):
    """A model of each period's change that all countries share.

    `changes` is the usual change at each knot, and `carried` the share of the last change that recurs. `errors`
    (country, period) are those of forecasts one period ahead.
    """

    changes: Array
    carried: float
    errors: Array


def pooled(series: Array, knots: Array) -> Pooled:
    """Fit the model of `pooled_path` to (country, period) series, with its knots at these levels."""
    steps = np.diff(series)
    level = series[:, 1:-1].ravel()
    last_change = steps[:, :-1].ravel()
    change = steps[:, 1:].ravel()
    design = np.stack([*(np.interp(level, knots, unit) for unit in np.eye(len(knots))), last_change], axis=1)
    coefficients = huber_regression(design, change)
    return Pooled(coefficients[:-1], coefficients[-1], (change - design @ coefficients).reshape(len(series), -1))


def _low_closes(tfr: Array) -> float:
    """Return the share of its gap to the mean of countries below replacement that such a country closes in a period."""
    low = tfr[:, :-1] < REPLACEMENT
    mean = (tfr[:, :-1] * low).sum(axis=0) / np.maximum(low.sum(axis=0), 1)
    gaps = (mean - tfr[:, :-1])[low]
    return huber_regression(np.stack([gaps, np.ones(len(gaps))], axis=1), np.diff(tfr)[low])[0]


def built_in_tfr(year: int) -> Array:
    """Return every country's TFR in one year of the built-in data."""
    source = locate("builtin", Path()).open()
    return source.read([place.key for place in source.countries], [year])[0].rates.tfr


def _tfr_sd(noise: Noise, central: Array) -> Array:
    """Return the standard deviation of the TFR around (country, step) central paths."""
    persistence, shock = formulas.tfr_process(noise, central, PERIOD)
    variance = shock**2
    for step in range(1, central.shape[1]):
        variance[:, step] += persistence[:, step] ** 2 * variance[:, step - 1]
    return np.sqrt(variance)


def _with_tfr(noise: Noise, loss: Callable[[Noise], float]) -> Noise:
    """Return `noise` with the three parameters of the TFR that make `loss` least."""

    def with_parameters(sd: float, low: float, high: float) -> Noise:
        return replace(noise, tfr_sd=sd, tfr_persistence_low=low, tfr_persistence_high=high)

    return with_parameters(*least(lambda *numbers: loss(with_parameters(*numbers)), (0.02, 0.25), (0.3, 1), (0.3, 1)))


def _later(series: Array, origin: int, steps: int) -> Array:
    """Return so many periods of each series from the position `origin`, with NaN past its end."""
    return np.pad(series, ((0, 0), (0, steps)), constant_values=np.nan)[:, origin : origin + steps]


def _mean_score(errors: Array, sd: Array) -> float:
    """Return the mean over horizons of the log of the interval score, so that far horizons count no more."""
    return float(np.log(np.nanmean(interval_score(errors, sd), axis=0)).mean())


def _tfr_from_errors(noise: Noise, tfr: Array, model: Pooled) -> Noise:
    """Return `noise` with the TFR's parameters fitted to the errors of past forecasts from every period."""
    logs = np.log(tfr)
    origins = range(2, tfr.shape[1])
    steps = min(_TFR_STEPS, tfr.shape[1] - 2)
    starts = ((logs[:, at - 1], logs[:, at - 1] - logs[:, at - 2]) for at in origins)
    paths = (pooled_path(*start, np.log(TFR_LEVELS), model.changes, model.carried, steps) for start in starts)
    central = np.exp(np.concatenate(list(paths))[:, 1:])
    errors = np.concatenate([_later(tfr, at, steps) for at in origins]) - central
    return _with_tfr(noise, lambda trial: _mean_score(errors, _tfr_sd(trial, central)))


def _before(rates: Array, origin: int) -> Array:
    """Return the migration rates of the periods before `origin`, the latest first, as `past_migration` does."""
    return _later(rates[:, :origin][:, ::-1], 0, WINDOW // PERIOD)


def _migration_from_errors(noise: Noise, rates: Array) -> Noise:
    """Return `noise` with migration's parameters fitted to the cumulated errors of its past trends."""
    origins = range(3, rates.shape[1])
    past = np.concatenate([_before(rates, at) for at in origins])
    later = np.concatenate([_later(rates, at, _MIGRATION_STEPS) for at in origins])
    forecast = PERIOD * migration_trend(past)[:, None]
    errors = np.cumsum(later - forecast, axis=1)
    scale = formulas.migration_scale(past, noise.usual_migration)[:, None]

    def loss(sd: float, persistence: float) -> float:
        gathered = np.cumsum(persistence ** np.arange(_MIGRATION_STEPS))
        return _mean_score(errors, sd * scale * np.sqrt(np.cumsum(gathered**2)))

    sd, persistence = least(loss, (0.2, 3), (0, 1))
    return replace(noise, migration_sd=sd, migration_persistence=persistence)


def _published_sd(revision: Revision, name: str) -> Array:
    """Return the (country, period) standard deviations that the UN's 80% intervals imply."""
    width = revision.future(f"{name}proj80u") - revision.future(f"{name}proj80l")
    return np.where(width > 0, width, np.nan) / (2 * half_width(0.8))


def _e0_from_widths(noise: Noise, revision: Revision) -> Noise:
    """Return `noise` with life expectancy's parameters fitted to the widths of the UN's intervals."""
    central = revision.future("e0Fproj")
    published = np.stack([_published_sd(revision, f"e0{sex}") for sex in "FM"], -1)

    def with_parameters(sd: float, slope: float, ratio: float) -> Noise:
        return replace(noise, e0_sd=sd, e0_sd_per_year_short=slope, e0_male_ratio=ratio)

    def loss(*numbers: float) -> float:
        ours = np.sqrt(np.cumsum(formulas.expectancy_shocks(with_parameters(*numbers), central, PERIOD) ** 2, axis=1))
        return robust_loss(np.log(ours / published))

    return with_parameters(*least(loss, (0.2, 2), (0, 0.2), (0.8, 1.6)))


def _correlations(name: str, scores: Array, codes: list[int]) -> dict[str, float]:
    """Return the correlation of (country, period) normal scores between subregions, and that within them."""
    regions = np.array([subregion(code) or str(code) for code in codes])
    products = scores @ scores.T / scores.shape[1]
    same_subregion = regions[:, None] == regions
    world = max(products[~same_subregion].mean(), 0)
    return {
        f"{name}_world": world,
        f"{name}_subregion": max(products[same_subregion & ~np.eye(len(codes), dtype=bool)].mean(), world),
    }


def fit(revision: Revision, until: int, widths: Revision, latest_tfr: Array | None = None) -> Fitted:
    """Return all the parameters, fitted to a revision's estimates up to the year `until`.

    `widths` is the revision whose intervals are matched. The mean of low fertility is that of `latest_tfr`, or else of
    the last period.
    """
    tfr = revision.past("tfr", until)
    rates = revision.net_rates(until)
    model = pooled(np.log(tfr), np.log(TFR_LEVELS))
    latest = tfr[:, -1] if latest_tfr is None else latest_tfr
    women, men = (normal_scores(pooled(revision.past(f"e0{sex}", until), np.array(E0_LEVELS)).errors) for sex in "FM")
    shared = replace(
        _e0_from_widths(_BLANK, widths),
        e0_male_correlation=(women * men).mean(),
        usual_migration=np.median(np.sqrt(np.nanmean(_before(rates, rates.shape[1]) ** 2, axis=1))),
        **_correlations("tfr", normal_scores(model.errors), revision.codes),
        **_correlations("e0", women, revision.codes),
    )
    central = widths.future("tfrprojMed")
    published = _published_sd(widths, "tfr")
    un = _with_tfr(shared, lambda trial: robust_loss(np.log(_tfr_sd(trial, central) / published)))
    history = _migration_from_errors(_tfr_from_errors(shared, tfr, model), rates)
    low_mean = latest[latest < REPLACEMENT].mean()
    trend = FertilityTrend(TFR_LEVELS, model.changes.tolist(), model.carried, low_mean, _low_closes(tfr))
    return Fitted({"history": history, "un": replace(un, **_UN_MIGRATION)}, trend)
