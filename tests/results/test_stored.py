import json
import math
import shutil

import polars as pl
import pytest
from polars.testing import assert_series_equal

import stablepop
from stablepop.scenario.document import read_document
from stablepop.stages import Study
from stablepop.workflow.compare import differences
from support import FORMAT_1, cli, refusal

# The columns in which today's results differ from the stored ones, and why the stored ones were wrong.
CORRECTED = {
    ("growth", "migration"): "one year's stated migration stood for the decade; it is now the residual",
    ("growth", "momentum"): "it took the error of that migration",
}
ADDED_NOTES = ["growth_holds_error"]
# Portugal's migrants drifted from one step to the next between its two counts, which are ten years apart.
FOLLOW_THE_MIGRANTS = ("projection", "totals", "gap")


def without_portugals_future(frame):
    return frame.filter((pl.col("population") != "Portugal") | pl.col("time").is_null())


def as_corrected(stored):
    """Return the stored tables, with the one bound that was wrong: with no births, `Stages` halves every year."""
    low = pl.when(population="Stages").then(math.log(0.5)).otherwise("reachable_low")
    return stored.tables | {"solutions": stored.solutions.with_columns(reachable_low=low)}


def test_results_of_format_1_open_whole_and_their_scenario_gives_them_again(here, tenth_years, unpainted):
    """The built-in data are cut to the years from which the stored results were made."""
    shutil.copytree(FORMAT_1, here, dirs_exist_ok=True)
    stored = stablepop.read("results/everything")
    assert set(stored.tables) == {path.stem for path in here.glob("results/everything/*.parquet")}
    assert cli("export", "results/everything", "--to", "csv").code == 0
    assert cli("run").code == 0
    fresh = stablepop.read("results/everything")
    for name, frame in as_corrected(stored).items():
        now = fresh.tables[name]
        now = now.filter(~pl.col("note_code").is_in(ADDED_NOTES)) if name == "notes" else now
        if name in FOLLOW_THE_MIGRANTS:
            now = without_portugals_future(now)
            frame = without_portugals_future(frame)
        for column in frame.columns:
            if (name, column) in CORRECTED:
                assert (now[column] - frame[column]).abs().min() > 1e-6, CORRECTED[name, column]
            elif column not in ("note", "details"):
                assert_series_equal(now[column], frame[column], rel_tol=1e-7, abs_tol=1e-6)
    parts = [results.growth["migration"] + results.growth["momentum"] for results in (stored, fresh)]
    assert_series_equal(*parts, rel_tol=1e-12, abs_tol=0)
    was, now = (results.totals.filter(population="Portugal", case="baseline") for results in (stored, fresh))
    assert was["net_migrants"][0] != pytest.approx(was["net_migrants"][1], rel=0.01)
    assert now["net_migrants"][0] == pytest.approx(now["net_migrants"][1], rel=1e-9)
    assert_series_equal(now["total"][[0, 2]], was["total"][[0, 2]], rel_tol=1e-12)


def test_the_years_between_change_only_what_follows_the_sources_future():
    stored = stablepop.read(FORMAT_1 / "results/everything")
    fresh = stablepop.run(FORMAT_1 / "everything.yaml")
    following = {"projection", "totals", "gap", "growth", "variable_r", "variable_r_age", "notes"}
    for name, frame in as_corrected(stored).items():
        assert set(frame.columns) <= set(fresh.tables[name].columns)
        for column in set(frame.columns) - {"note"} if name not in following else ():
            assert_series_equal(fresh.tables[name][column], frame[column], rel_tol=1e-7, abs_tol=1e-6)
    ends = [results.totals.filter(code=620, case="baseline", time=2030)["total"] for results in (stored, fresh)]
    assert_series_equal(*ends, rel_tol=1e-12)


@pytest.mark.parametrize(
    ("more", "changed"),
    [({}, False), ({"bad_populations": "skip"}, True), ({"cases": {}}, True)],
)
def test_keys_that_a_later_release_added_are_no_change_of_the_scenario(here, more, changed):
    folder = FORMAT_1 / "results/everything"
    study = Study.of(read_document(FORMAT_1 / "everything.yaml").data | more)
    record = json.loads((folder / "provenance.json").read_text())
    today = study.scenario.model_dump(mode="json", by_alias=True, exclude_none=True)
    assert today != record["scenario"]
    (here / "provenance.json").write_text(json.dumps(record | {"scenario": today}))
    (here / "report.md").write_text("")
    assert any("'scenario' has changed" in line for line in differences(folder, here, study)) == changed


def test_a_later_format_is_refused(here):
    pl.DataFrame({"r": [1]}).write_parquet("stable.parquet", metadata={"stablepop_format": "99"})
    assert "Upgrade stablepop" in refusal(stablepop.read, ".")
    assert "no result tables" in cli("export", "nowhere", "--to", "csv").err
