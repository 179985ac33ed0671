"""Actions on the census, recruitment, a stage matrix's entries, and migration."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError
from stablepop.interventions.context import Context, chosen_stages
from stablepop.models import FieldRates, HumanRates, Rates, StageRates
from stablepop.notes import note
from stablepop.sources.timeline import spread_migrants


def move_census(rates: Rates, value: Array, context: Context) -> Rates:
    if not (isinstance(rates, FieldRates) and rates.pulse):
        raise InputError(
            f"only seasonal breeders (`model: pulse`) have a census to move, and {context.name()} is not one. Give it "
            "a scenario of its own."
        )
    return replace(rates, census=value)


def recruit(rates: Rates, value: Array, context: Context) -> Rates:
    if isinstance(rates, StageRates) and not rates.split:
        raise InputError(
            f"the matrix of {context.name()} does not say which entries recruitment would replace. Give it as "
            f"{{survival, fertility}}."
        )
    if isinstance(rates, HumanRates) and rates.ages[0] > 0:
        raise InputError(
            f"the table of {context.name()} starts at age {rates.ages[0]:g}, so it has no births. Start it at 0."
        )
    return replace(rates, fertility=np.zeros(rates.fertility.shape), recruits=value)


def _changed_entries(rates: Rates, context: Context, change: Callable[[Array], Array], guess_part: bool) -> Rates:
    if not isinstance(rates, StageRates):
        raise InputError(
            f"{context.name()} is a table by age, and `matrix` changes a stage matrix. Use `fertility` or `mortality` "
            "with `ages`."
        )
    settings, stages = context.settings, rates.stages
    chosen = chosen_stages(stages, settings.to)[:, None] & chosen_stages(stages, settings.origin)
    survival, fertility = rates.surviving, rates.offspring  # as any earlier shift has left them
    if settings.part and not rates.split:
        raise InputError(
            f"the matrix of {context.name()} has no parts. Remove `part`, or give it as {{survival, fertility}}."
        )
    in_survival, in_fertility = (
        chosen & (settings.part != "fertility"),
        chosen & (settings.part != "survival") & rates.split,
    )
    if guess_part and rates.split and not settings.part:
        given = context.background.rates(None)
        assert isinstance(given, StageRates)
        breeds, survives = given.fertility[0] > 0, given.mortality.transitions[0] > 0
        if (chosen & (breeds == survives) & (breeds | breeds.any(axis=1, keepdims=True))).any():
            raise InputError(
                f"in {context.name()} such an entry could be survival or fertility. Add `part: survival` or `part: "
                "fertility`."
            )
        in_survival, in_fertility = chosen & ~breeds, chosen & breeds
    survival, fertility = (
        np.where(in_survival, change(survival), survival),
        np.where(in_fertility, change(fertility), fertility),
    )
    sums = survival.sum(axis=1)
    context.refuse(
        rates.split & (sums > 1 + 1e-9).any(axis=1),
        lambda row: (
            f"survival from stage {stages[sums[row].argmax()]} of {context.name(row)} would sum to "
            f"{sums[row].max():.4g}, above 1. Use a smaller change."
        ),
    )
    return replace(
        rates,
        mortality=replace(rates.mortality, transitions=survival, neutral=0 * rates.mortality.neutral),
        fertility=fertility,
    )


def scale_entries(rates: Rates, value: Array, context: Context) -> Rates:
    return _changed_entries(rates, context, lambda entries: entries * value[:, None, None], guess_part=False)


def set_entries(rates: Rates, value: Array, context: Context) -> Rates:
    return _changed_entries(rates, context, lambda entries: value[:, None, None], guess_part=True)


def _migrating(rates: Rates, context: Context) -> tuple[HumanRates, Array]:
    if not isinstance(rates, HumanRates):
        raise InputError(
            f"migration is for people, and {context.name()} has another model. Use `recruitment` for fixed arrivals "
            "of young."
        )
    return rates, context.sexes(rates)[:, None] & context.groups(rates, rates.ages)


def scale_migrants(rates: Rates, value: Array, context: Context) -> Rates:
    chosen = _migrating(rates, context)[1]
    idle = (value != 0) & ~rates.migrants.any(axis=(1, 2)) & (context.index is None and not context.background.migrates)
    context.refuse(
        idle, lambda row: "there are no migrants to scale. Add `projection: {migration: source}`, or use `net`."
    )
    return replace(rates, migrants=np.where(chosen, rates.migrants * value[:, None, None], rates.migrants))


def set_migrants(rates: Rates, value: Array, context: Context) -> Rates:
    people, chosen = _migrating(rates, context)
    if context.index is not None and (others_stay := rates.migrants[:, ~chosen].any(axis=1)).any():
        years = context.background.start + context.index * rates.step
        for year in np.unique(years).tolist():
            context.remark(others_stay & (years == year), note("net_in_part", year=int(year)))
    return replace(rates, migrants=np.where(chosen, spread_migrants(people, value, chosen), rates.migrants))
