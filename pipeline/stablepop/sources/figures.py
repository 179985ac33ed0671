"""What was read of people from a user's files, with where each figure came from."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.models import HumanRates
from stablepop.models.batched import Batched
from stablepop.sources.panels.panel import Events, Panel
from stablepop.sources.places import Country, country_of
from stablepop.sources.source import Source

Units = Mapping[str, float]  # what each column was divided by
MADE_EXPOSURE = ("mid_year_mean", "mid_year_missing")  # the notes that an exposure was worked out from the counts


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

    Borrowed rates may have been scaled to meet the place's own total of deaths or births.
    """

    mortality: Array
    fertility: Array
    sexes: Array
    meets_deaths: Array
    meets_births: Array

    @classmethod
    def of(cls, panel: Panel, rows: Array) -> Self:
        return cls(
            mortality=_noted(panel, rows, "borrowed_mortality"),
            fertility=_noted(panel, rows, "borrowed_fertility"),
            sexes=_noted(panel, rows, "borrowed_sexes", "counts_shared_by_sex"),
            meets_deaths=_noted(panel, rows, "deaths_scaled", "deaths_met"),
            meets_births=_noted(panel, rows, "births_scaled", "births_met"),
        )


@dataclass(frozen=True, eq=False)
class Figures(Batched):
    """A batch of populations as they were read. Whatever the files lack is NaN.

    `counts` are (row, sex, class), and `exposure` is (row, sex, group of the life table) where deaths were counted.
    `country` is a UN code or 0, and `is_surely_country` is false where the name may be another place's.
    `year` is `NO_YEAR` for a table that has none. `has_all_mothers` says that the oldest mothers' group was open.
    `has_own_exposure` says that the files give an exposure, so that the rates do not rest on the counts.
    `units` holds what each row's columns were divided by.
    `columns` names the quantities that the files give, if their format takes keys.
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
    def of_source(cls, source: Source, panel: Panel, rows: Array) -> Self:
        """Return some rows of one of a source's panels. A group that the user has made is no country."""
        lender = source.lender.place if source.lender else None
        alone = len(source.places) == 1 and source.credit == "own"
        places = (source.by_key.get(key) for key in panel.place[rows].tolist())
        countries = [country_of(place, lender, alone) if place else Country() for place in places]
        return cls.of(panel, rows, countries, [source.units] * len(rows))


class FiguresRow(NamedTuple):
    """One population among those that were read together."""

    figures: Figures
    row: int

    def alone(self) -> Figures:
        return self.figures.take(np.array([self.row]))


def joined_figures(rows: Sequence[FiguresRow | None]) -> Iterator[tuple[Array, Figures]]:
    """Yield these rows in as few batches as their forms allow, each with its places among them."""
    read_together: dict[Figures, dict[int, int]] = {}
    for place, read in enumerate(rows):
        if read:
            read_together.setdefault(read.figures, {})[place] = read.row
    alike: dict[Hashable, list[Figures]] = {}
    for figures in read_together:
        alike.setdefault(figures.form, []).append(figures)
    for batches in alike.values():
        places = [place for figures in batches for place in read_together[figures]]
        parts = [figures.take(np.array(list(read_together[figures].values()))) for figures in batches]
        yield np.array(places), Figures.joined(parts)
