import math

import numpy as np
from numpy.testing import assert_allclose

from stablepop.demography.stable import approximate_birth_rate, crossing_age
from stablepop.demography.variable_r import mean_population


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
