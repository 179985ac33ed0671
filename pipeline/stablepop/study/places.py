"""Finding the places that an entry names in its source: countries, regions and the user's own groups.

A region or a group is either pooled or summed. A pooled one is projected as one population, on rates averaged over its
members. A summed one has each member projected separately, and the results added up.
"""

from collections.abc import Sequence

from stablepop.errors import InputError, Problems, located
from stablepop.scenario.document import Document, Location
from stablepop.scenario.populations import SourcePopulation
from stablepop.sources.panels.groups import Signs, group_signs, signs_of
from stablepop.sources.places import Place, shared_years
from stablepop.sources.regions import countries_of, find_place
from stablepop.sources.source import Source

# These keys are negative only so that they cannot clash with the keys of a source's places.
_FIRST_GROUP_KEY = -100  # the user's groups take keys from here down
_MISSING_PLACE_KEY = -99


class NamedPlaces:
    """The places under an entry's `locations` and `groups`. Call `find` to fill it.

    `places` lists them. `groups` has the members of each place that is built from others, by its key, with +1 for a
    member that is added and -1 for one that is removed. `summed` has the keys of those that are summed, not pooled.

    With `skip_bad`, a name that the source lacks raises no error, and gives a place whose `problem` says so.
    """

    def __init__(self, settings: SourcePopulation, source: Source, document: Document, skip_bad: bool) -> None:
        self._settings = settings
        self._source = source
        self._document = document
        self._skip_bad = skip_bad
        self.places: list[Place] = []
        self.groups: dict[int, Signs] = {}
        self.summed: set[int] = set()

    def find(self, location: Location, problems: Problems) -> None:
        """Look up the places of the entry at this location in the scenario, and add any bad names to `problems`."""
        settings = self._settings
        if settings.locations is None and not settings.groups:
            if len(self._source.places) > 1:
                example = self._source.places[0].name
                raise InputError(f"{self._document.place(location)}: needs `locations`, like [{example}] or all.")
            self.places = list(self._source.places)
        with problems.collect():
            self.places += self._look_up(settings.locations or [], (*location, "locations"))
        for place in self.places:
            if place.summed:
                self._record_members(place.key, signs_of(place), default_combine="sum" if place.region else "pool")
        for index, name in enumerate(settings.groups):
            with problems.collect():
                self.places.append(self._build_group(_FIRST_GROUP_KEY - index, name, (*location, "groups", name)))
        distinct_places = {(place.key, place.name): place for place in self.places}
        self.places = list(distinct_places.values())

    def _record_members(self, key: int, members: Signs, default_combine: str) -> None:
        """Record the members of a region or group, and whether it is summed. The entry's `combine` has the last say."""
        self.groups[key] = members
        combine = self._settings.combine or default_combine
        if members and combine == "sum":
            self.summed.add(key)

    def _look_up(self, names: Sequence[str] | str, location: Location) -> list[Place]:
        """Return the source's places with these names, or all its countries for `all`."""
        if names == "all":
            return self._source.countries
        places = []
        problems = Problems()
        for index, name in enumerate(names):
            try:
                place = find_place(self._source, name, self._settings.source_name)
                if self._settings.combine == "sum":
                    place = countries_of(place, self._source)
                places.append(place)
            except InputError as error:
                if self._skip_bad:
                    places.append(Place(_MISSING_PLACE_KEY, name, problem=str(error)))
                else:
                    problems.messages += error.at(self._document.place((*location, index))).problems
        problems.raise_any()
        return places

    def _build_group(self, key: int, name: str, location: Location) -> Place:
        """Return one of the user's groups as a place. If any of its places is skipped, so is the whole group."""
        group = self._settings.groups[name]
        added = self._look_up(group.add, (*location, "add"))
        removed = self._look_up(group.remove, (*location, "remove"))
        with located(self._document.place(location)):
            if any(place.name == name for place in self.places):
                raise InputError("a place in `locations` has this name. Choose another.")
            problem = next((place.problem for place in (*added, *removed) if place.problem), "")
            members = {} if problem else group_signs(added, removed)
            self._record_members(key, members, default_combine="pool")
        missing_members = _members_not_in_source(added) - _members_not_in_source(removed)
        years = shared_years([*added, *removed])
        return Place(key, name, country=False, years=years, lacks=tuple(sorted(missing_members)), problem=problem)


def _members_not_in_source(regions: Sequence[Place]) -> set[str]:
    """Return the names of these regions' members for which the source has no data."""
    return {name for region in regions for name in region.lacks}
