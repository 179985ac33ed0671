"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import argparse
import atexit
import gc
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from stablepop import __version__
from stablepop.errors import InputError
from stablepop.memory import keep_freed_memory

BAD_INPUT, FAILED = 2, 1


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"'{text}' should be a whole number, 1 or more")
    return int(text)


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65_535:
        raise argparse.ArgumentTypeError(f"'{text}' should be a whole number from 0 to 65535")
    return int(text)


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="stablepop",
        description="From a YAML scenario to life tables, stable analysis, projections and a report.",
        epilog="Start with `stablepop explore`, or with `stablepop init && stablepop run`.",
    )
    top.add_argument("--version", action="version", version=f"stablepop {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, module: str, about: str, scenarios: bool = False) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=about, description=about)
        sub.set_defaults(module=module)
        if scenarios:
            sub.add_argument(
                "scenarios", nargs="*", type=Path, metavar="SCENARIO.yaml", help="default: those in config.yaml"
            )
        return sub

    init = command("init", "scenarios", "write a starter config.yaml and example scenarios; overwrites nothing")
    init.add_argument("folder", nargs="?", type=Path, default=Path(), metavar="DIR", help="default: here")
    init.add_argument("--slurm", action="store_true", help="also write profiles/slurm, to add your account to")
    init.add_argument("--ci", action="store_true", help="also write a GitHub workflow that runs `stablepop check`")

    run = command("run", "running", "run scenarios, computing only what has changed", scenarios=True)
    command("validate", "scenarios", "report every problem in scenarios; writes nothing", scenarios=True)
    check = command(
        "check", "running", "recompute from scratch elsewhere, and compare with the stored results", scenarios=True
    )
    for sub in (run, check):
        sub.add_argument(
            "--out", type=Path, metavar="DIR", help="the folder of results (default: config.yaml's, or results)"
        )
        sub.add_argument("--cores", type=_positive, metavar="N", help="jobs at a time (default: every core)")
    run.add_argument("--dry-run", action="store_true", help="say what would run")
    run.add_argument("--profile", type=Path, metavar="DIR", help="a Snakemake profile for a cluster, or slurm")
    run.add_argument("--shard-size", type=_positive, metavar="N", help="population-cases in each job")

    explore = command("explore", "exploring", "open a local page with sliders, and keep the scenario that they make")
    explore.add_argument(
        "scenario", nargs="?", type=Path, metavar="SCENARIO.yaml", help="its cases' numbers become the sliders"
    )
    explore.add_argument("--port", type=_port, metavar="N", help="0 takes any that is free (default: 8765 if it is)")
    explore.add_argument("--no-browser", action="store_true", help="only print the page's address")

    command("schema", "scenarios", "print the JSON Schema of a scenario, for an editor's completion")

    inspect = command("inspect", "inspection", "show how a file is read, and print the YAML that reads it")
    inspect.add_argument("files", nargs="+", type=Path, metavar="FILE", help="one, or several that make one table")
    inspect.add_argument("--keys", default="", metavar="YAML", help="keys to read it with, like 'year: 2022, sheet: A'")

    locations = command("locations", "sources", "list a source's places and years")
    locations.add_argument(
        "source", nargs="?", default="builtin", metavar="SOURCE", help="a name or a path (default: builtin)"
    )
    locations.add_argument("--search", metavar="TEXT", default="", help="only places whose name or code holds this")

    fetch = command("fetch", "sources", "download a source into $STABLEPOP_DATA, or the user's cache folder")
    fetch.add_argument("name", metavar="NAME", help="wpp2017, wpp2019, wpp2024 or wpp2024-single")
    fetch.add_argument("--mirror", metavar="URL", help="another address that holds the same files")
    fetch.add_argument(
        "--timeout", type=_positive, default=30, metavar="SECONDS", help="how long to wait for an answer (default: 30)"
    )

    export = command("export", "export", "write a scenario's tables for a spreadsheet, or its figures as PNG")
    export.add_argument("folder", type=Path, metavar="RESULT_DIR", help="one scenario's results")
    export.add_argument("--to", choices=["csv", "xlsx", "png"], required=True)
    export.add_argument("--out", type=Path, metavar="DIR", help="default: RESULT_DIR/export")
    return top


def with_relative_paths(text: object) -> str:
    """With paths under the working directory made relative."""
    here = Path.cwd()
    return str(text) if here == here.parent else str(text).replace(f"{here}{os.sep}", "")


def print_error(message: object) -> None:
    print(with_relative_paths(message), file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parser().parse_args(argv)
    for stream in (sys.stdout, sys.stderr):  # a name must not crash a terminal that lacks its letters
        getattr(stream, "reconfigure", lambda errors: None)(errors="replace")
    try:
        status = getattr(import_module(f"stablepop.cli.{arguments.module}"), arguments.command)(arguments)
        sys.stdout.flush()  # here, so that output sent to a full disk fails like any other file
        return status
    except InputError as error:
        print_error(error)
        return BAD_INPUT
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        print_error("Interrupted.")
    except Exception as error:
        from stablepop.file_errors import file_problem

        problem = file_problem(error, f"stablepop {arguments.command}")
        if not problem:
            raise
        print_error(problem)
    return FAILED


def _leave(codes: list[int]) -> None:
    """Once every other exit handler has run. Taking a thousand modules apart would only cost time."""
    with suppress(OSError, ValueError):
        sys.stdout.flush()
    with suppress(OSError, ValueError):
        sys.stderr.flush()
    for code in codes:
        os._exit(code)


def start() -> int:
    """The `stablepop` process. Collecting garbage while importing would take a fifth of a short run."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # jobs use one, and starting more slows the import
    keep_freed_memory()
    gc.set_threshold(1_000_000, 20, 20)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    codes: list[int] = []
    atexit.register(_leave, codes)
    codes.append(main())
    return codes[0]
