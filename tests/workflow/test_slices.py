"""A stage can read nothing that its fingerprint leaves out."""

from functools import reduce

import polars as pl
import pytest

import stablepop
from stablepop.scenario.model import Scenario
from stablepop.stages import AFTER_LOAD, Study, after_load, load, load_slice
from stablepop.study.slices import OutsideSliceError, SlicedStudy
from stablepop.workflow.fingerprint import stage_fingerprints
from support import STAGES, THREE_AGES, cli, matrix, people, refusal, row, run, table, write_yaml

PEOPLE = {
    "populations": [people(year=2020)],
    "cases": {
        "more": [{"migration": {"net": 50}}],
        "solved": {"changes": [{"fertility": {"tfr": "solve"}}], "target": {"dependency_ratio": 60}},
    },
    "projection": {"years": 10},
    "measures": {"pupils": {"ages": "5-14"}},
    "uncertainty": {"runs": 8},
    "bad_populations": "skip",
}
ANIMALS = {
    "populations": [matrix(STAGES, size=30, catastrophes={"fire": {"chance": 0.2, "kills": 0.5}})],
    "cases": {
        "safe": {"changes": [{"release": {"number": "solve", "stages": [2]}}], "target": {"risk": 0.25, "time": 5}}
    },
    "projection": {"years": 5},
    "uncertainty": {"runs": 40, "threshold": 25},
    "bad_populations": "skip",
}
EDITS = [
    ("format", 1),
    ("title", "Another"),
    ("description", "Another"),
    ("language", "pt"),
    ("accept", ["undone"]),
    ("report.sections", "all"),
    ("populations", [people(tfr=3, year=2020)]),
    ("cases.other", [{"fertility": {"scale": 2}}]),
    ("projection.years", 0),
    ("projection.years", 15),
    ("projection.times", ["horizon"]),
    ("projection.by_age", False),
    ("projection.rates", "source"),
    ("projection.migration", "source"),
    ("measures.old", {"from_age": 60}),
    ("age_bounds.old", 60),
    ("analyses", ["immigration"]),
    ("tables", ["stable", "intervals"]),
    ("tables", ["stable"]),
    ("bad_populations", "refuse"),
    ("uncertainty.runs", 44),
    ("uncertainty.seed", 2),
    ("uncertainty.ages", "15+"),
    ("uncertainty.stages", [2]),
    ("uncertainty.individuals", True),
    ("uncertainty.threshold", 20),
    ("uncertainty.vary", ["fertility"]),
    ("uncertainty.preset", "un"),
]


def edited(scenario, key, value):
    name, _, inner = key.partition(".")
    return scenario | {name: scenario.get(name, {}) | {inner: value} if inner else value}


def made_by_each_stage(study):
    shard, tables = load(study, *study.shards())
    made = {"load": [tables]}
    for name, stage in after_load(study).items():
        shard = stage.hand_on(shard, stage.products(study, shard))
        made[name] = list(stage.tables(study, shard))
    keys = stage_fingerprints(study, None)
    return {keys[name]: [{table: rows.rows() for table, rows in part.items()} for part in made[name]] for name in made}


def test_the_edits_cover_every_key_of_a_scenario():
    assert {key.partition(".")[0] for key, _ in EDITS} == set(Scenario.model_fields)


@pytest.mark.parametrize(
    "scenario",
    [
        pytest.param(PEOPLE, marks=pytest.mark.slow),
        PEOPLE | {"cases": {"more": PEOPLE["cases"]["more"]}},
        pytest.param(ANIMALS, marks=pytest.mark.slow),
    ],
)
def test_a_stage_with_the_same_fingerprint_makes_the_same_tables_after_any_edit(scenario):
    before = made_by_each_stage(Study.of(scenario))
    reused = 0
    for key, value in EDITS:
        if key == "uncertainty.ages" and scenario is not ANIMALS:
            scenario_after = edited(edited(scenario, "uncertainty.threshold", 10), key, value)
        else:
            scenario_after = edited(scenario, key, value)
        try:
            study = Study.of(scenario_after)
            if before.keys().isdisjoint(stage_fingerprints(study, None).values()):
                continue
            after = made_by_each_stage(study)
        except stablepop.InputError:
            continue
        for fingerprint in before.keys() & after.keys():
            assert after[fingerprint] == before[fingerprint], key
            reused += 1
    assert reused > 40


@pytest.mark.parametrize(
    ("stage", "path"),
    [
        ("load", "scenario.uncertainty"),
        ("load", "scenario.projection.years"),
        ("load", "bounds"),
        ("load", "reference_case"),
        ("stable", "scenario.projection.times"),
        ("stable", "measures"),
        ("projection", "scenario.analyses"),
        ("uncertainty", "scenario.title"),
    ],
)
def test_reading_outside_the_slice_fails(stage, path):
    study = Study.of({"populations": [table(THREE_AGES)], "uncertainty": True})
    view = SlicedStudy(study, load_slice(study)) if stage == "load" else AFTER_LOAD[stage].view(study)
    reduce(getattr, path.split("."), study)
    with pytest.raises(OutsideSliceError):
        reduce(getattr, path.split("."), view)


def test_a_stage_sees_neither_another_stages_tables_nor_the_scenarios_text():
    view = AFTER_LOAD["stable"].view(Study.of({"populations": [table(THREE_AGES)]}))
    assert view.wants("stable")
    with pytest.raises(OutsideSliceError):
        view.wants("totals")
    assert not hasattr(view.document, "data")


def test_a_sweep_of_births_is_not_taken_for_a_list_of_the_same_numbers():
    studies = [
        Study.of({"populations": [table(THREE_AGES)], "cases": {"a": {"recruitment": {"births": births}}}})
        for births in ([1, 2, 3], {"from": 1, "to": 3, "step": 1})
    ]
    assert stage_fingerprints(studies[0], None)["load"] != stage_fingerprints(studies[1], None)["load"]


def test_a_scenario_whose_every_population_is_skipped_is_refused_and_runs_once_it_is_mended(here, unpainted):
    scenario = {"populations": {"locations": ["Brazil"], "years": [2020]}, "projection": {"years": 10}}
    scenario |= {"bad_populations": "skip", "uncertainty": {"runs": 10, "threshold": 1e8}}
    write_yaml(here / "s.yaml", edited(scenario, "uncertainty.ages", "15+"))
    for command in ("run", "validate"):
        outcome = cli(command, "s.yaml")
        assert outcome.code == 2
        assert "none is left" in outcome.err
        assert "uncertainty.ages: this is for animals" in outcome.err
    assert "none is left" in refusal(stablepop.run, "s.yaml")
    write_yaml(here / "s.yaml", scenario)
    assert cli("run", "s.yaml").code == 0
    assert row(stablepop.read("results/s").stable)["r"] == pytest.approx(-0.00837, abs=5e-6)


def test_the_edits_that_a_skipped_solution_asks_for_rerun_the_search():
    scenario = edited(edited(ANIMALS, "uncertainty.runs", 100_000), "projection.years", 125)
    scenario["cases"] = {"safe": ANIMALS["cases"]["safe"] | {"target": {"risk": 0.1, "time": 125}}}
    notes = stablepop.run(scenario | {"tables": ["solutions", "notes"]}).notes
    assert "`projection.times`" in notes.filter(pl.col("note_code") == "skipped")["note"][0]
    studies = map(Study.of, (scenario, edited(scenario, "projection.times", ["horizon"])))
    assert len({stage_fingerprints(study, None)["load"] for study in studies}) == 2


def test_individuals_added_to_people_reach_the_stage_that_refuses_them():
    scenario = {"populations": [people()], "uncertainty": {"runs": 8}}
    studies = map(Study.of, (scenario, edited(scenario, "uncertainty.individuals", True)))
    assert len({stage_fingerprints(study, None)["load"] for study in studies}) == 2
    assert "for animals and plants" in refusal(run, people(), uncertainty={"individuals": True})
