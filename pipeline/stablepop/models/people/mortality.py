"""People's death rates, with the life table and the survival ratios that follow from them."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Self, override

import numpy as np

from stablepop.demography.arrays import Array, ratio
from stablepop.demography.events import deaths_in_starting_class
from stablepop.demography.inversion import death_rates
from stablepop.demography.leslie import survival_ratios
from stablepop.demography.life_table import LifeTable, life_table
from stablepop.demography.regroup import regroup_mortality
from stablepop.errors import InputError, listing
from stablepop.models.people.coverage import Coverage, known_part, known_person_years, known_rates
from stablepop.models.rates import Mortality


def group_labels(starts: Array) -> list[str]:
    """Return the usual labels of the age groups that begin at these ages: 0, 1-4, ... 100+."""
    closed = [f"{start:g}" if end - start == 1 else f"{start:g}-{end - 1:g}" for start, end in pairwise(starts)]
    return [*closed, f"{starts[-1]:g}+"]


def _whatever_ax(probability: Array, ax: Array) -> Array:
    """Return probabilities of dying that are given outright, and so do not depend on ax."""
    return probability


@dataclass(frozen=True, eq=False)
class HumanMortality(Mortality):
    """Death rates by (row, sex, group), in the source's own groups, which begin at `ages`.

    `ax` has the publisher's years lived in a group by those who die in it, or NaN where rules are to supply them.
    `infant_rule` names the rule for the first year of life.

    A partial table has a `coverage` for each sex. Its `table` and `person_years` are then NaN wherever they would need
    a missing age, and so is everything that is computed from them.
    """

    cached_by_row = ("table", "person_years", "survival")

    ages: tuple[float, ...]
    infant_rule: str
    death_rate: Array
    ax: Array
    coverage: tuple[Coverage, ...] = ()

    @property
    def is_partial(self) -> bool:
        """Whether any age from birth to the end of life is missing."""
        return bool(self.coverage) or self.ages[0] > 0

    @property
    def _filled_table(self) -> LifeTable:
        """The life table with the rates that stand in for any missing ages."""
        return replace(self, coverage=()).table if self.coverage else self.table

    @property
    def known_death_rate(self) -> Array:
        """The death rates, with NaN for those that only stand in for missing ones."""
        if not self.coverage:
            return self.death_rate
        return np.where(known_rates(self.coverage, np.array(self.ages)), self.death_rate, np.nan)

    @property
    @override
    def group_ages(self) -> tuple[float, ...]:
        return self.ages

    @override
    def label(self, row: int, sex: int, group: int) -> str:
        return f"{self.sexes[sex]}, age {group_labels(np.array(self.ages))[group]}"

    @override
    def cuts_a_group(self, starts: Array, first: float, last: float) -> bool:
        ends_with_a_group = last + 1 in starts or last >= starts[-1]
        return first not in starts or not ends_with_a_group

    @override
    def why_one_sex(self) -> str:
        if self.sexes == ("both",):
            return "has one life table for both sexes together. Remove `sex` here, or give it a table for each sex."
        return (
            f"is of sex {self.sexes[0]} alone. Remove `sex` here, or give the population a life table for each sex and "
            "no `sex` of its own."
        )

    @property
    @override
    def nobody_dies(self) -> Array:
        return self.death_rate[..., -1].min(axis=1) <= 0

    @property
    @override
    def hazard(self) -> Array:
        return self.death_rate

    @cached_property
    @override
    def table(self) -> LifeTable:
        table = life_table(np.array(self.ages), self.death_rate, self.sexes, self.infant_rule, self.ax)
        return known_part(self.coverage, table) if self.coverage else table

    @cached_property
    def classes(self) -> Array:
        """The first age of each class of the matrix and the projection. Each class is one step wide."""
        return np.arange(self.ages[0], self.ages[-1] + 1e-9, self.step)

    @cached_property
    def person_years(self) -> Array:
        """The life table's L in each (row, sex, class), for a radix of 1."""
        lived = self._filled_table.person_years_in(self.classes)
        return known_person_years(self.coverage, self.classes, lived) if self.coverage else lived

    @cached_property
    def survival(self) -> Array:
        """The share of each (row, sex, class) that is alive one step later."""
        return survival_ratios(self.person_years)

    @property
    def dying_in_starting_class(self) -> Array:
        """The share of each (row, sex, class) that dies within a step, before it reaches the next class."""
        survivors, _ = self.table.at(self.classes)
        return deaths_in_starting_class(self.survival, self.person_years, self.step * survivors)

    @cached_property
    def open_rate(self) -> Array:
        """The (row, sex) death rate in the last class."""
        if self.classes[-1] == self.ages[-1]:
            return self.known_death_rate[..., -1]
        survivors, _ = self.table.at(self.classes[-1:])
        return ratio(survivors[..., 0], self.person_years[..., -1], self.table.death_rate[..., -1])

    @override
    def scaled(self, factor: Array) -> Self:
        return replace(self, death_rate=self.death_rate * factor)

    @override
    def shifted(self, amount: Array) -> Self:
        return replace(self, death_rate=self.death_rate + amount)

    @property
    @override
    def probability(self) -> Array:
        """Everyone dies in the open group, so its figure is the probability of dying within a year."""
        closed = self._filled_table.death_probability[..., :-1]
        return np.concatenate([closed, -np.expm1(-self.death_rate[..., -1:])], axis=-1)

    @override
    def with_probability(self, probability: Array) -> Self:
        death_rate = np.empty(probability.shape)
        ax = np.empty(probability.shape)
        for index, sex in enumerate(self.sexes):
            probability_at_ax = partial(_whatever_ax, probability[:, index])
            death_rate[:, index], ax[:, index] = death_rates(
                np.array(self.ages), probability_at_ax, self.ax[:, index], sex, self.infant_rule
            )
        death_rate[..., -1] = -np.log1p(-probability[..., -1])
        return replace(self, death_rate=death_rate, ax=ax)

    @override
    def replaced(self, other: Self, chosen: Array) -> Self:
        death_rate = np.where(chosen, other.death_rate, self.death_rate)
        return replace(self, death_rate=death_rate, ax=np.where(chosen, other.ax, self.ax))

    def regrouped(self, ages: tuple[float, ...], infant_rule: str) -> tuple[Array, Array]:
        """Return the death rates and the ax that give this life table in other groups or under another infant rule."""
        if ages == self.ages and infant_rule == self.infant_rule:
            return self.death_rate, self.ax
        return regroup_mortality(self._filled_table, np.array(ages))

    def borrowed_from(self, donor: HumanMortality, chosen: Array) -> Self:
        """Return the donor's mortality on these sexes and ages, with NaN where it has none.

        It is refused if the donor lacks any of the `chosen` (sex, group).
        """
        needed_sexes = [sex for sex, groups in zip(self.sexes, chosen, strict=True) if groups.any()]
        covered = np.array(self.ages) >= donor.ages[0]
        covered_ages = tuple(np.array(self.ages)[covered].tolist())
        _check_donor_sexes(donor, needed_sexes)
        _check_donor_ages(donor, np.array(self.ages), chosen)

        donor_rate, donor_ax = donor.regrouped(covered_ages, self.infant_rule)
        death_rate = np.full(self.death_rate.shape, np.nan)
        ax = np.full(self.death_rate.shape, np.nan)
        for sex in needed_sexes:
            donor_sex = donor.sexes.index(sex) if sex in donor.sexes else 0
            death_rate[:, self.sexes.index(sex), covered] = donor_rate[:, donor_sex]
            ax[:, self.sexes.index(sex), covered] = donor_ax[:, donor_sex]
        return replace(self, death_rate=death_rate, ax=ax)


def _check_donor_sexes(donor: HumanMortality, needed: list[str]) -> None:
    """Refuse a donor that has neither the needed sexes nor one table for both."""
    if donor.sexes == ("both",) or set(needed) <= set(donor.sexes):
        return
    in_common = [sex for sex in needed if sex in donor.sexes]
    fix = f"Add `sex: {in_common[0]}`, or choose another." if in_common else "Choose another."
    raise InputError(
        f"the other population has a table of sex {listing(donor.sexes)}, and this needs {listing(needed)}. {fix}"
    )


def _check_donor_ages(donor: HumanMortality, ages: Array, chosen: Array) -> None:
    """Refuse a donor whose table lacks any of the `chosen` (sex, group), for groups that begin at `ages`."""
    for coverage in donor.coverage:
        if chosen[:, ~coverage.holds(ages)].any() or not coverage.has_rates:
            raise InputError(
                "the other population's table lacks the death rates of some of these ages. Name those that it has in "
                "`ages`, or choose another."
            )
    covered = ages >= donor.ages[0]
    if chosen[:, ~covered].any():
        fix = f"Add `ages: {ages[covered][0]:g}+`, or choose another." if covered.any() else "Choose another."
        raise InputError(f"the other population's table starts at age {donor.ages[0]:g}. {fix}")
