"""The stochastic growth rate ln λs and its elasticities, by simulating sequences of environments (Tuljapurkar 1990).

This works on one population at a time, so nothing here has a batch axis.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.demography.environments import EnvironmentChain, tuljapurkar
from stablepop.demography.loops import loops
from stablepop.demography.matrices import Eigen
from stablepop.demography.stage_matrix import StageMatrix
from stablepop.demography.state_matrices import StateMatrices

_SEQUENCES = 250
# A sequence has a burn-in at each end: the structure settles forward in time, and reproductive value backward.
_BURN_IN_STEPS = 60
_MEASURED_STEPS = 200
# Growth has not settled if a sequence's halves differ by more than so many standard errors, and a negligible amount.
_DRIFT_ERRORS = 4
_NEGLIGIBLE_DRIFT = 1e-5
# The sequences are then made this many times as long, unless the loop has too many classes for that.
_LENGTHENING = 8
_MAX_CLASSES_TO_LENGTHEN = 40
_NUMBERS_KEPT = 5_000_000  # in memory at once, for the structures of all the steps and sequences


@lru_cache(2)
def _uniform_draws(seed: int, lengthening: int) -> Array:
    """Return the (step, sequence) draws of the environments, stacked on those of the catastrophes."""
    steps = lengthening * (2 * _BURN_IN_STEPS + _MEASURED_STEPS)
    return np.random.default_rng(seed).random((2, steps, _SEQUENCES))


def _mean_and_error(by_sequence: Array) -> tuple[Array, Array]:
    """Return the mean over the sequences on the last axis, and its standard error."""
    return by_sequence.mean(axis=-1), by_sequence.std(axis=-1, ddof=1) / np.sqrt(by_sequence.shape[-1])


def _next_structure(matrices: StateMatrices, states: Array, vectors: Array) -> Array:
    """Return each (class, sequence) vector times its state's matrix, scaled to sum to 1."""
    projected = matrices.project(states, vectors)
    return projected / projected.sum(axis=0)


class _LoopSimulation:
    """One loop of the life cycle, followed through many random sequences of environments.

    `growth` is ln λs and `error` its standard error. `drifts` says that growth still differs between the first and the
    second half of the sequences. `states` holds every sequence's state, step by step.

    Each sequence starts in one of the loop's `phases`. A mix would grow as its luckiest phase does: too fast, for a
    very long time. Where the structures would fill too much memory, only some steps' are kept, and the others are
    worked out again.
    """

    def __init__(
        self, matrices: StateMatrices, chain: EnvironmentChain, eigen: Eigen, phases: Array, seed: int, lengthening: int
    ) -> None:
        self.matrices = matrices
        self.chain = chain
        self.eigen = eigen
        self._burn_in_steps = lengthening * _BURN_IN_STEPS
        self._measured_steps = lengthening * _MEASURED_STEPS

        self.states: list[Array] = []
        states = None
        for environment_draws, catastrophe_draws in zip(*_uniform_draws(seed, lengthening), strict=True):
            states = chain.next_states(states, environment_draws, catastrophe_draws)
            self.states.append(states)

        starting_phases = np.arange(_SEQUENCES) % (phases.max() + 1)
        start = eigen.right[:, None] * (phases[:, None] == starting_phases)
        self._kept_every = 1 + len(self.states) * start.size // _NUMBERS_KEPT
        self._kept_structures: dict[int, Array] = {}

        early, late = (half.mean(axis=0) for half in np.split(self._log_growth(start), 2))
        self.growth, self.error = _mean_and_error((early + late) / 2)
        drift, drift_error = _mean_and_error(late - early)
        self.drifts = bool(abs(drift) > _DRIFT_ERRORS * drift_error + _NEGLIGIBLE_DRIFT)

    def _forwards(self, structure: Array) -> Iterator[tuple[int, Array]]:
        """Yield each step, and the (class, sequence) structure at its start."""
        for step, states in enumerate(self.states):
            if step % self._kept_every == 0:
                self._kept_structures[step] = structure
            yield step, structure
            structure = _next_structure(self.matrices, states, structure)

    def _backwards(self) -> Iterator[tuple[int, Array]]:
        """Yield what `_forwards` did, from the last step to the first."""
        for kept_step in reversed(self._kept_structures):
            structures = [self._kept_structures[kept_step]]
            for states in self.states[kept_step : kept_step + self._kept_every][:-1]:
                structures.append(_next_structure(self.matrices, states, structures[-1]))
            yield from reversed(list(enumerate(structures, kept_step)))

    def _log_growth(self, start: Array) -> Array:
        """Return the log of growth after the burn-in, as (step, sequence). It is not finite if a sequence dies out.

        Two devices cut the noise. Each step counts the growth of total reproductive value that is expected over the
        states that could come, and not that of the one that came. And the growth that the mean matrix's stable
        structure would have, whose mean is known, is a control variate.
        """
        chain = self.chain
        reproductive_value = self.eigen.left
        stable_structure = self.eigen.right
        possible = chain.shares > 0
        value_after_step = self.matrices.transposed.times(reproductive_value)[possible]  # (state, class)
        growth_if_stable = np.log(value_after_step @ stable_structure / (reproductive_value @ stable_structure))
        catastrophe_transitions = np.tile(chain.chances, (len(chain.chances), 1))
        next_state_chances = np.kron(chain.transitions, catastrophe_transitions).T[possible]  # (next, previous)
        expected_excess = []
        for step, structure in self._forwards(start):
            if step >= self._burn_in_steps:
                growth_by_state = np.log(value_after_step @ structure / (reproductive_value @ structure))
                excess = growth_by_state - growth_if_stable[:, None]
                expected_excess.append((next_state_chances.take(self.states[step - 1], axis=1) * excess).sum(axis=0))
        return chain.shares[possible] @ growth_if_stable + np.array(expected_excess)

    def elasticities(self, to: Array, origin: Array) -> tuple[Array, ...]:
        """Return the four rows of `StochasticGrowth.elasticities`, for the entries at these positions."""
        entries = np.ascontiguousarray(self.matrices.at(to, origin).T)
        reproductive_value = np.repeat(self.eigen.left[:, None], _SEQUENCES, axis=1)
        summed_elasticity, summed_sensitivity = np.zeros((2, len(to), _SEQUENCES))
        for step, structure in self._backwards():
            if step < self._burn_in_steps:
                break
            if step < self._burn_in_steps + self._measured_steps:
                sensitivity = reproductive_value[to] * structure[origin]
                contributions = sensitivity * entries.take(self.states[step], axis=1)
                total_value = contributions.sum(axis=0)
                summed_elasticity += contributions / total_value
                summed_sensitivity += sensitivity / total_value
            reproductive_value = _next_structure(self.matrices.transposed, self.states[step], reproductive_value)
        summed_elasticity_to_mean = summed_sensitivity * (entries @ self.chain.shares)[:, None]
        return (
            *_mean_and_error(summed_elasticity / self._measured_steps),
            *_mean_and_error(summed_elasticity_to_mean / self._measured_steps),
        )


def _eigen_of_loop(mean: Array, eigen: Eigen, classes: Array) -> Eigen:
    """Return λ and the eigenvectors of one loop of the mean matrix, whose own are `eigen`."""
    sets_growth_rate = (eigen.right[classes] * eigen.left[classes] > 0).all()
    if sets_growth_rate:
        return Eigen(eigen.value, eigen.right[classes], eigen.left[classes])
    of_loop = StageMatrix(mean[np.ix_(classes, classes)][None]).eigen
    return Eigen(of_loop.value[0], of_loop.right[0], of_loop.left[0])


class StochasticGrowth(NamedTuple):
    """A population's long-run growth per step in a random environment.

    `rates` are ln λs, its standard error, and Tuljapurkar's approximation to it. `elasticities` is (4, entry): the
    elasticity of λs to an entry in every step, its standard error, the elasticity to the entry's mean alone, and its
    standard error. `drifts` says that the simulated growth never settled.
    """

    rates: tuple[float, float, float]
    elasticities: Array
    drifts: bool


@quiet
def stochastic_growth(
    matrices: StateMatrices, chain: EnvironmentChain, eigen: Eigen, seed: int, to: Array, origin: Array
) -> StochasticGrowth | None:
    """Return the stochastic growth rate, or None if every loop of the life cycle is ended by some run of years.

    `eigen` belongs to the mean of the states' `matrices`. Elasticities are found for the entries at `to` and `origin`.
    The rate is that of the fastest loop. Each loop is simulated alone, since a mix would take far longer to show it.
    """
    mean = matrices.mean(chain.shares)
    fastest = None
    for classes, phases in loops(mean > 0):
        loop_matrices = matrices.within(classes)
        loop_eigen = _eigen_of_loop(mean, eigen, classes)
        simulation = _LoopSimulation(loop_matrices, chain, loop_eigen, phases, seed, lengthening=1)
        if simulation.drifts and len(classes) <= _MAX_CLASSES_TO_LENGTHEN:
            simulation = _LoopSimulation(loop_matrices, chain, loop_eigen, phases, seed, _LENGTHENING)
        if np.isfinite(simulation.growth) and (fastest is None or simulation.growth > fastest.growth):
            fastest = simulation
            fastest_classes = classes
    if fastest is None:
        return None

    elasticities = np.zeros((4, len(to)))
    in_loop = np.isin(to, fastest_classes) & np.isin(origin, fastest_classes)
    if in_loop.any():
        to_in_loop = np.searchsorted(fastest_classes, to[in_loop])
        origin_in_loop = np.searchsorted(fastest_classes, origin[in_loop])
        elasticities[:, in_loop] = fastest.elasticities(to_in_loop, origin_in_loop)
    approximation = tuljapurkar(fastest.matrices, chain, fastest.eigen)
    return StochasticGrowth((float(fastest.growth), float(fastest.error), approximation), elasticities, fastest.drifts)
