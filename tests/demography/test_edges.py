"""The maths at the edges of its rules, against values worked out by hand or by the plain implementation."""

import math
from dataclasses import is_dataclass
from importlib import import_module

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from plain import people as plain
from stablepop.demography import inversion
from stablepop.demography.field_table import common_step, survival_from_person_years, survivors_at
from stablepop.demography.leslie import Leslie, flow_matrix, pulse_matrix, survival_ratios
from stablepop.demography.life_table import constant_hazard_ax, life_table, rule_ax
from stablepop.demography.migration import share_of_residual
from stablepop.demography.momentum import settled_births
from stablepop.demography.regroup import count_between, regroup_counts, regroup_rates, shifted
from stablepop.demography.roots import find_root, search_root
from stablepop.demography.stable import approximate_birth_rate, crossing_age
from stablepop.demography.stage_matrix import StageMatrix, visits
from stablepop.demography.variable_r import mean_population
from stablepop.models.batched import Batched
from support import ABRIDGED, ROOT, death_rates

AGES = np.array(ABRIDGED, float)


@pytest.mark.parametrize("rule", ["coale-demeny", "andreev-kingkade"])
def test_every_piece_of_the_rules_for_ax(rule):
    """On both sides of each break in infant mortality, and at levels that reach Greville's floor and beyond."""
    breaks = [0.01724, 0.023, 0.06891, 0.08307, 0.107]
    for infants in (0, 0.3, *breaks, *(each - 1e-6 for each in breaks)):
        for level in (1, 2.4, 4, 30):
            rates = np.append(infants, death_rates(AGES, level)[1:])
            if infants == 0.3:
                rates[[8, 10]] = 0.8  # at 35 and at 45, either side of where the floor starts
            ours = life_table(AGES, np.tile(rates, (1, 3, 1)), ["female", "male", "both"], rule).ax[0]
            for index, sex in enumerate(("female", "male")):
                expected = [row["ax"] for row in plain.life_table(tuple(ABRIDGED), tuple(rates), sex, rule)]
                assert_allclose(ours[index], expected, rtol=1e-12)
            assert_allclose(ours[2], ours[:2].mean(axis=0))


@pytest.mark.parametrize(
    ("ages", "ruled"),
    [
        ([0, 5, 10, 15, 20, 25, 30], [0, 1, 1, 1, 1, 1, 0]),
        ([0, 1, 2, 5, 10, 20, 25], [1, 1, 0, 1, 0, 0, 0]),
        ([1, 5, 15, 20, 25, 30, 40], [0, 0, 1, 1, 1, 0, 0]),
        ([30, 31, 35, 40], [1, 0, 0, 0]),
        ([10, 15, 20, 30], [1, 0, 0, 0]),
        ([4, 9, 14, 19], [0, 1, 1, 0]),
        ([9, 14, 19, 24, 29], [1, 1, 1, 1, 0]),
    ],
)
def test_which_groups_have_a_rule_for_ax(ages, ruled):
    ax = rule_ax(np.array(ages, float), death_rates(ages)[None, None], ["female"], "coale-demeny")[0, 0]
    assert np.isfinite(ax).tolist() == ruled
    assert ages[0] != 30 or ax[0] == 0.5


def test_ax_under_a_constant_hazard_is_the_mean_of_its_deaths():
    years = (np.arange(200_000) + 0.5) / 40_000
    for rate in (0, 1e-9, 1.9e-5, 2.1e-5, 0.01, 0.15, 2):
        expected = np.average(years, weights=np.exp(-rate * years))
        assert constant_hazard_ax(np.array([rate]), np.array([5.0]))[0] == approx(expected, rel=1e-9)


def test_a_life_table_read_inside_its_groups():
    table = life_table(np.array([0.0, 10, 20]), np.array([[[0.02, 0, 0.1]]]), ["female"], "coale-demeny")
    survivors, above = (each[0, 0] for each in table.at(np.array([4.0, 13, 25])))
    at_10 = math.exp(-0.2)
    assert_allclose(survivors, [math.exp(-0.08), at_10, at_10 * math.exp(-0.5)])
    assert_allclose(above, [(math.exp(-0.08) - at_10) / 0.02 + 20 * at_10, 17 * at_10, 10 * at_10 * math.exp(-0.5)])


def test_survivors_smoothed_from_person_years_are_exact_under_a_constant_hazard():
    ages = np.array([0.0, 1, 5, 10, 20, 25])
    middles, widths = np.array([0.5, 3, 7.5, 15, 22.5, 30]), np.array([1, 4, 5, 10, 5, 9])
    assert_allclose(inversion.smooth_survivors(ages, (widths * np.exp(-0.03 * middles))[None])[0], np.exp(-0.03 * ages))


def test_survivors_smoothed_from_person_years_follow_the_slope_to_the_next_group():
    found = inversion.smooth_survivors(np.array([0.0, 2, 4, 6]), 2 * np.array([[0.9, 0.4, 0.1, 7]]))
    assert_allclose(found[0], [1, 0.6, 0.2, 0.05])


@pytest.mark.parametrize("last", [0.02, 0.3, 1.5])
def test_the_open_rate_is_extrapolated_at_ten_per_cent_a_year_up_to_1(last):
    alive, lived = 1.0, 0.0
    for year in np.arange(0.0005, 80, 0.001).tolist():
        hazard = min(last * math.exp(0.1 * (2.5 + year)), max(last, 1))
        lived += alive * -math.expm1(-hazard / 1000) / hazard
        alive *= math.exp(-hazard / 1000)
    found = inversion.extrapolated_open_rate(np.array([60.0, 70, 75, 80]), np.array([[0.001, 0.005, last, np.nan]]))
    assert found[0] == approx(1 / lived, rel=1e-3)  # the package sums in tenths of a year


@pytest.mark.parametrize(
    ("ages", "step"), [([0, 0.0167, 1], 1 / 60), ([0, 0.333, 1], 0.001), ([0, 0.00001, 1], 1e-5), ([5, 15, 35], 10)]
)
def test_only_four_digits_make_a_simple_fraction(ages, step):
    assert common_step(np.array(ages, float)) == approx(step, rel=1e-12)


def test_regrouping_rates_and_counts():
    rates = regroup_rates(
        np.array([2.0, 8]), np.array([8.0, 10]), np.array([[1.0, 6], [1, np.nan]]), AGES[[0, 2, 3, 4]]
    )
    assert_allclose(rates, [[0.6, 3, 0, 0], [np.nan] * 4])
    nobody = regroup_counts(
        np.array([0.0, 10]), np.array([[4.0, 6]]), np.array([0.0, 5, 10]), lambda ages: 0 * ages[None]
    )
    assert nobody.tolist() == [[4, 0, 6]]


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [(10, np.inf, 7), (0, 10, 40), (0, 10.5, np.nan), (10.5, np.inf, np.nan), (9, np.inf, 13)],
)
def test_bounds_at_the_open_group(low, high, expected):
    assert_allclose(count_between(np.array([0.0, 5, 10]), np.array([[10.0, 30, 7]]), low, high), [expected])


def test_limits_at_no_growth():
    assert_allclose(
        approximate_birth_rate(np.array([0, 1e-9, 0.5]), np.full(3, 50.0), np.full(3, 400.0)),
        [0.02, 0.02, np.nan],
        rtol=1e-6,
    )
    assert_allclose(
        mean_population(np.full(3, 5.0), np.array([5, 5 * math.e, 5.01])), [5, 5 * (math.e - 1), 0.01 / math.log(1.002)]
    )


def test_the_first_crossing_of_two_structures():
    logs = np.array([[1, 0.5, -1.5, 1], [1, 2, 3, 4], [1e-12, -1e-12, 0, 0], [1, 0, 0, 2], [-3e-6, 1e-6, 1e-6, 1e-6]])
    assert_allclose(crossing_age(np.array([1.0, 3, 7, 9]), np.exp(logs), np.ones(4)), [4, np.nan, np.nan, np.nan, 2.5])


def test_the_last_step_meets_the_population_even_where_nobody_survived():
    survivors, target = np.array([[[0.0, 10, 20]]] * 2), np.array([[[3.0, 12, 30]]] * 2)
    assert_allclose(share_of_residual(survivors, survivors, target, np.array([1, 2]))[:, 0], [[3, 2, 10], [0, 2.5, 5]])


def test_the_second_root_of_a_leslie_matrix_can_be_its_open_class_or_absent():
    top, survival = np.array([[0.0, 0.1, 0, 0], [2, 0.1, 0, 0], [0, 0, 0, 0]]), np.array([[0.5, 0.5, 0.5, 0.2]] * 3)
    assert_allclose(Leslie(top, survival).second_root, [-(0.05**0.5), 0.2, np.nan])
    assert_allclose(Leslie(top, survival).damping_ratio(), [1, (1 + 1.05**0.5) / 0.2, np.nan])


def test_ties_reducibility_and_stages_that_outlast_the_population():
    ring = np.roll(np.eye(9), 1, axis=0)
    assert StageMatrix(np.stack([ring, np.tril(ring)])).reducible().tolist() == [False, True]
    pairs = np.array([np.diag([1000, other]) for other in (1000, 1000 - 1e-5, 999.9)])
    assert StageMatrix(pairs).tied.tolist() == [True, True, False]
    assert_allclose(visits(np.full((3, 1, 1), 0.5), np.array([0.4, 0.5, 0.75])).ravel(), [np.nan, np.nan, 4])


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


def test_what_the_maths_passes_around_cannot_change_under_its_cached_results():
    folders = ("demography", "models", "indicators", "interventions")
    names = [
        f"stablepop.{each}.{path.stem}"
        for each in folders
        for path in (ROOT / "pipeline/stablepop" / each).glob("[!_]*.py")
    ]
    classes = {
        each
        for name in names
        for each in vars(import_module(name)).values()
        if isinstance(each, type) and is_dataclass(each)
    }
    assert {each.__name__ for each in classes if not each.__dataclass_params__.frozen} == {"Context"}
    # A schedule tells rates apart by identity, since arrays have no plain equality.
    assert not any(each.__dataclass_params__.eq for each in classes if issubclass(each, Batched))


def test_a_class_that_nobody_reaches_passes_nothing_on():
    assert survival_ratios(np.array([4.0, 2, 0, 0, 0])).tolist() == [0.5, 0, 0, 0, 0]
    alive, fertility = np.array([[1.0, 0.25, 0, 0, 0]]), np.array([[0.0, 4, 8]])
    assert pulse_matrix(alive[:, :4], alive[:, :4], fertility).values.tolist() == [[1, 0, 0, 0.25, 0, 0]]
    assert_allclose(flow_matrix(alive, fertility).values, [[0.2, 1, 0, 0.2, 0, 0]])
    assert survival_from_person_years(np.ones(4), np.array([0.75, 0.25, 0, 0])).tolist() == [0.5, 0, 0, 0]
    found = survivors_at(np.array([0, 2]), np.array([2, 1]), np.array([[0.25, 0]]), np.array([[1, 2.5, 3, 4.5]]))
    assert found.tolist() == [[0.5, 0.125, 0, 0]]
    women, lived, daughters = np.array([[[8.0, 4, 9]], [[2.0, 1, 0]], [[0.0, 1, 1]]])
    assert settled_births(np.array([1.0, 3, 5]), 2, women, lived, daughters) == [2 * (4 * 1 + 4 * 0.75) / 4]


def test_what_is_shifted_past_either_end_is_lost():
    assert_allclose(
        shifted(np.array([[1.0, 2, 4]] * 4), np.array([1.5, -1.5, 7, -7])), [[0, 0.5, 1.5], [3, 2, 0], [0] * 3, [0] * 3]
    )


@pytest.mark.parametrize(("outside", "bound"), [(1.5, 1.0), (-0.5, 0.0)])
def test_a_death_probability_outside_0_and_1_is_read_as_that_bound(outside, bound):
    def rate(q):
        ages, ax = np.array([20.0, 21]), np.array([[0.5, np.nan]])
        return inversion.death_rates(ages, lambda ax: np.full((1, 2), q), ax, "female", "coale-demeny")[0][0, 0]

    assert rate(outside) == rate(bound)
