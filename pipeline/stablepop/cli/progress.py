"""Showing the progress of jobs and downloads: as bars on a terminal, and as plain lines anywhere else."""

import os
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from threading import Lock

lazy from rich.progress import BarColumn, DownloadColumn, MofNCompleteColumn, Progress, TaskID, TextColumn

lazy from stablepop.workflow.plan import Plan


def _is_on_terminal() -> bool:
    return sys.stdout.isatty() and not os.environ.get("CI")


class _JobLines:
    """A printer of one line for each stage whose jobs have all ended."""

    def __init__(self) -> None:
        self._jobs_done = Counter[tuple[str, str]]()  # by the plan's id and the stage
        self._lock = Lock()

    def on_job_done(self, plan: Plan, stage: str) -> None:
        """Count a job, and print a line if it is its stage's last."""
        with self._lock:
            self._jobs_done[plan.id, stage] += 1
            shard_count = len(plan.pending[stage])
            if self._jobs_done[plan.id, stage] == shard_count:
                shards = f" ({shard_count} shards)" if shard_count > 1 else ""
                print(f"{plan.name}: {stage} computed{shards}", flush=True)


class _JobBars:
    """A progress bar for each scenario, which counts its jobs and names its first unfinished stage."""

    def __init__(self, bars: Progress, plans: Sequence[Plan]) -> None:
        self._bars = bars
        self._jobs_done = Counter[tuple[str, str]]()  # by the plan's id and the stage
        self._lock = Lock()
        self._tasks: dict[str, TaskID] = {}
        for plan in plans:
            job_count = sum(len(shards) for shards in plan.pending.values())
            self._tasks[plan.id] = bars.add_task(plan.name, total=job_count, stage=self._current_stage(plan))

    def _current_stage(self, plan: Plan) -> str:
        for stage, shards in plan.pending.items():
            if self._jobs_done[plan.id, stage] < len(shards):
                return stage
        return "done"

    def on_job_done(self, plan: Plan, stage: str) -> None:
        """Count a job, and move its scenario's bar on."""
        with self._lock:
            self._jobs_done[plan.id, stage] += 1
            self._bars.update(self._tasks[plan.id], advance=1, stage=self._current_stage(plan))


@contextmanager
def job_progress(plans: Sequence[Plan]) -> Iterator[Callable[[Plan, str], None]]:
    """Show the progress of these scenarios. Yield the function to call with the plan and stage of each job done."""
    if not _is_on_terminal():
        yield _JobLines().on_job_done
        return
    name_column = TextColumn("{task.description}", markup=False)
    stage_column = TextColumn("{task.fields[stage]}")
    with Progress(name_column, BarColumn(), MofNCompleteColumn(), stage_column, transient=True) as bars:
        yield _JobBars(bars, plans).on_job_done


@contextmanager
def download_progress() -> Iterator[Callable[[str, int, int | None], None]]:
    """Show the progress of downloads. Yield the function to call with a file's name, its bytes so far and its size."""
    tasks: dict[str, TaskID] = {}
    name_column = TextColumn("{task.description}")
    with Progress(name_column, BarColumn(), DownloadColumn(), disable=not _is_on_terminal()) as bars:

        def show(name: str, received: int, size: int | None) -> None:
            if name not in tasks:
                tasks[name] = bars.add_task(name)
                if bars.disable:
                    size_text = f" ({size:,} bytes)" if size else ""
                    print(f"downloading {name}{size_text}", flush=True)
            bars.update(tasks[name], completed=received, total=size)

        yield show
