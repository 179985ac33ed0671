"""Ctrl-C and SIGTERM, which end a run alike.

Snakemake's own SIGTERM handler takes a lock that the interrupted thread may hold, and then waits for ever. Its
scheduler installs that handler as it starts, so the Snakefile's `onstart` puts ours back.
"""

import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from stablepop.outputs.ledger import MOVING_FILES

Handler = Callable[[int, FrameType | None], object]
_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_SAME_SIGNAL = 2  # seconds
_LONGEST_MOVE = 10  # seconds; after them a disk is taken to hang, and the next run mends the folder


def exit_at_once(*_: object) -> None:
    """For jobs on this process's threads. Snakemake would wait for them, but every write is atomic.

    Only a job that is moving its results into their folder is waited for.
    """
    try:
        MOVING_FILES.acquire(timeout=_LONGEST_MOVE)
        show_cursor = "\x1b[?25h" if sys.stdout.isatty() else ""
        os.write(2, f"{show_cursor}\nInterrupted. Run again to go on from here.\n".encode())
    finally:
        os._exit(1)


class _CancelJobs:
    """For jobs anywhere else, which Snakemake cancels on a KeyboardInterrupt.

    A signal to the whole group comes twice, as `stablepop run` passes its own on, and must not stop the cancelling.
    """

    last = float("-inf")

    def __call__(self, number: int, frame: FrameType | None) -> None:
        if any(each.f_globals.get("__name__") == "logging" for each, _ in traceback.walk_stack(frame)):
            # Snakemake's log handler would swallow the exception, and the run would go on.
            threading.Timer(0.01, os.kill, (os.getpid(), number)).start()
        elif time.monotonic() - self.last > _SAME_SIGNAL:
            self.last = time.monotonic()
            raise KeyboardInterrupt


def _stop_with(handler: Handler) -> None:
    for number in _SIGNALS:
        signal.signal(number, handler)


def install_stop_handlers(jobs_on_threads: bool) -> None:
    if threading.current_thread() is threading.main_thread():
        _stop_with(exit_at_once if jobs_on_threads else _CancelJobs())


@contextmanager
def handling_stop_signals(handler: Handler) -> Iterator[None]:
    earlier = {number: signal.getsignal(number) for number in _SIGNALS}
    _stop_with(handler)
    try:
        yield
    finally:
        for number, each in earlier.items():
            signal.signal(number, each)
