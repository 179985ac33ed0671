"""What the report and `validate` say of a case's lines: warnings, `accept`, and Assumptions in plain years."""

import pytest

from reports import Report
from support import STAGES, THREE_AGES, cli, matrix, people, places, refusal, row, run, table, write_yaml

pytestmark = pytest.mark.usefixtures("unpainted")
WOMEN = people(year=2020)
FLOWS = {"gross flows": [{"migration": {"net": 600}}, {"migration": {"rate": -0.005}}]}
DEER = table({"sex": ["female"] * 3 + ["male"] * 3} | {name: column * 2 for name, column in THREE_AGES.items()})


def warnings(report):
    return " ".join(report.summary["warnings"])


def test_the_opening_names_a_dead_line_and_says_how_to_write_both_flows(tmp_path):
    report = Report(tmp_path, WOMEN, cases=FLOWS, projection={"years": 10})
    assert report.summary["warnings"] == [
        "Warning for “gross flows”. Change 1 (`migration: net`) has no effect, since change 2 (`migration: rate`) "
        "replaces its migrants. For both flows, put the `rate` or `net` first and write the other as `migration: add`."
    ]


def test_a_path_of_one_point_offers_by(tmp_path):
    cases = {"by 2060": {"mortality": {"e0": {"female": {2060: 90}, "male": {2060: 85}}}}}
    report = Report(tmp_path, places("Portugal", years=[2025]), cases=cases, projection={"to": 2070})
    assert warnings(report).count("`by: 2060`") == 1


def test_a_dead_line_is_named_even_for_a_population_that_is_not_featured(tmp_path):
    cases = {"as Malta": {"fertility": {"like": {"location": "Malta"}}}}
    report = Report(tmp_path, {"locations": "all"}, cases=cases, tables=["stable"])
    assert "Warning for “as Malta” (Malta). Change 1 (`fertility: like`) has no effect" in warnings(report)


def test_a_large_sweep_has_one_warning_under_its_own_name(tmp_path):
    changes = [{"fertility": {"scale": 2}}, {"fertility": {"nrr": {"from": 1, "to": 2, "step": 0.1}}}]
    report = Report(tmp_path, table(THREE_AGES), cases={"grid": changes})
    assert [text[:29] for text in report.summary["warnings"]] == ["Warning for “grid”. Change 1 "]


def test_the_warning_on_a_sum_stands_under_the_table(tmp_path):
    iberia = places("Portugal", "Spain", groups={"Iberia": ["Portugal", "Spain"]}, combine="sum", years=[2025])
    report = Report(tmp_path, iberia, cases={"more": {"migration": {"net": 2e5}}}, projection={"to": 2035})
    after_table = report.opening.rpartition("|\n")[2]
    assert after_table.startswith("\n> Warning for “more” (Iberia).")
    assert "with \\`only\\`" in after_table


def test_dropped_males_are_in_the_opening(tmp_path):
    assert "only the females were used" in warnings(Report(tmp_path, DEER))


def test_accepted_warnings_move_to_the_notes(tmp_path):
    changes = [{"fertility": {"scale": 2}}, {"fertility": {"nrr": 1}}]
    report = Report(tmp_path, DEER, cases={"a": changes}, accept=["undone", "females_only"])
    assert not report.summary["warnings"]
    assert "has no effect" in report.sections["Notes"]
    assert "only the females" in report.sections["Notes"]


def test_accept_refuses_a_code_that_no_note_has():
    assert "accept[0]: there is no note 'undon'. Did you mean" in refusal(run, WOMEN, accept=["undon"])


def test_validate_gives_the_place_and_the_code_of_each_warning_unless_it_is_accepted(here):
    scenario = "populations: {locations: [Peru]}\ncases:\n  a:\n    - fertility: {tfr: 3}\n    - fertility: {tfr: 2}\n"
    outcome = cli("validate", write_yaml(here / "s.yaml", scenario).name)
    verdict, warning = outcome.out.splitlines()
    assert outcome.code == 0
    assert verdict == "s.yaml: runs, with 1 warning (2 population-cases)"
    assert warning.startswith("  s.yaml:4: cases.a[0].fertility: Change 1 (`fertility: tfr`) has no effect")
    assert warning.endswith("[undone]")
    write_yaml(here / "s.yaml", scenario + "accept: undone\n")
    assert cli("validate", "s.yaml").out == "s.yaml: fine (2 population-cases)\n"


def test_validate_tells_of_a_dropped_sex(here):
    assert "[females_only]" in cli("validate", write_yaml(here / "s.yaml", {"populations": [DEER]})).out


def test_what_does_not_apply_to_a_population_is_in_the_opening_and_in_validate(here, tmp_path):
    scenario = {"analyses": ["momentum"], "measures": {"old": {"from_age": 1}}, "projection": {"rates": "source"}}
    said = warnings(Report(tmp_path, table(THREE_AGES), **scenario))
    printed = cli("validate", write_yaml(here / "s.yaml", {"populations": [table(THREE_AGES)], **scenario})).out
    for phrase in ("needs a life table of people", "Measures and events are for people", "has no source whose future"):
        assert phrase in said
        assert phrase in printed


def assumed(tmp_path, population, *changes, years=20, **more):
    report = Report(tmp_path, population, cases={"a": list(changes)}, projection={"years": years}, **more)
    (line,) = (line for line in report.sections["Assumptions"].splitlines() if line.startswith("- “a”"))
    return line.removeprefix("- “a”: "), report.results


@pytest.mark.parametrize(
    ("timing", "expected", "total"),
    [
        ({"start": 2028, "until": 2032}, ", 2028 to 2031: 6,800 people in all.", 6800),
        ({"start": 2028, "until": 2029}, ", in 2028: 1,700 people in all.", 1700),
        ({"until": 2023}, ", 2020 to 2022: 5,100 people in all.", 5100),
        ({"start": 2036}, ", from 2036 (2036 to 2039: 6,800 people in all).", 6800),
        ({"start": 2010, "until": 2021}, ", 2010 to 2020 (in 2020: 1,700 people in all).", 1700),
        ({"start": 2038, "until": 2050}, ", 2038 to 2049 (2038 to 2039: 3,400 people in all).", 3400),
        ({"start": 2028.5, "until": 2030}, ", from 2028.5, for 1.5 years: 2,550 people in all.", 2550),
    ],
)
@pytest.mark.slow_except(0, 3)
def test_assumptions_give_the_years_and_the_total_that_the_projection_has(tmp_path, timing, expected, total):
    line, results = assumed(tmp_path, WOMEN, {"migration": {"add": 1700, **timing}})
    assert line == "net migration changed by 1700 a year" + expected
    assert results.totals.filter(case="a")["net_migrants"].sum() == pytest.approx(total)


def test_a_release_is_counted_by_the_step(tmp_path):
    line, results = assumed(tmp_path, matrix(STAGES, step=2), {"release": {"number": 7, "stages": [2], "until": 6}})
    assert line.endswith("from 0, for 6 years: 21 released in all.")
    assert results.totals.filter(case="a")["released"].sum() == pytest.approx(21)


@pytest.mark.parametrize(
    "changes",
    [
        [{"migration": {"net": 10}}, {"migration": {"scale": 2, "start": 2030}}],
        [{"migration": {"net": -1e6}}],
        [{"migration": {"net": 10, "over": 10}}],
    ],
)
@pytest.mark.slow_except(0)
def test_no_total_is_given_that_the_projection_does_not_have(tmp_path, changes):
    assert "in all" not in assumed(tmp_path, WOMEN, *changes)[0]


def test_assumptions_give_the_levels_that_result(tmp_path):
    changes = [{"fertility": {"scale": 0.8, "until": 2032}}, {"mortality": {"add_e0": 3, "by": 2030}}]
    line, results = assumed(tmp_path, WOMEN, *changes)
    e0 = row(results.stable, case="baseline")["e0_female"]
    assert line == (
        "fertility multiplied by 0.8, 2020 to 2031; life expectancy at birth changed by 3 years, reached in a straight "
        "line by 2030. That gives 2.00 children per woman (baseline: 2.50) in 2025 to 2029 and a female life "
        f"expectancy of {e0 + 3:.1f} (baseline: {e0:.1f}) in 2035 to 2039."
    )


def test_the_levels_of_animals_are_those_of_the_stable_tables(tmp_path):
    line, _ = assumed(tmp_path, table(THREE_AGES), {"fertility": {"scale": 0.5}})
    nrr = 0.24 * 20 + 0.24 * 0.242 * 24
    assert line.endswith(f"That gives a net reproduction rate of {nrr / 2:.2f} (baseline: {nrr:.2f}).")


def test_plain_years_in_portuguese(tmp_path):
    cases = {"a": {"migration": {"add": 1700, "start": 2028, "until": 2032}}}
    report = Report(tmp_path, WOMEN, cases=cases, projection={"years": 20}, language="pt")
    assert "de 2028 a 2031: 6.800 pessoas ao todo" in report.markdown


def test_a_number_for_two_members_of_a_sum_is_given_for_each(tmp_path):
    trio = {"groups": {"Trio": ["Portugal", "Spain", "Italy"]}, "combine": "sum", "years": [2025]}
    line, results = assumed(tmp_path, trio, {"migration": {"add": 100, "only": ["Spain", "Italy"]}})
    assert line.endswith("(2025 to 2044: 2,000 people in all, for each one named).")
    assert results.totals.filter(case="a")["net_migrants"].sum() == pytest.approx(4000)


@pytest.mark.parametrize(
    ("only", "whom", "totals"),
    [({}, "each population", [2000, 2000]), ({"only": "Spain"}, "each population that it applies to", [0, 2000])],
)
@pytest.mark.slow_except(0)
def test_a_total_is_not_claimed_for_a_population_that_only_leaves_out(tmp_path, only, whom, totals):
    line, results = assumed(tmp_path, places("Portugal", "Spain", years=[2025]), {"migration": {"add": 100, **only}})
    assert line.endswith(f"2,000 people in all, for {whom}).")
    migrants = [
        results.totals.filter(case="a", population=name)["net_migrants"].sum() for name in ("Portugal", "Spain")
    ]
    assert migrants == pytest.approx(totals)


def test_a_level_that_a_later_line_moves_is_not_given_as_the_result(tmp_path):
    line, _ = assumed(tmp_path, WOMEN, {"mortality": {"under_five": 0.025}}, {"mortality": {"e0": 75}})
    assert (
        line == "a chance of dying under 5 of 0.025, before the changes that follow; a life expectancy at birth of 75."
    )


@pytest.mark.parametrize("net", [-30, -3000])
def test_the_opening_says_when_many_emigrants_were_not_there_to_leave(tmp_path, net):
    report = Report(tmp_path, WOMEN, cases={"a": {"migration": {"net": net}}}, projection={"years": 50})
    left = report.results.totals.filter(case="a")["net_migrants"].sum()
    assert ("Fewer leave than the case asks for" in warnings(report)) == (left / (50 * net) < 0.99) == (net == -3000)


def test_a_solved_line_without_effect_is_in_the_opening(tmp_path):
    target = {"total": 1e5, "time": 2040}
    cases = {
        "late": {"changes": [{"fertility": {"tfr": "solve", "start": 2060}}], "target": target},
        "undone": {"changes": [{"fertility": {"scale": "solve"}}, {"fertility": {"tfr": 1.5}}], "target": target},
    }
    report = Report(tmp_path, WOMEN, cases=cases, projection={"years": 20})
    assert "Warning for “late”. Change 1 (`fertility: tfr`) starts too late" in warnings(report)
    assert "Warning for “late” and “undone”. There is nothing to solve" in warnings(report)
    assert "No effect, for values from 0 to 12" in report.opening


def test_the_gain_in_a_table_that_starts_late_is_not_called_one_at_birth(tmp_path):
    columns = {name: WOMEN["table"][name][13:] for name in ("age", "death_rate")}
    cases = {"a": {"mortality": {"scale": 0.8}}}
    report = Report(tmp_path, table(columns, "human"), cases=cases, report={"sections": "all"})
    assert "change in life expectancy at the life table's first age" in report.markdown
    assert "change in life expectancy at birth" not in report.markdown


def test_a_number_in_several_seasons_is_counted_in_each(tmp_path):
    herb = {"name": "herb", "count": [100], "seasons": {"a": {"survival": [[1]]}, "b": {"survival": [[0.9]]}}}
    line, results = assumed(tmp_path, herb, {"release": {"number": 10, "season": ["a", "b"]}}, years=3)
    assert line.endswith("that much in each of the seasons a and b (from 0, for 3 years: 60 released in all).")
    assert results.totals.filter(case="a")["released"].sum() == pytest.approx(60)


def test_a_second_harvest_is_said_to_add_to_the_first_and_a_yearly_fall_has_the_populations_unit(tmp_path):
    changes = [{"harvest": {"share": 0.3}}, {"harvest": {"share": 0.1}}, {"mortality": {"improve": 0.02}}]
    line, _ = assumed(tmp_path, matrix(STAGES, unit="week"), *changes)
    assert "a harvested share of 0.3; a harvested share of 0.1, on top of the earlier one;" in line
    assert "falling each week" in line


def test_a_solved_harvest_keeps_its_digits(tmp_path):
    case = {"changes": [{"harvest": {"number": "solve"}}], "target": {"total": "start", "time": 3}}
    report = Report(tmp_path, matrix({"survival": [[0.5]], "fertility": [[0.75]]}, count=[77]), cases={"a": case})
    assert f"a harvest of {77 * (1 - 1 / 1.25):.2f} per step" in report.answer


@pytest.mark.parametrize("counts", [{}, {"count": [5, 5]}])
def test_sizes_from_a_start_that_was_not_given_say_so(tmp_path, counts):
    caveats = " ".join(Report(tmp_path, matrix(STAGES, **counts)).summary["caveats"])
    assert ("sizes are from a start of 100 in the first class" in caveats) == (not counts)


def test_a_threshold_with_no_projection_is_in_the_opening_and_in_validate(here, tmp_path):
    scenario = {"uncertainty": {"threshold": 10, "individuals": True}, "projection": {"years": 0}}
    assert "a risk needs a projection" in warnings(Report(tmp_path, matrix(STAGES), **scenario))
    printed = cli("validate", write_yaml(here / "s.yaml", {"populations": [matrix(STAGES)], **scenario})).out
    assert "[risk_needs_projection]" in printed


def test_a_sweep_is_each_of_its_values_and_a_list_of_births_is_taken_in_turn(tmp_path):
    cases = {"swept": {"fertility": {"scale": [0.5, 2]}}, "listed": {"recruitment": {"births": [70, 90]}}}
    assumptions = Report(tmp_path, table(THREE_AGES), cases=cases, projection={"years": 3}).sections["Assumptions"]
    assert "each of 0.5 and 2" in assumptions
    assert "70 and 90 in turn" in assumptions
