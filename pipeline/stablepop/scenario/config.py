"""Finding the scenario files that a command works on, from its arguments or from config.yaml."""

import glob
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from stablepop.errors import InputError
from stablepop.scenario.base import validated
from stablepop.scenario.document import Document, read_document
from stablepop.scenario.model import Config

CONFIG = Path("config.yaml")
_DEFAULT_RESULTS = Path("results")
_RESERVED_FOLDER_NAMES = {"readme.md", "", ".", ".."}


@dataclass(frozen=True)
class Request:
    """What a command is asked to run.

    `scenarios` holds the scenario files by the name of their result folder, and `results` is the folder that holds
    those. `shard_size` is the number of population-cases in each job, or None for the default.
    """

    scenarios: dict[str, Path]
    results: Path
    shard_size: int | None = None


def _by_result_folder(scenario_files: Sequence[Path]) -> dict[str, Path]:
    """Return the files by the name of their result folder. Names must differ in more than case, as on some disks."""
    files_by_name: dict[str, Path] = {}
    files_by_caseless_name: dict[str, Path] = {}
    for path in scenario_files:
        name = path.stem
        if path.is_file() and (name.startswith(".") or name.casefold() in _RESERVED_FOLDER_NAMES):
            raise InputError(f"{path}: '{name}' cannot name a result folder. Rename the file.")
        earlier = files_by_caseless_name.get(name.casefold())
        if earlier is None:
            files_by_name[name] = path
            files_by_caseless_name[name.casefold()] = path
        elif earlier.resolve() != path.resolve():
            raise InputError(f"{path}: would share the result folder '{name}' with {earlier}. Rename one of them.")
    return files_by_name


def _configured_files(config: Config, document: Document) -> list[Path]:
    """Return the scenario files that a config lists, with its patterns expanded."""
    paths = []
    for index, pattern in enumerate(config.scenarios):
        if document.path(pattern).exists() or not glob.has_magic(pattern):
            paths.append(document.path(pattern))
        elif matches := sorted(glob.glob(pattern, root_dir=document.folder, recursive=True)):  # noqa: PTH207
            paths.extend(document.path(match) for match in matches)
        else:
            raise InputError(f"{document.place(('scenarios', index))}: '{pattern}' matches no file. Check the pattern.")
    return paths


def request(files: Sequence[Path] = (), out: Path | None = None, config_file: Path = CONFIG) -> Request:
    """Return the request to run `files`, or if there are none, the scenarios that the config lists.

    The config's other keys hold either way, except that `out` overrides its folder for results.
    """
    if not config_file.is_file():
        if not files:
            raise InputError(f"{config_file}: no such file. Name a scenario file, or start with `stablepop init`.")
        return Request(_by_result_folder(files), out or _DEFAULT_RESULTS)

    document = read_document(config_file)
    lists_scenarios = isinstance(document.data, dict) and "scenarios" in document.data
    if files and not lists_scenarios:  # it is some other program's config.yaml
        return Request(_by_result_folder(files), out or _DEFAULT_RESULTS)

    config = validated(Config, document)
    scenario_files = files or _configured_files(config, document)
    return Request(_by_result_folder(scenario_files), out or document.path(config.results), config.shard_size)
