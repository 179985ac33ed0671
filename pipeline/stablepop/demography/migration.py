"""Migrants by age."""

import numpy as np

from stablepop.demography.arrays import Array, ratio


def rogers_castro(ages: Array, step: float) -> Array:
    """Relative numbers of migrants in groups of width `step`, by Rogers and Castro's fundamental schedule.

    The constant term is left out: the schedule spreads a count, and a constant would put
    as many migrants at 100 as at 70.
    """
    age = ages[:, None] + np.arange(step) + 0.5
    children = 0.02 * np.exp(-0.1 * age)
    workers = 0.06 * np.exp(-0.1 * (age - 20) - np.exp(-0.4 * (age - 20)))
    return (children + workers).sum(axis=1)


def share_of_residual(survivors: Array, projected: Array, target: Array, steps: Array) -> Array:
    """This step's migrants, when the next known population is `steps` (batch,) steps away.

    `survivors` is the population at the end of this step and `projected` at the target's date, both without
    migration and (batch, sex, age). Each cohort closes an equal part of its gap in each step, and the last is exact.
    """
    later = np.minimum(np.arange(target.shape[-1]) + steps[:, None, None] - 1, target.shape[-1] - 1)
    shortfall = np.take_along_axis(ratio(target - projected, projected, 0), np.maximum(later, 0), axis=-1)
    away = steps[:, None, None]
    return np.where(away == 1, target - survivors, survivors * shortfall / np.maximum(away, 1))


def accumulated(arrivals: Array, survival: Array) -> Array:
    """The stock that the same arrivals in every step build up: (I − U)⁻¹·G."""
    stock = arrivals.copy()
    for x in range(1, stock.shape[-1]):
        stock[..., x] += stock[..., x - 1] * survival[..., x - 1]
    stock[..., -1] = ratio(stock[..., -1], 1 - survival[..., -1])
    return stock
