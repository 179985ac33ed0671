"""Running tests in a scratch copy of the project, each time in a new process that has the libraries imported."""

import importlib.util
import multiprocessing
import os
import resource
import shutil
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import pytest

from mutation.faults import SourceLine
from mutation.reach import ReachRecorder, Recording

PACKAGE = Path("pipeline/stablepop")
_LIBRARIES = ["numpy", "polars", "pydantic.main", "yaml", "hypothesis.strategies", "matplotlib.figure", "snakemake.api"]
_MEMORY_BYTES = 4 * 2**30  # so that a fault which fills a list for ever cannot take the machine with it
_NOT_COPIED = shutil.ignore_patterns(".git", ".venv", ".*_cache", ".hypothesis", ".snakemake", ".stablepop")
_FORKS = multiprocessing.get_context("forkserver")


class NoVerdictError(Exception):
    """The tests ran out of time, or could not be run. Neither counts as noticing a fault."""


@dataclass(eq=False)  # pytest must be able to hash a plugin
class FirstFailure:
    """A pytest plugin that runs the tests in `node_ids`, in that order, and keeps the first that fails.

    `failed_test` is empty if none did. `report` is what pytest says of the failure, with the test's output.
    """

    node_ids: list[str]
    tests_run: list[str] = field(default_factory=list)
    failed_test: str = ""
    failed_on_import: bool = False
    report: str = ""

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        """Keep only the tests that were asked for."""
        by_id = {item.nodeid: item for item in items}
        items[:] = [by_id[node_id] for node_id in self.node_ids if node_id in by_id]

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        """Note a file of tests that cannot be imported."""
        if report.failed:
            self.failed_on_import = True

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        """Note each test that starts, and the first that fails."""
        if report.when == "setup":
            self.tests_run.append(report.nodeid)
        if report.failed and not self.failed_test:
            self.failed_test = report.nodeid
            self.report = report.longreprtext + report.capstdout + report.capstderr


def preload_libraries() -> None:
    """Have the libraries imported once, with one thread each, in the process that all others are forked from."""
    os.environ |= {"POLARS_MAX_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    _FORKS.set_forkserver_preload(["mutation.running", *_LIBRARIES])


def _pytest(root: Path, plugin: object, *arguments: str) -> int:
    temporary = root.parent / "temporary"
    options = ["--tb=short", "-p", "no:cacheprovider", "-p", "no:xdist", f"--basetemp={temporary}"]
    return pytest.main([*options, *arguments], plugins=[plugin])


def _record(root: Path, paths: list[str], marks: str, watched: set[SourceLine]) -> Recording | None:
    """Return the recording of the tests in these paths, or None if pytest could not run them."""
    recorder = ReachRecorder(root, PACKAGE, watched)
    recorder.start()
    exit_code = _pytest(root, recorder, "-m", marks, *paths)
    ran = (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED, pytest.ExitCode.NO_TESTS_COLLECTED)
    return recorder.recording if exit_code in ran else None


def _first_failure(root: Path, node_ids: list[str]) -> FirstFailure | None:
    """Return the outcome of running these tests until one fails, or None if pytest itself broke."""
    outcome = FirstFailure(node_ids)
    files = dict.fromkeys(node_id.split("::")[0] for node_id in node_ids)
    exit_code = _pytest(root, outcome, "--exitfirst", *files)
    if exit_code == pytest.ExitCode.USAGE_ERROR:  # which is how pytest reports that conftest.py cannot be imported
        outcome.failed_on_import = True
    return None if exit_code == pytest.ExitCode.INTERNAL_ERROR else outcome


def _work_in_copy(root: Path, job: Callable[..., object], arguments: tuple, answers: Connection) -> None:
    """Run a job on the package in the copy at `root`, as any process that it starts will, and send its answer."""
    os.setsid()
    with suppress(ValueError, OSError):  # not every system has this limit
        resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY_BYTES, _MEMORY_BYTES))
    with (root.parent / "log").open("w") as log:
        os.dup2(log.fileno(), sys.stdout.fileno())
        os.dup2(log.fileno(), sys.stderr.fileno())
    os.chdir(root)
    package_parent = str(root / PACKAGE.parent)
    os.environ["PYTHONPATH"] = package_parent
    sys.path.insert(0, package_parent)
    for name in [name for name in sys.modules if name.partition(".")[0] == PACKAGE.name]:
        del sys.modules[name]  # the process that this was forked from may have imported the project's own package
    answer = job(root, *arguments)
    sys.stdout.flush()
    answers.send(answer)


class ProjectCopy:
    """A copy of the project in a scratch folder, with `../shared` beside it, in which one fault is tried at a time."""

    def __init__(self, project: Path, scratch: Path) -> None:
        self.root = scratch / "project"
        shutil.copytree(project, self.root, ignore=_NOT_COPIED)
        (scratch / "shared").symlink_to(project.parent / "shared")

    @contextmanager
    def edited(self, file: str, source: str) -> Iterator[None]:
        """Give a file other text for the length of a block."""
        path = self.root / file
        # Python would take old bytecode for new if the file's size and second were the same.
        bytecode = Path(importlib.util.cache_from_source(str(path)))
        original = path.read_bytes()
        path.write_text(source, encoding="utf-8")
        bytecode.unlink(missing_ok=True)
        try:
            yield
        finally:
            path.write_bytes(original)
            bytecode.unlink(missing_ok=True)

    def record(self, paths: list[str], marks: str, watched: set[SourceLine]) -> Recording:
        """Run the tests in these paths that `marks` chooses, and return which of the watched lines each reaches."""
        return self._in_new_process(_record, (paths, marks, watched), seconds=None)

    def first_failure(self, node_ids: list[str], seconds: float) -> FirstFailure:
        """Run these tests until one fails."""
        return self._in_new_process(_first_failure, (node_ids,), seconds)

    def _in_new_process(self, job: Callable[..., object], arguments: tuple, seconds: float | None) -> Any:
        """Return a job's answer. The process, and any that it started, are then ended."""
        receiver, sender = _FORKS.Pipe(duplex=False)
        process = _FORKS.Process(target=_work_in_copy, args=(self.root, job, arguments, sender))
        process.start()
        sender.close()
        answer = None
        try:
            if not receiver.poll(seconds):
                raise NoVerdictError("the tests timed out")
            with suppress(EOFError):
                answer = receiver.recv()
        finally:
            assert process.pid
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            process.join()
            receiver.close()
        if answer is None:
            log = (self.root.parent / "log").read_text(errors="replace")
            raise NoVerdictError(f"pytest did not finish:\n{log[-2000:]}")
        return answer
