"""The exact chance of ever dying out follows the timing of a case's changes."""

import math

import pytest
from pytest import approx

import wild
from support import THREE_AGES, changed, matrix, note_codes, row, run, table

ONE_STAGE = matrix({"survival": [[0.5]], "fertility": [[0.6]]}, count=[3])
EXACT = {"uncertainty": {"individuals": True, "runs": 2}}


def dying_out(survival_in, spared_in=lambda step: 1):
    """Iterate the generating function of one individual back from a far step."""
    gone = 0
    for step in reversed(range(3000)):
        survival = survival_in(step)
        gone = 1 - spared_in(step) + spared_in(step) * (1 - survival + survival * gone) * math.exp(0.6 * (gone - 1))
    return gone**3


def test_against_the_generating_function():
    cases = {"late": {"mortality": {"scale": 0.2, "start": 10}}, "cull": {"harvest": {"share": 0.5, "until": 2}}}
    results = run(ONE_STAGE, cases=cases, **EXACT)
    stable = results.stable
    assert "needs_projection" not in note_codes(results)
    assert row(stable, case="late")["extinction"] == approx(dying_out(lambda step: 0.5 if step < 10 else 0.5**0.2))
    assert row(stable, case="cull")["extinction"] == approx(
        dying_out(lambda step: 0.5, lambda step: 0.5 if step < 2 else 1)
    )


@pytest.mark.slow_except(0, 4)
@pytest.mark.parametrize(
    ("population", "change"),
    [
        (ONE_STAGE, {"fertility": {"scale": 1.5, "start": 2.5, "over": 6}}),
        (ONE_STAGE, {"fertility": {"scale": {0: 0.5, 7: 2}}}),
        (ONE_STAGE, {"mortality": {"improve": 0.1, "until": 9}}),
        (wild.invented(1, seasons=True, births=1.5), {"fertility": {"scale": 2, "by": 8}}),
        (table(THREE_AGES | {"count": [2, 0, 0]}), {"census": {"fraction": 0.5, "start": 2}}),
    ],
)
def test_ever_is_the_limit_of_by_then(population, change):
    results = changed(
        population, change, years=120, tables=["stable", "risk"], uncertainty=EXACT["uncertainty"] | {"threshold": 1}
    )
    by_then = row(results.risk, case="case", time=120)["extinction"]
    assert 0 < by_then < 1
    assert row(results.stable, case="case")["extinction"] == approx(by_then, rel=1e-8)


@pytest.mark.parametrize("change", [{"mortality": {"improve": 0.01}}, {"release": {"number": 1, "until": 3}}])
def test_there_is_none_where_the_way_to_the_long_run_has_none(change):
    results = changed(ONE_STAGE, change, **EXACT)
    assert row(results.stable, case="case")["extinction"] is None
    assert "no_exact_extinction" in note_codes(results)


def test_a_solved_change_that_starts_late_gives_its_target():
    case = {"changes": [{"mortality": {"scale": "solve", "start": 10}}], "target": {"extinction": 0.4}}
    factor = row(run(ONE_STAGE, cases={"case": case}, **EXACT).solutions)["value"]
    assert dying_out(lambda step: 0.5 if step < 10 else 0.5**factor) == approx(0.4)
