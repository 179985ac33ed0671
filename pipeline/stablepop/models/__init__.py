"""Batches of vital rates, one class per kind of population. They give the stages one way to use the maths."""

from stablepop.models.people.rates import HumanMortality, HumanRates
from stablepop.models.rates import Mortality, Rates
from stablepop.models.wildlife.by_age import FieldMortality, FieldRates
from stablepop.models.wildlife.by_stage import StageRates, StageSurvival

__all__ = [
    "FieldMortality",
    "FieldRates",
    "HumanMortality",
    "HumanRates",
    "Mortality",
    "Rates",
    "StageRates",
    "StageSurvival",
]
