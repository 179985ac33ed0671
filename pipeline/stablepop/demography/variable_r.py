"""Populations that are not stable, from age-specific growth rates (Preston and Coale)."""

import numpy as np

from stablepop.demography.arrays import Array, quiet


@quiet
def growth_rate(start: Array, end: Array, years: Array | float) -> Array:
    return np.log(end / start) / years


@quiet
def mean_population(start: Array, end: Array) -> Array:
    """The mean size over an interval of steady growth."""
    growth = np.log(end / start)
    return np.where(np.abs(growth) < 1e-9, start, (end - start) / growth)


def growth_correction(growth: Array, step: float, years_open: Array) -> Array:
    """exp(∫r) from birth to the middle of each group, and to `years_open` into the last.

    A closed population times this is its births times the life table's person-years.
    """
    integral = step * (np.cumsum(growth, axis=-1) - growth / 2)
    integral[..., -1] += growth[..., -1] * (years_open - step / 2)
    return np.exp(integral)
