"""Readers for every kind of input. A source is recognised from its files, and opened once for each content."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from threading import RLock

from stablepop.errors import InputError, listing
from stablepop.files import file_hash
from stablepop.names import did_you_mean
from stablepop.notes import note
from stablepop.scenario.document import File
from stablepop.scenario.populations import Borrow, Reading, SourcePopulation
from stablepop.sources.download.catalogue import DOWNLOADS, fetched_folder
from stablepop.sources.formats import builtin, hmd, un_bulk, un_text
from stablepop.sources.formats.tidy import open_tidy
from stablepop.sources.panels.lending import Lender
from stablepop.sources.regions import find_place
from stablepop.sources.source import Source

Opener = Callable[[list[Path]], Source]

# For each format: which of a folder's files are its own, and how to open them. Any other single file is a tidy table.
FORMATS: list[tuple[Callable[[list[Path]], list[Path]], Opener]] = [
    (un_text.recognise, un_text.open_un_text),
    (hmd.recognise, hmd.open_hmd),
    (un_bulk.recognise, un_bulk.open_un_bulk),
]
_opening = RLock()
_DATA_SUFFIXES = (".txt", ".csv", ".gz", ".tsv", ".xlsx", ".xls", ".zip")
_READING_KEYS = {*Reading.model_fields, "source"}


@dataclass(frozen=True)
class Located:
    """A source's files with their hashes. Equal values open the same source.

    `others` are the files of its folder that look like data and are not read. It is `loose` if it is no folder.
    """

    hashes: tuple[tuple[File, str], ...]
    opener: Opener | None
    others: tuple[str, ...] = ()
    loose: bool = False

    def open(
        self, given: SourcePopulation | None = None, skip_bad: bool = False, lender: Lender | None = None
    ) -> Source:
        """With `skip_bad`, a table's places that cannot be read are kept, each with its problem."""
        given = given or SourcePopulation(source=self.hashes[0][0].name)
        keyed = {key for key in given.model_fields_set & Reading.model_fields.keys() if getattr(given, key)}
        keyed |= {"borrow"} if lender else set()
        if self.opener and keyed and not self.loose:
            raise InputError(f"`{min(keyed)}` is for a table of your own, and this source is not one. Remove it.")
        if self.opener and not keyed:
            options, skip_bad = "", False
        else:
            options = given.model_dump_json(
                include=_READING_KEYS | {"years"} | ({"step"} if lender else set()), exclude_unset=True
            )
        with _opening:
            return _opened(self, options, skip_bad, lender)


@lru_cache(maxsize=4)
def _opened(located: Located, options: str, skip_bad: bool, lender: Lender | None) -> Source:
    files = [file for file, _ in located.hashes]
    if options or not located.opener:
        return open_tidy(files, SourcePopulation.model_validate_json(options), lender, skip_bad)
    source = located.opener([file for file in files if isinstance(file, Path)])
    unused = [note("files_unused", files=listing(located.others, 8))] if located.others else []
    return replace(source, notes=(*source.notes, *unused)) if unused else source


def lender_of(source: Source, borrow: Borrow) -> Lender:
    if (place := find_place(source, borrow.location, borrow.source)).problem:
        raise InputError(place.problem)
    return Lender(source, place, borrow.year, borrow.source)


def together(hashes: tuple[tuple[File, str], ...], keyed: bool) -> Located:
    """Files that a scenario lists. Unless they have keys of their own, they may be all of one format."""
    paths = [file for file, _ in hashes if isinstance(file, Path)]
    formats = FORMATS if len(paths) == len(hashes) and not keyed else []
    return Located(
        hashes, next((opener for recognise, opener in formats if recognise(paths) == paths), None), loose=True
    )


def _recognise(path: Path) -> tuple[list[Path], Opener | None, tuple[str, ...]]:
    """The files, their format's opener, and the names of the others. A `wpp` package always has many others."""
    # An unpacked download often has its files one folder down.
    for pattern in ("*", "*/*") if path.is_dir() else ("",):
        files = (
            sorted(file for file in path.glob(pattern) if file.is_file() and not file.name.startswith("."))
            if pattern
            else [path]
        )
        for recognise, opener in FORMATS:
            if own := recognise(files):
                if len({file.name for file in own}) < len(own):
                    raise InputError(f"{path}: holds several sources. Name one of its folders.")
                others = (file.name for file in files if file not in own and file.suffix.lower() in _DATA_SUFFIXES)
                return own, opener, () if opener is un_text.open_un_text else tuple(others)
    if path.is_dir():
        raise InputError(
            f"{path}: no known data in this folder. Expected the UN's bulk CSV files, the wpp packages' mxF.txt and "
            "its companions, or Human Mortality Database files. For other tables, list the files in `source`."
        )
    return [path], None, ()


@lru_cache(maxsize=16)
def _shipped_hash(file: Path, size: int, changed: int) -> str:
    """The package's own files are large beside a small run, and are read again only if they have been touched."""
    return file_hash(file)


def locate(name: str, path: Path) -> Located:
    """The source that a scenario calls `name`. `path` is where that name leads, if it is a path."""
    if name == "builtin":
        states = {file: file.stat() for file in builtin.FILES}
        hashes = {file: _shipped_hash(file, each.st_size, each.st_ctime_ns) for file, each in states.items()}
        return Located(tuple(hashes.items()), builtin.open_builtin)
    if name in DOWNLOADS and not path.exists():
        path = fetched_folder(name)
    elif not path.exists():
        hint = did_you_mean(name, ["builtin", *DOWNLOADS])
        raise InputError(
            f"'{name}' is neither a known source nor a file or folder ({path}).{hint} Paths start from the file that "
            "names them."
        )
    files, found, others = _recognise(path)
    try:
        return Located(tuple((file, file_hash(file)) for file in files), found, others, not path.is_dir())
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read ({error.strerror}). Check its permissions.") from None
