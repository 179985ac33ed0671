"""The manual's examples run, and its generated pages are current."""

import json
import re
import runpy
import shlex

import jsonschema
import pytest

import stablepop
from stablepop import limits
from stablepop.scenario.document import read_document
from support import ROOT, cli, write_yaml

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def examples(language):
    return [
        pytest.param(page, text, id=f"{page.stem}-{i}")
        for page in PAGES
        for i, text in enumerate(blocks(page, language))
    ]


@pytest.fixture(scope="module")
def schema():
    return jsonschema.Draft202012Validator(json.loads(cli("schema").out))


def save_files(folder, page):
    for name, content in re.findall(r"as `(\S+\.csv)`.*?```csv\n(.*?)```", page.read_text(), re.DOTALL):
        write_yaml(folder / name, content)


def run_example(folder, page, text):
    save_files(folder, page)
    return stablepop.run(write_yaml(folder / "example.yaml", text))


@pytest.mark.slow_except(0, 1)
@pytest.mark.parametrize(("page", "text"), examples("yaml"))
def test_scenarios_run_and_every_case_does_something(here, schema, page, text):
    results = run_example(here, page, text)
    schema.validate(read_document(here / "example.yaml").data)
    assert results.stable["r"].null_count() == results.solutions["value"].null_count() == 0
    moved = results.gap.filter(results.gap["gap"].abs() > 1e-6)["case"]
    assert set(moved) == set(results.stable["case"]) - {"baseline"}


def test_the_ecologists_page_reaches_its_ranking(here):
    page = ROOT / "docs/ecology.md"
    stable = run_example(here, page, blocks(page, "yaml")[0]).stable.sort("lambda", descending=True)
    assert stable["case"].to_list() == ["chicks", "adults", "nests", "baseline"]
    assert stable.equals(stablepop.run(ROOT / "scenarios/game-bird.yaml").stable.sort("lambda", descending=True))


def test_the_planners_page_gives_the_sums_that_it_promises(here):
    page = ROOT / "docs/places.md"
    save_files(here, page)
    shown = cli(*shlex.split(blocks(page, "console")[0])[2:]).out
    assert all(each in shown for each in ("112,100 people", "980 deaths", "1,165 births"))
    results = run_example(here, page, blocks(page, "yaml")[0])
    assert results.stable["tfr"][0] == pytest.approx(10 * (215 / 6700 + 720 / 7500 + 230 / 8000))
    assert results.totals["total"][0] == pytest.approx(112_100)
    assert "total_differs" not in results.notes["note_code"]


@pytest.mark.parametrize(("page", "text"), examples("python"))
def test_python_examples(page, text):
    names = {}
    exec(text, names)
    assert names.keys() & {"results", "r"}


@pytest.mark.slow
@pytest.mark.parametrize(("page", "text"), [each for each in examples("sh") if each.values[1].startswith("stablepop")])
def test_command_examples(here, page, text):
    for line in text.splitlines():
        assert cli(*shlex.split(line, comments=True)[1:]).code == 0, line


def test_generated_pages_are_current():
    for name, text in runpy.run_path(str(ROOT / "tools/write_reference.py"))["pages"]().items():
        assert (ROOT / "docs" / name).read_text() == text, "run `make docs`"


def test_the_schema_takes_our_scenarios_and_refuses_a_typo(schema):
    for path in (
        *ROOT.glob("scenarios/**/*.yaml"),
        *ROOT.glob("pipeline/*/starter/scenarios/*.yaml"),
        *ROOT.glob("tests/fixtures/*/everything.yaml"),
    ):
        schema.validate(read_document(path).data)
    assert not schema.is_valid({"populations": [{"locations": "all"}], "cases": {"a": [{"fertility": {"tfrr": 1}}]}})


def test_the_stated_limits_are_the_real_ones():
    page = (ROOT / "docs/limits.md").read_text()
    for name, value in vars(limits).items():
        if name.isupper() and name != "MEGABYTE":
            assert (f"| {value // limits.MEGABYTE:,} MB |" if name.endswith("BYTES") else f"| {value:,} ") in page, name


@pytest.mark.parametrize("page", [*PAGES, ROOT / "results/README.md"], ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in path.read_text().lower().replace("-", " "), anchor
