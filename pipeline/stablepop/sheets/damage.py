"""The libraries that read files raise many kinds of error on a damaged one, and may panic."""

from collections.abc import Iterator
from contextlib import contextmanager

from stablepop.errors import InputError


@contextmanager
def undamaged(kind: str) -> Iterator[None]:
    """Inside, any failure is the file's."""
    try:
        yield
    except InputError, KeyboardInterrupt, SystemExit, GeneratorExit:
        raise
    except BaseException:
        raise InputError(f"is damaged, or is not {kind}. Download it again, or save it as xlsx or CSV.") from None
