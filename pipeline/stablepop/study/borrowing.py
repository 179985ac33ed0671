"""Finding the schedule that `like` names, and putting it on the borrower's ages."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.demography.regroup import regroup_rates
from stablepop.errors import InputError, listing
from stablepop.models import HumanMortality, HumanRates, Rates
from stablepop.names import did_you_mean, fold
from stablepop.scenario.changes import Like
from stablepop.sources.panels.panel import Panel
from stablepop.sources.source import Source
from stablepop.study.entries import Entry, OwnEntry, SourceEntry
from stablepop.study.study import Study

Lender = Callable[[int | None], Rates]  # the other population's rates in a step, a row for each member


def _named(study: Study, like: Like) -> OwnEntry | None:
    own = (entry for entry in study.entries.values() if isinstance(entry, OwnEntry))
    return next(
        (
            entry
            for entry in own
            if fold(entry.members[0].name) == fold(like.location or "") and like.year in (None, entry.members[0].year)
        ),
        None,
    )


def _places_and_years(
    entry: Entry, members: Array, like: Like, source: Source, name: str
) -> tuple[list[int], list[int]]:
    own = entry if isinstance(entry, SourceEntry) else None
    groups = dict(zip(map(fold, own.given.groups), own.groups, strict=True)) if own and source is own.source else {}
    years_of = {place.key: place.years for place in source.places}
    places, years = [], []
    for member in (entry.members[index] for index in members):
        if like.location:
            place = groups.get(fold(like.location)) or source.find(like.location, name).key
        elif own and source is own.source:
            place = member.place
        else:
            place = (
                source.places[0].key
                if len(source.places) == 1
                else source.find(str(member.code or member.name), name).key
            )
        year = next((year for year in (like.year, entry.rates_year, member.year) if year is not None), None)
        if year is None or year not in years_of.get(place, [year]):
            raise InputError(
                f"{name} has no {'year given' if year is None else year} for {like.location or member.name}. Add a "
                f"`year` from {listing(years_of.get(place, []))}."
            )
        places.append(place)
        years.append(year)
    return places, years


def lender(study: Study, entry: Entry, members: Array, like: Like, follow: bool) -> Lender:
    """With `follow`, a `like` that gives no year follows the other place's future."""
    if not like.model_fields_set:
        raise InputError("is empty. Give a location, a year or a source.")
    if not like.source and (named := _named(study, like)):
        if named.unit.removesuffix("s") != entry.unit.removesuffix("s"):
            raise InputError(
                f"the other population's unit is {named.unit}, not {entry.unit}. Borrow from one with the same."
            )
        rates = named.rates.take(np.zeros(len(members), int))
        return lambda index: rates
    own = entry if isinstance(entry, SourceEntry) else None
    if entry.model != "human" or not (like.source or own):
        names = [each.members[0].name for each in study.entries.values() if isinstance(each, OwnEntry)]
        raise InputError(
            "`location` must name another population of this scenario "
            f"({listing(names)}).{did_you_mean(like.location or '', names)} People may also borrow with `source`."
        )
    name = like.source or (own.given.source if own else "")
    source = own.source if own and name == own.given.source else study.sources[name].open()
    places, years = _places_and_years(entry, members, like, source, name)
    follow = follow and like.year is None
    read = own.panels if own and source is own.source else source.read
    found: list[tuple[Array, Panel, Array]] = []
    for panel in read(places, None if follow else years):
        rows = panel.rate_rows(places, years)
        found += [(np.flatnonzero(rows >= 0), panel, rows[rows >= 0])] if (rows >= 0).any() else []
    if len(found) != 1 or len(found[0][0]) < len(members):
        raise InputError(
            f"in {name} these places and years are missing, or are on differing ages. Give one `location` and `year`."
        )
    _, panel, rows = found[0]
    base, step = panel.rates.take(rows), next(entry.select(members)).rates.step
    if follow and step != base.step:
        raise InputError(
            f"{name} has steps of {base.step:g} years, not {step:g}, so its future cannot be followed. Add a `year`."
        )
    timeline = source.timeline(panel, rows) if follow else None
    return lambda index: timeline.rates(index) if timeline and index is not None else base


def fitted(theirs: Rates, mine: Rates, part: str, chosen: Array) -> Any:
    """The lender's fertility, or its mortality, on the borrower's ages and sexes. Only those `chosen` are needed."""
    if part == "fertility" and not theirs.has_fertility.all():
        raise InputError("the other population has no fertility in that year. Choose another.")
    if not (isinstance(theirs, HumanRates) and isinstance(mine, HumanRates)):
        if (
            type(theirs) is not type(mine)
            or (theirs.mortality.labels, theirs.step) != (mine.mortality.labels, mine.step)
            or not getattr(theirs, "split", True)
        ):
            raise InputError(
                "the other population has other ages, stages or another kind of model. Borrow from one with the same."
            )
        return getattr(theirs, part)
    if part == "fertility":
        fertility = regroup_rates(theirs.ages, theirs.ages + theirs.step, theirs.fertility, mine.ages)
        if (
            not np.allclose(mine.step * fertility.sum(axis=1), theirs.tfr)
            or mine.ages[0] > 0
            or mine.sexes[0] != "female"
        ):
            raise InputError(
                "the borrower needs a life table of women from birth to the end of childbearing. Extend it, or add "
                "`sex: female`."
            )
        return fertility
    return _fitted_mortality(theirs.mortality, mine.mortality, chosen)


def _fitted_mortality(theirs: HumanMortality, mine: HumanMortality, chosen: Array) -> HumanMortality:
    """NaN for the sexes and ages that the lender lacks."""
    needed = [sex for sex, groups in zip(mine.sexes, chosen, strict=True) if groups.any()]
    if theirs.sexes != ("both",) and not set(needed) <= set(theirs.sexes):
        shared = [sex for sex in needed if sex in theirs.sexes]
        raise InputError(
            f"the other population has a table of sex {listing(theirs.sexes)}, and this needs {listing(needed)}. "
            + (f"Add `sex: {shared[0]}`, or choose another." if shared else "Choose another.")
        )
    covered = np.array(mine.ages) >= theirs.ages[0]
    ages = tuple(np.array(mine.ages)[covered].tolist())
    if chosen[:, ~covered].any():
        raise InputError(
            f"the other population's table starts at age {theirs.ages[0]:g}. "
            + (f"Add `ages: {ages[0]:g}+`, or choose another." if ages else "Choose another.")
        )
    arrays = np.full((2, *mine.death_rate.shape), np.nan)
    for into, values in zip(arrays, theirs.arrays_for(ages, mine.infant_rule), strict=True):
        for sex in needed:
            into[:, mine.sexes.index(sex), covered] = values[:, theirs.sexes.index(sex) if sex in theirs.sexes else 0]
    return replace(mine, death_rate=arrays[0], ax=arrays[1])
