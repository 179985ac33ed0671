"""Stage matrices, (batch, to, from), by dense linear algebra."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stablepop.demography.arrays import Array, normalised, quiet, ratio
from stablepop.demography.matrices import ROOT_PRECISION, Eigen, Matrix

_SQUARINGS = 40  # enough for a root within ROOT_PRECISION of λ to fade to exactly 0


def times(matrix: Array, vector: Array) -> Array:
    return (matrix * vector[:, None, :]).sum(axis=2)


def spectral_radius(matrix: Array) -> Array:
    """NaN for a matrix that holds one."""
    radius = np.abs(np.linalg.eigvals(np.nan_to_num(matrix))).max(axis=1)
    return np.where(np.isnan(matrix).any(axis=(1, 2)), np.nan, radius)


@quiet
def perron_vectors(matrix: Array, root: Array) -> tuple[Array, Array]:
    """The right and left vectors of the Perron root, each summing to 1. NaN where that root is 0.

    Powers of A + λI tend to the product of the two. Squaring subtracts nothing, so the smallest entry of a vector is
    as exact as the largest, and one that should be 0 is. A dense solver promises neither, and tiny entries corrupt it.
    """
    power = matrix / root[:, None, None] + np.eye(matrix.shape[1])
    rows = np.arange(len(matrix))
    for _ in range(_SQUARINGS):
        before = power[rows]
        after = before @ before
        power[rows] = after = after / np.trace(after, axis1=1, axis2=2)[:, None, None]
        rows = rows[(np.abs(after - before) > 1e-13 * after).any(axis=(1, 2))]
        if not rows.size:
            break
    return normalised(power.sum(axis=2)), normalised(power.sum(axis=1))


@dataclass(frozen=True)
class StageMatrix(Matrix):
    any_entry_possible = True

    entries: Array

    @property
    def positions(self) -> tuple[Array, Array]:
        return np.divmod(np.arange(self.entries[0].size), self.entries.shape[1])

    @property
    def values(self) -> Array:
        return self.entries.reshape(len(self.entries), -1)

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        """The Perron root, and the other roots with 0 in its place.

        It has the largest real part, even where a cycle gives others the same modulus.
        """
        roots = np.linalg.eigvals(self.entries).astype(complex)
        rows, first = np.arange(len(roots)), roots.real.argmax(axis=1)
        value = roots.real[rows, first]
        roots[rows, first] = 0
        return value, roots

    @cached_property
    def tied(self) -> Array:
        """Whether λ is a repeated root, which leaves its vectors undefined."""
        value, others = self._spectrum
        return (np.abs(others - value[:, None]) <= ROOT_PRECISION * value[:, None]).any(axis=1)

    @cached_property
    def eigen(self) -> Eigen:
        """Where the first stage has no reproductive value, the left vector's largest entry is 1."""
        value = self._spectrum[0]
        right, left = perron_vectors(self.entries, value)
        left = left / np.where(left[:, 0] > 0, left[:, 0], left.max(axis=1))[:, None]
        return Eigen(value, *(np.where(self.tied[:, None], np.nan, vector) for vector in (right, left)))

    @property
    def second_root(self) -> Array:
        others = self._spectrum[1]
        return others[np.arange(len(others)), np.abs(others).argmax(axis=1)]

    def take(self, rows: Array) -> StageMatrix:
        return StageMatrix(self.entries[rows])

    def halfway_to(self, other: StageMatrix) -> StageMatrix:
        return StageMatrix((self.entries + other.entries) / 2)

    def reducible(self) -> Array:
        """Whether some stage never leads to some other."""
        size = self.entries.shape[1]
        reach = ((self.entries > 0) | np.eye(size, dtype=bool)).astype(float)
        for _ in range(size.bit_length()):
            reach = np.sign(reach @ reach)
        return reach.min(axis=(1, 2)) == 0


def visits(survival: Array, growth_factor: Array | float = 1.0, radius: Array | None = None) -> Array:
    """(λI − U)⁻¹: at λ = 1, the steps spent in each stage. NaN where a stage outlasts λ, as an immortal one does.

    `radius` is the spectral radius of `survival`, if that is known.
    """
    factor = np.broadcast_to(growth_factor, len(survival))[:, None, None]
    finite = (spectral_radius(survival) if radius is None else radius)[:, None, None] < factor * (1 - 1e-12)
    identity = np.eye(survival.shape[1])
    return np.where(finite, np.linalg.inv(np.where(finite, factor * identity - survival, identity)), np.nan)


def cohort(stay: Array, fertility: Array) -> tuple[Array, Array, Array]:
    """R0, the steps that a newborn lives to see, and its mean age in steps at the birth of its offspring.

    `stay` holds the `visits`. Newborns are of the mix of stages that repeats from one generation to the next.
    """
    offspring = fertility @ stay
    nrr = spectral_radius(offspring)
    newborns = perron_vectors(offspring, nrr)[0]
    newborns = np.where(nrr[:, None] > 0, newborns, np.eye(stay.shape[1])[0])
    lived = times(stay, newborns)
    return nrr, lived.sum(axis=1), ratio(times(offspring, lived).sum(axis=1), nrr)


@quiet
def share_moving_on(survival: Array, duration: Array) -> Array:
    """Return the share of a stage's survivors that completes it in a step: S^(T−1)·(1 − S)/(1 − S^T).

    The stage lasts T steps, and its ages are taken to be filled as in a stationary population (Crouse et al. 1987).
    An infinite duration is never completed.
    """
    log_survival = np.log(survival)
    # expm1 keeps the digits where survival is nearly 1.
    share = survival ** (duration - 1) * np.expm1(log_survival) / np.expm1(duration * log_survival)
    return np.where((survival == 1) | (duration == 1) | np.isinf(duration), 1 / duration, share)


@quiet
def implied_duration(staying: Array, moving: Array) -> Array:
    """Return the duration that gives these chances of staying in a stage and of completing it.

    This inverts `share_moving_on`. The chance of ever completing the stage, moving/(1 − staying), is S^T.
    """
    excess = staying + moving - 1
    relative_excess = excess / (1 - staying)
    log_completing = np.where(relative_excess > -0.5, np.log1p(relative_excess), np.log(moving / (1 - staying)))
    duration = np.where(excess == 0, 1 / moving, log_completing / np.log1p(excess))
    return np.where((moving > 0) & (staying < 1), np.maximum(duration, 1), np.inf)
