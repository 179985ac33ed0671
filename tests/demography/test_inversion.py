import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from stablepop.demography import inversion
from stablepop.demography.life_table import life_table
from support import ABRIDGED, death_rates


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


@pytest.mark.parametrize(("outside", "bound"), [(1.5, 1.0), (-0.5, 0.0)])
def test_a_death_probability_outside_0_and_1_is_read_as_that_bound(outside, bound):
    def rate(q):
        ages, ax = np.array([20.0, 21]), np.array([[0.5, np.nan]])
        return inversion.death_rates(ages, lambda ax: np.full((1, 2), q), ax, "female", "coale-demeny")[0][0, 0]

    assert rate(outside) == rate(bound)


def test_rates_found_from_probabilities_leave_ax_to_the_rules_so_that_it_follows_a_change():
    ages = np.array(ABRIDGED, float)
    rates = death_rates(ABRIDGED)
    q = life_table(ages, rates[None, None], ["female"], "coale-demeny").death_probability[:, 0]
    found, ax = inversion.death_rates(ages, lambda ax: q, np.full(q.shape, np.nan), "female", "coale-demeny")
    assert_allclose(found[0, :-1], rates[:-1], rtol=1e-10)
    assert np.isnan(ax).all()
