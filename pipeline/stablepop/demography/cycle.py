"""One step of animals or plants: harvest, releases, crowding, survival and births, season by season.

Counts are (class, lane). A lane is a random run, or one state of the environment in one row of a batch. Each rate has a
column for each state, or one for all, and `Fates.states` says which column each lane reads.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array, quiet, ratio

CEILING = "ceiling"
_BIRTHS_LEFT = {"beverton-holt": lambda crowd: 1 / (1 + crowd), "ricker": lambda crowd: np.exp(-crowd)}


def summed(values: Array) -> Array:
    """Over the first axis, in order. NumPy would sum a lone lane pairwise, and so to other bits than many."""
    return np.cumsum(values, axis=0)[-1] if values[0].size == 1 else np.ascontiguousarray(values).sum(axis=0)


@dataclass(frozen=True)
class Flows:
    """Some entries of a matrix. `values` is (entry, state)."""

    to: Array
    origin: Array
    values: Array

    @classmethod
    def of(cls, dense: Array) -> Flows:
        """From (state, to, from)."""
        to, origin = np.divmod(np.arange(dense[0].size), dense.shape[2])
        return cls(to, origin, dense.reshape(len(dense), -1).T)

    def dense(self, size: int) -> Array:
        found = np.zeros((self.values.shape[1], size, size))
        found[:, self.to, self.origin] = self.values.T
        return found

    def _grouped(self, by: Array, other: Array) -> Iterator[tuple[int, Array, Array]]:
        used = np.flatnonzero(self.values.any(axis=1))
        order = used[np.lexsort((other[used], by[used]))]
        for start, stop in pairwise([*np.flatnonzero(np.diff(by[order], prepend=-1)).tolist(), len(order)]):
            yield int(by[order[start]]), other[order[start:stop]], self.values[order[start:stop]]

    @cached_property
    def rows(self) -> list[tuple[int, Array, Array]]:
        """Each class that is entered, with the classes that it is entered from, and those entries."""
        return list(self._grouped(self.to, self.origin))

    @cached_property
    def columns(self) -> list[tuple[int, Array, Array]]:
        """Each class that is left alive, with the classes that it leads to, and those entries."""
        return list(self._grouped(self.origin, self.to))


class Phase(NamedTuple):
    """A stretch in which an individual's survival and its offspring are independent.

    `recruits` (state,) enter the first class whatever the population. Of all who are born, the share `counted` enters.
    """

    survival: Flows
    offspring: Flows
    recruits: Array
    counted: Array


class Season(NamedTuple):
    """`share`, `released` and each of `quotas` are (class, state). A quota's number stands in each of its classes."""

    share: Array
    quotas: list[Array]
    released: Array
    phases: list[Phase]


class Cycle(NamedTuple):
    """The first `counted` classes are those of the census. Those marked in `crowding` count towards `scale`."""

    seasons: list[Season]
    counted: int
    density: str
    scale: Array
    crowding: Array


class Fates:
    """What is expected to happen, in fractions of individuals. A `key` names a draw, for fates that make any."""

    def __init__(self, states: Array) -> None:
        self.states = states

    def own(self, values: Array) -> Array:
        return values if values.shape[-1] == 1 else values.take(self.states, axis=-1)

    def expected(self, flows: Flows, counts: Array) -> Array:
        found = np.zeros(counts.shape)
        for to, origins, values in flows.rows:
            found[to] = summed(self.own(values) * counts[origins])
        return found

    def survivors(self, flows: Flows, counts: Array, key: str) -> Array:
        return self.expected(flows, counts)

    def born(self, expected: Array, key: str) -> Array:
        return expected

    def caught(self, counts: Array, share: Array, key: str) -> Array:
        return counts * self.own(share)

    def whole(self, counts: Array, key: str) -> Array:
        return counts

    def at_start(self, counts: Array) -> Array:
        return counts


class Turn(NamedTuple):
    """The counts after a step, and its flows by lane. `unmet` is the part of the quotas that found nobody."""

    counts: Array
    harvest: Array
    released: Array
    unmet: Array
    births: Array


def _part_of(counts: Array, chosen: Array, number: Array, fates: Fates, key: str) -> Array:
    """So many of the chosen classes, in proportion to their sizes; all of them if they are fewer."""
    pool = counts * chosen
    return np.minimum(fates.whole(pool * np.minimum(ratio(number, summed(pool), 0), 1), key), pool)


def _managed(season: Season, before: Turn, fates: Fates, key: str) -> Turn:
    counts, harvest, released, unmet, births = before
    if season.share.any():
        taken = fates.caught(counts, season.share, f"{key} share")
        counts, harvest = counts - taken, harvest + summed(taken)
    for line, quota in enumerate(season.quotas):
        if quota.any():
            own = fates.own(quota)
            taken = _part_of(counts, own > 0, own.max(axis=0), fates, f"{key} quota {line}")
            unmet = unmet + own.max(axis=0) - summed(taken)
            counts, harvest = counts - taken, harvest + summed(taken)
    if season.released.any():
        added = fates.whole(np.broadcast_to(fates.own(season.released), counts.shape), f"{key} release")
        counts, released = counts + added, released + summed(added)
    return Turn(counts, harvest, released, unmet, births)


def _lived(cycle: Cycle, season: Season, before: Turn, fates: Fates, key: str) -> Turn:
    counts, births, left = before.counts, before.births, None
    if cycle.density in _BIRTHS_LEFT:
        left = _BIRTHS_LEFT[cycle.density](summed(counts * fates.own(cycle.crowding)) / fates.own(cycle.scale))
    for number, phase in enumerate(season.phases):
        expected = fates.expected(phase.offspring, counts)
        young = fates.born(expected if left is None else expected * left, f"{key} births {number}")
        if phase.recruits.any():
            young[0] += fates.whole(np.broadcast_to(fates.own(phase.recruits), young[:1].shape), f"{key} recruits")[0]
        counts = fates.survivors(phase.survival, counts, f"{key} survival {number}") + young
        births = births + ratio(summed(young), fates.own(phase.counted), 0)
    return before._replace(counts=counts, births=births)


@quiet
def advance(cycle: Cycle, counts: Array, fates: Fates) -> Turn:
    """Up to the next census, but for any ceiling."""
    if unseen := len(cycle.crowding) - cycle.counted:
        counts = np.pad(counts, ((0, unseen), (0, 0)))
    none = np.zeros(counts.shape[1])
    turn = Turn(counts, none, none, none, none)
    for number, season in enumerate(cycle.seasons):
        turn = _lived(cycle, season, _managed(season, turn, fates, str(number)), fates, str(number))
    return turn._replace(counts=turn.counts[: cycle.counted])


@quiet
def under_ceiling(cycle: Cycle, counts: Array, fates: Fates) -> Array:
    if cycle.density != CEILING:
        return counts
    crowding = fates.own(cycle.crowding[: cycle.counted]) > 0
    return np.where(crowding, _part_of(counts, crowding, fates.own(cycle.scale), fates, CEILING), counts)
