"""Where a step's rates would lead if they held for ever: the columns of `implied` and `implied_age`."""

from typing import cast

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.models import HumanRates
from stablepop.models.indicators import AgeBounds
from stablepop.models.people import indicators as human
from stablepop.models.step import Step

_OF_ANY_BIRTHS = ("e0", "mean_age", "dependency_ratio")
_OF_FERTILITY = ("nrr", "momentum", "momentum_female")  # which fixed recruitment takes the place of


@quiet
def implied_by(step: Step, bounds: AgeBounds) -> dict[str, dict[str, Array]]:
    """By table, for a step of people."""
    rates = cast(HumanRates, step.rates)
    summary = human.KIND.summary(rates, step.counts, bounds).summary
    columns = {"r": rates.r} | {name: summary[name] for name in _OF_ANY_BIRTHS}
    columns |= {name: np.where(rates.recruited, np.nan, summary[name]) for name in _OF_FERTILITY if name in summary}
    return {"implied": columns, "implied_age": {"share": rates.stable.shares}}
