"""The commands that run the workflow."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from stablepop.cli import BAD_INPUT, FAILED, complain, progress, shortened
from stablepop.errors import RunError
from stablepop.scenario.config import request
from stablepop.threads import available_cores
from stablepop.workflow.compare import TOLERANCE, differences
from stablepop.workflow.gallery import summary
from stablepop.workflow.plan import STAGES, Plan
from stablepop.workflow.run import Run
from stablepop.workflow.start import run_here, run_with_profile


def _say_plan(plan: Plan, dry_run: bool) -> None:
    cached = [stage for stage in STAGES if not plan.pending[stage]]
    if cached:
        print(
            f"{plan.name}: "
            + ("up to date, all from the cache" if "report" in cached else f"from the cache: {', '.join(cached)}")
        )
    if dry_run and "report" not in cached:
        print(f"{plan.name}: would run {', '.join(stage for stage in STAGES if stage not in cached)}")


def _execute(workflow: Run, cores: int | None, profile: Path | None = None) -> tuple[int, list[Plan]]:
    """Gives the exit code, and the scenarios that now have fresh results."""
    status = 0
    try:
        workflow.begin()
        for plan in workflow.plans.values():
            workflow.prepare(plan)
        for plan in workflow.sound:
            _say_plan(plan, dry_run=False)
        waiting = [plan for plan in workflow.sound if plan.pending["report"]]
        if waiting and profile:
            workflow.record(waiting)
            run_with_profile(workflow, cores, profile)
        elif waiting:
            with progress.stages(waiting) as workflow.on_done:
                run_here(workflow, cores or available_cores())
        if waiting:  # otherwise every result has just been found fresh
            workflow.confirm(workflow.sound)
        workflow.write_gallery()
    except RunError as error:
        complain(error)
        return FAILED, []
    finally:
        workflow.lock.release()
    failures = [(True, list(error.problems)) for error in workflow.refused.values()]
    failures += [failure for plan in workflow.sound for failure in plan.failures()]
    for message in dict.fromkeys(message for _, messages in failures for message in messages):
        complain(message)
    if failures:
        status = BAD_INPUT if all(bad_input for bad_input, _ in failures) else FAILED
    return status, [plan for plan in workflow.sound if not plan.failures()]


def run(arguments: Namespace) -> int:
    asked = request(arguments.scenarios, arguments.out)
    workflow = Run(replace(asked, shard_size=arguments.shard_size or asked.shard_size))
    if arguments.dry_run:
        for plan in workflow.plans.values():
            workflow.inspect(plan)
        for plan in workflow.sound:
            _say_plan(plan, dry_run=True)
        for error in workflow.refused.values():
            complain(error)
        return BAD_INPUT if workflow.refused else 0
    status, fresh = _execute(workflow, arguments.cores, arguments.profile)
    for plan in fresh:
        shown = summary(plan.folder)
        print(
            "\n".join(
                [
                    "",
                    shown["title"],
                    *(f"  {line}" for line in shown["answer"]),
                    f"  Report: {shortened(plan.folder / 'report.md')} (and report.html)",
                ]
            )
        )
    if fresh and status:
        complain(
            f"\n{len(workflow.plans) - len(fresh)} of {len(workflow.plans)} scenarios failed; the messages are above."
        )
    return status


def check(arguments: Namespace) -> int:
    asked = request(arguments.scenarios, arguments.out)
    with TemporaryDirectory(prefix="stablepop-check-") as scratch:
        status, fresh = _execute(Run(replace(asked, results=Path(scratch))), arguments.cores)
        found = [
            line for plan in fresh for line in differences(asked.results / plan.name, plan.folder, plan.study.paths)
        ]
    for line in found:
        print(line)
    if found:
        print(
            f"The stored results differ (tolerance: {TOLERANCE}). If that is meant, run `stablepop run` and keep the "
            "new ones."
        )
    elif not status:
        print(f"The stored results of {len(fresh)} scenario{'s' * (len(fresh) != 1)} match (tolerance: {TOLERANCE}).")
    return status or (FAILED if found else 0)
