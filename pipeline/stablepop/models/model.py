"""All that the engine asks of a model. There are two models: that of people, and that of animals and plants."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.models.changes import ActionContext, RateChange
from stablepop.models.comparing import rates_differ
from stablepop.models.indicators import AgeBounds, Indicators, VitalRate
from stablepop.models.rates import Rates
from stablepop.models.step import StepResult
from stablepop.notes import Note, RowNotes, note

# Both models refuse these changes for some of their populations.
CENSUS_REFUSAL = (
    "only seasonal breeders (`model: pulse`) have a census to move, and {name} is not one. "
    "Give it a scenario of its own."
)
MATRIX_REFUSAL = (
    "{name} is a table by age, and `matrix` changes a stage matrix. Use `fertility` or `mortality` with `ages`."
)


class Action(NamedTuple):
    """One way to change rates, such as setting the TFR.

    `apply` takes rates, a value for each row and a context, and returns the changed rates. `level` is the value at
    which it would change nothing: a number, or a function of the rates and the context. A change with `by` starts from
    there. It is None if the action replaces a whole schedule, so that no one number describes the rates before it.
    `level_is_by_sex` says that each sex has a level of its own.
    """

    apply: Callable[[Any, Array, ActionContext], Rates]
    level: Callable[[Any, ActionContext], Array] | float | None = None
    level_is_by_sex: bool = False


class Actions[R: Rates](ABC):
    """The changes that a model can take.

    `by_name` has them by kind and action. `missing` words the refusal of any other, by its kind or else by its action.
    In every refusal, {name} stands for the population's name.
    """

    by_name: Mapping[tuple[str, str], Action]
    missing: Mapping[str, str]

    def refusal(self, rates: R, kind: str, action: str) -> str | None:
        """Say why these populations cannot take such a change, and what to do. Return None if they can take it."""
        if (kind, action) in self.by_name:
            return None
        return self.missing.get(kind) or self.missing[action]

    @abstractmethod
    def apply(self, rates: R, value: Array, context: ActionContext) -> Rates:
        """Return the rates after the context's change, made in full with this value in each row."""

    def has_level(self, change: RateChange) -> bool:
        """Say whether one number describes the rates before this change."""
        action = self.by_name.get((change.kind, change.action))
        return action is not None and action.level is not None

    def level(self, rates: R, context: ActionContext) -> Array:
        """Return, for each row, the value at which the context's change would leave these rates as they are."""
        level = self.by_name[context.change.kind, context.change.action].level
        if callable(level):
            return level(rates, context)
        return np.full(len(rates), level)

    def prepared_for(self, rates: R, kinds: Sequence[str]) -> R:
        """Return the baseline's rates in a form that can hold the results of changes of these kinds."""
        return rates

    def notes_on_action(self, rates: R, kind: str, action: str) -> list[Note]:
        """Return what a reader should know about any change of this sort to these populations."""
        if kind == "recruitment" and rates.step != 1:
            return [note("births_per_step", step=rates.step)]
        return []

    @abstractmethod
    def notes_on_result(self, rates: R, unchanged: R) -> RowNotes:
        """Return warnings on rates that changes have made unlikely, though not surely impossible."""

    def act_differently(self, rates: R, other: R, starting_counts: Array) -> Array:
        """Return the rows in which the two sets of rates would take some population to different results."""
        return rates_differ(rates, other)

    @abstractmethod
    def causes(self, rates: R, kinds: Iterable[str]) -> dict[str, tuple[str, ...]]:
        """Return the causes by which a case with such changes differs from the baseline, each with its fields."""

    def with_fields(self, baseline: R, case: R, names: Sequence[str]) -> R:
        """Return the baseline's rates with the case's values in these fields."""
        return replace(baseline, **{name: getattr(case, name) for name in names})


class IndicatorFunctions(NamedTuple):
    """The functions that give a model's columns of the result tables.

    `stable` and `stable_age` take rates and the (row, sex, class) starting population. `totals` takes one step, with
    its members added up. `implied` takes what `stable` takes, and `measures` what `MeasuredPopulations.values` takes.
    Those two are None for a model that has no such table.
    """

    stable: Callable[[Any, Array, AgeBounds], Indicators]
    stable_age: Callable[[Any, Array], dict[str, Array]]
    vital_rates: Callable[[Any], list[VitalRate]]
    totals: Callable[[StepResult[Any], AgeBounds], dict[str, Array]]
    implied: Callable[[Any, Array, AgeBounds], dict[str, dict[str, Array]]] | None = None
    measures: Callable[..., list[Array]] | None = None


@dataclass(frozen=True)
class SearchRanges:
    """Where `solve` looks for the value of an action, if the model knows better than the general rule.

    `first` has the range that is tried first, and `widest` the limits to which the search may widen, by action.
    """

    first: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    widest: Mapping[str, tuple[float, float]] = field(default_factory=dict)


class Model[R: Rates](ABC):
    """How one kind of population moves through time, what may be changed in it, and what is reported of it."""

    actions: Actions[R]
    indicators: IndicatorFunctions
    search_ranges = SearchRanges()

    @abstractmethod
    def step(self, rates: R, upcoming: R, counts: Array) -> StepResult[R]:
        """Take the (row, member, sex, class) counts one step on. `upcoming` are the rates of the step after."""

    def pool(self, rates: R, counts: Array) -> R:
        """Return the rates of each row's members taken as one population, weighted by these counts."""
        raise NotImplementedError("only people can be the members of a sum")

    def period(self, rates: R) -> float:
        """Return the natural length of time of these populations. A default horizon is 20 of them."""
        return rates.step

    def steps_at_once(self, rates: R) -> int:
        """Return how many steps of a batch like this are best computed together."""
        return 1

    def compute_survival(self, rates: R) -> None:  # noqa: B027
        """Compute and cache what a step needs of these rates, so that steps that are held together share the work."""
