"""A step takes the mean of a path's values for its years."""

import pytest
from numpy.testing import assert_allclose
from pytest import approx

import invented
import stablepop
from support import ROOT, changed, matrix, note_codes, people, places, row, run, values


def test_every_year_of_a_path_of_migrants_counts():
    yearly = {2020: 1e5, 2021: 5e5, 2022: 9e5, 2023: 9e5, 2024: 4e5, 2025: 3e5}
    results = changed(places("UK"), {"migration": {"net": yearly}}, years=10)
    assert_allclose(values(results.totals, "net_migrants", case="case")[:2], [2_800_000, 1_500_000])
    assert note_codes(results) & {"path_off_grid", "path_by_period"} == {"path_off_grid"}


def test_a_shock_as_a_path_costs_what_start_and_until_give():
    cases = {
        "path": {"mortality": {"scale": {2025: 1.3, 2026: 1}}},
        "timed": {"mortality": {"scale": 1.3, "start": 2025, "until": 2026}},
        "peak inside": {"mortality": {"scale": {2025: 1, 2027: 1.3, 2029: 1}}},
        "its mean": {"mortality": {"scale": 1 + (0.15 + 0.3 + 0.15) / 5, "start": 2025}},
    }
    totals = run(places("Italy"), cases=cases, years=10).totals.filter(time=2025)
    deaths = dict(totals.select("case", "deaths").iter_rows())
    assert (deaths["path"], deaths["peak inside"]) == approx((deaths["timed"], deaths["its mean"]), rel=1e-12)
    assert deaths["path"] > 1.04 * deaths["baseline"]


def test_a_straight_line_is_nearly_the_same_as_a_path_and_with_over():
    cases = {
        "path": {"fertility": {"tfr": {2020: 6.4, 2050: 2.1}}},
        "over": [{"fertility": {"tfr": 6.4}}, {"fertility": {"tfr": 2.1, "over": 30}}],
    }
    _, path, over = values(run(places("Niger"), cases=cases, years=80).totals, "total", time=2100)
    assert path == approx(over, rel=0.025)


def test_five_year_steps_take_the_mean_of_what_single_years_take():
    path = {"fertility": {"tfr": {2022: 1.5, 2023: 4, 2031: 2}}}
    single, grouped = (
        values(changed(population, path, years=15).totals, "tfr", case="case")[:-1]
        for population in (people(list(range(101)), year=2020), people(year=2020))
    )
    assert_allclose(grouped, single.reshape(3, 5).mean(axis=1))


@pytest.mark.parametrize(
    ("kind", "path", "expected", "note"),
    [
        ("periods", {2020: 2, 2030: 3}, [2, 2.5, 3], {"path_by_period"}),
        ("periods", {2020: 2, 2030: 3, 2031: 3}, [2.2, 2.7, 3], {"path_off_grid"}),
        ("yearly", {2020: 2, 2030: 3}, [2.2, 2.7, 3], set()),
        ("tidy", {2020: 2, 2030: 3}, [2.2, 2.7, 3], set()),
    ],
)
def test_a_path_on_a_sources_periods_gives_each_period_its_value(tmp_path, kind, path, expected, note):
    (population,), _ = invented.from_source(1, kind, tmp_path)
    results = changed(population, {"fertility": {"tfr": path}}, years=10)
    assert_allclose(values(results.totals, "tfr", case="case"), expected)
    assert note_codes(results) & {"path_off_grid", "path_by_period"} == note


def test_a_list_of_births_that_starts_inside_a_step_gives_each_number_one_steps_length():
    results = changed(people(tfr=0, year=2020), {"recruitment": {"births": [500, 1000, 0], "start": 2022}}, years=20)
    assert_allclose(values(results.totals, "births", case="case")[:4], [300, 800, 400, 0], atol=1e-9)


@pytest.mark.parametrize(("step", "factors"), [(0.5, [1, 1.05]), (2.5, [1 + 2.5 / 30, 1.25 + 2.5 / 30])])
def test_a_step_that_is_no_whole_number_of_years_is_read_in_equal_parts(step, factors):
    population = matrix([[0.5, 0.5], [0.5, 0.5]], step=step)
    results = changed(population, {"matrix": {"scale": {0: 1, 10: 2}}}, years=2 * step)
    assert_allclose(values(results.totals, "growth_factor", case="case")[:2], factors)


def test_the_default_variants_add_the_children_that_they_say():
    totals = stablepop.run(ROOT / "scenarios/un-variants.yaml").totals.filter(population="India")
    for case, sign in (("high", 1), ("low", -1)):
        added = [
            row(totals, case=case, time=time)["tfr"] - row(totals, case="baseline", time=time)["tfr"]
            for time in (2025, 2030, 2035, 2095)
        ]
        assert added == approx([sign * each for each in (0.25, 0.4, 0.5, 0.5)])
