"""Groups of places, pooled by exposure: deaths and births are summed, and rates follow from the sums."""

from collections.abc import Collection, Mapping, Sequence
from functools import reduce

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.errors import InputError
from stablepop.models import HumanRates
from stablepop.models.pooling import FLOOR, pooled_rates
from stablepop.sources.panels.panel import Events, Finer, Panel
from stablepop.sources.panels.steps import counts_in_steps
from stablepop.sources.source import Place, Source

Signs = Mapping[int, int]  # +1 or -1 for each place of a group


def group_signs(added: Sequence[Place], removed: Sequence[Place]) -> dict[int, int]:
    """+1 or -1 for each place, refusing one counted twice, or removed without having been added."""
    inside: dict[int, str] = {}
    for place in added:
        countries = place.members or {place.key}
        if overlap := countries & inside.keys():
            raise InputError(f"{place.name} overlaps {inside[min(overlap)]}, so people would count twice. Keep one.")
        inside |= dict.fromkeys(countries, place.name)
    unlisted = any(not place.country and not place.members for place in (*added, *removed))
    for place in removed:
        countries = place.members or {place.key}
        if not unlisted and not countries <= inside.keys():
            raise InputError(f"{place.name} is not wholly inside what is added, or is removed twice. Check `remove`.")
        inside = {key: name for key, name in inside.items() if key not in countries}
    signs: dict[int, int] = {}
    for sign, places in ((1, added), (-1, removed)):
        for key in (key for place in places for key in (sorted(place.members) if place.summed else [place.key])):
            signs[key] = signs.get(key, 0) + sign
    if not (signs := {key: sign for key, sign in signs.items() if sign}):
        raise InputError("nobody is left in the group. Check `remove`.")
    return signs


@quiet
def pooled_panel(panel: Panel, signs: Signs, key: int, period: int | None, mid_year: bool) -> Panel | None:
    """The group's panel, over the years in which all its places have a population in `panel`."""
    years = reduce(np.intersect1d, [panel.year[(panel.place == place) & panel.has_counts] for place in signs])
    if not years.size:
        return None
    places, times = np.repeat(list(signs), len(years)).tolist(), np.tile(years, len(signs))
    rows = panel.rows(places, times.tolist())
    rates, counts = panel.rates.take(rows), panel.counts[rows]
    exposure = counts
    if period and not (mid_year and period == 1):  # the rates' period runs from this population to the next
        ends = panel.rows(places, (times + period).tolist())
        known = (ends >= 0) & panel.has_counts[ends]
        exposure = np.where(known[:, None, None], (counts + panel.counts[ends]) / 2, counts)

    def summed(values: Array) -> Array:
        by_place = values.reshape(len(signs), -1, *values.shape[1:])
        return sum((sign * part for sign, part in zip(signs.values(), by_place, strict=True)), np.zeros(1))

    rates, counts = pooled_rates(rates, exposure, summed, FLOOR * (min(signs.values()) > 0)), summed(counts)
    death_rate = rates.mortality.death_rate
    # Subtracting places can leave less than nothing where the source's own figures are rounded or do not add up.
    sound = (counts.min(axis=(1, 2)) >= -1e-6) & (death_rate.min(axis=(1, 2)) >= 0) & ~(rates.fertility.min(axis=1) < 0)
    sound &= death_rate[..., -1].min(axis=1) > 0
    if not sound.any():
        return None
    kept, by_place = np.flatnonzero(sound), rows.reshape(len(signs), -1)

    def single_counts(some: Array, rates: HumanRates) -> Array:
        return summed(counts_in_steps(panel, by_place[:, kept[some]].ravel(), 1))

    notes = [(mask[by_place].max(axis=0)[kept], each) for mask, each in panel.notes]
    events = (panel.events or Events.uncounted(len(panel.place))).take(rows)
    return Panel(
        np.full(len(kept), key),
        years[kept],
        rates.take(kept),
        np.maximum(counts[kept], 0),
        summed(panel.net_migrants[rows])[kept],
        panel.has_rates[by_place].min(axis=0)[kept],
        notes,
        Finer(counts=single_counts if min(signs.values()) > 0 else None),
        None if panel.exposure is None else summed(panel.exposure[rows])[kept],
        Events(summed(events.births)[kept], summed(events.deaths)[kept]),
        panel.columns,
    )


def signs_of(place: Place) -> Signs:
    return dict.fromkeys(sorted(place.members), 1)


def read_with(
    source: Source, groups: Mapping[int, Signs], places: Collection[int], years: Collection[int] | None
) -> list[Panel]:
    """Panels that cover these places, those that are `groups` included, in these years (None for all)."""
    groups = {key: groups[key] for key in set(places) & groups.keys()}
    real = (set(places) - groups.keys()).union(*groups.values())
    panels = source.read(real, None if years is None else {*years, *(year + 1 for year in years if groups)})
    sums = (
        pooled_panel(panel, signs, key, source.period, source.mid_year)
        for key, signs in groups.items()
        for panel in panels
    )
    return [*panels, *filter(None, sums)]
