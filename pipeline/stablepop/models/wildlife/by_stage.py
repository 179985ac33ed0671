"""Animals and plants in named stages."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self, cast, override

import numpy as np

from stablepop.demography.arrays import Array, normalised, quiet, ratio
from stablepop.demography.cycle import Phase, Transitions
from stablepop.demography.stage_matrix import StageMatrix, cohort_measures, fundamental_matrix, spectral_radius
from stablepop.models.rates import Mortality
from stablepop.models.wildlife.rates import Ecology, EnvironmentState, WildlifeRates


@dataclass(frozen=True, eq=False)
class StageSurvival(Mortality):
    """Survival and movement among stages. `transitions` is (row, to, from).

    `added_hazard` is (row, from): a death rate that a case has added, which strikes a stage's offspring too. Each row
    has its own `names`, so that matrices of one size form one batch whatever their stages are called.
    """

    has_durations: ClassVar[bool] = False

    names: Array
    transitions: Array
    added_hazard: Array

    @property
    @override
    def group_ages(self) -> tuple[float, ...]:
        return ()

    @override
    def label(self, row: int, sex: int, group: int) -> str:
        return f"stage {self.names[row, group]}"

    @property
    def survival(self) -> Array:
        """The (row, stage) chance of surviving a step, before any added hazard."""
        return self.transitions.sum(axis=1)

    @property
    def spared(self) -> Array:
        """The (row, 1, stage) share that the added hazard spares in a step."""
        return np.exp(-self.added_hazard * self.step)[:, None]

    @property
    def holds_several_ages(self) -> Array:
        """Whether, in each (row, stage), the share that moves on depends on survival."""
        return np.zeros(self.added_hazard.shape, bool)

    @property
    def response_to_survival(self) -> Array:
        """How the transitions U answer to a proportional change in their stage's survival S: S·∂U/∂S."""
        return self.transitions

    def with_survival_times(self, factor: Array) -> Self:
        """Multiply each stage's survival by its (row, stage) factor. The survivors go where they went before."""
        return replace(self, transitions=self.transitions * factor[:, None])

    def with_transitions(self, transitions: Array) -> Self:
        """Return the survival with these (row, to, from) entries."""
        return replace(self, transitions=transitions)

    def borrowed_from(self, donor: StageRates) -> StageSurvival:
        """Return what `replaced` is to take from another population with the same stages."""
        return donor.mortality

    @property
    @override
    @quiet
    def hazard(self) -> Array:
        survival = np.minimum(self.survival, 1)
        return (self.added_hazard - np.log(survival) / self.step)[:, None]

    @property
    @override
    def table(self) -> None:
        return None

    @override
    def scaled(self, factor: Array) -> Self:
        survival = self.survival
        scaled = self.with_survival_times(ratio(survival ** factor[:, 0], survival, 0))
        return replace(scaled, added_hazard=self.added_hazard * factor[:, 0])

    @override
    def shifted(self, amount: Array) -> Self:
        return replace(self, added_hazard=self.added_hazard + amount[:, 0])

    @property
    @override
    def probability(self) -> Array:
        survival = self.survival[:, None] * self.spared
        return np.where(survival > 0, np.maximum(1 - survival, 0), 0)

    @override
    def with_probability(self, probability: Array) -> Self:
        return self.with_survival_times(ratio(1 - probability, 1 - self.probability, 0)[:, 0])

    @override
    def replaced(self, other: Self, chosen: Array) -> Self:
        transitions = np.where(chosen[0], other.transitions, self.transitions)
        added_hazard = np.where(chosen[0], other.added_hazard, self.added_hazard)
        return replace(self, transitions=transitions, added_hazard=added_hazard)


class CohortFigures(NamedTuple):
    """A newborn's (row,) net reproduction rate, the steps that it lives, and the mean age of mothers, in steps."""

    nrr: Array
    lifetime: Array
    age_of_mothers: Array


@dataclass(frozen=True, eq=False)
class StageRates(WildlifeRates):
    """The parts of a stage matrix. `fertility` and any `clonal` reproduction are (row, to, from).

    A matrix that was given whole is not `split`, and all its entries are held as `mortality`.
    """

    mortality: StageSurvival
    split: bool
    clonal: Array | None = None

    @classmethod
    def of(
        cls, names: tuple[str, ...], step: float, survival: Array, fertility: Array | None, clonal: Array | None = None
    ) -> Self:
        """Return the rates of one population, from (to, from) matrices. With no `fertility`, the matrix is whole."""
        size = len(names)
        mortality = StageSurvival(("female",), step, np.array([names], object), survival[None], np.zeros((1, size)))
        return cls(
            mortality=mortality,
            fertility=np.zeros((1, size, size)) if fertility is None else fertility[None],
            recruits=np.zeros(1),
            split=fertility is not None,
            clonal=None if clonal is None else clonal[None],
        )

    @property
    @override
    def model_name(self) -> str:
        return "matrix"

    @property
    @override
    def stages(self) -> Array:
        return self.mortality.names

    @property
    @override
    def class_count(self) -> int:
        return self.stages.shape[1]

    @property
    @override
    def weight_of_one_matrix(self) -> int:
        return max(self.class_count, self.class_count**2 // 10)

    @property
    @override
    def separable(self) -> bool:
        return self.split

    @cached_property
    def surviving(self) -> Array:
        """The (row, to, from) matrix of survival, after any added hazard."""
        return self.mortality.transitions * self.mortality.spared

    @cached_property
    def offspring(self) -> Array:
        """The (row, to, from) matrix of offspring, clones included, after any added hazard."""
        young = self.fertility if self.clonal is None else self.fertility + self.clonal
        return young * self.mortality.spared

    @property
    def parts(self) -> dict[str, Array]:
        """The matrices that add up to the projection matrix, by name, after any added hazard."""
        parts = {"survival": self.surviving, "fertility": self.fertility * self.mortality.spared}
        if self.clonal is not None:
            parts["clonal"] = self.clonal * self.mortality.spared
        return parts

    def with_parts(self, parts: dict[str, Array]) -> Self:
        """Return the rates whose `parts` are these. Any added hazard stays a part of mortality."""
        spared = self.mortality.spared

        def before_added_hazard(name: str, present: Array) -> Array:
            is_unchanged = parts[name] == present * spared
            return np.where(is_unchanged, present, ratio(parts[name], spared, 0))

        return replace(
            self,
            mortality=self.mortality.with_transitions(before_added_hazard("survival", self.mortality.transitions)),
            fertility=before_added_hazard("fertility", self.fertility),
            clonal=None if self.clonal is None else before_added_hazard("clonal", self.clonal),
        )

    @property
    def has_durations(self) -> bool:
        """Whether the rates come from a table of stages that each last so many steps."""
        rates = cast(Self, self.ecology.parts.items[0]) if self.ecology else self
        return rates.mortality.has_durations

    def _in_average_step(self, of_mortality: Callable[[StageSurvival], Array]) -> Array:
        """Return a (row, any, from) measure of survival, as added hazards, harvests and catastrophes leave it.

        A mean matrix has no durations. So where the environments' tables have them, the mean is taken over the tables.
        """
        if not (self.ecology and self.has_durations):
            return of_mortality(self.mortality) * self.mortality.spared
        mean = np.zeros(1)
        for state in self.ecology.states():
            mortality = cast(Self, state.seasons[0]).mortality
            mean = mean + state.probability[:, None, None] * of_mortality(mortality) * mortality.spared * state.spared
        return mean

    @property
    def stage_survival(self) -> Array:
        """The (row, stage) chance of surviving a step. It exceeds the column's sum where some die of old age."""
        return self._in_average_step(lambda mortality: mortality.survival[:, None])[:, 0]

    @property
    def response_to_survival(self) -> Array:
        """How the (row, to, from) matrix answers to a proportional change in each stage's survival."""
        return self._in_average_step(lambda mortality: mortality.response_to_survival)

    @override
    def input_columns(self, counts: Array) -> tuple[None, dict[str, Array]]:
        columns = {"count": counts}
        if self.split:
            columns |= {name: part.sum(axis=1, keepdims=True) for name, part in self.parts.items()}
            columns["survival"] = self.stage_survival[:, None]
        return None, columns

    @cached_property
    @override
    def matrix(self) -> StageMatrix:
        return StageMatrix(self.surviving + self.offspring)

    @cached_property
    def _survival_radius(self) -> Array:
        return spectral_radius(self.surviving)

    @cached_property
    def _fundamental_matrix(self) -> Array:
        """The (row, to, from) steps that an individual will spend in each stage."""
        return fundamental_matrix(self.surviving, 1.0, self._survival_radius)

    @property
    def recruit_visits(self) -> Array:
        """The (row, stage) steps that a recruit spends in each stage. It is NaN unless some row has recruits."""
        return self._fundamental_matrix[:, :, 0] if self.recruited.any() else np.full(self.stages.shape, np.nan)

    @cached_property
    def cohort(self) -> CohortFigures:
        """The figures of a cohort of newborns. They are undefined for a matrix that was given whole."""
        if self.split:
            return CohortFigures(*cohort_measures(self._fundamental_matrix, self.offspring))
        undefined = np.full(len(self), np.nan)
        return CohortFigures(undefined, undefined, undefined)

    @cached_property
    def dies_out_at_once(self) -> Array:
        """The rows in which everyone is gone within a few steps. Stages that only linger still have a λ above 0."""
        return self.matrix.eigen.value <= 0

    @cached_property
    def childless(self) -> Array:
        """The rows in which no newborn, of any stage, can live to breed."""
        if not self.split:
            return np.zeros(len(self), bool)
        childless = self.dies_out_at_once.copy()
        unsure = np.flatnonzero(~(self.cohort.nrr > 0))  # the NRR is 0, or is undefined since some stage never dies
        if unsure.size:
            above_growth_rate = np.log(self.matrix.eigen.value[unsure] + 1) / self.step
            childless[unsure] |= self.take(unsure).reproduction(above_growth_rate) == 0
        return childless

    @cached_property
    @override
    @quiet
    def r(self) -> Array:
        growth_rate = np.where(self.dies_out_at_once, np.nan, np.log(self.matrix.eigen.value) / self.step)
        return np.where(self.recruited, 0, growth_rate)

    @property
    @override
    def tfr(self) -> Array:
        return np.full(len(self), np.nan)

    @property
    @override
    def life_expectancy(self) -> Array:
        return self.step * self.cohort.lifetime[:, None]

    @override
    def reproduction(self, r: Array) -> Array:
        discounted_visits = fundamental_matrix(self.surviving, np.exp(r * self.step), self._survival_radius)
        return spectral_radius(self.offspring @ discounted_visits)

    @cached_property
    @override
    def stable_shares(self) -> Array:
        stationary = normalised(self.recruit_visits)
        growing = np.where(self.dies_out_at_once[:, None], np.nan, self.matrix.eigen.right)
        return np.where(self.recruited[:, None], stationary, growing)[:, None]

    @override
    def phases(self, upcoming: Self) -> list[Phase]:
        # A whole matrix does not say which entries are births, so their number is undefined.
        newborn_survival = np.full(len(self), 1 if self.split else np.nan)
        return [Phase(Transitions.of(self.surviving), Transitions.of(self.offspring), self.recruits, newborn_survival)]

    @override
    def averaged(self, states: Sequence[EnvironmentState], ecology: Ecology) -> Self:
        mean: dict[str, Array] = {}
        recruits = np.zeros(1)
        for state in states:
            for name, part in _parts_of_whole_step(state).items():
                mean[name] = mean.get(name, 0) + state.probability[:, None, None] * part
            recruits = recruits + state.probability * state.seasons[0].recruits
        size = ecology.census_classes
        parts = {name: np.ascontiguousarray(part[:, :size, :size]) for name, part in mean.items()}
        split = all(part.separable for part in ecology.parts.items)
        if not split:
            parts = {"survival": sum(parts.values(), np.zeros(1)), "fertility": 0 * parts["fertility"]}
        no_hazard = np.zeros((len(self), size))
        return replace(
            self,
            mortality=StageSurvival(self.sexes, ecology.step, self.stages[:, :size], parts["survival"], no_hazard),
            fertility=parts["fertility"],
            clonal=parts.get("clonal"),
            recruits=recruits,
            split=split,
            ecology=ecology,
        )

    @override
    def life_stages(self) -> tuple[Array, Array]:
        return self.surviving, self.parts["fertility"].sum(axis=1)


def season_parts(state: EnvironmentState, season: int) -> dict[str, Array]:
    """Return the parts of one season's matrix in one state, after the harvest and any catastrophe."""
    spared = state.spared[:, season, None]
    parts = {name: part * spared for name, part in cast(StageRates, state.seasons[season]).parts.items()}
    for name in parts.keys() - {"survival"}:
        parts[name] = parts[name] * state.births_left[:, None, None]
    return parts


def _parts_of_whole_step(state: EnvironmentState) -> dict[str, Array]:
    """Return the parts of the product of the seasons' matrices.

    Whoever descends from a birth within the step counts as offspring, sexual or clonal as that first birth was.
    """
    so_far = season_parts(state, 0)
    for season in range(1, len(state.seasons)):
        in_season = season_parts(state, season)
        season_matrix = sum(in_season.values(), np.zeros(1))
        descendants = {name: season_matrix @ part for name, part in so_far.items() if name != "survival"}
        of_survivors = {name: part @ so_far["survival"] + descendants.get(name, 0) for name, part in in_season.items()}
        so_far = descendants | of_survivors
    return so_far
