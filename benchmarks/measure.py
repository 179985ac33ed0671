"""Timing a whole process, with its peak memory."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median


@dataclass(frozen=True)
class Measured:
    """`cores` is processor time over wall time; `printed` is the process's last line."""

    seconds: float
    megabytes: float
    cores: float
    printed: str


def once(command: Sequence[str | Path], folder: Path) -> Measured:
    environment = os.environ | {"STABLEPOP_CACHE": str(folder / "cache")}
    start = time.perf_counter()
    process = subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True)
    assert process.stdout
    lines = process.stdout.read().splitlines()
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        raise SystemExit(f"failed: {command}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return Measured(seconds, megabytes, (usage.ru_utime + usage.ru_stime) / seconds, lines[-1] if lines else "")


def typical(runs: Sequence[Measured]) -> Measured:
    """The median time, and the highest peak of memory."""
    return Measured(
        median(run.seconds for run in runs),
        max(run.megabytes for run in runs),
        median(run.cores for run in runs),
        runs[-1].printed,
    )


def timed(work: Callable[[], object], repeats: int = 1) -> float:
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return median(seconds)
