"""Saved fingerprints are used when nothing has changed, and never after any change, whatever the files' times."""

import os
import shutil
from pathlib import Path

import pytest

from stablepop.errors import RunError
from stablepop.workflow import fingerprint, saved_fingerprints
from stablepop.workflow.plan import Plan
from support import matrix, write_yaml

SCENARIO = {
    "populations": [
        matrix("m.csv"),
        {"source": "flat", "locations": "all"},
        {"source": "nested", "locations": "all"},
        {"source": "wpp2019", "locations": "all"},
        matrix("~/home.csv", name="home"),
        matrix("link.csv", name="link"),
    ]
}
FILES = [
    "m.csv",
    "flat/mxF.txt",
    "flat/about.md",
    "nested/inner/mxF.txt",
    "downloads/wpp2019/mxF.txt",
    "home/home.csv",
    "target.csv",
    "results/s/report.md",
]
PACKAGE_FILES = [
    "demography/lotka.py",
    "report/templates/report.css",
    "language/pt.toml",
    "sources/data/places.parquet",
    "sources/data/regions.toml",
    "sources/data/outlines.parquet",
]


def write(name, text="1"):
    """Every file has the same size and time, whatever it holds."""
    os.utime(write_yaml(Path(name), text), (1, 1))


def new_plan(shard_size=None):
    """Return the plan that a new process would make."""
    fingerprint.forget_code()
    fingerprint.versions.cache_clear()
    results = Path("results").absolute()
    return Plan("s", Path("s.yaml").absolute(), results, results / ".stablepop", shard_size)


def pretend_to_run():
    plan = new_plan()
    plan.write_stamp("report", 0, {"report.md": saved_fingerprints.path_state(plan.folder / "report.md")})
    plan.confirm()


def is_taken_for_fresh(shard_size=None):
    plan = new_plan(shard_size)
    plan.try_saved_fingerprints()
    assert not {"study", "fingerprints"} & vars(plan).keys() or plan.uses_saved_fingerprints
    return plan.uses_saved_fingerprints


@pytest.fixture(autouse=True)
def project(here, monkeypatch):
    monkeypatch.setenv("STABLEPOP_DATA", str(here / "downloads"))
    monkeypatch.setenv("HOME", str(here / "home"))
    monkeypatch.setattr(fingerprint, "PACKAGE", here / "package")
    monkeypatch.setattr(fingerprint, "version", lambda name: "1")
    for name in (*FILES, *(f"package/{name}" for name in PACKAGE_FILES)):
        write(name)
    Path("link.csv").symlink_to("target.csv")
    write_yaml(here / "s.yaml", SCENARIO)
    pretend_to_run()
    assert is_taken_for_fresh()
    yield here
    fingerprint.forget_code()
    fingerprint.versions.cache_clear()


def test_they_are_the_true_ones_and_times_and_unrelated_files_do_not_matter():
    for name in ("s.yaml", *FILES):
        os.utime(name, (4e9, 4e9))
    write("unrelated.csv")
    plan = new_plan()
    plan.try_saved_fingerprints()
    assert plan.uses_saved_fingerprints
    assert "study" not in vars(plan)
    assert plan.fingerprints == new_plan().fingerprints
    assert not any(plan.pending.values())


@pytest.mark.parametrize("name", ["s.yaml", *FILES, *(f"package/{name}" for name in PACKAGE_FILES)])
def test_a_file_that_is_edited_or_removed(name):
    write(name, "2")
    assert not is_taken_for_fresh()
    Path(name).unlink()
    assert not is_taken_for_fresh()


@pytest.mark.parametrize(
    "name",
    [
        "flat/popF.txt",
        "flat/unused.csv",
        "nested/mxF.txt",
        "nested/inner/popF.txt",
        "nested/another/mxF.txt",
        "downloads/wpp2019/fetched.json",
        "wpp2019/mxF.txt",
        "package/new.py",
    ],
)
def test_a_new_file(name):
    write(name)
    assert not is_taken_for_fresh()


def test_a_link_that_points_elsewhere():
    write("other.csv", "2")
    Path("link.csv").unlink()
    Path("link.csv").symlink_to("other.csv")
    assert not is_taken_for_fresh()


@pytest.mark.parametrize("variable", ["STABLEPOP_DATA", "HOME"])
def test_an_environment_variable_that_names_another_folder(project, monkeypatch, variable):
    monkeypatch.setenv(variable, str(project / "elsewhere"))
    assert not is_taken_for_fresh()


@pytest.mark.parametrize(
    "library", ["numpy", "polars", "fastexcel", "matplotlib", "jinja2", "babel", "pydantic", "pyyaml"]
)
def test_another_version_of_a_library(monkeypatch, library):
    monkeypatch.setattr(fingerprint, "version", lambda name: "2" if name == library else "1")
    assert not is_taken_for_fresh()


def test_a_user_without_a_home(monkeypatch):
    write_yaml(Path("s.yaml"), {"populations": [matrix("m.csv")]})
    monkeypatch.delenv("STABLEPOP_DATA")
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setattr(os.path, "expanduser", str)
    pretend_to_run()
    assert is_taken_for_fresh()


def test_another_shard_size():
    assert not is_taken_for_fresh(shard_size=3)


def test_a_copy_of_the_project_does_not_go_by_the_originals_files(project, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(shutil.copytree(project, tmp_path_factory.mktemp("copy") / "project"))
    write("m.csv", "2")
    assert not is_taken_for_fresh()


@pytest.mark.parametrize("pattern", ["fingerprints.json", "report-*/0.json"])
def test_a_damaged_record_or_stamp(pattern):
    (path,) = new_plan().cache.glob(pattern)
    path.write_text(path.read_text()[:-5])
    assert not is_taken_for_fresh()


def test_an_edit_while_they_are_confirmed_is_not_saved_with_them(monkeypatch):
    write_yaml(Path("s.yaml"), SCENARIO | {"title": "Edited"})
    confirm = Plan._confirm_published
    monkeypatch.setattr(Plan, "_confirm_published", lambda plan: (write("flat/popF.txt"), confirm(plan)))
    pretend_to_run()
    assert not is_taken_for_fresh()


def test_an_edit_while_other_scenarios_run_fails_the_run():
    plan = new_plan()
    plan.try_saved_fingerprints()
    plan.confirm()
    write("m.csv", "2")
    with pytest.raises(RunError, match="changed during the run"):
        plan.confirm()


def test_none_are_saved_while_a_file_is_missing_since_its_message_names_similar_files():
    write_yaml(Path("s.yaml"), {"populations": [matrix("m.csv"), matrix("none.csv")], "bad_populations": "skip"})
    pretend_to_run()
    assert not is_taken_for_fresh()


def test_none_are_saved_beside_large_unused_files(monkeypatch):
    monkeypatch.setattr(saved_fingerprints, "_MOST_UNUSED_BYTES", 5)
    write("flat/about.md", "longer than that")
    pretend_to_run()
    assert not is_taken_for_fresh()


@pytest.mark.parametrize(
    ("name", "changed"),
    [
        ("demography/lotka.py", {"load", "life_table", "matrix", "stable", "projection", "report"}),
        ("report/templates/report.css", {"report"}),
        ("sources/data/outlines.parquet", {"report"}),
        ("cli/running.py", set()),
    ],
)
def test_an_edit_of_the_package_changes_the_fingerprints_that_depend_on_it(name, changed):
    before = new_plan().fingerprints
    write(f"package/{name}", "2")
    assert {stage for stage, value in new_plan().fingerprints.items() if value != before[stage]} == changed
