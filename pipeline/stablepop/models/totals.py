"""The columns of `totals` for one step of a projection."""

import numpy as np

from stablepop.columns import YEARLY
from stablepop.demography.arrays import Array, quiet, ratio
from stablepop.indicators import KINDS
from stablepop.models.indicators import AgeBounds
from stablepop.models.step import Step, total

FLOWS = ("births", "deaths", "net_migrants", "growth_rate", "growth_factor")


@quiet
def step_totals(step: Step, bounds: AgeBounds) -> dict[str, Array]:
    rates, size = step.rates, total(step.counts)
    factor = ratio(total(step.after), size)
    flows = (step.births, step.deaths, step.migrants, np.log(factor) / rates.step, factor)
    columns = {
        "total": size,
        **dict(zip(FLOWS, flows, strict=True)),
        "tfr": np.where(rates.recruited, np.nan, rates.tfr),
    }
    for index, sex in enumerate(rates.sexes):
        if sex != "both":
            columns[f"total_{sex}"] = step.counts[:, index].sum(axis=1)
            columns[f"e0_{sex}"] = rates.life_expectancy[:, index]
    return columns | step.management | KINDS[type(rates)].totals(rates, step.counts, bounds)


def total_column(step: Step, column: str, bounds: AgeBounds) -> Array:
    """One of them, or a flow per year. NaN where the population has no such column."""
    found = step_totals(step, bounds).get(YEARLY.get(column, column), np.full(len(step.counts), np.nan))
    return found / step.rates.step if column in YEARLY else found
