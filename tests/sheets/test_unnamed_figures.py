"""Meanings and units that no header gives: from titles, from other columns, and from the figures' shape by age."""

import numpy as np
import pytest
from pytest import approx

from shapes import as_text, read
from stablepop.sheets.age_profiles import quantity_by_shape
from stablepop.sheets.headers import parse_header, scale_mentioned
from stablepop.sources.formats.builtin import open_builtin
from support import note_codes, refusal, row, run, table

STARTS = list(range(0, 90, 5))
PEOPLE = [9000 - 83 * age + 120 * (age % 15) for age in STARTS]


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        *(
            (text, 1e-3)
            for text in ("1000 persons", "1,000 persons", "1000s", "Population (1000)", "Bevolking x 1 000")
        ),
        *(
            (text, 1)
            for text in ("Births per 1,000 women", "Towns of over 100 thousand", "Towns over 1000", "Code 21000")
        ),
        ("persons (10^2)", 1e-2),
        ("In millions", 1e-6),
    ],
)
def test_units_of_counts(text, unit):
    assert scale_mentioned(text) == approx(unit)
    assert min(parse_header((text,)).per, 1) == approx(unit)


@pytest.mark.parametrize("holds", ["Population", "Deaths"])
def test_a_titles_unit_is_that_of_its_only_figures(tmp_path, holds):
    rows = [[f"{holds} by age, in thousands"], ["Age", "2020"], *zip(STARTS, np.divide(PEOPLE, 1000), strict=True)]
    (tmp_path / "t.csv").write_text(as_text(rows))
    (found,) = read(tmp_path / "t.csv")
    assert found.columns[found.values[0]] == approx(PEOPLE)


@pytest.mark.parametrize(
    ("title", "footnote", "times"),
    [
        ("Population (thousands)", "", 1000),
        ("Ludność w tys.", "", 1000),
        ("Population in hundreds", "", 100),
        ("Population", "Note: figures are in thousands.", 1000),
        ("Population", "Note: towns of under 5 thousand are left out.", 1),
        ("Population of Thousand Oaks", "", 1),
        ("Population, rounded to the nearest thousand", "", 1),
        ("Census of the thousands of islands", "", None),
    ],
)
def test_a_unit_is_taken_only_where_it_is_stated_as_one(here, title, footnote, times):
    (here / "t.csv").write_text(
        as_text([[title], ["Age", "2020" if times else "Population"], *zip(STARTS, PEOPLE, strict=True), [footnote]])
    )
    population = table("t.csv", "human", borrow="Chile", year=2020)
    if times:
        assert row(run(population).stable)["size"] == approx(times * sum(PEOPLE))
    else:
        assert "`per: {count: 1}` if not" in refusal(run, population)


def test_figures_with_no_name_are_read_by_their_shape_with_a_warning(here):
    (here / "t.csv").write_text(as_text([["Age", "Males", "Females"], *zip(STARTS, PEOPLE, PEOPLE, strict=True)]))
    population = table("t.csv", "human", borrow="Chile", year=2020)
    results = run(population)
    assert row(results.stable)["size"] == approx(2 * sum(PEOPLE))
    assert "holds_assumed" in note_codes(results)
    assert "holds_assumed" not in note_codes(run(population | {"holds": "count"}))


def test_no_real_populations_figures_have_the_shape_of_another_quantity():
    source = open_builtin([])
    (panel,) = source.read([place.key for place in source.countries[::4]], [1950, 1980, 2020, 2060])
    life = panel.rates.mortality
    lived = life.person_years[:, 0]
    women = panel.counts[:, 0]
    dying = -np.diff(life.table.at(life.classes)[0][:, 0], append=0)
    quantities = {
        "count": (women, slice(0, 20)),
        "deaths": (women * dying / lived, slice(0, 20)),
        "births": (women * panel.rates.fertility, slice(3, 10)),
        "mothers": (women, slice(3, 10)),
        "person_years": (1e5 * lived, slice(0, 20)),
    }
    spans = [(age, age + 5) for age in life.classes]
    for name, (figures, ages) in quantities.items():
        found = [quantity_by_shape(spans, np.arange(21)[ages], each[ages].round()) for each in figures]
        assert set(found) <= {name, None}, name
        if name in ("count", "births"):
            assert found.count(name) > len(found) / 2
