"""The closed forms against dense linear algebra, and the root finders."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import stablepop
from stablepop.demography.decomposition import shapley, subsets
from stablepop.demography.field_table import common_step
from stablepop.demography.leslie import Leslie
from stablepop.demography.life_table import life_table
from stablepop.demography.lotka import Maternity
from stablepop.demography.regroup import count_between, median_age, regroup_counts, regroup_mortality, shifted
from stablepop.demography.roots import find_root, search_root
from stablepop.demography.stage_matrix import StageMatrix
from support import ABRIDGED, death_rates, refusal


@pytest.mark.parametrize("classes", [2, 3, 8, 30])
def test_leslie_closed_forms_equal_dense_eigenvectors(classes):
    random = np.random.default_rng(classes)
    top = random.uniform(0.1, 3, (200, classes)) * (random.random((200, classes)) < 0.7)
    top[:, -1] = random.uniform(0.1, 1, 200)
    survival = random.uniform(0.3, 0.99, (200, classes))
    survival[::2, -1] = 0
    leslie = Leslie(top, survival)
    entries = np.zeros((200, classes, classes))
    entries[:, *leslie.positions] = leslie.values
    dense = StageMatrix(entries)
    for name in ("value", "right", "left"):
        assert_allclose(getattr(leslie.eigen, name), getattr(dense.eigen, name), rtol=1e-7, atol=1e-10)
    assert_allclose(np.abs(leslie.second_root), np.abs(dense.second_root), atol=1e-7)
    assert_allclose(leslie.elasticity().sum(axis=1), 1)


def test_lotka_converges_from_near_extinction_to_explosion():
    levels = np.logspace(-12, 12, 49)
    for repeat in (0, 0.5, 0.999, 1):
        maternity = Maternity(np.array([1.0, 2, 40]), levels[:, None] * np.array([0.1, 1, 1e-3]), np.full(49, repeat))
        resolved = maternity.r - np.log(max(repeat, 1e-300)) > 1e-9  # closer to the pole, r has no digits left to test
        assert resolved.sum() > 24
        assert np.isfinite(maternity.r).all()
        assert_allclose(maternity.discounted(maternity.r)[0][resolved], 1, rtol=1e-6)


def test_the_generation_time_from_nrr_has_its_limit_at_replacement():
    times = Maternity(
        np.array([20.0, 30]), np.array([[0.25, 0.75]]) * np.array([[1], [1 + 1e-9], [1.001]])
    ).generation_times()
    assert_allclose(times["generation_time_nrr"], 27.5, rtol=1e-4)


def test_life_table_invariants_hold_for_wild_rates():
    random = np.random.default_rng(1)
    rates = np.exp(random.uniform(-9, 0.5, (500, 2, 22))) * (random.random((500, 2, 22)) < 0.9)
    rates[..., -1] += 0.01
    table = life_table(np.array(ABRIDGED, float), rates, ["female", "male"], "coale-demeny")
    assert ((table.ax > 0) & (table.ax < table.widths)).all()
    assert ((table.death_probability >= 0) & (table.death_probability < 1))[..., :-1].all()
    assert_allclose(table.deaths.sum(axis=-1), 1)
    assert_allclose(table.deaths / table.person_years, rates)


def test_regrouping_keeps_people_and_person_years():
    ages, coarse = np.array(ABRIDGED, float), np.array([0.0, 5, 12, 40, 80])
    table = life_table(ages, death_rates(ages)[None, None], ["female"], "coale-demeny")
    rate, ax = regroup_mortality(table, coarse)
    assert life_table(coarse, rate, ["female"], "coale-demeny", ax).life_expectancy[0, 0, 0] == approx(
        table.life_expectancy[0, 0, 0]
    )
    counts = regroup_counts(coarse, np.array([[[5.0, 7, 28, 30, 4]]]), ages, table.person_years_in)
    assert (counts.sum(), counts[..., ages >= 80].sum(), counts[..., :2].sum()) == approx((74, 4, 5))


def test_counting_by_age():
    ages, counts = np.array([0.0, 5, 10]), np.array([[10.0, 30, 10]])
    assert count_between(ages, counts, 2.5, 7.5) == [20]
    assert np.isnan(count_between(ages, counts, 12, np.inf))
    assert median_age(ages, counts) == [7.5]
    assert_allclose(shifted(np.array([[0.0, 4, 0, 0]] * 2), np.array([1.25, -0.5])), [[0, 0, 3, 1], [2, 2, 0, 0]])


@pytest.mark.parametrize(
    ("ages", "step"),
    [([0, 49, 50], 1), ([1, 3, 7], 2), ([0, 0.25, 1.75], 0.25), ([0, 0.3333, 0.6667, 2], 1 / 3), ([0, 0.1, 0.3], 0.1)],
)
def test_common_step(ages, step):
    assert common_step(np.array(ages, float)) == approx(step)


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


def test_shapley_shares_an_interaction_equally():
    outcome = {chosen: np.array([("a" in chosen) + 6.0 * (len(chosen) == 3)]) for chosen in subsets("abc")}
    assert {name: part[0] for name, part in shapley("abc", outcome).items()} == approx({"a": 3, "b": 2, "c": 2})


def test_intrinsic_rate_of_one_age_group_and_its_refusals():
    assert stablepop.intrinsic_rate([25], [4], [1], 1, width=5) == approx(np.log(2) / 27.5)
    assert "radix" in refusal(stablepop.intrinsic_rate, [20, 25], [480_000, 470_000], [0.1, 0.1])
    assert "1,000" in refusal(stablepop.intrinsic_rate, [20, 25], [4.8, 4.7], [100, 100])
    assert "one length" in refusal(stablepop.intrinsic_rate, [20, 25], [4.8], [0.1, 0.1])
    assert "nobody lives" in refusal(stablepop.intrinsic_rate, [20, 25], [4.8, 4.7], [0, 0])
