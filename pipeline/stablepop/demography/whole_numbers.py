"""Binomial and Poisson counts for demographic stochasticity, each found as the quantile of one uniform draw.

NumPy's samplers use up a varying number of draws, so two cases would soon stop sharing them. Here each count takes one
draw, and never falls when its mean rises. Counts are floats, which no population outgrows.
"""

from functools import cache
from statistics import NormalDist

import numpy as np

from stablepop.demography.arrays import Array, quiet

_WIDE_VARIANCE = 10  # from here on, an asymptotic expansion stands in for summing the probabilities
_MAX_TERMS = 120  # more probabilities than any narrower distribution has above 1e-17
_TERMS_PER_PASS = 4  # summed before the finished draws are set aside
# The normal quantile of u is nearly linear in the depth √−ln(4u(1 − u)), so it is tabulated by depth.
_MAX_DEPTH = 6.1  # that of the last float under 1
_TABLE_POINTS = 2048


@cache
def _normal_table() -> tuple[Array, Array]:
    """Return the upper normal quantile at evenly spaced depths, and its rise from each to the next."""
    depths = np.arange(_TABLE_POINTS + 2) * _MAX_DEPTH / _TABLE_POINTS
    product = np.exp(-(depths**2))  # 4u(1 − u)
    tails = product / (2 + 2 * np.sqrt(1 - product))
    quantiles = np.array([-NormalDist().inv_cdf(tail) for tail in tails])
    return quantiles, np.diff(quantiles)


def _normal_quantile(draws: Array) -> Array:
    """Return the standard normal quantile of each uniform draw, to within 1e-6."""
    quantiles, rises = _normal_table()
    log_product = np.log(4 * draws * (1 - draws))
    depth = np.sqrt(abs(log_product))
    position = np.minimum(depth * (_TABLE_POINTS / _MAX_DEPTH), _TABLE_POINTS)
    below = position.astype(np.intp)
    upper_quantile = quantiles.take(below) + rises.take(below) * (position - below)
    return np.copysign(upper_quantile, draws - 0.5)


def _quantile_by_summing(draws: Array, chance_of_zero: Array, numerator: Array, decrement: Array) -> Array:
    """Return the least k for which P(0) + ... + P(k) is above the draw.

    The probabilities follow P(k + 1) = P(k)·(numerator − k·decrement)/(k + 1), as Poisson and binomial ones both do.
    """
    quantiles = np.zeros(len(draws))
    positions = np.arange(len(draws))
    probability = chance_of_zero
    remainder = draws - chance_of_zero
    for first_k in range(0, _MAX_TERMS, _TERMS_PER_PASS):
        unfinished = np.flatnonzero(remainder >= 0)
        if not unfinished.size:
            break
        positions, probability, remainder, numerator, decrement = (
            values.take(unfinished) for values in (positions, probability, remainder, numerator, decrement)
        )
        counts = np.full(len(positions), float(first_k))
        for k in range(first_k, first_k + _TERMS_PER_PASS):
            counts += remainder >= 0
            probability *= numerator / (k + 1)
            numerator -= decrement
            remainder -= probability
        quantiles[positions] = counts
    return quantiles


def _quantile_by_expansion(draws: Array, mean: Array, chance: Array) -> Array:
    """Return binomial quantiles by Giles and Beentjes's (2024) expansion about the normal, to the order of 1/σ.

    At a `chance` of 0 it is Giles's (2016) expansion for Poisson counts.
    """
    normal = _normal_quantile(draws)
    normal_squared = normal * normal
    trial_variance = chance * (1 - chance)
    deviation = np.sqrt(mean * (1 - chance))
    skew_term = (2 + 2 * chance + (1 - 2 * chance) * normal_squared) / 6
    tail_term = normal * (14 * trial_variance - 2 - (1 + 2 * trial_variance) * normal_squared) / (72 * deviation)
    unrounded = mean + deviation * normal + skew_term + tail_term
    quantiles = np.floor(unrounded)
    return np.maximum(quantiles, 0)


def _narrow_and_wide(variance: Array) -> tuple[Array, Array]:
    """Return the positions whose quantile is found by summing, and those where it is found by the expansion."""
    return np.flatnonzero((variance > 0) & (variance < _WIDE_VARIANCE)), np.flatnonzero(variance >= _WIDE_VARIANCE)


@quiet
def poisson(mean: Array, draws: Array) -> Array:
    """Return a Poisson count for each mean and its uniform draw. The arrays have one axis."""
    counts = mean.copy()
    narrow, wide = _narrow_and_wide(mean)
    counts[narrow] = _quantile_by_summing(draws[narrow], np.exp(-mean[narrow]), mean[narrow], np.zeros(len(narrow)))
    counts[wide] = _quantile_by_expansion(draws[wide], mean[wide], np.zeros(1))
    return counts


def _narrow_binomial(trials: Array, chance: Array, draws: Array) -> Array:
    """Return binomial quantiles by summing. The rarer outcome is the one counted, which takes fewer terms."""
    counts_failures = chance > 0.5
    rarer_chance = np.minimum(chance, 1 - chance)
    odds = rarer_chance / (1 - rarer_chance)
    log_chance_of_zero = trials * np.log1p(-rarer_chance)
    rarer_draws = np.where(counts_failures, 1 - draws, draws)
    rarer_counts = _quantile_by_summing(rarer_draws, np.exp(log_chance_of_zero), trials * odds, odds)
    return np.where(counts_failures, trials - rarer_counts, rarer_counts)


@quiet
def binomial(trials: Array, chance: Array, draws: Array) -> Array:
    """Return a binomial count for each number of trials, chance and uniform draw. The arrays have one axis."""
    chance = np.broadcast_to(chance, trials.shape)
    counts = trials * chance  # the mean, which is the count where there is no variance
    narrow, wide = _narrow_and_wide(counts * (1 - chance))
    counts[wide] = _quantile_by_expansion(draws[wide], counts[wide], chance[wide])
    counts[narrow] = _narrow_binomial(trials[narrow], chance[narrow], draws[narrow])
    counts = np.maximum(counts, 0)
    return np.minimum(counts, trials)


def rounded_together(values: Array, draws: Array) -> Array:
    """Return (class, replicate) values rounded up or down at random, with one uniform draw for each replicate.

    Each value keeps its mean, and a total that is whole stays what it is.
    """
    cumulated = np.cumsum(values, axis=0) + draws
    whole_cumulated = np.floor(cumulated)
    return np.diff(whole_cumulated, axis=0, prepend=0)
