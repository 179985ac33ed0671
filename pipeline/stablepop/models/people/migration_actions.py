"""Actions on migration."""

from dataclasses import replace

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.models import HumanRates
from stablepop.models.changes import Context
from stablepop.models.people.rates import usual_migrants
from stablepop.models.step import total
from stablepop.notes import note

_HIGHEST_RATE = 0.2  # at twice this, a five-year step's arrivals would feed on themselves without end


def _chosen(rates: HumanRates, context: Context) -> Array:
    return context.sexes(rates)[:, None] & context.groups(rates, rates.ages)


def _spread(rates: HumanRates, amount: Array, context: Context) -> Array:
    """Each row's amount over the chosen sexes and classes."""
    chosen, profile = _chosen(rates, context), context.settings.profile
    if profile is None:
        return amount[:, None, None] * usual_migrants(rates, chosen)
    shares = context.baseline.age_values(profile).shares(context.time, rates.sexes, rates.ages, chosen)
    return amount[:, None, None] * shares


def _with(
    rates: HumanRates, context: Context, chosen: Array, migrants: Array | float, rate: Array | float
) -> HumanRates:
    by_rate = np.any(rate) or rates.migrant_rate.any()
    migrant_rate = np.where(chosen, rate, rates.migrant_rate) if by_rate else rates.migrant_rate
    in_all = total(migrant_rate)
    context.refuse(
        in_all > _HIGHEST_RATE,
        lambda row: (
            f"net migration would come to {in_all[row]:.3g} per person a year in {context.name(row)}. Keep it under "
            f"{_HIGHEST_RATE:g}, or give a number with `net`."
        ),
    )
    return replace(rates, migrants=np.where(chosen, migrants, rates.migrants), migrant_rate=migrant_rate)


def scale_migrants(rates: HumanRates, value: Array, context: Context) -> HumanRates:
    chosen, parts = _chosen(rates, context), (rates.migrants, rates.migrant_rate)
    none = ~(rates.migrants.any(axis=(1, 2)) | rates.migrant_rate.any(axis=(1, 2)))
    context.refuse(
        (value != 0) & none & (context.index is None and not context.baseline.migrates),
        lambda row: "there are no migrants to scale. Add `projection: {migration: source}`, or use `net`.",
    )
    if context.settings.profile:
        return _with(rates, context, chosen, *(_spread(rates, value * total(each * chosen), context) for each in parts))
    return _with(rates, context, chosen, *(each * value[:, None, None] for each in parts))


def _replaced(rates: HumanRates, context: Context, migrants: Array | float, rate: Array | float) -> HumanRates:
    chosen = _chosen(rates, context)
    others = (rates.migrants != 0) | (rates.migrant_rate != 0)
    if context.index is not None and (others_stay := others[:, ~chosen].any(axis=1)).any():
        for year in np.unique(context.time).tolist():
            context.remark(others_stay & (context.time == year), note("net_in_part", year=int(year)))
    return _with(rates, context, chosen, migrants, rate)


def _in_a_step(rates: HumanRates, per_year: Array, context: Context) -> Array:
    return _spread(rates, per_year * context.baseline.share(context.operation) * rates.step, context)


def set_migrants(rates: HumanRates, value: Array, context: Context) -> HumanRates:
    return _replaced(rates, context, _in_a_step(rates, value, context), 0.0)


def add_migrants(rates: HumanRates, value: Array, context: Context) -> HumanRates:
    return replace(rates, migrants=rates.migrants + _in_a_step(rates, value, context))


def set_rate(rates: HumanRates, value: Array, context: Context) -> HumanRates:
    return _replaced(rates, context, 0.0, _spread(rates, value, context))
