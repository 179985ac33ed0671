import ast
import re
import string
from html import unescape
from html.parser import HTMLParser
from itertools import pairwise
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt

from reports import Report
from stablepop.language import words
from stablepop.report.markdown import escaped
from stablepop.report.tabulate import FORMATS
from stablepop.scenario.analyses import Analyses
from stablepop.stages import Study
from support import ROOT, STAGES, THREE_AGES, matrix, people, places, table

MARKUP = "_<b>&amp; *x* [a](b) $\\frac$ `c` | {0} ../../x </script> www.example.org ~~y~~"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name == "href"]

    def handle_data(self, data):
        self.text += data


def rendered(markdown):
    return MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(markdown)


@pytest.mark.parametrize(
    ("population", "expected"),
    [
        (places("Nigeria"), ["grow by 2.0% a year", "Even at replacement fertility from 2020, it would grow by 44%"]),
        (places("Japan"), ["shrink by 1.5% a year", "Even at replacement fertility from 2020, it would shrink by 24%"]),
        (
            places("Brazil"),
            ["shrink by 0.84% a year", "At replacement fertility from 2020, it would settle 12% larger"],
        ),
        (places("Brazil", rates_year=1980), ["At the rates of 1980", "replacement fertility from 2020"]),
        (table({"age": [0, 1], "survival": [0.5, 0], "fertility": [0, 2.00008]}, unit="day"), ["0.0040% per day"]),
        (people(tfr=0), ["Nobody lives to breed"]),
        (table({"age": [0, 1], "survival": [0.5, 0], "fertility": [0, 2]}), ["neither grows nor shrinks"]),
        (table({"age": [0, 1, 2], "survival": [0.5, 0, 0], "fertility": [0, 0, 2]}), ["Nobody lives to breed"]),
        (
            table({"age": [0, 1, 5, 60], "death_rate": [0.02, 0.002, 0.004, 0.06]}, "human"),
            ["Life expectancy at birth is 65.9 years", "undefined"],
        ),
        (
            table({"age": [30, 35, 40], "death_rate": [0.02, 0.02, 0.06]}, "human"),
            ["neither growth nor life expectancy"],
        ),
        (matrix([[0, 0], [0.5, 0]]), ["Nobody lives to breed"]),
        (matrix([[1, 0], [0, 1]]), ["neither grows nor shrinks"]),
        (matrix([[0, 0, 6], [0.5, 0, 0], [0, "1/3", 0]]), ["neither grows nor shrinks"]),
    ],
)
@pytest.mark.slow_except(0, 2, 5, 6, 8)
def test_the_answer_is_right_for_growing_shrinking_stationary_and_undefined(tmp_path, unpainted, population, expected):
    report = Report(tmp_path, population)
    for part in expected:
        assert part in report.answer
    assert "not a forecast" in report.markdown


def test_the_game_birds_protections_are_ranked(tmp_path):
    scenario = Study.of(ROOT / "scenarios/game-bird.yaml").document.data
    report = Report(tmp_path, table(ROOT / "scenarios/data/game-bird.csv"), cases=scenario["cases"])
    assert re.findall("“(.*?)”", report.answer) == ["chicks", "adults", "nests"]
    assert "“adults” (1.068)" in report.answer  # as with survivals of 0.56, 0.6 and 0.6: a fifth fewer adults die
    assert report.summary["figure"] == "figures/ranking.svg"
    assert all("#d55e00" in report.figures[name] for name in ("ranking", "trajectories", "survivorship"))


def test_census_matrices_stand_side_by_side(tmp_path, unpainted):
    report = Report(tmp_path, table(THREE_AGES), cases={"late": {"census": {"fraction": 1}}})
    assert "| 1 | 4.80 | 5.81 | 0 | 4.80 | 5.76 |" in report.markdown
    assert "| λ | 5.07468 |  |  | 5.07468 |  |" in report.markdown
    assert "λ stays 5.075" in report.answer


@pytest.mark.slow
def test_many_populations_and_sweeps_keep_the_report_small(tmp_path, unpainted):
    cases = {
        "curve": {"fertility": {"tfr": {"from": 1, "to": 3, "step": 0.25}}},
        "grid": [{"fertility": {"tfr": [1, 2, 3]}}, {"mortality": {"scale": [0.5, 1]}}],
        "hold": {"changes": [{"fertility": {"tfr": "solve"}}], "target": {"total": 1e8, "time": 2040}},
    }
    report = Report(tmp_path, {"locations": "all"}, cases=cases, projection={"years": 20, "by_age": False})
    assert {"sweep-1", "heat_map-2", "ranked", "map"} <= set(report.figures)
    assert len(report.figures) < 10
    assert "curve\\[" not in report.markdown
    assert "Of 187 populations" in report.answer
    assert "is out of reach" in report.answer
    assert "Zimbabwe" in report.markdown.split("## Full table")[1]


@pytest.mark.parametrize("language", ["en", "pt"])
@pytest.mark.slow_except(0)
def test_every_analysis_has_its_section_only_when_asked(tmp_path, request, language):
    if language == "en":  # only the Portuguese figures are read
        request.getfixturevalue("unpainted")
    cases = {
        "low": [
            {"fertility": {"tfr": {2030: 1.2, 2050: 1.4}}},
            {"mortality": {"e0": {"female": 90}, "until": 2060}},
            {"migration": {"net": 1e4, "ages": "20-29"}},
        ]
    }
    cases = {"low": [{kind: keys | {"only": "Peru"} for kind, keys in change.items()} for change in cases["low"]]}
    populations = places("Peru"), matrix(STAGES)
    report = Report(tmp_path, *populations, cases=cases, analyses=list(Analyses.model_fields), language=language)
    headings = [f"## {words(language)(f'heading.{name}')}\n" for name in Analyses.model_fields]
    assert all(heading in report.markdown for heading in headings)
    (plain := tmp_path / "plain").mkdir()
    unasked = Report(plain, places("Peru"), language=language, projection={"years": 0}).markdown
    assert not any(heading in unasked for heading in headings)
    if language == "pt":
        for term in (
            "TLR",
            "TFT",
            "TBN",
            "TBM",
            "Taxa intrínseca de crescimento",
            "Inércia demográfica",
            "distribuição etária estável",
        ):
            assert term in report.markdown
        assert not re.search(r"\| [−+]?\d+\.\d{1,2} \|| the | baseline", report.markdown)
        assert ">0,5<" in report.figures["pyramids"]


@pytest.mark.slow
def test_models_can_share_a_report(tmp_path, unpainted):
    populations = [
        places("Peru", years=[2020]),
        table(THREE_AGES, name="a", unit="moon"),
        table(THREE_AGES, "flow", name="b"),
        matrix(STAGES),
    ]
    cases = {"more": {"fertility": {"scale": [1.1, 1.2, 1.3, 1.4, 1.5]}}, "fixed": {"recruitment": {"births": 9}}}
    report = Report(tmp_path, *populations, cases=cases, analyses=["stable_equivalent", "structure"])
    assert len(report.summary["answer"]) == 4
    assert "per moon" in report.answer


def test_names_stay_text_everywhere(tmp_path):
    population = matrix(STAGES, name=MARKUP, stages=[MARKUP, "# b"], unit=MARKUP)
    report = Report(
        tmp_path,
        population,
        title=MARKUP,
        description=f"1. {MARKUP}\n\n- x",
        cases={MARKUP: {"fertility": {"scale": 2}}},
    )
    for page in (Page(rendered(report.markdown)), Page(report.html)):
        assert not page.tags & {"b", "code", "s", "ol"}
        assert page.text.count(MARKUP) > 10
        assert all(link.startswith("#") for link in page.links)
    texts = [text for svg in report.figures.values() for text in ElementTree.fromstring(svg).itertext()]
    assert sum(text.startswith("_<b>&amp;") for text in texts) > 5
    assert {path.parent for path in tmp_path.rglob("*.*")} == {tmp_path, tmp_path / "figures"}


@pytest.mark.parametrize(
    "text",
    [
        MARKUP,
        "# a",
        "- a",
        "+ a",
        "1. a",
        "2) a",
        "---",
        "> a",
        "a\nb",
        "![a](b)",
        "<!-- a",
        "a_b _c_",
        "\\",
        "    a",
        "-1.5%",
        "+2",
    ],
)
def test_escaped(text):
    assert unescape(rendered(escaped(text))) == f"<p>{' '.join(text.split())}</p>\n"


def flattened(catalogue, prefix=""):
    for key, value in catalogue.items():
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, {blank for _, blank, _, _ in string.Formatter().parse(value) if blank}


def note_codes_in(source):
    """Yield the codes that some Python gives to `note(code, ...)` or to `.remark(rows, code, ...)`."""
    yield from re.findall(r'\bnote\(\s*"(\w+)"[,)]', source)
    if ".remark(" in source:
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "add_notes":
                yield from (argument.value for argument in node.args[1:2] if isinstance(argument, ast.Constant))


def test_catalogues_have_the_same_keys_and_blanks_and_every_note():
    english = dict(flattened(words("en").catalogue))
    assert dict(flattened(words("pt").catalogue)) == english
    assert not any(re.search(r"(?<!\{)\{\w+:", text) for text in words("en").catalogue["note"].values())
    assert {f"column.{name}" for name in FORMATS} <= english.keys()
    used = {code for path in (ROOT / "pipeline").rglob("*.py") for code in note_codes_in(path.read_text())}
    assert len(used) > 50
    assert {f"note.{code}" for code in used} <= english.keys()


def test_the_extinct_count_as_shrinking_and_notes_say_whom_they_concern(tmp_path, unpainted):
    populations = [table(THREE_AGES, name=f"p{number}") for number in range(6)]
    populations.append(table(THREE_AGES | {"fertility": [0, 0, 0]}, name="last"))
    report = Report(tmp_path, *populations, cases={"none": {"fertility": {"scale": 0}}}, projection={"years": 0})
    assert "Of 7 populations at the given rates, 6 would grow in the long run and 1 would shrink" in report.answer
    assert "“none” (0.000)" in report.answer
    assert report.table("Shrinking") == {"Case": ["baseline", "none"], "Shrinking in the long run": ["1", "7"]}
    assert "7 populations, in some cases: Nobody lives to breed" in report.markdown


def test_a_swept_solve_says_how_many_targets_were_missed(tmp_path, unpainted):
    case = {
        "changes": [{"fertility": {"tfr": "solve", "start": [2020, 2025, 2030, 2035, 2095]}}],
        "target": {"total": 1e8, "time": 2100},
    }
    assert "out of reach in 1 of the cases" in Report(tmp_path, places("Japan"), cases={"late": case}).answer


def test_the_unit_of_age_comes_from_the_header(tmp_path, unpainted):
    columns = {"Age (month)": [0, 1], "survival": [0.5, 0], "fertility": [0, 4]}
    assert "grows by 100% per month" in Report(tmp_path, table(columns)).answer


@pytest.mark.slow
def test_long_numbers_under_a_narrow_panel_stay_apart(tmp_path):
    cases = {
        "a case whose long name leaves the bars little room": [
            {"fertility": {"nrr": 1}},
            {"mortality": {"scale": 0.9}},
        ],
        "b": [{"fertility": {"tfr": 1}}, {"mortality": {"scale": 0.5}}],
    }
    svg = ElementTree.fromstring(Report(tmp_path, places("Saint Lucia", "Tonga"), cases=cases).figures["gap"])
    ticks = [tick.find(".//{*}text") for tick in svg.iterfind(".//{*}g") if tick.get("id", "").startswith("xtick")]
    assert len(ticks) >= 4
    digit = 0.636 * 9  # points, in DejaVu Sans
    for left, right in pairwise(sorted(ticks, key=lambda tick: float(tick.get("x")))):
        assert float(right.get("x")) - float(left.get("x")) > digit * (len(left.text) + len(right.text)) / 2
