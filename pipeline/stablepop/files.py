"""Hashing files, and writing them so that none is ever seen half written."""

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

PARTIAL = ".stablepop-partial"


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary name, which replaces `path` only if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{uuid.uuid4().hex}{PARTIAL}")
    try:
        yield temporary
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def read_json(path: Path) -> dict[str, Any]:
    """Empty for a file that is missing or damaged."""
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def write_text(path: Path, text: str) -> None:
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
    """Say whether a name is text. One from an old archive or another system may be bytes of some other encoding."""
    return not any("\ud800" <= letter <= "\udfff" for letter in str(path))


def legible(path: Path | str) -> str:
    """Return a name as text, with a question mark for each byte that is not UTF-8."""
    return str(path).encode(errors="replace").decode()


def can_write_in(folder: Path) -> bool:
    """Make the folder if need be, and try a file in it: permissions alone do not tell."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return True
    except OSError:
        return False


def link(file: Path, name: Path) -> bool:
    """Make `name` another name of `file`, in place of whatever it was. False where the file system cannot."""
    try:
        with atomic(name) as temporary:
            temporary.hardlink_to(file)
    except OSError:
        return False
    return True


def shipped(name: str) -> Path:
    """The Snakefile or a profile: inside the package when installed from a wheel, and at the top of a checkout."""
    package = Path(__file__).parent
    return package / name if (package / name).exists() else package.parent.parent / name


def _folder(variable: str) -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get(variable) or user_cache_path("stablepop")).expanduser()


def data_folder() -> Path:
    """Where downloads are kept."""
    return _folder("STABLEPOP_DATA")


@cache
def _temporary_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="stablepop-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def cache_folder() -> Path:
    """Where large files are kept once converted. Apart from the downloads, which may be read-only.

    If no folder was named and the user's own cannot be written, they are kept only until the process ends.
    """
    folder = _folder("STABLEPOP_CACHE") / "converted"
    if os.environ.get("STABLEPOP_CACHE") or can_write_in(folder):
        return folder
    return _temporary_folder() / "converted"
