"""Counting people between two exact ages, and finding the age bound that holds a ratio of such counts level."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array, ratio
from stablepop.demography.regroup import overlap
from stablepop.demography.roots import find_root
from stablepop.models.age_values import AGES, group_means
from stablepop.models.people.rates import HumanRates
from stablepop.models.step import total


@dataclass(frozen=True)
class AgeBand:
    """The people from exact age `low` to `high`, both (row,). Each counts as the (row, sex, age) `weights` say."""

    low: Array
    high: Array
    weights: Array

    @property
    def share_of_each_age(self) -> Array:
        """The part of each single age that lies in the band, as (row, 1, single age)."""
        return overlap(AGES, AGES + 1, self.low[:, None], self.high[:, None])[:, None]

    def count(self, counts: Array, rates: HumanRates) -> Array:
        """Return the band's weighted sum of (row, sex, class) counts. It is NaN if an end lies inside the open class.

        People are taken to be spread evenly over the ages of a closed class.
        """
        inside = self.share_of_each_age
        weight_by_age = np.where(inside > 0, inside * self.weights, 0)
        weight_by_class = group_means(weight_by_age, rates.ages, rates.mortality.open_rate)
        open_age = rates.ages[-1]
        cuts_open_class = (self.low > open_age) | ((self.high > open_age) & np.isfinite(self.high))
        weighted = np.where(weight_by_class == 0, 0, counts * weight_by_class)
        return np.where(cuts_open_class, np.nan, total(weighted))


class BandRatio(NamedTuple):
    """The sum of some bands over another. `moving_age` is the (row,) bound that may move to hold the ratio level."""

    numerators: list[AgeBand]
    denominator: AgeBand
    moving_age: Array

    @property
    def bands(self) -> list[AgeBand]:
        """All its bands, with the denominator last."""
        return [*self.numerators, self.denominator]

    def value(self, counts: Array, rates: HumanRates) -> Array:
        """Return the ratio in a population with these counts."""
        numerator = sum(band.count(counts, rates) for band in self.numerators)
        return ratio(numerator, self.denominator.count(counts, rates))


class _MovingBand:
    """A band with one or both ends at the moving age, which a search can count quickly at many trial ages.

    It keeps the cumulative weighted count under each whole age. Missing weights count as 0 here.
    """

    def __init__(self, band: AgeBand, low_moves: Array, high_moves: Array, counts: Array, rates: HumanRates) -> None:
        self.band = band
        self.low = np.broadcast_to(band.low, len(counts))
        self.high = np.broadcast_to(band.high, len(counts))
        self.low_moves = np.broadcast_to(low_moves, len(counts))
        self.high_moves = np.broadcast_to(high_moves, len(counts))

        weights = np.nan_to_num(band.weights)
        self._first_age = int(rates.ages[0])
        open_age = int(rates.ages[-1])
        by_single_age = np.repeat(counts[..., :-1], int(rates.step), axis=-1) / rates.step
        weighted = (by_single_age * weights[..., self._first_age : open_age]).sum(axis=1)
        self._cumulative = np.pad(np.cumsum(weighted, axis=1), ((0, 0), (1, 0)))
        open_weight = group_means(weights, rates.ages, rates.mortality.open_rate)[..., -1]
        self._everyone = self._cumulative[:, -1] + (counts[..., -1] * open_weight).sum(axis=1)

    def _count_under(self, ages: Array, rows: Array) -> Array:
        last = self._cumulative.shape[1] - 1
        position = np.clip(np.nan_to_num(ages) - self._first_age, 0, last)
        whole_years = np.minimum(position.astype(int), last - 1)
        below = self._cumulative[rows, whole_years]
        above = self._cumulative[rows, whole_years + 1]
        return np.where(np.isinf(ages), self._everyone[rows], below + (above - below) * (position - whole_years))

    def count(self, moving_age: Array, rows: Array) -> Array:
        """Return the count in some rows, with the moving ends at these ages."""
        low = np.where(self.low_moves[rows], moving_age, self.low[rows])
        high = np.where(self.high_moves[rows], moving_age, self.high[rows])
        return np.maximum(self._count_under(high, rows) - self._count_under(low, rows), 0)

    def moved_to(self, moving_age: Array) -> AgeBand:
        """Return the band with its moving ends at these ages."""
        low = np.where(self.low_moves, moving_age, self.low)
        high = np.where(self.high_moves, moving_age, self.high)
        return replace(self.band, low=low, high=high)


def age_that_holds(
    level: Array, in_base_year: BandRatio, now: BandRatio, counts: Array, rates: HumanRates, is_base_year: Array
) -> Array:
    """Return the age bound at which the ratio of these counts is at `level`, or NaN if there is none.

    Every end of a band that stood at the moving age in the base year moves with it.
    """
    base_age = in_base_year.moving_age
    bands = [
        _MovingBand(band, at_first.low == base_age, at_first.high == base_age, counts, rates)
        for at_first, band in zip(in_base_year.bands, now.bands, strict=True)
    ]
    *numerators, denominator = bands
    level = np.broadcast_to(level, len(counts))

    def miss(ages: Array, rows: Array) -> Array:
        return sum(band.count(ages, rows) for band in numerators) - level[rows] * denominator.count(ages, rows)

    lowest = np.zeros(len(counts))
    highest = np.full(len(counts), rates.ages[-1])
    for band in bands:
        lowest = np.where(band.high_moves, np.maximum(lowest, band.low), lowest)
        highest = np.where(band.low_moves, np.minimum(highest, band.high), highest)
    age = np.where(is_base_year, base_age, find_root(miss, lowest, highest))
    for band in bands:  # the bound may have moved to ages for which a band has no weights
        age = np.where(np.isnan(band.moved_to(age).count(counts, rates)), np.nan, age)
    return age
