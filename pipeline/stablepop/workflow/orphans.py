"""Finding the results whose scenario file has been renamed or removed."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from stablepop.errors import InputError
from stablepop.files import read_json, write_text
from stablepop.outputs.stored import holds_results
from stablepop.scenario.config import CONFIG, request
from stablepop.workflow.plan import cache_of_result

_RECORD = "scenario-file.json"
_DEPTH = 3  # folders below the project's, in which a scenario is looked for


def record_scenario_file(folder: Path, file: Path) -> None:
    """Remember in the cache which file a result folder is made from. The results themselves hold no path."""
    try:
        path = os.path.relpath(file.parent.resolve() / file.name, folder.parent.resolve())
    except ValueError:  # on another drive
        path = str(file)
    record = cache_of_result(folder) / _RECORD
    if read_json(record).get("file") != path:
        with suppress(OSError):  # the file is then looked for by its name
            write_text(record, json.dumps({"file": path}))


def _scenario_names(folder: Path, depth: int) -> Iterator[str]:
    """Yield the name of each YAML file in the folder, and in those down to `depth` below it that are not hidden."""
    with suppress(OSError):
        for path in folder.iterdir():
            if path.suffix.lower() in (".yaml", ".yml") and path.is_file():
                yield path.stem
            elif depth and not path.name.startswith(".") and path.is_dir():
                yield from _scenario_names(path, depth - 1)


def _has_another_scenario(folder: Path, project: Path) -> bool:
    """Say whether the file that it was last made from exists. A fresh clone has no record, so look through it."""
    recorded = read_json(cache_of_result(folder) / _RECORD).get("file")
    if isinstance(recorded, str):
        return (folder.parent / recorded).is_file()
    return folder.name in _scenario_names(project, _DEPTH)


def results_without_scenario(results: Path, scenario_files: Iterable[Path], project: Path) -> list[Path]:
    """Return the folders of `results` that no scenario file makes any more.

    A run may be of only some `scenario_files`. The project's config.yaml and the files beside them tell of the others.
    """
    files = list(scenario_files)
    names = {file.stem for file in files if file.is_file()}
    folders = sorted(results.iterdir()) if results.is_dir() else []
    others = [folder for folder in folders if folder.name not in names and holds_results(folder)]
    if not others:
        return []
    with suppress(InputError):
        files += request(config_file=project / CONFIG).scenarios.values()
    names |= {file.stem for file in files if file.is_file()}
    for parent in {file.parent for file in files}:
        names.update(_scenario_names(parent, depth=0))
    return [folder for folder in others if folder.name not in names and not _has_another_scenario(folder, project)]


def orphan_message(folder: Path) -> str:
    """Say on the command line that a result has no scenario, and what to do about it."""
    return (
        f"{folder}: this result has no scenario. Its file was renamed or removed. Delete the folder, or bring the file "
        "back and run it."
    )
