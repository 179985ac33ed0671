"""Growth under a random sequence of matrices, for one population at a time."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.demography.environments import Climate, tuljapurkar
from stablepop.demography.loops import loops
from stablepop.demography.matrices import Eigen
from stablepop.demography.stage_matrix import StageMatrix

_SEQUENCES, _SETTLING, _MEASURED = 250, 60, 200  # a sequence is measured between two stretches in which it settles
_LONGER, _MOST_CLASSES = 8, 40  # how much longer they are made if they have not settled, and for how large a loop
_ERRORS, _NO_DRIFT = 4, 1e-5


@lru_cache(2)
def _draws(seed: int, stretch: int) -> Array:
    return np.random.default_rng(seed).random((2, stretch * (2 * _SETTLING + _MEASURED), _SEQUENCES))


def _each_by_own(matrices: Array, states: Array, vectors: Array) -> Array:
    """Each (class, sequence) vector times its state's matrix, scaled to sum to 1."""
    images = (matrices.reshape(-1, len(vectors)) @ vectors).reshape(len(matrices), *vectors.shape)
    own = images[states, :, np.arange(len(states))].T
    return own / own.sum(axis=0)


def _with_error(by_sequence: Array) -> tuple[Array, Array]:
    return by_sequence.mean(axis=-1), by_sequence.std(axis=-1, ddof=1) / np.sqrt(by_sequence.shape[-1])


class _Sequences:
    """The structures that one loop's population goes through, and its `growth`, ln λs, with the standard `error`.

    Each sequence starts in one phase. A mix would grow as its luckiest phase does: too fast, for a very long time.
    """

    def __init__(self, matrices: Array, climate: Climate, eigen: Eigen, phases: Array, seed: int, stretch: int) -> None:
        self.matrices, self.climate, self.eigen = matrices, climate, eigen
        self._settling, self._measured = stretch * _SETTLING, stretch * _MEASURED
        self.states: list[Array] = []
        self.structures = [eigen.right[:, None] * (phases[:, None] == np.arange(_SEQUENCES) % (phases.max() + 1))]
        for weather, luck in zip(*_draws(seed, stretch), strict=True):
            self.states.append(climate.after(self.states[-1] if self.states else None, weather, luck))
            self.structures.append(_each_by_own(matrices, self.states[-1], self.structures[-1]))
        early, late = (half.mean(axis=0) for half in np.split(self._log_growth(), 2))
        (self.growth, self.error), (drift, its_error) = _with_error((early + late) / 2), _with_error(late - early)
        self.drifts = bool(abs(drift) > _ERRORS * its_error + _NO_DRIFT)

    def _log_growth(self) -> Array:
        """(step, sequence), once settled. Not finite if some sequence of steps leaves nobody.

        Two devices cut the noise. Each step counts the growth of total reproductive value that is expected over the
        states that could come, and not that of the one that came. And what the mean matrix's structure would give,
        whose mean is known, is taken out.
        """
        climate, possible, left = self.climate, self.climate.shares > 0, self.eigen.left
        worth, first = left @ self.matrices[possible], self._settling
        known = np.log(worth @ self.eigen.right / (left @ self.eigen.right))
        coming = np.kron(climate.persistence, np.tile(climate.chances, (len(climate.chances), 1))).T[possible]
        rest = [
            (coming.take(before, axis=1) * (np.log(worth @ shape / (left @ shape)) - known[:, None])).sum(axis=0)
            for before, shape in zip(self.states[first - 1 : -1], self.structures[first:-1], strict=True)
        ]
        return climate.shares[possible] @ known + np.array(rest)

    def elasticities(self, to: Array, origin: Array) -> tuple[Array, ...]:
        """Of λs to these entries in every step, and to their means alone, each with its standard error."""
        entries, turned = self.matrices[:, to, origin].T, np.ascontiguousarray(self.matrices.transpose(0, 2, 1))
        values = np.repeat(self.eigen.left[:, None], _SEQUENCES, axis=1)
        own, slopes = np.zeros((2, len(to), _SEQUENCES))
        for step in reversed(range(self._settling, len(self.states))):
            if step < self._settling + self._measured:
                slope = values[to] * self.structures[step][origin]
                flows = slope * entries.take(self.states[step], axis=1)
                own += flows / flows.sum(axis=0)
                slopes += slope / flows.sum(axis=0)
            values = _each_by_own(turned, self.states[step], values)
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
    matrices: Array, climate: Climate, eigen: Eigen, seed: int, to: Array, origin: Array
) -> Growth | None:
    """From (state, to, from) matrices and the `eigen` of their mean. None if some run of years ends every loop.

    It is that of the fastest loop. A mix of loops would take far longer to show it.
    """
    mean, best = np.tensordot(climate.shares, matrices, 1), None
    for classes, phases in loops(mean > 0):
        own = matrices[:, classes][:, :, classes], climate, _own_eigen(mean, eigen, classes), phases, seed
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
