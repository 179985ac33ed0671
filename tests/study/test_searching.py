"""A search widens its range while the result moves toward the target, and a failure gives the range that was tried."""

import numpy as np
import pytest
from pytest import approx

import stablepop
from reports import Report
from stablepop.demography.roots import search_widely
from support import STAGES, THREE_AGES, changed, matrix, people, row, run, table

WOMEN = people(year=2020)
MARSUPIAL = {
    "name": "Marsupial",
    "matrix": {"survival": [[0, 0], [0.45, 0.75]], "fertility": [[0, 0.8], [0, 0]]},
    "size": 1,
    "catastrophes": {"drought": {"chance": 0.2, "kills": 0.4}},
}
FOUNDERS = {
    "changes": [{"release": {"number": "solve", "until": 1, "stages": [1, 2]}}],
    "target": {"risk": 0.05, "time": 100},
}


def searched(function, low=0.0, high=1e15, level_strides=0):
    limits = np.array([low]), np.array([high])
    search, tried = search_widely(
        lambda x, rows: function(x), np.arange(13.0)[None], np.zeros(1), limits, level_strides
    )
    return search.root[0], tried[0].tolist()


def test_the_walk_finds_a_far_root_on_either_side_and_beside_what_is_impossible():
    assert searched(lambda x: np.log(x + 1) - 20)[0] == approx(np.exp(20) - 1)
    assert searched(lambda x: x + 5000, low=-1e15)[0] == approx(-5000)
    assert searched(lambda x: np.where(x < 700, x - 699, np.nan))[0] == approx(699)
    assert searched(lambda x: np.maximum(x, 5000) - 6000, level_strides=6)[0] == approx(6000)


def test_the_walk_stops_at_its_limit_where_the_function_turns_away_and_where_it_levels_off():
    assert searched(lambda x: x - 5000, high=100)[1] == [0, 100]
    assert searched(lambda x: x + 5000)[1] == [0, 12]
    assert searched(lambda x: 0 * x + 1)[1] == [0, 12]
    assert searched(lambda x: 1 + np.exp(-x))[1] == [0, 192]


@pytest.mark.slow_except(0, 2, 6)
@pytest.mark.parametrize(
    ("population", "kind", "keys", "key", "value", "time"),
    [
        (WOMEN, "migration", {}, "net", 3e6, 2040),
        (WOMEN, "fertility", {}, "tfr", 14, 2040),
        (WOMEN, "mortality", {}, "e0", 12, 2040),
        (WOMEN, "mortality", {}, "improve", 0.17, 2040),
        (WOMEN, "fertility", {"tfr": 1}, "over", 900, 2040),
        (WOMEN, "fertility", {"tfr": 1}, "until", 2022, 2040),
        (table(THREE_AGES), "fertility", {}, "scale", 5000, 1),
        (matrix(STAGES, size=10), "release", {"stages": [2]}, "number", 2e5, 3),
    ],
)
def test_a_value_outside_the_first_range_is_found(population, kind, keys, key, value, time):
    years = time - population.get("year", 0)
    size = row(changed(population, {kind: keys | {key: value}}, years=years).totals, case="case", time=time)["total"]
    case = {"changes": [{kind: keys | {key: "solve"}}], "target": {"total": size, "time": time}}
    solution = row(run(population, cases={"case": case}).solutions)
    assert solution["value"] == approx(value, rel=1e-7)
    assert solution["tried_low"] <= value <= solution["tried_high"]


@pytest.mark.slow
def test_the_founders_that_make_a_risk_small_are_found_far_beyond_the_first_range():
    runs = {"uncertainty": {"individuals": True, "runs": 500}, "years": 100, "tables": ["solutions", "risk"]}
    results = run(MARSUPIAL, cases={"founders": FOUNDERS}, **runs)
    assert row(results.solutions)["value"] == 3870
    assert row(results.risk, case="founders", time=100)["probability"] <= 0.05


@pytest.mark.parametrize("language", ["en", "pt"])
def test_between_is_never_left_and_the_failure_gives_it(tmp_path, unpainted, language):
    case = {"changes": [{"fertility": {"scale": "solve"}}], "target": {"lambda": 90}, "between": [1, 2]}
    report = Report(tmp_path, table(THREE_AGES), cases={"far": case}, language=language)
    assert row(report.results.solutions)["value"] is None
    assert report.opening.count("from 1 to 2" if language == "en" else "de 1 a 2") == 2  # its sentence and its table


def test_a_failure_in_a_sweep_or_among_many_gives_the_range_too(tmp_path, unpainted):
    changes = [{"mortality": {"scale": [1.1, 1.2, 1.3, 1.4, 9]}}, {"fertility": {"scale": "solve"}}]
    case = {"changes": changes, "target": {"lambda": 5}, "between": [0.5, 3]}
    (tmp_path / "sweep").mkdir()
    report = Report(tmp_path / "sweep", table(THREE_AGES), cases={"far": case})
    assert "of the cases of “far”, with “Fertility factor” tried from 0.5 to 3." in report.answer
    case = {"changes": [{"fertility": {"tfr": "solve"}}], "target": {"r": 0}, "between": [1, 2.2]}
    report = Report(tmp_path, {"locations": "all"}, cases={"far": case}, tables=["stable", "solutions"])
    missed = report.results.solutions["value"].null_count()
    assert f"out of reach for {missed} more, with “Children per woman” tried from 1 to 2.2." in report.answer


def test_every_note_of_a_failed_search_gives_its_range():
    cases = {
        "unmoved": {"changes": [{"census": {"fraction": "solve"}}], "target": {"r": 1}},
        "undefined": {"changes": [{"fertility": {"scale": "solve"}}], "target": {"e0_male": 3}},
    }
    notes = stablepop.run({"populations": [table(THREE_AGES)], "cases": cases}).notes
    assert "from 0 to 1." in row(notes, note_code="target_unmoved")["note"]
    assert "from 0 to 100 " in row(notes, note_code="target_undefined")["note"]
