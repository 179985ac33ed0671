"""A written case as a family of cases: one for each point of its sweeps."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from stablepop import limits
from stablepop.demography.arrays import Array
from stablepop.errors import InputError, Problems, located
from stablepop.scenario.amounts import Amount, Solve, Sweep
from stablepop.scenario.changes import BySex, Case, Intervention, Like
from stablepop.scenario.document import Document, Location
from stablepop.scenario.model import BASELINE, Scenario

TIMING = ("start", "over", "until")


@dataclass(frozen=True)
class Operation:
    """One intervention. `amounts` holds its action's amount, and those of its timing, by key."""

    kind: str
    action: str
    settings: Intervention
    amounts: dict[str, Amount]
    location: Location


@dataclass(frozen=True)
class Slot:
    """A number that varies: swept, or solved for. `label` names it in cases and tables."""

    operation: int
    key: str
    label: str
    values: tuple[float, ...]


@dataclass(frozen=True)
class Family:
    name: str
    operations: tuple[Operation, ...] = ()
    case: Case | None = None

    @cached_property
    def _slots(self) -> list[Slot]:
        found = [
            (index, operation.kind, key, amount)
            for index, operation in enumerate(self.operations)
            for key, amount in operation.amounts.items()
            if isinstance(amount, Sweep | Solve)
        ]
        keys, pairs = Counter(key for _, _, key, _ in found), Counter((kind, key) for _, kind, key, _ in found)

        def label(index: int, kind: str, key: str) -> str:
            return key if keys[key] == 1 else f"{kind}.{key}" if pairs[kind, key] == 1 else f"{kind}{index + 1}.{key}"

        return [Slot(i, key, label(i, kind, key), getattr(amount, "values", ())) for i, kind, key, amount in found]

    @property
    def sweeps(self) -> list[Slot]:
        return [slot for slot in self._slots if slot.values]

    @property
    def unknowns(self) -> list[Slot]:
        return [slot for slot in self._slots if not slot.values]

    @property
    def size(self) -> int:
        return prod(len(slot.values) for slot in self.sweeps)

    def swept(self, variants: Array) -> list[Array]:
        """Each sweep's value in each of these cases of the family. The last sweep varies fastest."""
        if not self.sweeps:
            return []
        indexes = np.unravel_index(variants, [len(slot.values) for slot in self.sweeps])
        return [np.array(slot.values)[index] for slot, index in zip(self.sweeps, indexes, strict=True)]

    def names(self, variants: Array) -> list[str]:
        if not self.sweeps:
            return [self.name] * len(variants)
        parts = [
            [f"{slot.label}={value + 0:.12g}" for value in values.tolist()]
            for slot, values in zip(self.sweeps, self.swept(variants), strict=True)
        ]
        return [f"{self.name}[{','.join(each)}]" for each in zip(*parts, strict=True)]


def _operations(name: str, case: Case) -> Iterator[Operation]:
    for index, change in enumerate(case.changes):
        settings = getattr(change, change.kind)
        action, location = settings.action, ("cases", name, "changes", index, change.kind)
        amount = getattr(settings, action)
        timing = {key: getattr(settings, key) for key in TIMING if getattr(settings, key) is not None}
        if isinstance(amount, BySex):
            if any(isinstance(each, Sweep | Solve) for each in timing.values()):
                raise InputError(
                    "timing cannot be swept or solved with e0 by sex. Give each sex its own dash and `sex`."
                )
            for sex, level in amount:
                if level is not None:
                    one_sex = settings.model_copy(update={"sex": sex, action: level})
                    yield Operation(change.kind, action, one_sex, {action: level, **timing}, location)
        else:
            amounts = {action: 0.0 if isinstance(amount, Like) else amount, **timing}
            yield Operation(change.kind, action, settings, amounts, location)


def _family(name: str, case: Case) -> Family:
    family = Family(name, tuple(_operations(name, case)), case)
    if len(family.unknowns) > 1:
        raise InputError(f"has {len(family.unknowns)} `solve`s. A case can solve for one number; fix the others.")
    if family.unknowns and not case.target:
        raise InputError("has `solve` but no target. Write it as {changes: [...], target: {total: 1e8, time: 2100}}.")
    if not family.unknowns and (case.target or case.between):
        raise InputError("has a target or `between` but nothing to solve. Write `solve` in place of one number.")
    if case.between and case.between[0] >= case.between[1]:
        raise InputError("`between` must be [lowest, highest].")
    return family


def families(scenario: Scenario, document: Document) -> list[Family]:
    """The baseline, then each written case."""
    found, problems = [Family(BASELINE)], Problems()
    sweeping = tuple(f"{name}[" for name in scenario.cases)
    for name, case in scenario.cases.items():
        with problems.collect(), located(document.place(("cases", name))):
            if name == BASELINE or name.startswith(sweeping):
                raise InputError("this name belongs to the baseline or to a point of a sweep. Choose another.")
            found.append(_family(name, case))
    problems.raise_any()
    if (count := sum(family.size for family in found)) > limits.CASES:
        raise InputError(
            f"{document.place(['cases'])}: makes {count:,} cases; the limit is {limits.CASES:,}. Sweep fewer values."
        )
    return found
