"""Animals and plants by age: properties over random tables, and each way of describing mortality."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from support import STAGES, THREE_AGES, changed, dense, matrix, note_codes, people, refusal, row, run, table, values


def random_table(seed):
    random = np.random.default_rng(seed)
    size = random.integers(3, 8)
    step = random.choice([1, 0.25, 2])
    gaps = np.append(random.choice([1, 1, 2], size - 2), 1)
    survival = np.append(random.uniform(0.2, 0.95, size - 1), random.choice([0, 0.6]))
    fertility = np.append(0, random.uniform(0.3, 3, size - 1))
    ages = step * np.append(0, np.cumsum(gaps))
    return {"age": ages.tolist(), "survival": survival.tolist(), "fertility": fertility.tolist()}


def seeds(count, quick):
    """Return the seeds from 0. All but the first `quick` are marked as slow."""
    return [pytest.param(seed, marks=pytest.mark.slow if seed >= quick else ()) for seed in range(count)]


@pytest.mark.parametrize("seed", seeds(25, quick=4))
def test_properties_of_random_pulse_tables(seed):
    population = table(random_table(seed))
    long_enough = 20 + int(np.log(1e7) / np.log(row(run(population).stable)["damping_ratio"] or 10))
    results = changed(
        population, {"census": {"fraction": [0.3, 0.77, 1]}}, years=None, projection={"steps": long_enough}
    )
    stable = results.stable
    assert_allclose(stable["lambda"], np.exp(stable["r"][0] * stable["step"][0]), rtol=1e-12)
    for case, growth in stable.select("case", "lambda").iter_rows():
        assert np.linalg.eigvals(dense(results, case)).real.max() == approx(growth)
        assert values(results.sensitivity, "elasticity", case=case).sum() == approx(1)
        shares = values(results.stable_age, "share", case=case)
        assert_allclose(values(results.stable_age, "share_eigenvector", case=case), shares, atol=1e-12)
        final = values(results.projection, "count", case=case)[-len(shares) :]
        assert_allclose(final / final.sum(), shares, atol=1e-6)
    totals = results.totals.filter(case="case[fraction=0.77]")
    assert_allclose((totals["total"] + totals["births"] - totals["deaths"])[:-1], totals["total"][1:])


@pytest.mark.parametrize("seed", seeds(8, quick=2))
def test_properties_of_random_flow_tables(seed):
    results = changed(
        table(random_table(seed), "flow"), {"fertility": {"nrr": 1}}, years=None, projection={"steps": 200}
    )
    base, replaced = results.stable.to_dicts()
    assert np.linalg.eigvals(dense(results)).real.max() == approx(np.exp(base["r"] * base["step"]))
    assert (replaced["lambda"], replaced["r"]) == approx((1, 0), abs=1e-12)
    assert values(results.totals, "growth_factor", case="baseline")[-2] == approx(base["lambda"], rel=1e-5)
    sizes = values(results.totals, "total", case="case")
    assert sizes[-1] / sizes[0] == approx(base["momentum"], rel=1e-5)


@pytest.mark.parametrize("model", ["pulse", "flow"])
def test_vital_rate_sensitivities_match_finite_differences(model):
    columns = random_table(3)
    results = run(table(columns, model))
    for rate in results.vital_rates.to_dicts():
        nudged = list(columns[rate["rate"]])
        nudged[columns["age"].index(rate["age"])] += 1e-7
        change = (
            row(run(table(columns | {rate["rate"]: nudged}, model)).stable)["lambda"] - row(results.stable)["lambda"]
        )
        assert rate["sensitivity"] == approx(change / 1e-7, rel=1e-4)


@pytest.mark.parametrize(("population", "choice"), [(people(), {"ages": "25-29"}), (matrix(STAGES), {"stages": [2]})])
def test_fertility_elasticity_and_ltre_predict_a_small_change(population, choice):
    results = changed(population, {"fertility": {"scale": 1.001, **choice}})
    before, after = results.stable["lambda"]
    rate = row(
        results.vital_rates, case="baseline", rate="fertility", **({"age": 25} if "ages" in choice else {"stage": "2"})
    )
    assert after / before - 1 == approx(0.001 * rate["elasticity"], rel=1e-3)
    assert results.ltre["contribution"].sum() == approx(after - before, rel=1e-6)
    assert values(results.sensitivity, "elasticity", case="baseline").sum() == approx(1)


def test_a_leslie_matrix_given_as_stages_has_the_same_indicators():
    by_age = run(table(THREE_AGES))
    entries = dense(by_age)
    top = np.zeros((3, 3))
    top[0] = entries[0]
    staged = row(run(matrix({"survival": (entries - top).tolist(), "fertility": top.tolist()})).stable)
    for name in (
        "r",
        "nrr",
        "generation_time",
        "generation_time_nrr",
        "generation_time_cohort",
        "survival",
        "birth_rate",
        "damping_ratio",
    ):
        assert staged[name] == approx(row(by_age.stable)[name]), name


LIFE = {
    "survivors": [100, 40, 30, 6],
    "deaths": [60, 10, 24, 6],
    "survival": [0.4, 0.75, 0.2, 0],
    "death_probability": [0.6, 0.25, 0.8, 1],
    "person_years": [70, 35, 18, 3],
    "life_expectancy": [1.26, 1.4, 0.7, 0.5],
    "death_rate": [60 / 70, 10 / 35, 24 / 18, 2],
}


@pytest.mark.parametrize("given", [*([name] for name in LIFE), ["deaths", "exposure"], list(LIFE)])
def test_any_one_description_of_mortality_is_enough(given):
    columns = {name: (LIFE | {"exposure": LIFE["person_years"]})[name] for name in given}
    life = run(table({"age": [0, 1, 2, 3], **columns})).life_table
    assert_allclose(life["survivors"], [1, 0.4, 0.3, 0.06])
    assert_allclose(life["life_expectancy"], LIFE["life_expectancy"])


@pytest.mark.parametrize(
    ("columns", "keys", "code"),
    [
        ({"survivors": [100, 40, 30]}, {}, "design_cohort"),
        ({"count": [100, 40, 30]}, {"design": "static"}, "design_static"),
        (
            {"count": (np.array([100, 40, 30]) * np.exp([0, -0.1, -0.2])).tolist()},
            {"design": "static", "growth_rate": 0.1},
            "design_static_growing",
        ),
        ({"count": [50, 80, 10], "deaths": [30, 20, 10]}, {"design": "static"}, "design_static_deaths"),
        ({"count": [50, 80, 10], "count_next": [70, 20, 60]}, {}, "design_two_census"),
    ],
)
def test_designs_state_their_assumption(columns, keys, code):
    results = run(table({"age": [0, 1, 2], **columns}, **keys))
    assert_allclose(results.life_table["survivors"], [1, 0.4, 0.3])
    assert code in note_codes(results)


def test_fertility_counted_at_an_earlier_stage():
    assert row(run(table(THREE_AGES, fertility_factor=0.5)).stable)["nrr"] == approx(
        row(run(table(THREE_AGES)).stable)["nrr"] / 2
    )


def test_a_wide_last_interval_that_ends_at_zero_is_linear_and_not_open():
    results = run(table({"age": [0, 1, 5], "survivors": [1, 0.5, 0], "fertility": [0, 2, 0]}))
    assert_allclose(results.stable_age["share"], np.array([1, 0.5, 0.375, 0.25, 0.125]) / 2.25)
    assert row(results.stable)["e0"] == approx(1.75)


def test_a_census_moved_during_a_projection_counts_the_same_animals():
    cases = {"always": [{"census": {"fraction": 1}}], "later": [{"census": {"fraction": 1, "start": 2, "until": 4}}]}
    totals = run(table(THREE_AGES), cases=cases, years=6).totals
    base, always, later = (values(totals, "total", case=case) for case in ("baseline", *cases))
    assert always[0] == approx(240 + 242)
    assert_allclose(later, [*base[:2], *always[2:4], *base[4:]])


@pytest.mark.parametrize(
    ("columns", "keys", "message"),
    [
        ({"survivors": [100, 40, 50]}, {}, "rise to 50 at age 2"),
        ({"count": [100, 40, 50]}, {"design": "static"}, "births were steady"),
        ({"count": [100, 40, 30]}, {}, "`design: static`"),
        ({"survival": [40, 75, 0]}, {}, "per: {survival: 100}"),
        ({"survival": [0.4, None, 0]}, {}, "missing at or just after age 1"),
        ({"survival": [0.4, 0.5, 0], "survivors": [100, 80, 40]}, {}, "disagree at age 0"),
        ({"survival": [0.4, 0.5, 0], "fertility": [1, 2, 2]}, {}, "cannot breed at birth"),
        ({"survival": [0.4, 0.5, 0], "fertility": [0, -2, 2]}, {}, "cannot be negative"),
        ({"survival": [0.4, 0.5, 0], "fertilty": [0, 2, 2]}, {}, "Did you mean 'fertility'"),
        ({"survival": [0.4, 0.5]}, {}, "differ in length"),
        ({"count": [50, 80, 10], "count_next": [70, 60, 60]}, {}, "closed population"),
        ({"age": [0, 0.001, 5], "survival": [0.4, 0.5, 0]}, {}, "the limit is 1,000"),
        ({"age": [0, 1, 1], "survival": [0.4, 0.5, 0]}, {}, "age 1 comes again"),
        ({"age": [0, 1, 5], "survival": [0.4, 0.5, 0.5]}, {}, "every 4 or every 1"),
    ],
)
def test_bad_tables(columns, keys, message):
    assert message in refusal(run, table({"age": [0, 1, 2], **columns}, **keys))


@pytest.mark.parametrize(
    ("columns", "keys", "growth"),
    [
        ({"count": [1000, 200, 50], "count_next": [975, 200, 125]}, {}, 1.1),
        ({"count": [1000, 200, 50], "count_next": [975, 200, 125], "survival": [None, None, 0.5]}, {}, 1.1),
        ({"death_probability": [0.8, 0.5, 0.5]}, {}, 1.1),
        ({"count": [1000, 200 / 1.1, 200 / 1.1 * 0.5 / 0.6]}, {"design": "static", "growth_rate": np.log(1.1)}, 1.1),
        ({"count": [1000, 200, 300], "survival": [None, None, 2 / 3], "fertility": [0, 2, 2]}, {"design": "static"}, 1),
    ],
)
def test_an_open_class_holds_the_survivors_of_the_last_two(columns, keys, growth):
    stable = row(run(table({"age": [0, 1, "2+"], "fertility": [0, 3, 3], **columns}, **keys)).stable)
    assert stable["lambda"] == approx(growth)


def test_counts_made_after_breeding_cannot_give_newborn_survival():
    columns = {"age": [0, 1, 2], "count": [200, 100, 60], "count_next": [172, 100, 60], "fertility": [0, 1, 3]}
    assert "cannot tell their survival" in refusal(run, table(columns, census="pre"))


def test_a_moved_census_recounts_the_start_under_the_baselines_survival():
    population = table(THREE_AGES | {"count": [240, 58, 0]}, census="pre")
    results = changed(population, {"mortality": {"scale": 0.5}}, {"census": {"fraction": 0}}, years=1)
    assert row(results.totals, case="case", time=0)["total"] == approx(1000 + 58 / 0.242)
    assert row(results.gap, time=0)["mortality"] == 0


def test_survivors_that_start_below_one_are_of_all_who_were_born():
    columns = {"age": [2, 3, 4], "survivors": [0.4, 0.2, 0.1], "fertility": [1, 2, 3]}
    stable = row(run(table(columns)).stable)
    assert (
        stable["nrr"],
        0.4 / stable["lambda"] ** 2 + 0.4 / stable["lambda"] ** 3 + 0.3 / stable["lambda"] ** 4,
    ) == approx((1.1, 1))


def test_annual_survival_says_so_itself_and_a_key_ends_each_warning():
    columns = {"age": [0, 1, 4], "annual survival": [0.5, 0.8, 0.6], "fertility": [0, 0, 2]}
    assert row(run(table(columns)).stable)["nrr"] == approx(0.5 * 0.8**3 * 2 / 0.4)
    wide = {"age": [2, 4, 6], "survival": [0.5, 0.8, 0], "fertility": [0, 1, 2]}
    assert {"maybe_recruits", "survival_per_interval"} <= note_codes(run(table(wide)))
    sure = run(table(wide, survival_per="interval", fertility_counts="newborns"))
    assert not {"maybe_recruits", "survival_per_interval"} & note_codes(sure)


@pytest.mark.parametrize(("last", "adult_years"), [(4, 1 + 0.9 + 0.81 + 0.729), ("4+", 10), (None, 10)])
def test_a_stage_that_nobody_dies_in_and_a_last_one_with_no_end(last, adult_years):
    columns = {"stage": ["young", "adult"], "duration": [3, last], "survival": [1, 0.9], "fertility": [0, 0.5]}
    stable = row(run(table(columns)).stable)
    assert (stable["nrr"], stable["e0"]) == approx((0.5 * adult_years, 3 + adult_years))


@pytest.mark.parametrize(
    ("columns", "keys", "message"),
    [
        ({"duration": [0.5, 2], "survival": [0.5, 0.5], "fertility": [0, 1]}, {}, "a duration of one year or more"),
        (
            {"duration": [1, 2], "survival": [0.5, 0.5], "fertility": [0, 1]},
            {"census": 1},
            "`census` is for a table by",
        ),
        (
            {"age": [0, 1], "survival": [0.5, 0], "fertility": [0, 1]},
            {"fertility_counts": "recruits"},
            "first age above 0",
        ),
        ({"age": [0, 2], "survivors": [9, 3], "fertility": [0, 1]}, {"survival_per": "year"}, "needs `survival`"),
    ],
)
def test_keys_and_durations_that_do_not_fit(columns, keys, message):
    assert message in refusal(run, table(columns, **keys))


@pytest.mark.parametrize(
    ("entries", "outcome"),
    [
        ([[0.6, 0, 40], [0.05, 0, 12], [0, 0.1, 0.8]], None),  # a seed bank
        ([[0.3, 0.2, 0.1], [0.4, 0.5, 0.4], [0, 0.3, 0.68]], None),  # a coral that breaks up
        ([[0, 0.5, 0], [0.3, 0, 0.6], [0.5, 0, 0]], "maybe_transposed"),
        ([[0, 0.5, 0], [1, 0, 0.6], [4, 0, 0]], "refused"),
        ({"survival": [[0.1, 0.5], [0, 0.6]], "fertility": [[0, 0], [0.9, 0]]}, "refused"),
    ],
)
def test_transposed_is_refused_only_on_strong_evidence(entries, outcome):
    if outcome == "refused":
        assert "`from_in: rows`" in refusal(run, matrix(entries))
    else:
        assert note_codes(run(matrix(entries))) & {"maybe_transposed"} == {outcome} - {None}


def test_rounding_passes_as_far_as_the_decimals_allow():
    def plant(*column):
        return matrix({"survival": [[column[0], 0], [column[1], 0.5]], "fertility": [[0, 1], [0, 0]]})

    results = changed(plant(0.34, 0.67), {"matrix": {"scale": 2, "from": "2", "to": "1"}})
    assert "sums to 1.01. That was taken as rounding" in results.stable["note"][0]
    assert dense(results, "case")[:, 0].tolist() == [0.34, 0.67]
    assert "sums to 1.01, above 1" in refusal(run, plant(0.335, 0.675))
    assert "cannot be negative" in refusal(run, plant(-0.001, 0.5))
