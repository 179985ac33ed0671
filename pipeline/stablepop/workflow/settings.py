"""What a run is asked to do, and a saved copy that spares a run with nothing to do from checking config.yaml.

Checking the config needs pydantic and the scenario's models, whose imports would take most of such a run's time.
"""

import glob
import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from stablepop.errors import InputError
from stablepop.files import read_json, write_text
from stablepop.workflow.fingerprint import short_hash
from stablepop.workflow.saved_fingerprints import path_state, software_and_folders_hash
lazy from stablepop.scenario.config import request
lazy from stablepop.scenario.document import Document, read_document

CACHE = ".stablepop"  # the name of the cache, inside the folder of results
_CONFIG = Path("config.yaml")


@dataclass(frozen=True)
class RunSettings:
    """What a run is asked to do.

    `scenarios` holds the scenario files by the name of their result folder, and `results` is the folder that holds
    those. `shard_size` is the number of population-cases in each job, or None for the default.
    """

    scenarios: dict[str, Path]
    results: Path
    shard_size: int | None

    @classmethod
    def read(cls, files: Sequence[Path] = (), out: Path | None = None, config_file: Path = _CONFIG) -> Self:
        """Return the settings that a command's scenario `files`, its `--out` and the config make together."""
        requested = request(files, out, config_file)
        return cls(requested.scenarios, requested.results, requested.shard_size)

    def as_json(self) -> dict[str, Any]:
        """Return the settings in a form that JSON can hold."""
        scenarios = {name: str(file) for name, file in self.scenarios.items()}
        return {"scenarios": scenarios, "results": str(self.results), "shard_size": self.shard_size}

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> Self:
        """Return the settings of which `as_json` made this record."""
        scenarios = {name: Path(file) for name, file in record["scenarios"].items()}
        return cls(scenarios, Path(record["results"]), record["shard_size"])


def _unchecked_config() -> Document | None:
    """Return config.yaml as plain data, or None if there is none that lists scenarios."""
    if not _CONFIG.is_file():
        return None
    config = read_document(_CONFIG)
    return config if isinstance(config.data, dict) and "scenarios" in config.data else None


def _paths_named_in(config: Document) -> list[Path]:
    """Return each entry of the config's `scenarios` taken as a path, and all that it matches taken as a pattern."""
    entries = config.data["scenarios"]
    paths: list[Path] = []
    for entry in entries if isinstance(entries, list) else [entries]:
        if isinstance(entry, str):
            matches = glob.glob(entry, root_dir=config.folder, recursive=True)  # noqa: PTH207
            paths.extend(config.path(text) for text in (entry, *sorted(matches)))
    return paths


class SavedSettings:
    """The settings for one command line, which are saved in the cache with a hash of all that they depend on."""

    def __init__(self, files: Sequence[Path], out: Path | None) -> None:
        self._files = files
        self._out = out
        self._record_to_save: dict[str, Any] | None = None

    def _path(self) -> Path:
        """Return where the settings are saved. A wrong guess at the folder of results would cost only time."""
        config = _unchecked_config()
        results = Path("results")
        if self._out:
            results = self._out
        elif config and isinstance(config.data.get("results"), str):
            results = config.path(config.data["results"])
        arguments = short_hash([str(file) for file in self._files], str(self._out))
        return results / CACHE / f"settings-{arguments}.json"

    def _key(self) -> str:
        """Return a hash of the config, of which scenario files there are, and of the software that reads them."""
        paths = list(self._files)
        if not paths and (config := _unchecked_config()):
            paths = _paths_named_in(config)
        listing = [[str(path), str(path.resolve()), path.exists(), path.is_file()] for path in paths]
        return short_hash(path_state(_CONFIG), listing, software_and_folders_hash())

    def load_or_read(self) -> RunSettings:
        """Return the saved settings if they still hold, and otherwise read them anew."""
        try:
            key = self._key()
            record = read_json(self._path())
        except OSError, ValueError, RuntimeError:  # a config that is not yet checked may name an impossible path
            return RunSettings.read(self._files, self._out)
        if record.get("key") == key:
            return RunSettings.from_json(record)
        settings = RunSettings.read(self._files, self._out)
        if self._key() == key:  # otherwise a file changed while they were read
            self._record_to_save = {"key": key, **settings.as_json()}
        return settings

    def save(self) -> None:
        """Save the settings if they were read anew. Call this after the run, which makes the cache."""
        if self._record_to_save:
            with suppress(OSError, InputError):  # the next run then reads them again
                path = self._path()
                if path.parent.is_dir():
                    write_text(path, json.dumps(self._record_to_save))
