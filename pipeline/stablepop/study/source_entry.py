"""An entry that names places and years of a source, and the user's groups of them."""

from collections.abc import Iterator, Sequence

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, Problems, listing, located
from stablepop.notes import note
from stablepop.scenario.document import Document, Location
from stablepop.scenario.populations import Reading, SourcePopulation
from stablepop.sources.panels.groups import group_signs, pooled
from stablepop.sources.panels.panel import Panel
from stablepop.sources.panels.timeline import Timeline
from stablepop.sources.source import Place, Source
from stablepop.study.entries import Entry, Population, Selection

_FIRST_GROUP = -100  # the user's groups take keys from here down
_UNKNOWN = -99  # the key of a place that the source lacks


class SourceEntry(Entry):
    """With `skip`, a place or year that the source lacks is a population with a problem, and no error."""

    model, people = "human", True

    def __init__(self, given: SourcePopulation, source: Source, document: Document, index: int, skip: bool) -> None:
        location = ("populations", index)
        self.given, self.source, self.where = given, source, document.place(location)
        self.document, self.skip = document, skip
        self.notes, self.weight, self.credit = list(source.notes), source.most_ages, source.credit
        self.rates_year = given.rates_year
        reading = [repr(getattr(given, key)) for key in Reading.model_fields]
        self.origin = (given.source, *reading, given.rates_year, index if given.groups else None)
        self.groups: dict[int, dict[int, int]] = {}
        problems, places = Problems(), []
        if given.locations is None and not given.groups:
            if len(source.places) > 1:
                raise InputError(f"{self.where}: needs `locations`, like [{source.places[0].name}] or all.")
            places = list(source.places)
        with problems.collect():
            places += self._find(given.locations or [], (*location, "locations"))
        for number, name in enumerate(given.groups):
            with problems.collect():
                places.append(self._group(_FIRST_GROUP - number, name, places, (*location, "groups", name)))
        distinct = list({(place.key, place.name): place for place in places}.values())
        with problems.collect(), located(document.place((*location, "years"))):
            self.populations = list(self._populations(distinct))
        with problems.collect(), located(document.place((*location, "rates_year"))):
            for place in [] if skip else places:
                if problem := self._lacking(place, given.rates_year):
                    raise InputError(problem)
        problems.raise_any()
        if not self.populations:
            raise InputError(f"{self.where}: selects no population. Give `locations` and `years`.")

    def _find(self, words: Sequence[str] | str, location: Location) -> list[Place]:
        if words == "all":
            return self.source.countries
        places, problems = [], Problems()
        for index, word in enumerate(words):
            try:
                places.append(self.source.find(word, self.given.source))
            except InputError as error:
                if self.skip:
                    places.append(Place(_UNKNOWN, word, problem=str(error)))
                else:
                    problems.found += error.at(self.document.place((*location, index))).problems
        problems.raise_any()
        return places

    def _group(self, key: int, name: str, places: Sequence[Place], location: Location) -> Place:
        """A group that lacks any of its places is skipped whole."""
        group = self.given.groups[name]
        added, removed = (self._find(getattr(group, part), (*location, part)) for part in ("add", "remove"))
        with located(self.document.place(location)):
            if name in (place.name for place in places):
                raise InputError("a place in `locations` has this name. Choose another.")
            problem = next((place.problem for place in (*added, *removed) if place.problem), "")
            self.groups[key] = {} if problem else group_signs(added, removed)
        shared = set.intersection(*(set(place.years) for place in (*added, *removed)))
        return Place(key, name, years=tuple(sorted(shared)), problem=problem)

    def _lacking(self, place: Place, year: int | None) -> str:
        if year is None or year in place.years:
            return ""
        nearest = f" The nearest is {min(place.years, key=lambda other: abs(other - year))}." if place.years else ""
        has = listing(place.years) or "no year for it"
        return f"{self.given.source} has no {year} for {place.name}.{nearest} It has {has}."

    def _years(self, known: set[int]) -> Sequence[int] | None:
        """None for each place's own."""
        if self.given.years is not None:
            return None if self.given.years == "all" else list(dict.fromkeys(self.given.years))
        if self.source.default_year is None and len(known) != 1:
            raise InputError(f"needs `years`. {self.given.source} has {listing(sorted(known))}.")
        return [self.source.default_year or min(known)]

    def _populations(self, places: list[Place]) -> Iterator[Population]:
        known = {year for place in places for year in place.years}
        known = known or {year for place in self.source.places for year in place.years}
        years = self._years(known)
        for place in places or self.source.places[:1]:
            name = f"{place.name} ({self.given.label})" if self.given.label else place.name
            if years is None and place.problem and not place.years:
                yield Population(name, None, problem=self.document.portable(place.problem))
            for year in place.years if years is None else years:
                problem = place.problem or self._lacking(place, year)
                if problem and not place.problem and year in known and self.given.locations == "all":
                    self.notes = [*self.notes, note("place_left_out", place=place.name, year=year)]
                    continue
                if problem and not self.skip:
                    raise InputError(problem)
                problem = problem or (self._lacking(place, self.rates_year) if self.skip else "")
                yield Population(name, year, place.code, place.key, None, problem and self.document.portable(problem))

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

    def _homes(self, populations: Sequence[Population], whole: bool) -> Iterator[tuple[Array, Panel, Array]]:
        """For each panel: which of the populations lie in it, and their rows. `whole` panels have every year."""
        places, years = [each.place for each in populations], [each.year or 0 for each in populations]
        panels = self.panels(places, None if whole else [*years, *filter(None, [self.rates_year])])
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

    def select(self, populations: Sequence[Population]) -> Iterator[Selection]:
        year = self.given.rates_year
        for which, panel, rows in self._homes(populations, whole=False):
            rate_rows = rows if year is None else panel.rate_rows(panel.place[rows].tolist(), [year] * len(rows))
            if (rate_rows < 0).any():
                raise InputError(
                    f"{self.where}: the rates of {year} are on other ages or sexes than the population. Choose "
                    "another `rates_year`."
                )
            notes = [(mask[rows if each.code.startswith("counts") else rate_rows], each) for mask, each in panel.notes]
            notes += [] if year is None else [(np.ones(len(rows), bool), note("rates_year", year=year))]
            yield Selection(which, panel.rates.take(rate_rows), panel.counts[rows], notes)

    def timeline(self, populations: Sequence[Population]) -> Timeline:
        """Of the populations of one selection."""
        ((_, panel, rows),) = self._homes(populations, whole=True)
        return self.source.timeline(panel, rows)
