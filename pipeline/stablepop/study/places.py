"""The places that an entry names: countries, regions and the user's groups, and how each is put together."""

from collections.abc import Sequence

from stablepop.errors import InputError, Problems, located
from stablepop.scenario.document import Document, Location
from stablepop.scenario.populations import SourcePopulation
from stablepop.sources.panels.groups import Signs, group_signs, signs_of
from stablepop.sources.places import shared_years
from stablepop.sources.regions import countries_of, find_place
from stablepop.sources.source import Place, Source

_FIRST_GROUP = -100  # the user's groups take keys from here down
_UNKNOWN = -99  # the key of a place that the source lacks


class NamedPlaces:
    """`groups` has the parts of each place that is made here, and `summed` the keys of those projected part by part.

    With `skip`, a place that the source lacks is a place with a problem, and no error.
    """

    def __init__(self, given: SourcePopulation, source: Source, document: Document, skip: bool) -> None:
        self.given, self.source, self.document, self.skip = given, source, document, skip
        self.places: list[Place] = []
        self.groups: dict[int, Signs] = {}
        self.summed: set[int] = set()

    def find(self, location: Location, problems: Problems) -> None:
        given = self.given
        if given.locations is None and not given.groups:
            if len(self.source.places) > 1:
                example = self.source.places[0].name
                raise InputError(f"{self.document.place(location)}: needs `locations`, like [{example}] or all.")
            self.places = list(self.source.places)
        with problems.collect():
            self.places += self._named(given.locations or [], (*location, "locations"))
        for place in (place for place in self.places if place.summed):
            self._register(place.key, signs_of(place), "sum" if place.region else "pool")
        for number, name in enumerate(given.groups):
            with problems.collect():
                self.places.append(self._group(_FIRST_GROUP - number, name, (*location, "groups", name)))
        self.places = list({(place.key, place.name): place for place in self.places}.values())

    def _register(self, key: int, signs: Signs, by_default: str) -> None:
        self.groups[key] = signs
        if signs and (self.given.combine or by_default) == "sum":
            self.summed.add(key)

    def _named(self, words: Sequence[str] | str, location: Location) -> list[Place]:
        if words == "all":
            return self.source.countries
        places, problems = [], Problems()
        for index, word in enumerate(words):
            try:
                place = find_place(self.source, word, self.given.source_name)
                places.append(countries_of(place, self.source) if self.given.combine == "sum" else place)
            except InputError as error:
                if self.skip:
                    places.append(Place(_UNKNOWN, word, problem=str(error)))
                else:
                    problems.found += error.at(self.document.place((*location, index))).problems
        problems.raise_any()
        return places

    def _group(self, key: int, name: str, location: Location) -> Place:
        """A group that lacks any of its places is skipped whole."""
        group = self.given.groups[name]
        added, removed = (self._named(getattr(group, part), (*location, part)) for part in ("add", "remove"))
        with located(self.document.place(location)):
            if name in (place.name for place in self.places):
                raise InputError("a place in `locations` has this name. Choose another.")
            problem = next((place.problem for place in (*added, *removed) if place.problem), "")
            self._register(key, {} if problem else group_signs(added, removed), "pool")
        lacks = {each for place in added for each in place.lacks} - {each for place in removed for each in place.lacks}
        years = shared_years([*added, *removed])
        return Place(key, name, country=False, years=years, lacks=tuple(sorted(lacks)), problem=problem)
