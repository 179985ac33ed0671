"""One run over a result folder: its lock, its plans, and what becomes of their jobs."""

import json
import os
import shutil
import traceback
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, ClassVar, Self

from filelock import FileLock, Timeout

from stablepop.errors import InputError, RunError
from stablepop.file_errors import file_problem
from stablepop.files import PARTIAL, is_utf8, legible, read_json, write_text
from stablepop.outputs.ledger import RESULTS_LEDGER, Replacement
from stablepop.outputs.stored import is_half_replaced
from stablepop.scenario.config import Request
from stablepop.workflow.fingerprint import forget_code
from stablepop.workflow.gallery import write_gallery
from stablepop.workflow.jobs import run_job
from stablepop.workflow.orphans import record_scenario_file, results_without_scenario
from stablepop.workflow.plan import CACHE, JobFailure, Plan, cache_of_result

REQUEST = "request.json"


class Run:
    """Paths are made absolute, because Snakemake changes the working directory to the cache."""

    active: ClassVar[Run | None] = None  # the run that started Snakemake in this process

    def __init__(self, asked: Request, project: Path = Path()) -> None:
        self.project = project.absolute()
        self.results = asked.results.absolute()
        self.cache, self.shard_size = self.results / CACHE, asked.shard_size
        plans = (
            Plan(name, file.absolute(), self.results, self.cache, asked.shard_size)
            for name, file in asked.scenarios.items()
        )
        self.plans = {plan.id: plan for plan in plans}
        self.refused: dict[str, InputError] = {}
        self.on_job_done: Callable[[Plan, str], None] = lambda plan, stage: None
        self.lock = FileLock(self.cache / "lock", timeout=0, thread_local=False)
        # ShardsInMemory by the Snakemake that serves `--profile`, which outlives a `stablepop run` that is killed.
        self.profile_lock = FileLock(self.cache / "profile.lock", timeout=0, thread_local=False)

    @property
    def readable_plans(self) -> list[Plan]:
        return [plan for plan in self.plans.values() if plan.id not in self.refused]

    def find_pending_jobs(self, plan: Plan) -> None:
        """Find what is to do, and set the scenario aside if it cannot be read. Writes no result."""
        try:
            if plan.id not in self.refused:
                plan.pending  # noqa: B018
        except InputError as error:
            self.refused[plan.id] = error

    def prepare(self, plan: Plan) -> None:
        """Make a scenario's cache ready for Snakemake, once the run has begun."""
        self.find_pending_jobs(plan)
        if plan.id not in self.refused:
            plan.reset_stamps()
            record_scenario_file(plan.folder, plan.file)

    def begin(self) -> None:
        """Take the lock, which the system frees if we are killed, and clear what a run that was stopped has left."""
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

    def record(self, plans: Iterable[Plan]) -> None:
        """Tell the processes that serve this run which scenarios it has."""
        scenarios = {plan.name: str(plan.file) for plan in plans}
        request = {"scenarios": scenarios, "results": str(self.results), "shard_size": self.shard_size}
        write_text(self.cache / REQUEST, json.dumps(request | {"project": str(self.project)}))

    def take(self, lock: FileLock) -> None:
        try:
            lock.acquire()
        except Timeout:
            raise RunError(
                f"{self.results}: another run is using this folder. Wait for it, or choose another with --out."
            ) from None

    def _clear_leftovers(self) -> None:
        """Our stamps alone say what is done, so Snakemake's marks go too."""
        for name in ("incomplete", "locks"):
            shutil.rmtree(self.cache / ".snakemake" / name, ignore_errors=True)
        for folder in (self.results, self.cache):
            for path in folder.glob(f".*{PARTIAL}"):
                path.unlink(missing_ok=True)
        for folder in self.results.iterdir():
            if os.access(folder, os.R_OK | os.X_OK):
                Replacement(folder, cache_of_result(folder) / RESULTS_LEDGER).settle()

    @classmethod
    def recorded(cls, cache: Path) -> Self:
        saved = read_json(cache / REQUEST)
        scenarios = {name: Path(file) for name, file in saved["scenarios"].items()}
        return cls(Request(scenarios, Path(saved["results"]), saved["shard_size"]), Path(saved.get("project", "")))

    def run_job(self, stage: str, wildcards: Any) -> None:
        plan, shard = self.plans[wildcards.scenario], int(wildcards.get("shard", 0))
        try:
            if plan.id in self.refused:
                raise self.refused[plan.id]
            if plan.fingerprints[stage] != wildcards.key:
                raise plan.changed_during_run()
            run_job(plan, stage, shard)
        except Exception as error:
            bad_input = isinstance(error, InputError)
            messages = list(error.problems) if isinstance(error, InputError) else [_described(plan, stage, error)]
            plan.record_failure(f"{stage}-{shard}", JobFailure(bad_input, messages))
            if not bad_input and file_problem(error, self.results):
                from snakemake_interface_common.exceptions import WorkflowError

                raise WorkflowError(*messages) from None  # so that Snakemake prints our words, not a library's
            raise
        self.on_job_done(plan, stage)

    def confirm(self, plans: Iterable[Plan]) -> None:
        """Record a failure for each scenario whose results are not published, or are not those of its files now."""
        forget_code()
        for plan in plans:
            try:
                if not plan.failures():
                    plan.confirm()
            except RunError as error:
                plan.record_failure("confirm", JobFailure(False, [str(error)]))

    def write_gallery(self) -> list[Path]:
        """Write the gallery, and return the result folders that have no scenario."""
        files = [plan.file for plan in self.plans.values()]
        orphans = results_without_scenario(self.results, files, self.project)
        if self.results.is_dir():
            write_gallery(self.results, orphans)
        return orphans


def _state_of_results(plan: Plan) -> str:
    if is_half_replaced(plan.folder):
        return f"The earlier results could not be put back in {plan.folder}. The next run does that first."
    return "The new results are in place." if plan.has_published else "Any earlier results are kept."


def _described(plan: Plan, stage: str, error: Exception) -> str:
    if isinstance(error, RunError):
        return str(error)
    if problem := file_problem(error, plan.folder.parent):
        return f"{plan.name}: the {stage} stage stopped. {problem} {_state_of_results(plan)}"
    return (
        f"{plan.name}: the {stage} stage failed. This is a fault in stablepop; please report "
        f"it.\n{''.join(traceback.format_exception(error))}"
    )
