"""Computing many population-cases together, while still tracing each input error to the ones that cause it."""

from collections.abc import Callable

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, Problems, RefusedRows
from stablepop.study.batch import Batch
from stablepop.study.study import Study


class ErrorIsolator:
    """Runs a computation on many rows at once, and isolates the rows for which it fails. A row is a population-case.

    Rows that fail together are split in two and tried again, until each error belongs to one entry of `populations`
    and one of `cases`. The errors gather in `problems`, for the caller to raise.

    If the scenario skips bad populations, the splitting goes on down to single rows. `skipped` then has the reason for
    each failing row, by its number.
    """

    def __init__(self, study: Study, problems: Problems | None = None) -> None:
        self.study = study
        self.problems = problems or Problems()
        self.skipped: dict[int, str] = {}

    def _split_in_two(self, rows: Array) -> list[Array]:
        """Split the failing rows in two; return nothing if they cannot be split."""
        if self.study.scenario.skips_bad_populations:
            boundaries = np.arange(1, len(rows))
        else:
            indices = self.study.numbering.locate(rows)
            boundaries = np.flatnonzero((np.diff(indices.entry) != 0) | (np.diff(indices.case) != 0)) + 1
        if not boundaries.size:
            return []
        return np.split(rows, [boundaries[len(boundaries) // 2]])

    def run_on_rows[T](self, rows: Array, work: Callable[[Array], T]) -> list[T]:
        """Call `work` on these row numbers, in as few groups as their errors allow.

        Return the result for each group that succeeds, in the order of the rows.
        """
        skips_bad_rows = self.study.scenario.skips_bad_populations
        results = []
        pending = [rows]
        while pending:
            group = pending.pop()
            if not group.size:
                continue
            try:
                results.append(work(group))
            except InputError as error:
                if skips_bad_rows and isinstance(error, RefusedRows):
                    # The error names its rows, so there is no need to search for them.
                    self._skip(error.reasons())
                    pending.append(np.setdiff1d(group, error.rows))
                elif halves := self._split_in_two(group):
                    pending += reversed(halves)
                elif skips_bad_rows:
                    self._skip({int(group[0]): error.problems[0]})
                else:
                    self.problems.messages += error.problems
        return results

    def run_on_batch[T](self, batch: Batch, rows: Array, work: Callable[[Study, Batch], T]) -> list[T]:
        """Do as `run_on_rows` for these rows of a batch, but hand `work` the study and a batch of just the group."""
        return self.run_on_rows(rows, lambda group: work(self.study, batch.part(group)))

    def _skip(self, reasons: dict[int, str]) -> None:
        """Record why rows are skipped. The reasons go into the results, so they must hold no path of this machine."""
        for row, reason in reasons.items():
            self.skipped[row] = self.study.document.portable(reason)
