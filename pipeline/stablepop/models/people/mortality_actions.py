"""The actions on mortality that only people take, or that work differently for them."""

import numpy as np

from stablepop.demography.arrays import Array, weighted_mean
from stablepop.errors import InputError
from stablepop.models.age_values import AGES, group_means
from stablepop.models.changes import ActionContext
from stablepop.models.model import Action
from stablepop.models.mortality_actions import (
    OTHER_CLASSES,
    chosen_groups,
    mortality_actions,
    scale_to,
    scale_to_life_expectancy,
    with_mortality,
)
from stablepop.models.people.mortality import HumanMortality
from stablepop.models.people.rates import HumanRates
from stablepop.models.rates import Rates
from stablepop.notes import note

_LONGEST_LIFE = 122  # Jeanne Calment's


def _to_life_expectancy(rates: HumanRates, target: Array, context: ActionContext) -> Rates:
    context.add_note(target.max(axis=1) > _LONGEST_LIFE, note("lives_too_long", age=_LONGEST_LIFE))
    return scale_to_life_expectancy(rates, target, context)


def _borrowed(rates: HumanRates, donor: Rates, chosen: Array) -> HumanMortality:
    if not isinstance(donor, HumanRates):
        raise InputError(OTHER_CLASSES)
    return rates.mortality.borrowed_from(donor.mortality, chosen)


def remove_cause(rates: HumanRates, value: Array, context: ActionContext) -> Rates:
    """Remove this share of the deaths from one cause. The other causes are taken to be independent of it."""
    cause = context.change.table
    assert cause
    starts = np.array(rates.mortality.ages)
    group_of_age = np.searchsorted(starts, AGES, side="right") - 1
    needed = chosen_groups(rates, context)[:, group_of_age] & (starts[0] <= AGES)
    shares = cause.weights(context.time, rates.sexes, starts[-1])
    cause.check_covers(shares, needed, rates.sexes, "choose fewer with `ages` or `sex`")
    shares = np.where(needed, shares, 0)
    if not (shares.min() >= 0 and shares.max() <= 1):
        raise InputError(f"{cause.name} should hold shares of all deaths, from 0 to 1. For per cent, add `per: 100`.")
    removed = value[:, None, None] * group_means(shares, starts, rates.mortality.death_rate[..., -1])
    return with_mortality(rates, rates.mortality.scaled(np.maximum(1 - removed, 0)), context)


def _expectancy_at_65(rates: HumanRates) -> Array:
    return rates.mortality.table.life_expectancy[..., rates.mortality.ages.index(65)]


def _under_five_mortality(rates: HumanRates) -> Array:
    return 1 - rates.mortality.table.survivors[..., rates.mortality.ages.index(5)]


def set_expectancy_at_65(rates: HumanRates, value: Array, context: ActionContext) -> Rates:
    """Scale the death rates from 65 until life expectancy at that age is the value."""
    return scale_to(rates, value[:, None], context, _expectancy_at_65, np.array(rates.mortality.ages) >= 65)


def set_under_five_mortality(rates: HumanRates, value: Array, context: ActionContext) -> Rates:
    """Scale the death rates under 5 until the probability of dying by that age is the value."""
    context.refuse(
        value >= 1,
        lambda row: (
            f"{value[row]:g} is not a probability of dying. For {value[row]:g} per 1,000, write {value[row] / 1000:g}."
        ),
    )
    births_by_sex = rates.newborns * context.chosen_sexes(rates)
    if not context.change.never_worse:
        target = value if context.final_level is None else np.minimum(value, context.final_level)
        present = weighted_mean(_under_five_mortality(rates), births_by_sex)
        context.add_note(present < target - 1e-9, note("under_five_raised"))
    return scale_to(rates, value[:, None], context, _under_five_mortality, np.array(rates.mortality.ages) < 5)


def _expectancy_at_65_of_sex(rates: HumanRates, context: ActionContext) -> Array:
    return _expectancy_at_65(rates)[:, context.chosen_sexes(rates).argmax()]


def _under_five_mortality_of_sex(rates: HumanRates, context: ActionContext) -> Array:
    return _under_five_mortality(rates)[:, context.chosen_sexes(rates).argmax()]


MORTALITY_ACTIONS = mortality_actions(_to_life_expectancy, _borrowed) | {
    ("mortality", "e65"): Action(set_expectancy_at_65, _expectancy_at_65_of_sex, level_is_by_sex=True),
    ("mortality", "under_five"): Action(set_under_five_mortality, _under_five_mortality_of_sex, level_is_by_sex=True),
    ("mortality", "remove"): Action(remove_cause, 0.0),
}
