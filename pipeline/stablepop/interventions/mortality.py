"""Actions on mortality."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.demography.roots import find_root
from stablepop.errors import InputError
from stablepop.interventions.context import Context
from stablepop.models import HumanMortality, HumanRates, Rates, StageRates

_LOG_FACTOR = 12  # e0 is sought between death rates e^-12 and e^12 times today's


def _chosen(rates: Rates, context: Context, any_matrix: bool = False) -> Array:
    """(sex, group)"""
    if isinstance(rates, StageRates) and not rates.split and not any_matrix:
        raise InputError(
            f"the matrix of {context.name()} does not say which entries are survival. Give it as "
            f"{{survival, fertility}}, or use a `matrix` change."
        )
    return context.sexes(rates)[:, None] & context.groups(rates, getattr(rates.mortality, "ages", ()))


def _rounded_down(value: float) -> float:
    """To two significant digits, so that a shift of that size is sure to fit."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1) if value > 0 else 1
    return math.floor(value / unit * (1 - 1e-12)) * unit


def _checked(rates: Rates, context: Context) -> Rates:
    if isinstance(rates, HumanRates):
        endless = rates.mortality.death_rate[..., -1].min(axis=1) <= 0
        open_age = rates.mortality.ages[-1]
        context.refuse(
            endless,
            lambda row: (
                f"nobody would die from age {open_age:g} in {context.name(row)}, so life would never end. Limit the "
                f"change, like `ages: 0-{open_age - 1:g}`."
            ),
        )
    return rates


def shift(rates: Rates, value: Array, context: Context) -> Rates:
    chosen = _chosen(rates, context, any_matrix=not (value < 0).any())
    hazard = np.where(chosen, rates.mortality.hazard, np.inf).reshape(len(rates), -1)
    lowest = hazard.min(axis=1)
    wrong = (value < 0) & (lowest + value < 0)

    def message(first: int) -> str:
        row = int(np.where(wrong & context.active, lowest, np.inf).argmin())
        sex, group = divmod(int(hazard[row].argmin()), chosen.shape[1])
        fits = np.format_float_positional(-_rounded_down(lowest[row]) + 0.0, precision=2, fractional=False, trim="-")
        where = f"{'stage' if rates.stages else f'{rates.sexes[sex]}, age'} {rates.mortality.labels[group]}"
        return (
            f"{value[row]:g} would make death rates negative. The lowest in {context.name(row)} is {lowest[row]:.3g} "
            f"({where}). Use a shift of {fits} or more, or `scale` for a proportional decline."
        )

    context.refuse(wrong, message)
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
    chosen, mine = _chosen(rates, context), rates.mortality
    theirs = context.background.borrowed(context.settings.like, context.index, "mortality", chosen)
    names = (
        ("death_rate", "ax")
        if isinstance(mine, HumanMortality)
        else ("transitions", "neutral")
        if rates.stages
        else ("survival",)
    )
    mask = chosen if isinstance(mine, HumanMortality) else chosen[0]
    taken: dict[str, Any] = {name: np.where(mask, getattr(theirs, name), getattr(mine, name)) for name in names}
    return replace(rates, mortality=replace(mine, **taken))
