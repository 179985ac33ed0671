"""The probability of extinction, from a multitype branching process (Caswell 2001, chapter 15).

Each individual survives into one class or dies, and has a Poisson number of offspring. Its lineage is itself and all
its descendants. Every formula is in terms of `persistence`, the probability that a lineage is still alive, which keeps
its digits where extinction is nearly certain.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array, quiet

# The parts of one projection step, in the order lived. Each is a (to, from) matrix of survival, and one of offspring.
Phases = Sequence[tuple[Array, Array]]

_MAX_ITERATIONS = 200
_DAMPING = 1e-13  # keeps Newton's equations solvable where a class never dies
_NEGLIGIBLE_PERSISTENCE = 1e-12


class _LineageChances(NamedTuple):
    """The probabilities that decide whether a lineage persists, by its founder's class at the start of a phase."""

    persistence: Array
    through_survival: Array  # that the founder survives the phase, and its lineage from then on persists
    no_offspring_persists: Array


def _one_phase_earlier(survival: Array, offspring: Array, persistence: Array) -> _LineageChances:
    """Return the probabilities at the start of a phase, from the `persistence` at its end."""
    through_survival = np.minimum(survival.T @ persistence, 1)
    persisting_offspring = offspring.T @ persistence
    no_offspring_persists = np.exp(-persisting_offspring)
    earlier = through_survival * no_offspring_persists - np.expm1(-persisting_offspring)
    return _LineageChances(earlier, through_survival, no_offspring_persists)


def one_step_earlier(phases: Phases, persistence: Array) -> Array:
    """Return the (class, horizon) probability that a lineage persists to each horizon, if founded a step earlier."""
    for survival, offspring in reversed(phases):
        persistence = _one_phase_earlier(survival, offspring, persistence).persistence
    return persistence


def eventual_persistence(phases: Phases) -> Array:
    """Return the probability that a lineage never dies out, by its founder's class.

    This is the largest fixed point of `one_step_earlier`. Newton's method falls to it from 1, where plain iteration
    could take almost for ever.
    """
    identity = np.eye(len(phases[0][0]))
    persistence = np.ones(len(identity))
    for _ in range(_MAX_ITERATIONS):
        earlier = persistence
        jacobian = identity
        for survival, offspring in reversed(phases):
            earlier, through_survival, no_offspring_persists = _one_phase_earlier(survival, offspring, earlier)
            slopes = survival.T + (1 - through_survival)[:, None] * offspring.T
            jacobian = no_offspring_persists[:, None] * slopes @ jacobian
        fall = np.linalg.solve((1 + _DAMPING) * identity - jacobian, persistence - earlier)
        persistence = np.clip(persistence - fall, 0, 1)
        if np.abs(fall).max() < 1e-15:
            break
    return np.where(persistence < _NEGLIGIBLE_PERSISTENCE, 0, persistence)


@quiet
def chance_of_extinction(counts: Array, persistence: Array) -> Array:
    """Return the probability that the whole population is extinct, at each horizon.

    `counts` is (class,) and `persistence` is (class, horizon). A fraction of an individual is taken as the probability
    that there is one more.
    """
    whole, fraction = np.divmod(counts[:, None], 1)
    return ((1 - persistence) ** whole * (1 - fraction * persistence)).prod(axis=0)
