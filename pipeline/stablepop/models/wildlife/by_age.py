"""Animals and plants by age: seasonal (pulse) and continuous (flow) breeders."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, cast

import numpy as np

from stablepop.demography.arrays import Array, following, normalised, quiet, ratio
from stablepop.demography.cycle import Flows, Phase
from stablepop.demography.field_table import field_life_table, survivors_at
from stablepop.demography.leslie import Leslie, chain, flow_matrix, grow_older, pulse_matrix
from stablepop.demography.life_table import LifeTable
from stablepop.demography.lotka import Maternity
from stablepop.models.rates import AgeRates, Mortality, State
from stablepop.models.wildlife.rates import Setting
from stablepop.notes import RowNotes

# Stands for a survival of 0 that holds for some years only. Survivorship would end at a true 0, and the older with it.
ALMOST_NONE = 1e-12


@dataclass(frozen=True, eq=False)
class FieldMortality(Mortality):
    """`survival` (batch, age) is over each listed age's width. Above 0 in the last row, it makes an open class."""

    ages: tuple[float, ...]
    widths: tuple[float, ...]
    survival: Array

    @property
    def group_ages(self) -> tuple[float, ...]:
        return self.ages

    def label(self, row: int, sex: int, group: int) -> str:
        return f"{self.sexes[sex]}, age {self.ages[group]:g}"

    @property
    @quiet
    def hazard(self) -> Array:
        return (np.abs(np.log(self.survival)) / np.array(self.widths))[:, None]

    @cached_property
    def table(self) -> LifeTable:
        return field_life_table(np.array(self.ages), np.array(self.widths), self.survival)

    @cached_property
    def starts(self) -> Array:
        """The class, from 0, at which each listed age falls."""
        return np.rint((np.array(self.ages) - self.ages[0]) / self.step).astype(int)

    def survivors(self, offset: Array, extra: int) -> Array:
        """l at `offset` (batch,) steps into each class, and into `extra` more."""
        spans = np.append(np.diff(self.starts), round(self.widths[-1] / self.step))
        position = np.arange(self.starts[-1] + 1 + extra) + offset[:, None]
        return survivors_at(self.starts, spans, self.survival, position)

    def scaled(self, factor: Array) -> Self:
        """Where nobody survives, no factor changes that."""
        nobody = (self.survival == 0) | (self.survival == ALMOST_NONE)
        return replace(self, survival=np.where(nobody, self.survival, self.survival ** factor[:, 0]))

    @property
    def probability(self) -> Array:
        return np.where(self.survival > 0, 1 - self.survival, 0)[:, None]

    def with_probability(self, probability: Array) -> Self:
        return replace(self, survival=np.where(self.survival > 0, 1 - probability[:, 0], 0))

    def shifted(self, amount: Array) -> Self:
        return replace(self, survival=np.minimum(self.survival * np.exp(-amount[:, 0] * np.array(self.widths)), 1))

    def replaced(self, other: Self, chosen: Array) -> Self:
        return replace(self, survival=np.where(chosen[0], other.survival, self.survival))


@dataclass(frozen=True, eq=False)
class FieldRates(AgeRates):
    """`fertility` is daughters per female at each listed age.

    `census` is the fraction of a step from breeding to the count. The starting population was counted at `counted_at`
    under the survival `counted_under`, which no change touches. `factors` (batch, 2, class) on the top row and on
    survival make the matrix a setting's mean matrix, which is not that of the mean rates.
    """

    mortality: FieldMortality
    pulse: bool
    census: Array
    counted_at: Array
    counted_under: Array
    factors: Array | None = None

    @classmethod
    def of(cls, mortality: FieldMortality, fertility: Array, pulse: bool, census: float) -> Self:
        size, classes = len(fertility), mortality.starts[-1] + 1
        fraction = np.full(size, census)
        return cls(
            mortality,
            fertility,
            np.zeros(size),
            np.zeros((size, 1, classes)),
            pulse,
            fraction,
            fraction,
            mortality.survival,
        )

    @cached_property
    def ages(self) -> Array:
        return np.round(self.mortality.ages[0] + self.step * np.arange(self.mortality.starts[-1] + 1), 10)

    @property
    def model(self) -> str:
        return "pulse" if self.pulse else "flow"

    @property
    def fertility_ages(self) -> Array:
        return np.array(self.mortality.ages)

    @property
    def ends_open(self) -> bool:
        return bool(self.mortality.survival[:, -1].any())

    @property
    def form(self) -> Hashable:
        """An open class changes the last width of the life table, which a batch shares."""
        return super().form, self.ends_open

    @cached_property
    def class_fertility(self) -> Array:
        fertility = np.zeros((len(self), len(self.ages)))
        fertility[:, self.mortality.starts] = self.fertility
        return fertility

    @cached_property
    def _at_breeding(self) -> Array:
        return self.mortality.survivors(np.zeros(len(self)), extra=2)

    @cached_property
    def _at_census(self) -> Array:
        return self.mortality.survivors(self.census, extra=1)

    @property
    def occupied(self) -> Array:
        return self._at_census[:, :-1] > 0

    @cached_property
    def matrix(self) -> Leslie:
        if self.pulse:
            own = pulse_matrix(self._at_breeding[:, :-1], self._at_census, self.class_fertility)
        else:
            own = flow_matrix(self._at_breeding, self.class_fertility)
        return own if self.factors is None else Leslie(own.top * self.factors[:, 0], own.survival * self.factors[:, 1])

    @cached_property
    def _counted_at_zero(self) -> Self:
        return replace(self, census=np.zeros(len(self)))

    @property
    def after_breeding(self) -> Self:
        """Not cached: an object that holds itself is freed only when garbage is collected."""
        return self._counted_at_zero if self.census.any() else self

    @cached_property
    def maternity(self) -> Maternity:
        return self.after_breeding.matrix.maternity(self.step)

    @property
    def tfr(self) -> Array:
        """Undefined where an open class goes on breeding."""
        endless = (self.mortality.survival[:, -1] > 0) & (self.fertility[:, -1] > 0)
        return np.where(endless, np.nan, self.fertility.sum(axis=1))

    @property
    def life_expectancy(self) -> Array:
        return self.mortality.table.first_expectancy

    @cached_property
    def settled(self) -> Array:
        stationary = normalised(chain(self.matrix.survival, np.ones(1)))
        return np.where(self.recruited[:, None], stationary, self.matrix.eigen.right)[:, None]

    def inputs(self, counts: Array) -> tuple[Array, dict[str, Array]]:
        return self.fertility_ages, {
            "survival": self.mortality.survival[:, None],
            "fertility": self.fertility[:, None],
            "count": counts[..., self.mortality.starts],
        }

    def refusal(self, kind: str, action: str) -> str | None:
        return None if kind == "census" and self.pulse else super().refusal(kind, action)

    def where_born(self, moved: Array, delay: Array) -> tuple[Array, RowNotes]:
        """Not to newborns, unless they breed continuously, nor in an open class."""
        kept = moved.copy()
        kept[:, 0] *= not self.pulse
        kept[:, -1] *= self.mortality.survival[:, -1] == 0
        return kept, []

    def opening(self, counts: Array) -> Array:
        before = replace(self.mortality, survival=self.counted_under)
        return (
            counts
            * ratio(before.survivors(self.census, extra=0), before.survivors(self.counted_at, extra=0), 0)[:, None]
        )

    def counted_as(self, other: Self) -> Self:
        return self if other.census is self.census else replace(self, census=other.census)

    def _fates(self, upcoming: Self) -> tuple[Array, Array, Array]:
        """By class, the chance of being counted again and the births; and a newborn's chance of being counted."""
        if not self.pulse:
            newborn_survival = np.sqrt(self._at_breeding[:, 1])
            return self.matrix.survival, ratio(self.matrix.top, newborn_survival[:, None], 0), newborn_survival
        moved = upcoming.census is not self.census
        next_counted = self.mortality.survivors(upcoming.census, extra=1) if moved else self._at_census
        survival = ratio(next_counted[:, 1:], self._at_census[:, :-1], 0)
        births = self._to_breeding * self._broods
        if self.factors is not None:
            survival, births = survival * self.factors[:, 1], births * self.factors[:, 0]
        return survival, births, next_counted[:, 0]

    @property
    def _to_breeding(self) -> Array:
        return ratio(self._at_breeding[:, 1:-1], self._at_census[:, :-1], 0)

    @property
    def _broods(self) -> Array:
        return following(self.class_fertility, self.class_fertility[:, -1])

    def advance(self, counts: Array, upcoming: Self) -> tuple[Array, Array]:
        survival, offspring, newborn_survival = self._fates(upcoming)
        births = (counts[:, 0] * offspring).sum(axis=1) + self.recruits
        older = grow_older(counts, survival[:, None])
        older[:, 0, 0] = births * newborn_survival
        return older, births

    def phases(self, upcoming: Self) -> list[Phase]:
        """Of seasonal breeders, only those who live to the breeding season breed."""
        survival, births, counted = self._fates(upcoming)
        classes = np.arange(len(self.ages))
        first = []
        if self.pulse:
            no_births = Flows(classes[:0], classes[:0], np.zeros((0, len(self))))
            first = [Phase(Flows(classes, classes, self._to_breeding.T), no_births, 0 * counted, counted)]
            survival, births = np.minimum(ratio(survival, self._to_breeding, 0), 1), self._broods
        older = Flows(np.minimum(classes + 1, classes[-1]), classes, survival.T)
        return [*first, Phase(older, Flows(0 * classes, classes, births.T * counted), self.recruits * counted, counted)]

    def averaged(self, states: Sequence[State], setting: Setting) -> Self:
        """The life table is that of the mean survival, with harvest and catastrophes as deaths."""
        mean: dict[str, Array] = {}
        for state in states:
            own, spared, fertility = cast(Self, state.seasons[0]), state.spared[:, 0], state.fertility[:, None]
            by_row = np.multiply.reduceat(np.maximum(spared, ALMOST_NONE), self.mortality.starts, axis=1)
            values = {
                "survival": own.mortality.survival * by_row,
                "fertility": own.fertility * fertility,
                "recruits": own.recruits[:, None],
                "counted_under": own.counted_under,
                "top": own.matrix.top * spared * fertility,
                "below": own.matrix.survival * spared,
            }
            mean = {name: mean.get(name, 0) + state.probability[:, None] * each for name, each in values.items()}
        mortality = replace(self.mortality, survival=mean["survival"])
        rates = replace(self, mortality=mortality, fertility=mean["fertility"], recruits=mean["recruits"][:, 0])
        factors = [ratio(mean["top"], rates.matrix.top, 1), ratio(mean["below"], rates.matrix.survival, 1)]
        return replace(rates, counted_under=mean["counted_under"], factors=np.stack(factors, axis=1), setting=setting)

    def life_stages(self) -> tuple[Array, Array]:
        """As counted just after breeding, so that none of it depends on the census."""
        survival = self.after_breeding.matrix.survival
        return Leslie(0 * survival, survival).dense(), self.class_fertility
