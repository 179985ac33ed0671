"""Long tables in many kinds of year stay small, and stage matrices that cannot are refused."""

import math
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

import twins
from stablepop.demography import state_matrices, stochastic_growth
from support import changed, refusal, row, run

FIRES = {f"fire {number}": {"chance": 0.01, "kills": 0.1} for number in range(10)}


@pytest.mark.slow
def test_a_long_table_by_age_takes_far_less_memory_than_its_dense_matrices():
    ages = 300
    columns = {"age": list(range(ages)), "survival": [0.9] * ages, "fertility": [0] + [0.2] * (ages - 1)}
    population = {"name": "test", "model": "pulse", "environments": [columns] * 20, "catastrophes": FIRES}
    tracemalloc.start()
    try:
        stable = row(run(population, tables="stable").stable)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 20 * 11 * ages**2 * 8 / 2
    assert stable["stochastic_r"] == pytest.approx(math.log(0.9 * 1.2) + 0.1 * math.log(0.9))


@pytest.mark.parametrize("kind", ["pulse", "clones"])
def test_the_ways_of_saving_memory_change_no_result(kind, monkeypatch):
    population = twins.Twin.of(0, kind, ("environments", "catastrophes")).given | {"autocorrelation": 0.4}
    expected = run(population)
    monkeypatch.setattr(state_matrices, "_DENSE_ADVANTAGE", 0)
    monkeypatch.setattr(stochastic_growth, "_NUMBERS_KEPT", 40_000)
    found = run(population)
    assert found.stable["stochastic_r"][0] == pytest.approx(expected.stable["stochastic_r"][0], rel=1e-10)
    for column in ("elasticity", "elasticity_to_mean"):
        assert_allclose(found.stochastic_elasticity[column], expected.stochastic_elasticity[column], rtol=1e-10)


def test_too_many_large_stage_matrices_are_refused():
    stages = {
        "stage": [f"size {n}x" for n in range(200)],
        "duration": [2] * 200,
        "survival": [0.5] * 200,
        "fertility": [1] * 200,
    }
    population = {"name": "test", "model": "pulse", "environments": [stages] * 23, "catastrophes": FIRES}
    assert "253 matrices of 200 stages, which is 10,120,000 entries; the limit is 10,000,000" in refusal(
        run, population
    )


def test_seasons_with_too_many_stages_among_them_are_refused():
    """Each season's matrix is put on the stages of all the seasons."""
    names = {f"week {week}": [f"{week} {stage}" for stage in range(10)] for week in range(50)}
    population = {"name": "test", "stages": names, "seasons": dict.fromkeys(names, np.eye(10).tolist())}
    assert "50 matrices of 500 stages" in refusal(run, population)


def test_runs_through_too_many_differing_steps_are_refused(monkeypatch):
    """Four ages in four kinds of year weigh 16."""
    monkeypatch.setattr("stablepop.limits.RUN_RATES", 5 * 16)
    population = twins.Twin.of(0, "pulse", ("environments", "catastrophes")).given
    asked = {"years": 20, "uncertainty": {"runs": 5}, "tables": "intervals"}
    assert "case" in changed(population, {"fertility": {"scale": 2, "over": 4}}, **asked).intervals["case"]
    message = refusal(changed, population, {"fertility": {"scale": 2, "over": 5}}, **asked)
    assert "can hold the rates of only 5 differing steps" in message
