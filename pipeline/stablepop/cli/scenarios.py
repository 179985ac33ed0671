"""The commands that help to write scenarios."""

from argparse import Namespace
from pathlib import Path

from stablepop.cli import BAD_INPUT, github_workflow, print_error
from stablepop.errors import InputError
from stablepop.files import shipped, write_new

_STARTER = Path(__file__).parent.parent / "starter"
_SLURM = "profiles/slurm/config.yaml"
_MOST_WARNINGS = 20  # that `validate` prints for one scenario


def init(arguments: Namespace) -> int:
    if arguments.folder.is_file():
        raise InputError(f"{arguments.folder}: is a file. Name a folder.")
    sources = {file.relative_to(_STARTER): file.read_bytes() for file in sorted(_STARTER.rglob("*")) if file.is_file()}
    if arguments.slurm:
        sources[Path(_SLURM)] = shipped(_SLURM).read_bytes()
    if arguments.ci:
        sources[Path(github_workflow.PATH)] = github_workflow.workflow_text(arguments.folder).encode()
    for name, source in sources.items():
        target = arguments.folder / name
        if write_new(target, source):
            print(f"wrote {target}")
        else:
            print(f"kept  {target}, which was already there")
    if arguments.ci and not github_workflow.requirement():
        print(f"Set STABLEPOP in {github_workflow.PATH}: this stablepop came from a path that GitHub cannot reach.")
    print("Next: stablepop run" + ("" if arguments.folder == Path() else f", in {arguments.folder}"))
    return 0


def validate(arguments: Namespace) -> int:
    from stablepop import stages
    from stablepop.cli.scenario_warnings import warnings_in_words
    from stablepop.scenario.config import request

    status = 0
    for file in request(arguments.scenarios).scenarios.values():
        try:
            study = stages.Study.of(file)
            rows, skipped, notes = stages.validate(study)
            warnings = list(warnings_in_words(study, notes))
            verdict = f"runs, with {len(warnings):,} warning{'s' * (len(warnings) != 1)}" if warnings else "fine"
            but = f", of which {skipped:,} would be skipped in whole or in part" if skipped else ""
            print(f"{file}: {verdict} ({rows:,} population-case{'s' * (rows != 1)}{but})")
            for warning in warnings[:_MOST_WARNINGS]:
                print(f"  {warning}")
            if len(warnings) > _MOST_WARNINGS:
                print(f"  ... and {len(warnings) - _MOST_WARNINGS:,} more, which a run lists in its table `notes`.")
        except InputError as error:
            print_error(error)
            status = BAD_INPUT
    return status


def schema(arguments: Namespace) -> int:
    from stablepop.scenario.schema import json_schema

    print(json_schema(), end="")
    return 0
