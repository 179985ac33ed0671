"""`rates: trend` and `migration: trend`, on series whose future is known."""

import numpy as np
import polars as pl
import pytest

from stablepop.fitted import fitted
from support import ABRIDGED, birth_rates, death_rates, note_codes, people, places, refusal, row, run, values

AGES, TREND = np.array(ABRIDGED), {"rates": "trend"}
FALL = 0.03 - 0.0002 * AGES  # of the log death rates, each year


def series(years, fall=FALL, tfr=lambda year: 1.2, **more):
    def one(year):
        rates = {
            "death_rate": death_rates(AGES) * np.exp(-fall * (year - 2020)),
            "fertility": birth_rates(AGES, tfr(year)),
        }
        return pl.DataFrame({"population": "Land", "year": year, "age": AGES, "count": 1000.0, **rates})

    return {"source": pl.concat(map(one, years)), "years": [2020], **more}


def expectancy(year, fall=FALL):
    return row(run(series([year], fall) | {"years": [year]}).stable)["e0"]


def test_death_rates_that_fall_in_straight_lines_go_on_in_them():
    results = run(series(range(1995, 2021, 5)), years=30, projection=TREND)
    assert values(results.totals, "e0_female", time=2050) == pytest.approx([expectancy(2050)], abs=1e-6)
    assert row(results.notes, note_code="trend_years")["note"] == "The trend is drawn from the years 1995 to 2020."
    assert not note_codes(results) & {"trend_short", "trend_no_gain", "trend_from_bad_year"}


def test_an_age_whose_deaths_rose_is_held_and_so_is_a_whole_table():
    partly = np.where(AGES == 25, -1e-9, FALL)
    results = run(series([2000, 2010, 2020], np.where(AGES == 25, -0.02, FALL)), years=30, projection=TREND)
    assert expectancy(2020) < row(results.totals, time=2050)["e0_female"] < expectancy(2050, partly)
    results = run(series([2000, 2010, 2020], -FALL), years=30, projection=TREND)
    assert values(results.totals, "e0_female") == pytest.approx([expectancy(2020)] * 7)
    assert "trend_no_gain" in note_codes(results)


def test_low_yearly_fertility_closes_on_the_mean_of_such_countries():
    trend, results = fitted().trend, run(series(range(2008, 2021)), years=20, projection=TREND)
    ahead = (values(results.totals, "time") - 2020) / 5
    expected = trend.low_mean + (1.2 - trend.low_mean) * (1 - trend.low_closes) ** ahead
    np.testing.assert_allclose(results.totals["tfr"], expected)
    assert "trend_short" in note_codes(results)


def test_a_series_of_periods_follows_the_pooled_model():
    trend, falling = fitted().trend, series([2010, 2015, 2020], tfr=lambda year: 5.5 * 0.98 ** (year - 2020))
    expected = 5.5 * np.exp(trend.changes[trend.levels.index(5.5)]) * 0.98 ** (5 * trend.carried)
    assert values(run(falling, years=5, projection=TREND).totals, "tfr") == pytest.approx([5.5, expected])


@pytest.mark.parametrize(("size", "warned"), [(0.1, True), (10, False)])
def test_a_trend_of_few_deaths_is_warned_of(size, warned):
    given = series([2000, 2010, 2020])
    counted = given["source"].with_columns(exposure=1000 * size, deaths=pl.col("death_rate") * 1000 * size)
    results = run(given | {"source": counted.drop("death_rate")}, years=5, projection=TREND)
    assert ("trend_of_few" in note_codes(results)) == warned


def test_no_year_after_the_start_is_read_and_rates_year_moves_it():
    past, later = range(2000, 2021, 5), range(2000, 2041, 5)
    both = {"rates": "trend", "migration": "trend"}
    shocked = series(later, tfr=lambda year: 1.2 if year <= 2020 else 4)
    assert run(shocked, years=20, projection=both).totals.equals(run(series(past), years=20, projection=both).totals)
    earlier = run(series(past, rates_year=2015), years=5, projection=TREND)
    assert values(earlier.totals, "e0_female") == pytest.approx([expectancy(2020), expectancy(2025)], abs=1e-6)


def test_single_years_keep_the_trend_of_the_groups_and_a_donor_has_its_own():
    cases = {"like": {"mortality": {"like": {"location": "Japan"}}}}
    found = [
        run(places("Peru", "Japan", years=[2019], step=step), years=25, projection=TREND, cases=cases)
        for step in (5, 1)
    ]
    five, single = (results.totals.filter(case="baseline") for results in found)
    assert values(single, "e0_male", time=2041) == pytest.approx(values(five, "e0_male", time=2039), abs=0.1)
    like = row(found[0].totals, population="Peru", case="like", time=2039)
    assert like["e0_male"] == pytest.approx(row(five, population="Japan", time=2039)["e0_male"])


@pytest.mark.parametrize(
    ("population", "projection", "message"),
    [
        (
            series(range(2012, 2021)),
            TREND,
            "In the 30 years to 2020, Land has death rates on the same ages and sexes for 2012-2020 only",
        ),
        (series([1980, 2000, 2020]), TREND, "for 2000, 2020 only. It needs 3 dates or more"),
        (
            series([2018, 2020]),
            {"migration": "trend"},
            "projection.migration: the series is too short for a trend. Land",
        ),
        (people(), TREND, "projection.rates: a trend needs a series, and the `table` of test is of one year"),
        (people(), {"migration": "trend"}, "projection.migration: a trend needs a series"),
    ],
)
def test_too_short_a_series_is_refused(population, projection, message):
    assert message in refusal(run, population, years=10, projection=projection)


@pytest.mark.slow
def test_an_hmd_folder_is_carried_on_and_a_pandemic_year_is_warned_of(shared):
    usa = {"source": str(shared / "files/hmd-usa")}
    results = run(usa | {"years": [2019]}, years=30, projection=TREND)
    first, last = run(usa | {"years": [2000, 2019]}).stable["e0_female"]
    gained = row(results.totals, time=2038)["e0_female"] - last
    assert gained == pytest.approx(last - first, rel=0.1)
    assert "trend_from_bad_year" not in note_codes(results)
    assert "trend_from_bad_year" in note_codes(run(usa | {"years": [2021]}, years=1, projection=TREND))
