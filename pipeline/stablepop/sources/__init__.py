"""Readers for every kind of input. A source is recognised from its files, and opened once for each content."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from threading import RLock

from stablepop.errors import InputError
from stablepop.files import file_hash
from stablepop.names import did_you_mean
from stablepop.scenario.populations import Reading
from stablepop.sources.download.catalogue import DOWNLOADS, fetched_folder
from stablepop.sources.formats import builtin, hmd, un_bulk, un_text
from stablepop.sources.formats.tidy import open_tidy
from stablepop.sources.source import Source

Opener = Callable[[list[Path]], Source]

# For each format: which of a folder's files are its own, and how to open them. Any other single file is a tidy table.
FORMATS: list[tuple[Callable[[list[Path]], list[Path]], Opener]] = [
    (un_text.recognise, un_text.open_un_text),
    (hmd.recognise, hmd.open_hmd),
    (un_bulk.recognise, un_bulk.open_un_bulk),
]
_opening = RLock()


@dataclass(frozen=True)
class Located:
    """A source's files with their hashes. Equal values open the same source."""

    hashes: tuple[tuple[Path, str], ...]
    opener: Opener | None

    def open(self, reading: Reading | None = None, skip_bad: bool = False) -> Source:
        """With `skip_bad`, a tidy table's places that cannot be read are kept, each with its problem."""
        options = (reading or Reading()).model_dump_json(include=set(Reading.model_fields), exclude_defaults=True)
        if self.opener and options != "{}":
            raise InputError(
                "sheet, columns, decimal and per are for a tidy table, and this source is not one. Remove them."
            )
        with _opening:
            return _opened(self, options, skip_bad and not self.opener)


@lru_cache(maxsize=4)
def _opened(located: Located, options: str, skip_bad: bool) -> Source:
    files = [file for file, _ in located.hashes]
    return (
        located.opener(files) if located.opener else open_tidy(files[0], Reading.model_validate_json(options), skip_bad)
    )


def _recognised(path: Path) -> tuple[list[Path], Opener | None]:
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
                return own, opener
    if path.is_dir():
        raise InputError(
            f"{path}: no known data in this folder. Expected the UN's bulk CSV files, the wpp packages' mxF.txt and "
            "its companions, or Human Mortality Database files. For a tidy table, name the file itself."
        )
    return [path], None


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
    files, found = _recognised(path)
    try:
        return Located(tuple((file, file_hash(file)) for file in files), found)
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read ({error.strerror}). Check its permissions.") from None
