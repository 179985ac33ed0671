import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from plain import people as plain
from stablepop.demography.life_table import constant_hazard_ax, life_table, rule_ax
from support import ABRIDGED, death_rates

AGES = np.array(ABRIDGED, float)


def test_life_table_invariants_hold_for_wild_rates():
    random = np.random.default_rng(1)
    rates = np.exp(random.uniform(-9, 0.5, (500, 2, 22))) * (random.random((500, 2, 22)) < 0.9)
    rates[..., -1] += 0.01
    table = life_table(np.array(ABRIDGED, float), rates, ["female", "male"], "coale-demeny")
    assert ((table.ax > 0) & (table.ax < table.widths)).all()
    assert ((table.death_probability >= 0) & (table.death_probability < 1))[..., :-1].all()
    assert_allclose(table.deaths.sum(axis=-1), 1)
    assert_allclose(table.deaths / table.person_years, rates)


@pytest.mark.parametrize("rule", ["coale-demeny", "andreev-kingkade"])
def test_every_piece_of_the_rules_for_ax(rule):
    """On both sides of each break in infant mortality, and at levels that reach Greville's floor and beyond."""
    breaks = [0.01724, 0.023, 0.06891, 0.08307, 0.107]
    for infants in (0, 0.3, *breaks, *(each - 1e-6 for each in breaks)):
        for level in (1, 2.4, 4, 30):
            rates = np.append(infants, death_rates(AGES, level)[1:])
            if infants == 0.3:
                rates[[8, 10]] = 0.8  # at 35 and at 45, either side of where the floor starts
            ours = life_table(AGES, np.tile(rates, (1, 3, 1)), ["female", "male", "both"], rule).ax[0]
            for index, sex in enumerate(("female", "male")):
                expected = [row["ax"] for row in plain.life_table(tuple(ABRIDGED), tuple(rates), sex, rule)]
                assert_allclose(ours[index], expected, rtol=1e-12)
            assert_allclose(ours[2], ours[:2].mean(axis=0))


@pytest.mark.parametrize(
    ("ages", "ruled"),
    [
        ([0, 5, 10, 15, 20, 25, 30], [0, 1, 1, 1, 1, 1, 0]),
        ([0, 1, 2, 5, 10, 20, 25], [1, 1, 0, 1, 0, 0, 0]),
        ([1, 5, 15, 20, 25, 30, 40], [0, 0, 1, 1, 1, 0, 0]),
        ([30, 31, 35, 40], [1, 0, 0, 0]),
        ([10, 15, 20, 30], [1, 0, 0, 0]),
        ([4, 9, 14, 19], [0, 1, 1, 0]),
        ([9, 14, 19, 24, 29], [1, 1, 1, 1, 0]),
    ],
)
def test_which_groups_have_a_rule_for_ax(ages, ruled):
    ax = rule_ax(np.array(ages, float), death_rates(ages)[None, None], ["female"], "coale-demeny")[0, 0]
    assert np.isfinite(ax).tolist() == ruled
    assert ages[0] != 30 or ax[0] == 0.5


def test_ax_under_a_constant_hazard_is_the_mean_of_its_deaths():
    years = (np.arange(200_000) + 0.5) / 40_000
    for rate in (0, 1e-9, 1.9e-5, 2.1e-5, 0.01, 0.15, 2):
        expected = np.average(years, weights=np.exp(-rate * years))
        assert constant_hazard_ax(np.array([rate]), np.array([5.0]))[0] == approx(expected, rel=1e-9)


def test_a_life_table_read_inside_its_groups():
    table = life_table(np.array([0.0, 10, 20]), np.array([[[0.02, 0, 0.1]]]), ["female"], "coale-demeny")
    survivors, above = (each[0, 0] for each in table.at(np.array([4.0, 13, 25])))
    at_10 = math.exp(-0.2)
    assert_allclose(survivors, [math.exp(-0.08), at_10, at_10 * math.exp(-0.5)])
    assert_allclose(above, [(math.exp(-0.08) - at_10) / 0.02 + 20 * at_10, 17 * at_10, 10 * at_10 * math.exp(-0.5)])


def test_grevilles_floor_begins_at_45_on_any_grid():
    ages = np.arange(34.0, 60, 5)
    ax = rule_ax(ages, np.full((1, 1, len(ages)), 0.9), ["female"], "coale-demeny")[0, 0]
    assert ax[2:4] == approx([2.5 - 25 / 12 * 0.9, 0.97])  # at 44 and 49
