"""The columns of `stable`, `stable_age` and `totals`, as arrays: one module per kind of population."""

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.models import FieldRates, HumanRates, Rates, StageRates
from stablepop.models.indicators import AgeBounds, Indicators, Kind, VitalRate, matrix_by_age, matrix_indicators
from stablepop.models.people import indicators as human
from stablepop.models.wildlife import age_indicators as field
from stablepop.models.wildlife import stage_indicators as staged

KINDS: dict[type[Rates], Kind] = {HumanRates: human.KIND, FieldRates: field.KIND, StageRates: staged.KIND}
# Fixed recruitment takes the place of fertility, so these have no meaning under it.
_OF_FERTILITY = ("nrr", "tfr", "generation_time", "momentum", "damping_ratio", "lambda2", "mean_age_childbearing")


@quiet
def stable_indicators(rates: Rates, counts: Array, bounds: AgeBounds) -> Indicators:
    """`counts` is the (batch, sex, class) starting population, NaN where there is none."""
    shared, own = matrix_indicators(rates), KINDS[type(rates)].summary(rates, counts, bounds)
    summary = {
        name: np.where(rates.recruited, np.nan, values) if name.startswith(_OF_FERTILITY) else values
        for name, values in (shared.summary | own.summary).items()
    }
    return Indicators(summary, shared.notes + own.notes)


@quiet
def stable_by_age(rates: Rates, counts: Array) -> dict[str, Array]:
    return matrix_by_age(rates) | KINDS[type(rates)].by_age(rates, counts)


def vital_rates(rates: Rates) -> list[VitalRate]:
    return KINDS[type(rates)].vital_rates(rates)
