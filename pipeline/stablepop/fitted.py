"""The parameters of people's random runs and of the fertility trend, which are read from fitted.toml.

tools/fit_uncertainty.py fits them and writes that file. All are for five-year steps.
"""

import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

FILE = Path(__file__).with_suffix(".toml")


@dataclass(frozen=True)
class Noise:
    """How far fertility, life expectancy and migration stray from their central paths, under one `preset`.

    An `sd` is the standard deviation of one step's shock. A `persistence` is the share of a deviation that remains a
    step later. `world` is the correlation between the shocks of any two countries, and `subregion` that between two
    countries of one subregion. docs/methods.md has the formulas.
    """

    tfr_sd: float  # as a share of the central TFR
    tfr_persistence_low: float  # where the TFR is low
    tfr_persistence_high: float  # where it is high
    tfr_world: float
    tfr_subregion: float
    e0_sd: float  # in years, for women whose life expectancy is long
    e0_sd_per_year_short: float  # added to `e0_sd` for each year by which it is shorter
    e0_male_ratio: float  # men's standard deviation over women's
    e0_male_correlation: float  # between men's and women's shocks
    e0_world: float
    e0_subregion: float
    migration_sd: float  # as a multiple of the size of the place's past net migration rates
    migration_persistence: float
    usual_migration: float  # stands in for a past net migration rate that is unknown


@dataclass(frozen=True)
class FertilityTrend:
    """How the TFR is extrapolated.

    In one step the log TFR changes by `changes` at the TFRs in `levels`, plus `carried` times its last change. A yearly
    series under replacement instead closes the share `low_closes` of its gap to the TFR `low_mean`.
    """

    levels: list[float]
    changes: list[float]
    carried: float
    low_mean: float
    low_closes: float


@dataclass(frozen=True)
class Fitted:
    """All the fitted parameters: the noise of each preset by name, and the fertility trend."""

    presets: dict[str, Noise]
    trend: FertilityTrend


@cache
def fitted() -> Fitted:
    """Return the parameters in fitted.toml, which is read only once."""
    sections = tomllib.loads(FILE.read_text(encoding="utf-8"))
    trend = FertilityTrend(**sections.pop("trend"))
    presets = {name: Noise(**parameters) for name, parameters in sections.items()}
    return Fitted(presets, trend)
