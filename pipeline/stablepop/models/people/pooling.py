"""Several populations of people as one: deaths and births are summed, and rates follow from the sums."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio
from stablepop.demography.regroup import regroup_counts
from stablepop.models.people.rates import HumanRates
from stablepop.models.step import Step

Sum = Callable[[Array], Array]  # from a value for each part to one for each whole
FLOOR = 1e-9


@quiet
def pooled_rates(rates: HumanRates, exposure: Array, summed: Sum, floor: float = FLOOR) -> HumanRates:
    """`floor` is added to everyone's exposure, so that an age with nobody in it has the parts' mean death rate."""
    mortality = rates.mortality
    at_risk = regroup_counts(rates.ages, exposure, np.array(mortality.ages), mortality.table.person_years_in) + floor
    death_rate = ratio(summed(at_risk * mortality.death_rate), summed(at_risk))
    births = exposure[:, 0] * rates.fertility
    girls = summed(births.sum(axis=1) / (1 + rates.sex_ratio))
    mean_ratio = ratio(summed(rates.sex_ratio), summed(np.ones(len(rates))), rates.sex_ratio[0])
    sex_ratio = np.where(girls > 0, summed(births.sum(axis=1)) / girls - 1, mean_ratio)
    mortality = replace(mortality, death_rate=death_rate, ax=np.full(death_rate.shape, np.nan))
    pooled = HumanRates.of(mortality, ratio(summed(births), summed(exposure[:, 0]), 0), sex_ratio)
    return replace(pooled, recruits=summed(rates.recruits))


@dataclass(frozen=True)
class _SummedStep(Step):
    """Its rates only describe it: they are the parts', pooled over the people at its start."""

    parts: Step
    summed: Sum

    @cached_property
    def events(self) -> dict[str, Array]:
        return {name: self.summed(values) for name, values in self.parts.events.items()}


def summed_step(parts: Step, summed: Sum) -> Step:
    rates = pooled_rates(cast(HumanRates, parts.rates), parts.counts, summed)
    arrivals = None if parts.arrivals is None else summed(parts.arrivals)
    return _SummedStep(
        rates, summed(parts.counts), summed(parts.births), summed(parts.survivors), arrivals, parts, summed
    )
