import numpy as np
from numpy.testing import assert_allclose

from stablepop.demography.stage_matrix import StageMatrix, fundamental_matrix


def test_ties_reducibility_and_stages_that_outlast_the_population():
    ring = np.roll(np.eye(9), 1, axis=0)
    assert StageMatrix(np.stack([ring, np.tril(ring)])).reducible().tolist() == [False, True]
    pairs = np.array([np.diag([1000, other]) for other in (1000, 1000 - 1e-5, 999.9)])
    assert StageMatrix(pairs).tied.tolist() == [True, True, False]
    assert_allclose(
        fundamental_matrix(np.full((3, 1, 1), 0.5), np.array([0.4, 0.5, 0.75])).ravel(), [np.nan, np.nan, 4]
    )
