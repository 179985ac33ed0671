"""The runs of the case from which gaps are measured. Its rows may lie in another shard."""

from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.engine.random_runs.draws import Draws
from stablepop.engine.random_runs.simulation import Simulation, StepsKept
from stablepop.study.batch import Batch
from stablepop.study.error_isolation import ErrorIsolator
from stablepop.study.study import Study
from stablepop.uncertainty.plan import PreparedRuns
from stablepop.uncertainty.simulations import run_plan

_MOST_NUMBERS_KEPT = 20_000_000


class _RowOfSimulation(NamedTuple):
    simulation: Simulation
    row: int


class ReferenceRuns:
    """Gives the (step, run) totals of any population-case, by its number.

    The first totals that it is given are kept. Any others are run again, from the batches that `load` gives.
    """

    def __init__(self, study: Study, draws: Draws, load: Callable[[Array, ErrorIsolator], Iterable[Batch]]) -> None:
        self.study = study
        self.draws = draws
        self._load = load
        self._kept: dict[int, Array] = {}

    def keep(self, row_number: int, totals: Array) -> None:
        """Keep the totals of a population-case, if there is room."""
        if (len(self._kept) + 1) * totals.size <= _MOST_NUMBERS_KEPT:
            self._kept[row_number] = totals

    def _simulations(self, row_numbers: Array, steps: int) -> dict[int, _RowOfSimulation]:
        """Return the simulation of each of these population-cases. One that fails has none: its job says why."""

        def prepare(study: Study, batch: Batch) -> PreparedRuns:
            return run_plan(study, batch).prepare(steps, self.draws)

        simulations: dict[int, _RowOfSimulation] = {}
        if not row_numbers.size:
            return simulations
        attempts = ErrorIsolator(self.study)
        for batch in self._load(row_numbers, attempts):
            for runs in attempts.run_on_batch(batch, batch.row, prepare):
                for row in np.flatnonzero(runs.possible).tolist():
                    simulations[int(runs.projected.batch.row[row])] = _RowOfSimulation(runs.simulation, row)
        return simulations

    def totals(self, row_numbers: Array, steps: int) -> Iterator[Array | None]:
        """Yield the totals of each of these population-cases in turn, or None for one that cannot be run."""
        simulations = self._simulations(np.setdiff1d(row_numbers, list(self._kept)), steps)
        for row_number, repeats in groupby(row_numbers.tolist()):
            totals = self._kept.get(row_number)
            if totals is None and row_number in simulations:
                simulation, row = simulations[row_number]
                (results,) = simulation.run_rows(np.array([row]), StepsKept.none(steps))
                totals = results.totals
                self.keep(row_number, totals)
            for _ in repeats:
                yield totals
