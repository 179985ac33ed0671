"""Places by UN code, with the ISO codes and other names that a file may lack."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import polars as pl

from stablepop.names import fold, one_line
from stablepop.sources.panels.panel import Panel
from stablepop.sources.source import Place

DATA = Path(__file__).parent / "data"
FIRST_AGGREGATE = 900
_EUROPEAN_SUMS = re.compile(r"^(EU|EA|EEA|EFTA)(\d+(_\d+)?)?$|_TOT$|^FX$|^Euro(pean| area)|former GDR|^Metropolitan")
_NAMESAKES = {"GEO", "MEX", "LUX", "NER", "JEY", "MKD", "GRD"}  # countries that share a name with a state or a province
_FEW = 0.02  # where a smaller share of a table's places have a country's name, none is one


@cache
def known_places() -> dict[int, Place]:
    rows = pl.read_parquet(DATA / "places.parquet").iter_rows()
    return {code: Place(code, name, code, (iso3, iso2), tuple(aliases)) for code, name, iso3, iso2, aliases in rows}


@cache
def codes_by_iso3() -> dict[str, int]:
    return {place.iso[0]: code for code, place in known_places().items()}


def shared_years(places: Iterable[Place]) -> tuple[int, ...]:
    return tuple(sorted(set.intersection(*map(set, {place.years for place in places}))))


def un_place(code: int, name: str) -> Place:
    known, name = known_places().get(code), one_line(name) or str(code)
    if known is None:
        return Place(code, name.title() if name.isupper() else name, code, country=code < FIRST_AGGREGATE)
    return replace(known, name=name, aliases=(known.name, *known.aliases))


@cache
def _by_word() -> dict[str, list[Place]]:
    found: dict[str, list[Place]] = {}
    for known in known_places().values():
        for word in dict.fromkeys(map(fold, (known.name, known.iso[0], *known.aliases))):
            found.setdefault(word, []).append(known)
    return found


def named_place(key: int, name: str, code: int | None = None) -> Place:
    """A place that its source only names. It takes the codes of the country of that name or ISO code, if any."""
    for known in _by_word().get(fold(name).removeprefix("the "), ()):
        if code in (None, known.code):
            return replace(known, key=key, name=name, aliases=(known.name, *known.aliases))
    return Place(key, name, code)


def eurostat_place(key: int, geo: str) -> Place:
    """From its code, which is the ISO code but for Greece and the United Kingdom, or from its label."""
    iso = {"EL": "GR", "UK": "GB"}.get(geo, geo)
    if known := next((each for each in known_places().values() if each.iso[1] == iso), None):
        return replace(known, key=key, aliases=(geo, *known.aliases))
    return replace(named_place(key, geo), country=not _EUROPEAN_SUMS.search(geo))


def written_place(key: int, name: str, code: str, publisher: str) -> Place:
    """From a table's own name and code for it."""
    number = int(code) if code.isascii() and code.isdigit() and len(code) < 10 else None
    if publisher == "un" and number is not None:
        return replace(un_place(number, name), key=key)
    place = eurostat_place(key, name) if publisher == "eurostat" else named_place(key, name, number)
    return replace(place, aliases=(*place.aliases, code, f"{code} {name}")) if code else place


def without_namesakes(places: Sequence[Place], coded: Collection[int]) -> list[Place]:
    """Among states or towns, Georgia is no country. Those whose keys are `coded` had their codes from the file."""
    share = sum(bool(place.iso) for place in places) / max(len(places), 1)
    return [
        Place(place.key, place.name)
        if place.iso and place.key not in coded and (share < _FEW or (share <= 0.5 and place.iso[0] in _NAMESAKES))
        else place
        for place in places
    ]


class Country(NamedTuple):
    """The UN code of the country that a population seems to be, or 0.

    It is not `certain` where the name may be another place's, as Georgia's may.
    """

    code: int = 0
    certain: bool = False


def country_of(place: Place, lender: Place | None, alone: bool) -> Country:
    """Return the country that a place of a user's files is. `alone` says that no other place stands beside it.

    A place that borrows from itself is surely that country, and one that borrows from another may lie within it.
    """
    if not place.iso:
        by_code = (codes_by_iso3()[word] for word in place.aliases if word in codes_by_iso3())
        return Country(next(by_code, 0))
    code = codes_by_iso3()[place.iso[0]]
    if lender:
        return Country(code, lender.iso == place.iso)
    return Country(code, not (alone and place.iso[0] in _NAMESAKES))


def with_years(places: Iterable[Place], panels: Iterable[Panel]) -> tuple[Place, ...]:
    """The places that have rates, each with its years."""
    years: dict[int, list[int]] = {}
    for panel in panels:
        for key, year in zip(panel.place[panel.has_rates].tolist(), panel.year[panel.has_rates].tolist(), strict=True):
            years.setdefault(key, []).append(year)
    return tuple(replace(place, years=tuple(sorted(years[place.key]))) for place in places if place.key in years)
