"""Handling Ctrl-C and SIGTERM, which both end a run in the same way.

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

from stablepop.results.ledger import MOVING_FILES

type SignalHandler = Callable[[int, FrameType | None], object]

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_REPEAT_SECONDS = 2  # a signal this soon after another is taken to be the same one
_RETRY_SECONDS = 0.01
_LONGEST_MOVE_SECONDS = 10  # after this a disk is taken to hang, and the next run repairs the folder
_SHOW_CURSOR = "\x1b[?25h"  # a progress bar hides it


def exit_at_once(*_: object) -> None:
    """End this process without waiting for the jobs on its threads, as Snakemake would.

    That is safe because every write is atomic. Only a job that is moving results into their folder is waited for.
    """
    try:
        MOVING_FILES.acquire(timeout=_LONGEST_MOVE_SECONDS)
        show_cursor = _SHOW_CURSOR if sys.stdout.isatty() else ""
        os.write(2, f"{show_cursor}\nInterrupted. Run again to go on from here.\n".encode())
    finally:
        os._exit(1)


class _CancelJobs:
    """A signal handler that raises KeyboardInterrupt, on which Snakemake cancels its jobs in other processes.

    A signal to the whole process group comes twice, as `stablepop run` passes its own on. The second is ignored, so
    that it does not interrupt the cancelling.
    """

    def __init__(self) -> None:
        self._last_raised = float("-inf")

    def __call__(self, signal_number: int, frame: FrameType | None) -> None:
        modules = [caller.f_globals.get("__name__") for caller, _ in traceback.walk_stack(frame)]
        if "logging" in modules:
            # Snakemake's log handler would swallow the exception, so send the signal again a little later.
            threading.Timer(_RETRY_SECONDS, os.kill, (os.getpid(), signal_number)).start()
        elif time.monotonic() - self._last_raised > _REPEAT_SECONDS:
            self._last_raised = time.monotonic()
            raise KeyboardInterrupt


def _set_handler(handler: SignalHandler) -> None:
    for signal_number in _STOP_SIGNALS:
        signal.signal(signal_number, handler)


def install_stop_handlers(jobs_on_threads: bool) -> None:
    """Replace Snakemake's signal handlers with the one that suits where the jobs run. Only the main thread can."""
    if threading.current_thread() is threading.main_thread():
        _set_handler(exit_at_once if jobs_on_threads else _CancelJobs())


@contextmanager
def handling_stop_signals(handler: SignalHandler) -> Iterator[None]:
    """Have `handler` take Ctrl-C and SIGTERM during the block, and then put the earlier handlers back."""
    earlier_handlers = {signal_number: signal.getsignal(signal_number) for signal_number in _STOP_SIGNALS}
    _set_handler(handler)
    try:
        yield
    finally:
        for signal_number, earlier_handler in earlier_handlers.items():
            signal.signal(signal_number, earlier_handler)
