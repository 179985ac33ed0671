"""From the runs to their quantiles and chances."""

from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array, quiet

QUANTILES = {"q025": 0.025, "q10": 0.1, "q50": 0.5, "q90": 0.9, "q975": 0.975}
STATISTICS = ("mean", *QUANTILES)
OUTCOMES = ("past_peak", "smaller")
_ROUNDING = 1e-9  # a total that moves by a smaller part has stayed level


class Runs(NamedTuple):
    """`totals` is (step, run), `values` (kept step, quantity, run), and `counts` (kept step, sex, class, run).

    Animals and plants also have the (step, run) totals that are `counted` towards a threshold.
    """

    totals: Array
    values: Array
    counts: Array
    counted: Array | None = None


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


def risk(runs: Runs, threshold: float) -> Array:
    """In each step. The start of animals and plants does not count, since releases may be about to found them."""
    under = (runs.totals if runs.counted is None else runs.counted) < threshold
    under[0] &= runs.counted is None
    for step in range(1, len(under)):
        under[step] |= under[step - 1]
    return np.count_nonzero(under, axis=1) / under.shape[1]


def with_error(probability: Array, runs: int) -> dict[str, Array]:
    return {"probability": probability, "standard_error": np.sqrt(probability * (1 - probability) / runs)}
