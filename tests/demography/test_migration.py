import numpy as np
from numpy.testing import assert_allclose

from stablepop.demography.migration import share_of_residual


def test_the_last_step_meets_the_population_even_where_nobody_survived():
    survivors, target = np.array([[[0.0, 10, 20]]] * 2), np.array([[[3.0, 12, 30]]] * 2)
    assert_allclose(share_of_residual(survivors, survivors, target, np.array([1, 2]))[:, 0], [[3, 2, 10], [0, 2.5, 5]])
