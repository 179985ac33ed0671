"""Warnings about an animal or a plant whose growth or survival is unlike that of real populations.

The bounds were set on the matrices of COMADRE and COMPADRE. docs/ecology.md says how many of those pass them.
"""

from typing import cast

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.models import AgeClassRates, StageRates, WildlifeRates
from stablepop.names import fold
from stablepop.notes import Note, note
from stablepop.sources.source import SinglePopulation

# The bounds on λ, for a time step of any length.
_HIGHEST_LAMBDA = 10
_LOWEST_LAMBDA = 0.2
# Where a step is a year or more, λ and R0 are rarely both above these.
_HIGH_LAMBDA = 2
_HIGH_R0 = 60
_LOWEST_R0 = 0.03  # for a table by age. Stage matrices of one bad year are often under it.
_CERTAIN_SURVIVAL = 1 - 1e-9  # a survival above this counts as 1
_WORDS_FOR_YEAR = ("year", "years", "yr", "ano", "anos")
# The warnings that a wrong scenario key can cause. One odd figure in the file says nothing against a key.
_GROWTH_WARNING_CODES = {"growth_too_fast", "growth_too_slow", "offspring_too_many", "offspring_too_few"}


def _rounded(figure: float) -> float:
    return float(f"{figure:.3g}")


def _spectral_radius(matrix: Array) -> float:
    """Return the largest modulus among the eigenvalues, or NaN if an entry is not finite."""
    return float(np.abs(np.linalg.eigvals(matrix)).max()) if np.isfinite(matrix).all() else np.nan


def _fast_growth_warnings(rates: WildlifeRates, unit: str, growth: float, r0: float) -> list[Note]:
    """Warn if `growth`, which is λ, is too high, alone or together with R0. `r0` is NaN if it is not known."""
    if rates.ecology and rates.ecology.density not in ("", "ceiling"):
        return []  # these are the rates of an empty habitat, which crowding then brings down
    step_is_a_year_or_more = fold(unit) in _WORDS_FOR_YEAR and rates.step >= 1
    if step_is_a_year_or_more and growth > _HIGH_LAMBDA and r0 > _HIGH_R0:
        return [note("offspring_too_many", growth=_rounded(growth), offspring=_rounded(r0))]
    if growth > _HIGHEST_LAMBDA:
        return [note("growth_too_fast", growth=_rounded(growth))]
    return []


def _is_plainly_ordinary(rates: AgeClassRates) -> bool:
    """Return whether quick bounds on R0 and λ rule out every warning, so that no matrix need be built."""
    survival = rates.mortality.survival[0]
    if len(survival) != rates.class_count or survival[-1] == 1:  # some rows are wider than a step, or never end
        return False
    survivors = np.cumprod([1, *survival])
    births_per_step = rates.fertility[0] * (1 if rates.pulse else rates.step)
    # R0 is greatest if all who enter a class breed in it, and least if only those who survive it do.
    most_births_by_age = survivors[:-1] * births_per_step
    most_births_by_age[-1] /= 1 - survival[-1]
    greatest_r0 = most_births_by_age.sum()
    least_r0 = survivors[1:] @ births_per_step
    # If the Euler-Lotka sum at the highest λ is well under 1, the true λ is lower.
    euler_lotka_sum = most_births_by_age @ float(_HIGHEST_LAMBDA) ** -np.arange(len(most_births_by_age))
    return bool(least_r0 > _LOWEST_R0 and greatest_r0 < _HIGH_R0 / 2 and euler_lotka_sum < 2 / 3)


def _warnings_by_age(rates: AgeClassRates, unit: str) -> list[Note]:
    """Return the warnings about a table by age: nobody dies in its last row, or its R0 or λ is extreme."""
    warnings = []
    survival = rates.mortality.survival[0]
    if survival[-1] == 1 and survival.all():
        warnings.append(note("last_row_never_dies"))
    if not rates.has_fertility[0] or _is_plainly_ordinary(rates):
        return warnings
    growth = float(np.exp(rates.r[0] * rates.step))
    r0 = float(rates.reproduction(np.zeros(1))[0])
    if 0 < r0 < _LOWEST_R0:
        warnings.append(note("offspring_too_few", offspring=_rounded(r0)))
    return warnings + _fast_growth_warnings(rates, unit, growth, r0 if np.isfinite(r0) else np.nan)


def _net_reproductive_rate(survival: Array, offspring: Array) -> float:
    """Return R0, or NaN if some stage never dies."""
    if not _spectral_radius(survival) < _CERTAIN_SURVIVAL:
        return np.nan
    fundamental_matrix = np.linalg.inv(np.eye(len(survival)) - survival)
    return _spectral_radius(offspring @ fundamental_matrix)


def _warnings_by_stage(rates: StageRates, unit: str) -> list[Note]:
    """Return the warnings about a stage matrix: nobody dies, or its R0 or λ is extreme."""
    survival = rates.surviving[0]
    offspring = rates.offspring[0]
    warnings = []
    if rates.has_durations and survival[-1, -1] > _CERTAIN_SURVIVAL:
        warnings.append(note("last_row_never_dies"))
    elif rates.split and (survival.sum(axis=0) > _CERTAIN_SURVIVAL).all():
        # One such stage is no cause for a warning: a small study often sees no death in it, and the results note that.
        warnings.append(note("nobody_dies"))
    growth = _spectral_radius(survival + offspring)
    breeds = offspring.any() or not rates.split
    if breeds and 1e-9 < growth < _LOWEST_LAMBDA:  # where λ is 0, the results say that nobody is left
        warnings.append(note("growth_too_slow", growth=_rounded(growth)))
    if growth > _HIGH_LAMBDA:
        r0 = _net_reproductive_rate(survival, offspring) if rates.split else np.nan
        warnings += _fast_growth_warnings(rates, unit, growth, r0)
    return warnings


@quiet
def with_plausibility_warnings(population: SinglePopulation, unit: str) -> SinglePopulation:
    """Return the population with a warning for each way in which it is unlike real ones.

    `unit` is its unit of time. Where years vary or have seasons, it is the mean year that is judged.
    """
    if population.rates.stages is None:
        warnings = _warnings_by_age(cast(AgeClassRates, population.rates), unit)
    else:
        warnings = _warnings_by_stage(cast(StageRates, population.rates), unit)
    return population._replace(notes=[*population.notes, *warnings])


def growth_warnings(population: SinglePopulation) -> list[Note]:
    """Return those of a population's notes that warn that it grows or dies out as hardly any real one does."""
    return [warning for warning in population.notes if warning.code in _GROWTH_WARNING_CODES]
