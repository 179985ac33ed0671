"""Finding the schedule that `like` names: the standard."""

from collections.abc import Callable, Sequence

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, listing
from stablepop.models import Rates
from stablepop.names import did_you_mean, fold
from stablepop.scenario.changes import Like
from stablepop.sources.panels.panel import Panel
from stablepop.sources.source import Source
from stablepop.study.entries import Entry, OwnEntry, Population
from stablepop.study.source_entry import SourceEntry
from stablepop.study.study import Study

Standard = Callable[[int | None], Rates]  # the other population's rates in a step, a row for each population


def _own(study: Study) -> list[OwnEntry]:
    return [entry for entry in study.entries if isinstance(entry, OwnEntry)]


def _named(study: Study, like: Like) -> OwnEntry | None:
    for entry in _own(study):
        (population,) = entry.populations
        if fold(population.name) == fold(like.location or "") and like.year in (None, population.year):
            return entry
    return None


def _places_and_years(
    entry: Entry, populations: Sequence[Population], like: Like, source: Source, name: str
) -> tuple[list[int], list[int]]:
    own = entry if isinstance(entry, SourceEntry) else None
    groups = dict(zip(map(fold, own.given.groups), own.groups, strict=True)) if own and source is own.source else {}
    years_of = {place.key: place.years for place in source.places}
    places, years = [], []
    for population in populations:
        if like.location:
            place = groups.get(fold(like.location)) or source.find(like.location, name).key
        elif own and source is own.source:
            place = population.place
        else:
            place = (
                source.places[0].key
                if len(source.places) == 1
                else source.find(str(population.code or population.name), name).key
            )
        year = next((year for year in (like.year, entry.rates_year, population.year) if year is not None), None)
        if year is None or year not in years_of.get(place, [year]):
            raise InputError(
                f"{name} has no {'year given' if year is None else year} for {like.location or population.name}. Add a "
                f"`year` from {listing(years_of.get(place, []))}."
            )
        places.append(place)
        years.append(year)
    return places, years


def standard(
    study: Study, entry: Entry, populations: Sequence[Population], like: Like, follow: bool, step: float
) -> Standard:
    """With `follow`, a `like` that gives no year follows the other place's future."""
    if not like.model_fields_set:
        raise InputError("is empty. Give a location, a year or a source.")
    if not like.source and (named := _named(study, like)):
        if named.unit.removesuffix("s") != entry.unit.removesuffix("s"):
            raise InputError(
                f"the other population's unit is {named.unit}, not {entry.unit}. Borrow from one with the same."
            )
        if not (theirs := named.populations[0].own):
            raise InputError(f"{like.location} is skipped, so nothing can be borrowed from it. Mend it first.")
        rates = theirs.rates.take(np.zeros(len(populations), int))
        return lambda index: rates
    own = entry if isinstance(entry, SourceEntry) else None
    if not entry.people or not (like.source or own):
        names = [each.populations[0].name for each in _own(study)]
        raise InputError(
            "`location` must name another population of this scenario "
            f"({listing(names)}).{did_you_mean(like.location or '', names)} People may also borrow with `source`."
        )
    name = like.source or (own.given.source if own else "")
    source = own.source if own and name == own.given.source else study.sources[name].open(None, study.scenario.skips)
    places, years = _places_and_years(entry, populations, like, source, name)
    follow = follow and like.year is None
    read = own.panels if own and source is own.source else source.read
    found: list[tuple[Array, Panel, Array]] = []
    for panel in read(places, None if follow else years):
        rows = panel.rate_rows(places, years)
        found += [(np.flatnonzero(rows >= 0), panel, rows[rows >= 0])] if (rows >= 0).any() else []
    if len(found) != 1 or len(found[0][0]) < len(populations):
        raise InputError(
            f"in {name} these places and years are missing, or are on differing ages. Give one `location` and `year`."
        )
    _, panel, rows = found[0]
    base = panel.rates.take(rows)
    if follow and step != base.step:
        raise InputError(
            f"{name} has steps of {base.step:g} years, not {step:g}, so its future cannot be followed. Add a `year`."
        )
    timeline = source.timeline(panel, rows) if follow else None
    return lambda index: timeline.rates(index) if timeline and index is not None else base
