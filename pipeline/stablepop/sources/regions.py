"""The named regions, on any source whose places have UN codes; and finding a place or a region by name."""

import tomllib
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any

from stablepop.errors import InputError
from stablepop.names import did_you_mean, fold
from stablepop.sources.places import DATA, codes_by_iso3, known_places, shared_years
from stablepop.sources.source import Place, Source

_FIRST_KEY = -2  # regions take keys from here down
_FIRST_SUM = -1_000_000  # and from here, the sums that stand in for a source's own aggregates
_HOW_TO_GET = "Run `stablepop fetch wpp2024`, and add `source: wpp2024`: the UN's own files have every country."


@cache
def _regions() -> dict[str, Place]:
    """By name, with UN codes for members."""
    listed: dict[str, Any] = tomllib.loads((DATA / "regions.toml").read_text(encoding="utf-8"))
    return {
        name: Place(
            _FIRST_KEY - number,
            name,
            about.get("code"),
            aliases=tuple(about.get("aliases", ())),
            country=False,
            members=frozenset(codes_by_iso3()[iso3] for iso3 in about["members"].split()),
            summed=True,
            region=True,
        )
        for number, (name, about) in enumerate(listed.items())
    }


def _words(place: Place) -> set[str]:
    return {fold(str(word)) for word in (place.name, place.code, *place.iso, *place.aliases) if word}


def _plain(word: str) -> str:
    return fold(word).removeprefix("the ").lstrip("0")


def _sum_of_members(place: Place, members: list[Place]) -> Place:
    """`place` as the sum of these, in the years that they all have. One that cannot be read spoils it."""
    return replace(
        place,
        members=frozenset(each.key for each in members),
        years=shared_years(members),
        summed=True,
        problem=next((each.problem for each in members if each.problem), ""),
    )


def _in_source(region: Place, source: Source) -> Place | None:
    """None if the source has none of its members."""
    members = {place.code: place for place in reversed(source.countries) if place.code in region.members}
    lacks = sorted(known_places()[code].name for code in region.members - members.keys())
    return _sum_of_members(replace(region, lacks=tuple(lacks)), list(members.values())) if members else None


def _named_region(word: str) -> Place | None:
    return next((region for region in _regions().values() if _plain(word) in _words(region)), None)


def _named_country(word: str) -> Place | None:
    return next((each for each in known_places().values() if _plain(word) in _words(each)), None)


@lru_cache(maxsize=1024)
def codes_named(word: str) -> frozenset[int]:
    """The UN codes of the country, or of the region and its countries, that goes by this word; none for another."""
    place = _named_country(word) or _named_region(word)
    return frozenset(filter(None, [place.code, *place.members]) if place else ())


@cache
def subregion(code: int | None) -> str | None:
    """The smallest of the UN's regions that holds the country of this code."""
    holding = [region for region in _regions().values() if region.code and code in region.members]
    return min(holding, key=lambda region: len(region.members)).name if holding else None


def regions_of(source: Source) -> list[Place]:
    """Those of which the source has some members, and no figures of its own."""
    own = {word for place in source.places for word in (fold(place.name), place.code) if word}
    found = (_in_source(each, source) for each in _regions().values() if not own & {fold(each.name), each.code})
    return list(filter(None, found))


def countries_of(place: Place, source: Source) -> Place:
    """An aggregate of the source's own, as the sum of its countries."""
    if place.country or place.summed:
        return place
    if members := [each for each in source.countries if each.key in place.members]:
        lacks = (known_places().get(code) for code in place.members - {each.key for each in members})
        names = tuple(sorted(each.name for each in lacks if each))
        return _sum_of_members(replace(place, key=_FIRST_SUM - place.key, lacks=names), members)
    if (region := _named_region(place.name)) and (found := _in_source(region, source)):
        return replace(found, key=_FIRST_SUM - place.key, name=place.name, code=place.code)
    raise InputError(
        f"the source does not say which of its countries make up {place.name}, so they cannot be summed. List them in "
        "`groups`, or use `combine: pool`."
    )


def find_place(source: Source, word: str, source_name: str) -> Place:
    """The source's own place of that name, and failing that a region."""
    if place := source.named(word):
        return place
    if region := _named_region(word):
        if place := source.named(region.name) or _in_source(region, source):
            return place
        raise InputError(
            f"{source_name} has none of the countries of {region.name}. A region needs places with a country's English "
            "name, ISO code or UN `code`; add up others in `groups`."
        )
    listed = f"`stablepop locations {source_name}` lists"
    if country := _named_country(word):
        if source_name == "builtin":
            raise InputError(f"the built-in data lacks {country.name}. {_HOW_TO_GET}")
        raise InputError(f"{source_name} has no place '{word}'. {listed} them.")
    places = [*source.places, *regions_of(source)]
    hint = did_you_mean(word, [place.name for place in places])
    hint = hint or did_you_mean(word, [name for place in places for name in place.aliases])
    raise InputError(f"{source_name} has no place '{word}'.{hint} {listed} its places and regions.")
