"""Lotka's equation, Σ e^(−ry)·φ(y) = 1: the intrinsic growth rate r, the NRR and the generation times."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio

_MAX_ITERATIONS = 200
_LOW_TURNOVER = 1e-4  # below this, the open class's turnover loses too many digits in a subtraction from 1


class _FertileAges(NamedTuple):
    """A net maternity function at the last age, and at the other ages at which any row of the batch breeds."""

    ages: Array  # (age, 1)
    daughters: Array  # (age, batch)
    open_survival: Array  # (row,), and 0 where the last age does not breed


@dataclass(frozen=True)
class Maternity:
    """The net maternity function φ: the `daughters` (row, age) that a newborn girl will bear at each of `ages`.

    Where `open_survival` (row,) is above 0, the last age is an open class. Its value then recurs every `step` years,
    multiplied by that survival each time.
    """

    ages: Array
    daughters: Array
    open_survival: Array | None = None
    step: float = 1.0

    @cached_property
    def _fertile(self) -> _FertileAges:
        is_kept = (self.daughters != 0).any(axis=0)
        is_kept[-1] = True
        open_survival = 0 if self.open_survival is None else self.open_survival
        open_survival = np.where(self.daughters[:, -1] > 0, open_survival, 0.0)
        return _FertileAges(self.ages[is_kept, None], self.daughters.T[is_kept], open_survival)

    @quiet
    def _terms(self, r: Array | float) -> Array:
        """Return e^(−ry)·φ(y) as (fertile age, batch), with the open class counted only once."""
        daughters = self._fertile.daughters
        return np.where(daughters == 0, 0, daughters * np.exp(-self._fertile.ages * r))

    @quiet
    def discounted(self, r: Array | float, open_turnover: Array | None = None) -> tuple[Array, Array]:
        """Return Σ e^(−ry)·φ(y), and the mean age y under those weights. The sum is infinite if the open class's is.

        `open_turnover` is 1 − open_survival·e^(−r·step), for a caller who knows it more exactly than that.
        """
        if open_turnover is None:
            open_turnover = 1 - self._fertile.open_survival * np.exp(-r * self.step)
        terms = self._terms(r)
        terms[-1] = np.where(open_turnover <= 0, np.inf, terms[-1] / open_turnover)
        total = np.zeros(len(self.daughters))
        # Mothers in the open class are older than its first age by the mean of a geometric distribution.
        weighted_ages = terms[-1] * self.step * (1 - open_turnover) / open_turnover
        # The sums go in order of age, so that leaving out the ages without births changes no bit.
        for age, term in zip(self._fertile.ages, terms, strict=True):
            total += term
            weighted_ages += age * term
        return total, weighted_ages / total

    @cached_property
    def nrr(self) -> Array:
        """The net reproduction rate, Σ φ(y). It is NaN where an open class breeds and never dies."""
        total, _ = self.discounted(0.0)
        return np.where(np.isinf(total), np.nan, total)

    @cached_property
    @quiet
    def r(self) -> Array:
        """The intrinsic growth rate, or NaN where nobody lives to breed.

        It is found by Newton's method on the logarithm of Lotka's equation.
        """
        pole = np.log(self._fertile.open_survival) / self.step  # at this r and below, the open class's sum diverges
        r = np.maximum(0, pole + 0.1 / self.step)
        unconverged = np.ones(len(r), bool)
        for _ in range(_MAX_ITERATIONS):
            total, mean_age = self.discounted(r)
            proposed = r + np.log(total) / mean_age
            proposed = np.where(proposed <= pole, (r + pole) / 2, proposed)
            moved = np.abs(proposed - r) > 1e-14 * (np.abs(r) + 1 / self.step)
            r = np.where(unconverged, proposed, r)
            unconverged &= moved
            if not unconverged.any():
                return r
        raise ArithmeticError("Lotka's equation did not converge")

    @cached_property
    @quiet
    def open_turnover(self) -> Array:
        """The share of the stable population's open class that has just entered it: 1 − open_survival·e^(−r·step).

        Where very few are born or reach the open class, that difference is lost to rounding. Lotka's equation then
        gives it, since the open class bears whatever the earlier ages leave of 1.
        """
        by_subtraction = 1 - self._fertile.open_survival * np.exp(-self.r * self.step)
        is_inexact = by_subtraction < _LOW_TURNOVER
        if not is_inexact.any():
            return by_subtraction
        *earlier_terms, open_term = self._terms(self.r)
        remainder = 1 - sum(earlier_terms, np.zeros(len(open_term)))
        return np.where(is_inexact & (remainder > np.abs(by_subtraction)), open_term / remainder, by_subtraction)

    def generation_times(self) -> dict[str, Array]:
        """Return the three generation times, by the names of their columns."""
        _, stable_mean_age = self.discounted(self.r, self.open_turnover)
        _, cohort_mean_age = self.discounted(0.0)
        return generation_times(self.r, self.nrr, stable_mean_age, cohort_mean_age)


@quiet
def generation_times(r: Array, nrr: Array, stable_mean_age: Array, cohort_mean_age: Array) -> dict[str, Array]:
    """Return the three generation times, by the names of their columns.

    They are the mean age of mothers in the stable population, the time ln(NRR)/r in which it grows by the NRR, and the
    mean age of mothers in a cohort. Near r = 0 the second tends to the mean of the other two.
    """
    nearly_stationary = np.abs(r * stable_mean_age) < 1e-6
    replacement_time = np.where(nearly_stationary, (stable_mean_age + cohort_mean_age) / 2, ratio(np.log(nrr), r))
    return {
        "generation_time": stable_mean_age,
        "generation_time_nrr": replacement_time,
        "generation_time_cohort": cohort_mean_age,
    }
