"""Lotka's equation and the generation times."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio

_NEARLY_NONE = 1e-4


@dataclass(frozen=True)
class Maternity:
    """Net maternity: daughters that a newborn will bear at each of `ages`, (batch, age).

    With `repeat` (batch,) above 0, the last age's value recurs every `step`, multiplied by `repeat` each time.
    """

    ages: Array
    daughters: Array
    repeat: Array | None = None
    step: float = 1.0

    @cached_property
    def _fertile(self) -> tuple[Array, Array, Array]:
        """Ages (age, 1) and daughters (age, batch) where anyone breeds, and the repeat where it matters."""
        used = (self.daughters != 0).any(axis=0)
        used[-1] = True
        repeat = np.where(self.daughters[:, -1] > 0, 0 if self.repeat is None else self.repeat, 0.0)
        return self.ages[used, None], self.daughters.T[used], repeat

    @quiet
    def _terms(self, r: Array | float) -> Array:
        ages, daughters, _ = self._fertile
        return np.where(daughters == 0, 0, daughters * np.exp(-ages * r))

    @quiet
    def discounted(self, r: Array | float, fading: Array | None = None) -> tuple[Array, Array]:
        """Σ e^(−ry)·φ, and the mean of y under those weights. Infinite where a repeating class diverges.

        `fading` is 1 − repeat·e^(−r·step), if it is known more exactly than that.
        """
        (ages, _, repeat), terms = self._fertile, self._terms(r)
        fading = 1 - repeat * np.exp(-r * self.step) if fading is None else fading
        terms[-1] = np.where(fading <= 0, np.inf, terms[-1] / fading)
        total, moment = np.zeros(len(repeat)), terms[-1] * self.step * (1 - fading) / fading
        for age, term in zip(ages, terms, strict=True):  # in order, so that leaving out empty ages changes no bit
            total += term
            moment += age * term
        return total, moment / total

    @cached_property
    def nrr(self) -> Array:
        total = self.discounted(0.0)[0]
        return np.where(np.isinf(total), np.nan, total)

    @cached_property
    @quiet
    def r(self) -> Array:
        """The root of Σ e^(−ry)·φ = 1, by Newton's method on its logarithm. NaN where nobody lives to breed."""
        pole = np.log(self._fertile[2]) / self.step
        r = np.maximum(0, pole + 0.1 / self.step)
        going = np.ones(len(r), bool)
        for _ in range(200):
            total, mean_age = self.discounted(r)
            proposed = r + np.log(total) / mean_age
            proposed = np.where(proposed <= pole, (r + pole) / 2, proposed)
            moved = np.abs(proposed - r) > 1e-14 * (np.abs(r) + 1 / self.step)
            r = np.where(going, proposed, r)
            going &= moved
            if not going.any():
                return r
        raise ArithmeticError("Lotka's equation did not converge")

    @cached_property
    @quiet
    def fading(self) -> Array:
        """1 − repeat·e^(−r·step) at the intrinsic rate.

        Where very few are born or reach the repeating class, that difference is lost to rounding. Lotka's equation
        then gives it: the class bears whatever the earlier ages leave of 1.
        """
        direct = 1 - self._fertile[2] * np.exp(-self.r * self.step)
        if not (direct < _NEARLY_NONE).any():
            return direct
        *earlier, last = self._terms(self.r)
        rest = 1 - sum(earlier, np.zeros(len(last)))
        return np.where((direct < _NEARLY_NONE) & (rest > np.abs(direct)), last / rest, direct)

    def generation_times(self) -> dict[str, Array]:
        stable, cohort = self.discounted(self.r, self.fading)[1], self.discounted(0.0)[1]
        return generation_times(self.r, self.nrr, stable, cohort)


@quiet
def generation_times(r: Array, nrr: Array, stable: Array, cohort: Array) -> dict[str, Array]:
    """The three generation times by name. Near r = 0, ln(NRR)/r tends to the mean of the other two."""
    replacement = np.where(np.abs(r * stable) < 1e-6, (stable + cohort) / 2, ratio(np.log(nrr), r))
    return {"generation_time": stable, "generation_time_nrr": replacement, "generation_time_cohort": cohort}
