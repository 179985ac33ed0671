"""Hashing files, writing them so that none is ever seen half written, and finding the folders that we use."""

import atexit
import hashlib
import json
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

lazy from platformdirs import user_cache_path

PARTIAL = ".stablepop-partial"  # the ending of a file that is still being written


def file_hash(path: Path) -> str:
    """Return the SHA-256 hash of a file's content, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write to. That file replaces `path` only if the block raises no error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{uuid.uuid4().hex}{PARTIAL}")
    try:
        yield temporary
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def read_json(path: Path) -> dict[str, Any]:
    """Return the JSON object in a file, or an empty dictionary if the file is missing or damaged."""
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except OSError, ValueError:
        return {}
    return content if isinstance(content, dict) else {}


def write_text(path: Path, text: str) -> None:
    """Write or replace a text file all at once, in UTF-8 with Unix line endings."""
    with atomic(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def write_new(path: Path, content: bytes) -> bool:
    """Write a file unless it exists, and say whether it was written. A write that fails leaves no file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        file = path.open("xb")
    except FileExistsError:
        return False
    try:
        with file:
            file.write(content)
    except BaseException:
        path.unlink()
        raise
    return True


def is_utf8(path: Path | str) -> bool:
    """Say whether a file name is valid UTF-8. One from an old archive or another system may have another encoding."""
    return not any("\ud800" <= letter <= "\udfff" for letter in str(path))


def legible(path: Path | str) -> str:
    """Return a file name as text, with a question mark for each byte that is not UTF-8."""
    return str(path).encode(errors="replace").decode()


def can_write_in(folder: Path) -> bool:
    """Say whether files can be written in a folder, which is made if need be.

    This tries a temporary file, since permissions alone do not tell.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return True
    except OSError:
        return False


def link(file: Path, name: Path) -> bool:
    """Make `name` a hard link to `file`, replacing any file of that name. Return False if the file system cannot."""
    try:
        with atomic(name) as temporary:
            temporary.hardlink_to(file)
    except OSError:
        return False
    return True


def shipped(name: str) -> Path:
    """Return the path of a file that comes with stablepop, such as the Snakefile or a profile.

    It lies inside the package when that is installed from a wheel, and at the top of the repository in a checkout.
    """
    package = Path(__file__).parent
    return package / name if (package / name).exists() else package.parent.parent / name


def _user_folder(environment_variable: str) -> Path:
    """Return the folder that this environment variable names, or by default our folder in the user's cache."""
    return Path(os.environ.get(environment_variable) or user_cache_path("stablepop")).expanduser()


def data_folder() -> Path:
    """Return the folder in which downloads are kept."""
    return _user_folder("STABLEPOP_DATA")


@cache
def _temporary_folder() -> Path:
    """Return a folder that is removed when this process ends."""
    folder = tempfile.mkdtemp(prefix="stablepop-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def cache_folder() -> Path:
    """Return the folder in which large data files are kept once they have been converted.

    It is apart from the downloads, which may be read-only. If STABLEPOP_CACHE names no folder and the user's own cannot
    be written, it is a temporary folder.
    """
    folder = _user_folder("STABLEPOP_CACHE") / "converted"
    if os.environ.get("STABLEPOP_CACHE") or can_write_in(folder):
        return folder
    return _temporary_folder() / "converted"
