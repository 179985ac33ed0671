"""Hashing files, and writing them so that none is ever seen half written."""

import hashlib
import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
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


def cache_folder() -> Path:
    """Where large files are kept once converted. Apart from the downloads, which may be read-only."""
    return _folder("STABLEPOP_CACHE") / "converted"
