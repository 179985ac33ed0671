"""The changes that planners ask for, each against a value worked out by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from agreement import FOLLOW
from reports import Report
from support import STAGES, THREE_AGES, changed, matrix, note_codes, places, refusal, row, run, table, values

KENYA = places("Kenya", years=[2025])


def life_tables(*changes, population=KENYA):
    results = changed(population, *changes)
    return [results.life_table.filter(case=case) for case in ("baseline", "case")]


def test_added_migrants_come_on_top_of_the_sources():
    totals = changed(KENYA, {"migration": {"add": 1e5}}, years=15, projection=FOLLOW).totals.drop_nulls("births")
    assert_allclose(values(totals, "net_migrants", case="case") - values(totals, "net_migrants", case="baseline"), 5e5)


@pytest.mark.parametrize("step", [1, 5])
def test_a_rate_of_migration_is_per_person_year(step):
    results = changed(KENYA | {"step": step}, {"migration": {"rate": 0.002}}, years=15, projection=FOLLOW)
    size, migrants = (values(results.totals, name, case="case") for name in ("total", "net_migrants"))
    assert_allclose(migrants[:-1] / (step * (size[1:] + size[:-1]) / 2), 0.002, rtol=1e-12)


def test_a_rate_that_would_feed_on_itself_is_refused():
    assert "would come to 0.5 per person" in refusal(
        changed, KENYA, {"migration": {"rate": 0.1}}, {"migration": {"scale": 5}}
    )


def test_a_profile_sets_the_ages_and_alone_keeps_the_total(here):
    (here / "ages.csv").write_text("Age;Men;Women\n18-27;60;20\n30-34;0;20\n")
    cases = {
        "own": {"migration": {"net": 1000, "profile": "ages.csv"}},
        "aged": {"migration": {"profile": {"60-64": 1}}},
    }
    results = run(places("Canada", years=[2025]), cases=cases, years=5, projection=FOLLOW, tables=["events", "totals"])
    own = results.events.filter(case="own").select("sex", "age", "net_migrants").rows()
    expected = {("male", 15): 600, ("male", 20): 1500, ("male", 25): 900, ("female", 30): 1000}
    expected |= {("female", 15): 200, ("female", 20): 500, ("female", 25): 300}
    assert {(sex, age): count for sex, age, count in own if count} == approx(expected)
    theirs = row(results.totals, case="baseline", time=2025)["net_migrants"]
    assert values(results.events, "net_migrants", case="aged", age=60) == approx([theirs / 2] * 2)


def test_improvement_compounds_from_its_start_and_holds_from_its_end():
    hare = table({"age": [0, 1], "survival": [0.5, 0.5], "fertility": [0, 0], "count": [0, 1]})
    results = changed(hare, {"mortality": {"improve": 0.1, "start": 1, "until": 4}}, years=6)
    hazards = -np.log(values(results.totals, "growth_factor", case="case")[:-1])
    assert_allclose(hazards, np.log(2) * 0.9 ** np.array([0, 0.5, 1.5, 2.5, 3, 3]))
    before, after = life_tables({"mortality": {"improve": 0.01, "until": 2050}})
    assert_allclose(after["death_rate"], before["death_rate"] * 0.99**25)


def test_endless_improvement_is_left_out_of_the_stable_tables_and_says_so():
    results = changed(KENYA, {"mortality": {"improve": 0.01}}, years=5, projection={"rates": "source"})
    assert results.stable["e0"].n_unique() == 1
    assert {"improves_for_ever", "improves_on_source"} <= note_codes(results)


def test_levels_of_mortality_are_met_by_their_own_ages_alone():
    before, after = life_tables({"mortality": {"add_e0": 5}})
    assert values(after, "life_expectancy", age=0) == approx(values(before, "life_expectancy", age=0) + 5)
    before, after = life_tables({"mortality": {"e65": {"female": 22, "male": 19}}})
    assert values(after, "life_expectancy", age=65) == approx([22, 19])
    assert set(after.filter(after["death_rate"] != before["death_rate"])["age"]) == set(range(65, 101, 5))
    before, after = life_tables({"mortality": {"under_five": 0.025}})
    assert values(after, "survivors", age=5) == approx([0.975] * 2)
    assert set(after.filter(after["death_rate"] != before["death_rate"])["age"]) == {0, 1}


def test_a_target_that_raises_child_mortality_is_warned_of():
    notes = changed(places("Kenya", "Japan", years=[2025]), {"mortality": {"under_five": 0.025}}).notes
    assert notes.filter(note_code="under_five_raised")["population"].to_list() == ["Japan"]
    results = changed(places("Kenya", "Japan", years=[2025]), {"mortality": {"under_five": 0.025, "never_worse": True}})
    before, after = (values(results.life_table, "survivors", case=case, age=5) for case in ("baseline", "case"))
    assert after == approx([0.975, 0.975, *before[2:]], rel=1e-12) and "under_five_raised" not in note_codes(results)


def test_a_cause_and_a_profile_by_year_are_read_anew_in_each_step(here):
    (here / "cause.csv").write_text("year,age,share\n2025,0+,0\n2035,0+,0.4\n")
    (here / "ages.csv").write_text("year,age,share\n2025,20-24,1\n2035,60-64,1\n")
    cases = {
        "cause": {"mortality": {"cause": "cause.csv"}},
        "scaled": {"mortality": {"scale": {2025: 1, 2029: 1, 2030: 0.8, 2034: 0.8, 2035: 0.6}}},
        "ages": {"migration": {"net": 4, "profile": "ages.csv"}},
    }
    results = run(KENYA, cases=cases, years=15, tables=["totals", "events"])
    assert_allclose(*(values(results.totals, "e0_male", case=case) for case in ("cause", "scaled")))
    assert values(results.events, "net_migrants", case="ages", sex="male", age=60) == approx([0, 5, 10])


def test_a_fifth_fewer_die():
    before, after = life_tables({"mortality": {"probability_scale": 0.8}})
    closed = before["width"].is_not_null()
    assert_allclose(after.filter(closed)["death_probability"], 0.8 * before.filter(closed)["death_probability"])
    results = changed(table(THREE_AGES), {"mortality": {"probability_scale": 0.8}})
    assert values(results.rates, "survival", case="case") == approx([0.392, 0.3936, 0])


def test_a_cause_of_death_is_removed_in_part_or_whole():
    cause = {"values": {"0-2": 40, "3-49": 10}, "per": 100}
    before, after = life_tables({"mortality": {"remove": 0.5, "cause": cause, "ages": "0-49", "sex": "male"}})
    assert_allclose(after["death_rate"] / before["death_rate"], [1] * 22 + [0.8, 0.875] + [0.95] * 9 + [1] * 11)
    before, after = life_tables({"mortality": {"cause": {"0+": 0.2}}})
    assert_allclose(after["death_rate"], 0.8 * before["death_rate"])


def test_the_sex_ratio_at_birth_moves_girls_and_counts_as_fertility():
    results = changed(places("China", years=[2025]), {"sex_ratio": {"value": 1.05, "start": 2030}}, years=10)
    ratio, (before, after) = results.rates["sex_ratio"][0], results.stable["nrr"]
    assert after == approx(before * (1 + ratio) / 2.05)
    girls = values(results.projection, "count", sex="female", age=0).reshape(2, 3)
    assert girls[1] / girls[0] == approx([1, 1, (1 + ratio) / 2.05])
    assert (gap := row(results.gap, quantity="r"))["fertility"] == gap["gap"] > 0


def test_each_line_applies_only_to_those_that_it_names():
    populations = places("Italy", "Spain", "Peru", "Niger", years=[2025], label="UN"), table(THREE_AGES, name="<1 cm")
    lines = [
        {"fertility": {"tfr": 1.9, "only": "the EU"}},
        {"fertility": {"tfr": 1.6, "only": ["ESP", "peru"]}},
        {"census": {"fraction": 0.5, "only": "<1 cm"}},
        {"migration": {"net": 5, "only": 562, "until": 2030}},
    ]
    results = run(*populations, cases={"case": lines}, projection={"steps": 1}, years=None)
    before, after = (results.stable.filter(case=case) for case in ("baseline", "case"))
    assert after["tfr"].to_list() == approx([1.9, 1.6, 1.6, *before["tfr"][3:]])
    assert after["census"].to_list() == [None] * 4 + [0.5]
    assert results.notes.filter(note_code="temporary")["population"].to_list() == ["Niger (UN)"]


def test_those_outside_the_solved_line_have_results_and_no_solution():
    case = {"changes": [{"fertility": {"tfr": "solve", "only": "Italy"}}], "target": {"r": 0}}
    results = run(places("Italy", "Peru"), cases={"case": case})
    assert results.solutions["population"].to_list() == ["Italy"]
    assert results.stable["r"][2:].to_list() == approx([0, results.stable["r"][1]], abs=1e-10)


@pytest.mark.slow_except(1, 7)
@pytest.mark.parametrize(
    ("kind", "key", "value", "more", "said"),
    [
        ("migration", "add", 40_000, {}, "net migration changed by 40,000 a year"),
        ("migration", "rate", -0.003, {}, "net migration of −0.00300 a year per person"),
        ("mortality", "improve", 0.015, {}, "falling each year by a share of 0.015"),
        ("mortality", "add_e0", 4, {}, "life expectancy at birth changed by 4.00 years"),
        ("mortality", "e65", 19, {}, "a life expectancy at 65 of 19"),
        ("mortality", "under_five", 0.02, {}, "a chance of dying under 5 of 0.02"),
        ("mortality", "probability_scale", 0.7, {}, "the chance of dying multiplied by 0.7"),
        ("mortality", "remove", 0.4, {"cause": {"0+": 0.3}}, "reduced by a share of 0.4"),
        ("sex_ratio", "value", 1.2, {}, "1.20 boys per girl"),
    ],
)
def test_each_is_swept_solved_for_and_worded(tmp_path, unpainted, kind, key, value, more, said):
    size = row(changed(KENYA, {kind: {key: value, **more}}, years=10).totals, case="case", time=2035)["total_female"]
    cases = {
        "solved": {"changes": [{kind: {key: "solve", **more}}], "target": {"total_female": size, "time": 2035}},
        "swept": {kind: {key: [value * part for part in (0.8, 0.85, 0.9, 0.95, 1)], **more}},
    }
    report = Report(tmp_path, KENYA, cases=cases, projection={"to": 2035}, tables=["solutions", "totals"])
    assert row(report.results.solutions)["value"] == approx(value, rel=1e-6)
    assert said in report.answer and "sweep-1" in report.figures


@pytest.mark.parametrize(
    ("population", "change", "message"),
    [
        (KENYA, {"migration": {"rate": 2}}, "0.002 is 2 per 1,000"),
        (KENYA, {"migration": {"profile": {"20-24": 1}}}, "no migrants to scale"),
        (KENYA, {"migration": {"net": 5, "ages": "40+", "profile": {"20-24": 1}}}, "adds up to 0"),
        (KENYA, {"migration": {"net": 5, "profile": "none.csv"}}, "profile: there is no file none.csv"),
        (KENYA, {"mortality": {"improve": 1}}, "0.01 is 1% a year"),
        (KENYA, {"mortality": {"under_five": 25}}, "For 25 per 1,000, write 0.025"),
        (KENYA, {"mortality": {"under_five": 0.02, "ages": "5-9"}}, "ages 5-9 have no part in it"),
        (KENYA, {"mortality": {"scale": 2, "never_worse": True}}, "is for a level"),
        (KENYA, {"mortality": {"add_e0": -90}}, "out of reach for Kenya"),
        (KENYA, {"mortality": {"probability_scale": 3}}, "would make the chance of dying"),
        (KENYA, {"mortality": {"remove": 0.5}}, "`remove` and `cause` go together"),
        (KENYA, {"mortality": {"cause": {"0+": 30}}}, "For per cent, add `per: 100`"),
        (KENYA, {"mortality": {"cause": {"0-84": 0.3}}}, "no number for ages 85+"),
        (KENYA, {"mortality": {"cause": {"0+": 1}}}, "nobody would die"),
        (KENYA, {"sex_ratio": {"value": 105}}, "1.05 is 105 per 100"),
        (
            KENYA,
            {"fertility": {"tfr": 2, "only": "Keyna"}},
            "only: 'Keyna' is no population of this scenario. Did you mean 'Kenya'?",
        ),
        (KENYA, {"fertility": {"tfr": 2, "only": "Europe"}}, "'Europe' is no population"),
        (places("Africa", combine="pool"), {"fertility": {"tfr": 2, "only": "Chad"}}, "a region that is summed"),
        (
            table({"age": [0, 30, 60], "death_rate": [0.002, 0.005, 0.05]}, "human"),
            {"mortality": {"e65": 20}},
            "no group that starts at age 65",
        ),
        (table(THREE_AGES), {"mortality": {"under_five": 0.1}}, "this is for people"),
        (table(THREE_AGES), {"migration": {"add": 3}}, "migration is for people"),
        (matrix(STAGES), {"sex_ratio": {"value": 1}}, "counts daughters alone"),
    ],
)
def test_a_change_without_meaning_is_refused(here, population, change, message):
    assert message in refusal(changed, population, change)
