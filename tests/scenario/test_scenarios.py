import pytest

import stablepop
from stablepop.scenario.document import read_document
from stablepop.stages import Study, validate
from support import changed, places, refusal, write_yaml

BRAZIL = "populations:\n  - locations: [Brazil]\n"


def problems(here, text):
    return refusal(lambda: validate(Study.of(write_yaml(here / "s.yaml", text).name)))


def test_yaml_means_what_users_mean(here):
    text = (
        "populations:\n  - locations: [NO, 076, '004', cote d'ivoire, NA, usa]\ncases:\n  2050: {mortality: {shift: "
        "1e-3}}\nprojection: {years: 0, by_age: no}\n"
    )
    stable = stablepop.run(write_yaml(here / "s.yaml", text)).stable
    assert stable["code"].to_list()[:6] == [578, 76, 4, 384, 516, 840]
    assert stable["case"][-1] == "2050"
    assert stable["r"][6] - stable["r"][0] == pytest.approx(-1e-3, abs=1e-5)


@pytest.mark.parametrize(
    ("encoding", "newline"),
    [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\n"), ("cp1252", "\r"), ("utf-32", "\n")],
)
def test_a_scenario_saved_differently_is_the_same(here, encoding, newline):
    (here / "s.yaml").write_bytes(
        "title: São Tomé\t\npopulations:\n\u00a0\u00a0- locations: [Côte d'Ivoire]\n".replace("\n", newline).encode(
            encoding
        )
    )
    assert read_document(here / "s.yaml").data == {
        "title": "São Tomé",
        "populations": [{"locations": ["Côte d'Ivoire"]}],
    }


def test_anchors_and_merges(here):
    text = "a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}\n"
    assert read_document(write_yaml(here / "s.yaml", text)).data["b"] == {"x": 1, "y": 3}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("populatons: []\n", ["s.yaml:1: populatons: unknown key", "Did you mean 'populations'"]),
        (
            BRAZIL + "cases:\n  low:\n    - fertilty: {tfr: 1}\n",
            ["s.yaml:5: cases.low[0].fertilty:", "Did you mean 'fertility'"],
        ),
        (
            BRAZIL + "cases:\n  low:\n    - fertility: {tfr: -1}\n",
            ["s.yaml:5: cases.low[0].fertility.tfr: -1 is out of range. Use 0 or more"],
        ),
        (BRAZIL + "cases:\n  low:\n    - fertility: {tfr: 1,5}\n", ["decimal comma"]),
        (BRAZIL + "cases:\n  low:\n    - fertility:\n        tfr: 1,5\n", ["s.yaml:6", "with a point"]),
        (BRAZIL + "cases:\n  low:\n    - fertility: {tfr: true}\n", ["should be a number"]),
        (BRAZIL + "cases:\n  low:\n    - fertility: {tfr: .nan}\n", ["should be a number"]),
        (BRAZIL + "cases:\n  low:\n    - fertility: {tfr: 1, nrr: 1}\n", ["nrr and tfr are both given"]),
        (BRAZIL + "cases:\n  low:\n    - fertility: {tfr: 1, tft: 1}\n", ["another name"]),
        (BRAZIL + "cases:\n  low:\n    - fertility: {tfr: [1, 1]}\n", ["a value twice"]),
        (BRAZIL + "cases:\n  low:\n    - fertility: {tfr: {2030: 1}, over: 5}\n", ["its own timing"]),
        (BRAZIL + "cases:\n  low:\n    - fertility: {tfr: {from: 0, to: 9, step: 1e-9}}\n", ["the limit is 200,000"]),
        (
            BRAZIL
            + (
                "cases:\n  low:\n    - fertility: {tfr: {from: 0, to: 9, step: 0.01}, over: {from: 0, to: 900, step: "
                "1}}\n"
            ),
            ["the limit is 200,000"],
        ),
        (
            "populations: {locations: all, years: all}\ncases:\n  low: {fertility: {tfr: {from: 0, to: 9, step: "
            "0.001}}}\n",
            ["the limit is 5,000,000"],
        ),
        (BRAZIL + "cases:\n  low:\n    - fertility: {tfr: solve}\n", ["cases.low: has `solve` but no target"]),
        (BRAZIL + "cases:\n  low: {changes: [{fertility: {tfr: solve}}], target: {total: 1}}\n", ["Add `time`"]),
        (BRAZIL + "cases:\n  baseline:\n    - fertility: {tfr: 1}\n", ["another name"]),
        (BRAZIL + "cases:\n  low:\n", ["is empty"]),
        (BRAZIL + "projection: {rates: sorce}\n", ["Did you mean 'source'"]),
        (BRAZIL + "analyses: [momentun]\n", ["s.yaml:3: analyses", "Did you mean 'momentum'"]),
        (BRAZIL + "report: {feature: [Brasil]}\n", ["Did you mean 'Brazil'"]),
        (BRAZIL + "format: 2\n", ["format"]),
        (BRAZIL + BRAZIL, ["s.yaml:3: 'populations' repeats the key on line 1"]),
        (BRAZIL + "  - locations: [BRA]\n", ["already in populations[0]", "`label`"]),
        (
            "populations:\n  - locations: [Brazl, Atlantis]\n    years: [2101]\n",
            ["locations[0]", "Did you mean 'Brazil'", "locations[1]", "s.yaml:3", "The nearest is 2100"],
        ),
        ("populations:\n  - years: [2020]\n", ["needs `locations`"]),
        ("populations:\n  - {source: wpp2019, locations: all}\n", ["stablepop fetch wpp2019"]),
        ("populations:\n  - {source: wpp2091, locations: all}\n", ["Did you mean 'wpp201"]),
        ("populations:\n  - {name: x, model: pulse, table: nope.csv}\n", ["populations[0].table", "no file nope.csv"]),
        ("populations:\n  - {name: x, table: nope.csv}\n", ["needs 'model'"]),
        ("populations:\n  - {name: x, model: flow, census: 1, table: nope.csv}\n", ["`census` is only for"]),
        ("populations:\n  - {name: x, matrix: [[1, 2], [3]]}\n", ["square"]),
        ("populations:\n  - {name: x, matrx: [[1]]}\n", ["Did you mean 'matrix'"]),
        ("populations:\n\t- locations: all\n", ["s.yaml:2", "tab"]),
        ("title: a: b\n", ["s.yaml:1: not valid YAML", "quotes"]),
        ("title: !!python/object:os.system x\n", ["tags"]),
        ("title: \x07\n", ["control character"]),
        (BRAZIL + "---\n" + BRAZIL, ["second document"]),
        ("", ["is not a scenario"]),
        ("a: &a [*a]\n", ["no finished"]),
        pytest.param("a: " + "[" * 50 + "]" * 50, ["nested more than 20"], id="deep"),
        pytest.param(
            "a0: &a0 [x, x]\n" + "".join(f"a{i}: &a{i} [*a{i - 1}, *a{i - 1}]\n" for i in range(1, 40)),
            ["200,000 values"],
            id="aliases",
        ),
        pytest.param("#" * 2_200_000, ["limit of 2 MB"], id="large"),
    ],
)
def test_errors_name_file_place_and_mend(here, text, expected):
    found = problems(here, text)
    for part in expected:
        assert part in found


def test_every_problem_is_reported_at_once(here):
    text = BRAZIL + (
        "  - locations: [Narnia]\ncases:\n  a: {mortality: {shift: -1}}\n  b: {census: {fraction: "
        "1}}\nprojection: {years: 7}\n"
    )
    assert len(problems(here, text).splitlines()) == 4


def test_a_whole_number_too_large_for_a_float_is_out_of_range():
    assert "is out of range. Use 1e+15 or less." in refusal(changed, places("Chad"), {"fertility": {"scale": 10**400}})
