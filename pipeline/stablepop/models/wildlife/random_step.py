"""One step of a block of random runs of animals or plants: the same life cycle, with draws in place of expectations."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.demography.cycle import LifeCycle, Sampler, through_seasons, under_ceiling
from stablepop.demography.environments import EnvironmentChain
from stablepop.models.step import StepResult
from stablepop.models.wildlife.individuals import IndividualSampler
from stablepop.models.wildlife.step import result_of_cycle


class StepConditions(NamedTuple):
    """What one population may meet in one step: its life cycle in each state, and how likely each state is."""

    cycle: LifeCycle
    environment_chain: EnvironmentChain
    is_branching: bool


class RandomWildlife:
    """Takes the steps of one block of runs, in order. Each run remembers the state that it was last in.

    `draw` takes the index of a step and a key, and returns one uniform draw for each run.
    """

    def __init__(self, runs: int, draw: Callable[[int, str], Array], individuals: bool) -> None:
        self._index = 0
        self._draw = lambda key: draw(self._index, key)
        states = np.zeros(runs, np.intp)
        self._sampler = IndividualSampler(states, self._draw) if individuals else Sampler(states)
        self._runs = runs

    def starting_counts(self, counts: Array) -> Array:
        """Return each run's (run, member, sex, class) start, from the population's counts by class."""
        return self._sampler.starting_counts(np.repeat(counts[:, None], self._runs, axis=1)).T[:, None, None]

    def _draw_states(self, chain: EnvironmentChain) -> None:
        if len(chain.shares) == 1:
            return
        environment_draw = self._draw("environment")
        catastrophe_draw = self._draw("catastrophe") if len(chain.chances) > 1 else environment_draw
        last_states = self._sampler.states if self._index else None
        self._sampler.states = chain.next_states(last_states, environment_draw, catastrophe_draw)

    def step(self, rates: StepConditions, upcoming: StepConditions, counts: Array) -> StepResult[StepConditions]:
        """Take the (run, member, sex, class) counts one step on."""
        self._draw_states(rates.environment_chain)
        start = counts[:, 0, 0].T
        outcome = under_ceiling(rates.cycle, through_seasons(rates.cycle, start, self._sampler), self._sampler)
        self._index += 1
        return result_of_cycle(rates, start, outcome, has_ecology=True)
