"""The commands that run the workflow."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from textwrap import wrap
from typing import TYPE_CHECKING

from stablepop.cli import FAILED, print_error, with_relative_paths
from stablepop.scenario.config import Request, request
from stablepop.threads import available_cores
from stablepop.workflow.second_process import second_process

if TYPE_CHECKING:
    from stablepop.workflow.plan import Plan

_WIDTH = 116


def _execute(asked: Request, cores: int | None, profile: Path | None = None) -> tuple[int, list[Plan]]:
    with second_process(asked, spare_core=not profile and (cores or available_cores()) > 1) as helper:
        from stablepop.cli.execution import execute

        return execute(asked, cores, profile, helper)


def _in_brief(folder: Path) -> list[str]:
    """The title, the first sentence of the answer, and where the rest is."""
    from stablepop.workflow.gallery import stored_summary, warning_count_sentence

    shown = stored_summary(folder)
    texts = [shown["headline"], warning_count_sentence(shown)] if shown["headline"] else shown["warnings"][:1]
    said = [line for text in texts for line in wrap(text, _WIDTH)]
    where = f"Report: {with_relative_paths(folder / 'report.md')} (and report.html)"
    return [shown["title"], *(f"  {line}" for line in (*said, where))]


def run(arguments: Namespace) -> int:
    asked = request(arguments.scenarios, arguments.out)
    asked = replace(asked, shard_size=arguments.shard_size or asked.shard_size)
    if arguments.dry_run:
        from stablepop.cli.execution import dry_run

        return dry_run(asked)
    status, fresh = _execute(asked, arguments.cores, arguments.profile)
    for plan in fresh:
        print("", *_in_brief(plan.folder), sep="\n")
    if 0 < len(fresh) < len(asked.scenarios):
        print_error(
            f"\n{len(asked.scenarios) - len(fresh)} of {len(asked.scenarios)} scenarios failed; the messages are above."
        )
    return status


def check(arguments: Namespace) -> int:
    asked = request(arguments.scenarios, arguments.out)
    with TemporaryDirectory(prefix="stablepop-check-") as scratch:
        status, fresh = _execute(replace(asked, results=Path(scratch)), arguments.cores)
        from stablepop.workflow.compare import TOLERANCE, differences
        from stablepop.workflow.orphans import orphan_message, results_without_scenario

        found = [line for plan in fresh for line in differences(asked.results / plan.name, plan.folder, plan.study)]
    orphans = results_without_scenario(asked.results, asked.scenarios.values(), Path())
    for line in (*map(orphan_message, orphans), *found):
        print(line)
    if found:
        print(
            f"The stored results differ (tolerance: {TOLERANCE}). If that is meant, run `stablepop run` and keep the "
            "new ones."
        )
    elif not status and not orphans:
        print(f"The stored results of {len(fresh)} scenario{'s' * (len(fresh) != 1)} match (tolerance: {TOLERANCE}).")
    return status or (FAILED if found or orphans else 0)
