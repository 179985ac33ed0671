"""One step in the life cycle of animals or plants: harvest, releases, crowding, survival and births, season by season.

Counts are (class, replicate). A replicate is one random run, or one population in one state of the environment. Each
rate has a column for every state, or one column for all, and the sampler says which column each replicate reads.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio

CEILING = "ceiling"
# The share of births that crowding leaves, as a function of the number of individuals over the model's scale.
_BIRTHS_LEFT = {"beverton-holt": lambda density: 1 / (1 + density), "ricker": lambda density: np.exp(-density)}


def sum_in_order(values: Array) -> Array:
    """Add up over the first axis, in order. NumPy would add a lone replicate pairwise, which rounds otherwise."""
    return np.cumsum(values, axis=0)[-1] if values[0].size == 1 else np.ascontiguousarray(values).sum(axis=0)


class LinkedClasses(NamedTuple):
    """A matrix's row or column: its `position`, the `others` where it has entries, and their (entry, state) values."""

    position: int
    others: Array
    values: Array


@dataclass(frozen=True)
class Transitions:
    """Some entries of a matrix. Each leads from class `origin` to class `to`, and `values` is (entry, state)."""

    to: Array
    origin: Array
    values: Array

    @classmethod
    def of(cls, dense: Array) -> Transitions:
        """Return all the entries of (state, to, from) matrices."""
        to, origin = np.divmod(np.arange(dense[0].size), dense.shape[2])
        return cls(to, origin, dense.reshape(len(dense), -1).T)

    def dense(self, size: int) -> Array:
        """Return the (state, to, from) matrices."""
        matrices = np.zeros((self.values.shape[1], size, size))
        matrices[:, self.to, self.origin] = self.values.T
        return matrices

    def _grouped(self, by: Array, other: Array) -> Iterator[LinkedClasses]:
        used = np.flatnonzero(self.values.any(axis=1))
        order = used[np.lexsort((other[used], by[used]))]
        group_starts = np.flatnonzero(np.diff(by[order], prepend=-1)).tolist()
        for start, stop in pairwise([*group_starts, len(order)]):
            entries = order[start:stop]
            yield LinkedClasses(int(by[entries[0]]), other[entries], self.values[entries])

    @cached_property
    def columns(self) -> list[LinkedClasses]:
        """Each class that is left alive, with the classes that it leads to."""
        return list(self._grouped(self.origin, self.to))

    @cached_property
    def _is_only_way_in(self) -> Array:
        """Whether each entry is the only one that leads into its class, as nearly all of a Leslie matrix's are."""
        used = self.values.any(axis=1)
        ways_in = np.bincount(self.to, used)
        return used & (ways_in[self.to] == 1)

    @cached_property
    def lone_entries(self) -> Transitions:
        """The entries that are the only way into their class. They can all be applied in one operation."""
        lone = self._is_only_way_in
        return Transitions(self.to[lone], self.origin[lone], self.values[lone])

    @cached_property
    def shared_rows(self) -> list[LinkedClasses]:
        """Each class that is entered from several classes, with those classes."""
        shared = ~self._is_only_way_in
        others = Transitions(self.to[shared], self.origin[shared], self.values[shared])
        return list(others._grouped(others.to, others.origin))


class Phase(NamedTuple):
    """A part of a step in which an individual's survival and its offspring are independent.

    `offspring` counts those who enter the population, and `recruits` (state,) enter its first class whatever its size.
    They are the share `newborn_survival` (state,) of all who are born.
    """

    survival: Transitions
    offspring: Transitions
    recruits: Array
    newborn_survival: Array

    def thinned(self, spared: Array, births_left: Array) -> Phase:
        """Return the phase for a population of which only the (class, state) share `spared` takes part in it."""
        survival = self.survival
        offspring = self.offspring
        return self._replace(
            survival=Transitions(survival.to, survival.origin, survival.values * spared[survival.origin]),
            offspring=Transitions(
                offspring.to, offspring.origin, offspring.values * spared[offspring.origin] * births_left
            ),
        )

    @classmethod
    def side_by_side(cls, phases: Sequence[Phase]) -> Phase:
        """Return one phase with the columns of all these, interleaved: each one's first, then each one's second."""

        def interleaved(arrays: list[Array]) -> Array:
            stacked = np.stack(arrays, axis=-1)
            return stacked.reshape(*stacked.shape[:-2], stacked.shape[-2] * len(arrays))

        def together(parts: list[Transitions]) -> Transitions:
            return Transitions(parts[0].to, parts[0].origin, interleaved([part.values for part in parts]))

        return cls(
            survival=together([phase.survival for phase in phases]),
            offspring=together([phase.offspring for phase in phases]),
            recruits=interleaved([phase.recruits for phase in phases]),
            newborn_survival=interleaved([phase.newborn_survival for phase in phases]),
        )


class CycleSeason(NamedTuple):
    """The harvest and the releases at the start of a season, and the phases that follow.

    `harvest_share`, `released` and each of the `quotas` are (class, state). A quota's number stands in each class that
    it is taken from.
    """

    harvest_share: Array
    quotas: list[Array]
    released: Array
    phases: list[Phase]


class LifeCycle(NamedTuple):
    """All that happens in one step. Its columns are the states of each population in turn.

    The first `census_classes` classes exist at the census, and any others only in later seasons. `density` names the
    model of crowding, or is empty. The classes that are 1 in `crowding` (class, state) count towards its `scale`.
    `state_chances` is (state, population): how likely each population is to be in each of its states.
    """

    seasons: list[CycleSeason]
    census_classes: int
    density: str
    scale: Array
    crowding: Array
    state_chances: Array


class Sampler:
    """Decides how many survive, are born and are caught. This one gives the expected numbers, as fractions.

    `states` has the column that each replicate reads, or is None if replicates and columns match one to one. A `key`
    names a random draw, for a sampler that makes any.
    """

    def __init__(self, states: Array | None) -> None:
        self.states = states

    def for_replicates(self, values: Array) -> Array:
        """Return values that have a column for each state with a column for each replicate."""
        if self.states is None or values.shape[-1] == 1:
            return values
        return values.take(self.states, axis=-1)

    def expected(self, transitions: Transitions, counts: Array) -> Array:
        """Return the matrix of these entries times the counts."""
        product = np.zeros(counts.shape)
        lone = transitions.lone_entries
        if lone.to.size:
            product[lone.to] = self.for_replicates(lone.values) * counts[lone.origin]
        for to, origins, values in transitions.shared_rows:
            product[to] = sum_in_order(self.for_replicates(values) * counts[origins])
        return product

    def survivors(self, transitions: Transitions, counts: Array, key: str) -> Array:
        """Return those who survive, in the classes that they move to."""
        return self.expected(transitions, counts)

    def born(self, expected: Array, key: str) -> Array:
        """Return the offspring, given their expected number."""
        return expected

    def caught(self, counts: Array, share: Array, key: str) -> Array:
        """Return those who are harvested, when each is caught with this (class, state) chance."""
        return counts * self.for_replicates(share)

    def rounded(self, counts: Array, key: str) -> Array:
        """Return numbers that are to be added or taken as whole individuals, if the sampler follows individuals."""
        return counts

    def starting_counts(self, counts: Array) -> Array:
        """Return the starting population as whole individuals, if the sampler follows individuals."""
        return counts


class CycleOutcome(NamedTuple):
    """The counts so far in a step, and each replicate's flows. `unmet_quota` found nobody to take."""

    counts: Array
    harvest: Array
    released: Array
    unmet_quota: Array
    births: Array


def _up_to(number: Array, counts: Array, chosen: Array, sampler: Sampler, key: str) -> Array:
    """Return so many of the chosen classes, in proportion to their sizes, or all of them if they are fewer."""
    available = counts * chosen
    share = np.minimum(ratio(number, sum_in_order(available), 0), 1)
    return np.minimum(sampler.rounded(available * share, key), available)


def _harvest_and_release(season: CycleSeason, before: CycleOutcome, sampler: Sampler, key: str) -> CycleOutcome:
    counts, harvest, released, unmet_quota, births = before
    if season.harvest_share.any():
        taken = sampler.caught(counts, season.harvest_share, f"{key} share")
        counts = counts - taken
        harvest = harvest + sum_in_order(taken)
    for line, quota_by_state in enumerate(season.quotas):
        if quota_by_state.any():
            quota = sampler.for_replicates(quota_by_state)
            wanted = quota.max(axis=0)
            taken = _up_to(wanted, counts, quota > 0, sampler, f"{key} quota {line}")
            counts = counts - taken
            harvest = harvest + sum_in_order(taken)
            unmet_quota = unmet_quota + wanted - sum_in_order(taken)
    if season.released.any():
        added = sampler.rounded(
            np.broadcast_to(sampler.for_replicates(season.released), counts.shape), f"{key} release"
        )
        counts = counts + added
        released = released + sum_in_order(added)
    return CycleOutcome(counts, harvest, released, unmet_quota, births)


def _survive_and_breed(
    cycle: LifeCycle, season: CycleSeason, before: CycleOutcome, sampler: Sampler, key: str
) -> CycleOutcome:
    counts = before.counts
    births = before.births
    births_left = None
    if cycle.density in _BIRTHS_LEFT:
        crowd = sum_in_order(counts * sampler.for_replicates(cycle.crowding))
        births_left = _BIRTHS_LEFT[cycle.density](crowd / sampler.for_replicates(cycle.scale))
    for number, phase in enumerate(season.phases):
        expected_young = sampler.expected(phase.offspring, counts)
        if births_left is not None:
            expected_young *= births_left
        young = sampler.born(expected_young, f"{key} births {number}")
        if phase.recruits.any():
            recruits = np.broadcast_to(sampler.for_replicates(phase.recruits), young[:1].shape)
            young[0] += sampler.rounded(recruits, f"{key} recruits")[0]
        counts = sampler.survivors(phase.survival, counts, f"{key} survival {number}") + young
        births = births + ratio(sum_in_order(young), sampler.for_replicates(phase.newborn_survival), 0)
    return before._replace(counts=counts, births=births)


@quiet
def through_seasons(cycle: LifeCycle, counts: Array, sampler: Sampler) -> CycleOutcome:
    """Take the counts from one census to the next, but do not apply any ceiling."""
    classes_of_later_seasons = len(cycle.crowding) - cycle.census_classes
    if classes_of_later_seasons:
        counts = np.pad(counts, ((0, classes_of_later_seasons), (0, 0)))
    none = np.zeros(counts.shape[1])
    outcome = CycleOutcome(counts, none, none, none, none)
    for number, season in enumerate(cycle.seasons):
        outcome = _harvest_and_release(season, outcome, sampler, str(number))
        outcome = _survive_and_breed(cycle, season, outcome, sampler, str(number))
    return outcome._replace(counts=outcome.counts[: cycle.census_classes])


def under_ceiling(cycle: LifeCycle, outcome: CycleOutcome, sampler: Sampler) -> CycleOutcome:
    """Cut the classes that crowd back to the ceiling, in proportion, if there is a ceiling."""
    if cycle.density != CEILING:
        return outcome
    crowds = sampler.for_replicates(cycle.crowding[: cycle.census_classes]) > 0
    kept = _up_to(sampler.for_replicates(cycle.scale), outcome.counts, crowds, sampler, CEILING)
    return outcome._replace(counts=np.where(crowds, kept, outcome.counts))


@quiet
def expected_outcome(cycle: LifeCycle, counts: Array, populations: Array | None = None) -> CycleOutcome:
    """Return the mean of one step over the states of the environment. Any ceiling acts on that mean.

    `populations` says whose rates each column of `counts` has. By default there is one column for each population.
    """
    state_count = len(cycle.state_chances)
    if state_count == 1:
        sampler = Sampler(populations)
        return under_ceiling(cycle, through_seasons(cycle, counts, sampler), sampler)
    if populations is None:
        populations = np.arange(counts.shape[1])
    chances = cycle.state_chances[:, populations]
    columns = populations * state_count + np.arange(state_count)[:, None]
    in_each_state = through_seasons(cycle, np.tile(counts, state_count), Sampler(columns.ravel()))

    def mean(values: Array) -> Array:
        weighted = values.reshape(*values.shape[:-1], *chances.shape) * chances
        return sum_in_order(np.moveaxis(weighted, -2, 0))

    return under_ceiling(cycle, CycleOutcome(*map(mean, in_each_state)), Sampler(columns[0]))


def branching_phases(cycle: LifeCycle) -> list[tuple[Array, Array]]:
    """Return each phase's (to, from) survival and offspring, for one population that is a branching process.

    A harvest is a phase of its own. Survival that rounding has taken over 1 is 1, as it is in the random runs.
    """
    size = len(cycle.crowding)
    phases = []
    for season in cycle.seasons:
        if season.harvest_share.any():
            phases.append((np.diag(1 - season.harvest_share[:, 0]), np.zeros((size, size))))
        for phase in season.phases:
            survival = phase.survival.dense(size)[0]
            phases.append((survival / np.maximum(survival.sum(axis=0), 1), phase.offspring.dense(size)[0]))
    return phases
