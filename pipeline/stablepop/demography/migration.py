"""Migrants by age: a model schedule, the migrants that close a gap to a later count, and the stock that they build."""

from collections.abc import Sequence

import numpy as np

from stablepop.demography.arrays import Array, following, ratio


def rogers_castro(ages: Array, step: float) -> Array:
    """Return relative numbers of migrants in groups of width `step`, by Rogers and Castro's fundamental schedule.

    Its constant term is left out. Here the schedule spreads a count, and a constant would put as many migrants at 100
    as at 70.
    """
    age = ages[:, None] + np.arange(step) + 0.5
    children = 0.02 * np.exp(-0.1 * age)
    years_past_20 = age - 20
    ascent = np.exp(-0.4 * years_past_20)
    workers = 0.06 * np.exp(-0.1 * years_past_20 - ascent)
    return (children + workers).sum(axis=1)


def surviving_to_the_end(survival: Sequence[Array]) -> list[Array]:
    """Return, for each of several steps, the share of each class at its end that is alive after the last step.

    `survival` has each step's survival ratios. All arrays are (row, sex, class), and the last class is open.
    """
    shares = [np.ones(survival[0].shape)]
    for step_survival in reversed(survival[1:]):
        from_next_class = following(shares[0], shares[0][..., -1])
        shares.insert(0, step_survival * from_next_class)
    return shares


def share_of_residual(survivors: Array, target: Array, surviving: Array, steps: int, weights: Array) -> Array:
    """Return the migrants with which each cohort closes an equal part of its gap, in each of the `steps` that are left.

    `survivors` is the population at the end of the first of them, before migration, and `surviving` the share of it
    that lives until the `target` is counted. Cohorts that meet in the open class share its gap as their `weights`.
    All arrays are (row, sex, class).
    """
    open_class = target.shape[-1] - 1
    class_at_count = np.minimum(np.arange(open_class + 1) + steps - 1, open_class)
    ends_open = class_at_count == open_class

    def at_the_count(people: Array) -> Array:
        """Return the size, when the target is counted, of the class that each cohort has then reached."""
        alive = people * surviving
        alive[..., ends_open] = np.ascontiguousarray(alive[..., ends_open]).sum(axis=-1, keepdims=True)
        return alive

    gap = target[..., class_at_count] - at_the_count(survivors)
    return ratio(weights * gap, at_the_count(weights), 0) / steps


def accumulated(arrivals: Array, survival: Array) -> Array:
    """Return the (..., class) stock of migrants that the same arrivals G in every step build up: (I − U)⁻¹·G."""
    stock = arrivals.copy()
    for age in range(1, stock.shape[-1]):
        stock[..., age] += stock[..., age - 1] * survival[..., age - 1]
    stock[..., -1] = ratio(stock[..., -1], 1 - survival[..., -1])
    return stock
