"""Regions by name, and their projection as the sum of their countries'."""

import tomllib

import polars as pl
import pytest
from numpy.testing import assert_allclose
from polars.testing import assert_frame_equal
from pytest import approx

import invented
from agreement import FOLLOW
from plain.sources import Place
from reports import Report
from stablepop.sources.places import DATA
from support import changed, cli, note_codes, places, refusal, row, run, snapshot, values, write_yaml

REGIONS = {
    name: set(about["members"].split()) for name, about in tomllib.loads((DATA / "regions.toml").read_text()).items()
}
CONTINENTS = ["Africa", "Asia", "Europe", "Latin America and the Caribbean", "Northern America", "Oceania"]


def test_the_regions_fit_together():
    assert sum(len(REGIONS[name]) for name in CONTINENTS) == len(REGIONS["World"])
    assert set().union(*(REGIONS[name] for name in CONTINENTS)) == REGIONS["World"]
    assert REGIONS["Sub-Saharan Africa"] == REGIONS["Africa"] - REGIONS["Northern Africa"]
    assert len(REGIONS["European Union"]) == 27
    assert len(REGIONS["OECD"]) == 38
    assert len(REGIONS["European Union"] & REGIONS["OECD"]) == 22


@pytest.mark.slow
def test_every_region_can_be_run():
    sizes = run(places(*REGIONS, years=[2025]), tables=["stable"]).stable
    assert sizes["population"].to_list() == list(REGIONS) and sizes["size"].min() > 0


@pytest.mark.slow
def test_regions_are_near_the_uns_own_aggregates(shared):
    """Each falls short by no more than the countries that the data lacks."""
    un = pl.read_csv(shared / "data/wpp2024-published/popprojMed.txt", separator="\t", infer_schema_length=None)
    un = un.select(code="country_code", un=500 * (pl.col("2029") + pl.col("2030"))).unique()
    sizes = run(places(*CONTINENTS, "World", "SSA", "Western Europe", "Southern Asia", years=[2030])).stable
    shares = sizes.join(un, on="code").select(pl.col("size") / pl.col("un")).to_series()
    assert len(shares) == 10 and shares.min() > 0.975 and shares.max() < 1.0001


def test_the_world_is_its_countries_summed_and_far_from_them_pooled():
    entries = places("World"), places("World", combine="pool", label="pooled"), places("All 187 countries")
    results = run(*entries, {"locations": "all"}, years=100, tables=["totals", "stable"])
    summed, pooled, everyone, *countries = values(results.totals, "total", time=2120)
    assert (summed, everyone) == approx((sum(countries), pooled), rel=1e-12)
    assert round(pooled / 1e9, 1) == 11.3
    assert round(summed / 1e9, 1) == 23.5
    assert len(set(results.stable["r"][:3])) == 1


def test_a_sum_of_single_years_follows_each_country_and_balances():
    entry = places("Australia/New Zealand", "Australia", "New Zealand", years=[2026, 2031], step=1)
    results = changed(entry, {"migration": {"add": 1000, "only": "NZ"}}, years=6, projection=FOLLOW)
    for case in ("baseline", "case"):
        both, *each = values(results.projection, "count", case=case).reshape(3, -1)
        assert_allclose(both, sum(each), rtol=1e-12)
    totals = results.totals.filter(population="Australia/New Zealand", case="case", year=2031)
    assert_allclose(totals["total"].diff()[1:], (totals["births"] - totals["deaths"] + totals["net_migrants"])[:-1])
    assert "only_in_projection" in note_codes(results)


def test_a_number_of_people_is_shared_among_the_members_and_not_given_to_each():
    cases = {"net": {"migration": {"net": 1e6}}, "fixed": {"recruitment": {"births": 2e7}}}
    totals = run(places("EU", years=[2025]), cases=cases, years=5).totals.filter(time=2025)
    assert (row(totals, case="net")["net_migrants"], row(totals, case="fixed")["births"]) == approx((5e6, 2e7))
    some = changed(places("World", years=[2025]), {"migration": {"net": 1e6, "only": ["Japan", "EU"]}}, years=5)
    assert row(some.totals, case="case", time=2025)["net_migrants"] == approx(2 * 5e6)


def test_a_sources_own_aggregate_is_kept_unless_a_sum_is_asked_for(shared):
    source = {"source": str(shared / "data/wpp2019"), "years": [2020]}
    entries = [places("World", "EU", **source), places("World", combine="sum", label="sum", **source)]
    results = run(*entries, {"locations": "all", **source}, years=30, tables=["totals", "notes"])
    own, union, summed, *countries = values(results.totals, "total", time=2050)
    assert summed == approx(sum(countries), rel=1e-12) and abs(own / summed - 1) > 0.005
    assert row(results.totals, population="European Union", time=2020)["total"] == approx(445.25e6, rel=1e-3) != union
    assert results.notes.filter(note_code="own_aggregate")["population"].to_list() == ["World"]


def test_a_region_on_a_users_table_names_the_members_that_it_lacks(tmp_path, unpainted):
    made = [invented.own_people(seed)[1][0] for seed in (1, 2, 3)]
    listed = [
        Place(name, code, "steps", {2020: each.rates}, {2020: each.counts}, {2020: 0})
        for each, (name, code) in zip(made, [("Canada", None), ("Estados Unidos", 840), ("Mars", None)], strict=True)
    ]
    source = str(invented.write_tidy(tmp_path, listed))
    report = Report(tmp_path, places("Northern America", source=source))
    assert row(report.results.stable)["size"] == approx(sum(sum(map(sum, each.counts)) for each in made[:2]))
    assert "the sum of those of its 2 places" in report.answer
    assert "It leaves out Bermuda, Greenland and Saint Pierre and Miquelon, which the source lacks." in report.answer
    assert "has none of the countries of Asia" in refusal(run, places("Asia", source=source))


def test_many_missing_members_are_counted_in_the_opening_and_named_in_the_notes(tmp_path, unpainted):
    report = Report(tmp_path, places("the world", years=[2025]), tables=["stable"])
    assert f"It leaves out {len(REGIONS['World']) - 187} members" in report.answer
    assert "; Somalia;" in report.markdown


def test_regions_serve_in_groups_and_as_donors():
    groups = {"rest": {"add": ["World"], "remove": ["Africa", "China"]}}
    sizes = run(places("World", "Africa", "China", groups=groups, years=[2025])).stable["size"]
    assert sizes[3] == approx(sizes[0] - sizes[1] - sizes[2], rel=1e-12)
    borrowed = changed(places("Chad", years=[2025]), {"fertility": {"like": {"location": "OECD"}}})
    assert row(borrowed.stable, case="case")["tfr"] == approx(row(run(places("OECD", years=[2025])).stable)["tfr"])
    assert "would count twice" in refusal(run, {"groups": {"west": ["EU", "OECD"]}})


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("Somalia", "the built-in data lacks Somalia. Run `stablepop fetch wpp2024`, and add `source: wpp2024`"),
        ("SOM", "lacks Somalia"),
        (
            "Sub-Sahara Africa",
            "locations[0]: builtin has no place 'Sub-Sahara Africa'. Did you mean 'Sub-Saharan Africa'?",
        ),
        ("Middle Earth", "`stablepop locations builtin` lists its places and regions"),
    ],
)
def test_a_place_that_is_not_there(word, message):
    assert message in refusal(run, places(word))


@pytest.mark.slow
def test_shards_change_no_byte_of_sums_measures_or_events(here):
    scenario = {
        "populations": [places("Central Asia", "Peru", years=[2025, 2030])],
        "cases": {"a": [{"migration": {"rate": [0.001, 0.002], "only": "Asia"}}]},
        "measures": {"pension age": {"age_that_holds": "dependency_old"}},
        "projection": {"to": 2040, **FOLLOW},
        "tables": ["measures", "events"],
    }
    write_yaml(here / "s.yaml", scenario)
    made = []
    for name, size in (("whole", 100), ("cut", 5)):
        write_yaml(here / "config.yaml", {"scenarios": ["s.yaml"], "results": name, "shard_size": size})
        assert cli("run").code == 0
        made.append({file: content for file, content in snapshot(here / name).items() if file.endswith("parquet")})
    assert made[0] == made[1] and len(made[0]) == 2
    alone = run(places("Peru", years=[2030]), years=10, projection=FOLLOW, measures=scenario["measures"]).measures
    stored = pl.read_parquet(here / "cut/s/measures.parquet").filter(population="Peru", year=2030, case="baseline")
    assert_frame_equal(stored, alone, check_exact=True)


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize(
    "change", [{"fertility": {"scale": 0, "until": 2045}}, {"migration": {"net": -3e6, "ages": "20-29"}}]
)
def test_ages_with_no_women_do_not_lower_the_tfr_of_a_sum(change, step):
    """At each age the sum's fertility lies between its countries', however few women there are."""
    shared = {"years": [2025], "step": step}
    iberia = {"groups": {"Iberia": ["Portugal", "Spain"]}, "combine": "sum", **shared}
    uncertainty = {"runs": 2, "vary": []}
    results = run(iberia, places("Portugal", "Spain", **shared), years=45, cases={"a": change}, uncertainty=uncertainty)
    later = pl.col("time") >= 2045
    women = results.projection.filter(
        later, pl.col("age").is_between(20, 34), population="Iberia", case="a", sex="female"
    )
    assert women["count"].min() == 0

    countries = results.rates.filter(pl.col("population") != "Iberia", case="baseline", sex="female")
    by_age = countries.group_by("age").agg(low=pl.col("fertility").min(), high=pl.col("fertility").max())
    tfr = results.totals.filter(later, population="Iberia", case="a")["tfr"]
    assert step * by_age["low"].sum() <= tfr.min() <= tfr.max() <= step * by_age["high"].sum()
    assert_allclose(results.intervals.filter(later, population="Iberia", case="a", quantity="tfr")["q50"], tfr)
