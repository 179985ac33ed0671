"""Each stage takes what the one before made, and plain Snakemake sees the chain and makes any file by its path."""

import os
import re
import shutil
from pathlib import Path

import polars as pl
import pytest
from filelock import FileLock
from polars.testing import assert_frame_equal

import stablepop
from stablepop.models.people import mortality, rates
from stablepop.models.wildlife import by_age
from stablepop.results.stored import scan_pieces
from stablepop.workflow.jobs import run_job
from stablepop.workflow.plan import Plan
from stopper import forked
from support import ROOT, THREE_AGES, cli, matrix, places, snapshot, table, write_yaml

QUICK = {"populations": [matrix("m.csv")], "projection": {"years": 2}, "tables": ["totals"]}
CHAIN = {
    ("load", "life_table"),
    ("life_table", "matrix"),
    ("matrix", "stable"),
    ("matrix", "projection"),
    ("stable", "report"),
    ("projection", "report"),
    ("report", "all"),
}


@pytest.fixture
def project(here):
    Path("m.csv").write_text("0,2\n0.5,0\n")
    for name in ("one", "two"):
        write_yaml(here / f"{name}.yaml", QUICK | {"projection": {"years": 2, "times": 2}})
    write_yaml(here / "config.yaml", {"scenarios": ["one.yaml", "two.yaml"]})
    shutil.copy(ROOT / "Snakefile", here)
    shutil.copytree(ROOT / "profiles", here / "profiles")
    return here


def size(name="one"):
    return pl.read_parquet(f"results/{name}/totals.parquet")["total"].item()


def test_no_stage_works_out_again_what_an_earlier_one_made(here, monkeypatch):
    """Each job has a plan of its own, as on a cluster."""
    cases = {"safer": [{"mortality": {"scale": [0.8, 0.9]}}, {"fertility": {"scale": [0.5, 1, 2]}}]}
    populations = [places("Peru", "Chad"), table(THREE_AGES, "flow")]
    scenario = {"populations": populations, "cases": cases, "tables": ["matrix", "stable_age", "projection", "e0_gap"]}
    expected = stablepop.run(write_yaml(here / "s.yaml", scenario))
    made = {
        "life_table": [(mortality, "life_table"), (by_age, "field_life_table")],
        "matrix": [(rates, "human_matrix"), (by_age, "flow_matrix")],
    }
    monkeypatch.setattr("stablepop.workflow.handoff._WORTH_FOLDING", 1)
    for stage in ("load", "life_table", "matrix", "stable", "projection"):
        run_job(plan := Plan("s", here / "s.yaml", here / "results", here / "cache", None), stage, 0)
        for module, name in made.get(stage, []):
            monkeypatch.setattr(module, name, None)
        for piece in plan.pieces(stage, 0):
            if piece.table != "notes":
                stored = scan_pieces(piece.table, [piece], plan.cache).collect()
                assert_frame_equal(stored, expected.tables.pop(piece.table), check_exact=True)
    assert not expected.tables


@pytest.mark.slow
def test_the_graph_is_whole_before_a_run_after_it_and_while_another_holds_the_folder(project):
    def graph():
        dot = forked("snakemake", "--rulegraph").out
        names = dict(re.findall(r'(\d+)\[label = "(\w+)"', dot))
        return {(names[start], names[end]) for start, end in re.findall(r"(\d+) -> (\d+)", dot)}

    assert graph() == CHAIN
    assert not Path("results").exists()
    cli("run")
    assert graph() == CHAIN
    with FileLock("results/.stablepop/lock"):
        assert graph() == CHAIN
        refused = forked("snakemake", "results/one/report.md")
    assert refused.code == 1
    assert "another run is using this folder" in refused.err


@pytest.mark.slow
def test_the_only_lint_is_that_rules_have_no_log(project):
    """docs/snakemake.md gives the reason."""
    outcome = forked("snakemake", "--lint")
    assert set(re.findall(r"\* (.*):", outcome.out + outcome.err)) == {"No log directive defined"}


@pytest.mark.slow
def test_a_path_makes_its_own_scenario_and_no_other_and_is_never_stale(project):
    write_yaml(project / "two.yaml", "nonsense: 1")
    assert forked("snakemake", "results/one/report.md").code == 0
    assert {path.name for path in project.glob("results/[!.]*")} == {"README.md", "one"}
    assert size() == 100
    assert "Nothing to be done" in forked("snakemake", "results/one/totals.parquet").err
    Path("m.csv").write_text("0,4\n0.5,0\n")
    os.utime("m.csv", (1, 1))
    os.utime("results/one/totals.parquet", (4e9, 4e9))
    assert forked("snakemake", "results/one/totals.parquet").code == 0
    assert size() == 200
    before = snapshot(project / "results")
    lacking = forked("snakemake", "results/one/ltre.parquet")
    assert lacking.code == 1
    assert "makes no ltre.parquet" in lacking.err
    Path("m.csv").write_text("0,-4\n0.5,0\n")
    failed = forked("snakemake", "results/one/totals.parquet")
    assert failed.code == 1
    assert "cannot be negative" in failed.err
    assert snapshot(project / "results") == before


@pytest.mark.slow
def test_the_file_that_figures_are_drawn_from_can_be_asked_for_too(project):
    outcome = forked("snakemake", "results/one/report.json")
    assert outcome.code == 0, outcome.err
    assert size() == 100


@pytest.mark.slow
@pytest.mark.parametrize(
    ("results", "name", "target"), [("my out (1)", "a {b}, (c)+", "{}/{}/totals.parquet"), ("out {x}", "a", "all")]
)
def test_names_that_snakemake_or_a_pattern_would_misread(project, results, name, target):
    Path("one.yaml").rename(f"{name}.yaml")
    write_yaml(project / "config.yaml", {"scenarios": [f"{name}.yaml"], "results": results})
    outcome = forked("snakemake", target.format(results, name))
    assert outcome.code == 0, outcome.err
    assert cli("run").computed() == set()


@pytest.mark.slow
def test_the_manuals_own_workflow_takes_our_table_and_reruns_when_it_changes(project):
    (text,) = re.findall(r"```snakemake\n(.*?)```", (ROOT / "docs/snakemake.md").read_text(), re.DOTALL)
    Path("Snakefile").write_text(text.replace("results/countries/", "results/one/"))
    shutil.rmtree("profiles")

    def peak():
        outcome = forked("snakemake", "--cores", "2", "--force-use-threads")
        assert outcome.code == 0, outcome.err
        return pl.read_csv("peaks.csv")["total"].item(), "rule peaks" in outcome.err

    assert peak() == (100, True)
    assert peak() == (100, False)
    Path("m.csv").write_text("0,4\n0.5,0\n")
    assert peak() == (200, True)
    Path("m.csv").write_text("0,6\n0.5,0\n")
    cli("run", "one.yaml")
    assert peak() == (300, True)
    assert peak() == (300, False)
    assert not Path("results/two").exists()


@pytest.mark.parametrize("can_link", [True, False])
def test_each_table_is_on_disk_once_and_later_edits_still_use_it(here, unpainted, monkeypatch, can_link):
    def refuse(*_):
        raise OSError("no links here")

    if not can_link:
        monkeypatch.setattr(Path, "hardlink_to", refuse)
    scenario = {
        "populations": [matrix([[0, 2], [0.5, 0.3]])],
        "cases": {"up": {"matrix": {"scale": [1.1, 1.2]}}},
        "tables": ["matrix", "gap", "notes"],
    }
    write_yaml(here / "s.yaml", scenario)
    assert cli("run", "s.yaml", "--shard-size", 2).code == 0
    published = {path.stat().st_ino for path in here.glob("results/s/*.parquet")}
    cached = [path for path in here.glob("results/.stablepop/*/*/*") if path.read_bytes().startswith(b"PAR1")]
    assert ({path.stat().st_ino for path in cached} == published) == can_link
    write_yaml(here / "s.yaml", scenario | {"projection": {"years": 3}})
    assert cli("run", "s.yaml", "--shard-size", 2).computed() == {"projection", "report"}
    for name, frame in stablepop.run("s.yaml").tables.items():
        assert_frame_equal(stablepop.read("results/s").tables[name], frame, check_exact=True)
