"""Saving a scenario's fingerprints, so that a run with nothing to do need not parse the scenario.

Working out fingerprints needs pydantic, NumPy and polars, whose imports would take most of such a run's time. So the
fingerprints are saved beside the content hash of everything that they were worked out from. They are reused only if all
of those hashes, taken anew, are the same. File times play no part.
"""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

from stablepop.files import data_folder, file_hash, read_json, write_text
from stablepop.workflow.fingerprint import short_hash, software_hash
lazy from stablepop.study.study import Study

# With more than this beside a source's own files, hashing the rest would take longer than parsing the scenario.
_MOST_UNUSED_BYTES = 100_000_000


def path_state(path: Path) -> str:
    """Return the hash of the file at this path, or else a word for what is there."""
    try:
        if path.is_file():
            return file_hash(path)
    except OSError:
        return "unreadable"
    if path.is_dir():
        return "folder"
    return "special file" if path.exists() else "missing"


def software_and_folders_hash() -> str:
    """Return a hash of the software, and of the folders that environment variables name: home and the downloads."""
    folders = []
    with suppress(RuntimeError):  # a container's user may have no home
        folders.append(str(data_folder().absolute()))
        folders.append(str(Path.home()))
    return short_hash(software_hash(), folders)


@dataclass(frozen=True)
class WatchedPaths:
    """The paths on which a scenario's fingerprints depend.

    `paths` are the scenario file, its data files, and the path that each source's name would stand for. `folders` has
    each folder that is a source, with the patterns by which its files are looked for. Every file that matches is
    watched, since a file is recognised as data by its content as well as its name.
    """

    paths: list[str]
    folders: dict[str, list[str]]

    @classmethod
    def of(cls, scenario_file: Path, study: Study) -> Self:
        """Return the paths that were looked at to make this study from its file."""
        paths = [scenario_file, *study.paths.values()]
        folders = {}
        for name, source in study.sources.items():
            if name == "builtin":
                continue
            path = study.document.path(name)
            paths.append(path)  # a folder that appears here takes the place of a download of that name
            folder = path if path.exists() else data_folder() / name
            if folder.is_dir():
                is_nested = any(Path(str(file)).parent != folder for file, _ in source.hashes)
                folders[str(folder)] = ["*", "*/*"] if is_nested else ["*"]
        return cls([str(path) for path in paths], folders)

    def _folder_contents(self) -> Iterator[Path]:
        for folder, patterns in self.folders.items():
            for pattern in patterns:
                yield from Path(folder).glob(pattern)

    def unused_bytes(self) -> int:
        """Return the size of the files in the sources' folders that the scenario does not read."""
        unused = [path for path in self._folder_contents() if str(path) not in self.paths]
        return sum(path.stat().st_size for path in unused if path.is_file())

    def all_paths(self) -> set[str]:
        """Return the watched paths, with whatever the sources' folders hold at present."""
        return {*self.paths, *map(str, self._folder_contents())}

    def states(self, known_hashes: Mapping[str, str]) -> dict[str, str]:
        """Return the present `path_state` of every watched path. Those in `known_hashes` are not read again."""
        return {path: known_hashes.get(path) or path_state(Path(path)) for path in self.all_paths()}


@dataclass(frozen=True)
class InputSnapshot:
    """The `states` of a scenario's `watched` paths at one time, by path."""

    watched: WatchedPaths
    states: dict[str, str]

    @classmethod
    def take(cls, scenario_file: Path, study: Study) -> Self | None:
        """Return a snapshot, or None if this study's fingerprints are not to be saved.

        The data files, which may be large, are entered with the hashes that the study has for them.
        """
        if study.unreadable_entries:  # the message for a missing file names similar files, which are not watched
            return None
        with suppress(OSError):
            watched = WatchedPaths.of(scenario_file, study)
            if watched.unused_bytes() <= _MOST_UNUSED_BYTES:
                data_hashes = {str(path): study.hashes[name] for name, path in study.paths.items()}
                return cls(watched, watched.states(data_hashes))
        return None


@dataclass(frozen=True)
class SavedFingerprints:
    """The file at `path`, in which the fingerprints of `scenario_file` under this `shard_size` are saved."""

    path: Path
    scenario_file: Path
    shard_size: int | None

    def _key(self) -> str:
        """Return a hash of all that the fingerprints depend on besides the watched paths."""
        return short_hash(str(self.scenario_file), self.shard_size, software_and_folders_hash())

    def save(self, fingerprints: Mapping[str, str], snapshot: InputSnapshot) -> None:
        """Save fingerprints that were worked out while the inputs were as in the snapshot."""
        record = {"key": self._key(), "fingerprints": fingerprints, **asdict(snapshot)}
        with suppress(OSError):  # the next run then works them out
            write_text(self.path, json.dumps(record))

    def load(self) -> dict[str, str] | None:
        """Return the saved fingerprints, or None if there are none or anything that they depend on has changed."""
        record = read_json(self.path)
        if not record or record.get("key") != self._key():
            return None
        watched = WatchedPaths(**record["watched"])
        states = record["states"]
        if watched.all_paths() != states.keys():
            return None
        # The scenario file comes first, so that no large data file is hashed in vain after an edit.
        for path in dict.fromkeys([*watched.paths, *states]):
            if path_state(Path(path)) != states[path]:
                return None
        return record["fingerprints"]
