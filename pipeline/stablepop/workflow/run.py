"""One run over a folder of results: its lock, its scenarios' plans, and what becomes of their jobs."""

import json
import os
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, ClassVar, Self
lazy import traceback

from filelock import FileLock, Timeout
lazy from snakemake_interface_common.exceptions import WorkflowError

from stablepop.errors import InputError, RunError
from stablepop.file_errors import file_problem
from stablepop.files import PARTIAL, is_utf8, legible, read_json, write_text
from stablepop.results.ledger import RESULTS_LEDGER, Replacement
from stablepop.workflow.fingerprint import forget_code
from stablepop.workflow.gallery import write_gallery
from stablepop.workflow.orphans import record_scenario_file, results_without_scenario
from stablepop.workflow.plan import JobFailure, Plan, cache_of_result
from stablepop.workflow.settings import CACHE, RunSettings
lazy from stablepop.results.stored import is_half_replaced
lazy from stablepop.workflow.jobs import run_job

_RECORD = "request.json"  # in the cache: the run's settings, for its jobs in other processes


class Run:
    """A run of some scenarios into one folder of `results`.

    `plans` has each scenario's plan by its id, and `refused` the error of each scenario that could not be read.
    `on_job_done` is called with the plan and the stage of each job that succeeds. All paths are absolute, because
    Snakemake changes the working directory to the cache.
    """

    active: ClassVar[Run | None] = None  # the run that started Snakemake in this process

    def __init__(self, settings: RunSettings, project: Path = Path()) -> None:
        self.project = project.absolute()
        self.results = settings.results.absolute()
        self.cache = self.results / CACHE
        self.shard_size = settings.shard_size
        self.plans: dict[str, Plan] = {}
        for name, file in settings.scenarios.items():
            plan = Plan(name, file.absolute(), self.results, self.cache, self.shard_size)
            self.plans[plan.id] = plan
        self.refused: dict[str, InputError] = {}
        self.on_job_done: Callable[[Plan, str], None] = lambda plan, stage: None
        self.lock = FileLock(self.cache / "lock", timeout=0, thread_local=False)
        # The Snakemake that serves `--profile` holds this one, since it outlives a `stablepop run` that is killed.
        self.profile_lock = FileLock(self.cache / "profile.lock", timeout=0, thread_local=False)

    @property
    def readable_plans(self) -> list[Plan]:
        """Return the plans of the scenarios that have not been refused."""
        return [plan for plan in self.plans.values() if plan.id not in self.refused]

    def begin(self) -> None:
        """Take the lock, which the system frees if this process is killed, and clear up after a stopped run."""
        if self.results.exists() and not self.results.is_dir():
            raise InputError(f"{self.results}: is a file, so it cannot hold results. Choose a folder with --out.")
        for path in (self.results, self.results.resolve()):
            if not is_utf8(path):
                raise InputError(
                    f"{legible(path)}: this path is not UTF-8 where it shows '?', so it cannot hold results. Rename "
                    "the folder, or choose another with --out."
                )
        self.cache.mkdir(parents=True, exist_ok=True)
        self.take(self.lock)
        self.take(self.profile_lock)
        self.profile_lock.release()
        self._clear_leftovers()
        write_text(self.cache / ".gitignore", "*\n")

    def take(self, lock: FileLock) -> None:
        """Acquire one of the folder's locks, or raise at once if another run holds it."""
        try:
            lock.acquire()
        except Timeout:
            raise RunError(
                f"{self.results}: another run is using this folder. Wait for it, or choose another with --out."
            ) from None

    def _clear_leftovers(self) -> None:
        """Remove a stopped run's half-written files, and undo any replacement of results that it left unfinished."""
        # Our stamps alone say what is done, so Snakemake's marks of unfinished jobs go too.
        for name in ("incomplete", "locks"):
            shutil.rmtree(self.cache / ".snakemake" / name, ignore_errors=True)
        for folder in (self.results, self.cache):
            for path in folder.glob(f".*{PARTIAL}"):
                path.unlink(missing_ok=True)
        for folder in self.results.iterdir():
            if os.access(folder, os.R_OK | os.X_OK):
                Replacement(folder, cache_of_result(folder) / RESULTS_LEDGER).undo_if_unfinished()

    def find_pending_jobs(self, plan: Plan) -> None:
        """Work out a scenario's pending jobs, or refuse the scenario if it cannot be read. No result is written."""
        if plan.id in self.refused:
            return
        try:
            plan.pending  # noqa: B018
        except InputError as error:
            self.refused[plan.id] = error

    def prepare(self, plan: Plan) -> None:
        """Make a scenario's cache ready for Snakemake. The run must have begun."""
        self.find_pending_jobs(plan)
        if plan.id not in self.refused:
            plan.reset_stamps()
            record_scenario_file(plan.folder, plan.file)

    def record(self, plans: Iterable[Plan]) -> None:
        """Write down that this run is of these scenarios, for jobs that run in other processes."""
        settings = RunSettings({plan.name: plan.file for plan in plans}, self.results, self.shard_size)
        write_text(self.cache / _RECORD, json.dumps(settings.as_json() | {"project": str(self.project)}))

    @classmethod
    def recorded(cls, cache: Path) -> Self:
        """Return the run that another process has recorded in this cache."""
        record = read_json(cache / _RECORD)
        return cls(RunSettings.from_json(record), Path(record.get("project", "")))

    def run_job(self, stage: str, wildcards: Any) -> None:
        """Do the job that Snakemake's `wildcards` name. If it fails, record why before raising."""
        plan = self.plans[wildcards.scenario]
        shard = int(wildcards.get("shard", 0))
        job_name = f"{stage}-{shard}"
        try:
            if plan.id in self.refused:
                raise self.refused[plan.id]
            if plan.fingerprints[stage] != wildcards.key:
                raise plan.changed_during_run()
            run_job(plan, stage, shard)
        except InputError as error:
            plan.record_failure(job_name, JobFailure(bad_input=True, messages=list(error.problems)))
            raise
        except Exception as error:
            message = _failure_message(plan, stage, error)
            plan.record_failure(job_name, JobFailure(bad_input=False, messages=[message]))
            if file_problem(error, self.results):
                raise WorkflowError(message) from None  # so that Snakemake prints our words, not a library's
            raise
        self.on_job_done(plan, stage)

    def confirm(self, plans: Iterable[Plan]) -> None:
        """Record a failure for each of these scenarios whose results are not published, or are already stale."""
        forget_code()
        for plan in plans:
            try:
                if not plan.failures():
                    plan.confirm()
            except RunError as error:
                plan.record_failure("confirm", JobFailure(bad_input=False, messages=[str(error)]))

    def write_gallery(self) -> list[Path]:
        """Write the page that lists all results, and return the result folders that have no scenario."""
        files = [plan.file for plan in self.plans.values()]
        orphans = results_without_scenario(self.results, files, self.project)
        if self.results.is_dir():
            write_gallery(self.results, orphans)
        return orphans


def _state_of_results(plan: Plan) -> str:
    """Return a sentence that tells which results a scenario's folder holds after a failure."""
    if is_half_replaced(plan.folder):
        return f"The earlier results could not be put back in {plan.folder}. The next run does that first."
    return "The new results are in place." if plan.has_published else "Any earlier results are kept."


def _failure_message(plan: Plan, stage: str, error: Exception) -> str:
    """Return the message for a job that failed for a reason other than bad input."""
    if isinstance(error, RunError):
        return str(error)
    if problem := file_problem(error, plan.folder.parent):
        return f"{plan.name}: the {stage} stage stopped. {problem} {_state_of_results(plan)}"
    return (
        f"{plan.name}: the {stage} stage failed. This is a fault in stablepop; please report "
        f"it.\n{''.join(traceback.format_exception(error))}"
    )
