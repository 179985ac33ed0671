"""Actions on mortality."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.demography.roots import find_root
from stablepop.errors import InputError
from stablepop.models import Rates
from stablepop.models.changes import Context
from stablepop.notes import note

Level = Callable[[Any], Array]  # something of rates that a change aims at, (batch, sex)
_LOG_FACTOR = 12  # a level is sought between death rates e^-12 and e^12 times today's
_LONGEST_LIFE = 122  # Jeanne Calment's


def chosen_groups(rates: Rates, context: Context) -> Array:
    """(sex, group)"""
    return context.sexes(rates)[:, None] & context.groups(rates, rates.mortality.group_ages)


def _rounded_down(value: float) -> float:
    """To two significant digits, so that a shift of that size is sure to fit."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1) if value > 0 else 1
    return math.floor(value / unit * (1 - 1e-12)) * unit


def checked(rates: Rates, context: Context) -> Rates:
    def message(row: int) -> str:
        open_age = rates.mortality.group_ages[-1]
        return (
            f"nobody would die from age {open_age:g} in {context.name(row)}, so life would never end. Limit the "
            f"change, like `ages: 0-{open_age - 1:g}`."
        )

    context.refuse(rates.mortality.endless, message)
    return rates


def shift(rates: Rates, value: Array, context: Context) -> Rates:
    # Deaths can be added to any matrix, but taken away only where they are known, as they must be to scale them.
    context.check_model(rates, "scale", value < 0)
    chosen = chosen_groups(rates, context)
    hazard = np.where(chosen, rates.mortality.hazard, np.inf).reshape(len(rates), -1)
    lowest = hazard.min(axis=1)
    wrong = (value < 0) & (lowest + value < 0)

    def message(row: int) -> str:
        sex, group = divmod(int(hazard[row].argmin()), chosen.shape[1])
        fits = np.format_float_positional(-_rounded_down(lowest[row]) + 0.0, precision=2, fractional=False, trim="-")
        where = rates.mortality.label(row, sex, group)
        return (
            f"{value[row]:g} would make death rates negative. The lowest in {context.name(row)} is {lowest[row]:.3g} "
            f"({where}). Use a shift of {fits} or more, or `scale` for a proportional decline."
        )

    context.refuse(wrong, message, margin=lowest)
    return checked(replace(rates, mortality=rates.mortality.shifted(value[:, None, None] * chosen)), context)


def _scaled(rates: Rates, factor: Array, chosen: Array) -> Rates:
    return replace(rates, mortality=rates.mortality.scaled(np.where(chosen, factor[..., None], 1)))


def scale(rates: Rates, value: Array, context: Context) -> Rates:
    return checked(_scaled(rates, value[:, None], chosen_groups(rates, context)), context)


def improve(rates: Rates, factor: Array, context: Context) -> Rates:
    """Its timing has compounded the yearly share into `factor`."""
    context.remark(np.full(len(rates), context.baseline.follows), note("improves_on_source"))
    return scale(rates, factor, context)


def scale_probability(rates: Rates, value: Array, context: Context) -> Rates:
    chosen, before = chosen_groups(rates, context), rates.mortality.probability
    after = before * np.where(chosen, value[:, None, None], 1)
    certain = (after >= 1) & (after > before)

    def message(row: int) -> str:
        sex, group = np.argwhere(certain[row])[0].tolist()
        return (
            f"{value[row]:g} would make the chance of dying {after[row, sex, group]:.3g} in {context.name(row)} "
            f"({rates.mortality.label(row, sex, group)}). Choose fewer ages or stages, or use `scale`."
        )

    context.refuse(certain.max(axis=(1, 2)), message)
    return checked(
        replace(rates, mortality=rates.mortality.with_probability(np.where(certain, before, after))), context
    )


def _factor_for(rates: Rates, target: Array, context: Context, level: Level, chosen: Array, sex: int) -> Array:
    def reached(log_factor: Array, rows: Array) -> Array:
        some = rates if np.array_equal(rows, np.arange(len(rates))) else rates.take(rows)
        # An absurd hazard can leave nobody alive to have an expectancy.
        return np.nan_to_num(level(_scaled(some, np.exp(log_factor)[:, None], chosen))[:, sex])

    def message(row: int) -> str:
        low, high = sorted(reached(np.array([_LOG_FACTOR, -_LOG_FACTOR]), np.array([row, row])))
        return (
            f"{target[row]:g} is out of reach for {context.name(row)} ({rates.sexes[sex]}). "
            f"Scaling these death rates gives from {low:.4g} to {high:.4g}. Aim within that."
        )

    bound = np.full(len(rates), _LOG_FACTOR)
    found = find_root(lambda x, rows: reached(x, rows) - target[rows], -bound, bound)
    context.refuse(np.isnan(found), message)
    return np.exp(np.nan_to_num(found))


def to_level(rates: Rates, target: Array, context: Context, level: Level, groups: Array | bool = True) -> Rates:
    """Each sex is scaled to its own (batch, sex) `target`, in those of the chosen ages that are among `groups`."""
    chosen, factors = chosen_groups(rates, context) & groups, np.ones((len(rates), len(rates.sexes)))
    if not chosen.any():
        raise InputError(f"ages {context.settings.ages} have no part in it. Remove `ages`.")
    for sex in np.flatnonzero(chosen.any(axis=1)).tolist():
        factors[:, sex] = _factor_for(
            rates, np.broadcast_to(target, factors.shape)[:, sex], context, level, chosen, sex
        )
    return _scaled(rates, np.minimum(factors, 1) if context.settings.never_worse else factors, chosen)


def _to_expectancy(rates: Rates, target: Array, context: Context) -> Rates:
    context.refuse(
        np.isnan(rates.life_expectancy[:, 0]),
        lambda row: f"{context.name(row)} has no life expectancy at birth to aim at. Use `scale`.",
    )
    if rates.people:
        context.remark(target.max(axis=1) > _LONGEST_LIFE, note("lives_too_long", age=_LONGEST_LIFE))
    return to_level(rates, target, context, lambda each: each.life_expectancy)


def to_life_expectancy(rates: Rates, value: Array, context: Context) -> Rates:
    return _to_expectancy(rates, value[:, None], context)


def add_life_expectancy(rates: Rates, value: Array, context: Context) -> Rates:
    return _to_expectancy(rates, rates.life_expectancy + value[:, None], context)


def like(rates: Rates, value: Array, context: Context) -> Rates:
    chosen, standard = chosen_groups(rates, context), context.standard()
    return replace(rates, mortality=rates.mortality.replaced(rates.mortality_like(standard, chosen), chosen))
