"""Replacing our files in a folder, touching none that stablepop did not write."""

import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from stablepop.errors import InputError
from stablepop.files import file_hash, read_json, write_text

_OUR_NAMES = re.compile(r"(figures/)?[\w-]+\.(parquet|md|html|svg|png|json|csv|xlsx)")


def listed_files(record: Path) -> set[str]:
    """The files that a ledger or a provenance file names. Anything unlike our own names is ignored."""
    names = read_json(record).get("files")
    return (
        {name for name in names if isinstance(name, str) and _OUR_NAMES.fullmatch(name)}
        if isinstance(names, list)
        else set()
    )


def _same(one: Path, other: Path) -> bool:
    return other.is_file() and one.stat().st_size == other.stat().st_size and file_hash(one) == file_hash(other)


def _record(ledger: Path, names: Iterable[str]) -> None:
    write_text(ledger, json.dumps({"files": sorted(names)}))


def replace_files(
    staging: Path, names: Sequence[str], folder: Path, ledger: Path, also_ours: Iterable[str] = (), last: str = ""
) -> None:
    """Make `folder` hold `names` from `staging`, and none of our older files. Unchanged files are left alone.

    `ledger` names what is ours, and is extended before anything moves, so that a killed run can be taken up.
    The file `last` is absent while the others move: it marks a complete set.
    """
    ours = listed_files(ledger) | set(also_ours)
    changed = [name for name in names if not _same(staging / name, folder / name)]
    blocked = [path for name in changed if ((path := folder / name).exists() and name not in ours) or path.is_dir()]
    blocked += [parent for parent in {folder, *((folder / name).parent for name in changed)} if parent.is_file()]
    if blocked:
        raise InputError(
            *(
                f"{path}: is in the way, and stablepop did not write it. Move it, or choose another folder with --out."
                for path in blocked
            )
        )
    _record(ledger, ours | set(names))
    stale = ours - set(names)
    if last and (changed or stale):
        (folder / last).unlink(missing_ok=True)
        changed = [*(name for name in changed if name != last), last]
    for name in stale:
        if (folder / name).is_file():
            (folder / name).unlink()
    for name in changed:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (staging / name).touch()  # a link has the time of its first name, and other workflows go by times
        (staging / name).replace(folder / name)
    _record(ledger, names)
