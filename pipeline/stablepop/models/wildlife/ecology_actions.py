"""Actions on a setting itself: harvest, releases, room, and how often each kind of year comes."""

from dataclasses import replace

import numpy as np

from stablepop.demography.arrays import Array, ratio
from stablepop.demography.environments import lowest_autocorrelation
from stablepop.errors import InputError, listing
from stablepop.models import Rates
from stablepop.models.changes import Context
from stablepop.models.choosing import chosen_classes, chosen_names
from stablepop.models.wildlife.environments_and_seasons import chosen_parts
from stablepop.models.wildlife.rates import Setting, setting_of


def _chosen(setting: Setting, context: Context) -> Array:
    """(season, class)"""
    part, seasons = setting.parts.items[0], chosen_parts(setting, context, "season")
    chosen = np.zeros((len(setting.layouts), len(part.ages)), bool)
    for season, layout in enumerate(setting.layouts):
        acts = seasons[season] if context.settings.season else season == 0
        if acts:
            chosen[season] = chosen_classes(part, part.ages, context.settings, context.name(), layout)
    return chosen


def harvest_share(rates: Rates, value: Array, context: Context) -> Rates:
    """Of those that any earlier share leaves."""
    setting = setting_of(rates)
    more = (1 - setting.share) * value[:, None, None] * _chosen(setting, context)
    return replace(setting, share=setting.share + more).rates()


def harvest_number(rates: Rates, value: Array, context: Context) -> Rates:
    setting = setting_of(rates)
    quotas = setting.quotas.copy()
    quotas[:, int(context.operation.keys[1])] = value[:, None, None] * _chosen(setting, context)
    return replace(setting, quotas=quotas).rates()


def release(rates: Rates, value: Array, context: Context) -> Rates:
    setting, keys = setting_of(rates), context.settings
    chosen = _chosen(setting, context)
    if not (keys.ages or keys.stages) and chosen.sum(axis=1).max() > 1:
        options = "`ages`" if rates.stages is None else f"`stages`, of {listing(rates.stages[0])}"
        raise InputError(f"what is released matters as much as how many. Say which in {options}.")
    into = chosen * setting.parts.items[0].occupied[:, None]
    context.refuse(
        into.sum(axis=(1, 2)) == 0,
        lambda row: f"at its census, {context.name(row)} has nobody of these ages. Release a younger class.",
    )
    added = value[:, None, None] * ratio(into, into.sum(axis=2, keepdims=True), 0)
    return replace(setting, released=setting.released + added).rates()


def set_scale(rates: Rates, value: Array, context: Context) -> Rates:
    setting = setting_of(rates)
    if not setting.density:
        raise InputError(f"{context.name()} has no `density` to change. Give the population one.")
    context.refuse(value <= 0, lambda row: "a scale of 0 leaves no room at all. Use more.")
    return replace(setting, scale=np.where(value > 0, value, setting.scale)).rates()


def _with_weight(setting: Setting, chosen: Array, value: Array, context: Context) -> Setting:
    others = setting.weights * ~chosen
    context.refuse(
        (value < 1) & ~others.any(axis=1),
        lambda row: f"{context.name(row)} has no other environment with a weight to take its place. Add one.",
    )
    weights = np.where(
        chosen, value[:, None], ratio(others, others.sum(axis=1, keepdims=True), 0) * (1 - value[:, None])
    )
    context.refuse(
        setting.autocorrelation < lowest_autocorrelation(weights) - 1e-12,
        lambda row: (
            f"with a chance of {value[row]:g}, the years of {context.name(row)} cannot alternate as much as its "
            "`autocorrelation` asks. Bring that nearer to 0."
        ),
    )
    return replace(setting, weights=np.where(others.any(axis=1, keepdims=True), weights, setting.weights))


def set_chance(rates: Rates, value: Array, context: Context) -> Rates:
    setting = setting_of(rates)
    if not setting.is_random:
        raise InputError(f"{context.name()} has no `environments` or `catastrophes`. Give the population some.")
    names = (*setting.environments, *setting.catastrophes)
    environment, catastrophe = np.split(
        chosen_names(names, [context.settings.name], "environment"), [len(setting.environments)]
    )
    if environment.any():
        return _with_weight(setting, environment, value, context).rates()
    chances = np.where(catastrophe, value[:, None], setting.chances)
    context.refuse(
        chances.sum(axis=1) > 1 + 1e-12,
        lambda row: f"the catastrophes of {context.name(row)} would have chances that add up to over 1. Use less.",
    )
    return replace(setting, chances=chances).rates()
