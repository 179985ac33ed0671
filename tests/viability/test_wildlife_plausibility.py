"""The warnings on an animal or a plant that is unlike real ones, and the keys that they name."""

import json
import re

import numpy as np
import pytest

import stablepop
from databases import entry, save_database
from plain import wild_input
from reports import Report
from stablepop.notes import WARNINGS, note
from stablepop.sources.source import SinglePopulation
from stablepop.sources.wildlife_plausibility import growth_warnings
from support import ROOT, matrix, note_codes, refusal, row, run, table

SURVIVAL = [0.4, 0.6, 0.7, 0.7, 0.7, 0.5]
FERTILITY = [0, 0.8, 1.2, 1.2, 1.2, 1]
BIRD = {"age": list(range(6)), "survival": SURVIVAL, "fertility": FERTILITY}
HERB = {"survival": [[0.1, 0], [0.3, 0.8]], "fertility": [[0, 0.9], [0, 0]]}
PER_100 = HERB | {"fertility": [[0, 90], [0, 0]]}
CLOSED = BIRD | {"survival": [*SURVIVAL[:-1], 0]}


def bird(**columns):
    return table(BIRD | {name: list(map(float, values)) for name, values in columns.items()})


def warnings(results):
    return note_codes(results) & set(WARNINGS)


def text(results, code):
    return row(results.notes, note_code=code)["note"]


def seasonal(parts):
    return {"name": "test", "seasons": [parts, {"survival": [[0.9, 0], [0, 0.9]]}]}


@pytest.mark.parametrize(
    ("spoilt", "code", "keys", "meant"),
    [
        (bird(fertility=np.multiply(FERTILITY, 100)), "offspring_too_many", {"fertility_factor": 0.01}, bird()),
        (bird(fertility=np.multiply(FERTILITY, 5000)), "offspring_too_many", {"fertility_factor": 1 / 5000}, bird()),
        (bird() | {"per": {"fertility": 100}}, "offspring_too_few", {"per": {"fertility": 1}}, bird()),
        (
            bird(survival=np.cumprod([1, *SURVIVAL[:-1]])),
            "maybe_survivors",
            {"columns": {"survivors": "survival"}},
            table(CLOSED),
        ),
        (
            bird(survival=np.subtract(1, CLOSED["survival"])),
            "last_row_never_dies",
            {"columns": {"death_probability": "survival"}},
            table(CLOSED),
        ),
        (matrix(PER_100), "offspring_too_many", {"fertility_factor": 0.01}, matrix(HERB)),
        (seasonal(PER_100), "offspring_too_many", {"fertility_factor": 0.01}, seasonal(HERB)),
        (
            matrix(HERB | {"fertility": [[0, 900], [0, 0]]}, unit="week"),
            "growth_too_fast",
            {"fertility_factor": 0.001},
            matrix(HERB),
        ),
    ],
)
def test_the_key_that_a_warning_names_removes_it_and_gives_what_was_meant(spoilt, code, keys, meant):
    results = run(spoilt)
    assert warnings(results) == {code}
    assert all(f"`{key}" in text(results, code) for key in keys)
    fixed = run(spoilt | keys)
    assert not warnings(fixed)
    assert row(fixed.stable)["lambda"] == pytest.approx(row(run(meant).stable)["lambda"])


@pytest.mark.parametrize(
    ("given", "code", "keys"),
    [
        (bird(fertility=np.multiply(FERTILITY, 100)), "offspring_too_many", {"unit": "week"}),
        (bird(survival=[1, 0.8, 0.7, 0.6, 0.5, 0]), "maybe_survivors", {"columns": {"survival": "survival"}}),
        (matrix(PER_100), "offspring_too_many", {"density": {"model": "ricker", "scale": 100}}),
    ],
)
def test_a_key_that_says_the_figures_are_meant_removes_the_warning(given, code, keys):
    assert code in warnings(run(given))
    assert code not in warnings(run(given | keys))


def test_a_lost_row_is_warned_of_once_however_mortality_is_given():
    lost = {name: [*column[:3], *column[4:]] for name, column in CLOSED.items()}
    assert warnings(run(table(lost))) == {"survival_per_interval"}
    cohort = {"age": lost["age"], "survivors": [100, 40, 24, 12, 8], "fertility": lost["fertility"]}
    results = run(table(cohort))
    assert warnings(results) == {"age_row_missing"}
    assert "from age 2 to 4" in text(results, "age_row_missing")
    assert not warnings(run(table(cohort, survival_per="interval")))


@pytest.mark.parametrize(
    ("given", "code", "figure"),
    [
        (bird(fertility=[0, 0.8, 1.2, 0, 1.2, 1]), "fertility_hole", "at age 3 alone"),
        (bird(survival=[0.4, 0.6, 0.07, 0.7, 0.7, 0.5]), "survival_hole", "0.07 at age 2"),
        (bird(survival=[*SURVIVAL[:-1], 1]), "last_row_never_dies", "Survival is 1 in the last row"),
        (
            table({"stage": ["a", "b"], "duration": [2, None], "survival": [0.5, 1], "fertility": [0, 1]}),
            "last_row_never_dies",
            "Survival is 1 in the last row",
        ),
        (matrix(HERB | {"survival": [[0.25, 0], [0.75, 1]]}), "nobody_dies", "sums to 1 in every stage"),
        (matrix([[0, 0.02], [0.005, 0]]), "growth_too_slow", "λ is 0.01"),
        (matrix([[0, 800], [0.5, 0]]), "growth_too_fast", "20-fold"),
    ],
)
def test_a_warning_names_its_figure(given, code, figure):
    results = run(given)
    assert warnings(results) == {code}
    assert figure in text(results, code)


@pytest.mark.parametrize(
    "given",
    [
        bird(),
        bird(fertility=[0, 2, 0, 2, 0, 2]),  # it breeds in every other year
        bird(survival=[0.9, 0.05, 0.7, 0.7, 0.7, 0.5], fertility=[0, 0, 9, 9, 9, 9]),  # few larvae settle
        table({"age": [0, 1, 2], "survival": [0.001, 0.5, 0], "fertility": [0, 500, 2000]}),  # eggs, and their fate
        table({"age": [0, 1, 2], "survival": [0.5, 0.5, 0]}),
        matrix(HERB | {"survival": [[0.1, 0], [0.3, 1]]}),
        matrix({"survival": [[0.95, 0], [0.04, 0.998]], "fertility": [[0, 5], [0, 0]]}),  # a tree, with an R0 of 2,000
        matrix([[0, 0], [0.5, 0]]),
    ],
)
def test_an_unusual_but_real_life_is_not_doubted(given):
    assert not warnings(run(given))


def test_no_animal_among_the_scenarios_gets_a_warning():
    files = [path for path in (ROOT / "scenarios").rglob("*.yaml") if re.search("pulse|matrix:", path.read_text())]
    codes = set(WARNINGS[WARNINGS.index("maybe_survivors") : WARNINGS.index("nobody_dies") + 1])
    assert len(files) >= 3
    for path in files:
        assert not note_codes(stablepop.run(path)) & codes, path


def test_a_warning_stands_in_the_reports_opening(tmp_path, unpainted):
    assert "A newborn would leave 150 offspring" in Report(tmp_path, matrix(PER_100)).answer


def test_a_database_is_warned_of_and_fixed_as_a_typed_matrix_is(tmp_path):
    given = save_database(tmp_path, entry(**PER_100))
    assert warnings(run(given)) == {"offspring_too_many"}
    assert not warnings(run(given | {"fertility_factor": 0.01}))


def test_the_factor_leaves_clones_alone_and_needs_a_split_matrix():
    rates = run(matrix(PER_100 | {"clonal": [[0, 0], [0, 0.1]]}, fertility_factor=0.01)).rates
    assert rates.select("fertility", "clonal").row(1) == pytest.approx((0.9, 0.1))
    assert "{survival, fertility}" in refusal(run, matrix([[0, 90], [0.3, 0.8]], fertility_factor=0.01))


@pytest.mark.parametrize(
    ("code", "doubtful"), [("offspring_too_few", True), ("growth_too_fast", True), ("fertility_hole", False)]
)
def test_only_a_warning_on_growth_counts_against_a_suggested_fix(code, doubtful):
    assert bool(growth_warnings(SinglePopulation(None, None, [note("open_class"), note(code)]))) == doubtful


def test_the_warnings_and_their_figures_are_the_plain_ones():
    random = np.random.default_rng(0)
    populations = []
    expected = {}
    for number in range(120):
        survival = random.dirichlet([1, 1, 1], 3).T * 10 ** random.uniform(-1.5, -0.05)
        fertility = np.outer([1, 0.1, 0], random.uniform(0, 1, 3)) * 10 ** random.uniform(-2, 2.5)
        parts = {"survival": survival.tolist(), "fertility": fertility.tolist()}
        populations.append(matrix(parts, name=str(number), from_in="columns"))
        if warning := wild_input.doubt(survival, fertility):
            expected[str(number)] = warning[0], pytest.approx(warning[1], rel=0.005)
    notes = run(*populations, tables="notes").notes.to_dicts()
    actual = {
        stored_note["population"]: (stored_note["note_code"], json.loads(stored_note["details"]))
        for stored_note in notes
        if stored_note["note_code"] in WARNINGS
    }
    assert actual == expected
    assert len({code for code, _ in actual.values()}) == 3
