"""`make bench`: measure stablepop and its peers in one run, and print each ratio beside its target."""

import json
import os
import platform
import shutil
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from measure import Measured, measure_process, typical
from reading_tasks import FILES as READING_FILES

from exploring import Page
lazy from stablepop.sources import locate

WPP_2019 = Path(__file__).resolve().parents[2] / "shared/data/wpp2019"
STABLEPOP = Path(sys.executable).with_name("stablepop")
TASKS = Path(__file__).resolve().with_name("tasks.py")
ROUNDS = 7

type Contenders = dict[str, Callable[[], Measured]]  # what to measure, by the name of its row in the table


class Bench:
    """The benchmark's state: the scratch `folder` that it works in, and the rows of its table of `targets`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.targets: list[str] = []
        self.peer_seconds = 0.0  # of matpopmod's loop over the workload, once that is measured

    def scenario(self, name: str, **content: Any) -> None:
        """Write a scenario file of this name."""
        (self.folder / f"{name}.yaml").write_text(json.dumps(content))

    def show(self, name: str, measured: Measured) -> Measured:
        """Print a measurement as a row of the table, and return it."""
        print(f"| {name} | {measured.seconds:.3g} | {measured.megabytes:,.0f} |", flush=True)
        return measured

    def process(self, *command: str | Path) -> Measured:
        """Measure a command from its start to its end."""
        return measure_process(command, self.folder)

    def task(self, *arguments: str) -> Measured:
        """Measure a task of tasks.py. Its time is the one that it prints, which leaves out imports."""
        measured = self.process(sys.executable, TASKS, *arguments)
        return replace(measured, seconds=float(measured.printed))

    def prepare(self, task: str) -> float:
        """Run a task that writes input files, and return the size that it prints."""
        return float(self.process(sys.executable, TASKS, task).printed)

    def cold(self, name: str) -> Measured:
        """Measure `stablepop run` on a scenario, with no earlier results and no cache."""
        for folder_name in ("results", "cache"):
            shutil.rmtree(self.folder / folder_name, ignore_errors=True)
        return self.process(STABLEPOP, "run", f"{name}.yaml")

    def matpopmod_seconds(self) -> float:
        """Return the time of matpopmod's loop over the workload, which several targets are relative to."""
        return self.peer_seconds or self.task("peer").seconds

    def compare(self, contenders: Contenders, round_count: int = ROUNDS) -> list[Measured]:
        """Print and return each contender's typical measurement.

        Each round runs every contender once, so that a slow spell of the machine falls on all of them.
        """
        rounds = [{name: measure() for name, measure in contenders.items()} for _ in range(round_count)]
        return [self.show(name, typical([one_round[name] for one_round in rounds])) for name in contenders]

    def compare_seconds(self, contenders: Contenders, round_count: int = ROUNDS) -> list[float]:
        """Do as `compare` does, and return only the times."""
        return [measured.seconds for measured in self.compare(contenders, round_count)]

    def target(self, name: str, value: float, least: float = 0, most: float = float("inf")) -> None:
        """Add a row to the table of targets. Give either `least` or `most`."""
        bound = f"at least {least:,g}" if least else f"at most {most:,g}"
        decimals = 0 if value >= 100 else 2
        verdict = "met" if least <= value <= most else "MISSED"
        self.targets.append(f"| {name} | {value:,.{decimals}f} | {bound} | {verdict} |")


def workload(bench: Bench) -> None:
    """Measure the standard workload: every country and period, against matpopmod and NumPy."""
    contenders: Contenders = {
        "matpopmod's loop: λ, both eigenvectors, elasticities": lambda: bench.task("peer"),
        "`numpy.linalg.eig`, batched, both eigenvectors": lambda: bench.task("eig"),
        "stablepop: the same four results": lambda: bench.task("ours"),
        "`stablepop.run`, from the files to 100-year totals": lambda: bench.task("in_memory"),
        "`stablepop run` from cold, with the report": lambda: bench.cold("workload"),
        "`stablepop run` with nothing to do": lambda: bench.process(STABLEPOP, "run", "workload.yaml"),
        "`import snakemake.api`": lambda: bench.process(sys.executable, "-c", "import snakemake.api"),
        "`stablepop --help`": lambda: bench.process(STABLEPOP, "--help"),
        "`python -c pass`": lambda: bench.process(sys.executable, "-c", "pass"),
    }
    peer, eig, ours, memory, cold, idle, snakemake, help_text, empty_python = bench.compare_seconds(contenders)
    bench.peer_seconds = peer
    bench.target("matpopmod over stablepop", peer / ours, least=500)
    bench.target("`eig` over stablepop", eig / ours, least=30)
    bench.target("matpopmod over `stablepop.run`", peer / memory, least=10)
    bench.target("matpopmod over a cold `stablepop run`", peer / cold, least=3)
    bench.target("nothing to do, over importing Snakemake", idle / snakemake, most=0.5)
    bench.target("`--help` over bare Python", help_text / empty_python, most=10)


def written_out(bench: Bench) -> None:
    """Measure cases and populations that are written one by one, against a sweep of as many."""
    contenders: Contenders = {
        "a sweep of 600 cases": lambda: bench.task("written", "sweep"),
        "the same 600 cases, written out": lambda: bench.task("written", "cases"),
        "600 inline tables of animals": lambda: bench.task("written", "animals"),
        "600 inline tables of people": lambda: bench.task("written", "people"),
    }
    sweep, cases, animals, people = bench.compare_seconds(contenders)
    bench.target("600 written-out cases over the sweep", cases / sweep, most=3)
    bench.target("600 tables of animals over the sweep", animals / sweep, most=8)
    bench.target("600 tables of people over the sweep", people / sweep, most=8)


def matrices(bench: Bench) -> None:
    """Measure many stage matrices against matpopmod."""
    contenders: Contenders = {
        "matpopmod's loop over 2,000 stage matrices": lambda: bench.task("stages_peer"),
        "`stablepop.run` on the same": lambda: bench.task("stages"),
    }
    peer, ours = bench.compare_seconds(contenders)
    bench.target("2,000 stage matrices: matpopmod over `stablepop.run`", peer / ours, least=1)


def _countries() -> list[int | None]:
    """Return the codes of 100 built-in countries."""
    return [place.code for place in locate("builtin", Path()).open().countries[:100]]


def million(bench: Bench) -> None:
    """Measure the time and memory of a million population-cases."""
    changes = [
        {"fertility": {"tfr": [round(1 + 0.03 * index, 2) for index in range(101)]}},
        {"mortality": {"scale": [round(0.5 + 0.01 * index, 2) for index in range(99)]}},
    ]
    bench.scenario(
        "million",
        populations=[{"locations": _countries()}],
        cases={"both": changes},
        projection={"years": 80, "times": [2100]},
        tables=["stable", "totals"],
    )
    run = bench.show("1,000,000 population-cases: `stable`, and `totals` at the horizon", bench.cold("million"))
    bench.target("a million population-cases over matpopmod's loop", run.seconds / bench.matpopmod_seconds(), most=6)
    bench.target("their peak memory (MB)", run.megabytes, most=1500)


def sweeps(bench: Bench) -> None:
    """Measure how time, memory and disk grow from 10,000 population-cases to 100,000."""
    codes = _countries()
    runs = []
    for cases in (100, 1000):
        sweep = {"fertility": {"tfr": [round(1 + 3 * index / cases, 6) for index in range(cases - 1)]}}
        bench.scenario(
            "sweep", populations=[{"locations": codes}], cases={"tfr": sweep}, projection={"years": 80, "by_age": False}
        )
        runs.append(bench.show(f"a sweep of {100 * cases:,} population-cases", bench.cold("sweep")))
    small, large = runs
    bench.target("100,000 population-cases: peak memory (MB)", large.megabytes, most=1500)
    bench.target("their time over that of 10,000", large.seconds / small.seconds, most=12)
    bench.target("cores kept busy", large.cores, least=1.3)
    files = [file for file in (bench.folder / "results").rglob("*") if file.is_file()]
    on_disk = sum({file.stat().st_ino: file.stat().st_size for file in files}.values())
    published = sum(file.stat().st_size for file in files if ".stablepop" not in file.parts)
    bench.target("their disk, cache included, over that of their results", on_disk / published, most=1.5)


def uncertainty(bench: Bench) -> None:
    """Measure the speed and the error of every country's random runs."""
    contenders: Contenders = {
        "every country's 1,000 runs to 2100: their totals": lambda: bench.task("kernel", "fast"),
        "the same, with exact life tables in each run": lambda: bench.task("kernel", "exact"),
        "`stablepop.run` with those runs, and intervals of every column": lambda: bench.task(
            "random_runs", "5", "1000"
        ),
        "the same on single years": lambda: bench.task("random_runs", "1", "1000"),
        "the same with 10,000 runs, on five-year steps": lambda: bench.task("random_runs", "5", "10000"),
    }
    fast, exact, five_year, single_year, tenfold = bench.compare(contenders, 3)
    bench.target("random runs: exact life tables over ours", exact.seconds / fast.seconds, least=15)
    error_of_median = json.loads((bench.folder / "kernel-error").read_text())
    bench.target(
        "the largest error in a quantile of their totals, per million of the country's median",
        1e6 * error_of_median,
        most=200,
    )
    bench.target(
        "`stablepop.run` with them, over matpopmod's loop", five_year.seconds / bench.matpopmod_seconds(), most=0.5
    )
    bench.target("single years over five-year steps", single_year.seconds / five_year.seconds, most=5)
    bench.target("ten times the runs", tenfold.seconds / five_year.seconds, most=12)
    megabytes = max(measured.megabytes for measured in (five_year, single_year, tenfold))
    bench.target("the peak memory of these three (MB)", megabytes, most=1000)


def viability(bench: Bench) -> None:
    """Measure the random runs of a plant against a NumPy loop and matpopmod, and reading a database of matrices."""
    contenders: Contenders = {
        "a NumPy loop over 10,000 runs of 100 random years": lambda: bench.task("wild_loop"),
        "`stablepop.run` on the same, with risk and intervals": lambda: bench.task("wild", "years", "10000"),
        "the same with 100,000 runs": lambda: bench.task("wild", "years", "100000"),
        "matpopmod's 10,000 stochastic trajectories of 100 years": lambda: bench.task("wild_peer"),
        "`stablepop.run` on the same individuals": lambda: bench.task("wild", "individuals", "10000"),
        "the same with 100,000 runs of individuals": lambda: bench.task("wild", "individuals", "100000"),
    }
    loop, years, more_years, peer, individuals, more_individuals = bench.compare(contenders, 3)
    bench.target("random years: the NumPy loop over `stablepop.run`", loop.seconds / years.seconds, least=20)
    bench.target("individuals: matpopmod over `stablepop.run`", peer.seconds / individuals.seconds, least=10)
    bench.target("ten times the runs of random years", more_years.seconds / years.seconds, most=12)
    bench.target("ten times the runs of individuals", more_individuals.seconds / individuals.seconds, most=12)
    bench.target("the peak memory of those (MB)", max(more_years.megabytes, more_individuals.megabytes), most=1000)
    readings: Contenders = {
        "one species of a database of 2,000 matrices, from cold": lambda: bench.task("wild_database", "cold"),
        "the same once the database is cached": lambda: bench.task("wild_database", "warm"),
    }
    converted, cached = bench.compare_seconds(readings, 3)
    bench.target("a database: converting it over reading its cache", converted / cached, least=10)


def big_file(bench: Bench) -> None:
    """Measure reading a bulk CSV file of 2 GB."""
    gigabytes = bench.prepare("big_csv")
    bench.scenario("big", populations=[{"source": "big", "locations": "all", "years": [2020]}])
    first = bench.show(f"a {gigabytes:.1f} GB bulk CSV, converted and run for every place", bench.cold("big"))
    shutil.rmtree(bench.folder / "results")
    bench.show("the same, once converted", bench.process(STABLEPOP, "run", "big.yaml"))
    bench.target("the 2 GB file: peak memory (MB)", first.megabytes, most=1000)


def towns(bench: Bench) -> None:
    """Measure thousands of towns that borrow their rates."""
    rows = bench.prepare("towns")
    bench.scenario(
        "towns",
        populations=[{"source": "towns.csv", "locations": "all", "borrow": "Brazil"}],
        projection={"to": 2052, "rates": "source"},
    )
    bench.show(f"5,570 towns ({rows:,.0f} rows) on borrowed rates, to 2052", bench.cold("towns"))


def reading(bench: Bench) -> None:
    """Measure refusing and inspecting large real files, against reading them."""
    for name, path in READING_FILES.items():
        if not path.is_file():
            print(f"{name}: not measured, since {path.name} is not in ../shared")
            continue
        ways: Contenders = {
            f"{name}: {how}": partial(bench.task, "reading", name, how) for how in ("read", "refuse", "inspect")
        }
        read, refused, inspected = bench.compare_seconds(ways, 3)
        bench.target(f"{name}: a refusal over one reading", refused / read, most=3)
        bench.target(f"{name}: `inspect` over one reading", inspected / read, most=3)


def explore(bench: Bench) -> None:
    """Measure how fast the page answers a slider, and whether its memory grows."""
    with Page(STABLEPOP, bench.folder) as page:
        bench.show("`stablepop explore`, from its start to its first answer", page.first)
        moves = []
        imports = []
        for move in range(200):
            moves.append(page.move("BRA", move))
            if move % (200 // ROUNDS + 1) == 0:
                imports.append(bench.process(sys.executable, "-c", "import snakemake.api"))
        answered = bench.show("a slider's move answered, for one country", typical(moves))
        importing = bench.show("`import snakemake.api`, between those moves", typical(imports))
        if drawn := page.in_browser("BRA", 21):
            bench.show("the same move in Chromium, until every figure is drawn", typical(drawn))
        _first, *world_moves = [page.move("World", move) for move in range(4)]
        bench.show("a move answered for the world", typical(world_moves))
    bench.target("a slider's move over importing Snakemake", answered.seconds / importing.seconds, most=0.2)
    early = typical(moves[:20]).megabytes
    late = typical(moves[-20:]).megabytes
    bench.target("the page's memory after 200 moves, over that after 20", late / early, most=1.05)


def main(parts: list[str]) -> None:
    """Run the parts of these names, or all of them, and print the two tables of docs/performance.md."""
    with TemporaryDirectory() as folder:
        bench = Bench(Path(folder))
        source = str(WPP_2019)
        years: object = "all"
        if not WPP_2019.is_dir():
            source = "builtin"
            years = {"from": 1950, "to": 2100, "step": 10}
        bench.scenario(
            "workload",
            populations=[{"source": source, "locations": "all", "years": years}],
            projection={"years": 100, "by_age": False},
        )
        count = bench.prepare("prepare")
        print(
            f"{count:,.0f} country-periods of {Path(source).name}; {os.cpu_count()} cores, {platform.machine()}, "
            f"Python {platform.python_version()}\n"
        )
        print("| measured | seconds | peak MB |\n|---|--:|--:|")
        for part in (
            workload,
            million,
            written_out,
            matrices,
            sweeps,
            uncertainty,
            viability,
            big_file,
            towns,
            reading,
            explore,
        ):
            if not parts or part.__name__ in parts:
                part(bench)
        print("\n| ratio or peak | value | target | |\n|---|--:|---|---|", *bench.targets, sep="\n")


if __name__ == "__main__":
    main(sys.argv[1:])
