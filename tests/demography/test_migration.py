import numpy as np
from numpy.testing import assert_allclose

from stablepop.demography.migration import share_of_residual, surviving_to_the_end


def test_cohorts_are_followed_into_the_open_class():
    first, second, third = np.array([[0.1, 0.1, 0.1], [0.9, 0.8, 0.5], [0.7, 0.6, 0.4]])[:, None, None]
    shares = np.concatenate(surviving_to_the_end([first, second, third]))[:, 0]
    assert_allclose(shares, [[0.9 * 0.6, 0.8 * 0.4, 0.5 * 0.4], [0.7, 0.6, 0.4], [1, 1, 1]])


def test_each_cohort_closes_an_equal_part_of_its_gap():
    survivors, target, surviving = np.array([[10.0, 10, 20], [3, 12, 30], [0.8, 0.5, 0.5]])[:, None, None]
    # The first cohort will be 4 short, which takes 5 migrants. The other two meet in the open class, 15 short.
    assert_allclose(share_of_residual(survivors, target, surviving, 2, survivors)[0, 0], [2.5, 5, 10])
