"""Files that were refused or silently misread, each against its right value."""

import re

import pytest
import yaml
from numpy.testing import assert_allclose
from pytest import approx

import stablepop
from support import command, note_codes, refusal, row, run, table

CONTROL = {"tfr": 1.82, "size": 214_200, "e0_female": 77.589, "e0_male": 71.227}
TABLED, OF_HMD = {"e0_female": 80.28, "e0_male": 75.75}, {"e0_female": 80.272, "e0_male": 75.746}


@pytest.fixture
def scenario(shared, monkeypatch):
    def results(name, top=None, /, **keys):
        folder, file = name.split("/")
        monkeypatch.chdir(shared / "faults" / folder)
        written = yaml.safe_load((shared / "faults" / f"{name}.yaml").read_text())
        return (
            stablepop.run(written | {"populations": [each | keys for each in written["populations"]]} | (top or {}))
            if keys or top
            else stablepop.run(f"{file}.yaml")
        )

    return results


def part(*names):
    return {name: CONTROL[name] for name in names}


@pytest.mark.parametrize(
    ("name", "expected", "tolerance"),
    [
        *((name, CONTROL, 5e-4) for name in ("ref", "s1", "s3", "s4a", "s6", "s7", "r7a", "r12", "r17")),
        *((name, part("tfr", "e0_female", "e0_male"), 5e-4) for name in ("r3", "r4", "r8")),
        ("r16", part("e0_female", "e0_male"), 5e-4),
        *((name, part("e0_female", "e0_male"), 0.003) for name in ("r14a", "r14b")),  # their deaths are rounded
        ("r9", {"e0": 77.589, "year": 1995}, 5e-4),
        ("s8", {"e0_male": None, "e0_female": None}, 0),
        *((name, TABLED, 0.005) for name in ("r1", "r6")),
        ("r13", {"e0": 80.28}, 0.05),  # with no e or L, its last group is extrapolated
        *((name, OF_HMD, 5e-4) for name in ("r10", "r11")),
    ],
)
def test_people(scenario, name, expected, tolerance):
    stable = row(scenario(f"people/{name}").stable)
    assert {name: stable[name] for name in expected} == approx(expected, abs=tolerance)


def test_years_across_beside_wider_groups_of_people(scenario):
    results = scenario("people/r2")
    assert row(results.stable)["size"] == 214_200
    assert_allclose(results.life_table.filter(sex="female")["death_rate"][:2], [(233 + 12) / 10_000, 7 / 9500])


def test_two_files_of_one_thing_and_a_file_with_no_header(scenario):
    assert re.match(
        r"s5_popM.csv: gives count for the same people as s5_popF.csv.*`sex`", refusal(scenario, "people/s5a")
    )
    files = ["mort.csv", {"path": "s5_popF.csv", "sex": "female"}, {"path": "s5_popM.csv", "sex": "male"}]
    assert row(scenario("people/s5a", table=files).stable)["size"] == 214_200
    assert "Add `columns: {count: 2, deaths: 3}`" in refusal(scenario, "people/r5")
    assert scenario("people/r5", columns={"count": 2, "deaths": 3}).life_table["death_rate"][-1] == approx(184 / 1500)


@pytest.mark.parametrize(
    ("name", "keys", "growth", "note"),
    [
        ("first-age-1", {}, 2.195820, "maybe_recruits"),
        ("first-age-1", {"fertility_counts": "recruits"}, 1.592844, "recruits"),
        ("first-age-1-breeds", {}, 1.160788, "recruits"),
        ("first-age-1-breeds-flow", {}, 1.160788, "recruits"),
        ("stage-durations", {}, 0.959766, "stage_durations"),
        ("stage-durations-mended", {}, 0.959766, "stage_durations"),
        ("stage-ages-mended", {}, 1.193055, "survival_per_interval"),
        ("rounded-survival", {}, 1.142082, "survival_rounded"),
        ("tiny-negative", {}, 0.953113, "tiny_negative"),
        ("false-transposed", {}, 0.880614, "not_split"),
        ("matrix-with-worksheet", {}, 1.162988, "beside_matrix"),
        ("compadre-headers", {}, 1.226836, "starts_from_newborns"),
        ("one-stage", {}, 1.05, "not_split"),
        ("split-no-births", {}, 0.773205, "childless"),
    ],
)
def test_animals(scenario, name, keys, growth, note):
    results = scenario(f"animals/{name}", **keys)
    assert_allclose(results.stable["lambda"], growth, atol=5e-7)
    assert note in note_codes(results)


def test_animals_besides_their_growth(scenario):
    results = scenario("animals/false-transposed")
    assert_allclose(results.stable_age["share"], [0.369931, 0.405537, 0.224532], atol=5e-7)
    assert "maybe_transposed" not in note_codes(results)
    alike = scenario("animals/split-no-births")
    assert alike.stable["r"][0] == approx(alike.stable["r"][1])
    assert_allclose(alike.stable_age["share"][:2], alike.stable_age["share"][2:])
    assert scenario("animals/one-bad-matrix", {"bad_populations": "skip"}).stable["lambda"].to_list() == [
        approx(1.2),
        None,
    ]
    assert "Add `where: {group: control}` or `where: {group: thinned}`" in refusal(scenario, "animals/side-by-side")
    assert row(scenario("animals/side-by-side", where={"group": "control"}).stable)["nrr"] == approx(1)
    assert row(scenario("animals/side-by-side", name="Thinned").stable)["nrr"] == approx(1.83)
    yearly = row(scenario("animals/stage-ages-mended", survival_per="year").stable)
    assert (yearly["nrr"], yearly["lambda"] < 1) == (approx(0.4 * 0.7**9 * 6 * sum(0.85**i for i in range(20))), True)


@pytest.fixture
def other(shared, monkeypatch):
    monkeypatch.chdir(shared / "faults/other")


@pytest.mark.slow
def test_workbooks_with_more_than_their_table(other):
    for name in ("formatted_far_cell", "hidden_sheet", "chart_sheet"):
        assert row(run(table(f"{name}.xlsx", "human")).stable)["size"] == 90_920
    assert run(table("hidden_sheet.xlsx", "human", sheet="old")).stable["size"][0] == 90_920
    assert command("inspect", "chart_sheet.xlsx").err == ""
    assert "fertility is blank at 25-29" in refusal(run, table("blank_fertility.csv", "human"))


@pytest.mark.parametrize(
    ("source", "keys", "places"),
    [
        ("same_name.csv", {}, [("Bom Jesus (2201903)", 2201903), ("Bom Jesus (4302303)", 4302303)]),
        ("states.csv", {}, [("Georgia", None), ("Alabama", None)]),
        ("cp1251.csv", {"encoding": "cp1251"}, [("Москва", None), ("Тула", None)]),
        ("hmd_all", {}, [("Australia", 36), ("United States of America", 840)]),
        ("hmd_france", {}, [("France, Civilian Population", None), ("France, Total Population", 250)]),
    ],
)
def test_places_of_sources(other, source, keys, places):
    results = run({"source": source, "locations": "all", **keys})
    assert results.stable.select("population", "code").rows() == places
    assert results.stable["e0"].n_unique() == 2
    assert "encoding_assumed" not in note_codes(results)


def test_an_encoding_that_is_assumed_is_noted(other):
    assert "encoding_assumed" in note_codes(run({"source": "cp1251.csv", "locations": "all"}))
