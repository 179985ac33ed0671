"""From the runs to their quantiles and chances."""

import numpy as np

from stablepop.demography.arrays import Array, quiet

QUANTILES = {"q025": 0.025, "q10": 0.1, "q50": 0.5, "q90": 0.9, "q975": 0.975}
STATISTICS = ("mean", *QUANTILES)
OUTCOMES = ("past_peak", "smaller")
_ROUNDING = 1e-9  # a total that moves by a smaller part has stayed level


@quiet
def statistics(runs: Array) -> Array:
    """`STATISTICS` on the last axis, in place of the runs, which it sorts. NaN where any run is."""
    mean = runs.mean(axis=-1, keepdims=True)
    runs.sort(axis=-1)
    below, part = np.divmod(np.array(list(QUANTILES.values())) * (runs.shape[-1] - 1), 1)
    low, high = runs[..., below.astype(int)], runs[..., below.astype(int) + 1]
    return np.where(np.isfinite(mean), np.concatenate([mean, low + (high - low) * part], axis=-1), np.nan)


def chances(totals: Array) -> Array:
    """Of the `OUTCOMES`, from (step, run) totals."""
    last = totals[-1] * (1 + _ROUNDING)
    return np.array([np.mean(last < totals.max(axis=0)), np.mean(last < totals[0])])


def risk(totals: Array, threshold: float) -> Array:
    """In each step."""
    return np.logical_or.accumulate(totals < threshold, axis=0).mean(axis=1)


def with_error(probability: Array, runs: int) -> dict[str, Array]:
    return {"probability": probability, "standard_error": np.sqrt(probability * (1 - probability) / runs)}
