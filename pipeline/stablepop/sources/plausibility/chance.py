"""Whether a number of events is further from what was expected than chance would take it."""

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio

# In standard deviations. Chance goes this far to one side about 3 times in 100,000, and a table has some 50 tests.
BEYOND_CHANCE = 4


@quiet
def deviation(observed: Array, expected: Array) -> Array:
    """Return the signed root of the Poisson deviance, which is nearly standard normal even for a few events."""
    deviance = 2 * (np.where(observed > 0, observed * np.log(observed / expected), 0) - (observed - expected))
    return np.sign(observed - expected) * np.sqrt(np.maximum(deviance, 0))


def too_few(observed: Array, least: Array) -> Array:
    """Return whether these events are fewer than the `least` that could be expected, by more than chance."""
    return deviation(observed, least) < -BEYOND_CHANCE


def too_many(observed: Array, most: Array) -> Array:
    """Return whether these events are more than the `most` that could be expected, by more than chance."""
    return deviation(observed, most) > BEYOND_CHANCE


@quiet
def log_error(*events: Array) -> Array:
    """Return how far chance may move the logarithm of a product or a ratio of these numbers of events."""
    variance = sum(ratio(1, number, np.inf) for number in events)
    return np.asarray(BEYOND_CHANCE * np.sqrt(variance))


@quiet
def is_outside(value: Array, limits: Array | tuple[float, float], error: Array | float = 0) -> Array:
    """Return whether each value is under the first limit or over the second, by more than `error` in logarithms."""
    lowest, highest = limits
    return (np.log(value / lowest) < -error) | (np.log(value / highest) > error)
