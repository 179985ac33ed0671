"""Places, plurals, numbers and quantities in the report's language."""

import re
from typing import get_args

import pytest

from reports import Report
from stablepop.columns import TARGETS
from stablepop.notes import note
from stablepop.report.figure_text import shortened, text_width, wrapped
from stablepop.report.tabulate import amount
from stablepop.report.wording import Wording
from stablepop.scenario.populations import Quantity
from stablepop.sources.regions import _regions
from support import THREE_AGES, people, places, table

ENGLISH, PORTUGUESE = Wording("en"), Wording("pt")


def test_a_portuguese_report_has_portuguese_places_plurals_and_quantities(tmp_path, unpainted):
    cases = {
        "adiar": {"fertility": {"delay": 1, "over": [1, 2.5]}},
        "idade": {"changes": [{"migration": {"net": "solve"}}], "target": {"median_age": 40, "time": 2050}},
    }
    sourced = places("Brazil", "Eastern Asia", label="ONU", groups={"Africa": ["Chad"]})
    scenario = {"cases": cases, "projection": {"years": 30}, "tables": ["stable", "totals", "solutions"]}
    report = Report(tmp_path, sourced, people() | {"name": "Spain", "year": 2020}, language="pt", **scenario)
    assert [each.split(":")[0] for each in report.summary["answer"]] == [
        "Brasil (ONU)",
        "Ásia Oriental (ONU)",
        "Africa (ONU)",
        "Spain",
    ]
    assert "levar a idade mediana a 40 anos em 2050" in report.answer
    assert "adiada em 1 ano," in report.markdown
    assert "no caso “adiar (2,5)”" in report.answer
    assert not re.search(r"Brazil|Asia|1 anos|median|over=", report.markdown.replace("mediana", ""))
    assert report.results.stable["population"][0] == "Brazil (ONU)"


def test_a_measure_that_holds_a_column_names_it_in_words(tmp_path, unpainted):
    measures = {"age": {"age_that_holds": "dependency_old"}}
    report = Report(tmp_path, places("Peru"), measures=measures, projection={"years": 5}, tables=["measures"])
    assert "the age that keeps the old-age dependency ratio at its base-year value" in report.markdown


def test_two_places_never_come_to_share_a_name(tmp_path, unpainted):
    own = people() | {"name": "Brasil"}
    report = Report(tmp_path, places("Brazil"), own, language="pt", tables=["stable"])
    assert [each.split(":")[0] for each in report.summary["answer"]] == ["Brazil", "Brasil"]


def test_every_region_and_target_has_its_words():
    assert {name for name in _regions() if PORTUGUESE.place(name) == name} == {"Oceania"}
    assert {*TARGETS["stable"], *TARGETS["totals"], *get_args(Quantity)} <= ENGLISH.catalogue["quantity"].keys()


@pytest.mark.parametrize(
    ("number", "english", "portuguese"),
    [
        (1.5e6, "1.50 million", "1,50 milhão"),
        (1.9996e6, "2.00 million", "2,00 milhões"),
        (-1.2e9, "−1.20 billion", "−1,20 bilhão"),
        (12345, "12,300", "12.300"),
    ],
)
def test_amounts(number, english, portuguese):
    assert (amount(ENGLISH, number), amount(PORTUGUESE, number)) == (english, portuguese)


def test_a_unit_suits_its_number_as_it_is_written():
    assert [ENGLISH.unit("Years", each) for each in (1, "1", "1.0", "1,001", "x")] == ["year"] * 2 + ["years"] * 3
    assert [PORTUGUESE.unit("month", each) for each in ("1", "1,5", "2", "1.001")] == ["mês", "mês", "meses", "meses"]
    assert PORTUGUESE.unit("moon", 2) == "moon"


def test_notes_name_places_and_quantities_in_words():
    said = [
        (note("crisis_elsewhere", place="Cambodia (1975-1979)"), "Camboja (1975-1979)"),
        (
            note("columns_read", file="a.csv", columns="count → count; mx → death_rate (× 0.001)"),
            "count → a contagem da população; mx → a taxa de mortalidade (×",
        ),
        (
            note("target_unmoved", column="e0_male", parameter="fertility.tfr", first=0, last=12),
            "masculina não depende de “Filhos por mulher”",
        ),
        (note("rows_chosen", file="a.csv", column="count", labels="x"), "“count”"),
    ]
    for each, expected in said:
        assert expected in PORTUGUESE.note(each)


def test_a_right_to_left_name_is_isolated_wherever_it_stands_among_words(tmp_path, unpainted):
    cases = {"שלום": {"fertility": {"scale": 1.5}}, "b": {"fertility": {"scale": 1.2}}}
    report = Report(tmp_path, table(THREE_AGES, name="طائر"), cases=cases)
    prose = "\n".join(line for line in report.markdown.splitlines() if not line.startswith("|"))
    assert "“\u2068שלום\u2069” (" in report.answer
    assert not re.search("[\u0590-\u06ff]", re.sub("\u2068[^\u2068\u2069]*\u2069", "", prose))


@pytest.mark.parametrize(
    "text", ["東京都と神奈川県と千葉県と埼玉県の人口集団の合計", "a few words that go on for too long a time", "x" * 90]
)
def test_text_is_cut_to_its_width(text):
    assert text_width("東京a") == 5
    assert 17 <= text_width(shortened(text, 20)) <= 20
    assert [text_width(line) <= 16 for line in wrapped(text, 16).split("\n")] == [True, True]
