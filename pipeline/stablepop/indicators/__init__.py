"""The columns of `stable`, `stable_age` and `totals`, as arrays: one module per kind of population."""

from collections.abc import Callable
from typing import Any

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.indicators import field, human, staged
from stablepop.indicators.any_matrix import AgeBounds, Indicators, matrix_indicators
from stablepop.models import FieldRates, HumanRates, Rates, StageRates

_BY_MODEL: dict[type[Rates], Callable[[Any, Array, AgeBounds], Indicators]] = {
    HumanRates: human.indicators,
    FieldRates: field.indicators,
    StageRates: staged.indicators,
}
# Fixed recruitment takes the place of fertility, so these have no meaning under it.
_OF_FERTILITY = ("nrr", "tfr", "generation_time", "momentum", "damping_ratio", "lambda2", "mean_age_childbearing")


@quiet
def stable_indicators(rates: Rates, counts: Array, bounds: AgeBounds) -> Indicators:
    """`counts` is the (batch, sex, class) starting population, NaN where there is none."""
    shared, own = matrix_indicators(rates), _BY_MODEL[type(rates)](rates, counts, bounds)
    summary = {
        name: np.where(rates.recruited, np.nan, values) if name.startswith(_OF_FERTILITY) else values
        for name, values in (shared.summary | own.summary).items()
    }
    return Indicators(summary, shared.by_age | own.by_age, shared.notes + own.notes)
