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
class SingleAges:
    """Ways to get fertility and counts by single year of age, where a source has finer ages than its panel's classes.

    Each function takes some rows of the panel, with those rows' mortality or rates in one-year steps. It is None if the
    source knows no more than the classes hold.
    """

    fertility: Callable[[Array, HumanMortality], Array] | None = None
    counts: Callable[[Array, HumanRates], Array] | None = None


@dataclass(frozen=True, eq=False)
class Sample:
    """Death rates as they were read, with the person-years of `exposure` behind them, (row, sex, age group)."""

    mortality: HumanMortality
    exposure: Array


@dataclass(frozen=True, eq=False)
class Events(Batched):
    """Each row's births and deaths as its files add them up, or NaN where the files do not count them."""

    births: Array
    deaths: Array

    @classmethod
    def uncounted(cls, rows: int) -> Events:
        """Return the events of so many rows whose files count none."""
        return cls(np.full(rows, np.nan), np.full(rows, np.nan))


@dataclass(frozen=True, eq=False)
class Panel:
    """The rates and counts of people on one set of ages. It has a row for each place and year, sorted in that order.

    - `place` has each row's key in its source.
    - `counts` is (row, sex, class), and `net_migrants` is the yearly total of both sexes. Both are NaN where unknown.
    - `has_rates` is false for a year that has only a population. Such a row is a target for estimating migration.
    - `notes` say what was assumed, each with a mask of its rows.
    - `exposure` is (row, sex, group of the life table): the person-years among which deaths were counted, or NaN.
    - `columns` names the quantities that its tables give. It is empty for a format that takes no keys such as `per`.
    """

    place: Array
    year: Array
    rates: HumanRates
    counts: Array
    net_migrants: Array
    has_rates: Array
    notes: RowNotes
    single_ages: SingleAges = SingleAges()
    exposure: Array | None = None
    events: Events | None = None
    columns: frozenset[str] = frozenset()

    def sample(self, rows: Array) -> Sample | None:
        """Return these rows' death rates with their exposure, or None if the panel has no exposure."""
        return None if self.exposure is None else Sample(self.rates.mortality.take(rows), self.exposure[rows])

    @cached_property
    def _rows(self) -> dict[tuple[int, float], int]:
        return {key: row for row, key in enumerate(zip(self.place.tolist(), self.year.tolist(), strict=True))}

    def rows(self, places: Iterable[int], years: Iterable[float]) -> Array:
        """Return the row of each pair of a place and a year, or -1 where the panel has none."""
        return np.array([self._rows.get(key, -1) for key in zip(places, years, strict=True)], int)

    def rate_rows(self, places: Iterable[int], years: Iterable[float]) -> Array:
        """Return the row of each pair of a place and a year, or -1 where the panel has no rates for it."""
        rows = self.rows(places, years)
        return np.where(self.has_rates[rows], rows, -1)

    @cached_property
    def has_counts(self) -> Array:
        """Whether each row's population is known, at every age and for every sex."""
        return np.isfinite(self.counts.sum(axis=(1, 2)))
