"""Each item of a scenario's `populations`, opened: its members, and their rates and counts."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, Problems, listing, located
from stablepop.models import Rates
from stablepop.notes import Note, RowNotes, note
from stablepop.scenario.document import Document, Location
from stablepop.scenario.populations import MatrixPopulation, Reading, SourcePopulation, TableFile, TablePopulation
from stablepop.sheets import inline_table, read_table
from stablepop.sources import Located
from stablepop.sources.formats.field_table import field_table
from stablepop.sources.formats.stage_matrix import stage_matrix
from stablepop.sources.formats.tidy import human_table
from stablepop.sources.panels.groups import group_signs, pooled
from stablepop.sources.panels.panel import Panel
from stablepop.sources.panels.timeline import Timeline
from stablepop.sources.source import Place, Source

_FIRST_GROUP = -100  # the user's groups take keys from here down


@dataclass(frozen=True)
class Member:
    name: str
    year: int | None
    code: int | None = None
    place: int = 0

    @property
    def title(self) -> str:
        return self.name if self.year is None else f"{self.name} ({self.year})"


@dataclass(frozen=True)
class Selection:
    """Consecutive members that share one set of ages, with a row for each."""

    members: Array
    rates: Rates
    counts: Array
    notes: RowNotes


class Entry(ABC):
    """`width` is the size of one member's rates, and `notes` hold for all members."""

    members: list[Member]
    notes: Sequence[Note]
    width: int
    model: str
    unit = "year"
    credit = "own"
    rates_year: int | None = None

    @abstractmethod
    def select(self, members: Array) -> Iterator[Selection]: ...


class OwnEntry(Entry):
    """One population from the user's own table or matrix."""

    def __init__(self, given: TablePopulation | MatrixPopulation, document: Document, location: Location) -> None:
        year, self.unit, self.model = given.year, given.unit, getattr(given, "model", "matrix")
        if isinstance(given, MatrixPopulation):
            self.rates: Rates
            self.rates, self.counts, notes = stage_matrix(given, document, location)
        else:
            shared = {key: getattr(given, key) for key in (*Reading.model_fields, "sex")}
            if isinstance(given.table, dict):
                tables = [
                    inline_table(
                        given.table, TableFile(path="", **shared), given.model, document.place((*location, "table"))
                    )
                ]
            else:
                files = [TableFile(**shared | file.model_dump(exclude_unset=True)) for file in given.table]
                tables = [read_table(document.path(file.path), file, given.model) for file in files]
            tables = [table.one_population(given.name, given.year) for table in tables]
            years = {table.frame["year"][0] for table in tables if "year" in table.frame.columns}
            year = years.pop() if len(years) == 1 else year
            if given.model == "human":
                source = human_table(tables, given)
                panel = source.read([0], None)[0]
                self.rates, self.counts, notes = (
                    panel.rates,
                    panel.counts,
                    [*source.notes, *(each for _, each in panel.notes)],
                )
            else:
                self.rates, self.counts, notes = field_table(tables, given)
                self.unit = given.unit if "unit" in given.model_fields_set else tables[0].unit or given.unit
        self.members, self.notes, self.own_notes = [Member(given.name, year)], (), notes
        self.width = max(self.rates.fertility.size, len(self.rates.ages), self.rates.mortality.hazard.shape[-1])

    def select(self, members: Array) -> Iterator[Selection]:
        yield Selection(members, self.rates, self.counts, [(np.ones(1, bool), each) for each in self.own_notes])


class SourceEntry(Entry):
    """Places and years of a source, and the user's groups of them."""

    model = "human"

    def __init__(self, given: SourcePopulation, source: Source, document: Document, location: Location) -> None:
        self.given, self.source, self.where = given, source, document.place(location)
        self.notes, self.width, self.credit = list(source.notes), source.most_ages, source.credit
        self.rates_year = given.rates_year
        self.groups: dict[int, dict[int, int]] = {}
        problems, places = Problems(), []
        if given.locations is None and not given.groups:
            if len(source.places) > 1:
                raise InputError(f"{self.where}: needs `locations`, like [{source.places[0].name}] or all.")
            places = list(source.places)
        with problems.collect():
            places += self.find(given.locations or [], document, (*location, "locations"))
        for index, (name, group) in enumerate(given.groups.items()):
            with problems.collect():
                inside = (*location, "groups", name)
                added, removed = (self.find(getattr(group, key), document, (*inside, key)) for key in ("add", "remove"))
                with located(document.place(inside)):
                    if name in (place.name for place in places):
                        raise InputError("a place in `locations` has this name. Choose another.")
                    self.groups[_FIRST_GROUP - index] = group_signs(added, removed)
                shared = set.intersection(*(set(place.years) for place in (*added, *removed)))
                places.append(Place(_FIRST_GROUP - index, name, years=tuple(sorted(shared))))
        with problems.collect(), located(document.place((*location, "years"))):
            self.members = list(self._members(list({place.key: place for place in places}.values())))
        with problems.collect(), located(document.place((*location, "rates_year"))):
            for place in places if given.rates_year is not None else []:
                self._check_year(place, given.rates_year)  # type: ignore[arg-type]
        problems.raise_any()
        if not self.members:
            raise InputError(f"{self.where}: selects no population. Give `locations` and `years`.")

    def find(self, words: Sequence[str] | str, document: Document, location: Location) -> list[Place]:
        if words == "all":
            return self.source.countries
        places, problems = [], Problems()
        for index, word in enumerate(words):
            with problems.collect(), located(document.place((*location, index))):
                places.append(self.source.find(word, self.given.source))
        problems.raise_any()
        return places

    def _check_year(self, place: Place, year: int) -> None:
        if year not in place.years:
            nearest = f" The nearest is {min(place.years, key=lambda other: abs(other - year))}." if place.years else ""
            raise InputError(
                f"{self.given.source} has no {year} for {place.name}.{nearest} It has "
                f"{listing(place.years) or 'no year for it'}."
            )

    def _members(self, places: list[Place]) -> Iterator[Member]:
        years, known = self.given.years, {year for place in places or self.source.places for year in place.years}
        if years is None:
            if self.source.default_year is None and len(known) != 1:
                raise InputError(f"needs `years`. {self.given.source} has {listing(sorted(known))}.")
            years = [self.source.default_year or min(known)]
        for place in places or self.source.places[:1]:
            name = f"{place.name} ({self.given.label})" if self.given.label else place.name
            for year in place.years if years == "all" else dict.fromkeys(years):
                if year in known and year not in place.years and self.given.locations == "all":
                    self.notes = [*self.notes, note("place_left_out", place=place.name, year=year)]
                    continue
                self._check_year(place, year)
                yield Member(name, year, place.code, place.key)

    def panels(self, places: Sequence[int], years: Sequence[int] | None) -> list[Panel]:
        """Panels that cover these places, groups included, in these years (None for all)."""
        groups = {key: self.groups[key] for key in set(places) & self.groups.keys()}
        real = (set(places) - groups.keys()).union(*groups.values())
        panels = self.source.read(real, None if years is None else {*years, *(year + 1 for year in years if groups)})
        summed = (
            pooled(panel, signs, key, self.source.period, self.source.mid_year)
            for key, signs in groups.items()
            for panel in panels
        )
        return [*panels, *filter(None, summed)]

    def runs(self, members: Array, whole: bool) -> Iterator[tuple[Array, Panel, Array]]:
        """Runs of members that lie in one panel, with their rows. `whole` panels have every year."""
        chosen = [self.members[index] for index in members]
        places, years = [member.place for member in chosen], [member.year or 0 for member in chosen]
        panels = self.panels(places, None if whole else [*years, *filter(None, [self.given.rates_year])])
        rows = np.array([panel.rate_rows(places, years) for panel in panels]).reshape(len(panels), len(members))
        if (lost := (rows < 0).all(axis=0)).any():
            raise InputError(
                f"{self.where}: {chosen[lost.argmax()].title} cannot be pooled. Each of its places needs a population "
                "on the same ages in that year, and what is removed cannot exceed what is added at any age."
            )
        homes = rows.argmax(axis=0)
        for home, run in groupby(range(len(members)), key=homes.__getitem__):
            which = list(run)
            yield members[which], panels[home], rows[home, which]

    def select(self, members: Array) -> Iterator[Selection]:
        year = self.given.rates_year
        for run, panel, rows in self.runs(members, whole=False):
            rate_rows = rows if year is None else panel.rate_rows(panel.place[rows].tolist(), [year] * len(rows))
            if (rate_rows < 0).any():
                raise InputError(
                    f"{self.where}: the rates of {year} are on other ages or sexes than the population. Choose "
                    "another `rates_year`."
                )
            notes = [(mask[rows if each.code.startswith("counts") else rate_rows], each) for mask, each in panel.notes]
            notes += [] if year is None else [(np.ones(len(rows), bool), note("rates_year", year=year))]
            yield Selection(run, panel.rates.take(rate_rows), panel.counts[rows], notes)

    def timelines(self, members: Array) -> Iterator[tuple[Array, Timeline]]:
        for run, panel, rows in self.runs(members, whole=True):
            yield run, self.source.timeline(panel, rows)


def open_entry(
    given: SourcePopulation | TablePopulation | MatrixPopulation,
    document: Document,
    location: Location,
    sources: Mapping[str, Located],
) -> Entry:
    if not isinstance(given, SourcePopulation):
        return OwnEntry(given, document, location)
    with located(document.place((*location, "source"))):
        source = sources[given.source].open(given)
    return SourceEntry(given, source, document, location)
