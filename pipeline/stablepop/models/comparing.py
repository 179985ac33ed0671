"""Whether two batches of rates differ by more than rounding, row by row."""

from collections.abc import Iterator

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.models.batched import Batched, Several
from stablepop.models.rates import Rates
from stablepop.models.step import take_step

_ROUNDING = 1e-9  # a level that is found by a search is this near to the same level found from elsewhere
# The numbers in a class at which a step is tried. Crowding, a quota or a release can each hide a change at some sizes.
_SIZES = 100.0 ** np.array([1, 2, 3, 4, 5, 6, 0, -1, -2])


def _differ(one: Array, other: Array) -> Array:
    same = (np.abs(one - other) <= _ROUNDING * np.abs(one)) | (one == other) | (np.isnan(one) & np.isnan(other))
    return ~same.reshape(len(same), -1).all(axis=1)


def _arrays_not_shared(one: Batched, other: Batched) -> Iterator[tuple[Array, Array]]:
    if isinstance(one, Several) and isinstance(other, Several):
        pairs = list(zip(one.items, other.items, strict=True))
    else:
        pairs = [(value, getattr(other, name)) for name, value in one.varying().items()]
    for mine, theirs in pairs:
        if mine is theirs or theirs is None:
            continue
        if isinstance(mine, Batched):
            yield from _arrays_not_shared(mine, theirs)
        elif mine.dtype.kind == "f":
            yield mine, theirs


@quiet
def hold_other_numbers(one: Rates, other: Rates) -> Array:
    """Return the rows in which any rate of the one is not that of the other."""
    rows = np.zeros(len(one), bool)
    for mine, theirs in _arrays_not_shared(one, other):
        rows |= _differ(mine, theirs)
    return rows


def _outcomes(rates: Rates, counts: Array) -> list[Array]:
    step = take_step(rates, rates, counts)
    return [step.after, step.births, *step.management.values()]


def _entered(rates: Rates) -> Array:
    """Return the (batch, sex, class) classes that anyone can be in at the census after a step."""
    assert rates.setting
    survivors = rates.advance(np.ones((len(rates), 1, len(rates.ages))), rates)[0]
    return (survivors != 0) | (rates.setting.released.sum(axis=(1, 2), keepdims=True) > 0)


@quiet
def act_differently(one: Rates, other: Rates, start: Array) -> Array:
    """Return the rows in which the two would take some population to different results. `start` is its first counts.

    Plain rates all matter. Those of a setting may not, as with the harvest of a class that is always empty or an
    environment that never comes, so both are put through one step.
    """
    if not one.setting:
        return hold_other_numbers(one, other)
    rows = np.zeros(len(one), bool)
    uneven = 1 + np.sqrt(np.arange(len(one.ages)) + 2.0) % 1  # so that changes in two classes cannot cancel
    shape = ((one.occupied | other.occupied) * uneven)[:, None]
    entered = _entered(one) | _entered(other)
    shape = shape * (entered | (start > 0))
    for size in _SIZES:
        for mine, theirs in zip(_outcomes(one, size * shape), _outcomes(other, size * shape), strict=True):
            rows |= _differ(mine, theirs)
        if rows.all():
            return rows
    return rows | _differ(one.life_expectancy, other.life_expectancy)
