"""Projecting any population through a sequence of rates."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.models.rates import Rates
from stablepop.models.wildlife.step import cycle_between, expected_turn


def total(counts: Array) -> Array:
    return np.einsum("bsa->b", np.ascontiguousarray(counts))  # several times quicker than sum over such short rows


@dataclass(frozen=True)
class Step:
    """One step: its rates, the (batch, sex, class) population at its start and before migration, and its arrivals."""

    rates: Rates
    counts: Array
    births: Array
    survivors: Array
    arrivals: Array | None

    @cached_property
    def after(self) -> Array:
        return self.survivors if self.arrivals is None else self.survivors + self.arrivals

    @property
    def deaths(self) -> Array:
        return total(self.counts) + self.births - total(self.survivors)

    @property
    def migrants(self) -> Array:
        return np.zeros(len(self.counts)) if self.arrivals is None else total(self.arrivals)

    @cached_property
    def stayed(self) -> Array | float:
        """The emigrants who were asked for, and were not there to leave."""
        return 0.0 if self.arrivals is None else total(self.arrivals - self.rates.arrivals(self.counts, self.survivors))

    @property
    def capped(self) -> Array | bool:
        return self.stayed > 1e-6

    @property
    def management(self) -> dict[str, Array]:
        return {}

    @cached_property
    def events(self) -> dict[str, Array]:
        """The step's flows by (batch, sex, class) at the event; none for a kind that cannot tell."""
        found = self.rates.events(self.counts, self.survivors, self.births)
        return found and found | {"net_migrants": 0 * self.counts if self.arrivals is None else self.arrivals}


@dataclass(frozen=True)
class ManagedStep(Step):
    """Of rates with a setting. Its harvest and releases come within the step, and so are already in `survivors`."""

    harvest: Array
    released: Array
    short: Array

    @property
    def deaths(self) -> Array:
        return super().deaths + self.migrants

    @property
    def migrants(self) -> Array:
        return self.released - self.harvest

    @property
    def capped(self) -> Array:
        """Whether a fixed harvest found too few."""
        return self.short

    @property
    def management(self) -> dict[str, Array]:
        return {"harvest": self.harvest, "released": self.released}


@quiet
def take_step(rates: Rates, upcoming: Rates, counts: Array) -> Step:
    """Migrants arrive at the end, and emigration never takes a group below zero."""
    if setting := rates.setting:
        turn = expected_turn(setting, cycle_between(setting, rates, upcoming), counts[:, 0].T, np.arange(len(rates)))
        after = np.ascontiguousarray(turn.counts.T)[:, None]
        return ManagedStep(rates, counts, turn.births, after, None, turn.harvest, turn.released, turn.unmet > 1e-6)
    survivors, births = rates.advance(counts, upcoming)
    arrivals = np.maximum(rates.arrivals(counts, survivors), -survivors) if rates.has_migrants else None
    return Step(rates, counts, births, survivors, arrivals)


def joined_steps(steps: Sequence[Step]) -> Step:
    """As one step, whose rows go by step and then by row. Only people's can be several."""
    if len(steps) == 1:
        return steps[0]
    arrays = [
        (
            each.counts,
            each.births,
            each.survivors,
            np.zeros(each.counts.shape) if each.arrivals is None else each.arrivals,
        )
        for each in steps
    ]
    rates = [each.rates.bare() for each in steps]
    return Step(rates[0].joined(rates), *map(np.concatenate, zip(*arrays, strict=True)))


def project(schedule: Iterable[Rates], start: Array) -> Iterator[Step]:
    counts = None
    for rates, upcoming in pairwise(schedule):
        step = take_step(rates, upcoming, rates.opening(start) if counts is None else counts)
        counts = step.after
        yield step
