"""The changes that people can take, and the reasons for refusing the others."""

from collections.abc import Iterable
from dataclasses import replace
from typing import override

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.demography.regroup import regroup_rates
from stablepop.errors import InputError
from stablepop.models.changes import ActionContext, RateChange
from stablepop.models.fertility_actions import FertilityActions, with_fertility_scaled
from stablepop.models.model import CENSUS_REFUSAL, MATRIX_REFUSAL, Action, Actions
from stablepop.models.mortality_actions import OTHER_CLASSES
from stablepop.models.people.migration_actions import MIGRATION_ACTIONS
from stablepop.models.people.mortality_actions import MORTALITY_ACTIONS
from stablepop.models.people.rates import HumanRates
from stablepop.models.people.step import step_people
from stablepop.models.rates import Rates
from stablepop.notes import RowNotes, note

_YOUNGEST_MOTHER = 10
_OLDEST_MOTHER = 55
_AGES_NEEDED = {"e65": (65,), "under_five": (0, 5)}  # the ages at which the life table must start a group, by action
_CAUSES = {  # the kinds of change that set each cause of a gap going, and the fields that hold it
    "fertility": ({"fertility", "recruitment", "sex_ratio"}, ("fertility", "recruits", "sex_ratio")),
    "mortality": ({"mortality"}, ("mortality",)),
    "migration": ({"migration"}, ("migrants", "migrant_rate")),
}


def _keep_where_born(rates: HumanRates, moved: Array, delay: Array, context: ActionContext) -> Array:
    """Drop any fertility in the first and the open class. Births that would fall too early stay at the youngest age."""
    moved = moved.copy()
    moved[:, [0, -1]] = 0
    too_young = rates.ages < _YOUNGEST_MOTHER
    too_early = moved[:, too_young].sum(axis=1)
    very_late = moved[:, rates.ages >= _OLDEST_MOTHER].sum(axis=1)
    context.add_note((delay != 0) & (too_early > 0), note("births_kept_from_10"))
    context.add_note((delay > 0) & (very_late > 0.01 * moved.sum(axis=1)), note("late_births", age=_OLDEST_MOTHER))
    kept = np.where(too_young, 0, moved)
    kept[:, too_young.argmin()] += too_early
    return kept


def _borrowed_fertility(rates: HumanRates, donor: Rates) -> Array:
    if not isinstance(donor, HumanRates):
        raise InputError(OTHER_CLASSES)
    fertility = regroup_rates(donor.ages, donor.ages + donor.step, donor.fertility, rates.ages)
    keeps_all_births = np.allclose(rates.step * fertility.sum(axis=1), donor.tfr)
    if not keeps_all_births or rates.ages[0] > 0 or rates.sexes[0] != "female":
        raise InputError(
            "the borrower needs a life table of women from birth to the end of childbearing. Extend it, or add "
            "`sex: female`."
        )
    return fertility


def set_sex_ratio(rates: HumanRates, value: Array, context: ActionContext) -> HumanRates:
    """Set the number of boys born for each girl."""
    return replace(rates, sex_ratio=value)


def _for_wildlife(kind: str, fix: str) -> str:
    return f"`{kind}` is for animals and plants, and {{name}} is people. {fix}"


_FERTILITY = FertilityActions(
    ages=lambda rates: rates.ages,
    scaled=with_fertility_scaled,
    is_linear=lambda rates, chosen: True,
    keep_where_born=_keep_where_born,
    borrowed=_borrowed_fertility,
    step=step_people,
)


class PeopleActions(Actions[HumanRates]):
    """The changes that people can take: of fertility, mortality, migration and the sex ratio at birth."""

    def __init__(self) -> None:
        self.by_name = _FERTILITY.by_name() | MORTALITY_ACTIONS | MIGRATION_ACTIONS
        self.by_name |= {("sex_ratio", "value"): Action(set_sex_ratio, lambda rates, context: rates.sex_ratio)}
        self.missing = {
            "census": CENSUS_REFUSAL,
            "matrix": MATRIX_REFUSAL,
            "harvest": _for_wildlife("harvest", "Use `mortality` or `migration`."),
            "release": _for_wildlife("release", "Use `migration`."),
            "density": _for_wildlife("density", "Remove it, or name the others in `only`."),
            "environment": _for_wildlife("environment", "Remove it, or name the others in `only`."),
        }

    @override
    def refusal(self, rates: HumanRates, kind: str, action: str) -> str | None:
        coverage = rates.mortality.coverage
        if kind == "recruitment" and rates.ages[0] > 0:
            return f"the table of {{name}} starts at age {rates.ages[0]:g}, so it has no births. Start it at 0."
        if action == "e65" and any(of_sex.stops or not of_sex.has_rates for of_sex in coverage):
            return "the life table of {name} is partial, and gives no life expectancy at 65. Use `scale`."
        lacks_children = any(of_sex.first or not of_sex.has_rates for of_sex in coverage)
        if action in ("e0", "add_e0", "under_five") and lacks_children:
            return "the life table of {name} is partial, and has no death rates of children. Use `scale`."
        for age in _AGES_NEEDED.get(action, ()):
            if age not in rates.mortality.ages:
                return f"the life table of {{name}} has no group that starts at age {age}. Use `scale`."
        return super().refusal(rates, kind, action)

    @override
    def apply(self, rates: HumanRates, value: Array, context: ActionContext) -> Rates:
        change = context.change
        context.check_model(rates)
        context.check_named_parts(environments=(), seasons=())
        return self.by_name[change.kind, change.action].apply(rates, value, context)

    @override
    def has_level(self, change: RateChange) -> bool:
        if change.kind == "migration" and change.action == "scale" and change.table:
            return False  # the migrants take the profile's ages, whatever the factor
        return super().has_level(change)

    @override
    def notes_on_result(self, rates: HumanRates, unchanged: HumanRates) -> RowNotes:
        return [(rates.fertility.max(axis=1) > 1, note("fertility_above_one"))]

    @override
    def causes(self, rates: HumanRates, kinds: Iterable[str]) -> dict[str, tuple[str, ...]]:
        used = set(kinds)
        return {cause: fields for cause, (triggers, fields) in _CAUSES.items() if triggers & used}
