import numpy as np
import pytest
from pytest import approx

from stablepop.demography.field_table import common_step


@pytest.mark.parametrize(
    ("ages", "step"),
    [([0, 49, 50], 1), ([1, 3, 7], 2), ([0, 0.25, 1.75], 0.25), ([0, 0.3333, 0.6667, 2], 1 / 3), ([0, 0.1, 0.3], 0.1)],
)
def test_common_step(ages, step):
    assert common_step(np.array(ages, float)) == approx(step)


@pytest.mark.parametrize(
    ("ages", "step"), [([0, 0.0167, 1], 1 / 60), ([0, 0.333, 1], 0.001), ([0, 0.00001, 1], 1e-5), ([5, 15, 35], 10)]
)
def test_only_four_digits_make_a_simple_fraction(ages, step):
    assert common_step(np.array(ages, float)) == approx(step, rel=1e-12)
