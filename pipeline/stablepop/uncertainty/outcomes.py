"""What is kept of a batch's runs: each row's statistics and chances."""

from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.engine.random_runs import summary
from stablepop.engine.random_runs.summary import Runs
from stablepop.uncertainty.references import References
from stablepop.uncertainty.simulations import AnySimulation

_SORTED_ASIDE = 10_000_000  # the most numbers that may wait to be sorted while the next row is run


class Outcomes:
    """Arrays are by row, and NaN for one that has no runs. The last quantity of `intervals` is the gap.

    `kept` marks the steps that any row keeps. Of those, `intervals` has the `listed`, and `ages` those `by_age`.
    """

    def __init__(self, simulation: AnySimulation, kept: Array, references: References) -> None:
        study, batch, statistics = simulation.study, simulation.batch, len(summary.STATISTICS)
        assert study.scenario.uncertainty
        projection, self._threshold = study.scenario.projection, study.scenario.uncertainty.level
        by_age = kept if projection.times else np.arange(len(kept)) == len(kept) - 1
        self.listed = kept & study.wants("intervals")
        self.by_age = by_age & projection.by_age & study.wants("intervals_age")
        self.intervals = np.full((len(batch), self.listed.sum(), len(simulation.quantities) + 1, statistics), np.nan)
        self.ages = np.full((len(batch), self.by_age.sum(), *batch.counts.shape[1:], statistics), np.nan)
        self.chances = np.full((len(batch), len(summary.OUTCOMES)), np.nan)
        self.risk = np.full((len(batch), len(kept)), np.nan)
        self._fill(simulation, references)

    @quiet
    def _add(self, row: int, runs: Runs, reference: Array | None) -> None:
        self.intervals[row, :, :-1] = summary.statistics(runs.values)
        self.ages[row] = summary.statistics(runs.counts)
        if np.isfinite(runs.totals).all():
            self.chances[row] = summary.chances(runs.totals)
            if self._threshold is not None:
                self.risk[row] = summary.risk(runs, self._threshold)
        if reference is not None:
            self.intervals[row, :, -1] = summary.statistics((runs.totals - reference)[self.listed])

    def _fill(self, simulation: AnySimulation, references: References) -> None:
        """Sorting is a third of the work and frees the interpreter, so a second thread does it."""
        study, numbers, rows = simulation.study, simulation.batch.row, np.flatnonzero(simulation.possible)
        against = study.numbering.under(numbers, *study.against)
        has_gap = simulation.possible & (against != numbers) & self.listed.any()
        others = references.totals(against[has_gap], len(self.listed) - 1)
        made = simulation.each(rows, self.listed, self.by_age)
        sorting: list[Future[None]] = []
        with ThreadPoolExecutor(1) as sorter:
            for row in rows.tolist():
                runs = next(made)
                if against[row] == numbers[row] and len(study.cases) > 1:
                    references.keep(int(numbers[row]), runs.totals)
                sorting.append(sorter.submit(self._add, row, runs, next(others) if has_gap[row] else None))
                may_wait = sum(each.size for each in runs[:3]) < _SORTED_ASIDE and row != rows[-1]
                del runs
                while len(sorting) > may_wait:
                    sorting.pop(0).result()
