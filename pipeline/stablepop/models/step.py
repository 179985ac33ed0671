"""The result of one step of a projection. Every model gives this one type, in projections and in random runs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from stablepop.demography.arrays import Array


def total(counts: Array) -> Array:
    """Return the size of each population, from (row, sex, class) counts."""
    return np.einsum("bsa->b", np.ascontiguousarray(counts))  # several times quicker than `sum` over such short rows


@dataclass(frozen=True)
class StepResult[R]:
    """What happened to some populations in one step, under these `rates`.

    `start` and `end` are the counts at the two ends of the step, as (..., sex, class). The other arrays have only the
    leading axes. Those are (row, member) when the engine gives a result, and (row,) once the members are added up. In
    random runs, each run is a row.

    The accounts balance: end_size = start_size + births − deaths + net_migrants + released − harvest. A flow that the
    model does not have is None. `shortfall` counts the emigrants or the harvest that were asked for, and were not
    there to be taken.

    `by_age` takes the name of a flow, and returns it as (..., sex, class), by the age at the event. It is None for a
    model that cannot tell.
    """

    rates: R
    start: Array
    end: Array
    start_size: Array
    end_size: Array
    births: Array
    deaths: Array
    shortfall: Array
    net_migrants: Array | None = None
    harvest: Array | None = None
    released: Array | None = None
    by_age: Callable[[str], Array] | None = None

    def arrays(self) -> dict[str, Array]:
        """Return the counts and the flows that it has, by name."""
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def mapped[S](self, function: Callable[[Array], Array], rates: S) -> StepResult[S]:
        """Return the result under other `rates`, with a function of the leading axes applied to all its arrays."""
        arrays: dict[str, Any] = {name: function(values) for name, values in self.arrays().items()}
        by_age = self.by_age
        if by_age is not None:
            arrays["by_age"] = lambda flow: function(by_age(flow))
        return StepResult(rates, **arrays)


def split_by_member[R](step: StepResult[R], members: int) -> StepResult[R]:
    """Return a step whose arrays have one leading axis for all members as one with the axes (row, member)."""
    return step.mapped(lambda values: values.reshape(-1, members, *values.shape[1:]), step.rates)
