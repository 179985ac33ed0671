"""The vital rates of any population, and the figures of stable theory that follow from them.

A class is an age group or a stage of the projection matrix. A group is a row of the life table, which may be narrower.
How rates are stepped and changed is not here, but in each model: see `model.py`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.demography.life_table import LifeTable
from stablepop.demography.matrices import Matrix
from stablepop.models.batched import Batched


@dataclass(frozen=True, eq=False)
class Mortality(Batched, ABC):
    """The mortality of a batch of populations. Arrays that its methods take and give are (row, sex, group).

    `sexes` starts with the sex whose matrix is analysed. `step` is the length of one step of the projection.
    """

    cached_by_row: ClassVar[tuple[str, ...]] = ("table",)

    sexes: tuple[str, ...]
    step: float

    @property
    @abstractmethod
    def group_ages(self) -> tuple[float, ...]:
        """The age at which each group starts. It is empty for stages."""

    @abstractmethod
    def label(self, row: int, sex: int, group: int) -> str:
        """Return the words by which a message names one group."""

    def cuts_a_group(self, starts: Array, first: float, last: float) -> bool:
        """Say whether the ages from `first` to `last` cut through one of the groups that begin at `starts`."""
        return False

    def why_one_sex(self) -> str:
        """Say why the population lacks a sex, and what to do, in words that follow its name."""
        in_words = {"female": "its females alone", "male": "its males alone", "both": "both sexes as one"}
        return (
            f"follows {in_words[self.sexes[0]]}: a model of animals or plants has one sex, even if its table has two. "
            "Remove `sex` here. For another sex's life table, add a population with that `sex`."
        )

    @property
    def nobody_dies(self) -> Array | bool:
        """The rows in which the last group never dies, if the model cannot have that."""
        return False

    @property
    @abstractmethod
    def hazard(self) -> Array:
        """The death rate per unit of time."""

    @property
    @abstractmethod
    def probability(self) -> Array:
        """The probability of dying in each group. It is 0 in a last row that only ends the table."""

    @property
    @abstractmethod
    def table(self) -> LifeTable | None:
        """The life table. Stages have none."""

    def with_life_table(self, table: LifeTable) -> Self:
        """Return the same mortality, with a life table that was computed from it earlier."""
        return self._with_known("table", table)

    @abstractmethod
    def scaled(self, factor: Array) -> Self:
        """Return the mortality with each hazard multiplied by its factor."""

    @abstractmethod
    def shifted(self, amount: Array) -> Self:
        """Return the mortality with an amount added to each hazard."""

    @abstractmethod
    def with_probability(self, probability: Array) -> Self:
        """Return the mortality that has these probabilities of dying."""

    @abstractmethod
    def replaced(self, other: Self, chosen: Array) -> Self:
        """Return the mortality with `other`'s in the `chosen` (sex, group)."""


@dataclass(frozen=True, eq=False)
class Rates(Batched, ABC):
    """The mortality and fertility of a batch of populations.

    `fertility` is NaN where the input has none. `recruits` is (row,): births in a step that are fixed in number,
    and take the place of fertility.
    """

    cached_by_row = ("matrix",)

    mortality: Mortality
    fertility: Array
    recruits: Array

    def __len__(self) -> int:
        return len(self.recruits)

    # What the populations are like.

    @property
    @abstractmethod
    def model_name(self) -> str:
        """The name that a scenario gives this kind of population: human, pulse, flow or matrix."""

    @property
    def sexes(self) -> tuple[str, ...]:
        """The sexes that are followed. The matrix is that of the first."""
        return self.mortality.sexes

    @property
    def step(self) -> float:
        """The length of one step, in the population's unit of time."""
        return self.mortality.step

    @property
    @abstractmethod
    def class_count(self) -> int:
        """The number of age classes or stages."""

    @property
    def ages(self) -> Array | None:
        """The age at which each class starts, or None if the classes are stages."""
        return None

    @property
    def stages(self) -> Array | None:
        """The (row, class) names of the stages, or None if the classes are ages."""
        return None

    @property
    def stages_of_all_seasons(self) -> Array | None:
        """The same, followed by the names of any stages that exist only between two censuses."""
        return self.stages

    @property
    def ends_open(self) -> bool:
        """Whether the last age class stands for all later ages."""
        return False

    @property
    def occupied(self) -> Array:
        """Whether anyone can be in each (row, class) at the census."""
        return np.ones((len(self), self.class_count), bool)

    @property
    def weight(self) -> int:
        """The memory and work that one row takes, measured in age groups."""
        return max(self.class_count, len(self.mortality.group_ages))

    @property
    def recruited(self) -> Array:
        """The rows whose births are fixed in number."""
        return self.recruits > 0

    @cached_property
    def has_fertility(self) -> Array:
        """The rows whose fertility is known."""
        return np.isfinite(self.fertility.reshape(len(self), -1).sum(axis=1))

    @property
    def is_partial(self) -> bool:
        """Whether the life table lacks some ages, so that only some results can be given."""
        return False

    @abstractmethod
    def input_columns(self, counts: Array) -> tuple[Array | None, dict[str, Array]]:
        """Return the ages of the result table `rates`, and its columns, which broadcast to (row, sex, age)."""

    # Their stable theory.

    @property
    @abstractmethod
    def matrix(self) -> Matrix:
        """The projection matrix of the first sex."""

    @property
    @abstractmethod
    def r(self) -> Array:
        """The intrinsic growth rate. It is 0 where births are fixed in number."""

    @property
    @abstractmethod
    def tfr(self) -> Array:
        """The total fertility rate, or NaN where there is none."""

    @property
    @abstractmethod
    def life_expectancy(self) -> Array:
        """The (row, sex) life expectancy at birth."""

    @abstractmethod
    def reproduction(self, r: Array) -> Array:
        """Return a newborn's daughters, discounted at the rate r. That is the NRR at 0, and 1 at the intrinsic rate."""

    @property
    @abstractmethod
    def stable_shares(self) -> Array:
        """The (row, sex, class) shares that a projection of a closed population approaches."""

    # The same rates, seen another way.

    @abstractmethod
    def closed(self) -> Self:
        """Return the rates of births and deaths alone, under which the population follows its matrix."""

    def starting_counts(self, counts: Array) -> Array:
        """Return the starting population as the census of these rates would count it."""
        return counts

    def counted_as(self, other: Self) -> Self:
        """Return these rates under `other`'s census, so that the two matrices can be compared entry by entry."""
        return self

    def with_life_table(self, table: LifeTable) -> Self:
        """Return the same rates, with a life table that was computed from them earlier."""
        return self._with_known("mortality", self.mortality.with_life_table(table))

    def with_matrix(self, matrix: Matrix) -> Self:
        """Return the same rates, with a matrix that was computed from them earlier."""
        return self._with_known("matrix", matrix)


def of_first_sex(rates: Rates, values: Array) -> Array:
    """Return (row, class) values of the first sex as (row, sex, class), with NaN for any other sex."""
    by_sex = np.full((len(rates), len(rates.sexes), values.shape[1]), np.nan)
    by_sex[:, 0] = values
    return by_sex
