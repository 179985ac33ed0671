import numpy as np
from numpy.testing import assert_allclose

from stablepop.models.people.mortality import HumanMortality, group_labels


def test_groups_are_named_up_to_the_open_one():
    assert group_labels(np.array([0, 1, 5, 10])) == ["0", "1-4", "5-9", "10+"]


def test_an_open_class_that_holds_several_of_the_tables_ages_has_their_death_rate():
    ages = np.arange(103.0)
    rates = np.where(ages >= 100, 0.5, 0.01)[None, None]
    mortality = HumanMortality(("female",), 5.0, tuple(ages), "andreev-kingkade", rates, np.full(rates.shape, np.nan))
    assert_allclose(mortality.open_rate, [[0.5]])
