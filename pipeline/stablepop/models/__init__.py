"""Batches of vital rates, one class per kind of population. They give the stages one way to use the maths."""

from stablepop.models.field import FieldMortality, FieldRates
from stablepop.models.human import HumanMortality, HumanRates
from stablepop.models.rates import Mortality, Rates
from stablepop.models.staged import StageRates, StageSurvival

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
