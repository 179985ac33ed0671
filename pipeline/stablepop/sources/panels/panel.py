"""Rates and counts of many places and years on one set of ages."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.models import HumanMortality, HumanRates
from stablepop.models.batched import Batched
from stablepop.notes import RowNotes


@dataclass(frozen=True)
class Finer:
    """Some rows' fertility and counts by single age, where the source knows more of them than the classes hold."""

    fertility: Callable[[Array, HumanMortality], Array] | None = None
    counts: Callable[[Array, HumanRates], Array] | None = None


@dataclass(frozen=True, eq=False)
class Sample:
    """Death rates as they were read, with the (batch, sex, group) `exposure` that they rest on."""

    mortality: HumanMortality
    exposure: Array


@dataclass(frozen=True, eq=False)
class Events(Batched):
    """Each row's births and deaths as its files add them up, or NaN where the files do not count them."""

    births: Array
    deaths: Array

    @classmethod
    def uncounted(cls, rows: int) -> Events:
        return cls(np.full(rows, np.nan), np.full(rows, np.nan))


@dataclass(frozen=True, eq=False)
class Panel:
    """One row per place and year, in that order. Counts and net migrants (per year) are NaN where unknown.

    A year with a population alone is there as a target for migration: its `has_rates` is false.
    `exposure` is by the life table's groups: the person-years among which deaths were counted, or NaN.
    `columns` names the quantities that its tables give. It is empty for a format that takes no keys, such as `per`.
    """

    place: Array
    year: Array
    rates: HumanRates
    counts: Array
    net_migrants: Array
    has_rates: Array
    notes: RowNotes
    finer: Finer = Finer()
    exposure: Array | None = None
    events: Events | None = None
    columns: frozenset[str] = frozenset()

    def sample(self, rows: Array) -> Sample | None:
        return None if self.exposure is None else Sample(self.rates.mortality.take(rows), self.exposure[rows])

    @cached_property
    def _rows(self) -> dict[tuple[int, float], int]:
        return {key: row for row, key in enumerate(zip(self.place.tolist(), self.year.tolist(), strict=True))}

    def rows(self, places: Iterable[int], years: Iterable[float]) -> Array:
        """The row of each place and year, or -1."""
        return np.array([self._rows.get(key, -1) for key in zip(places, years, strict=True)], int)

    def rate_rows(self, places: Iterable[int], years: Iterable[float]) -> Array:
        rows = self.rows(places, years)
        return np.where(self.has_rates[rows], rows, -1)

    @cached_property
    def has_counts(self) -> Array:
        return np.isfinite(self.counts.sum(axis=(1, 2)))
