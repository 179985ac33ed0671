"""Actions on a stage matrix's entries."""

from collections.abc import Callable
from typing import cast

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError
from stablepop.models import Rates, StageRates
from stablepop.models.changes import Context
from stablepop.models.choosing import chosen_stages


def _entries(rates: StageRates, context: Context, guess_part: bool) -> dict[str, Array]:
    """Which entries of each part are meant."""
    settings, names = context.settings, list(rates.parts) if rates.split else ["survival"]
    to = chosen_stages(rates.stages, settings.to, context.reached)
    chosen = to[:, None] & chosen_stages(rates.stages, settings.origin, context.present)
    if settings.part and not rates.split:
        raise InputError(
            f"the matrix of {context.name()} has no parts. Remove `part`, or give it as {{survival, fertility}}."
        )
    if settings.part and settings.part not in names:
        raise InputError(f"the matrix of {context.name()} has no clonal part. Give it one, or choose another `part`.")
    if settings.part or not (guess_part and rates.split):
        return {name: chosen for name in names if settings.part in (None, name)}
    held = {name: each > 0 for name, each in cast(StageRates, context.unchanged()).parts.items()}
    young = np.any([each for name, each in held.items() if name != "survival"], axis=0)
    holders = np.sum(list(held.values()), axis=0)
    if (chosen & ((holders > 1) | ((holders == 0) & young.any(axis=2, keepdims=True)))).any():
        raise InputError(
            f"in {context.name()} such an entry could be {' or '.join(names)}. Add "
            f"{' or '.join(f'`part: {name}`' for name in names)}."
        )
    return {name: chosen & (~young if name == "survival" else held[name]) for name in names}


def _changed_entries(rates: StageRates, context: Context, change: Callable[[Array], Array], guess_part: bool) -> Rates:
    parts, stages = rates.parts, rates.stages
    for name, chosen in _entries(rates, context, guess_part).items():
        parts[name] = np.where(chosen, change(parts[name]), parts[name])
    sums = parts["survival"].sum(axis=1)
    context.refuse(
        rates.split & (sums > np.maximum(rates.surviving.sum(axis=1), 1) + 1e-9).any(axis=1),  # rounding may stay
        lambda row: (
            f"survival from stage {stages[row, sums[row].argmax()]} of {context.name(row)} would sum to "
            f"{sums[row].max():.4g}, above 1. Use a smaller change."
        ),
    )
    return rates.with_parts(parts)


def scale_entries(rates: StageRates, value: Array, context: Context) -> Rates:
    return _changed_entries(rates, context, lambda entries: entries * value[:, None, None], guess_part=False)


def set_entries(rates: StageRates, value: Array, context: Context) -> Rates:
    return _changed_entries(rates, context, lambda entries: value[:, None, None], guess_part=True)
