"""Rows, sexes, columns and keys that a population does not use are refused, or leave a note."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

from support import ABRIDGED, changed, death_rates, note_codes, people, refusal, row, run, table

DEER = {
    "sex": ["female"] * 3 + ["male"] * 3,
    "age": [0, 1, "2+"] * 2,
    "survival": [0.6, 0.85, 0.9, 0.55, 0.8, 0.8],
    "fertility": [0, 0.3, 0.8, 0, 0, 0],
    "count": [100, 80, 300, 100, 70, 150],
}
DOES = {name: column[:3] for name, column in DEER.items() if name != "sex"}
STAGS = {name: column[3:] for name, column in DEER.items()}
RATES = death_rates(ABRIDGED).tolist()


def by_sex(**columns):
    """Return a table of people from columns that are given for some sexes, like `count={"male": ...}`."""
    sexes = list(dict.fromkeys(sex for column in columns.values() for sex in column))
    blank = [None] * len(ABRIDGED)
    given = {name: [each for sex in sexes for each in column.get(sex, blank)] for name, column in columns.items()}
    return table({"sex": np.repeat(sexes, len(ABRIDGED)).tolist(), "age": ABRIDGED * len(sexes), **given}, "human")


def test_the_males_of_a_table_of_animals_are_left_out_with_a_note():
    results = run(table(DEER))
    assert "females_only" in note_codes(results)
    assert row(results.stable)["lambda"] == row(run(table(DOES)).stable)["lambda"]
    assert "females_only" not in note_codes(run(table(DEER, sex="female")))


@pytest.mark.parametrize("population", [table(DEER, sex="male"), table(STAGS)])
def test_males_give_their_life_table_and_no_growth(population):
    results = run(population, years=5)
    assert results.life_table["sex"].unique().to_list() == ["male"]
    assert results.life_table["survivors"].to_list() == approx([1, 0.55, 0.44])
    assert row(results.stable)["lambda"] is None
    assert results.totals.is_empty()
    assert "males_alone" in note_codes(results)
    assert "barren" not in note_codes(results)


@pytest.mark.parametrize(
    ("population", "message"),
    [
        (table(DEER), "test follows its females alone: a model of animals or plants has one sex"),
        (people(), "test is of sex female alone"),
        (by_sex(death_rate={"both": RATES}), "test has one life table for both sexes together"),
    ],
)
def test_a_change_for_a_sex_that_is_not_followed_says_why(population, message):
    assert message in refusal(changed, population, {"mortality": {"scale": 2, "sex": "male"}})


@pytest.mark.parametrize("order", [1, -1])
def test_stages_of_two_sexes_give_those_of_the_females(order):
    columns = {name: column for name, column in DEER.items() if name != "age"}
    columns |= {"stage": ["calf", "young", "hind", "calf", "young", "stag"], "duration": [1, 2, 8] * 2}
    females = run(table({name: column[:3] for name, column in columns.items()}))
    halves = {name: [column[:3], column[3:]][::order] for name, column in columns.items()}
    both = {name: first + second for name, (first, second) in halves.items()}
    for results in (run(table(both)), run(table(both, sex="female"))):
        assert results.stable_age["stage"].to_list() == ["calf", "young", "hind"]
        assert row(results.stable)["lambda"] == row(females.stable)["lambda"]
    assert "males, who bear no young" in refusal(run, table(both, sex="male"))


def test_males_beside_both_sexes_need_a_choice():
    assert "Choose one of them in `sex`" in refusal(run, table(DEER | {"sex": ["both"] * 3 + ["male"] * 3}))


COUNTS = [100.0] * len(ABRIDGED)
ADULTS = {"age": ABRIDGED + ABRIDGED[4:], "sex": ["female"] * 22 + ["male"] * 18, "death_rate": RATES + RATES[4:]}
LABELS = ["0", "1-4", *(f"{age}-{age + 4}" for age in ABRIDGED[2:-1]), "100+"]
WIDE = {"age": [0, 1, 5], "survival": [0.5, 0.8, 0.7], "count": [50, 30, 20]}


@pytest.mark.parametrize(
    ("population", "code", "words"),
    [
        (table(DEER | {"sex": ["female"] * 3 + ["both"] * 3}), "rows_of_both_unused", "both sexes"),
        (table(DOES | {"survival": [0.6, 0, 0.9]}), "rows_unreached", "age 2"),
        (table(DOES | {"net_migrants": [5, 5, 5]}), "quantities_unused", "net_migrants"),
        (table(DOES | {"count_next": [90, 60, 330]}, design="cohort"), "quantities_unused", "count_next"),
        (table(WIDE | {"births": [0, 30, 20]}, survival_per="year"), "quantities_unused", "births"),
        (table(WIDE | {"age": [0, 1, 2]}, fertility_factor=0.5), "key_unused", "`fertility_factor`"),
        (table(DOES | {"count": [None] * 3}, design="static", growth_rate=0.1), "key_unused", "`growth_rate`"),
        (table(people()["table"] | {"net_migrants": [50] * 22}, "human"), "quantities_unused", "net_migrants"),
        (people(per={"death_probability": 1000}), "key_unused", "no `death_probability`"),
        (table({"age": [0, 1], "survival": [0.5, 0]}, holds="deaths"), "key_unused", "`holds`"),
        (table(DOES, range="A1:C3"), "key_for_files", "`range`"),
        (table(ADULTS, "human"), "ages_not_shared", "age 15"),
        (by_sex(death_rate={"female": RATES, "both": RATES}), "table_of_both_unused", "both sexes"),
        (by_sex(death_rate={"female": RATES}, count={"female": COUNTS, "male": COUNTS}), "counts_unused_male", "men"),
        (by_sex(death_rate={"male": RATES}, count={"female": COUNTS, "male": COUNTS}), "counts_unused_female", "women"),
        (by_sex(death_rate={"female": RATES, "male": RATES}, count={"male": COUNTS}), "counts_of_other_sexes", "sexes"),
        (by_sex(death_rate={"female": RATES}, count={"both": COUNTS}), "counts_of_other_sexes", "sexes"),
        (
            table({"age": LABELS, "death_rate": RATES, "count": COUNTS[:18] + [None] * 4}, "human"),
            "counts_last_opened",
            "from 80",
        ),
    ],
)
def test_what_is_not_used_leaves_a_note(population, code, words):
    assert words in row(run(population).notes, note_code=code)["note"]


def test_a_later_year_of_fertility_alone_is_said_to_be_passed_over():
    now = pl.DataFrame(people()["table"]).with_columns(population=pl.lit("Town"), year=2020, sex=pl.lit("female"))
    later = now.drop("death_rate", "count").with_columns(year=2030)
    results = run({"source": pl.concat([now, later], how="diagonal"), "years": [2020]})
    assert row(results.notes, note_code="years_incomplete")["note"].endswith("2030.")


def test_ordinary_tables_leave_none_of_those_notes():
    both = by_sex(death_rate=dict.fromkeys(("female", "male", "both"), RATES), count={"female": COUNTS, "male": COUNTS})
    ended = table({"age": [0, 1, 2], "survivors": [1, 0.5, 0], "fertility": [0, 3, 3]})
    assert note_codes(run(both)) == {"no_fertility", "sex_ratio_assumed"}
    assert "rows_unreached" not in note_codes(run(ended))


def test_durations_beside_numbered_ages_are_refused_and_not_dropped():
    columns = {"duration": [1, 7, 8], "survival": [0.6, 0.7, 0.8], "fertility": [0, 0, 9]}
    assert "head the first column `stage`" in refusal(run, table({"age": [0, 1, 2], **columns}))
    assert "stage_durations" in note_codes(run(table({"stage": [0, 1, 2], **columns})))
