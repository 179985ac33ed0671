"""The actions on the entries of a stage matrix."""

from collections.abc import Callable
from typing import cast

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError
from stablepop.models.changes import ActionContext
from stablepop.models.choosing import chosen_stages
from stablepop.models.model import Action
from stablepop.models.wildlife.by_stage import StageRates


def _unchanged_rates(context: ActionContext) -> StageRates:
    """Return the baseline's rates, or those of the season that the action is working on."""
    rates = cast(StageRates, context.baseline.rates(None))
    if rates.ecology and context.season.part is not None:
        return cast(StageRates, rates.ecology.parts.items[context.season.part])
    return rates


def _in_their_own_parts(chosen: Array, part_names: list[str], context: ActionContext) -> dict[str, Array]:
    """Give each chosen entry to the part that holds it in the baseline. An empty one is survival, if that is clear."""
    holds = {name: part > 0 for name, part in _unchanged_rates(context).parts.items()}
    is_offspring = np.any([held for name, held in holds.items() if name != "survival"], axis=0)
    part_count = np.sum(list(holds.values()), axis=0)
    in_row_of_offspring = is_offspring.any(axis=2, keepdims=True)
    is_unclear = (part_count > 1) | ((part_count == 0) & in_row_of_offspring)
    if (chosen & is_unclear).any():
        raise InputError(
            f"in {context.name()} such an entry could be {' or '.join(part_names)}. Add "
            f"{' or '.join(f'`part: {name}`' for name in part_names)}."
        )
    return {name: chosen & (~is_offspring if name == "survival" else holds[name]) for name in part_names}


def _chosen_entries(rates: StageRates, context: ActionContext, in_one_part: bool) -> dict[str, Array]:
    """Return a mask of the entries that the change names in each part of the matrix.

    If the change names no part, it acts on all of them, unless each entry has to be `in_one_part`.
    """
    change = context.change
    part_names = list(rates.parts) if rates.split else ["survival"]
    to = chosen_stages(rates.stages, change.to, context.season.stages_at_end)
    origin = chosen_stages(rates.stages, change.origin, context.season.stages_at_start)
    chosen = to[:, None] & origin
    if change.part and not rates.split:
        raise InputError(
            f"the matrix of {context.name()} has no parts. Remove `part`, or give it as {{survival, fertility}}."
        )
    if change.part and change.part not in part_names:
        raise InputError(f"the matrix of {context.name()} has no clonal part. Give it one, or choose another `part`.")
    if change.part:
        return {change.part: chosen}
    if in_one_part and rates.split:
        return _in_their_own_parts(chosen, part_names, context)
    return dict.fromkeys(part_names, chosen)


def _with_entries(
    rates: StageRates, context: ActionContext, new_entries: Callable[[Array], Array], in_one_part: bool
) -> StageRates:
    parts = rates.parts
    for name, chosen in _chosen_entries(rates, context, in_one_part).items():
        parts[name] = np.where(chosen, new_entries(parts[name]), parts[name])
    survival = parts["survival"].sum(axis=1)
    most_allowed = np.maximum(rates.surviving.sum(axis=1), 1) + 1e-9  # a sum that rounding had put above 1 may stay
    context.refuse(
        rates.split & (survival > most_allowed).any(axis=1),
        lambda row: (
            f"survival from stage {rates.stages[row, survival[row].argmax()]} of {context.name(row)} would sum to "
            f"{survival[row].max():.4g}, above 1. Use a smaller change."
        ),
    )
    return rates.with_parts(parts)


def scale_entries(rates: StageRates, value: Array, context: ActionContext) -> StageRates:
    """Multiply the chosen entries by the value."""
    return _with_entries(rates, context, lambda entries: entries * value[:, None, None], in_one_part=False)


def set_entries(rates: StageRates, value: Array, context: ActionContext) -> StageRates:
    """Set each chosen entry to the value."""
    return _with_entries(rates, context, lambda entries: value[:, None, None], in_one_part=True)


MATRIX_ACTIONS = {("matrix", "scale"): Action(scale_entries, 1.0), ("matrix", "value"): Action(set_entries)}
