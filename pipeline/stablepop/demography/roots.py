"""Root finding for a whole batch. Each row stops on its own, so its result does not depend on its neighbours."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import count

import numpy as np

from stablepop.demography.arrays import Array, quiet

# Takes one trial value for each of the given rows. NaN marks an impossible value.
RowFunction = Callable[[Array, Array], Array]
_NEGLIGIBLE = 1e-6  # of all that a walk has gained: a stride that gains less is the last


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


def is_unmoved(least: Array, most: Array, target: Array) -> Array:
    """Say whether the least and the most that a search met differ by rounding alone, on the scale of its target."""
    return most - least <= 1e-12 * np.maximum(np.abs(target), 1)


@quiet
def walk_outward(
    function: RowFunction, trials: Array, limit: Array, rows: Array, level_strides: int = 0
) -> tuple[Array, Array]:
    """Go on past the last of `trials` for as long as the function still moves toward 0, but never past `limit`.

    `trials` is (batch, points) and may rise or fall. Each stride makes the range four times as wide. A function that
    does not move at all is given `level_strides` to begin. Returns the two ends of the stretch in which each of `rows`
    stopped: any root, turning point or edge of what is possible that was met lies there. The second end is the last of
    `trials` in a row that took no stride.
    """
    origin = trials[rows, 0]
    behind = trials[rows, -2]
    previous = behind.copy()
    here = trials[rows, -1]
    miss_before = function(previous, rows)
    miss = function(here, rows)
    gained = np.zeros(len(rows))
    for stride in count():
        gain = np.abs(miss_before) - np.abs(miss)
        gained = np.where(gain > 0, gained + gain, gained)
        moves = gain > np.maximum(_NEGLIGIBLE * gained, 1e-12 * np.abs(miss))
        waits = (gain == 0) & (stride < level_strides)
        going = (moves | waits) & (np.sign(miss) == np.sign(miss_before))
        going &= (limit[rows] - here) * (here - origin) > 0
        if not going.any():
            break
        ends = np.sort([here, limit[rows]], axis=0)
        further = np.clip(origin + 4 * (here - origin), ends[0], ends[1])
        behind[going] = previous[going]
        previous[going] = here[going]
        here[going] = further[going]
        miss_before = np.where(going, miss, np.nan)
        miss = miss.copy()
        miss[going] = function(here[going], rows[going])
    return behind, here


def search_widely(
    function: RowFunction, trials: Array, near: Array, limits: tuple[Array, Array], level_strides: int = 0
) -> tuple[Search, Array]:
    """Search as `search_root` does, and where that finds no root, walk outward from each end of `trials`.

    `limits` are the lowest and highest value that each row may try. Also returns the (batch, 2) range that was tried.
    """
    search = search_root(function, trials, near)
    tried = trials[:, [0, -1]]
    for side, outward in ((1, trials), (0, trials[:, ::-1])):
        rows = np.flatnonzero(np.isnan(search.root) & (outward[:, -1] != limits[side]))
        if not rows.size:
            continue
        behind, reached = walk_outward(function, outward, limits[side], rows, level_strides)
        moved = reached != outward[rows, -1]
        if not moved.any():
            continue
        rows = rows[moved]
        tried[rows, side] = reached[moved]
        stretch = np.sort(np.linspace(behind[moved], reached[moved], trials.shape[1], axis=1))
        further = search_root(partial(_of_some_rows, function, rows), stretch, near[rows])
        search.root[rows] = further.root
        search.several[rows] = further.several
        search.least[rows] = np.fmin(search.least[rows], further.least)
        search.most[rows] = np.fmax(search.most[rows], further.most)
    return search, tried


def _of_some_rows(function: RowFunction, some: Array, values: Array, rows: Array) -> Array:
    return function(values, some[rows])
