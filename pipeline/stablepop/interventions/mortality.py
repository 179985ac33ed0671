"""Actions on mortality."""

import math
from dataclasses import replace

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.demography.roots import find_root
from stablepop.interventions.context import Context
from stablepop.models import Rates

_LOG_FACTOR = 12  # e0 is sought between death rates e^-12 and e^12 times today's


def _chosen(rates: Rates, context: Context) -> Array:
    """(sex, group)"""
    return context.sexes(rates)[:, None] & context.groups(rates, rates.mortality.group_ages)


def _rounded_down(value: float) -> float:
    """To two significant digits, so that a shift of that size is sure to fit."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1) if value > 0 else 1
    return math.floor(value / unit * (1 - 1e-12)) * unit


def _checked(rates: Rates, context: Context) -> Rates:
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
    chosen = _chosen(rates, context)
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
    return _checked(replace(rates, mortality=rates.mortality.shifted(value[:, None, None] * chosen)), context)


def _scaled(rates: Rates, factor: Array, chosen: Array) -> Rates:
    return replace(rates, mortality=rates.mortality.scaled(np.where(chosen, factor[..., None], 1)))


def scale(rates: Rates, value: Array, context: Context) -> Rates:
    return _checked(_scaled(rates, value[:, None], _chosen(rates, context)), context)


def _factor_for(rates: Rates, target: Array, context: Context, chosen: Array, sex: int) -> Array:
    def expectancy(log_factor: Array, rows: Array) -> Array:
        # An absurd hazard can leave nobody alive to have an expectancy.
        return np.nan_to_num(_scaled(rates.take(rows), np.exp(log_factor)[:, None], chosen).life_expectancy[:, sex])

    def message(row: int) -> str:
        low, high = expectancy(np.array([_LOG_FACTOR, -_LOG_FACTOR]), np.array([row, row]))
        return (
            f"{target[row]:g} is out of reach for {context.name(row)} ({rates.sexes[sex]}). "
            f"Scaling these death rates gives from {low:.4g} to {high:.4g}. Aim within that."
        )

    bound = np.full(len(rates), _LOG_FACTOR)
    found = find_root(lambda x, rows: expectancy(x, rows) - target[rows], -bound, bound)
    context.refuse(np.isnan(found), message)
    return np.exp(np.nan_to_num(found))


def to_life_expectancy(rates: Rates, value: Array, context: Context) -> Rates:
    chosen, factors = _chosen(rates, context), np.ones((len(rates), len(rates.sexes)))
    context.refuse(
        np.isnan(rates.life_expectancy[:, 0]),
        lambda row: f"{context.name(row)} has no life expectancy at birth to aim at. Use `scale`.",
    )
    for sex in np.flatnonzero(chosen.any(axis=1)).tolist():
        factors[:, sex] = _factor_for(rates, value, context, chosen, sex)
    return _scaled(rates, factors, chosen)


def like(rates: Rates, value: Array, context: Context) -> Rates:
    chosen, standard = _chosen(rates, context), context.baseline.standard(context.settings.like, context.index)
    return replace(rates, mortality=rates.mortality.replaced(rates.mortality_like(standard, chosen), chosen))
