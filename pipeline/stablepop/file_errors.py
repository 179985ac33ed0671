"""Putting a file that could not be read or written into words, whichever library met it."""

import errno
import os
import re
from collections.abc import Iterator
from pathlib import Path

from stablepop.files import PARTIAL, legible

_FROM_POLARS = re.compile(r"\(os error (\d+)\)|Os \{ code: (\d+)")
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def _causes(error: BaseException) -> Iterator[BaseException]:
    """Yield the error and all that led to it. xlsxwriter and Snakemake also carry a cause as an argument."""
    errors = [error]
    for current in errors:
        yield current
        for cause in (current.__cause__, current.__context__, *current.args, *getattr(current, "exceptions", ())):
            if isinstance(cause, BaseException) and cause not in errors:
                errors.append(cause)


def _system_error(error: BaseException) -> OSError | None:
    """Return what the system said. Polars gives only its number, in a text."""
    if isinstance(error, OSError) and error.errno:
        return error
    if found := _FROM_POLARS.search(str(error)):
        number = int(found[1] or found[2])
        return OSError(number, os.strerror(number))
    return error if isinstance(error, OSError) else None


def _file_named(error: OSError) -> str:
    """Return the name that the user knows, in place of a temporary one."""
    names = [os.fsdecode(name) for name in (error.filename, error.filename2) if isinstance(name, str | bytes | Path)]
    for name in names:
        if not any(part.startswith(".stablepop-") or part.endswith(PARTIAL) for part in Path(name).parts):
            return name
    return str(Path(names[0]).parent) if names else ""


def file_problem(error: BaseException, place: object) -> str | None:
    """Say what kept a file from being read or written, and what to do. Return None for an error of another kind.

    `place` is named if the error names no file.
    """
    causes = list(_causes(error))
    for cause in causes:
        if isinstance(cause, UnicodeEncodeError) and cause.reason == "surrogates not allowed":
            before = re.split(r"[\s\"']", cause.object[: cause.start])[-1]
            after = re.split(r"[\s\"']", cause.object[cause.start :])[0]
            return f"{legible(before + after)}: this name is not UTF-8 where it shows '?'. Rename the file or folder."
    for refusal in filter(None, map(_system_error, causes)):
        if refusal.errno in _NO_ROOM:
            reason = "on the disk" if refusal.errno == errno.ENOSPC else f"within your limits ({refusal.strerror})"
            return f"{_file_named(refusal) or place}: No space left {reason}. Free some, and try again."
    # A fault in the code that happens to follow, say, a missing file must still be reported as a fault.
    other = _system_error(error) or _system_error(error.__cause__ or error)
    if not other:
        return None
    return (
        f"{_file_named(other) or place}: {other.strerror or other}. Check the path, its permissions and the free "
        "space, and close any program that has it open."
    )
