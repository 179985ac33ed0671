"""Whether the rates of an animal or a plant are like those of real populations.

The bounds were set on the matrices of COMADRE and COMPADRE. docs/ecology.md says how many of those pass them.
"""

from typing import cast

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.models import FieldRates, Rates, StageRates
from stablepop.names import fold
from stablepop.notes import Note, note
from stablepop.sources.source import OwnRates

_FASTEST = 10  # λ, for a step of any length
_SLOWEST = 0.2
# Where a step is a year or more, λ and R0 are rarely both above these.
_FAST = 2
_MANY_OFFSPRING = 60
_FEW_OFFSPRING = 0.03  # R0 of a table. Stage matrices of one bad year are often under it.
_ALL = 1 - 1e-9  # a survival above this is 1
_YEARS = ("year", "years", "yr", "ano", "anos")
# The doubts that a wrong key can cause. A hole in the file's own schedule says nothing against a key.
_OF_THE_LEVEL = {"growth_too_fast", "growth_too_slow", "offspring_too_many", "offspring_too_few"}


def _rounded(figure: float) -> float:
    return float(f"{figure:.3g}")


def _dominant_root(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max()) if np.isfinite(matrix).all() else np.nan


def _too_fast(rates: Rates, unit: str, growth: float, offspring: float) -> list[Note]:
    """Return the doubt of a λ and an R0 that are too high. `offspring` is NaN where R0 is not known."""
    if rates.setting and rates.setting.density not in ("", "ceiling"):
        return []  # these are the rates of an empty habitat, which crowding then brings down
    yearly = fold(unit) in _YEARS and rates.step >= 1
    if yearly and growth > _FAST and offspring > _MANY_OFFSPRING:
        return [note("offspring_too_many", growth=_rounded(growth), offspring=_rounded(offspring))]
    if growth > _FASTEST:
        return [note("growth_too_fast", growth=_rounded(growth))]
    return []


def _is_plainly_ordinary(rates: FieldRates) -> bool:
    """Say whether bounds on R0 and λ rule out every doubt of them, so that no matrix need be built to find them."""
    survival = rates.mortality.survival[0]
    if len(survival) != len(rates.ages) or survival[-1] == 1:  # some rows are wider than a step, or never end
        return False
    alive = np.cumprod([1, *survival])
    born = rates.fertility[0] * (1 if rates.pulse else rates.step)
    most = alive[:-1] * born
    most[-1] /= 1 - survival[-1]
    least = alive[1:] @ born
    discounted = most @ float(_FASTEST) ** -np.arange(len(most))
    return bool(least > _FEW_OFFSPRING and most.sum() < _MANY_OFFSPRING / 2 and discounted < 2 / 3)


def _doubts_by_age(rates: FieldRates, unit: str) -> list[Note]:
    doubts = []
    if (survival := rates.mortality.survival[0])[-1] == 1 and survival.all():
        doubts.append(note("last_row_never_dies"))
    if not rates.has_fertility[0] or _is_plainly_ordinary(rates):
        return doubts
    growth = float(np.exp(rates.r[0] * rates.step))
    offspring = float(rates.reproduction(np.zeros(1))[0])
    if 0 < offspring < _FEW_OFFSPRING:
        doubts.append(note("offspring_too_few", offspring=_rounded(offspring)))
    return doubts + _too_fast(rates, unit, growth, offspring if np.isfinite(offspring) else np.nan)


def _lifetime_offspring(survival: Array, offspring: Array) -> float:
    """Return R0, or NaN if some stage never dies."""
    if not _dominant_root(survival) < _ALL:
        return np.nan
    visits = np.linalg.inv(np.eye(len(survival)) - survival)
    return _dominant_root(offspring @ visits)


def _doubts_by_stage(rates: StageRates, unit: str) -> list[Note]:
    survival = rates.surviving[0]
    offspring = rates.offspring[0]
    doubts = []
    if rates.has_durations and survival[-1, -1] > _ALL:
        doubts.append(note("last_row_never_dies"))
    elif rates.split and (survival.sum(axis=0) > _ALL).all():
        # One such stage is no cause for doubt: a small study often sees no death in it, and the results note that.
        doubts.append(note("nobody_dies"))
    growth = _dominant_root(survival + offspring)
    breeds = offspring.any() or not rates.split
    if breeds and 1e-9 < growth < _SLOWEST:  # where λ is 0, the results say that nobody is left
        doubts.append(note("growth_too_slow", growth=_rounded(growth)))
    if growth > _FAST:
        doubts += _too_fast(rates, unit, growth, _lifetime_offspring(survival, offspring) if rates.split else np.nan)
    return doubts


@quiet
def with_plausibility_warnings(own: OwnRates, unit: str) -> OwnRates:
    """Add a warning for each way in which the population is unlike real ones. `unit` is that of its time.

    Where years vary or have seasons, it is the mean year that is judged.
    """
    if own.rates.stages is None:
        doubts = _doubts_by_age(cast(FieldRates, own.rates), unit)
    else:
        doubts = _doubts_by_stage(cast(StageRates, own.rates), unit)
    return own._replace(notes=[*own.notes, *doubts])


def growth_warnings(own: OwnRates) -> list[Note]:
    """Return the doubts that an animal or a plant, as it was read, grows or dies out as hardly any real one does."""
    return [remark for remark in own.notes if remark.code in _OF_THE_LEVEL]
