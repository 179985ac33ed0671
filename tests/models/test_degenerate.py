"""Populations and changes at the edge of having a meaning: exactly which notes, nulls and refusals they get."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from support import (
    ABRIDGED,
    STAGES,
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
ON_READING = {"starts_from_newborns", "open_class", "design_cohort", "last_row_closed", "sex_ratio_assumed"}
ON_READING |= {"sex_assumed_female", "sex_assumed_both", "builtin", "last_group_opened", "no_projection"}
OPEN = table({"age": [0, 1, 2, 3], "survival": [0.3, 0.5, 0.6, 0.4], "fertility": [0, 2, 0, 0]})


def animal(survival, fertility, model="pulse"):
    return table({"age": list(range(len(survival))), "survival": survival, "fertility": fertility}, model)


def lives(ages, **columns):
    return table({"age": ages, "death_rate": death_rates(ages).tolist(), **columns}, "human")


def ending_open(population):
    *ages, last = population["table"]["age"]
    return population | {"table": population["table"] | {"age": [*ages, f"{last}+"]}}


def without(population, column):
    return population | {"table": {name: each for name, each in population["table"].items() if name != column}}


@pytest.mark.parametrize(
    ("population", "notes", "known", "null"),
    [
        (BRAZIL, set(), {}, ["census", "survival", "stationary_size"]),
        (people(), {"women_only"}, {}, ["momentum", "e0_male"]),
        (without(people(), "count"), {"women_only", "no_counts"}, {}, ["size", "momentum_female"]),
        (
            people(tfr=0),
            {"women_only", "barren", "doubt_births_missing"},
            {"nrr": 0, "tfr": 0},
            ["r", "mean_age", "damping_ratio"],
        ),
        (
            lives(
                ABRIDGED[:14],
                death_rate=[0.01] * 13 + [0.07],
                fertility=[0] * 5 + [0.2] * 3 + [0] * 6,
                count=[1] * 14,
                sex=["female"] * 14,
            ),
            {"women_only", "bounds_in_open_group"},
            {},
            ["dependency_ratio", "ageing_index"],
        ),
        (
            ending_open(people(ABRIDGED[:15], tfr=1e-3)),
            {"women_only", "no_structure", "doubt_e0", "doubt_fertility_low"},
            {},
            ["mean_age", "mean_age_at_death"],
        ),
        (lives(ABRIDGED), {"no_fertility"}, {}, ["r", "nrr"]),
        (lives(ABRIDGED[1:]), {"no_fertility", "not_from_birth"}, {}, ["e0"]),
        (animal([0.5, 0], [0, 2]), {"no_second_root"}, {"lambda": 1}, ["damping_ratio"]),
        (animal([0.5, 0.5, 0], [0, 0, 8]), {"cycles"}, {"damping_ratio": 1, "lambda": 2**0.5}, []),
        (animal([0.5, 0.5, 0.3], [0, 0, 0]), {"barren"}, {"lambda": 0.3, "nrr": 0, "tfr": 0}, ["r"]),
        (
            animal([0.5, 0.5, 0.9], [0, 1, 0]),
            {"no_structure"},
            {"lambda": 0.5, "tfr": 1},
            ["damping_ratio", "mean_age"],
        ),
        (
            animal([0.5, 1], [0, 1]),
            {"immortal", "last_row_never_dies", "no_second_root"},
            {"lambda": 1.5},
            ["e0", "nrr", "tfr"],
        ),
        (matrix(STAGES), set(), {}, ["tfr", "stationary_size"]),
        (matrix([[0.1, 1.2], [0.35, 0.8]]), {"not_split"}, {}, ["nrr", "e0", "survival", "generation_time"]),
        (matrix([[0, 0], [0.5, 0]]), {"not_split", "barren"}, {"lambda": 0}, ["r", "nrr"]),
        (matrix([[1, 0], [0, 1]]), {"not_split", "no_structure", "reducible"}, {"lambda": 1}, []),
        (
            matrix(STAGES | {"fertility": [[0, 0], [0, 0]]}),
            {"childless"},
            {"nrr": 0, "e0": 2, "lambda": 0.5},
            ["generation_time"],
        ),
        (matrix({"survival": [[0, 0], [0.5, 1]], "fertility": [[0, 1], [0, 0]]}), {"immortal"}, {}, ["e0", "nrr"]),
    ],
)
def test_notes_and_nulls(population, notes, known, null):
    results = run(population)
    stable = row(results.stable)
    assert note_codes(results) - ON_READING == notes
    assert {name: stable[name] for name in (*known, *null)} == approx(known | dict.fromkeys(null))


@pytest.mark.parametrize(
    ("population", "change", "message"),
    [
        (OPEN, {"fertility": {"delay": 2}}, "a delay of 2 moves the fertility of test out of"),
        (OPEN, {"fertility": {"delay": -1}}, "a delay of -1 moves"),
        (OPEN, {"fertility": {"delay": 1.001}}, "a delay of 1.001 moves"),
        (OPEN, {"mortality": {"scale": 2, "ages": "2-3"}}, "inside the open group of test, 3+. Write 2+"),
        (BRAZIL, {"fertility": {"delay": 50}}, "a delay of 50 moves"),
        (BRAZIL, {"fertility": {"delay": -6}}, "a delay of -6 moves"),
        (BRAZIL, {"mortality": {"scale": 2, "ages": "5-7"}}, "do not match"),
        (BRAZIL, {"mortality": {"scale": 2, "ages": "7-9"}}, "do not match"),
        (BRAZIL, {"mortality": {"scale": 2, "ages": "90-100"}}, "inside the open group of Brazil (2020), 100+"),
        (
            BRAZIL,
            {"mortality": {"scale": 0, "sex": "male"}},
            "from age 100 in Brazil (2020), so life would never end. Limit the change, like `ages: 0-99`",
        ),
        (BRAZIL, {"mortality": {"scale": 2, "stages": "young"}}, "has ages, not stages"),
        (BRAZIL, {"fertility": {"tfr": 2, "ages": "60+"}}, "nobody lives to breed at these ages"),
        (BRAZIL, {"fertility": {"tfr": 2, "start": 2030, "until": 2030}}, "2030 is not after the start, 2030"),
        (animal([0.5, 0.5], [0, 2]), {"fertility": {"tfr": 2}}, "is undefined or out of reach"),
        (animal([0.5, 1], [0, 2]), {"mortality": {"e0": 3}}, "no life expectancy at birth"),
        (animal([0.5, 0], [0, 2]), {"mortality": {"e0": 3}}, "gives from 0.5 to 1.5."),
        (animal([0.5, 0], [0, 2], "flow"), {"census": {"fraction": 1}}, "only seasonal breeders"),
        (lives(ABRIDGED[1:]), {"recruitment": {"births": 5}}, "starts at age 1, so it has no births"),
        (matrix([[0, 2], [0.5, 0]]), {"recruitment": {"births": 5}}, "which entries recruitment would replace"),
        (matrix([[0, 2], [0.5, 0]]), {"mortality": {"shift": -0.1}}, "which entries are survival"),
        (matrix([[0, 2], [0.5, 0]]), {"matrix": {"scale": 2, "part": "survival"}}, "has no parts"),
        (matrix(STAGES), {"matrix": {"scale": 2.2, "from": 2}}, "from stage 2 of test would sum to 1.1, above 1"),
        (matrix(STAGES), {"mortality": {"shift": -0.7}}, "is 0.693 (stage 1). Use a shift of -0.69 or more"),
        (
            animal([0.2, 0.9, 0], [0, 2, 2]),
            {"mortality": {"shift": -0.11}},
            "is 0.105 (female, age 1). Use a shift of -0.1 or",
        ),
        (animal([0.2, 1, 0], [0, 2, 2]), {"mortality": {"shift": -1e-9}}, "is 0 (female, age 1). Use a shift of 0 or"),
    ],
)
def test_what_a_refusal_says(population, change, message):
    assert message in refusal(changed, population, change)


def test_the_lowest_death_rate_is_named_by_place_sex_and_age():
    both = places("Niger", "Portugal")
    lowest = run(both).rates.filter(sex="male").sort("death_rate").row(0, named=True)
    message = refusal(changed, both, {"mortality": {"shift": -0.01, "sex": "male"}})
    assert (
        f"in Portugal (2020) is {lowest['death_rate']:.3g} (male, age {lowest['age']:g}-{lowest['age'] + 4:g})"
        in message
    )


def test_fertility_cannot_follow_recruitment_but_can_be_borrowed_where_there_is_none():
    assert "earlier `recruitment`" in refusal(
        changed, BRAZIL, {"recruitment": {"births": 1}}, {"fertility": {"scale": 2}}
    )
    like = {"like": {"source": "builtin", "location": "Brazil", "year": 2020}}
    assert row(changed(lives(ABRIDGED) | {"sex": "female"}, {"fertility": like}).stable, case="case")["tfr"] == approx(
        row(run(BRAZIL).stable)["tfr"]
    )


@pytest.mark.parametrize(
    ("population", "change", "column", "expected"),
    [
        (OPEN, {"fertility": {"delay": 0.5}}, "fertility", [0, 1, 1, 0]),
        (animal([0.5, 0.5, 0], [0, 2, 0]), {"fertility": {"delay": 1}}, "fertility", [0, 0, 2]),
        (animal([0.5, 0.5, 0], [0, 2, 0], "flow"), {"fertility": {"delay": -1}}, "fertility", [2, 0, 0]),
        (animal([0.5, 0.5], [0, 2]), {"fertility": {"delay": 0}}, "fertility", [0, 2]),
        (animal([0.5, 0.5, 0], [0, 2, 3]), {"fertility": {"tfr": 2 - 1e-13, "ages": 2}}, "fertility", [0, 2, 0]),
        (animal([0.5, 0.5, 0], [0, 0, 0]), {"fertility": {"tfr": 0}}, "fertility", [0, 0, 0]),
        (animal([0.5, 0.5, 0], [0, 2, 3]), {"mortality": {"scale": 0}}, "survival", [1, 1, 0]),
        (animal([0.5, 0.25, 0], [0, 2, 3]), {"mortality": {"shift": -math.log(2)}}, "survival", [1, 0.5, 0]),
        (animal([0.5, 0.5, 0], [0, 2, 3]), {"mortality": {"scale": 2, "ages": "1-2"}}, "survival", [0.5, 0.25, 0]),
        (matrix(STAGES), {"matrix": {"scale": 2}}, "survival", [1, 1]),
        (
            matrix({"survival": [[0, 0], [0.5, 0]], "fertility": [[0, 2], [0, 0]]}),
            {"mortality": {"scale": 0}},
            "survival",
            [1, 0],
        ),
    ],
)
def test_changes_that_go_right_to_the_limit(population, change, column, expected):
    assert values(changed(population, change).rates, column, case="case").tolist() == approx(expected, abs=0, rel=1e-14)


def test_a_set_entry_goes_to_the_part_that_the_matrix_suggests():
    population = matrix(
        {"survival": [[0, 0, 0], [0.5, 0, 0], [0, 0.4, 0.3]], "fertility": [[0, 0, 2], [0] * 3, [0] * 3]}
    )
    for origin, to, survival, fertility in ((3, 1, [0.5, 0.4, 0.3], [0, 0, 0.1]), (2, 2, [0.5, 0.5, 0.3], [0, 0, 2])):
        rates = changed(population, {"matrix": {"value": 0.1, "from": origin, "to": to}}).rates.filter(case="case")
        assert_allclose(rates.select("survival", "fertility").to_numpy().T, [survival, fertility])
    assert "could be survival or fertility" in refusal(
        changed, population, {"matrix": {"value": 0.1, "from": 2, "to": 1}}
    )


def test_like_between_animals_and_between_matrices():
    other = animal([0.2, 0.7, 0], [0, 1, 1]) | {"name": "other"}
    like = {"like": {"location": "other"}}
    rates = run(animal([0.5, 0.5, 0], [0, 2, 3]), other, cases={"case": {"mortality": like | {"ages": 1}}}).rates
    assert values(rates, "survival", population="test", case="case").tolist() == [0.5, 0.7, 0]
    other = matrix({"survival": [[0.1, 0.1], [0.1, 0.1]], "fertility": [[0, 4], [0, 0]]}, name="other")
    results = run(matrix(STAGES), other, cases={"case": {"mortality": like | {"stages": 2}}})
    assert_allclose(values(results.matrix, "value", population="test", case="case"), [0.2, 1.1, 0.3, 0.6])


def test_no_migrants_may_be_scaled_to_none_and_a_shift_of_0_suits_any_matrix():
    assert np.ptp(values(changed(BRAZIL, {"migration": {"scale": 0}}, years=5).totals, "total", time=2025)) == 0
    assert_allclose(dense(changed(matrix([[0, 2], [0.5, 0]]), {"mortality": {"shift": 0}}), "case"), [[0, 2], [0.5, 0]])


def test_a_total_beside_other_migrants_names_the_first_step_in_which_it_acts():
    changes = [{"migration": {"net": 10, "sex": "male"}}, {"migration": {"net": 10, "sex": "female", "start": 2031}}]
    notes = changed(places("Brazil", years=[2020, 2040]), *changes, years=20).notes.filter(note_code="net_in_part")
    assert notes.select("year", "details").rows() == [(2020, '{"year": 2030}'), (2040, '{"year": 2040}')]
    assert "net_in_part" not in note_codes(changed(BRAZIL, *changes, years=10))


def test_a_table_of_both_sexes_together_has_no_columns_by_sex():
    results = changed(lives(ABRIDGED, count=[1] * 22), {"recruitment": {"births": 5}}, years=5)
    assert results.totals["total"].count() == 2
    for frame in (results.totals, results.stable):
        assert not any(frame[name].count() for name in frame.columns if name.endswith("male"))


@pytest.mark.parametrize("nrr", [0.76, 500, 1e5])
def test_one_stages_fertility_is_scaled_as_far_as_it_takes(nrr):
    """Each stage bears the other, so R0 is √(3·factor/4), far from linear."""
    population = matrix({"survival": [[0, 0], [0, 0]], "fertility": [[0, 1.5], [0.5, 0]]}, from_in="columns")
    results = changed(population, {"fertility": {"nrr": nrr, "stages": 2}})
    assert dense(results, "case")[0, 1] == approx(nrr**2 / 0.5, rel=1e-7)


@pytest.mark.parametrize(("leaving", "capped"), [(0.999, False), (1.001, True)])
def test_emigration_is_capped_and_noted_however_few_are_missing(leaving, capped):
    there = row(run(people(), years=5).projection, time=5, age=100)["count"]
    results = changed(people(), {"migration": {"net": -leaving * there / 5, "ages": "100+"}}, years=5)
    assert row(results.projection, case="case", time=5, age=100)["count"] == approx(max(1 - leaving, 0) * there)
    assert ("emigration_capped" in note_codes(results)) == capped
