"""People over time: the balance, migration, the source's future, groups, and populations that are not stable."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import invented
from stablepop.columns import TABLES
from support import birth_rates, changed, death_rates, dense, note_codes, people, places, refusal, row, run, values

FOLLOW = {"rates": "source", "migration": "source"}


def test_tables_keep_the_contract():
    results = changed(
        places("Brazil", "Qatar"),
        {"mortality": {"scale": 0.9}},
        years=None,
        analyses=["growth", "variable_r", "immigration"],
    )
    for name, frame in results.tables.items():
        assert frame.columns == list(TABLES[name].columns)
        assert frame.columns[:4] == ["population", "code", "year", "case"]
        assert all(column.is_finite().all() for column in frame if column.dtype.is_float()), name
    assert results.totals["time"].unique().sort().to_list() == list(range(2020, 2121, 5))
    assert_allclose(results.stable_age.group_by("population", "case").agg(pl.col("share").sum())["share"], 1)
    assert results.matrix["value"].min() > 0


def test_the_projection_of_women_is_the_matrix():
    results = run(places("Brazil"), years=5)
    start, end = (values(results.projection, "count", sex="female", time=time) for time in (2020, 2025))
    assert_allclose(dense(results) @ start, end)


def test_deaths_counted_from_the_life_table_close_the_balance():
    results = changed({"locations": "all"}, {"migration": {"net": -3e4}}, {"mortality": {"scale": 1.3}}, years=15)
    lived = values(results.life_table, "person_years", case="case").reshape(187, 1, 2, 22)
    lived = np.concatenate([lived[..., :2].sum(axis=-1, keepdims=True), lived[..., 2:]], axis=-1)
    dying = 1 - lived[..., 1:] / lived[..., :-1]
    dying[..., -1] = lived[..., -2] / (lived[..., -2] + lived[..., -1])
    counts = values(results.projection, "count", case="case").reshape(187, 4, 2, 21)[:, :-1]
    total, births, deaths, migrants = (
        values(results.totals, name, case="case").reshape(187, 4)
        for name in ("total", "births", "deaths", "net_migrants")
    )
    boys = values(results.rates, "sex_ratio", case="case", sex="male", age=0)[:, None]
    newborns = births[:, :-1] * (1 - (lived[..., 0, 0] + boys * lived[..., 1, 0]) / 5 / (1 + boys))
    counted = (counts * np.concatenate([dying, dying[..., -1:]], axis=-1)).sum(axis=(2, 3)) + newborns
    assert_allclose(deaths[:, :-1], counted, rtol=1e-11)
    assert_allclose((total + births + migrants)[:, :-1] - counted, total[:, 1:], rtol=1e-11)


def test_the_tables_add_up_at_every_step_and_nobody_goes_negative():
    results = changed(
        {"locations": "all"},
        {"migration": {"scale": 3}},
        {"mortality": {"e0": {2030: 70, 2060: 90}}},
        years=100,
        projection=FOLLOW,
    )
    totals = results.totals.with_columns(after=pl.col("total").shift(-1).over("population", "case")).drop_nulls("after")
    assert_allclose(
        totals["total"] + totals["births"] - totals["deaths"] + totals["net_migrants"], totals["after"], rtol=1e-12
    )
    assert results.projection["count"].min() >= 0
    assert totals["deaths"].min() > 0
    assert {"emigration_capped", "held_after"} <= note_codes(results)


def test_a_stationary_population_has_the_life_tables_deaths_and_ages():
    results = changed(places("Japan"), {"fertility": {"nrr": 1}}, years=1500)
    stable, last = row(results.stable, case="case"), row(results.totals, case="case", time=3515)
    assert (last["births"], last["deaths"]) == approx((5 * last["total"] / stable["e0"],) * 2)
    assert last["dependency_ratio"] == approx(stable["dependency_ratio"])
    assert last["share_under_15"] + last["share_15_64"] + last["share_65_plus"] == approx(1)
    assert last["distance"] < 1e-9


def test_one_year_steps_agree_with_five_year_steps():
    fine, coarse = (run(population, years=50) for population in (people(list(range(101))), people()))
    assert (len(fine.totals), len(coarse.totals)) == (51, 11)
    assert row(fine.stable)["r"] == approx(row(coarse.stable)["r"], abs=5e-4)


def test_net_migrants_by_age_and_sex():
    results = changed(places("Japan"), {"migration": {"net": 1000, "ages": "20-29", "sex": "male"}}, years=5)
    base, case = (results.projection.filter(case=name, time=2025) for name in ("baseline", "case"))
    arrivals = case.with_columns(pl.col("count") - base["count"]).filter(pl.col("count") != 0)
    assert arrivals.select("sex", "age").rows() == [("male", 20), ("male", 25)]
    assert arrivals["count"].sum() == approx(5000)


def test_source_rates_are_interpolated_to_each_steps_middle_and_then_held(tenth_years):
    decades = dict(run(places("Niger", years="all")).stable.select("year", "tfr").iter_rows())
    tfr = run(places("Niger", years=[2080]), years=40, projection={"rates": "source"}).totals["tfr"]
    assert tfr[0] == approx(0.75 * decades[2080] + 0.25 * decades[2090])
    assert_allclose(tfr[4:], decades[2100])
    assert "Keep one" in refusal(run, places("Niger", rates_year=2010), projection={"rates": "source"})


def test_like_without_a_year_follows_the_other_places_future():
    results = run(
        places("Niger", "Japan"),
        cases={"case": [{"fertility": {"like": {"location": "Japan"}}}]},
        years=30,
        projection={"rates": "source"},
    )
    assert_allclose(
        values(results.totals, "tfr", population="Niger", case="case"),
        values(results.totals, "tfr", population="Japan", case="baseline"),
    )


def test_a_net_total_is_spread_where_there_is_no_next_population():
    totals = run(places("Germany", years=[2100]), years=10, projection=FOLLOW).totals
    assert totals["net_migrants"][0] == approx(totals["net_migrants"][1])
    assert 5e5 < totals["net_migrants"][0] < 2e6


def test_constant_immigration_settles_where_the_formula_says():
    results = changed(
        places("Japan"), {"migration": {"net": 3e5}}, years=3000, analyses=["immigration"], projection={"by_age": False}
    )
    assert row(results.immigration, case="case")["stationary_size"] == approx(results.totals["total"][-1])
    assert row(run(places("Niger"), analyses=["immigration"]).immigration)["stationary_size"] is None


def test_the_stable_equivalent():
    results = run(places("Brazil"), years=600, analyses=["stable_equivalent"])
    found, totals = row(results.stable_equivalent), results.totals
    assert totals["total"][-1] == approx(found["equivalent_size"] * row(results.stable)["lambda"] ** 120)
    assert found["time_to_converge"] == totals.filter(pl.col("distance") >= 0.01)["time"].max() + 5 - 2020


def test_groups_are_pooled_by_exposure():
    groups = {
        "pair": ["Niger", "Japan"],
        "rest": {"add": "all", "remove": ["Niger", "Japan"]},
        "back": {"add": ["All 187 countries"], "remove": ["Niger", "Japan"]},
    }
    results = run(places("Niger", "Japan", "All 187 countries", groups=groups))
    rates = {
        name: results.rates.filter(population=name, sex="female", age=25).row(0, named=True)
        for name in ("Niger", "Japan", "pair")
    }
    for column in ("fertility", "death_rate"):
        assert rates["pair"][column] * rates["pair"]["count"] == approx(
            sum(rates[name][column] * rates[name]["count"] for name in ("Niger", "Japan"))
        )
    stable = {each["population"]: each for each in results.stable.to_dicts()}
    assert stable["pair"]["size"] + stable["rest"]["size"] == approx(stable["All 187 countries"]["size"])
    assert stable["back"]["r"] == approx(stable["rest"]["r"], abs=1e-6)


@pytest.mark.parametrize(
    ("group", "message"),
    [
        (["Niger", "NER"], "count twice"),
        (["All 187 countries", "Niger"], "count twice"),
        ({"add": ["Niger"], "remove": ["Japan"]}, "not wholly inside"),
        ({"add": ["Niger"], "remove": ["Niger"]}, "nobody is left"),
    ],
)
def test_bad_groups(group, message):
    assert message in refusal(run, {"groups": {"mine": group}})


def test_growth_splits_into_its_parts(tenth_years):
    growth = run(places("Qatar", "Brazil", years=[2000, 2100]), analyses=["growth"]).growth
    sizes = run(places("Qatar", years=[2000, 2010])).stable["size"]
    qatar, brazil = growth.to_dicts()
    assert qatar["observed"] == approx(np.log(sizes[1] / sizes[0]) / 10)
    assert qatar["migration"] > 0.02 > brazil["momentum"] > 0.01 > abs(brazil["migration"])


def test_growths_parts_agree_with_the_projections_births_less_deaths(tenth_years):
    """Germany's stated migration of 2010 is a third of its decade's."""
    for name, year in (("Germany", 2010), ("Kuwait", 2020), ("Syria", 2010)):
        results = run(places(name, years=[year]), years=10, projection=FOLLOW, analyses=["growth"])
        growth, totals = row(results.growth), results.totals
        lived = (totals["total"][-1] - totals["total"][0]) / growth["observed"]
        natural = (totals["births"].sum() - totals["deaths"].sum()) / lived
        assert growth["intrinsic"] + growth["momentum"] == approx(natural, abs=1e-12)
        assert growth["migration"] == approx(totals["net_migrants"].sum() / lived, abs=1e-12)
        if name == "Germany":
            assert (growth["migration"], growth["momentum"]) == approx((0.0061, 0.0085), abs=5e-5)


def test_one_bad_year_of_a_yearly_source_counts_once_wherever_it_falls_in_its_step(tmp_path):
    (written,), (north,) = invented.from_source(1, "yearly", tmp_path)
    usual = north.rates
    deadly = usual.but(death_rates=[[2 * m for m in own] for own in usual.death_rates])
    sizes = []
    for bad_year in (2020, 2022, 2024):
        north.place.rates = {year: deadly if year == bad_year else usual for year in north.place.rates}
        invented.write_wpp(tmp_path, [north.place])
        sizes.append(run(written, years=5, projection={"rates": "source"}).totals["total"][-1])
    expected = usual.towards(deadly, 1 / 5).advance(north.counts)[0]
    assert sizes == approx([sum(map(sum, expected))] * 3, rel=1e-12)


def test_variable_r_gives_back_a_simulated_populations_life_table_and_nrr(tmp_path):
    ages = list(range(101))
    changes = [
        {"fertility": {"tfr": {1800: 6, 1900: 6, 2000: 1.6}}},
        {"mortality": {"scale": {1800: 3, 1900: 3, 2000: 0.7}}},
    ]
    simulated = changed(people(ages, year=1800), *changes, years=200)
    years = (1980, 1981)
    level, tfr = (np.interp(years, [1900, 2000], ends) for ends in ([3, 0.7], [6, 1.6]))
    pl.concat(
        pl.DataFrame(
            {
                "population": "Simulated",
                "year": year,
                "sex": "female",
                "age": ages,
                "death_rate": death_rates(ages, level[i]),
                "fertility": birth_rates(ages, tfr[i]),
                "count": values(simulated.projection, "count", case="case", time=year),
            }
        )
        for i, year in enumerate(years)
    ).write_parquet(tmp_path / "censuses.parquet")
    results = run({"source": tmp_path / "censuses.parquet", "years": [1980]}, analyses=["variable_r"])
    found, by_age = row(results.variable_r), results.variable_r_age.filter(pl.col("age") < 90)
    assert np.ptp(by_age["growth_rate"].to_numpy()) > 0.03  # far from stable
    assert found["nrr_implied"] == approx(found["nrr"], rel=0.002)
    assert found["e0_female_implied"] == approx(found["e0_female"], abs=0.2)
    assert_allclose(by_age["person_years_implied"], by_age["person_years"], rtol=0.01)


def test_no_immigrants_sustain_nobody():
    found = changed(places("Japan"), {"migration": {"net": [0, 1000, 2000]}}, analyses=["immigration"]).immigration
    assert_allclose(found["stationary_size"], found["stationary_size"][2] * np.array([100, 0, 1, 2]))


def test_migrants_between_distant_populations_come_with_a_warning(tenth_years):
    assert "residual_holds_error" in note_codes(run(places("China"), years=10, projection=FOLLOW))
