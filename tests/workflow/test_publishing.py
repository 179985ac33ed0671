"""What a run does to the folder of results: when it fails, when nothing has changed, and when a scenario has gone."""

import errno
import json
import os
import re
import resource
import shutil
from contextlib import chdir
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import stablepop
from stablepop.files import cache_folder
from stablepop.stages import Study
from stablepop.workflow.compare import files_to_keep
from stablepop.workflow.orphans import results_without_scenario
from stopper import forked
from support import cli, snapshot, write_yaml

# Nobody breeds, so the report is quick to draw.
SCENARIO = {"populations": [{"name": "x", "matrix": "m.csv"}], "projection": {"years": 1}}
RESULT = Path("results/s")
NOT_UTF8 = os.fsdecode(b"caf\xe9")


@pytest.fixture(scope="module")
def run_once(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("published")):
        Path("m.csv").write_text("0,0\n0.5,0\n")
        write_yaml(Path("s.yaml"), SCENARIO)
        write_yaml(Path("config.yaml"), {"scenarios": ["s*.yaml"]})
        assert cli("run").code == 0
    return folder


@pytest.fixture
def done(run_once, here):
    return shutil.copytree(run_once, here, dirs_exist_ok=True)


def scale_table(name, factor):
    path = RESULT / f"{name}.parquet"
    scaled = pl.read_parquet(path).with_columns(pl.selectors.float() * factor)
    path.unlink()
    scaled.write_parquet(path, metadata={"stablepop_format": "1"})


def edit_text(name, pattern, replacement):
    text = (RESULT / name).read_text()
    edited = re.sub(pattern, replacement, text, count=1)
    assert edited != text
    (RESULT / name).write_text(edited)


def use_other_versions():
    edit_text("provenance.json", r'"numpy": "', '"numpy": "0.')


def figure():
    return min(RESULT.glob("figures/*.svg")).relative_to(RESULT).as_posix()


def move_a_point(distance):
    edit_text(figure(), r'(?<=<path d="M )[\d.]+', lambda number: f"{float(number[0]) + distance:.2f}")


@pytest.fixture
def cloned(done):
    """The committed files alone, as another processor and another NumPy made them."""
    shutil.rmtree("results/.stablepop")
    for path in RESULT.glob("*.*"):
        if path.name not in ("report.md", "provenance.json", "stable.parquet", "matrix.parquet"):
            path.unlink()
    for name in ("stable", "matrix"):
        scale_table(name, 1 + 1e-14)
    move_a_point(0.01)
    use_other_versions()
    return snapshot(Path("results"))


def test_a_run_in_a_clone_leaves_the_committed_files_until_an_edit_makes_all_of_them_new(cloned, run_once):
    assert cli("run").code == 0
    assert snapshot(Path("results")) == snapshot(run_once / "results") | cloned
    assert cli("run").computed() == set()
    write_yaml(Path("s.yaml"), SCENARIO | {"title": "s"})  # which is the title that it had
    assert cli("run").computed() == {"report"}
    now = snapshot(RESULT)
    assert [name for name, content in snapshot(run_once / RESULT).items() if now[name] != content] == [
        "provenance.json",
        "report.json",
    ]
    assert json.loads(now["provenance.json"])["versions"]["numpy"] == np.__version__


def test_an_edit_of_the_data_below_the_tolerance_is_published(cloned):
    Path("m.csv").write_text("0,0\n0.5000000000001,0\n")
    assert cli("run").code == 0
    assert stablepop.read(RESULT).matrix["value"].max() == 0.5000000000001
    assert json.loads((RESULT / "provenance.json").read_text())["data"]["sha256"] == Study.of("s.yaml").hashes


@pytest.mark.parametrize(
    ("change", "replaced"),
    [
        (lambda: scale_table("totals", 1 + 1e-6), "totals.parquet"),
        (lambda: scale_table("totals", float("inf")), "totals.parquet"),
        (lambda: (RESULT / "stable.parquet").write_text("damaged"), "stable.parquet"),
        (lambda: edit_text("report.md", "# s", "# t"), "report.md"),
        (lambda: move_a_point(1), None),
        (lambda: edit_text(figure(), "</text>", "0</text>"), None),
        (lambda: edit_text(figure(), "#ffffff", "#fffffe"), None),
    ],
)
def test_a_file_that_really_differs_is_replaced_and_under_other_versions_all_are(done, run_once, change, replaced):
    def kept():
        return files_to_keep(RESULT, run_once / RESULT, Study.of("s.yaml"))

    everything = kept()
    assert everything == set(snapshot(RESULT)) - {"report.html", "report.json"}
    change()
    assert kept() == everything - {replaced or figure()}
    use_other_versions()
    assert kept() == set()


@pytest.mark.parametrize(
    ("locked", "message", "is_new"),
    [
        ("s/stable.parquet", "Any earlier results are kept.", False),
        ("/0.json", "The new results are in place.", True),
        ("README.md", "The gallery could not be written.", True),
    ],
)
def test_a_file_that_cannot_be_replaced_leaves_a_whole_folder_and_a_true_message(
    done, monkeypatch, locked, message, is_new
):
    replace = os.replace

    def refusing(source, target):
        if str(source).endswith(locked) or str(target).endswith(locked):
            raise PermissionError(errno.EPERM, "Operation not permitted", str(source), None, str(target))
        replace(source, target)

    scale_table("stable", 1 + 1e-14)
    (RESULT / "mine.md").write_text("mine")
    old = snapshot(RESULT)
    write_yaml(Path("s.yaml"), SCENARIO | {"title": "New"})
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", refusing)
        outcome = cli("run")
    assert outcome.code == 1
    assert message in outcome.err
    assert f"{locked}: Operation not permitted" in outcome.err
    left = snapshot(RESULT)
    assert cli("run").code == 0
    assert snapshot(RESULT) != old
    assert left == (snapshot(RESULT) if is_new else old)


def test_the_result_of_a_renamed_scenario_is_named_and_kept(done):
    old = snapshot(RESULT)
    answer = json.loads(old["provenance.json"])["summary"]["answer"][0][:20]
    Path("s.yaml").rename("s2.yaml")
    outcome = cli("run")
    assert outcome.code == 0
    assert outcome.err.startswith("results/s: this result has no scenario")
    _, orphan, renamed = Path("results/README.md").read_text().split("\n## ")
    assert "has no scenario" in orphan
    assert answer not in orphan
    assert answer in renamed
    checked = cli("check")
    assert checked.code == 1
    assert "results/s: this result has no scenario" in checked.out
    assert snapshot(RESULT) == old


@pytest.mark.parametrize("has_cache", [True, False])
@pytest.mark.parametrize("has_config", [True, False])
def test_running_one_scenario_of_several_calls_no_other_an_orphan(done, has_cache, has_config):
    def orphans():
        return results_without_scenario(Path("results"), [Path("more/other.yaml")], Path())

    write_yaml(Path("more/other.yaml"), SCENARIO)
    write_yaml(Path("results/mine/provenance.json"), "{}")
    if not has_cache:
        shutil.rmtree("results/.stablepop")
    if not has_config:
        Path("config.yaml").unlink()
    assert orphans() == []
    Path("s.yaml").unlink()
    assert orphans() == [RESULT]


def test_a_scenario_outside_the_project_is_remembered(done, tmp_path_factory):
    elsewhere = tmp_path_factory.mktemp("elsewhere")
    for name in ("s.yaml", "m.csv"):
        shutil.move(name, elsewhere)
    Path("config.yaml").unlink()
    assert results_without_scenario(Path("results"), [], Path()) == [RESULT]
    assert cli("run", elsewhere / "s.yaml").computed() == set()
    assert results_without_scenario(Path("results"), [], Path()) == []


def limit_files_to_a_kilobyte():
    """The system then refuses longer files as on a full disk, whichever library writes them."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (1024, 1024))


@pytest.mark.slow
@pytest.mark.parametrize("stage", ["load", "stable", "report"])
def test_a_run_with_no_space_left(done, stage):
    old = snapshot(Path("results"))
    Path("m.csv").write_text("0,0\n0.4,0\n")
    outcome = forked("stablepop", "run", "--cores", "1", moment=("before", stage), how=limit_files_to_a_kilobyte)
    assert outcome.code == 1
    assert all("No space left" in line for line in outcome.err.splitlines())
    assert f"s: the {stage} stage stopped" in outcome.err
    assert snapshot(Path("results")) == old


@pytest.mark.parametrize(("to", "name"), [("csv", "stable.csv"), ("xlsx", "tables.xlsx"), ("png", None)])
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux's device that is always full")
def test_an_export_to_a_full_disk(done, monkeypatch, to, name):
    staging = done / "staging"
    staging.mkdir()
    (staging / (name or f"{Path(figure()).stem}.png")).symlink_to("/dev/full")
    monkeypatch.setattr("stablepop.results.export.mkdtemp", lambda **options: staging)
    outcome = cli("export", RESULT, "--to", to)
    assert outcome.code == 1
    assert outcome.err == "stablepop export: No space left on the disk. Free some, and try again.\n"
    assert snapshot(RESULT / "export") == {}


def test_init_with_no_space_left_leaves_no_half_file_for_the_next_init_to_keep(here):
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10, usual[1]))
    try:
        outcome = cli("init")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert outcome.code == 1
    assert "No space left" in outcome.err
    assert snapshot(here) == {}


def test_a_users_cache_folder_that_cannot_be_written(done, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(done / "m.csv/cache"))
    monkeypatch.delenv("STABLEPOP_CACHE")
    write_yaml(Path("s.yaml"), SCENARIO | {"title": "New"})
    assert cli("run").computed() == {"report"}
    assert write_yaml(cache_folder() / "large", "converted").is_file()


def test_a_scenario_whose_name_is_not_utf8_runs_and_a_folder_for_results_is_refused(done):
    Path("s.yaml").rename(f"{NOT_UTF8}.yaml")
    assert cli("run", f"{NOT_UTF8}.yaml", "--out", "out").code == 0
    assert "## [caf?](caf%E9/report.md)" in Path("out/README.md").read_text()
    assert stablepop.read(f"out/{NOT_UTF8}").matrix["value"].max() == 0.5
    assert cli("export", f"out/{NOT_UTF8}", "--to", "csv").code == 0
    refused = cli("run", f"{NOT_UTF8}.yaml", "--out", NOT_UTF8)
    assert refused.code == 2
    assert refused.err.startswith("caf?: this path is not UTF-8")
