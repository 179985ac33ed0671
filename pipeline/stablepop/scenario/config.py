"""Which scenario files a command works on."""

import glob
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from stablepop.errors import InputError
from stablepop.scenario.base import validated
from stablepop.scenario.document import read_document
from stablepop.scenario.model import Config

CONFIG = Path("config.yaml")
_RESERVED = {"readme.md", "", ".", ".."}


@dataclass(frozen=True)
class Request:
    """Scenario files by the name of their result folder."""

    scenarios: dict[str, Path]
    results: Path
    shard_size: int | None = None


def _by_name(paths: Sequence[Path]) -> dict[str, Path]:
    found: dict[str, Path] = {}
    for path in paths:
        name = path.stem
        if path.is_file() and (name.startswith(".") or name.casefold() in _RESERVED):
            raise InputError(f"{path}: '{name}' cannot name a result folder. Rename the file.")
        twin = next((other for key, other in found.items() if key.casefold() == name.casefold()), None)
        if twin is None:
            found[name] = path
        elif twin.resolve() != path.resolve():
            raise InputError(f"{path}: would share the result folder '{name}' with {twin}. Rename one of them.")
    return found


def request(files: Sequence[Path] = (), out: Path | None = None, config_file: Path = CONFIG) -> Request:
    """The given files, or else the config's. The config's other settings hold either way."""
    if not config_file.is_file():
        if not files:
            raise InputError(f"{config_file}: no such file. Name a scenario file, or start with `stablepop init`.")
        return Request(_by_name(files), out or Path("results"))
    document = read_document(config_file)
    if files and not (isinstance(document.data, dict) and "scenarios" in document.data):
        return Request(_by_name(files), out or Path("results"))  # some other program's config.yaml
    config, paths = validated(Config, document), list(files)
    for index, pattern in enumerate([] if files else config.scenarios):
        if document.path(pattern).exists() or not glob.has_magic(pattern):
            paths.append(document.path(pattern))
        elif matches := sorted(glob.glob(pattern, root_dir=document.folder, recursive=True)):  # noqa: PTH207
            paths.extend(document.path(match) for match in matches)
        else:
            raise InputError(f"{document.place(('scenarios', index))}: '{pattern}' matches no file. Check the pattern.")
    return Request(_by_name(paths), out or document.path(config.results), config.shard_size)
