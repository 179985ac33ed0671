"""Where each step's rates would lead if they held for ever: the columns of `implied` and `implied_age`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.indicators import human
from stablepop.indicators.any_matrix import AgeBounds
from stablepop.models import HumanRates
from stablepop.models.projection import Step

_OF_ANY_BIRTHS = ("e0", "mean_age", "dependency_ratio")
_OF_FERTILITY = ("nrr", "momentum", "momentum_female")  # which fixed recruitment takes the place of


def _closed(rates: HumanRates) -> HumanRates:
    return replace(HumanRates.of(rates.mortality, rates.fertility, rates.sex_ratio), recruits=rates.recruits)


@quiet
def implied_by(steps: Sequence[Step], bounds: AgeBounds) -> dict[str, dict[str, Array]]:
    """By table, columns of (batch, step, ...). The steps, which are of people, are worked out as one batch."""
    rates = HumanRates.joined([_closed(cast(HumanRates, step.rates)) for step in steps])
    summary = human.KIND.summary(rates, np.concatenate([step.counts for step in steps]), bounds).summary
    columns = {"r": rates.r} | {name: summary[name] for name in _OF_ANY_BIRTHS}
    columns |= {name: np.where(rates.recruited, np.nan, summary[name]) for name in _OF_FERTILITY if name in summary}

    def by_step(values: Array) -> Array:
        return values.reshape(len(steps), -1, *values.shape[1:]).swapaxes(0, 1)

    return {
        "implied": {name: by_step(values) for name, values in columns.items()},
        "implied_age": {"share": by_step(rates.stable.shares)},
    }
