"""The columns of `totals`, and the measures, in each run."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from stablepop.columns import OF_PEOPLE, YEARLY
from stablepop.demography.arrays import Array
from stablepop.demography.regroup import count_between
from stablepop.models.indicators import AgeBounds
from stablepop.models.people.measures import Measuring
from stablepop.models.people.random_step import Moment
from stablepop.models.step import Step

COLUMNS = [name for name in OF_PEOPLE if name not in YEARLY]


class _Median:
    """The median age of each run, sought in the few classes in which the last step's lay."""

    def __init__(self, ages: Array) -> None:
        self.ages, self.low, self.high = ages, 0, len(ages) - 1
        self._under = np.tri(len(ages), k=-1)

    def __call__(self, counts: Array, size: Array) -> Array:
        low, high, closed = self.low, self.high, len(self.ages) - 1
        half = size / 2 - reduce(np.add, np.ones(low) @ counts[:, :low])  # less those under the first of the classes
        under = self._under[: high - low + 1, : high - low] @ reduce(np.add, counts[:, low:high])
        passed = (under < half).sum(axis=0, dtype=np.uint8).astype(int) - 1
        least, most = low + passed.min(), low + passed.max()
        if (low and least < low) or (high < closed and most == high):
            self.low, self.high = 0, closed
            return self(counts, size)
        self.low, self.high = max(least - 1, 0), min(most + 3, closed)
        at = np.arange(len(size)) + len(size) * passed
        below, above = under.take(at, mode="clip"), under.take(at + len(size), mode="clip")
        found = self.ages[low] + (self.ages[1] - self.ages[0]) * (passed + (half - below) / (above - below))
        return np.where(above > below, found, np.nan)


class Totals:
    """For the steps of one block of runs, taken in order."""

    def __init__(self, ages: Array, sexes: int, bounds: AgeBounds) -> None:
        spans = (0, 15), (15, 65), (65, np.inf), (0, bounds.young), (bounds.young, bounds.old), (bounds.old, np.inf)
        distinct = list(dict.fromkeys(spans))
        by_age = np.tile([count_between(ages, np.eye(len(ages)), *span) for span in distinct], sexes)
        self._weights = np.concatenate([by_age, np.repeat(np.eye(1, sexes), len(ages), axis=1)])
        self._spans = list(map(distinct.index, spans))
        self._median, self._step, self._sexes = _Median(ages), ages[1] - ages[0], sexes

    def __call__(self, moment: Moment) -> dict[str, Array]:
        """By `COLUMNS`; NaN for a sex that is absent."""
        births, size, alive, end = moment.flows
        sums = self._weights @ moment.counts.reshape(-1, len(size))
        under_15, adults, from_65, young, working, old = (sums[span] for span in self._spans)
        tfr, expectancy = moment.levels()
        factor, per_hundred = end / size, 100 / working
        men, men_expect = (size - sums[-1], expectancy[1]) if self._sexes == 2 else (np.nan * size,) * 2
        return {
            "total": size,
            "births": births,
            "deaths": size + births - alive,
            "net_migrants": end - alive,
            "growth_rate": np.log(factor) / self._step,
            "growth_factor": factor,
            "total_female": sums[-1],
            "total_male": men,
            "tfr": tfr,
            "e0_female": expectancy[0],
            "e0_male": men_expect,
            "median_age": self._median(moment.counts, size),
            "share_under_15": under_15 / size,
            "share_15_64": adults / size,
            "share_65_plus": from_65 / size,
            "dependency_ratio": (young + old) * per_hundred,
            "dependency_young": young * per_hundred,
            "dependency_old": old * per_hundred,
        }


@dataclass(frozen=True)
class _RunsStep(Step):
    """A moment as measures read it, with a row for each run."""

    moment: Moment
    flows: tuple[str, ...]

    @cached_property
    def events(self) -> dict[str, Array]:
        return {flow: self.moment.events(flow) for flow in self.flows}


def measured(
    measuring: Measuring, moment: Moment, index: int, totals: Mapping[str, Array], flows: tuple[str, ...]
) -> list[Array]:
    """Every measure. `flows` are those whose events any of them counts."""
    rates, counts = moment.rates(), np.ascontiguousarray(np.moveaxis(moment.counts, -1, 0))
    known = {**totals, **{name: totals[flow] / rates.step for name, flow in YEARLY.items()}}
    step = _RunsStep(rates, counts, totals["births"], counts, None, moment, flows)
    return measuring.values(step, index, *measuring.measures.given, known=known)
