"""The crude rates of a stable population of animals or plants."""

import numpy as np

from stablepop.demography.arrays import Array, ratio
from stablepop.models.rates import Rates


def crude_rates(rates: Rates, survival: Array) -> dict[str, Array]:
    """Return the crude rates, from the (row,) share of the stable population that survives a step."""
    death_rate = -np.log(survival) / rates.step
    return {
        "survival": survival,
        "births_per_survivor": ratio(np.exp(rates.r * rates.step), survival) - 1,
        "death_rate": death_rate,
        "birth_rate": death_rate + rates.r,
    }
