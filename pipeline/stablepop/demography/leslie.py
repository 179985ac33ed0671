"""Leslie matrices: how they are built from a life table, and their eigenvectors in closed form.

A matrix is kept as its top row and its subdiagonal. In the formulas, F is the top row and P or S the subdiagonal.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import override

import numpy as np

from stablepop.demography.arrays import Array, following, normalised, preceding, quiet, ratio, share_reaching
from stablepop.demography.lotka import Maternity
from stablepop.demography.matrices import Eigen, Matrix

_DENSE_ENTRIES_AT_ONCE = 4_000_000


def grow_older(counts: Array, survival: Array) -> Array:
    """Return the survivors of (..., class) counts a step later. The first class empties, and the last keeps its own."""
    alive = counts * survival
    older = preceding(alive)
    older[..., -1] += alive[..., -1]
    return older


@quiet
def stable_class_sizes(survival: Array, growth_factor: Array, open_turnover: Array | None = None) -> Array:
    """Return the stable sizes of the age classes per newborn, when births grow by `growth_factor` a step.

    The last class is open. Its size is NaN if it shrinks no faster than births do. `open_turnover` is 1 less its
    survival over `growth_factor`, for a caller who knows that more exactly than the subtraction would give it.
    """
    discounted_survival = survival / growth_factor
    if open_turnover is None:
        open_turnover = 1 - discounted_survival[..., -1]
    sizes = share_reaching(discounted_survival)
    sizes[..., -1] /= np.where(open_turnover > 0, open_turnover, np.nan)
    return sizes


@dataclass(frozen=True)
class Leslie(Matrix):
    """A batch of Leslie matrices.

    `top` is the top row and `survival` the subdiagonal, both (row, class). The last survival is the probability of
    staying in the last class, which makes that class open if it is above 0.
    """

    top: Array
    survival: Array

    @property
    @override
    def positions(self) -> tuple[Array, Array]:
        classes = np.arange(self.top.shape[1])
        next_classes = np.minimum(classes + 1, classes[-1])
        return np.concatenate([0 * classes, next_classes]), np.tile(classes, 2)

    @property
    @override
    def values(self) -> Array:
        return np.concatenate([self.top, self.survival], axis=1)

    def maternity(self, step: float) -> Maternity:
        """Return the net maternity function whose Lotka equation is this matrix's, for steps of `step` years."""
        ages = step * np.arange(1, self.top.shape[1] + 1)
        return Maternity(ages, self.top * share_reaching(self.survival), self.survival[:, -1], step)

    @cached_property
    def _maternity_in_steps(self) -> Maternity:
        return self.maternity(1)

    @cached_property
    @quiet
    def open_turnover(self) -> Array:
        """The share of the stable population's last class that has just entered it: 1 − (its survival)/λ."""
        maternity = self._maternity_in_steps
        last_class_breeds = maternity.daughters[:, -1] > 0
        return np.where(last_class_breeds, maternity.open_turnover, 1 - self.survival[:, -1] / np.exp(maternity.r))

    @cached_property
    @override
    @quiet
    def eigen(self) -> Eigen:
        growth_factor = np.exp(self._maternity_in_steps.r)
        stable_shares = normalised(stable_class_sizes(self.survival, growth_factor[:, None], self.open_turnover))
        # v(x) = (F(x) + P(x)·v(x+1))/λ, from the oldest class down. These arrays are (class, batch).
        reproductive_value = self.top.T / growth_factor
        discounted_survival = self.survival.T / growth_factor
        reproductive_value[-1] = np.where(reproductive_value[-1] == 0, 0, reproductive_value[-1] / self.open_turnover)
        for age in reversed(range(len(reproductive_value) - 1)):
            reproductive_value[age] += discounted_survival[age] * reproductive_value[age + 1]
        return Eigen(growth_factor, stable_shares, np.ascontiguousarray(reproductive_value.T))

    @cached_property
    @override
    def second_root(self) -> Array:
        # Classes past the last fertile one add only roots at 0 and at the open class's survival, so they are cut off.
        classes_past_breeding = (self.top[:, ::-1] > 0).argmax(axis=1)
        sizes = np.where(np.isfinite(self.eigen.value), self.top.shape[1] - classes_past_breeding, 0)
        second_root = np.full(len(sizes), np.nan, complex)
        for size in np.unique(sizes[sizes > 0]):
            same_size = np.flatnonzero(sizes == size)
            for rows in np.array_split(same_size, 1 + len(same_size) * size**2 // _DENSE_ENTRIES_AT_ONCE):
                second_root[rows] = self._second_root_of(rows, size)
        return second_root

    def _second_root_of(self, rows: Array, size: int) -> Array:
        """Return the second root of these rows' matrices, in which only the first `size` classes lead to births."""
        dense = np.zeros((len(rows), size, size))
        dense[:, 0] = self.top[rows, :size]
        dense[:, np.arange(1, size), np.arange(size - 1)] = self.survival[rows, : size - 1]
        open_survival = self.survival[rows, -1]
        if size == self.top.shape[1]:
            dense[:, -1, -1] += open_survival
            root_cut_off = np.zeros(len(rows))
        else:
            root_cut_off = open_survival
        roots = np.linalg.eigvals(dense).astype(complex)
        batch = np.arange(len(rows))
        roots[batch, roots.real.argmax(axis=1)] = root_cut_off  # in the place of λ
        return roots[batch, np.abs(roots).argmax(axis=1)]

    @override
    def take(self, rows: Array) -> Leslie:
        return Leslie(self.top[rows], self.survival[rows])

    @override
    def halfway_to(self, other: Leslie) -> Leslie:
        return Leslie((self.top + other.top) / 2, (self.survival + other.survival) / 2)


def survival_ratios(person_years: Array) -> Array:
    """Return the survival ratios L(x+n)/L(x), from (..., age) person-years in groups of equal width n.

    The last two groups both feed the open group ω, with the ratio L(ω)/(L(ω−n) + L(ω)).
    """
    survival = ratio(following(person_years), person_years, 0)
    survival[..., -2:] = ratio(person_years[..., -1], person_years[..., -2:].sum(axis=-1), 0)[..., None]
    return survival


def human_matrix(person_years: Array, fertility: Array, sex_ratio: Array) -> Leslie:
    """Return the matrix of women, with F(x) = L(0)·(f(x) + S(x)·f(x+n)) / (2·(1 + s)).

    Women's `person_years` (radix 1) and `fertility` (births a year) are (row, class). `sex_ratio` is boys per girl.
    """
    survival = survival_ratios(person_years)
    surviving_girls = person_years[:, :1] / (2 * (1 + sex_ratio[:, None]))
    return Leslie(surviving_girls * (fertility + survival * following(fertility)), survival)


def pulse_matrix(at_breeding: Array, at_census: Array, fertility: Array) -> Leslie:
    """Return the birth-pulse matrix, with P(i) = l(i+p)/l(i−1+p) and F(i) = l(p)·l(i)/l(i−1+p)·m(i).

    The census is taken a share p of a step after breeding. `at_breeding` is l(0), l(1), ... and `at_census` is l(p),
    l(1+p), ... Both are one longer than the (row, class) `fertility`, which is m(0), m(1), ...
    """
    counted = at_census[:, :-1]
    surviving_to_breed = ratio(at_breeding[:, 1:], counted, 0)
    top = at_census[:, :1] * surviving_to_breed * following(fertility, fertility[:, -1])
    return Leslie(top, ratio(at_census[:, 1:], counted, 0))


def flow_matrix(survivors: Array, fertility: Array) -> Leslie:
    """Return the birth-flow matrix, for a population that breeds all through each step.

    P(i) = (l(i) + l(i+1))/(l(i−1) + l(i)) and F(i) = √l(1)·(m(i−1) + P(i)·m(i))/2. `survivors` is l(0), l(1), ...,
    and is two longer than the (row, class) `fertility`.
    """
    present = survivors[:, :-1] + survivors[:, 1:]
    survival = ratio(present[:, 1:], present[:, :-1], 0)
    births = (fertility + survival * following(fertility, fertility[:, -1])) / 2
    surviving_half_a_step = np.sqrt(survivors[:, 1:2])
    is_reached = present[:, :-1] > 0
    return Leslie(surviving_half_a_step * births * is_reached, survival)
