"""What the stages and interventions may ask of any population's rates."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.demography.leslie import Leslie
from stablepop.demography.life_table import LifeTable
from stablepop.demography.lotka import Maternity
from stablepop.demography.matrices import Matrix
from stablepop.models.batched import Batched
from stablepop.notes import RowNotes


@dataclass(frozen=True, eq=False)
class Mortality(Batched, ABC):
    """`sexes` starts with the one whose matrix is analysed. Arrays here are (batch, sex, group)."""

    sexes: tuple[str, ...]
    step: float

    @property
    @abstractmethod
    def labels(self) -> list[str]:
        """Each group as a message names it."""

    @property
    @abstractmethod
    def hazard(self) -> Array: ...

    @property
    @abstractmethod
    def table(self) -> LifeTable | None: ...

    @abstractmethod
    def scaled(self, factor: Array) -> Self: ...

    @abstractmethod
    def shifted(self, amount: Array) -> Self: ...


@dataclass(frozen=True, eq=False)
class Rates(Batched, ABC):
    """`recruits` (batch,) are fixed births in a step; `migrants` (batch, sex, class) arrive at its end.

    Fertility is NaN where the input has none.
    """

    mortality: Mortality
    fertility: Array
    recruits: Array
    migrants: Array

    def __len__(self) -> int:
        return len(self.recruits)

    @property
    def sexes(self) -> tuple[str, ...]:
        return self.mortality.sexes

    @property
    def step(self) -> float:
        return self.mortality.step

    @property
    def recruited(self) -> Array:
        return self.recruits > 0

    @property
    def has_fertility(self) -> Array:
        return np.isfinite(self.fertility.reshape(len(self), -1).sum(axis=1))

    @property
    def stages(self) -> tuple[str, ...] | None:
        """The classes' names, where they are stages."""
        return None

    @property
    @abstractmethod
    def ages(self) -> Array:
        """The age at which each class starts; NaN for stages."""

    @property
    def occupied(self) -> Array:
        """(batch, class): false for a class that is always empty."""
        return np.ones((len(self), len(self.ages)), bool)

    @property
    @abstractmethod
    def matrix(self) -> Matrix: ...

    @property
    @abstractmethod
    def r(self) -> Array:
        """The intrinsic growth rate; 0 under fixed recruitment."""

    @property
    @abstractmethod
    def tfr(self) -> Array: ...

    @property
    @abstractmethod
    def life_expectancy(self) -> Array:
        """At birth, (batch, sex)."""

    @abstractmethod
    def reproduction(self, r: Array) -> Array:
        """A newborn's daughters, discounted at r: the NRR at 0, and 1 at the intrinsic rate."""

    @property
    @abstractmethod
    def settled(self) -> Array:
        """The (batch, sex, class) shares that a closed projection approaches."""

    @abstractmethod
    def advance(self, counts: Array, upcoming: Self) -> tuple[Array, Array]:
        """The population one step on, before migration, and the births in that step."""

    def doubts(self, unchanged: Self) -> RowNotes:
        """Warnings on what changes have made of `unchanged`, where that is not surely impossible."""
        return []

    def opening(self, counts: Array) -> Array:
        """The starting population as these rates would count it."""
        return counts

    def counted_as(self, other: Self) -> Self:
        """These rates under `other`'s census, so that the two matrices can be compared entry by entry."""
        return self


@dataclass(frozen=True, eq=False)
class AgeRates(Rates):
    """Rates by age, which make a Leslie matrix."""

    @property
    @abstractmethod
    def matrix(self) -> Leslie: ...

    @property
    @abstractmethod
    def maternity(self) -> Maternity: ...

    @property
    def r(self) -> Array:
        return np.where(self.recruited, 0.0, self.maternity.r)

    def reproduction(self, r: Array) -> Array:
        return self.maternity.discounted(r)[0]
