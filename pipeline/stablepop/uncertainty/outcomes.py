"""Making a batch's runs, and keeping only each row's statistics and chances."""

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.engine.random_runs import summary
from stablepop.engine.random_runs.simulation import RunResults, StepsKept
from stablepop.uncertainty.plan import PreparedRuns
from stablepop.uncertainty.references import ReferenceRuns


class RunStatistics:
    """The statistics of a batch's runs, in the steps that any row keeps. They are NaN for a row that has no runs.

    - `intervals` is (row, kept step, quantity, statistic). Its last quantity is the gap from the reference case.
    - `intervals_age` is (row, kept step, sex, class, statistic).
    - `chances` is (row, outcome), and `risk` is (row, step).
    """

    def __init__(self, runs: PreparedRuns, kept: Array, references: ReferenceRuns) -> None:
        study = runs.projected.study
        batch = runs.projected.batch
        assert study.scenario.uncertainty
        projection = study.scenario.projection
        self._runs = runs
        self._references = references
        self._threshold = study.scenario.uncertainty.effective_threshold
        at_horizon = np.arange(len(kept)) == len(kept) - 1
        with_counts = kept if projection.times else at_horizon
        self.kept = StepsKept(
            quantities=kept & study.wants("intervals"),
            counts=with_counts & projection.by_age & study.wants("intervals_age"),
        )
        statistic_count = len(summary.STATISTICS)
        quantity_count = len(runs.simulation.quantities) + 1
        self.intervals = np.full((len(batch), self.kept.quantities.sum(), quantity_count, statistic_count), np.nan)
        self.intervals_age = np.full(
            (len(batch), self.kept.counts.sum(), *batch.counts.shape[1:], statistic_count), np.nan
        )
        self.chances = np.full((len(batch), len(summary.OUTCOMES)), np.nan)
        self.risk = np.full((len(batch), len(kept)), np.nan)
        self._make_all_runs()

    @quiet
    def _summarise(self, row: int, results: RunResults, reference_totals: Array | None) -> None:
        """Fill in one row's statistics. `reference_totals` are the (step, run) totals that its gap is from."""
        self.intervals[row, :, :-1] = summary.statistics(results.quantities)
        self.intervals_age[row] = summary.statistics(results.counts)
        if np.isfinite(results.totals).all():
            self.chances[row] = summary.chances(results.totals)
            if self._threshold is not None:
                self.risk[row] = summary.risk(results, self._threshold)
        if reference_totals is not None:
            self.intervals[row, :, -1] = summary.statistics((results.totals - reference_totals)[self.kept.quantities])

    def _make_all_runs(self) -> None:
        """Make the runs of each row in turn, and fill in its statistics."""
        study = self._runs.projected.study
        row_numbers = self._runs.projected.batch.row
        possible = self._runs.possible
        reference_numbers = study.numbering.rows_under_case(row_numbers, *study.reference_case)
        is_reference = reference_numbers == row_numbers
        has_gap = possible & ~is_reference & self.kept.quantities.any()
        reference_totals = self._references.totals(reference_numbers[has_gap], len(self.kept.quantities) - 1)
        rows = np.flatnonzero(possible)
        runs_of_rows = self._runs.simulation.run_rows(rows, self.kept)
        for row in rows.tolist():
            results = next(runs_of_rows)
            self._summarise(row, results, next(reference_totals) if has_gap[row] else None)
            if is_reference[row] and len(study.cases) > 1:
                self._references.keep(int(row_numbers[row]), results.totals)
            del results  # so that two rows' runs are never held at once
