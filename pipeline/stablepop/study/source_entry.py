"""An entry that names places and years of a source."""

from collections.abc import Iterator, Sequence

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, Problems, located
from stablepop.notes import Note, RowNotes, note
from stablepop.scenario.document import Document
from stablepop.scenario.populations import Reading, SourcePopulation
from stablepop.sources.figures import Figures
from stablepop.sources.headline import Headline, headline_of_people
from stablepop.sources.panels.crises import listed_crisis_notes
from stablepop.sources.panels.groups import read_with
from stablepop.sources.panels.panel import Panel, Sample
from stablepop.sources.panels.past import past_of
from stablepop.sources.panels.steps import counts_in_steps, notes_in_steps, rates_in_steps
from stablepop.sources.panels.timeline import Timeline
from stablepop.sources.source import Place, Source, years_listed
from stablepop.study.entries import Entry, Population, Selection
from stablepop.study.places import NamedPlaces

_SINGLE_AGES = 101


class SourceEntry(Entry):
    """With `skip`, a place or year that the source lacks is a population with a problem, and no error."""

    model, people, has_future = "human", True, True

    def __init__(self, given: SourcePopulation, source: Source, document: Document, index: int, skip: bool) -> None:
        location = ("populations", index)
        self.given, self.source, self.where = given, source, document.place(location)
        self.document, self.skip = document, skip
        self.notes, self.credit, self.lender = list(source.notes), source.credit, source.lender
        self.rates_year, self.step, self.every_year = given.rates_year, given.step, given.years == "all"
        self.year_by_default = given.years is None and source.default_year is not None
        problems, named = Problems(), NamedPlaces(given, source, document, skip)
        named.find(location, problems)
        self.groups, self._summed = named.groups, named.summed
        self.places = source.by_key | {place.key: place for place in named.places}
        reading = [repr(getattr(given, key)) for key in Reading.model_fields]
        self.origin = (
            repr(given.source),
            source.lender,
            *reading,
            given.rates_year,
            given.step,
            given.combine,
            index if self.groups else None,
        )
        with problems.collect(), located(document.place((*location, "years"))):
            self.populations = list(self._populations(named.places))
        with problems.collect(), located(document.place((*location, "rates_year"))):
            for place in [] if skip else named.places:
                if problem := self._lacking(place, given.rates_year):
                    raise InputError(problem)
        problems.raise_any()
        if not self.populations:
            raise InputError(f"{self.where}: selects no population. Give `locations` and `years`.")
        parts = [len(self.groups[place.key]) if place.key in self._summed else 1 for place in named.places] or [1]
        self.weight = max(source.most_ages, _SINGLE_AGES * (given.step == 1)) * sum(parts) // len(parts)

    def _lacking(self, place: Place, year: int | None) -> str:
        if year is None or year in place.years:
            return ""
        if refused := dict(place.refused).get(year):
            return refused
        nearest = f" The nearest is {min(place.years, key=lambda other: abs(other - year))}." if place.years else ""
        has = years_listed(place.years) or "no year for it"
        return f"{self.given.source_name} has no {year} for {place.name}.{nearest} It has {has}."

    def _years(self, known: set[int]) -> Sequence[int] | None:
        """None for each place's own."""
        if self.given.years is not None:
            return None if self.given.years == "all" else list(dict.fromkeys(self.given.years))
        if self.source.default_year is None and len(known) != 1:
            raise InputError(f"needs `years`. {self.given.source_name} has {years_listed(sorted(known))}.")
        return [self.source.default_year or min(known)]

    def _populations(self, places: list[Place]) -> Iterator[Population]:
        known = {year for place in places for year in place.years}
        known = known or {year for place in places for year, _ in place.refused}
        known = known or {year for place in self.source.places for year in place.years}
        years = self._years(known)
        for place in places or self.source.places[:1]:
            name = f"{place.name} ({self.given.label})" if self.given.label else place.name
            known_as = self._known_as(place)
            if years is None and place.problem and not place.years:
                yield Population(name, None, problem=self.document.portable(place.problem))
            for year in place.years if years is None else years:
                problem = place.problem or self._lacking(place, year)
                refused = year in dict(place.refused)
                if problem and not (place.problem or refused) and year in known and self.given.locations == "all":
                    self.notes = [*self.notes, note("place_left_out", place=place.name, year=year)]
                    continue
                if problem and not self.skip:
                    raise InputError(problem)
                problem = problem or (self._lacking(place, self.rates_year) if self.skip else "")
                problem = problem and self.document.portable(problem)
                yield Population(name, year, place.code, place.key, None, problem, *known_as)

    def _known_as(self, place: Place) -> tuple[tuple[str, ...], frozenset[int]]:
        """Its `aliases` and `countries`."""
        codes = [self.places[key].code for key in self.groups.get(place.key, [place.key])]
        whole = frozenset(() if None in codes else filter(None, codes))
        return (place.name, *place.aliases, *place.iso, *([str(place.code)] if place.code else [])), whole

    def members(self, population: Population) -> list[Population]:
        places = (self.places[key] for key in self.groups[population.place]) if population.place in self._summed else ()
        return [
            Population(place.name, population.year, place.code, place.key, None, "", *self._known_as(place), population)
            for place in places
        ]

    def _homes(self, populations: Sequence[Population], whole: bool) -> Iterator[tuple[Array, Panel, Array]]:
        """For each panel: which of the populations lie in it, and their rows. `whole` panels have every year."""
        places, years = [each.place for each in populations], [each.year or 0 for each in populations]
        wanted = None if whole else [*years, *filter(None, [self.rates_year])]
        panels = read_with(self.source, self.groups, places, wanted)
        rows = np.array([panel.rate_rows(places, years) for panel in panels]).reshape(len(panels), len(populations))
        if (lost := (rows < 0).all(axis=0)).any():
            raise InputError(
                f"{self.where}: {populations[int(lost.argmax())].title} cannot be pooled. Each of its places needs a "
                "population on the same ages in that year, and what is removed cannot exceed what is added at any age."
            )
        homes = rows.argmax(axis=0)
        for home in np.unique(homes):
            which = np.flatnonzero(homes == home)
            yield which, panels[home], rows[home, which]

    def place(self, population: Population) -> Place:
        return self.places[population.place]

    def known_as(self, population: Population) -> tuple[str, str]:
        place = self.places.get(population.place)
        if population.problem or not place or place.name in self.given.groups:
            return "", ""
        return place.name, place.iso[1] if place.iso else ""

    def has_past(self) -> bool:
        return any(each.year != self.place(each).years[0] for each in self.populations if not each.problem)

    def past(self, population: Population) -> dict[str, Array]:
        ((_, panel, (row,)),) = self._homes([population], whole=True)
        return past_of(panel, row)

    def samples(self, populations: Sequence[Population]) -> Iterator[tuple[Array, Sample]]:
        for which, panel, rows in self._homes(populations, whole=False):
            if sample := panel.sample(self._rate_rows(panel, rows)):
                yield which, sample

    def _figures(self, panel: Panel, rows: Array) -> Figures:
        return Figures.of_source(self.source, panel, rows)

    def figures(self, populations: Sequence[Population]) -> Iterator[tuple[Array, Figures]]:
        if self.source.is_built_in:
            return
        for which, panel, rows in self._homes(populations, whole=False):
            figures = self._figures(panel, rows)
            rate_rows = self._rate_rows(panel, rows)
            if self.rates_year is not None and (rate_rows >= 0).all():
                yield which, self._figures(panel, rate_rows)
            yield which, figures

    def headline(self, population: Population) -> Headline | None:
        if self.source.is_built_in:
            return None
        ((_, panel, rows),) = self._homes([population], whole=False)
        rates = rates_in_steps(panel, rows, self.step)
        return headline_of_people(self._figures(panel, rows), rates, counts_in_steps(panel, rows, self.step, rates))

    def _rate_rows(self, panel: Panel, rows: Array) -> Array:
        year = self.rates_year
        return rows if year is None else panel.rate_rows(panel.place[rows].tolist(), [year] * len(rows))

    def select(self, populations: Sequence[Population]) -> Iterator[Selection]:
        year = self.given.rates_year
        for which, panel, rows in self._homes(populations, whole=False):
            rate_rows = self._rate_rows(panel, rows)
            if (rate_rows < 0).any():
                raise InputError(
                    f"{self.where}: the rates of {year} are on other ages or sexes than the population. Choose "
                    "another `rates_year`."
                )
            rates, chosen = rates_in_steps(panel, rate_rows, self.step), [populations[i] for i in which.tolist()]
            read = notes_in_steps(panel, rates)
            notes = [(mask[rows if each.code.startswith("counts") else rate_rows], each) for mask, each in read]
            notes += [(np.ones(len(rows), bool), each) for each in self._notes_of_all(chosen[0].place)]
            for years in [panel.year[rows], *([] if year is None else [panel.year[rate_rows]])]:
                notes += self.crisis_notes(chosen, years, years)
            counts = counts_in_steps(panel, rows, self.step, rates if year is None else None)
            yield Selection(which, rates, counts, notes)

    def _notes_of_all(self, key: int) -> Iterator[Note]:
        """For a selection that holds this place. A group's holds no other."""
        if self.rates_year is not None:
            yield note("rates_year", year=self.rates_year)
        if key in self.groups:
            yield note("summed", count=len(self.groups[key])) if key in self._summed else note("pooled")
            if lacks := self.places[key].lacks:
                yield note("region_lacks", count=len(lacks), places="; ".join(lacks))

    def crisis_notes(self, populations: Sequence[Population], first: Array, last: Array) -> RowNotes:
        """For each population's years from `first` to `last`."""
        return listed_crisis_notes(
            self.source, self.groups, np.array([each.place for each in populations]), first, last
        )

    def is_own_aggregate(self, population: Population) -> bool:
        """Whether the source itself pooled it, and the scenario does not say that this is what it wants."""
        return not (self.places[population.place].country or population.place in self.groups or self.given.combine)

    def timeline(self, populations: Sequence[Population]) -> Timeline:
        ((_, panel, rows),) = self._homes(populations, whole=True)
        return self.source.timeline(panel, rows, self.step)
