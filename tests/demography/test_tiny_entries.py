"""Reproductive values are relative to the first stage whenever it leaves descendants, however few."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from stablepop.demography.stage_matrix import StageMatrix
from support import matrix, note_codes, row, run, table


@pytest.mark.parametrize(
    ("entries", "expected"),
    [
        (
            [[0.2, 0, 0.2, 4], [0.3, 0.3, 0, 0.1], [1e-60, 1e-60, 0, 0], [0, 0.2, 0.3, 0.2]],
            [1, 2.226399, 2.415688, 6.322078],
        ),
        (
            [[0, 0, 0, 3], [0.3, 0.4, 0, 0], [0, 1e-40, 1e-20, 0], [0, 0.25, 0.5, 0.8]],
            [1, 3.651286, 4.635905, 10.156210],
        ),
        ([[0, 2], [1e-30, 0.9]], [1, 0.9e30]),
    ],
)
def test_known_values(entries, expected):
    results = run(matrix(entries, from_in="columns"))
    assert results.stable_age["reproductive_value"].to_list() == approx(expected, rel=5e-7)
    assert "first_stage_has_no_value" not in note_codes(results)


@pytest.mark.parametrize(
    "entries", [[[0, 0, 1], [0, 0.5, 2], [0, 0.4, 0.3]], [[0.2, 0, 1], [0, 0.5, 2], [0, 0.4, 0.3]]]
)
def test_any_other_scaling_has_a_note(entries):
    results = run(matrix(entries))
    growth = 0.4 + 0.81**0.5
    assert results.stable_age["reproductive_value"].to_list() == approx([0, 0.4 / (growth - 0.5), 1], abs=0, rel=1e-12)
    assert "relative to the largest" in row(results.stable)["note"]


def test_every_entry_of_both_vectors_meets_its_own_equation():
    random = np.random.default_rng(11)
    entries = random.uniform(0.05, 1, (400, 6, 6)) * (random.random((400, 6, 6)) < 0.5)
    entries *= 10.0 ** (-random.integers(0, 60, entries.shape) * (random.random(entries.shape) < 0.4))
    entries[:, 0, 0] = random.uniform(0.2, 0.9, 400)
    eigen = StageMatrix(entries).eigen
    assert np.isfinite(eigen.right + eigen.left).all()
    for sums, vector in (
        (np.einsum("bij,bj->bi", entries, eigen.right), eigen.right),
        (np.einsum("bij,bi->bj", entries, eigen.left), eigen.left),
    ):
        assert_allclose(sums, eigen.value[:, None] * vector, rtol=1e-11, atol=0)


def test_roots_that_are_nearly_tied_still_give_exact_zeros():
    eigen = StageMatrix(np.array([[[1 - 2e-7, 0], [0.5, 1]], [[1, 0], [0.5, 1 - 2e-7]]])).eigen
    assert (eigen.right[0].tolist(), eigen.left[1].tolist()) == ([0, 1], [1, 0])


@pytest.mark.parametrize("few", [1e-3, 1e-6, 1e-11, 1e-30])
@pytest.mark.parametrize("young_breed", [0, 1])
def test_an_open_class_that_very_few_reach(few, young_breed):
    """Against the characteristic equation, solved in exact fractions."""
    survival, fertility = [Fraction(1, 2), Fraction(few), Fraction(9, 10)], [0, young_breed, 3]

    def terms(growth):
        return survival[0] * fertility[1] / growth, survival[0] * survival[1] * fertility[2] / growth / (
            growth - survival[2]
        )

    low, high = survival[2], Fraction(2)
    for _ in range(160):
        middle = (low + high) / 2
        low, high = (middle, high) if sum(terms(middle)) > 1 else (low, middle)
    adult = fertility[2] * high / (high - survival[2])
    results = run(table({"age": [0, 1, 2], "survival": list(map(float, survival)), "fertility": fertility}))
    expected = [1, fertility[1] + survival[1] * adult / high, adult]
    assert results.stable_age["reproductive_value"].to_list() == approx(list(map(float, expected)), rel=1e-9)
    sizes = [1, survival[0] / high, survival[0] * survival[1] / high / (high - survival[2])]
    assert results.stable_age["share"].to_list() == approx([float(each / sum(sizes)) for each in sizes], rel=1e-9)
    mothers = terms(high)[0] + terms(high)[1] * (2 + survival[2] / (high - survival[2]))
    assert row(results.stable)["generation_time"] == approx(float(mothers), rel=1e-9)
