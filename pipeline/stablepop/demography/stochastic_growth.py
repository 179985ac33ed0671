"""Growth under a random sequence of matrices, for one population at a time."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.demography.environments import Climate, tuljapurkar
from stablepop.demography.loops import loops
from stablepop.demography.matrices import Eigen
from stablepop.demography.stage_matrix import StageMatrix
from stablepop.demography.state_matrices import StateMatrices

_SEQUENCES, _SETTLING, _MEASURED = 250, 60, 200  # a sequence is measured between two stretches in which it settles
_LONGER, _MOST_CLASSES = 8, 40  # how much longer they are made if they have not settled, and for how large a loop
_ERRORS, _NO_DRIFT = 4, 1e-5
_NUMBERS_KEPT = 5_000_000  # in the structures of all the steps and sequences


@lru_cache(2)
def _draws(seed: int, stretch: int) -> Array:
    return np.random.default_rng(seed).random((2, stretch * (2 * _SETTLING + _MEASURED), _SEQUENCES))


def _with_error(by_sequence: Array) -> tuple[Array, Array]:
    return by_sequence.mean(axis=-1), by_sequence.std(axis=-1, ddof=1) / np.sqrt(by_sequence.shape[-1])


def _advanced(matrices: StateMatrices, states: Array, vectors: Array) -> Array:
    """Each (class, sequence) vector times its state's matrix, scaled to sum to 1."""
    images = matrices.each_by_own(states, vectors)
    return images / images.sum(axis=0)


class _Sequences:
    """The structures that one loop's population goes through, and its `growth`, ln λs, with the standard `error`.

    Each sequence starts in one phase. A mix would grow as its luckiest phase does: too fast, for a very long time.
    Where the structures would fill too much memory, only some steps' are kept, and the others are worked out again.
    """

    def __init__(
        self, matrices: StateMatrices, climate: Climate, eigen: Eigen, phases: Array, seed: int, stretch: int
    ) -> None:
        self.matrices, self.climate, self.eigen = matrices, climate, eigen
        self._settling, self._measured = stretch * _SETTLING, stretch * _MEASURED
        self.states: list[Array] = []
        for weather, luck in zip(*_draws(seed, stretch), strict=True):
            self.states.append(climate.after(self.states[-1] if self.states else None, weather, luck))
        start = eigen.right[:, None] * (phases[:, None] == np.arange(_SEQUENCES) % (phases.max() + 1))
        self._kept_every = 1 + len(self.states) * start.size // _NUMBERS_KEPT
        self._kept: dict[int, Array] = {}
        early, late = (half.mean(axis=0) for half in np.split(self._log_growth(start), 2))
        (self.growth, self.error), (drift, its_error) = _with_error((early + late) / 2), _with_error(late - early)
        self.drifts = bool(abs(drift) > _ERRORS * its_error + _NO_DRIFT)

    def _forwards(self, structure: Array) -> Iterator[tuple[int, Array]]:
        """Yield each step and the structure at its start."""
        for step, states in enumerate(self.states):
            if step % self._kept_every == 0:
                self._kept[step] = structure
            yield step, structure
            structure = _advanced(self.matrices, states, structure)

    def _backwards(self) -> Iterator[tuple[int, Array]]:
        """Yield the same from the last step to the first, once `_forwards` has run."""
        for first in reversed(self._kept):
            structures = [self._kept[first]]
            for states in self.states[first : first + self._kept_every][:-1]:
                structures.append(_advanced(self.matrices, states, structures[-1]))
            yield from reversed(list(enumerate(structures, first)))

    def _log_growth(self, start: Array) -> Array:
        """(step, sequence), once settled. Not finite if some sequence of steps leaves nobody.

        Two devices cut the noise. Each step counts the growth of total reproductive value that is expected over the
        states that could come, and not that of the one that came. And what the mean matrix's structure would give,
        whose mean is known, is taken out.
        """
        climate, possible, left = self.climate, self.climate.shares > 0, self.eigen.left
        worth = self.matrices.transposed.times(left)[possible]
        known = np.log(worth @ self.eigen.right / (left @ self.eigen.right))
        coming = np.kron(climate.persistence, np.tile(climate.chances, (len(climate.chances), 1))).T[possible]
        rest = []
        for step, structure in self._forwards(start):
            if step >= self._settling:
                beyond_known = np.log(worth @ structure / (left @ structure)) - known[:, None]
                rest.append((coming.take(self.states[step - 1], axis=1) * beyond_known).sum(axis=0))
        return climate.shares[possible] @ known + np.array(rest)

    def elasticities(self, to: Array, origin: Array) -> tuple[Array, ...]:
        """Of λs to these entries in every step, and to their means alone, each with its standard error."""
        entries = np.ascontiguousarray(self.matrices.at(to, origin).T)
        values = np.repeat(self.eigen.left[:, None], _SEQUENCES, axis=1)
        own, slopes = np.zeros((2, len(to), _SEQUENCES))
        for step, structure in self._backwards():
            if step < self._settling:
                break
            if step < self._settling + self._measured:
                slope = values[to] * structure[origin]
                flows = slope * entries.take(self.states[step], axis=1)
                own += flows / flows.sum(axis=0)
                slopes += slope / flows.sum(axis=0)
            values = _advanced(self.matrices.transposed, self.states[step], values)
        to_mean = slopes * (entries @ self.climate.shares)[:, None]
        return *_with_error(own / self._measured), *_with_error(to_mean / self._measured)


def _own_eigen(mean: Array, whole: Eigen, classes: Array) -> Eigen:
    """The loop that sets the mean matrix's λ has its part of that matrix's vectors."""
    if (whole.right[classes] * whole.left[classes] > 0).all():
        return Eigen(whole.value, whole.right[classes], whole.left[classes])
    own = StageMatrix(mean[np.ix_(classes, classes)][None]).eigen
    return Eigen(own.value[0], own.right[0], own.left[0])


class Growth(NamedTuple):
    """`rates` are ln λs, its standard error and Tuljapurkar's approximation. It `drifts` if it never settled."""

    rates: tuple[float, float, float]
    elasticities: Array  # (4, entry), as `_Sequences` gives them
    drifts: bool


@quiet
def stochastic_growth(
    matrices: StateMatrices, climate: Climate, eigen: Eigen, seed: int, to: Array, origin: Array
) -> Growth | None:
    """From the states' matrices and the `eigen` of their mean. None if some run of years ends every loop.

    It is that of the fastest loop. A mix of loops would take far longer to show it.
    """
    mean, best = matrices.mean(climate.shares), None
    for classes, phases in loops(mean > 0):
        own = matrices.within(classes), climate, _own_eigen(mean, eigen, classes), phases, seed
        found = _Sequences(*own, 1)
        if found.drifts and len(classes) <= _MOST_CLASSES:
            found = _Sequences(*own, _LONGER)
        if np.isfinite(found.growth) and (not best or found.growth > best[0].growth):
            best = found, classes
    if not best:
        return None
    (found, classes), elasticities = best, np.zeros((4, len(to)))
    if (inside := np.isin(to, classes) & np.isin(origin, classes)).any():
        elasticities[:, inside] = found.elasticities(*(np.searchsorted(classes, ends[inside]) for ends in (to, origin)))
    rates = float(found.growth), float(found.error), tuljapurkar(found.matrices, climate, found.eigen)
    return Growth(rates, elasticities, found.drifts)
