"""Root finding for a whole batch. Each row stops on its own, so its result does not depend on its neighbours."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stablepop.demography.arrays import Array, quiet

# Takes one trial value for each of the given rows. NaN marks an impossible value.
RowFunction = Callable[[Array, Array], Array]


@quiet
def find_root(function: RowFunction, low: Array, high: Array) -> Array:
    """The root between `low` and `high` by Chandrupatla's method; NaN where the ends share a sign."""
    rows = np.arange(len(low))
    a, b = low.astype(float), high.astype(float)
    fa, fb = function(a, rows), function(b, rows)
    root = np.where(fa == 0, a, np.where(fb == 0, b, np.nan))
    floor = 1e-3 * np.abs(b - a)
    t = np.full(len(rows), 0.5)
    going = np.sign(fa) * np.sign(fb) < 0
    for _ in range(200):
        if not going.any():
            return root
        rows, a, b, fa, fb, t = (values[going] for values in (rows, a, b, fa, fb, t))
        x = a + t * (b - a)
        fx = function(x, rows)
        same = np.sign(fx) == np.sign(fa)
        c, fc = np.where(same, a, b), np.where(same, fa, fb)
        b, fb = np.where(same, b, a), np.where(same, fb, fa)
        a, fa = x, fx
        root[rows] = np.where(np.isnan(fx), np.nan, np.where(np.abs(fa) < np.abs(fb), a, b))
        least = 1e-13 * (np.abs(root[rows]) + floor[rows]) / np.abs(b - a)
        going = (fx != 0) & (least < 0.5)
        xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
        quadratic = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        t = np.clip(np.where((phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi), quadratic, 0.5), least, 1 - least)
    raise ArithmeticError("root finding did not converge")


@dataclass(frozen=True)
class Search:
    """`root` is NaN where none was found. `least` and `most` are the extremes of the function that were seen."""

    root: Array
    least: Array
    most: Array
    several: Array


@quiet
def search_root(function: RowFunction, trials: Array, near: Array) -> Search:
    """The root closest to `near`, for a function that may turn or be undefined in places.

    `trials` is (batch, points), rising. Rows with no sign change zoom in on their closest
    trial, which finds roots beside a turning point or the edge of what is possible.
    """
    size, points = trials.shape
    low, high, least, most = (np.full(size, np.nan) for _ in range(4))
    several = np.zeros(size, bool)
    rows = np.arange(size)
    for _ in range(8):
        values = np.stack([function(trial, rows) for trial in trials.T], axis=1)
        least[rows] = np.fmin(least[rows], np.fmin.reduce(values, axis=1))
        most[rows] = np.fmax(most[rows], np.fmax.reduce(values, axis=1))
        signs = np.sign(values)
        crosses = signs[:, :-1] * signs[:, 1:] <= 0
        found, each = crosses.any(axis=1), np.arange(len(rows))
        distance = np.abs((trials[:, :-1] + trials[:, 1:]) / 2 - near[rows, None])
        pick = np.where(crosses, distance, np.inf).argmin(axis=1)
        low[rows[found]], high[rows[found]] = trials[each, pick][found], trials[each, pick + 1][found]
        several[rows] = (crosses & (signs[:, :-1] != 0)).sum(axis=1) > 1
        best = np.nan_to_num(np.abs(values), nan=np.inf).argmin(axis=1)
        zoom = ~found & (best > 0) & (best < points - 1)
        if not zoom.any():
            break
        each, best, rows = each[zoom], best[zoom], rows[zoom]
        left, right = trials[each, best - 1, None], trials[each, best + 1, None]
        trials = left + (right - left) * np.linspace(0, 1, points)
    root = np.full(size, np.nan)
    bracketed = np.flatnonzero(np.isfinite(low))
    if bracketed.size:
        root[bracketed] = find_root(lambda x, rows: function(x, bracketed[rows]), low[bracketed], high[bracketed])
    return Search(root, least, most, several)
