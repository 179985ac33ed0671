"""Taking an action on rates to each environment and season that a change names."""

from dataclasses import replace

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError
from stablepop.models.changes import ActionContext, RateChange, SeasonScope
from stablepop.models.choosing import chosen_names
from stablepop.models.model import Action
from stablepop.models.rates import Rates
from stablepop.models.wildlife.rates import Ecology, WildlifeRates

# The actions that bring a figure of the whole life to a level, by kind.
_LEVEL_ACTIONS = {"fertility": ("nrr", "r", "tfr", "add"), "mortality": ("e0", "add_e0")}


def chosen_environments(ecology: Ecology, context: ActionContext) -> Array:
    """Return a mask of the environments that the change names. An ecology with none has one, unnamed."""
    context.check_named_parts(ecology.environments, ecology.seasons)
    return chosen_names(ecology.environments or [""], context.change.environment, "environment")


def chosen_seasons(ecology: Ecology, context: ActionContext) -> Array:
    """Return a mask of the seasons that the change names. An ecology with none has one, unnamed."""
    context.check_named_parts(ecology.environments, ecology.seasons)
    return chosen_names(ecology.seasons or [""], context.change.season, "season")


def _sets_a_level(change: RateChange) -> bool:
    return change.action in _LEVEL_ACTIONS.get(change.kind, ())


def _average_differs_from_parts(ecology: Ecology, context: ActionContext) -> bool:
    """Say whether the rates of the average step may be other than those of the ecology's only part."""
    is_harvested = (ecology.harvest_share.any(axis=(1, 2)) & context.active).any()
    return bool(len(ecology.parts.items) > 1 or ecology.catastrophes or is_harvested)


def _why_not_in_this_ecology(ecology: Ecology, context: ActionContext, environment_count: int) -> str | None:
    """Say why the change has no clear meaning in this ecology, and what to do. Return None if it has one."""
    change = context.change
    name = context.name()
    target = "e0" if change.kind == "mortality" else change.action.replace("add", "tfr")
    solve_instead = f"Use `scale: solve` with a target of `{target}`."
    if ecology.seasons:
        if _sets_a_level(change):
            return f"`{change.action}` is of the whole year, and {name} has seasons. {solve_instead}"
        if change.kind == "recruitment" or change.action == "like":
            return f"{name} has seasons, which this would make all alike. Use `scale` with a `season`, or `release`."
        if change.kind == "matrix" and not change.season:
            return f"{name} has a matrix for each season. Say which in `season`."
    if environment_count > 1 and change.action == "like":
        return f"this would make the environments of {name} all alike. Name one in `environment`, or use `scale`."
    sets_life_expectancy = change.kind == "mortality" and _sets_a_level(change)
    if sets_life_expectancy and not change.environment and _average_differs_from_parts(ecology, context):
        return f"the life expectancy of {name} also depends on its harvest or its random years. {solve_instead}"
    return None


def _context_of_part(ecology: Ecology, context: ActionContext, environment: int, season: int) -> ActionContext:
    """Return the context of one environment and season. It shares the notes and the record of impossible rows."""
    names = [*ecology.environments[environment : environment + 1], *ecology.seasons[season : season + 1]]
    of_part = replace(context, label=f" ({', '.join(names)})" if names else "")
    if ecology.seasons:
        of_part.season = SeasonScope(
            part=environment * len(ecology.seasons) + season,
            # Where no season is named, a stage is meant in whichever seasons have it.
            stages_at_start=ecology.layouts[season] if context.change.season else None,
            stages_at_end=ecology.layouts[(season + 1) % len(ecology.seasons)],
        )
    return of_part


def apply_in_each_part(action: Action, rates: WildlifeRates, value: Array, context: ActionContext) -> Rates:
    """Return the rates after an action has been taken in each chosen environment and season of their ecology."""
    ecology = rates.ecology
    assert ecology
    change = context.change
    environments = chosen_environments(ecology, context)
    seasons = chosen_seasons(ecology, context)
    if reason := _why_not_in_this_ecology(ecology, context, environments.sum()):
        context.check_model(rates)  # this comes first, since the fix that the reason offers would be refused too
        raise InputError(reason)
    if change.kind == "fertility" and _sets_a_level(change) and not change.environment:
        context.check_model(rates)
        return action.apply(rates, value, context)  # it is the mean matrix that reaches the level
    parts = list(ecology.parts.items)
    for environment, season in np.argwhere(environments[:, None] & seasons).tolist():
        position = environment * len(seasons) + season
        of_part = _context_of_part(ecology, context, environment, season)
        of_part.check_model(parts[position])
        changed = action.apply(parts[position], value, of_part)
        assert isinstance(changed, WildlifeRates)
        parts[position] = changed
    return ecology.with_parts(parts).rates()
