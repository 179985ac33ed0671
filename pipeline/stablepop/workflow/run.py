"""One run over a result folder: its lock, its plans, and the hooks that the Snakefile calls."""

import json
import shutil
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

from filelock import FileLock, Timeout

from stablepop.errors import InputError, RunError
from stablepop.files import PARTIAL, read_json, write_text
from stablepop.scenario.config import CONFIG, Request, request
from stablepop.workflow.fingerprint import forget_code
from stablepop.workflow.gallery import write_gallery
from stablepop.workflow.jobs import run_job
from stablepop.workflow.plan import STAGES, Failure, Plan

CACHE = ".stablepop"
REQUEST = "request.json"


class Run:
    """Paths are made absolute, because Snakemake changes the working directory to the cache."""

    active: ClassVar["Run | None"] = None  # the run that started Snakemake in this process

    def __init__(self, asked: Request) -> None:
        self.results = asked.results.absolute()
        self.cache, self.shard_size = self.results / CACHE, asked.shard_size
        plans = (
            Plan(name, file.absolute(), self.results, self.cache, asked.shard_size)
            for name, file in asked.scenarios.items()
        )
        self.plans = {plan.id: plan for plan in plans}
        self.refused: dict[str, InputError] = {}
        self.on_done: Callable[[Plan, str], None] = lambda plan, stage: None
        self.lock = FileLock(self.cache / "lock", timeout=0, thread_local=False)
        # Held by the Snakemake that serves `--profile`, which outlives a `stablepop run` that is killed.
        self.profile_lock = FileLock(self.cache / "profile.lock", timeout=0, thread_local=False)
        self.by_plain_snakemake = False

    @property
    def sound(self) -> list[Plan]:
        return [plan for plan in self.plans.values() if plan.id not in self.refused]

    def inspect(self) -> None:
        """Find what is to do, and set aside the scenarios that cannot be read. Writes no result."""
        for plan in self.plans.values():
            try:
                plan.pending  # noqa: B018
            except InputError as error:
                self.refused[plan.id] = error

    def begin(self) -> None:
        """Take the lock, which the system frees if we are killed, and make the cache ready for Snakemake."""
        if self.results.exists() and not self.results.is_dir():
            raise InputError(f"{self.results}: is a file, so it cannot hold results. Choose a folder with --out.")
        self.cache.mkdir(parents=True, exist_ok=True)
        self._take(self.lock)
        self._take(self.profile_lock)
        self.profile_lock.release()
        self._clear_leftovers()
        self.inspect()
        for plan in self.sound:
            plan.clear_stale()
        write_text(self.cache / ".gitignore", "*\n")
        scenarios = {plan.name: str(plan.file) for plan in self.sound}
        write_text(
            self.cache / REQUEST,
            json.dumps({"scenarios": scenarios, "results": str(self.results), "shard_size": self.shard_size}),
        )

    def _take(self, lock: FileLock) -> None:
        try:
            lock.acquire()
        except Timeout:
            raise RunError(
                f"{self.results}: another run is using this folder. Wait for it, or choose another with --out."
            ) from None

    def _clear_leftovers(self) -> None:
        """Of a run that was stopped. Our stamps alone say what is done, so Snakemake's marks go too."""
        for name in ("incomplete", "locks"):
            shutil.rmtree(self.cache / ".snakemake" / name, ignore_errors=True)
        for folder in (self.results, self.cache):
            for path in folder.glob(f".*{PARTIAL}"):
                path.unlink(missing_ok=True)

    @classmethod
    def for_snakemake(cls, config: Mapping[str, Any], is_main: bool) -> "Run":
        """The run that the Snakefile serves: this process's, the one that a parent prepared, or config.yaml's."""
        if cls.active:
            return cls.active
        if config.get("prepared"):
            run = cls._prepared(Path.cwd())
            if is_main:
                run._take(run.profile_lock)
            return run
        asked = request(config_file=Path(config.get("config", CONFIG)))
        run = cls(asked) if is_main else cls._prepared(asked.results / CACHE)
        run.by_plain_snakemake = True
        if is_main:
            run.begin()
        return run

    @classmethod
    def _prepared(cls, cache: Path) -> Self:
        saved = read_json(cache / REQUEST)
        return cls(
            Request(
                {name: Path(file) for name, file in saved["scenarios"].items()},
                Path(saved["results"]),
                saved["shard_size"],
            )
        )

    def _name(self, plan: Plan, stage: str, shard: int = 0) -> str:
        return plan.stamp(stage, shard).relative_to(self.cache).as_posix()

    def targets(self) -> list[str]:
        """Under plain Snakemake, a refused scenario becomes a job that fails, so the rest still run."""
        refused = [f"{scenario}/report-0/0.json" for scenario in self.refused if self.by_plain_snakemake]
        return [*(self._name(plan, "report") for plan in self.sound), *refused]

    def loaded(self, wildcards: Any) -> str:
        return self._name(self.plans[wildcards.scenario], "load", int(wildcards.shard))

    def has_stamp(self, stage: str, wildcards: Any) -> bool:
        return self.plans[wildcards.scenario].stamp(stage, int(wildcards.shard)).exists()

    def computed(self, wildcards: Any) -> list[str]:
        plan = self.plans[wildcards.scenario]
        if plan.id in self.refused or plan.stamp("report").exists():
            return []
        return [self._name(plan, stage, shard) for stage in STAGES[:-1] for shard in range(len(plan.shards))]

    def job(self, stage: str, wildcards: Any) -> None:
        plan, shard = self.plans[wildcards.scenario], int(wildcards.get("shard", 0))
        try:
            if plan.id in self.refused:
                raise self.refused[plan.id]
            if plan.keys[stage] != wildcards.key:
                raise plan.overtaken()
            run_job(plan, stage, shard)
        except Exception as error:
            bad_input = isinstance(error, InputError)
            messages = list(error.problems) if isinstance(error, InputError) else [_described(plan, stage, error)]
            plan.record_failure(f"{stage}-{shard}", Failure(bad_input, messages))
            raise
        self.on_done(plan, stage)

    def confirm(self) -> None:
        """Record a failure for each scenario whose results are not published, or are not those of its files now."""
        forget_code()
        for plan in self.sound:
            try:
                if not plan.failures():
                    plan.confirm()
            except RunError as error:
                plan.record_failure("confirm", Failure(False, [str(error)]))

    def finish(self) -> None:
        """The last job of plain Snakemake. `stablepop run` does the same once Snakemake has ended, however it ended."""
        if self.by_plain_snakemake:
            self.confirm()
            self.write_gallery()
            if messages := [text for plan in self.sound for failure in plan.failures() for text in failure.messages]:
                raise RunError("\n".join(messages))

    def write_gallery(self) -> None:
        write_gallery(self.results)


def _described(plan: Plan, stage: str, error: Exception) -> str:
    if isinstance(error, RunError):
        return str(error)
    if isinstance(error, OSError) or "os error" in str(error):
        return (
            f"{plan.name}: the {stage} stage could not read or write a file: {error}. Earlier results are kept. Free "
            "some space or check permissions, and run again."
        )
    return (
        f"{plan.name}: the {stage} stage failed. This is a fault in stablepop; please report "
        f"it.\n{''.join(traceback.format_exception(error))}"
    )
