"""Tables of stages with durations, whose chances of moving on follow their survival."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support import changed, dense, matrix, note_codes, row, run, table, values

# The loggerhead turtles of Crouse, Crowder and Caswell (1987).
TURTLES = {
    "stage": ["eggs", "small juv", "large juv", "subadult", "novice", "remigrant", "mature"],
    "duration": [1, 7, 8, 6, 1, 1, 30],
    "survival": [0.6747, 0.7857, 0.6758, 0.7425, 0.8091, 0.8091, 0.8091],
    "fertility": [0, 0, 0, 0, 127, 4, 80],
}
FEWER_DIE = {"mortality": {"probability_scale": 0.5, "stages": "large juv"}}


def turtles(survival=None, **more):
    """`survival` has the values that are typed over the table's, by the stage's number from 0."""
    typed = [(survival or {}).get(stage, own) for stage, own in enumerate(TURTLES["survival"])]
    return table(TURTLES | {"survival": typed}, **more)


def growth(population):
    return run(population, tables="stable").stable["lambda"][0]


def test_halving_the_deaths_of_large_juveniles_turns_a_decline_into_growth():
    needed = {"mortality": {"probability_scale": "solve", "stages": "large juv"}}
    results = run(turtles(), cases={"fewer die": [FEWER_DIE], "needed": {"changes": [needed], "target": {"lambda": 1}}})
    assert row(results.stable, case="fewer die")["lambda"] == pytest.approx(1.0437, abs=5e-5)
    assert results.solutions["value"][0] == pytest.approx(0.722, abs=5e-4)
    assert_allclose(values(results.rates, "survival", case="baseline"), TURTLES["survival"])


@pytest.mark.parametrize("catastrophes", [{}, {"storm": {"chance": 0.2, "kills": 0.5, "stages": "subadult"}}])
def test_the_elasticity_to_survival_is_that_of_the_table(catastrophes):
    found = run(turtles(catastrophes=catastrophes), tables="vital_rates").vital_rates.filter(rate="survival")
    for stage in (1, 3, 6):
        own = TURTLES["survival"][stage]
        above, below = (growth(turtles({stage: own * math.exp(h)}, catastrophes=catastrophes)) for h in (1e-5, -1e-5))
        assert found["elasticity"][stage] == pytest.approx(math.log(above / below) / 2e-5, rel=1e-6)


def test_the_gap_gives_mortality_all_that_the_typed_survival_does():
    gap = row(changed(turtles(), FEWER_DIE, {"fertility": {"scale": 1}}).gap, quantity="r")
    assert gap["mortality"] == pytest.approx(math.log(growth(turtles({2: 0.8379})) / growth(turtles())))


@pytest.mark.parametrize("shift", [0.07, -0.1])
def test_a_shift_of_every_stage_moves_r_by_exactly_that_much(shift):
    earlier = [FEWER_DIE, {"mortality": {"shift": -0.03, "stages": "subadult"}}]
    results = run(turtles(), cases={"before": earlier, "after": [*earlier, {"mortality": {"shift": shift}}]})
    _, before, after = results.stable["r"]
    assert after == pytest.approx(before - shift, abs=1e-12)


def test_a_matrix_change_and_a_change_of_mortality_in_other_entries_go_in_either_order():
    entries = [
        {"matrix": {"scale": 0.5, "part": "fertility"}},
        {"matrix": {"value": 0.1, "from": "small juv", "to": "subadult"}},
    ]
    results = run(turtles(), cases={"first": [*entries, FEWER_DIE], "last": [FEWER_DIE, *entries]})
    expected = dense(changed(turtles({2: 0.8379}), *entries), "case")
    assert_allclose(dense(results, "first"), expected)
    assert_allclose(dense(results, "last"), expected)


def test_an_edited_stage_has_the_survival_and_duration_that_give_its_entries():
    shorter = TURTLES | {
        "duration": [1, 7, 4.5, 6, 1, 1, 30],
        "survival": [0.6747, 0.7857, 0.7, *TURTLES["survival"][3:]],
    }
    staying, moving = dense(run(table(shorter)))[2:4, 2].tolist()
    entries = [
        {"matrix": {"value": staying, "from": "large juv", "to": "large juv"}},
        {"matrix": {"value": moving, "from": "large juv", "to": "subadult"}},
    ]
    ours, expected = changed(turtles(), *entries, FEWER_DIE), changed(table(shorter), FEWER_DIE)
    assert_allclose(dense(ours, "case"), dense(expected, "case"))


def test_an_entry_that_is_hardly_changed_hardly_changes_what_follows():
    fewer_die = {"mortality": {"scale": 0.5}}
    results = run(turtles(), cases={"alone": [fewer_die], "after": [{"matrix": {"scale": 1 - 1e-9}}, fewer_die]})
    assert_allclose(dense(results, "after"), dense(results, "alone"), rtol=1e-6)


def test_a_matrix_change_phases_in_as_in_any_matrix():
    counted = table(TURTLES | {"count": [10] * 7})
    entries = dense(run(counted))
    change = {"matrix": {"scale": 0.5, "from": ["large juv", "mature"], "to": ["subadult", "mature"], "over": 3}}
    ours, expected = (
        changed(each, change, years=4)
        for each in (counted, matrix(entries.tolist(), count=[10] * 7, stages=TURTLES["stage"]))
    )
    assert_allclose(ours.projection["count"], expected.projection["count"])


def test_a_stage_that_nobody_survives_can_be_saved():
    results = changed(turtles({2: 0}), FEWER_DIE)
    assert row(results.stable, case="case")["lambda"] == pytest.approx(growth(turtles({2: 0.5})))


def test_the_bootstrap_resamples_survival_and_keeps_the_durations():
    """Of 20 with a survival of 0.6, under 8 survive with a chance of 2.1%, and over 16 with one of 1.6%."""
    sampled = turtles({2: 0.6}, sample_sizes=[0, 0, 20, 0, 0, 0, 0])
    found = changed(sampled, FEWER_DIE, uncertainty={"runs": 8000}, tables="bootstrap").bootstrap
    for case, survival in (("baseline", [0.4, 0.6, 0.8]), ("case", [0.7, 0.8, 0.9])):
        quantiles = found.filter(case=case, quantity="lambda").select("q025", "q50", "q975").row(0)
        assert_allclose(quantiles, [growth(turtles({2: each})) for each in survival])


@pytest.mark.parametrize(
    ("harvest", "warned"),
    [
        ({"share": 0.1, "stages": "large juv"}, True),
        ({"number": 5, "stages": "large juv"}, True),
        ({"share": 0.1, "stages": "eggs"}, False),
        ({"share": 0.1}, False),
    ],
)
def test_a_harvest_of_a_long_stage_is_warned_of(harvest, warned):
    results = changed(turtles(), {"harvest": harvest})
    assert ("harvest_keeps_durations" in note_codes(results)) == warned
    taken = np.array([harvest.get("stages", stage) == stage for stage in TURTLES["stage"]]) * harvest.get("share", 0)
    assert_allclose(dense(results, "case"), dense(results) * (1 - taken))
