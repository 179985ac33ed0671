"""The projection matrix of each kind of year, kept as its entries so that a long table by age stays small."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stablepop.demography.arrays import Array

_DENSE_ADVANTAGE = 40  # about how many times quicker a dense product handles one entry


@dataclass(frozen=True)
class StateMatrices:
    """`values` is (state, entry), for the entries at rows `to` and columns `origin` of matrices with `size` classes."""

    size: int
    to: Array
    origin: Array
    values: Array

    def _where(self, entries: Array) -> StateMatrices:
        return StateMatrices(self.size, self.to[entries], self.origin[entries], self.values[:, entries])

    def within(self, classes: Array) -> StateMatrices:
        """Return the matrices of these classes alone, which must be in order."""
        inside = self._where(np.isin(self.to, classes) & np.isin(self.origin, classes))
        to = np.searchsorted(classes, inside.to)
        origin = np.searchsorted(classes, inside.origin)
        return StateMatrices(len(classes), to, origin, inside.values)

    @cached_property
    def transposed(self) -> StateMatrices:
        return StateMatrices(self.size, self.origin, self.to, self.values)

    def at(self, to: Array, origin: Array) -> Array:
        """Return the (state, entry) values at these positions, each of which must be among the entries."""
        numbers = np.zeros((self.size, self.size), np.intp)
        numbers[self.to, self.origin] = np.arange(len(self.to))
        return self.values[:, numbers[to, origin]]

    def mean(self, shares: Array) -> Array:
        """Return the dense (to, from) mean, with a share for each state."""
        mean = np.zeros((self.size, self.size))
        mean[self.to, self.origin] = shares @ self.values
        return mean

    def times(self, vector: Array) -> Array:
        """Return every state's matrix times one vector, as (state, class)."""
        return np.array([np.bincount(self.to, own * vector[self.origin], self.size) for own in self.values])

    @cached_property
    def _dense(self) -> Array | None:
        """All the matrices, one below the other, if multiplying by them all is the quicker way."""
        if len(self.values) * self.size**2 > _DENSE_ADVANTAGE * self.values.any(axis=0).sum():
            return None
        dense = np.zeros((len(self.values), self.size, self.size))
        dense[:, self.to, self.origin] = self.values
        return dense.reshape(-1, self.size)

    @cached_property
    def _rows(self) -> tuple[StateMatrices, list[tuple[int, StateMatrices]]]:
        """The entries that are alone in their row, as those below a Leslie matrix's top are, and each other row."""
        used = self._where(np.flatnonzero(self.values.any(axis=0)))
        lengths = np.bincount(used.to, minlength=self.size)
        longer = [(row, used._where(used.to == row)) for row in np.flatnonzero(lengths > 1).tolist()]
        return used._where(lengths[used.to] == 1), longer

    def each_by_own(self, states: Array, vectors: Array) -> Array:
        """Return each of the (class, sequence) vectors times the matrix of its sequence's state."""
        if self._dense is not None:
            images = (self._dense @ vectors).reshape(-1, *vectors.shape)
            return images[states, :, np.arange(len(states))].T
        alone, longer = self._rows
        images = np.zeros(vectors.shape)
        images[alone.to] = alone.values[states].T * vectors[alone.origin]
        for row, entries in longer:
            images[row] = np.einsum("se,es->s", entries.values[states], vectors[entries.origin])
        return images
