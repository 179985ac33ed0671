"""How many individuals an animal's rates were counted from, and the rates that other such samples might have given."""

from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from stablepop.demography.arrays import Array, ratio
from stablepop.models.wildlife.by_age import ALMOST_NONE, FieldRates
from stablepop.models.wildlife.by_stage import StageRates
from stablepop.models.wildlife.durations import SurvivalWithDurations

Generator = Any  # of NumPy, whose `random` most runs never import


def _births(rates: Array, mothers: Array, generator: Generator) -> Array:
    """Poisson. Where no mother was counted, the rate stays."""
    return np.where(
        mothers > 0, ratio(generator.poisson(np.minimum(np.nan_to_num(rates) * mothers, 1e18)), mothers), rates
    )


class AgeTally(NamedTuple):
    """By listed age: those whose survival was `followed`, and the `mothers`, over any factor on their fertility.

    Where `pooled`, the last two ages were followed together and survive alike. In one of several `years`, an age that
    loses everyone does not end the table.
    """

    followed: Array
    mothers: Array
    pooled: bool = False
    years: bool = False

    def resampled(self, rates: FieldRates, generator: Generator) -> FieldRates:
        """Each row of `rates` becomes one sample."""
        survival, followed = rates.mortality.survival, np.rint(self.followed).astype(np.int64)
        drawn = np.where(followed > 0, ratio(generator.binomial(followed, survival), followed), survival)
        if self.pooled:
            drawn[:, -1] = drawn[:, -2]
        drawn = np.where(self.years & (survival > 0), np.maximum(drawn, ALMOST_NONE), drawn)
        fertility = _births(rates.fertility, self.mothers, generator)
        return replace(rates, mortality=replace(rates.mortality, survival=drawn), fertility=fertility)


class StageTally(NamedTuple):
    """By stage: those whose fate and offspring were `followed`."""

    followed: Array

    def resampled(self, rates: StageRates, generator: Generator) -> StageRates:
        parts, followed = rates.parts, self.followed.astype(np.int64)
        fates = parts["survival"][0].T
        fates = np.column_stack([fates / np.maximum(fates.sum(axis=1, keepdims=True), 1 + 1e-15), np.zeros(len(fates))])
        moved = generator.multinomial(followed, fates, (len(rates), len(followed)))[..., :-1].transpose(0, 2, 1)
        young = {name: _births(each, followed, generator) for name, each in parts.items() if name != "survival"}
        return rates.with_parts({"survival": np.where(followed > 0, ratio(moved, followed), parts["survival"])} | young)


class DurationTally(NamedTuple):
    """By stage of a table with durations: those whose survival and offspring were `followed`. Durations are known."""

    followed: Array

    def resampled(self, rates: StageRates, generator: Generator) -> StageRates:
        mortality = cast(SurvivalWithDurations, rates.mortality)
        followed = self.followed.astype(np.int64)
        survivors = generator.binomial(followed, mortality.survival)
        survival = np.where(followed > 0, ratio(survivors, followed), mortality.survival)
        fertility = _births(rates.fertility, followed, generator)
        return replace(rates, mortality=mortality.with_survival(survival), fertility=fertility)


Tally = AgeTally | StageTally | DurationTally
