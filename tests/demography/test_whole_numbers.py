import math

import numpy as np
import pytest

from stablepop.demography.whole_numbers import binomial, poisson, rounded_together

DRAWS = (np.arange(200_000) + 0.5) / 200_000


def furthest(counts, log_chance):
    """How far the counts' distribution function gets from the exact one."""
    exact = np.cumsum([math.exp(log_chance(k)) for k in range(int(counts.max()) + 1)])
    return np.abs(np.cumsum(np.bincount(counts.astype(int))) / len(counts) - exact).max()


@pytest.mark.parametrize("mean", [0.01, 1, 9.99, 10, 37.5, 5000])
def test_poisson_counts(mean):
    counts = poisson(np.full(len(DRAWS), float(mean)), DRAWS)
    assert furthest(counts, lambda k: k * math.log(mean) - mean - math.lgamma(k + 1)) < (1e-5 if mean < 10 else 3e-4)


@pytest.mark.parametrize(("n", "p"), [(1, 0.3), (39, 0.5), (40, 0.5), (112, 0.9), (1000, 0.995), (5000, 0.003)])
def test_binomial_counts(n, p):
    counts = binomial(np.full(len(DRAWS), float(n)), np.array([p]), DRAWS)
    error = furthest(counts, lambda k: math.log(math.comb(n, k)) + k * math.log(p) + (n - k) * math.log(1 - p))
    assert error < (1e-5 if n * p * (1 - p) < 10 else 3e-4)


def test_what_is_certain_stays_so_at_the_ends_of_the_draws():
    draws, sizes = np.array([0, 1 - 2**-53] * 2), np.array([7, 7, 1e12, 1e12])
    assert binomial(sizes, np.ones(1), draws).tolist() == sizes.tolist()
    assert binomial(sizes, np.zeros(1), draws).tolist() == poisson(np.zeros(4), draws).tolist() == [0] * 4
    assert np.isfinite(poisson(sizes, draws)).all()


def test_rounding_keeps_each_mean_and_a_whole_total():
    rounded = rounded_together(np.tile([[0.25], [1.5], [2.25]], len(DRAWS)), DRAWS)
    assert rounded.mean(axis=1) == pytest.approx([0.25, 1.5, 2.25])
    assert set(rounded.sum(axis=0)) == {4}
