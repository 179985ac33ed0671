"""Measure the tests: make a seeded sample of small faults in the package, and count those that the tests notice.

docs/validation.md describes the method. The project itself is never edited: the faults are made in copies of it.
"""

import argparse
import os
import sys
import time
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from pathlib import Path
from queue import SimpleQueue
from tempfile import TemporaryDirectory

from mutation.faults import Mutant, PackageSource, SourceLine
from mutation.reach import Recording
from mutation.running import PACKAGE, NoVerdictError, ProjectCopy, preload_libraries
from mutation.verdicts import Outcome, Verdict, judge, tests_for

ROOT = Path(__file__).parent.parent.resolve()
TARGET = 0.9
_SHARES_PER_CORE = 4  # the test files are recorded in this many shares, so that no core waits long for another


class Workers:
    """A thread for each core, and as many copies of the project. A thread only waits for the process that it starts."""

    def __init__(self, scratch: Path, cores: int) -> None:
        self.cores = cores
        self.threads = ThreadPoolExecutor(cores)
        self._free_copies: SimpleQueue[ProjectCopy] = SimpleQueue()
        for number in range(cores):
            self._free_copies.put(ProjectCopy(ROOT, scratch / str(number)))

    @contextmanager
    def copy(self) -> Iterator[ProjectCopy]:
        """Lend a copy that no other thread is using."""
        copy = self._free_copies.get()
        try:
            yield copy
        finally:
            self._free_copies.put(copy)


def record(workers: Workers, paths: list[str], marks: str, watched: set[SourceLine]) -> Recording:
    """Run the tests once on the code as it is, and return which of the watched lines each of them reaches."""
    files = []
    for path in paths:
        in_folder = [file.relative_to(ROOT).as_posix() for file in sorted((ROOT / path).rglob("test_*.py"))]
        files += in_folder or [path]
    share_count = min(len(files), workers.cores * _SHARES_PER_CORE)

    def record_share(share: int) -> Recording:
        with workers.copy() as copy:
            return copy.record(files[share::share_count], marks, watched)

    whole = Recording()
    for part in workers.threads.map(record_share, range(share_count)):
        whole.tests += part.tests
        whole.import_lines |= part.import_lines
    return whole


def verdicts(
    workers: Workers, source: PackageSource, sample: list[Mutant], recording: Recording, options: argparse.Namespace
) -> Iterator[tuple[Mutant, Verdict]]:
    """Yield the first mutants of the sample as they are judged. For each that only crashes, the next is judged too."""

    def judge_in_copy(mutant: Mutant) -> tuple[Mutant, Verdict]:
        tests = tests_for(mutant, source.readers(mutant), recording)
        with workers.copy() as copy:
            return mutant, judge(copy, mutant, tests, options.seconds)

    spares = sample[options.count :]
    pending: set[Future] = {workers.threads.submit(judge_in_copy, mutant) for mutant in sample[: options.count]}
    while pending:
        finished, pending = wait(pending, return_when=FIRST_COMPLETED)
        for future in finished:
            mutant, verdict = future.result()
            if verdict.outcome is Outcome.ONLY_CRASHES and spares:
                pending.add(workers.threads.submit(judge_in_copy, spares.pop(0)))
            yield mutant, verdict


def measure(workers: Workers, options: argparse.Namespace) -> bool:
    """Print each mutant's verdict as it falls, and then the figure. Return whether that meets the target."""
    began = time.monotonic()
    source = PackageSource(ROOT, PACKAGE)
    sample = source.sample(options.seed, 2 * options.count)  # the second half are spares
    watched = {line for mutant in sample for line in mutant.lines() | source.readers(mutant)}
    print("Recording which tests reach the mutated lines.", flush=True)
    recording = record(workers, options.tests, "" if options.slow else "not slow", watched)
    print(f"Recorded {len(recording.tests):,} tests in {time.monotonic() - began:.0f} seconds.", flush=True)
    for test in recording.tests:
        if not test.passed:
            print(f"Left out, since it fails on the code as it is: {test.node_id}", flush=True)

    killed = 0
    judged = 0
    for mutant, verdict in verdicts(workers, source, sample, recording, options):
        place = f"{mutant.file}:{mutant.node.lineno}"
        if verdict.outcome is Outcome.ONLY_CRASHES:
            print(f"not counted, since {verdict.reason}: {place}", flush=True)
            continue
        judged += 1
        if verdict.outcome is Outcome.KILLED:
            killed += 1
            print(f"[{killed}/{judged}] killed {verdict.reason}: {place}", flush=True)
        else:
            print(f"[{killed}/{judged}] SURVIVED ({verdict.reason}): {mutant}", flush=True)
    print(
        f"The tests killed {killed} of {judged} mutants, drawn with seed {options.seed} from {len(source.places):,} "
        f"places, in {(time.monotonic() - began) / 60:.1f} minutes. "
        f"Slow tests {'counted' if options.slow else 'did not count'}."
    )
    return judged == options.count and killed >= TARGET * judged


def main() -> int:
    """Run the command, and return its exit code: 0 if the tests meet the target."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("tests", nargs="*", default=["tests"], help="files or folders of tests, from the root")
    parser.add_argument("--seed", type=int, default=1, help="chooses the sample")
    parser.add_argument("--count", type=int, default=100, help="the number of mutants")
    parser.add_argument("--seconds", type=float, default=90, help="the most test time to spend on one mutant")
    parser.add_argument("--slow", action="store_true", help="also run the tests of `make test-slow`")
    parser.add_argument("--cores", type=int, default=os.process_cpu_count(), help="mutants to try at once")
    options = parser.parse_args()
    preload_libraries()
    with TemporaryDirectory(prefix="stablepop-mutants-") as scratch:
        workers = Workers(Path(scratch).resolve(), options.cores)
        try:
            return 0 if measure(workers, options) else 1
        except NoVerdictError as error:
            sys.exit(f"The tests could not be recorded, since {error}")
        finally:
            workers.threads.shutdown(cancel_futures=True)


if __name__ == "__main__":
    sys.exit(main())
