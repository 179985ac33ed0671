"""The rates and counts of people as they were read from a user's files, with where each figure came from."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.models import HumanRates
from stablepop.models.batched import Batched
from stablepop.sources.panels.panel import Events, Panel
from stablepop.sources.places import Country

type Units = Mapping[str, float]  # the number that each column was divided by, from `per`
MADE_EXPOSURE = ("mid_year_mean", "mid_year_missing")  # the codes of notes that exposure was worked out from the counts


class FiguresOrigin(Protocol):
    """What `Figures` needs to know about the source of a panel."""

    @property
    def units(self) -> Units:
        """The number that each of the source's columns was divided by."""

    def country_of(self, key: int) -> Country:
        """Return the country that the place with this key seems to be."""


def _noted(panel: Panel, rows: Array, *codes: str) -> Array:
    """Return whether each of these rows has a note of one of these codes."""
    noted = np.zeros(len(rows), bool)
    for mask, note in panel.notes:
        if note.code in codes:
            noted |= mask[rows]
    return noted


@dataclass(frozen=True, eq=False)
class Borrowed(Batched):
    """Whether each row's death rates, fertility and division by sex are another place's, and not its file's.

    Each field is a (row,) mask. `meets_deaths` and `meets_births` mark the rows whose borrowed rates were scaled to
    give the place's own total of deaths or births.
    """

    mortality: Array
    fertility: Array
    sexes: Array
    meets_deaths: Array
    meets_births: Array

    @classmethod
    def of(cls, panel: Panel, rows: Array) -> Self:
        """Return what these rows of a panel have borrowed, as their notes tell."""
        return cls(
            mortality=_noted(panel, rows, "borrowed_mortality"),
            fertility=_noted(panel, rows, "borrowed_fertility"),
            sexes=_noted(panel, rows, "borrowed_sexes", "counts_shared_by_sex"),
            meets_deaths=_noted(panel, rows, "deaths_scaled", "deaths_met"),
            meets_births=_noted(panel, rows, "births_scaled", "births_met"),
        )


@dataclass(frozen=True, eq=False)
class Figures(Batched):
    """A batch of populations as they were read, one to a row. Whatever the files lack is NaN.

    - `counts` is (row, sex, class).
    - `exposure` is (row, sex, group of the life table): the person-years among which deaths were counted.
    - `events` are the totals of births and deaths that the files count.
    - `borrowed` marks the figures that come from a donor.
    - `country` is a UN code, or 0. `is_surely_country` is false where the name may be another place's.
    - `year` is `NO_YEAR` for a table that has none.
    - `has_all_mothers` is true if the oldest group of mothers was open, like 45+.
    - `has_own_exposure` is true if the files give an exposure, so that the rates do not rest on the counts.
    - `units` holds each row's `Units`.
    - `columns` names the quantities that the files give. It is empty for a format that takes no keys such as `per`.
    """

    rates: HumanRates
    counts: Array
    exposure: Array
    events: Events
    borrowed: Borrowed
    country: Array
    is_surely_country: Array
    year: Array
    has_all_mothers: Array
    has_own_exposure: Array
    units: Array
    columns: frozenset[str]

    def __len__(self) -> int:
        return len(self.year)

    @classmethod
    def of(cls, panel: Panel, rows: Array, countries: Sequence[Country], units: Sequence[Units]) -> Self:
        """Return some rows of a panel, given the country and the `per` of each."""
        rates = panel.rates.take(rows)
        uncounted = np.full(rates.mortality.death_rate.shape, np.nan)
        return cls(
            rates=rates,
            counts=panel.counts[rows],
            exposure=uncounted if panel.exposure is None else panel.exposure[rows],
            events=panel.events.take(rows) if panel.events else Events.uncounted(len(rows)),
            borrowed=Borrowed.of(panel, rows),
            country=np.array([country.code for country in countries], int),
            is_surely_country=np.array([country.certain for country in countries], bool),
            year=panel.year[rows],
            has_all_mothers=_noted(panel, rows, "mothers_open"),
            has_own_exposure=~_noted(panel, rows, *MADE_EXPOSURE) & ("exposure" in panel.columns),
            units=np.array(units, object),
            columns=panel.columns,
        )

    @classmethod
    def of_source(cls, source: FiguresOrigin, panel: Panel, rows: Array) -> Self:
        """Return some rows of one of a source's panels."""
        countries = [source.country_of(key) for key in panel.place[rows].tolist()]
        return cls.of(panel, rows, countries, [source.units] * len(rows))


class FiguresRow(NamedTuple):
    """One population, as its `row` in the `figures` of all that were read together with it."""

    figures: Figures
    row: int

    def alone(self) -> Figures:
        """Return this population as a batch of one row."""
        return self.figures.take(np.array([self.row]))


def joined_figures(rows: Sequence[FiguresRow | None]) -> Iterator[tuple[Array, Figures]]:
    """Join these populations into as few batches as their ages and sexes allow, skipping any that is None.

    Yield the positions in `rows` of each batch's populations, and the batch.
    """
    row_by_position: dict[Figures, dict[int, int]] = {}
    for position, population in enumerate(rows):
        if population:
            row_by_position.setdefault(population.figures, {})[position] = population.row
    by_form: dict[Hashable, list[Figures]] = {}
    for figures in row_by_position:
        by_form.setdefault(figures.batch_key, []).append(figures)
    for batches in by_form.values():
        positions = [position for figures in batches for position in row_by_position[figures]]
        parts = [figures.take(np.array(list(row_by_position[figures].values()))) for figures in batches]
        yield np.array(positions), Figures.joined(parts)
