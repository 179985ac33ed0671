"""A scenario's own measures of people, such as pupils or workers per pensioner, in one step of a projection."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio
from stablepop.demography.life_table import age_with_years_left
from stablepop.errors import InputError, located
from stablepop.models.age_values import AGES, AgeValues
from stablepop.models.choosing import chosen_sexes
from stablepop.models.indicators import AgeBounds
from stablepop.models.people.age_bands import AgeBand, BandRatio, age_that_holds
from stablepop.models.people.rates import HumanRates
from stablepop.models.rates import Rates
from stablepop.models.step import StepResult

_UNWEIGHTED = np.ones((1, 1, len(AGES)))


class AgeOverTime(NamedTuple):
    """An exact age that is linear between some `years`, and level outside them. A fixed age has one point."""

    years: tuple[float, ...]
    ages: tuple[float, ...]

    def at(self, time: Array) -> Array:
        """Return the age at each time."""
        if len(self.ages) == 1:
            return np.full(len(time), self.ages[0])
        return np.interp(time, self.years, self.ages)


class CountMeasure(NamedTuple):
    """The number between two exact ages, of one `sex` or both, each counted by its `weights` if there are any.

    `flow` names the events that are counted, per year. It is None for a count of people.
    """

    low: AgeOverTime
    high: AgeOverTime
    sex: str | None
    weights: AgeValues | None
    flow: str | None


class RatioMeasure(NamedTuple):
    """One figure over another. Each is a measure or a column of `totals`."""

    numerator: str
    denominator: str


class AgeThatHolds(NamedTuple):
    """The age bound that keeps a ratio at its base-year value.

    The ratio is a measure, whose `moving_count` starts at that bound, or else it is one of the dependency ratios.
    """

    ratio: str
    moving_count: str | None


class AgeWithYearsLeft(NamedTuple):
    """The age at which the life expectancy of one `sex`, or of both, is so many `years`."""

    years: float
    sex: str | None


type MeasureDefinition = CountMeasure | RatioMeasure | AgeThatHolds | AgeWithYearsLeft


@dataclass(frozen=True)
class Measures:
    """A scenario's measures by name. `places` says where each stands in the scenario, for errors."""

    definitions: Mapping[str, MeasureDefinition]
    places: Mapping[str, str]
    bounds: AgeBounds

    @property
    def counts(self) -> list[CountMeasure]:
        """The measures that are counts."""
        return [measure for measure in self.definitions.values() if isinstance(measure, CountMeasure)]

    def cuts_groups(self, rates: Rates) -> bool:
        """Say whether some count has to be interpolated inside age groups that are wider than a year."""
        if rates.step <= 1 or rates.ages is None:
            return False
        for bound in (bound for count in self.counts for bound in (count.low, count.high)):
            moves = len(set(bound.ages)) > 1
            if moves or any(0 < age < rates.ages[-1] and age not in rates.ages for age in bound.ages):
                return True
        return False


@dataclass(frozen=True)
class MeasuredPopulations:
    """The populations that are being measured: their base years, and their (row, sex, class) starting counts.

    One row of each may stand for all, as it does for the runs of one population.
    """

    measures: Measures
    base_year: Array
    starting_counts: Array

    @quiet
    def values(
        self, step: StepResult[HumanRates], index: int, names: list[str], column_of_totals: Callable[[str], Array]
    ) -> list[Array]:
        """Return the (row,) values of these measures or columns of `totals`, in the step with this index."""
        time = self.base_year + index * step.rates.step

        @cache
        def per_year(flow: str) -> Array:
            assert step.by_age
            return step.by_age(flow) / step.rates.step

        known: dict[str, Array] = {}
        return [self._value(name, step, time, column_of_totals, per_year, known) for name in names]

    def _value(
        self,
        name: str,
        step: StepResult[HumanRates],
        time: Array,
        column_of_totals: Callable[[str], Array],
        per_year: Callable[[str], Array],
        known: dict[str, Array],
    ) -> Array:
        """Return one figure. `known` keeps those that have been computed, since ratios may share them."""
        if name in known:
            return known[name]
        rates = step.rates
        match self.measures.definitions.get(name):
            case RatioMeasure() as parts:
                value = ratio(*(self._value(part, step, time, column_of_totals, per_year, known) for part in parts))
            case CountMeasure(flow=flow):
                value = self._band(name, rates, time).count(step.start if flow is None else per_year(flow), rates)
            case AgeThatHolds() as measure:
                value = self._age_that_holds(measure, step.start, rates, time)
            case AgeWithYearsLeft(years, sex):
                with located(self.measures.places[name]):
                    births_by_sex = rates.newborns * chosen_sexes(rates, sex, "a population")
                value = age_with_years_left(rates.mortality.table, births_by_sex, years)
            case None:
                value = column_of_totals(name)
        known[name] = value
        return value

    def _band(self, name: str, rates: HumanRates, time: Array) -> AgeBand:
        """Return the ages and the weights of a count at each row's time."""
        count = self.measures.definitions[name]
        assert isinstance(count, CountMeasure)
        with located(self.measures.places[name]):
            sexes = chosen_sexes(rates, "female" if count.flow == "births" else count.sex, "a population")
            weights = count.weights.weights(time, rates.sexes, rates.ages[-1]) if count.weights else _UNWEIGHTED
            band = AgeBand(count.low.at(time), count.high.at(time), np.where(sexes[:, None], weights, 0))
            is_empty = band.low >= band.high
            if is_empty.any():
                raise InputError(f"counts nobody in {time[is_empty][0]:g}. Make `under_age` higher than `from_age`.")
            if count.weights:
                needed = (band.share_of_each_age > 0) & (rates.ages[0] <= AGES)
                count.weights.check_covers(band.weights, needed, rates.sexes, "count fewer with `ages` or `sex`")
        return band

    def _held_ratio(self, measure: AgeThatHolds, rates: HumanRates, time: Array) -> BandRatio:
        """Return the ratio that is to be held, with its bands as they are at each row's time."""
        if measure.moving_count:
            parts = self.measures.definitions[measure.ratio]
            assert isinstance(parts, RatioMeasure)
            numerator = self._band(parts.numerator, rates, time)
            denominator = self._band(parts.denominator, rates, time)
            return BandRatio([numerator], denominator, self._band(measure.moving_count, rates, time).low)

        def between(low: float, high: float) -> AgeBand:
            return AgeBand(np.full(len(time), float(low)), np.full(len(time), float(high)), _UNWEIGHTED)

        bounds = self.measures.bounds
        young = between(0, bounds.young)
        working = between(bounds.young, bounds.old)
        old = between(bounds.old, np.inf)
        if measure.ratio == "dependency_young":
            return BandRatio([young], working, moving_age=working.low)
        dependants = [old] if measure.ratio == "dependency_old" else [young, old]
        return BandRatio(dependants, working, moving_age=working.high)

    def _age_that_holds(self, measure: AgeThatHolds, counts: Array, rates: HumanRates, time: Array) -> Array:
        in_base_year = self._held_ratio(measure, rates, self.base_year)
        level = in_base_year.value(self.starting_counts, rates)
        now = self._held_ratio(measure, rates, time)
        return age_that_holds(level, in_base_year, now, counts, rates, is_base_year=time == self.base_year)
