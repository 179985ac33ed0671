"""Replacing stablepop's files in a folder, either all of them or none, without touching any other file.

A ledger is a JSON file that lists the files that stablepop wrote in a folder. Only those may be replaced or deleted.
"""

import json
import os
import re
import shutil
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from threading import RLock

from stablepop.errors import InputError
from stablepop.files import file_hash, read_json, write_text

RESULTS_LEDGER = "published.json"
MOVING_FILES = RLock()  # held while a folder is partly replaced, so that Ctrl-C can wait until it is whole
_RESULT_FILE_NAME = re.compile(r"(figures/)?[\w-]+\.(parquet|md|html|svg|png|json|csv|xlsx)")


def _result_file_names(names: object) -> list[str]:
    """Return those names in a list from JSON that stablepop could have written.

    All else is ignored, so that no ledger or journal can point outside its folder.
    """
    if not isinstance(names, list):
        return []
    return [name for name in names if isinstance(name, str) and _RESULT_FILE_NAME.fullmatch(name)]


def listed_files(record: Path) -> set[str]:
    """Return the names of the files that a ledger or a provenance file lists."""
    return set(_result_file_names(read_json(record).get("files")))


def same_bytes(file: Path, other: Path) -> bool:
    """Say whether the `other` file exists, and is a copy of the first."""
    return other.is_file() and file.stat().st_size == other.stat().st_size and file_hash(file) == file_hash(other)


def _write_ledger(ledger: Path, names: Collection[str]) -> None:
    """Make the ledger list these names. It is left untouched if it already does."""
    if listed_files(ledger) != set(names):
        write_text(ledger, json.dumps({"files": sorted(names)}))


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


class Replacement:
    """The exchange of a folder's old files for new ones, which can be undone until it is complete.

    The new files wait in a hidden folder inside the folder itself, and the old ones are set aside there. So every step
    is a renaming on one disk, and undoing it needs neither free space nor the cache. A journal there lists the moves,
    and exists only while they are under way. All the old files leave before a new one comes, so even a process that
    is killed leaves no old file beside a new one.
    """

    def __init__(self, folder: Path, ledger: Path) -> None:
        self._folder = folder
        self._ledger = ledger
        self._hidden_folder = folder / f".stablepop-replacing-{ledger.stem.removeprefix('.stablepop-')}"
        self._old_files = self._hidden_folder / "old"
        self._new_files = self._hidden_folder / "new"
        self._journal = self._hidden_folder / "journal.json"

    @property
    def is_unfinished(self) -> bool:
        """Say whether an exchange has begun, and has been neither completed nor undone."""
        return self._journal.exists()

    def carry_out(self, staging: Path, leaving: Sequence[str], coming: Sequence[str], names: Sequence[str]) -> None:
        """Remove the files `leaving`, bring in those `coming` from `staging`, and list `names` in the ledger.

        If any step fails, the exchange is undone.
        """
        try:
            for name in coming:
                new_file = self._new_files / name
                new_file.parent.mkdir(parents=True, exist_ok=True)
                shutil.move(staging / name, new_file)  # this copies, if the folder is on another disk
                new_file.touch()  # a hard link keeps the original's time, and other workflows judge freshness by time
            journal = {"leaving": leaving, "coming": coming, "files": sorted(listed_files(self._ledger))}
            write_text(self._journal, json.dumps(journal))
            for name in leaving:
                _move(self._folder / name, self._old_files / name)
            for name in coming:
                _move(self._new_files / name, self._folder / name)
            _write_ledger(self._ledger, names)
            self._journal.unlink()
        finally:
            with suppress(OSError):  # the journal then stays, and the next run undoes the exchange
                self.undo_if_unfinished()

    def undo_if_unfinished(self) -> None:
        """Undo the exchange if it is unfinished, and delete the hidden folder.

        This may itself be interrupted at any point, and called again.
        """
        if self.is_unfinished:
            journal = read_json(self._journal)
            for name in reversed(_result_file_names(journal.get("coming"))):
                self._withdraw_new_file(name)
            for name in reversed(_result_file_names(journal.get("leaving"))):
                if os.path.lexists(self._old_files / name):
                    _move(self._old_files / name, self._folder / name)
            _write_ledger(self._ledger, _result_file_names(journal.get("files")))
            self._journal.unlink()
        shutil.rmtree(self._hidden_folder, ignore_errors=True)

    def _withdraw_new_file(self, name: str) -> None:
        """Move a new file back to where it waited, or leave an empty one there if it has been deleted.

        A file there shows that the withdrawal is done. Without it, a second call would take the restored old file for
        the new one.
        """
        waiting_file = self._new_files / name
        if waiting_file.exists():
            return
        if (self._folder / name).is_file():
            _move(self._folder / name, waiting_file)
        else:
            write_text(waiting_file, "")


def _refuse_obstacles(folder: Path, coming: Sequence[str], replaceable: Collection[str]) -> None:
    """Refuse to go on if a user's file or folder stands where a new file, or its folder, must go."""
    obstacles = [folder / name for name in coming if name not in replaceable and os.path.lexists(folder / name)]
    obstacles += [folder / name for name in coming if (folder / name).is_dir()]
    needed_folders = {folder, *((folder / name).parent for name in coming)}
    obstacles += [path for path in needed_folders if path.is_file()]
    if obstacles:
        problem = "is in the way, and stablepop did not write it. Move it, or choose another folder with --out."
        raise InputError(*(f"{path}: {problem}" for path in obstacles))


def replace_files(
    staging: Path,
    names: Sequence[str],
    folder: Path,
    ledger: Path,
    also_replaceable: Iterable[str] = (),
    last: str = "",
    kept: Iterable[str] = (),
) -> None:
    """Move the files `names` from `staging` into `folder`, and delete stablepop's other files there.

    If that fails, the folder is left as it was. Stablepop's files are those in the `ledger` and in `also_replaceable`.
    A file is left alone if its bytes are unchanged, or if it is among those `kept`, which need not be in `staging`.
    The file named `last` describes the others, so it is the first to leave and the last to come.
    """
    replacement = Replacement(folder, ledger)
    replacement.undo_if_unfinished()
    replaceable = listed_files(ledger) | set(also_replaceable)
    kept_names = set(kept)
    coming = [name for name in names if name not in kept_names and not same_bytes(staging / name, folder / name)]
    _refuse_obstacles(folder, coming, replaceable)
    obsolete = sorted(name for name in replaceable - set(names) if (folder / name).is_file())
    if not coming and not obsolete:
        _write_ledger(ledger, names)
        return
    if last in coming:
        coming.remove(last)
        coming.append(last)
    overwritten = [name for name in reversed(coming) if os.path.lexists(folder / name)]
    with MOVING_FILES:
        replacement.carry_out(staging, overwritten + obsolete, coming, names)
