"""`bad_populations: skip`."""

import math

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import stablepop
from reports import Report
from support import STAGES, THREE_AGES, cli, matrix, people, places, refusal, row, run, snapshot, table, write_yaml

SKIP = {"bad_populations": "skip"}
GOOD = matrix(STAGES, name="good")
HALF = {"half": {"fertility": {"scale": 0.5}}}


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (matrix([[0, 1], [-0.5, 0]]), "populations[0].matrix: the entry from stage 1 to stage 2 is -0.5"),
        (matrix([[0, 1], [0.5]]), "Make the matrix square"),
        (matrix([[0, math.nan], [0.5, 0]]), "populations[0].matrix[0][1]: should be a number"),
        (matrix(STAGES | {"fertility": [[0, "NA"], [0, 0]]}), "matrix.fertility[0][1]: should be a number"),
        (matrix("nowhere.csv"), "there is no file nowhere.csv"),
        (table(THREE_AGES | {"survival": [2, 0.5, 0]}), "survival is 2 at age 0"),
        (people(tfr=90), "births per woman per year"),
        (places("Brazl"), "Did you mean 'Brazil'"),
        (places("Brazil", years=[2123]), "The nearest is 2100"),
        (places("Brazil", rates_year=2123), "The nearest is 2100"),
        ({"groups": {"Two": ["Peru", "Atlantis"]}}, "no place 'Atlantis'"),
    ],
)
def test_a_population_that_cannot_be_read_has_null_rows_and_costs_the_rest_nothing(here, bad, reason):
    assert reason in refusal(run, bad, GOOD, cases=HALF)
    results, alone = run(bad, GOOD, cases=HALF, years=2, **SKIP), run(GOOD, cases=HALF, years=2)
    nulls = results.stable.head(2)
    assert nulls["case"].to_list() == ["baseline", "half"]
    assert all(note.startswith("Skipped: ") and reason in note for note in nulls["note"])
    assert not any(column.count() for column in nulls.drop("population", "code", "year", "case", "note"))
    assert results.notes.filter(note_code="skipped")["note"].to_list() == nulls["note"].to_list()
    for name, frame in alone.tables.items():
        own = results.tables[name]
        assert_frame_equal(own.filter(population="good") if name in ("stable", "notes") else own, frame)


def test_a_case_is_skipped_for_just_the_rows_that_cannot_take_it_each_with_its_own_reason():
    frail, sturdy = table(THREE_AGES, name="frail"), table(THREE_AGES | {"survival": [0.9, 0.8, 0]}, name="sturdy")
    cases = {"safer": {"mortality": {"shift": [-0.05, -0.5, -2]}}, "moved": {"census": {"fraction": 1}}}
    stable = run(frail, sturdy, GOOD, cases=cases, **SKIP).stable
    assert stable.filter(pl.col("r").is_null()).select("population", "case").rows() == [
        ("frail", "safer[shift=-2]"),
        ("sturdy", "safer[shift=-0.5]"),
        ("sturdy", "safer[shift=-2]"),
        ("good", "safer[shift=-2]"),
        ("good", "moved"),
    ]
    for name, survival in (("frail", 0.242), ("sturdy", 0.9)):
        note = row(stable, population=name, case="safer[shift=-2]")["note"]
        assert f"-2 would make death rates negative. The lowest in {name} is {-math.log(survival):.3g}" in note
    gain = row(stable, population="sturdy", case="safer[shift=-0.05]")["r"] - stable.filter(population="sturdy")["r"][0]
    assert gain == pytest.approx(0.05)


def test_an_error_that_does_not_know_its_rows_is_traced_to_them():
    cases = {"brief": {"fertility": {"scale": 2, "start": 3, "until": [2, 5, 1, 6]}}}
    notes = run(GOOD, cases=cases, **SKIP).notes.filter(note_code="skipped")
    assert [note.split(": ")[2][:18] for note in notes["note"]] == ["2 is not after the", "1 is not after the"]


def test_what_fails_only_in_the_projection_keeps_its_stable_row():
    results = run(people(name="fives"), GOOD, years=7, **SKIP)
    assert results.stable["r"].null_count() == 0
    assert set(results.totals["population"]) == {"good"}
    assert "Use 5 or 10" in row(results.notes, note_code="projection_skipped")["note"]


def test_a_bad_place_in_a_tidy_source_goes_with_all_its_years(here):
    rows = [
        pl.DataFrame(people(tfr=90 if (name, year) in {("B", 2025), ("D", 2020)} else 2)["table"]).with_columns(
            population=pl.lit(name), year=year
        )
        for name in "ABCD"
        for year in (2020, 2025)
    ]
    pl.concat(rows).write_csv("towns.csv")
    source = {"source": "towns.csv", "locations": "all", "years": [2020]}
    assert "B 2025" in refusal(run, source)
    stable = run(source, **SKIP).stable
    assert stable.select("population", "tfr").rows() == [
        ("A", pytest.approx(2)),
        ("B", None),
        ("C", pytest.approx(2)),
        ("D", None),
    ]
    assert stable["note"][1].startswith("Skipped: towns.csv: B 2025, female: ")


@pytest.mark.parametrize(
    ("populations", "message"),
    [
        ([matrix([[-1]])], "every population is bad"),
        ([GOOD, matrix([[0, None], [1, 0]], stags=["a", "b"])], "unknown key 'stags'"),
        ([GOOD, GOOD], "is already in"),
        ([GOOD, {"source": "nowhere", "locations": "all"}], "neither a known source"),
    ],
)
def test_a_scenario_that_is_itself_wrong_is_still_refused(populations, message):
    assert message in refusal(run, *populations, **SKIP)


@pytest.mark.parametrize("language", ["en", "pt"])
def test_the_opening_says_how_many_were_skipped_and_features_none_of_them(tmp_path, language):
    populations = matrix([[0, 1], [-0.5, 0]], name="*bad*"), GOOD, matrix([[0, 1], [0.5, 0.6]], name="whole")
    report = Report(tmp_path, *populations, cases=HALF, projection={"years": 0}, language=language, **SKIP)
    counted = {
        "en": "3 of the 6 population-cases. The first is",
        "pt": "3 dos 6 pares de população e caso. O primeiro é",
    }
    assert f"{counted[language]} *bad*" in report.answer
    assert report.answer.count("*bad*") == 1
    assert "*bad*" not in report.markdown


def test_cases_are_compared_over_the_same_populations(tmp_path):
    """Only those with high death rates can take the shift, and they grow fastest."""
    names = ["Japan", "Italy", "Spain", "Sweden", "Norway", "Finland", "Denmark", "Chad", "Niger", "Mali"]
    cases = {"safer": {"mortality": {"shift": -0.0005}}}
    report = Report(tmp_path, places(*names), cases=cases, tables=["stable"], **SKIP)
    middle = 100 * run(places("Chad", "Niger", "Mali")).stable["r"].median()
    table = report.table("Median intrinsic growth")
    assert "Populations: 3 throughout." in report.opening
    assert table["Median intrinsic growth (% a year)"] == [f"+{middle:.2f}", f"+{middle + 0.05:.2f}"]
    assert "Skipped for Japan, in whole or in part: “safer”." in report.answer
    assert "7 of the 20 population-cases" in report.answer
    assert (report.markdown.count("; safer: Skipped"), "2 more notes are not shown" in report.markdown) == (5, True)


def test_stored_reasons_hold_no_path_or_line_and_a_mended_file_is_noticed(here):
    (folder := here / "my project").mkdir()
    (folder / "bad.csv").write_text("0,1\n-0.5,0\n")
    populations = [matrix("bad.csv", name="bad"), GOOD, matrix("late.csv", name="late"), matrix([[-1]], name="typed")]
    scenario = write_yaml(folder / "s.yaml", {"populations": populations, "tables": ["stable", "notes"], **SKIP})
    assert "4 population-cases, of which 3 would be skipped" in cli("validate", scenario).out
    assert cli("run", scenario, "--shard-size", 1).code == 0
    stored = stablepop.read("results/s")
    assert_frame_equal(stored.stable, stablepop.run("my project/s.yaml").stable)
    assert [note.split(": ")[1] for note in stored.stable.filter(pl.col("r").is_null())["note"]] == [
        "bad.csv",
        "there is no file late.csv. Did you mean 'bad.csv'? Paths start from the file that names them.",
        "populations[3].matrix",
    ]
    assert b"my project" not in b"".join(snapshot(here / "results").values())
    (folder / "late.csv").write_text("0,2\n0.5,0\n")
    assert cli("run", scenario, "--shard-size", 1).code == 0
    assert row(stablepop.read("results/s").stable, population="late")["lambda"] == pytest.approx(1)
