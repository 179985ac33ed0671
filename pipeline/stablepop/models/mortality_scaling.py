"""Finding the factor on death rates that brings an indicator, such as life expectancy, to a target."""

from collections.abc import Callable

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.demography.roots import find_root
from stablepop.models.rates import Mortality


def log_factor_to_reach[M: Mortality](
    mortality: M,
    target: Array,
    indicator: Callable[[M, Array], Array],
    limit: Array | float,
    pattern: Array | float = 1.0,
) -> Array:
    """Return, for each row, the k at which an indicator meets its `target` if death rates are times exp(k·pattern).

    `indicator` takes the scaled mortality of some rows, and their positions among all the rows. It returns one number
    for each. `pattern` broadcasts to (row, sex, age group), and is 0 in a group that is to stay as it is. The result
    lies between −`limit` and `limit`, and is NaN if the target is out of that reach.
    """
    all_rows = np.arange(len(target))
    pattern_by_row = np.broadcast_to(pattern, np.broadcast_shapes(np.shape(pattern), (len(target), 1, 1)))

    def miss(log_factor: Array, rows: Array) -> Array:
        some_rows = mortality if len(rows) == len(all_rows) else mortality.take(rows)
        log_factor_by_group = pattern_by_row[rows] * log_factor[:, None, None]
        scaled = some_rows.scaled(np.exp(log_factor_by_group))
        return indicator(scaled, rows) - target[rows]

    bound = np.broadcast_to(limit, all_rows.shape)
    return find_root(miss, -bound, bound)
