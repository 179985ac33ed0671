"""The commands `run` and `check`."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from textwrap import wrap

from stablepop.cli.execution import dry_run, execute
from stablepop.cli.terminal import FAILED, SUCCEEDED, number_and_noun, print_error, with_relative_paths
from stablepop.workflow.gallery import stored_summary, warning_count_sentence
from stablepop.workflow.orphans import orphan_message, results_without_scenario
from stablepop.workflow.settings import RunSettings, SavedSettings
lazy from stablepop.workflow.compare import TOLERANCE, differences

_LINE_WIDTH = 116


def _print_summary(folder: Path) -> None:
    """Print a result's title, the first sentence of its answer or else its first warning, and where its report is."""
    summary = stored_summary(folder)
    if summary["headline"]:
        sentences = [summary["headline"], warning_count_sentence(summary)]
    else:
        sentences = summary["warnings"][:1]
    print(f"\n{summary['title']}")
    for sentence in sentences:
        for line in wrap(sentence, _LINE_WIDTH):
            print(f"  {line}")
    print(f"  Report: {with_relative_paths(folder / 'report.md')} (and report.html)")


def run(arguments: Namespace) -> int:
    """Bring the scenarios' results up to date, and print a summary of each. Return the exit code."""
    saved_settings = SavedSettings(arguments.scenarios, arguments.out)
    settings = saved_settings.load_or_read()
    if arguments.shard_size:
        settings = replace(settings, shard_size=arguments.shard_size)
    if arguments.dry_run:
        return dry_run(settings)

    outcome = execute(settings, arguments.cores, arguments.profile)
    if outcome.fresh_plans:
        saved_settings.save()
    for plan in outcome.fresh_plans:
        _print_summary(plan.folder)
    failed_count = len(settings.scenarios) - len(outcome.fresh_plans)
    if failed_count and outcome.fresh_plans:
        print_error(f"\n{failed_count} of {len(settings.scenarios)} scenarios failed; the messages are above.")
    return outcome.exit_code


def check(arguments: Namespace) -> int:
    """Run the scenarios in a temporary folder, and print how the stored results differ. Return the exit code."""
    settings = RunSettings.read(arguments.scenarios, arguments.out)
    messages: list[str] = []
    with TemporaryDirectory(prefix="stablepop-check-") as scratch:
        outcome = execute(replace(settings, results=Path(scratch)), arguments.cores)
        for plan in outcome.fresh_plans:
            messages += differences(settings.results / plan.name, plan.folder, plan.study)
    orphans = results_without_scenario(settings.results, settings.scenarios.values(), Path())

    for line in (*map(orphan_message, orphans), *messages):
        print(line)
    if messages:
        print(
            f"The stored results differ (tolerance: {TOLERANCE}). If that is meant, run `stablepop run` and keep the "
            "new ones."
        )
    if outcome.exit_code != SUCCEEDED:
        return outcome.exit_code
    if messages or orphans:
        return FAILED
    print(
        f"The stored results of {number_and_noun(len(outcome.fresh_plans), 'scenario')} match (tolerance: {TOLERANCE})."
    )
    return SUCCEEDED
