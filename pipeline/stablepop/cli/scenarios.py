"""The commands that help to write scenarios: `init`, `validate` and `schema`."""

from argparse import Namespace
from pathlib import Path

from stablepop.cli import github_workflow
from stablepop.cli.terminal import BAD_INPUT, SUCCEEDED, number_and_noun, print_error
from stablepop.errors import InputError
from stablepop.files import shipped, write_new
lazy from stablepop import stages
lazy from stablepop.cli.scenario_warnings import warnings_in_words
lazy from stablepop.scenario.config import request
lazy from stablepop.scenario.schema import json_schema

_STARTER = Path(__file__).parent.parent / "starter"
_SLURM_PROFILE = "profiles/slurm/config.yaml"
_MOST_WARNINGS = 20  # that `validate` prints for one scenario


def init(arguments: Namespace) -> int:
    """Write the files of a new project, keeping any that are already there. Return the exit code."""
    folder = arguments.folder
    if folder.is_file():
        raise InputError(f"{folder}: is a file. Name a folder.")
    contents = {file.relative_to(_STARTER): file.read_bytes() for file in sorted(_STARTER.rglob("*")) if file.is_file()}
    if arguments.slurm:
        contents[Path(_SLURM_PROFILE)] = shipped(_SLURM_PROFILE).read_bytes()
    if arguments.ci:
        contents[Path(github_workflow.PATH)] = github_workflow.workflow_text(folder).encode()

    for name, content in contents.items():
        path = folder / name
        if write_new(path, content):
            print(f"wrote {path}")
        else:
            print(f"kept  {path}, which was already there")
    if arguments.ci and not github_workflow.requirement():
        print(f"Set STABLEPOP in {github_workflow.PATH}: this stablepop came from a path that GitHub cannot reach.")
    print("Next: stablepop run" if folder == Path() else f"Next: stablepop run, in {folder}")
    return SUCCEEDED


def _validate_file(file: Path) -> None:
    """Print the size and the warnings of a scenario that would run. Raise the errors of one that would not."""
    study = stages.Study.of(file)
    row_count, skipped_count, notes = stages.validate(study)
    warnings = list(warnings_in_words(study, notes))
    verdict = f"runs, with {number_and_noun(len(warnings), 'warning')}" if warnings else "fine"
    size = number_and_noun(row_count, "population-case")
    if skipped_count:
        size += f", of which {skipped_count:,} would be skipped in whole or in part"
    print(f"{file}: {verdict} ({size})")
    for warning in warnings[:_MOST_WARNINGS]:
        print(f"  {warning}")
    if len(warnings) > _MOST_WARNINGS:
        print(f"  ... and {len(warnings) - _MOST_WARNINGS:,} more, which a run lists in its table `notes`.")


def validate(arguments: Namespace) -> int:
    """Print every problem that a run of the scenarios would meet, and write nothing. Return the exit code."""
    exit_code = SUCCEEDED
    for file in request(arguments.scenarios).scenarios.values():
        try:
            _validate_file(file)
        except InputError as error:
            print_error(error)
            exit_code = BAD_INPUT
    return exit_code


def schema(arguments: Namespace) -> int:
    """Print the JSON Schema of a scenario. Return the exit code."""
    print(json_schema(), end="")
    return SUCCEEDED
