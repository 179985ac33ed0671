import numpy as np
from numpy.testing import assert_allclose
from pytest import approx

import stablepop
from stablepop.demography.lotka import Maternity
from support import refusal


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


def test_intrinsic_rate_of_one_age_group_and_its_refusals():
    assert stablepop.intrinsic_rate([25], [4], [1], 1, width=5) == approx(np.log(2) / 27.5)
    assert "radix" in refusal(stablepop.intrinsic_rate, [20, 25], [480_000, 470_000], [0.1, 0.1])
    assert "1,000" in refusal(stablepop.intrinsic_rate, [20, 25], [4.8, 4.7], [100, 100])
    assert "one length" in refusal(stablepop.intrinsic_rate, [20, 25], [4.8], [0.1, 0.1])
    assert "nobody lives" in refusal(stablepop.intrinsic_rate, [20, 25], [4.8, 4.7], [0, 0])
