import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from polars.testing import assert_frame_equal
from pytest import approx

from support import (
    ABRIDGED,
    STAGES,
    THREE_AGES,
    changed,
    death_rates,
    dense,
    matrix,
    note_codes,
    people,
    places,
    refusal,
    row,
    run,
    table,
    values,
)

BRAZIL = places("Brazil")
BIRD = table({"age": [0, 1, 2, 3], "survival": [0.3, 0.5, 0.6, 0], "fertility": [0, 2, 3, 0]})
MODELS = {"human": BRAZIL, "pulse": BIRD, "flow": BIRD | {"model": "flow"}, "stages": matrix(STAGES)}


def after(population, *changes):
    return row(changed(population, *changes).stable, case="case")


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("key", "column", "level"), [("nrr", "nrr", 1.2), ("tlr", "nrr", 1), ("r", "r", 0.013), ("r", "r", -0.02)]
)
def test_fertility_reaches_its_level_in_every_model(model, key, column, level):
    assert after(MODELS[model], {"fertility": {key: level}})[column] == approx(level, abs=1e-11)


@pytest.mark.parametrize("model", MODELS)
def test_mortality_in_every_model(model):
    base = row(run(MODELS[model]).stable)
    assert after(MODELS[model], {"mortality": {"e0": base["e0_female"] * 1.1, "sex": "female"}})["e0_female"] == approx(
        base["e0_female"] * 1.1
    )
    assert after(MODELS[model], {"mortality": {"scale": 0.5}})["r"] > base["r"]
    if model != "flow":  # its matrix averages l over the step, so the shift is not exactly neutral
        assert after(MODELS[model], {"mortality": {"shift": 0.002}})["r"] == approx(
            base["r"] - 0.002, abs=1e-5 if model == "human" else 1e-12
        )


def test_tfr_add_and_delay():
    base = row(run(BRAZIL).stable)
    assert after(BRAZIL, {"fertility": {"tft": 2.5}})["tfr"] == approx(2.5)
    assert after(BRAZIL, {"fertility": {"add": -0.4}})["tfr"] == approx(base["tfr"] - 0.4)
    later = after(BRAZIL, {"fertility": {"delay": 3.5}})
    assert (later["tfr"], later["mean_age_childbearing"]) == approx((base["tfr"], base["mean_age_childbearing"] + 3.5))
    assert after(BIRD, {"fertility": {"delay": 1}})["nrr"] == approx(0.15 * 2 + 0.09 * 3)


def test_changes_apply_in_the_order_written():
    replacement, deadlier = {"fertility": {"nrr": 1}}, {"mortality": {"scale": 3}}
    assert after(BRAZIL, deadlier, replacement)["nrr"] == approx(1)
    assert after(BRAZIL, replacement, deadlier)["nrr"] < 0.98


def test_ages_and_sex_limit_a_change():
    rates = changed(
        BRAZIL,
        {"mortality": {"scale": 0.5, "ages": "0-4", "sex": "male"}},
        {"fertility": {"tfr": 1.5, "ages": "10-19"}},
    ).rates
    base, case = rates.filter(case="baseline"), rates.filter(case="case")
    assert case.filter(case["death_rate"] != base["death_rate"]).select("sex", "age").rows() == [
        ("male", 0),
        ("male", 1),
    ]
    assert case.filter(case["fertility"] != base["fertility"])["age"].to_list() == [10, 15]
    assert 5 * case["fertility"].sum() == approx(1.5)


def test_life_expectancy_by_sex_and_its_gap_by_age():
    results = changed(BRAZIL, {"mortality": {"e0": {"female": 88, "male": 60}}})
    base, case = results.stable.to_dicts()
    assert (case["e0_female"], case["e0_male"]) == approx((88, 60))
    assert values(results.e0_gap, "contribution", sex="male").sum() == approx(60 - base["e0_male"])
    infants = changed(BRAZIL, {"mortality": {"scale": 0.5, "ages": "20-24"}}).e0_gap.filter(pl.col("age") > 25)
    assert_allclose(infants["contribution"], 0, atol=1e-12)


def test_like_borrows_from_a_year_a_place_a_source_or_a_table():
    japan, later = row(run(places("Japan")).stable), row(run(places("Brazil", years=[2100])).stable)
    assert after(BRAZIL, {"mortality": {"like": {"location": "JPN"}}})["e0_male"] == approx(japan["e0_male"])
    assert after(BRAZIL, {"fertility": {"like": {"year": 2100}}})["tfr"] == approx(later["tfr"])
    borrowed = {"like": {"source": "builtin", "location": "Japan", "year": 2020}}
    single = after(people(list(range(101))), {"mortality": borrowed}, {"fertility": borrowed})
    assert (single["e0_female"], single["tfr"], single["step"]) == approx((japan["e0_female"], japan["tfr"], 1))
    other = BIRD | {"name": "other", "fertility_factor": 2}
    results = run(BIRD, other, cases={"case": [{"fertility": {"like": {"location": "other"}}}]}).stable
    assert row(results, population="test", case="case")["r"] == row(results, population="other", case="baseline")["r"]


def test_matrix_changes():
    named = matrix(STAGES, stages=["young", "old"])
    assert_allclose(
        dense(changed(named, {"matrix": {"scale": 2, "from": "young", "to": "old"}}), "case"), [[0.2, 1], [0.6, 1]]
    )
    assert_allclose(
        dense(changed(named, {"matrix": {"value": 0.1, "from": 2, "to": 2, "part": "fertility"}}), "case"),
        [[0.2, 1], [0.3, 0.6]],
    )
    assert_allclose(
        dense(changed(matrix([[0.1, 1.2], [0.35, 0.8]]), {"matrix": {"value": 2, "from": 2, "to": 1}}), "case"),
        [[0.1, 2], [0.35, 0.8]],
    )
    assert after(named, {"fertility": {"nrr": 3, "stages": ["old"]}})["nrr"] == approx(3)


@pytest.mark.parametrize("model", MODELS)
def test_recruitment_ends_stationary_in_every_model(model):
    results = changed(MODELS[model], {"recruitment": {"births": 500}}, years=None, projection={"steps": 80})
    stable, totals = row(results.stable, case="case"), results.totals.filter(case="case")
    assert totals["total"][-1] == approx(stable["stationary_size"])
    assert (totals["births"][-2], totals["deaths"][-2], stable["r"]) == approx((500, 500, 0))


@pytest.mark.parametrize(
    ("population", "change", "message"),
    [
        (places("Portugal"), {"mortality": {"shift": -0.001}}, "The lowest in Portugal (2020) is"),
        (BRAZIL, {"mortality": {"scale": 0}}, "life would never end"),
        (BRAZIL, {"mortality": {"e0": 95, "ages": "0-4"}}, "out of reach"),
        (BRAZIL, {"mortality": {"scale": 2, "ages": "3-7"}}, "Use whole groups"),
        (BRAZIL, {"mortality": {"scale": 2, "ages": "90-104"}}, "Write 90+"),
        (BRAZIL, {"fertility": {"add": -3}}, "negative"),
        (BRAZIL, {"fertility": {"tfr": 0.1, "ages": "15-19"}}, "choose more ages"),
        (BRAZIL, {"fertility": {"delay": 60}}, "out of the table's ages"),
        (BRAZIL, {"fertility": {"scale": 2, "sex": "male"}}, "per female"),
        (BRAZIL, {"fertility": {"like": {"year": 1949}}}, "has no 1949"),
        (BRAZIL, {"fertility": {"like": {"location": "Japn"}}}, "Did you mean 'Japan'"),
        (BRAZIL, {"fertility": {"scale": 2, "start": 2050, "until": 2040}}, "not after the start"),
        (BRAZIL, {"census": {"fraction": 1}}, "model: pulse"),
        (BRAZIL, {"matrix": {"scale": 2}}, "stage matrix"),
        (BRAZIL, {"migration": {"scale": 2}}, "no migrants to scale"),
        (BIRD, {"migration": {"net": 2}}, "for people"),
        (BIRD, {"mortality": {"shift": -1}}, "would make death rates negative"),
        (BIRD, {"mortality": {"scale": 2, "sex": "male"}}, "follows its females alone"),
        (BIRD, {"fertility": {"scale": 2, "ages": 7}}, "do not match"),
        (table(THREE_AGES), {"fertility": {"delay": 1}}, "out of the table's ages"),
        (table({"age": [0, 1], "survival": [0.5, 0]}), {"fertility": {"scale": 2}}, "no fertility to change"),
        (matrix(STAGES), {"fertility": {"tfr": 2}}, "no total fertility rate"),
        (matrix(STAGES), {"fertility": {"scale": 2, "ages": 1}}, "has stages, not ages"),
        (matrix(STAGES), {"fertility": {"r": -3}}, "out of reach"),
        (matrix(STAGES), {"matrix": {"scale": 3}}, "above 1"),
        (matrix(STAGES), {"matrix": {"value": 0.1, "from": 2, "to": 2}}, "part: survival"),
        (matrix(STAGES), {"matrix": {"scale": 1, "from": "egg"}}, "no stage 'egg'"),
        (matrix([[0.1, 1.2], [0.35, 0.8]]), {"fertility": {"scale": 2}}, "{survival, fertility}"),
        (matrix([[0.1, 1.2], [0.35, 0.8]]), {"mortality": {"scale": 2}}, "{survival, fertility}"),
    ],
)
def test_a_change_without_meaning_is_refused_at_its_key(population, change, message):
    text = refusal(changed, population, change)
    assert message in text
    assert f"cases.case[0].{next(iter(change))}" in text


def test_the_shift_that_the_error_offers_fits():
    offered = float(
        refusal(changed, {"locations": "all"}, {"mortality": {"shift": -0.01}}).split("Use a shift of ")[1].split()[0]
    )
    assert changed({"locations": "all"}, {"mortality": {"shift": offered}}).rates["death_rate"].min() == approx(
        0, abs=-offered / 9
    )


@pytest.mark.parametrize(
    ("change", "weights", "lasting"),
    [
        ({"tfr": 3.5, "start": 2030}, [0, 0, 1, 1, 1], 3.5),
        ({"tfr": 3.5, "start": 2022}, [0.6, 1, 1, 1, 1], 3.5),
        ({"tfr": 3.5, "start": 2025, "over": 10}, [0, 0.25, 0.75, 1, 1], 3.5),
        ({"tfr": 3.5, "until": 2031}, [1, 1, 0.2, 0, 0], 2.5),
        ({"tfr": 3.5, "start": 2021, "until": 2023}, [0.4, 0, 0, 0, 0], 2.5),
        ({"tfr": {2025: 3, 2035: 3.5}}, [0, 0.6, 0.85, 1, 1], 3.5),
        ({"tfr": {2023: 3, 2024: 3.5}}, [0.3, 1, 1, 1, 1], 3.5),
        ({"tfr": {2020: 2.5, 2030: 3.5}, "until": 2027}, [0.2, 0.22, 0, 0, 0], 2.5),
        # By the whole step's midpoint, 2022.5, this would never act at all.
        ({"tfr": 3.5, "start": 2023, "over": 1, "until": 2025}, [0.4, 0, 0, 0, 0], 2.5),
        ({"tfr": 3.5, "start": 2022, "over": 30}, [0.03, 5.5 / 30, 10.5 / 30, 15.5 / 30, 20.5 / 30], 3.5),
    ],
)
def test_timing(change, weights, lasting):
    results = changed(people(year=2020), {"fertility": change}, years=20)
    assert_allclose(values(results.totals, "tfr", case="case") - 2.5, weights, atol=1e-12)
    assert row(results.stable, case="case")["tfr"] == approx(lasting)
    first = min(change["tfr"]) if isinstance(change["tfr"], dict) else change.get("start", 0)
    off_grid = any(time % 5 for time in (first, change.get("until", 0)))
    assert ("timing_off_grid" in note_codes(results)) == off_grid


def test_timing_of_a_stage_matrix():
    results = changed(matrix([[0.5, 0.5], [0.5, 0.5]]), {"matrix": {"scale": 2, "start": 2, "until": 4}}, years=6)
    assert_allclose(values(results.totals, "total", case="case"), [100, 100, 100, 200, 400, 400, 400])
    assert results.totals["births"].null_count() == len(results.totals)


def test_a_path_that_is_impossible_on_the_way_names_the_step():
    text = refusal(changed, BRAZIL, {"mortality": {"shift": {2030: -0.01, 2050: 0}}}, years=50)
    assert "step from 2030" in text


def test_a_sweep_equals_its_cases_run_one_by_one():
    def changes(tfr, scale, over):
        return [{"mortality": {"scale": scale}}, {"fertility": {"tfr": tfr, "over": over}}]

    options = {"years": 30, "projection": {"rates": "source", "migration": "source"}}
    swept = changed(
        places("Niger", "Italy"), *changes({"from": 1.1, "to": 1.3, "step": 0.1}, [0.5, 1.5], [0, 15]), **options
    )
    assert len(swept.stable) == 2 * 13
    assert swept.cases.filter(case="case[scale=1.5,tfr=1.3,over=0]", population="Niger")["value"].to_list() == [
        1.5,
        1.3,
        0,
    ]
    for tfr, scale, over in [(1.1, 0.5, 0), (1.2, 1.5, 15), (1.3, 0.5, 15)]:
        alone = changed(places("Italy"), *changes(tfr, scale, over), **options)
        for name in ("stable", "totals", "projection", "gap", "life_table"):
            ours = swept.tables[name].filter(population="Italy", case=f"case[scale={scale},tfr={tfr},over={over}]")
            assert_frame_equal(ours.drop("case"), alone.tables[name].filter(case="case").drop("case"), check_exact=True)


def solved(population, change, target, **options):
    return run(population, cases={"case": {"changes": [change], "target": target}}, **options)


@pytest.mark.slow_except(1, 4, 7, 8)
@pytest.mark.parametrize(
    ("population", "kind", "keys", "target"),
    [
        (places("Japan"), "fertility", {"tfr": "solve", "start": 2030}, {"total": 1e8, "time": 2100}),
        (places("Japan"), "migration", {"net": "solve"}, {"total": 1e8, "time": 2100}),
        (places("Japan"), "migration", {"net": "solve"}, {"median_age": 45, "time": 2050}),
        (places("Niger"), "fertility", {"nrr": 1, "over": "solve"}, {"total": 6e7, "time": 2100}),
        (BRAZIL, "mortality", {"scale": "solve"}, {"e0_male": 80}),
        (BRAZIL, "mortality", {"shift": "solve"}, {"e0_female": 77.8}),
        (BRAZIL, "fertility", {"add": "solve"}, {"dependency_ratio": 70}),
        (BIRD, "mortality", {"scale": "solve", "ages": 0}, {"lambda": 1.1}),
        (matrix(STAGES), "matrix", {"scale": "solve", "from": 1, "to": 2}, {"lambda": 1.4}),
    ],
)
def test_a_solved_value_fed_back_hits_its_target(population, kind, keys, target):
    value = row(solved(population, {kind: keys}, target).solutions)["value"]
    results = changed(
        population,
        {kind: {key: value if given == "solve" else given for key, given in keys.items()}},
        years=80 * ("time" in target),
    )
    column = next(iter(target))
    found = (
        row(results.totals, case="case", time=target["time"]) if "time" in target else row(results.stable, case="case")
    )
    assert found[column] == approx(target[column], rel=1e-6)


def test_a_target_out_of_reach_is_null_and_the_rest_carry_on():
    results = solved(
        places("Japan", "Tonga", "Italy"), {"fertility": {"tfr": "solve"}}, {"total": 1e8, "time": 2060}, years=40
    )
    small = row(results.solutions, population="Tonga")
    ends = changed(places("Tonga"), {"fertility": {"tfr": [0, 35]}}, years=40).totals.filter(time=2060)["total"][1:]
    assert (small["value"], small["reachable_low"], small["reachable_high"]) == (None, approx(ends[0]), approx(ends[1]))
    stable = row(results.stable, population="Tonga", case="case")
    assert (stable["r"], "out of reach" in stable["note"]) == (None, True)
    assert results.totals.filter(case="case", time=2060).select("population", "total").rows() == [
        ("Japan", approx(1e8)),
        ("Italy", approx(1e8)),
    ]


def test_solving_keeps_each_population_at_its_start_from_its_own_year():
    results = solved(
        places("Japan", years=[2010, 2020]),
        {"fertility": {"scale": "solve"}},
        {"total": "start", "time": 2060},
        years=50,
    )
    assert_allclose(
        values(results.totals, "total", case="case", time=2060), values(results.stable, "size", case="baseline")
    )


def test_times_off_the_grid_are_refused():
    assert "Use 2095 or 2100" in refusal(solved, BRAZIL, {"fertility": {"tfr": "solve"}}, {"total": 1e8, "time": 2098})
    assert "Use 80 or 85" in refusal(run, BRAZIL, years=82)
    assert "the limit is 5,000" in refusal(run, BRAZIL, years=1e9)


def test_gaps_add_up_and_do_not_depend_on_the_order():
    changes = [{"fertility": {"scale": 1.3}}, {"mortality": {"scale": 0.6}}, {"migration": {"net": 2e5}}]
    results = run(BRAZIL, cases={"one": changes, "other": changes[::-1], "fertility": changes[:1]}, years=50)
    one, other, alone = (results.gap.filter(case=case).drop("case") for case in ("one", "other", "fertility"))
    assert_frame_equal(one, other)
    assert_allclose(one["fertility"] + one["mortality"] + one["migration"], one["gap"], atol=1e-6)
    assert_allclose(
        values(one, "gap", quantity="total"),
        values(results.totals, "total", case="one") - values(results.totals, "total", case="baseline"),
    )
    growth = row(one, quantity="r")
    assert (growth["gap"], growth["migration"]) == (approx(np.diff(results.stable["r"])[0]), 0)
    assert (np.array(one.select("fertility", "mortality", "migration").row(-1)) > 1e7).all()
    assert_allclose(alone["fertility"], alone["gap"])


def test_a_matrix_change_after_a_shift_sets_and_checks_the_entry_as_it_stands():
    population, safer = (
        matrix({"survival": [[0, 0], [0.5, 0.8]], "fertility": [[0, 1], [0, 0]]}),
        {"mortality": {"shift": -0.2}},
    )
    entries = dense(changed(population, safer, {"matrix": {"value": 0.95, "from": 2, "to": 2}}), "case")
    assert_allclose(entries, [[0, np.exp(0.2)], [0.5 * np.exp(0.2), 0.95]])
    assert "above 1" in refusal(changed, population, safer, {"matrix": {"scale": 1.2, "from": 2, "to": 2}})


def test_a_target_that_the_unknown_cannot_move_is_not_solved():
    results = solved(BRAZIL, {"fertility": {"tfr": "solve"}}, {"total": "start", "time": 2020})
    assert row(results.solutions)["value"] is None
    assert "does not depend on tfr" in row(results.stable, case="case")["note"]


def test_an_impossible_change_before_the_unknown_is_refused_not_hidden():
    case = {"changes": [{"mortality": {"shift": -1}}, {"fertility": {"tfr": "solve"}}], "target": {"r": 0}}
    assert "death rates negative" in refusal(run, BRAZIL, cases={"case": case})


def test_like_needs_the_same_unit():
    cases = {"case": {"mortality": {"like": {"location": "other"}}}}
    assert "unit is month" in refusal(run, BIRD, BIRD | {"name": "other", "unit": "month"}, cases=cases)


@pytest.mark.parametrize("population", [places("Niger"), people(list(range(101)))])
def test_an_earlier_schedule_gives_no_births_under_10_and_keeps_its_tfr(population):
    years = -3 if "locations" in population else -8
    results = changed(population, {"fertility": {"delay": years}})
    base, case = (results.rates.filter(case=name).drop_nulls("fertility") for name in ("baseline", "case"))
    assert case.filter(pl.col("age") < 10)["fertility"].sum() == 0
    assert case["fertility"].sum() == approx(base["fertility"].sum(), rel=1e-14)
    assert "under age 10" in row(results.stable, case="case")["note"]


@pytest.mark.parametrize(
    ("population", "change", "warnings"),
    [
        (people(), {"fertility": {"delay": -5}}, set()),
        (people(), {"fertility": {"delay": -5.1}}, {"births_kept_from_10"}),
        (people(), {"fertility": {"delay": 10}}, set()),
        (people(), {"fertility": {"delay": 15}}, {"late_births"}),
        (people(), {"fertility": {"tfr": 14}}, set()),
        (people(), {"fertility": {"tfr": 15}}, {"fertility_above_one"}),
        (matrix([[0.5, 3], [0.4, 0.8]]), {"matrix": {"value": 0.6, "from": 1, "to": 1}}, set()),
        (matrix([[0.5, 3], [0.4, 0.8]]), {"matrix": {"value": 0.7, "from": 1, "to": 1}}, {"survival_above_one"}),
        (matrix([[0.7, 3], [0.4, 0.8]]), {"matrix": {"scale": 2, "from": 1}}, set()),
        (matrix([[0.6, 3], [0.4, 0.8]]), {"matrix": {"scale": 1.01, "from": 1}}, {"survival_above_one"}),
        (matrix([[0, 3], [0.4, 1.3]], from_in="columns"), {"matrix": {"scale": 0.9}}, set()),
        (matrix([[0, 3], [0.4, 1.3]], from_in="columns"), {"matrix": {"scale": 1.1}}, {"survival_above_one"}),
    ],
)
def test_what_is_hardly_possible_has_a_warning(population, change, warnings):
    assert note_codes(changed(population, change)) - note_codes(run(population)) - {"no_structure"} == warnings


def test_like_needs_only_the_sex_and_the_ages_that_it_borrows():
    def standard(ages, sex):
        return table({"age": ages, "death_rate": death_rates(ages, 2).tolist()}, "human", name="other", sex=sex)

    def borrowing(other, **keys):
        return run(BRAZIL, other, cases={"case": {"mortality": {"like": {"location": "other"}, **keys}}})

    for sex, unchanged in (("female", "male"), ("male", "female")):
        brazil, case, other, _ = borrowing(standard(ABRIDGED, sex), sex=sex).stable.sort("population").to_dicts()
        assert (case[f"e0_{sex}"], case[f"e0_{unchanged}"]) == approx((other["e0"], brazil[f"e0_{unchanged}"]))
    assert "Add `sex: male`" in refusal(borrowing, standard(ABRIDGED, "male"))


def test_like_from_a_table_of_the_old(tmp_path):
    old = ABRIDGED[13:]
    rows = {"population": "Old", "year": 2020, "age": old, "death_rate": death_rates(old, 2)}
    pl.DataFrame(rows).write_csv(tmp_path / "old.csv")
    like = {"like": {"source": str(tmp_path / "old.csv")}}
    assert "Add `ages: 60+`" in refusal(changed, BRAZIL, {"mortality": like})
    rates = changed(BRAZIL, {"mortality": like | {"ages": "60+"}}).rates.filter(sex="male")
    expected = [*values(rates, "death_rate", case="baseline")[:13], *death_rates(old, 2)]
    assert_allclose(values(rates, "death_rate", case="case"), expected)


def test_a_yearly_target_needs_years():
    change, target = {"fertility": {"scale": "solve"}}, {"births_per_year": 50, "time": 1}
    assert "target.births_per_year: the unit of test is month" in refusal(
        solved, BIRD | {"unit": "month"}, change, target
    )


def test_a_structure_that_did_not_change_has_no_crossing_age():
    cases = {
        "up": {"mortality": {"shift": 0.002}},
        "down": {"mortality": {"shift": -1e-6}},
        "slightly fewer births": {"fertility": {"scale": 0.9999}},
        "both": [{"mortality": {"shift": 0.002}}, {"fertility": {"scale": 0.9}}],
    }
    found = run(
        {"locations": "all", "years": [2010]}, cases=cases, analyses=["comparative_statics"]
    ).comparative_statics
    nulls = dict(found.group_by("case").agg(pl.col("crossing_age").null_count()).iter_rows())
    assert nulls == {"up": 187, "down": 187, "slightly fewer births": 0, "both": 0}


def test_a_stable_population_exists_where_nobody_reaches_the_open_age():
    """Survivors then round to 0 in some of these cases, and to 1e-16 in others."""
    deadly = {"mortality": {"scale": {"from": 100, "to": 2000, "step": 100}, "ages": "90-99"}}
    results = changed(BRAZIL, deadly, {"fertility": {"nrr": 1}})
    assert len(results.life_table.filter(age=100)) < 2 * len(results.stable)
    assert_allclose(results.stable["birth_rate"][1:], 1 / results.stable["e0"][1:])
    assert results.stable["note"].count() == 0
    assert changed(BRAZIL, deadly).stable["birth_rate"].null_count() == 0


@pytest.mark.slow_except(0)
@pytest.mark.parametrize(
    ("kind", "key", "amounts"),
    [
        ("fertility", "tfr", [0.5, 11]),
        ("fertility", "nrr", [0.2, 5]),
        ("fertility", "r", [-0.1, 0.05]),
        ("fertility", "add", [-1, 5]),
        ("mortality", "shift", [-0.0001, 0.09]),
        ("mortality", "e0", [25, 100]),
    ],
)
def test_the_default_search_for_people_finds_a_known_amount_on_either_side(kind, key, amounts):
    for amount in amounts:
        target = {"r": after(BRAZIL, {kind: {key: amount}})["r"]}
        assert row(solved(BRAZIL, {kind: {key: "solve"}}, target).solutions)["value"] == approx(amount)
