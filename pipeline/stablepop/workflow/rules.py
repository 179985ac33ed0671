"""What the Snakefile asks: its rules' paths, and what their jobs do."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from snakemake.io import IOFile, ancient

from stablepop.columns import TABLES
from stablepop.errors import InputError, RunError, listing
from stablepop.files import read_json
from stablepop.outputs.stored import PROVENANCE
from stablepop.scenario.config import CONFIG, request
from stablepop.workflow.plan import Plan
from stablepop.workflow.run import CACHE, Run
from stablepop.workflow.stopping import install_stop_handlers

_FILES = rf"report\.(?:md|html|json)|provenance\.json|figures/[\w-]+\.svg|(?:{'|'.join(TABLES)})\.parquet"


def _as_regex(text: str) -> str:
    """With no brace or comma, which would end a wildcard."""
    return "".join(letter if letter.isalnum() else f"\\U{ord(letter):08x}" for letter in text)


class SnakefileRules:
    """Under `stablepop run`, Snakemake works in the cache, and the run has been made ready for it.

    Plain Snakemake works in the project. The run then begins only when one of our files is first needed, and looks
    only at the scenarios that are.
    """

    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self.workflow, self.plain = workflow, not (Run.active or config.get("prepared"))
        self._cache, self._results, self._begun = "", "../", False
        self._ready: set[str] = set()
        if self.plain:
            asked = request(config_file=Path(config.get("config", CONFIG)))
            self.run = Run(asked) if workflow.is_main_process else Run.recorded(asked.results / CACHE)
            if "{" in str(asked.results):  # no rule can name such a path, so only `all` can be asked for
                workflow.workdir(str(self.run.cache))
            else:
                self._results = "" if asked.results == Path() else f"{asked.results.as_posix()}/"
                self._cache = f"{self._results}{CACHE}/"
        else:
            self.run = Run.active or Run.recorded(Path.cwd())
            if workflow.is_main_process and not Run.active:
                self.run.take(self.run.profile_lock)
        self._named = {plan.name: plan for plan in self.run.plans.values()}

    def _begin(self) -> None:
        """A graph or a dry run changes no result, and so goes on while another run holds the folder."""
        if self.workflow.executor_plugin is not None and not self.workflow.dryrun:
            self.run.begin()
        elif self.run.cache.is_dir():
            try:
                self.run.begin()
            except RunError:
                self.run.lock.release()
                return
        else:
            return
        self.run.record(self.run.plans.values())
        for lock in Path(self.workflow.persistence.path).glob("locks/*.lock"):
            with suppress(OSError):  # a Snakemake that locked our files and lives would hold our lock too
                if any(line.startswith(self._cache) for line in lock.read_text(errors="replace").splitlines()):
                    lock.unlink()

    def _plan(self, plan: Plan) -> Plan:
        """The plan, with its cache made ready."""
        if not (self.plain and self.workflow.is_main_process) or plan.id in self._ready:
            return plan
        if not self._begun:
            self._begin()
            self._begun = True
        self._ready.add(plan.id)
        if not self.run.lock.is_locked:
            self.run.find_pending_jobs(plan)
            return plan
        self.run.prepare(plan)
        if plan.id not in self.run.refused:
            # Our stamps alone say what is done, so Snakemake's marks of a stopped job go.
            ours = [f"{self._cache}{path.relative_to(self.run.cache).as_posix()}" for path in plan.stamps()]
            published = [*read_json(plan.folder / PROVENANCE).get("files", ()), PROVENANCE]
            for name in (*ours, *(f"{self._results}{plan.name}/{file}" for file in published)):
                self.workflow.persistence.cleanup_metadata(IOFile(name))
        return plan

    def _path(self, plan: Plan, stage: str, shard: int = 0) -> str:
        """A refused scenario has a report that can only fail, so that the rest still run."""
        key = "0" if plan.id in self.run.refused else plan.fingerprints[stage]
        return f"{self._cache}{plan.id}/{stage}-{key}/{shard}.json"

    def stamp(self, stage: str) -> str:
        return f"{self._cache}{{scenario,[0-9a-f]+}}/{stage}-{{key,[0-9a-f]+}}/{{shard,[0-9]+}}.json"

    def same_shard(self, stage: str) -> Callable[[Any], str]:
        return lambda wildcards: self._path(self._plan(self.run.plans[wildcards.scenario]), stage, int(wildcards.shard))

    def every_shard(self, stage: str) -> Callable[[Any], list[str]]:
        def stamps(wildcards: Any) -> list[str]:
            plan = self._plan(self.run.plans[wildcards.scenario])
            shards = 0 if plan.id in self.run.refused or stage not in plan.stages else plan.shard_count
            return [self._path(plan, stage, shard) for shard in range(shards)]

        return stamps

    def every_report(self, wildcards: Any) -> list[str]:
        plans = self.run.plans.values() if self.plain else self.run.readable_plans
        return [self._path(self._plan(plan), "report") for plan in plans]

    @property
    def result(self) -> str:
        names = "|".join(map(_as_regex, self._named))
        return f"{self._results}{{name,{names}}}/{{file,{_FILES}}}"

    def report_of_result(self, wildcards: Any) -> str:
        """Snakemake would take any file that exists for fresh, so it is told which are not."""
        plan = self._plan(self._named[wildcards.name])
        if self.workflow.is_main_process and (plan.id in self.run.refused or plan.pending["report"]):
            self.workflow.dag.forcefiles.add(f"{self._results}{plan.name}/{wildcards.file}")
            return self._path(plan, "report")
        return ancient(self._path(plan, "report"))

    def job(self, stage: str, wildcards: Any) -> None:
        self._plan(self.run.plans[wildcards.scenario])
        self.run.run_job(stage, wildcards)

    def _confirm(self, plans: list[Plan]) -> None:
        self.run.confirm(plans)
        self.write_gallery()
        if messages := [text for plan in plans for failure in plan.failures() for text in failure.messages]:
            raise RunError("\n".join(messages))

    def finish(self) -> None:
        """`stablepop run` does the same itself once Snakemake has ended, however it ended."""
        if self.plain:
            self._confirm(self.run.readable_plans)

    def confirm_result_file(self, wildcards: Any) -> None:
        """The report's job has published the file. Fail unless it is there, and fresh."""
        plan = self._named[wildcards.name]
        self._confirm([plan])
        if wildcards.file not in (made := read_json(plan.stamp("report"))["files"]):
            raise InputError(
                f"{plan.file}: makes no {wildcards.file}. Check its cases, `analyses` and `tables`, or ask for one of "
                f"{listing(made, 40)}."
            )

    def install_stop_handlers(self) -> None:
        install_stop_handlers(jobs_on_threads=self.workflow.local_exec and self.workflow.use_threads)

    def write_gallery(self) -> None:
        self.run.write_gallery()
