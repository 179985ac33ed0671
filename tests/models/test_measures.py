"""Measures and events, against sums over the projection's own rows."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from agreement import FOLLOW
from reports import Report
from support import THREE_AGES, changed, cli, note_codes, people, places, refusal, row, run, table, values, write_yaml

CHILE = places("Chile", years=[2026], step=1)


def measured(measure, population=CHILE, years=4, **more):
    """Its values, and the counts by time, sex and age."""
    results = run(population, years=years, measures={"m": measure}, **more)
    counts = (
        results.projection["count"].to_numpy().reshape(len(results.totals), results.projection["sex"].n_unique(), -1)
    )
    return results.measures["value"].to_numpy(), counts


def test_ages_include_both_ends_and_exact_ages_take_part_of_a_year():
    found, counts = measured({"ages": "6-17", "sex": "male"})
    assert_allclose(found, counts[:, 1, 6:18].sum(axis=1))
    found, counts = measured({"from_age": {2027: 65, 2029: 66}})
    assert_allclose(found, counts[..., 66:].sum(axis=(1, 2)) + counts[..., 65].sum(axis=1) * [1, 1, 0.5, 0, 0])


def test_five_year_groups_are_cut_evenly_with_a_warning():
    results = run(places("Chile"), years=5, measures={"m": {"ages": "6-17"}})
    counts = results.projection["count"].to_numpy().reshape(2, 2, 21).sum(axis=1)
    assert_allclose(results.measures["value"], counts[:, 1:4] @ [0.8, 1, 0.6])
    assert "measure_cuts_groups" in note_codes(results)
    assert "measure_cuts_groups" not in note_codes(run(places("Chile"), years=5, measures={"m": {"ages": "5-19"}}))


FILES = {
    "long": "age,sex,rate\n0-64,female,0.5\n65+,female,0.1\n0-64,male,0.8\n65+,male,0.2\n",
    "wide, in per cent": "In work\n\nAge group;Total (%);Males (%);Females (%)\n0-64;65,0;80,0;50,0\n65+;15;20;10\n",
    "cells in per cent": "Idade,Homens,Mulheres\n0 a 64,80%,50%\n65 ou mais,20%,10%\nFonte: inventada\n",
    "bare groups": "age,female,male\n"
    + "".join(f"{age},{0.5 if age < 65 else 0.1},{0.8 if age < 65 else 0.2}\n" for age in (0, 1, *range(5, 101, 5))),
    "single ages, backward": "age,female,male\n"
    + "".join(f"{age},{0.5 if age < 65 else 0.1},{0.8 if age < 65 else 0.2}\n" for age in range(110, -1, -1)),
}


@pytest.mark.parametrize("name", FILES)
def test_weights_as_people_save_them(here, name):
    (here / "w.csv").write_text(FILES[name])
    found, counts = measured({"weights": "w.csv"})
    assert_allclose(found, counts[..., :65].sum(axis=2) @ [0.5, 0.8] + counts[..., 65:].sum(axis=2) @ [0.1, 0.2])


def test_weights_by_year_and_from_one_of_several_columns(here):
    (here / "w.csv").write_text("year,age,Home,Hospital\n2027,80+,1,100\n2029,80+,1,200\n")
    found, counts = measured({"from_age": 80, "weights": {"path": "w.csv", "column": "hospital", "per": 10}})
    assert_allclose(found, counts[..., 80:].sum(axis=(1, 2)) * [10, 10, 15, 20, 20])


@pytest.mark.parametrize("held", ["dependency_old", "dependency_ratio", "dependency_young"])
def test_the_age_that_holds_a_ratio_gives_that_ratio(held):
    ages, _ = measured({"age_that_holds": held}, years=20)
    bound = "young" if held == "dependency_young" else "old"
    assert ages[0] == {"young": 15, "old": 65}[bound] != ages[-1]
    first, last = (
        run(CHILE, years=1).totals[held][0],
        run(CHILE, years=20, age_bounds={bound: ages[-1]}).totals[held][-1],
    )
    assert last == approx(first, rel=1e-10)


def test_the_age_that_holds_a_ratio_follows_another_age_that_moves():
    """Work starts at 20 and then at 25, so fewer are at work, and the age of retirement has to make up for them."""
    measures = {
        "workers": {"from_age": {2026: 20, 2031: 25}, "under_age": 65},
        "retired": {"from_age": 65},
        "support": {"ratio": ["workers", "retired"]},
        "age": {"age_that_holds": "support"},
    }
    results = run(CHILE, years=5, measures=measures)
    counts = results.projection["count"].to_numpy().reshape(6, 2, -1).sum(axis=1)
    support = counts[0, 20:65].sum() / counts[0, 65:].sum()
    expected = []
    for first_age, people_by_age in zip(range(20, 26), counts, strict=True):
        adults = people_by_age[first_age:]
        workers = adults.sum() * support / (1 + support)
        expected.append(first_age + np.interp(workers, [0, *adults.cumsum()], range(len(adults) + 1)))
    assert_allclose(values(results.measures, "value", measure="age"), expected, rtol=1e-9)


def test_the_age_with_years_left_is_read_off_the_life_table():
    expectancy = row(run(CHILE).life_table, sex="male", age=70)["life_expectancy"]
    assert measured({"age_with_years_left": expectancy, "sex": "male"})[0] == approx(70)


@pytest.mark.parametrize(
    "measures",
    [
        {"m": {"from_age": 105}},
        {"m": {"age_with_years_left": 120}},
        {"nobody": {"weights": {"0+": 0}}, "m": {"ratio": ["total", "nobody"]}},
        {
            "a": {"ages": "20-64", "weights": {"20-64": 1}},
            "b": {"ages": "65+"},
            "r": {"ratio": ["a", "b"]},
            "m": {"age_that_holds": "r"},
        },
    ],
)
def test_what_is_undefined_is_null_with_a_note(measures):
    results = run(CHILE, years=3, measures=measures)
    assert row(results.measures, measure="m", time=2029)["value"] is None
    assert row(results.notes, note_code="measure_undefined")["details"] == '{"measure": "m"}'


@pytest.mark.parametrize("population", [CHILE, places("Niger", "Western Europe"), people()])
def test_events_add_up_to_the_totals_and_are_made_only_when_named(population):
    results = run(population, years=10, projection=FOLLOW, tables=["usual", "events"])
    for flow in ("births", "deaths", "net_migrants"):
        sums = results.events.group_by("population", "time", maintain_order=True).agg(pl.col(flow).sum())
        assert_allclose(sums[flow], results.totals[flow].drop_nulls(), atol=1e-6)
    assert results.events["deaths"].min() > 0
    assert "events" not in run(population, years=10).tables


def test_a_stationary_population_dies_as_its_life_table_does():
    """So deaths are by age at death, and not by age at the start of the step."""
    results = changed(people(), {"recruitment": {"births": 5000}}, years=300, tables=["events", "life_table"])
    deaths = values(results.life_table, "deaths", case="case")
    events = results.events.filter(case="case", time=295)
    assert_allclose(events["deaths"], 5000 * np.append(deaths[:2].sum(), deaths[2:]))
    assert events["births"].null_count() == len(events)


def test_animals_have_no_measures_and_the_notes_say_so():
    results = run(table(THREE_AGES), places("Chile"), years=5, measures={"m": {"ages": 0}}, tables=["usual", "events"])
    assert set(results.measures["population"]) == set(results.events["population"]) == {"Chile"}
    assert row(results.notes, note_code="measures_for_people")["population"] == "test"


OLD = {"old": {"ages": "65+"}}


@pytest.mark.parametrize(
    ("measures", "message"),
    [
        ({"a": {"ratio": ["a", "total"]}}, "measures.a: is worked out from itself (a → a)"),
        ({"a": {"ratio": ["b", "total"]}, "b": {"ratio": ["total", "a"]}}, "(a → b → a)"),
        (OLD | {"a": {"ratio": ["old", "old"]}}, "over itself, which is always 1"),
        (OLD | {"a": {"ratio": ["olds", "total"]}}, "there is no measure 'olds'. Did you mean 'old'?"),
        (OLD | {"a": {"ratio": ["old"]}}, "should name two measures"),
        (OLD | {"a": {"age_that_holds": "old"}}, "'old' has no age to move"),
        ({"a": {"age_that_holds": "median_age"}}, "there is no measure 'median_age'"),
        ({"births": {"of": "births"}}, "'births' is a column of totals"),
        ({"a": {}}, "is empty"),
        ({"a": {"ages": "6-17", "under_age": 12}}, "already sets both ends"),
        ({"a": {"ages": "6-17", "age_with_years_left": 12}}, "does not go with `ages`"),
        ({"a": {"from_age": [60, 65]}}, "Give each other age its own measure"),
        ({"a": {"from_age": 60, "under_age": {2026: 62, 2028: 60}}}, "counts nobody in 2028"),
        ({"a": {"of": "births", "sex": "male"}}, "not told by sex"),
        (
            {"a": {"weights": {"15-39": 1, "50-64": 2}}},
            "measures.a: the table has no number for ages 0-14, 40-49, 65+.",
        ),
        ({"a": {"weights": {"female": {"0+": 1}}}}, "no number for ages 0+ of sex male"),
        ({"a": {"ages": "0-9", "weights": {0: 1, 1: 1, 2: 1, 4: 1, 5: 1, "6+": 1}}}, "no number for ages 3."),
        ({"a": {"weights": dict.fromkeys(range(0, 86, 5), 1)}}, "no number for ages 90+"),
        ({"a": {"weights": {"0-64": 1, "60+": 2}}}, "age 60 lies in two rows"),
        ({"a": {"weights": {"children": 1}}}, "weights: 'children' is not an age"),
        ({"a": {"weights": {"0+": "much"}}}, "0+: should be a number"),
        ({"a": {"weights": 3}}, "should be a file, or ages with their numbers"),
    ],
)
def test_a_measure_without_meaning_is_refused(measures, message):
    assert message in refusal(run, CHILE, years=4, measures=measures)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "age,cost,price\n0+,1,2\n",
            "w.csv: has several columns of numbers: cost, price. Choose one, like {path: w.csv, column: 'cost'}",
        ),
        ("age,cost (thousands)\n0+,1\n", "per: 0.001} to multiply"),
        ("age,cost\n0-9,1\n10-19,\n20+,3\n", "w.csv has no number for ages 10-19"),
        ("age,cost\n0-9,1\n10+,dear\n", "line 3"),
        ("country,age,cost\nChile,0+,1\nPeru,0+,2\n", "holds Chile, Peru"),
        ("age,cost\n0,1\n0.5,1\n", "0.5 is not a whole age"),
        ("cost\n1\n", "Head the ages `age`"),
    ],
)
def test_a_file_of_weights_that_is_in_doubt_is_refused(here, text, message):
    (here / "w.csv").write_text(text)
    assert message in refusal(run, CHILE, years=1, measures={"a": {"weights": "w.csv"}})


def test_a_measure_as_a_target_needs_a_time():
    case = {"changes": [{"fertility": {"tfr": "solve"}}], "target": {"old": 5}}
    assert "target: 'old' is a measure. Add `time`." in refusal(run, CHILE, measures=OLD, cases={"a": case})


def test_a_changed_measure_or_file_of_weights_is_computed_again(here, unpainted):
    scenario = {"populations": [places("Chile")], "projection": {"years": 5}, "tables": ["measures"]}
    found = []
    for ages, weight, stages in (("0+", 1, 6), ("0+", 2, 6), ("65+", 2, 2)):
        (here / "w.csv").write_text(f"age,cost\n0+,{weight}\n")
        write_yaml(here / "s.yaml", scenario | {"measures": {"m": {"ages": ages, "weights": "w.csv"}}})
        assert len(cli("run", "s.yaml").computed()) == stages
        found.append(pl.read_parquet(here / "results/s/measures.parquet")["value"][0])
    assert found[1] == approx(2 * found[0]) and found[2] < found[0]


@pytest.mark.parametrize("language", ["en", "pt"])
def test_names_stay_text_in_the_report(tmp_path, language):
    name = "<b>$x$ | *{y}*"
    measures = {name: {"ages": "6-17", "weights": {"0+": 2}}, "r": {"ratio": [name, "total"]}}
    report = Report(tmp_path, CHILE, measures=measures, projection={"years": 2}, language=language, tables=["measures"])
    assert f"“{name}”" in report.answer and "<b>" not in report.html + report.markdown
    assert "$x$" in report.figures["measures-1"]


def test_events_alone_open_the_report_with_two_groups(tmp_path, unpainted):
    report = Report(tmp_path, places("Chile", years=[2025]), projection={"years": 5}, tables=["events"])
    events = report.results.events
    deaths, births = (
        events.filter(pl.col("age") >= 80)["deaths"].sum(),
        events.filter(pl.col("age") < 20)["births"].sum(),
    )
    assert f"deaths at 80 and over number {round(deaths / 5, -2):,.0f} a year from 2025 to 2030." in report.answer
    assert f"Births to mothers under 20 number {births / 5:,.0f} a year from 2025 to 2030." in report.answer


def test_a_large_sweep_gives_each_measures_range(tmp_path, unpainted):
    cases = {"swept": {"migration": {"net": [0, 1e5, 2e5, 3e5, 4e5], "ages": "65+"}}}
    report = Report(tmp_path, CHILE, measures=OLD, cases=cases, projection={"years": 1}, tables=["measures"])
    least = row(report.results.measures, case="baseline", time=2027)["value"] / 1e6
    assert f"“swept”, “old” runs from {least:.2f} million to {least + 0.4:.2f} million in 2027." in report.answer


def test_with_no_projection_the_base_year_is_measured(tmp_path):
    report = Report(tmp_path, CHILE, measures=OLD, projection={"years": 0}, tables=["measures", "totals", "rates"])
    old = report.results.rates.filter(pl.col("age") >= 65)["count"].sum()
    assert row(report.results.measures)["value"] == approx(old) and report.results.totals.is_empty()
    assert f"“old” is {old / 1e6:.2f} million in 2026." in report.answer
    later = run(places("Chile", years=[2030, 2035]), years=None, projection={"to": 2030}, measures=OLD)
    assert later.measures["year"].to_list() == [2030]


def test_many_populations_open_with_the_measures_range(tmp_path, unpainted):
    names = ["Chile", "Peru", "Cuba", "Mali", "Iran", "Fiji", "Italy"]
    measures = {"share": {"ratio": ["old", "total"]}, **OLD}
    more = {"projection": {"to": 2030}, "tables": ["measures", "totals"]}
    report = Report(tmp_path, places(*names, years=[2020, 2025]), measures=measures, **more)
    low, _, _, median, _, _, high = sorted(values(report.results.totals, "share_65_plus", year=2025, time=2030))
    assert report.answer.startswith(
        f"Over 7 populations in 2030, “share” runs from {low:#.3g} (Mali) to {high:#.3g} (Italy), with a median of "
        f"{median:#.3g}, in the baseline."
    )


def test_weights_as_columns_on_a_table_with_no_fertility():
    town = table({"age": [0, 5, 40, 80], "death_rate": [0.003, 0.001, 0.01, 0.15], "count": [5, 30, 30, 4]}, "human")
    results = run(town, measures={"m": {"weights": {"age": ["0-39", "40+"], "cost": [1, 10]}}})
    assert row(results.measures)["value"] == approx(35 + 340)
    assert "differ in length" in refusal(run, town, measures={"m": {"weights": {"age": ["0+"], "cost": [1, 10]}}})
