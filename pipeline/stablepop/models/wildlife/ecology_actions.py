"""The actions on an ecology itself: harvest, releases, the scale of crowding, and how often each kind of year comes."""

from dataclasses import replace

import numpy as np

from stablepop.demography.arrays import Array, ratio
from stablepop.demography.environments import lowest_autocorrelation
from stablepop.errors import InputError, listing
from stablepop.models.changes import ActionContext
from stablepop.models.choosing import chosen_classes, chosen_names
from stablepop.models.model import Action
from stablepop.models.wildlife.environments_and_seasons import chosen_seasons
from stablepop.models.wildlife.rates import Ecology, WildlifeRates, ecology_of
from stablepop.names import caseless


def _chosen_seasons_and_classes(ecology: Ecology, context: ActionContext) -> Array:
    """Return a (season, class) mask of where a harvest or a release acts. By default that is the first season."""
    part = ecology.parts.items[0]
    named_seasons = chosen_seasons(ecology, context)
    chosen = np.zeros((len(ecology.layouts), part.class_count), bool)
    for season, stages_present in enumerate(ecology.layouts):
        acts = named_seasons[season] if context.change.season else season == 0
        if acts:
            chosen[season] = chosen_classes(part, context.change, context.name(), stages_present)
    return chosen


def harvest_a_share(rates: WildlifeRates, value: Array, context: ActionContext) -> WildlifeRates:
    """Take this share of those that any earlier share has left."""
    ecology = ecology_of(rates)
    taken = (1 - ecology.harvest_share) * value[:, None, None] * _chosen_seasons_and_classes(ecology, context)
    return replace(ecology, harvest_share=ecology.harvest_share + taken).rates()


def harvest_a_number(rates: WildlifeRates, value: Array, context: ActionContext) -> WildlifeRates:
    """Take this many in each step, from the chosen classes together."""
    ecology = ecology_of(rates)
    quotas = ecology.quotas.copy()
    quotas[:, context.change.line] = value[:, None, None] * _chosen_seasons_and_classes(ecology, context)
    return replace(ecology, quotas=quotas).rates()


def release(rates: WildlifeRates, value: Array, context: ActionContext) -> WildlifeRates:
    """Add this many in each step, shared equally among the chosen classes."""
    ecology = ecology_of(rates)
    chosen = _chosen_seasons_and_classes(ecology, context)
    names_classes = context.change.ages or context.change.stages
    if not names_classes and chosen.sum(axis=1).max() > 1:
        key = "`ages`" if rates.stages is None else f"`stages`, of {listing(rates.stages[0])}"
        raise InputError(f"what is released matters as much as how many. Say which in {key}.")
    receives = chosen * ecology.parts.items[0].occupied[:, None]
    context.refuse(
        receives.sum(axis=(1, 2)) == 0,
        lambda row: f"at its census, {context.name(row)} has nobody of these ages. Release a younger class.",
    )
    added = value[:, None, None] * ratio(receives, receives.sum(axis=2, keepdims=True), 0)
    return replace(ecology, released=ecology.released + added).rates()


def set_density_scale(rates: WildlifeRates, value: Array, context: ActionContext) -> WildlifeRates:
    """Set the number of individuals by which crowding is measured."""
    ecology = ecology_of(rates)
    if not ecology.density:
        raise InputError(f"{context.name()} has no `density` to change. Give the population one.")
    context.refuse(value <= 0, lambda row: "a scale of 0 leaves no room at all. Use more.")
    return replace(ecology, scale=np.where(value > 0, value, ecology.scale)).rates()


def _with_environment_chance(ecology: Ecology, chosen: Array, value: Array, context: ActionContext) -> Ecology:
    """Give one environment this chance. The others keep their proportions."""
    other_weights = ecology.weights * ~chosen
    has_others = other_weights.any(axis=1)
    context.refuse(
        (value < 1) & ~has_others,
        lambda row: f"{context.name(row)} has no other environment with a weight to take its place. Add one.",
    )
    shares_of_the_rest = ratio(other_weights, other_weights.sum(axis=1, keepdims=True), 0)
    weights = np.where(chosen, value[:, None], shares_of_the_rest * (1 - value[:, None]))
    context.refuse(
        ecology.autocorrelation < lowest_autocorrelation(weights) - 1e-12,
        lambda row: (
            f"with a chance of {value[row]:g}, the years of {context.name(row)} cannot alternate as much as its "
            "`autocorrelation` asks. Bring that nearer to 0."
        ),
    )
    return replace(ecology, weights=np.where(has_others[:, None], weights, ecology.weights))


def set_chance(rates: WildlifeRates, value: Array, context: ActionContext) -> WildlifeRates:
    """Set the chance of one environment or catastrophe in a step."""
    ecology = ecology_of(rates)
    if not ecology.is_random:
        raise InputError(f"{context.name()} has no `environments` or `catastrophes`. Give the population some.")
    chosen = chosen_names((*ecology.environments, *ecology.catastrophes), [context.change.name], "environment")
    environment, catastrophe = np.split(chosen, [len(ecology.environments)])
    if environment.any():
        return _with_environment_chance(ecology, environment, value, context).rates()
    chances = np.where(catastrophe, value[:, None], ecology.chances)
    context.refuse(
        chances.sum(axis=1) > 1 + 1e-12,
        lambda row: f"the catastrophes of {context.name(row)} would have chances that add up to over 1. Use less.",
    )
    return replace(ecology, chances=chances).rates()


def chance_of(rates: WildlifeRates, name: str) -> Array:
    """Return the chance of this environment or catastrophe in a step. It is 0 if the rates have none of that name."""
    ecology = ecology_of(rates)
    chances = np.hstack([ecology.weights[:, : len(ecology.environments)], ecology.chances])
    is_named = [caseless(known) == caseless(name) for known in (*ecology.environments, *ecology.catastrophes)]
    return (chances * is_named).sum(axis=1)


ECOLOGY_ACTIONS = {
    ("harvest", "share"): Action(harvest_a_share, 0.0),
    ("harvest", "number"): Action(harvest_a_number, 0.0),
    ("release", "number"): Action(release, 0.0),
    ("density", "scale"): Action(set_density_scale, lambda rates, context: ecology_of(rates).scale),
    ("environment", "chance"): Action(set_chance, lambda rates, context: chance_of(rates, context.change.name)),
}
