import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from stablepop.demography.life_table import life_table
from stablepop.demography.regroup import (
    count_between,
    median_age,
    regroup_counts,
    regroup_mortality,
    regroup_rates,
    shifted,
)
from support import ABRIDGED, death_rates

AGES = np.array(ABRIDGED, float)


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


def test_what_is_shifted_past_either_end_is_lost():
    assert_allclose(
        shifted(np.array([[1.0, 2, 4]] * 4), np.array([1.5, -1.5, 7, -7])), [[0, 0.5, 1.5], [3, 2, 0], [0] * 3, [0] * 3]
    )
