"""Never stale, and nothing lost."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import polars as pl
import pytest
from filelock import FileLock
from polars.testing import assert_frame_equal

import stablepop
from stablepop.results.stored import PROVENANCE
from stablepop.stages import AFTER_LOAD, Study
from stablepop.workflow import gallery, jobs
from stablepop.workflow.fingerprint import stage_fingerprints
from stablepop.workflow.plan import STAGES
from stopper import forked
from support import ROOT, THREE_AGES, cli, command, places, row, snapshot, table, write_yaml

EVERYTHING = set(STAGES) - {"uncertainty"}
# A stage matrix has few figures, so these runs are quick.
QUICK = {"populations": [{"name": "x", "matrix": "m.csv"}], "projection": {"years": 3}}


def write_project(folder):
    (folder / "m.csv").write_text("0.1,1.2\n0.35,0.8\n")
    write_yaml(folder / "s.yaml", QUICK)
    write_yaml(folder / "config.yaml", {"scenarios": ["*s.yaml"]})
    return folder


@pytest.fixture
def project(here):
    return write_project(here)


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    return write_project(tmp_path_factory.mktemp("done"))


@pytest.fixture
def run_once(first_run, unpainted):
    """One project for all tests, which the first of them runs."""
    if not (first_run / "results").exists():
        with chdir(first_run):
            assert cli("run").computed() == EVERYTHING
    return first_run


@pytest.fixture
def done(run_once, here):
    """A copy of that project, whose settings and fingerprints have been saved for its new place."""
    shutil.copytree(run_once, here, dirs_exist_ok=True)
    assert cli("run").computed() == set()
    return here


def growth():
    return row(stablepop.read("results/s").stable, case="baseline")["lambda"]


def times(folder):
    return {name: (folder / name).stat().st_mtime_ns for name in snapshot(folder)}


def test_a_run_leaves_the_same_tables_as_memory(done, run_once):
    stored, direct = stablepop.read("results/s"), stablepop.run("s.yaml")
    assert stored.tables.keys() == direct.tables.keys()
    for name, frame in direct.tables.items():
        assert_frame_equal(stored.tables[name], frame, check_exact=True)
        assert pl.read_parquet_metadata(f"results/s/{name}.parquet")["stablepop_format"] == "1"
    assert "(s/report.md)" in Path("results/README.md").read_text()
    assert str(run_once).encode() not in b"".join(snapshot(done / "results").values())


def test_snakemake_runs_the_pending_jobs_and_a_bad_scenario_does_not_stop_the_others(done, with_snakemake):
    write_yaml(done / "s.yaml", QUICK | {"projection": {"years": 4}})
    write_yaml(done / "refusals.yaml", QUICK | {"cases": {"a": {"census": {"fraction": 1}}}})
    outcome = cli("run")
    assert outcome.code == 2
    assert outcome.computed() == {"projection", "report"}
    assert "1 of 2 scenarios failed" in outcome.err


def test_what_a_run_with_nothing_to_do_knows_without_importing_it_is_true():
    assert ("load", *AFTER_LOAD, "report") == STAGES
    assert gallery.PROVENANCE == PROVENANCE


def test_a_run_on_saved_fingerprints_prints_and_repairs_the_same_as_one_without(done, monkeypatch):
    shutil.copytree("results/s", "results/gone")

    def run_without_gallery():
        Path("results/README.md").unlink()
        return cli("run"), snapshot(done / "results")

    with monkeypatch.context() as patch:
        patch.setattr(Study, "of", None)
        outcome, files = run_without_gallery()
    assert "results/gone: this result has no scenario" in outcome.err
    for pattern in ("*/fingerprints.json", "settings-*.json"):
        (saved,) = Path("results/.stablepop").glob(pattern)
        saved.unlink()
    assert run_without_gallery() == (outcome, files)


def test_a_scenario_that_newly_matches_the_config_is_run_and_no_other(done):
    write_yaml(done / "others.yaml", QUICK)
    outcome = cli("run")
    assert "s: up to date" in outcome.out
    assert "others: report computed" in outcome.out


@pytest.mark.parametrize("flags", [["--shard-size", 1], ["--out", "elsewhere"]])
def test_a_flag_that_changes_the_work(done, flags):
    assert "would run load" in cli("run", "--dry-run", *flags).out


@pytest.mark.slow
def test_a_run_with_nothing_to_do_imports_no_large_library(done):
    write_yaml(done / "other.yaml", QUICK)
    assert cli("run", "other.yaml").code == 0
    outcome = command("run", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert "s: up to date" in outcome.out
    loaded = {line.split("|")[-1].strip().partition(".")[0] for line in outcome.err.splitlines()}
    assert "filelock" in loaded
    assert not loaded & {"numpy", "polars", "pydantic", "snakemake", "matplotlib"}


def test_touching_reruns_nothing(done):
    before = times(done / "results")
    for name in ("s.yaml", "m.csv"):
        os.utime(name, (2e9, 2e9))
    Path("s.yaml").write_text(Path("s.yaml").read_text() + "# a comment\n")
    outcome = cli("run")
    assert outcome.computed() == set()
    assert "from the cache" in outcome.out
    assert "results/s/report.md" in outcome.out
    assert times(done / "results") == before


@pytest.mark.parametrize(
    ("edit", "stages"),
    [
        ({"title": "New"}, {"report"}),
        ({"language": "pt"}, {"report"}),
        ({"projection": {"years": 4}}, {"projection", "report"}),
        ({"analyses": ["stable_equivalent"]}, {"stable", "report"}),
        ({"projection": {"years": 3, "times": [1, 3]}}, {"projection", "report"}),
        ({"cases": {"a": {"matrix": {"scale": 2}}}}, EVERYTHING),
    ],
)
def test_an_edit_reruns_what_depends_on_it(done, edit, stages):
    before = times(done / "results")
    write_yaml(done / "s.yaml", QUICK | edit)
    assert f"would run {', '.join(stage for stage in STAGES if stage in stages)}" in cli("run", "--dry-run").out
    assert times(done / "results") == before
    assert cli("run").computed() == stages
    assert (times(done / "results")["s/matrix.parquet"] == before["s/matrix.parquet"]) == ("matrix" not in stages)


@pytest.mark.parametrize("fresh_clone", [False, True])
def test_a_back_dated_data_file_of_the_same_size(done, fresh_clone):
    if fresh_clone:
        shutil.rmtree("results/.stablepop")
    Path("m.csv").write_text("0.0,2.0\n0.50,0.0\n")
    os.utime("m.csv", (1, 1))
    assert cli("run").computed() == EVERYTHING
    assert growth() == pytest.approx(1)


@pytest.mark.slow
def test_editing_the_package_reruns_what_depends_on_it(project):
    package = project / "code/pipeline/stablepop"
    shutil.copytree(ROOT / "pipeline/stablepop", package)
    shutil.copy(ROOT / "Snakefile", project / "code")
    environment = os.environ | {"PYTHONPATH": str(package.parent), "PYTHONDONTWRITEBYTECODE": ""}

    def run_after_editing(name):
        (package / name).write_text((package / name).read_text() + "# edited\n")
        return command("run", env=environment).computed()

    run_after_editing("report/tabulate.py")
    assert run_after_editing("report/tabulate.py") == {"report"}
    assert run_after_editing("demography/lotka.py") == EVERYTHING


def test_deleted_and_damaged_outputs_are_rebuilt(done):
    before = snapshot(done / "results")
    for name in ("s/provenance.json", "s/figures/trajectories.svg", "README.md"):
        (done / "results" / name).unlink()
    for path in (done / "results/s/stable.parquet", *done.glob("results/.stablepop/*/tables/*")):
        if path.read_bytes() == before["s/stable.parquet"]:
            path.write_bytes(path.read_bytes()[:-9] + b"damaged!!")
    assert cli("run").computed() == {"stable", "report"}
    assert snapshot(done / "results") == before


def test_what_a_removed_case_left_goes_and_the_users_files_stay(project, unpainted):
    write_yaml(project / "s.yaml", QUICK | {"cases": {"a": {"matrix": {"scale": 2}}}})
    cli("run")
    gone = [project / "results/s" / name for name in ("figures/ranking.svg", "ltre.parquet")]
    assert all(path.exists() for path in gone)
    users_files = [
        write_yaml(project / "results" / name, "mine") for name in ("s/figures/mine.svg", "s/notes.md", "README.md")
    ]
    shutil.rmtree("results/.stablepop")
    write_yaml(project / "s.yaml", QUICK)
    assert cli("run").code == 0
    assert not any(path.exists() for path in gone)
    assert [path.read_text() for path in users_files] == ["mine"] * 3


def test_a_file_that_we_did_not_write_is_never_overwritten(project, unpainted):
    users_file = write_yaml(project / "results/s/report.md", "mine")
    outcome = cli("run")
    assert outcome.code == 2
    assert "did not write it" in outcome.err
    assert snapshot(project / "results") == {"s/report.md": b"mine"}
    users_file.unlink()
    assert cli("run").computed() == {"report"}


def test_a_provenance_file_cannot_point_outside_its_folder(done):
    record = json.loads(Path("results/s/provenance.json").read_text())
    Path("results/s/provenance.json").write_text(json.dumps(record | {"files": ["../../m.csv", str(done / "m.csv")]}))
    assert cli("run").code == 0
    assert Path("m.csv").exists()


@pytest.mark.parametrize(
    ("bad", "fix"),
    [
        ({"populatons": [places("Brazil")]}, "Did you mean 'populations'"),
        ({"populations": [places("Brazl")]}, "Did you mean 'Brazil'"),
        ({"populations": [places("Brazil", years=[2123])]}, "The nearest is 2100"),
        (
            {"populations": [places("Portugal")], "cases": {"a": {"mortality": {"shift": -0.001}}}},
            "Use a shift of -0.0000",
        ),
        ({"populations": [places("Brazil")], "projection": {"years": 7}}, "Use 5 or 10"),
    ],
)
def test_bad_input_exits_2_and_leaves_earlier_results(done, bad, fix):
    before = snapshot(done / "results")
    write_yaml(done / "s.yaml", bad)
    for name in ("validate", "run"):
        outcome = cli(name)
        assert outcome.code == 2
        assert fix in outcome.err
        assert outcome.err.startswith("s.yaml")
        assert "Traceback" not in outcome.err
    assert snapshot(done / "results") == before


@pytest.mark.slow
def test_bad_scenarios_do_not_cost_the_others_their_results(project):
    write_yaml(project / "a-typos.yaml", "nonsense: 1")
    write_yaml(project / "b-refusals.yaml", QUICK | {"cases": {"a": {"census": {"fraction": 1}}}})
    outcome = command("run")
    assert outcome.code == 2
    assert "2 of 3 scenarios failed" in outcome.err
    assert all(
        line.startswith(("a-typos.yaml", "b-refusals.yaml", "2 of 3")) for line in outcome.err.splitlines() if line
    )
    assert growth() == pytest.approx(1.18655, abs=1e-5)


@pytest.mark.slow
def test_cores_and_shards_do_not_change_the_results(here):
    scenario = {
        "populations": [
            places("Brazil", "Niger", "Malta"),
            table({"age": [0, 1, 2], "survival": [0.5, 0.7, 0.6], "fertility": [0, 1, 2]}, year=2020),
        ],
        "cases": {
            "swept": [{"fertility": {"nrr": [0.8, 1, 1.2, 1.4, 1.6], "over": 10}}, {"mortality": {"scale": 0.7}}],
            "solved": {"changes": [{"fertility": {"scale": "solve"}}], "target": {"total": 1e8, "time": 2050}},
        },
        "projection": {"years": 20, "rates": "source", "migration": "source"},
        "analyses": ["stable_equivalent", "dependency", "growth", "variable_r", "comparative_statics"],
        "report": {"feature": ["Niger"]},
    }
    write_yaml(here / "s.yaml", scenario)
    for out, cores, size in (("one", 1, 1000), ("two", 2, 1000), ("shards1", 1, 6), ("shards2", 2, 6)):
        arguments = ("run", "s.yaml", "--out", out, "--cores", cores, "--shard-size", size)
        # A process of its own, to give polars another number of threads than it has here.
        other = {"POLARS_MAX_THREADS": "1" if out == "one" else str(pl.thread_pool_size() + 2)}
        outcome = command(*arguments, env=os.environ | other) if out in ("one", "shards2") else cli(*arguments)
        assert outcome.code == 0, outcome.err
    assert "(5 shards)" in outcome.out
    assert snapshot(here / "one") == snapshot(here / "two")
    assert snapshot(here / "shards1") == snapshot(here / "shards2")
    for name, frame in stablepop.read("one/s").tables.items():
        assert_frame_equal(stablepop.read("shards1/s").tables[name], frame, check_exact=True)
    assert Path("one/s/report.html").read_bytes() == Path("shards1/s/report.html").read_bytes()


def test_a_full_disk(done, monkeypatch):
    def full(frames, path):
        path.write_bytes(b"PAR1 half")
        raise OSError(errno.ENOSPC, "No space left on device")

    before = snapshot(done / "results")
    Path("m.csv").write_text("0,2\n0.5,0\n")
    with monkeypatch.context() as patch:
        patch.setattr(jobs, "write_table", full)
        outcome = cli("run")
    assert outcome.code == 1
    assert "No space left" in outcome.err
    assert "Traceback" not in outcome.err
    assert snapshot(done / "results") == before
    assert cli("run").code == 0
    assert growth() == pytest.approx(1)


@pytest.mark.parametrize("lock", ["lock", "profile.lock"])
def test_a_second_run_on_the_same_folder_is_refused(done, lock):
    with FileLock(f"results/.stablepop/{lock}"):
        outcome = cli("run")
    assert outcome.code == 1
    assert "another run is using this folder" in outcome.err


def test_check_passes_then_names_what_drifted(done):
    assert cli("check").code == 0
    stable = pl.read_parquet("results/s/stable.parquet")
    for factor, code in ((1 + 1e-12, 0), (1 + 1e-6, 1)):
        stable.with_columns(pl.col("lambda") * factor).write_parquet(
            "results/s/stable.parquet", metadata={"stablepop_format": "1"}
        )
        outcome = cli("check")
        assert outcome.code == code
    assert "stable.parquet: lambda differs in 1 rows; the first is x, baseline" in outcome.out
    write_yaml(done / "s.yaml", QUICK | {"title": "Other"})
    assert "report.md:1" in cli("check").out


@pytest.mark.parametrize(("stored", "cloned"), [(b"\n", b"\r\n"), (b"\r\n", b"\n")])
def test_check_passes_in_a_clone_with_other_line_ends_but_not_with_other_data(project, unpainted, stored, cloned):
    Path("m.csv").write_bytes(Path("m.csv").read_bytes().replace(b"\n", stored))
    assert cli("run").code == 0
    for path in (Path("m.csv"), Path("s.yaml"), Path("results/s/report.md"), Path("results/s/provenance.json")):
        path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", cloned))
    assert cli("check").code == 0
    Path("m.csv").write_bytes(Path("m.csv").read_bytes().replace(b"0.8", b"0.80"))
    assert "'data' has changed" in cli("check").out


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({"scale": {2020.1251: 2}}, {"scale": {2020.1252: 2}}),
        ({"scale": 2, "ages": "0-1.0000001"}, {"scale": 2, "ages": "0-1"}),
    ],
)
def test_the_last_digit_of_a_year_or_an_age_is_in_the_fingerprint(before, after):
    studies = (
        Study.of({"populations": [table(THREE_AGES)], "cases": {"a": {"mortality": change}}})
        for change in (before, after)
    )
    assert len({stage_fingerprints(study, None)["load"] for study in studies}) == 2


@pytest.mark.slow
def test_plain_snakemake_on_threads(project):
    shutil.copy(ROOT / "Snakefile", project)
    shutil.copytree(ROOT / "profiles", project / "profiles")
    outcome = command("--cores", 2, module="snakemake")
    assert outcome.code == 0, outcome.err
    assert all(f"rule {stage}:" in outcome.err for stage in EVERYTHING)
    assert cli("run").computed() == set()
    Path("m.csv").write_text("0,2\n0.5,0\n")
    write_yaml(project / "typos.yaml", "nonsense: 1")
    outcome = forked("snakemake", "--cores", "2")
    assert outcome.code == 1
    assert "unknown key 'nonsense'" in outcome.err
    assert growth() == pytest.approx(1)
    assert "neither grows nor shrinks" in Path("results/README.md").read_text()


@pytest.mark.slow
def test_plain_snakemake_without_our_profile_goes_on_in_processes_from_a_killed_run(project):
    """Each job costs seconds of imports this way, so the next test alone runs all of them."""
    shutil.copy(ROOT / "Snakefile", project)
    forked("stablepop", "run", moment=("before", "report"), how=signal.SIGKILL)
    outcome = forked("snakemake", "--cores", "2")
    assert outcome.code == 0, outcome.err
    assert "rule report:" in outcome.err, outcome.err
    assert cli("run").computed() == set()


@pytest.mark.slow
def test_a_profile_runs_jobs_as_processes_of_their_own(project):
    """With a space in the path of Python, and a user's cache folder that cannot be made."""
    write_yaml(project / "my profile/config.yaml", {"cores": 2})
    (project / "my python").symlink_to(sys.prefix)
    python = project / "my python" / Path(sys.executable).relative_to(sys.prefix)
    outcome = subprocess.run(
        [python, "-m", "stablepop", "run", "--profile", "my profile", "--out", "out {x}"],
        env=os.environ | {"XDG_CACHE_HOME": str(project / "m.csv/cache")},
        capture_output=True,
        text=True,
    )
    assert outcome.returncode == 0, outcome.stderr
    cli("run")
    assert snapshot(project / "out {x}") == snapshot(project / "results")
