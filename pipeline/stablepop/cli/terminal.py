"""What all commands share: their exit codes, and how they print paths, errors and tables."""

import os
import sys
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

# Exit codes
SUCCEEDED = 0
FAILED = 1  # the work could not be done, or `check` found a difference
BAD_INPUT = 2

_WIDEST_CELL = 48  # characters


def with_relative_paths(text: object) -> str:
    """Return the text with each path under the working directory made relative to it."""
    working_directory = Path.cwd()
    if working_directory == working_directory.parent:  # in the root folder, every slash would be removed
        return str(text)
    return str(text).replace(f"{working_directory}{os.sep}", "")


def print_error(message: object) -> None:
    """Print a message to standard error, with relative paths."""
    print(with_relative_paths(message), file=sys.stderr)


def number_and_noun(number: int, noun: str) -> str:
    """Return a number with its noun, like "1 warning" or "1,200 warnings"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Return rows of cells as indented lines with their columns aligned. A long cell is cut, unless it ends its row."""
    shortened_rows = []
    for *cells, last_cell in rows:
        shortened = [cell if len(cell) <= _WIDEST_CELL else f"{cell[: _WIDEST_CELL - 1]}…" for cell in cells]
        shortened_rows.append([*shortened, last_cell])
    widths = [max(map(len, column)) for column in zip_longest(*shortened_rows, fillvalue="")]
    lines = []
    for row in shortened_rows:
        padded = [cell.ljust(width) for cell, width in zip(row, widths, strict=False)]
        lines.append("  " + "  ".join(padded).rstrip())
    return lines
