"""The ages that a partial life table of people describes, and the blanks that it leaves at the other ages."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.demography.life_table import LifeTable, group_widths


@dataclass(frozen=True)
class Coverage:
    """One sex's life table describes the exact ages from `first` to `end`.

    The ages under `first` are one group, of which only the share that survives it is known. The open group from `end`
    has a death rate that stands in for the unknown one. Without `has_rates`, only the person-years are known.
    """

    first: float = 0.0
    end: float = np.inf
    has_rates: bool = True

    @property
    def stops(self) -> bool:
        """Whether the table ends before life does."""
        return self.end < np.inf

    def holds(self, ages: Array) -> Array:
        """Return whether it describes the whole of each group that starts at `ages`. The last group is open."""
        return (ages >= self.first) & (ages + group_widths(ages) <= self.end)


EVERY_AGE = Coverage()


def first_described_age(coverage: Sequence[Coverage]) -> float:
    """Return the first age that every sex's table describes."""
    return max((of_sex.first for of_sex in coverage), default=0)


def any_stops(coverage: Sequence[Coverage]) -> bool:
    """Say whether some sex's table ends before life does."""
    return any(of_sex.stops for of_sex in coverage)


def known_rates(coverage: Sequence[Coverage], ages: Array) -> Array:
    """Return whether each (sex, group) has a death rate that the table determines."""
    return np.array([of_sex.holds(ages) & of_sex.has_rates for of_sex in coverage])


def known_person_years(coverage: Sequence[Coverage], ages: Array, person_years: Array) -> Array:
    """Return the (row, sex, group) person-years, with NaN in the groups that the table does not describe."""
    return np.where([of_sex.holds(ages) for of_sex in coverage], person_years, np.nan)


def known_part(coverage: Sequence[Coverage], table: LifeTable) -> LifeTable:
    """Return the table with NaN for every figure that needs a missing age. Life expectancy follows by itself."""
    has_rate = known_rates(coverage, table.ages)
    has_survivors = [
        (table.ages >= of_sex.first) & (table.ages <= of_sex.end) & of_sex.has_rates for of_sex in coverage
    ]
    return replace(
        table,
        death_rate=np.where(has_rate, table.death_rate, np.nan),
        ax=np.where(has_rate, table.ax, np.nan),
        death_probability=np.where(has_rate, table.death_probability, np.nan),
        survivors=np.where(has_survivors, table.survivors, np.nan),
        person_years=known_person_years(coverage, table.ages, table.person_years),
    )
