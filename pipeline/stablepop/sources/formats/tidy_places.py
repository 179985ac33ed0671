"""The places and years in a source that is made of a user's tables: matching them across files, and listing them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from stablepop.errors import InputError
from stablepop.names import caseless
from stablepop.scenario.populations import TableFile
from stablepop.sheets import LongTable
from stablepop.sheets.labels import is_total, is_unknown
from stablepop.sources.panels.panel import Panel
from stablepop.sources.panels.schedules import AgeSchedules
from stablepop.sources.places import Place, with_years, without_namesakes, written_place


class MatchedPlaces(NamedTuple):
    """The distinct `places` of several tables. For each table, `keys_by_table` maps its names to those places' keys."""

    places: list[Place]
    keys_by_table: list[dict[str, int]]


def _comparable_code(code: str) -> str:
    """Return a place's code without leading zeros, or without the seventh digit of a Brazilian municipality's.

    That digit only checks the rest, and some files leave it out.
    """
    return code[:6] if len(code) == 7 and code.isdigit() else code.lstrip("0")


def match_places(tables: Sequence[LongTable]) -> MatchedPlaces:
    """Find the places of all tables. A place is one of an earlier table if it has its name, or else its code."""
    places: list[Place] = []
    key_by_name: dict[str, int] = {}
    key_by_code: dict[str, int] = {}
    keys_by_table = []
    keys_with_codes = set()
    for table in tables:
        keys = {}
        earlier_place_count = len(places)
        for name in table.distinct("population"):
            code = table.codes.get(name, "")
            place = written_place(len(places), name, code, table.publisher)
            key = key_by_name.get(caseless(place.name))
            if key is None and code:
                key = key_by_code.get(_comparable_code(code))
            if key is None or key >= earlier_place_count:  # two names in one table are never the same place
                key = place.key
                is_no_real_place = table.unfolded and (is_total(name) or is_unknown(name))
                places.append(replace(place, country=place.country and not is_no_real_place))
            keys[name] = key
            key_by_name.setdefault(caseless(place.name), key)
            if code:
                key_by_code[_comparable_code(code)] = key
            if table.publisher or code.isdigit():
                keys_with_codes.add(key)
        keys_by_table.append(keys)
    return MatchedPlaces(without_namesakes(places, keys_with_codes), keys_by_table)


def _with_constant_column(table: LongTable, name: str, label: object) -> LongTable:
    return replace(table, columns=table.columns | {name: np.full(len(table.columns["age"]), label, object)})


def _sole_year(tables: Sequence[LongTable], requested_years: Sequence[int]) -> int | None:
    """Return the one year that the scenario asks for, or else the one year of all columns, or else of all titles."""
    if len(requested_years) == 1:
        return requested_years[0]
    years = {year for table in tables for year in table.distinct("year")}
    if not years:
        years = {table.year for table in tables if table.year is not None}
    return years.pop() if len(years) == 1 else None


def with_places_and_years(
    tables: Sequence[LongTable], files: Sequence[TableFile], requested_years: Sequence[int]
) -> list[LongTable]:
    """Return the tables, each with a column of places and one of years.

    A table that lacks one takes the only place or year that there is. With no places at all, the first file's name is
    the place.
    """
    names = list(dict.fromkeys(name for table in tables for name in table.distinct("population")))
    sole_year = _sole_year(tables, requested_years)
    labelled = []
    for table, file in zip(tables, files, strict=True):
        if "population" not in table.columns:
            if len(names) > 1:
                raise InputError(
                    f"{table.origin}: has no column of places, as the other files do. Name it in `columns`."
                )
            name = names[0] if names else PurePath(tables[0].name).name.split(".")[0]
            table = _with_constant_column(table, "population", name)
        if "year" not in table.columns:
            known_years = [year for year in (file.year, table.year, sole_year) if year is not None]
            if not known_years:
                raise InputError(
                    f"{table.origin}: nothing says which year it is of. Give one year in `years`, or name its column "
                    "of years in `columns`."
                )
            table = _with_constant_column(table, "year", known_years[0])
        elif file.year is not None:
            table = table.keeping(table.columns["year"] == file.year, "of other years")
        if not table.figure_count:
            raise InputError(f"{table.origin}: has no figures to read. Check the file and its keys.")
        labelled.append(table)
    return labelled


def _years_with_figures(schedules: AgeSchedules) -> dict[int, set[int]]:
    """Return the years in which each place has mortality or counts, by the place's key."""
    years_by_place: dict[int, set[int]] = {}
    for schedule in [*schedules.mortality, *schedules.counts]:
        for key, year in schedule.pairs:
            years_by_place.setdefault(key, set()).add(year)
    return years_by_place


def places_to_list(
    places: Sequence[Place],
    panels: list[Panel],
    problems: Mapping[tuple[int, int], str],
    schedules: AgeSchedules,
    skips_single_years: bool,
) -> dict[int, Place]:
    """Return by key the places that have rates, or a reason to have none.

    `problems` says by place key and year what could not be read. With `skips_single_years`, a problem costs a place
    only that year. Otherwise its first problem stands for the whole place.
    """
    listed = {place.key: place for place in with_years(places, panels)}
    problems_by_place: dict[int, dict[int, str]] = {}
    for (key, year), problem in problems.items():
        problems_by_place.setdefault(key, {})[year] = problem
    years_by_place = _years_with_figures(schedules) if problems and not skips_single_years else {}
    for key, problem_by_year in problems_by_place.items():
        place = listed.get(key, places[key])
        if skips_single_years:
            listed[key] = replace(place, refused=tuple(problem_by_year.items()))
        else:
            years = sorted(years_by_place.get(key, problem_by_year))
            first_problem = next(iter(problem_by_year.values()))
            listed[key] = replace(place, years=tuple(years), problem=first_problem)
    return dict(sorted(listed.items()))
