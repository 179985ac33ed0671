"""Progress: bars on a terminal, plain lines anywhere else."""

import os
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from threading import Lock
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stablepop.workflow.plan import Plan


def _on_terminal() -> bool:
    return sys.stdout.isatty() and not os.environ.get("CI")


@contextmanager
def job_progress(plans: Sequence[Plan]) -> Iterator[Callable[[Plan, str], None]]:
    """Yields the function to call as each job ends."""
    done, lock = Counter[tuple[str, str]](), Lock()

    def ended(plan: Plan, stage: str) -> bool:
        done[plan.id, stage] += 1
        return done[plan.id, stage] == len(plan.pending[stage])

    if not _on_terminal():

        def line(plan: Plan, stage: str) -> None:
            with lock:
                if ended(plan, stage):
                    shards = len(plan.pending[stage])
                    print(f"{plan.name}: {stage} computed" + (f" ({shards} shards)" if shards > 1 else ""), flush=True)

        yield line
        return

    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn("{task.fields[stage]}"),
        transient=True,
    ) as bars:
        tasks = {
            plan.id: bars.add_task(
                plan.name,
                total=sum(map(len, plan.pending.values())),
                stage=next(filter(plan.pending.get, plan.pending)),
            )
            for plan in plans
        }

        def advance(plan: Plan, stage: str) -> None:
            with lock:
                ended(plan, stage)
                left = (name for name, shards in plan.pending.items() if done[plan.id, name] < len(shards))
                bars.update(tasks[plan.id], advance=1, stage=next(left, "done"))

        yield advance


@contextmanager
def download_progress() -> Iterator[Callable[[str, int, int | None], None]]:
    """Yields the function to call with a file's name, its bytes so far and its size."""
    from rich.progress import BarColumn, DownloadColumn, Progress, TaskID, TextColumn

    tasks: dict[str, TaskID] = {}
    with Progress(TextColumn("{task.description}"), BarColumn(), DownloadColumn(), disable=not _on_terminal()) as bars:

        def show(name: str, received: int, size: int | None) -> None:
            if name not in tasks:
                tasks[name] = bars.add_task(name)
                if bars.disable:
                    print(f"downloading {name}" + (f" ({size:,} bytes)" if size else ""), flush=True)
            bars.update(tasks[name], completed=received, total=size)

        yield show
