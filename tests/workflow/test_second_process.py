"""The process that computes ahead and paints changes no result, and never outlives its run."""

import signal
import subprocess
import sys
from pathlib import Path

import pytest

from support import cli, matrix, snapshot, write_yaml

SCENARIO = {"populations": [matrix([[0, 2], [0.5, 0.3]])], "tables": ["stable", "totals"]}
# The real command, with something planted in one function. `second` says that the call is in the second process.
PLANTED = """
import os, signal, sys, time
from importlib.machinery import SourceFileLoader
from stablepop.cli import start

run, module, owner, name, action = os.getpid(), *sys.argv[1:]
load = SourceFileLoader.exec_module

def planting(loader, loaded):
    load(loader, loaded)
    if loaded.__name__ == module:
        home = getattr(loaded, owner, loaded)
        real = getattr(home, name)

        def planted(*given):
            second = os.getpid() != run
            said = f"{name} {'second' if second else 'first'} {os.getpid()}"
            os.write(2, f"\\n{said}\\n".encode())  # in one write and on its own line: other threads print too
            exec(action)
            return real(*given)

        setattr(home, name, planted)

SourceFileLoader.exec_module = planting
sys.argv[1:] = ["run", "s.yaml", "--cores", "2"]
sys.exit(start())
"""
WORK, PAINT = ("stablepop.workflow.jobs", "", "work"), ("stablepop.report.painting", "Sketch", "painting")


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    assert cli("run", write_yaml(folder / "s.yaml", SCENARIO), "--out", folder / "results").code == 0
    return snapshot(folder / "results")


def planted(where, action):
    write_yaml(Path("s.yaml"), SCENARIO)
    done = subprocess.run([sys.executable, "-c", PLANTED, *where, action], capture_output=True, text=True, timeout=60)
    return done.returncode, [line.split()[1:] for line in done.stderr.splitlines() if line.startswith(where[-1])]


def test_it_does_the_first_shard_and_the_run_does_the_rest_if_it_dies(here, clean):
    code, calls = planted(WORK, "second and given[1] == 'matrix' and (time.sleep(0.2), os.kill(os.getpid(), 9))")
    assert (code, [who for who, _ in calls]) == (0, ["second"] * 3 + ["first"] * 3)
    assert snapshot(here / "results") == clean


def test_it_paints_the_same_bytes(here, clean):
    code, calls = planted(PAINT, "second or time.sleep(2)")
    assert (code, "second" in [who for who, _ in calls]) == (0, True)
    assert snapshot(here / "results") == clean


def test_it_ends_with_a_run_that_is_killed(here, clean):
    code, ((who, _),) = planted(WORK, "os.kill(run, 9), time.sleep(600)")  # it holds the pipes that we wait on
    assert (code, who) == (-signal.SIGKILL, "second")
    assert (cli("run", "s.yaml").code, snapshot(here / "results")) == (0, clean)
