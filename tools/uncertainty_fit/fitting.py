"""The parameters of the trend and of each preset, from a revision's estimates up to some year."""

from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.demography.trends import pooled_path
from stablepop.fitted import FertilityTrend, Fitted, Noise
from stablepop.sources import locate
from stablepop.sources.panels.extrapolation import PERIOD, REPLACEMENT, WINDOW, migration_trend
from stablepop.sources.regions import subregion
from stablepop.uncertainty import noise as formulas
from uncertainty_fit.estimators import half_width, huber_regression, interval_score, least, normal_scores, robust_loss
from uncertainty_fit.revision import Revision

TFR_LEVELS, E0_LEVELS = [1.3, 2.1, 3.5, 5.5, 7.5], [40, 55, 65, 75]
_TFR_STEPS, _MIGRATION_STEPS = 8, 4  # the farthest that past errors are followed
# WPP 2019's intervals have no migration in them to fit to, so these two are fixed.
_UN_MIGRATION = {"migration_sd": 1.0, "migration_persistence": 0.5}
_BLANK = Noise(*[0.0] * len(fields(Noise)))


class Pooled(NamedTuple):
    """`errors` are those of one step, (country, period)."""

    changes: Array
    carried: float
    errors: Array


def pooled(series: Array, knots: Array) -> Pooled:
    steps = np.diff(series)
    level, last, change = series[:, 1:-1].ravel(), steps[:, :-1].ravel(), steps[:, 1:].ravel()
    design = np.stack([*(np.interp(level, knots, unit) for unit in np.eye(len(knots))), last], axis=1)
    found = huber_regression(design, change)
    return Pooled(found[:-1], found[-1], (change - design @ found).reshape(len(series), -1))


def _low_closes(tfr: Array) -> float:
    """Under replacement, the part of the gap to such countries' mean that a period closes."""
    low = tfr[:, :-1] < REPLACEMENT
    mean = (tfr[:, :-1] * low).sum(axis=0) / np.maximum(low.sum(axis=0), 1)
    gaps = (mean - tfr[:, :-1])[low]
    return huber_regression(np.stack([gaps, np.ones(len(gaps))], axis=1), np.diff(tfr)[low])[0]


def built_in_tfr(year: int) -> Array:
    source = locate("builtin", Path()).open()
    return source.read([place.key for place in source.countries], [year])[0].rates.tfr


def _tfr_sd(noise: Noise, central: Array) -> Array:
    """(country, step), around these paths."""
    persistence, shock = formulas.tfr_process(noise, central, PERIOD)
    variance = shock**2
    for step in range(1, central.shape[1]):
        variance[:, step] += persistence[:, step] ** 2 * variance[:, step - 1]
    return np.sqrt(variance)


def _with_tfr(noise: Noise, loss: Callable[[Noise], float]) -> Noise:
    def given(sd: float, low: float, high: float) -> Noise:
        return replace(noise, tfr_sd=sd, tfr_persistence_low=low, tfr_persistence_high=high)

    return given(*least(lambda *numbers: loss(given(*numbers)), (0.02, 0.25), (0.3, 1), (0.3, 1)))


def _later(series: Array, origin: int, steps: int) -> Array:
    """From the period at `origin`, and NaN past the last."""
    return np.pad(series, ((0, 0), (0, steps)), constant_values=np.nan)[:, origin : origin + steps]


def _mean_score(errors: Array, sd: Array) -> float:
    """The mean of each horizon's log score, so that the far ones, whose errors are largest, count no more."""
    return float(np.log(np.nanmean(interval_score(errors, sd), axis=0)).mean())


def _tfr_from_errors(noise: Noise, tfr: Array, model: Pooled) -> Noise:
    logs, origins, steps = np.log(tfr), range(2, tfr.shape[1]), min(_TFR_STEPS, tfr.shape[1] - 2)
    starts = ((logs[:, at - 1], logs[:, at - 1] - logs[:, at - 2]) for at in origins)
    paths = (pooled_path(*start, np.log(TFR_LEVELS), model.changes, model.carried, steps) for start in starts)
    central = np.exp(np.concatenate(list(paths))[:, 1:])
    errors = np.concatenate([_later(tfr, at, steps) for at in origins]) - central
    return _with_tfr(noise, lambda trial: _mean_score(errors, _tfr_sd(trial, central)))


def _before(rates: Array, origin: int) -> Array:
    """As `past_migration` gives them."""
    return _later(rates[:, :origin][:, ::-1], 0, WINDOW // PERIOD)


def _migration_from_errors(noise: Noise, rates: Array) -> Noise:
    origins = range(3, rates.shape[1])
    past = np.concatenate([_before(rates, at) for at in origins])
    later = np.concatenate([_later(rates, at, _MIGRATION_STEPS) for at in origins])
    errors = np.cumsum(later - PERIOD * migration_trend(past)[:, None], axis=1)
    scale = formulas.migration_scale(past, noise.usual_migration)[:, None]

    def loss(sd: float, persistence: float) -> float:
        gathered = np.cumsum(persistence ** np.arange(_MIGRATION_STEPS))
        return _mean_score(errors, sd * scale * np.sqrt(np.cumsum(gathered**2)))

    sd, persistence = least(loss, (0.2, 3), (0, 1))
    return replace(noise, migration_sd=sd, migration_persistence=persistence)


def _published_sd(revision: Revision, name: str) -> Array:
    width = revision.future(f"{name}proj80u") - revision.future(f"{name}proj80l")
    return np.where(width > 0, width, np.nan) / (2 * half_width(0.8))


def _e0_from_widths(noise: Noise, revision: Revision) -> Noise:
    central, published = revision.future("e0Fproj"), np.stack([_published_sd(revision, f"e0{sex}") for sex in "FM"], -1)

    def given(sd: float, slope: float, ratio: float) -> Noise:
        return replace(noise, e0_sd=sd, e0_sd_per_year_short=slope, e0_male_ratio=ratio)

    def loss(*numbers: float) -> float:
        ours = np.sqrt(np.cumsum(formulas.expectancy_shocks(given(*numbers), central, PERIOD) ** 2, axis=1))
        return robust_loss(np.log(ours / published))

    return given(*least(loss, (0.2, 2), (0, 0.2), (0.8, 1.6)))


def _correlations(name: str, scores: Array, codes: list[int]) -> dict[str, float]:
    """Mean products of (country, period) normal scores."""
    regions = np.array([subregion(code) or str(code) for code in codes])
    products, near = scores @ scores.T / scores.shape[1], regions[:, None] == regions
    world = max(products[~near].mean(), 0)
    return {
        f"{name}_world": world,
        f"{name}_subregion": max(products[near & ~np.eye(len(codes), dtype=bool)].mean(), world),
    }


def fit(revision: Revision, until: int, widths: Revision, latest_tfr: Array | None = None) -> Fitted:
    """`widths` gives the UN's intervals. The mean of low fertility is that of `latest_tfr`, or of the last period."""
    tfr, rates = revision.past("tfr", until), revision.net_rates(until)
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
    central, published = widths.future("tfrprojMed"), _published_sd(widths, "tfr")
    un = _with_tfr(shared, lambda trial: robust_loss(np.log(_tfr_sd(trial, central) / published)))
    history = _migration_from_errors(_tfr_from_errors(shared, tfr, model), rates)
    low_mean = latest[latest < REPLACEMENT].mean()
    trend = FertilityTrend(TFR_LEVELS, model.changes.tolist(), model.carried, low_mean, _low_closes(tfr))
    return Fitted({"history": history, "un": replace(un, **_UN_MIGRATION)}, trend)
