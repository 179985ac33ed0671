"""Populations in named stages."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self, cast

import numpy as np

from stablepop.demography.arrays import Array, normalised, quiet, ratio
from stablepop.demography.cycle import Flows, Phase
from stablepop.demography.stage_matrix import StageMatrix, cohort, spectral_radius, times, visits
from stablepop.models.rates import Mortality, Rates, State
from stablepop.models.wildlife.rates import Setting
from stablepop.notes import Note, RowNotes, note


@dataclass(frozen=True, eq=False)
class StageSurvival(Mortality):
    """`transitions` is (batch, to, from). `neutral` (batch, from) is an added hazard, which strikes offspring too.

    Each row has its own `names`, so that matrices of one size are one batch whatever their stages are called.
    """

    has_durations: ClassVar[bool] = False

    names: Array
    transitions: Array
    neutral: Array

    @property
    def group_ages(self) -> tuple[float, ...]:
        return ()

    def label(self, row: int, sex: int, group: int) -> str:
        return f"stage {self.names[row, group]}"

    @property
    def survival(self) -> Array:
        """The (batch, stage) chance of surviving a step, before any added hazard."""
        return self.transitions.sum(axis=1)

    @property
    def holds_several_ages(self) -> Array:
        """The (batch, stage) stages in which the share that moves on depends on survival."""
        return np.zeros(self.neutral.shape, bool)

    @property
    def response(self) -> Array:
        """How the transitions answer to a proportional change in their stage's survival: S·∂U/∂S."""
        return self.transitions

    def with_survival_times(self, factor: Array) -> Self:
        """Multiply each stage's survival by its (batch, stage) factor. The survivors go where they went before."""
        return replace(self, transitions=self.transitions * factor[:, None])

    def with_transitions(self, transitions: Array) -> Self:
        return replace(self, transitions=transitions)

    def as_borrowed(self, lender: StageRates) -> StageSurvival:
        """Return what `replaced` is to take from another population with the same stages."""
        return lender.mortality

    @property
    @quiet
    def hazard(self) -> Array:
        return (self.neutral - np.log(np.minimum(self.survival, 1)) / self.step)[:, None]

    @property
    def table(self) -> None:
        return None

    @property
    def spared(self) -> Array:
        return np.exp(-self.neutral * self.step)[:, None]

    def scaled(self, factor: Array) -> Self:
        survival = self.survival
        scaled = self.with_survival_times(ratio(survival ** factor[:, 0], survival, 0))
        return replace(scaled, neutral=self.neutral * factor[:, 0])

    @property
    def probability(self) -> Array:
        survival = self.survival[:, None] * self.spared
        return np.where(survival > 0, np.maximum(1 - survival, 0), 0)

    def with_probability(self, probability: Array) -> Self:
        return self.with_survival_times(ratio(1 - probability, 1 - self.probability, 0)[:, 0])

    def shifted(self, amount: Array) -> Self:
        return replace(self, neutral=self.neutral + amount[:, 0])

    def replaced(self, other: Self, chosen: Array) -> Self:
        transitions = np.where(chosen[0], other.transitions, self.transitions)
        return replace(self, transitions=transitions, neutral=np.where(chosen[0], other.neutral, self.neutral))


@dataclass(frozen=True, eq=False)
class StageRates(Rates):
    """`fertility` and `clonal` are (batch, to, from). A matrix given whole is not `split`, and is all `mortality`."""

    mortality: StageSurvival
    split: bool
    clonal: Array | None = None

    @classmethod
    def of(
        cls, names: tuple[str, ...], step: float, survival: Array, fertility: Array | None, clonal: Array | None = None
    ) -> Self:
        size = len(names)
        mortality = StageSurvival(("female",), step, np.array([names], object), survival[None], np.zeros((1, size)))
        births = np.zeros((size, size)) if fertility is None else fertility
        clones = None if clonal is None else clonal[None]
        return cls(mortality, births[None], np.zeros(1), np.zeros((1, 1, size)), fertility is not None, clones)

    @property
    def model(self) -> str:
        return "matrix"

    @property
    def weight(self) -> int:
        return max(len(self.ages), len(self.ages) ** 2 // 10)

    @property
    def separable(self) -> bool:
        return self.split

    def linear_in(self, chosen: Array) -> bool:
        """Newborns may be of several stages."""
        return bool(chosen.all()) and not self.has_clones

    @property
    def has_clones(self) -> bool:
        return self.clonal is not None

    @property
    def stages(self) -> Array:
        return self.mortality.names

    @property
    def ages(self) -> Array:
        return np.full(self.stages.shape[1], np.nan)

    @cached_property
    def surviving(self) -> Array:
        return self.mortality.transitions * self.mortality.spared

    @cached_property
    def offspring(self) -> Array:
        """Clones included."""
        return (self.fertility if self.clonal is None else self.fertility + self.clonal) * self.mortality.spared

    @property
    def parts(self) -> dict[str, Array]:
        """Those that add up to the matrix, as any shift has left them."""
        young = {"fertility": self.fertility} | ({} if self.clonal is None else {"clonal": self.clonal})
        return {"survival": self.surviving} | {name: each * self.mortality.spared for name, each in young.items()}

    def with_parts(self, parts: dict[str, Array]) -> Self:
        """Return the rates whose `parts` are these. Any shift stays a part of mortality."""
        spared = self.mortality.spared

        def before_shift(name: str, own: Array) -> Array:
            return np.where(parts[name] == own * spared, own, ratio(parts[name], spared, 0))

        return replace(
            self,
            mortality=self.mortality.with_transitions(before_shift("survival", self.mortality.transitions)),
            fertility=before_shift("fertility", self.fertility),
            clonal=None if self.clonal is None else before_shift("clonal", self.clonal),
        )

    def _in_mean_step(self, of_mortality: Callable[[StageSurvival], Array]) -> Array:
        """Return a (batch, any, from) measure of survival, as shifts, harvests and catastrophes leave it.

        A mean matrix has no durations, so where the environments' tables have them, the mean is taken over those.
        """
        if not (self.setting and self.has_durations):
            return of_mortality(self.mortality) * self.mortality.spared
        mean = np.zeros(1)
        for state in self.setting.states():
            mortality = cast(Self, state.seasons[0]).mortality
            mean = mean + state.probability[:, None, None] * of_mortality(mortality) * mortality.spared * state.spared
        return mean

    @property
    def has_durations(self) -> bool:
        return cast(Self, self.setting.parts.items[0] if self.setting else self).mortality.has_durations

    @property
    def stage_survival(self) -> Array:
        """The (batch, stage) chance of surviving a step. It exceeds the column's sum where some die of old age."""
        return self._in_mean_step(lambda mortality: mortality.survival[:, None])[:, 0]

    @property
    def survival_response(self) -> Array:
        """How the (batch, to, from) matrix answers to a proportional change in each stage's survival."""
        return self._in_mean_step(lambda mortality: mortality.response)

    def mortality_like(self, other: Rates, chosen: Array) -> Mortality:
        self.check_alike(other)
        return self.mortality.as_borrowed(cast(Self, other))

    @cached_property
    def matrix(self) -> StageMatrix:
        return StageMatrix(self.surviving + self.offspring)

    @cached_property
    def _survival_radius(self) -> Array:
        return spectral_radius(self.surviving)

    @cached_property
    def _stay(self) -> Array:
        return visits(self.surviving, 1.0, self._survival_radius)

    @property
    def recruit_visits(self) -> Array:
        """The steps that a recruit spends in each stage, (batch, stage). Worked out only where there are recruits."""
        return self._stay[:, :, 0] if self.recruited.any() else np.full(self.stages.shape, np.nan)

    @cached_property
    def cohort(self) -> tuple[Array, ...]:
        return cohort(self._stay, self.offspring) if self.split else (np.full(len(self), np.nan),) * 3

    @cached_property
    def barren(self) -> Array:
        """Whether everyone is gone within a few steps. Stages that only linger have a λ, split or whole."""
        return self.matrix.eigen.value <= 0

    @cached_property
    def childless(self) -> Array:
        """Whether no newborn, of any stage, can live to breed."""
        childless = self.barren & self.split
        if self.split and (unsure := np.flatnonzero(~(self.cohort[0] > 0))).size:  # R0 is 0, or a stage is immortal
            growth = self.matrix.eigen.value[unsure]
            childless[unsure] |= self.take(unsure).reproduction(np.log(growth + 1) / self.step) == 0
        return childless

    @cached_property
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
        return spectral_radius(self.offspring @ visits(self.surviving, np.exp(r * self.step), self._survival_radius))

    @cached_property
    def settled(self) -> Array:
        stationary = normalised(self.recruit_visits)
        growing = np.where(self.barren[:, None], np.nan, self.matrix.eigen.right)
        return np.where(self.recruited[:, None], stationary, growing)[:, None]

    def inputs(self, counts: Array) -> tuple[Array, dict[str, Array]]:
        if not self.split:
            return self.ages, {"count": counts}
        totals = {name: part.sum(axis=1, keepdims=True) for name, part in self.parts.items()}
        return self.ages, {"count": counts} | totals | {"survival": self.stage_survival[:, None]}

    def refusal(self, kind: str, action: str) -> str | None:
        unknown = "the matrix of {name} does not say which entries "
        if not self.split and kind == "recruitment":
            return f"{unknown}recruitment would replace. Give it as {{survival, fertility}}."
        if not self.split and kind in ("fertility", "mortality") and action != "shift":
            part = "survival" if kind == "mortality" else kind
            return f"{unknown}are {part}. Give it as {{survival, fertility}}, or use a `matrix` change."
        if self.has_clones and kind == "recruitment":
            return "{name} also spreads by clones, so fixed births would not fix its recruits. Use `release`."
        if kind == "fertility" and action in ("tfr", "add"):
            return "{name} has stages, so no total fertility rate. Use `nrr`, `r` or `scale`."
        return None if kind == "matrix" else super().refusal(kind, action)

    def caveats(self, kind: str, action: str) -> list[Note]:
        scales_hazards = kind == "mortality" and action not in ("shift", "like")
        return [note("stage_mortality")] if scales_hazards else super().caveats(kind, action)

    def doubts(self, unchanged: Self) -> RowNotes:
        return self._doubts_of_harvest() if self.split else self._doubts_of_whole_matrix(unchanged)

    def _doubts_of_harvest(self) -> RowNotes:
        """A harvest of some stages would make those stages younger, which their durations cannot show."""
        if not (self.setting and self.has_durations):
            return []
        share, quotas = self.setting.share[:, 0], self.setting.quotas[:, :, 0]
        larger_share = share > share.min(axis=1, keepdims=True)
        larger_quota = (quotas > quotas.min(axis=2, keepdims=True)).any(axis=1)
        taken_more = larger_share | larger_quota
        several_ages = np.any(
            [cast(Self, part).mortality.holds_several_ages for part in self.setting.parts.items], axis=0
        )
        return [((taken_more & several_ages).any(axis=1), note("harvest_keeps_durations"))]

    def _doubts_of_whole_matrix(self, unchanged: Self) -> RowNotes:
        """A whole matrix does not say which entries are survival. They are taken to be those below the first row, and
        the first stage's own if its whole column was at most 1.
        """
        survival = np.ones(self.surviving.shape, bool)
        survival[:, 0] = False
        survival[:, 0, 0] = unchanged.surviving[:, :, 0].sum(axis=1) <= 1 + 1e-9
        before, after = ((rates.surviving * survival).sum(axis=1) for rates in (unchanged, self))
        above = after > np.maximum(before, 1) + 1e-9
        worst = self.stages[np.arange(len(self)), (after * above).argmax(axis=1)]
        doubted = above.any(axis=1)
        return [(doubted & (worst == name), note("survival_above_one", stage=name)) for name in set(worst[doubted])]

    def advance(self, counts: Array, upcoming: Self) -> tuple[Array, Array]:
        newborns = times(self.offspring, counts[:, 0])
        newborns[:, 0] += self.recruits
        births = newborns.sum(axis=1) * (1 if self.split else np.nan)
        return (times(self.surviving, counts[:, 0]) + newborns)[:, None], births

    def phases(self, upcoming: Self) -> list[Phase]:
        counted = np.full(len(self), 1 if self.split else np.nan)
        return [Phase(Flows.of(self.surviving), Flows.of(self.offspring), self.recruits, counted)]

    def averaged(self, states: Sequence[State], setting: Setting) -> Self:
        mean: dict[str, Array] = {}
        for state in states:
            weight = state.probability[:, None, None]
            mean = {name: mean.get(name, 0) + weight * each for name, each in _whole_step(state).items()}
        size, split = setting.counted, all(each.separable for each in setting.parts.items)
        parts = {name: np.ascontiguousarray(each[:, :size, :size]) for name, each in mean.items()}
        if not split:
            parts = {"survival": sum(parts.values(), np.zeros(1)), "fertility": 0 * parts["fertility"]}
        neutral = np.zeros((len(self), size))
        mortality = StageSurvival(self.sexes, setting.step, self.stages[:, :size], parts["survival"], neutral)
        recruits = sum((state.probability * state.seasons[0].recruits for state in states), np.zeros(1))
        made = replace(self, mortality=mortality, recruits=recruits, migrants=neutral[:, None], split=split)
        return replace(made, fertility=parts["fertility"], clonal=parts.get("clonal"), setting=setting)

    def life_stages(self) -> tuple[Array, Array]:
        return self.surviving, self.parts["fertility"].sum(axis=1)


def season_parts(state: State, season: int) -> dict[str, Array]:
    """With the harvest and the catastrophe."""
    spared, births = state.spared[:, season, None], state.fertility[:, None, None]
    own = cast(StageRates, state.seasons[season]).parts
    return {name: each * spared * (1 if name == "survival" else births) for name, each in own.items()}


def _whole_step(state: State) -> dict[str, Array]:
    """Whoever descends from a birth within the step counts as offspring, of the kind of that first birth."""
    step = season_parts(state, 0)
    for season in range(1, len(state.seasons)):
        own, alive = season_parts(state, season), step["survival"]
        matrix = sum(own.values(), np.zeros(1))
        young = {name: matrix @ each for name, each in step.items() if name != "survival"}
        step = young | {name: each @ alive + young.get(name, 0) for name, each in own.items()}
    return step
