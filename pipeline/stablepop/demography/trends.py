"""Extrapolating past trends: a model of the TFR that is pooled over countries, and log-linear death rates."""

from collections.abc import Iterable

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio


def pooled_path(level: Array, last_change: Array, knots: Array, changes: Array, carried: float, steps: int) -> Array:
    """Return the path of a series from its present `level` (row,), as (row, steps + 1).

    Each step's change is the usual change at that level, plus `carried` times the change of the step before. The usual
    change is `changes` at the levels `knots`, linear between them and constant outside them.
    """
    path = [level]
    for _ in range(steps):
        last_change = np.interp(path[-1], knots, changes) + carried * last_change
        path.append(path[-1] + last_change)
    return np.stack(path, axis=1)


@quiet
def log_lines(series: Iterable[tuple[float, Array]]) -> tuple[Array, Array]:
    """Fit a least-squares line through the logs of each rate over time. Return its rate at time 0, and its slope.

    `series` gives each time with its array of rates. A rate that is 0 or missing is left out. With fewer than two
    left the slope is 0, and with none so is the rate.
    """
    sums: Array = np.zeros(1)
    for time, rates in series:
        is_known = rates > 0
        known_rates = np.where(is_known, rates, 1)
        logs = np.log(known_rates)
        sums = sums + np.stack([is_known, is_known * time, is_known * time**2, logs, logs * time])
    count, sum_of_times, sum_of_squares, sum_of_logs, sum_of_products = sums
    covariation = count * sum_of_products - sum_of_times * sum_of_logs
    variation = count * sum_of_squares - sum_of_times**2
    slope = np.where(count > 1, ratio(covariation, variation), 0)
    intercept = ratio(sum_of_logs - slope * sum_of_times, count, -np.inf)
    return np.exp(intercept), slope
