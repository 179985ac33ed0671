"""Where ages repeat, nothing that is read or offered loses or doubles a part of the file."""

import numpy as np
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import stablepop
from plain.reading import whole
from shapes import as_text
from support import first_examples, note_codes, refusal, row, run, table
from test_suggested_fixes import offers

AGES = [f"{age}-{age + 4}" for age in range(0, 85, 5)] + ["85+"]
PEOPLE = np.array([9000 - 83 * age + 70 * (age % 15) for age in range(0, 90, 5)])


def population(path, **keys):
    return table(str(path), "human", borrow="Chile", year=2020, **keys)


def saved(folder, header, rows):
    (folder / "t.csv").write_text(as_text([["Sex", "Age", header, "Population"], *rows]))
    return folder / "t.csv"


def sizes(path):
    """The population as it is read, or else with each of the keys that are offered."""
    try:
        return [row(run(population(path)).stable)["size"]]
    except stablepop.InputError as error:
        return [row(run(population(path, **keys)).stable)["size"] for (keys,) in offers(str(error))]


@pytest.mark.slow
@settings(max_examples=25)
@given(
    st.integers(0, 10**6), st.integers(2, 6), st.booleans(), st.booleans(), st.sampled_from(["Kind", "Marital status"])
)
def test_parts_give_their_whole_whatever_sums_stand_among_them(tmp_path_factory, seed, size, total, subtotal, header):
    random = np.random.default_rng(seed)
    parts = [f"kind {letter}" for letter in "abcdef"[:size]]
    rows = []
    for sex in ("female", "male"):
        counts = random.poisson(np.outer(0.5 ** np.arange(size), PEOPLE))
        labelled = dict(zip(parts, counts, strict=True))
        if total:
            labelled["everybody"] = counts.sum(axis=0)
        if subtotal and size > 2:
            labelled["some of them"] = counts[1:].sum(axis=0)
        rows += [
            (sex, age, label, n) for label, by_age in labelled.items() for age, n in zip(AGES, by_age, strict=True)
        ]
    path = saved(tmp_path_factory.mktemp("parts"), header, [rows[index] for index in random.permutation(len(rows))])
    everyone = sum(whole(rows, parts).values())
    assert sizes(path) == [approx(everyone)]
    assert row(run(population(path, sum_over=[header])).stable)["size"] == approx(everyone)


test_parts_first_examples = first_examples(test_parts_give_their_whole_whatever_sums_stand_among_them, 8)


@pytest.mark.parametrize(("header", "labels"), [("Variant", ["A", "B"]), ("Run", ["provisional", "final"])])
def test_alternatives_are_never_offered_to_be_added_up(tmp_path, header, labels):
    rows = [("both", age, label, n + i) for i, label in enumerate(labels) for age, n in zip(AGES, PEOPLE, strict=True)]
    path = saved(tmp_path, header, rows)
    assert f"'{header}' has {', '.join(labels)}. They cannot be added up." in refusal(run, population(path))
    assert sizes(path) == approx([PEOPLE.sum(), PEOPLE.sum() + len(AGES)])


def test_where_the_figures_cannot_tell_each_offer_says_when_it_is_right(tmp_path):
    rows = [("both", age, label, n + i) for i, label in enumerate("pq") for age, n in zip(AGES, PEOPLE, strict=True)]
    message = refusal(run, population(saved(tmp_path, "Kind", rows)))
    assert "`sum_over: [Kind]` if they are parts of one whole" in message
    assert "`where: {Kind: p}` if each is a whole of its own" in message


def test_known_parts_are_added_up_with_a_warning_that_sum_over_removes(tmp_path):
    rows = [
        ("both", age, label, n + i)
        for i, label in enumerate(("urban", "rural"))
        for age, n in zip(AGES, PEOPLE, strict=True)
    ]
    path = saved(tmp_path, "Setting", rows)
    assert "rows_added" in note_codes(run(population(path)))
    assert "rows_added" not in note_codes(run(population(path, sum_over="Setting")))


def test_the_people_beside_each_cause_of_death_are_not_added_up(tmp_path):
    rows = [["Age", "Cause", "Deaths", "Population"]]
    for number, cause in enumerate(("heart", "other"), 1):
        rows += [[age, cause, number * (1 + i**2 // 2), n] for i, (age, n) in enumerate(zip(AGES, PEOPLE, strict=True))]
    (tmp_path / "t.csv").write_text(as_text(rows))
    results = run(table(str(tmp_path / "t.csv"), "human", sum_over="Cause"))
    assert row(results.stable)["size"] == approx(PEOPLE.sum())
    assert results.life_table["death_rate"][10] == approx(3 * 51 / PEOPLE[10])


@pytest.mark.parametrize("header", ["Region", "Gebied"])
def test_a_misspelt_place_never_gets_the_total(tmp_path, header):
    towns = ["Total", "Rotterdam", *(f"Town {letter}" for letter in "abcdefghijklmn")]
    rows = [("both", age, town, n * (15 if town == "Total" else 1)) for town in towns for age, n in zip(AGES, PEOPLE)]  # noqa: B905
    path = saved(tmp_path, header, rows)
    assert "Did you mean 'Rotterdam'?" in refusal(run, population(path, name="Roterdam"))
    assert row(run(population(path, name="Rotterdam")).stable)["size"] == approx(PEOPLE.sum())
    results = run(population(path, name="Whole land"))
    assert row(results.stable)["size"] == approx(15 * PEOPLE.sum())
    assert "total_of_places" in note_codes(results)


@pytest.mark.parametrize(
    ("sheets", "times"),
    [
        (["2019", "2020", "2021"], 2),
        (["Males", "Females"], 3),
        (["01-Ash", "02-test"], 2),
        (["Mid-2019", "Mid-2020"], 2),
        (["Men 2019", "Men 2020", "Women 2020"], 5),
    ],
)
def test_sheets_that_are_named_by_year_sex_or_place(tmp_path, sheets, times):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        for number, name in enumerate(sheets, 1):
            sheet = book.add_worksheet(name)
            sheet.write_column(0, 0, ["Age", *AGES])
            sheet.write_column(0, 1, ["Population", *(number * PEOPLE).tolist()])
    assert row(run(population(tmp_path / "t.xlsx")).stable)["size"] == approx(times * PEOPLE.sum())


@pytest.mark.parametrize("form", ["AREA # 0{} {}", "......000{} {}", "{1} (0{0})"])
def test_a_place_is_found_by_its_name_inside_a_coded_label(tmp_path, form):
    towns = {form.format(1, "Ash"): 1, form.format(2, "Birch Hill"): 2, "SUMMARY": 3}
    rows = [
        ("both", age, town, times * n) for town, times in towns.items() for age, n in zip(AGES, PEOPLE, strict=True)
    ]
    for header in ("Region", "Gebied"):
        path = saved(tmp_path, header, rows)
        assert row(run(population(path, name="Birch Hill")).stable)["size"] == approx(2 * PEOPLE.sum())


def test_a_column_of_codes_is_never_taken_for_figures(tmp_path):
    rows = [["Population by age"], ["STATUS", "Stato", "Age", "Figura"]]
    rows += [[99, "Totale", age, n] for age, n in zip(AGES, PEOPLE, strict=True)]
    (tmp_path / "t.csv").write_text(as_text(rows))
    assert sizes(tmp_path / "t.csv") == approx([PEOPLE.sum()])


@pytest.mark.parametrize(
    ("header", "shares"),
    [
        ("Marital status", {"Single": 0.37, "Ever wed": 0.63, "Married": 0.48, "Widowed": 0.08, "Divorced": 0.07}),
        ("Citizenship", {"National": 0.9, "Foreign": 0.1, "of which: EU": 0.04}),
        ("Group", {"Total population": 1, "Total foreign": 0.1}),
        ("Education", {"Low": 0.45, "Medium": 0.35, "High": 0.2}),
        ("Area", {"Urban": 0.7, "Rural": 0.3}),
    ],
)
def test_everyone_is_counted_once_among_labels_that_nest(tmp_path, header, shares):
    rows = [
        ("both", age, label, 100 * share * n)
        for label, share in shares.items()
        for age, n in zip(AGES, PEOPLE, strict=True)
    ]
    assert sizes(saved(tmp_path, header, rows)) == [approx(100 * PEOPLE.sum())]


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("Marital status", ["Single", "Married", "Married, living with spouse"]),
        ("Period", ["Year ended June 2020", "Year ended December 2020"]),
        ("Cause", ["Neoplasms", "Lung cancer"]),
    ],
)
def test_labels_that_may_overlap_are_never_added_up_unasked(tmp_path, header, labels):
    rows = [[label, age, n // (2 + i)] for i, label in enumerate(labels) for age, n in zip(AGES, PEOPLE, strict=True)]
    (tmp_path / "t.csv").write_text(as_text([[header, "Age", "Deaths"], *rows]))
    assert "comes again with other values" in refusal(run, population(tmp_path / "t.csv"))


def test_columns_that_only_where_understands_stay_out_of_the_reading(tmp_path):
    rows = [["Geslacht", "Date", "Age", "Population"]]
    for times, code in enumerate(("T001038", "3000"), 1):
        rows += [[code, "2023-05-01", age, n // times] for age, n in zip(AGES, PEOPLE, strict=True)]
    (tmp_path / "t.csv").write_text(as_text(rows))
    results = run(population(tmp_path / "t.csv", where={"Geslacht": "T001038"}))
    assert row(results.stable)["size"] == approx(PEOPLE.sum())
