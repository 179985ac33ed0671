"""Stable-population theory, for every country of the built-in data and of WPP 2019."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from support import ABRIDGED, birth_rates, changed, people, row, run, table, values


@pytest.fixture(scope="module", params=["builtin", "wpp2019"])
def countries(request):
    source = "builtin" if request.param == "builtin" else str(request.getfixturevalue("shared") / "data/wpp2019")
    return {"source": source, "locations": "all", "years": [2010]}


def pair(results, name, column):
    return (values(getattr(results, name), column, case=case) for case in ("baseline", "case"))


def test_births_less_deaths_is_r(countries):
    """The death rate is summed here from the life table and the structure, and not taken from b − r."""
    results = run(countries)
    stable, size = results.stable, len(results.stable)
    assert_allclose(stable["birth_rate"] - stable["death_rate"], stable["r"], atol=1e-15)
    age, ax, deaths = (results.life_table[name].to_numpy().reshape(size, 2, -1) for name in ("age", "ax", "deaths"))
    boys = results.rates["sex_ratio"].to_numpy().reshape(size, -1)[:, 0]
    by_sex = (deaths * np.exp(-stable["r"].to_numpy()[:, None, None] * (age + ax))).sum(axis=2)
    summed = stable["birth_rate"] * (by_sex[:, 0] + boys * by_sex[:, 1]) / (1 + boys)
    # b puts everyone at the middle of a five-year group, so the sum agrees only to the grouping's error.
    assert_allclose(summed, stable["death_rate"], rtol=0.015)


def test_the_mean_age_identity_and_the_shortcuts(countries):
    found = run(countries, analyses=["approximations"]).approximations
    # Five-year groups put everyone at the group's middle, which costs up to r²·n²/12 of the identity.
    assert_allclose(found["identity"], 1, rtol=0, atol=0.009)
    assert_allclose(found["stationary_mean_age_formula"], found["stationary_mean_age"], atol=0.06)
    assert_allclose(found["birth_rate_approximate"], found["birth_rate"], rtol=0.05)
    assert_allclose(found["r_27"], found["r"], atol=0.005)
    assert_allclose(found["r_tfr"], found["r"], atol=0.003)


@pytest.mark.slow
def test_the_identitys_stated_errors_hold_in_every_period_of_wpp_2019(shared):
    everyone = {"source": str(shared / "data/wpp2019"), "locations": "all", "years": "all"}
    found = run(everyone, analyses=["approximations"]).approximations
    assert_allclose(found["identity"], 1, rtol=0, atol=0.009)
    assert_allclose(found["mean_age_at_death_identity"], found["mean_age_at_death"], rtol=0, atol=1.95)


def test_the_identity_tightens_with_single_ages_so_the_summed_mean_age_at_death_is_the_right_one():
    def at_four_per_cent(population):
        results = changed(population, {"fertility": {"r": 0.04}}, analyses=["approximations"])
        return row(results.approximations, case="case"), results.life_table.filter(case="case")

    fine, life = at_four_per_cent(people(list(range(101))))
    grouped = life.group_by(
        pl.when(pl.col("age") < 5).then(pl.col("age").clip(0, 1)).otherwise(pl.col("age") // 5 * 5), maintain_order=True
    )
    same_table = grouped.agg(pl.col("survivors").first(), pl.col("person_years").sum()).to_dict(as_series=False)
    coarse, _ = at_four_per_cent(table(same_table | {"fertility": birth_rates(ABRIDGED).tolist()}, "human"))
    assert abs(fine["identity"] - 1) < abs(coarse["identity"] - 1) / 10
    truth = fine["mean_age_at_death"]
    assert abs(coarse["mean_age_at_death"] - truth) < abs(coarse["mean_age_at_death_identity"] - truth)


def test_a_neutral_shift_moves_r_and_d_and_nothing_else(countries):
    results = changed(countries, {"mortality": {"shift": 0.002}})
    for column, change, tolerance in (
        ("r", -0.002, 1e-5),
        ("death_rate", 0.002, 5e-5),
        ("birth_rate", 0, 5e-5),
        ("mean_age", 0, 0.03),
    ):
        before, after = pair(results, "stable", column)
        assert_allclose(after - before, change, rtol=0, atol=tolerance, err_msg=column)
    assert_allclose(*pair(results, "stable_age", "share"), rtol=0, atol=2e-4)


def test_mortality_after_55_leaves_r_alone(countries):
    results = changed(countries, {"mortality": {"scale": 2, "ages": "55+"}})
    before, after = pair(results, "stable", "e0")
    assert (after < before - 1).all()
    # The built-in data has a few births at 50-54, and Greville's ax there reads the death rate at 55-59.
    assert_allclose(*pair(results, "stable", "r"), rtol=0, atol=2.5e-7 if countries["source"] == "builtin" else 1e-15)
    assert_allclose(
        *pair(changed(countries, {"mortality": {"scale": 2, "ages": "60+"}}), "stable", "r"), rtol=0, atol=1e-15
    )


def test_derivatives_match_finite_differences(countries):
    step = 1e-6
    results = run(countries, analyses=[{"structure": {"r": [0.01 - step, 0.01, 0.01 + step]}}])
    size = len(results.stable)
    shares = results.structure_age["share"].to_numpy().reshape(size, 3, 2, 21)
    death_rate, mean_age = (results.structure[name].to_numpy().reshape(size, 3) for name in ("death_rate", "mean_age"))
    slope = np.log(shares[:, 2] / shares[:, 0]) / (2 * step)
    assert_allclose(
        slope[..., :-1], np.broadcast_to(mean_age[:, 1, None, None] - np.arange(2.5, 100, 5), (size, 2, 20)), atol=1e-5
    )
    at_death = changed(countries, {"fertility": {"r": 0.01}}, analyses=["approximations"]).approximations.filter(
        case="case"
    )
    slope = np.log(death_rate[:, 2] / death_rate[:, 0]) / (2 * step)
    assert_allclose(slope, mean_age[:, 1] - at_death["mean_age_at_death_identity"], atol=1e-5)
    assert_allclose(slope, mean_age[:, 1] - at_death["mean_age_at_death"], atol=0.2)


def test_structures_cross_near_the_mean_of_their_mean_ages(countries):
    found = changed(countries, {"fertility": {"scale": 0.8}}, analyses=["comparative_statics"]).comparative_statics
    assert_allclose(found["crossing_age"], found["crossing_age_rule"], atol=0.1)
    assert_allclose(found["r_change_rule"], found["r_change"], rtol=0.02)


@pytest.mark.slow
def test_the_parts_of_momentum(countries):
    """The non-stable part is checked on its own: it is what the real population gains over a stable one of its size."""
    results = changed(countries, {"fertility": {"nrr": 1}}, years=600)
    stable, size = results.stable.filter(case="baseline"), len(results.stable) // 2
    assert_allclose(stable["momentum_stable"] * stable["momentum_nonstable"], stable["momentum_female"])
    assert_allclose(stable["momentum_keyfitz"], stable["momentum_stable"], rtol=0.01)
    women = values(results.totals, "total_female", case="case").reshape(size, -1)
    assert_allclose(women[:, -1] / women[:, 0], stable["momentum_female"], rtol=1e-4)
    value = values(results.stable_age, "left_eigenvector", case="case", sex="female").reshape(size, -1)
    real, ideal = (
        values(results.stable_age, name, case="baseline", sex="female").reshape(size, -1)
        for name in ("observed_share", "share")
    )
    gain = (value * real).sum(axis=1) / real.sum(axis=1) / ((value * ideal).sum(axis=1) / ideal.sum(axis=1))
    assert_allclose(stable["momentum_nonstable"], gain, rtol=1e-9)


@pytest.mark.slow
def test_the_built_in_baseline_meets_the_un_total_in_every_decade():
    results = run(
        {"locations": "all"}, years=80, projection={"rates": "source", "migration": "source", "by_age": False}
    )
    sizes = run({"locations": "all", "years": list(range(2020, 2101, 10))}).stable.select(
        "code", "size", time=pl.col("year").cast(float)
    )
    joined = results.totals.join(sizes, on=["code", "time"])
    assert len(joined) == 187 * 9
    assert_allclose(joined["total"], joined["size"], rtol=1e-9)
