"""Groups of places, pooled by exposure: deaths and births are summed, and the group's rates follow from the sums."""

from collections.abc import Collection, Mapping, Sequence
from functools import reduce

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.errors import InputError
from stablepop.models import HumanRates
from stablepop.models.people.pooling import TRACE_EXPOSURE, pooled_rates
from stablepop.sources.panels.panel import Events, Panel, SingleAges
from stablepop.sources.panels.panel_source import PanelSource
from stablepop.sources.panels.steps import counts_in_steps
from stablepop.sources.places import Place

type Signs = Mapping[int, int]  # a group, as the key of each place with +1 if it is added or -1 if it is subtracted


def _check_membership(added: Sequence[Place], removed: Sequence[Place]) -> None:
    """Refuse a group that counts a country twice, or that removes one without having added it."""
    added_with: dict[int, str] = {}  # for each country, the name of the place that brought it in
    for place in added:
        countries = place.members or {place.key}
        if overlap := countries & added_with.keys():
            raise InputError(
                f"{place.name} overlaps {added_with[min(overlap)]}, so people would count twice. Keep one."
            )
        added_with |= dict.fromkeys(countries, place.name)
    if any(not place.country and not place.members for place in (*added, *removed)):
        return  # an aggregate's members are unknown, so there is no telling what lies inside it
    remaining = set(added_with)
    for place in removed:
        countries = place.members or {place.key}
        if not countries <= remaining:
            raise InputError(f"{place.name} is not wholly inside what is added, or is removed twice. Check `remove`.")
        remaining -= countries


def group_signs(added: Sequence[Place], removed: Sequence[Place]) -> dict[int, int]:
    """Return the `Signs` of the group that adds and removes these places. Refuse one that does not add up."""
    _check_membership(added, removed)
    signs: dict[int, int] = {}
    for sign, places in ((1, added), (-1, removed)):
        for place in places:
            keys = sorted(place.members) if place.summed else [place.key]
            for key in keys:
                signs[key] = signs.get(key, 0) + sign
    signs = {key: sign for key, sign in signs.items() if sign != 0}
    if not signs:
        raise InputError("nobody is left in the group. Check `remove`.")
    return signs


def signs_of(place: Place) -> Signs:
    """Return the `Signs` of a place that is the sum of its members."""
    return dict.fromkeys(sorted(place.members), 1)


def _is_possible(rates: HumanRates, counts: Array) -> Array:
    """Return whether each row has no negative count or rate, and some deaths in its open age group.

    Subtracting places can leave less than nothing where the source's figures are rounded or do not add up.
    """
    death_rate = rates.mortality.death_rate
    return (
        (counts.min(axis=(1, 2)) >= -1e-6)
        & (death_rate.min(axis=(1, 2)) >= 0)
        & ~(rates.fertility.min(axis=1) < 0)  # unknown fertility is NaN, and passes
        & (death_rate[..., -1].min(axis=1) > 0)
    )


@quiet
def pooled_panel(panel: Panel, signs: Signs, key: int, period: int | None, mid_year: bool) -> Panel | None:
    """Return a panel of one group, with this `key`, in the years in which `panel` has counts of all its places.

    Return None if there is no such year. `period` and `mid_year` are those of the panel's source.
    """
    years = reduce(np.intersect1d, [panel.year[(panel.place == place) & panel.has_counts] for place in signs])
    if not years.size:
        return None
    row_places = np.repeat(list(signs), len(years)).tolist()
    row_years = np.tile(years, len(signs))
    rows = panel.rows(row_places, row_years.tolist())
    member_counts = panel.counts[rows]
    exposure = member_counts
    if period and not (mid_year and period == 1):  # the rates' period runs from this count to the next
        end_rows = panel.rows(row_places, (row_years + period).tolist())
        has_end = (end_rows >= 0) & panel.has_counts[end_rows]
        exposure = np.where(has_end[:, None, None], (member_counts + panel.counts[end_rows]) / 2, member_counts)

    def summed(values: Array) -> Array:
        """Return the group's sum in each year, from values that have a row for each place and year."""
        by_place = values.reshape(len(signs), -1, *values.shape[1:])
        return sum((sign * part for sign, part in zip(signs.values(), by_place, strict=True)), np.zeros(1))

    only_adds = min(signs.values()) > 0
    rates = pooled_rates(panel.rates.take(rows), exposure, summed, TRACE_EXPOSURE if only_adds else 0.0)
    counts = summed(member_counts)
    kept = np.flatnonzero(_is_possible(rates, counts))
    if not kept.size:
        return None
    rows_by_place = rows.reshape(len(signs), -1)

    def counts_by_single_age(group_rows: Array, rates: HumanRates) -> Array:
        return summed(counts_in_steps(panel, rows_by_place[:, kept[group_rows]].ravel(), 1))

    events = (panel.events or Events.uncounted(len(panel.place))).take(rows)
    return Panel(
        place=np.full(len(kept), key),
        year=years[kept],
        rates=rates.take(kept),
        counts=np.maximum(counts[kept], 0),
        net_migrants=summed(panel.net_migrants[rows])[kept],
        has_rates=panel.has_rates[rows_by_place].min(axis=0)[kept],
        notes=[(mask[rows_by_place].max(axis=0)[kept], note) for mask, note in panel.notes],
        single_ages=SingleAges(counts=counts_by_single_age if only_adds else None),
        exposure=None if panel.exposure is None else summed(panel.exposure[rows])[kept],
        events=Events(summed(events.births)[kept], summed(events.deaths)[kept]),
        columns=panel.columns,
    )


def read_with_groups(
    source: PanelSource, groups: Mapping[int, Signs], places: Collection[int], years: Collection[int] | None
) -> list[Panel]:
    """Return panels that cover these places in these years, or in every year if `years` is None.

    A place whose key is in `groups` is pooled from its members.
    """
    groups = {key: groups[key] for key in set(places) & groups.keys()}
    places_to_read = (set(places) - groups.keys()).union(*groups.values())
    years_to_read = None if years is None else set(years)
    if years_to_read and groups:
        years_to_read |= {year + 1 for year in years_to_read}  # a year's exposure needs the next year's count
    panels = source.read(places_to_read, years_to_read)
    group_panels = []
    for key, signs in groups.items():
        for panel in panels:
            if pooled := pooled_panel(panel, signs, key, source.period, source.mid_year):
                group_panels.append(pooled)
    return [*panels, *group_panels]
