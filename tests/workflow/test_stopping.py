"""Exit 0 means that every result is published and fresh, whatever became of the run before or happens during this."""

import logging
import os
import random
import shutil
import subprocess
import sys
import time
from contextlib import chdir, suppress
from pathlib import Path
from signal import SIG_IGN, SIGINT, SIGKILL, SIGTERM, raise_signal
from types import SimpleNamespace

import pytest
from filelock import FileLock

import stablepop
from stablepop.results.stored import is_half_replaced
from stablepop.workflow.plan import STAGES
from stablepop.workflow.run import Run
from stablepop.workflow.stopping import handling_stop_signals, install_stop_handlers
from stopper import file_uses, forked
from support import ROOT, cli, refusal, snapshot, write_yaml

SIGNALS = [SIGINT, SIGTERM, SIGKILL]
OURS, PLAIN = ("stablepop", "run", "--cores", "2"), ("snakemake", "--cores", "2")
OLD, NEW = "0.1,1.2\n0.35,0.8\n", "0,0\n0.5,0\n"  # nobody breeds in the new one, so its report is quick to draw
SCENARIO = {"populations": [{"name": "x", "matrix": "m.csv"}], "projection": {"years": 1}}
BOUNDARIES = [("before", "load"), *(("after", stage) for stage in STAGES if stage != "uncertainty")]


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    """A project with the results of its old data and new data waiting, and the files of a clean run on the new."""
    project, clean = tmp_path_factory.mktemp("project"), tmp_path_factory.mktemp("clean")
    with chdir(project):
        write_yaml(Path("s.yaml"), SCENARIO)
        write_yaml(Path("config.yaml"), {"scenarios": ["s.yaml"]})
        shutil.copy(ROOT / "Snakefile", ".")
        shutil.copytree(ROOT / "profiles", "profiles")
        Path("m.csv").write_text(OLD)
        assert cli("run").code == 0
        Path("m.csv").write_text(NEW)
        assert cli("run", "--out", clean).code == 0
    return SimpleNamespace(project=project, clean=snapshot(clean))


@pytest.fixture(scope="module")
def file_uses_of_a_run(prepared, tmp_path_factory):
    with chdir(shutil.copytree(prepared.project, tmp_path_factory.mktemp("whole") / "project")):
        assert forked(*OURS).code == 0
        return file_uses()


@pytest.fixture
def clean(prepared, here):
    shutil.copytree(prepared.project, here, dirs_exist_ok=True)
    assert snapshot(here / "results") != prepared.clean
    return prepared.clean


def stop_and_run_again(clean, command, moment, how):
    stopped = forked(*command, moment=moment, how=how)
    assert stopped.code == (-SIGKILL if how == SIGKILL else 1), stopped.err
    assert "Traceback" not in stopped.err, stopped.err
    if is_half_replaced(Path("results/s")):
        assert how == SIGKILL
    else:
        assert all(len(frame.columns) > 4 for frame in stablepop.read("results/s").tables.values())
    again = cli("run") if command == OURS else forked(*command)
    assert again.code == 0, again.err
    assert snapshot(Path("results")) == clean
    assert not list(Path().rglob("*partial"))


@pytest.mark.slow
@pytest.mark.parametrize("how", SIGNALS, ids=lambda how: how.name)
@pytest.mark.parametrize("moment", BOUNDARIES, ids=" ".join)
def test_a_run_stopped_between_jobs(clean, moment, how):
    stop_and_run_again(clean, OURS, moment, how)


@pytest.mark.slow
@pytest.mark.parametrize("how", SIGNALS, ids=lambda how: how.name)
@pytest.mark.parametrize("seed", range(4))
def test_a_run_stopped_at_a_random_moment(file_uses_of_a_run, clean, seed, how):
    """One moment in each quarter of the run."""
    share = (seed + random.Random(f"{seed} {how.name}").random()) / 4
    stop_and_run_again(clean, OURS, ("file", 1 + int(share * (file_uses_of_a_run - 1))), how)


@pytest.mark.slow
@pytest.mark.parametrize("command", [OURS, PLAIN], ids=lambda command: command[0])
def test_sigterm_while_snakemake_holds_its_own_lock(clean, command):
    stop_and_run_again(clean, command, ("scheduling", 2), SIGTERM)


@pytest.mark.slow
@pytest.mark.parametrize(("stage", "how"), [("matrix", SIGINT), ("stable", SIGTERM), ("load", SIGKILL)])
def test_plain_snakemake_stopped_between_jobs(clean, stage, how):
    stop_and_run_again(clean, PLAIN, ("after", stage), how)


@pytest.mark.slow
@pytest.mark.parametrize("moment", [("after", "life_table"), ("after", "result")], ids=str)
def test_a_file_asked_for_by_its_path_after_a_kill(clean, moment):
    """Without our profile's `nolock` and `rerun-incomplete`, so that Snakemake's own marks are left too."""
    shutil.rmtree("profiles")
    stop_and_run_again(clean, (*PLAIN, "--force-use-threads", "--", "results/s/totals.parquet"), moment, SIGKILL)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["s/stable.parquet", "s/provenance.json", "README.md"])
def test_a_run_killed_as_it_publishes(clean, name):
    assert forked(*OURS, moment=("renaming", name), how=SIGKILL).code == -SIGKILL
    assert Path("results/s/provenance.json").exists() == (name == "README.md")
    assert cli("run").code == 0
    assert snapshot(Path("results")) == clean


@pytest.mark.slow
def test_the_next_run_undoes_a_killed_move_even_without_the_cache_or_a_sound_scenario(clean):
    old = snapshot(Path("results"))
    assert forked(*OURS, moment=("renaming", "s/stable.parquet"), how=SIGKILL).code == -SIGKILL
    assert "has not finished replacing these results" in refusal(stablepop.read, "results/s")
    shutil.rmtree("results/.stablepop")
    write_yaml(Path("s.yaml"), "nonsense: 1")
    assert cli("run").code == 2
    assert snapshot(Path("results")) == old


@pytest.mark.slow
def test_ctrl_c_lets_the_files_that_are_moving_arrive(clean):
    assert forked(*OURS, moment=("renaming", "s/stable.parquet"), how=SIGINT).code == 1
    new = {name.removeprefix("s/"): content for name, content in clean.items() if name.startswith("s/")}
    assert snapshot(Path("results/s")) == new


@pytest.mark.slow
@pytest.mark.parametrize("stage", ["load", "stable"])
def test_forcing_a_job_that_is_done_does_not_drop_those_after_it(clean, stage):
    forked(*PLAIN, moment=("after", stage), how=SIGKILL)
    assert forked(*PLAIN, "--forcerun", stage).code == 0
    assert snapshot(Path("results")) == clean


def project():
    """`stablepop run` has Snakemake work in the cache."""
    return Path.cwd().parent.parent if Path.cwd().name == ".stablepop" else Path.cwd()


def edit_the_scenario():
    write_yaml(project() / "s.yaml", SCENARIO | {"title": "Edited"})


def damage_a_result():
    (project() / "results/s/stable.parquet").write_text("damaged")


@pytest.mark.slow
@pytest.mark.parametrize("command", [OURS, PLAIN], ids=lambda command: command[0])
@pytest.mark.parametrize(
    ("mishap", "message"),
    [(edit_the_scenario, "changed during the run"), (damage_a_result, "without publishing")],
)
def test_a_run_whose_results_are_not_fresh_at_its_end_fails(clean, command, mishap, message):
    outcome = forked(*command, moment=("after", "report"), how=mishap)
    assert outcome.code == 1
    assert message in outcome.err
    assert "Report:" not in outcome.out


@pytest.mark.parametrize(
    ("mishap", "message"),
    [(edit_the_scenario, "changed during the run"), (damage_a_result, "without publishing")],
)
def test_a_mishap_after_the_last_job_fails_the_run(clean, monkeypatch, mishap, message):
    confirm = Run.confirm
    monkeypatch.setattr(Run, "confirm", lambda run, plans: (mishap(), confirm(run, plans)))
    outcome = cli("run")
    assert outcome.code == 1
    assert message in outcome.err
    assert "Report:" not in outcome.out


def test_a_run_in_which_snakemake_does_nothing_fails(clean, monkeypatch):
    monkeypatch.setattr("stablepop.cli.execution.run_on_threads", lambda run, cores: None)
    outcome = cli("run")
    assert outcome.code == 1
    assert "without publishing" in outcome.err
    assert "Report:" not in outcome.out


def test_data_that_changes_between_its_hash_and_its_reading_is_not_cached_as_the_old(clean, monkeypatch):
    from stablepop.study import study

    opened, data = study.UserPopulationReader.read, Path("m.csv").absolute()
    with monkeypatch.context() as patch:
        patch.setattr(study.UserPopulationReader, "read", lambda *given: data.write_text(OLD) and opened(*given))
        patch.setattr(
            "stablepop.workflow.run.Run.confirm", lambda run, plans: None
        )  # as if the run were stopped before it
        outcome = cli("run")
    assert outcome.code == 1
    assert "changed during the run" in outcome.err
    data.write_text(NEW)
    assert cli("run").code == 0
    assert snapshot(Path("results")) == clean


def test_a_signal_is_not_lost_in_a_log_handler_that_swallows_it_and_its_echo_is_ignored():
    class Swallowing(logging.Handler):
        def emit(self, record):
            with suppress(KeyboardInterrupt):
                raise_signal(SIGTERM)

    with handling_stop_signals(SIG_IGN):
        install_stop_handlers(jobs_on_threads=False)
        with pytest.raises(KeyboardInterrupt):
            Swallowing().handle(logging.makeLogRecord({}))
            time.sleep(20)
        raise_signal(SIGINT)


@pytest.mark.slow
def test_sigterm_reaches_the_snakemake_that_serves_a_profile(clean):
    write_yaml(Path("mine/config.yaml"), {"cores": 1})
    command = [sys.executable, "-m", "stablepop", "run", "--profile", "mine"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as run:
        assert any("rule load" in line for line in run.stdout)
        os.kill(run.pid, SIGTERM)
        rest = run.stdout.read()
    assert run.returncode == 1, rest
    assert "Terminating processes" in rest, rest
    assert "rule report" not in rest, rest
    with FileLock("results/.stablepop/profile.lock", timeout=0):
        pass
    assert cli("run").code == 0
    assert snapshot(Path("results")) == clean
