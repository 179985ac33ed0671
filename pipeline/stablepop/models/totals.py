"""The columns of `totals` that both models have, from one step of a projection or of random runs."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from stablepop.columns import YEARLY
from stablepop.demography.arrays import Array, quiet, ratio
from stablepop.models.step import StepResult

# These columns describe the step that starts at a time, so the horizon has none of them.
FLOW_COLUMNS = ("births", "deaths", "net_migrants", "harvest", "released", "growth_rate", "growth_factor")


class VitalLevels(Protocol):
    """What `totals` reads of a step's rates. Each property is the same as that of `Rates`."""

    @property
    def sexes(self) -> tuple[str, ...]:
        """The sexes that are followed."""

    @property
    def step(self) -> float:
        """The length of the step."""

    @property
    def recruited(self) -> Array:
        """The rows whose births are fixed in number."""

    @property
    def tfr(self) -> Array:
        """The total fertility rate of each row."""

    @property
    def life_expectancy(self) -> Array:
        """The (row, sex) life expectancy at birth."""


@quiet
def common_totals[R: VitalLevels](step: StepResult[R], size_by_sex: Array) -> dict[str, Array]:
    """Return the sizes, births, deaths, growth and vital rates of a step. `size_by_sex` is (row, sex), at its start."""
    rates = step.rates
    growth_factor = ratio(step.end_size, step.start_size)
    columns = {
        "total": step.start_size,
        "births": step.births,
        "deaths": step.deaths,
        "growth_rate": np.log(growth_factor) / rates.step,
        "growth_factor": growth_factor,
        "tfr": np.where(rates.recruited, np.nan, rates.tfr),
    }
    life_expectancy = rates.life_expectancy
    for index, sex in enumerate(rates.sexes):
        if sex != "both":
            columns[f"total_{sex}"] = size_by_sex[:, index]
            columns[f"e0_{sex}"] = life_expectancy[:, index]
    return columns


def figure_from_totals(columns: Mapping[str, Array], name: str, step_length: float) -> Array:
    """Return one column of `totals`, or one of its flows per year. It is NaN if the population has no such column."""
    if name in YEARLY:
        return columns[YEARLY[name]] / step_length
    return columns[name] if name in columns else np.full(len(columns["total"]), np.nan)
