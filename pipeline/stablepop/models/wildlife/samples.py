"""How many individuals an animal's rates were counted from, and the rates that other such samples might have given."""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from stablepop.demography.arrays import Array, ratio
from stablepop.models.wildlife.by_age import ALMOST_NONE, AgeClassRates
from stablepop.models.wildlife.by_stage import StageRates
from stablepop.models.wildlife.durations import SurvivalWithDurations

_LARGEST_POISSON_MEAN = 1e18  # NumPy refuses a larger one


def _resampled_fertility(fertility: Array, mothers: Array, generator: np.random.Generator) -> Array:
    """Draw Poisson births for so many mothers, and return them per mother. Where none was counted, the rate stays."""
    expected_births = np.minimum(np.nan_to_num(fertility) * mothers, _LARGEST_POISSON_MEAN)
    return np.where(mothers > 0, ratio(generator.poisson(expected_births), mothers), fertility)


def _resampled_survival(survival: Array, followed: Array, generator: np.random.Generator) -> Array:
    """Draw binomial survivors among those followed, and return their share. Where none was followed, the rate stays."""
    return np.where(followed > 0, ratio(generator.binomial(followed, survival), followed), survival)


class AgeTally(NamedTuple):
    """The sample sizes of a table by age: those whose survival was `followed`, and the `mothers`, in each row.

    `mothers` is divided by any factor that was put on their fertility. Where `pooled`, the last two ages were followed
    together, and survive alike. In a table that is one of several `years`, an age that loses everyone does not end it.
    """

    followed: Array
    mothers: Array
    pooled: bool = False
    years: bool = False

    def resampled(self, rates: AgeClassRates, generator: np.random.Generator) -> AgeClassRates:
        """Return the rates with each row replaced by the estimate from one new sample."""
        original = rates.mortality.survival
        survival = _resampled_survival(original, np.rint(self.followed).astype(np.int64), generator)
        if self.pooled:
            survival[:, -1] = survival[:, -2]
        if self.years:
            survival = np.where(original > 0, np.maximum(survival, ALMOST_NONE), survival)
        fertility = _resampled_fertility(rates.fertility, self.mothers, generator)
        return replace(rates, mortality=replace(rates.mortality, survival=survival), fertility=fertility)


class StageTally(NamedTuple):
    """The sample sizes of a stage matrix: those in each stage whose fate and offspring were `followed`."""

    followed: Array

    def resampled(self, rates: StageRates, generator: np.random.Generator) -> StageRates:
        """Return the rates with each row replaced by the estimate from one new sample."""
        parts = rates.parts
        followed = self.followed.astype(np.int64)
        chances = parts["survival"][0].T  # (from, to)
        chances = chances / np.maximum(chances.sum(axis=1, keepdims=True), 1 + 1e-15)
        with_death = np.column_stack([chances, np.zeros(len(chances))])  # NumPy gives the last column what is left
        outcomes = generator.multinomial(followed, with_death, (len(rates), len(followed)))
        moved = outcomes[..., :-1].transpose(0, 2, 1)
        resampled = {"survival": np.where(followed > 0, ratio(moved, followed), parts["survival"])}
        for name, offspring in parts.items():
            if name != "survival":
                resampled[name] = _resampled_fertility(offspring, followed, generator)
        return rates.with_parts(resampled)


class DurationTally(NamedTuple):
    """The sample sizes of a table of stages with durations: those `followed` in each stage. Durations are known."""

    followed: Array

    def resampled(self, rates: StageRates, generator: np.random.Generator) -> StageRates:
        """Return the rates with each row replaced by the estimate from one new sample."""
        mortality = cast(SurvivalWithDurations, rates.mortality)
        followed = self.followed.astype(np.int64)
        survival = _resampled_survival(mortality.survival, followed, generator)
        fertility = _resampled_fertility(rates.fertility, followed, generator)
        return replace(rates, mortality=mortality.with_survival(survival), fertility=fertility)


type Tally = AgeTally | StageTally | DurationTally
