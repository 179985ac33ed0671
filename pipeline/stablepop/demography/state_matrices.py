"""One population's projection matrix in each state of a random environment.

The matrices are kept as lists of entries, so that those of a long table by age stay small.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stablepop.demography.arrays import Array

_DENSE_ADVANTAGE = 40  # about how many times quicker a dense product handles one entry


@dataclass(frozen=True)
class StateMatrices:
    """A sparse matrix of `size` classes for each state of the environment.

    `to` and `origin` (entry,) are the row and column of each entry, and `values` is (state, entry).
    """

    size: int
    to: Array
    origin: Array
    values: Array

    def _with_only(self, entries: Array) -> StateMatrices:
        return StateMatrices(self.size, self.to[entries], self.origin[entries], self.values[:, entries])

    def within(self, classes: Array) -> StateMatrices:
        """Return the matrices of these classes alone, which must be in order."""
        inside = self._with_only(np.isin(self.to, classes) & np.isin(self.origin, classes))
        to = np.searchsorted(classes, inside.to)
        origin = np.searchsorted(classes, inside.origin)
        return StateMatrices(len(classes), to, origin, inside.values)

    @cached_property
    def transposed(self) -> StateMatrices:
        """The same matrices with rows and columns swapped, for multiplying by a row vector."""
        return StateMatrices(self.size, self.origin, self.to, self.values)

    def at(self, to: Array, origin: Array) -> Array:
        """Return the (state, entry) values at these positions, each of which must be among the entries."""
        entry_at = np.zeros((self.size, self.size), np.intp)
        entry_at[self.to, self.origin] = np.arange(len(self.to))
        return self.values[:, entry_at[to, origin]]

    def mean(self, shares: Array) -> Array:
        """Return the mean matrix in full, as (to, from), with each state weighted by its share."""
        mean = np.zeros((self.size, self.size))
        mean[self.to, self.origin] = shares @ self.values
        return mean

    def times(self, vector: Array) -> Array:
        """Return every state's matrix times one vector, as (state, class)."""
        return np.array([np.bincount(self.to, entries * vector[self.origin], self.size) for entries in self.values])

    @cached_property
    def _stacked_dense(self) -> Array | None:
        """All the matrices in full, one below the other, or None if multiplying entry by entry is quicker."""
        if len(self.values) * self.size**2 > _DENSE_ADVANTAGE * self.values.any(axis=0).sum():
            return None
        dense = np.zeros((len(self.values), self.size, self.size))
        dense[:, self.to, self.origin] = self.values
        return dense.reshape(-1, self.size)

    @cached_property
    def _entries_by_row(self) -> tuple[StateMatrices, dict[int, StateMatrices]]:
        """The entries that are alone in their row, as those below a Leslie matrix's top are, and each other row's."""
        nonzero = self._with_only(np.flatnonzero(self.values.any(axis=0)))
        entries_in_row = np.bincount(nonzero.to, minlength=self.size)
        lone_entries = nonzero._with_only(entries_in_row[nonzero.to] == 1)
        fuller_rows = np.flatnonzero(entries_in_row > 1).tolist()
        return lone_entries, {row: nonzero._with_only(nonzero.to == row) for row in fuller_rows}

    def project(self, states: Array, vectors: Array) -> Array:
        """Return each of the (class, sequence) vectors times the matrix of its sequence's state."""
        if self._stacked_dense is not None:
            in_every_state = (self._stacked_dense @ vectors).reshape(-1, *vectors.shape)
            return in_every_state[states, :, np.arange(len(states))].T
        lone_entries, fuller_rows = self._entries_by_row
        projected = np.zeros(vectors.shape)
        projected[lone_entries.to] = lone_entries.values[states].T * vectors[lone_entries.origin]
        for row, entries in fuller_rows.items():
            projected[row] = np.einsum("se,es->s", entries.values[states], vectors[entries.origin])
        return projected
