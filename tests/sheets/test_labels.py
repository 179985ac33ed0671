"""The ages that a label stands for."""

from math import inf

import pytest

from stablepop.sheets.labels import age_label


@pytest.mark.parametrize(
    ("code", "first_age", "under_age"),
    [
        ("Y84", 84, 85),
        ("Y80-84", 80, 85),
        ("Y80T84", 80, 85),
        ("Y_GE85", 85, inf),
        ("Y_GT84", 85, inf),
        ("Y_LT5", 0, 5),
        ("Y_LE4", 0, 5),
    ],
)
def test_eurostats_codes_count_completed_years(code, first_age, under_age):
    assert age_label(code) == (first_age, under_age)
