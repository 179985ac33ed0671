"""What another machine needs besides stablepop itself to run a project's scenarios: extras and downloads.

The scenarios are read as plain YAML, so that this is known before anything is installed or fetched here.
"""

import gzip
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from stablepop.decoding import GZIP_MAGIC
from stablepop.errors import InputError
from stablepop.scenario.config import CONFIG, request
from stablepop.scenario.document import read_document
from stablepop.sheets.stata_r import is_stata_or_r
from stablepop.sources.download.catalogue import DOWNLOADS

_SIGNATURE_BYTES = 32  # so much of a file's start tells its format
_UNREADABLE = (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)


class ProjectNeeds(NamedTuple):
    """The extras of pyproject.toml to install, and the sources to fetch."""

    extras: set[str]
    downloads: set[str]


def _strings(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Yield every string in a YAML document, with the key that it stands under."""
    if isinstance(value, str):
        yield key, value
    elif isinstance(value, list):
        for item in value:
            yield from _strings(item, key)
    elif isinstance(value, dict):
        for inner_key, item in value.items():
            yield from _strings(item, inner_key)


def _signatures(path: Path) -> Iterator[bytes]:
    """Yield the first bytes of a file, and of whatever is packed in it."""
    with path.open("rb") as file:
        signature = file.read(_SIGNATURE_BYTES)
    yield signature
    if signature.startswith(GZIP_MAGIC):
        with gzip.open(path) as unpacked:
            yield unpacked.read(_SIGNATURE_BYTES)
    elif zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            for name in archive.namelist():
                with archive.open(name) as member:
                    yield member.read(_SIGNATURE_BYTES)


def _is_file_of_stata_or_r(path: Path) -> bool:
    """Say whether this is a data file of Stata or R, or an archive that holds one."""
    with suppress(*_UNREADABLE):
        return path.is_file() and any(map(is_stata_or_r, _signatures(path)))
    return False


def _scenario_files(project: Path) -> list[Path]:
    """Return the scenario files that the project's config.yaml lists, or else those that `init`'s config would."""
    with suppress(InputError):
        return list(request(config_file=project / CONFIG).scenarios.values())
    return sorted(project.glob("scenarios/*.yaml"))


def needs_of(project: Path) -> ProjectNeeds:
    """Return what the project's scenarios need. One that is not YAML is passed over, and `check` will tell of it."""
    needs = ProjectNeeds(extras=set(), downloads=set())
    for file in _scenario_files(project):
        with suppress(InputError):
            document = read_document(file)
            for key, text in set(_strings(document.data)):
                if key == "source" and text in DOWNLOADS and not document.path(text).exists():
                    needs.downloads.add(text)
                elif _is_file_of_stata_or_r(document.path(text)):
                    needs.extras.add("stata-r")
    return needs
