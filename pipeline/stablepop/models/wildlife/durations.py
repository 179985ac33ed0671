"""Survival in a table of stages that each last so many steps."""

from dataclasses import dataclass, replace
from typing import Self, override

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio
from stablepop.demography.stage_matrix import implied_duration, share_moving_on
from stablepop.models.batched import Batched
from stablepop.models.wildlife.by_stage import StageRates, StageSurvival

_NUDGE = 1e-6  # the relative step of a central difference


@dataclass(frozen=True, eq=False)
class SurvivalWithDurations(StageSurvival):
    """The columns of a table of stages. The `transitions` are computed from them again whenever survival changes.

    `survival_per_step` and `durations` are (row, stage). `destinations` is (row, to, from): where those who
    complete a stage go. What its column lacks of 1 is the share that dies of old age, as do all who complete the last
    stage.

    `selective_hazard` (row, stage) is the part of the `added_hazard` that was added to some stages only. It changes
    the ages within those stages, and so the share that moves on, as a lower survival in the table would. A hazard that
    is added to every stage lowers the growth rate as much as survival, and leaves the ages within each stage alone.
    """

    has_durations = True

    survival_per_step: Array
    durations: Array
    destinations: Array
    selective_hazard: Array

    @classmethod
    def of(cls, names: tuple[str, ...], survival: Array, durations: Array) -> Self:
        """Return one population in which each stage leads to the next. Both arrays are by stage."""
        size = len(names)
        without_transitions = cls(
            sexes=("female",),
            step=1.0,
            names=np.array([names], object),
            transitions=np.zeros((1, size, size)),
            added_hazard=np.zeros((1, size)),
            survival_per_step=survival[None],
            durations=durations[None],
            destinations=np.eye(size, k=-1)[None],
            selective_hazard=np.zeros((1, size)),
        )
        return replace(without_transitions, transitions=without_transitions._transitions_at(survival[None]))

    @property
    @override
    def survival(self) -> Array:
        return self.survival_per_step

    @property
    @override
    def holds_several_ages(self) -> Array:
        return (self.durations > 1) & np.isfinite(self.durations)

    @property
    def _spared_by_selective_hazard(self) -> Array:
        return np.exp(-self.selective_hazard * self.step)

    def _moving_at(self, survival: Array) -> Array:
        """Return the share of each stage that survives a step and leaves the stage, at this survival."""
        return survival * share_moving_on(survival * self._spared_by_selective_hazard, self.durations)

    def _transitions_at(self, survival: Array) -> Array:
        """Return the (row, to, from) transitions that the table would have at this survival."""
        moving = self._moving_at(survival)
        staying = survival - moving
        return staying[:, None] * np.eye(survival.shape[1]) + moving[:, None] * self.destinations

    def _with_columns(self, survival: Array, selective_hazard: Array) -> Self:
        """Return the table with these columns. A stage that they leave as it was keeps its transitions to the bit."""
        table = replace(self, survival_per_step=survival, selective_hazard=selective_hazard)
        changed = (survival != self.survival_per_step) | (selective_hazard != self.selective_hazard)
        return replace(table, transitions=np.where(changed[:, None], table._transitions_at(survival), self.transitions))

    @override
    def with_survival_times(self, factor: Array) -> Self:
        return self._with_columns(self.survival_per_step * factor, self.selective_hazard)

    @property
    @override
    def response_to_survival(self) -> Array:
        above = self._transitions_at(self.survival_per_step * (1 + _NUDGE))
        below = self._transitions_at(self.survival_per_step * (1 - _NUDGE))
        return (above - below) / (2 * _NUDGE)

    @override
    def scaled(self, factor: Array) -> Self:
        table = super().scaled(factor)
        return table._with_columns(table.survival_per_step, self.selective_hazard * factor[:, 0])

    @property
    @override
    def probability(self) -> Array:
        """A survival of 0 is certain death, unless it ends the table."""
        probability = super().probability
        probability[:, 0, :-1][self.survival_per_step[:, :-1] == 0] = 1
        return probability

    @override
    def with_probability(self, probability: Array) -> Self:
        survival = ratio(1 - probability, self.spared, 0)[:, 0]
        return self.with_survival(
            np.where(probability[:, 0] == self.probability[:, 0], self.survival_per_step, survival)
        )

    @override
    def shifted(self, amount: Array) -> Self:
        in_every_stage = (amount == amount[..., :1]).all(axis=2)
        selective_hazard = self.selective_hazard + np.where(in_every_stage, 0, amount[:, 0])
        return super().shifted(amount)._with_columns(self.survival_per_step, selective_hazard)

    def with_survival(self, survival: Array) -> Self:
        """Return the table with this (row, stage) survival typed into it."""
        return self._with_columns(survival, self.selective_hazard)

    @override
    def borrowed_from(self, donor: StageRates) -> Self:
        """Only the survival is borrowed. The durations stay the table's own."""
        return replace(self.with_survival(donor.stage_survival), added_hazard=np.zeros(self.added_hazard.shape))

    @override
    def replaced(self, other: Self, chosen: Array) -> Self:
        table = replace(self, added_hazard=np.where(chosen[0], other.added_hazard, self.added_hazard))
        survival = np.where(chosen[0], other.survival_per_step, self.survival_per_step)
        return table._with_columns(survival, np.where(chosen[0], 0, self.selective_hazard))

    @override
    @quiet
    def with_transitions(self, transitions: Array) -> Self:
        """Each stage that is edited gets the survival and the duration that would give its new entries.

        Old age keeps its share of the stage's deaths.
        """
        spared = self._spared_by_selective_hazard
        staying = np.diagonal(transitions, axis1=1, axis2=2)
        onward = transitions * (1 - np.eye(staying.shape[1]))

        earlier_total = self.transitions.sum(axis=1)
        earlier_deaths = 1 - earlier_total * spared
        deaths = np.maximum(1 - transitions.sum(axis=1) * spared, 0)
        earlier_old_age = self._moving_at(self.survival_per_step) * np.maximum(1 - self.destinations.sum(axis=1), 0)
        old_age = earlier_old_age * ratio(deaths, earlier_deaths, 0)

        moving = onward.sum(axis=1) + old_age
        survival = staying + moving
        edited = (transitions != self.transitions).any(axis=1)
        durations = implied_duration(staying * spared, moving * spared)
        destinations = ratio(onward, moving[:, None], self.destinations)
        return replace(
            self,
            transitions=transitions,
            survival_per_step=np.where(edited, survival, self.survival_per_step),
            durations=np.where(edited & (survival > 0), durations, self.durations),
            destinations=np.where(edited[:, None], destinations, self.destinations),
        )

    @override
    @quiet
    def blend(self, other: Self, weight: Array) -> Self:
        """A change of survival phases in as the table's survival does, and a change of entries as the entries do."""
        linear = super().blend(other, weight)
        if linear is self or linear is other:
            return linear
        table = replace(self, added_hazard=linear.added_hazard)._with_columns(
            linear.survival_per_step, linear.selective_hazard
        )
        reshaped = (other.durations != self.durations) | (other.destinations != self.destinations).any(axis=1)
        table = table.with_transitions(np.where(reshaped[:, None], linear.transitions, table.transitions))
        fully_changed = 1.0 * (weight == 1)  # such rows are `other`'s to the bit, whatever rows stand beside them
        return Batched.blend(table, other, fully_changed)
