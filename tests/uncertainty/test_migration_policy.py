"""A case changes the runs' extra migrants as it changes the baseline's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support import note_codes, people, places, row, run, values

FOLLOW = {"rates": "source", "migration": "source"}
ONLY_MIGRATION = {"runs": 40, "vary": ["migration"]}
ITALY = places("Italy", years=[2025])


def widths(results, case, quantity="net_migrants"):
    """Return the width of the 95% range in each step."""
    low, high = (values(results.intervals, end, case=case, quantity=quantity) for end in ("q025", "q975"))
    return high - low


@pytest.mark.parametrize("migration", ["source", "trend"])
def test_a_case_that_sets_its_migrants_gets_exactly_those(migration):
    changes = {"scale": 0, "rate": 0, "net": 0}
    cases = {action: {"migration": {action: value}} for action, value in changes.items()}
    cases["fixed"] = {"migration": {"net": 100_000}}
    projection = FOLLOW | {"migration": migration}
    results = run(ITALY, years=15, projection=projection, cases=cases, uncertainty={"runs": 40})
    assert widths(results, "baseline").min() > 500_000
    for case in cases:
        for end in ("q025", "q975"):
            migrants = values(results.intervals, end, case=case, quantity="net_migrants")
            assert_allclose(migrants, 500_000 if case == "fixed" else 0, atol=1e-3)
        assert widths(results, case, "births").min() > 10_000


@pytest.mark.slow_except(0, 3, 5, 6, 8)
@pytest.mark.parametrize(
    ("changes", "factors"),
    [
        ([{"scale": 0.5}], [0.5, 0.5, 0.5]),
        ([{"scale": 2}], [2, 2, 2]),
        ([{"add": 50_000}], [1, 1, 1]),
        ([{"scale": 0, "sex": "male"}], [0.5, 0.5, 0.5]),
        ([{"scale": 0, "start": 2030}], [1, 0, 0]),
        ([{"net": 0, "until": 2030}], [0, 1, 1]),
        ([{"net": 0, "over": 10}], [0.75, 0.25, 0]),
        ([{"net": 0, "by": 2035}], [0, 0, 0]),
        ([{"scale": 0, "by": 2035}], [0.8, 0.3, 0]),
        ([{"scale": 0}, {"add": 50_000}], [0, 0, 0]),
    ],
)
def test_the_range_of_migrants_follows_the_change(changes, factors):
    cases = {"case": [{"migration": change} for change in changes]}
    results = run(ITALY, years=15, projection=FOLLOW, cases=cases, uncertainty=ONLY_MIGRATION)
    # The extra migrants are also in proportion to the path's size, and emigration eases in a small run.
    expected = widths(results, "baseline") * factors
    assert_allclose(widths(results, "case"), expected, rtol=0.04, atol=1e-3)


def test_ages_that_are_closed_get_no_extra_migrants():
    cases = {"case": {"migration": {"scale": 0, "ages": "20-39"}}}
    ages = run(ITALY, years=5, projection=FOLLOW, cases=cases, uncertainty=ONLY_MIGRATION).intervals_age
    for age, closed in ((15, False), (20, True), (35, True), (40, False)):
        case, baseline = (row(ages, case=name, sex="male", age=age, time=2030) for name in ("case", "baseline"))
        expected = 0 if closed else baseline["q90"] - baseline["q10"]
        assert case["q90"] - case["q10"] == pytest.approx(expected, abs=1e-3)


def test_closed_members_of_a_sum_neither_send_nor_take_back():
    pair = {"groups": {"pair": ["Italy", "Spain"]}, "years": [2025], "combine": "sum"}
    cases = {"both": {"migration": {"scale": 0}}, "one": {"migration": {"scale": 0, "only": ["Italy"]}}}
    results = run(pair, years=10, projection=FOLLOW, cases=cases, uncertainty=ONLY_MIGRATION)
    spain = run(places("Spain", years=[2025]), years=10, projection=FOLLOW, uncertainty=ONLY_MIGRATION)
    assert_allclose(widths(results, "both"), 0, atol=1e-3)
    assert_allclose(widths(results, "one"), widths(spain, "baseline"), rtol=0.02)  # the pair takes back under 1%


def test_vary_puts_a_range_around_a_cases_migrants_where_the_baseline_has_none():
    results = run(people(year=2020), years=10, cases={"case": {"migration": {"net": 50}}}, uncertainty=ONLY_MIGRATION)
    assert_allclose(widths(results, "case"), widths(results, "baseline"), rtol=0.03)
    assert widths(results, "case").min() > 100
    assert "usual_migration" in note_codes(results)


def test_no_births_and_no_deaths_have_no_range_either():
    cases = {"barren": {"fertility": {"scale": 0, "start": 2030}}, "safe": {"mortality": {"scale": 0, "ages": "5-49"}}}
    results = run(ITALY, years=15, cases=cases, uncertainty={"runs": 40})
    assert not values(results.intervals, "q975", case="barren", quantity="births")[1:].any()
    cohort = row(results.intervals_age, case="safe", sex="male", age=40, time=2040)
    counted = row(results.projection, case="safe", sex="male", age=25, time=2025)["count"]
    assert_allclose(np.array([cohort["q025"], cohort["q975"]]), counted, rtol=1e-9)
