"""Tuning the C library's memory allocator for work that makes and frees many large arrays."""

import sys
lazy import ctypes

# The codes of two of `mallopt`'s options, from glibc's malloc.h.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3


def keep_freed_memory() -> None:
    """Have this process keep freed memory for reuse. This does nothing except on Linux.

    By default glibc hands each large array back to the system, and faults it in again for the next, page by page.
    """
    if sys.platform == "linux":
        mallopt = getattr(ctypes.CDLL(None), "mallopt", None)
        if mallopt is not None:
            mallopt(_M_TRIM_THRESHOLD, 2**28)  # keep up to 256 MB of freed memory
            mallopt(_M_MMAP_THRESHOLD, 2**25)  # serve arrays of up to 32 MB from it
