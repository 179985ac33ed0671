"""Real files, unedited, against the values that their publishers give."""

import polars as pl
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from support import matrix, note_codes, refusal, row, run, table, values


@pytest.fixture
def files(shared):
    return lambda name: str(shared / "files" / name)


def test_un_bulk_csv(files):
    results = run({"source": files("wpp2024-csv"), "locations": ["ZAF"]}, years=10)
    stable = row(results.stable)
    assert (stable["year"], stable["step"], stable["e0_male"], stable["momentum"]) == (2019, 1, None, None)
    assert stable["e0_female"] == approx(69.2157, abs=5e-5)
    assert results.totals["total"][0] == approx(30_695_655, abs=0.5)
    assert results.rates.filter(pl.col("age").is_between(25, 29))["fertility"].mean() == approx(0.106194, abs=5e-7)
    assert {"sex_ratio_assumed", "women_only"} <= note_codes(results)


def test_annual_single_age_package(files):
    results = run(
        {"source": files("wpp2024-gambia"), "years": [2019]},
        years=4,
        projection={"rates": "source", "migration": "source"},
    )
    stable = row(results.stable)
    # The files lack the UN's own ax, so the rules fill it in; that costs 0.0008 years here.
    assert (stable["e0_female"], stable["e0_male"]) == approx((65.9269, 62.9147), abs=8.5e-4)
    assert stable["tfr"] == approx(4.330403, abs=5e-6)
    women = pl.read_csv(files("wpp2024-gambia/popF.txt"), separator="\t")
    assert_allclose(results.totals["total_female"], [1000 * women[str(year)].sum() for year in range(2018, 2023)])


@pytest.mark.slow
def test_hmd_usa(files):
    results = run({"source": files("hmd-usa"), "locations": ["USA"], "years": [2019, 1959]}, years=5)
    stable = row(results.stable, year=2019)
    assert (stable["e0_female"], stable["e0_male"]) == approx((81.48, 76.44), abs=0.005)
    assert (stable["tfr"], stable["step"], stable["code"]) == (approx(1.702, abs=5e-4), 1, 840)
    with open(files("hmd-usa/USA_Population5.txt")) as text:  # noqa: PTH123
        new_territory = sum(float(line.split()[2]) for line in text if line.startswith("1959+"))
    assert row(results.stable, year=1959)["size"] == approx(new_territory)


@pytest.mark.slow
def test_hmd_denmark(files):
    results = run({"source": files("hmd-denmark"), "years": "all"})
    with open(files("hmd-denmark/DNK_Mx_1x1.txt")) as text:  # noqa: PTH123
        rates = [line.split() for line in text if line[:6].strip().isdigit()]
    theirs = [float(cells[3]) for cells in rates if cells[1].isdigit() and int(cells[1]) < 100]
    assert_allclose(
        results.life_table.filter(pl.col("age") < 100, sex="male")["death_rate"], theirs, rtol=1e-4, atol=1e-6
    )
    assert results.stable["population"].unique().to_list() == ["Denmark"]
    assert results.stable["e0_male"].is_between(74, 80).all()
    assert {"closed_early", "no_fertility"} <= note_codes(results)


@pytest.mark.slow_except(0, 3, 6)
@pytest.mark.parametrize(
    ("name", "keys", "expected", "tolerance"),
    [
        ("ibge/mulheres_2018.xls", {}, {"e0_female": 79.856047}, 5e-7),
        ("ibge/ambos_os_sexos_2017.xls", {}, {"e0": 76.048007, "e0_female": None}, 5e-7),
        ("ibge/homens_2023.csv", {}, {"e0_male": 73.139}, 5e-4),
        ("ons/nationallifetables3yearuk.xlsx", {"sheet": "2017-2019"}, {"e0_male": 79.37, "e0_female": 83.06}, 0.005),
        (
            "ons/nationallifetables3yearuk.xlsx",
            {"sheet": "2017-2019", "sex": "female"},
            {"e0_male": None, "e0_female": 83.06},
            0.005,
        ),
        ("ons/male_2017-2019.csv", {}, {"e0_male": 79.37}, 0.005),
        ("ssa/PerLifeTables_F_Hist_TR2020.csv", {"year": 2017}, {"e0_female": 80.96}, 0.005),
        ("hmd-usa/USA_fltper_1x1.txt", {"year": 2019}, {"e0_female": 81.48}, 0.005),
        ("wpp2024-csv/WPP2024_Life_Table_Complete_Medium_Female_ZAF_2019.csv", {}, {"e0_female": 69.2157}, 5e-5),
    ],
)
def test_published_life_tables(files, name, keys, expected, tolerance):
    results = run(table(files(name), "human", **keys))
    stable = row(results.stable)
    assert {name: stable[name] for name in expected} == approx(expected, abs=tolerance)
    assert (stable["r"], "no fertility" in stable["note"]) == (None, True)
    assert results.stable_age["stationary_share"].sum() == approx(1)


def test_a_table_keeps_its_publishers_ends(files):
    assert row(run(table(files("ons/male_2017-2019.csv"), "human")).life_table, age=100)["life_expectancy"] == approx(
        2.02
    )
    assert row(run(table(files("ibge/mulheres_2018.xls"), "human")).life_table, age=0)["person_years"] == approx(
        0.98960330614592
    )


@pytest.mark.slow
def test_a_file_with_several_tables_says_how_to_choose(files):
    assert "`sheet: 2017-2019`" in refusal(run, table(files("ons/nationallifetables3yearuk.xlsx"), "human"))
    assert "`year: 2017`" in refusal(run, table(files("ssa/PerLifeTables_F_Hist_TR2020.csv"), "human"))


@pytest.mark.slow
def test_mortality_fertility_and_population_from_three_files(files):
    parts = [files("hmd-usa/USA_fltper_1x1.txt"), files("hmd-usa/USAasfrRR.txt"), files("hmd-usa/USA_Population5.txt")]
    stable = row(run(table(parts, "human", year=2010)).stable)
    whole = row(run({"source": files("hmd-usa"), "years": [2010]}).stable)
    assert (stable["step"], stable["tfr"]) == (5, approx(whole["tfr"]))
    assert stable["nrr"] == approx(whole["nrr"], rel=1e-3)
    assert stable["momentum_female"] == approx(whole["momentum_female"], rel=0.01)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("counts_named_sx.csv", {"nrr": 1.425, "r": 0.238440}),
        ("tabua_cp1252.csv", {"nrr": 6.192, "lambda": 5.074322}),
        ("uneven_ages.csv", {"nrr": 1.1, "r": 0.074481, "step": 0.25}),
        ("from_age_one.csv", {"nrr": 1.538}),
    ],
)
def test_typed_tables(files, name, expected):
    results = run(table(files(f"typed/{name}")))
    assert {name: row(results.stable)[name] for name in expected} == approx(expected, abs=5e-7)
    assert ("first_row_is_newborns" in note_codes(results)) == (name == "from_age_one.csv")


def test_typed_stages(files):
    results = run(matrix(files("typed/stages.csv")))
    assert row(results.stable)["lambda"] == approx(1.109830, abs=5e-7)
    assert results.stable_age["stage"].to_list() == ["Juvenile", "Subadult", "Adult"]


def test_small_area(files):
    results = run(table(files("typed/small_area.csv"), "human"), years=None)
    assert values(results.life_table, "death_probability", age=10) == [0]
    assert row(results.life_table, age=75)["life_expectancy"] == approx(330 / 41)
    assert (row(results.stable)["nrr"], len(results.totals)) == (None, 0)
    assert "no fertility" in row(results.stable)["note"]
