"""Preston and Coale's (1982) variable-r relations, which hold in a population that is not stable."""

import numpy as np

from stablepop.demography.arrays import Array, quiet


@quiet
def growth_rate(start: Array, end: Array, years: Array | float) -> Array:
    """Return the yearly rate of exponential growth between two counts: ln(end/start)/years."""
    return np.log(end / start) / years


@quiet
def mean_population(start: Array, end: Array) -> Array:
    """Return the mean size over an interval of exponential growth: (end − start)/ln(end/start)."""
    log_growth = np.log(end / start)
    return np.where(np.abs(log_growth) < 1e-9, start, (end - start) / log_growth)


def growth_correction(growth: Array, step: float, years_open: Array) -> Array:
    """Return exp(∫r) from birth to the middle of each age group, and to `years_open` into the last group.

    `growth` (..., age) is the growth rate r of each group, whose width is `step`. A closed population times the result
    is its births times the life table's person-years.
    """
    integral = step * (np.cumsum(growth, axis=-1) - growth / 2)
    integral[..., -1] += growth[..., -1] * (years_open - step / 2)
    return np.exp(integral)
