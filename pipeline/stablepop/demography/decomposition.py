"""Splitting a difference between two populations into parts that add up, and that do not depend on an order."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from math import comb

import numpy as np

from stablepop.demography.arrays import Array, following
from stablepop.demography.life_table import LifeTable


def subsets(causes: Sequence[str]) -> list[frozenset[str]]:
    """Return every combination of the causes, from none of them to all."""
    return [frozenset(chosen) for size in range(len(causes) + 1) for chosen in combinations(causes, size)]


def shapley(causes: Sequence[str], outcome: Mapping[frozenset[str], Array]) -> dict[str, Array]:
    """Return each cause's Shapley value: its effect, averaged over every order of switching the causes on.

    `outcome` holds the result for each of the `subsets` of causes that are switched on.
    """
    effects = {}
    for cause in causes:
        other_causes = [other for other in causes if other != cause]
        weighted_effects = []
        for switched_on in subsets(other_causes):
            effect = outcome[switched_on | {cause}] - outcome[switched_on]
            weighted_effects.append(effect / (len(causes) * comb(len(other_causes), len(switched_on))))
        effects[cause] = np.sum(weighted_effects, axis=0)
    return effects


def expectancy_gap_by_age(table: LifeTable, reference: LifeTable) -> Array:
    """Return each age group's contribution to the gap in life expectancy, in years, as (row, sex, age).

    This is the mean of both directions of Andreev's formula: with g(x) = (l(x) + l'(x))/2 · (e(x) − e'(x)), the
    group from x contributes g(x) − g(x+n).
    """
    both_have_survivors = (table.survivors > 0) & (reference.survivors > 0)
    gap = np.where(both_have_survivors, table.life_expectancy - reference.life_expectancy, 0)
    from_age_on = (table.survivors + reference.survivors) / 2 * gap
    return from_age_on - following(from_age_on)
