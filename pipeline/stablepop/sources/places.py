"""Places by UN code, with the ISO codes and other names that a file may lack."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path

import polars as pl

from stablepop.names import fold, one_line
from stablepop.sources.panels.panel import Panel
from stablepop.sources.source import Place

DATA = Path(__file__).parent / "data"
FIRST_AGGREGATE = 900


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


def named_place(key: int, name: str, code: int | None = None) -> Place:
    """A place that its source only names. It takes the codes of the country of that name or ISO code, if any."""
    word = fold(name).removeprefix("the ")
    for known in known_places().values():
        if code in (None, known.code) and word in map(fold, (known.name, known.iso[0], *known.aliases)):
            return replace(known, key=key, name=name, aliases=(known.name, *known.aliases))
    return Place(key, name, code)


def with_years(places: Iterable[Place], panels: Iterable[Panel]) -> tuple[Place, ...]:
    """The places that have rates, each with its years."""
    years: dict[int, list[int]] = {}
    for panel in panels:
        for key, year in zip(panel.place[panel.has_rates].tolist(), panel.year[panel.has_rates].tolist(), strict=True):
            years.setdefault(key, []).append(year)
    return tuple(replace(place, years=tuple(sorted(years[place.key]))) for place in places if place.key in years)
