"""The commands, with their arguments and their help.

Each command is carried out by the function of its name, in the module of this folder that is given here.
"""

from argparse import ArgumentParser, ArgumentTypeError, _SubParsersAction
from pathlib import Path

from stablepop import __version__

type Subcommands = _SubParsersAction[ArgumentParser]

_HIGHEST_PORT = 65_535


def _positive_number(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"'{text}' should be a whole number, 1 or more")
    return int(text)


def _port_number(text: str) -> int:
    if not text.isdecimal() or int(text) > _HIGHEST_PORT:
        raise ArgumentTypeError(f"'{text}' should be a whole number from 0 to {_HIGHEST_PORT}")
    return int(text)


def _add_command(commands: Subcommands, name: str, module: str, about: str) -> ArgumentParser:
    command = commands.add_parser(name, help=about, description=about)
    command.set_defaults(module=module)
    return command


def _add_scenario_commands(commands: Subcommands) -> None:
    """Add the commands that write, run and check scenarios."""
    init = _add_command(
        commands, "init", "scenarios", "write a starter config.yaml and example scenarios; overwrites nothing"
    )
    init.add_argument("folder", nargs="?", type=Path, default=Path(), metavar="DIR", help="default: here")
    init.add_argument("--slurm", action="store_true", help="also write profiles/slurm, to add your account to")
    init.add_argument("--ci", action="store_true", help="also write a GitHub workflow that runs `stablepop check`")

    run = _add_command(commands, "run", "running", "run scenarios, computing only what has changed")
    validate = _add_command(commands, "validate", "scenarios", "report every problem in scenarios; writes nothing")
    check = _add_command(
        commands, "check", "running", "recompute from scratch elsewhere, and compare with the stored results"
    )
    for command in (run, validate, check):
        command.add_argument(
            "scenarios", nargs="*", type=Path, metavar="SCENARIO.yaml", help="default: those in config.yaml"
        )
    for command in (run, check):
        command.add_argument(
            "--out", type=Path, metavar="DIR", help="the folder of results (default: config.yaml's, or results)"
        )
        command.add_argument("--cores", type=_positive_number, metavar="N", help="jobs at a time (default: every core)")
    run.add_argument("--dry-run", action="store_true", help="say what would run")
    run.add_argument("--profile", type=Path, metavar="DIR", help="a Snakemake profile for a cluster, or slurm")
    run.add_argument("--shard-size", type=_positive_number, metavar="N", help="population-cases in each job")

    explore = _add_command(
        commands, "explore", "exploring", "open a local page with sliders, and keep the scenario that they make"
    )
    explore.add_argument(
        "scenario", nargs="?", type=Path, metavar="SCENARIO.yaml", help="its cases' numbers become the sliders"
    )
    explore.add_argument(
        "--port", type=_port_number, metavar="N", help="0 takes any that is free (default: 8765 if it is)"
    )
    explore.add_argument("--no-browser", action="store_true", help="only print the page's address")

    _add_command(commands, "schema", "scenarios", "print the JSON Schema of a scenario, for an editor's completion")


def _add_data_commands(commands: Subcommands) -> None:
    """Add the commands that look at data, download it, and export results."""
    inspect = _add_command(
        commands, "inspect", "inspection", "show how a file is read, and print the YAML that reads it"
    )
    inspect.add_argument("files", nargs="+", type=Path, metavar="FILE", help="one, or several that make one table")
    inspect.add_argument("--keys", default="", metavar="YAML", help="keys to read it with, like 'year: 2022, sheet: A'")

    locations = _add_command(commands, "locations", "sources", "list a source's places and years")
    locations.add_argument(
        "source", nargs="?", default="builtin", metavar="SOURCE", help="a name or a path (default: builtin)"
    )
    locations.add_argument("--search", metavar="TEXT", default="", help="only places whose name or code holds this")

    fetch = _add_command(
        commands, "fetch", "sources", "download a source into $STABLEPOP_DATA, or the user's cache folder"
    )
    fetch.add_argument("name", metavar="NAME", help="wpp2017, wpp2019, wpp2024 or wpp2024-single")
    fetch.add_argument("--mirror", metavar="URL", help="another address that holds the same files")
    fetch.add_argument(
        "--timeout",
        type=_positive_number,
        default=30,
        metavar="SECONDS",
        help="how long to wait for an answer (default: 30)",
    )

    export = _add_command(
        commands, "export", "export", "write a scenario's tables for a spreadsheet, or its figures as PNG"
    )
    export.add_argument("folder", type=Path, metavar="RESULT_DIR", help="one scenario's results")
    export.add_argument("--to", choices=["csv", "xlsx", "png"], required=True)
    export.add_argument("--out", type=Path, metavar="DIR", help="default: RESULT_DIR/export")


def argument_parser() -> ArgumentParser:
    """Return the parser of the whole command line. What it parses has the `command`'s name and its `module`."""
    parser = ArgumentParser(
        prog="stablepop",
        description="From a YAML scenario to life tables, stable analysis, projections and a report.",
        epilog="Start with `stablepop explore`, or with `stablepop init && stablepop run`.",
    )
    parser.add_argument("--version", action="version", version=f"stablepop {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    _add_scenario_commands(commands)
    _add_data_commands(commands)
    return parser
