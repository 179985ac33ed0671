"""Actions on migration."""

from dataclasses import replace

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.interventions.context import Context
from stablepop.models import Rates
from stablepop.models.human import spread_migrants
from stablepop.notes import note


def _chosen(rates: Rates, context: Context) -> Array:
    return context.sexes(rates)[:, None] & context.groups(rates, rates.ages)


def scale_migrants(rates: Rates, value: Array, context: Context) -> Rates:
    chosen = _chosen(rates, context)
    idle = (value != 0) & ~rates.migrants.any(axis=(1, 2)) & (context.index is None and not context.baseline.migrates)
    context.refuse(
        idle, lambda row: "there are no migrants to scale. Add `projection: {migration: source}`, or use `net`."
    )
    return replace(rates, migrants=np.where(chosen, rates.migrants * value[:, None, None], rates.migrants))


def set_migrants(rates: Rates, value: Array, context: Context) -> Rates:
    chosen = _chosen(rates, context)
    if context.index is not None and (others_stay := rates.migrants[:, ~chosen].any(axis=1)).any():
        years = context.baseline.start + context.index * rates.step
        for year in np.unique(years).tolist():
            context.remark(others_stay & (years == year), note("net_in_part", year=int(year)))
    return replace(rates, migrants=np.where(chosen, spread_migrants(rates, value, chosen), rates.migrants))
