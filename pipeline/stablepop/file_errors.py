"""Plain messages for a file that could not be read or written, whichever library raised the error."""

import errno
import os
import re
from collections.abc import Iterator
from pathlib import Path

from stablepop.files import PARTIAL, legible

_POLARS_ERROR_NUMBER = re.compile(r"\(os error (\d+)\)|Os \{ code: (\d+)")
_OUT_OF_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_SPACE_OR_QUOTE = r"[\s\"']"


def _error_and_causes(error: BaseException) -> Iterator[BaseException]:
    """Yield the error and all that led to it. xlsxwriter and Snakemake also carry a cause as an argument."""
    errors = [error]
    for current in errors:  # the list grows as causes are found
        yield current
        grouped = getattr(current, "exceptions", ())
        for cause in (current.__cause__, current.__context__, *current.args, *grouped):
            if isinstance(cause, BaseException) and cause not in errors:
                errors.append(cause)


def _as_os_error(error: BaseException) -> OSError | None:
    """Return the operating system's error that this one stands for, or None if it is of another kind.

    Polars gives the system's error number only inside the text of its message.
    """
    if isinstance(error, OSError) and error.errno:
        return error
    if match := _POLARS_ERROR_NUMBER.search(str(error)):
        error_number = int(match[1] or match[2])
        return OSError(error_number, os.strerror(error_number))
    return error if isinstance(error, OSError) else None


def _is_temporary(path: str) -> bool:
    """Say whether a path is one of our temporary files, or lies in one of our temporary folders."""
    return any(part.startswith(".stablepop-") or part.endswith(PARTIAL) for part in Path(path).parts)


def _path_to_show(error: OSError) -> str:
    """Return the path that an error names, or "" if none. A temporary path is replaced by its folder."""
    paths = [os.fsdecode(path) for path in (error.filename, error.filename2) if isinstance(path, str | bytes | Path)]
    for path in paths:
        if not _is_temporary(path):
            return path
    return str(Path(paths[0]).parent) if paths else ""


def _unencodable_name(error: UnicodeEncodeError) -> str:
    """Return the file name around the character that could not be encoded, with "?" for each such character."""
    before = re.split(_SPACE_OR_QUOTE, error.object[: error.start])[-1]
    after = re.split(_SPACE_OR_QUOTE, error.object[error.start :])[0]
    return legible(before + after)


def file_problem(error: BaseException, place: object) -> str | None:
    """Return a message that says what kept a file from being read or written, and what to do.

    Return None for an error of another kind. The message names `place` if the error names no file.
    """
    causes = list(_error_and_causes(error))
    for cause in causes:
        if isinstance(cause, UnicodeEncodeError) and cause.reason == "surrogates not allowed":
            return f"{_unencodable_name(cause)}: this name is not UTF-8 where it shows '?'. Rename the file or folder."

    for cause in causes:
        os_error = _as_os_error(cause)
        if os_error and os_error.errno in _OUT_OF_SPACE:
            where = "on the disk" if os_error.errno == errno.ENOSPC else f"within your limits ({os_error.strerror})"
            return f"{_path_to_show(os_error) or place}: No space left {where}. Free some, and try again."

    # Only the error and its direct cause count here. A fault in the code that happens to follow, say, a missing file
    # must still be reported as a fault.
    os_error = _as_os_error(error) or _as_os_error(error.__cause__ or error)
    if not os_error:
        return None
    return (
        f"{_path_to_show(os_error) or place}: {os_error.strerror or os_error}. Check the path, its permissions and the "
        "free space, and close any program that has it open."
    )
