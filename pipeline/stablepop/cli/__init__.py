"""The command line. A command's module is imported only when that command runs, so that `--help` is quick."""

import atexit
import gc
import io
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module

from stablepop.cli.arguments import argument_parser
from stablepop.cli.terminal import BAD_INPUT, FAILED, print_error
from stablepop.errors import InputError
lazy from stablepop.file_errors import file_problem

_RARE_COLLECTION = (1_000_000, 20, 20)  # thresholds of the garbage collector


def main(argv: Sequence[str] | None = None) -> int:
    """Carry out a command line, and return its exit code. Only a fault in stablepop itself raises an exception."""
    arguments = argument_parser().parse_args(argv)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a name must not crash a terminal that lacks its letters
    try:
        module = import_module(f"stablepop.cli.{arguments.module}")
        exit_code = getattr(module, arguments.command)(arguments)
        sys.stdout.flush()  # here, so that output sent to a full disk fails like any other file
        return exit_code
    except InputError as error:
        print_error(error)
        return BAD_INPUT
    except BrokenPipeError:  # the reader has gone, as after `| head`, so what is still buffered goes nowhere
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        print_error("Interrupted.")
    except Exception as error:
        problem = file_problem(error, f"stablepop {arguments.command}")
        if not problem:
            raise
        print_error(problem)
    return FAILED


def start() -> int:
    """Run the `stablepop` process, and return its exit code.

    The libraries make many objects that live to the end, and going over them would take a fifth of a short run. So the
    process seldom collects garbage, and it skips Python's last step of freeing everything.
    """
    exit_code = None

    def exit_without_freeing() -> None:
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, ValueError):
                stream.flush()
        if exit_code is not None:
            os._exit(exit_code)

    gc.set_threshold(*_RARE_COLLECTION)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    atexit.register(exit_without_freeing)  # registered first, so it runs after every other exit handler
    exit_code = main()
    return exit_code
