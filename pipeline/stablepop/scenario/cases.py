"""A case as written, which stands for one case at each point of its sweeps."""

import math
from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import prod

import numpy as np

from stablepop import limits
from stablepop.columns import RISK, TARGETS
from stablepop.demography.arrays import Array
from stablepop.errors import InputError, Problems, listing, located
from stablepop.names import did_you_mean
from stablepop.scenario.age_table import AgeTable
from stablepop.scenario.amounts import Amount, Path, PerStep, Solve, Sweep
from stablepop.scenario.changes import BySex, Case, Intervention, Like
from stablepop.scenario.document import Document, Location
from stablepop.scenario.model import BASELINE, Scenario
from stablepop.scenario.uncertainty import Uncertainty

TIMING = ("start", "over", "by", "until")
DATES = ("start", "by", "until")  # those that are a time, and not a length of time
_LEAST_RUNS_APART = 10  # on the rarer side of a risk that is aimed at


@dataclass(frozen=True)
class Operation:
    """One intervention. `amounts` holds its action's amount, and those of its timing, by key.

    `keys` lead to it from its case in the scenario.
    """

    kind: str
    action: str
    settings: Intervention
    amounts: dict[str, Amount]
    keys: Location

    @property
    def line(self) -> int:
        """The place of its change in the case, from 0. A level given by sex makes two operations of one line."""
        return int(self.keys[1])

    @property
    def label(self) -> str:
        """Its line as the scenario has it, without the numbers: `fertility: tfr`."""
        return f"{self.kind}: {self.action}"

    @property
    def table(self) -> AgeTable | None:
        """Its `profile` or `cause`."""
        return vars(self.settings).get("profile") or vars(self.settings).get("cause")

    @property
    def is_a_count(self) -> bool:
        """Whether its amount is a number of individuals."""
        return self.action in ("births", "number") or (self.kind == "migration" and self.action in ("net", "add"))

    @property
    def form(self) -> Hashable:
        """Everything but its numbers."""
        settings = [(key, value) for key, value in vars(self.settings).items() if value is not None]
        chosen = [(key, repr(value)) for key, value in settings if key not in self.amounts or key == "like"]
        return self.kind, *chosen, *((key, _form(amount)) for key, amount in self.amounts.items())


def _form(amount: Amount) -> Hashable:
    if isinstance(amount, Path):
        return amount.years
    return len(amount.values) if isinstance(amount, PerStep) else type(amount).__name__


def _numbers(amount: Amount) -> tuple[float, ...]:
    """NaN stands for a number that is swept or solved for."""
    if isinstance(amount, Path | PerStep):
        return amount.values
    return (math.nan,) if isinstance(amount, Sweep | Solve) else (amount,)


@dataclass(frozen=True)
class Slot:
    """A number that varies: swept, or solved for. `label` names it in cases and tables."""

    operation: int
    key: str
    label: str
    values: tuple[float, ...]


@dataclass(frozen=True)
class WrittenCase:
    name: str
    operations: tuple[Operation, ...] = ()
    given: Case | None = None

    @cached_property
    def _slots(self) -> list[Slot]:
        found = [
            (index, operation.kind, key, amount)
            for index, operation in enumerate(self.operations)
            for key, amount in operation.amounts.items()
            if isinstance(amount, Sweep | Solve)
        ]
        if not found:
            return []
        keys, pairs = Counter(key for _, _, key, _ in found), Counter((kind, key) for _, kind, key, _ in found)

        def label(index: int, kind: str, key: str) -> str:
            return key if keys[key] == 1 else f"{kind}.{key}" if pairs[kind, key] == 1 else f"{kind}{index + 1}.{key}"

        return [Slot(i, key, label(i, kind, key), getattr(amount, "values", ())) for i, kind, key, amount in found]

    @cached_property
    def sweeps(self) -> list[Slot]:
        return [slot for slot in self._slots if slot.values]

    @cached_property
    def unknowns(self) -> list[Slot]:
        return [slot for slot in self._slots if not slot.values]

    @cached_property
    def size(self) -> int:
        return prod(len(slot.values) for slot in self.sweeps)

    @property
    def manages(self) -> bool:
        return any(operation.kind in ("harvest", "release") for operation in self.operations)

    @property
    def goal(self) -> tuple[str, float | str, float | None]:
        """The target's column, level and time."""
        assert self.given and self.given.target
        ((column, level),) = ((key, value) for key, value in self.given.target.items() if key != "time")
        return column, level, self.given.target.get("time")

    @cached_property
    def form(self) -> Hashable:
        """Equal for cases that differ only in their names and numbers, and so can be one batch."""
        operations = tuple(operation.form for operation in self.operations)
        if not (self.given and self.unknowns):
            return operations
        column, level, time = self.goal
        return operations, column, level == "start", time, self.given.between

    @cached_property
    def columns(self) -> dict[tuple[int, str], slice]:
        """Where each operation's amounts lie among the case's `numbers`."""
        found, start = {}, 0
        for index, operation in enumerate(self.operations):
            for key, amount in operation.amounts.items():
                found[index, key] = slice(start, start := start + len(_numbers(amount)))
        return found

    @cached_property
    def numbers(self) -> list[float]:
        """Every amount's numbers in turn, and last the level of the target."""
        amounts = [amount for operation in self.operations for amount in operation.amounts.values()]
        level = self.goal[1] if self.unknowns else math.nan
        return [
            *(each for amount in amounts for each in _numbers(amount)),
            math.nan if isinstance(level, str) else level,
        ]

    def column(self, slot: Slot) -> int:
        return self.columns[slot.operation, slot.key].start

    def swept(self, points: Array) -> list[Array]:
        """Each sweep's value in each of these points. The last sweep varies fastest."""
        if not self.sweeps:
            return []
        indexes = np.unravel_index(points, [len(slot.values) for slot in self.sweeps])
        return [np.array(slot.values)[index] for slot, index in zip(self.sweeps, indexes, strict=True)]

    def names(self) -> list[str]:
        """Of its cases, point by point."""
        if not self.sweeps:
            return [self.name]
        parts = [[f"{slot.label}={value + 0:.12g}" for value in slot.values] for slot in self.sweeps]
        return [f"{self.name}[{','.join(each)}]" for each in product(*parts)]


def _operations(case: Case) -> Iterator[Operation]:
    for index, change in enumerate(case.changes):
        kind = change.kind
        settings = getattr(change, kind)
        action, location = settings.action, ("changes", index, kind)
        amount = getattr(settings, action)
        timing = {key: getattr(settings, key) for key in TIMING if getattr(settings, key) is not None}
        if isinstance(amount, BySex):
            if any(isinstance(each, Sweep | Solve) for each in timing.values()):
                raise InputError(
                    f"timing cannot be swept or solved with {action} by sex. Give each sex its own dash and `sex`."
                )
            for sex, level in amount:
                if level is not None:
                    one_sex = settings.model_copy(update={"sex": sex, action: level})
                    yield Operation(kind, action, one_sex, {action: level, **timing}, location)
        else:
            amounts = {action: 0.0 if isinstance(amount, Like) else amount, **timing}
            yield Operation(kind, action, settings, amounts, location)


def _written_case(name: str, case: Case) -> WrittenCase:
    written = WrittenCase(name, tuple(_operations(case)), case)
    if len(written.unknowns) > 1:
        raise InputError(f"has {len(written.unknowns)} `solve`s. A case can solve for one number; fix the others.")
    if written.unknowns and not case.target:
        raise InputError("has `solve` but no target. Write it as {changes: [...], target: {total: 1e8, time: 2100}}.")
    if not written.unknowns and (case.target or case.between):
        raise InputError("has a target or `between` but nothing to solve. Write `solve` in place of one number.")
    if case.between and case.between[0] >= case.between[1]:
        raise InputError("`between` must be [lowest, highest].")
    return written


def _check_risk(level: float | str, time: float | None, runs: Uncertainty | None) -> None:
    if not (runs and runs.level):
        raise InputError("a risk comes from random runs. Add `uncertainty` with a `threshold`, or with `individuals`.")
    if time is None:
        raise InputError("a risk is that up to a time. Add `time`.")
    if isinstance(level, str) or not 0 < level < 1:
        raise InputError("a risk is a chance between 0 and 1: 0.05 is 5%.")
    if min(level, 1 - level) * runs.runs < _LEAST_RUNS_APART:
        needed = math.ceil(_LEAST_RUNS_APART / min(level, 1 - level))
        raise InputError(f"{runs.runs:,} runs are too few to tell a risk of {level:g}. Use {needed:,} or more.")


def _check_target(written: WrittenCase, scenario: Scenario) -> None:
    (column, level, time), measures = written.goal, scenario.measures
    if column == RISK and RISK not in measures:
        return _check_risk(level, time, scenario.uncertainty)
    if (
        column == "extinction"
        and column not in measures
        and not (scenario.uncertainty and scenario.uncertainty.individuals)
    ):
        raise InputError("extinction is that of whole individuals. Add `uncertainty: {individuals: true}`.")
    options = TARGETS | {"totals": [*measures, *TARGETS["totals"]]}
    table, other = ("stable", "totals") if time is None else ("totals", "stable")
    if column in options[other] and column not in options[table]:
        kind = "a measure" if column in measures else f"a column of {other}"
        raise InputError(f"'{column}' is {kind}. {'Add' if time is None else 'Remove'} `time`.")
    if column not in options[table]:
        hint = did_you_mean(column, options[table])
        raise InputError(f"'{column}' is no column of {table}.{hint} Use one of {listing(options[table], 60)}.")
    if level == "start" and time is None:
        raise InputError("should be a number, but is 'start', which keeps a base-year value until a `time`.")
    return None


def written_cases(scenario: Scenario, document: Document) -> list[WrittenCase]:
    """The baseline, then each written case."""
    found, problems = [WrittenCase(BASELINE)], Problems()
    sweeping = tuple(f"{name}[" for name in scenario.cases)
    for name, case in scenario.cases.items():
        try:
            if name == BASELINE or ("[" in name and name.startswith(sweeping)):
                raise InputError("this name belongs to the baseline or to a point of a sweep. Choose another.")
            found.append(_written_case(name, case))
        except InputError as error:
            problems.found += error.at(document.place(("cases", name))).problems
    for written in (written for written in found if written.unknowns):
        with problems.collect(), located(document.place(("cases", written.name, "target"))):
            _check_target(written, scenario)
    problems.raise_any()
    if (count := sum(written.size for written in found)) > limits.CASES:
        raise InputError(
            f"{document.place(['cases'])}: makes {count:,} cases; the limit is {limits.CASES:,}. Sweep fewer values."
        )
    return found
