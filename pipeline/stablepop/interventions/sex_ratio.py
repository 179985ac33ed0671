"""The action on people's sex ratio at birth."""

from dataclasses import replace

from stablepop.demography.arrays import Array
from stablepop.models import HumanRates
from stablepop.models.changes import Context


def set_sex_ratio(rates: HumanRates, value: Array, context: Context) -> HumanRates:
    return replace(rates, sex_ratio=value)
