"""The places of a source, and matching them with the UN's countries to gain the codes and names that a file lacks."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import polars as pl

from stablepop.names import fold, one_line
from stablepop.sources.panels.panel import Panel

DATA = Path(__file__).parent / "data"  # the folder of the built-in data
FIRST_AGGREGATE = 900  # UN codes from here up are of regions and other aggregates
_EUROSTAT_AGGREGATE = re.compile(
    r"^(EU|EA|EEA|EFTA)(\d+(_\d+)?)?$|_TOT$|^FX$|^Euro(pean| area)|former GDR|^Metropolitan"
)
_NAMESAKES = {"GEO", "MEX", "LUX", "NER", "JEY", "MKD", "GRD"}  # countries that share a name with a state or a province
_LEAST_SHARE_OF_COUNTRIES = 0.02  # if a smaller share of a table's places have a country's name, none is a country


@dataclass(frozen=True)
class Place:
    """A country, an area within one, or an aggregate of countries."""

    key: int  # identifies it within its source
    name: str
    code: int | None = None  # the UN's numeric code, or the number that its table gives it
    iso: tuple[str, ...] = ()  # a country's ISO codes, of three letters and then of two
    aliases: tuple[str, ...] = ()  # other words by which a scenario may name it
    country: bool = True  # false for an aggregate of other places
    members: frozenset[int] = frozenset()  # the keys of an aggregate's countries, if the source tells them
    years: tuple[int, ...] = ()  # the years for which it has rates
    summed: bool = False  # true if its figures are pooled from its members', and not read from the source
    region: bool = False  # true if it is one of the named regions of data/regions.toml
    lacks: tuple[str, ...] = ()  # the names of a region's members that are not in the source
    problem: str = ""  # why it cannot be read, in a source that was opened to skip such places
    refused: tuple[tuple[int, str], ...] = ()  # the years that cannot be read, each with the reason


@cache
def known_places() -> dict[int, Place]:
    """Return the UN's countries by numeric code, which is also their key."""
    rows = pl.read_parquet(DATA / "places.parquet").iter_rows()
    return {code: Place(code, name, code, (iso3, iso2), tuple(aliases)) for code, name, iso3, iso2, aliases in rows}


@cache
def codes_by_iso3() -> dict[str, int]:
    """Return each country's UN code, by its three-letter ISO code."""
    return {place.iso[0]: code for code, place in known_places().items()}


def shared_years(places: Iterable[Place]) -> tuple[int, ...]:
    """Return the years for which all these places have rates, in order."""
    distinct = {place.years for place in places}
    return tuple(sorted(set.intersection(*map(set, distinct))))


def un_place(code: int, name: str) -> Place:
    """Return the place that a UN file gives this code and name. A known country keeps its usual name as an alias."""
    country = known_places().get(code)
    name = one_line(name) or str(code)
    if country is None:
        return Place(code, name.title() if name.isupper() else name, code, country=code < FIRST_AGGREGATE)
    return replace(country, name=name, aliases=(country.name, *country.aliases))


@cache
def _countries_by_word() -> dict[str, list[Place]]:
    """Return the known countries that go by each folded name, alias or three-letter ISO code."""
    index: dict[str, list[Place]] = {}
    for country in known_places().values():
        words = (country.name, country.iso[0], *country.aliases)
        for word in dict.fromkeys(map(fold, words)):
            index.setdefault(word, []).append(country)
    return index


def named_place(key: int, name: str, code: int | None = None) -> Place:
    """Return the place that a source gives this name, with the codes of the country of that name or ISO code, if any.

    A place whose `code` is not that country's is taken to be another place of the same name.
    """
    for country in _countries_by_word().get(fold(name).removeprefix("the "), ()):
        if code in (None, country.code):
            return replace(country, key=key, name=name, aliases=(country.name, *country.aliases))
    return Place(key, name, code)


def eurostat_place(key: int, geo: str) -> Place:
    """Return the place for Eurostat's `geo`: a label, or an ISO code, but EL for Greece and UK for Britain."""
    iso2 = {"EL": "GR", "UK": "GB"}.get(geo, geo)
    for country in known_places().values():
        if country.iso[1] == iso2:
            return replace(country, key=key, aliases=(geo, *country.aliases))
    return replace(named_place(key, geo), country=not _EUROSTAT_AGGREGATE.search(geo))


def written_place(key: int, name: str, code: str, publisher: str) -> Place:
    """Return the place that a table writes with this name and code. The code may be empty."""
    is_numeric = code.isascii() and code.isdigit() and len(code) < 10
    number = int(code) if is_numeric else None
    if publisher == "un" and number is not None:
        return replace(un_place(number, name), key=key)
    place = eurostat_place(key, name) if publisher == "eurostat" else named_place(key, name, number)
    if not code:
        return place
    return replace(place, aliases=(*place.aliases, code, f"{code} {name}"))


def without_namesakes(places: Sequence[Place], coded: Collection[int]) -> list[Place]:
    """Return a table's places, with a country's codes taken back from those that only share its name.

    Among states or towns, Georgia is no country. Places whose keys are in `coded` had their codes from the file, and
    keep them.
    """
    share_of_countries = sum(bool(place.iso) for place in places) / max(len(places), 1)

    def is_namesake(place: Place) -> bool:
        if not place.iso or place.key in coded:
            return False
        if share_of_countries < _LEAST_SHARE_OF_COUNTRIES:
            return True
        return share_of_countries <= 0.5 and place.iso[0] in _NAMESAKES

    return [Place(place.key, place.name) if is_namesake(place) else place for place in places]


class Country(NamedTuple):
    """The country that a population seems to be. `code` is its UN code, or 0 if it seems to be none.

    `certain` is false where the name may be another place's, as Georgia's may.
    """

    code: int = 0
    certain: bool = False


def country_of(place: Place, donor: Place | None, alone: bool) -> Country:
    """Return the country that a place of a user's files is. `alone` is true if the files have no other place.

    A place that is its own `donor` is surely that country. One that borrows from another country may lie within it.
    """
    codes = codes_by_iso3()
    if not place.iso:
        for alias in place.aliases:
            if alias in codes:
                return Country(codes[alias])
        return Country()
    code = codes[place.iso[0]]
    if donor:
        return Country(code, certain=donor.iso == place.iso)
    return Country(code, certain=not (alone and place.iso[0] in _NAMESAKES))


def with_years(places: Iterable[Place], panels: Iterable[Panel]) -> tuple[Place, ...]:
    """Return those of the places that have rates in these panels, each with its `years` filled in."""
    years: dict[int, list[int]] = {}
    for panel in panels:
        for key, year in zip(panel.place[panel.has_rates].tolist(), panel.year[panel.has_rates].tolist(), strict=True):
            years.setdefault(key, []).append(year)
    return tuple(replace(place, years=tuple(sorted(years[place.key]))) for place in places if place.key in years)
