"""Sharing the processor's cores.

Each of our threads computes a shard or a stage, so the linear algebra library (BLAS) must not start more beside them.
"""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from threading import Lock
from typing import Any

lazy from threadpoolctl import ThreadpoolController


def available_cores() -> int:
    """Return the number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _OneBlasThread:
    """The type of `one_blas_thread`, which limits BLAS to one thread inside a `with one_blas_thread():` block.

    The limit holds for the whole process. So the first thread to enter such a block sets it, and the last to leave
    lifts it.
    """

    def __init__(self) -> None:
        self._lock = Lock()
        self._open_blocks = 0
        self._limit = ExitStack()
        self._controller: Any = None

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if self._open_blocks == 0:
                if self._controller is None:
                    self._controller = ThreadpoolController()
                self._limit.enter_context(self._controller.limit(limits=1, user_api="blas"))
            self._open_blocks += 1
        try:
            yield
        finally:
            with self._lock:
                self._open_blocks -= 1
                if self._open_blocks == 0:
                    self._limit.close()


one_blas_thread = _OneBlasThread()
