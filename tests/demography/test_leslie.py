import numpy as np
import pytest
from numpy.testing import assert_allclose

from stablepop.demography.field_table import survival_from_person_years, survivors_at
from stablepop.demography.leslie import Leslie, flow_matrix, pulse_matrix, survival_ratios
from stablepop.demography.momentum import ultimate_births
from stablepop.demography.stage_matrix import StageMatrix


@pytest.mark.parametrize("classes", [2, 3, 8, 30])
def test_leslie_closed_forms_equal_dense_eigenvectors(classes):
    random = np.random.default_rng(classes)
    top = random.uniform(0.1, 3, (200, classes)) * (random.random((200, classes)) < 0.7)
    top[:, -1] = random.uniform(0.1, 1, 200)
    survival = random.uniform(0.3, 0.99, (200, classes))
    survival[::2, -1] = 0
    leslie = Leslie(top, survival)
    entries = np.zeros((200, classes, classes))
    entries[:, *leslie.positions] = leslie.values
    dense = StageMatrix(entries)
    for name in ("value", "right", "left"):
        assert_allclose(getattr(leslie.eigen, name), getattr(dense.eigen, name), rtol=1e-7, atol=1e-10)
    assert_allclose(np.abs(leslie.second_root), np.abs(dense.second_root), atol=1e-7)
    assert_allclose(leslie.elasticity().sum(axis=1), 1)


def test_the_second_root_of_a_leslie_matrix_can_be_its_open_class_or_absent():
    top, survival = np.array([[0.0, 0.1, 0, 0], [2, 0.1, 0, 0], [0, 0, 0, 0]]), np.array([[0.5, 0.5, 0.5, 0.2]] * 3)
    assert_allclose(Leslie(top, survival).second_root, [-(0.05**0.5), 0.2, np.nan])
    assert_allclose(Leslie(top, survival).damping_ratio(), [1, (1 + 1.05**0.5) / 0.2, np.nan])


def test_a_class_that_nobody_reaches_passes_nothing_on():
    assert survival_ratios(np.array([4.0, 2, 0, 0, 0])).tolist() == [0.5, 0, 0, 0, 0]
    alive, fertility = np.array([[1.0, 0.25, 0, 0, 0]]), np.array([[0.0, 4, 8]])
    assert pulse_matrix(alive[:, :4], alive[:, :4], fertility).values.tolist() == [[1, 0, 0, 0.25, 0, 0]]
    assert_allclose(flow_matrix(alive, fertility).values, [[0.2, 1, 0, 0.2, 0, 0]])
    assert survival_from_person_years(np.ones(4), np.array([0.75, 0.25, 0, 0])).tolist() == [0.5, 0, 0, 0]
    found = survivors_at(np.array([0, 2]), np.array([2, 1]), np.array([[0.25, 0]]), np.array([[1, 2.5, 3, 4.5]]))
    assert found.tolist() == [[0.5, 0.125, 0, 0]]
    women, lived, daughters = np.array([[[8.0, 4, 9]], [[2.0, 1, 0]], [[0.0, 1, 1]]])
    assert ultimate_births(np.array([1.0, 3, 5]), 2, women, lived, daughters) == [2 * (4 * 1 + 4 * 0.75) / 4]


def test_a_barren_open_class_that_fades_exactly_at_lambda_has_no_reproductive_value():
    eigen = Leslie(np.array([[1.0, 0]]), np.array([[0.5, 1]])).eigen
    assert (eigen.value.tolist(), eigen.left.tolist()) == ([1], [[1, 0]])
