"""How people's random runs stray from their central path. docs/methods.md has the formulas.

Each function turns standard normal draws into deviations. Steps are on the first axis, and runs on the last.
"""

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio
from stablepop.fitted import Noise

PERIOD = 5  # the years in one step of the fitted models
_LOW_TFR = 1.8  # up to this TFR, deviations fade at the rate that was fitted for low fertility
_HIGH_TFR = 3.0  # from this TFR, they fade at the rate for high fertility
_WIDEST_TFR = 4.0  # above this TFR, shocks grow no larger
_LEAST_TFR = 0.5  # a run's TFR stays above this,
_LEAST_SHARE_OF_TFR = 0.7  # or above this share of a central TFR that is itself very low
_LONG_LIFE = 80  # shocks to life expectancy grow with each year by which women's falls short of this,
_MOST_YEARS_SHORT = 25  # for up to so many years
_LEAST_MIGRATION_SCALE = 0.005
_MOST_MIGRATION_SCALE = 0.1


def _autoregression(shocks: Array, persistence: Array) -> Array:
    """Add to each step's shock the share of the last step's deviation that persists. It overwrites `shocks`."""
    for index in range(1, len(shocks)):
        shocks[index] += persistence[index] * shocks[index - 1]
    return shocks


def tfr_process(noise: Noise, central_tfr: Array, step: float) -> tuple[Array, Array]:
    """Return the persistence and the standard deviation of the shock in each step.

    Five yearly steps add up to the persistence and the variance of one period.
    """
    in_a_period = np.interp(central_tfr, [_LOW_TFR, _HIGH_TFR], [noise.tfr_persistence_low, noise.tfr_persistence_high])
    persistence = in_a_period ** (step / PERIOD)
    variance_after_a_period = sum(persistence ** (2 * steps_ago) for steps_ago in range(round(PERIOD / step)))
    sd_in_a_period = noise.tfr_sd * np.minimum(central_tfr, _WIDEST_TFR)
    return persistence, sd_in_a_period / np.sqrt(variance_after_a_period)


@quiet
def fertility_factors(noise: Noise, central_tfr: Array, step: float, draws: Array) -> Array:
    """Return each (step, run)'s TFR as a multiple of the central one."""
    persistence, sd = tfr_process(noise, central_tfr, step)
    tfr = central_tfr[:, None] + _autoregression(sd[:, None] * draws, persistence)
    least = np.minimum(_LEAST_TFR, _LEAST_SHARE_OF_TFR * central_tfr)
    return ratio(np.maximum(tfr, least[:, None]), central_tfr[:, None], 1)


def expectancy_shocks(noise: Noise, central_female: Array, step: float) -> Array:
    """Return the standard deviation of each step of life expectancy's random walk, with the two sexes last."""
    years_short = np.clip(_LONG_LIFE - central_female, 0, _MOST_YEARS_SHORT)
    of_women = (noise.e0_sd + noise.e0_sd_per_year_short * years_short) * np.sqrt(step / PERIOD)
    return of_women[..., None] * [1, noise.e0_male_ratio]


def expectancy_walk(noise: Noise, shocks: Array, draws: Array) -> Array:
    """Return the (step, sex, run) deviations of life expectancy, in years.

    `shocks` is (step, sex). `draws` are independent for the two sexes, and are overwritten.
    """
    correlation = noise.e0_male_correlation
    draws[:, 1] = correlation * draws[:, 0] + np.sqrt(1 - correlation**2) * draws[:, 1]
    sexes = shocks.shape[1]
    return _autoregression(shocks[..., None] * draws[:, :sexes], np.ones(len(shocks)))


def migration_scale(past: Array, usual: float) -> Array:
    """Return how much each row's migration varies, from its (row, period) net rates. An unknown one is the `usual`."""
    mean_square = np.mean(np.where(np.isnan(past), usual, past) ** 2, axis=1)
    scale = np.sqrt(_LEAST_MIGRATION_SCALE**2 + mean_square)
    return np.minimum(scale, _MOST_MIGRATION_SCALE)


def periods_in(steps: int, step: float) -> int:
    """Return the number of five-year periods that so many steps reach into."""
    return int((steps - 1) * step // PERIOD) + 1


def migration_rates(noise: Noise, scale: float, steps: int, step: float, draws: Array) -> Array:
    """Return each (step, run)'s extra migrants per person. `draws` are by period, whose years share them evenly."""
    persistence = np.full(len(draws), noise.migration_persistence)
    by_period = _autoregression(noise.migration_sd * scale * step / PERIOD * draws, persistence)
    period_of_step = (np.arange(steps) * step // PERIOD).astype(int)
    return by_period[period_of_step]
