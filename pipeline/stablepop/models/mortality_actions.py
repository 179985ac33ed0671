"""The actions on mortality that both models share."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError
from stablepop.models.changes import ActionContext
from stablepop.models.model import Action
from stablepop.models.mortality_scaling import log_factor_to_reach
from stablepop.models.rates import Mortality, Rates
from stablepop.notes import note

# A figure that death rates may be scaled to reach, such as life expectancy. It takes rates, and gives (row, sex).
type MortalityFigure = Callable[[Any], Array]
_LARGEST_LOG_FACTOR = 12  # a target is sought between death rates of e^-12 and e^12 times the present ones

OTHER_CLASSES = "the other population has other ages, stages or another kind of model. Borrow from one with the same."


def chosen_groups(rates: Rates, context: ActionContext) -> Array:
    """Return a (sex, group) mask of the death rates that the change names."""
    return context.chosen_sexes(rates)[:, None] & context.chosen_classes(rates, rates.mortality.group_ages)


def with_mortality(rates: Rates, mortality: Mortality, context: ActionContext) -> Rates:
    """Return the rates with this mortality. Refuse the rows in which life would never end."""

    def message(row: int) -> str:
        open_age = mortality.group_ages[-1]
        return (
            f"nobody would die from age {open_age:g} in {context.name(row)}, so life would never end. Limit the "
            f"change, like `ages: 0-{open_age - 1:g}`."
        )

    context.refuse(mortality.nobody_dies, message)
    return replace(rates, mortality=mortality)


def _rounded_down(value: float) -> float:
    """Round down to two significant digits, so that a shift of that size is sure to fit."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1) if value > 0 else 1
    return math.floor(value / unit * (1 - 1e-12)) * unit


def shift(rates: Rates, value: Array, context: ActionContext) -> Rates:
    """Add the value to each chosen death rate."""
    # Deaths can be added to any matrix. They can be taken away, or scaled, only where they are known.
    context.check_model(rates, "scale", value < 0)
    chosen = chosen_groups(rates, context)
    hazard = np.where(chosen, rates.mortality.hazard, np.inf).reshape(len(rates), -1)
    lowest = hazard.min(axis=1)

    def message(row: int) -> str:
        sex, group = divmod(int(hazard[row].argmin()), chosen.shape[1])
        lowest_shift = 0.0 - _rounded_down(lowest[row])
        in_digits = np.format_float_positional(lowest_shift, precision=2, fractional=False, trim="-")
        return (
            f"{value[row]:g} would make death rates negative. The lowest in {context.name(row)} is {lowest[row]:.3g} "
            f"({rates.mortality.label(row, sex, group)}). Use a shift of {in_digits} or more, or `scale` for a "
            "proportional decline."
        )

    context.refuse((value < 0) & (lowest + value < 0), message, margin=lowest)
    return with_mortality(rates, rates.mortality.shifted(value[:, None, None] * chosen), context)


def _scaled(mortality: Mortality, factor: Array, chosen: Array) -> Mortality:
    """Multiply the `chosen` (sex, group) death rates by a factor that broadcasts to (row, sex)."""
    return mortality.scaled(np.where(chosen, factor[..., None], 1))


def scale(rates: Rates, value: Array, context: ActionContext) -> Rates:
    """Multiply each chosen death rate by the value."""
    return with_mortality(rates, _scaled(rates.mortality, value[:, None], chosen_groups(rates, context)), context)


def improve(rates: Rates, factor: Array, context: ActionContext) -> Rates:
    """Lower death rates by a share each year. The change's timing has compounded those shares into `factor`."""
    context.add_note(np.full(len(rates), context.baseline.changes_over_time), note("improves_on_source"))
    return scale(rates, factor, context)


def scale_probability(rates: Rates, value: Array, context: ActionContext) -> Rates:
    """Multiply each chosen probability of dying by the value."""
    chosen = chosen_groups(rates, context)
    before = rates.mortality.probability
    after = before * np.where(chosen, value[:, None, None], 1)
    made_certain = (after >= 1) & (after > before)

    def message(row: int) -> str:
        sex, group = np.argwhere(made_certain[row])[0].tolist()
        return (
            f"{value[row]:g} would make the chance of dying {after[row, sex, group]:.3g} in {context.name(row)} "
            f"({rates.mortality.label(row, sex, group)}). Choose fewer ages or stages, or use `scale`."
        )

    context.refuse(made_certain.max(axis=(1, 2)), message)
    return with_mortality(rates, rates.mortality.with_probability(np.where(made_certain, before, after)), context)


def _factor_for_sex(
    rates: Rates, target: Array, context: ActionContext, figure: MortalityFigure, chosen: Array, sex: int
) -> Array:
    """Return the factor on the chosen death rates that brings one sex's figure to its (row,) target."""

    def reached(mortality: Mortality, rows: Array) -> Array:
        some_rows = rates if np.array_equal(rows, np.arange(len(rates))) else rates.take(rows)
        # An absurdly high hazard can leave nobody alive to have a life expectancy.
        return np.nan_to_num(figure(replace(some_rows, mortality=mortality))[:, sex])

    def message(row: int) -> str:
        twice = np.array([row, row])
        extreme_factors = np.exp([[_LARGEST_LOG_FACTOR], [-_LARGEST_LOG_FACTOR]])
        low, high = sorted(reached(_scaled(rates.mortality.take(twice), extreme_factors, chosen), twice))
        return (
            f"{target[row]:g} is out of reach for {context.name(row)} ({rates.sexes[sex]}). "
            f"Scaling these death rates gives from {low:.4g} to {high:.4g}. Aim within that."
        )

    log_factor = log_factor_to_reach(rates.mortality, target, reached, _LARGEST_LOG_FACTOR, chosen)
    context.refuse(np.isnan(log_factor), message)
    return np.exp(np.nan_to_num(log_factor))


def scale_to(
    rates: Rates, target: Array, context: ActionContext, figure: MortalityFigure, groups: Array | bool = True
) -> Rates:
    """Scale each sex's death rates until a figure reaches its target, which broadcasts to (row, sex).

    Only the chosen ages are scaled, and of those only the `groups` that bear on the figure.
    """
    chosen = chosen_groups(rates, context) & groups
    if not chosen.any():
        raise InputError(f"ages {context.change.ages} have no part in it. Remove `ages`.")
    factors = np.ones((len(rates), len(rates.sexes)))
    target = np.broadcast_to(target, factors.shape)
    for sex in np.flatnonzero(chosen.any(axis=1)).tolist():
        factors[:, sex] = _factor_for_sex(rates, target[:, sex], context, figure, chosen, sex)
    if context.change.never_worse:
        factors = np.minimum(factors, 1)
    return replace(rates, mortality=_scaled(rates.mortality, factors, chosen))


def scale_to_life_expectancy(rates: Rates, target: Array, context: ActionContext) -> Rates:
    """Scale death rates until life expectancy at birth reaches its target, which broadcasts to (row, sex)."""
    context.refuse(
        np.isnan(rates.life_expectancy[:, 0]),
        lambda row: f"{context.name(row)} has no life expectancy at birth to aim at. Use `scale`.",
    )
    return scale_to(rates, target, context, lambda trial: trial.life_expectancy)


def mortality_actions(
    to_life_expectancy: Callable[[Any, Array, ActionContext], Rates], borrowed: Callable[[Any, Any, Array], Mortality]
) -> dict[tuple[str, str], Action]:
    """Return the shared actions by their kind and name, built from the two things in which the models differ.

    `to_life_expectancy` works as `scale_to_life_expectancy` does. `borrowed` returns the mortality of the second rates
    on the groups of the first, and needs to cover only the chosen (sex, group).
    """

    def set_life_expectancy(rates: Rates, value: Array, context: ActionContext) -> Rates:
        return to_life_expectancy(rates, value[:, None], context)

    def add_life_expectancy(rates: Rates, value: Array, context: ActionContext) -> Rates:
        return to_life_expectancy(rates, rates.life_expectancy + value[:, None], context)

    def life_expectancy(rates: Rates, context: ActionContext) -> Array:
        return rates.life_expectancy[:, context.chosen_sexes(rates).argmax()]

    def borrow(rates: Rates, value: Array, context: ActionContext) -> Rates:
        chosen = chosen_groups(rates, context)
        donor_mortality = borrowed(rates, context.donor_rates(), chosen)
        return replace(rates, mortality=rates.mortality.replaced(donor_mortality, chosen))

    return {
        ("mortality", "shift"): Action(shift, 0.0),
        ("mortality", "scale"): Action(scale, 1.0),
        ("mortality", "probability_scale"): Action(scale_probability, 1.0),
        ("mortality", "improve"): Action(improve),
        ("mortality", "e0"): Action(set_life_expectancy, life_expectancy, level_is_by_sex=True),
        ("mortality", "add_e0"): Action(add_life_expectancy, 0.0),
        ("mortality", "like"): Action(borrow),
    }
