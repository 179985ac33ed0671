"""Each sentence and table on random runs, against the result tables."""

import re

import pytest

import invented
import stablepop
from agreement import FOLLOW
from reports import Report
from support import places, row

pytestmark = pytest.mark.usefixtures("unpainted")
BRAZIL, MORE = places("Brazil", years=[2025]), {"more": {"fertility": {"add": 0.3}}}


def millions(found, sign=""):
    return [f"{found[name] / 1e6:{sign}#.3g}".rstrip(".") + " million" for name in ("q50", "q10", "q90")]


def per_cent(frame, **where):
    return f"{100 * row(frame, **where)['probability']:.0f}%"


def test_the_opening_gives_medians_ranges_gaps_and_chances(tmp_path):
    scenario = {"projection": {"to": 2060, **FOLLOW}, "uncertainty": {"threshold": 2.045e8}}
    report = Report(tmp_path, BRAZIL, cases=MORE, measures={"pupils": {"ages": "5-19"}}, **scenario)
    last, results = report.results.intervals.filter(time=2060), report.results
    peak, smaller = (per_cent(results.chances, case="baseline", outcome=name) for name in ("past_peak", "smaller"))
    risk, sizes = (
        per_cent(results.risk, case="baseline", time=2060),
        millions(row(last, case="baseline", quantity="total")),
    )
    pupils, more = (
        millions(row(last, case="baseline", quantity="pupils")),
        millions(row(last, case="more", quantity="total")),
    )
    for sentence in (
        "its population in 2060 would be {} at the median, with an 80% range from {} to {}.".format(*sizes),
        "“pupils” in 2060 has a median of {} and an 80% range from {} to {}.".format(*pupils),
        f"has peaked before 2060 is {peak}, and that it is then smaller than in 2025, {smaller}.",
        f"In the baseline, the chance that it is under 204,500,000 at some time up to 2060 is {risk}.",
        "Under “more” it would be {} ({} to {}), ".format(*more),
        "a gap to the baseline of {} ({} to {}).".format(*millions(row(last, quantity="total_gap"), "+")),
    ):
        assert sentence in report.answer
    table = report.table("95% range")
    assert [table[name][0] for name in ("Median size", "80% range: from", "80% range: to")] == sizes
    assert [table[name][0] for name in table if name.startswith("Chance")] == [risk, peak, smaller]
    assert (
        report.table("95% range")["95% range: to"][1]
        == f"{row(last, case='more', quantity='total')['q975'] / 1e6:.0f} million"
    )
    assert {"fan_of_cases", "fan_gap", "fan_rates", "fan_measures-1", "pyramid_bands"} <= report.figures.keys()
    assert "1,000 random runs" in report.markdown
    assert re.search("leave out wars, revisions of the starting data.*Past 30 years they are untested", report.markdown)
    assert "as given" not in report.markdown


def test_few_runs_and_fixed_migration_are_said_and_nothing_is_certain(tmp_path):
    report = Report(
        tmp_path, places("Japan", years=[2025]), projection={"to": 2075, "times": [2050]}, uncertainty={"runs": 60}
    )
    assert "In 2050 its population" in report.answer
    assert "peaked before 2075 is over 95%" in report.answer
    assert report.table("95% range")["Horizon of the next two"] == ["2075"]
    assert "takes the scenario's migration as given" in report.markdown
    assert "With so few runs" in report.markdown


def test_many_populations_are_counted(tmp_path):
    countries = places("Japan", "Italy", "Brazil", "Chad", "Niger", "Mali", "Chile", years=[2025])
    report = Report(tmp_path, countries, projection={"to": 2055, **FOLLOW}, uncertainty={"runs": 200}, language="pt")
    likely = report.results.chances.filter(report.results.chances["probability"] > 0.5)["outcome"].to_list()
    peaked, smaller = likely.count("past_peak"), likely.count("smaller")
    assert peaked > smaller > 0
    assert f"para {peaked} das 7 populações, e terminar menor do que no início, para {smaller}." in report.answer
    assert len(report.table("Intervalo de 95%")["População"]) == 7


def test_a_small_places_life_expectancy_has_its_interval(tmp_path):
    report = Report(tmp_path, *invented.counted(1)[0], projection={"years": 0}, uncertainty=True)
    men = row(report.results.sampling, sex="male", age=0)
    assert "{life_expectancy:.1f} years for men (95% interval: {q025:.1f} to {q975:.1f})".format(**men) in report.answer
    assert report.table("95% interval")["95% interval: to"][1] == f"{men['q975']:.2f}"


def test_a_report_without_runs_says_nothing_of_them(tmp_path):
    assert not re.search("[Rr]ange|[Cc]hance that|runs", Report(tmp_path, BRAZIL, cases=MORE).markdown)


@pytest.mark.parametrize("name", ["intervals", "intervals_age", "chances", "risk", "sampling"])
@pytest.mark.slow_except(0)
def test_each_table_alone_is_the_same_and_gives_a_report(tmp_path, name):
    scenario = {"cases": MORE, "projection": {"steps": 2}, "uncertainty": {"runs": 20, "threshold": 5e6}}
    (town,), _ = invented.counted(1)
    report = Report(tmp_path, town, tables=[name], **scenario)
    assert report.results.tables[name].equals(stablepop.run({"populations": town, **scenario}).tables[name])
    assert "pyramid_bands" in report.figures if name == "intervals_age" else "## Ranges and chances" in report.markdown


def test_a_report_says_why_it_has_no_ranges(tmp_path):
    assert "There are no ranges here" in Report(tmp_path, BRAZIL, projection={"years": 0}, uncertainty=True).markdown
