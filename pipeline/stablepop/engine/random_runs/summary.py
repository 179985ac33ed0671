"""From random runs to their quantiles and chances."""

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.engine.random_runs.simulation import RunResults

QUANTILES = {"q025": 0.025, "q10": 0.1, "q50": 0.5, "q90": 0.9, "q975": 0.975}
STATISTICS = ("mean", *QUANTILES)
OUTCOMES = ("past_peak", "smaller")
_ROUNDING = 1e-9  # a total that moves by a smaller share than this has stayed level


@quiet
def statistics(runs: Array) -> Array:
    """Return the `STATISTICS` on the last axis, in place of the runs. They are NaN where any run is.

    It sorts the array that it is given.
    """
    mean = runs.mean(axis=-1, keepdims=True)
    runs.sort(axis=-1)
    position = np.array(list(QUANTILES.values())) * (runs.shape[-1] - 1)
    rank_below, fraction = np.divmod(position, 1)
    below = runs[..., rank_below.astype(int)]
    above = runs[..., rank_below.astype(int) + 1]
    quantiles = below + (above - below) * fraction
    return np.where(np.isfinite(mean), np.concatenate([mean, quantiles], axis=-1), np.nan)


def chances(totals: Array) -> Array:
    """Return the chance of each of the `OUTCOMES` at the horizon, from (step, run) totals."""
    at_horizon = totals[-1] * (1 + _ROUNDING)
    return np.array([np.mean(at_horizon < totals.max(axis=0)), np.mean(at_horizon < totals[0])])


def risk(runs: RunResults, threshold: float) -> Array:
    """Return the share of the runs that have been under the threshold by each step."""
    has_been_under = runs.toward_threshold < threshold
    has_been_under[: runs.first_step_at_risk] = False
    for step in range(1, len(has_been_under)):
        has_been_under[step] |= has_been_under[step - 1]
    return np.count_nonzero(has_been_under, axis=1) / has_been_under.shape[1]


def with_standard_error(probability: Array, runs: int) -> dict[str, Array]:
    """Return a probability that was estimated from so many runs, and its standard error, as two columns."""
    return {"probability": probability, "standard_error": np.sqrt(probability * (1 - probability) / runs)}
