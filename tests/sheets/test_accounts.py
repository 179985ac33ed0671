"""Totals, subtotals, unknown ages and rows that could go quietly."""

import numpy as np
import pytest
from pytest import approx

from reports import Report
from shapes import as_text, figures, read
from support import ABRIDGED, death_rates, note_codes, refusal, row, run, table, values

GROUPS = [f"{age}-{age + 4}" for age in range(0, 85, 5)] + ["85+"]
RATES = {"age": ABRIDGED, "death_rate": death_rates(ABRIDGED).tolist()}
PEOPLE = [[label, 1000 - 50 * index] for index, label in enumerate(GROUPS)]
EVERYONE = sum(count for _, count in PEOPLE)


@pytest.fixture
def save(here):
    def saved(*rows, name="t.csv"):
        (here / name).write_text(as_text(rows))
        return here / name

    saved(["age", "death_rate"], *zip(*RATES.values(), strict=True), name="rates.csv")
    saved(["age", "sex", "count"], *([label, sex, n] for sex in "FM" for label, n in PEOPLE), name="people.csv")
    return saved


def with_rates(*files, **keys):
    return run(table(["rates.csv", *files], "human", **keys))


@pytest.mark.parametrize(("stated", "warned"), [(EVERYONE, False), (EVERYONE + 3, False), (EVERYONE + 21, True)])
@pytest.mark.parametrize("total", ["Total", "All ages", "Insgesamt"])
def test_a_printed_total_is_checked(save, stated, warned, total):
    results = with_rates(save(["Age", "Population"], [total, stated], *PEOPLE))
    assert row(results.stable)["size"] == approx(EVERYONE)
    assert ("total_differs" in note_codes(results)) == warned


@pytest.mark.parametrize("language", ["en", "pt"])
def test_a_total_that_differs_opens_the_report(save, here, unpainted, language):
    given = table(["rates.csv", str(save(["Age", "Population"], *PEOPLE, ["Total", 11_000]))], "human")
    opening = Report(here, given, language=language).opening
    said = {"en": "of 11,000 for the head count, and its own parts come to 10,350", "pt": "11.000 para a contagem"}
    assert said[language] in opening


@pytest.mark.parametrize(("extra", "warned"), [(0, False), (300, True)])
def test_subtotals_sexes_and_places_are_checked(save, extra, warned):
    subtotal = save(["Age", "Population"], ["0-14", 2850 + extra], *PEOPLE, ["65+", 1250], ["18-64", 6000])
    sexes = save(
        ["Age", "Male", "Female", "Total"], *([age, n, n, 2 * n + extra] for age, n in PEOPLE), name="population.csv"
    )
    places = save(
        ["Place", "Age", "Population"],
        *(
            [place, age, n * size + extra * (size > 1)]
            for place, size in (("A", 1), ("B", 1), ("Total", 2))
            for age, n in PEOPLE
        ),
        name="p.csv",
    )
    for path in (subtotal, sexes, places):
        tables = read(path)
        assert bool(tables[0].notes_by_place_and_year) == warned
    assert sum(figures(read(subtotal)).values()) == EVERYONE
    assert read(subtotal)[0].unused_figures == {"in overlapping age groups": 3}


@pytest.mark.parametrize(("extra", "warned"), [(0, False), (77, True)])
def test_a_grand_total_is_of_both_sexes_and_not_of_the_last(save, extra, warned):
    rows = ([sex, age, n] for sex in "FM" for age, n in PEOPLE)
    assert (
        bool(
            read(save(["Sex", "Age", "Population"], *rows, ["", "Total", 2 * EVERYONE + extra]))[
                0
            ].notes_by_place_and_year
        )
        == warned
    )


@pytest.mark.parametrize("header", ["State", "ID", "Unit"])
@pytest.mark.parametrize("cell", ["{}", "row {}"])
def test_a_spare_column_that_differs_in_every_row_makes_no_places(save, header, cell):
    rows = (["Northam", age, n, cell.format(index)] for index, (age, n) in enumerate(PEOPLE))
    assert row(with_rates(save(["Place", "Age", "count", header], *rows)).stable)["size"] == approx(EVERYONE)


def test_figures_that_are_rounded_need_not_add_up(save):
    assert not read(save(["Age", "Population"], *PEOPLE, ["Total", EVERYONE + 100]))[0].notes_by_place_and_year


def test_a_mistyped_group_is_not_taken_for_a_subtotal(save):
    rows = [["15-29", n] if age == "15-19" else [age, n] for age, n in PEOPLE]
    assert "gap or an overlap between 15 and 20" in refusal(with_rates, save(["Age", "Population"], *rows))


def test_those_of_unknown_age_are_spread_in_proportion(save):
    results = with_rates(save(["Age", "Population"], *PEOPLE, ["Not stated", 1035], ["Total", EVERYONE + 1035]))
    assert values(results.rates, "count", age=5) == approx([950 * 1.1])
    assert "1035 of unknown age (count)" in row(results.stable)["note"]
    assert "total_differs" not in note_codes(results)


def test_unknown_ages_in_many_places_give_the_largest_share(save):
    rows = ([place, age, n] for place, unknown in (("A", 0), ("B", 1150)) for age, n in [*PEOPLE, ["UNK", unknown]])
    (spread,) = (each for each in read(save(["Place", "Age", "Deaths"], *rows))[0].notes if each.code == "unknown_ages")
    assert spread.values["percent"] == 10


@pytest.mark.parametrize(("count", "fix"), [(40, "`labels: {unknown: [999]}`"), (9000, "`labels: {total: [999]}`")])
def test_a_code_that_is_not_the_sum_needs_the_users_word(save, count, fix):
    rows = [["age", "count"], *([5 * index, n] for index, (_, n) in enumerate(PEOPLE)), [999, count]]
    assert fix in refusal(run, table(str(save(*rows)), "human", year=2020, borrow="Chile"))
    assert sum(figures(read(save(*rows), labels={"unknown": 999})).values()) == approx(EVERYONE + count)


def test_a_dash_is_nil_among_small_numbers_and_a_blank_among_large(save):
    small = read(save(["Age", "Deaths"], ["0-4", 3], ["5-9", "-"], ["10-14", "-"], ["15+", 400]))
    assert list(figures(small, "deaths").values()) == [3, 0, 0, 400]
    assert "gap or an overlap between 0 and 10" in refusal(
        with_rates, save(["Age", "Population"], PEOPLE[0], ["5-9", "-"], *PEOPLE[2:])
    )


def test_days_and_months_make_up_the_first_year(save):
    parts = [["0 a 6 dias", 7], ["7 a 27 dias", 2], ["1 a 11 meses", 4], ["1 a 4 anos", 3], ["5 anos ou mais", 90]]
    for whole in ([], [["Menos de 1 ano", 13]]):
        found = figures(read(save(["Idade", "Óbitos"], *whole, *parts)), "deaths")
        assert {key[3]: each for key, each in found.items()} == {0: 13, 1: 3, 5: 90}


@pytest.mark.parametrize("name", ["births", "fertility"])
@pytest.mark.parametrize(("first", "starts"), [("Under 20", 15), ("<15", 10)])
def test_open_groups_of_mothers_have_a_stated_width(save, name, first, starts):
    ages = [first, *GROUPS[starts // 5 + 1 : 8], "40 and over"]
    women = [n for _, n in PEOPLE[starts // 5 : 9]]
    results = with_rates(
        "people.csv",
        save(
            ["Age", name], *([age, 0.05 * (n if name == "births" else 1)] for age, n in zip(ages, women, strict=True))
        ),
    )
    assert row(results.stable)["tfr"] == approx(0.05 * (45 - starts))
    assert f"taken to start at age {starts}" in row(results.stable)["note"]
    assert "from age 40 was taken to end with age 44" in row(results.stable)["note"]


@pytest.mark.parametrize(
    ("boys", "both", "tfr", "code"),
    [
        ([420, 630, 210], False, 2460 / 800, "births_of_both_sexes"),
        ([420, 630, 210], True, 2460 / 800, "births_of_both_sexes"),
        ([400, 600, 200], False, 1200 / 800, None),  # the same figure beside each sex
        ([0, 0, 0], False, 1200 / 800, None),
        ([50, 350, 800], False, 1200 / 800, "fathers_unused"),
    ],
)
def test_births_in_the_rows_of_males(save, boys, both, tfr, code):
    by_sex = {"F": [400, 600, 200], "M": boys} | ({"T": np.add([400, 600, 200], boys)} if both else {})
    rows = ([age, sex, n, 4000] for sex, some in by_sex.items() for age, n in zip(GROUPS[4:7], some, strict=True))
    results = with_rates(save(["age", "sex", "births", "exposure"], *rows))
    assert row(results.stable)["tfr"] == approx(tfr)
    assert note_codes(results) & {"births_of_both_sexes", "fathers_unused"} == {code} - {None}


def test_two_files_of_one_thing(save):
    young = save(["Age", "Population"], *PEOPLE[:9], name="a.csv")
    old = save(["Age", "Population"], *PEOPLE[9:], name="b.csv")
    assert row(with_rates(young, old).stable)["size"] == approx(EVERYONE)
    rates = save(["Age", "Fertility"], ["20-24", 0.1], ["25-29", 0.2], name="f.csv")
    results = with_rates("people.csv", save(["Age", "Births"], ["20-24", 5], ["25-29", 7]), rates)
    assert row(results.stable)["tfr"] == approx(1.5)
    assert "In t.csv, one column was left out (births), since f.csv gives" in row(results.stable)["note"]


def test_deaths_of_everyone_meet_people_by_sex_in_wider_groups(save):
    deaths = [
        ["<1", 9],
        ["1-4", 3],
        *([age, 2 + index**2] for index, age in enumerate(GROUPS[1:-1])),
        ["85-89", 30],
        ["90+", 25],
    ]
    results = run(table(["people.csv", save(["Age", "Deaths"], *deaths)], "human"))
    assert row(results.stable)["size"] == approx(2 * EVERYONE)
    assert results.life_table["death_rate"].gather([0, 1, -1]).to_list() == approx([12 / 2000, 2 / 1900, 55 / 300])


def test_groups_that_cross_each_other_are_refused(save):
    deaths = [["0-6", 9], ["7-14", 3], *([age, 20] for age in GROUPS[3:])]
    assert "no count for a group that starts at age 7" in refusal(
        run, table(["people.csv", save(["Age", "Deaths"], *deaths)], "human")
    )


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (["those of pension age, 65 up", 20], "is not an age"),
        (["Pensioners", 20], "labels: {ignore: [Pensioners]}"),
    ],
)
def test_a_row_that_looks_like_data_is_never_skipped(save, extra, message):
    assert message in refusal(with_rates, save(["Age", "Population"], *PEOPLE, extra))


@pytest.mark.parametrize("extra", [["Median age", 41.2], ["People who live on their own", 700]])
def test_a_row_that_is_no_age_is_listed(save, extra):
    results = with_rates(save(["Age", "Population"], *PEOPLE, extra))
    assert row(results.stable)["size"] == approx(EVERYONE)
    assert "rows_left_out" in note_codes(results)


@pytest.mark.parametrize("title", ["Isle of Man", "Malé life table", "Isla Mujeres"])
def test_a_places_name_is_no_sex(save, title):
    assert read(save([title], ["Age", "Population"], *PEOPLE))[0].distinct("sex") == [None]


def test_numbered_sexes_are_taken_only_if_the_figures_agree(save):
    def sexes(first, second):
        return str(
            save(
                ["age", "sex", "count"],
                *([age, sex, n + more] for sex, more in ((1, first), (2, second)) for age, n in PEOPLE),
            )
        )

    assert row(run(table(sexes(30, 0), "human", year=2020, borrow="Chile"), years=5).totals, time=2020)[
        "total_female"
    ] == approx(EVERYONE)
    message = refusal(run, table(sexes(0, 30), "human", year=2020, borrow="Chile"))
    assert "`labels: {female: [2], male: [1]}` if 2 is women or `labels: {female: [1], male: [2]}`" in message


@pytest.mark.parametrize(
    "deaths",
    [
        {"Female": 90, "Male": 110},
        {"Female": 200, "Male": 200},
        {"Female": 90, "Male": 110, "Both sexes": 200},
    ],
    ids=["each sex's own", "everyone's beside each sex", "each sex's own, and everyone's"],
)
def test_a_total_that_is_written_beside_every_age_counts_each_death_once(save, deaths):
    people = {"Female": 1, "Male": 1, "Both sexes": 2}
    rows = ([age, sex, people[sex] * count, total] for sex, total in deaths.items() for age, count in PEOPLE)
    file = save(["age", "sex", "count", "deaths"], *rows)
    results = run(table(file.name, "human", year=2020, borrow="Chile", step=1), years=1)
    rates = values(results.life_table, "death_rate")
    counts = values(results.projection, "count", time=2020)
    assert rates @ counts == approx(200, rel=1e-9)


def test_a_header_that_comes_again_in_another_order_is_followed(save):
    rows = [["Age", "Male", "Female"], *([age, n, 1] for age, n in PEOPLE[:9]), ["Age", "Female", "Male"]]
    found = figures(read(save(["Population"], *rows, *([age, 1, n] for age, n in PEOPLE[9:]))))
    assert sum(each for key, each in found.items() if key[2] == "male") == EVERYONE


def test_of_two_subtotals_that_differ_the_deaths_are_named(save):
    rows = ([label, 10 + 5 * index, count] for index, (label, count) in enumerate(PEOPLE))
    results = run(table([save(["age", "deaths", "exposure"], ["0-14", 900, 9000], *rows).name], "human"))
    assert "a total of 900 for deaths" in row(results.notes, note_code="total_differs")["note"]


def test_of_two_things_given_twice_mortality_is_refused_first(save):
    for name, scale in (("a.csv", 1), ("b.csv", 2)):
        rows = ([label, scale * (0.01 + 0.005 * index), scale * count] for index, (label, count) in enumerate(PEOPLE))
        save(["age", "death_rate", "count"], *rows, name=name)
    assert "b.csv: gives death_rate for the same people as a.csv" in refusal(run, table(["a.csv", "b.csv"], "human"))


@pytest.mark.parametrize(("stated", "warned"), [(EVERYONE, False), (700, True)])
def test_a_row_of_numbers_alone_below_the_open_group_is_checked_as_a_total(save, stated, warned):
    results = with_rates(save(["Age", "Population"], PEOPLE[0], ["", 0], *PEOPLE[1:], ["", stated]))
    assert row(results.stable)["size"] == approx(EVERYONE)
    assert ("total_differs" in note_codes(results)) == warned


def test_a_measure_that_is_named_by_its_symbol_and_then_explained(save):
    rows = [["Indicator", "Age", "Female"]]
    rows += [["nMx - rate between ages x and x+n", *each] for each in zip(*RATES.values(), strict=True)]
    assert run(table(str(save(*rows)), "human")).life_table["death_rate"].to_list() == approx(RATES["death_rate"])
