"""The page's answers, worked out in a second process so that they can always be stopped.

A thread cannot be stopped in the middle of a long call, such as one for the eigenvalues of a large matrix. A process
can. This is the server's side; `worker.py` is the other. It imports none of the model, so that only the worker does.
"""

import json
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Event, Lock, Thread
from typing import Any, NamedTuple, Self

from stablepop.errors import RunError

STOP = "stop"  # the order to give up the present question at its next checkpoint
_SECONDS_BETWEEN_CHECKS = 0.05
# A new worker takes about this long to start, and has to read the data again. So the old one gets as long to stop.
_SECONDS_TO_STOP = 3.0
_WORKER_DIED = "The computation ended with no result, perhaps for lack of memory. Ask for less, or use `stablepop run`."


class WorkerQuestion(NamedTuple):
    """A call of a method of the worker's `Explorer`. With no `method`, the worker only reads the scenario."""

    scenario: Path | None
    method: str | None
    arguments: tuple[Any, ...]


class _Worker:
    """One running process. It sends a greeting once it has started, and then one reply to each question."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "stablepop.explore.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            # Ctrl-C reaches the server alone, which then ends the worker. The second line is for Windows.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self.replies: SimpleQueue[Any] = SimpleQueue()
        self.started = Event()
        self.ended = Event()
        Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        """Pass the worker's replies to `replies` until it ends. Then wake whoever waits for it, with an error."""
        pipe = self._process.stdout
        assert pipe
        with pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
            pickle.load(pipe)  # the greeting; unpickling is safe, since only our own worker writes here
            self.started.set()
            while True:
                self.replies.put(pickle.load(pipe))
        self.ended.set()
        self.started.set()
        self.replies.put(RunError(_WORKER_DIED))

    def send(self, order: WorkerQuestion | str) -> None:
        """Send an order. If the process has ended, `replies` says so."""
        assert self._process.stdin
        with suppress(OSError, ValueError):
            pickle.dump(order, self._process.stdin)
            self._process.stdin.flush()

    def end(self) -> None:
        """Kill the process, and wait until it has gone."""
        assert self._process.stdin
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._process.stdin.close()


class ExplorerProcess:
    """An `Explorer` in a process of its own, to be used in a `with` block and asked by one thread at a time.

    Entering the block reads the scenario, and raises its problems. While an answer is awaited, its `checkpoint` is
    called many times a second, whatever the computation is doing. If that raises, the work is state_texts up.
    """

    def __init__(self, scenario: Path | None = None) -> None:
        self._scenario = scenario
        self._worker = _Worker()
        self._idle = Event()  # it is not set while an unwanted computation is being stopped
        self._idle.set()
        self._replacing = Lock()
        self._closed = False

    def __enter__(self) -> Self:
        try:
            self._ask(None, (), lambda: None)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        with self._replacing:
            self._closed = True
            self._worker.end()

    def answer(
        self, state_texts: Mapping[str, str], needs_a_view: bool, checkpoint: Callable[[], None]
    ) -> dict[str, Any]:
        """Return what `Explorer.answer` returns in the worker."""
        return self._ask("answer", (state_texts, needs_a_view), checkpoint)

    def controls(self, state_texts: Mapping[str, str], checkpoint: Callable[[], None]) -> dict[str, Any]:
        """Return what `Explorer.controls` returns in the worker."""
        return self._ask("controls", (state_texts,), checkpoint)

    def _ask(self, method: str | None, arguments: tuple[Any, ...], checkpoint: Callable[[], None]) -> Any:
        """Call a method of the worker's `Explorer` once it is free, and return its answer or raise its error."""
        _wait_for(self._idle, checkpoint)
        if self._worker.ended.is_set():
            self._replace_worker()
        _wait_for(self._worker.started, checkpoint)
        self._worker.send(WorkerQuestion(self._scenario, method, arguments))
        try:
            reply = self._wait_for_reply(checkpoint)
        except Exception:
            self._idle.clear()
            Thread(target=self._stop_work, daemon=True).start()
            raise
        if isinstance(reply, Exception):
            raise reply
        return json.loads(reply)

    def _wait_for_reply(self, checkpoint: Callable[[], None]) -> Any:
        while True:
            with suppress(Empty):
                return self._worker.replies.get(timeout=_SECONDS_BETWEEN_CHECKS)
            checkpoint()

    def _stop_work(self) -> None:
        """Ask the worker to stop, so that it keeps what it has read. Replace it if it does not."""
        try:
            self._worker.send(STOP)
            self._worker.replies.get(timeout=_SECONDS_TO_STOP)
        except Empty:
            self._replace_worker()
        finally:
            self._idle.set()

    def _replace_worker(self) -> None:
        """End the worker and start a new one, unless the `with` block has been left."""
        with self._replacing:
            if not self._closed:
                self._worker.end()
                self._worker = _Worker()


def _wait_for(event: Event, checkpoint: Callable[[], None]) -> None:
    """Wait until an event is set, and call `checkpoint` many times a second meanwhile."""
    while not event.wait(_SECONDS_BETWEEN_CHECKS):
        checkpoint()
