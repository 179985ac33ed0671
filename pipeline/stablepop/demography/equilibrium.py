"""The equilibrium of a population whose step is not linear, as with density dependence, and whether it is stable."""

from collections.abc import Callable

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.demography.stage_matrix import spectral_radius

# Projects (row, trial, class) counts by one step. Its second argument says which rows of the batch these are.
type StepFunction = Callable[[Array, Array], Array]

# An equilibrium is unstable if its spectral radius is above this. Finite differences cannot tell 1 from just under 1.
UNSTABLE = 1 - 1e-7
_MAX_ITERATIONS = 400
_MAX_TIME_STEP = 1e12
# These three are shares of the population's size.
_PERTURBATION = 1e-6
_TOLERANCE = 1e-12
_EXTINCT = 1e-10


def _linearised(step: StepFunction, counts: Array, rows: Array) -> tuple[Array, Array]:
    """Return the (row, class) counts after a step, and the step's (row, to, from) Jacobian.

    The differences are central, except in a nearly empty class, which cannot be lowered so far.
    """
    classes = counts.shape[1]
    identity = np.eye(classes)
    upward = _PERTURBATION * counts.sum(axis=1, keepdims=True)
    downward = np.minimum(upward, counts)
    perturbations = [0 * counts[:, None], upward[:, None] * identity, -downward[:, None] * identity]
    projected = step(counts[:, None] + np.concatenate(perturbations, axis=1), rows)
    unperturbed = projected[:, 0]
    raised = projected[:, 1 : classes + 1]
    lowered = projected[:, classes + 1 :]
    slopes = (raised - lowered) / (upward + downward)[:, :, None]
    return unperturbed, slopes.transpose(0, 2, 1)


@quiet
def find_equilibrium(step: StepFunction, start: Array, first_time_step: float) -> tuple[Array, Array]:
    """Return the (row, class) equilibrium that `start` leads to, and the spectral radius of the Jacobian there.

    Both are NaN where there is no equilibrium. A population that dies out has counts of 0, and NaN for a radius.

    This is pseudo-transient continuation. It follows dn/dt = step(n) − n by implicit Euler steps, which lengthen into
    Newton's method, so it also finds an equilibrium that the population cycles around. A time step that is too long
    for a direction of steady growth is cut. That keeps the search from an unstable threshold, and from 0 if that
    repels.
    """
    equilibrium = np.full(start.shape, np.nan)
    radius = np.full(len(start), np.nan)
    identity = np.eye(start.shape[1])
    rows = np.flatnonzero(start.sum(axis=1) > 0)
    counts = start[rows]
    time_step = np.full(len(rows), first_time_step)
    for _ in range(_MAX_ITERATIONS):
        if not rows.size:
            break
        projected, jacobian = _linearised(step, counts, rows)
        size = counts.sum(axis=1)
        residual = projected - counts

        system = (1 + 1 / time_step)[:, None, None] * identity - jacobian
        accepted = np.linalg.slogdet(system).sign > 0
        solvable_system = np.where(accepted[:, None, None], system, identity)
        change = np.linalg.solve(solvable_system, residual[:, :, None])[:, :, 0]
        relative_change = np.abs(change).sum(axis=1) / size
        proposed = counts + change
        accepted &= (relative_change < 0.6) & (proposed.min(axis=1) > -1e-3 * size)
        counts = np.where(accepted[:, None], np.maximum(proposed, 0), counts)

        converged = (np.abs(residual).sum(axis=1) < _TOLERANCE * size) & (relative_change < 1e-6)
        extinct = ~converged & (size < _EXTINCT * start[rows].sum(axis=1))
        equilibrium[rows[converged]] = counts[converged]
        radius[rows[converged]] = spectral_radius(jacobian[converged])
        equilibrium[rows[extinct]] = 0

        lengthened = time_step * np.where(relative_change < 0.2, 4, 1)
        time_step = np.where(accepted, np.minimum(lengthened, _MAX_TIME_STEP), time_step / 4)
        searching = ~(converged | extinct) & np.isfinite(relative_change)
        rows = rows[searching]
        counts = counts[searching]
        time_step = time_step[searching]
    return equilibrium, radius
