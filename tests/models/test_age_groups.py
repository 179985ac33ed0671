"""`step`: single ages from groups, and groups from single ages."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx

import invented
from agreement import FOLLOW, agree
from plain.people import People
from plain.projection import Population
from stablepop.demography.graduation import split_counts
from support import THREE_AGES, changed, first_examples, note_codes, people, places, refusal, row, run, table, values


def in_groups(rates, column, open_age):
    """Sums over five-year groups, by population and sex."""
    rows = rates.drop_nulls(column).with_columns(group=(pl.col("age") // 5 * 5).clip(upper_bound=open_age))
    return rows.group_by("population", "sex", "group", maintain_order=True).agg(pl.col(column).sum())[column].to_numpy()


def assert_keeps(entry, open_age=100):
    grouped, single = (run(entry | {"step": step}) for step in (5, 1))
    assert (set(grouped.stable["step"]), set(single.stable["step"])) == ({5}, {1})
    assert_allclose(in_groups(single.rates, "count", open_age), in_groups(grouped.rates, "count", open_age), rtol=1e-12)
    births = [in_groups(each.rates, "fertility", open_age) for each in (single, grouped)]
    assert_allclose(births[0], 5 * births[1], atol=1e-13)
    for column in ("e0_female", "e0_male"):
        assert ((single.stable[column] - grouped.stable[column]).abs().max() or 0) < 0.01
    assert min(single.rates[column].min() for column in ("count", "fertility", "death_rate")) >= 0
    return single


@pytest.mark.slow_except(2)
@pytest.mark.parametrize("year", [1950, 1994, 2026, 2100])
def test_every_country_keeps_its_counts_fertility_and_life_expectancy(year):
    assert_keeps({"locations": "all", "years": [year]})


@pytest.mark.slow
def test_so_do_a_region_and_the_uns_periods(shared):
    assert_keeps(places("Europe", "Low-income countries", years=[2026]))
    assert_keeps({"source": str(shared / "data/wpp2019"), "locations": "all", "years": [2020]})


@pytest.mark.slow
@given(st.integers(0, 10**6), st.sampled_from([1, 2]), st.sampled_from([70, 90]))
def test_so_does_any_table(seed, sexes, open_age):
    (written,), _ = invented.own_people(seed, [0, 1, *range(5, open_age + 1, 5)], sexes)
    single = assert_keeps(written, open_age)
    assert single.rates["age"].max() == 100 and {"single_ages", "oldest_extended"} <= note_codes(single)


test_so_does_any_table_first_examples = first_examples(test_so_does_any_table, 4)


def test_smooth_schedules_come_back_from_their_groups():
    truth = run(people(list(range(101))))
    grouped = run(people(list(range(101)), step=5))
    assert row(grouped.stable)["e0"] == approx(row(truth.stable)["e0"], rel=1e-12)
    assert_allclose(grouped.life_table["survivors"], truth.life_table["survivors"][[0, 1, *range(5, 101, 5)]])
    files = [
        {"age": (rows := grouped.rates.drop_nulls(name))["age"], name: rows[name]} for name in ("count", "fertility")
    ]
    columns = pl.DataFrame(files[0]).join(pl.DataFrame(files[1]), on="age")
    columns = grouped.rates.select("age", "death_rate").join(columns, on="age", how="left", maintain_order="left")
    columns = columns.with_columns(
        count=columns["count"].scatter([0, 1], [truth.rates["count"][0], truth.rates["count"][1:5].sum()])
    )
    back = run(table(columns.fill_null(0).to_dict(as_series=False), "human", step=1)).rates
    assert_allclose(back["count"], truth.rates["count"], rtol=0.002)
    true, level = truth.rates["fertility"], grouped.rates["fertility"].drop_nulls().to_numpy().repeat(5)[:101]
    assert (back["fertility"] - true).abs().sum() < (true - level).abs().sum() / 5
    assert_allclose(back["death_rate"][15:90], truth.rates["death_rate"][15:90], rtol=0.02)


def test_split_counts_against_a_plain_fit_of_the_same_model():
    """Iteratively reweighted least squares with dense matrices, as Rizzi, Gampe and Eilers give it."""
    counts = np.array([900.0, 700, 950, 400, 620, 300, 90])
    seen, link = 1e6 * counts / counts.sum() + 0.01, np.kron(np.eye(7), np.ones(5))
    bends, logs = np.diff(np.eye(35), 2, axis=0), np.full(35, np.log(1e6 / 35))
    for _ in range(200):
        expected = link @ np.exp(logs)
        design = link * np.exp(logs) / expected[:, None]
        normal = design.T @ (expected[:, None] * design)
        logs = np.linalg.solve(normal + 100 * bends.T @ bends, design.T @ (seen - expected) + normal @ logs)
    fitted = np.exp(logs) * np.repeat(counts / (link @ np.exp(logs)), 5)
    assert_allclose(split_counts(np.arange(0.0, 36, 5), counts[None])[0], fitted, rtol=1e-7)


def test_split_rates_are_projected_like_any_single_ages():
    entry = places("Ghana", years=[2026], step=1)
    rates = run(entry).rates
    death_rates, counts = (rates[name].to_numpy().reshape(2, 101).tolist() for name in ("death_rate", "count"))
    plain = People(list(range(101)), death_rates, rates["fertility"][:101].to_list(), rates["sex_ratio"][0])
    ghana = Population("Ghana", 2026, plain, counts, {"Ghana": invented.built_in_place("Ghana", 288)})
    assert ("totals", "deaths") in agree(([entry], [ghana]), projection={"to": 2029}, tables=["totals", "stable"])


def test_single_years_meet_the_sources_own_populations(shared):
    for entry, years in (({}, [2026, 2027, 2040]), ({"source": str(shared / "data/wpp2019")}, [2020, 2025, 2040])):
        sizes = run(places("Qatar", "Kenya", years=years, **entry)).stable["size"]
        single = run(places("Qatar", "Kenya", years=years[:1], step=1, **entry), years=20, projection=FOLLOW)
        assert_allclose(single.totals.filter(pl.col("time").is_in([float(year) for year in years]))["total"], sizes)
        assert not note_codes(single) & {"crisis_year", "unexplained_change"}


def test_single_years_borrow_smooth_schedules_and_follow_them():
    like = [{kind: {"like": {"location": "Japan"}}} for kind in ("fertility", "mortality")]
    options = {"years": 3, "projection": {"rates": "source"}}
    borrowed, own = (
        changed(places("Chad", years=[2026], step=1), *like, **options),
        run(places("Japan", years=[2026], step=1), **options),
    )
    assert_allclose(values(borrowed.rates, "fertility", case="case"), own.rates["fertility"])
    assert_allclose(values(borrowed.totals, "e0_male", case="case"), own.totals["e0_male"])


def test_a_step_is_for_people_and_is_1_or_5():
    assert "`step` is only for `model: human`" in refusal(run, table(THREE_AGES, step=1))
    assert "step: should be 1 or 5" in refusal(run, places("Peru", step=2))
