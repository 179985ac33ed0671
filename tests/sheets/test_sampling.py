"""Fixes for a large table are tried on a few of its places and years."""

import numpy as np
import pytest
from pytest import approx

from shapes import as_text
from stablepop.sheets import reader, table_cache
from support import cli, death_rates, refusal, row, run, table
from test_suggested_fixes import offers

STARTS = list(range(0, 90, 5))
TOWNS = [f"Town {number}" for number in range(150)]
ROWS = len(TOWNS) * 2 * len(STARTS)


@pytest.fixture
def large(here):
    """Rates per 1,000 under a header that does not say so, with a mark in one late row."""
    rows = [
        [town, year, age, 1000 * rate * (1 + number / 500)]
        for number, town in enumerate(TOWNS)
        for year in (2019, 2020)
        for age, rate in zip(STARTS, death_rates(STARTS), strict=True)
    ]
    (here / "t.csv").write_text(as_text([["Region", "Year", "Age", "wert"], *rows]))
    return "t.csv"


@pytest.fixture
def sizes(monkeypatch):
    """The rows of each table that is read."""
    row_counts = []
    real_init = reader.TableReader.__init__

    def counting_init(self, cells, *arguments):
        row_counts.append(len(cells))
        real_init(self, cells, *arguments)

    monkeypatch.setattr(reader.TableReader, "__init__", counting_init)
    return row_counts


@pytest.mark.parametrize("kind", ["table", "source"])
def test_a_refusal_reads_the_whole_file_once_and_offers_what_the_whole_would(large, sizes, monkeypatch, kind):
    population = table(large, "human", name="Town 140", year=2020)
    if kind == "source":
        population = {"source": large, "locations": "all", "years": [2020]}
    message = refusal(run, population)
    assert sizes[0] == ROWS > table_cache.LARGE_TABLE_ROWS
    assert max(sizes[1:]) <= 3 * 2 * len(STARTS)
    monkeypatch.setattr(table_cache, "LARGE_TABLE_ROWS", ROWS)
    assert message == refusal(run, population)
    keys = {key: value for piece in next(offers(message)) for key, value in piece.items()}
    results = run(population | keys)
    assert results.life_table.filter(population="Town 140")["death_rate"].to_numpy() == approx(
        1.28 * death_rates(STARTS)
    )


def test_keys_that_change_the_layout_are_tried_on_the_sample_too(here, sizes):
    people = np.array([9000 - 83 * age + 70 * (age % 15) for age in STARTS])
    rows = [
        [town, *pair]
        for town in TOWNS + [f"{town}b" for town in TOWNS]
        for pair in zip([*STARTS, "Allt"], [*people, people.sum()], strict=True)
    ]
    (here / "t.csv").write_text(as_text([["Region", "Age", "Population"], *rows]))
    population = table("t.csv", "human", name="Town 140b", borrow="Chile", year=2020)
    ((keys,),) = offers(refusal(run, population))
    assert keys == {"labels": {"total": ["Allt"]}}
    assert sizes[1:] == [len(STARTS) + 1]
    assert row(run(population | keys).stable)["size"] == approx(people.sum())


def test_inspect_reads_the_whole_file_three_times_at_most(large, sizes):
    assert "holds: death_rate" in cli("inspect", large).out
    assert sizes.count(ROWS) <= 3
