"""What the random runs of both models are given, and what they leave."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.engine.random_runs.draws import Draws


class RunSettings(NamedTuple):
    """The number of `runs`, and their `draws`. `checkpoint` is called before each block, and may raise to cancel."""

    runs: int
    draws: Draws
    checkpoint: Callable[[], None]


class StepsKept(NamedTuple):
    """Two masks of the steps from 0 to the horizon: those whose `quantities` are kept, and those whose `counts` are."""

    quantities: Array
    counts: Array

    @classmethod
    def none(cls, steps: int) -> StepsKept:
        """Return the masks that keep nothing but the totals, for a projection of so many steps."""
        nothing = np.zeros(steps + 1, bool)
        return cls(nothing, nothing)


class RunResults(NamedTuple):
    """All the runs of one population-case.

    `totals` is (step, run), `quantities` is (kept step, quantity, run), and `counts` is (kept step, sex, class, run).
    `toward_threshold` is (step, run): the individuals that count towards a threshold of risk. The risk begins at the
    step `first_step_at_risk`.
    """

    totals: Array
    quantities: Array
    counts: Array
    toward_threshold: Array
    first_step_at_risk: int


class Simulation(Protocol):
    """The random runs of a batch whose rows have one horizon."""

    @property
    def quantities(self) -> list[str]:
        """The names of the quantities that the runs give."""

    @property
    def possible(self) -> Array:
        """The rows that can be projected."""

    def run_rows(self, rows: Array, kept: StepsKept) -> Iterator[RunResults]:
        """Yield the runs of each of these rows. Each row's are made only when they are taken."""
