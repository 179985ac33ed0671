"""A demography textbook's examples and the UN's own figures, through the scenarios in scenarios/textbook.

A bound is the error that the docs state, plus half a unit of its last digit.
"""

from functools import cache

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import stablepop
from stablepop.demography.life_table import life_table
from support import ROOT, changed, published, row, run, table, values

MOMENTUM = {
    900: 1.270, 24: 1.700, 32: 1.270, 68: 1.494, 76: 1.220, 132: 1.527, 170: 1.270, 192: 0.933,
    218: 1.462, 328: 1.359, 624: 1.525, 226: 1.513, 446: 1.006, 484: 1.424, 508: 1.535, 600: 1.510,
    604: 1.390, 620: 0.813, 678: 1.703, 740: 1.290, 626: 1.706, 858: 1.121, 862: 1.411,
}  # fmt: skip
BISSAU_L = [372259, 362579, 351511, 340092, 328322, 315939, 302876]
BISSAU_F = np.array([0.1225, 0.305, 0.3409, 0.2722, 0.1781, 0.098, 0.0231])


@pytest.fixture(scope="module")
def textbook(shared):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("STABLEPOP_DATA", str(shared / "data"))
        yield cache(lambda name: stablepop.run(ROOT / "scenarios" / "textbook" / f"{name}.yaml"))


def wpp(shared, revision, **more):
    return {"source": str(shared / "data" / revision), "locations": "all", **more}


def test_guinea_bissau_r_from_the_printed_inputs():
    def r(factor):
        return stablepop.intrinsic_rate(range(15, 50, 5), BISSAU_L, BISSAU_F * factor, 1.03, radix=100_000)

    assert r(1) == approx(0.02946231, abs=1e-8)
    assert (r(1.2), r(0.5)) == approx((0.0362, 0.0047), abs=5e-5)


def test_guinea_bissau_from_the_data(textbook):
    results = textbook("guinea-bissau")
    women = results.life_table.filter(pl.col("age").is_between(15, 45), sex="female", case="baseline")
    assert (100_000 * women["person_years"]).round().to_list() == BISSAU_L
    assert results.stable["r"][0] == approx(0.029459, abs=5e-7)  # the print rounds its inputs
    assert_allclose(results.stable["generation_time"], [27.408, 27.094, 28.637], atol=1e-3)
    assert_allclose(results.stable["mean_age_childbearing"], 29.23, atol=5e-3)


def test_printed_momentum_by_formula_and_by_projecting_to_2500(textbook):
    results = textbook("momentum-2015")
    baseline = results.stable.filter(case="baseline")
    assert dict(baseline.select("code", "momentum_female").iter_rows()) == approx(MOMENTUM, abs=0.00125)
    start, end = (results.totals.filter(case="replacement", time=time) for time in (2015, 2500))
    assert dict(zip(end["code"], end["total_female"] / start["total_female"], strict=True)) == approx(
        MOMENTUM, abs=0.00125
    )
    assert_allclose(end["total"] / start["total"], baseline["momentum"], rtol=1e-4)


def test_paths_to_stationarity(textbook):
    path = textbook("momentum-2015").momentum_path.filter(case="baseline")
    timor, macao = (
        dict(path.filter(code=code).select("time", "relative_size_female").iter_rows()) for code in (626, 446)
    )
    assert (timor[2045], timor[2080], macao[2035], macao[2075]) == approx((1.467, 1.720, 1.163, 1.022), abs=5e-4)
    assert max(macao, key=macao.get) == 2035


@pytest.mark.parametrize(
    ("column", "expected", "tolerance"),
    [
        ("r", [-0.006366, 0.028713, -0.015831], 5e-7),
        ("nrr", [0.845648, 2.212623, 0.617676], 5e-7),
        ("generation_time", [26.4805, 26.8306, 30.7075], 1e-4),
        ("e0_female", [78.349, 58.082, 83.524], 5e-4),
        ("birth_rate", [0.010272, 0.040205, 0.005972], 5e-7),
        ("mean_age", [43.80, 22.57, 51.265], 5e-3),
        ("dependency_ratio", [64.46, 88.97, 80.49], 5e-3),
        ("momentum", [1.2104, 1.5395, 0.8476], 5e-5),
        ("momentum_stable", [0.8314, 1.5262, 0.6085], 5e-5),
    ],
)
def test_brazil_mozambique_and_portugal(textbook, column, expected, tolerance):
    assert_allclose(
        values(textbook("three-countries").stable, column, case="baseline"), expected, rtol=0, atol=tolerance
    )


def test_least_dependency_and_the_gradual_decline(textbook):
    results = textbook("three-countries")
    assert_allclose(values(results.dependency_minimum, "at_r", case="baseline"), [0.0018, -0.0094, 0.0047], atol=5e-5)
    sizes = values(results.totals, "total", population="Mozambique", case="gradual")
    assert sizes[-1] / sizes[0] == approx(2.4429, abs=5e-5)


def test_the_world(textbook):
    results = textbook("world")
    growth = row(results.growth, population="World (WPP 2017)")
    assert (growth["observed"], growth["intrinsic"], growth["migration"]) == approx((0.0119, 0.0044, 0), abs=5e-5)
    world = dict(results.stable.filter(population="World").select("year", "r").iter_rows())
    assert world[2015] == approx(0.0041, abs=5e-5)
    assert min(year for year, r in world.items() if r < 0) == 2065
    assert row(results.stable, population="World without sub-Saharan Africa", year=2015)["r"] == approx(
        -0.0008, abs=5e-5
    )


def test_brazil_is_not_stable(textbook):
    found = (
        100
        * textbook("brazil-not-stable").variable_r.select("growth_from_nrr", "growth_young", "growth_total").to_numpy()
    )
    assert_allclose(found, [[2.94, 2.98, 2.94], [1.86, 1.74, 2.28], [-0.63, -0.71, 0.88]], atol=0.005)


def test_brazil_pure_effects_match_the_printed_pattern(shared, textbook):
    results = textbook("brazil-pure-effects")
    base, fertility, mortality, both = results.stable.to_dicts()
    assert [each["r"] for each in (base, fertility, mortality)] == approx([0.0272, -0.0217, 0.0373], rel=0.1)
    assert [base["birth_rate"], base["death_rate"]] == approx([0.04198, 0.01474], abs=0.002)
    assert [mortality["birth_rate"], mortality["death_rate"]] == approx([0.03959, 0.00228], abs=0.002)
    assert [base["mean_age"], mortality["mean_age"]] == approx([22.86, 22.95], abs=1)
    ours = [
        [100 * each["r"], 1000 * each["birth_rate"], 1000 * each["death_rate"], each["mean_age"]]
        for each in (base, mortality)
    ]
    assert_allclose(ours, [[2.79, 43.17, 15.32, 22.81], [3.73, 39.20, 1.90, 23.29]], rtol=0, atol=0.005)
    assert fertility["r"] == approx(-0.0196, abs=5e-5)
    # The printed low-fertility structure (b 3.71, mean age 62.09) is far from what 1950's mortality gives.
    brazil = wpp(shared, "wpp2019", locations=[76], years=[1950, 2095])
    early, late = run(brazil, analyses=[{"structure": {"r": -0.0217}}]).structure.to_dicts()
    assert (1000 * early["birth_rate"], early["mean_age"]) == approx((8.34, 45), abs=0.005)
    assert (1000 * late["birth_rate"], late["mean_age"]) == approx((3.64, 60.13), abs=0.005)
    assert (1000 * late["birth_rate"], late["mean_age"]) == approx((3.71, 62.09), rel=0.1)
    assert both["mean_age"] > fertility["mean_age"] + 5
    effect = row(results.comparative_statics, case="low mortality")
    assert effect["r_change_rule"] == approx(effect["r_change"], rel=0.1)


def test_observed_death_rates_follow_the_printed_pattern(shared, textbook):
    results = run(table(str(shared / "files/ibge/mulheres_2018.xls"), "human"), analyses=["observed_death_rates"])
    printed = {0: (-1.74, 4.43), 5: (-0.26, 0.66), 10: (0.22, -0.54), 40: (0.10, -0.25), 75: (0.11, -0.29)}
    for age, pair in printed.items():
        ratios = values(results.observed_death_rates, "percent_difference", age=age) / pair
        assert ((ratios > 0.5) & (ratios < 2)).all()  # another year's table: the same signs and sizes, not the digits
    ours = [values(results.observed_death_rates, "percent_difference", age=age) for age in printed]
    stated = [[-2.05, 5.26], [-0.17, 0.43], [0.30, -0.73], [0.18, -0.44], [0.19, -0.47]]
    assert_allclose(ours, stated, rtol=0, atol=0.005)
    abridged = values(textbook("observed-death-rates").observed_death_rates, "percent_difference", sex="female")
    assert ((abridged / printed[0] > 0.5) & (abridged / printed[0] < 2)).all()


def test_mortcast_life_tables(shared):
    groups = pl.read_csv(shared / "reference/abridged-life-tables.csv").partition_by(
        "code", "year", "sex", "infant_rule"
    )
    assert len(groups) == 12
    for expected in groups:
        ours = life_table(
            expected["age"].to_numpy().astype(float),
            expected["mx"].to_numpy()[None, None],
            [expected["sex"][0]],
            expected["infant_rule"][0],
        )
        for name, theirs in {
            "ax": "ax",
            "death_probability": "qx",
            "survivors": "lx",
            "person_years": "Lx",
            "life_expectancy": "ex",
        }.items():
            assert_allclose(getattr(ours, name)[0, 0], expected[theirs], rtol=0, atol=1e-8)


@pytest.mark.slow_except(0)
@pytest.mark.parametrize(
    ("revision", "stated"), [("wpp2017", [0.0035, 0.045, 0.135]), ("wpp2019", [0.0035, 0.055, 0.795])]
)
def test_the_un_e0_for_every_country_and_period(shared, revision, stated):
    stable = run(wpp(shared, revision, years="all")).stable
    assert len(stable) == 6030
    errors = []
    for sex, letter in (("female", "F"), ("male", "M")):
        answers = pl.concat(
            published(shared / f"data/{revision}/e0{letter}{part}.txt", "e0_un") for part in ("", "proj")
        )
        joined = stable.join(answers, on=["code", "year"])
        assert len(joined) == 6030
        errors += (joined[f"e0_{sex}"] - joined["e0_un"]).abs().to_list()
    assert (np.quantile(errors, [0.5, 0.99, 1]) < stated).all()


def test_populations_that_end_at_80_keep_everyone(shared):
    results = run(wpp(shared, "wpp2017", locations=["Portugal"], years=[1980]), years=10)
    women = pl.read_csv(
        shared / "data/wpp2017/popF.txt", separator="\t", null_values="NA", infer_schema_length=None
    ).filter(country_code=620)
    assert women["1980"].null_count() == 4
    counts = results.rates.filter(sex="female")
    assert counts["count"].sum() == approx(1000 * women["1980"].sum())
    assert counts.filter(pl.col("age") >= 80)["count"].sum() == approx(1000 * women.filter(age="80-84")["1980"][0])
    assert "split as the life table" in row(results.stable)["note"]


def un_totals(shared, files):
    frames = [pl.read_csv(shared / "data/wpp2019" / file, separator="\t", infer_schema_length=None) for file in files]
    return (
        pl.concat(frame.select(code="country_code", un=1000 * pl.col("2100")) for frame in frames)
        .group_by("code")
        .sum()
    )


def test_countries_without_migration_reach_the_un_total(shared):
    results = run(
        wpp(shared, "wpp2019", locations=[480, 175, 31, 398, 96, 28, 662, 548], years=[2020]),
        years=80,
        projection={"rates": "source"},
    )
    ends = results.totals.filter(time=2100).join(un_totals(shared, ["popFprojMed.txt", "popMprojMed.txt"]), on="code")
    assert len(ends) == 8
    assert_allclose(ends["total"], ends["un"], rtol=0.000115)


def test_the_high_variant(shared):
    high = {"fertility": {"add": {2020: 0.25, 2025: 0.4, 2030: 0.5}}}
    results = changed(
        wpp(shared, "wpp2019", years=[2020]),
        high,
        years=80,
        projection={"rates": "source", "migration": "source", "by_age": False},
    )
    rates = results.totals.filter(case="case").with_columns(year=pl.col("time").cast(int))
    rates = rates.join(published(shared / "data/wpp2019/tfrprojHigh.txt", "un"), on=["code", "year"])
    assert_allclose(rates["tfr"], rates["un"], atol=1e-3)
    ends = results.totals.filter(time=2100, case="case").join(un_totals(shared, ["popprojHigh.txt"]), on="code")
    errors = (ends["total"] / ends["un"] - 1).abs()
    assert len(errors) == 201
    assert errors.median() < 0.00155
    assert errors.max() < 0.0165
