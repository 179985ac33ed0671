"""The numbers that tools/fit_uncertainty.py fits, as fitted.toml holds them. All are for five-year steps."""

import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

FILE = Path(__file__).with_suffix(".toml")


@dataclass(frozen=True)
class Noise:
    """One preset. docs/methods.md has the formulas.

    A `persistence` is the part of a deviation that is left a step later. `world` and `subregion` are the correlations
    of any two countries, and of two in one subregion.
    """

    tfr_sd: float
    tfr_persistence_low: float
    tfr_persistence_high: float
    tfr_world: float
    tfr_subregion: float
    e0_sd: float
    e0_sd_per_year_short: float
    e0_male_ratio: float
    e0_male_correlation: float
    e0_world: float
    e0_subregion: float
    migration_sd: float
    migration_persistence: float
    usual_migration: float


@dataclass(frozen=True)
class FertilityTrend:
    """The log TFR changes by `changes` at the TFRs in `levels`, plus `carried` times its last change.

    A yearly series under replacement instead closes the part `low_closes` of its gap to `low_mean`.
    """

    levels: list[float]
    changes: list[float]
    carried: float
    low_mean: float
    low_closes: float


@dataclass(frozen=True)
class Fitted:
    presets: dict[str, Noise]
    trend: FertilityTrend


@cache
def fitted() -> Fitted:
    given = tomllib.loads(FILE.read_text(encoding="utf-8"))
    trend = FertilityTrend(**given.pop("trend"))
    return Fitted({name: Noise(**numbers) for name, numbers in given.items()}, trend)
