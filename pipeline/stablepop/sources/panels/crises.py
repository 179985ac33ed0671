"""Warnings on crises: those that a source lists, and those found where its years are far apart."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.models.projection import total
from stablepop.notes import Note, RowNotes, note
from stablepop.sources.panels.groups import Signs
from stablepop.sources.panels.timeline import Timeline
from stablepop.sources.source import Crisis, Source

# In a year of crisis, life expectancy is this many years under the source's years on both sides, and their mean.
UNDER_BOTH, UNDER_MEAN = 1, 3
UNEXPLAINED_SHARE = 0.05  # of the population
LARGE_PART = 0.05  # of a group's people, from which a country's crises are the group's too


def _crisis_years(timeline: Timeline, rows: Array, apart: Array) -> Array:
    """Of `rows` but the first and the last."""
    expectancy = timeline.panel.rates.take(rows).life_expectancy.mean(axis=1)
    before, own, after = expectancy[:-2], expectancy[1:-1], expectancy[2:]
    short = (own < np.minimum(before, after) - UNDER_BOTH) & (own < (before + after) / 2 - UNDER_MEAN)
    return apart[:-1] & apart[1:] & short


def _unexplained(timeline: Timeline, rows: Array) -> Array:
    """Whether the source's next population is far from what its rates and its own net migrants lead to."""
    onward = Timeline(timeline.panel, rows, timeline.lag, timeline.yearly, timeline.step)
    steps = onward.next_known(0)[0]
    if not steps.any():
        return np.zeros(len(rows), bool)
    residual, stated = onward.yearly_migrants(steps)
    return np.abs(residual - stated) * steps * onward.step > UNEXPLAINED_SHARE * total(onward.panel.counts[rows])


def sparse_year_notes(timeline: Timeline, ends: Array) -> RowNotes:
    """Warnings for the rows of a timeline in its panel's own steps, on the years from their start to `ends`."""
    panel = timeline.panel
    rows = np.flatnonzero(np.isin(panel.place, timeline.place) & panel.has_rates)
    place, year = panel.place[rows], panel.year[rows]
    apart = (np.diff(place) == 0) & (np.diff(year) > timeline.step)
    crossed = np.flatnonzero(apart & (year[1:] > timeline.start.min()) & (year[:-1] < ends.max()))
    if not crossed.size:
        return []

    crises = (np.flatnonzero(_crisis_years(timeline, rows, apart)) + 1).tolist()
    gaps = [i for i in crossed[_unexplained(timeline, rows[crossed])].tolist() if not {i, i + 1} & set(crises)]
    spans = [(i - 1, i + 1, "crisis_year", {"year": int(year[i])}) for i in crises]
    spans += [(i, i + 1, "unexplained_change", {}) for i in gaps]
    return [
        (
            (timeline.place == place[first]) & (timeline.start < year[last]) & (ends > year[first]),
            note(code, years=f"{year[first]}-{year[last]}", **more),
        )
        for first, last, code, more in spans
    ]


def listed_crises(crises: Sequence[Crisis], places: Array, first: Array, last: Array) -> Iterator[tuple[Array, Crisis]]:
    """Each crisis, with the rows whose years from `first` to `last` it touches.

    One that is everywhere counts only in the first year, or every projection across it would be warned of.
    """
    present = set(places.tolist())
    for crisis in (each for each in crises if each.place is None or each.place in present):
        reached = first >= crisis.first if crisis.place is None else (places == crisis.place) & (last >= crisis.first)
        if (touched := reached & (first <= crisis.last) & ~((first == crisis.spread) & (last == first))).any():
            yield touched, crisis


def _large_parts(source: Source, signs: Signs, years: Array) -> Iterator[tuple[int, Array]]:
    """Each place of a group, and whether it is a large part of it in each of these years."""
    keys = [key for key, sign in signs.items() if sign > 0]
    (panel,) = source.read(keys, set(years.tolist()))
    sizes = total(panel.counts)[panel.rows(np.repeat(keys, len(years)).tolist(), np.tile(years, len(keys)).tolist())]
    sizes = sizes.reshape(len(keys), -1)
    return zip(keys, sizes >= LARGE_PART * sizes.sum(axis=0), strict=True)


def crisis_of(source: Source, crisis: Crisis) -> Note:
    """For results that only draw on the place."""
    if crisis.place is None:
        return note("crisis_pandemic", years=crisis.years)
    return note("crisis_elsewhere", place=f"{source.by_key[crisis.place].name} ({crisis.years})")


def listed_crisis_notes(
    source: Source, groups: Mapping[int, Signs], places: Array, first: Array, last: Array
) -> RowNotes:
    notes = []
    for rows, crisis in listed_crises(source.crises, places, first, last):
        if crisis.spread:
            notes.append((rows, note("crisis_year", year=crisis.spread, years=crisis.years)))
        else:
            notes.append((rows, note("crisis_unseen" if crisis.place else "crisis_pandemic", years=crisis.years)))
    for key in set(places.tolist()) & groups.keys() if source.crises else ():
        for member, large in _large_parts(source, groups[key], first):
            if large.any():
                met = listed_crises(source.crises, np.full(len(places), member), first, last)
                notes += [(rows & large & (places == key), crisis_of(source, each)) for rows, each in met if each.place]
    return notes
