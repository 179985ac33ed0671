"""The one loop over time, which serves projections, solving, analyses and random runs.

Each row of a problem is a system of member populations. A system usually has one member. A summed region is a system
with no coupling, and the world in random runs is one whose members are linked by their migrants. Rows never affect each
other, so the way in which they are cut into batches changes no result.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from stablepop.demography.arrays import Array
from stablepop.engine.rate_path import RatePath
from stablepop.models.rates import Rates
from stablepop.models.step import StepResult


class Stepper[R](Protocol):
    """Anything that can take a step: either model, or the form that it takes in random runs."""

    def step(self, rates: R, upcoming: R, counts: Array) -> StepResult[R]:
        """Take the (row, member, sex, class) counts one step on. `upcoming` are the rates of the step after."""


class Coupling[R](Protocol):
    """Something that links the members of each system, such as migrants who go from one to another."""

    def link(self, step: StepResult[R], index: int) -> StepResult[R]:
        """Return the step with this index as it is once the members, who have each taken it alone, are linked."""


@dataclass(frozen=True)
class Problem[R]:
    """All that the engine knows of a projection.

    `counts` is the starting population, as (row, member, sex, class). In random runs, each run is a row. The `rates`
    of each step have the members of the first row, then those of the second, and so on.
    """

    model: Stepper[R]
    counts: Array
    rates: RatePath[R]
    couplings: Sequence[Coupling[R]] = ()

    @property
    def member_count(self) -> int:
        """The number of members in each system."""
        return self.counts.shape[1]


def problem_from[R: Rates](model: Stepper[R], rates: RatePath[R], counts: Array, members: int = 1) -> Problem[R]:
    """Return the problem that starts from these (population, sex, class) counts, with so many members in each system.

    The counts are moved to the census of the first step.
    """
    start = rates.at(0).starting_counts(counts)
    return Problem(model, start.reshape(-1, members, *start.shape[1:]), rates)


def project[R](problem: Problem[R], steps: int) -> Iterator[StepResult[R]]:
    """Yield the result of each of so many steps. Its arrays have the leading axes (row, member)."""
    counts = problem.counts
    rates = problem.rates.at(0)
    for index in range(steps):
        upcoming = problem.rates.at(index + 1)
        step = problem.model.step(rates, upcoming, counts)
        for coupling in problem.couplings:
            step = coupling.link(step, index)
        yield step
        counts = step.end
        rates = upcoming


def whole_system[R](step: StepResult[R], pool: Callable[[R, Array], Any]) -> StepResult[Any]:
    """Return a step with the members of each row added up.

    `pool` takes the members' rates and their counts at the start of the step, and gives the rates of each whole.
    """
    if step.start.shape[1] == 1:
        return step.mapped(lambda values: values[:, 0], step.rates)
    return step.mapped(lambda values: values.sum(axis=1), pool(step.rates, step.start))
