"""Replacing our files in a folder, all or none, and touching none that stablepop did not write."""

import json
import os
import re
import shutil
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from threading import RLock

from stablepop.errors import InputError
from stablepop.files import file_hash, read_json, write_text

RESULTS_LEDGER = "published.json"
MOVING_FILES = RLock()  # held while a folder is between old and new, so that Ctrl-C can wait for that to pass
_OUR_NAMES = re.compile(r"(figures/)?[\w-]+\.(parquet|md|html|svg|png|json|csv|xlsx)")


def _our_names(names: object) -> list[str]:
    """Anything unlike our own names is ignored, so that no record can point outside its folder."""
    if not isinstance(names, list):
        return []
    return [name for name in names if isinstance(name, str) and _OUR_NAMES.fullmatch(name)]


def listed_files(record: Path) -> set[str]:
    """Return the files that a ledger or a provenance file names."""
    return set(_our_names(read_json(record).get("files")))


def same_bytes(one: Path, other: Path) -> bool:
    """Say whether the `other` file exists, and is a copy of the first."""
    return other.is_file() and one.stat().st_size == other.stat().st_size and file_hash(one) == file_hash(other)


def _write_ledger(ledger: Path, names: Iterable[str]) -> None:
    if listed_files(ledger) != set(names):
        write_text(ledger, json.dumps({"files": sorted(names)}))


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


class Replacement:
    """The exchange of a folder's old files for new ones, which can be undone for as long as its journal exists.

    The new files wait in a hidden folder inside the folder itself, and the old ones are set aside there. So every step
    is a renaming on one disk, and undoing it needs neither free space nor the cache. All the old files leave before a
    new one comes, so even a process that is killed leaves no old file beside a new one.
    """

    def __init__(self, folder: Path, ledger: Path) -> None:
        self._folder = folder
        self._ledger = ledger
        self._hidden = folder / f".stablepop-replacing-{ledger.stem.removeprefix('.stablepop-')}"
        self._old = self._hidden / "old"
        self._new = self._hidden / "new"
        self._journal = self._hidden / "journal.json"

    @property
    def is_unfinished(self) -> bool:
        return self._journal.exists()

    def carry_out(self, staging: Path, leaving: Sequence[str], coming: Sequence[str], names: Sequence[str]) -> None:
        """Take the files `leaving` away and bring those `coming` from `staging`. The ledger then lists `names`."""
        try:
            for name in coming:
                (self._new / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.move(staging / name, self._new / name)  # which copies, if the folder is on another disk
                (self._new / name).touch()  # a link has the time of its first name, and other workflows go by times
            journal = {"leaving": leaving, "coming": coming, "files": sorted(listed_files(self._ledger))}
            write_text(self._journal, json.dumps(journal))
            for name in leaving:
                _move(self._folder / name, self._old / name)
            for name in coming:
                _move(self._new / name, self._folder / name)
            _write_ledger(self._ledger, names)
            self._journal.unlink()
        finally:
            with suppress(OSError):  # the journal then stays, for the next run
                self.settle()

    def settle(self) -> None:
        """Undo the exchange if it is unfinished, and clear up after it. This too may be stopped and begun again."""
        if self.is_unfinished:
            journal = read_json(self._journal)
            for name in reversed(_our_names(journal.get("coming"))):
                self._take_back(name)
            for name in reversed(_our_names(journal.get("leaving"))):
                if os.path.lexists(self._old / name):
                    _move(self._old / name, self._folder / name)
            _write_ledger(self._ledger, _our_names(journal.get("files")))
            self._journal.unlink()
        shutil.rmtree(self._hidden, ignore_errors=True)

    def _take_back(self, name: str) -> None:
        """Return a new file to where it waited, which marks it as being out of the folder."""
        if (self._new / name).exists():
            return
        if (self._folder / name).is_file():
            _move(self._folder / name, self._new / name)
        else:
            write_text(self._new / name, "")


def replace_files(
    staging: Path,
    names: Sequence[str],
    folder: Path,
    ledger: Path,
    also_ours: Iterable[str] = (),
    last: str = "",
    kept: Iterable[str] = (),
) -> None:
    """Make `folder` hold `names` from `staging` and none of our older files, or else leave it as it was.

    `ledger` names what is ours. Unchanged files are left alone, and so are those `kept`. The file `last`, which
    describes the others, is the first to leave and the last to come.
    """
    replacement = Replacement(folder, ledger)
    replacement.settle()
    ours = listed_files(ledger) | set(also_ours)
    unchanged = set(kept)
    coming = [name for name in names if name not in unchanged and not same_bytes(staging / name, folder / name)]
    blocked = [folder / name for name in coming if name not in ours and os.path.lexists(folder / name)]
    blocked += [folder / name for name in coming if (folder / name).is_dir()]
    blocked += [parent for parent in {folder, *((folder / name).parent for name in coming)} if parent.is_file()]
    if blocked:
        raise InputError(
            *(
                f"{path}: is in the way, and stablepop did not write it. Move it, or choose another folder with --out."
                for path in blocked
            )
        )
    stale = sorted(name for name in ours - set(names) if (folder / name).is_file())
    if not coming and not stale:
        _write_ledger(ledger, names)
        return
    coming.sort(key=lambda name: name == last)
    leaving = [name for name in reversed(coming) if os.path.lexists(folder / name)] + stale
    with MOVING_FILES:
        replacement.carry_out(staging, leaving, coming, names)
