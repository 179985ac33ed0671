"""People: one or two sexes, in steps of one or five years."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import ClassVar, Self

import numpy as np

from stablepop.demography.arrays import Array, normalised, ratio
from stablepop.demography.events import deaths_by_age, deaths_in_own_class
from stablepop.demography.inversion import death_rates
from stablepop.demography.leslie import Leslie, chain, grow_older, human_matrix, survival_ratios
from stablepop.demography.life_table import LifeTable, life_table
from stablepop.demography.lotka import Maternity
from stablepop.demography.migration import rogers_castro
from stablepop.demography.regroup import regroup_mortality, regroup_rates
from stablepop.demography.stable import StablePopulation, net_maternity
from stablepop.errors import InputError, listing
from stablepop.models.people.coverage import Coverage, known_part, known_person_years, known_rates
from stablepop.models.rates import AgeRates, Mortality, Rates
from stablepop.models.step import total
from stablepop.notes import RowNotes, note

_YOUNGEST_MOTHER, _OLDEST_MOTHER = 10, 55
_CLASSES_AT_ONCE = 16_000  # over the rows and steps that are worked out together
_FEWEST_AT_ONCE = 8  # steps, under which joining them costs more than it saves
_NOT_FOR_PEOPLE = {
    kind: f"`{kind}` is for animals and plants, and {{name}} is people. {mend}"
    for kind, mend in {
        "harvest": "Use `mortality` or `migration`.",
        "release": "Use `migration`.",
        "density": "Remove it, or name the others in `only`.",
        "environment": "Remove it, or name the others in `only`.",
    }.items()
}


def group_labels(starts: Array) -> list[str]:
    """0, 1-4, ... 100+"""
    closed = [f"{a:g}" if b - a == 1 else f"{a:g}-{b - 1:g}" for a, b in pairwise(starts)]
    return [*closed, f"{starts[-1]:g}+"]


def _placed(values: Array, own_ages: Array, ages: Array) -> Array:
    result = np.full((*values.shape[:-1], len(ages)), np.nan)
    result[..., np.searchsorted(ages, own_ages)] = values
    return result


def _given(probability: Array, ax: Array) -> Array:
    return probability


@dataclass(frozen=True, eq=False)
class HumanMortality(Mortality):
    """Death rates in the source's own groups. `ax` is the publisher's, or NaN.

    A partial table has a `coverage` for each sex. Its `table` and `person_years` are then NaN wherever they would need
    a missing age, and so is everything that is worked out from them.
    """

    by_row = ("person_years", "survival")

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
        """The death rates, with NaN for those that only stand in."""
        if not self.coverage:
            return self.death_rate
        return np.where(known_rates(self.coverage, np.array(self.ages)), self.death_rate, np.nan)

    @property
    def group_ages(self) -> tuple[float, ...]:
        return self.ages

    def label(self, row: int, sex: int, group: int) -> str:
        return f"{self.sexes[sex]}, age {group_labels(np.array(self.ages))[group]}"

    @property
    def endless(self) -> Array:
        return self.death_rate[..., -1].min(axis=1) <= 0

    @property
    def hazard(self) -> Array:
        return self.death_rate

    @cached_property
    def table(self) -> LifeTable:
        table = life_table(np.array(self.ages), self.death_rate, self.sexes, self.infant_rule, self.ax)
        return known_part(self.coverage, table) if self.coverage else table

    @cached_property
    def classes(self) -> Array:
        """The equal age groups of the matrix and the projection."""
        return np.arange(self.ages[0], self.ages[-1] + 1e-9, self.step)

    @cached_property
    def person_years(self) -> Array:
        lived = self._filled_table.person_years_in(self.classes)
        return known_person_years(self.coverage, self.classes, lived) if self.coverage else lived

    @cached_property
    def survival(self) -> Array:
        return survival_ratios(self.person_years)

    @property
    def dying_in_own_class(self) -> Array:
        return deaths_in_own_class(self.survival, self.person_years, self.step * self.table.at(self.classes)[0])

    @cached_property
    def open_rate(self) -> Array:
        """The death rate in the last class, (batch, sex)."""
        if self.classes[-1] == self.ages[-1]:
            return self.known_death_rate[..., -1]
        entering = self.table.at(self.classes[-1:])[0][..., 0]
        return ratio(entering, self.person_years[..., -1], self.table.death_rate[..., -1])

    def scaled(self, factor: Array) -> Self:
        return replace(self, death_rate=self.death_rate * factor)

    @property
    def probability(self) -> Array:
        """In the open group, where everyone dies, it is the chance of dying within a year."""
        closed = self._filled_table.death_probability[..., :-1]
        return np.concatenate([closed, -np.expm1(-self.death_rate[..., -1:])], axis=-1)

    def with_probability(self, probability: Array) -> Self:
        by_sex = [
            death_rates(np.array(self.ages), partial(_given, probability[:, i]), self.ax[:, i], sex, self.infant_rule)
            for i, sex in enumerate(self.sexes)
        ]
        death_rate, ax = (np.stack(each, axis=1) for each in zip(*by_sex, strict=True))
        death_rate[..., -1] = -np.log1p(-probability[..., -1])
        return replace(self, death_rate=death_rate, ax=ax)

    def shifted(self, amount: Array) -> Self:
        return replace(self, death_rate=self.death_rate + amount)

    def replaced(self, other: Self, chosen: Array) -> Self:
        death_rate = np.where(chosen, other.death_rate, self.death_rate)
        return replace(self, death_rate=death_rate, ax=np.where(chosen, other.ax, self.ax))

    def like(self, theirs: HumanMortality, chosen: Array) -> Self:
        """`theirs` on these sexes and ages, and NaN for those that it lacks."""
        needed = [sex for sex, groups in zip(self.sexes, chosen, strict=True) if groups.any()]
        if theirs.sexes != ("both",) and not set(needed) <= set(theirs.sexes):
            shared = [sex for sex in needed if sex in theirs.sexes]
            raise InputError(
                f"the other population has a table of sex {listing(theirs.sexes)}, and this needs {listing(needed)}. "
                + (f"Add `sex: {shared[0]}`, or choose another." if shared else "Choose another.")
            )
        for each in theirs.coverage:
            if chosen[:, ~each.holds(np.array(self.ages))].any() or not each.has_rates:
                raise InputError(
                    "the other population's table lacks the death rates of some of these ages. Name those that it has "
                    "in `ages`, or choose another."
                )
        covered = np.array(self.ages) >= theirs.ages[0]
        ages = tuple(np.array(self.ages)[covered].tolist())
        if chosen[:, ~covered].any():
            raise InputError(
                f"the other population's table starts at age {theirs.ages[0]:g}. "
                + (f"Add `ages: {ages[0]:g}+`, or choose another." if ages else "Choose another.")
            )
        arrays = np.full((2, *self.death_rate.shape), np.nan)
        for into, values in zip(arrays, theirs.arrays_for(ages, self.infant_rule), strict=True):
            for sex in needed:
                into[:, self.sexes.index(sex), covered] = values[
                    :, theirs.sexes.index(sex) if sex in theirs.sexes else 0
                ]
        return replace(self, death_rate=arrays[0], ax=arrays[1])

    def arrays_for(self, ages: tuple[float, ...], infant_rule: str) -> tuple[Array, Array]:
        """Death rates and ax that give this life table in other groups or under another infant rule."""
        if (ages, infant_rule) == (self.ages, self.infant_rule):
            return self.death_rate, self.ax
        return regroup_mortality(self._filled_table, np.array(ages))


@dataclass(frozen=True, eq=False)
class HumanRates(AgeRates):
    """`fertility` is births of both sexes per woman per year, (batch, class); `sex_ratio` is boys per girl.

    `migrant_rate` broadcasts to (batch, sex, class): each class's net migrants per person-year of the whole population.
    """

    people = True
    solve_ranges: ClassVar[Mapping[str, tuple[float, float]]] = {
        "tfr": (0, 12),
        "nrr": (0, 6),
        "r": (-0.12, 0.06),
        "add": (-6, 6),
        "delay": (-10, 14),
        "shift": (-0.02, 0.1),
        "e0": (20, 116),
        "add_e0": (-30, 30),
        "e65": (4, 52),
        "under_five": (0.0002, 0.48),
        "improve": (-0.06, 0.12),
        "rate": (-0.06, 0.06),
    }

    mortality: HumanMortality
    sex_ratio: Array
    migrant_rate: Array

    @classmethod
    def of(cls, mortality: HumanMortality, fertility: Array, sex_ratio: Array) -> Self:
        size, classes = fertility.shape
        migrants = np.zeros((size, len(mortality.sexes), classes))
        return cls(mortality, fertility, np.zeros(size), migrants, sex_ratio, np.zeros((size, 1, 1)))

    @cached_property
    def has_migrants(self) -> bool:
        return bool(self.migrants.any() or self.migrant_rate.any())

    @property
    def ages(self) -> Array:
        return self.mortality.classes

    @property
    def model(self) -> str:
        return "human"

    @property
    def is_partial(self) -> bool:
        return self.mortality.is_partial

    @property
    def period(self) -> float:
        return 5

    @property
    def ends_open(self) -> bool:
        return True

    def whole_groups(self, starts: Array, first: float, last: float) -> bool:
        return first in starts and (last + 1 in starts or last >= starts[-1])

    @property
    def middle(self) -> Array:
        return self.ages + self.step / 2

    @cached_property
    def newborns(self) -> Array:
        """Each sex's share of the births that the population counts."""
        if len(self.sexes) == 1:
            return np.ones((len(self), 1))
        return np.stack([np.ones(len(self)), self.sex_ratio], axis=1) / (1 + self.sex_ratio[:, None])

    @cached_property
    def matrix(self) -> Leslie:
        return human_matrix(self.mortality.person_years[:, 0], self.fertility, self.sex_ratio)

    @cached_property
    def maternity(self) -> Maternity:
        lived = self.mortality.person_years[:, 0]
        if self.mortality.coverage:  # an age at which nobody gives birth need not be in the table
            lived = np.where(self.fertility == 0, 0, lived)
        return Maternity(self.middle, net_maternity(lived, self.fertility, self.sex_ratio))

    @cached_property
    def tfr(self) -> Array:
        return self.step * self.fertility.sum(axis=1)

    @property
    def life_expectancy(self) -> Array:
        return self.mortality.table.first_expectancy * (1 if self.ages[0] == 0 else np.nan)

    def stable_at(self, r: Array) -> StablePopulation:
        lived = self.mortality.person_years * np.nan if self.mortality.is_partial else self.mortality.person_years
        return StablePopulation(self.ages, lived, self.mortality.open_rate, self.newborns, r)

    @cached_property
    def stable(self) -> StablePopulation:
        return self.stable_at(self.r)

    @cached_property
    def settled(self) -> Array:
        first = self.newborns * self.mortality.person_years[..., 0]
        growth = np.where(self.recruited, 1, self.matrix.eigen.value)
        return normalised(first[..., None] * chain(self.mortality.survival, growth[:, None, None]))

    def inputs(self, counts: Array) -> tuple[Array, dict[str, Array]]:
        ages = np.union1d(self.mortality.ages, self.ages)
        return ages, {
            "death_rate": _placed(self.mortality.known_death_rate, np.array(self.mortality.ages), ages),
            "fertility": _placed(self.of_first_sex(self.fertility), self.ages, ages),
            "count": _placed(counts, self.ages, ages),
            "sex_ratio": self.sex_ratio[:, None, None],
        }

    def refusal(self, kind: str, action: str) -> str | None:
        if kind == "recruitment" and self.ages[0] > 0:
            return f"the table of {{name}} starts at age {self.ages[0]:g}, so it has no births. Start it at 0."
        if action == "e65" and any(each.stops or not each.has_rates for each in self.mortality.coverage):
            return "the life table of {name} is partial, and gives no life expectancy at 65. Use `scale`."
        if action in ("e0", "add_e0", "under_five") and any(
            each.first or not each.has_rates for each in self.mortality.coverage
        ):
            return "the life table of {name} is partial, and has no death rates of children. Use `scale`."
        needed = {"e65": (65,), "under_five": (0, 5)}.get(action, ())
        if lacking := [age for age in needed if age not in self.mortality.ages]:
            return f"the life table of {{name}} has no group that starts at age {lacking[0]}. Use `scale`."
        return super().refusal(kind, action) if kind in ("census", "matrix") else _NOT_FOR_PEOPLE.get(kind)

    def why_one_sex(self) -> str:
        if self.sexes == ("both",):
            return "has one life table for both sexes together. Remove `sex` here, or give it a table for each sex."
        return (
            f"is of sex {self.sexes[0]} alone. Remove `sex` here, or give the population a life table for each sex and "
            "no `sex` of its own."
        )

    def where_born(self, moved: Array, delay: Array) -> tuple[Array, RowNotes]:
        """Births that would fall before the youngest age stay at that age."""
        moved = moved.copy()
        moved[:, [0, -1]] = 0
        too_young = self.ages < _YOUNGEST_MOTHER
        early, late = moved[:, too_young].sum(axis=1), moved[:, self.ages >= _OLDEST_MOTHER].sum(axis=1)
        kept = np.where(too_young, 0, moved)
        kept[:, too_young.argmin()] += early
        return kept, [
            ((delay != 0) & (early > 0), note("births_kept_from_10")),
            ((delay > 0) & (late > 0.01 * moved.sum(axis=1)), note("late_births", age=_OLDEST_MOTHER)),
        ]

    def fertility_like(self, other: Rates) -> Array:
        if not isinstance(other, HumanRates):
            return super().fertility_like(other)
        fertility = regroup_rates(other.ages, other.ages + other.step, other.fertility, self.ages)
        keeps_all = np.allclose(self.step * fertility.sum(axis=1), other.tfr)
        if not keeps_all or self.ages[0] > 0 or self.sexes[0] != "female":
            raise InputError(
                "the borrower needs a life table of women from birth to the end of childbearing. Extend it, or add "
                "`sex: female`."
            )
        return fertility

    def mortality_like(self, other: Rates, chosen: Array) -> Mortality:
        if not isinstance(other, HumanRates):
            return super().mortality_like(other, chosen)
        return self.mortality.like(other.mortality, chosen)

    @property
    def steps_at_once(self) -> int:
        steps = _CLASSES_AT_ONCE // (len(self) * self.weight)
        return steps if steps >= _FEWEST_AT_ONCE else 1

    def bare(self) -> Self:
        migrant_rate = np.broadcast_to(self.migrant_rate, self.migrants.shape)
        return replace(self, mortality=replace(self.mortality), migrant_rate=migrant_rate)

    def prepare(self) -> None:
        for name in self.mortality.by_row:
            getattr(self.mortality, name)

    def doubts(self, unchanged: Self) -> RowNotes:
        return [(self.fertility.max(axis=1) > 1, note("fertility_above_one"))]

    def advance(self, counts: Array, upcoming: Self) -> tuple[Array, Array]:
        older = grow_older(counts, self.mortality.survival)
        births = self.step * (self.fertility * (counts[:, 0] + older[:, 0])).sum(axis=1) / 2
        if len(self.sexes) == 1:
            births = births / (1 + self.sex_ratio)
        births = births + self.recruits
        older[..., 0] = births[:, None] * self.newborns * self.mortality.person_years[..., 0] / self.step
        return older, births

    def arrivals(self, counts: Array, survivors: Array) -> Array:
        """Person-years are the step times the mean of the population at its two ends, the arrivals included."""
        if not self.migrant_rate.any():
            return self.migrants
        half = self.migrant_rate * self.step / 2
        ends = total(counts + survivors + self.migrants) / (1 - total(half))
        return self.migrants + half * ends[:, None, None]

    def events(self, counts: Array, survivors: Array, births: Array) -> dict[str, Array]:
        """Births stand beside their mothers. Fixed ones have none."""
        mortality, born = self.mortality, np.zeros(counts.shape)
        mothers = self.fertility * (counts[:, 0] + survivors[:, 0])
        born[:, 0] = mothers * np.where(self.recruited, np.nan, ratio(births, mothers.sum(axis=1), 0))[:, None]
        deaths = deaths_by_age(counts * (1 - mortality.survival), counts * mortality.dying_in_own_class)
        deaths[..., 0] += births[:, None] * self.newborns - survivors[..., 0]
        return {"births": born, "deaths": deaths}


def usual_migrants(rates: Rates, chosen: Array | float = 1.0) -> Array:
    """The shares of the `chosen` (sex, class), by the Rogers-Castro schedule."""
    weights = np.ones((len(rates.sexes), 1)) * rogers_castro(rates.ages, rates.step) * chosen
    return weights / weights.sum()


def spread_migrants(rates: Rates, per_year: Array) -> Array:
    return (per_year * rates.step)[:, None, None] * usual_migrants(rates)
