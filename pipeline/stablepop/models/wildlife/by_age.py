"""Animals and plants by age: seasonal (pulse) breeders and continuous (flow) breeders."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, cast, override

import numpy as np

from stablepop.demography.arrays import Array, following, normalised, quiet, ratio
from stablepop.demography.cycle import Phase, Transitions
from stablepop.demography.field_table import field_life_table, survivors_at
from stablepop.demography.leslie import Leslie, flow_matrix, pulse_matrix, stable_class_sizes
from stablepop.demography.life_table import LifeTable
from stablepop.demography.lotka import Maternity
from stablepop.models.rates import Mortality
from stablepop.models.wildlife.rates import Ecology, EnvironmentState, WildlifeRates

# This stands for a survival of 0 that holds in some years only. At a true 0 survivorship would end, and all older ages
# would be lost with it.
ALMOST_NONE = 1e-12


@dataclass(frozen=True, eq=False)
class AgeClassMortality(Mortality):
    """Survival as a field life table gives it: (row, listed age), over the `widths` of the rows that start at `ages`.

    A survival above 0 in the last row makes that row an open class.
    """

    ages: tuple[float, ...]
    widths: tuple[float, ...]
    survival: Array

    @property
    @override
    def group_ages(self) -> tuple[float, ...]:
        return self.ages

    @override
    def label(self, row: int, sex: int, group: int) -> str:
        return f"{self.sexes[sex]}, age {self.ages[group]:g}"

    @property
    @override
    @quiet
    def hazard(self) -> Array:
        log_survival = np.log(self.survival)
        return (np.abs(log_survival) / np.array(self.widths))[:, None]

    @cached_property
    @override
    def table(self) -> LifeTable:
        return field_life_table(np.array(self.ages), np.array(self.widths), self.survival)

    @cached_property
    def starts(self) -> Array:
        """The class, counted from 0, in which each row of the table starts."""
        steps_from_first_age = (np.array(self.ages) - self.ages[0]) / self.step
        return np.rint(steps_from_first_age).astype(int)

    def survivors(self, offset: Array, extra_classes: int) -> Array:
        """Return l at the (row,) `offset`, in steps, into each class, and into so many classes past the last."""
        row_lengths = np.append(np.diff(self.starts), round(self.widths[-1] / self.step))
        position = np.arange(self.starts[-1] + 1 + extra_classes) + offset[:, None]
        return survivors_at(self.starts, row_lengths, self.survival, position)

    @override
    def scaled(self, factor: Array) -> Self:
        """Where nobody survives, no factor changes that."""
        nobody_survives = (self.survival == 0) | (self.survival == ALMOST_NONE)
        return replace(self, survival=np.where(nobody_survives, self.survival, self.survival ** factor[:, 0]))

    @override
    def shifted(self, amount: Array) -> Self:
        spared = np.exp(-amount[:, 0] * np.array(self.widths))
        return replace(self, survival=np.minimum(self.survival * spared, 1))

    @property
    @override
    def probability(self) -> Array:
        return np.where(self.survival > 0, 1 - self.survival, 0)[:, None]

    @override
    def with_probability(self, probability: Array) -> Self:
        return replace(self, survival=np.where(self.survival > 0, 1 - probability[:, 0], 0))

    @override
    def replaced(self, other: Self, chosen: Array) -> Self:
        return replace(self, survival=np.where(chosen[0], other.survival, self.survival))


@dataclass(frozen=True, eq=False)
class AgeClassRates(WildlifeRates):
    """The rates of a field life table. `fertility` is (row, listed age): daughters per female at each listed age.

    `census` is (row,): the fraction of a step from breeding to the count. The starting population was counted at the
    census `counted_at` under the survival `counted_under`, which no change touches.

    The mean of an ecology's matrices is not the matrix of its mean rates. `top_row_factor` and `survival_factor`, both
    (row, class), make up the difference. Rates without an ecology have neither.
    """

    mortality: AgeClassMortality
    pulse: bool
    census: Array
    counted_at: Array
    counted_under: Array
    top_row_factor: Array | None = None
    survival_factor: Array | None = None

    @classmethod
    def of(cls, mortality: AgeClassMortality, fertility: Array, pulse: bool, census: float) -> Self:
        """Return the rates of populations that are all counted at this fraction of a step after breeding."""
        census_by_row = np.full(len(fertility), census)
        return cls(
            mortality=mortality,
            fertility=fertility,
            recruits=np.zeros(len(fertility)),
            pulse=pulse,
            census=census_by_row,
            counted_at=census_by_row,
            counted_under=mortality.survival,
        )

    @property
    @override
    def model_name(self) -> str:
        return "pulse" if self.pulse else "flow"

    @property
    @override
    def class_count(self) -> int:
        return int(self.mortality.starts[-1]) + 1

    @cached_property
    @override
    def ages(self) -> Array:
        return np.round(self.mortality.ages[0] + self.step * np.arange(self.class_count), 10)

    @property
    def listed_ages(self) -> Array:
        """The age at which each row of the table starts. A row may be several classes wide."""
        return np.array(self.mortality.ages)

    @property
    @override
    def ends_open(self) -> bool:
        return bool(self.mortality.survival[:, -1].any())

    @property
    @override
    def batch_key(self) -> Hashable:
        """An open class changes the last width of the life table, which all the rows of a batch share."""
        return super().batch_key, self.ends_open

    @property
    @override
    def occupied(self) -> Array:
        return self._survivors_at_census[:, :-1] > 0

    @override
    def input_columns(self, counts: Array) -> tuple[Array, dict[str, Array]]:
        return self.listed_ages, {
            "survival": self.mortality.survival[:, None],
            "fertility": self.fertility[:, None],
            "count": counts[..., self.mortality.starts],
        }

    @cached_property
    def class_fertility(self) -> Array:
        """The (row, class) fertility. That of a row of the table falls in the row's first class."""
        fertility = np.zeros((len(self), self.class_count))
        fertility[:, self.mortality.starts] = self.fertility
        return fertility

    @cached_property
    def _survivors_at_breeding(self) -> Array:
        return self.mortality.survivors(np.zeros(len(self)), extra_classes=2)

    @cached_property
    def _survivors_at_census(self) -> Array:
        return self.mortality.survivors(self.census, extra_classes=1)

    @cached_property
    @override
    def matrix(self) -> Leslie:
        if self.pulse:
            matrix = pulse_matrix(self._survivors_at_breeding[:, :-1], self._survivors_at_census, self.class_fertility)
        else:
            matrix = flow_matrix(self._survivors_at_breeding, self.class_fertility)
        if self.top_row_factor is None or self.survival_factor is None:
            return matrix
        return Leslie(matrix.top * self.top_row_factor, matrix.survival * self.survival_factor)

    @cached_property
    def _counted_at_zero(self) -> Self:
        return replace(self, census=np.zeros(len(self)))

    @property
    def after_breeding(self) -> Self:
        """The same rates with the census just after breeding.

        It is not cached, since an object that holds itself is freed only when garbage is collected.
        """
        return self._counted_at_zero if self.census.any() else self

    @cached_property
    def maternity(self) -> Maternity:
        """The net maternity function: the daughters that a newborn will bear in each class."""
        return self.after_breeding.matrix.maternity(self.step)

    @cached_property
    @override
    def r(self) -> Array:
        return np.where(self.recruited, 0.0, self.maternity.r)

    @override
    def reproduction(self, r: Array) -> Array:
        return self.maternity.discounted(r)[0]

    @property
    @override
    def tfr(self) -> Array:
        """It is undefined where an open class goes on breeding."""
        breeds_for_ever = (self.mortality.survival[:, -1] > 0) & (self.fertility[:, -1] > 0)
        return np.where(breeds_for_ever, np.nan, self.fertility.sum(axis=1))

    @property
    @override
    def life_expectancy(self) -> Array:
        return self.mortality.table.first_expectancy

    @cached_property
    @override
    def stable_shares(self) -> Array:
        stationary = normalised(stable_class_sizes(self.matrix.survival, np.ones(1)))
        return np.where(self.recruited[:, None], stationary, self.matrix.eigen.right)[:, None]

    @override
    def starting_counts(self, counts: Array) -> Array:
        as_counted = replace(self.mortality, survival=self.counted_under)
        at_this_census = as_counted.survivors(self.census, extra_classes=0)
        at_the_count = as_counted.survivors(self.counted_at, extra_classes=0)
        return counts * ratio(at_this_census, at_the_count, 0)[:, None]

    @override
    def counted_as(self, other: Self) -> Self:
        return self if other.census is self.census else replace(self, census=other.census)

    @property
    def newborn_survival(self) -> Array:
        """The (row,) share of newborns who are alive at the census that ends the step."""
        if self.pulse:
            return self._survivors_at_census[:, 0]
        return np.sqrt(self._survivors_at_breeding[:, 1])

    @override
    def phases(self, upcoming: Self) -> list[Phase]:
        """Continuous breeders have one phase. Seasonal breeders first live to the breeding season, and then breed."""
        if not self.pulse:
            return [self._breeding_phase(self.matrix.survival, self.matrix.top, self.newborn_survival)]
        at_next_census = self._survivors_at_census
        if upcoming.census is not self.census:
            at_next_census = self.mortality.survivors(upcoming.census, extra_classes=1)
        at_this_census = self._survivors_at_census[:, :-1]
        to_breeding = ratio(self._survivors_at_breeding[:, 1:-1], at_this_census, 0)
        from_breeding = ratio(ratio(at_next_census[:, 1:], at_this_census, 0), to_breeding, 0)
        newborn_survival = at_next_census[:, 0]
        offspring = following(self.class_fertility, self.class_fertility[:, -1]) * newborn_survival[:, None]
        if self.top_row_factor is not None and self.survival_factor is not None:
            from_breeding = from_breeding * self.survival_factor
            offspring = offspring * self.top_row_factor

        classes = np.arange(self.class_count)
        no_births = Transitions(classes[:0], classes[:0], np.zeros((0, len(self))))
        until_breeding = Phase(
            Transitions(classes, classes, to_breeding.T), no_births, 0 * self.recruits, newborn_survival
        )
        return [until_breeding, self._breeding_phase(from_breeding, offspring, newborn_survival)]

    def _breeding_phase(self, survival: Array, offspring: Array, newborn_survival: Array) -> Phase:
        """Return the phase in which each (row, class) has its offspring, and its survivors enter the next class."""
        classes = np.arange(self.class_count)
        next_class = np.minimum(classes + 1, classes[-1])
        return Phase(
            survival=Transitions(next_class, classes, survival.T),
            offspring=Transitions(np.zeros_like(classes), classes, offspring.T),
            recruits=self.recruits * newborn_survival,
            newborn_survival=newborn_survival,
        )

    @override
    def averaged(self, states: Sequence[EnvironmentState], ecology: Ecology) -> Self:
        """The life table is that of the mean survival, in which harvest and catastrophes count as deaths."""
        mean: dict[str, Array] = {}
        for state in states:
            rates = cast(Self, state.seasons[0])
            spared = state.spared[:, 0]
            births_left = state.births_left[:, None]
            spared_in_row = np.multiply.reduceat(np.maximum(spared, ALMOST_NONE), self.mortality.starts, axis=1)
            in_this_state = {
                "survival": rates.mortality.survival * spared_in_row,
                "fertility": rates.fertility * births_left,
                "recruits": rates.recruits[:, None],
                "counted_under": rates.counted_under,
                "top_row": rates.matrix.top * spared * births_left,
                "subdiagonal": rates.matrix.survival * spared,
            }
            for name, values in in_this_state.items():
                mean[name] = mean.get(name, 0) + state.probability[:, None] * values
        mortality = replace(self.mortality, survival=mean["survival"])
        mean_rates = replace(self, mortality=mortality, fertility=mean["fertility"], recruits=mean["recruits"][:, 0])
        return replace(
            mean_rates,
            counted_under=mean["counted_under"],
            top_row_factor=ratio(mean["top_row"], mean_rates.matrix.top, 1),
            survival_factor=ratio(mean["subdiagonal"], mean_rates.matrix.survival, 1),
            ecology=ecology,
        )

    @override
    def life_stages(self) -> tuple[Array, Array]:
        """They are as counted just after breeding, so that none of them depends on the census."""
        survival = self.after_breeding.matrix.survival
        return Leslie(0 * survival, survival).dense(), self.class_fertility
