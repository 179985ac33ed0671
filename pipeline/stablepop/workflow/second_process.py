"""A second process, which computes while this one imports Snakemake and matplotlib, and then paints figures.

Those imports take as long as a run of thousands of populations, and threads cannot share the interpreter for them.
The process does the first shard of one scenario. It leaves files but no stamp, so none of its work counts until
Snakemake's job for it has run here. Whatever goes wrong in it, the job does the work again and meets the error itself.
"""

import os
import pickle
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from queue import SimpleQueue
from typing import IO, TYPE_CHECKING, Any

from stablepop.errors import InputError
from stablepop.files import cache_folder
from stablepop.scenario.config import Request
from stablepop.scenario.model import Scenario

if TYPE_CHECKING:
    from stablepop.report.painting import Painting
    from stablepop.workflow.plan import Plan, Work
    from stablepop.workflow.run import Run

_ENDED = (EOFError, OSError, ValueError, pickle.UnpicklingError)  # what a pipe to a dead process may raise
_SLOW_IMPORTS = ("snakemake.api", "stablepop.report.build")


def _can_fork() -> bool:
    """Safely only where no other thread runs, which Linux alone tells. polars starts some as it is imported."""
    threads = Path("/proc/self/task")
    return "polars" not in sys.modules and threads.is_dir() and len(list(threads.iterdir())) == 1


def _likely_stale(asked: Request, name: str) -> bool:
    """A guess from times, which costs only time if it is wrong."""
    try:
        return (asked.results / name / "provenance.json").stat().st_mtime < asked.scenarios[name].stat().st_mtime
    except OSError:
        return True


def _send(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe)  # only ever between this process and its own fork
    pipe.flush()


def _read_orders(orders: IO[bytes], received: SimpleQueue[Any]) -> None:
    """The pipe closes when the run ends, however it ends, and this process ends with it."""
    try:
        while True:
            received.put(pickle.load(orders))
    finally:
        os._exit(0)


def _compute(asked: Request, received: SimpleQueue[Any], answers: IO[bytes]) -> bool:
    """It writes nothing until the run holds its lock and has the same fingerprints."""
    from stablepop.stages import AFTER_LOAD
    from stablepop.workflow.jobs import work
    from stablepop.workflow.run import Run

    (plan,) = Run(asked).plans.values()
    outline = plan.study.outline
    if received.get() != plan.fingerprints:
        return False
    _send(answers, (outline, plan.pending))
    begun: dict[str, Future[Work]] = {}

    def after_the_last(stage: str) -> Work:
        if stage in AFTER_LOAD and AFTER_LOAD[stage].after in begun:
            begun[AFTER_LOAD[stage].after].result()
        done = work(plan, stage, 0)
        plan.check_data()
        return done

    pool = ThreadPoolExecutor(2)
    for stage in _first_jobs(plan.pending):
        begun[stage] = pool.submit(after_the_last, stage)
    for job in begun.values():
        _send(answers, job.result())
    plan.held.drop(0)
    return True


def _help(asked: Request, orders: IO[bytes], answers: IO[bytes]) -> None:
    received: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_read_orders, args=(orders, received), daemon=True).start()
    if _compute(asked, received, answers):
        from stablepop.report.painting import style

        import_module("stablepop.report.canvas")
        with style():
            _send(answers, "ready to paint")
            while True:
                _send(answers, pickle.loads(received.get()).painting())


def _first_jobs(pending: dict[str, list[int]]) -> list[str]:
    return [stage for stage, shards in pending.items() if 0 in shards and stage != "report"]


class SecondProcess:
    def __init__(self, asked: Request, name: str) -> None:
        self.name = name
        (their_orders, orders), (answers, their_answers) = os.pipe(), os.pipe()
        self._process = os.fork()
        if not self._process:
            try:
                signal.signal(signal.SIGINT, signal.SIG_IGN)
                os.nice(10)  # where cores are short, the imports are what the run waits for
                os.close(orders)
                os.close(answers)
                one = replace(asked, scenarios={name: asked.scenarios[name]})
                _help(one, os.fdopen(their_orders, "rb"), os.fdopen(their_answers, "wb"))
            finally:
                os._exit(0)
        os.close(their_orders)
        os.close(their_answers)
        self._orders, self._answers = os.fdopen(orders, "wb"), os.fdopen(answers, "rb")
        self._talk = ThreadPoolExecutor(1)  # one exchange at a time

    def _listen(self, plan: Plan, opened: Future[Any]) -> None:
        """Each job's future gets its work, or None if the process has ended without it."""
        jobs: list[Future[Work | None]] = []
        with suppress(*_ENDED):
            outline, pending = pickle.load(self._answers)
            begun: dict[tuple[str, int], Future[Work | None]] = {(stage, 0): Future() for stage in _first_jobs(pending)}
            jobs = list(begun.values())
            plan.study.outline, plan.pending, plan.begun = outline, pending, begun
            opened.set_result(None)
            for job in jobs:
                job.set_result(pickle.load(self._answers))
        for future in (opened, *jobs):
            if not future.done():
                future.set_result(None)
        with suppress(*_ENDED):
            pickle.load(self._answers)  # until it is ready to paint, the report paints for itself

    def _painted(self, sketch: object) -> Painting | None:
        with suppress(Exception):  # the report then paints it
            _send(self._orders, pickle.dumps(sketch))
            return pickle.load(self._answers)
        return None

    def join(self, run: Run) -> None:
        """Once the run has begun: let the process write, import meanwhile, and take over what it has found."""
        (plan,) = (plan for plan in run.plans.values() if plan.name == self.name)
        with suppress(InputError, BrokenPipeError):
            if not plan.is_done("report"):
                _send(self._orders, plan.fingerprints)
                opened: Future[None] = Future()
                self._talk.submit(self._listen, plan, opened)
                for each in run.plans.values():
                    each.painter = lambda sketch: self._talk.submit(self._painted, sketch)
                for module in _SLOW_IMPORTS:
                    import_module(module)
                opened.result()

    def dismiss(self) -> None:
        """Without waiting for the system to take its memory back."""
        if self._process:
            os.kill(self._process, signal.SIGKILL)

    def end(self) -> None:
        if self._process:
            self.dismiss()
            os.waitpid(self._process, 0)
            self._talk.shutdown(cancel_futures=True)
            for pipe in (self._orders, self._answers):
                with suppress(OSError):
                    pipe.close()
            self._process = 0


@contextmanager
def second_process(asked: Request, spare_core: bool) -> Iterator[SecondProcess | None]:
    """For the first scenario that seems to have work. It must come before polars is imported."""
    names = [name for name in asked.scenarios if _likely_stale(asked, name)] if spare_core and _can_fork() else []
    helper = None
    if names:
        Scenario.model_rebuild()  # once, for both processes
        with suppress(OSError):
            cache_folder()  # if it has to be a temporary one, both share it, and this process removes it
            helper = SecondProcess(asked, names[0])
    try:
        yield helper
    finally:
        if helper:
            helper.end()
