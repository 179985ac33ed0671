"""Splitting a difference into parts that add up and do not depend on an order."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from math import comb

import numpy as np

from stablepop.demography.arrays import Array, following
from stablepop.demography.life_table import LifeTable


def subsets(causes: Sequence[str]) -> list[frozenset[str]]:
    return [frozenset(chosen) for size in range(len(causes) + 1) for chosen in combinations(causes, size)]


def shapley(causes: Sequence[str], outcome: Mapping[frozenset[str], Array]) -> dict[str, Array]:
    """Each cause's effect, averaged over every order of switching them on. `outcome` covers all subsets."""
    return {
        cause: np.sum(
            [
                (outcome[others | {cause}] - outcome[others]) / (len(causes) * comb(len(causes) - 1, len(others)))
                for others in subsets([other for other in causes if other != cause])
            ],
            axis=0,
        )
        for cause in causes
    }


def expectancy_gap_by_age(table: LifeTable, reference: LifeTable) -> Array:
    """Each age group's part in the gap in life expectancy: the mean of both directions of Andreev's formula."""
    both = (table.survivors > 0) & (reference.survivors > 0)
    gap = np.where(both, table.life_expectancy - reference.life_expectancy, 0)
    above = (table.survivors + reference.survivors) / 2 * gap
    return above - following(above)
