"""Finding the value at which an outcome meets its target, for every row of a batch at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.demography.roots import is_unmoved, search_widely

LEVEL_STRIDES = 6  # how often a search may widen though nothing has moved yet, which is to some 4,000 times its range
_TOLERANCE = 1e-8  # the share of the target by which a solution may miss it


class SearchSpace(NamedTuple):
    """Where to look for each row's value.

    `trials` is (row, point): the rising values that are tried first. Of several solutions, the one nearest to
    `no_change` is taken. The search may widen as far as `lowest` and `highest`.
    """

    trials: Array
    no_change: Array
    lowest: Array
    highest: Array

    @property
    def stand_in(self) -> Array:
        """A harmless value for each row, with which one that has no solution can still be computed."""
        return np.clip(self.no_change, self.trials[:, 0], self.trials[:, -1])


class SearchReport(NamedTuple):
    """What a search found in each row. `value` is NaN where it found no solution.

    `tried` and `reached` are (row, 2): the lowest and the highest of the values tried, and of the outcomes that they
    gave. `is_unmoved` marks the rows whose outcome was the same at every value, and `has_several` those that have more
    than one solution.
    """

    value: Array
    tried: Array
    reached: Array
    is_unmoved: Array
    has_several: Array


@quiet
def solve(
    outcome: Callable[[Array, Array], Array], target: Array, space: SearchSpace, may_start_level: bool
) -> SearchReport:
    """Return the values at which the outcome is the (row,) `target`.

    `outcome` takes a value for each of some rows, and those rows. It gives NaN for a value that is impossible. With
    `may_start_level`, the search widens for a while even though the outcome has not moved.
    """

    def miss(values: Array, rows: Array) -> Array:
        return outcome(values, rows) - target[rows]

    level_strides = LEVEL_STRIDES if may_start_level else 0
    search, tried = search_widely(miss, space.trials, space.no_change, (space.lowest, space.highest), level_strides)
    unmoved = is_unmoved(search.least, search.most, target)
    has_root = ~unmoved & ~np.isnan(search.root)

    # An outcome can jump across its target, so each root is checked.
    final_miss = np.abs(miss(np.where(has_root, search.root, space.stand_in), np.arange(len(target))))
    size_of_target = np.abs(target)
    is_solved = has_root & (final_miss <= _TOLERANCE * np.maximum(size_of_target, 1))
    return SearchReport(
        value=np.where(is_solved, search.root, np.nan),
        tried=tried,
        reached=np.column_stack([search.least + target, search.most + target]),
        is_unmoved=unmoved,
        has_several=search.several,
    )
