"""What every kind of projection matrix offers, and the analyses that need no more than that (Caswell 2001)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from stablepop.demography.arrays import Array, ratio

# Roots closer than this share of λ cannot be told apart: a repeated root is computed to half the digits.
ROOT_PRECISION = 1e-7


@dataclass(frozen=True)
class Eigen:
    """The dominant eigenvalue of a batch of matrices, and its eigenvectors.

    `value` (row,) is λ, the growth factor per step. `right` is the stable structure w, which sums to 1, and `left`
    is the reproductive value v, which is 1 in the first class. Both are (row, class).
    """

    value: Array
    right: Array
    left: Array


class Matrix(ABC):
    """A batch of projection matrices of one size."""

    any_entry_possible: ClassVar[bool] = False  # whether an entry that is 0 could be otherwise, and has a sensitivity

    @property
    @abstractmethod
    def positions(self) -> tuple[Array, Array]:
        """The row and the column, counted from 0, of each entry that may be non-zero."""

    @property
    @abstractmethod
    def values(self) -> Array:
        """The entries at `positions`, as (row, entry)."""

    @property
    @abstractmethod
    def eigen(self) -> Eigen:
        """The dominant eigenvalue λ and its eigenvectors."""

    @property
    @abstractmethod
    def second_root(self) -> Array:
        """The complex eigenvalue with the largest modulus after λ, as (row,)."""

    @abstractmethod
    def take(self, rows: Array) -> Self:
        """Return the matrices of these rows of the batch."""

    @abstractmethod
    def halfway_to(self, other: Self) -> Self:
        """Return the mean of these matrices and the other ones, entry by entry."""

    def dense(self) -> Array:
        """Return the matrices written out in full, as (row, to, from)."""
        to, origin = self.positions
        size = origin.max() + 1
        dense = np.zeros((len(self.values), size, size))
        dense[:, to, origin] = self.values
        return dense

    def sensitivity(self) -> Array:
        """Return the sensitivity of λ to each entry, ∂λ/∂a(i,j) = v(i)·w(j)/(v·w), as (row, entry)."""
        to, origin = self.positions
        right = self.eigen.right
        left = self.eigen.left
        scaled_left = left * ratio(1, (left * right).sum(axis=1, keepdims=True))
        return scaled_left.take(to, axis=1) * right.take(origin, axis=1)

    def elasticity(self) -> Array:
        """Return the elasticity of λ to each entry, (a/λ)·∂λ/∂a, as (row, entry). A matrix's sum to 1."""
        return self.sensitivity() * self.values * ratio(1, self.eigen.value)[:, None]

    def damping_ratio(self) -> Array:
        """Return λ/|λ2|. It is exactly 1 for a population that cycles, and NaN where there is no second root."""
        relative_modulus = ratio(np.abs(self.second_root), self.eigen.value)
        cycles = np.abs(relative_modulus - 1) < ROOT_PRECISION
        damping = np.where(cycles, 1, ratio(1, relative_modulus))
        return np.where((relative_modulus > ROOT_PRECISION) & (damping >= 1), damping, np.nan)

    def contributions(self, reference: Self) -> Array:
        """Return each entry's contribution to the difference in λ from `reference`, as (row, entry).

        This is a life table response experiment: each entry's change times its sensitivity halfway between the two.
        """
        return (self.values - reference.values) * self.halfway_to(reference).sensitivity()


def keyfitz_distance(shares: Array, stable: Array) -> Array:
    """Return Keyfitz's Δ: half the summed absolute gap between two (row, sex, class) structures that sum to 1."""
    return np.abs(shares - stable).sum(axis=(1, 2)) / 2
