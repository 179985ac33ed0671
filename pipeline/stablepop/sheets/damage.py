"""Reporting a damaged file as bad input. The libraries that read one raise many kinds of error, and may panic."""

from collections.abc import Iterator
from contextlib import contextmanager

from stablepop.errors import InputError


@contextmanager
def undamaged(kind: str) -> Iterator[None]:
    """Turn any failure in the block into an input error: the file is damaged, or is not `kind`, like "a workbook"."""
    try:
        yield
    except InputError, KeyboardInterrupt, SystemExit, GeneratorExit:
        raise
    except BaseException:  # a panic in a library written in Rust is not an Exception
        raise InputError(f"is damaged, or is not {kind}. Download it again, or save it as xlsx or CSV.") from None
