"""Random runs and trends against the plain implementation, which gives each run exact life tables."""

import pytest

import invented
from agreement import BOUNDS, FOLLOW, MEASURES, agree

CASES = {
    "policy": [
        {"fertility": {"tfr": 2.6, "over": 10}},
        {"mortality": {"scale": 0.8, "ages": "0-49"}},
        {"migration": {"rate": 0.004, "ages": "15-49"}},
    ],
    "emptied": [{"migration": {"net": -2e6, "ages": "20-34"}}],
    "closing": [
        {"migration": {"scale": 0.5, "sex": "male", "over": 10}},
        {"migration": {"net": 0, "only": ["Germany"]}},
    ],
}


@pytest.mark.slow_except(0)
@pytest.mark.parametrize("varied", [{}, {"vary": ["fertility", "migration"]}])
def test_a_sum_with_every_kind_of_measure(varied):
    settings = {"runs": 3, "seed": 7, "threshold": 2.9e8, "against": "policy", **varied}
    more = {"measures": MEASURES, "tables": ["intervals", "intervals_age", "chances", "risk"], "age_bounds": BOUNDS}
    written, (*_, pair) = invented.built_in_sum(2026)
    populations = [written[0] | {"locations": None}], [pair]
    assert agree(populations, cases=CASES, projection={"steps": 2, **FOLLOW}, uncertainty=settings, **more)


@pytest.mark.parametrize("settings", [{"preset": "un"}, {"vary": ["migration", "mortality"]}])
def test_countries_under_each_preset(settings):
    more = {"tables": ["intervals", "chances"], "uncertainty": {"runs": 4, **settings}}
    assert agree(invented.built_in(1985), cases={"case": CASES["policy"]}, projection={"steps": 4, **FOLLOW}, **more)


def test_single_years_of_women_alone_with_sampling_error_and_fixed_births():
    cases = {"fixed": [{"recruitment": {"births": 9000, "start": 2023}}]}
    settings = {"runs": 3, "vary": ["fertility", "mortality", "migration", "sampling"]}
    populations, more = invented.counted(2, invented.SINGLE, 1), {"tables": ["intervals", "intervals_age", "sampling"]}
    assert agree(populations, cases=cases, projection={"steps": 6}, uncertainty=settings, **more)


@pytest.mark.parametrize("year", [1979, 2019])
def test_trends_of_yearly_series_above_and_under_replacement(year):
    cases = {"case": [{"migration": {"scale": 2}}, {"fertility": {"add": 0.2, "start": year + 5}}]}
    projection = {"steps": 5, "rates": "trend", "migration": "trend"}
    assert ("totals", "net_migrants") in agree(
        invented.built_in(year), cases=cases, projection=projection, tables=["totals", "projection", "gap"]
    )
