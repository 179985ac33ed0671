"""Warnings on wars, famines and epidemics: those that a source lists, and those that show in its sparse years."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.models.step import total
from stablepop.notes import Note, RowNotes, note
from stablepop.sources.panels.groups import Signs
from stablepop.sources.panels.panel_source import Crisis, PanelSource
from stablepop.sources.panels.timeline import Timeline

# A year is one of crisis if its life expectancy is so many years under each neighbour's, and under their mean.
_DIP_UNDER_BOTH = 1
_DIP_UNDER_MEAN = 3
_UNEXPLAINED_SHARE = 0.05  # a greater change in the population that births, deaths and migrants miss is warned of
_LARGE_SHARE = 0.05  # a country with this share of a group's people makes its crises the group's too


def _crisis_positions(timeline: Timeline, rows: Array, has_gap_after: Array) -> list[int]:
    """Return the positions among the panel's `rows` of the years of crisis that have a gap on both sides."""
    e0 = timeline.panel.rates.take(rows).life_expectancy.mean(axis=1)
    before = e0[:-2]
    during = e0[1:-1]
    after = e0[2:]
    is_under_both = during < np.minimum(before, after) - _DIP_UNDER_BOTH
    is_under_mean = during < (before + after) / 2 - _DIP_UNDER_MEAN
    is_crisis = has_gap_after[:-1] & has_gap_after[1:] & is_under_both & is_under_mean
    return [position + 1 for position in np.flatnonzero(is_crisis).tolist()]


def _has_unexplained_change(timeline: Timeline, rows: Array) -> Array:
    """Return whether the count after each of the panel's `rows` is far from what its rates and net migrants give."""
    onward = Timeline(timeline.panel, rows, timeline.lag, timeline.yearly, timeline.step)
    steps, _ = onward.next_known(0)
    if not steps.any():
        return np.zeros(len(rows), bool)
    implied, stated = onward.yearly_migrants(steps)
    return np.abs(implied - stated) * steps * onward.step > _UNEXPLAINED_SHARE * total(onward.panel.counts[rows])


def sparse_year_notes(timeline: Timeline, ends: Array) -> RowNotes:
    """Return warnings for projections that cross a gap between the source's years, where interpolating misleads.

    It does so beside a year of crisis, and where the population changes more than the rates explain. The timeline must
    be in its panel's own steps, and `ends` is the year in which each of its rows' projections ends.
    """
    panel = timeline.panel
    rows = np.flatnonzero(np.isin(panel.place, timeline.place) & panel.has_rates)
    place = panel.place[rows]
    year = panel.year[rows]
    has_gap_after = (np.diff(place) == 0) & (np.diff(year) > timeline.step)
    crossed = np.flatnonzero(has_gap_after & (year[1:] > timeline.start.min()) & (year[:-1] < ends.max()))
    if not crossed.size:
        return []

    def warning(code: str, first: int, last: int, **values: int) -> tuple[Array, Note]:
        """Return the note on the years between two positions, for the projections that overlap them."""
        overlaps = (timeline.place == place[first]) & (timeline.start < year[last]) & (ends > year[first])
        return overlaps, note(code, years=f"{year[first]}-{year[last]}", **values)

    crises = _crisis_positions(timeline, rows, has_gap_after)
    notes = [warning("crisis_year", position - 1, position + 1, year=int(year[position])) for position in crises]
    for position in crossed[_has_unexplained_change(timeline, rows[crossed])].tolist():
        if position not in crises and position + 1 not in crises:
            notes.append(warning("unexplained_change", position, position + 1))
    return notes


def listed_crises(crises: Sequence[Crisis], places: Array, first: Array, last: Array) -> Iterator[tuple[Array, Crisis]]:
    """Yield each crisis that touches some rows' years from `first` to `last`, after a mask of those rows.

    A crisis that is everywhere counts only in the first year, or every projection across it would be warned of.
    """
    present = set(places.tolist())
    for crisis in crises:
        if crisis.place is None:
            reaches_it = first >= crisis.first
        elif crisis.place in present:
            reaches_it = (places == crisis.place) & (last >= crisis.first)
        else:
            continue
        uses_only_its_true_year = (first == crisis.spread) & (last == first)
        touched = reaches_it & (first <= crisis.last) & ~uses_only_its_true_year
        if touched.any():
            yield touched, crisis


def _large_members(source: PanelSource, signs: Signs, years: Array) -> Iterator[tuple[int, Array]]:
    """Yield the key of each place that a group adds, and whether it is a large part of it in each of these years."""
    keys = [key for key, sign in signs.items() if sign > 0]
    (panel,) = source.read(keys, set(years.tolist()))
    rows = panel.rows(np.repeat(keys, len(years)).tolist(), np.tile(years, len(keys)).tolist())
    sizes = total(panel.counts)[rows].reshape(len(keys), -1)
    return zip(keys, sizes >= _LARGE_SHARE * sizes.sum(axis=0), strict=True)


def indirect_crisis_note(source: PanelSource, crisis: Crisis) -> Note:
    """Return the warning for results that only draw on the place of a crisis, as a donor or as a member of a group."""
    if crisis.place is None:
        return note("crisis_pandemic", years=crisis.years)
    return note("crisis_elsewhere", place=f"{source.by_key[crisis.place].name} ({crisis.years})")


def _direct_warning(crisis: Crisis) -> Note:
    """Return the warning for results about the very place of a crisis."""
    if crisis.spread:
        return note("crisis_year", year=crisis.spread, years=crisis.years)
    return note("crisis_unseen" if crisis.place else "crisis_pandemic", years=crisis.years)


def listed_crisis_notes(
    source: PanelSource, groups: Mapping[int, Signs], places: Array, first: Array, last: Array
) -> RowNotes:
    """Return warnings on the source's listed crises, for rows that use `places` in the years from `first` to `last`.

    A place that is one of `groups` is warned of the crises of its large members.
    """
    if not source.crises:
        return []
    notes = [(rows, _direct_warning(crisis)) for rows, crisis in listed_crises(source.crises, places, first, last)]
    for key in set(places.tolist()) & groups.keys():
        for member, is_large in _large_members(source, groups[key], first):
            if not is_large.any():
                continue
            for rows, crisis in listed_crises(source.crises, np.full(len(places), member), first, last):
                if crisis.place:
                    notes.append((rows & is_large & (places == key), indirect_crisis_note(source, crisis)))
    return notes
