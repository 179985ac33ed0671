"""Where a nonlinear step leaves a population as it was, and whether it returns there when disturbed."""

from collections.abc import Callable

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.demography.stage_matrix import spectral_radius

# Takes (row, trial, class) counts one step on, for these rows of the batch.
Step = Callable[[Array, Array], Array]
_MOST_ROUNDS, _NUDGE, _CLOSE, _GONE = 400, 1e-6, 1e-12, 1e-10
_LONGEST = 1e12
UNSTABLE = 1 - 1e-7  # a spectral radius above this, since differences cannot tell one of 1 from one just under


def _linearised(step: Step, counts: Array, rows: Array) -> tuple[Array, Array]:
    """The image, and the Jacobian by central differences; by forward ones in a class that is nearly empty."""
    size, nudge = counts.shape[1], _NUDGE * counts.sum(axis=1, keepdims=True)
    down, one = np.minimum(nudge, counts), np.eye(size)
    moves = np.concatenate([0 * counts[:, None], nudge[:, None] * one, -down[:, None] * one], axis=1)
    images = step(counts[:, None] + moves, rows)
    slopes = (images[:, 1 : size + 1] - images[:, size + 1 :]) / (nudge + down)[:, :, None]
    return images[:, 0], slopes.transpose(0, 2, 1)


@quiet
def settle(step: Step, start: Array, pace: float) -> tuple[Array, Array]:
    """The (batch, class) equilibrium that `start` leads to, and the spectral radius of the Jacobian there.

    This follows dn/dt = step(n) − n by implicit strides, of `pace` at first, which lengthen into Newton's method. So it
    finds an equilibrium that the population cycles around. A stride too long for a direction of steady growth is cut,
    which keeps it from a threshold, and from 0 if that repels. NaN where there is none.
    """
    found, radius = np.full(start.shape, np.nan), np.full(len(start), np.nan)
    rows = np.flatnonzero(start.sum(axis=1) > 0)
    counts, stride, identity = start[rows], np.full(len(rows), pace), np.eye(start.shape[1])
    for _ in range(_MOST_ROUNDS):
        if not rows.size:
            break
        image, slopes = _linearised(step, counts, rows)
        size, miss = counts.sum(axis=1), image - counts
        system = (1 + 1 / stride)[:, None, None] * identity - slopes
        sound = np.linalg.slogdet(system)[0] > 0
        move = np.linalg.solve(np.where(sound[:, None, None], system, identity), miss[:, :, None])[:, :, 0]
        far = np.abs(move).sum(axis=1) / size
        sound &= (far < 0.6) & ((counts + move).min(axis=1) > -1e-3 * size)
        counts = np.where(sound[:, None], np.maximum(counts + move, 0), counts)
        done = (np.abs(miss).sum(axis=1) < _CLOSE * size) & (far < 1e-6)
        gone = ~done & (size < _GONE * start[rows].sum(axis=1))
        found[rows[done]], radius[rows[done]], found[rows[gone]] = counts[done], spectral_radius(slopes[done]), 0
        stride = np.where(sound, np.minimum(stride * np.where(far < 0.2, 4, 1), _LONGEST), stride / 4)
        going = ~(done | gone) & np.isfinite(far)
        rows, counts, stride = rows[going], counts[going], stride[going]
    return found, radius
