"""An individual's life as a Markov chain over its stages (Caswell 2001, chapter 5).

`survival` is the matrix U, as (row, to, from). Results are by the stage in which the individual starts.
"""

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio
from stablepop.demography.stage_matrix import fundamental_matrix, times


def _row_times(vector: Array, matrix: Array) -> Array:
    """Return each (row, stage) row vector times its matrix."""
    return times(matrix.transpose(0, 2, 1), vector)


def lifetime(survival: Array) -> tuple[Array, Array]:
    """Return the mean and variance of the number of censuses at which an individual is alive, the first included."""
    fundamental = fundamental_matrix(survival)
    mean = fundamental.sum(axis=1)
    variance = 2 * _row_times(mean, fundamental) - mean - mean**2
    return mean, np.maximum(variance, 0)


@quiet
def maturing(survival: Array, breeds: Array) -> tuple[Array, Array]:
    """Return the probability of ever reaching a breeding stage, and the mean steps until then among those who do.

    `breeds` is a (row, stage) mask.
    """
    visits_until_breeding = fundamental_matrix(survival * ~breeds[:, None])
    unrounded = _row_times(breeds.astype(float), visits_until_breeding)
    probability = np.where(unrounded < 1e-15, 0, np.minimum(unrounded, 1))
    probability = np.where(breeds, 1, probability)
    steps = ratio(_row_times(probability, visits_until_breeding), probability) - 1
    return probability, np.where(breeds, 0, steps)


def by_age(survival: Array, offspring: Array, steps: int) -> tuple[Array, Array]:
    """Return survivorship lx and fertility mx at the ages from 0 to `steps`, as (row, starting stage, age).

    `offspring` (row, stage) is the number that an individual in each stage has in a step.
    """
    alive = [np.ones(survival.shape[:2])]
    net_maternity = [offspring]
    for _ in range(steps):
        alive.append(_row_times(alive[-1], survival))
        net_maternity.append(_row_times(net_maternity[-1], survival))
    survivors = np.stack(alive, axis=2)
    return survivors, ratio(np.stack(net_maternity, axis=2), survivors)
