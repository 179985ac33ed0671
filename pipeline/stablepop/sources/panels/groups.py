"""Groups of places, pooled by exposure: deaths and births are summed, and rates follow from the sums."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio
from stablepop.demography.regroup import regroup_counts
from stablepop.errors import InputError
from stablepop.models import HumanRates
from stablepop.notes import note
from stablepop.sources.panels.panel import Panel
from stablepop.sources.source import Place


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
def pooled(panel: Panel, signs: Mapping[int, int], key: int, period: int | None, mid_year: bool) -> Panel | None:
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
        by_place = values.reshape(len(signs), len(years), *values.shape[1:])
        return sum((sign * part for sign, part in zip(signs.values(), by_place, strict=True)), np.zeros(1))

    mortality = rates.mortality
    at_risk = regroup_counts(rates.ages, exposure, np.array(mortality.ages), mortality.table.person_years_in)
    at_risk = at_risk + 1e-9 * (min(signs.values()) > 0)  # so that an age with nobody in it has the places' mean rate
    death_rate = ratio(summed(at_risk * mortality.death_rate), summed(at_risk))
    births = exposure[:, 0] * rates.fertility
    girls = summed(births.sum(axis=1) / (1 + rates.sex_ratio))
    sex_ratio = np.where(girls > 0, summed(births.sum(axis=1)) / girls - 1, rates.sex_ratio[: len(years)])
    fertility, counts = ratio(summed(births), summed(exposure[:, 0]), 0), summed(counts)
    # Subtracting places can leave less than nothing where the source's own figures are rounded or do not add up.
    sound = (counts.min(axis=(1, 2)) >= -1e-6) & (death_rate.min(axis=(1, 2)) >= 0) & ~(fertility.min(axis=1) < 0)
    sound &= death_rate[..., -1].min(axis=1) > 0
    if not sound.any():
        return None
    mortality = replace(mortality, death_rate=death_rate, ax=np.full(death_rate.shape, np.nan))
    has_rates = panel.has_rates[rows].reshape(len(signs), -1).min(axis=0)
    kept = np.flatnonzero(sound)
    notes = [(mask[rows].reshape(len(signs), -1).max(axis=0)[kept], each) for mask, each in panel.notes]
    return Panel(
        np.full(len(kept), key),
        years[kept],
        HumanRates.of(mortality, fertility, sex_ratio).take(kept),
        np.maximum(counts[kept], 0),
        summed(panel.net_migrants[rows])[kept],
        has_rates[kept],
        [*notes, (np.ones(len(kept), bool), note("pooled"))],
    )
