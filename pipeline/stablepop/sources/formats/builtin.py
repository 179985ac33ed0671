"""The built-in data: 187 countries, derived from the UN's World Population Prospects by tools/build_data.py."""

from collections.abc import Collection
from dataclasses import replace
from functools import cache
from pathlib import Path

import polars as pl

from stablepop.notes import note
from stablepop.sources.panels.assemble import assemble
from stablepop.sources.panels.groups import pooled
from stablepop.sources.panels.panel import Panel
from stablepop.sources.panels.schedules import AgeSchedules, by_place_and_year, schedules_of
from stablepop.sources.places import DATA, known_places, with_years
from stablepop.sources.source import Place, Source

FILES = [DATA / "by_age.parquet", DATA / "by_year.parquet", DATA / "places.parquet"]
_SUM = -1


def open_builtin(files: list[Path]) -> Source:
    by_age, by_year = (pl.read_parquet(file).rename({"code": "place"}) for file in files[:2])
    by_age = by_age.with_columns(end=None)
    countries = [known_places()[code] for code in by_year["place"].unique(maintain_order=True)]
    mortality, fertility, counts = (
        list(schedules_of(by_age.drop_nulls(column), [column], "builtin"))
        for column in ("death_rate", "fertility", "count")
    )
    names = {place.key: place.name for place in countries}
    indicators = (by_place_and_year(by_year, column) for column in ("sex_ratio", "net_migrants"))
    (panel,) = assemble(AgeSchedules(names, mortality, fertility, counts, *indicators), "andreev-kingkade")

    @cache
    def together() -> list[Panel]:
        return [each for each in [pooled(panel, dict.fromkeys(names, 1), _SUM, 1, True)] if each]

    def read(places: Collection[int], years: Collection[int] | None) -> list[Panel]:
        return [panel, *(together() if _SUM in places else [])]

    places = with_years(countries, [panel])
    everyone = Place(
        _SUM, f"All {len(places)} countries", None, (), (f"{len(places)} countries",), False, frozenset(names)
    )
    places += (replace(everyone, years=places[0].years, summed=True),)
    return Source(places, read, "builtin", (note("builtin"),), period=1, mid_year=True, default_year=2020)
