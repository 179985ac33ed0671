"""A file that contradicts itself is refused, and the refusal's advice leads to the right answer."""

import numpy as np
import pytest
from pytest import approx

from plain.reading import complete_expectancy
from shapes import as_text
from support import death_rates, note_codes, refusal, row, run, table

STARTS = list(range(0, 90, 5))
GROUPS = [f"{age}-{age + 4}" for age in STARTS[:-1]] + ["85+"]
PEOPLE = np.array([90_000 - 950 * age for age in STARTS])
DEATHS = (PEOPLE * death_rates(STARTS)).round()
MOTHERS = GROUPS[3:10]


def save(folder, name, *rows):
    (folder / name).write_text(as_text(rows))
    return name


@pytest.mark.parametrize("one_file", [True, False])
def test_deaths_with_no_population(here, one_file):
    people = [*PEOPLE[:-1], ""]
    if one_file:
        files = [save(here, "t.csv", ["Age", "Deaths", "Population"], *zip(GROUPS, DEATHS, people, strict=True))]
    else:
        files = [save(here, "d.csv", ["Age", "Deaths"], *zip(GROUPS, DEATHS, strict=True))]
        files.append(save(here, "p.csv", ["Age", "Population"], *zip(GROUPS[:-1], PEOPLE, strict=False)))
    assert f"{DEATHS[-1]:,.0f} deaths from age 85 have no population" in refusal(run, table(files, "human"))
    oldest = save(here, "oldest.csv", ["Age", "Population"], ["85+", PEOPLE[-1]])
    results = run(table([*files, oldest], "human"))
    assert results.life_table["death_rate"].to_list() == approx(DEATHS / PEOPLE)
    assert row(results.stable)["size"] == approx(PEOPLE.sum())


def test_deaths_in_finer_groups_than_an_open_population_are_no_contradiction(here):
    deaths = [*zip(GROUPS[:-1], DEATHS, strict=False), ("85-89", DEATHS[-1] - 500), ("90+", 500)]
    files = [save(here, "d.csv", ["Age", "Deaths"], *deaths)]
    files.append(save(here, "p.csv", ["Age", "Population"], *zip(STARTS, PEOPLE, strict=True)))
    assert run(table(files, "human")).life_table["death_rate"][-1] == approx(DEATHS[-1] / PEOPLE[-1])


def test_nobody_dying_in_the_open_group_is_settled_by_the_keys_that_are_named(here):
    save(here, "t.csv", ["Age", "Deaths", "Population"], *zip(GROUPS, [*DEATHS[:-1], 0], PEOPLE, strict=True))
    assert "`sum_over: [age]`" in refusal(run, table("t.csv", "human"))
    results = run(table("t.csv", "human", labels={"80+": GROUPS[-2:]}, sum_over="age"))
    assert results.life_table["death_rate"][-1] == approx(DEATHS[-2] / PEOPLE[-2:].sum())


@pytest.mark.parametrize(("period", "years"), [("2010-2015", 5), ("2010-2012", 3)])
@pytest.mark.parametrize("kind", ["table", "source"])
def test_the_deaths_of_a_period_over_one_years_people(here, period, years, kind):
    save(here, "d.csv", ["Period", "Age", "Deaths"], *([period, *each] for each in zip(GROUPS, years * DEATHS)))  # noqa: B905
    save(here, "p.csv", ["Year", "Age", "Population"], *([2010, *each] for each in zip(GROUPS, PEOPLE, strict=True)))

    def population(**keys):
        files = [{"path": "d.csv", **keys}, "p.csv"]
        return table(files, "human") if kind == "table" else {"source": files}

    message = refusal(run, population())
    assert f"its deaths are of the {years} years from 2010" in message
    assert f"per: {{deaths: {years}}}" in message
    assert run(population(per={"deaths": years})).life_table["death_rate"].to_list() == approx(DEATHS / PEOPLE)


@pytest.mark.parametrize(("deaths", "people"), [("Annual deaths", "Population"), ("Deaths", "Exposure")])
def test_a_period_is_no_contradiction_if_the_deaths_are_yearly_or_the_exposure_is_its_own(here, deaths, people):
    period = "2010-2015" if people == "Exposure" else 2010
    save(here, "d.csv", ["Period", "Age", deaths], *(["2010-2015", *each] for each in zip(GROUPS, DEATHS, strict=True)))
    save(here, "p.csv", ["Year", "Age", people], *([period, *each] for each in zip(GROUPS, PEOPLE, strict=True)))
    assert run(table(["d.csv", "p.csv"], "human")).life_table["death_rate"].to_list() == approx(DEATHS / PEOPLE)


@pytest.mark.parametrize("across", [True, False])
def test_missing_rates_beside_a_printed_tfr_refuse_that_year_alone(here, across):
    whole, cut = [0.014, 0.058, 0.101, 0.096, 0.047, 0.012, 0.002], [0.014, 0.058, 0.101, 0.096, "..", "..", ".."]
    if across:
        rows = [["Year", "TFR", *MOTHERS], [2010, 1.65, *whole], [2020, 1.65, *cut]]
    else:
        rows = [["Age", 2010, 2020], ["Total", 1.65, 1.65], *zip(MOTHERS, whole, cut, strict=True)]
    source = {"source": save(here, "t.csv", ["Age-specific fertility rates"], *rows), "borrow": "Chile"}
    assert row(run(source | {"years": [2010]}).stable)["tfr"] == approx(1.65)
    for population in (source | {"years": [2020]}, table("t.csv", "human", borrow="Chile", year=2020)):
        assert "prints a TFR of 1.65, but has no rates for the mothers from ages 35, 40" in refusal(run, population)


@pytest.mark.parametrize(("blank", "age"), [(0, 15), (6, None)])
def test_a_blank_rate_at_the_edge_with_no_printed_tfr_is_warned_of_under_age_45(here, blank, age):
    rates = ["n/a" if index == blank else 0.05 for index in range(7)]
    save(here, "t.csv", ["Age", "ASFR"], *zip(MOTHERS, rates, strict=True))
    results = run(table("t.csv", "human", borrow="Chile", year=2020))
    assert row(results.stable)["tfr"] == approx(1.5)
    assert (
        results.notes.filter(note_code="mothers_blank")["details"].str.extract(r'"age": (\d+)').cast(int).max() == age
    )


@pytest.mark.parametrize("curtate", [True, False])
def test_an_actuarys_curtate_life_expectancy(here, curtate):
    ages = np.arange(111)
    survivors = 1e5 * np.exp(-np.append(0, death_rates(ages)[:-1]).cumsum())
    printed = [complete_expectancy(survivors[age:]) - 0.5 * curtate for age in ages]
    results = run(table(save(here, "t.csv", ["Age", "lx", "ex"], *zip(ages, survivors, printed, strict=True)), "human"))
    assert row(results.stable)["e0"] == approx(complete_expectancy(survivors), abs=0.02)
    assert ("curtate_expectancy" in note_codes(results)) == curtate


@pytest.mark.parametrize(
    ("title", "periods", "months"),
    [
        ("Deaths, 2019-2021", [], 36),
        ("Deaths in 2020 and 2021", [], 24),
        ("Deaths, January to September 2020", [], 9),
        ("Deaths", ["2020-H1"], 6),
        ("Deaths", ["2020Q1", "2020Q2", "2020Q3"], 9),
        ("Deaths", [f"2020M{month:02}" for month in range(1, 13)], 12),
        ("Deaths", ["Year ended June 2020"], 12),
    ],
)
def test_deaths_of_other_than_twelve_months_are_warned_of_with_the_key_that_fixes_them(here, title, periods, months):
    deaths = DEATHS * months / 12 / max(len(periods), 1)
    rows = [[title], ["Age", "Deaths"], *zip(GROUPS, deaths, strict=True)]
    if periods:
        rows = [["Period", "Age", "Deaths"]]
        rows += [
            [period, age, n + i / 1e6]
            for i, period in enumerate(periods)
            for age, n in zip(GROUPS, deaths, strict=True)
        ]
    files = [save(here, "d.csv", *rows), save(here, "p.csv", ["Age", "Population"], *zip(GROUPS, PEOPLE, strict=True))]
    said = run(table(files, "human", year=2020)).notes.filter(note_code="events_of_period")["note"].to_list()
    assert len(said) == (months != 12)
    assert all(f"of {months} months" in text and f"`per: {{deaths: {months / 12:g}}}`" in text for text in said)
    mended = run(table(files, "human", year=2020, per={"deaths": months / 12}))
    assert mended.life_table["death_rate"].to_list() == approx(DEATHS / PEOPLE, rel=1e-5)
    assert "events_of_period" not in note_codes(mended)


def test_a_periods_deaths_that_can_only_be_yearly_run_with_a_warning(here):
    deaths = (DEATHS / 2).round()
    save(
        here, "d.csv", ["Period", "Age", "Deaths"], *(["2010-2020", *each] for each in zip(GROUPS, deaths, strict=True))
    )
    save(here, "p.csv", ["Year", "Age", "Population"], *([2010, *each] for each in zip(GROUPS, PEOPLE, strict=True)))
    for population in (table(["d.csv", "p.csv"], "human"), {"source": ["d.csv", "p.csv"]}):
        results = run(population)
        assert results.life_table["death_rate"].to_list() == approx(deaths / PEOPLE)
        assert "of 120 months" in row(results.notes, note_code="events_of_period")["note"]


@pytest.mark.parametrize(
    ("title", "code"),
    [("Births by age of father", "fathers_ages"), ("Births 2012", "events_of_other_year"), ("Births 2021", None)],
)
def test_a_title_that_tells_of_other_births_is_warned_of(here, title, code):
    save(here, "b.csv", [title], ["Age", "Births"], *zip(MOTHERS, [900, 4000, 7000, 6000, 2500, 500, 30], strict=True))
    save(here, "p.csv", ["Population 2022"], ["Age", "Women"], *zip(GROUPS, PEOPLE, strict=True))
    results = run(table(["b.csv", "p.csv"], "human", borrow="Chile", year=2022))
    assert note_codes(results) & {"fathers_ages", "events_of_other_year"} == {code} - {None}


def test_a_key_that_is_offered_keeps_the_unit_that_the_header_gave(here):
    rows = (["2010-2015", *each] for each in zip(GROUPS, 5 * DEATHS / 1000, strict=True))
    save(here, "d.csv", ["Period", "Age", "Deaths (thousands)"], *rows)
    save(here, "p.csv", ["Year", "Age", "Population"], *([2010, *each] for each in zip(GROUPS, PEOPLE, strict=True)))
    population = table(["d.csv", "p.csv"], "human")
    assert "per: {deaths: 0.005}" in refusal(run, population)
    assert run(population | {"per": {"deaths": 0.005}}).life_table["death_rate"].to_list() == approx(DEATHS / PEOPLE)


def test_a_key_that_a_warning_names_allows_for_the_unit_that_the_header_gave(here):
    save(here, "p.csv", ["Age", "Population (thousands)"], *zip(GROUPS, 20 * PEOPLE, strict=True))
    results = run(table("p.csv", "human", name="Chile", borrow="Chile", year=2020))
    assert "`per: {count: 1}`" in row(results.notes, note_code="doubt_too_many")["note"]
