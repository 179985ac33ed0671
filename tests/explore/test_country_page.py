"""The country page: its state, the scenario that it writes, and its numbers against a run of that."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx

from exploring import cell, controls, line, only_problem, rerun, unpacked, view_of
from stablepop.explore import engine
from stablepop.explore.explorer import Explorer
from stablepop.explore.yaml_text import inline_yaml
from stablepop.names import one_line
from stablepop.scenario.document import parsed_text
from support import row, values

LATE = {"year": "2068"}  # few steps, and still a date between the ends
LEVELS = {"1.BRA.tfr.2075": "2.1", "1.BRA.e0.2100": "91", "1.BRA.net_migrants.2068": "300000"}


@pytest.fixture(scope="module")
def explorer():
    return Explorer()


def test_every_number_is_that_of_a_run_of_its_yaml(explorer, tmp_path):
    second = {"cases": "1-2", "2.replacement": "1", "2.closed": "1", "2.neutral": "1", "intervals": "1"}
    view = view_of(explorer, LATE | LEVELS | second)
    results, checked = rerun(view, tmp_path), set()
    ranges = results.intervals.filter(quantity="total")
    of_tables = {"sizes": [ranges, results.totals], "implied": [results.implied, results.totals]}
    for table in view["tables"]:
        for own in table["rows"]:
            for header, given_cell in zip(table["headers"], own["cells"], strict=True):
                frames = [each for each in of_tables[table["key"]] if header["key"] in each.columns]
                if frames:
                    assert given_cell["values"] == values(frames[0], header["key"], case=own["name"]).tolist()
                    checked.add(header["key"])
    assert len(checked) == 12
    for chart in view["charts"]:
        frame = results.implied if chart["key"] == "e0" else results.totals
        assert [each["name"] for each in chart["lines"]] == ["baseline", "Case 1", "Case 2"]
        for each in chart["lines"]:
            drawn = frame.filter(case=each["name"]).select("time", chart["key"]).drop_nulls()
            assert list(zip(each["x"], each["y"], strict=True)) == drawn.rows()
    assert line(view, "total", "Case 2")["range"]["high"] == values(ranges, "q90", case="Case 2").tolist()
    for series in view["pyramid"]["series"]:
        assert_allclose(unpacked(series["counts"]), values(results.projection, "count", case=series["name"]), rtol=1e-7)
    size, base = (row(results.totals, case=case, time=2100)["total"] for case in ("Case 1", "baseline"))
    stable = unpacked(view["pyramid"]["series"][1]["stable"])[-202:]
    assert_allclose(stable, size * values(results.implied_age, "share", case="Case 1", time=2100), rtol=1e-6)
    assert cell(view, "sizes", "Case 1", "versus", 2100) == approx(size / base - 1)
    assert view["headline"] == (
        f"Brazil: in 2100 it would number {size / 1e6:.0f} million (+{100 * (size / base - 1):.0f}%) under “Case 1”, "
        f"against {base / 1e6:.0f} million in the baseline."
    )


@pytest.mark.parametrize("straight", ["", "1"])
def test_a_level_is_reached_in_its_year_and_other_dates_keep_the_uns(explorer, straight):
    answer = explorer.answer(LATE | LEVELS | {"1.straight": straight})
    sliders = {key: each for key, each in controls(answer).items() if key.startswith("1.BRA.")}
    assert len(sliders) == 9
    (migration,) = (each for each in answer["groups"] if each["key"] == "migration")
    assert ("a standard age profile" in migration["about"]) == bool(straight)
    for key, slider in sliders.items():
        _, _, column, year = key.split(".")
        own, base = (line(answer["view"], column, name)["y"][int(year) - 2068] for name in ("Case 1", "baseline"))
        within = {"tfr": 1e-4, "e0": 1e-3, "net_migrants": 1}[column]
        assert own == approx(float(LEVELS.get(key, base)), abs=within)
        assert slider["unset"] == round(base, {"tfr": 2, "e0": 1, "net_migrants": 0}[column])
        assert slider["span"].low < slider["unset"] < slider["span"].high
    tfr, base = (line(answer["view"], "tfr", name)["y"] for name in ("Case 1", "baseline"))
    assert tfr[12] == approx(0.8 * 2.1 + 0.2 * base[-1] if straight else base[12] + 0.8 * (2.1 - base[7]), abs=1e-4)


def test_each_click_does_what_it_says(explorer):
    clicks = {"cases": "1-2-3", "1.replacement": "1", "1.BRA.e0.2100": "70", "2.neutral": "1", "3.closed": "1"}
    view = view_of(explorer, LATE | clicks)
    assert_allclose(cell(view, "implied", "Case 1", "r")["values"], 0, atol=1e-12)
    r, age = ([cell(view, "implied", case, key, 2080) for case in ("baseline", "Case 2")] for key in ("r", "mean_age"))
    assert r[1] == approx(r[0] - 0.002, abs=1e-6)
    assert age[1] == approx(age[0], abs=0.01)
    assert set(line(view, "net_migrants", "Case 3")["y"]) == {0}


def test_solving_hits_its_target_or_says_that_it_cannot(explorer):
    held = view_of(explorer, LATE | {"1.solve": "1"})
    sizes = line(held, "total", "Case 1")["y"]
    assert sizes[-1] == approx(sizes[0], rel=1e-8)
    assert held["tables"][0]["rows"][0]["cells"] == [f"{line(held, 'tfr', 'Case 1')['y'][5]:.2f} children per woman"]
    aimed = {"1.solve": "1", "1.replacement": "1", "1.target": "median_age", "1.by": "2090"}
    view = view_of(explorer, LATE | aimed | {"1.BRA.target.median_age": "44"})
    assert "- migration: {net: solve}" in view["yaml"]
    assert cell(view, "sizes", "Case 1", "median_age", 2090) == approx(44)
    missed = view_of(explorer, LATE | {"1.solve": "1", "1.BRA.target.total": "5"})
    assert missed["warnings"][0].startswith("Case 1: The target is out of reach")


@pytest.mark.parametrize(
    ("state", "start", "key"),
    [
        ({"1.BRA.tfr.2075": "-1"}, "scenario.yaml:8: cases.Case 1[0].fertility.add: the total", "1.BRA.tfr.2075"),
        (
            LEVELS | {"1.neutral": "1", "1.shift": "-0.01"},
            "scenario.yaml:9: cases.Case 1[1].mortality.shift",
            "1.shift",
        ),
        ({"1.solve": "1", "1.by": "2020"}, "scenario.yaml:10: cases.Case 1.target.time: 2020 is not a", "1.by"),
        ({"1.BRA.e0.2075": "80,5"}, "“80,5” is not a number", "1.BRA.e0.2075"),
        ({"1.BRA.e0.2075": "inf"}, "“inf” is not a number", "1.BRA.e0.2075"),
        ({"1.name": "baseline"}, "Another case is called “baseline”.", "1.name"),
        ({"cases": "1-2", "1.name": "Case 2"}, "Another case is called “Case 2”.", "1.name"),
        ({"1.solve": "1", "1.closed": "1", "1.lever": "migration"}, "“No migration” fixes this rate", "1.lever"),
        ({"place": "../config.yaml"}, "“../config.yaml” is not one of the places", "place"),
        ({"place2": "Europe"}, "“Europe” is not one of the places", "place2"),
    ],
)
def test_an_impossible_setting_has_its_message_and_its_control(explorer, state, start, key):
    answer = explorer.answer(LATE | state)
    message, keys = only_problem(answer)
    assert message.startswith(start)
    assert keys == [key]
    assert key in controls(answer)


def test_a_page_that_opens_on_a_refused_setting_shows_the_baseline(explorer):
    answer = explorer.answer(LATE | {"1.BRA.e0.2075": "-5", "1.straight": "1"}, needs_a_view=True)
    assert {tuple(each["keys"]) for each in answer["problems"]} == {("1.BRA.e0.2075",)}
    assert answer["view"] == view_of(explorer, LATE)


def test_a_life_longer_than_any_known_is_warned_of(explorer):
    assert view_of(explorer, LATE | {"1.BRA.e0.2075": "110"})["warnings"] == []
    (warning,) = view_of(explorer, LATE | {"1.BRA.e0.2075": "125"})["warnings"]
    assert warning.startswith("Case 1: Life expectancy is set above 122 years")


def test_only_the_case_that_moved_is_computed_and_no_answer_depends_on_the_last(explorer, monkeypatch):
    state, computed, real = LATE | LEVELS | {"cases": "1-2", "2.closed": "1"}, [], engine._tables
    view_of(explorer, state)
    monkeypatch.setattr(engine, "_tables", lambda study, span: computed.append(span) or real(study, span))
    moved = explorer.answer(state | {"1.BRA.tfr.2075": "1.2"})
    assert computed == [range(1, 2)]
    assert moved == Explorer().answer(state | {"1.BRA.tfr.2075": "1.2"})


def test_the_only_case_starts_again_and_no_case_is_added_past_the_limit(explorer):
    assert controls(explorer.controls(LATE))["remove"]["label"] == "Start again"
    full = controls(explorer.controls(LATE | {"cases": "1-2-3-4-5-6-7"}))
    assert full["remove"]["label"] == "Remove this one"
    assert not {"add", "copy"} & set(full)


def test_each_of_several_countries_has_its_own_levels_in_portuguese(tmp_path):
    state = {"year": "2090", "place": "CIV", "place3": "ITA", "show": "ITA", "1.ITA.tfr.2100": "2", "lang": "pt"}
    view = view_of(Explorer(), state)
    results = rerun(view, tmp_path)
    assert cell(view, "sizes", "Costa do Marfim: Caso 1", "versus", 2100) == 0
    assert cell(view, "implied", "Itália: Caso 1", "tfr", 2100) == approx(2, abs=1e-4)
    assert line(view, "total", "Caso 1")["y"] == values(results.totals, "total", code=380, case="Caso 1").tolist()
    assert view["yaml"].startswith("title: Costa do Marfim e Itália a partir de 2090\nlanguage: pt\n")
    assert view["headline"].startswith("Itália: em 2100, a população seria de ")


def test_a_region_is_the_sum_of_its_countries_and_says_so(tmp_path):
    region = "Australia/New Zealand"
    view = view_of(Explorer(), {"year": "2090", "place": region, "place2": "ITA", f"1.{region}.tfr.2100": "2"})
    results = rerun(view, tmp_path)
    assert line(view, "total", "Case 1")["y"] == values(results.totals, "total", case="Case 1").tolist()
    assert cell(view, "implied", "Case 1", "tfr", 2100) == approx(2, abs=0.001)
    assert view["warnings"][0].startswith("Its projection is the sum of those of its 2 places.")


@given(st.text(min_size=1) | st.sampled_from(["no", "Null", "1e3", "0x1", "a: b", "- a", "*a", "<<", "a #b", "~", "٣"]))
def test_any_name_reads_back_from_the_yaml_as_that_text(typed):
    name = one_line(typed.replace("\u200b", ""))
    assert parsed_text(f"{inline_yaml(name)}: {inline_yaml([name])}", "x").data == {name: [name]}


def test_a_case_may_have_any_name_but_another_cases(explorer):
    named = LATE | {"cases": "1-2", "1.name": "More", "1.replacement": "1", "2.name": "Closed", "2.closed": "1"}
    assert {"More", "Closed"} <= {own["name"] for own in view_of(explorer, named)["tables"][0]["rows"]}
    assert "Another case is called “More”" in str(explorer.answer(named | {"2.name": "More"})["problems"])
