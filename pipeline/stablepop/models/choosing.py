"""The ages, stages, seasons and environments that a scenario's words choose."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, listing
from stablepop.models.rates import Rates
from stablepop.names import caseless, did_you_mean


def chosen_names(names: Sequence[str], words: Sequence[str] | None, what: str) -> Array:
    """By name or by number from 1; all of them if none is given."""
    if not words:
        return np.ones(len(names), bool)
    positions = {str(index + 1): index for index in range(len(names))}
    positions |= {caseless(name): index for index, name in enumerate(names)}
    for word in words:
        if caseless(word) not in positions:
            raise InputError(
                f"there is no {what} '{word}'.{did_you_mean(word, names)} The {what}s are {listing(names)}."
            )
    return np.isin(np.arange(len(names)), [positions[caseless(word)] for word in words])


def chosen_stages(names: Array, words: Sequence[str] | None, present: Sequence[int] | None) -> Array:
    """Among those `present`, if not all are. The words choose alike in every row, so the first answers for all."""
    among = np.arange(names.shape[1]) if present is None else np.array(present)
    chosen = np.zeros(names.shape[1], bool)
    chosen[among] = chosen_names(names[0, among].tolist(), words, "stage")
    return chosen


def chosen_classes(
    rates: Rates, starts: Sequence[float] | Array, keys: Any, name: str, present: Sequence[int] | None = None
) -> Array:
    """Which of the groups that start at `starts`, or of the stages, the `ages` and `stages` of `keys` mean."""
    span, stages = keys.ages, keys.stages
    if rates.stages is not None:
        if span:
            raise InputError(f"{name} has stages, not ages. Use `stages` with {listing(rates.stages[0])}.")
        return chosen_stages(rates.stages, stages, present)
    if stages:
        raise InputError(f"{name} has ages, not stages. Use `ages`.")
    ages = np.array(starts)
    if span is None:
        return np.ones(len(ages), bool)
    chosen = (ages >= span.first - 1e-9) & (ages <= span.last + 1e-9)
    if not (chosen.any() and rates.whole_groups(ages, span.first, span.last)):
        raise InputError(
            f"ages {span} do not match the age groups of {name}, which start at "
            f"{listing(f'{age:g}' for age in ages)}. Use whole groups."
        )
    if rates.ends_open and chosen[-1] and span.last < np.inf:
        raise InputError(
            f"ages {span} end inside the open group of {name}, {ages[-1]:g}+. Write {span.first:g}+, or stop before it."
        )
    return chosen
