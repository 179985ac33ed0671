"""Reading a large table, refusing it and inspecting it, each timed in a process of its own."""

import io
from collections.abc import Callable
from contextlib import redirect_stdout
from importlib import import_module
from pathlib import Path
from time import perf_counter
from typing import Any

SHARED = Path(__file__).resolve().parent.parent.parent / "shared"
FILES = {
    "municipalities": SHARED / "data/regions/brazil/municipalities.csv.gz",
    "births": SHARED / "files/more-offices/kosis_births.csv.gz",
}
_WOMEN = "women.csv"


def _population(name: str, readable: bool) -> dict[str, Any]:
    """Return an entry that reads the file. Unless `readable`, it has a fault for which several fixes are tried."""
    path = str(FILES[name])
    if name == "municipalities":
        holds = "count" if readable else "death_rate"
        return {"source": path, "holds": holds, "locations": "all", "years": [2022], "borrow": "Brazil"}
    Path(_WOMEN).write_text(
        "age,sex,exposure\n" + "".join(f"{age}-{age + 4},female,300000\n" for age in range(10, 55, 5))
    )
    year = {"year": 2023} if readable else {}
    return {"name": "Seoul", "model": "human", "table": [path, _WOMEN], "borrow": "Republic of Korea", **year}


def _open(name: str, readable: bool) -> None:
    from stablepop.errors import InputError
    from stablepop.study.study import Study

    try:
        Study.of({"populations": [_population(name, readable)]}).check_entries()
    except InputError:
        if readable:
            raise
    else:
        assert readable, "it was to be refused"


def _inspect(name: str) -> None:
    from stablepop.cli import main

    with redirect_stdout(io.StringIO()):
        assert main(["inspect", str(FILES[name])]) == 0


def reading(name: str, how: str) -> float:
    """Return the seconds that it takes to `read`, `refuse` or `inspect` one of the files."""
    ways: dict[str, Callable[[], None]] = {
        "read": lambda: _open(name, readable=True),
        "refuse": lambda: _open(name, readable=False),
        "inspect": lambda: _inspect(name),
    }
    import_module("stablepop.cli.inspection")  # imports are not timed, and the benchmark's own process needs none
    start = perf_counter()
    ways[how]()
    return perf_counter() - start
