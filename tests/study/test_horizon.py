"""`projection.times`."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from reports import Report
from support import STAGES, matrix, places, refusal, row, run

CASES = {"both": [{"fertility": {"tfr": 1.5, "over": 20}}, {"mortality": {"scale": 0.8}}]}


def test_the_rows_kept_are_those_of_the_whole_projection():
    populations, future = places("Peru", years=[1990, 2020]), {"rates": "source", "migration": "source"}
    whole = run(populations, cases=CASES, years=50, projection=future)
    some = run(populations, cases=CASES, years=50, projection=future | {"times": [2030, "horizon", 2000, 2030]})
    kept = pl.col("time").is_in([2000.0, 2030.0]) | (pl.col("time") == pl.col("year") + 50) | pl.col("time").is_null()
    for name in ("totals", "projection", "gap"):
        assert_frame_equal(some.tables[name], whole.tables[name].filter(kept), check_exact=True)
    early = row(some.notes, note_code="time_before_start", case="baseline")
    assert (early["year"], early["note"].split()[0]) == (2020, "2000")


@pytest.mark.parametrize(
    ("time", "mend"),
    [
        (2033, "runs from 2020 to 2070 in steps of 5. Use 2030 or 2035, or give the population `step: 1`."),
        (2100, "Use a time in that span, or horizon, or lengthen the projection."),
        (30, "Use a time in that span, or horizon."),
        ("end", "should be a number"),
    ],
)
def test_a_time_that_the_projection_does_not_have(time, mend):
    message = refusal(run, places("Peru"), years=50, projection={"times": [2020, time]})
    assert message.startswith("scenario: projection.times[1]: ")
    assert mend in message


def test_the_report_takes_no_kept_time_for_the_start_the_peak_or_the_horizon(tmp_path):
    cases = {"low": {"fertility": {"scale": 0.5}}, "range": {"fertility": {"tfr": [1, 1.2, 1.4, 1.6, 1.8]}}}
    settings = {"projection": {"times": [2040, 2080]}, "cases": cases, "tables": ["stable", "totals", "gap"]}
    report = Report(tmp_path, places("Brazil"), **settings)
    low, least, most = (
        row(run(places("Brazil"), cases=cases, years=100).totals, case=case, time=2080)["total"] / 1e6
        for case in ("low", "range[tfr=1]", "range[tfr=1.8]")
    )
    assert f"In 2080 it would number {low:.3g} million" in report.answer
    assert f"its size in 2080 runs from {least:.3g} million to {most:.3g} million" in report.answer
    assert "horizon" not in report.markdown.lower()
    assert not [header for header in report.table("Size at that time") if "eak" in header]
    assert "Size at the start: 209 million" in report.markdown


def test_one_kept_time_draws_no_path(tmp_path):
    report = Report(tmp_path, matrix(STAGES), projection={"times": "horizon"}, tables=["totals"])
    assert not report.figures
    assert f"it would number {row(report.results.totals)['total']:,.0f} after 20 years" in report.answer
