"""Extinction of a branching process with multinomial fates and Poisson births.

Everything is in terms of the chance that a line lasts, which keeps its digits where extinction is nearly certain.
"""

from collections.abc import Sequence

import numpy as np

from stablepop.demography.arrays import Array, quiet

Phases = Sequence[tuple[Array, Array]]  # each one's (to, from) survival and offspring, in the order lived
_MOST_ROUNDS, _DAMPING, _NONE = 200, 1e-13, 1e-12


def _before(survival: Array, offspring: Array, lasts: Array) -> tuple[Array, Array, Array]:
    """The chance of lasting one phase earlier; that through survival; and that of no lasting offspring."""
    itself, young = np.minimum(survival.T @ lasts, 1), offspring.T @ lasts
    return itself * np.exp(-young) - np.expm1(-young), itself, np.exp(-young)


def one_step_earlier(phases: Phases, lasts: Array) -> Array:
    """`lasts` is (class, horizon)."""
    for survival, offspring in reversed(phases):
        lasts = _before(survival, offspring, lasts)[0]
    return lasts


def lasting_for_ever(phases: Phases) -> Array:
    """By class. Newton's method falls from 1 to the largest fixed point, where iterating could take for ever."""
    identity = np.eye(len(phases[0][0]))
    lasts = np.ones(len(identity))
    for _ in range(_MOST_ROUNDS):
        image, slopes = lasts, identity
        for survival, offspring in reversed(phases):
            image, itself, childless = _before(survival, offspring, image)
            slopes = childless[:, None] * (survival.T + (1 - itself)[:, None] * offspring.T) @ slopes
        fall = np.linalg.solve((1 + _DAMPING) * identity - slopes, lasts - image)  # a class may never die
        lasts = np.clip(lasts - fall, 0, 1)
        if np.abs(fall).max() < 1e-15:
            break
    return np.where(lasts < _NONE, 0, lasts)


@quiet
def all_gone(counts: Array, lasts: Array) -> Array:
    """For (class,) counts and (class, horizon) chances. A fraction of an individual is the chance of one more."""
    whole, part = np.divmod(counts[:, None], 1)
    return ((1 - lasts) ** whole * (1 - part * lasts)).prod(axis=0)
