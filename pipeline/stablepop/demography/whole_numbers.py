"""Binomial and Poisson counts as quantiles of given uniform draws.

NumPy's samplers use up a varying number of draws, so two cases would soon stop sharing them. Here each count takes one
draw, and never falls when its mean rises. Counts are floats, which no population outgrows.
"""

from functools import cache
from statistics import NormalDist

import numpy as np

from stablepop.demography.arrays import Array, quiet

_WIDE = 10  # the variance from which an expansion stands in for the sum of terms
_MOST_TERMS = 120  # more than any narrower distribution has above 1e-17
_DEEPEST, _POINTS = 6.1, 2048  # √−ln(4u(1 − u)) at the last float under 1, and the points of the table up to there


@cache
def _normal_table() -> tuple[Array, Array]:
    product = np.exp(-((np.arange(_POINTS + 2) * _DEEPEST / _POINTS) ** 2))
    values = np.array([-NormalDist().inv_cdf(tail) for tail in product / (2 + 2 * np.sqrt(1 - product))])
    return values, np.diff(values)


def _normal(draws: Array) -> Array:
    """The normal quantile, to 1e-6. It is nearly linear in the depth at which the table is read."""
    values, slopes = _normal_table()
    log_product = np.log(4 * draws * (1 - draws))
    depth = np.sqrt(np.abs(log_product))
    place = np.minimum(depth * (_POINTS / _DEEPEST), _POINTS)
    below = place.astype(np.intp)
    return np.copysign(values.take(below) + slopes.take(below) * (place - below), draws - 0.5)


def _by_terms(draws: Array, first: Array, top: Array, drop: Array) -> Array:
    """The least k whose terms sum to more than the draw. Term k + 1 is term k × (top − k·drop)/(k + 1)."""
    found, lanes, term, left = np.zeros(len(draws)), np.arange(len(draws)), first, draws - first
    for start in range(0, _MOST_TERMS, 4):
        if not (going := np.flatnonzero(left >= 0)).size:
            break
        lanes, term, left, top, drop = (each.take(going) for each in (lanes, term, left, top, drop))
        reached = np.full(len(lanes), float(start))
        for k in range(start, start + 4):
            reached += left >= 0
            term *= top / (k + 1)
            top -= drop
            left -= term
        found[lanes] = reached
    return found


def _by_expansion(draws: Array, mean: Array, chance: Array) -> Array:
    """Giles and Beentjes (2024), to the order of 1/σ. At a `chance` of 0 it is Giles's (2016) for Poisson counts."""
    normal, both, spread = _normal(draws), chance * (1 - chance), np.sqrt(mean * (1 - chance))
    square = normal * normal
    skew = (2 + 2 * chance + (1 - 2 * chance) * square) / 6
    tails = normal * (14 * both - 2 - (1 + 2 * both) * square) / (72 * spread)
    return np.maximum(np.floor(mean + spread * normal + skew + tails), 0)


def _narrow_and_wide(variance: Array) -> tuple[Array, Array]:
    return np.flatnonzero((variance > 0) & (variance < _WIDE)), np.flatnonzero(variance >= _WIDE)


@quiet
def poisson(mean: Array, draws: Array) -> Array:
    found, (narrow, wide) = mean.copy(), _narrow_and_wide(mean)
    found[narrow] = _by_terms(draws[narrow], np.exp(-mean[narrow]), mean[narrow], np.zeros(len(narrow)))
    found[wide] = _by_expansion(draws[wide], mean[wide], np.zeros(1))
    return found


@quiet
def binomial(trials: Array, chance: Array, draws: Array) -> Array:
    chance = np.broadcast_to(chance, trials.shape)
    found = trials * chance
    narrow, wide = _narrow_and_wide(found * (1 - chance))
    found[wide] = _by_expansion(draws[wide], found[wide], chance[wide])
    size, own, drawn = trials[narrow], chance[narrow], draws[narrow]
    likely, rarer = own > 0.5, np.minimum(own, 1 - own)  # the rarer outcome is counted, which takes fewer terms
    odds = rarer / (1 - rarer)
    counted = _by_terms(np.where(likely, 1 - drawn, drawn), np.exp(size * np.log1p(-rarer)), size * odds, odds)
    found[narrow] = np.where(likely, size - counted, counted)
    return np.minimum(np.maximum(found, 0), trials)


def rounded_together(values: Array, draws: Array) -> Array:
    """(class, lane) values rounded up or down at random. Each keeps its mean, and a whole total stays what it is."""
    return np.diff(np.floor(np.cumsum(values, axis=0) + draws), axis=0, prepend=0)
