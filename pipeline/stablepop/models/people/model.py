"""The model of people, as the engine sees it."""

import math
from typing import override

from stablepop import limits
from stablepop.demography.arrays import Array
from stablepop.models.model import IndicatorFunctions, Model, SearchRanges
from stablepop.models.people import indicators
from stablepop.models.people.actions import PeopleActions
from stablepop.models.people.measures import MeasuredPopulations
from stablepop.models.people.pooling import pooled_rates
from stablepop.models.people.rates import HumanRates
from stablepop.models.people.step import step_people
from stablepop.models.people.totals import totals
from stablepop.models.step import StepResult

_CLASSES_AT_ONCE = 16_000  # over all the rows and steps that are computed together
_FEWEST_STEPS_AT_ONCE = 8  # joining fewer steps costs more than it saves
_FIRST_SEARCHED = {
    "tfr": (0, 12),
    "nrr": (0, 6),
    "r": (-0.12, 0.06),
    "add": (-6, 6),
    "delay": (-10, 14),
    "shift": (-0.02, 0.1),
    "e0": (20, 116),
    "add_e0": (-30, 30),
    "e65": (4, 52),
    "under_five": (0.0002, 0.48),
    "improve": (-0.06, 0.12),
    "rate": (-0.06, 0.06),
}
# A search stops at a birth in each year from 15 to 49, and at the oldest age that a table may have.
_WIDEST_SEARCHED = {
    "tfr": (0, 35),
    "nrr": (0, 17),
    "add": (-35, 35),
    "r": (-math.inf, 0.12),
    "e0": (0, limits.HUMAN_AGE),
    "e65": (0, limits.HUMAN_AGE - 65),
    "add_e0": (-math.inf, 70),
}


class PeopleModel(Model[HumanRates]):
    """People, projected by the cohort-component method."""

    actions = PeopleActions()
    indicators = IndicatorFunctions(
        stable=indicators.stable,
        stable_age=indicators.stable_age,
        vital_rates=indicators.vital_rates,
        totals=totals,
        implied=indicators.implied,
        measures=MeasuredPopulations.values,
    )
    search_ranges = SearchRanges(_FIRST_SEARCHED, _WIDEST_SEARCHED)

    @override
    def step(self, rates: HumanRates, upcoming: HumanRates, counts: Array) -> StepResult[HumanRates]:
        return step_people(rates, upcoming, counts)

    @override
    def pool(self, rates: HumanRates, counts: Array) -> HumanRates:
        def summed(values: Array) -> Array:
            return values.reshape(*counts.shape[:2], *values.shape[1:]).sum(axis=1)

        return pooled_rates(rates, counts.reshape(-1, *counts.shape[2:]), summed)

    @override
    def period(self, rates: HumanRates) -> float:
        return 5

    @override
    def steps_at_once(self, rates: HumanRates) -> int:
        steps = _CLASSES_AT_ONCE // (len(rates) * rates.weight)
        return steps if steps >= _FEWEST_STEPS_AT_ONCE else 1

    @override
    def compute_survival(self, rates: HumanRates) -> None:
        rates.mortality.survival  # noqa: B018


PEOPLE = PeopleModel()
