"""The sampling error of life expectancy, against deaths that are drawn at random."""

import numpy as np
import polars as pl
import pytest

from support import ABRIDGED, birth_rates, death_rates, note_codes, people, row, run, table, values

AGES = np.array(ABRIDGED[:-2])
EXPOSURE = 400 * np.diff(AGES, append=95) * np.exp(-((AGES / 80) ** 5))


def town(deaths, exposure=EXPOSURE, name="Town", **more):
    return table({"age": AGES.tolist(), "deaths": list(deaths), "exposure": list(exposure), **more}, "human") | {
        "name": name
    }


def test_the_interval_holds_the_true_life_expectancy_as_often_as_it_says():
    expected = EXPOSURE * death_rates(AGES)
    drawn = np.random.default_rng(0).poisson(expected, (1000, len(AGES)))
    towns = {
        "population": np.repeat([f"T{i}" for i in range(1000)], len(AGES)),
        "age": np.tile(AGES, 1000),
        "year": 2020,
    }
    frame = pl.DataFrame(towns | {"deaths": drawn.ravel(), "exposure": np.tile(EXPOSURE, 1000)})
    keys = {"uncertainty": True, "tables": ["sampling"]}
    found = run({"source": frame, "locations": "all"}, **keys).sampling
    for age in (0, 65):
        true, own = row(run(town(expected), **keys).sampling, age=age), found.filter(age=age)
        assert own["life_expectancy"].std() == pytest.approx(true["standard_error"], rel=0.06)
        for low, high, level in (("q025", "q975", 0.95), ("q10", "q90", 0.8)):
            inside = (own[low] < true["life_expectancy"]) & (true["life_expectancy"] < own[high])
            assert inside.mean() == pytest.approx(level, abs=0.03)


def test_four_times_the_people_halve_the_error_and_few_are_warned_of():
    deaths = EXPOSURE * death_rates(AGES)
    results = run(town(deaths / 8, EXPOSURE / 8), town(deaths / 2, EXPOSURE / 2, "City"), uncertainty=True)
    small, large = values(results.sampling, "standard_error", age=0)
    assert small == pytest.approx(2 * large)
    assert values(results.notes, "population", note_code="small_sample").tolist() == ["Town"]


def test_an_open_group_alone_has_the_error_of_one_over_its_rate():
    found = row(run(town(EXPOSURE * death_rates(AGES)), uncertainty=True).sampling, age=90)
    deaths = EXPOSURE[-1] * death_rates(AGES)[-1]
    assert found["standard_error"] == pytest.approx(found["life_expectancy"] / np.sqrt(deaths))


def test_a_pooled_group_rests_on_all_its_deaths_and_a_year_that_closes_early_on_fewer_ages():
    deaths = EXPOSURE * death_rates(AGES)
    one = pl.DataFrame({"age": AGES, "year": 2020, "deaths": deaths, "count": EXPOSURE})
    early = one.with_columns(deaths=pl.when(pl.col("age") < 90).then("deaths").otherwise(0))
    frame = pl.concat(
        each.with_columns(population=pl.lit(name)) for name, each in (("A", one), ("B", one), ("C", early))
    )
    found = run({"source": frame, "locations": "all", "groups": {"AB": ["A", "B"]}}, uncertainty=True).sampling
    errors = dict(found.filter(age=0).select("population", "standard_error").rows())
    assert errors["AB"] == pytest.approx(errors["A"] / np.sqrt(2), rel=0.01)
    last = found.filter(population="C").to_dicts()[-1]
    assert last["age"] == 85
    assert last["standard_error"] == pytest.approx(last["life_expectancy"] / np.sqrt(deaths[-2]))


@pytest.mark.parametrize("step", [5, 1])
def test_it_is_part_of_the_runs_in_any_step(step):
    given = town(EXPOSURE * death_rates(AGES), count=EXPOSURE.tolist(), fertility=birth_rates(AGES).tolist())
    results = run(given | {"step": step}, years=5, uncertainty={"vary": ["sampling"], "runs": 4000})
    formula, runs = row(results.sampling, age=0), row(results.intervals, quantity="e0_female", time=5)
    assert runs["q90"] - runs["q10"] == pytest.approx(formula["q90"] - formula["q10"], rel=0.05)


def test_rates_that_were_not_counted_have_none():
    results = run(people(), years=5, uncertainty={"runs": 2})
    assert results.sampling.is_empty()
    assert "small_sample" not in note_codes(results)
