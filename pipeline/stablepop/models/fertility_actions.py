"""The actions on fertility that both models share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stablepop.demography.arrays import Array, ratio
from stablepop.demography.regroup import shifted
from stablepop.demography.roots import find_root
from stablepop.errors import InputError
from stablepop.models.batched import per_row
from stablepop.models.changes import ActionContext
from stablepop.models.model import Action
from stablepop.models.rates import Rates
from stablepop.models.step import StepResult

# A figure that fertility may be scaled to reach. It takes the rates of some rows, and their positions in the batch.
type FertilityFigure = Callable[[Rates, Array], Array]


def with_fertility_scaled[R: Rates](rates: R, factor: Array, chosen: Array) -> R:
    """Return the rates with fertility multiplied by each row's factor in the `chosen` classes."""
    scaled = rates.fertility * per_row(factor, rates.fertility)
    return replace(rates, fertility=np.where(chosen, scaled, rates.fertility))


def _nrr(rates: Rates) -> Array:
    return rates.reproduction(np.zeros(len(rates)))


@dataclass(frozen=True)
class FertilityActions:
    """The actions on fertility, built from the few things in which the models differ.

    - `ages` gives the age at which each column of the rates' fertility starts, or None for stages.
    - `scaled` multiplies fertility, as `with_fertility_scaled` does.
    - `is_linear` says whether reproduction is linear in a factor on the chosen classes.
    - `keep_where_born` takes fertility that a delay has moved, and removes any that fell where nobody gives birth.
    - `borrowed` returns the fertility of the second rates on the classes of the first.
    - `step` takes one step, for the births from which fixed recruitment starts.
    """

    ages: Callable[[Any], Array | None]
    scaled: Callable[[Any, Array, Array], Rates]
    is_linear: Callable[[Any, Array], bool]
    keep_where_born: Callable[[Any, Array, Array, ActionContext], Array]
    borrowed: Callable[[Any, Any], Array]
    step: Callable[[Any, Any, Array], StepResult[Any]]

    def by_name(self) -> dict[tuple[str, str], Action]:
        """Return the actions by their kind and name."""
        return {
            ("fertility", "nrr"): Action(self.set_nrr, lambda rates, context: _nrr(rates)),
            ("fertility", "tfr"): Action(self.set_tfr, lambda rates, context: rates.tfr),
            ("fertility", "r"): Action(self.set_growth_rate, lambda rates, context: rates.r),
            ("fertility", "scale"): Action(self.scale, 1.0),
            ("fertility", "add"): Action(self.add_to_tfr, 0.0),
            ("fertility", "delay"): Action(self.delay, 0.0),
            ("fertility", "like"): Action(self.borrow),
            ("recruitment", "births"): Action(self.fix_births, self.births_in_a_step),
        }

    def _chosen_classes(self, rates: Rates, context: ActionContext, needs_fertility: bool = True) -> Array:
        """Return a mask of the columns of fertility that the change names. Refuse rows that have none to change."""
        if context.change.sex == "male":
            raise InputError("fertility is per female. Remove `sex: male`.")
        if needs_fertility:
            context.refuse(
                ~rates.has_fertility,
                lambda row: (
                    f"{context.name(row)} has no fertility to change. Add it to the data, or borrow it with `like`."
                ),
            )
        context.refuse(
            rates.recruited & (rates.tfr == 0),
            lambda row: "an earlier `recruitment` has taken the place of fertility. Remove one of the two changes.",
        )
        return context.chosen_classes(rates, self.ages(rates))

    def _scale_to(
        self, rates: Rates, target: Array, context: ActionContext, figure: FertilityFigure, figure_name: str
    ) -> Rates:
        """Scale fertility in the chosen classes until a figure reaches its target."""
        chosen = self._chosen_classes(rates, context)
        all_rows = np.arange(len(rates))
        is_linear = self.is_linear(rates, chosen)
        current = figure(rates, all_rows)
        if chosen.all() and is_linear:
            from_other_classes: Array = 0 * current
        else:
            from_other_classes = figure(self.scaled(rates, np.zeros(len(rates)), chosen), all_rows)
        _refuse_unreachable(context, figure_name, current, from_other_classes, target)

        if_linear: Array = np.nan_to_num(ratio(target - from_other_classes, current - from_other_classes, 1))
        factor: Array = np.maximum(if_linear, 0)
        if not is_linear:

            def miss(trial_factor: Array, rows: Array) -> Array:
                return figure(self.scaled(rates.take(rows), trial_factor, chosen), rows) - target[rows]

            factor = find_root(miss, 0 * factor, 1e6 * (factor + 1))
            context.refuse(
                np.isnan(factor),
                lambda row: (
                    f"{figure_name} cannot be reached in {context.name(row)} through these stages. Choose more."
                ),
            )
        return self.scaled(rates, np.nan_to_num(factor), chosen)

    def set_nrr(self, rates: Rates, value: Array, context: ActionContext) -> Rates:
        """Scale fertility so that the net reproduction rate is the value."""
        return self._scale_to(rates, value, context, lambda trial, rows: _nrr(trial), "the net reproduction rate")

    def set_growth_rate(self, rates: Rates, value: Array, context: ActionContext) -> Rates:
        """Scale fertility so that the intrinsic rate is the value. Reproduction discounted at that rate is then 1."""
        return self._scale_to(
            rates, np.ones(len(rates)), context, lambda trial, rows: trial.reproduction(value[rows]), "this growth rate"
        )

    def set_tfr(self, rates: Rates, value: Array, context: ActionContext) -> Rates:
        """Scale fertility so that the total fertility rate is the value."""
        return self._scale_to(rates, value, context, lambda trial, rows: trial.tfr, "the total fertility rate")

    def add_to_tfr(self, rates: Rates, value: Array, context: ActionContext) -> Rates:
        """Scale fertility so that the total fertility rate rises by the value."""
        return self.set_tfr(rates, rates.tfr + value, context)

    def scale(self, rates: Rates, value: Array, context: ActionContext) -> Rates:
        """Multiply fertility by the value."""
        return self.scaled(rates, value, self._chosen_classes(rates, context))

    def delay(self, rates: Rates, value: Array, context: ActionContext) -> Rates:
        """Move the fertility schedule to later ages by the value, and keep the total fertility rate."""
        chosen = self._chosen_classes(rates, context)
        if rates.fertility.shape[1:] != (rates.class_count,):
            raise InputError(
                f"a delay needs evenly spaced ages, which {context.name()} lacks. Use `scale` on single ages or stages."
            )
        moved = shifted(rates.fertility * chosen, value / rates.step)
        moved = self.keep_where_born(rates, moved, value, context)
        delayed = replace(rates, fertility=moved + rates.fertility * ~chosen)
        keeps_tfr = np.abs(delayed.tfr - rates.tfr) <= 1e-9 * rates.tfr
        context.refuse(
            ~keeps_tfr & (value != 0),
            lambda row: (
                f"a delay of {value[row]:g} moves the fertility of {context.name(row)} out of the table's ages, or out "
                "of its open class. Use a smaller one, or add ages."
            ),
        )
        return rates.blend(delayed, (value != 0).astype(float))

    def borrow(self, rates: Rates, value: Array, context: ActionContext) -> Rates:
        """Copy the fertility of the population that `like` names."""
        chosen = self._chosen_classes(rates, context, needs_fertility=False)
        donor = context.donor_rates()
        if not donor.has_fertility.all():
            raise InputError("the other population has no fertility in that year. Choose another.")
        return replace(rates, fertility=np.where(chosen, self.borrowed(rates, donor), rates.fertility))

    def fix_births(self, rates: Rates, value: Array, context: ActionContext) -> Rates:
        """Put a fixed number of births in each step in the place of fertility."""
        return replace(rates, fertility=np.zeros(rates.fertility.shape), recruits=value * context.share)

    def births_in_a_step(self, rates: Rates, context: ActionContext) -> Array:
        """Return the births of one step: those that are fixed already, or else those of the starting population."""
        counts = context.base_year_counts(rates, needed=~rates.recruited)
        births = self.step(rates, rates, counts[:, None]).births[:, 0]
        context.refuse(
            ~np.isfinite(births),
            lambda row: f"{context.name(row)} has no births of its own for `by` to start from. Write a path.",
        )
        return ratio(births, context.share, 0)


def _refuse_unreachable(
    context: ActionContext, figure_name: str, current: Array, from_other_classes: Array, target: Array
) -> None:
    """Refuse the rows in which no factor on the chosen classes can bring a figure to its target."""
    context.refuse(
        ~np.isfinite(current),
        lambda row: (
            f"{figure_name} is undefined or out of reach for {context.name(row)}, whose last class lives too long for "
            "it. Use `scale`."
        ),
    )
    context.refuse(
        (current <= from_other_classes) & (target != current),
        lambda row: (
            f"in {context.name(row)} nobody lives to breed at these ages, so no scaling changes {figure_name}. Check "
            "survival and fertility."
        ),
    )
    context.refuse(
        target < from_other_classes - 1e-12,
        lambda row: (
            f"{figure_name} cannot be reached in {context.name(row)}: fertility would have to be negative. Aim higher, "
            "or choose more ages."
        ),
    )
