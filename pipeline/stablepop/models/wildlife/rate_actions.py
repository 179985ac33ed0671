"""The actions on the fertility, the mortality and the census of animals and plants."""

from dataclasses import replace

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError
from stablepop.models.changes import ActionContext
from stablepop.models.fertility_actions import FertilityActions, with_fertility_scaled
from stablepop.models.model import Action
from stablepop.models.mortality_actions import OTHER_CLASSES, mortality_actions, scale_to_life_expectancy
from stablepop.models.rates import Mortality, Rates
from stablepop.models.wildlife.by_age import AgeClassRates
from stablepop.models.wildlife.by_stage import StageRates
from stablepop.models.wildlife.rates import WildlifeRates
from stablepop.models.wildlife.step import step_wildlife


def _fertility_ages(rates: WildlifeRates) -> Array | None:
    return rates.listed_ages if isinstance(rates, AgeClassRates) else None


def _scaled_in_every_part(rates: WildlifeRates, factor: Array, chosen: Array) -> WildlifeRates:
    """Scale fertility alike in every environment, so that good and bad years keep their proportions."""
    if not rates.ecology:
        return with_fertility_scaled(rates, factor, chosen)
    parts = [with_fertility_scaled(part, factor, chosen) for part in rates.ecology.parts.items]
    return rates.ecology.with_parts(parts).rates()


def _is_linear(rates: WildlifeRates, chosen: Array) -> bool:
    """Newborns may be of several stages, so a stage matrix is linear only if all its reproduction is scaled."""
    if isinstance(rates, StageRates):
        return bool(chosen.all()) and rates.clonal is None
    return True


def _keep_where_born(rates: AgeClassRates, moved: Array, delay: Array, context: ActionContext) -> Array:
    """Drop any fertility that has moved to the newborns of seasonal breeders, or into an open class."""
    kept = moved.copy()
    if rates.pulse:
        kept[:, 0] = 0
    kept[rates.mortality.survival[:, -1] != 0, -1] = 0
    return kept


def _check_same_classes(rates: WildlifeRates, donor: Rates) -> None:
    """Refuse a donor that is another kind of population, or has other ages or stages."""
    same_kind = type(donor) is type(rates) and isinstance(donor, WildlifeRates) and donor.separable
    same_ages = donor.step == rates.step and donor.mortality.group_ages == rates.mortality.group_ages
    same_stages = rates.stages is None or donor.stages is None or np.array_equal(rates.stages, donor.stages)
    if not (same_kind and same_ages and same_stages):
        raise InputError(OTHER_CLASSES)


def _borrowed_fertility(rates: WildlifeRates, donor: Rates) -> Array:
    _check_same_classes(rates, donor)
    return donor.fertility


def _borrowed_mortality(rates: WildlifeRates, donor: Rates, chosen: Array) -> Mortality:
    _check_same_classes(rates, donor)
    if isinstance(rates, StageRates) and isinstance(donor, StageRates):
        return rates.mortality.borrowed_from(donor)
    return donor.mortality


def move_census(rates: AgeClassRates, value: Array, context: ActionContext) -> AgeClassRates:
    """Count seasonal breeders at this fraction of a step after breeding."""
    return replace(rates, census=value)


_FERTILITY = FertilityActions(
    ages=_fertility_ages,
    scaled=_scaled_in_every_part,
    is_linear=_is_linear,
    keep_where_born=_keep_where_born,
    borrowed=_borrowed_fertility,
    step=step_wildlife,
)
RATE_ACTIONS = {
    **_FERTILITY.by_name(),
    **mortality_actions(scale_to_life_expectancy, _borrowed_mortality),
    ("census", "fraction"): Action(move_census, lambda rates, context: rates.census),
}
