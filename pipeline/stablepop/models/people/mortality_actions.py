"""The actions on mortality that only people take."""

from dataclasses import replace

import numpy as np

from stablepop.demography.arrays import Array, weighted_mean
from stablepop.errors import InputError
from stablepop.models import HumanRates, Rates
from stablepop.models.age_values import AGES, group_means
from stablepop.models.changes import Context
from stablepop.models.mortality_actions import checked, chosen_groups, to_level
from stablepop.notes import note


def remove_cause(rates: HumanRates, value: Array, context: Context) -> Rates:
    """The other causes are taken to be independent of it."""
    chosen, starts = chosen_groups(rates, context), np.array(rates.mortality.ages)
    cause = context.baseline.age_values(context.settings.cause)
    shares = cause.weights(context.time, rates.sexes, starts[-1])
    needed = chosen[:, np.searchsorted(starts, AGES, side="right") - 1] & (starts[0] <= AGES)
    cause.check_covers(shares, needed, rates.sexes, "choose fewer with `ages` or `sex`")
    if not ((shares := np.where(needed, shares, 0)).min() >= 0 and shares.max() <= 1):
        raise InputError(f"{cause.name} should hold shares of all deaths, from 0 to 1. For per cent, add `per: 100`.")
    removed = value[:, None, None] * group_means(shares, starts, rates.mortality.death_rate[..., -1])
    return checked(replace(rates, mortality=rates.mortality.scaled(np.maximum(1 - removed, 0))), context)


def to_expectancy_at_65(rates: HumanRates, value: Array, context: Context) -> Rates:
    ages = rates.mortality.ages

    def at_65(each: HumanRates) -> Array:
        return each.mortality.table.life_expectancy[..., ages.index(65)]

    return to_level(rates, value[:, None], context, at_65, np.array(ages) >= 65)


def to_under_five(rates: HumanRates, value: Array, context: Context) -> Rates:
    ages = rates.mortality.ages

    def dead_by_5(each: HumanRates) -> Array:
        return 1 - each.mortality.table.survivors[..., ages.index(5)]

    context.refuse(
        value >= 1,
        lambda row: f"{value[row]:g} is no chance of dying. For {value[row]:g} per 1,000, write {value[row] / 1000:g}.",
    )
    born = rates.newborns * context.sexes(rates)
    if not context.settings.never_worse:
        target = value if context.aim is None else np.minimum(value, context.aim)
        context.remark(weighted_mean(dead_by_5(rates), born) < target - 1e-9, note("under_five_raised"))
    return to_level(rates, value[:, None], context, dead_by_5, np.array(ages) < 5)
