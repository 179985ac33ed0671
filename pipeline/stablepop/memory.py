"""How a process of ours asks the system for memory."""

import sys


def keep_freed_memory() -> None:
    """glibc hands each large array back to the system, and faults it in again for the next, page by page."""
    if sys.platform == "linux":
        import ctypes

        trim_threshold, mmap_threshold = -1, -3
        mallopt = getattr(ctypes.CDLL(None), "mallopt", lambda *_: None)
        mallopt(trim_threshold, 2**28)
        mallopt(mmap_threshold, 2**25)
