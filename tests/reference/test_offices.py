"""Statistics offices' own exports, unedited, against the values that the offices give."""

import polars as pl
import pytest
from pytest import approx

from shapes import figures, read
from support import cli, note_codes, row, run, table

UN = ["un_uk_pop.csv", "un_uk_deaths.csv", "un_uk_fert.csv"]


@pytest.fixture(autouse=True)
def _in_their_folder(shared, monkeypatch):
    monkeypatch.chdir(shared / "files/offices")


@pytest.mark.slow
def test_eurostat_meets_its_own_totals(shared):
    results = run({"source": "estat_demo_frate.tsv", "locations": "all", "years": [2019], "borrow": "Europe"})
    assert row(results.stable, population="Portugal")["tfr"] == approx(1.43696, abs=1e-4)
    lines = [line.split("\t") for line in (shared / "files/offices/estat_demo_frate.tsv").read_text().splitlines()]
    column = [each.strip() for each in lines[0]].index("2019")
    totals = {cells[0].split(",")[-1]: cells[column].split()[0] for cells in lines if ",TOTAL," in cells[0]}
    for name, geo in (("Greece", "EL"), ("Germany", "DE"), ("Türkiye", "TR")):
        assert row(results.stable, population=name)["tfr"] == approx(float(totals[geo]), abs=2e-4)
    assert not {"EU27_2020", "DE_TOT", "FX"} & set(results.stable["population"])


@pytest.mark.slow
def test_eurostat_as_one_table_warns_where_its_total_is_not_its_sum():
    def czechia(year):
        return run(table("estat_demo_frate.tsv", "human", name="CZE", year=year, borrow="Czechia"))

    assert "total_differs" not in note_codes(czechia(2019))
    assert "total of 2.09313 for fertility, and its own parts come to 2.11574" in row(czechia(1960).stable)["note"]


@pytest.mark.slow_except(0)
@pytest.mark.parametrize(
    ("files", "keys", "expected", "tolerance"),
    [
        ("destatis.csv", {}, {"e0_female": 83.19, "e0_male": 78.47}, 0.005),
        (
            ["nz_pop.csv.gz", "nz_deaths.csv.gz"],
            {"year": 2022},
            {"size": 5_124_740, "e0_female": 83.52, "e0_male": 80.11},
            0.005,
        ),
        ("ons_births_2b.csv", {"year": 2014, "borrow": "GBR"}, {"tfr": 1.8305}, 1e-9),
        (UN, {}, {"year": 2021, "tfr": 1.561845}, 5e-7),
        (UN, {}, {"e0_female": 82.78}, 0.005),
    ],
)
def test_as_one_population_and_as_a_source(files, keys, expected, tolerance):
    years = {"years": [keys["year"]]} if "year" in keys else {}
    for population in (table(files, "human", **keys), {"source": files, "borrow": keys.get("borrow"), **years}):
        stable = row(run(population).stable)
        assert {name: stable[name] for name in expected} == approx(expected, abs=tolerance)


@pytest.mark.parametrize("labels", [{}, {"female": [2], "male": [1], "both": [0], "total": [999]}])
def test_the_census_bureau(labels):
    results = run(table("nc-est2019-agesex-res.csv", "human", year=2019, borrow="USA", labels=labels), years=1)
    assert row(results.totals, time=2019)["total"] == 328_239_523
    assert row(results.totals, time=2019)["total_female"] == 166_582_199
    assert ("sex_numbered" in note_codes(results)) == (not labels)


def test_tabnet(shared):
    deaths = {
        key[3]: each
        for key, each in figures(read(shared / "files/offices/tabnet_obitos.csv"), "deaths").items()
        if key[0] == "Pará"
    }
    assert (sum(deaths.values()), deaths[0]) == approx((31_248, 2471 * 31_248 / (31_248 - 151)))
    assert "31,248 deaths (151 of unknown age)" in cli("inspect", "tabnet_obitos.csv").out
    people = pl.DataFrame({"age": list(deaths), "count": 500_000})
    results = run(table(["tabnet_obitos.csv", people], "human", name="Pará"))
    assert (results.life_table["death_rate"] * 500_000).sum() == approx(31_248)
    assert "151 of unknown age (deaths) were spread" in row(results.stable)["note"]
