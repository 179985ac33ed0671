"""Carrying a series' past forward: a pooled model for the TFR, and Lee and Carter's for death rates."""

from collections.abc import Iterable

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio


def pooled_path(level: Array, last_change: Array, knots: Array, changes: Array, carried: float, steps: int) -> Array:
    """(batch, steps + 1), from `level`. Each change is a function of the level, plus `carried` times the one before.

    The function is `changes` at the `knots`, linear between them and level outside.
    """
    path = [level]
    for _ in range(steps):
        last_change = np.interp(path[-1], knots, changes) + carried * last_change
        path.append(path[-1] + last_change)
    return np.stack(path, axis=1)


@quiet
def log_lines(series: Iterable[tuple[float, Array]]) -> tuple[Array, Array]:
    """Each cell's least-squares line through its logs: its value at time 0, and its slope.

    `series` gives each time with its rates. One that is 0 or missing is left out, and with under two the slope is 0.
    """
    sums: Array = np.zeros(1)
    for time, rates in series:
        seen = rates > 0
        logs = np.log(np.where(seen, rates, 1))
        sums = sums + np.stack([seen, seen * time, seen * time**2, logs, logs * time])
    count, times, squares, logs, products = sums
    slope = np.where(count > 1, ratio(count * products - times * logs, count * squares - times**2), 0)
    return np.exp(ratio(logs - slope * times, count, -np.inf)), slope
