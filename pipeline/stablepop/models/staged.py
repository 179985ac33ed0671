"""Populations in named stages."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from stablepop.demography.arrays import Array, normalised, quiet, ratio
from stablepop.demography.stage_matrix import StageMatrix, cohort, spectral_radius, times, visits
from stablepop.models.rates import Mortality, Rates
from stablepop.notes import RowNotes, note


@dataclass(frozen=True, eq=False)
class StageSurvival(Mortality):
    """`transitions` is (batch, to, from). `neutral` (batch, from) is an added hazard, which strikes offspring too."""

    names: tuple[str, ...]
    transitions: Array
    neutral: Array

    @property
    def labels(self) -> list[str]:
        return list(self.names)

    @property
    @quiet
    def hazard(self) -> Array:
        return (self.neutral - np.log(np.minimum(self.transitions.sum(axis=1), 1)) / self.step)[:, None]

    @property
    def table(self) -> None:
        return None

    @property
    def spared(self) -> Array:
        return np.exp(-self.neutral * self.step)[:, None]

    def scaled(self, factor: Array) -> Self:
        survival = self.transitions.sum(axis=1, keepdims=True)
        transitions = self.transitions * ratio(survival**factor, survival, 0)
        return replace(self, transitions=transitions, neutral=self.neutral * factor[:, 0])

    def shifted(self, amount: Array) -> Self:
        return replace(self, neutral=self.neutral + amount[:, 0])


@dataclass(frozen=True, eq=False)
class StageRates(Rates):
    """`fertility` is (batch, to, from). A matrix given whole is not `split`, and lies all in `mortality`."""

    mortality: StageSurvival
    split: bool

    @classmethod
    def of(cls, names: tuple[str, ...], step: float, survival: Array, fertility: Array | None) -> Self:
        size = len(names)
        mortality = StageSurvival(("female",), step, names, survival[None], np.zeros((1, size)))
        births = np.zeros((size, size)) if fertility is None else fertility
        return cls(mortality, births[None], np.zeros(1), np.zeros((1, 1, size)), fertility is not None)

    @property
    def stages(self) -> tuple[str, ...]:
        return self.mortality.names

    @property
    def ages(self) -> Array:
        return np.full(len(self.stages), np.nan)

    @cached_property
    def surviving(self) -> Array:
        return self.mortality.transitions * self.mortality.spared

    @cached_property
    def offspring(self) -> Array:
        return self.fertility * self.mortality.spared

    @cached_property
    def matrix(self) -> StageMatrix:
        return StageMatrix(self.surviving + self.offspring)

    @cached_property
    def cohort(self) -> tuple[Array, ...]:
        return tuple(values * (1 if self.split else np.nan) for values in cohort(self.surviving, self.offspring))

    @cached_property
    def barren(self) -> Array:
        """Whether no newborn, of any stage, can live to breed."""
        growth = self.matrix.eigen.value
        return (growth <= 0) | (self.split & (self.reproduction(np.log(growth + 1) / self.step) == 0))

    @property
    @quiet
    def r(self) -> Array:
        return np.where(self.recruited, 0, np.where(self.barren, np.nan, np.log(self.matrix.eigen.value) / self.step))

    @property
    def tfr(self) -> Array:
        return np.full(len(self), np.nan)

    @property
    def life_expectancy(self) -> Array:
        return self.step * self.cohort[1][:, None]

    def reproduction(self, r: Array) -> Array:
        return spectral_radius(self.offspring @ visits(self.surviving, np.exp(r * self.step)))

    @cached_property
    def settled(self) -> Array:
        stationary = normalised(visits(self.surviving)[:, :, 0])
        growing = np.where(self.barren[:, None], np.nan, self.matrix.eigen.right)
        return np.where(self.recruited[:, None], stationary, growing)[:, None]

    def doubts(self, unchanged: Self) -> RowNotes:
        """A whole matrix does not say which entries are survival. They are taken to be those below the first row, and
        the first stage's own if its whole column was at most 1.
        """
        if self.split:
            return []
        survival = np.ones(self.surviving.shape, bool)
        survival[:, 0] = False
        survival[:, 0, 0] = unchanged.surviving[:, :, 0].sum(axis=1) <= 1 + 1e-9
        before, after = ((rates.surviving * survival).sum(axis=1) for rates in (unchanged, self))
        above = after > np.maximum(before, 1) + 1e-9
        worst = np.where(above.any(axis=1), (after * above).argmax(axis=1), -1)
        return [(worst == i, note("survival_above_one", stage=self.stages[i])) for i in np.unique(worst[worst >= 0])]

    def advance(self, counts: Array, upcoming: Self) -> tuple[Array, Array]:
        newborns = times(self.offspring, counts[:, 0])
        newborns[:, 0] += self.recruits
        births = newborns.sum(axis=1) * (1 if self.split else np.nan)
        return (times(self.surviving, counts[:, 0]) + newborns)[:, None], births
