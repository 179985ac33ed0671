"""Stage-classified projection matrices, analysed by dense linear algebra (Caswell 2001).

Matrices are (row, to, from). A projection matrix A is the sum of survival U and fertility F.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, override

import numpy as np

from stablepop.demography.arrays import Array, normalised, quiet, ratio
from stablepop.demography.matrices import ROOT_PRECISION, Eigen, Matrix

_MAX_SQUARINGS = 40  # enough for a root within ROOT_PRECISION of λ to fade to exactly 0


def times(matrix: Array, vector: Array) -> Array:
    """Return each matrix times its (row, stage) vector."""
    return (matrix * vector[:, None, :]).sum(axis=2)


def spectral_radius(matrix: Array) -> Array:
    """Return the largest modulus of each matrix's eigenvalues, or NaN for a matrix that holds a NaN."""
    roots = np.linalg.eigvals(np.nan_to_num(matrix))
    radius = np.abs(roots).max(axis=1)
    return np.where(np.isnan(matrix).any(axis=(1, 2)), np.nan, radius)


@quiet
def perron_vectors(matrix: Array, root: Array) -> tuple[Array, Array]:
    """Return the right and left eigenvectors of the dominant `root` λ, each summing to 1. They are NaN where λ is 0.

    Powers of A + λI tend to the product of the two. Squaring subtracts nothing, so the smallest entry of a vector is
    as exact as the largest, and one that should be 0 is. A dense solver promises neither, and tiny entries corrupt it.
    """
    power = matrix / root[:, None, None] + np.eye(matrix.shape[1])
    unconverged = np.arange(len(matrix))
    for _ in range(_MAX_SQUARINGS):
        previous = power[unconverged]
        squared = previous @ previous
        squared = squared / np.trace(squared, axis1=1, axis2=2)[:, None, None]
        power[unconverged] = squared
        changed = np.abs(squared - previous) > 1e-13 * squared
        unconverged = unconverged[changed.any(axis=(1, 2))]
        if not unconverged.size:
            break
    return normalised(power.sum(axis=2)), normalised(power.sum(axis=1))


class _Spectrum(NamedTuple):
    """The eigenvalues of a batch of matrices."""

    dominant: Array  # λ, (row,)
    others: Array  # complex (row, stage), with 0 in the place of λ


@dataclass(frozen=True)
class StageMatrix(Matrix):
    """A batch of projection matrices in which any stage may lead to any other. `entries` is (row, to, from)."""

    any_entry_possible = True

    entries: Array

    @property
    @override
    def positions(self) -> tuple[Array, Array]:
        return np.divmod(np.arange(self.entries[0].size), self.entries.shape[1])

    @property
    @override
    def values(self) -> Array:
        return self.entries.reshape(len(self.entries), -1)

    @cached_property
    def _spectrum(self) -> _Spectrum:
        roots = np.linalg.eigvals(self.entries).astype(complex)
        rows = np.arange(len(roots))
        # λ has the largest real part, even where a cycle gives other roots the same modulus.
        position = roots.real.argmax(axis=1)
        dominant = roots.real[rows, position]
        roots[rows, position] = 0
        return _Spectrum(dominant, roots)

    @cached_property
    def tied(self) -> Array:
        """Whether λ is a repeated root, which leaves its eigenvectors undefined."""
        dominant = self._spectrum.dominant[:, None]
        return (np.abs(self._spectrum.others - dominant) <= ROOT_PRECISION * dominant).any(axis=1)

    @cached_property
    @override
    def eigen(self) -> Eigen:
        """λ and its eigenvectors. Where the first stage has no reproductive value, the largest value is made 1."""
        right, left = perron_vectors(self.entries, self._spectrum.dominant)
        unit = np.where(left[:, 0] > 0, left[:, 0], left.max(axis=1))
        left = left / unit[:, None]
        undefined = self.tied[:, None]
        return Eigen(self._spectrum.dominant, np.where(undefined, np.nan, right), np.where(undefined, np.nan, left))

    @property
    @override
    def second_root(self) -> Array:
        others = self._spectrum.others
        return others[np.arange(len(others)), np.abs(others).argmax(axis=1)]

    @override
    def take(self, rows: Array) -> StageMatrix:
        return StageMatrix(self.entries[rows])

    @override
    def halfway_to(self, other: StageMatrix) -> StageMatrix:
        return StageMatrix((self.entries + other.entries) / 2)

    def reducible(self) -> Array:
        """Say, for each matrix, whether some stage never leads to some other."""
        size = self.entries.shape[1]
        leads_to = ((self.entries > 0) | np.eye(size, dtype=bool)).astype(float)
        for _ in range(size.bit_length()):  # each squaring doubles the length of the paths that are followed
            leads_to = np.sign(leads_to @ leads_to)
        return leads_to.min(axis=(1, 2)) == 0


def fundamental_matrix(survival: Array, growth_factor: Array | float = 1.0, radius: Array | None = None) -> Array:
    """Return (λI − U)⁻¹. At λ = 1 this is the fundamental matrix: the steps spent in each stage, by starting stage.

    It is NaN where survival alone keeps up with `growth_factor` (λ), as an immortal stage does with 1. `radius` is the
    spectral radius of `survival`, if that is already known.
    """
    if radius is None:
        radius = spectral_radius(survival)
    factor = np.broadcast_to(growth_factor, len(survival))[:, None, None]
    converges = radius[:, None, None] < factor * (1 - 1e-12)
    identity = np.eye(survival.shape[1])
    invertible = np.where(converges, factor * identity - survival, identity)
    return np.where(converges, np.linalg.inv(invertible), np.nan)


def cohort_measures(fundamental: Array, fertility: Array) -> tuple[Array, Array, Array]:
    """Return R0, the steps that a newborn lives to see, and its mean age in steps at the birth of its offspring.

    `fundamental` is the matrix that `fundamental_matrix` returns. Newborns are of the mix of stages that repeats from
    one generation to the next, or of the first stage where nobody breeds.
    """
    next_generation = fertility @ fundamental
    nrr = spectral_radius(next_generation)
    newborns, _ = perron_vectors(next_generation, nrr)
    first_stage = np.eye(fundamental.shape[1])[0]
    newborns = np.where(nrr[:, None] > 0, newborns, first_stage)
    steps_by_stage = times(fundamental, newborns)
    mean_age = ratio(times(next_generation, steps_by_stage).sum(axis=1), nrr)
    return nrr, steps_by_stage.sum(axis=1), mean_age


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
    """Return the duration that gives these probabilities of staying in a stage and of completing it.

    This inverts `share_moving_on`. The probability of ever completing the stage, moving/(1 − staying), is S^T.
    """
    survival_less_one = staying + moving - 1
    completing_less_one = survival_less_one / (1 - staying)
    # Each form of the logarithm keeps its digits at one end: the first near 1, and the second near 0.
    log_near_one = np.log1p(completing_less_one)
    log_near_zero = np.log(moving / (1 - staying))
    log_completing = np.where(completing_less_one > -0.5, log_near_one, log_near_zero)
    duration = np.where(survival_less_one == 0, 1 / moving, log_completing / np.log1p(survival_less_one))
    return np.where((moving > 0) & (staying < 1), np.maximum(duration, 1), np.inf)
