"""What all commands share: their exit codes, and how they print paths and errors."""

import os
import sys
from pathlib import Path

# Exit codes
SUCCEEDED = 0
FAILED = 1
BAD_INPUT = 2


def with_relative_paths(text: object) -> str:
    """Return the text with each path under the working directory made relative to it."""
    working_directory = Path.cwd()
    if working_directory == working_directory.parent:  # every path is under the root
        return str(text)
    return str(text).replace(f"{working_directory}{os.sep}", "")


def print_error(message: object) -> None:
    """Print a message to standard error, with relative paths."""
    print(with_relative_paths(message), file=sys.stderr)


def count_of(number: int, noun: str) -> str:
    """Return a number with its noun, like "1 warning" or "1,200 warnings"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"
