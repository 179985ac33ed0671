import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from stablepop.demography.roots import find_root, search_root


def test_find_root():
    targets = np.array([1e-6, 2, 900, 2000, 0])
    found = find_root(lambda x, rows: x**3 - targets[rows], np.zeros(5), np.full(5, 10.0))
    assert_allclose(found, [0.01, 2 ** (1 / 3), 900 ** (1 / 3), np.nan, 0], rtol=1e-12)


def test_search_finds_roots_beside_a_turning_point_or_an_impossible_region():
    functions = [
        lambda x: (x - 0.4) ** 2 - 1e-4,
        lambda x: np.where(x < 0.3, np.nan, x - 0.301),
        lambda x: x + 1,
        lambda x: np.cos(6 * x),
    ]
    found = search_root(
        lambda x, rows: np.array([functions[row](value) for value, row in zip(x, rows, strict=True)]),
        np.tile(np.linspace(0, 1, 5), (4, 1)),
        np.ones(4),
    )
    assert_allclose(found.root, [0.41, 0.301, np.nan, np.pi / 4])
    assert (found.least[2], found.most[2], found.several.tolist()) == (1, 2, [True, False, False, True])


def chandrupatla(function, a, b):
    """The points that the published method tries, up to where they differ by rounding alone."""
    fa, fb, t, points = function(a), function(b), 0.5, []
    while abs(b - a) > 1e-4 and abs(fa) > 1e-4:
        points.append(x := a + t * (b - a))
        if (function(x) > 0) == (fa > 0):
            c, fc = a, fa
        else:
            c, fc, b, fb = b, fb, a, fa
        a, fa = x, function(x)
        xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
        t = 0.5
        if xi < 1 and 1 - math.sqrt(1 - xi) < phi < math.sqrt(xi):
            through = [(a, fa, fb, fc), (b, fb, fa, fc), (c, fc, fa, fb)]
            t = (sum(x * one * other / (own - one) / (own - other) for x, own, one, other in through) - a) / (b - a)
    return points


@pytest.mark.parametrize(
    "function",
    [
        lambda x: x**3 - 2,
        lambda x: np.exp(x) - 300,
        lambda x: np.arctan(5 * (x - 7.3)),
        lambda x: 1.1 - np.sqrt(x),
        lambda x: np.log(x + 0.01) - 0.4,
    ],
)
def test_find_root_takes_chandrupatlas_steps_and_stops_soon_after(function):
    tried = []
    root = find_root(lambda x, rows: tried.append(x[0]) or function(x), np.zeros(1), np.full(1, 10.0))
    expected = chandrupatla(function, 0, 10)
    assert tried[2 : 2 + len(expected)] == approx(expected, rel=1e-9)
    assert len(tried) <= 2 + len(expected) + 4
    assert abs(function(root[0])) < 1e-10


def test_find_root_at_an_end_or_across_a_hole():
    functions = [lambda x: x - 2, lambda x: x - 4, lambda x: np.nan if x == 3 else x - 3.5]
    found = find_root(
        lambda x, rows: np.array([functions[i](each) for each, i in zip(x, rows, strict=True)]),
        np.full(3, 2.0),
        np.full(3, 4.0),
    )
    assert_allclose(found, [2, 4, np.nan])


@pytest.mark.parametrize(("near", "root"), [(0, 1.5), (3.4, 1.5), (3.6, 5.5), (6.9, 5.5), (7.1, 8.5)])
def test_the_search_takes_the_root_closest_to_no_change(near, root):
    found = search_root(lambda x, rows: (x - 1.5) * (x - 5.5) * (x - 8.5), np.arange(11.0)[None], np.array([near]))
    assert (found.root[0], found.several[0]) == (approx(root), True)


@pytest.mark.parametrize("centre", [1.3, 8.7])
def test_the_search_zooms_next_to_either_end_and_a_root_on_a_trial_is_one_root(centre):
    trials = np.arange(11.0)[None]
    assert search_root(lambda x, rows: (x - centre) ** 2 - 1e-6, trials, np.zeros(1)).root[0] == approx(centre - 1e-3)
    found = search_root(lambda x, rows: x - round(centre), trials, np.zeros(1))
    assert (found.root[0], found.several[0]) == (round(centre), False)
