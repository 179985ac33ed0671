"""The action that fixes births."""

from dataclasses import replace

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.models import Rates
from stablepop.models.changes import Context


def recruit(rates: Rates, value: Array, context: Context) -> Rates:
    return replace(
        rates, fertility=np.zeros(rates.fertility.shape), recruits=value * context.baseline.share(context.operation)
    )
