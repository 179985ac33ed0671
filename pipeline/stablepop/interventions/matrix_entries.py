"""Actions on a stage matrix's entries."""

from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError
from stablepop.interventions.context import Context, chosen_stages
from stablepop.models import Rates, StageRates


def _changed_entries(rates: StageRates, context: Context, change: Callable[[Array], Array], guess_part: bool) -> Rates:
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
        given = cast(StageRates, context.baseline.rates(None))
        breeds, survives = given.fertility > 0, given.mortality.transitions > 0
        if (chosen & (breeds == survives) & (breeds | breeds.any(axis=2, keepdims=True))).any():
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
        rates.split & (sums > np.maximum(rates.surviving.sum(axis=1), 1) + 1e-9).any(axis=1),  # rounding may stay
        lambda row: (
            f"survival from stage {stages[row, sums[row].argmax()]} of {context.name(row)} would sum to "
            f"{sums[row].max():.4g}, above 1. Use a smaller change."
        ),
    )
    return replace(
        rates,
        mortality=replace(rates.mortality, transitions=survival, neutral=0 * rates.mortality.neutral),
        fertility=fertility,
    )


def scale_entries(rates: StageRates, value: Array, context: Context) -> Rates:
    return _changed_entries(rates, context, lambda entries: entries * value[:, None, None], guess_part=False)


def set_entries(rates: StageRates, value: Array, context: Context) -> Rates:
    return _changed_entries(rates, context, lambda entries: value[:, None, None], guess_part=True)
