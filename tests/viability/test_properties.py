"""What must hold of any setting, for tables by age as well as stage matrices."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import stablepop
import twins
import wild
from support import changed, cli, dense, matrix, note_codes, row, run, table, values, write_yaml

SEEDS, MODELS = st.integers(0, 999), st.sampled_from(["pulse", "flow"])
FEW = settings(max_examples=6)


def ages(seed, births=1.0):
    random = np.random.default_rng(seed)
    columns = {"survival": random.uniform(0.3, 0.8, 3), "fertility": births * random.uniform(0.3, 1.2, 3) * [0, 1, 1]}
    return {"age": [0, 1, 2], "count": [4, 2, 1], **{name: each.tolist() for name, each in columns.items()}}


def in_years(model, *tables, **more):
    return {"name": "test", "model": model, "environments": list(tables), **more}


@FEW
@given(SEEDS, st.sampled_from(["pulse", "flow", "matrix"]), st.integers(1, 2))
def test_one_kind_of_year_is_the_deterministic_result(seed, model, copies):
    fixed = wild.invented(seed) if model == "matrix" else table(ages(seed), model)
    key = "matrix" if model == "matrix" else "table"
    random = {name: each for name, each in fixed.items() if name != key} | {"environments": [fixed[key]] * copies}
    expected, found = run(fixed, years=8), run(random, years=8, uncertainty={"runs": 5})
    stable = row(found.stable)
    assert_allclose([stable[name] for name in ("r", "stochastic_r", "tuljapurkar_r")], expected.stable["r"][0])
    assert stable["stochastic_r_se"] == 0
    assert_allclose(found.totals["total"], expected.totals["total"])
    assert_allclose(
        found.stochastic_elasticity["elasticity"], expected.sensitivity.filter(pl.col("elasticity") > 0)["elasticity"]
    )
    for quantile in ("q025", "q975"):
        assert_allclose(values(found.intervals, quantile, quantity="total"), expected.totals["total"])


@FEW
@given(SEEDS, st.lists(st.integers(1, 4), min_size=2, max_size=4))
def test_a_seasonal_lambda_is_the_same_from_every_season(seed, sizes):
    random = np.random.default_rng(seed)
    seasons = [random.uniform(0.05, 0.24, shape) for shape in zip([*sizes[1:], sizes[0]], sizes, strict=True)]
    expected = np.abs(np.linalg.eigvals(np.linalg.multi_dot([np.eye(sizes[0]), *seasons[::-1]]))).max()
    for first in range(len(sizes)):
        results = run({"name": "test", "seasons": [each.tolist() for each in seasons[first:] + seasons[:first]]})
        assert results.stable["lambda"][0] == pytest.approx(expected)
        assert_allclose(results.seasons.group_by("season").agg(pl.col("elasticity").sum())["elasticity"], 1)


@FEW
@given(SEEDS, MODELS, st.sampled_from([0, 0.5]))
def test_tables_by_age_in_random_years_are_their_matrices(seed, model, census):
    more = {"census": census} if model == "pulse" else {}
    tables = ages(seed), ages(seed + 1, 0.4)
    found = row(run(in_years(model, *tables, weights=[0.6, 0.4], **more)).stable)
    matrices = [dense(run(table(each, model, **more))).tolist() for each in tables]
    expected = row(run({"name": "test", "environments": matrices, "weights": [0.6, 0.4]}).stable)
    for column in ("lambda", "stochastic_r", "tuljapurkar_r"):
        assert found[column] == pytest.approx(expected[column], abs=1e-9)


@FEW
@given(SEEDS, MODELS)
def test_whole_individuals_of_a_table_have_its_mean_and_its_exact_extinction(seed, model):
    runs, harvest = 4000, {"harvest": {"share": 0.2, "ages": "1+"}}
    results = changed(table(ages(seed), model), harvest, years=8, uncertainty={"individuals": True, "runs": runs})
    risk, totals = results.risk.filter(case="case"), results.intervals.filter(case="case", quantity="total")
    exact = risk["extinction"].to_numpy()
    assert (np.abs(risk["probability"].to_numpy() - exact) <= 4 * np.sqrt(exact * (1 - exact) / runs) + 1 / runs).all()
    expected = values(results.totals, "total", case="case")
    spread = (totals["q975"] - totals["q025"]).to_numpy() / 3  # about a standard deviation
    assert (np.abs(totals["mean"].to_numpy() - expected) <= 4 * spread / np.sqrt(runs) + 1e-9).all()


@pytest.mark.parametrize("keys", [{"census": 0}, {"census": 0.5}, {"census": "pre"}, {"model": "flow"}])
def test_harvest_and_catastrophes_take_from_a_tables_classes_at_its_census(keys):
    plain = table(ages(1)) | keys
    struck = plain | {"catastrophes": {"frost": {"chance": 0.5, "kills": 0.4, "ages": 0}}}
    results = changed(struck, {"harvest": {"share": 0.3, "ages": "1+"}}, years=1)
    expected = dense(run(plain)) * [1 - 0.5 * 0.4, 0.7, 0.7]
    assert_allclose(dense(results, "case"), expected)
    assert np.exp(row(results.stable, case="case")["r"]) == pytest.approx(np.abs(np.linalg.eigvals(expected)).max())
    assert row(results.totals, case="case", time=0)["harvest"] == pytest.approx(0.3 * (2 + 1))


def test_only_those_who_survive_to_the_season_breed():
    """One newborn lives with chance 0.5, breeds once and dies. Were the two independent, this would be far lower."""
    given = {"age": [0, 1], "survival": [0.5, 0], "fertility": [0, 4], "count": [1, 0]}
    gone = 0
    for _ in range(200):
        gone = 0.5 + 0.5 * np.exp(4 * (gone - 1))
    assert run(table(given), uncertainty={"individuals": True}).stable["extinction"][0] == pytest.approx(gone)


def test_a_table_by_age_settles_where_its_crowded_r0_is_1():
    given = {"age": [0, 1, 2], "survival": [0.5, 0.5, 0], "fertility": [0, 4, 4]}
    results = run(table(given, density={"model": "beverton-holt", "scale": 100}), years=200)
    assert_allclose([results.stable["equilibrium"][0], results.totals["total"][-1]], 100 * (3 - 1))


@pytest.mark.parametrize(("births", "stable"), [(np.exp(1.5), True), (np.exp(2.5), False)])
def test_rickers_equilibrium_is_unstable_past_r_of_2(births, stable):
    annual = matrix({"survival": [[0]], "fertility": [[float(births)]]}, density={"model": "ricker", "scale": 10})
    results = run(annual)
    assert_allclose(
        results.stable.select("equilibrium", "equilibrium_radius").row(0), [10 * np.log(births), np.log(births) - 1]
    )
    assert ("equilibrium_unstable" in note_codes(results)) != stable


def test_cases_share_their_draws():
    cases = {"same": {"harvest": {"share": 0}}, "fewer": {"harvest": {"share": [0.02, 0.04]}}}
    asked = {"years": 15, "cases": cases, "tables": ["risk", "intervals"]}
    for individuals in (False, True):
        results = run(
            wild.invented(1, True), uncertainty={"runs": 200, "threshold": 8, "individuals": individuals}, **asked
        )
        gaps = results.intervals.filter(quantity="total_gap")
        assert not gaps.filter(case="same").select("q025", "q975").to_numpy().any()
        assert (values(gaps, "q975", case="fewer[share=0.02]")[1:] <= 0).all() or individuals
        risks = values(results.risk, "probability", time=15)
        assert 0 < risks[0] == risks[1] <= risks[2] < risks[3]


def test_the_release_that_is_solved_for_is_the_least_that_is_safe():
    population = wild.invented(1, True, births=0.3)
    asked = {"years": 20, "uncertainty": {"individuals": True, "threshold": 3, "runs": 400}}

    def release(number):
        return [{"release": {"number": number, "stages": "young"}}]

    results = run(
        population, cases={"case": {"changes": release("solve"), "target": {"risk": 0.05, "time": 20}}}, **asked
    )
    found = results.solutions["value"][0]
    assert row(results.risk, case="case", time=20)["probability"] <= 0.05
    tried = run(population, cases={"just": release(found), "less": release(found * 0.98)}, **asked).risk.filter(time=20)
    assert row(tried, case="just")["probability"] <= 0.05 < row(tried, case="less")["probability"]


def test_solving_for_no_stochastic_growth():
    """In one class, years of 2 and of 0.8 have a geometric mean of √1.6."""
    case = {"changes": [{"harvest": {"share": "solve"}}], "target": {"stochastic_r": 0}}
    results = run({"name": "test", "environments": [[[2]], [[0.8]]]}, cases={"case": case})
    assert results.solutions["value"][0] == pytest.approx(1 - 1.6**-0.5)


def test_a_sample_of_one_rate_has_the_binomial_interval():
    """λ is the share of 20 that survive, 12 of them. Under 8 has a chance of 2.1%, and over 16 of 1.6%."""
    found = run(
        matrix({"survival": [[0.6]], "fertility": [[0]]}, sample_sizes=20),
        uncertainty={"runs": 40_000},
        tables="bootstrap",
    )
    assert_allclose(found.bootstrap.filter(quantity="lambda").select("q025", "q50", "q975").row(0), [0.4, 0.6, 0.8])


def test_a_cohorts_own_numbers_are_its_sample_sizes():
    fertility = {"age": [0, 1, 2], "fertility": [0, 1, 3]}
    counted = table(fertility | {"survivors": [80, 40, 20]})
    stated = table(fertility | {"survival": [0.5, 0.5, 0]}, sample_sizes=[80, 40, 20])
    one, other = (
        run(each, uncertainty={"runs": 20_000}).bootstrap.filter(quantity="nrr") for each in (counted, stated)
    )
    assert_allclose(one.select("q025", "q975", "under_one"), other.select("q025", "q975", "under_one"), rtol=0.05)
    random, size = np.random.default_rng(0), 20_000
    first, second = random.binomial(80, 0.5, size) / 80, random.binomial(40, 0.5, size) / 40
    nrr = first * (random.poisson(40, size) / 40 + second * random.poisson(60, size) / 20)
    assert_allclose(other.select("q025", "q975").row(0), np.quantile(nrr, [0.025, 0.975]), rtol=0.02)


@pytest.mark.slow
def test_shards_and_cores_change_no_bit(here, unpainted):
    crowded = {"density": {"model": "ricker", "scale": 60}, "catastrophes": {"fire": {"chance": 0.1, "kills": 0.5}}}
    scenario = {
        "populations": [
            *(wild.invented(seed, True, True, name=f"plant {seed}", autocorrelation=0.3, **crowded) for seed in (1, 2)),
            wild.invented(3, sample_sizes=30),
            in_years("pulse", ages(1), ages(2), name="bird"),
            twins.Twin.of(1, "durations").given | {"name": "turtle"},
        ],
        "cases": {
            "taken": {"harvest": {"number": [1, 2]}},
            "spared": {"mortality": {"scale": 0.5, "over": [1, 2], "only": "turtle"}},
            "safe": {"changes": [{"fertility": {"scale": "solve"}}], "target": {"risk": 0.2, "time": 3}},
        },
        "projection": {"years": 3},
        "analyses": ["transients", "life_history"],
        "uncertainty": {"individuals": True, "threshold": 5, "runs": 60},
    }
    whole = stablepop.run(write_yaml(here / "s.yaml", scenario)).tables
    outcome = cli("run", "s.yaml", "--cores", 2, "--shard-size", 6)
    assert (outcome.code, "(5 shards)" in outcome.out) == (0, True), outcome
    stored = stablepop.read("results/s").tables
    assert stored.keys() == whole.keys()
    assert [name for name in whole if not stored[name].equals(whole[name])] == []


def semelparous(ages, births, survival):
    return np.diag([survival] * (ages - 1), -1) + births * np.eye(ages, k=ages - 1)


def growth_of(*matrices):
    return run({"name": "test", "environments": [np.array(each).tolist() for each in matrices]})


@pytest.mark.parametrize("ages", [2, 4, 17])
def test_those_who_breed_once_grow_as_each_cohort_does(ages):
    """A mix of cohorts grows as its luckiest, which is far faster over a few hundred steps."""
    results = growth_of(semelparous(ages, 30, 0.5), semelparous(ages, 3, 0.3))
    exact = (np.log(30 * 3) + (ages - 1) * np.log(0.5 * 0.3)) / (2 * ages)
    assert results.stable["stochastic_r"][0] == pytest.approx(exact, abs=2e-5)
    assert_allclose(results.stochastic_elasticity["elasticity"], 1 / ages, atol=1e-3)


@pytest.mark.parametrize(("good", "bad", "steady"), [(2, 0.4, 1.05), (1.4, 0.68, 0.99), (2, 0.6, 1.05), (2, 0, 0.5)])
def test_a_reducible_matrix_grows_as_its_fastest_loop(good, bad, steady):
    results = growth_of([[good, 0], [0.1, steady]], [[bad, 0], [0.1, steady]])
    first = np.sqrt(good * bad) > steady
    assert results.stable["stochastic_r"][0] == pytest.approx(np.log(max(np.sqrt(good * bad), steady)))
    assert_allclose(results.stochastic_elasticity["elasticity"], [first, 0, not first])


def test_a_year_without_births_ends_those_who_breed_once():
    assert "wiped_out" in note_codes(growth_of(semelparous(3, 30, 0.5), semelparous(3, 0, 0.5)))


@pytest.mark.slow_except(1)
@pytest.mark.parametrize(("mixing", "warned"), [(1e-4, False), (1e-30, True)])
def test_cohorts_that_barely_mix_are_followed_longer_or_warned_of(mixing, warned):
    matrices = np.array([semelparous(4, 30, 0.5) + np.diag([0, 0, mixing, 0]), semelparous(4, 3, 0.3)])
    results = growth_of(*matrices)
    assert ("growth_unsettled" in note_codes(results)) == warned
    if not warned:
        counts, logs = np.ones((200, 4)), []
        for kinds in np.random.default_rng(0).integers(2, size=(5000, 200)):
            counts = np.einsum("rij,rj->ri", matrices[kinds], counts / counts.sum(axis=1, keepdims=True))
            logs.append(np.log(counts.sum(axis=1)))
        by_run, ours = np.mean(logs[1000:], axis=0), row(results.stable)
        error = np.hypot(by_run.std() / np.sqrt(200), ours["stochastic_r_se"])
        assert abs(ours["stochastic_r"] - by_run.mean()) < 4 * error


@pytest.mark.parametrize("name", ["harvest", "released", "risk", "extinction"])
def test_a_measure_of_people_may_have_a_name_that_wildlife_uses(name):
    case = {"changes": [{"fertility": {"scale": "solve"}}], "target": {name: 70_000, "time": 2030}}
    asked = {"measures": {name: {"ages": "0-14"}}, "cases": {"case": case}, "uncertainty": {"runs": 5}}
    results = run({"locations": ["Malta"]}, years=10, **asked)
    assert row(results.measures, case="case", time=2030)["value"] == pytest.approx(70_000)
    assert row(results.intervals, case="case", time=2030, quantity=name)["q50"] == pytest.approx(70_000, rel=0.3)


def test_a_sweep_of_chances_weighs_each_cases_own_environments():
    coin, chances = {"name": "Coin", "environments": {"good": [[2]], "bad": [[0.25]]}}, [0, 0.2, 1]
    results = run(coin, cases={"case": {"environment": {"name": "bad", "chance": chances}}})
    assert results.stable["lambda"].to_list() == pytest.approx([1.125, 2, 1.65, 0.25])
    assert "wiped_out" not in note_codes(results)
