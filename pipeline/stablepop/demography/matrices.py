"""What every projection matrix offers, and the analyses that need no more than that."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from stablepop.demography.arrays import Array, ratio

# Roots closer than this share of λ cannot be told apart: a repeated root is computed to half the digits.
ROOT_PRECISION = 1e-7


@dataclass(frozen=True)
class Eigen:
    """λ (batch,), the right vector summing to 1, and the left one starting at 1, both (batch, class)."""

    value: Array
    right: Array
    left: Array


class Matrix(ABC):
    """A batch of projection matrices of one size."""

    any_entry_possible: ClassVar[bool] = False  # whether an entry that is 0 could be otherwise, and has a sensitivity

    @property
    @abstractmethod
    def positions(self) -> tuple[Array, Array]:
        """The row and column, from 0, of each entry that may be non-zero."""

    @property
    @abstractmethod
    def values(self) -> Array:
        """Those entries, (batch, entry)."""

    @property
    @abstractmethod
    def eigen(self) -> Eigen: ...

    @property
    @abstractmethod
    def second_root(self) -> Array:
        """The eigenvalue of next largest modulus, complex, (batch,)."""

    @abstractmethod
    def take(self, rows: Array) -> Self: ...

    @abstractmethod
    def halfway_to(self, other: Self) -> Self: ...

    def dense(self) -> Array:
        """(batch, to, from)"""
        to, origin = self.positions
        found = np.zeros((len(self.values), origin.max() + 1, origin.max() + 1))
        found[:, to, origin] = self.values
        return found

    def sensitivity(self) -> Array:
        """∂λ/∂a = v(i)·w(j)/(v·w) for each entry."""
        to, start = self.positions
        right, left = self.eigen.right, self.eigen.left
        scaled = left * ratio(1, (left * right).sum(axis=1, keepdims=True))
        return scaled.take(to, axis=1) * right.take(start, axis=1)

    def elasticity(self) -> Array:
        return self.sensitivity() * self.values * ratio(1, self.eigen.value)[:, None]

    def damping_ratio(self) -> Array:
        """λ/|λ2|: exactly 1 for a cycle, NaN where there is no second root."""
        relative = ratio(np.abs(self.second_root), self.eigen.value)
        damping = np.where(np.abs(relative - 1) < ROOT_PRECISION, 1, ratio(1, relative))
        return np.where((relative > ROOT_PRECISION) & (damping >= 1), damping, np.nan)

    def contributions(self, reference: Self) -> Array:
        """The life table response experiment: each entry's change times the sensitivity halfway."""
        return (self.values - reference.values) * self.halfway_to(reference).sensitivity()


def keyfitz_distance(shares: Array, stable: Array) -> Array:
    """Half the summed gap between two (batch, sex, class) structures."""
    return np.abs(shares - stable).sum(axis=(1, 2)) / 2
