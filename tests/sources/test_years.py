"""Any base year: ranges, the default, `projection.to`, and the crises that the built-in data cannot see."""

import pytest

from agreement import FOLLOW
from reports import Report
from support import THREE_AGES, note_codes, places, refusal, run, table


def test_ranges_of_years():
    years = [1999, {"from": 2000, "to": 2011, "step": 5}, {"from": 2024, "to": 2025}]
    assert run(places("Peru", years=years)).stable["year"].to_list() == [1999, 2000, 2005, 2010, 2024, 2025]
    assert "write a range of years as {from: 2000, to: 2025}" in refusal(run, places("Peru", years="2000-2025"))
    assert "must rise" in refusal(run, places("Peru", years={"from": 2025, "to": 2000}))
    assert "has no 2101 for Peru. The nearest is 2100. It has 1950-2100." in refusal(run, places("Peru", years=[2101]))


def test_no_year_is_2020_and_the_report_says_how_to_start_later(tmp_path, unpainted):
    for number, (entry, told) in enumerate([(places("Peru"), True), (places("Peru", years=[2020]), False)]):
        (folder := tmp_path / str(number)).mkdir()
        report = Report(folder, entry, tables=["cases"])
        assert ("starts from 2020, a year of pandemic. To start later, add `years: [2026]`" in report.answer) == told
    assert run(places("Peru")).stable["year"].to_list() == [2020]


def test_every_base_year_is_projected_to_the_same_year():
    results = run(
        places("Peru", years=[2020, 2025, 2040]), table(THREE_AGES, year=2028), years=None, projection={"to": 2030}
    )
    times = dict(results.totals.group_by("year").agg("time").iter_rows())
    assert times == {2020: [2020, 2025, 2030], 2025: [2025, 2030], 2028: [2028, 2029, 2030]}
    assert results.notes.filter(note_code="time_before_start")["year"].to_list() == [2040]
    assert results.totals.filter(year=2025).equals(run(places("Peru", years=[2025]), years=5).totals)


@pytest.mark.parametrize(
    ("population", "projection", "message"),
    [
        (
            places("Peru", years=[2026]),
            {"to": 2100},
            "steps of 5 from 2026, and passes over 2100. Use 2096 or 2101, or give the population `step: 1`.",
        ),
        (places("Peru", years=[2026]), {"to": 50}, "to: 50 is before the base year of Peru (2026)"),
        (places("Peru"), {"to": 2100, "steps": 3}, "gives both to and steps"),
        (table(THREE_AGES), {"to": 2050}, "test has no base year"),
    ],
)
def test_a_horizon_that_cannot_be(population, projection, message):
    assert message in refusal(run, population, years=None, projection=projection)


def test_a_scenario_for_all_tenth_years_still_runs_and_tells_of_the_years_that_miss_its_times():
    solved = {"changes": [{"fertility": {"tfr": "solve"}}], "target": {"tfr": 3, "time": 2100}}
    results = run(places("Peru", years="all"), years=150, projection={"times": [2100]}, cases={"solved": solved})
    fifths = list(range(1950, 2101, 5))
    assert results.totals.filter(case="baseline")["year"].to_list() == fifths
    assert results.solutions.drop_nulls("value")["year"].to_list() == fifths
    assert len(results.notes.filter(note_code="time_between_steps")) == 2 * (151 - len(fifths))


@pytest.mark.parametrize(
    ("entry", "asked", "warnings"),
    [
        (places("Cambodia", years=[1977]), {}, ["crisis_unseen"]),
        (places("Cambodia", years=[1990], rates_year=1977), {}, ["crisis_unseen"]),
        (places("China", years=[1963]), {}, ["crisis_year"]),
        (places("China", years=[1960]), {"years": 10}, []),
        (places("China", years=[1950]), {"years": 10, "projection": FOLLOW}, ["crisis_year"]),
        (places("China", years=[1950]), {"analyses": ["growth"]}, ["crisis_year"]),
        (places("Ukraine", years=[2020]), {"years": 10}, []),
        (places("Ukraine", years=[2020]), {"years": 10, "projection": FOLLOW}, ["crisis_unseen"]),
        (places("Ukraine", years=[2025]), {"years": 10, "projection": FOLLOW}, ["crisis_unseen"]),
        (places("Ukraine", years=[2026]), {"years": 10, "projection": FOLLOW}, []),
        (places("France", years=[2021]), {}, ["crisis_pandemic"]),
        (places("France", years=[2015]), {"years": 10, "projection": FOLLOW}, []),
        (places("Eastern Europe", years=[2025]), {}, ["crisis_elsewhere"]),
        (places("World", years=[2025]), {}, []),
        (
            places("France"),
            {"cases": {"a": {"mortality": {"like": {"location": "PSE", "year": 2024}}}}},
            ["crisis_elsewhere"],
        ),
    ],
)
def test_only_results_that_touch_a_crisis_are_warned_of_it(entry, asked, warnings):
    assert [code for code in run(entry, **asked).notes["note_code"] if code.startswith("crisis")] == warnings


def test_the_warning_opens_the_report(tmp_path, unpainted):
    report = Report(tmp_path, places("Rwanda", "Eastern Asia", years=[1964, 1994]), tables=["totals"])
    assert "Rwanda, 1994: The built-in data does not see a crisis or a wave of migration in 1991-1999" in report.answer
    assert "These results draw on China (1951-1969), where" in report.answer
    assert "crisis_unseen" not in note_codes(run(places("Rwanda", years=[2005])))
