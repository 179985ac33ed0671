"""What the Snakefile's rules call: the paths of their inputs and outputs, and the work of their jobs.

A rule's output is a stamp, which `workflow/plan.py` describes.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from snakemake.io import IOFile, ancient

from stablepop.columns import TABLES
from stablepop.errors import InputError, RunError, listing
from stablepop.files import read_json
from stablepop.results.stored import PROVENANCE
from stablepop.scenario.config import CONFIG
from stablepop.workflow.plan import Plan
from stablepop.workflow.run import Run
from stablepop.workflow.settings import CACHE, RunSettings
from stablepop.workflow.stopping import install_stop_handlers

_RESULT_FILE_PATTERN = rf"report\.(?:md|html|json)|provenance\.json|figures/[\w-]+\.svg|(?:{'|'.join(TABLES)})\.parquet"


def _as_regex(text: str) -> str:
    """Return a regular expression that matches just this text. It has no brace or comma, which would end a wildcard."""
    return "".join(letter if letter.isalnum() else f"\\U{ord(letter):08x}" for letter in text)


class SnakefileRules:
    """The Snakefile's view of a run. `workflow` and `config` are the Snakefile's globals of those names.

    Under `stablepop run`, Snakemake works in the cache, which has been made ready for it. Under the plain `snakemake`
    command, it works in the project. The run then begins only when one of our files is first needed, and reads only the
    scenarios that are needed.
    """

    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        import_module("stablepop.workflow.jobs")  # before the jobs' threads start, which would race to import it
        self.workflow = workflow
        self.is_plain_snakemake = not (Run.active or config.get("prepared"))
        # The paths of the cache and of the results, as they are written from Snakemake's working directory.
        self._cache_prefix = ""
        self._results_prefix = "../"
        self._has_begun = False
        self._prepared_ids: set[str] = set()
        if self.is_plain_snakemake:
            settings = RunSettings.read(config_file=Path(config.get("config", CONFIG)))
            self.run = Run(settings) if workflow.is_main_process else Run.recorded(settings.results / CACHE)
            if "{" in str(settings.results):  # no rule can name such a path, so only `all` can be asked for
                workflow.workdir(str(self.run.cache))
            else:
                self._results_prefix = "" if settings.results == Path() else f"{settings.results.as_posix()}/"
                self._cache_prefix = f"{self._results_prefix}{CACHE}/"
        else:
            self.run = Run.active or Run.recorded(Path.cwd())
            if workflow.is_main_process and not Run.active:
                self.run.take(self.run.profile_lock)
        self._plans_by_name = {plan.name: plan for plan in self.run.plans.values()}

    def _begin(self) -> None:
        """Begin the run under plain Snakemake.

        A graph or a dry run changes no result. So it makes no cache, and goes on while another run holds the folder.
        """
        will_run_jobs = self.workflow.executor_plugin is not None and not self.workflow.dryrun
        if not will_run_jobs and not self.run.cache.is_dir():
            return
        try:
            self.run.begin()
        except RunError:
            if will_run_jobs:
                raise
            self.run.lock.release()
            return
        self.run.record(self.run.plans.values())
        self._remove_dead_snakemake_locks()

    def _remove_dead_snakemake_locks(self) -> None:
        """Remove Snakemake's locks on our files. Their owner is dead, or it would hold the lock that this run has."""
        for lock in Path(self.workflow.persistence.path).glob("locks/*.lock"):
            with suppress(OSError):
                locked_files = lock.read_text(errors="replace").splitlines()
                if any(file.startswith(self._cache_prefix) for file in locked_files):
                    lock.unlink()

    def _forget_stopped_jobs(self, plan: Plan) -> None:
        """Remove Snakemake's marks of unfinished jobs from a scenario's files, since stamps alone say what is done."""
        paths = [f"{self._cache_prefix}{stamp.relative_to(self.run.cache).as_posix()}" for stamp in plan.stamps()]
        published = [*read_json(plan.folder / PROVENANCE).get("files", ()), PROVENANCE]
        paths += [f"{self._results_prefix}{plan.name}/{file}" for file in published]
        for path in paths:
            self.workflow.persistence.cleanup_metadata(IOFile(path))

    def _prepared(self, plan: Plan) -> Plan:
        """Return the plan, having made its cache ready if that falls to this process and is not yet done."""
        if not (self.is_plain_snakemake and self.workflow.is_main_process) or plan.id in self._prepared_ids:
            return plan
        if not self._has_begun:
            self._begin()
            self._has_begun = True
        self._prepared_ids.add(plan.id)
        if not self.run.lock.is_locked:  # it is a graph or a dry run
            self.run.find_pending_jobs(plan)
            return plan
        self.run.prepare(plan)
        if plan.id not in self.run.refused:
            self._forget_stopped_jobs(plan)
        return plan

    def _plan_of(self, wildcards: Any) -> Plan:
        return self._prepared(self.run.plans[wildcards.scenario])

    def _stamp_path(self, plan: Plan, stage: str, shard: int = 0) -> str:
        """Return the path of one job's stamp.

        A refused scenario has no fingerprint. It gets a report job that can only fail, so that the others still run.
        """
        fingerprint = "0" if plan.id in self.run.refused else plan.fingerprints[stage]
        return f"{self._cache_prefix}{plan.id}/{stage}-{fingerprint}/{shard}.json"

    def stamp(self, stage: str) -> str:
        """Return the output pattern of a stage's rule. Its wildcards are the plan's id, a fingerprint and a shard."""
        return f"{self._cache_prefix}{{scenario,[0-9a-f]+}}/{stage}-{{key,[0-9a-f]+}}/{{shard,[0-9]+}}.json"

    def same_shard(self, stage: str) -> Callable[[Any], str]:
        """Return an input function that gives this stage's stamp for the job's own shard."""
        return lambda wildcards: self._stamp_path(self._plan_of(wildcards), stage, int(wildcards.shard))

    def every_shard(self, stage: str) -> Callable[[Any], list[str]]:
        """Return an input function that gives this stage's stamps for all shards, if the scenario has that stage."""

        def stamps(wildcards: Any) -> list[str]:
            plan = self._plan_of(wildcards)
            if plan.id in self.run.refused or stage not in plan.stages:
                return []
            return [self._stamp_path(plan, stage, shard) for shard in range(plan.shard_count)]

        return stamps

    def every_report(self, wildcards: Any) -> list[str]:
        """Return the stamp of each scenario's report. `stablepop run` tells of refused scenarios itself."""
        plans = self.run.plans.values() if self.is_plain_snakemake else self.run.readable_plans
        return [self._stamp_path(self._prepared(plan), "report") for plan in plans]

    @property
    def result(self) -> str:
        """Return the output pattern that matches any `file` in the result folder of any scenario's `name`."""
        names = "|".join(map(_as_regex, self._plans_by_name))
        return f"{self._results_prefix}{{name,{names}}}/{{file,{_RESULT_FILE_PATTERN}}}"

    def report_of_result(self, wildcards: Any) -> str:
        """Return the stamp of the report job that publishes a result file.

        Snakemake would take any file that exists for fresh, so this also tells it to remake one that is stale.
        """
        plan = self._prepared(self._plans_by_name[wildcards.name])
        stamp = self._stamp_path(plan, "report")
        if self.workflow.is_main_process and (plan.id in self.run.refused or plan.pending["report"]):
            self.workflow.dag.forcefiles.add(f"{self._results_prefix}{plan.name}/{wildcards.file}")
            return stamp
        return ancient(stamp)

    def job(self, stage: str, wildcards: Any) -> None:
        """Do one stage's job for the scenario and shard that the wildcards name."""
        self._plan_of(wildcards)
        self.run.run_job(stage, wildcards)

    def _confirm(self, plans: list[Plan]) -> None:
        """Write the gallery, and raise unless these scenarios' results are published and fresh."""
        self.run.confirm(plans)
        self.write_gallery()
        messages = []
        for plan in plans:
            for failure in plan.failures():
                messages += failure.messages
        if messages:
            raise RunError("\n".join(messages))

    def finish(self) -> None:
        """Confirm every result. `stablepop run` does that itself once Snakemake has ended, however it ended."""
        if self.is_plain_snakemake:
            self._confirm(self.run.readable_plans)

    def confirm_result_file(self, wildcards: Any) -> None:
        """Raise unless the report job has published the file that was asked for, and it is fresh."""
        plan = self._plans_by_name[wildcards.name]
        self._confirm([plan])
        published = read_json(plan.stamp("report"))["files"]
        if wildcards.file not in published:
            raise InputError(
                f"{plan.file}: makes no {wildcards.file}. Check its cases, `analyses` and `tables`, or ask for one of "
                f"{listing(published, 40)}."
            )

    def install_stop_handlers(self) -> None:
        """Replace the handlers of Ctrl-C and SIGTERM that Snakemake has just installed."""
        install_stop_handlers(jobs_on_threads=self.workflow.local_exec and self.workflow.use_threads)

    def write_gallery(self) -> None:
        """Write the page that lists all results."""
        self.run.write_gallery()
