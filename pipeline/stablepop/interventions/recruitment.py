"""The action that fixes births."""

from dataclasses import replace

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError
from stablepop.interventions.context import Context
from stablepop.models import HumanRates, Rates, StageRates


def recruit(rates: Rates, value: Array, context: Context) -> Rates:
    if isinstance(rates, StageRates) and not rates.split:
        raise InputError(
            f"the matrix of {context.name()} does not say which entries recruitment would replace. Give it as "
            f"{{survival, fertility}}."
        )
    if isinstance(rates, HumanRates) and rates.ages[0] > 0:
        raise InputError(
            f"the table of {context.name()} starts at age {rates.ages[0]:g}, so it has no births. Start it at 0."
        )
    return replace(rates, fertility=np.zeros(rates.fertility.shape), recruits=value)
