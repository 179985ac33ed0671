"""From standard normal draws to deviations from a central path. Steps are on the first axis."""

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio
from stablepop.fitted import Noise
from stablepop.sources.panels.extrapolation import PERIOD

_LOW_TFR, _HIGH_TFR, _WIDEST_TFR = 1.8, 3.0, 4.0
_LEAST_TFR, _LEAST_PART = 0.5, 0.7  # a run's TFR stays above the first, or above this part of a path that is lower
_LONG_LIFE, _MOST_SHORT = 80, 25
_LEAST_MIGRATION, _MOST_MIGRATION = 0.005, 0.1


def _accumulated(shocks: Array, persistence: Array) -> Array:
    """In place."""
    for index in range(1, len(shocks)):
        shocks[index] += persistence[index] * shocks[index - 1]
    return shocks


def tfr_process(noise: Noise, central: Array, step: float) -> tuple[Array, Array]:
    """The persistence and the shock's standard deviation in each step. Five yearly ones add up to a period's."""
    of_period = np.interp(central, [_LOW_TFR, _HIGH_TFR], [noise.tfr_persistence_low, noise.tfr_persistence_high])
    persistence = of_period ** (step / PERIOD)
    gathered = sum(persistence ** (2 * back) for back in range(round(PERIOD / step)))
    return persistence, noise.tfr_sd * np.minimum(central, _WIDEST_TFR) / np.sqrt(gathered)


def _least_tfr(central: Array) -> Array:
    return np.minimum(_LEAST_TFR, _LEAST_PART * central)


@quiet
def fertility_factors(noise: Noise, central: Array, step: float, draws: Array) -> Array:
    """Each (step, run)'s TFR over the `central` one."""
    persistence, sd = tfr_process(noise, central, step)
    tfr = central[:, None] + _accumulated(sd[:, None] * draws, persistence)
    return ratio(np.maximum(tfr, _least_tfr(central)[:, None]), central[:, None], 1)


def expectancy_shocks(noise: Noise, central_female: Array, step: float) -> Array:
    """The standard deviations of the random walk's steps, with a last axis for women and men."""
    short = np.clip(_LONG_LIFE - central_female, 0, _MOST_SHORT)
    women = (noise.e0_sd + noise.e0_sd_per_year_short * short) * np.sqrt(step / PERIOD)
    return women[..., None] * [1, noise.e0_male_ratio]


def expectancy_walk(noise: Noise, shocks: Array, draws: Array) -> Array:
    """(step, sex, run) years, from (step, sex) `shocks` and independent draws for the two sexes."""
    shared = noise.e0_male_correlation
    draws[:, 1] = shared * draws[:, 0] + np.sqrt(1 - shared**2) * draws[:, 1]
    return _accumulated(shocks[..., None] * draws[:, : shocks.shape[1]], np.ones(len(shocks)))


def migration_scale(past: Array, usual: float) -> Array:
    """How much each row's migration moves, from its (row, period) net rates. One that is unknown is the `usual`."""
    mean_square = np.mean(np.where(np.isnan(past), usual, past) ** 2, axis=1)
    return np.minimum(np.sqrt(_LEAST_MIGRATION**2 + mean_square), _MOST_MIGRATION)


def periods_in(steps: int, step: float) -> int:
    return int((steps - 1) * step // PERIOD) + 1


def migration_rates(noise: Noise, scale: float, steps: int, step: float, draws: Array) -> Array:
    """Each (step, run)'s extra migrants per person. `draws` are by period, and its years share them evenly."""
    persistence = np.full(len(draws), noise.migration_persistence)
    by_period = _accumulated(noise.migration_sd * scale * step / PERIOD * draws, persistence)
    return by_period[(np.arange(steps) * step // PERIOD).astype(int)]
