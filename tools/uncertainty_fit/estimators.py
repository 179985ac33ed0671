"""General ways to fit a few numbers."""

from collections.abc import Callable, Sequence
from itertools import product
from statistics import NormalDist

import numpy as np

from stablepop.demography.arrays import Array

_HUBER = 1.345
_MAD_TO_SD = 1.4826
_SCORED = (0.8, 0.95)
_SMALL_ERROR = 0.1


def half_width(level: float) -> float:
    """Return the half-width of a normal interval that holds this share of outcomes, in standard deviations."""
    return NormalDist().inv_cdf((1 + level) / 2)


def huber_regression(design: Array, outcome: Array) -> Array:
    """Return the coefficients of Huber's robust regression, by iteratively reweighted least squares."""
    weights = np.ones(len(outcome))
    for _ in range(50):
        root_weights = np.sqrt(weights)
        coefficients = np.linalg.lstsq(design * root_weights[:, None], outcome * root_weights)[0]
        residuals = np.abs(outcome - design @ coefficients)
        threshold = _HUBER * _MAD_TO_SD * np.median(residuals)
        uncapped = threshold / np.maximum(residuals, 1e-12)
        weights = np.minimum(uncapped, 1)
    return coefficients


def robust_loss(errors: Array) -> float:
    """Return a mean loss that is quadratic for small errors and linear past `_SMALL_ERROR`. NaN is left out."""
    return float(np.nanmean(np.sqrt(_SMALL_ERROR**2 + errors**2)))


def range_score(errors: Array, half: Array, level: float) -> Array:
    """Return Gneiting and Raftery's interval score: the width, plus a penalty for falling outside. Lower is better.

    `errors` are measured from the middle of the range, which reaches `half` to each side.
    """
    return 2 * half + 2 / (1 - level) * np.maximum(np.abs(errors) - half, 0)


def interval_score(errors: Array, sd: Array) -> Array:
    """Return the sum of the scores of a normal distribution's 80% and 95% ranges."""
    return np.sum([range_score(errors, half_width(level) * sd, level) for level in _SCORED], axis=0)


def least(loss: Callable[..., float], *bounds: Sequence[float]) -> list[float]:
    """Return the parameters, each within its (low, high) bounds, that make `loss` least.

    This is a pattern search: move to the best neighbour on a grid, and halve the grid when there is none.
    """
    low, high = np.array(bounds, float).T
    best = (low + high) / 2
    spacing = (high - low) / 4
    moves = np.array(list(product((0, -1, 1), repeat=len(bounds))))
    while (spacing > 2e-4 * (high - low)).any():
        trials = np.clip(best + moves * spacing, low, high)
        choice = int(np.argmin([loss(*trial) for trial in trials]))
        best = trials[choice]
        spacing = spacing / (1 if choice else 2)
    return best.tolist()


def normal_scores(values: Array) -> Array:
    """Return each value's rank among all of them, as a quantile of the standard normal distribution."""
    ranks = values.ravel().argsort(kind="stable").argsort()
    return np.array([NormalDist().inv_cdf((rank + 0.5) / values.size) for rank in ranks]).reshape(values.shape)
