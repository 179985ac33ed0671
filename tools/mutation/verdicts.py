"""Choosing the tests to run against a mutant, and deciding whether they noticed it."""

import re
from collections import Counter
from collections.abc import Iterator
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

from mutation.faults import Mutant, SourceLine
from mutation.reach import RecordedTest, Recording
from mutation.running import NoVerdictError, ProjectCopy

# Collecting many files of tests takes seconds, so tests are run in batches, each longer than the last.
_FIRST_BATCH_SECONDS = 1.0
_FIRST_BATCH_TESTS = 12
_BATCH_GROWTH = 6
# What Python and NumPy say of an operator that does not apply to its operands at all.
_WRONG_OPERAND = re.compile(
    r"TypeError: .*(unsupported operand|can't multiply sequence|bad operand|not supported between|boolean subtract)"
)


class Outcome(Enum):
    """What became of a mutant. One that only crashes says nothing about the tests, and another is drawn for it."""

    KILLED = auto()
    SURVIVED = auto()
    ONLY_CRASHES = auto()


class Verdict(NamedTuple):
    """A mutant's outcome, and the reason for it in words."""

    outcome: Outcome
    reason: str


def _file_of(test: RecordedTest) -> Path:
    return Path(test.node_id.split("::")[0])


def _most_promising_first(tests: list[RecordedTest], mutant: Mutant) -> list[RecordedTest]:
    """Return the tests with the quick and specific ones first, above all those named after the mutant's module."""
    module = Path(mutant.file)
    cases_seen: Counter[str] = Counter()
    costs = {}
    for test in sorted(tests, key=lambda test: test.seconds):
        function = test.node_id.split("[")[0]
        cases_seen[function] += 1
        # One more case of the same test is less likely to fail than the first case of another.
        cost = (test.seconds + 0.05) * (test.functions + 10) ** 0.5 * cases_seen[function]
        if module.stem in _file_of(test).stem:
            cost /= 10
        if module.parent.name == _file_of(test).parent.name:
            cost /= 4
        costs[test.node_id] = cost
    return sorted(tests, key=lambda test: costs[test.node_id])


def tests_for(mutant: Mutant, readers: set[SourceLine], recording: Recording) -> list[RecordedTest]:
    """Return the tests that may notice a mutant, in the order in which to run them.

    Any test may depend on a line that runs on import. Those that reach the `readers` of what it defines come first.
    What other processes run is not recorded, so a line that no test reaches gets the tests that start a process.
    """
    lines = mutant.lines()
    usable = [test for test in recording.tests if test.passed]
    if lines & recording.import_lines:
        lines |= readers
        others = [test for test in usable if not test.lines & lines]
    else:
        others = []
    reaching = [test for test in usable if test.lines & lines]
    if not reaching and not others:
        others = [test for test in usable if test.starts_process]
    return _most_promising_first(reaching, mutant) + _most_promising_first(others, mutant)


def _batches(tests: list[RecordedTest]) -> Iterator[list[RecordedTest]]:
    """Yield the tests in growing batches. In each, those of one file stand together, to share their fixtures."""
    remaining = list(tests)
    scale = 1
    while remaining:
        by_file: dict[Path, list[RecordedTest]] = {}
        seconds = 0.0
        for _ in range(min(len(remaining), scale * _FIRST_BATCH_TESTS)):
            test = remaining.pop(0)
            by_file.setdefault(_file_of(test), []).append(test)
            seconds += test.seconds
            if seconds > scale * _FIRST_BATCH_SECONDS:
                break
        yield [test for tests_of_file in by_file.values() for test in tests_of_file]
        scale *= _BATCH_GROWTH


def _within(tests: list[RecordedTest], seconds: float) -> list[RecordedTest]:
    """Return the first tests, up to the one with which their recorded times pass so many seconds."""
    for count, test in enumerate(tests, 1):
        seconds -= test.seconds
        if seconds < 0:
            return tests[:count]
    return tests


def _try_batch(copy: ProjectCopy, mutant: Mutant, batch: list[RecordedTest]) -> Verdict | None:
    """Return the verdict of a batch of tests, or None if it does not notice the mutant."""
    timeout = 30 + 3 * sum(test.seconds for test in batch)
    node_ids = [test.node_id for test in batch]
    while node_ids:
        with copy.edited(mutant.file, mutant.mutated_source()):
            faulty = copy.first_failure(node_ids, timeout)
        if not (faulty.failed_test or faulty.failed_on_import):
            return None
        # A failure counts only if the same tests pass when the file's text changes and its meaning does not.
        with copy.edited(mutant.file, mutant.source + "# The same code.\n"):
            control = copy.first_failure(faulty.tests_run or node_ids, timeout)
        if control.failed_on_import:
            raise NoVerdictError("the tests cannot be imported, even without the fault")
        if faulty.failed_on_import:
            return Verdict(Outcome.ONLY_CRASHES, "nothing can be imported")
        if control.failed_test:
            node_ids.remove(control.failed_test)
        elif _WRONG_OPERAND.search(faulty.report):
            return Verdict(Outcome.ONLY_CRASHES, "an operator does not apply to its operands")
        else:
            return Verdict(Outcome.KILLED, f"by {faulty.failed_test[:120]}")
    return None


def judge(copy: ProjectCopy, mutant: Mutant, tests: list[RecordedTest], seconds: float) -> Verdict:
    """Run so many seconds' worth of the tests against a mutant, and stop at the first that it makes fail."""
    chosen = _within(tests, seconds)
    try:
        for batch in _batches(chosen):
            if verdict := _try_batch(copy, mutant, batch):
                return verdict
    except NoVerdictError as error:
        return Verdict(Outcome.SURVIVED, str(error))
    lines = mutant.lines()
    reaching = sum(bool(test.lines & lines) for test in tests)
    return Verdict(Outcome.SURVIVED, f"{reaching} tests reach the line, and {len(chosen)} were run")
