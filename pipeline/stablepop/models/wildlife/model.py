"""The model of animals and plants, as the engine sees it."""

from typing import override

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.models.indicators import AgeBounds, Indicators, VitalRate, eigenvector_columns, with_matrix_indicators
from stablepop.models.model import IndicatorFunctions, Model
from stablepop.models.step import StepResult
from stablepop.models.totals import common_totals
from stablepop.models.wildlife import age_indicators, stage_indicators
from stablepop.models.wildlife.actions import WildlifeActions
from stablepop.models.wildlife.by_age import AgeClassRates
from stablepop.models.wildlife.by_stage import StageRates
from stablepop.models.wildlife.rates import WildlifeRates
from stablepop.models.wildlife.step import step_wildlife


@quiet
def _stable(rates: AgeClassRates | StageRates, counts: Array, bounds: AgeBounds) -> Indicators:
    if isinstance(rates, StageRates):
        return with_matrix_indicators(rates, stage_indicators.stable(rates, counts))
    return with_matrix_indicators(rates, age_indicators.stable(rates, counts))


@quiet
def _stable_age(rates: AgeClassRates | StageRates, counts: Array) -> dict[str, Array]:
    if isinstance(rates, StageRates):
        return eigenvector_columns(rates) | stage_indicators.stable_age(rates, counts)
    return eigenvector_columns(rates) | age_indicators.stable_age(rates, counts)


def _vital_rates(rates: AgeClassRates | StageRates) -> list[VitalRate]:
    if isinstance(rates, StageRates):
        return stage_indicators.vital_rates(rates)
    return age_indicators.vital_rates(rates)


def _totals(step: StepResult[WildlifeRates], bounds: AgeBounds) -> dict[str, Array]:
    columns = common_totals(step, size_by_sex=step.start_size[:, None])
    # The table has one column for all who come and go, which for animals and plants is the releases less the harvest.
    if step.harvest is None or step.released is None:
        return columns | {"net_migrants": np.zeros(len(step.start))}
    return columns | {"net_migrants": step.released - step.harvest, "harvest": step.harvest, "released": step.released}


class WildlifeModel(Model[WildlifeRates]):
    """Animals and plants, by age or by stage, projected through their life cycle."""

    actions = WildlifeActions()
    indicators = IndicatorFunctions(_stable, _stable_age, _vital_rates, _totals)

    @override
    def step(self, rates: WildlifeRates, upcoming: WildlifeRates, counts: Array) -> StepResult[WildlifeRates]:
        return step_wildlife(rates, upcoming, counts)


WILDLIFE = WildlifeModel()
