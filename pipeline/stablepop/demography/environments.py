"""How kinds of years follow each other, and Tuljapurkar's approximation to the growth that they give."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.demography.matrices import Eigen
from stablepop.demography.state_matrices import StateMatrices


class Climate(NamedTuple):
    """Each step is of one environment, and apart from that has one catastrophe or, last of `chances`, none.

    A state is numbered environment × len(chances) + catastrophe.
    """

    weights: Array
    autocorrelation: float
    chances: Array

    @property
    def shares(self) -> Array:
        return np.outer(self.weights, self.chances).ravel()

    @property
    def persistence(self) -> Array:
        """The chance of each environment, in columns, after each."""
        return self.autocorrelation * np.eye(len(self.weights)) + (1 - self.autocorrelation) * self.weights

    def after(self, states: Array | None, weather: Array, luck: Array) -> Array:
        """The states that follow these, or begin, from two uniform draws for each."""
        if states is None or not self.autocorrelation:
            environments = _passed(np.cumsum(self.weights)[:-1, None], weather)
        else:
            edges = np.cumsum(self.persistence, axis=1).T[:-1]
            environments = _passed(edges.take(states // len(self.chances), axis=1), weather)
        if len(self.chances) == 1:
            return environments
        return environments * len(self.chances) + _passed(np.cumsum(self.chances)[:-1, None], luck)


def _passed(edges: Array, draws: Array) -> Array:
    return (draws >= edges).sum(axis=0)


def lowest_autocorrelation(weights: Array) -> Array:
    """Below it, the rarest environment would have to follow itself less often than never. Weights are the last axis."""
    rarest = np.where(weights > 0, weights, 1).min(axis=-1)
    return -rarest / np.maximum(1 - rarest, rarest)


@quiet
def tuljapurkar(matrices: StateMatrices, climate: Climate, eigen: Eigen) -> float:
    """ln λ − τ²/(2λ²) + θ/λ², from the states' matrices and the `eigen` of their mean (Tuljapurkar 1982).

    τ² is the variance of the distribution itself, not a sample's. θ comes from the autocorrelation.
    """
    growth, right, left = eigen.value, eigen.right, eigen.left / (eigen.left @ eigen.right)
    deviations = replace(matrices, values=matrices.values - climate.shares @ matrices.values)
    found = np.log(growth) - climate.shares @ (deviations.times(right) @ left) ** 2 / (2 * growth**2)
    if (rho := climate.autocorrelation) and np.isfinite(found):
        by_environment = climate.chances @ deviations.values.reshape(len(climate.weights), len(climate.chances), -1)
        apart = replace(matrices, values=by_environment)
        mean = matrices.mean(climate.shares)
        echo = rho * (np.linalg.inv(np.eye(len(mean)) - rho * mean / growth) - np.outer(right, left) / (1 - rho))
        found += climate.weights @ ((apart.transposed.times(left) @ echo) * apart.times(right)).sum(axis=1) / growth**2
    return float(found)
