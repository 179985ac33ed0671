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
    """A measurement of one process.

    `seconds` is its wall time, `megabytes` its peak memory, `cores` its processor time over its wall time, and
    `printed` the last line of its output.
    """

    seconds: float
    megabytes: float
    cores: float
    printed: str


def measure_process(command: Sequence[str | Path], folder: Path) -> Measured:
    """Run a command once in this folder, which also holds its cache, and measure it."""
    environment = os.environ | {"STABLEPOP_CACHE": str(folder / "cache")}
    start = time.perf_counter()
    process = subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True)
    assert process.stdout
    lines = process.stdout.read().splitlines()
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        raise SystemExit(f"failed: {command}")
    peak_bytes = usage.ru_maxrss if sys.platform == "darwin" else usage.ru_maxrss * 1024
    processor_seconds = usage.ru_utime + usage.ru_stime
    return Measured(seconds, peak_bytes / 1e6, processor_seconds / seconds, lines[-1] if lines else "")


def typical(runs: Sequence[Measured]) -> Measured:
    """Return one measurement for several runs, with their median time and their highest peak of memory."""
    return Measured(
        median(run.seconds for run in runs),
        max(run.megabytes for run in runs),
        median(run.cores for run in runs),
        runs[-1].printed,
    )


def timed(work: Callable[[], object], repeats: int = 1) -> float:
    """Return the median wall time of calling `work`, in seconds."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return median(seconds)
