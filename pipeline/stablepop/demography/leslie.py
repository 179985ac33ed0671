"""Leslie matrices, kept as a top row and a subdiagonal, with eigenvectors in closed form."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stablepop.demography.arrays import Array, following, normalised, preceding, quiet, ratio, reaching
from stablepop.demography.lotka import Maternity
from stablepop.demography.matrices import Eigen, Matrix


def grow_older(counts: Array, survival: Array) -> Array:
    """Survivors one step on: the first class empties and the last keeps its own."""
    alive = counts * survival
    older = preceding(alive)
    older[..., -1] += alive[..., -1]
    return older


@quiet
def chain(survival: Array, growth_factor: Array, fading: Array | None = None) -> Array:
    """Class sizes, from 1, when births grow by `growth_factor` a step. NaN if the last class outlasts them.

    `fading` is 1 less the last class's survival over that factor, if it is known more exactly than that.
    """
    relative = survival / growth_factor
    sizes, fading = reaching(relative), 1 - relative[..., -1] if fading is None else fading
    sizes[..., -1] /= np.where(fading > 0, fading, np.nan)
    return sizes


@dataclass(frozen=True)
class Leslie(Matrix):
    """`top` and `survival` are (batch, class). The last survival is the chance of staying in the last class."""

    top: Array
    survival: Array

    @property
    def positions(self) -> tuple[Array, Array]:
        classes = np.arange(self.top.shape[1])
        return np.concatenate([0 * classes, np.minimum(classes + 1, classes[-1])]), np.tile(classes, 2)

    @property
    def values(self) -> Array:
        return np.concatenate([self.top, self.survival], axis=1)

    def maternity(self, step: float) -> Maternity:
        ages = step * np.arange(1, self.top.shape[1] + 1)
        return Maternity(ages, self.top * reaching(self.survival), self.survival[:, -1], step)

    @cached_property
    def _per_step(self) -> Maternity:
        return self.maternity(1)

    @cached_property
    @quiet
    def fading(self) -> Array:
        """1 − (the chance of staying in the last class)/λ."""
        breeds = self._per_step.daughters[:, -1] > 0
        return np.where(breeds, self._per_step.fading, 1 - self.survival[:, -1] / np.exp(self._per_step.r))

    @cached_property
    @quiet
    def eigen(self) -> Eigen:
        value = np.exp(self._per_step.r)
        left = self.top.T / value
        relative = self.survival.T / value
        left[-1] = np.where(left[-1] == 0, 0, left[-1] / self.fading)
        for x in reversed(range(len(left) - 1)):
            left[x] += relative[x] * left[x + 1]
        return Eigen(value, normalised(chain(self.survival, value[:, None], self.fading)), np.ascontiguousarray(left.T))

    @cached_property
    def second_root(self) -> Array:
        # Classes past the last fertile one add only roots at 0 and the open class's survival.
        classes = self.top.shape[1]
        sizes = np.where(np.isfinite(self.eigen.value), classes - (self.top[:, ::-1] > 0).argmax(axis=1), 0)
        second = np.full(len(sizes), np.nan, complex)
        for size in np.unique(sizes[sizes > 0]):
            alike = np.flatnonzero(sizes == size)
            for rows in np.array_split(alike, 1 + len(alike) * size**2 // 4_000_000):
                dense = np.zeros((len(rows), size, size))
                dense[:, 0] = self.top[rows, :size]
                dense[:, np.arange(1, size), np.arange(size - 1)] = self.survival[rows, : size - 1]
                staying = self.survival[rows, -1]
                dense[:, -1, -1] += staying * (size == classes)
                roots = np.linalg.eigvals(dense).astype(complex)
                roots[np.arange(len(rows)), roots.real.argmax(axis=1)] = staying * (size < classes)
                second[rows] = roots[np.arange(len(rows)), np.abs(roots).argmax(axis=1)]
        return second

    def take(self, rows: Array) -> Leslie:
        return Leslie(self.top[rows], self.survival[rows])

    def halfway_to(self, other: Leslie) -> Leslie:
        return Leslie((self.top + other.top) / 2, (self.survival + other.survival) / 2)


def survival_ratios(person_years: Array) -> Array:
    """L(x+z)/L(x). The last two groups both feed the open one, with L(ω)/(L(ω−z) + L(ω))."""
    survival = ratio(following(person_years), person_years, 0)
    survival[..., -2:] = ratio(person_years[..., -1], person_years[..., -2:].sum(axis=-1), 0)[..., None]
    return survival


def human_matrix(person_years: Array, fertility: Array, sex_ratio: Array) -> Leslie:
    """F(x) = L(0)·(f(x) + S(x)·f(x+z)) / (2·(1 + s)), from women's (batch, class) person-years."""
    survival = survival_ratios(person_years)
    newborns = person_years[:, :1] / (2 * (1 + sex_ratio[:, None]))
    return Leslie(newborns * (fertility + survival * following(fertility)), survival)


def pulse_matrix(at_breeding: Array, at_census: Array, fertility: Array) -> Leslie:
    """P(i) = l(i+p)/l(i−1+p) and F(i) = l(p)·l(i)/l(i−1+p)·m(i).

    `at_breeding` is l(0), l(1), ... and `at_census` is l(p), l(1+p), ..., each one longer than `fertility`.
    """
    counted = at_census[:, :-1]
    top = at_census[:, :1] * ratio(at_breeding[:, 1:], counted, 0) * following(fertility, fertility[:, -1])
    return Leslie(top, ratio(at_census[:, 1:], counted, 0))


def flow_matrix(survivors: Array, fertility: Array) -> Leslie:
    """P(i) = (l(i) + l(i+1))/(l(i−1) + l(i)) and F(i) = √l(1)·(m(i−1) + P(i)·m(i))/2.

    `survivors` is l(0), l(1), ..., two longer than `fertility`.
    """
    present = survivors[:, :-1] + survivors[:, 1:]
    survival = ratio(present[:, 1:], present[:, :-1], 0)
    births = (fertility + survival * following(fertility, fertility[:, -1])) / 2
    return Leslie(np.sqrt(survivors[:, 1:2]) * births * (present[:, :-1] > 0), survival)
