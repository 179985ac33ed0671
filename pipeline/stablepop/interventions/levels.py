"""The level that rates already have, in the terms of a change: where its line to a level `by` some year begins."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from stablepop.demography.arrays import Array, ratio
from stablepop.models import Rates
from stablepop.models.changes import Context
from stablepop.models.step import take_step, total
from stablepop.models.wildlife.environments_and_seasons import chosen_parts
from stablepop.models.wildlife.rates import setting_of
from stablepop.names import caseless
from stablepop.scenario.cases import Operation

BY_SEX = ("e0", "e65", "under_five")  # the levels of which each sex has its own
# The value at which each of these actions changes nothing.
_NO_CHANGE = dict.fromkeys(("scale", "probability_scale"), 1.0)
_NO_CHANGE |= dict.fromkeys(("add", "delay", "shift", "add_e0", "remove", "share", "number"), 0.0)


def chance_of(rates: Rates, name: str) -> Array:
    """Return the chance of this environment or catastrophe in a step. It is 0 if the rates have none of that name."""
    setting = setting_of(rates)
    chances = np.hstack([setting.weights[:, : len(setting.environments)], setting.chances])
    named = [caseless(known) == caseless(name) for known in (*setting.environments, *setting.catastrophes)]
    return (chances * named).sum(axis=1)


def _of_life_table(rates: Rates, context: Context, column: str, age: float) -> Array:
    """Return a column of the life table at an exact age, for the one sex that the change names."""
    values = getattr(rates.mortality.table, column)
    return values[:, context.sexes(rates).argmax(), rates.mortality.group_ages.index(age)]


def _base_year_counts(rates: Rates, context: Context, needed: Array) -> Array:
    """Return the starting population. Rows that need it for a later time are refused, since it is not known yet."""
    context.refuse(
        needed & (context.time > context.baseline.start),
        lambda row: (
            f"`by` needs the level at `start`, which depends on the size that {context.name(row)} has by then. "
            "Write a path with both levels, or phase the change in with `over`."
        ),
    )
    return rates.opening(context.baseline.counts)


def _migration(rates: Rates, context: Context) -> Array:
    """Return the net migrants of the chosen ages and sexes: a year for `net`, and per person a year for `rate`."""
    chosen = context.sexes(rates)[:, None] & context.groups(rates, rates.ages)
    per_year = total(rates.migrants * chosen) / rates.step
    per_person = total(cast(Any, rates).migrant_rate * chosen)
    if context.operation.action == "rate":
        return per_person + ratio(per_year, total(_base_year_counts(rates, context, per_year != 0)), 0)
    in_all = per_year + per_person * total(_base_year_counts(rates, context, per_person != 0))
    return ratio(in_all, np.broadcast_to(context.baseline.share(context.operation), in_all.shape), 0)


def _births(rates: Rates, context: Context) -> Array:
    """Return the births of a step: those that are fixed already, or else those of the starting population."""
    births = take_step(rates, rates, _base_year_counts(rates, context, ~rates.recruited)).births
    context.refuse(
        ~np.isfinite(births),
        lambda row: f"{context.name(row)} has no births of its own for `by` to start from. Write a path.",
    )
    return ratio(births, np.broadcast_to(context.baseline.share(context.operation), births.shape), 0)


_LEVELS: dict[tuple[str, str], Callable[[Rates, Context], Array]] = {
    ("fertility", "tfr"): lambda rates, context: rates.tfr,
    ("fertility", "nrr"): lambda rates, context: rates.reproduction(np.zeros(len(rates))),
    ("fertility", "r"): lambda rates, context: rates.r,
    ("mortality", "e0"): lambda rates, context: rates.life_expectancy[:, context.sexes(rates).argmax()],
    ("mortality", "e65"): lambda rates, context: _of_life_table(rates, context, "life_expectancy", 65),
    ("mortality", "under_five"): lambda rates, context: 1 - _of_life_table(rates, context, "survivors", 5),
    ("census", "fraction"): lambda rates, context: cast(Any, rates).census,
    ("sex_ratio", "value"): lambda rates, context: cast(Any, rates).sex_ratio,
    ("recruitment", "births"): _births,
    ("migration", "net"): _migration,
    ("migration", "rate"): _migration,
    ("density", "scale"): lambda rates, context: setting_of(rates).scale,
    ("environment", "chance"): lambda rates, context: chance_of(rates, context.settings.name),
}


def has_level(operation: Operation) -> bool:
    """Say whether one number describes the rates before this change. None does if the change replaces a schedule."""
    if operation.kind == "migration" and operation.action == "scale" and operation.table:
        return False
    return (operation.kind, operation.action) in _LEVELS or operation.action in _NO_CHANGE


def level_before(rates: Rates, context: Context) -> Array:
    """Return, for each row, the value at which the context's action would leave these rates as they are.

    A change that names an environment starts from that environment's level. It may name only one here.
    """
    operation = context.operation
    level = _LEVELS.get((operation.kind, operation.action))
    if level is None:
        return np.full(len(rates), _NO_CHANGE[operation.action])
    if rates.setting and getattr(context.settings, "environment", None):
        rates = rates.setting.parts.items[chosen_parts(rates.setting, context, "environment").argmax()]
    return level(rates, context)
