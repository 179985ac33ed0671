"""The cases of a scenario, broken down into operations, sweeps and unknowns.

A case that has sweeps is a template: it stands for one case at each point, or combination of the swept values.
"""

import math
from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from stablepop import limits
from stablepop.columns import RISK, TARGETS
from stablepop.demography.arrays import Array
from stablepop.errors import InputError, Problems, listing, located
from stablepop.names import did_you_mean
from stablepop.scenario.age_table import AgeTable
from stablepop.scenario.amounts import Amount, Path, PerStep, Solve, Sweep
from stablepop.scenario.changes import BySex, Case, Intervention, Like, Migration, Mortality
from stablepop.scenario.document import Document, Location
from stablepop.scenario.model import BASELINE, Scenario
from stablepop.scenario.uncertainty import Uncertainty

TIMING_KEYS = ("start", "over", "by", "until")  # the keys that say when an intervention acts
DATE_KEYS = ("start", "by", "until")  # those that are a time, and not a length of time
_FEWEST_RARE_RUNS = 10  # a risk target needs this many runs to be expected on its rarer side


@dataclass(frozen=True)
class Operation:
    """One intervention of a case, ready to apply. A level that is given by sex makes one operation for each sex.

    - `kind` is what it changes, such as "fertility", and `action` is how, such as "tfr".
    - `intervention` holds all the keys of the intervention.
    - `amounts` holds the amount of the action, and those of the timing keys that are set, by key.
    - `keys` is its location within the case, like ("changes", 0, "fertility").
    """

    kind: str
    action: str
    intervention: Intervention
    amounts: dict[str, Amount]
    keys: Location

    @property
    def line(self) -> int:
        """Return the index of its change in the case. The two operations of a level by sex have the same index."""
        _, change_index, *_ = self.keys
        return int(change_index)

    @property
    def label(self) -> str:
        """Return the change as the scenario writes it, without the numbers, like `fertility: tfr`."""
        return f"{self.kind}: {self.action}"

    @property
    def table(self) -> AgeTable | None:
        """Return the table by age that the intervention gives as `profile` or `cause`, if it gives one."""
        if isinstance(self.intervention, Migration):
            return self.intervention.profile
        if isinstance(self.intervention, Mortality):
            return self.intervention.cause
        return None

    @property
    def is_a_count(self) -> bool:
        """Return whether the amount is a number of individuals, and not a rate or a factor."""
        return self.action in ("births", "number") or (self.kind == "migration" and self.action in ("net", "add"))

    @property
    def batch_key(self) -> Hashable:
        """Return a key that is equal for operations that differ only in the numbers of their amounts."""
        other_settings = []
        for key, value in self.intervention:
            is_numeric = key in self.amounts and key != "like"
            if value is not None and not is_numeric:
                other_settings.append((key, repr(value)))
        amount_shapes = [(key, _amount_shape(amount)) for key, amount in self.amounts.items()]
        return self.kind, *other_settings, *amount_shapes


def _amount_shape(amount: Amount) -> Hashable:
    """Return what two amounts must have in common to be in one batch: their years, their length or their type."""
    if isinstance(amount, Path):
        return amount.years
    if isinstance(amount, PerStep):
        return len(amount.values)
    return type(amount).__name__


def _amount_numbers(amount: Amount) -> tuple[float, ...]:
    """Return the numbers of an amount. A swept or solved amount gives one NaN, which is filled in later."""
    if isinstance(amount, Path | PerStep):
        return amount.values
    if isinstance(amount, Sweep | Solve):
        return (math.nan,)
    return (amount,)


@dataclass(frozen=True)
class VaryingParameter:
    """A parameter of a case that is swept or solved for.

    It is the amount `key` of the case's operation with the index `operation_index`. `label` names it in case names and
    in tables. `values` holds the swept values, and is empty if the parameter is solved for.
    """

    operation_index: int
    key: str
    label: str
    values: tuple[float, ...]


class CaseTarget(NamedTuple):
    """What a case solves for: that `column` has the value `level` at `time`.

    `level` is a number, or "start" for the base year's value. `time` is None for a column of the table `stable`.
    """

    column: str
    level: float | str
    time: float | None


@dataclass(frozen=True)
class CaseTemplate:
    """A case as the scenario names it, which stands for one case at each point of its sweeps.

    `operations` are its interventions in order. `definition` is its entry in the scenario, or None for the baseline.
    """

    name: str
    operations: tuple[Operation, ...] = ()
    definition: Case | None = None

    @cached_property
    def _parameters(self) -> list[VaryingParameter]:
        """Return the swept and solved parameters, each with the shortest label that tells it from the others."""
        varying = [
            (index, operation.kind, key)
            for index, operation in enumerate(self.operations)
            for key, amount in operation.amounts.items()
            if isinstance(amount, Sweep | Solve)
        ]
        if not varying:
            return []
        uses_of_key = Counter(key for _, _, key in varying)
        uses_of_kind_and_key = Counter((kind, key) for _, kind, key in varying)
        parameters = []
        for index, kind, key in varying:
            if uses_of_key[key] == 1:
                label = key
            elif uses_of_kind_and_key[kind, key] == 1:
                label = f"{kind}.{key}"
            else:
                label = f"{kind}{index + 1}.{key}"
            amount = self.operations[index].amounts[key]
            values = amount.values if isinstance(amount, Sweep) else ()
            parameters.append(VaryingParameter(index, key, label, values))
        return parameters

    @cached_property
    def sweeps(self) -> list[VaryingParameter]:
        """Return the parameters that are swept."""
        return [parameter for parameter in self._parameters if parameter.values]

    @cached_property
    def unknowns(self) -> list[VaryingParameter]:
        """Return the parameters that are solved for. A valid case has at most one."""
        return [parameter for parameter in self._parameters if not parameter.values]

    @cached_property
    def size(self) -> int:
        """Return the number of points: the combinations of swept values, or 1 if nothing is swept."""
        return math.prod(len(sweep.values) for sweep in self.sweeps)

    @property
    def target(self) -> CaseTarget:
        """Return the target of a case that solves for a number."""
        assert self.definition and self.definition.target
        target = self.definition.target
        (column,) = target.keys() - {"time"}
        return CaseTarget(column, target[column], target.get("time"))

    @cached_property
    def batch_key(self) -> Hashable:
        """Return a key that is equal for cases that differ only in names and numbers, and so can be in one batch."""
        operation_keys = tuple(operation.batch_key for operation in self.operations)
        if not (self.definition and self.unknowns):
            return operation_keys
        target = self.target
        return operation_keys, target.column, target.level == "start", target.time, self.definition.between

    @cached_property
    def columns(self) -> dict[tuple[int, str], slice]:
        """Return where each amount lies in `numbers`, by the index of its operation and its key."""
        positions = {}
        start = 0
        for index, operation in enumerate(self.operations):
            for key, amount in operation.amounts.items():
                end = start + len(_amount_numbers(amount))
                positions[index, key] = slice(start, end)
                start = end
        return positions

    @cached_property
    def numbers(self) -> list[float]:
        """Return the numbers of all the amounts in order, followed by the level of the target.

        NaN holds the place of a swept or solved number, and of a level that is absent or is the word `start`.
        """
        numbers: list[float] = []
        for operation in self.operations:
            for amount in operation.amounts.values():
                numbers.extend(_amount_numbers(amount))
        level = self.target.level if self.unknowns else math.nan
        numbers.append(math.nan if isinstance(level, str) else level)
        return numbers

    @property
    def target_column(self) -> int:
        """Return the index in `numbers` of the target's level."""
        return len(self.numbers) - 1

    def column(self, slot: VaryingParameter) -> int:
        """Return the index in `numbers` of a swept or solved parameter."""
        return self.columns[slot.operation_index, slot.key].start

    def swept_values(self, points: Array) -> list[Array]:
        """Return, for each sweep, its value at each of these point numbers. The last sweep varies fastest."""
        if not self.sweeps:
            return []
        indexes = np.unravel_index(points, [len(sweep.values) for sweep in self.sweeps])
        return [np.array(sweep.values)[index] for sweep, index in zip(self.sweeps, indexes, strict=True)]

    def names(self) -> list[str]:
        """Return the name of the case at each point, like `low[tfr=1.5,start=2030]`."""
        if not self.sweeps:
            return [self.name]
        # Adding 0 turns -0.0 into 0.0.
        labels_by_sweep = [[f"{sweep.label}={value + 0:.12g}" for value in sweep.values] for sweep in self.sweeps]
        return [f"{self.name}[{','.join(labels)}]" for labels in product(*labels_by_sweep)]


def _operations(case: Case) -> Iterator[Operation]:
    """Yield an operation for each change of a case, or one for each sex if its level is given by sex."""
    for index, change in enumerate(case.changes):
        kind = change.kind
        intervention = getattr(change, kind)
        action = intervention.action
        location = ("changes", index, kind)
        amount = getattr(intervention, action)
        timing = {key: getattr(intervention, key) for key in intervention.keys_with_values(*TIMING_KEYS)}
        if isinstance(amount, Like):  # which has no number, but every action needs an amount
            yield Operation(kind, action, intervention, {action: 0.0, **timing}, location)
        elif isinstance(amount, BySex):
            if any(isinstance(time, Sweep | Solve) for time in timing.values()):
                raise InputError(
                    f"timing cannot be swept or solved with {action} by sex. "
                    "Write a separate change for each sex, with `sex: female` and `sex: male`."
                )
            for sex, level in amount:
                if level is not None:
                    for_one_sex = intervention.model_copy(update={"sex": sex, action: level})
                    yield Operation(kind, action, for_one_sex, {action: level, **timing}, location)
        else:
            yield Operation(kind, action, intervention, {action: amount, **timing}, location)


def _read_case(name: str, case: Case) -> CaseTemplate:
    """Return a case with its operations, after checking that `solve`, `target` and `between` go together."""
    template = CaseTemplate(name, tuple(_operations(case)), case)
    if len(template.unknowns) > 1:
        raise InputError(
            f"has {len(template.unknowns)} `solve`s. A case can solve for only one number, so give the others a value."
        )
    if template.unknowns and not case.target:
        raise InputError("has `solve` but no target. Write it as {changes: [...], target: {total: 1e8, time: 2100}}.")
    if not template.unknowns and (case.target or case.between):
        raise InputError("has a target or `between` but nothing to solve. Write `solve` in place of one number.")
    if case.between and case.between[0] >= case.between[1]:
        raise InputError("`between` must be [lowest, highest]. Put the smaller number first.")
    return template


def _check_risk_target(target: CaseTarget, uncertainty: Uncertainty | None) -> None:
    """Raise an `InputError` unless the scenario's random runs can estimate the risk that a case aims at."""
    if not (uncertainty and uncertainty.effective_threshold):
        raise InputError(
            "a risk target needs random runs. Add `uncertainty` with a `threshold`, or with `individuals: true`."
        )
    if target.time is None:
        raise InputError("a risk target needs a deadline. Add `time`, like `time: 50`.")
    risk = target.level
    if isinstance(risk, str) or not 0 < risk < 1:
        raise InputError("a risk must be a probability above 0 and below 1: 0.05 is 5%.")
    rarer_chance = min(risk, 1 - risk)
    if rarer_chance * uncertainty.runs < _FEWEST_RARE_RUNS:
        needed = math.ceil(_FEWEST_RARE_RUNS / rarer_chance)
        raise InputError(
            f"{uncertainty.runs:,} runs are too few to estimate a risk of {risk:g}. Use {needed:,} or more."
        )


def _check_target(target: CaseTarget, scenario: Scenario) -> None:
    """Raise an `InputError` unless the scenario computes the target's column, and `time` suits that column."""
    column = target.column
    uncertainty = scenario.uncertainty
    is_measure = column in scenario.measures
    if column == RISK and not is_measure:
        _check_risk_target(target, uncertainty)
        return
    if column == "extinction" and not is_measure and not (uncertainty and uncertainty.individuals):
        raise InputError(
            "an extinction target needs runs that follow whole individuals. Add `uncertainty: {individuals: true}`."
        )

    columns_by_table = TARGETS | {"totals": [*scenario.measures, *TARGETS["totals"]]}
    table = "stable" if target.time is None else "totals"
    other_table = "totals" if target.time is None else "stable"
    allowed = columns_by_table[table]
    if column not in allowed and column in columns_by_table[other_table]:
        what_it_is = "a measure" if is_measure else f"a column of {other_table}"
        fix = "Add" if target.time is None else "Remove"
        raise InputError(f"'{column}' is {what_it_is}. {fix} `time`.")
    if column not in allowed:
        hint = did_you_mean(column, allowed)
        raise InputError(f"'{column}' is not a column of {table}.{hint} Use one of {listing(allowed, 60)}.")
    if target.level == "start" and target.time is None:
        raise InputError(
            "should be a number, but is 'start'. That word is only for a target that has a `time`. Give a number."
        )


def case_templates(scenario: Scenario, document: Document) -> list[CaseTemplate]:
    """Return the baseline, followed by the scenario's cases. Raise one `InputError` for all that are invalid."""
    templates = [CaseTemplate(BASELINE)]
    problems = Problems()
    point_name_prefixes = tuple(f"{name}[" for name in scenario.cases)
    for name, case in scenario.cases.items():
        try:
            if name == BASELINE or ("[" in name and name.startswith(point_name_prefixes)):
                raise InputError("this name belongs to the baseline or to a point of a sweep. Choose another.")
            templates.append(_read_case(name, case))
        except InputError as error:  # not `located`, which would look up the line of every valid case too
            problems.messages += error.at(document.place(("cases", name))).problems
    for template in templates:
        if template.unknowns:
            with problems.collect(), located(document.place(("cases", template.name, "target"))):
                _check_target(template.target, scenario)
    problems.raise_any()
    count = sum(template.size for template in templates)
    if count > limits.CASES:
        raise InputError(
            f"{document.place(['cases'])}: makes {count:,} cases; the limit is {limits.CASES:,}. Sweep fewer values."
        )
    return templates
