"""The matrices of a year's seasons, each put on the stages of all of them so that it is square."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stablepop.errors import InputError, Mend, listing, located
from stablepop.models import StageRates
from stablepop.models.choosing import chosen_names
from stablepop.names import caseless
from stablepop.notes import Note
from stablepop.scenario.document import Document, Location
from stablepop.scenario.ecology import with_names
from stablepop.scenario.matrices import Matrix, MatrixPopulation
from stablepop.sheets.rectangle import Rectangle, read_rectangle
from stablepop.sources.formats.stage_matrix import (
    Read,
    check_distinct,
    check_total_entries,
    filled,
    numbered_stages,
    order_of,
    parts_of,
    place_of,
    stage_rates,
)

Year = tuple[Mapping[str, Matrix] | Sequence[Matrix], Location]  # an environment's seasons, and where they are written


class _Part(NamedTuple):
    environment: int
    season: int
    name: str
    place: str
    read: Rectangle


class Seasonal(NamedTuple):
    """As a setting has them."""

    parts: list[StageRates]
    names: tuple[str, ...]
    layouts: list[tuple[int, ...]]


def _read(given: str | list[list[float]], entry: MatrixPopulation, document: Document, notes: list[Note]) -> Rectangle:
    if isinstance(given, str):
        read = read_rectangle(document.file(given), entry)
    elif given and given[0] and len(set(map(len, given))) == 1:
        read = Rectangle(np.array(given, float), None, None, [])
    else:
        raise InputError("its rows differ in length, or are empty. Give each a number for every stage that is left.")
    notes += read.notes
    entries = filled(read.entries, notes)
    return (
        Rectangle(entries.T, read.columns, read.rows, []) if entry.from_in == "rows" else read._replace(entries=entries)
    )


def _check_chain(parts: list[_Part], seasons: Sequence[str]) -> list[int]:
    """The number of stages at the start of each season."""
    sizes = [next(each.read.entries.shape[1] for each in parts if each.season == own) for own in range(len(seasons))]
    for each in parts:
        later = (each.season + 1) % len(seasons)
        if (shape := each.read.entries.shape) != (sizes[later], sizes[each.season]):
            raise InputError(
                f"{each.place}: leads from {shape[1]} stages to {shape[0]}, but {seasons[each.season]} starts with "
                f"{sizes[each.season]} and {seasons[later]}, which follows, with {sizes[later]}."
            ).offering(
                Mend({"from_in": "rows"}, "if rows are the 'from' stages"),
                otherwise="List the seasons in the order lived, with a column for each stage that is left.",
            )
    return sizes


def _stated(entry: MatrixPopulation, seasons: Sequence[str], sizes: list[int]) -> dict[int, list[str]]:
    given = entry.stages if isinstance(entry.stages, dict) else {seasons[0]: entry.stages} if entry.stages else {}
    stated = {int(chosen_names(seasons, [name], "season").argmax()): own for name, own in given.items()}
    for season, own in stated.items():
        if len(own) != sizes[season]:
            raise InputError(
                f"{seasons[season]} starts with {sizes[season]} stages but `stages` has {len(own)}. Make them agree."
            )
    return stated


def _stages(parts: list[_Part], stated: dict[int, list[str]], sizes: list[int]) -> list[list[str]]:
    """At the start of each season: as stated, or as a file has them, or as at the census if they are as many."""
    found: list[list[str]] = []
    for season, size in enumerate(sizes):
        edges = [each.read.columns for each in parts if each.season == season]
        edges += [each.read.rows for each in parts if (each.season + 1) % len(sizes) == season]
        numbered = found[0] if found and len(found[0]) == size else numbered_stages(size)
        found.append(stated.get(season) or next(filter(None, edges), numbered))
        check_distinct(found[-1])
    return found


def _in_order(own: list[str] | None, names: list[str], layout: tuple[int, ...], stated: bool) -> list[int]:
    """The class of each row or column of a file."""
    if own and (order := order_of(names, own)):
        return [layout[each] for each in order]
    if own and not stated:
        raise InputError(f"has the stages {listing(own)} where another matrix has {listing(names)}. Name them alike.")
    return list(layout)


def read_seasons(
    years: Sequence[Year], entry: MatrixPopulation, document: Document, location: Location, notes: list[Note]
) -> Seasonal:
    seasons, parts = tuple(name for name, _, _ in with_names(years[0][0])), []

    def check_room(stages: int) -> None:
        with located(document.place(location)):
            check_total_entries(len(years), len(entry.catastrophes), len(seasons), stages)

    for environment, (year, where) in enumerate(years):
        if len(year) != len(seasons) or (isinstance(year, Mapping) and tuple(year) != seasons):
            raise InputError(
                f"{document.place(where)}: the first environment has the seasons {listing(seasons)}. Give "
                "each the same, in that order."
            )
        for season, (_, key, matrix) in enumerate(with_names(year)):
            for name, given in parts_of(matrix).items():
                with located(place := place_of(given, document, (*where, key, name))):
                    parts.append(_Part(environment, season, name, place, _read(given, entry, document, notes)))
                check_room(max(parts[-1].read.entries.shape))
    sizes = _check_chain(parts, seasons)
    with located(document.place((*location, "stages"))):
        stated = _stated(entry, seasons, sizes)
        stages = _stages(parts, stated, sizes)
    every = {caseless(name): name for own in stages for name in own}
    check_room(len(every))
    layouts = [tuple(list(every).index(caseless(name)) for name in own) for own in stages]
    reads = [Read({}, {}, None) for _ in range(len(years) * len(seasons))]
    for each in parts:
        ends = (each.read.rows, (each.season + 1) % len(seasons)), (each.read.columns, each.season)
        with located(each.place):
            to, origin = (_in_order(own, stages[season], layouts[season], season in stated) for own, season in ends)
        read = reads[each.environment * len(seasons) + each.season]
        read.parts[each.name], read.places[each.name] = np.zeros((len(every), len(every))), each.place
        read.parts[each.name][np.ix_(to, origin)] = each.read.entries
    step = entry.step / len(seasons)
    return Seasonal([stage_rates(read, list(every.values()), step, notes) for read in reads], seasons, layouts)
