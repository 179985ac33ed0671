"""How good and bad years follow each other, and Tuljapurkar's approximation to the growth rate that results."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.demography.matrices import Eigen
from stablepop.demography.state_matrices import StateMatrices


class EnvironmentChain(NamedTuple):
    """The Markov chain that gives each step one environment and, independently of it, at most one catastrophe.

    `weights` (environment,) are the long-run shares of the environments, and `autocorrelation` is their correlation
    from one step to the next. `chances` holds the probability of each catastrophe in a step, and last that of none.
    A state is a pair of an environment and a catastrophe, numbered environment × len(chances) + catastrophe.
    """

    weights: Array
    autocorrelation: float
    chances: Array

    @property
    def shares(self) -> Array:
        """The long-run share of steps that are in each state."""
        return np.outer(self.weights, self.chances).ravel()

    @property
    def transitions(self) -> Array:
        """The (from, to) probabilities with which one environment follows another."""
        return self.autocorrelation * np.eye(len(self.weights)) + (1 - self.autocorrelation) * self.weights

    def next_states(self, states: Array | None, environment_draws: Array, catastrophe_draws: Array) -> Array:
        """Return each replicate's next state, from two uniform draws. `states` is None before the first step."""
        if states is None or not self.autocorrelation:
            thresholds = np.cumsum(self.weights)[:-1, None]
        else:
            thresholds_after = np.cumsum(self.transitions, axis=1).T[:-1]
            thresholds = thresholds_after.take(states // len(self.chances), axis=1)
        environments = _drawn_category(thresholds, environment_draws)
        if len(self.chances) == 1:
            return environments
        catastrophes = _drawn_category(np.cumsum(self.chances)[:-1, None], catastrophe_draws)
        return environments * len(self.chances) + catastrophes


def _drawn_category(thresholds: Array, draws: Array) -> Array:
    """Return the category of each uniform draw: how many cumulative probabilities, on the first axis, it reaches."""
    return (draws >= thresholds).sum(axis=0)


def lowest_autocorrelation(weights: Array) -> Array:
    """Return the lowest autocorrelation that environments with these (..., environment) weights can have.

    Below it, the rarest environment would follow itself with a negative probability.
    """
    rarest = np.where(weights > 0, weights, 1).min(axis=-1)
    return -rarest / np.maximum(1 - rarest, rarest)


@quiet
def tuljapurkar(matrices: StateMatrices, chain: EnvironmentChain, eigen: Eigen) -> float:
    """Return the small-noise approximation to the stochastic growth rate: ln λ − τ²/(2λ²) + θ/λ² (Tuljapurkar 1982).

    `eigen` belongs to the mean of the states' `matrices`, and has no batch axis. τ² is the variance among states of
    the first-order change in λ: that of the distribution itself, not a sample's. θ comes from the autocorrelation.
    """
    growth_factor = eigen.value
    right = eigen.right
    left = eigen.left / (eigen.left @ eigen.right)
    deviations = replace(matrices, values=matrices.values - chain.shares @ matrices.values)
    tau_squared = chain.shares @ (deviations.times(right) @ left) ** 2
    log_growth = np.log(growth_factor) - tau_squared / (2 * growth_factor**2)
    rho = chain.autocorrelation
    if rho and np.isfinite(log_growth):
        # Catastrophes have no memory, so only each environment's mean deviation counts.
        by_state = deviations.values.reshape(len(chain.weights), len(chain.chances), -1)
        by_environment = replace(matrices, values=chain.chances @ by_state)
        mean = matrices.mean(chain.shares)
        resolvent = np.linalg.inv(np.eye(len(mean)) - rho * mean / growth_factor)
        summed_over_lags = rho * (resolvent - np.outer(right, left) / (1 - rho))
        lagged_effects = (by_environment.transposed.times(left) @ summed_over_lags) * by_environment.times(right)
        theta = chain.weights @ lagged_effects.sum(axis=1)
        log_growth += theta / growth_factor**2
    return float(log_growth)
