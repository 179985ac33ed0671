"""Finding orphans: the result folders whose scenario file has been renamed or removed."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from stablepop.errors import InputError
from stablepop.files import read_json, write_text
from stablepop.workflow.gallery import PROVENANCE
from stablepop.workflow.plan import cache_of_result
lazy from stablepop.results.stored import holds_results
lazy from stablepop.scenario.config import CONFIG, request

_RECORD = "scenario-file.json"
_SEARCH_DEPTH = 3  # folders below the project's, in which a scenario is looked for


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


def _recorded_scenario_file(folder: Path) -> Path | None:
    """Return the file that a result folder was last made from. A fresh clone has no record of it."""
    path = read_json(cache_of_result(folder) / _RECORD).get("file")
    return folder.parent / path if isinstance(path, str) else None


def _scenario_names(folder: Path, depth: int) -> Iterator[str]:
    """Yield the name of each YAML file in the folder, and in those down to `depth` below it that are not hidden."""
    with suppress(OSError):
        for path in folder.iterdir():
            if path.suffix.lower() in (".yaml", ".yml") and path.is_file():
                yield path.stem
            elif depth and not path.name.startswith(".") and path.is_dir():
                yield from _scenario_names(path, depth - 1)


def _names_in_or_beside(scenario_files: list[Path], project: Path) -> set[str]:
    """Return the names of these scenarios, of those in the project's config, and of the files beside any of them."""
    files = list(scenario_files)
    with suppress(InputError):
        files += request(config_file=project / CONFIG).scenarios.values()
    names = {file.stem for file in files if file.is_file()}
    for parent in {file.parent for file in files}:
        names.update(_scenario_names(parent, depth=0))
    return names


def results_without_scenario(results: Path, scenario_files: Iterable[Path], project: Path) -> list[Path]:
    """Return the folders of `results` that no scenario file makes any more.

    A run may be of only some `scenario_files`. Another result has a scenario if the file that it was last made from
    exists, or if a file of its name is in the project's config or beside another scenario. With no record of that last
    file, any file of its name in the project counts.
    """
    files = list(scenario_files)
    running = {file.stem for file in files if file.is_file()}
    candidates = []
    for folder in sorted(results.iterdir()) if results.is_dir() else []:
        if folder.name in running or not (folder / PROVENANCE).exists():
            continue
        recorded_file = _recorded_scenario_file(folder)
        if not (recorded_file and recorded_file.is_file()) and holds_results(folder):
            candidates.append(folder)
    if not candidates:  # which is usual, and spares reading the config
        return []

    known_names = _names_in_or_beside(files, project)
    orphans = []
    for folder in candidates:
        if folder.name in known_names:
            continue
        if _recorded_scenario_file(folder) or folder.name not in _scenario_names(project, _SEARCH_DEPTH):
            orphans.append(folder)
    return orphans


def orphan_message(folder: Path) -> str:
    """Return the message that a result has no scenario, with what to do about it."""
    return (
        f"{folder}: this result has no scenario. Its file was renamed or removed. Delete the folder, or bring the file "
        "back and run it."
    )
