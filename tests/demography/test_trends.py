"""Lines through the logs of rates."""

import numpy as np
from numpy.testing import assert_allclose

from stablepop.demography.trends import log_lines


def test_a_line_is_fitted_to_the_rates_that_are_known_and_is_level_with_fewer_than_two():
    series = [
        (0, np.array([8, 8, 0, 0])),
        (1, np.array([4, np.nan, 3, 0])),
        (2, np.array([2, 2, np.nan, np.nan])),
    ]
    at_time_zero, slope = log_lines(series)
    assert_allclose(at_time_zero, [8, 8, 3, 0])
    assert_allclose(slope, [-np.log(2), -np.log(2), 0, 0])
