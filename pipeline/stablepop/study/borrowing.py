"""Finding the schedule that `like` names: the standard."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, listing
from stablepop.models import Rates
from stablepop.names import did_you_mean, fold
from stablepop.notes import RowNotes
from stablepop.scenario.changes import Like
from stablepop.sources.panels.crises import crisis_of, listed_crises
from stablepop.sources.panels.extrapolation import Extrapolation
from stablepop.sources.panels.groups import read_with, signs_of
from stablepop.sources.panels.panel import Panel
from stablepop.sources.panels.steps import rates_in_steps
from stablepop.sources.panels.timeline import Timeline
from stablepop.sources.regions import find_place
from stablepop.sources.source import Place, Source, years_listed
from stablepop.study.entries import Entry, TableOrMatrixEntry, Population
from stablepop.study.source_entry import SourceEntry
from stablepop.study.study import Study
from stablepop.study.trends import extrapolated


class Standard(NamedTuple):
    """The other population's `rates` in a step, and warnings on them, with a row for each borrower."""

    rates: Callable[[int | None], Rates]
    notes: RowNotes


def _own(study: Study) -> list[TableOrMatrixEntry]:
    return [entry for entry in study.entries if isinstance(entry, TableOrMatrixEntry)]


def _named(study: Study, like: Like) -> TableOrMatrixEntry | None:
    for entry in _own(study):
        (population,) = entry.populations
        if fold(population.name) == fold(like.location or "") and like.year in (None, population.year):
            return entry
    return None


def _places(entry: Entry, populations: Sequence[Population], like: Like, source: Source, name: str) -> list[Place]:
    own = entry if isinstance(entry, SourceEntry) and source is entry.source else None
    if like.location:
        groups = {fold(own.places[key].name): own.places[key] for key in own.groups} if own else {}
        return [groups.get(fold(like.location)) or find_place(source, like.location, name)] * len(populations)
    if own:
        return [own.places[population.place] for population in populations]
    if len(source.places) == 1:
        return [source.places[0]] * len(populations)
    return [find_place(source, str(population.code or population.name), name) for population in populations]


def _year(entry: Entry, population: Population, like: Like, place: Place, name: str) -> int:
    year = next((year for year in (like.year, entry.rates_year, population.year) if year is not None), None)
    if year is None or year not in place.years:
        raise InputError(
            f"{name} has no {'year given' if year is None else year} for {like.location or population.name}. Add a "
            f"`year` from {years_listed(place.years)}."
        )
    return year


def _of_own_entry(named: TableOrMatrixEntry, entry: Entry, like: Like, borrowers: int) -> Standard:
    if named.unit.removesuffix("s") != entry.unit.removesuffix("s"):
        raise InputError(
            f"the other population's unit is {named.unit}, not {entry.unit}. Borrow from one with the same."
        )
    if not (theirs := named.populations[0].own):
        raise InputError(f"{like.location} is skipped, so nothing can be borrowed from it. Mend it first.")
    rates = theirs.rates.take(np.zeros(borrowers, int))
    return Standard(lambda index: rates, [])


def _holding_all(panels: Iterable[Panel], places: list[int], years: list[int], name: str) -> tuple[Panel, Array]:
    """The one panel that has these places and years, and their rows in it."""
    searched = ((panel, panel.rate_rows(places, years)) for panel in panels)
    found = [(panel, rows) for panel, rows in searched if (rows >= 0).any()]
    if len(found) != 1 or (found[0][1] < 0).any():
        raise InputError(
            f"in {name} these places and years are missing, or are on differing ages. Give one `location` and `year`."
        )
    return found[0]


def standard(
    study: Study, entry: Entry, populations: Sequence[Population], like: Like, follow: bool, step: float
) -> Standard:
    """With `follow`, a `like` that gives no year follows the other place's future."""
    if not like.model_fields_set:
        raise InputError("is empty. Give a location, a year or a source.")
    if not like.source and (named := _named(study, like)):
        return _of_own_entry(named, entry, like, len(populations))
    own = entry if isinstance(entry, SourceEntry) else None
    if not entry.people or not (like.source or own):
        names = [each.populations[0].name for each in _own(study)]
        raise InputError(
            "`location` must name another population of this scenario "
            f"({listing(names)}).{did_you_mean(like.location or '', names)} People may also borrow with `source`."
        )
    name = like.source or (own.given.source_name if own else "")
    source = (
        own.source if own and name == own.given.source_name else study.sources[name].open(None, study.scenario.skips)
    )
    named_places = _places(entry, populations, like, source, name)
    years = [_year(entry, each, like, place, name) for each, place in zip(populations, named_places, strict=True)]
    places = [place.key for place in named_places]
    follow = follow and like.year is None
    groups = {place.key: signs_of(place) for place in named_places if place.summed}
    groups |= own.groups if own and source is own.source else {}
    panel, rows = _holding_all(read_with(source, groups, places, None if follow else years), places, years, name)
    base = rates_in_steps(panel, rows, step if follow or entry.step else None)
    future: Timeline | Extrapolation | None = None
    if follow:
        future = timeline = source.timeline(panel, rows, step)
        if study.scenario.projection.rates == "trend":
            timeline.start = np.array([each.year for each in populations])
            future = extrapolated(study, timeline, [place.name for place in named_places], entry.rates_year)
    crises = listed_crises(source.crises, np.array(places), np.array(years), np.array(years))
    return Standard(
        lambda index: future.rates(index) if future and index is not None else base,
        [(some, crisis_of(source, crisis)) for some, crisis in crises],
    )
