"""Carrying out a run, and saying what it does. Apart from `running`, whose second process must come before polars."""

from pathlib import Path

from stablepop.cli import BAD_INPUT, FAILED, print_error, progress
from stablepop.errors import RunError
from stablepop.file_errors import file_problem
from stablepop.scenario.config import Request
from stablepop.threads import available_cores
from stablepop.workflow.launch import run_on_threads, run_with_profile
from stablepop.workflow.orphans import orphan_message
from stablepop.workflow.plan import Plan
from stablepop.workflow.run import Run
from stablepop.workflow.second_process import SecondProcess


def _say_plan(plan: Plan, dry_run: bool) -> None:
    cached = [stage for stage in plan.stages if not plan.pending[stage]]
    if cached:
        print(
            f"{plan.name}: "
            + ("up to date, all from the cache" if "report" in cached else f"from the cache: {', '.join(cached)}")
        )
    if dry_run and "report" not in cached:
        print(f"{plan.name}: would run {', '.join(stage for stage in plan.stages if stage not in cached)}")


def _write_gallery(workflow: Run) -> int:
    """Return the exit code. A gallery that cannot be written must not hide what became of the scenarios."""
    try:
        orphans = workflow.write_gallery()
    except OSError as error:
        print_error(f"The gallery could not be written. {file_problem(error, workflow.results)}")
        return FAILED
    for folder in orphans:
        print_error(orphan_message(folder))
    return 0


def execute(
    asked: Request, cores: int | None, profile: Path | None, helper: SecondProcess | None
) -> tuple[int, list[Plan]]:
    """Gives the exit code, and the scenarios that now have fresh results."""
    workflow, status = Run(asked), 0
    try:
        workflow.begin()
        if helper:
            helper.join(workflow)
        for plan in workflow.plans.values():
            workflow.prepare(plan)
        for plan in workflow.readable_plans:
            _say_plan(plan, dry_run=False)
        waiting = [plan for plan in workflow.readable_plans if plan.pending["report"]]
        if waiting and profile:
            workflow.record(waiting)
            run_with_profile(workflow, cores, profile)
        elif waiting:
            with progress.job_progress(waiting) as workflow.on_job_done:
                run_on_threads(workflow, cores or available_cores())
        if helper:
            helper.dismiss()
        if waiting:  # otherwise every result has just been found fresh
            workflow.confirm(workflow.readable_plans)
        status = _write_gallery(workflow)
    except RunError as error:
        print_error(error)
        return FAILED, []
    finally:
        if helper:
            helper.end()
        workflow.lock.release()
    failures = [(True, list(error.problems)) for error in workflow.refused.values()]
    failures += [failure for plan in workflow.readable_plans for failure in plan.failures()]
    for message in dict.fromkeys(message for _, messages in failures for message in messages):
        print_error(message)
    if failures and not status:
        status = BAD_INPUT if all(bad_input for bad_input, _ in failures) else FAILED
    return status, [plan for plan in workflow.readable_plans if not plan.failures()]


def dry_run(asked: Request) -> int:
    workflow = Run(asked)
    for plan in workflow.plans.values():
        workflow.find_pending_jobs(plan)
    for plan in workflow.readable_plans:
        _say_plan(plan, dry_run=True)
    for error in workflow.refused.values():
        print_error(error)
    return BAD_INPUT if workflow.refused else 0
