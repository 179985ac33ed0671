"""One step of a projection of people: the cohort-component method, with migrants who arrive at the step's end."""

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.demography.events import births_by_age, deaths_by_age
from stablepop.models.people.rates import HumanRates
from stablepop.models.step import StepResult, split_by_member, total


def _planned_migrants(rates: HumanRates, start: Array, survivors: Array) -> Array:
    """Return the net migrants that the rates ask for, whether or not there are enough people to leave.

    A rate of migration acts on person-years. Those are the step times the mean of the population at its two ends, and
    the later end includes the migrants themselves.
    """
    if not rates.migrant_rate.any():
        return rates.migrants
    per_person_at_one_end = rates.migrant_rate * rates.step / 2
    both_ends = total(start + survivors + rates.migrants) / (1 - total(per_person_at_one_end))
    return rates.migrants + per_person_at_one_end * both_ends[:, None, None]


@quiet
def step_people(rates: HumanRates, upcoming: HumanRates, counts: Array) -> StepResult[HumanRates]:
    """Take the (row, member, sex, class) counts one step on. Emigration never takes a class below zero."""
    start = counts.reshape(-1, *counts.shape[2:])
    survivors, births = rates.survive_and_breed(start)
    start_size = total(start)
    surviving_size = total(survivors)
    if rates.has_migrants:
        planned = _planned_migrants(rates, start, survivors)
        migrants = np.maximum(planned, -survivors)
        end = survivors + migrants
        end_size = total(end)
        net_migrants = total(migrants)
        shortfall = total(migrants - planned)
    else:
        migrants = rates.migrants
        end = survivors
        end_size = surviving_size
        net_migrants = shortfall = np.zeros(len(start))

    def by_age(flow: str) -> Array:
        mortality = rates.mortality
        if flow == "births":
            return births_by_age(start, survivors, births, rates.fertility, rates.recruited)
        if flow == "deaths":
            newborns = births[:, None] * rates.newborns
            return deaths_by_age(start, survivors, newborns, mortality.survival, mortality.dying_in_starting_class)
        return migrants

    step = StepResult(
        rates,
        start=start,
        end=end,
        start_size=start_size,
        end_size=end_size,
        births=births,
        deaths=start_size + births - surviving_size,
        shortfall=shortfall,
        net_migrants=net_migrants,
        by_age=by_age,
    )
    return split_by_member(step, counts.shape[1])
