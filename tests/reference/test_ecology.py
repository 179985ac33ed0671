"""Examples from M. C. Gomes's course, popbio's results, and faults that other tools have had."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import stablepop
from support import (
    ABRIDGED,
    ROOT,
    STAGES,
    THREE_AGES,
    changed,
    death_rates,
    dense,
    matrix,
    refusal,
    row,
    run,
    table,
    values,
)

FROM_SURVIVORS = {"age": [0, 1, 2, 3], "survivors": [1, 0.24, 0.058, 0], "fertility": [0, 20, 24, 0]}


def default(name):
    return stablepop.run(ROOT / "scenarios" / f"{name}.yaml")


def test_song_sparrow():
    life = default("life-tables").life_table.filter(population="Song sparrow")
    assert_allclose(life["death_probability"], [0.78, 0.24, 0.37, 0.83, 0.5, 1], atol=0.005)
    assert_allclose(115 * life["person_years"], [70, 22, 15.5, 7, 1.5, 0.5])
    assert_allclose(life["life_expectancy"], [1.01, 1.86, 1.29, 0.75, 1.00, 0.50], atol=0.005)


def test_beetle():
    beetle = row(default("life-tables").stable, population="Garden chafer")
    assert beetle["nrr"] == approx(2.943)
    assert beetle["r"] == approx(0.0207631, abs=5e-8)


def test_three_ages():
    results = run(table(THREE_AGES), years=6)
    assert results.totals["total"].round().to_list() == [3000, 11090, 54916, 279057, 1416022, 7185889, 36466090]
    assert_allclose(results.totals["growth_factor"][:5], [3.697, 4.952, 5.081, 5.074, 5.075], atol=5e-4)
    stable = row(results.stable)
    assert stable["r"] == approx(1.624, abs=5e-4)
    assert [stable[name] for name in ("survival", "births_per_survivor", "death_rate")] == approx(
        [0.2396, 20.1821, 1.4288], abs=2e-4
    )
    assert (stable["lambda"], stable["lambda2_real"]) == approx((5.07468, -0.27468), abs=5e-6)
    for column in ("share", "share_eigenvector"):
        assert_allclose(results.stable_age[column], [0.9528, 0.0451, 0.0021], atol=5e-5)
    assert_allclose(results.stable_age["reproductive_value"], [1, 21.1445, 24], atol=5e-5)
    assert_allclose(results.stable_age["residual_reproductive_value"], [1, 1.1445, 0], atol=5e-5)
    assert_allclose(results.stable_age["left_eigenvector"], [1, 1.1445, 0], atol=5e-5)


def test_census_after_and_before_breeding():
    assert_allclose(dense(run(table(THREE_AGES))), [[4.8, 5.808, 0], [0.24, 0, 0], [0, 0.242, 0]])
    before = run(table(THREE_AGES | {"count": [240, 0, 0]}, census="pre"), years=5)
    assert_allclose(dense(before), [[4.8, 5.76], [0.242, 0]])
    exact = [240, 1152]
    for _ in range(4):
        exact.append(4.8 * exact[-1] + 5.76 * 0.242 * exact[-2])
    assert_allclose(values(before.projection, "count", age=0), exact, rtol=1e-12)
    # The print rounds each step to two decimals and carries that on.
    assert_allclose(exact, [240, 1152, 5864.14, 29753.64, 150991.63, 766234.01], rtol=2e-6)


def test_the_print_moves_lambda_halfway_but_the_exact_matrix_does_not():
    printed = row(run(matrix([[4.80, 5.78], [0.24, 0]])).stable)
    assert printed["lambda"] == approx(5.073, abs=5e-4)
    results = changed(table(FROM_SURVIVORS), {"census": {"fraction": [0.5, 1]}})
    assert_allclose(results.stable["lambda"], 5.07432, atol=5e-6)
    assert_allclose(results.stable["nrr"], 6.192)


def test_continuous_breeders_need_the_entry_that_the_print_leaves_out():
    results = run(table(FROM_SURVIVORS, "flow"))
    entries = dense(results)
    first, second = 0.298 / 1.24, 0.058 / 0.298
    assert_allclose(entries[1:], [[first, 0, 0], [0, second, 0]])
    assert_allclose(entries[0], 0.24**0.5 / 2 * np.array([20 * first, 20 + 24 * second, 24]))
    # The print's 1.176 and 6.045 come from P rounded to .240 and .195.
    assert_allclose(entries[0], [1.176, 6.045, 5.879], atol=0.002)
    assert_allclose(entries[0], [1.177, 6.043, 5.879], rtol=0, atol=5e-4)
    assert row(results.stable)["lambda"] == approx(1.98067, abs=5e-6)
    assert row(run(matrix(entries[:2, :2].tolist())).stable)["lambda"] == approx(1.92988, abs=5e-6)


def test_fixed_recruitment():
    results = default("stationary")
    totals = results.totals.filter(case="stocking")
    assert totals["time"][-7] == 1999
    assert totals["total"][-7:].round().to_list() == [2285, 2187, 2185, 2201, 2206, 2206, 2206]
    assert_allclose(
        values(results.projection, "count", case="stocking", time=2005), [1000, 550, 468, 164, 25], atol=0.501
    )
    stable = row(results.stable, case="stocking")
    assert (stable["r"], stable["lambda"], stable["nrr"]) == (0, 1, None)
    assert stable["stationary_size"] == approx(totals["total"][-1])


@pytest.mark.parametrize("model", ["human", "pulse"])
def test_portugal_gives_back_its_life_expectancies(model):
    expectancy = [
        78.83,
        78.28,
        74.43,
        69.52,
        64.60,
        59.71,
        54.86,
        50.01,
        45.20,
        40.45,
        35.74,
        31.11,
        26.56,
        22.13,
        17.86,
        13.81,
        10.15,
        6.93,
        4.42,
    ]
    life = run(table({"age": ABRIDGED[:19], "life_expectancy": expectancy}, model, sex="female")).life_table
    assert_allclose(life["life_expectancy"], expectancy, atol=1e-8)
    assert (np.diff(life["survivors"]) < 0).all()


def test_popbio(shared):
    for case in json.loads((shared / "reference/stage-matrices.json").read_text()):
        whole, treatment = np.add(case["survival"], case["fertility"]), np.array(case["treatment"])
        changes = [
            {"matrix": {"scale": treatment[to, origin] / whole[to, origin], "to": int(to) + 1, "from": int(origin) + 1}}
            for to, origin in np.argwhere(~np.isclose(treatment, whole))
        ]
        results = changed(matrix({name: case[name] for name in ("survival", "fertility")}), *changes)
        stable = row(results.stable, case="baseline")
        ltre = np.zeros(whole.shape)
        ltre[results.ltre["to_class"] - 1, results.ltre["from_class"] - 1] = results.ltre["contribution"]
        ours = {name: stable[name] for name in ("lambda", "damping_ratio", "nrr")} | {
            "stable": values(results.stable_age, "share", case="baseline"),
            "reproductive_value": values(results.stable_age, "reproductive_value", case="baseline"),
            "sensitivity": values(results.sensitivity, "sensitivity", case="baseline"),
            "elasticity": values(results.sensitivity, "elasticity", case="baseline"),
            "ltre": ltre,
        }
        for name, found in ours.items():
            assert_allclose(np.ravel(found), np.ravel(case[name]), rtol=0, atol=1e-8, err_msg=name)


def human(ages, **columns):
    return table({"age": ages, **{name: list(column) for name, column in columns.items()}}, "human", sex="female")


def test_a_rate_that_would_give_q_above_one_takes_a_constant_hazard():
    rates = death_rates(ABRIDGED)
    rates[2] = 0.6
    group = row(run(human(ABRIDGED, death_rate=rates)).life_table, age=5)
    assert (group["death_probability"], group["ax"]) == approx((0.950213, 1.404688), abs=5e-7)


def test_no_deaths_in_a_closed_group_or_in_the_open_one():
    rates = death_rates(ABRIDGED)
    rates[6] = 0
    life = run(human(ABRIDGED, death_rate=rates)).life_table
    assert life["death_probability"][6] == 0
    assert_allclose(life["ax"][[5, 7]], 2.5 - 25 / 12 * rates[[5, 7]], atol=1e-6)  # constant hazard, to first order
    rates[-1] = 0
    assert "Merge it" in refusal(run, human(ABRIDGED, death_rate=rates))


@pytest.mark.parametrize("ages", [ABRIDGED, list(range(101))])
@pytest.mark.parametrize("column", ["death_probability", "survivors", "person_years", "life_expectancy"])
def test_one_human_table_given_in_other_ways_is_the_same(ages, column):
    first = run(human(ages, death_rate=death_rates(ages))).life_table
    open_group = (
        {}
        if column in ("person_years", "life_expectancy")
        else {"death_rate": [None] * (len(ages) - 1) + [first["death_rate"][-1]]}
    )
    second = run(human(ages, **{column: first[column]}, **open_group)).life_table
    for name in ("death_rate", "ax", "survivors", "life_expectancy"):
        assert_allclose(second[name], first[name], rtol=1e-7)


def test_without_its_open_group_a_table_says_what_it_assumed():
    first = run(human(ABRIDGED, death_rate=death_rates(ABRIDGED))).life_table
    second = run(human(ABRIDGED, survivors=first["survivors"]))
    assert_allclose(second.life_table["death_rate"][:-1], first["death_rate"][:-1], rtol=1e-8)
    assert row(second.stable)["e0_female"] == approx(first["life_expectancy"][0], abs=0.01)
    assert "open age group" in row(second.stable)["note"]


def test_a_table_from_30_has_no_infant_rule():
    ages = list(range(30, 101))
    results = run(human(ages, death_rate=death_rates(ages)))
    assert results.life_table["ax"][0] == 0.5
    assert row(results.stable)["e0_female"] is None


def test_nobody_at_108_closes_the_table_earlier():
    ages = list(range(111))
    exposure = np.array([1000.0] * 108 + [0, 2, 0])
    deaths = death_rates(ages) * exposure
    results = run(human(ages, deaths=deaths, exposure=exposure))
    last = results.life_table.row(-1, named=True)
    assert (last["age"], last["width"], last["death_probability"]) == (107, None, 1)
    assert last["death_rate"] == approx(deaths[107:].sum() / 1002)
    assert "closed at 107+" in row(results.stable)["note"]


def test_a_cycle():
    results = run(matrix([[0, 0, 6], [0.5, 0, 0], [0, "1/3", 0]]))
    stable = row(results.stable)
    assert (stable["lambda"], stable["damping_ratio"]) == (approx(1), 1)
    assert "cycles" in stable["note"]
    assert_allclose(np.sort(results.sensitivity["elasticity"])[-3:], 1 / 3)
    by_age = row(run(table({"age": [0, 1, 2, 3], "survivors": [6, 3, 2, 1], "fertility": [0, 0, 0, 6]})).stable)
    assert (by_age["lambda"], by_age["damping_ratio"], "cycles" in by_age["note"]) == (approx(1), 1, True)


def test_a_stage_after_breeding():
    results = run(matrix([[0.5, 1, 0], [0.5, 0, 0], [0, 0.8, 0]]))
    assert row(results.stable)["lambda"] == approx(1)
    assert "reducible" in row(results.stable)["note"]
    assert_allclose(results.stable_age["share"], np.array([10, 5, 4]) / 19)
    assert_allclose(results.stable_age["reproductive_value"], [1, 1, 0], atol=1e-12)


def test_damping_uses_the_modulus_of_a_complex_root():
    """The roots of λ³ − 0.3λ − 0.75 multiply to 0.75, so the ratio is √(λ³/0.75): 1.186280, not the 1.186282 listed."""
    stable = row(run(matrix([[0, 1, 5], [0.3, 0, 0], [0, 0.5, 0]])).stable)
    growth = stable["lambda"]
    assert growth**3 - 0.3 * growth == approx(0.75, abs=1e-12)
    assert stable["damping_ratio"] == approx((growth**3 / 0.75) ** 0.5, abs=1e-12)
    assert stable["damping_ratio"] == approx(1.186280, abs=5e-7)


def test_an_open_class_at_every_census():
    results = changed(
        table({"age": [0, 1], "survival": [0.5, 0.8], "fertility": [0, 1]}),
        {"census": {"fraction": [0.1, 0.5, 0.9, 1]}},
    )
    assert_allclose(results.stable["lambda"], 1.3)
    assert_allclose(results.stable["nrr"], 2.5)
    assert_allclose(results.stable["e0"], 3)


def test_r0_with_two_kinds_of_newborn():
    assert row(run(matrix(STAGES)).stable)["nrr"] == approx(1.75)


def test_a_stage_that_never_dies():
    stable = row(run(matrix({"survival": [[0, 0], [0.5, 1]], "fertility": [[0, 1.5], [0, 0]]})).stable)
    assert (stable["lambda"], stable["nrr"], stable["e0_female"]) == (approx(1.5), None, None)
    assert "never dies" in stable["note"]


@pytest.mark.parametrize(
    ("population", "r"),
    [
        (table({"age": [0, 1, 2], "survival": [0.5, 0, 0], "fertility": [0, 0, 9]}), None),
        (matrix({"survival": [[0.3, 0], [0, 0.5]], "fertility": [[0, 4], [0, 0]]}), approx(np.log(0.5))),
    ],
)
def test_nobody_lives_to_breed(population, r):
    """Stages that linger die out at the rate of the slowest, as the same matrix does when it is given whole."""
    stable = row(run(population, years=3).stable)
    assert (stable["nrr"], stable["r"], stable["generation_time"]) == (0, r, None)
    assert "Nobody lives to breed" in stable["note"]
    assert "nobody lives to breed" in refusal(changed, population, {"fertility": {"nrr": 1}})


def test_impossible_entries_name_their_stage():
    names = {"stages": ["seed", "adult"]}
    assert "from stage adult sums to 1.1" in refusal(
        run, matrix(STAGES | {"survival": [[0.2, 0.3], [0.3, 0.8]]}, **names)
    )
    assert "from stage seed to stage adult is -0.1" in refusal(run, matrix([[0, 1], [-0.1, 0.5]], **names))
