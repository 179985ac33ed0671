"""Whole individuals, who live, move, breed and are caught by chance."""

import numpy as np

from stablepop.demography.arrays import Array, ratio, tail_sum
from stablepop.demography.cycle import Fates, Flows
from stablepop.demography.whole_numbers import binomial, poisson, rounded_together
from stablepop.engine.random_runs.draws import Uniforms


class Individuals(Fates):
    def __init__(self, states: Array, draw: Uniforms) -> None:
        super().__init__(states)
        self.draw = draw

    def _some_of(self, counts: Array, chance: Array, key: str) -> Array:
        if chance.min() >= 1 or not chance.any():
            return counts * (chance.min() >= 1)
        return binomial(counts, self.own(np.minimum(chance, 1)), self.draw(key))

    def survivors(self, flows: Flows, counts: Array, key: str) -> Array:
        """Multinomial: first who lives, and then, class by class, where those who are left go."""
        found = np.zeros(counts.shape)
        for origin, classes, values in flows.columns:
            onward = tail_sum(values.T).T
            left = self._some_of(counts[origin], onward[0], f"{key} {origin}")
            for to, chance in zip(classes[:-1].tolist(), ratio(values, onward, 0), strict=False):
                moved = self._some_of(left, chance, f"{key} {origin} {to}")
                found[to] += moved
                left = left - moved
            found[classes[-1]] += left
        return found

    def born(self, expected: Array, key: str) -> Array:
        found = np.zeros(expected.shape)
        for to in np.flatnonzero(expected.any(axis=1)).tolist():
            found[to] = poisson(expected[to], self.draw(f"{key} {to}"))
        return found

    def caught(self, counts: Array, share: Array, key: str) -> Array:
        return np.array(
            [self._some_of(*pair, f"{key} {index}") for index, pair in enumerate(zip(counts, share, strict=True))]
        )

    def whole(self, counts: Array, key: str) -> Array:
        return rounded_together(counts, self.draw(key))

    def at_start(self, counts: Array) -> Array:
        """Each class is rounded on its own, as the exact chance of extinction has it."""
        return np.array([np.floor(each + self.draw(f"start {index}")) for index, each in enumerate(counts)])
