"""People's columns of `totals`, for one step of a projection or of random runs."""

from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array, normalised, quiet, ratio
from stablepop.demography.regroup import count_between, median_age
from stablepop.models.indicators import AgeBounds
from stablepop.models.people.rates import HumanRates
from stablepop.models.step import StepResult
from stablepop.models.totals import VitalLevels, common_totals

type ExactAges = tuple[float, float]  # from the first age to under the second
_BROAD_GROUPS: dict[str, ExactAges] = {
    "share_under_15": (0, 15),
    "share_15_64": (15, 65),
    "share_65_plus": (65, np.inf),
}


class AgeStructure(NamedTuple):
    """All that `totals` needs of the counts: the (row, sex) sizes, the median age, and the share between some ages."""

    size_by_sex: Array
    median_age: Array
    shares: dict[ExactAges, Array]


def ages_needed(bounds: AgeBounds) -> list[ExactAges]:
    """Return the distinct ranges of age whose shares `totals` needs."""
    of_dependency = [(0, bounds.young), (bounds.young, bounds.old), (bounds.old, np.inf)]
    return list(dict.fromkeys([*_BROAD_GROUPS.values(), *of_dependency]))


@quiet
def totals_from[R: VitalLevels](step: StepResult[R], structure: AgeStructure, bounds: AgeBounds) -> dict[str, Array]:
    """Return the columns, given the age structure at the start of the step."""
    assert step.net_migrants is not None
    working = structure.shares[bounds.young, bounds.old]
    young = 100 * ratio(structure.shares[0, bounds.young], working)
    old = 100 * ratio(structure.shares[bounds.old, np.inf], working)
    return {
        **common_totals(step, structure.size_by_sex),
        "net_migrants": step.net_migrants,
        "median_age": structure.median_age,
        **{name: structure.shares[ages] for name, ages in _BROAD_GROUPS.items()},
        "dependency_ratio": young + old,
        "dependency_young": young,
        "dependency_old": old,
    }


@quiet
def totals(step: StepResult[HumanRates], bounds: AgeBounds) -> dict[str, Array]:
    """Return the columns for a step of a projection."""
    ages = step.rates.ages
    shares = normalised(np.einsum("bsa->ba", step.start))
    structure = AgeStructure(
        size_by_sex=step.start.sum(axis=2),
        median_age=median_age(ages, shares),
        shares={(low, high): count_between(ages, shares, low, high) for low, high in ages_needed(bounds)},
    )
    return totals_from(step, structure, bounds)
