"""Population momentum."""

import numpy as np

from stablepop.demography.arrays import Array, normalised, quiet, ratio, tail_sum


def settled_births(middle: Array, step: float, women: Array, person_years: Array, maternity: Array) -> Array:
    """Girls born each year in the end, were fertility scaled to replacement now (Preston and Guillot).

    `women`, `person_years` and `maternity` are (batch, age); `middle` holds the groups' central ages.
    """
    share = normalised(maternity)
    ahead = tail_sum(share) - share / 2
    return step * (ratio(women, person_years, 0) * ahead).sum(axis=1) / (middle * share).sum(axis=1)


@quiet
def keyfitz_momentum(birth_rate: Array, expectancy: Array, nrr: Array, r: Array, mean_age: Array) -> Array:
    """b·e0·(NRR − 1)/(r·A·NRR), which tends to b·e0 at replacement."""
    return birth_rate * expectancy * np.where(np.abs(r) < 1e-10, 1, (nrr - 1) / (r * mean_age * nrr))
