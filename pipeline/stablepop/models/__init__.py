"""The two models of a population: that of people, and that of animals and plants.

Each has its rates, its step, its actions and its indicators. The rest of the package reaches them through `model_of`.
"""

from typing import Any

from stablepop.models.model import Model
from stablepop.models.people.model import PEOPLE
from stablepop.models.people.mortality import HumanMortality
from stablepop.models.people.rates import HumanRates
from stablepop.models.rates import Mortality, Rates
from stablepop.models.wildlife.by_age import AgeClassMortality, AgeClassRates
from stablepop.models.wildlife.by_stage import StageRates, StageSurvival
from stablepop.models.wildlife.model import WILDLIFE
from stablepop.models.wildlife.rates import WildlifeRates

__all__ = [
    "PEOPLE",
    "WILDLIFE",
    "AgeClassMortality",
    "AgeClassRates",
    "HumanMortality",
    "HumanRates",
    "Mortality",
    "Rates",
    "StageRates",
    "StageSurvival",
    "WildlifeRates",
    "model_of",
]


def model_of(rates: Rates) -> Model[Any]:
    """Return the model that these rates belong to."""
    return PEOPLE if isinstance(rates, HumanRates) else WILDLIFE
