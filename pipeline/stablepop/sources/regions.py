"""Finding a place by name, and building the named regions, such as Europe, from a source's countries."""

import tomllib
from collections.abc import Iterable
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any

from stablepop.errors import InputError
from stablepop.names import did_you_mean, fold
from stablepop.sources.places import DATA, Place, codes_by_iso3, known_places, shared_years
from stablepop.sources.source import Source

# Places that are made here take negative keys, which no source uses. Each kind counts down from its first key.
_FIRST_REGION_KEY = -2
_FIRST_SUM_KEY = -1_000_000  # of the sums of countries that stand in for a source's own aggregates
_HOW_TO_GET = "Run `stablepop fetch wpp2024`, and add `source: wpp2024`: the UN's own files have every country."


@cache
def _regions() -> dict[str, Place]:
    """Return the named regions by name. Their members are UN codes, and not yet the keys of any source."""
    definitions: dict[str, Any] = tomllib.loads((DATA / "regions.toml").read_text(encoding="utf-8"))
    regions = {}
    for number, (name, definition) in enumerate(definitions.items()):
        regions[name] = Place(
            key=_FIRST_REGION_KEY - number,
            name=name,
            code=definition.get("code"),
            aliases=tuple(definition.get("aliases", ())),
            country=False,
            members=frozenset(codes_by_iso3()[iso3] for iso3 in definition["members"].split()),
            summed=True,
            region=True,
        )
    return regions


def _first_named(word: str, places: Iterable[Place]) -> Place | None:
    """Return the first of these places that has this name, code or alias, or None."""
    wanted = fold(word).removeprefix("the ").lstrip("0")
    for place in places:
        names = (place.name, place.code, *place.iso, *place.aliases)
        if any(fold(str(name)) == wanted for name in names if name):
            return place
    return None


def _named_region(word: str) -> Place | None:
    return _first_named(word, _regions().values())


def _named_country(word: str) -> Place | None:
    return _first_named(word, known_places().values())


def _sum_of_members(place: Place, members: list[Place]) -> Place:
    """Return `place` as the sum of these members, in the years that they all have.

    If a member cannot be read, neither can the sum, and it takes that member's problem.
    """
    return replace(
        place,
        members=frozenset(member.key for member in members),
        years=shared_years(members),
        summed=True,
        problem=next((member.problem for member in members if member.problem), ""),
    )


def _in_source(region: Place, source: Source) -> Place | None:
    """Return a named region as the sum of those of its countries that the source has, or None if it has none."""
    # In reverse, so that the first of two places with one code is kept.
    members = {place.code: place for place in reversed(source.countries) if place.code in region.members}
    if not members:
        return None
    missing_names = sorted(known_places()[code].name for code in region.members - members.keys())
    return _sum_of_members(replace(region, lacks=tuple(missing_names)), list(members.values()))


@lru_cache(maxsize=1024)
def codes_named(word: str) -> frozenset[int]:
    """Return the UN code of the country that goes by this word, or those of the region and its countries, or none."""
    place = _named_country(word) or _named_region(word)
    if place is None:
        return frozenset()
    return frozenset(code for code in (place.code, *place.members) if code)


@cache
def subregion(code: int | None) -> str | None:
    """Return the name of the smallest UN region that holds the country with this code, or None."""
    containing = [region for region in _regions().values() if region.code and code in region.members]
    if not containing:
        return None
    return min(containing, key=lambda region: len(region.members)).name


def regions_of(source: Source) -> list[Place]:
    """Return the named regions that can be summed from a source's countries, except those that it has figures for."""
    taken = {word for place in source.places for word in (fold(place.name), place.code) if word}
    regions = []
    for region in _regions().values():
        if fold(region.name) in taken or region.code in taken:
            continue
        if summed := _in_source(region, source):
            regions.append(summed)
    return regions


def countries_of(place: Place, source: Source) -> Place:
    """Return one of a source's own aggregates as the sum of its countries. Any other place is returned as it is."""
    if place.country or place.summed:
        return place
    key = _FIRST_SUM_KEY - place.key
    if members := [country for country in source.countries if country.key in place.members]:
        missing_codes = place.members - {member.key for member in members}
        missing_names = sorted(known_places()[code].name for code in missing_codes if code in known_places())
        return _sum_of_members(replace(place, key=key, lacks=tuple(missing_names)), members)
    if (region := _named_region(place.name)) and (summed := _in_source(region, source)):
        return replace(summed, key=key, name=place.name, code=place.code)
    raise InputError(
        f"the source does not say which of its countries make up {place.name}, so they cannot be summed. List them in "
        "`groups`, or use `combine: pool`."
    )


def find_place(source: Source, word: str, source_name: str) -> Place:
    """Return the source's place that goes by this word, or else the named region. Refuse a word that is neither."""
    if place := source.named(word):
        return place
    if region := _named_region(word):
        if place := source.named(region.name) or _in_source(region, source):
            return place
        raise InputError(
            f"{source_name} has none of the countries of {region.name}. A region needs places with a country's English "
            "name, ISO code or UN `code`; add up others in `groups`."
        )
    command = f"`stablepop locations {source_name}`"
    if country := _named_country(word):
        if source_name == "builtin":
            raise InputError(f"the built-in data lacks {country.name}. {_HOW_TO_GET}")
        raise InputError(f"{source_name} has no place '{word}'. {command} lists them.")
    places = [*source.places, *regions_of(source)]
    hint = did_you_mean(word, [place.name for place in places])
    if not hint:
        hint = did_you_mean(word, [alias for place in places for alias in place.aliases])
    raise InputError(f"{source_name} has no place '{word}'.{hint} {command} lists its places and regions.")
