"""Population momentum: the growth that an age structure would still bring if fertility fell to replacement now."""

import numpy as np

from stablepop.demography.arrays import Array, normalised, quiet, ratio, tail_sum


def ultimate_births(mid_ages: Array, step: float, women: Array, person_years: Array, maternity: Array) -> Array:
    """Return the girls born each year in the long run, if fertility were scaled to replacement now.

    This is Preston and Guillot's formula: n·Σ (N(x)/L(x))·w(x) / A, where w(x) is the share of net maternity that
    lies above the middle of the group, and A the mean age of net maternity. `women` (N), `person_years` (L) and
    `maternity` are (row, age), in groups of width `step` (n) whose central ages are `mid_ages`.
    """
    maternity_share = normalised(maternity)
    share_ahead = tail_sum(maternity_share) - maternity_share / 2
    mean_age = (mid_ages * maternity_share).sum(axis=1)
    return step * (ratio(women, person_years, 0) * share_ahead).sum(axis=1) / mean_age


@quiet
def keyfitz_momentum(birth_rate: Array, expectancy: Array, nrr: Array, r: Array, mean_age: Array) -> Array:
    """Return Keyfitz's momentum of a stable population: b·e0·(NRR − 1)/(r·A·NRR), which tends to b·e0 at r = 0.

    `expectancy` is life expectancy at birth, and `mean_age` (A) that of net maternity. All are (row,).
    """
    return birth_rate * expectancy * np.where(np.abs(r) < 1e-10, 1, (nrr - 1) / (r * mean_age * nrr))
