"""Ages and years inside longer labels give the figures that plain labels give."""

from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from plain.reading import nearest_mid_year
from shapes import as_text, read
from stablepop.sheets.dates import parse_date
from support import note_codes, refusal, row, run, table

STARTS = range(0, 90, 5)
COUNTS = [9000 - 83 * age + 7 * (age % 15) for age in STARTS]
SPANS = [(age, age + 5 if age < 85 else float("inf")) for age in STARTS]
WORDINGS = [
    ("{}～{}歳", "{}歳以上"),
    ("{}-{} 세", "{}세 이상"),
    ("{} t/m {} jaar", "{} jaar of ouder"),
    ("{}–{} lat", "{} lat i więcej"),
    ("от {} до {} лет", "{} и старше"),
    ("Residents (past&future)  {:02}-{:02}", "Residents (past&future)  {}+"),
    ("Sex: all - Age: {}-{} - Run: 1", "Sex: all - Age: {}+ - Run: 1"),
    ("grp_{}_{}", "grp_{}_plus"),
    ("X{}.{}", "X{}.plus"),
    ("ages {} through {}", "ages {} and up"),
]


def groups(tables):
    (found,) = tables
    return sorted(zip(*(found.columns[name].tolist() for name in ("age", "end", "count")), strict=True))


@pytest.mark.parametrize("across", [False, True])
@pytest.mark.parametrize(("closed", "last"), WORDINGS)
def test_any_wording_of_age_groups(tmp_path, closed, last, across):
    labels = [*(closed.format(age, age + 4) for age in STARTS[:-1]), last.format(85)]
    rows = [["Place", *labels], ["Orvale", *COUNTS]] if across else [["?", "Value"], *zip(labels, COUNTS, strict=True)]
    (tmp_path / "t.csv").write_text(as_text(rows))
    expected = [(*span, count) for span, count in zip(SPANS, COUNTS, strict=True)]
    assert groups(read(tmp_path / "t.csv", holds="count")) == expected


@pytest.mark.parametrize("first", ["In 1st year", "alle 1 v", "1歳未満", "poniżej 1 roku"])
def test_the_first_year_is_known_by_its_place(tmp_path, first):
    rows = [["Age", "Population"], [first, 10], ["1-4", 40], ["5-9", 50], ["10-14", 50], ["15+", 900]]
    (tmp_path / "t.csv").write_text(as_text(rows))
    assert groups(read(tmp_path / "t.csv"))[:2] == [(0, 1, 10), (1, 5, 40)]


@pytest.mark.parametrize(("youngest", "oldest"), [("до 20", "45 и более"), ("19 og derunder", "over 44")])
def test_the_youngest_and_oldest_mothers_are_known_by_their_places(here, youngest, oldest):
    labels = [youngest, *(f"{age}-{age + 4}" for age in range(20, 45, 5)), oldest]
    rates = [0.014, 0.058, 0.101, 0.096, 0.047, 0.012, 0.002]
    (here / "t.csv").write_text(as_text([["Age", "ASFR"], *zip(labels, rates, strict=True)]))
    assert row(run(table("t.csv", "human", borrow="Chile", year=2020)).stable)["tfr"] == approx(5 * sum(rates))


@pytest.mark.parametrize("label", ["65 i więcej", "5-Sep", "working age 15-64"])
def test_a_label_that_fits_nowhere_is_refused_and_never_offered_to_be_left_out(here, label):
    rows = [["Age", "Population"], *([f"{age}-{age + 4}", 100] for age in STARTS), [label, 300]]
    (here / "t.csv").write_text(as_text(rows))
    message = refusal(run, table("t.csv", "human", borrow="Chile", year=2020))
    assert f"'{label}' is not an age" in message
    assert "labels: {ignore" not in message


def test_a_column_beside_the_ages_that_is_not_understood_is_warned_of(tmp_path):
    rows = [["Place", *(f"{age}-{age + 4}" for age in STARTS), "65 i więcej"], ["Orvale", *COUNTS, 20_000]]
    (tmp_path / "t.csv").write_text(as_text(rows))
    (found,) = read(tmp_path / "t.csv", holds="count")
    assert [each.values["columns"] for each in found.notes if each.code == "columns_left_out"] == ["65 i więcej"]


def test_an_open_group_after_groups_that_are_labelled_by_exact_ages(tmp_path):
    labels = [*(f"{age} tot {age + 5} jaar" for age in STARTS[:-1]), "85 jaar of ouder"]
    (tmp_path / "t.csv").write_text(as_text([["Leeftijd", "Bevolking"], *zip(labels, COUNTS, strict=True)]))
    assert groups(read(tmp_path / "t.csv"))[-1] == (85, float("inf"), COUNTS[-1])


def test_a_subtotal_that_is_worded_like_the_open_group_is_set_aside(tmp_path):
    rows = [*zip([*(f"{age}-{age + 4} лет" for age in STARTS[:-1]), "85 и старше"], COUNTS, strict=True)]
    (tmp_path / "t.csv").write_text(as_text([["Age", "Population"], *rows, ["70 лет и старше", sum(COUNTS[14:])]]))
    assert [count for *_, count in groups(read(tmp_path / "t.csv"))] == COUNTS


def test_numbered_places_are_no_ages(tmp_path):
    rows = [["Ward", "?", "Population"]]
    rows += [[f"Ward {ward}", age, 100 + ward + age] for ward in range(1, 61) for age in STARTS]
    (tmp_path / "t.csv").write_text(as_text(rows))
    assert [count for *_, count in groups(read(tmp_path / "t.csv", name="Ward 7"))] == [107 + age for age in STARTS]


@pytest.mark.parametrize(
    ("label", "years"),
    [
        *((label, 1) for label in ("2020-Q2", "2020M03", "2020.03", "202003", "Mid-2020", "2020年", "2020 Year")),
        *((label, 1) for label in ("1 de enero de  2020", "30/06/2020", "2020-06-30", "2020/21", "2020-2021")),
        ("2020-2025", 5),
        ("2020-2024", 5),
        ("2020-22", 3),
    ],
)
def test_the_year_inside_a_label(label, years):
    assert parse_date(label).year == 2020
    assert parse_date(label).years == years


@given(
    st.lists(st.sampled_from([1, 3, 4, 7, 9, 12]), min_size=2, unique=True),
    st.sampled_from(["%Y-%m-%d", "%d %B %Y", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y"]),
    st.booleans(),
)
def test_of_several_dates_in_a_year_people_are_those_nearest_its_middle(tmp_path_factory, months, form, across):
    days = [date(2020, month, 1) for month in months]
    by_day = {day.strftime(form): [count + day.month for count in COUNTS] for day in days}
    if across:
        rows = [["Age", *by_day], *zip(STARTS, *by_day.values(), strict=True)]
    else:
        rows = [["Time", "Age", "Value"]]
        rows += [[day, *pair] for day, counts in by_day.items() for pair in zip(STARTS, counts, strict=True)]
    path = tmp_path_factory.mktemp("dates") / "t.csv"
    path.write_text(as_text(rows))
    assert [count for *_, count in groups(read(path, holds="count"))] == by_day[nearest_mid_year(days).strftime(form)]


def test_the_deaths_of_a_years_quarters_are_added_up(tmp_path):
    rows = [["Period", "Age", "Deaths"], *([f"2020Q{q}", age, q + age] for q in (1, 2, 3, 4) for age in STARTS)]
    (tmp_path / "t.csv").write_text(as_text(rows))
    (found,) = read(tmp_path / "t.csv")
    assert found.columns["deaths"].tolist() == [10 + 4 * age for age in STARTS]
    assert "rows_added" in {each.code for each in found.notes}


@pytest.mark.parametrize("cell", ["about 60", "<100", "9OO"])
@pytest.mark.parametrize("header", [["Age", "Population"], ["", "Population"]])
@pytest.mark.parametrize("place", [0, 3])
def test_a_cell_that_is_no_number_is_refused_in_any_row_until_read_as_gives_it(here, cell, header, place):
    counts = [cell if index == place else count for index, count in enumerate(COUNTS)]
    (here / "t.csv").write_text(as_text([header, *zip(STARTS, counts, strict=True)]))
    population = table("t.csv", "human", borrow="Chile", year=2020)
    message = refusal(run, population)
    assert f"line {place + 2}: '{cell}' under 'Population' is not a number" in message
    assert f"`read_as: {{'{cell}': NUMBER}}`" in message
    results = run(population | {"read_as": {cell: COUNTS[place]}})
    assert row(results.stable)["size"] == approx(sum(COUNTS))
    assert "key_unused" not in note_codes(results)


def test_a_row_that_numbers_the_columns_is_no_data(tmp_path):
    rows = [["Age", "Total", "Males", "Females"], [1, 2, 3, 4], *([age, 300, 100, 200] for age in range(90))]
    (tmp_path / "t.csv").write_text(as_text(rows))
    (found,) = read(tmp_path / "t.csv", holds="count")
    assert set(found.columns["count"].tolist()) == {100, 200, 300}


@pytest.mark.parametrize("years", [[2020], [2019, 2020]])
def test_figures_that_look_like_years_under_a_merged_age_are_figures(tmp_path, years):
    rows = [["Deaths"], ["Age", "Sex", *years]]
    for age in STARTS:
        rows += [[age, "men", *(1000 + 20 * age for _ in years)], ["", "women", *(990 + 20 * age for _ in years)]]
    (tmp_path / "t.csv").write_text(as_text(rows))
    (found,) = read(tmp_path / "t.csv")
    assert found.columns["deaths"].sum() == len(years) * sum(1990 + 40 * age for age in STARTS)
