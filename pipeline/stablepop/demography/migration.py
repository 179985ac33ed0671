"""Migrants by age."""

from collections.abc import Sequence

import numpy as np

from stablepop.demography.arrays import Array, following, ratio


def rogers_castro(ages: Array, step: float) -> Array:
    """Relative numbers of migrants in groups of width `step`, by Rogers and Castro's fundamental schedule.

    The constant term is left out: the schedule spreads a count, and a constant would put
    as many migrants at 100 as at 70.
    """
    age = ages[:, None] + np.arange(step) + 0.5
    children = 0.02 * np.exp(-0.1 * age)
    workers = 0.06 * np.exp(-0.1 * (age - 20) - np.exp(-0.4 * (age - 20)))
    return (children + workers).sum(axis=1)


def surviving_to_the_end(survival: Sequence[Array]) -> list[Array]:
    """Return, for each of several steps, the share of each class at its end that is alive after the last step.

    `survival` has each step's survival ratios. All arrays are (batch, sex, class), and the last class is open.
    """
    shares = [np.ones(survival[0].shape)]
    for later in survival[:0:-1]:
        shares.insert(0, later * following(shares[0], shares[0][..., -1]))
    return shares


def share_of_residual(survivors: Array, target: Array, surviving: Array, steps: int, weights: Array) -> Array:
    """Return the migrants with which each cohort closes an equal part of its gap, in each of the `steps` that are left.

    `survivors` is the population at the end of the first of them, before migration, and `surviving` the share of it
    that lives until the `target` is counted. Cohorts that meet in the open class share its gap as their `weights`.
    All arrays are (batch, sex, class).
    """
    last = target.shape[-1] - 1
    reached = np.minimum(np.arange(last + 1) + steps - 1, last)

    def at_the_count(people: Array) -> Array:
        alive = people * surviving
        alive[..., reached == last] = np.ascontiguousarray(alive[..., reached == last]).sum(axis=-1, keepdims=True)
        return alive

    gap = target[..., reached] - at_the_count(survivors)
    return ratio(weights * gap, at_the_count(weights), 0) / steps


def accumulated(arrivals: Array, survival: Array) -> Array:
    """The stock that the same arrivals in every step build up: (I − U)⁻¹·G."""
    stock = arrivals.copy()
    for x in range(1, stock.shape[-1]):
        stock[..., x] += stock[..., x - 1] * survival[..., x - 1]
    stock[..., -1] = ratio(stock[..., -1], 1 - survival[..., -1])
    return stock
