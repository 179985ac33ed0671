"""An individual's life as a Markov chain over its stages (Caswell 2001, chapter 5). Matrices are (batch, to, from)."""

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio
from stablepop.demography.stage_matrix import times, visits


def _back(matrix: Array, values: Array) -> Array:
    return times(matrix.transpose(0, 2, 1), values)


def lifetime(survival: Array) -> tuple[Array, Array]:
    """The mean and variance of the number of censuses at which it is alive, the first included, by starting stage."""
    stay = visits(survival)
    mean = stay.sum(axis=1)
    return mean, np.maximum(2 * _back(stay, mean) - mean - mean**2, 0)


@quiet
def maturing(survival: Array, breeds: Array) -> tuple[Array, Array]:
    """The chance of ever being in a stage that `breeds`, and the mean steps until then among those who get there."""
    stay = visits(survival * ~breeds[:, None])
    chance = _back(stay, breeds.astype(float))
    chance = np.where(breeds, 1, np.where(chance < 1e-15, 0, np.minimum(chance, 1)))
    return chance, np.where(breeds, 0, ratio(_back(stay, chance), chance) - 1)


def by_age(survival: Array, offspring: Array, steps: int) -> tuple[Array, Array]:
    """lx and mx, as (batch, starting stage, age), at the ages from 0 to `steps`."""
    alive, young = [np.ones(survival.shape[:2])], [offspring]
    for _ in range(steps):
        alive.append(_back(survival, alive[-1]))
        young.append(_back(survival, young[-1]))
    survivors = np.stack(alive, axis=2)
    return survivors, ratio(np.stack(young, axis=2), survivors)
