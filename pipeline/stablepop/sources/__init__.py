"""Readers for every kind of input. A source is recognised from its files, and opened once for each content."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from threading import RLock
from typing import NamedTuple

from stablepop.errors import InputError, listing
from stablepop.files import file_hash
from stablepop.names import did_you_mean
from stablepop.notes import note
from stablepop.scenario.document import File
from stablepop.scenario.populations import Borrow, SourcePopulation, TableReadingKeys
from stablepop.sources.download.catalogue import DOWNLOADS, fetched_folder
from stablepop.sources.formats import builtin, hmd, un_bulk, un_text
from stablepop.sources.formats.tidy import open_tidy
from stablepop.sources.panels.donor import Donor
from stablepop.sources.regions import find_place
from stablepop.sources.source import Source

type Opener = Callable[[list[Path]], Source]


class SourceFormat(NamedTuple):
    """A publisher's layout of files. `recognise` picks its files from a list, and `opener` reads those."""

    recognise: Callable[[list[Path]], list[Path]]
    opener: Opener


# A single file that is in none of these formats is read as a user's own table.
FORMATS = [
    SourceFormat(un_text.recognise, un_text.open_un_text),
    SourceFormat(hmd.recognise, hmd.open_hmd),
    SourceFormat(un_bulk.recognise, un_bulk.open_un_bulk),
]
_opening_lock = RLock()  # keeps two threads from reading the same source at once
_DATA_SUFFIXES = (".txt", ".csv", ".gz", ".tsv", ".xlsx", ".xls", ".zip")
_READING_KEYS = {*TableReadingKeys.model_fields, "source", "years"}  # the keys of a population that change what is read


@dataclass(frozen=True)
class Located:
    """A source that has been found but not yet read. Equal values open the same source.

    - `hashes` has each of its files, with the hash of the file's content.
    - `opener` reads the files if they are in a publisher's format. It is None for a user's own tables.
    - `others` names the files in its folder that look like data but are not read.
    - `listed` is true if the scenario names the files themselves, and not their folder. Such files can be read as a
      user's own tables even if they are in a publisher's format.
    """

    hashes: tuple[tuple[File, str], ...]
    opener: Opener | None
    others: tuple[str, ...] = ()
    listed: bool = False

    def open(self, entry: SourcePopulation | None = None, skip_bad: bool = False, donor: Donor | None = None) -> Source:
        """Return the source, read as a scenario's `entry` says. What it lacks is borrowed from the `donor`, if any.

        With `skip_bad`, a place of a user's table that cannot be read raises no error, and is kept with its problem.
        """
        if entry is None:
            first_file, _ = self.hashes[0]
            entry = SourcePopulation(source=first_file.name)
        table_keys = {
            key for key in entry.model_fields_set & TableReadingKeys.model_fields.keys() if getattr(entry, key)
        }
        if donor:
            table_keys.add("borrow")
        if self.opener and table_keys and not self.listed:
            raise InputError(f"`{min(table_keys)}` is for a table of your own, and this source is not one. Remove it.")
        if self.opener and not table_keys:
            options = ""
            skip_bad = False
        else:
            included = _READING_KEYS | {"step"} if donor else _READING_KEYS
            options = entry.model_dump_json(include=included, exclude_unset=True)
        with _opening_lock:
            return _opened(self, options, skip_bad, donor)


@lru_cache(maxsize=4)
def _opened(located: Located, options: str, skip_bad: bool, donor: Donor | None) -> Source:
    """Read a source. `options` are the entry's keys as JSON, which can be hashed, or empty for a publisher's format."""
    files = [file for file, _ in located.hashes]
    if options or not located.opener:
        return open_tidy(files, SourcePopulation.model_validate_json(options), donor, skip_bad)
    source = located.opener([file for file in files if isinstance(file, Path)])
    if not located.others:
        return source
    return replace(source, notes=(*source.notes, note("files_unused", files=listing(located.others, 8))))


def donor_of(source: Source, borrow: Borrow) -> Donor:
    """Return the donor that a `borrow` names in this source. Refuse a place that cannot be read."""
    place = find_place(source, borrow.location, borrow.source)
    if place.problem:
        raise InputError(place.problem)
    return Donor(source, place, borrow.year, borrow.source)


def locate_files(hashes: tuple[tuple[File, str], ...], keyed: bool) -> Located:
    """Return the files that a scenario lists under one `source`, as one source.

    They are read in a publisher's format if all of them are in it, unless `keyed` says that they have reading keys.
    """
    paths = [file for file, _ in hashes if isinstance(file, Path)]
    if len(paths) == len(hashes) and not keyed:
        for recognise, opener in FORMATS:
            if recognise(paths) == paths:
                return Located(hashes, opener, listed=True)
    return Located(hashes, None, listed=True)


def _candidate_files(path: Path) -> Iterator[list[Path]]:
    """Yield each list of files in which to look for a publisher's format."""
    if not path.is_dir():
        yield [path]
        return
    for pattern in ("*", "*/*"):  # an unpacked download often has its files one folder down
        yield sorted(file for file in path.glob(pattern) if file.is_file() and not file.name.startswith("."))


def _recognise(path: Path) -> tuple[list[Path], Opener | None, tuple[str, ...]]:
    """Return the files to read at this path, the opener of their format, and the names of the unread data files."""
    for candidates in _candidate_files(path):
        for recognise, opener in FORMATS:
            files = recognise(candidates)
            if not files:
                continue
            if len({file.name for file in files}) < len(files):
                raise InputError(f"{path}: holds several sources. Name one of its folders.")
            if opener is un_text.open_un_text:  # a `wpp` package always has many unread files, which need no note
                return files, opener, ()
            unread = [file for file in candidates if file not in files]
            return files, opener, tuple(file.name for file in unread if file.suffix.lower() in _DATA_SUFFIXES)
    if path.is_dir():
        raise InputError(
            f"{path}: no known data in this folder. Expected the UN's bulk CSV files, the wpp packages' mxF.txt and "
            "its companions, or Human Mortality Database files. For other tables, list the files in `source`."
        )
    return [path], None, ()


@lru_cache(maxsize=16)
def _built_in_hash(file: Path, size: int, changed_at: int) -> str:
    """Return the hash of a built-in file. It is slow beside a small run, so is kept until the size or time changes."""
    return file_hash(file)


def _locate_built_in() -> Located:
    hashes = []
    for file in builtin.FILES:
        status = file.stat()
        hashes.append((file, _built_in_hash(file, status.st_size, status.st_ctime_ns)))
    return Located(tuple(hashes), builtin.open_builtin)


def locate(name: str, path: Path) -> Located:
    """Find and hash the source that a scenario calls `name`. `path` is where that name leads, if it is a path."""
    if name == "builtin":
        return _locate_built_in()
    if name in DOWNLOADS and not path.exists():
        path = fetched_folder(name)
    elif not path.exists():
        hint = did_you_mean(name, ["builtin", *DOWNLOADS])
        raise InputError(
            f"'{name}' is neither a known source nor a file or folder ({path}).{hint} Paths start from the file that "
            "names them."
        )
    files, opener, unread = _recognise(path)
    try:
        return Located(tuple((file, file_hash(file)) for file in files), opener, unread, listed=not path.is_dir())
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read ({error.strerror}). Check its permissions.") from None
