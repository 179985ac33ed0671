"""Where a right number would be read wrongly, the report says what it means, and says it beside the number."""

import re

import pytest
from pytest import approx

import invented
import plain
from plain.sources import Place
from reports import Report
from support import matrix, note_codes, places, row, run, table, values

pytestmark = pytest.mark.usefixtures("unpainted")  # these tests read words

FOLLOW = {"rates": "source", "migration": "source"}
WHOLE = matrix([[0, 0.5], [0.3, 0.8]], stages=["young", "adult"])


@pytest.mark.parametrize(
    ("name", "year", "warning"),
    [
        ("China", 1960, "The death rates of 1960 are those of a crisis, and those of 1950-1970 are drawn from them"),
        ("Cambodia", 1970, "those of 1960-1980"),
        ("Rwanda", 1990, "The source has no year inside 1990-2000"),
    ],
)
@pytest.mark.slow_except(0)
def test_a_crisis_between_the_sources_years_is_named_in_the_opening(tmp_path, tenth_years, name, year, warning):
    report = Report(tmp_path, places(name, years=[year]), projection={"years": 10, "rates": "source"})
    assert [each for each in report.summary["warnings"] if each.startswith(f"{name}: ") and warning in each]
    assert report.opening.index(warning) < report.opening.index("![")


@pytest.mark.parametrize(
    ("year", "asked", "warned"),
    [
        (1950, {"years": 5, "projection": {"migration": "source"}}, True),
        (1960, {"analyses": ["growth"]}, True),
        (1960, {"analyses": ["variable_r"]}, True),
        (1960, {"years": 10}, False),
        (1970, {"years": 130, "projection": FOLLOW}, False),
    ],
)
def test_only_results_that_cross_a_crisis_are_warned_of_it(tenth_years, year, asked, warned):
    notes = run(places("China", "France", years=[year]), **asked).notes
    found = notes.filter(notes["note_code"].is_in(["crisis_year", "unexplained_change"]))
    assert found["population"].to_list() == ["China"] * warned


@pytest.mark.parametrize(("missing", "warned"), [(0.049, False), (0.051, True), (-0.051, True)])
def test_the_unexplained_change_is_five_per_cent_of_the_population(tmp_path, missing, warned):
    rates, counts = (getattr(invented.own_people(1)[1][0], name) for name in ("rates", "counts"))
    closed = rates.advance(rates.advance(counts)[0])[0]
    stated = missing * sum(map(sum, counts)) / 10
    place = Place(
        "Here", 1, "steps", {2020: rates, 2030: rates}, {2020: counts, 2030: closed}, {2020: stated, 2030: stated}
    )
    results = run({"source": invented.write_tidy(tmp_path, [place]), "years": [2020]}, years=10, projection=FOLLOW)
    assert ("unexplained_change" in note_codes(results)) == warned


def test_warnings_on_populations_that_are_not_featured_are_counted(tmp_path, tenth_years):
    names = ["China", "Rwanda", "France", "Italy", "Japan", "Brazil", "India"]
    report = Report(
        tmp_path, places(*names, years=[1960]), projection={"years": 40, "rates": "source"}, report={"feature": "India"}
    )
    assert report.summary["warnings"][-1] == "Other populations or years with a warning under Notes: 2."


def test_a_gap_with_no_baseline_is_undefined_at_the_true_horizon(tmp_path):
    pond = table({"age": [0, 1, 2], "survival": [0.5, 0.5, 0]}, year=1994)
    report = Report(tmp_path, pond, cases={"stocking": {"recruitment": {"births": 1000}}}, projection={"years": 11})
    assert row(report.results.gap, quantity="total", time=2005)["gap"] is None
    assert "Gap in size" not in report.markdown
    assert set(re.findall(r"The horizon is (\d+)", report.markdown)) == {"2005"}


@pytest.mark.parametrize(
    ("columns", "ages", "shares"),
    [
        (
            {"age": [0, 49, 50, 51], "survivors": [1, 0.46, 0.45, 0.42], "fertility": [0, 0, 3, 3]},
            ["0-48", "49", "50", "51"],
            ["97.9", "0.7", "0.7", "0.7"],
        ),
        # R0 is 1, so the shares are l at each third: 1, 1/2 and 1/4 in the first row, then 1/8 and 1/8, of 2.
        (
            {"age": [0, 1, 1.3333], "survivors": [8, 1, 1], "fertility": [0, 4, 4]},
            ["0-0.6667", "1", "1.3333"],
            ["87.5", "6.2", "6.2"],
        ),
    ],
)
@pytest.mark.slow_except(0)
def test_a_wide_row_of_the_life_table_has_the_share_of_all_its_ages(tmp_path, columns, ages, shares):
    shown = Report(tmp_path, table(columns), projection={"years": 0}).table("Stable share")
    assert shown["Age"] == ages
    assert list(map(float, shown["Stable share (%)"])) == approx(list(map(float, shares)), abs=0.11)


@pytest.mark.parametrize("language", ["en", "pt"])
@pytest.mark.slow_except(0)
def test_a_group_says_that_it_is_pooled_and_not_a_sum(tmp_path, language):
    report = Report(
        tmp_path, places("Niger", "Japan", groups={"pair": ["Niger", "Japan"]}, years=[2020]), language=language
    )
    niger, japan, pair = values(report.results.totals, "total", time=2120)
    assert pair < (niger + japan) / 4
    said = {"en": "are not the sum of theirs", "pt": "não são a soma"}[language]
    assert [each.split(":")[0] for each in report.summary["warnings"] if said in each] == ["pair"]


def test_the_rates_beside_the_horizon_are_those_of_the_horizon(tmp_path):
    cases = {"longer lives": {"mortality": {"e0": 90, "over": 20}}}
    report = Report(tmp_path, places("Japan"), cases=cases, projection={"years": 80, "rates": "source"})
    then, shown = invented.built_in_place("Japan", 392).rates[2100], report.table("Life expectancy at the")
    assert shown["Life expectancy at the horizon, women (years)"] == [f"{then.e0(0):.1f}", "90.0"]
    assert shown["Life expectancy at the horizon, men (years)"] == [f"{then.e0(1):.1f}", "90.0"]
    assert (
        f"The horizon is 2100. Children per woman at the horizon (TFR): {then.tfr():.2f} throughout." in report.markdown
    )
    assert not re.search("ntrinsic|long run", report.markdown)


def test_constant_rates_need_no_such_words(tmp_path):
    report = Report(tmp_path, places("Japan"), cases={"a": {"mortality": {"e0": 90}}}, projection={"years": 10})
    assert report.table("Life expectancy at the")["Life expectancy at the horizon, women (years)"] == ["87.7", "90.0"]
    assert "The rates in this table" not in report.markdown
    assert "Warning" not in report.answer


def test_a_target_that_is_a_flow_names_its_period_and_may_be_yearly(tmp_path):
    cases = {
        name: {"changes": [{"fertility": {"tfr": "solve"}}], "target": {column: value, "time": 2050}}
        for name, column, value in (("a", "births", 5e6), ("b", "births_per_year", 1e6), ("c", "growth_factor", 0.98))
    }
    report = Report(tmp_path, places("Japan"), cases=cases, projection={"years": 35, "rates": "source"})
    assert values(report.results.totals, "births", time=2050)[1:3] == approx([5e6, 5e6])
    assert "5.00 million births in all from 2050 to 2055 (1.00 million per year)" in report.answer
    assert "reach 1.00 million births per year from 2050 to 2055" in report.answer
    assert report.table("What it takes")["Target"][2] == "Bring the growth factor to 0.98 per 5 years in 2050"


def test_fixed_births_of_people_name_their_period(tmp_path):
    report = Report(tmp_path, places("Japan"), cases={"a": {"recruitment": {"births": 1e6}}}, projection={"years": 0})
    assert "Warning for “a”. Fixed births are those of a whole step, whose length is 5." in report.answer


def test_net_migrants_of_some_ages_come_with_the_total_and_the_reason(tmp_path):
    cases = {
        "workers": {"migration": {"net": 1e5, "ages": "20-34"}},
        "later": {"migration": {"net": 1e5, "sex": "male", "start": 2025}},
        "everyone": {"migration": {"net": 1e5}},
    }
    report = Report(tmp_path, places("Germany"), cases=cases, projection={"years": 10, **FOLLOW})
    first, second = invented.built_in_place("Germany", 276).migrants(2020, 2)
    workers = 1e5 + sum(sum(own) - sum(own[4:7]) for own in first) / 5
    assert f"Under “workers”, net migration comes to {round(workers, -3):,.0f} a year from 2020 to" in report.answer
    assert (
        f"“later”, net migration comes to {round(1e5 + sum(second[0]) / 5, -3):,.0f} a year from 2025" in report.answer
    )
    assert "Warning for “workers” and “later”." in report.answer
    assert "The other migrants stay" in report.answer


def test_survival_past_one_is_a_warning_beside_the_answer(tmp_path):
    adults = {"from": "adult", "to": "adult"}
    cases = {
        "needed": {"changes": [{"matrix": {"value": "solve", **adults}}], "target": {"lambda": 1.2}},
        "protect": {"matrix": {"scale": 1.4, **adults}},
        "for a while": {"matrix": {"scale": 1.4, "until": 2, **adults}},
        "swept": {"matrix": {"scale": [1, 1.1, 1.2, 1.3, 1.4], **adults}},
        "to exactly 1": {"matrix": {"scale": 1.25, **adults}},
        "after the horizon": {"matrix": {"scale": 1.4, "start": 3, "until": 4, **adults}},
        "more young": {"matrix": {"scale": 9, "from": "adult", "to": "young"}},
    }
    report = Report(tmp_path, WHOLE, cases=cases, projection={"years": 3})
    assert row(report.results.solutions)["value"] == approx(1.2 - 0.15 / 1.2)
    assert "Warning for “needed”, “protect”, “swept” and “for a while”. The entries from stage adult" in report.answer
    warned = report.results.notes.filter(note_code="survival_above_one")["case"]
    assert warned.to_list() == ["needed", "protect", "swept[scale=1.3]", "swept[scale=1.4]", "for a while"]


def test_the_projections_table_gives_the_ends_and_the_peak_of_the_plain_projection(tmp_path):
    written, (brazil, _) = invented.built_in(2020)
    totals = plain.run([brazil], {"projection": {"steps": 12, "rates": "source"}})["totals"]
    first, last, peak = totals[0], totals[-1], max(totals, key=lambda each: each["total"])
    assert first["time"] < peak["time"] < last["time"]
    report = Report(tmp_path, *written, projection={"years": 60, "rates": "source"})
    shown = report.table("Peak in") | report.table("Median age")
    assert report.summary["headline"] == (
        f"Brazil: On the source's path with no migration, its population would go from {first['total'] / 1e6:.0f} "
        f"million in 2020 to {last['total'] / 1e6:.0f} million in 2080 "
        f"(−{100 - 100 * last['total'] / first['total']:.1f}%), with a peak of {peak['total'] / 1e6:.0f} million in "
        f"{peak['time']} or near it."
    )
    assert {header: cells[0] for header, cells in shown.items()} == {
        "Population": "Brazil",
        "Size at the start": f"{first['total'] / 1e6:.0f} million",
        "Size at the horizon": f"{last['total'] / 1e6:.0f} million",
        "Peak in": str(peak["time"]),
        "Peak size": f"{peak['total'] / 1e6:.0f} million",
        "Median age at the horizon (years)": f"{last['median_age']:.1f}",
        "Aged 65+ at the horizon (%)": f"{100 * last['share_65_plus']:.1f}",
        "Dependants per 100 at the horizon": f"{last['dependency_ratio']:.1f}",
    }


@pytest.mark.parametrize("tables", [{}, {"tables": ["stable"]}, {"tables": ["totals"]}])
@pytest.mark.slow_except(0)
def test_a_median_over_only_the_populations_that_reach_a_target_says_so(tmp_path, tables):
    """Without a single birth, the seven large countries would still have over 30 million people in 2030."""
    names = ["Japan", "Italy", "Spain", "China", "India", "Brazil", "Nigeria", "Chad", "Niger", "Mali"]
    targets = {"some": {"total": 25e6, "time": 2030}, "none": {"total": 1, "time": 2030}, "all": {"nrr": 1}}
    cases = {name: {"changes": [{"fertility": {"tfr": "solve"}}], "target": aim} for name, aim in targets.items()}
    report = Report(tmp_path, places(*names), cases=cases, projection={"years": 10}, **tables)
    assert "The target of “some” is in reach for only 3 of the 10 populations." in report.markdown
    assert report.markdown.count("is in reach for only") == 1
