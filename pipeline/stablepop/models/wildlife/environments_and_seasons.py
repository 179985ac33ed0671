"""Taking an action on rates to each environment and season of a setting."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError
from stablepop.models import Rates
from stablepop.models.changes import Context
from stablepop.models.choosing import chosen_names
from stablepop.models.wildlife.rates import Setting, setting_of

Action = Callable[[Any, Array, Context], Rates]
_OF_FERTILITY, _OF_MORTALITY = ("nrr", "r", "tfr", "add"), ("e0", "add_e0")  # the actions that reach a level


def chosen_parts(setting: Setting, context: Context, what: str) -> Array:
    """`what` is season or environment."""
    names, words = getattr(setting, f"{what}s"), getattr(context.settings, what, None)
    if words and not names:
        raise InputError(f"{context.name()} has no `{what}s`. Remove `{what}`, or name the others in `only`.")
    return chosen_names(names or [""], words, what)


def _is_level(context: Context) -> bool:
    levels = {"fertility": _OF_FERTILITY, "mortality": _OF_MORTALITY}
    return context.operation.action in levels.get(context.operation.kind, ())


def _refusal(setting: Setting, context: Context, environments: int) -> str | None:
    kind, action, name = context.operation.kind, context.operation.action, context.name()
    mend = f"Use `scale: solve` with a target of `{'e0' if kind == 'mortality' else action.replace('add', 'tfr')}`."
    if setting.seasons and _is_level(context):
        return f"`{action}` is of the whole year, and {name} has seasons. {mend}"
    if setting.seasons and (kind == "recruitment" or action == "like"):
        return f"{name} has seasons, which this would make all alike. Use `scale` with a `season`, or `release`."
    if setting.seasons and kind == "matrix" and not context.settings.season:
        return f"{name} has a matrix for each season. Say which in `season`."
    if environments > 1 and action == "like":
        return f"this would make the environments of {name} all alike. Name one in `environment`, or use `scale`."
    if kind == "mortality" and _is_level(context) and not context.settings.environment and _is_mixed(setting, context):
        return f"the life expectancy of {name} also depends on its harvest or its random years. {mend}"
    return None


def _is_mixed(setting: Setting, context: Context) -> bool:
    """Whether the mean rates may be other than those of its only part."""
    harvested = (setting.share.any(axis=(1, 2)) & context.active).any()
    return bool(len(setting.parts.items) > 1 or setting.catastrophes or harvested)


def in_each_part(action: Action, rates: Rates, value: Array, context: Context, applies: Array) -> Rates:
    """Refuses the rows that it `applies` to if their kind cannot take it."""
    setting, name = rates.setting, context.operation.action
    if not setting:
        context.check_model(rates, name, applies)
        for what in ("environment", "season"):
            if getattr(context.settings, what, None):
                chosen_parts(setting_of(rates), context, what)
        return action(rates, value, context)
    environments, seasons = (chosen_parts(setting, context, what) for what in ("environment", "season"))
    if why := _refusal(setting, context, environments.sum()):
        context.check_model(rates, name, applies)  # first, since the fix that `why` offers would be refused too
        raise InputError(why)
    if context.operation.kind == "fertility" and _is_level(context) and not context.settings.environment:
        context.check_model(rates, name, applies)
        return action(rates, value, context)  # the mean matrix reaches the level
    parts = list(setting.parts.items)
    for environment, season in np.argwhere(environments[:, None] & seasons).tolist():
        number = environment * len(seasons) + season
        own = _within(setting, context, environment, season)
        own.check_model(parts[number], name, applies)
        parts[number] = action(parts[number], value, own)
    return setting.with_parts(parts).rates()


def _within(setting: Setting, context: Context, environment: int, season: int) -> Context:
    """It shares the context's notes and its record of what is impossible."""
    names = [*setting.environments[environment : environment + 1], *setting.seasons[season : season + 1]]
    own = replace(context, during=f" ({', '.join(names)})" if names else "")
    if setting.seasons:
        own.part = environment * len(setting.seasons) + season
        # Where no season is named, a stage is meant in whichever seasons have it.
        own.present = setting.layouts[season] if getattr(context.settings, "season", None) else None
        own.reached = setting.layouts[(season + 1) % len(setting.seasons)]
    return own
