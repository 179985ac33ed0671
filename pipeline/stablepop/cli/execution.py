"""Carrying out a run from start to end, and printing what it does and what went wrong."""

from pathlib import Path
from typing import NamedTuple

from stablepop.cli.terminal import BAD_INPUT, FAILED, SUCCEEDED, print_error
from stablepop.errors import RunError
from stablepop.file_errors import file_problem
from stablepop.threads import available_cores
from stablepop.workflow.orphans import orphan_message
from stablepop.workflow.plan import JobFailure, Plan
from stablepop.workflow.run import Run
from stablepop.workflow.settings import RunSettings
lazy from stablepop.cli.progress import job_progress
lazy from stablepop.workflow.launch import run_on_threads, run_with_profile


class RunOutcome(NamedTuple):
    """A run's `exit_code`, and the plans of the scenarios whose results are fresh at its end."""

    exit_code: int
    fresh_plans: list[Plan]


def _print_cached_stages(plan: Plan) -> None:
    cached = [stage for stage in plan.stages if not plan.pending[stage]]
    if "report" in cached:
        print(f"{plan.name}: up to date, all from the cache")
    elif cached:
        print(f"{plan.name}: from the cache: {', '.join(cached)}")


def _update_results(run: Run, cores: int | None, profile: Path | None) -> None:
    """Do every pending job, and then confirm that the results are fresh. The run must have begun."""
    for plan in run.plans.values():
        plan.try_saved_fingerprints()
        run.prepare(plan)
    for plan in run.readable_plans:
        _print_cached_stages(plan)

    stale_plans = [plan for plan in run.readable_plans if plan.pending["report"]]
    if stale_plans and profile:
        run.record(stale_plans)
        run_with_profile(run, cores, profile)
    elif stale_plans:
        with job_progress(stale_plans) as on_job_done:
            run.on_job_done = on_job_done
            run_on_threads(run, cores or available_cores())

    # Saved fingerprints have only just been checked, unless jobs ran since. Others are saved by being confirmed.
    run.confirm([plan for plan in run.readable_plans if stale_plans or not plan.uses_saved_fingerprints])


def _write_gallery(run: Run) -> bool:
    """Write the gallery, and say whether that worked. Its error must not hide what became of the scenarios."""
    try:
        orphans = run.write_gallery()
    except OSError as error:
        print_error(f"The gallery could not be written. {file_problem(error, run.results)}")
        return False
    for folder in orphans:
        print_error(orphan_message(folder))
    return True


def _failures(run: Run) -> list[JobFailure]:
    """Return the failures of the scenarios that were refused, and then those of the jobs."""
    failures = [JobFailure(bad_input=True, messages=list(error.problems)) for error in run.refused.values()]
    for plan in run.readable_plans:
        failures += plan.failures()
    return failures


def execute(settings: RunSettings, cores: int | None, profile: Path | None = None) -> RunOutcome:
    """Bring the results up to date, on this machine's `cores` or through a Snakemake `profile`."""
    run = Run(settings)
    try:
        run.begin()
        _update_results(run, cores, profile)
        has_gallery = _write_gallery(run)
    except RunError as error:
        print_error(error)
        return RunOutcome(FAILED, [])
    finally:
        run.lock.release()

    failures = _failures(run)
    distinct_messages = dict.fromkeys(message for failure in failures for message in failure.messages)
    for message in distinct_messages:
        print_error(message)
    fresh_plans = [plan for plan in run.readable_plans if not plan.failures()]
    if not has_gallery or not all(failure.bad_input for failure in failures):
        return RunOutcome(FAILED, fresh_plans)
    return RunOutcome(BAD_INPUT if failures else SUCCEEDED, fresh_plans)


def dry_run(settings: RunSettings) -> int:
    """Print which stages a run would compute, and write nothing. Return the exit code."""
    run = Run(settings)
    for plan in run.plans.values():
        plan.try_saved_fingerprints()
        run.find_pending_jobs(plan)
    for plan in run.readable_plans:
        _print_cached_stages(plan)
        if plan.pending["report"]:
            print(f"{plan.name}: would run {', '.join(stage for stage in plan.stages if plan.pending[stage])}")
    for error in run.refused.values():
        print_error(error)
    return BAD_INPUT if run.refused else SUCCEEDED
