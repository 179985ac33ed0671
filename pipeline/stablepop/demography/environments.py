"""Growth under a random sequence of matrices, for one population at a time."""

from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.demography.matrices import Eigen

SEQUENCES, SETTLING, MEASURED = 250, 60, 200  # a sequence is measured between two stretches in which it settles


class Climate(NamedTuple):
    """Each step is of one environment, and apart from that has one catastrophe or, last of `chances`, none.

    A state is numbered environment × len(chances) + catastrophe.
    """

    weights: Array
    autocorrelation: float
    chances: Array

    @property
    def shares(self) -> Array:
        return np.outer(self.weights, self.chances).ravel()

    @property
    def persistence(self) -> Array:
        """The chance of each environment, in columns, after each."""
        return self.autocorrelation * np.eye(len(self.weights)) + (1 - self.autocorrelation) * self.weights

    def after(self, states: Array | None, weather: Array, luck: Array) -> Array:
        """The states that follow these, or begin, from two uniform draws for each."""
        if states is None or not self.autocorrelation:
            environments = _passed(np.cumsum(self.weights)[:-1, None], weather)
        else:
            edges = np.cumsum(self.persistence, axis=1).T[:-1]
            environments = _passed(edges.take(states // len(self.chances), axis=1), weather)
        if len(self.chances) == 1:
            return environments
        return environments * len(self.chances) + _passed(np.cumsum(self.chances)[:-1, None], luck)


def _passed(edges: Array, draws: Array) -> Array:
    return (draws >= edges).sum(axis=0)


def lowest_autocorrelation(weights: Array) -> Array:
    """Below it, the rarest environment would have to follow itself less often than never. Weights are the last axis."""
    rarest = np.where(weights > 0, weights, 1).min(axis=-1)
    return -rarest / np.maximum(1 - rarest, rarest)


@quiet
def tuljapurkar(matrices: Array, climate: Climate, eigen: Eigen) -> float:
    """ln λ − τ²/(2λ²) + θ/λ², from (state, to, from) matrices and the `eigen` of their mean (Tuljapurkar 1982).

    τ² is the variance of the distribution itself, not a sample's. θ comes from the autocorrelation.
    """
    growth, right, left = eigen.value, eigen.right, eigen.left / (eigen.left @ eigen.right)
    mean = np.tensordot(climate.shares, matrices, 1)
    found = np.log(growth) - climate.shares @ (left @ (matrices - mean) @ right) ** 2 / (2 * growth**2)
    if (rho := climate.autocorrelation) and np.isfinite(found):
        apart = np.tensordot(climate.chances, matrices.reshape(len(climate.weights), -1, *mean.shape), (0, 1)) - mean
        echo = rho * (np.linalg.inv(np.eye(len(mean)) - rho * mean / growth) - np.outer(right, left) / (1 - rho))
        found += climate.weights @ ((left @ apart @ echo) * (apart @ right)).sum(axis=1) / growth**2
    return float(found)


def _each_by_own(matrices: Array, states: Array, vectors: Array) -> Array:
    """Each (class, sequence) vector times its state's matrix, scaled to sum to 1."""
    images = (matrices.reshape(-1, len(vectors)) @ vectors).reshape(len(matrices), *vectors.shape)
    own = images[states, :, np.arange(len(states))].T
    return own / own.sum(axis=0)


def _with_error(by_sequence: Array) -> tuple[Array, Array]:
    return by_sequence.mean(axis=-1), by_sequence.std(axis=-1, ddof=1) / np.sqrt(by_sequence.shape[-1])


def _positive(vector: Array) -> Array:
    """Every class has a part, so that the fastest of a reducible matrix's blocks is not passed over."""
    shares = np.nan_to_num(vector / vector.sum(), nan=1)
    return np.where(shares > 0, shares, 1e-3 * shares[shares > 0].min())


class Sequences:
    """The structures that a population goes through. `draws` are uniform, and (2, step, sequence)."""

    @quiet
    def __init__(self, matrices: Array, climate: Climate, eigen: Eigen, draws: Array) -> None:
        self.matrices, self.climate = matrices, climate
        self._right, self._left = _positive(eigen.right), _positive(eigen.left)
        self.states: list[Array] = []
        self.structures = [np.repeat(self._right[:, None], draws.shape[2], axis=1)]
        for weather, luck in zip(*draws, strict=True):
            self.states.append(climate.after(self.states[-1] if self.states else None, weather, luck))
            self.structures.append(_each_by_own(matrices, self.states[-1], self.structures[-1]))

    @quiet
    def growth(self) -> tuple[Array, Array]:
        """ln λs and its standard error. Not finite if some sequence of steps leaves nobody.

        Two devices cut the noise. Each step counts the growth of total reproductive value that is expected over the
        states that could come, and not that of the one that came. And what the mean matrix's structure would give,
        whose mean is known, is taken out.
        """
        climate, possible = self.climate, self.climate.shares > 0
        worth = self._left @ self.matrices[possible]
        known = np.log(worth @ self._right / (self._left @ self._right))
        coming = np.kron(climate.persistence, np.tile(climate.chances, (len(climate.chances), 1))).T[possible]
        rest = np.zeros(len(self.states[0]))
        for before, structure in zip(self.states[SETTLING - 1 : -1], self.structures[SETTLING:-1], strict=True):
            logs = np.log(worth @ structure / (self._left @ structure)) - known[:, None]
            rest += (coming.take(before, axis=1) * logs).sum(axis=0)
        return _with_error(climate.shares[possible] @ known + rest / (len(self.states) - SETTLING))

    @quiet
    def elasticities(self, to: Array, origin: Array) -> tuple[Array, ...]:
        """Of λs to these entries in every step, and to their means alone, each with its standard error."""
        entries, turned = self.matrices[:, to, origin].T, np.ascontiguousarray(self.matrices.transpose(0, 2, 1))
        values = np.repeat(self._left[:, None], len(self.states[0]), axis=1)
        own, slopes = np.zeros((2, len(to), values.shape[1]))
        for step in reversed(range(SETTLING, len(self.states))):
            if step < SETTLING + MEASURED:
                slope = values[to] * self.structures[step][origin]
                flows = slope * entries.take(self.states[step], axis=1)
                own += flows / flows.sum(axis=0)
                slopes += slope / flows.sum(axis=0)
            values = _each_by_own(turned, self.states[step], values)
        return *_with_error(own / MEASURED), *_with_error(slopes * (entries @ self.climate.shares)[:, None] / MEASURED)
