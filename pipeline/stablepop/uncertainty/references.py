"""The runs from which gaps are measured, which may be of rows in another shard."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import groupby

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.engine.random_runs.draws import Draws
from stablepop.study.attempts import Attempts
from stablepop.study.batch import Batch
from stablepop.study.study import Study
from stablepop.uncertainty.simulations import AnySimulation, simulation_of

_NUMBERS_KEPT = 20_000_000


class References:
    """`load` gives the batches of any row numbers. The first totals to be met are kept, and any other is run again."""

    def __init__(self, study: Study, draws: Draws, load: Callable[[Array, Attempts], Iterable[Batch]]) -> None:
        self.study, self.draws, self._load = study, draws, load
        self._known: dict[int, Array] = {}

    def keep(self, number: int, totals: Array) -> None:
        if (len(self._known) + 1) * totals.size <= _NUMBERS_KEPT:
            self._known[number] = totals

    def _simulations(self, numbers: Array, steps: int) -> dict[int, tuple[AnySimulation, int]]:
        """A row that fails has none, and its own job tells why."""
        attempts, found = Attempts(self.study), dict[int, tuple[AnySimulation, int]]()
        for batch in self._load(numbers, attempts) if numbers.size else ():
            for each in attempts.of_batch(batch, batch.row, partial(simulation_of, steps=steps, draws=self.draws)):
                found |= {int(each.batch.row[row]): (each, row) for row in np.flatnonzero(each.possible).tolist()}
        return found

    def totals(self, numbers: Array, steps: int) -> Iterator[Array | None]:
        """The (step, run) totals of each of these rows."""
        simulations = self._simulations(np.setdiff1d(numbers, list(self._known)), steps)
        nowhere = np.zeros(steps + 1, bool)
        for number, repeats in groupby(numbers.tolist()):
            totals = self._known.get(number)
            if totals is None and number in simulations:
                simulation, row = simulations[number]
                totals = next(simulation.each(np.array([row]), nowhere, nowhere)).totals
                self.keep(number, totals)
            yield from (totals for _ in repeats)
