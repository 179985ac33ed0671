"""Tables in the shapes of real offices' files, and real files, each against its right answer."""

import json
from pathlib import Path

import pytest
import yaml
from pytest import approx

from stablepop.notes import WARNINGS
from support import cli, note_codes, refusal, row, run, table
from test_suggested_fixes import offers


@pytest.fixture
def fault(shared, monkeypatch):
    def scenario(folder, name="scenario", **keys):
        monkeypatch.chdir(shared / "faults/tables" / folder)
        (population,) = yaml.safe_load(Path(f"{name}.yaml").read_text(encoding="utf-8"))["populations"]
        return population | keys

    return scenario


@pytest.fixture
def offices(shared, monkeypatch):
    monkeypatch.chdir(shared / "files/more-offices")


def warned(results):
    return {code for code in note_codes(results) & set(WARNINGS) if not code.startswith("crisis")}


@pytest.mark.parametrize(
    ("folder", "column", "right", "within"),
    [
        ("age-after-a-prefix", "size", 1_387_060, 1e-6),
        ("age-column-repeated-at-the-right", "e0_female", 78.8, 0.05),
        ("age-column-repeated-at-the-right", "e0_male", 73.5, 0.05),
        ("age-first-year-in-words", "size", 693_530, 1e-6),
        ("ages-inside-long-headers", "size", 693_530, 1e-6),
        ("births-women-and-rates-together", "tfr", 1.65, 0.005),
        ("borrow-trips-on-a-place-not-asked-for", "tfr", 1.65, 1e-9),
        ("cjk-ages", "size", 693_530, 1e-6),
        ("curtate-life-expectancy", "e0", 78.8, 0.05),
        ("footnote-drops-an-age-group", "tfr", 1.66, 1e-9),
        ("legend-under-the-table", "size", 1_387_060, 1e-6),
        ("months-across", "size", 693_530, 1e-6),
        ("number-of-men-and-women", "size", 1_387_060, 1e-6),
        ("quarter", "size", 693_530, 1e-6),
        ("rates-by-age-among-other-indicators", "tfr", 1.65, 1e-9),
        ("sdmx-code-and-label", "size", 693_530, 1e-6),
        ("sections-with-years-across", "size", 65_620, 1e-6),
        ("sum-over-offered-for-a-total-and-its-parts", "size", 1_387_060, 1e-6),
        ("total-in-a-notes-column", "e0", 78.8, 0.05),
        ("total-of-both-sexes-after-the-last-sex", "size", 1_387_960, 1e-6),
        ("years-in-an-unheaded-column", "tfr", 1.65, 1e-9),
    ],
)
def test_read_rightly_and_with_no_warning(fault, folder, column, right, within):
    results = run(fault(folder))
    assert row(results.stable)[column] == approx(right, abs=within)
    assert not warned(results)


@pytest.mark.parametrize(
    ("folder", "keys"),
    [
        ("age-after-a-prefix", ["holds", "columns"]),
        ("cjk-ages", ["columns", "labels"]),
        ("months-across", ["columns"]),
        ("sections-with-years-across", ["columns"]),
        ("sum-over-offered-for-a-total-and-its-parts", ["sum_over", "holds"]),
        ("total-of-both-sexes-after-the-last-sex", ["labels"]),
    ],
)
def test_the_keys_that_were_tried_are_not_needed(fault, folder, keys):
    population = fault(folder)
    without = {key: value for key, value in population.items() if key not in keys}
    if folder == "months-across":  # of March and April, April is nearer the middle of the year
        assert row(run(without).stable)["size"] == approx(693_530 + 3 * 18)
    else:
        assert row(run(without).stable)["size"] == approx(row(run(population).stable)["size"])


@pytest.mark.parametrize(
    ("folder", "message"),
    [
        ("deaths-run-past-the-population", "2,520 deaths from age 85 have no population"),
        ("deaths-of-a-five-year-period", "its deaths are of the 5 years from 2010"),
        ("missing-rates-read-as-zero", "prints a TFR of 1.6, but has no rates"),
        ("first-row", "births.csv: line 2: 'about 60'"),
        ("h-and-m-are-sexes", "Add the population"),
    ],
)
def test_refused(fault, folder, message):
    assert message in refusal(run, fault(folder))


@pytest.mark.parametrize("folder", ["deaths-of-a-five-year-period", "rates-offered-as-people"])
def test_the_first_offer_gives_the_right_life_expectancy(fault, folder):
    population = fault(folder)
    (keys,) = next(offers(refusal(run, population)))
    population |= {"source": [keys, "people.csv"]} if "path" in keys else keys
    assert row(run(population).stable)["e0"] == approx(78.8, abs=0.05)


def test_inspect_offers_no_reading_that_is_unlike_people(fault):
    fault("rates-offered-as-people")
    assert "holds: count" not in cli("inspect", "mxF_orv.csv").out
    fault("h-and-m-are-sexes")
    said = cli("inspect", "defunciones.csv").out
    assert "6,190 deaths" in said
    assert "death_rate" not in said


def test_a_first_row_that_is_no_number(fault):
    assert row(run(fault("first-row", read_as={"about 60": 60})).stable)["tfr"] == approx(1.568, abs=5e-4)
    assert "line 2: 'O.16'" in refusal(run, table("bird.csv"))
    bird = table("bird.csv", read_as={"O.16": 0.16, "O": 0})
    assert row(run(bird).stable)["lambda"] == approx(0.864, abs=5e-4)
    migrants = {"cases": {"more": {"migration": {"net": 100, "profile": "profile.csv"}}}}
    assert "line 2: '9OO'" in refusal(run, {"locations": ["Chile"]}, years=5, **migrants)


def test_lexis_triangles_are_added_up_and_choosing_one_is_warned_of(fault):
    assert row(run(fault("triangles-choose-among-them")).stable)["tfr"] == approx(1.6502, abs=5e-5)
    assert "part_chosen" in note_codes(run(fault("triangles-choose-among-them", "followed")))


def test_two_geographic_dimensions(fault):
    results = run(fault("two-geographic-dimensions"))
    assert row(results.stable)["size"] == approx(10_402_950)
    assert "Upper Orvale, Lower Orvale" in row(results.notes, note_code="total_of_places")["note"]
    assert "place of birth" in row(results.notes, note_code="rows_chosen")["note"]


@pytest.fixture
def cubes(shared, monkeypatch):
    monkeypatch.chdir(shared / "faults/tables/cubes")


@pytest.mark.parametrize(
    "name", ["units-1000-persons.px", "json-stat-multiplier.json", "no-closing-semicolon.px", "sizes-as-text.json"]
)
def test_cubes(cubes, name):
    assert row(run(table([name, "rates.csv"], "human")).stable)["size"] == approx(39_060)


def test_a_cube_whose_index_is_text_has_its_own_people_and_not_the_readmes_39060(cubes):
    figures = json.loads(Path("index-as-text.json").read_text(encoding="utf-8"))["value"]
    results = run(table(["index-as-text.json", "rates.csv"], "human"))
    assert row(results.stable)["size"] == approx(sum(figures)) == approx(62_100)
    assert results.rates.filter(sex="female")["count"].to_list() == figures[:18]


@pytest.mark.parametrize(
    ("name", "keys", "sizes"),
    [
        ("sex-codes-read-as-places.px", {}, {"sex-codes-read-as-places": 39_060}),
        ("two-geo-dimensions.json", {"where": {"place of birth": "total"}}, {"North": 39_060, "South": 78_120}),
        ("two-geo-dimensions.json", {}, {"North": 39_060, "South": 78_120}),
        ("demo_pjangroup-four-letter-flag.tsv", {"locations": ["Portugal"]}, {"Portugal": 39_060}),
        ("areas-camel-case.csv", {}, {"Ash": 40_000, "Birch": 40_000}),
    ],
)
def test_cubes_as_sources(cubes, name, keys, sizes):
    stable = run({"source": name, "locations": "all", "years": [2020], "borrow": "Chile", **keys}).stable
    assert dict(stable.select("population", "size").iter_rows()) == approx(sizes)


@pytest.mark.parametrize(
    ("name", "place", "year", "people"),
    [
        ("oecd_population.csv.gz", "Netherlands", 2010, 16_615_394),
        ("ine_9663.px", "Spain", 2018, 46_733_038),
        ("galicia.json", "Galicia", 2011, 2_772_927),
    ],
)
def test_offices_populations_need_no_keys(offices, name, place, year, people):
    results = run(table(name, "human", name=place, year=year, borrow=place.replace("Galicia", "Spain")))
    assert row(results.stable)["size"] == approx(people, abs=0.5)
    assert not warned(results)


def test_greenland_has_both_lexis_triangles(offices):
    files = [f"greenland_{name}.csv" for name in ("births", "deaths", "popn")]
    assert row(run(table(files, "human", year=2019)).stable)["tfr"] == approx(2.0465, abs=5e-5)


def test_wonder(offices):
    assert "854,462 deaths from age 85 have no population" in refusal(run, table("wonder_2016.txt", "human"))
    assert "44,915,066 deaths" in cli("inspect", "wonder_total_row.txt").out


@pytest.mark.slow
def test_seouls_births(offices):
    assert "39,456 births" in cli("inspect", "kosis_births.csv.gz", "--keys", "name: Seoul, year: 2023").out
