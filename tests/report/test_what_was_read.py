"""The Data section's account of what was read, and the check's warnings in the opening."""

import json
import re

import polars as pl
import pytest

from countries import counted, country, own, times
from plain import checks
from reports import Report
from stablepop.report.data import ReportData
from stablepop.report.metadata import METADATA_FILE, ReportMetadata
from stablepop.report.sections.inputs import inputs
from support import THREE_AGES, places, row, table

pytestmark = pytest.mark.usefixtures("unpainted")


def report(folder, *populations, **more):
    return Report(folder, *populations, tables=["stable"], **more)


def lines(made, heading="Data"):
    """What is said of each population."""
    return re.findall(r"^- (.*)", re.split(r"\n(?:Sources|Fontes):", made.sections[heading])[0], re.MULTILINE)


def test_counted_events_are_the_files_own_sums_and_others_are_marked(tmp_path):
    events = counted(country())
    made = report(tmp_path, own(events), own(country(), "Orvale", None))
    for line, name, frame, mark in zip(
        lines(made), ("Chile, 2010", "Orvale"), (events, country()), ("", " (implied by the rates)"), strict=True
    ):
        sums = checks.what_was_read(frame.to_dicts())
        stable = row(made.results.stable, population=name.split(",")[0])
        assert line == (
            f"{name}: {sums['people']:,.0f} people; {sums['births']:,.0f} births{mark}; {sums['deaths']:,.0f} "
            f"deaths{mark}; a TFR of {sums['tfr']:.2f}; women's life expectancy of {stable['e0_female']:.1f}; men's "
            f"life expectancy of {stable['e0_male']:.1f}."
        )


def test_deaths_of_both_sexes_are_counted_once(tmp_path):
    events = counted(country())
    deaths = events.group_by("age", maintain_order=True).agg(pl.col("deaths").sum()).with_columns(sex=pl.lit("both"))
    (line,) = lines(report(tmp_path, own([events.drop("deaths"), deaths])))
    assert f"; {events['deaths'].sum():,.0f} deaths;" in line


def test_a_life_tables_own_deaths_are_not_a_years(tmp_path):
    survivors = [100_000, 97_000, 95_000, 90_000, 75_000, 30_000]
    deaths = [3000, 2000, 5000, 15_000, 45_000, 30_000]
    life_table = {"age": [0, 5, 20, 40, 60, 80], "survivors": survivors, "deaths": deaths}
    (line,) = lines(report(tmp_path, table(life_table, "human", sex="female")))
    assert re.fullmatch(r"test: women's life expectancy of \d\d\.\d\.", line)


def test_borrowed_figures_are_marked_and_a_total_is_given_back(tmp_path):
    town = country().select("sex", "age", pl.col("count") // 100)
    (line,) = lines(report(tmp_path, own(town, "Orvale", borrow={"location": "Chile", "births": 2345}, step=1)))
    assert f"{town['count'].sum():,.0f} people; 2,345 births; " in line
    assert " deaths (at borrowed rates); " in line
    assert re.search(r"TFR of \d\.\d\d \(at borrowed rates, scaled to its total\)", line)


def test_a_source_tells_of_its_featured_places_and_groups(tmp_path):
    frames = [times(counted(country()), i, "count", "deaths", "births") for i in range(1, 8)]
    source = pl.concat(frame.with_columns(population=pl.lit(f"P{i}"), year=2010) for i, frame in enumerate(frames, 1))
    entry = {"source": source, "locations": "all", "groups": {"Pair": ["P1", "P2"]}}
    of_place, of_group = lines(report(tmp_path, entry, report={"feature": ["P3", "Pair"]}))
    assert f"; {3 * frames[0]['births'].sum():,.0f} births; {3 * frames[0]['deaths'].sum():,.0f} deaths;" in of_place
    assert of_place.removeprefix("P3") == of_group.removeprefix("Pair")


def test_animals_have_the_figures_that_mean_something(tmp_path):
    (line,) = lines(report(tmp_path, table(THREE_AGES)))
    assert line.startswith(f"test: 3,000 individuals; a net reproductive rate of {0.24 * 20 + 0.24 * 0.242 * 24:.3f};")


def test_built_in_data_gets_no_more_words(tmp_path):
    assert report(tmp_path, places("Chile")).sections["Data"].lstrip().startswith("- Derived from United Nations")


def test_a_doubt_opens_a_portuguese_report_that_tells_what_was_read(tmp_path):
    brazil = times(country("Brazil"), 0.001, "count")
    made = report(tmp_path, own(brazil, "Brazil"), language="pt")
    (warning,) = made.summary["warnings"]
    assert "(Brasil, 2010). São cerca de 1.000 vezes menos" in warning
    assert "`per: {count: 0.001}`" in warning
    people = f"{brazil['count'].sum():,.0f}".replace(",", ".")
    assert lines(made, "Dados")[0].startswith(f"Brazil, 2010: {people} pessoas; ")


def test_a_stored_folder_keeps_what_was_read_and_an_older_one_opens_without_it(tmp_path):
    made = report(tmp_path, table(THREE_AGES))
    saved = json.loads((tmp_path / METADATA_FILE).read_text())

    def blocks(saved):
        return list(inputs(ReportData(ReportMetadata.stored(saved, tmp_path), made.results._origin._tables)))

    assert blocks(saved)[1].items == lines(made)
    (credits,) = blocks(saved | {"facts": {}})
    assert credits.items[0] == "The scenario's own tables."


def test_a_table_with_no_counts_and_no_births_is_not_said_to_have_no_individuals(tmp_path, unpainted):
    report = Report(tmp_path, table({"age": [0, 1, 2], "survival": [0.5, 0.5, 0]}), projection={"years": 0})
    assert "life expectancy at the first age" in report.sections["Data"]
    assert "individuals" not in report.sections["Data"]
