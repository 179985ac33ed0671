"""Whole individuals, who survive, move, breed and are caught by chance."""

from collections.abc import Callable
from typing import override

import numpy as np

from stablepop.demography.arrays import Array, ratio, tail_sum
from stablepop.demography.cycle import Sampler, Transitions
from stablepop.demography.whole_numbers import binomial, poisson, rounded_together


class IndividualSampler(Sampler):
    """Draws whole numbers of individuals. `draw` takes a key, and returns one uniform draw for each replicate."""

    def __init__(self, states: Array, draw: Callable[[str], Array]) -> None:
        super().__init__(states)
        self.draw = draw

    def _binomial(self, counts: Array, chance: Array, key: str) -> Array:
        """Return how many of one class meet with something that has this (state,) chance."""
        if chance.min() >= 1:
            return counts
        if not chance.any():
            return counts * 0
        return binomial(counts, self.for_replicates(np.minimum(chance, 1)), self.draw(key))

    @override
    def survivors(self, transitions: Transitions, counts: Array, key: str) -> Array:
        """The draw is multinomial: first who survives, and then, class by class, where the survivors go."""
        survivors = np.zeros(counts.shape)
        for origin, destinations, chances in transitions.columns:
            chance_from_here_on = tail_sum(chances.T).T
            unplaced = self._binomial(counts[origin], chance_from_here_on[0], f"{key} {origin}")
            conditional_chances = ratio(chances, chance_from_here_on, 0)
            for to, chance in zip(destinations[:-1].tolist(), conditional_chances, strict=False):
                moved = self._binomial(unplaced, chance, f"{key} {origin} {to}")
                survivors[to] += moved
                unplaced = unplaced - moved
            survivors[destinations[-1]] += unplaced
        return survivors

    @override
    def born(self, expected: Array, key: str) -> Array:
        young = np.zeros(expected.shape)
        for to in np.flatnonzero(expected.any(axis=1)).tolist():
            young[to] = poisson(expected[to], self.draw(f"{key} {to}"))
        return young

    @override
    def caught(self, counts: Array, share: Array, key: str) -> Array:
        return np.array([self._binomial(counts[index], share[index], f"{key} {index}") for index in range(len(counts))])

    @override
    def rounded(self, counts: Array, key: str) -> Array:
        return rounded_together(counts, self.draw(key))

    @override
    def starting_counts(self, counts: Array) -> Array:
        """Each class is rounded on its own, as the exact chance of extinction assumes."""
        return np.array([np.floor(count + self.draw(f"start {index}")) for index, count in enumerate(counts)])
