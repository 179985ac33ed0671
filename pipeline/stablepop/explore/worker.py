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

from stablepop.errors import InputError, RunError
from stablepop.explore.process import STOP, WorkerQuestion
lazy from stablepop.explore.explorer import Explorer  # `main` loads it, once it is ready to notice the server's end


class _Stopped(Exception):
    """Raised into the engine, between two of its steps."""


def _read_orders(questions: SimpleQueue[WorkerQuestion], unwanted: Event) -> None:
    """Put the server's questions in `questions`, and set `unwanted` when the server gives up the present one.

    The input closes when the server ends, however it ends, and this process then ends too.
    """
    try:
        while True:
            order = pickle.load(sys.stdin.buffer)  # safe, since only our own server writes here
            if order == STOP:
                unwanted.set()
            else:
                unwanted.clear()
                questions.put(order)
    finally:
        os._exit(0)


@cache
def _explorer(scenario: Path | None) -> Explorer:
    """Return the one explorer of this process, which is made when it is first needed."""
    return Explorer(scenario)


def _reply(question: WorkerQuestion, unwanted: Event) -> str | Exception | None:
    """Return the answer as JSON, or the error that the server should raise in its place, or None if it was stopped."""

    def checkpoint() -> None:
        if unwanted.is_set():
            raise _Stopped

    try:
        explorer = _explorer(question.scenario)
        answer = getattr(explorer, question.method)(*question.arguments, checkpoint) if question.method else None
        return json.dumps(answer)  # pickled, its classes would make the server import the whole model
    except _Stopped:
        return None
    except InputError as error:
        return InputError(*error.problems)  # some of its subclasses cannot be pickled
    except OSError as error:
        return error
    except MemoryError:
        return RunError("There is not enough memory for this. Use fewer cases, runs or years.")
    except Exception:
        traceback.print_exc()
        return RunError("This is a fault in stablepop. The terminal in which you started it has the details.")


def main() -> None:
    """Send the server a greeting, and then a reply to each of its questions, until it ends."""
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # nothing that a library prints may get among the replies
    questions: SimpleQueue[WorkerQuestion] = SimpleQueue()
    unwanted = Event()
    Thread(target=_read_orders, args=(questions, unwanted), daemon=True).start()

    gc.disable()  # collecting garbage among the libraries' objects would only cost time
    _ = Explorer  # using the name imports the model and its libraries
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
