"""The values of a scenario's measures in one step of a projection."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio
from stablepop.demography.life_table import age_with_years_left
from stablepop.demography.regroup import overlap
from stablepop.demography.roots import find_root
from stablepop.errors import InputError, located
from stablepop.models import HumanRates, Rates
from stablepop.models.age_values import AGES, AgeValues, group_means
from stablepop.models.indicators import AgeBounds
from stablepop.models.step import Step, total
from stablepop.models.totals import total_column
from stablepop.scenario.amounts import Path
from stablepop.scenario.measures import Measure, moving_part


class Measures(NamedTuple):
    """By name: each as it is `given`, its `weights` if it has any, and its place in the scenario."""

    given: Mapping[str, Measure]
    weights: Mapping[str, AgeValues]
    bounds: AgeBounds
    places: Mapping[str, str]


def _at(edge: float | Path, time: Array) -> Array:
    return np.interp(time, edge.years, edge.values) if isinstance(edge, Path) else np.full(len(time), edge)


@dataclass(frozen=True)
class _Band:
    """Those from the exact age `low` to `high` (batch,), each counting as the (batch, sex, single age) `weights`."""

    low: Array
    high: Array
    weights: Array

    @property
    def inside(self) -> Array:
        return overlap(AGES, AGES + 1, self.low[:, None], self.high[:, None])[:, None]

    def of(self, counts: Array, rates: HumanRates) -> Array:
        """People are taken to be spread evenly in a closed group. NaN if an end lies inside the open one."""
        inside, oldest = self.inside, rates.ages[-1]
        each = group_means(np.where(inside > 0, inside * self.weights, 0), rates.ages, rates.mortality.open_rate)
        in_open_group = (self.low > oldest) | ((self.high > oldest) & np.isfinite(self.high))
        return np.where(in_open_group, np.nan, total(np.where(each == 0, 0, counts * each)))


class _Under:
    """A band's weighted people under any exact age, for a search that tries many. Missing weights count as 0."""

    def __init__(self, weights: Array, counts: Array, rates: HumanRates) -> None:
        weights, edges = np.nan_to_num(weights), rates.ages.astype(int)
        spread = np.repeat(counts[..., :-1], int(rates.step), axis=-1) / rates.step
        yearly = (spread * weights[..., edges[0] : edges[-1]]).sum(axis=1)
        self.first, self.sums = edges[0], np.pad(np.cumsum(yearly, axis=1), ((0, 0), (1, 0)))
        oldest = group_means(weights, rates.ages, rates.mortality.open_rate)[..., -1]
        self.everyone = self.sums[:, -1] + (counts[..., -1] * oldest).sum(axis=1)

    def at(self, ages: Array, rows: Array) -> Array:
        years = np.clip(np.nan_to_num(ages) - self.first, 0, self.sums.shape[1] - 1)
        whole = np.minimum(years.astype(int), self.sums.shape[1] - 2)
        below, above = self.sums[rows, whole], self.sums[rows, whole + 1]
        return np.where(np.isinf(ages), self.everyone[rows], below + (above - below) * (years - whole))


class Measuring:
    """For a batch whose rows begin at the times `start`, with `counts`. One row of each may stand for all."""

    def __init__(self, measures: Measures, start: Array, counts: Array) -> None:
        self.measures, self.start, self.counts = measures, start, counts

    @quiet
    def values(self, step: Step, index: int, *names: str, known: Mapping[str, Array] | None = None) -> list[Array]:
        """Measures, or columns of `totals` if not `known`, in the step of this number. Only people have measures."""
        time, found = self.start + index * step.rates.step, dict(known or {})

        def value(name: str) -> Array:
            if name in found:
                return found[name]
            if not (measure := self.measures.given.get(name)):
                found[name] = total_column(step, name, self.measures.bounds)
            elif not step.rates.people:
                found[name] = np.full(len(time), np.nan)
            elif measure.ratio:
                found[name] = ratio(*map(value, measure.ratio))
            else:
                found[name] = self._own_value(name, step, time)
            return found[name]

        return list(map(value, names))

    def _own_value(self, name: str, step: Step, time: Array) -> Array:
        measure, rates = self.measures.given[name], cast(HumanRates, step.rates)
        if measure.age_that_holds:
            return self._age_that_holds(measure.age_that_holds, step.counts, rates, time)
        if measure.age_with_years_left:
            with located(self.measures.places[name]):
                born = rates.newborns * rates.chosen_sexes(measure.sex, "a population")
            return age_with_years_left(rates.mortality.table, born, measure.age_with_years_left)
        counted = step.counts if measure.counts_people else step.events[str(measure.of)] / rates.step
        return self._band(name, rates, time).of(counted, rates)

    def _band(self, name: str, rates: HumanRates, time: Array) -> _Band:
        measure, table = self.measures.given[name], self.measures.weights.get(name)
        with located(self.measures.places[name]):
            sexes = rates.chosen_sexes("female" if measure.of == "births" else measure.sex, "a population")[:, None]
            weights = table.weights(time, rates.sexes, rates.ages[-1]) if table else np.ones((1, 1, len(AGES)))
            low, high = (_at(edge, time) for edge in measure.edges)
            band = _Band(low, high, np.where(sexes, weights, 0))
            if (empty := low >= high).any():
                raise InputError(f"counts nobody in {time[empty][0]:g}. Make `under_age` higher than `from_age`.")
            if table:
                needed = (band.inside > 0) & (rates.ages[0] <= AGES)
                table.check_covers(band.weights, needed, rates.sexes, "count fewer with `ages` or `sex`")
        return band

    def _sides(self, held: str, rates: HumanRates, time: Array) -> tuple[list[_Band], list[_Band], Array]:
        """A ratio's bands above and below its line, and the age that may move."""
        if moving := held in self.measures.given and moving_part(self.measures.given, held):
            top, bottom = (self._band(side, rates, time) for side in self.measures.given[held].uses)
            return [top], [bottom], self._band(moving, rates, time).low
        bounds, everyone = self.measures.bounds, np.ones((1, 1, len(AGES)))
        edges = [np.full(len(time), float(age)) for age in (0, bounds.young, bounds.old, np.inf)]
        young, between, old = (_Band(edges[i], edges[i + 1], everyone) for i in range(3))
        dependants = {"dependency_young": [young], "dependency_old": [old]}.get(held, [young, old])
        return dependants, [between], between.low if held == "dependency_young" else between.high

    def _age_that_holds(self, held: str, counts: Array, rates: HumanRates, time: Array) -> Array:
        """Every end that stands at the moving age in the base year moves with it."""
        top, bottom, age = self._sides(held, rates, self.start)
        level = ratio(*(sum(band.of(self.counts, rates) for band in side) for side in (top, bottom)))
        size = len(counts)
        signs = [np.ones(size)] * len(top) + [-level] * len(bottom)
        moves = [np.broadcast_to([band.low == age, band.high == age], (2, size)) for band in (*top, *bottom)]
        bands = [band for side in self._sides(held, rates, time)[:2] for band in side]
        ends = [np.broadcast_to([band.low, band.high], (2, size)) for band in bands]
        unders = [_Under(band.weights, counts, rates) for band in bands]

        def miss(ages: Array, rows: Array) -> Array:
            found = np.zeros(len(rows))
            for under, own, moving, sign in zip(unders, ends, moves, signs, strict=True):
                low, high = np.where(moving[:, rows], ages, own[:, rows])
                found += sign[rows] * np.maximum(under.at(high, rows) - under.at(low, rows), 0)
            return found

        lowest, highest = np.zeros(size), np.full(size, rates.ages[-1])
        for band, (low, high) in zip(bands, moves, strict=True):
            lowest = np.where(high, np.maximum(lowest, band.low), lowest)
            highest = np.where(low, np.minimum(highest, band.high), highest)
        found = np.where(time == self.start, age, find_root(miss, lowest, highest))
        for band, own, moving in zip(bands, ends, moves, strict=True):  # it may have passed the ages of some weights
            low, high = np.where(moving, found, own)
            found = np.where(np.isnan(_Band(low, high, band.weights).of(counts, rates)), np.nan, found)
        return found

    def cuts_groups(self, rates: Rates) -> bool:
        """Whether some count is interpolated inside age groups wider than a year."""
        edges = [edge for each in self.measures.given.values() if each.kind == "count" for edge in each.edges]
        ages = [age for edge in edges for age in (edge.values if isinstance(edge, Path) else [edge])]
        moving = any(isinstance(edge, Path) and len(set(edge.values)) > 1 for edge in edges)
        return rates.step > 1 and (moving or any(0 < age < rates.ages[-1] and age not in rates.ages for age in ages))
