"""Root finding for a whole batch. Each row stops on its own, so its result does not depend on the other rows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import count

import numpy as np

from stablepop.demography.arrays import Array, quiet

# Takes trial values, and the rows of the batch that they are for. It returns NaN where a value is impossible.
type RowFunction = Callable[[Array, Array], Array]

_MAX_ITERATIONS = 200
_MAX_ZOOMS = 8
_NEGLIGIBLE_GAIN = 1e-6  # a stride that gains less than this share of all that a walk has gained is its last


@quiet
def find_root(function: RowFunction, low: Array, high: Array) -> Array:
    """Return the root between `low` and `high` by Chandrupatla's (1997) method, or NaN where the ends share a sign.

    The letters are the paper's. The root lies between a, the newest point, and b; c is the point last discarded; fa, fb
    and fc are the function's values. The next point lies a share t of the way from a to b.
    """
    rows = np.arange(len(low))
    a = low.astype(float)
    b = high.astype(float)
    fa = function(a, rows)
    fb = function(b, rows)
    root = np.where(fb == 0, b, np.nan)
    root = np.where(fa == 0, a, root)
    least_scale = 1e-3 * np.abs(b - a)  # keeps the tolerance above 0 for a root at 0
    t = np.full(len(rows), 0.5)
    unconverged = np.sign(fa) * np.sign(fb) < 0
    for _ in range(_MAX_ITERATIONS):
        if not unconverged.any():
            return root
        rows, a, b, fa, fb, t = (values[unconverged] for values in (rows, a, b, fa, fb, t))
        x = a + t * (b - a)
        fx = function(x, rows)
        discards_a = np.sign(fx) == np.sign(fa)
        c = np.where(discards_a, a, b)
        fc = np.where(discards_a, fa, fb)
        b = np.where(discards_a, b, a)
        fb = np.where(discards_a, fb, fa)
        a = x
        fa = fx

        better_end = np.where(np.abs(fa) < np.abs(fb), a, b)
        root[rows] = np.where(np.isnan(fx), np.nan, better_end)
        least_t = 1e-13 * (np.abs(root[rows]) + least_scale[rows]) / np.abs(b - a)
        unconverged = (fx != 0) & (least_t < 0.5)

        # Interpolate by an inverse quadratic where the three points allow it, and bisect elsewhere.
        xi = (a - b) / (c - b)
        phi = (fa - fb) / (fc - fb)
        can_interpolate = (phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi)
        interpolated = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        t = np.where(can_interpolate, interpolated, 0.5)
        t = np.clip(t, least_t, 1 - least_t)
    raise ArithmeticError("root finding did not converge")


@dataclass(frozen=True)
class RootSearch:
    """The outcome of a search, by row.

    `root` is NaN where none was found. `least` and `most` are the lowest and highest values of the function that were
    seen, and `several` marks the rows in which it crossed 0 more than once.
    """

    root: Array
    least: Array
    most: Array
    several: Array


def _on_subset(function: RowFunction, subset: Array, values: Array, rows: Array) -> Array:
    """Call `function` with `rows` that are counted within a subset of the batch."""
    return function(values, subset[rows])


@quiet
def search_root(function: RowFunction, trials: Array, near: Array) -> RootSearch:
    """Search for the root closest to `near`, of a function that may turn or be undefined in places.

    `trials` is (row, points), and rises along each row. A row with no change of sign zooms in on its best trial,
    which finds roots beside a turning point or beside the edge of what is possible.
    """
    size, points = trials.shape
    low, high, least, most = np.full((4, size), np.nan)
    several = np.zeros(size, bool)
    rows = np.arange(size)
    for _ in range(_MAX_ZOOMS):
        values = np.stack([function(trial, rows) for trial in trials.T], axis=1)
        lowest_value = np.fmin.reduce(values, axis=1)
        highest_value = np.fmax.reduce(values, axis=1)
        least[rows] = np.fmin(least[rows], lowest_value)
        most[rows] = np.fmax(most[rows], highest_value)

        signs = np.sign(values)
        crosses = signs[:, :-1] * signs[:, 1:] <= 0
        has_crossing = crosses.any(axis=1)
        midpoints = (trials[:, :-1] + trials[:, 1:]) / 2
        distance = abs(midpoints - near[rows, None])
        nearest = np.where(crosses, distance, np.inf).argmin(axis=1)
        low[rows[has_crossing]] = trials[has_crossing, nearest[has_crossing]]
        high[rows[has_crossing]] = trials[has_crossing, nearest[has_crossing] + 1]
        several[rows] = (crosses & (signs[:, :-1] != 0)).sum(axis=1) > 1

        misses = np.abs(values)
        best = np.nan_to_num(misses, nan=np.inf).argmin(axis=1)
        zooms = ~has_crossing & (best > 0) & (best < points - 1)
        if not zooms.any():
            break
        rows = rows[zooms]
        below_best = trials[zooms, best[zooms] - 1][:, None]
        above_best = trials[zooms, best[zooms] + 1][:, None]
        trials = below_best + (above_best - below_best) * np.linspace(0, 1, points)

    root = np.full(size, np.nan)
    bracketed = np.flatnonzero(np.isfinite(low))
    if bracketed.size:
        root[bracketed] = find_root(partial(_on_subset, function, bracketed), low[bracketed], high[bracketed])
    return RootSearch(root, least, most, several)


def is_unmoved(least: Array, most: Array, target: Array) -> Array:
    """Say whether the least and the most that a search met differ by rounding alone, on the scale of its target."""
    target_size = np.abs(target)
    return most - least <= 1e-12 * np.maximum(target_size, 1)


@quiet
def walk_outward(
    function: RowFunction, trials: Array, limit: Array, rows: Array, level_strides: int = 0
) -> tuple[Array, Array]:
    """Go on past the last of `trials` for as long as the function still moves toward 0, but never past `limit`.

    `trials` is (row, points) and may rise or fall. Each stride makes the range four times as wide. A function that
    does not move at all is given `level_strides` to begin. Return the two ends of the stretch in which each of `rows`
    stopped: any root, turning point or edge of what is possible that was met lies there. The second end is the last of
    `trials` in a row that took no stride.
    """
    origin = trials[rows, 0]
    before_previous = trials[rows, -2]
    previous = before_previous.copy()
    current = trials[rows, -1]
    previous_value = function(previous, rows)
    value = function(current, rows)
    total_gain = np.zeros(len(rows))
    for stride in count():
        miss = np.abs(value)
        gain = np.abs(previous_value) - miss
        total_gain = np.where(gain > 0, total_gain + gain, total_gain)
        approaches = (gain > _NEGLIGIBLE_GAIN * total_gain) & (gain > 1e-12 * miss)
        may_yet_move = (gain == 0) & (stride < level_strides)
        short_of_limit = (limit[rows] - current) * (current - origin) > 0
        walking = (approaches | may_yet_move) & (np.sign(value) == np.sign(previous_value)) & short_of_limit
        if not walking.any():
            break
        lowest, highest = np.sort([current, limit[rows]], axis=0)
        further = np.clip(origin + 4 * (current - origin), lowest, highest)
        before_previous[walking] = previous[walking]
        previous[walking] = current[walking]
        current[walking] = further[walking]
        previous_value = np.where(walking, value, np.nan)  # NaN keeps a row that has stopped from starting again
        value = value.copy()
        value[walking] = function(current[walking], rows[walking])
    return before_previous, current


def search_widely(
    function: RowFunction, trials: Array, near: Array, limits: tuple[Array, Array], level_strides: int = 0
) -> tuple[RootSearch, Array]:
    """Search as `search_root` does, and where that finds no root, walk outward from each end of `trials`.

    `limits` are the lowest and highest value that each row may try. Also return the (row, 2) range that was tried.
    """
    search = search_root(function, trials, near)
    range_tried = trials[:, [0, -1]]
    # The upper end comes first. `end` indexes both `limits` and the columns of `range_tried`.
    for end, outward_trials in ((1, trials), (0, trials[:, ::-1])):
        rows = np.flatnonzero(np.isnan(search.root) & (outward_trials[:, -1] != limits[end]))
        if not rows.size:
            continue
        stretch_start, stretch_end = walk_outward(function, outward_trials, limits[end], rows, level_strides)
        walked = stretch_end != outward_trials[rows, -1]
        if not walked.any():
            continue
        rows = rows[walked]
        range_tried[rows, end] = stretch_end[walked]
        further_trials = np.linspace(stretch_start[walked], stretch_end[walked], trials.shape[1], axis=1)
        further = search_root(partial(_on_subset, function, rows), np.sort(further_trials), near[rows])
        search.root[rows] = further.root
        search.several[rows] = further.several
        search.least[rows] = np.fmin(search.least[rows], further.least)
        search.most[rows] = np.fmax(search.most[rows], further.most)
    return search, range_tried
