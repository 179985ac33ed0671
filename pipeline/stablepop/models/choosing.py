"""Finding the sexes, ages, stages, seasons and environments that a scenario's words name."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, listing
from stablepop.models.rates import Rates
from stablepop.names import caseless, did_you_mean


class AgeRange(Protocol):
    """A range of ages with both ends included, such as 15-49 or 65+. It prints as the user wrote it."""

    @property
    def first(self) -> float:
        """The youngest age in the range."""

    @property
    def last(self) -> float:
        """The oldest age in the range, or infinity."""


class ClassChoice(Protocol):
    """Anything that may be limited to some ages or to some stages."""

    @property
    def ages(self) -> AgeRange | None:
        """The ages that are meant, or None for all."""

    @property
    def stages(self) -> Sequence[str] | None:
        """The stages that are meant, or None for all."""


def chosen_names(names: Sequence[str], words: Sequence[str] | None, what: str) -> Array:
    """Return a mask of the `names` that the words give, by name or by number from 1. With no words, all are chosen.

    `what` is the kind of thing that is named, for the error.
    """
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
    """Return a mask of the stages that the words name, among those that are `present` in a season.

    `names` is (row, stage). The words choose the same stages in every row of a batch, so the first row decides.
    """
    among = np.arange(names.shape[1]) if present is None else np.array(present)
    chosen = np.zeros(names.shape[1], bool)
    chosen[among] = chosen_names(names[0, among].tolist(), words, "stage")
    return chosen


def chosen_classes(
    rates: Rates,
    choice: ClassChoice,
    name: str,
    present: Sequence[int] | None = None,
    group_starts: Sequence[float] | Array | None = None,
) -> Array:
    """Return a mask of the classes that `choice` names in the population called `name`.

    With `group_starts`, the mask is of the age groups that start at those ages. `present` lists the stages of a season.
    """
    if rates.stages is not None:
        if choice.ages:
            raise InputError(f"{name} has stages, not ages. Use `stages` with {listing(rates.stages[0])}.")
        return chosen_stages(rates.stages, choice.stages, present)
    if choice.stages:
        raise InputError(f"{name} has ages, not stages. Use `ages`.")
    starts = np.array(rates.ages if group_starts is None else group_starts)
    if choice.ages is None:
        return np.ones(len(starts), bool)
    return _chosen_age_groups(rates, starts, choice.ages, name)


def _chosen_age_groups(rates: Rates, starts: Array, ages: AgeRange, name: str) -> Array:
    chosen = (starts >= ages.first - 1e-9) & (starts <= ages.last + 1e-9)
    if not chosen.any() or rates.mortality.cuts_a_group(starts, ages.first, ages.last):
        raise InputError(
            f"ages {ages} do not match the age groups of {name}, which start at "
            f"{listing(f'{age:g}' for age in starts)}. Use whole groups."
        )
    if rates.ends_open and chosen[-1] and ages.last < np.inf:
        raise InputError(
            f"ages {ages} end inside the open group of {name}, {starts[-1]:g}+. Write {ages.first:g}+, or stop before "
            "it."
        )
    return chosen


def chosen_sexes(rates: Rates, sex: str | None, name: str) -> Array:
    """Return a mask of the sexes that a scenario's `sex` means in the population called `name`."""
    if sex not in (None, "both", *rates.sexes):
        raise InputError(f"`sex: {sex}` has nobody to act on, since {name} {rates.mortality.why_one_sex()}")
    return np.array([sex in (None, "both", followed) for followed in rates.sexes])
