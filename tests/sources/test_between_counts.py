"""The migrants that `migration: source` finds between counts that are several steps apart, and after the last."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import stablepop
from support import ABRIDGED, birth_rates, changed, death_rates, note_codes, people, row, run, values

FOLLOW = {"rates": "source", "migration": "source"}
AGES = {1: list(range(91)), 5: list(range(0, 91, 5))}


def censuses(folder, step, years, *changes):
    """Return a source with these years of a projection under known migration, and that projection."""
    ages = AGES[step]
    truth = changed(people(ages, year=years[0]), *changes, years=years[-1] - years[0])
    rates = {"sex": "female", "age": ages, "death_rate": death_rates(ages), "fertility": birth_rates(ages)}
    pl.concat(
        pl.DataFrame({"year": year, **rates, "count": values(truth.projection, "count", case="case", time=year)})
        for year in years
    ).write_parquet(folder / "town.parquet")
    return {"source": folder / "town.parquet", "years": [years[0]]}, truth


@pytest.mark.parametrize(("step", "gap", "net"), [(1, 2, 300), (1, 12, 300), (1, 10, -150), (5, 10, 300), (5, 30, 300)])
def test_steady_migration_is_found_steady_and_goes_on(tmp_path, step, gap, net):
    source, truth = censuses(tmp_path, step, [2000, 2000 + gap], {"migration": {"net": net}})
    results = run(source, years=gap + 10, projection=FOLLOW)
    migrants = values(results.totals, "net_migrants")[:-1]
    assert_allclose(migrants, migrants[0], rtol=1e-9)
    assert migrants[0] / step == approx(net, rel=0.03)
    counted = values(truth.projection, "count", case="case", time=2000 + gap)
    assert_allclose(values(results.projection, "count", time=2000 + gap), counted, rtol=1e-9)
    assert f"their mean of 2000 to {2000 + gap}" in row(results.notes, note_code="migrants_held")["note"]


def test_each_gap_of_three_censuses_has_its_own_level_and_the_last_is_held(tmp_path):
    changes = {"migration": {"net": 400}}, {"migration": {"net": 100, "start": 2010}}
    source, truth = censuses(tmp_path, 1, [2000, 2010, 2022], *changes)
    results = run(source | {"years": [2000, 2010]}, years=30, projection=FOLLOW)
    migrants = values(results.totals, "net_migrants", year=2000)[:-1]
    assert_allclose(migrants, [400] * 10 + [100] * 20, rtol=0.01)
    assert_allclose(values(results.totals, "net_migrants", year=2010)[:-1], migrants[-1], rtol=1e-9)
    for year in (2010, 2022):
        counted = values(truth.projection, "count", case="case", time=year)
        assert_allclose(values(results.projection, "count", year=2000, time=year), counted, rtol=1e-9)
    assert "migrants_held" not in note_codes(run(source, years=22, projection=FOLLOW))


def test_an_empty_cohort_gains_its_migrants_and_an_emptied_one_stays_at_nobody(tmp_path):
    ages = AGES[5]
    first, second = np.full((2, len(ages)), 1000.0)
    first[4] = 0
    second[12] = 0
    rates = {"sex": "female", "age": ages, "death_rate": death_rates(ages), "fertility": birth_rates(ages)}
    years = [pl.DataFrame({"year": year, **rates, "count": count}) for year, count in ((2000, first), (2015, second))]
    pl.concat(years).write_parquet(tmp_path / "town.parquet")
    results = run({"source": tmp_path / "town.parquet", "years": [2000]}, years=15, projection=FOLLOW)
    assert_allclose(values(results.projection, "count", time=2015), second, atol=1e-6)
    assert row(results.projection, time=2005, age=25)["count"] == approx(1000 / 3, rel=0.03)


def test_a_count_that_no_step_meets_is_said_to_be_unused(tmp_path):
    counts = people(ABRIDGED)["table"]["count"]
    years = [pl.DataFrame({"year": year, "sex": "female", "age": ABRIDGED, "count": counts}) for year in (2010, 2022)]
    pl.concat(years).write_parquet(tmp_path / "town.parquet")
    town = {"source": tmp_path / "town.parquet", "years": [2010], "borrow": "Brazil"}
    assert (
        "2022 falls between"
        in row(run(town, years=20, projection=FOLLOW).notes, note_code="count_between_steps")["note"]
    )
    assert "count_between_steps" not in note_codes(run(town | {"step": 1}, years=2, projection=FOLLOW))


def test_a_city_of_two_censuses(shared):
    totals = stablepop.run(shared / "faults/meaning/two-censuses.yaml").totals
    assert_allclose(values(totals, "net_migrants")[:-1], 1470, rtol=0.01)
    assert row(totals, time=2022)["total"] == approx(248_000)
