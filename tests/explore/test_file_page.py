"""The page of a user's scenario."""

import math
import os
import shutil

import pytest
from numpy.testing import assert_allclose
from pytest import approx

from exploring import cell, controls, line, only_problem, rerun, unpacked, view_of
from stablepop import limits
from stablepop.explore.explorer import Explorer
from support import ROOT, STAGES, matrix, places, refusal, row, snapshot, values, write_yaml

BIRD = "age,survival,fertility,count\n0,0.24,0,1000\n1,0.242,20,1000\n2,0,24,1000\n"
SCENARIO = """\
# My own words stay.
populations: [{name: bird.csv, model: pulse, table: "bird.csv"}]
cases:
  later: {census: {fraction: 1/2}}  # halfway
  safer:
    - mortality: {scale: &less 0.8, ages: 1+}
    - fertility: {scale: *less}
projection: {years: 6}
"""


@pytest.fixture
def bird(tmp_path):
    write_yaml(tmp_path / "own/bird.csv", BIRD)
    return write_yaml(tmp_path / "own/my bird.yaml", SCENARIO)


def explored(folder, *populations, **more):
    return Explorer(write_yaml(folder / "s.yaml", {"populations": list(populations), **more}))


def sliders(answer):
    return {key: each for key, each in controls(answer).items() if each["kind"] == "slider"}


def test_the_census_moves_the_matrix_and_not_the_growth(bird):
    view = view_of(Explorer(bird), {"later.census.fraction": "1"})
    growth = 2.4 + math.sqrt(2.4**2 + 0.24 * 0.242 * 24)
    assert [cell(view, "stable", case, "lambda") for case in ("baseline", "later")] == approx([growth] * 2)
    (later,) = (each for each in view["tables"] if each["title"] == "Projection matrix: later")
    assert_allclose([each["cells"] for each in later["rows"]], [[0.24 * 20, 0.24 * 24], [0.242, 0]])
    assert cell(view, "sizes", "later", "total", 0) == approx(240 + 242)
    assert view["warnings"][0].startswith("Moving the census")


def test_the_yaml_is_the_users_own_and_runs_from_any_folder(bird, tmp_path):
    before, explorer = snapshot(tmp_path), Explorer(bird)
    state = {"later.census.fraction": "0.25", "safer.0.mortality.scale": "0.9"}
    kept = view_of(explorer, state | {"relative": "1"})
    assert kept["yaml"] == SCENARIO.replace("1/2", "0.25").replace("0.8", "0.9")
    view = view_of(explorer, state)
    assert view["yaml"] == kept["yaml"].replace('"bird.csv"', f'"{bird.parent.as_posix()}/bird.csv"')
    assert view["file_name"] == "my bird-explored.yaml"
    assert snapshot(tmp_path) == before
    results = rerun(view, tmp_path / "downloads")
    for series in view["pyramid"]["series"]:
        case = series["name"]
        assert line(view, "total", case)["y"] == values(results.totals, "total", case=case).tolist()
        assert_allclose(unpacked(series["counts"]), values(results.projection, "count", case=case), rtol=1e-7)


def test_each_number_of_the_cases_has_a_slider_and_names_have_none(tmp_path):
    cases = {
        "path": [{"fertility": {"tft": {2030: 1.5, 2050: 2}, "only": 76}}, {"migration": {"net": 0, "start": 2030}}],
        "sweep": {"mortality": {"e0": {"female": [80, 85]}}, "sex_ratio": {"value": 1.1}},
        "range": [
            {"fertility": {"scale": {"from": 1, "to": 1.2, "step": 0.1}}},
            {"fertility": {"scale": 2, "ages": "40+"}},
        ],
        "twice": [{"mortality": {"scale": 2, "sex": "male"}}, {"mortality": {"scale": 0.5}}],
        "tables": [
            {"mortality": {"cause": {"0-39": 0.1, "40+": 0.3}}},
            {"fertility": {"like": {"location": 4, "year": 2000}}},
        ],
        "solved": {
            "changes": [{"fertility": {"tfr": "solve"}}],
            "target": {"total": 2e8, "time": 2040},
            "between": [0, 5],
        },
    }
    explorer = explored(tmp_path, places("Brazil"), cases=cases, projection={"to": 2040}, language="pt")
    assert explorer.answer({})["language"] == "pt"
    slider_by_key = sliders(explorer.answer({"lang": "en"}))
    assert [(each["label"], each["unset"]) for each in slider_by_key.values()] == [
        ("Children per woman (2030)", 1.5),
        ("Children per woman (2050)", 2),
        ("Net migrants a year", 0),
        ("Start of the change", 2030),
        ("Life expectancy (women, value 1)", 80),
        ("Life expectancy (women, value 2)", 85),
        ("Boys per girl", 1.1),
        ("Fertility factor (first)", 1),
        ("Fertility factor (last)", 1.2),
        ("Fertility factor (step)", 0.1),
        ("Fertility factor", 2),
        ("Death rate factor, change 1", 2),
        ("Death rate factor, change 2", 0.5),
        ("The cause's share of deaths (0-39)", 0.1),
        ("The cause's share of deaths (40+)", 0.3),
        ("Year of the borrowed rates", 2000),
        ("Target for the population", 2e8),
        ("Time of the target", 2040),
        ("Bound of the search (value 1)", 0),
        ("Bound of the search (value 2)", 5),
    ]
    assert all(each["span"].low <= each["unset"] < each["span"].high for each in slider_by_key.values())
    assert slider_by_key["solved.target.time"]["span"].step == 5
    assert slider_by_key["twice.0.mortality.scale"]["hint"] == "sex: male"
    moved = {key: str(each["unset"] + each["span"].step) for key, each in slider_by_key.items() if ".like." not in key}
    view = view_of(explorer, moved | {"lang": "en"})
    for case, time, total in rerun(view, tmp_path).totals.select("case", "time", "total").rows():
        assert cell(view, "sizes", case, "total", time) == total


def test_an_impossible_number_has_the_usual_message(bird):
    message, keys = only_problem(Explorer(bird).answer({"later.census.fraction": "1.5"}))
    assert message == f"{bird}:4: cases.later.census.fraction: 1.5 is out of range. Use 1 or less."
    assert keys == ["later.census.fraction"]


def test_a_setting_is_only_ever_a_number_in_a_case(bird):
    explorer = Explorer(bird)
    elsewhere = {"populations.0.table": "other.csv", "safer.0.mortality.ages": "0", "place": "ITA", "show": "7"}
    assert explorer.answer(elsewhere) == explorer.answer({})
    message, _ = only_problem(explorer.answer({"later.census.fraction": "0}, fertility: {like: {source: other.csv}"}))
    assert "is not a number" in message
    write_yaml(bird.parent / "1", BIRD)
    write_yaml(bird, "populations: [{name: a, model: pulse, table: &n '1'}]\ncases: {a: {fertility: {scale: *n}}}")
    assert not sliders(Explorer(bird).answer({}))


def test_it_follows_edits_of_the_file_and_of_its_data(bird):
    def save(path, text):
        stamp = path.stat().st_mtime_ns + 10**9
        os.utime(write_yaml(path, text), ns=(stamp, stamp))

    explorer = Explorer(bird)
    assert cell(view_of(explorer, {}), "sizes", "baseline", "total", 0) == 3000
    save(bird.with_name("bird.csv"), BIRD.replace("1000", "2000"))
    assert cell(view_of(explorer, {}), "sizes", "baseline", "total", 0) == 6000
    save(bird, SCENARIO + "tilte: x")
    assert "unknown key 'tilte'" in only_problem(explorer.answer({}, needs_a_view=True))[0]
    save(bird, SCENARIO + "title: x")
    assert view_of(explorer, {})["title"] == "x"


@pytest.mark.parametrize("name", ["late.csv", "new/folder/late.csv"])
def test_a_skipped_file_is_read_once_it_is_there_and_skipped_once_it_has_gone(tmp_path, name):
    def sizes():
        answer = explorer.answer({})
        (table,) = (each for each in answer["view"]["tables"] if each["key"] == "sizes")
        return [cell(answer["view"], "sizes", each["name"], "total", 0) for each in table["rows"]]

    write_yaml(tmp_path / "bird.csv", BIRD)
    birds = [{"name": file, "model": "pulse", "table": file} for file in ("bird.csv", name)]
    explorer = explored(tmp_path, *birds, bad_populations="skip", projection={"years": 1})
    assert sizes() == [3000]
    write_yaml(tmp_path / name, BIRD.replace("1000", "2000"))
    assert sizes() == [3000, 6000]
    (tmp_path / name).unlink()
    assert sizes() == [3000]


def test_a_file_that_is_replaced_by_one_of_the_same_size_and_date_is_read(bird):
    explorer, table = Explorer(bird), bird.with_name("bird.csv")
    copy = write_yaml(bird.with_name("copy.csv"), BIRD.replace("1000", "2000"))
    shutil.copystat(table, copy)
    copy.replace(table)
    assert cell(view_of(explorer, {}), "sizes", "baseline", "total", 0) == 6000


@pytest.mark.parametrize("inner", ["", "unpacked"])
def test_a_file_that_is_added_to_a_sources_folder_is_seen(shared, tmp_path, inner):
    folder = shutil.copytree(shared / "faults/other/hmd_france", tmp_path / "hmd" / inner)
    explorer = explored(tmp_path, {"source": "hmd", "locations": "all"})
    assert "extra.csv" not in str(view_of(explorer, {}))
    write_yaml(folder / "extra.csv", "a,b\n")
    assert "extra.csv" in str(view_of(explorer, {}))


def test_of_many_populations_only_the_one_shown_is_computed(tmp_path):
    names = ["Chad", "Peru", "Fiji", "Cuba", "Mali", "Oman"]
    cases = {"a": {"fertility": {"scale": [0.5, 2]}}}
    explorer = explored(tmp_path, matrix(STAGES), places(*names), cases=cases, projection={"steps": 2})
    view = view_of(explorer, {"show": "3", "a.fertility.scale.1": "1.5"})
    results = rerun(view, tmp_path)
    for case in ("baseline", "a[scale=0.5]", "a[scale=1.5]"):
        assert line(view, "total", case)["y"] == values(results.totals, "total", population="Fiji", case=case).tolist()
    assert len(view["tables"][0]["rows"]) == 3
    assert view["assumptions"][-1].startswith("Only the population that is shown is computed")
    assert view_of(explorer, {})["pyramid"]["title"] == "Numbers by stage"


def test_with_no_projection_it_gives_growth_and_the_stable_structure(tmp_path):
    view = view_of(Explorer(ROOT / "scenarios/pure-effects.yaml"), {})
    results = rerun(view, tmp_path)
    both, base = (100 * row(results.stable, case=case)["r"] for case in ("both", "baseline"))
    assert view["headline"].endswith(f"−{-both:.2f}% under “both”, against +{base:.2f}% in the baseline.")
    shares = 100 * values(results.stable_age, "share", case="both")
    assert_allclose(unpacked(view["pyramid"]["series"][-1]["counts"]), shares, rtol=1e-6)


def test_in_random_years_the_risk_comes_first(tmp_path):
    coin = {"name": "Coin", "environments": {"good": [[2]], "bad": [[0.25]]}, "count": [100]}
    asked = {"cases": {"kinder": {"environment": {"name": "bad", "chance": 0.2}}}, "projection": {"years": 1}}
    view = view_of(explored(tmp_path, coin, uncertainty={"runs": 40_000, "threshold": 50}, **asked), {})
    assert view["headline"] == (
        "Coin: the risk of falling under 50 within 1 year is 20% under “kinder”, against 50% in the baseline."
    )
    assert cell(view, "sizes", "kinder", "probability", 1) == approx(0.2, abs=0.008)
    assert view_of(explored(tmp_path, coin, **asked), {})["headline"] == (
        "Coin: if every year were the mean one, after 1 year it would number 165 (+47%) under “kinder”, against 112 in "
        "the baseline."
    )


def test_work_is_limited(tmp_path, monkeypatch):
    cases = {"many": {"fertility": {"scale": {"from": 0, "to": 1, "step": 0.1}}}}
    explorer = explored(tmp_path, matrix(STAGES), cases=cases, projection={"steps": 2})
    assert [each["name"] for each in view_of(explorer, {})["keys"]] == ["baseline", "many"]
    message, keys = only_problem(explorer.answer({"many.fertility.scale.step": "0.001"}))
    assert "makes 1,002 population-cases to show; the page's limit is 1,000." in message
    assert "many.fertility.scale.step" in keys
    monkeypatch.setattr(limits, "EXPLORED_NUMBERS", 2)
    assert "holds 3 numbers; the page's limit is 2." in refusal(Explorer, tmp_path / "s.yaml")


@pytest.mark.parametrize(("encoding", "line_end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\n")])
def test_numbers_are_found_however_the_file_is_written(tmp_path, encoding, line_end):
    lines = [
        "---",
        "title: 🐦 João\u00a0  ",
        "populations: [{name: a, matrix: [[1]], count: [100]}]",
        "cases:",
        "  a: {matrix: &m {scale: &n '2', start: 1}}",
        "  b: {matrix: {<<: *m, scale: &n 3e0}}",
        "  c: {matrix: {value: *n}}",
        "projection: {years: 2}",
    ]
    (path := tmp_path / "s.yaml").write_bytes(line_end.join(lines).encode(encoding))
    explorer = Explorer(path)
    assert list(sliders(explorer.answer({}))) == ["a.matrix.scale", "a.matrix.start", "b.matrix.scale"]
    view = view_of(explorer, {"a.matrix.scale": "5", "b.matrix.scale": "4"})
    assert [cell(view, "sizes", case, "total", 2) for case in "abc"] == [500, 400, 1600]
    assert values(rerun(view, tmp_path).totals, "total", time=2).tolist() == [100, 500, 400, 1600]
