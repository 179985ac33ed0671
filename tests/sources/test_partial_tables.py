"""Life tables of people that lack some ages give what those rows determine, and nothing else."""

from functools import cache

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import stablepop
from support import ABRIDGED, birth_rates, changed, note_codes, people, refusal, row, run, table, values

EGYPT = {
    "age": [15, 20, 25, 30, 35, 40, 45],
    "nLx": [4.66740, 4.63097, 4.58518, 4.53206, 4.46912, 4.39135, 4.28969],
    "maternity": [0.00567, 0.06627, 0.11204, 0.07889, 0.05075, 0.01590, 0.00610],
}
SINGLE = tuple(range(101))
KEYS = {
    "life_table": ["age"],
    "rates": ["age"],
    "stable": [],
    "stable_age": ["age"],
    "matrix": ["to_class", "from_class"],
}
OF_REPRODUCTION = ["r", "lambda", "nrr", "tfr", "generation_time", "mean_age_childbearing"]
EVERY_ANALYSIS = ["approximations", "structure", "dependency", "stable_equivalent", "momentum", "immigration"]


@cache
def whole(ages=tuple(ABRIDGED)):
    return run(people(list(ages)))


def cut(columns, first, last, radix=1, labelled=False, ages=tuple(ABRIDGED), **more):
    """Return the population whose table is the whole one's rows from age `first` to `last`."""
    rows = whole(ages).life_table.with_columns(
        pl.col("survivors", "person_years", "deaths") * radix,
        fertility=birth_rates(ages),
        count=np.array(people(list(ages))["table"]["count"]),
    )
    rows = rows.filter(pl.col("age").is_between(first, last))
    labels = [int(age) for age in rows["age"]]
    if labelled:
        labels = [
            f"{age}-{age + width - 1:g}" if width else f"{age}+"
            for age, width in zip(labels, rows["width"], strict=True)
        ]
    given = {name: rows[name].to_list() for name in (*columns, "fertility", "count")}
    return table({"age": labels, **given}, "human", sex="female", **more)


def assert_agrees(part, complete, unscaled=(), rtol=1e-3):
    """Every number of `part` is that of the `complete` results, but for those that are `unscaled` by a radix.

    The rules for ax read the neighbouring groups, so it is compared only through the person-years.
    """
    for name, keys in KEYS.items():
        keys = ["case", *keys]
        ours = part.tables[name]
        theirs = ours.select(keys).join(complete.tables[name], on=keys, how="left", maintain_order="left")
        for column in set(ours.select(pl.col(pl.Float64)).columns) - {"ax", "sex_ratio", *unscaled}:
            given = ours[column].is_not_null()
            assert_allclose(ours[column].filter(given), theirs[column].filter(given), rtol, 1e-9, err_msg=column)


def test_the_textbook_exercise_on_egypt():
    """Preston, Heuveline and Guillot (2001), Box 7.1. Its maternity counts daughters."""
    results = run(table(EGYPT, "human", sex="female", columns={"fertility": "maternity"}), analyses=EVERY_ANALYSIS)
    stable = row(results.stable)
    nrr = np.dot(EGYPT["nLx"], EGYPT["maternity"])
    assert stable["r"] == approx(0.01424, abs=5e-6)
    assert stable["nrr"] == approx(nrr)
    assert stable["generation_time_nrr"] == approx(np.log(nrr) / stable["r"])
    assert stable["tfr"] == approx(5 * sum(EGYPT["maternity"]) * 2.05)
    given = {name for name, value in stable.items() if isinstance(value, float)}
    assert given == {*OF_REPRODUCTION, "step", "generation_time_nrr", "generation_time_cohort"}
    assert_allclose(results.life_table["person_years"], EGYPT["nLx"])
    for column in ("death_rate", "ax", "death_probability", "survivors", "deaths", "life_expectancy"):
        assert results.life_table[column].is_null().all()
    assert results.rates["death_rate"].is_null().all()
    assert results.stable_age.select(pl.col(pl.Float64).exclude("age")).null_count().min_horizontal()[0] == 11
    assert {"table_stops", "table_starts_late", "person_years_alone", "fertility_of_daughters"} <= note_codes(results)
    assert not {"barren", "no_structure", "no_minimum", "immigration_never_settles"} & note_codes(results)


def test_a_unit_says_that_maternity_counts_all_births():
    results = run(table(EGYPT, "human", sex="female", per={"fertility": 1}))
    assert row(results.stable)["nrr"] == approx(np.dot(EGYPT["nLx"], EGYPT["maternity"]) / 2.05)


@pytest.mark.parametrize(
    ("header", "births_per_figure"),
    [
        ("Daughters per woman", 2.05),
        ("Fertility (sons and daughters)", 1),
        ("Daughters/Sons", 1),
        ("Births of both sexes, not daughters only", 1),
    ],
)
def test_boys_are_added_only_if_the_header_leaves_them_out(header, births_per_figure):
    columns = {"age": EGYPT["age"], "nLx": EGYPT["nLx"], header: EGYPT["maternity"]}
    results = run(table(columns, "human", columns={"fertility": header}))
    assert row(results.stable)["tfr"] == approx(5 * sum(EGYPT["maternity"]) * births_per_figure)


DESCRIPTIONS = [
    ["person_years"],
    ["survivors"],
    ["death_probability"],
    ["death_rate"],
    ["survivors", "person_years"],
    ["survivors", "deaths"],
    ["death_rate", "person_years"],
]
SPANS = [(0, 50), (1, 60), (5, 100), (15, 50), (25, 60), (60, 100)]


@pytest.mark.parametrize(
    "columns",
    [pytest.param(columns, marks=pytest.mark.slow) if len(columns) > 1 else columns for columns in DESCRIPTIONS],
    ids="+".join,
)
def test_what_is_left_of_a_table_agrees_with_the_whole(columns):
    rng = np.random.default_rng(len("".join(columns)))
    has_radix = bool({"survivors", "person_years"} & set(columns))
    for first, last in SPANS:
        results = run(cut(columns, first, last, radix=rng.choice([1, 100_000]), labelled=rng.random() < 0.5))
        from_birth = first == 0 or (has_radix and first <= 15)
        assert_agrees(results, whole(), () if from_birth else ("survivors", "deaths", "person_years"), rtol=0.03)
        stable = row(results.stable)
        for name in OF_REPRODUCTION:
            assert stable[name] == (approx(row(whole().stable)[name], rel=1e-4) if from_birth else None)
        assert stable["e0"] is None
        assert stable["size"] is None
        assert results.stable_age["stationary_share"].is_null().all()
        rated = first == 0 or columns != ["person_years"]
        assert results.life_table["death_probability"].is_not_null().any() == rated
        assert results.life_table["life_expectancy"].is_not_null().any() == (rated and last == 100)
        assert ("table_stops" in note_codes(results)) == (last < 100)
        assert "counts_need_whole_table" in note_codes(results)


@pytest.mark.parametrize("column", ["person_years", "survivors", "death_rate"])
def test_single_ages_and_other_steps(column):
    first = 0 if column == "death_rate" else 12
    single = run(cut([column], first, 52, ages=SINGLE))
    assert_agrees(single, whole(SINGLE))
    assert row(single.stable)["r"] == approx(row(whole(SINGLE).stable)["r"], rel=1e-6)
    joined = run(cut([column], first, 52, ages=SINGLE, step=5))
    assert_agrees(joined, run(people(list(SINGLE), step=5)))
    assert row(joined.stable)["r"] is not None
    split = run(cut([column], first and 10, 50, step=1))
    assert row(split.stable)["r"] == approx(row(run(people(step=1)).stable)["r"], rel=1e-3)
    assert row(split.stable)["e0"] is None


@pytest.mark.parametrize(("first", "last"), [(20, 55), (0, 35)])
def test_fertility_that_is_cut_with_the_table_gives_no_growth_rate(first, last):
    results = run(cut(["survivors", "person_years"], first, last))
    assert all(row(results.stable)[name] is None for name in OF_REPRODUCTION)
    assert "fertility_cut_short" in note_codes(results)


def test_births_before_the_first_age_give_the_tfr_alone():
    population = cut(["survivors"], 15, 50)
    results = changed(population, {"fertility": {"delay": -5}})
    assert row(results.stable, case="case")["r"] is None
    assert row(results.stable, case="case")["tfr"] == approx(2.5)
    assert "fertility_outside_table" in note_codes(results)
    assert "barren" not in note_codes(results)


@pytest.mark.parametrize("column", ["person_years", "survivors"])
def test_changes_have_the_effect_that_they_have_on_the_whole_table(column):
    cases = {
        "halved": {"mortality": {"scale": 0.5}},
        "mothers": {"mortality": {"scale": 3, "ages": "15-39"}},
        "shifted": {"mortality": {"shift": 0.002}},
        "replacement": {"fertility": {"nrr": 1}},
    }
    part, complete = (run(each, cases=cases) for each in (cut([column], 15, 50), people()))
    # From person-years alone, the survivors at 15 that divide childhood's deaths from the later ones are an estimate.
    assert_allclose(part.stable["nrr"], complete.stable["nrr"], rtol=1e-3 if column == "person_years" else 3e-4)
    assert_agrees(part, complete, rtol=0.02)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"e0": 80}, "is partial, and has no death rates of children"),
        ({"e65": 20}, "is partial, and gives no life expectancy at 65"),
        ({"scale": 0.5, "ages": "0-4"}, "do not match"),
    ],
)
def test_a_change_that_needs_missing_ages_is_refused(change, message):
    assert message in refusal(changed, cut(["survivors"], 15, 50), {"mortality": change})


@pytest.mark.parametrize("column", ["person_years", "death_rate"])
@pytest.mark.parametrize("last", [50, 60, 75])
def test_a_true_open_group_needs_no_label(column, last):
    rows = whole().life_table.filter(pl.col("age") <= last)
    final = row(rows, age=last)
    opened = {"death_rate": 1 / final["life_expectancy"], "person_years": final["survivors"] * final["life_expectancy"]}
    given = {"age": rows["age"].to_list(), column: [*rows[column][:-1], opened[column]]}
    assert row(run(table(given, "human", sex="female")).stable)["e0"] == approx(row(whole().stable)["e0"], abs=0.02)


def test_a_radix_at_the_first_age_gives_life_expectancy_but_no_growth_rate():
    for column in ("survivors", "person_years"):
        alive = row(whole().life_table, age=15)["survivors"]
        results = run(cut([column], 15, 100, radix=100_000 / alive))
        expected = row(whole().life_table, age=15)["life_expectancy"]
        assert row(results.life_table, age=15)["life_expectancy"] == approx(expected, rel=1e-3)
        assert row(results.stable)["r"] is None
        assert row(results.stable)["stationary_mean_age"] is None
        assert "fertility_unused" in note_codes(results)


def test_each_sex_has_its_own_ages():
    women, men = (cut(["death_rate"], 0, last, labelled=True)["table"] for last in (100, 50))
    given = {name: women[name] + men[name] for name in ("age", "death_rate")}
    given["sex"] = ["female"] * len(women["age"]) + ["male"] * len(men["age"])
    stable = row(run(table(given, "human")).stable)
    assert stable["e0_female"] == approx(row(whole().stable)["e0"])
    assert stable["e0_male"] is None
    assert stable["e0"] is None


@pytest.mark.parametrize(("last", "labelled"), [(60, False), (60, True), (75, True)])
def test_counts_that_stop_before_the_life_table_are_refused(last, labelled):
    population = cut(["death_rate"], 0, 100, labelled=labelled)
    population["table"]["count"] = [100.0 - age if age <= last else None for age in ABRIDGED]
    assert f"the population covers ages 0 to {last} only" in refusal(run, population)


def test_a_partial_table_has_no_projection_measures_or_runs():
    more = {"measures": {"old": {"ages": "65+"}}, "uncertainty": {"runs": 5}}
    results = run(cut(["survivors"], 0, 50), years=10, **more)
    assert all(getattr(results, name).is_empty() for name in ("totals", "projection", "measures", "intervals"))
    assert not values(run(cut(["survivors"], 0, 50), measures=more["measures"]).measures, "value").size


def test_a_source_of_partial_tables_and_rates_borrowed_from_one():
    rows = pl.DataFrame(cut(["survivors"], 15, 50)["table"]).with_columns(year=2020, sex=pl.lit("female"))
    frame = pl.concat(rows.with_columns(population=pl.lit(name)) for name in "AB")
    source = {"source": frame, "locations": "all"}
    assert_allclose(run(source).stable["r"], row(whole().stable)["r"], rtol=1e-4)
    assert "lacks the death rates of some of these ages" in refusal(
        changed, source, {"mortality": {"like": {"location": "B"}}}
    )
    borrowed = changed(source, {"mortality": {"like": {"location": "B"}, "ages": "15-49"}})
    assert_allclose(borrowed.stable["r"], row(whole().stable)["r"], rtol=1e-4)


def test_the_listed_fault(shared):
    assert row(stablepop.run(shared / "faults/meaning/partial-life-table.yaml").stable)["r"] == approx(
        0.01424, abs=5e-6
    )
