"""The process that works out the page's answers. `process.py` starts it, and speaks to it on its input and output."""

import gc
import json
import os
import pickle
import sys
import traceback
from functools import cache
from pathlib import Path
from queue import SimpleQueue
from threading import Event, Thread
from typing import TYPE_CHECKING

from stablepop.errors import InputError, RunError
from stablepop.explore.process import STOP, Question
from stablepop.memory import keep_freed_memory

if TYPE_CHECKING:
    from stablepop.explore.explorer import Explorer


class _Stopped(Exception):
    """Raised into the engine, between two of its steps."""


def _read_orders(questions: SimpleQueue[Question], unwanted: Event) -> None:
    """The input closes when the server ends, however it ends, and this process ends with it."""
    try:
        while True:
            order = pickle.load(sys.stdin.buffer)  # only ever from our own server
            if order == STOP:
                unwanted.set()
            else:
                unwanted.clear()
                questions.put(order)
    finally:
        os._exit(0)


@cache
def _explorer(scenario: Path | None) -> Explorer:
    from stablepop.explore.explorer import Explorer

    return Explorer(scenario)


def _reply(question: Question, unwanted: Event) -> str | Exception | None:
    """Return the answer as JSON, or the error that the server should raise in its place, or None if it was stopped."""

    def checkpoint() -> None:
        if unwanted.is_set():
            raise _Stopped

    try:
        explorer = _explorer(question.scenario)
        answer = getattr(explorer, question.method)(*question.arguments, checkpoint) if question.method else None
        return json.dumps(answer)  # its own classes would make the server import the whole model
    except _Stopped:
        return None
    except InputError as error:
        return InputError(*error.problems)  # some of its kinds cannot be sent
    except OSError as error:
        return error
    except MemoryError:
        return RunError("There is not enough memory for this. Ask for less.")
    except Exception:
        traceback.print_exc()
        return RunError("This is a fault in stablepop. Its terminal has the details.")


def main() -> None:
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # nothing that a library prints may get among the replies
    questions: SimpleQueue[Question] = SimpleQueue()
    unwanted = Event()
    Thread(target=_read_orders, args=(questions, unwanted), daemon=True).start()

    keep_freed_memory()
    gc.disable()  # collecting garbage among the libraries' objects would only cost time
    import stablepop.explore.explorer  # noqa: F401

    gc.freeze()
    gc.enable()

    reply: object = "started"
    while True:
        pickle.dump(reply, replies)
        replies.flush()
        reply = _reply(questions.get(), unwanted)


if __name__ == "__main__":
    try:
        main()
    except BrokenPipeError:  # the server has ended
        os._exit(0)
