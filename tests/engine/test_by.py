"""A level that is reached `by` a time is the path of two points. The plain implementation checks people and tables."""

import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import wild
from support import changed, note_codes, people, places, refusal, row, run, values

CROWDED = wild.invented(1, years=True, density={"model": "beverton-holt", "scale": 50})


def same_projection(population, changes, twins, **more):
    ours, theirs = (changed(population, *each, **more) for each in (changes, twins))
    for name in ("totals", "projection", "stable"):
        assert_frame_equal(*(each.tables[name].drop("note", strict=False) for each in (ours, theirs)), rel_tol=1e-9)


def test_an_office_assumption_goes_from_the_base_years_level_in_a_straight_line():
    portugal = places("Portugal", years=[2026], step=1)
    assumption = {"mortality": {"e0": {"female": 90, "male": 85}, "by": 2060}}
    results = changed(portugal, assumption, projection={"rates": "source"}, years=40)
    for column, target in (("e0_female", 90), ("e0_male", 85)):
        start = row(results.stable, case="baseline")[column]
        expected = [start + (target - start) * min(year / 34, 1) for year in range(41)]
        assert values(results.totals, column, case="case") == approx(expected, rel=1e-10)


def test_a_second_line_takes_over_from_the_first():
    lines = [{"fertility": {"tfr": 1.3, "by": 2030}}, {"fertility": {"tfr": 1.8, "start": 2035, "by": 2050}}]
    path = {2020: 2.5, 2030: 1.3, 2035: 1.3, 2050: 1.8}
    same_projection(people(year=2020), lines, [{"fertility": {"tfr": path}}], years=40)


@pytest.mark.slow_except(0, 1, 4)
@pytest.mark.parametrize(
    ("kind", "action", "level", "target", "keys"),
    [
        ("density", "scale", 50, 20, {}),
        ("environment", "chance", 0.3, 0.8, {"name": "bad"}),
        ("harvest", "share", 0, 0.2, {}),
        ("harvest", "number", 0, 1, {}),
        ("release", "number", 0, 4, {"stages": ["small"]}),
    ],
)
def test_the_surroundings_of_animals(kind, action, level, target, keys):
    line = {kind: keys | {action: target, "start": 1, "by": 5}}
    same_projection(CROWDED, [line], [{kind: keys | {action: {1: level, 5: target}}}], years=7)


def test_each_named_environment_starts_from_its_own_level():
    twins = []
    for name, parts in CROWDED["environments"].items():
        alone = row(run({"name": "alone", "matrix": parts}).stable)["r"]
        twins.append({"fertility": {"r": {0: alone, 4: 0.2}, "environment": name}})
    same_projection(CROWDED, [{"fertility": {"r": 0.2, "by": 4, "environment": ["good", "bad"]}}], twins, years=6)


@pytest.mark.parametrize(("place", "is_raised"), [("Nigeria", False), ("Japan", True)])
def test_child_mortality_is_called_raised_only_if_it_would_be_under_the_target(place, is_raised):
    change = {"mortality": {"under_five": 0.025, "by": 2030}}
    results = changed(places(place, years=[2025], step=1), change, years=10, projection={"rates": "source"})
    assert ("under_five_raised" in note_codes(results)) == is_raised


def test_by_can_be_swept_and_solved_for():
    women = people(year=2020)
    swept = changed(women, {"fertility": {"tfr": 1.5, "by": [2030, 2057]}}, years=50)
    size = row(swept.totals, case="case[by=2057]", time=2070)["total"]
    case = {"changes": [{"fertility": {"tfr": 1.5, "by": "solve"}}], "target": {"total": size, "time": 2070}}
    assert row(run(women, cases={"case": case}).solutions)["value"] == approx(2057)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fertility": {"tfr": 2, "by": 20}}, "fertility.by: 20 is not after the start, 2020"),
        ({"fertility": {"tfr": 2, "start": 2040, "by": 2030}}, "2030 is not after the start, 2040"),
        ({"fertility": {"tfr": 2, "by": 2030, "over": 5}}, "both say how long"),
        ({"fertility": {"tfr": {2030: 2}, "by": 2040}}, "`by` is for one level"),
        ({"mortality": {"e0": {"female": {2030: 80}}, "by": 2040}}, "`by` is for one level"),
        ({"recruitment": {"births": [1, 2], "by": 2040}}, "`by` is for one level"),
        ({"mortality": {"improve": 0.01, "by": 2040}}, "Use `until`"),
        ({"recruitment": {"births": 100, "start": 2030, "by": 2040}}, "depends on the size"),
    ],
)
def test_refusals(change, message):
    assert message in refusal(changed, people(year=2020), change, years=30)
