"""Which populations are compared with a country, and what the check copes with."""

import numpy as np
import polars as pl
import pytest
import yaml
from pytest import approx

import stablepop
from countries import counted, country, doubts, own, read, times, warning
from stablepop.sources import locate, plausibility
from stablepop.sources.trying_fixes import population_warnings, widespread_warnings
from stablepop.study.study import Study
from support import THREE_AGES, cli, note_codes, places, row, run, table, write_yaml

AGE = pl.col("age")


def people_of(share, name="Chile"):
    return country(name).select("sex", "age", (pl.col("count") * share).round())


def test_a_town_that_borrows_is_not_its_country():
    assert doubts(read(own(people_of(0.001), "Orvale", borrow="Chile"))) == {}
    assert list(doubts(read(own(people_of(0.001), "Chile", borrow="Chile")))) == ["thousands"]


@pytest.mark.parametrize("columns", [{"country": "Chile"}, {"country": "CHL"}])
def test_the_files_own_column_names_the_country(columns):
    frame = people_of(0.001).with_columns(**{name: pl.lit(text) for name, text in columns.items()})
    assert list(doubts(read(own(frame, "Orvale", borrow="Chile")))) == ["thousands"]
    source = {"source": frame.with_columns(year=2010), "borrow": "Chile"}
    assert list(doubts(read(source))) == ["thousands"]


def test_the_state_of_georgia_is_not_the_country():
    state = times(country("United States"), 0.031, "count").with_columns(pl.col("count").round())
    assert doubts(read(own(state, "Georgia"))) == {}
    assert doubts(read({"source": state.with_columns(population=pl.lit("Georgia"), year=2010)})) == {}
    assert doubts(read(own(state.select("sex", "age", "count"), "Georgia", borrow="United States"))) == {}
    assert list(doubts(read(own(state.select("sex", "age", "count"), "Georgia", borrow="Georgia")))) == [
        "counted_twice"
    ]
    assert list(doubts(read(own(times(country("Georgia"), 0.001, "count"), "Georgia")))) == ["thousands"]


def test_borrowed_rates_are_not_the_files():
    assert doubts(read(own(people_of(1), borrow="Niger"))) == {}
    assert len(doubts(read(own(country("Niger").with_columns(count=country()["count"]))))) == 2


def test_a_country_with_no_year_or_an_early_one_is_compared_only_for_its_unit():
    for year in (None, 1900):
        early = country("Chile", 1950)
        assert doubts(read(own(early, year=year))) == {}
        assert list(doubts(read(own(times(early, 0.001, "count"), year=year)))) == ["thousands"]


def both_together(frame):
    return counted(frame).group_by("age", maintain_order=True).agg(pl.col("count", "deaths").sum())


@pytest.mark.parametrize(
    "part",
    [
        lambda frame: frame.filter(sex="female"),
        lambda frame: frame.filter(sex="male").drop("fertility"),
        both_together,
        lambda frame: frame.drop("count"),
        lambda frame: frame.drop("fertility"),
        lambda frame: frame.filter(AGE < 55, sex="female").drop("count"),
        lambda frame: frame.filter(AGE >= 30).select("sex", "age", "death_rate"),
    ],
    ids=["women", "men", "both", "no counts", "no fertility", "stops early", "starts late"],
)
def test_part_of_a_table_is_sound_until_it_is_spoilt(part):
    assert doubts(read(own(part(country())))) == {}
    spoilt = times(country(), 0, "death_rate", where=AGE == 40)
    assert list(doubts(read(own(part(spoilt))))) == ["deaths_hole"]


def test_a_source_on_another_years_rates_is_warned_of_their_fault():
    years = [
        country().with_columns(year=2010),
        times(country("Chile", 2015), 5, "fertility").with_columns(year=2015),
    ]
    source = {"source": pl.concat(years).with_columns(population=pl.lit("Chile")), "years": [2010]}
    assert doubts(read(source)) == {}
    assert list(doubts(read(source | {"rates_year": 2015}))) == ["years_of_births"]


def test_built_in_data_is_never_checked(monkeypatch):
    monkeypatch.setattr(plausibility, "_run_checks", lambda figures: pytest.fail("checked"))
    assert len(run(places("Chile")).stable) == 1


def test_validate_prints_a_warning_unless_it_is_accepted(here):
    times(country(), 0.001, "count").write_csv("chile.csv")
    scenario = {"populations": [own("chile.csv")]}
    assert "`per: {count: 0.001}`. [doubt_thousands]" in cli("validate", write_yaml(here / "a.yaml", scenario)).out
    accepted = cli("validate", write_yaml(here / "a.yaml", scenario | {"accept": ["doubt_thousands"]}))
    assert accepted.code == 0
    assert "thousands" not in accepted.out


def test_whether_a_reading_is_suspect(here):
    populations = [own(country()), own(times(country(), 5, "fertility"), "Orvale"), table(THREE_AGES)]
    study = Study.of({"populations": populations})
    assert [bool(population_warnings(each.user_data)) for each in study.populations] == [False, True, False]

    years = [times(country(), factor, "count").with_columns(year=2010 + i) for i, factor in enumerate((1, 2, 1))]
    pl.concat(years).with_columns(population=pl.lit("Chile")).write_csv("chile.csv")
    source = locate("chile.csv", here / "chile.csv").open()
    (panel,) = source.read([], None)
    assert len(panel.place) == 3
    assert not widespread_warnings(source)


@pytest.fixture
def fault(shared, monkeypatch):
    def scenario(name):
        monkeypatch.chdir(shared / "faults/tables" / name)
        return yaml.safe_load((shared / "faults/tables" / name / "scenario.yaml").read_text())["populations"][0]

    return scenario


def test_thousands_beside_a_borrowed_country(fault):
    population = fault("thousands-beside-a-borrowed-country")
    assert "about 18,000, and Chile had 19,400,000 in 2020" in warning(run(population))
    mended = run(population | {"per": {"count": 0.001}})
    assert doubts(mended) == {}
    assert row(mended.stable)["size"] == approx(18_031_780)


def test_womens_counts_beside_two_life_tables(fault):
    population = fault("womens-counts-dropped")
    notes = " ".join(run(population).notes["note"])
    assert "set aside for want of the men's" in notes
    assert "There is no starting population" not in notes
    women = run(population | {"source": [{"path": "life.csv", "sex": "female"}, "women.csv", "fert.csv"]})
    assert row(women.stable)["size"] == 693_530
    assert "counts_lack_men" not in note_codes(women)


def test_a_few_deaths_in_the_open_group(shared):
    results = run(table(str(shared / "faults/tables/small-areas/small-area-open-group.csv"), "human"))
    assert doubts(results) == {"open_group_long": {"age": 80, "years": 600 / 12}}


@pytest.mark.parametrize(("scale", "warned"), [(1, True), (10, False)])
def test_a_trend_of_rates_among_few_people(shared, scale, warned):
    series = times(pl.read_csv(shared / "faults/tables/small-areas/small-series-of-rates.csv"), scale, "count")
    last = series.filter(year=2021).group_by("sex").agg(deaths=(pl.col("count") * pl.col("death_rate")).sum())
    assert np.all(last["deaths"].to_numpy() < 1000) == warned
    scenario = {"populations": [{"source": series, "years": [2021]}], "projection": {"years": 5, "rates": "trend"}}
    assert ("trend_of_few" in note_codes(stablepop.run(scenario))) == warned
