"""A region's runs: its members' added up run by run, with rates pooled as in `models/pooling.py`."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stablepop.demography.arrays import Array, ratio
from stablepop.demography.regroup import regroup_counts
from stablepop.models import HumanRates
from stablepop.models.people.pooling import FLOOR
from stablepop.models.people.random_step import Moment, OwnMoment, rates_of_runs


def _regrouping(rates: HumanRates) -> Array | None:
    """(step, sex, group, class): each class's part in each group of the life table. None if they are the same."""
    mortality, groups = rates.mortality, np.array(rates.mortality.ages)
    if np.array_equal(groups, rates.ages):
        return None
    each = np.broadcast_to(np.eye(len(rates.ages)), (*rates.migrants.shape, len(rates.ages)))
    parts = regroup_counts(rates.ages, each, groups, lambda ages: mortality.table.person_years_in(ages)[:, :, None])
    return np.ascontiguousarray(parts.swapaxes(2, 3))


@dataclass
class _Summed(Moment):
    """`like` gives the ages, and `sums` are by name."""

    like: HumanRates
    sums: dict[str, Array]

    @cached_property
    def _pooled(self) -> HumanRates:
        sums = self.sums
        death_rate = np.ascontiguousarray(np.moveaxis(sums["dying"] / sums["at_risk"], -1, 0))
        fertility = np.ascontiguousarray(ratio(sums["born"], self.counts[0], 0).T)
        sex_ratio = ratio(sums["born"].sum(axis=0) - sums["girls"], sums["girls"], sums["sex_ratio"] / sums["members"])
        return rates_of_runs(self.like, death_rate, np.full(death_rate.shape, np.nan), fertility, sex_ratio)

    def rates(self) -> HumanRates:
        return self._pooled

    def levels(self) -> tuple[Array, Array]:
        return np.where(self.sums["recruits"] > 0, np.nan, self._pooled.tfr), self._pooled.life_expectancy.T

    def events(self, flow: str) -> Array:
        return self.sums[flow]


def _addends(moment: OwnMoment, regrouping: Array | None, flows: Collection[str]) -> dict[str, Array]:
    rates, index = moment.path.rates, moment.index
    at_risk = (moment.counts if regrouping is None else regrouping[index] @ moment.counts) + FLOOR
    dying = at_risk * rates.mortality.death_rate[index, ..., None]
    dying *= moment.mortality_factors[:, None]
    born = rates.fertility[index, :, None] * moment.fertility_factor * moment.counts[0]
    return {
        "counts": moment.counts,
        "at_risk": at_risk,
        "dying": dying,
        "born": born,
        "girls": born.sum(axis=0) / (1 + rates.sex_ratio[index]),
        "sex_ratio": rates.sex_ratio[index],
        "recruits": rates.recruits[index],
        "members": np.ones(1),
        **{flow: moment.events(flow) for flow in flows},
    }


def summed(moments: Iterable[OwnMoment], kept: Array, flows: Collection[str]) -> Iterator[Moment]:
    """From each member's moments in turn. Only a step that is `kept` has counts, rates and these flows' events."""
    by_step: list[dict[str, Array]] = [{} for _ in kept]
    for moment in moments:
        if not moment.index:
            like, regrouping = moment.path.rates, _regrouping(moment.path.rates)
        sums = by_step[moment.index]
        addends = _addends(moment, regrouping, flows) if kept[moment.index] else {}
        for name, values in (addends | {"flows": moment.flows}).items():
            if name in sums:
                sums[name] += values
            else:
                sums[name] = np.array(values)
    while by_step:
        sums = by_step.pop(0)
        yield _Summed(sums.get("counts", np.zeros(0)), sums["flows"], like, sums)
