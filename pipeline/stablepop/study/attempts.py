"""Working on many rows at once, and still telling whose each error is."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, Problems, RefusedRows
from stablepop.study.batch import Batch
from stablepop.study.study import Study

T = TypeVar("T")


class Attempts:
    """Rows that fail together are halved until each error is that of one entry and one written case.

    Where the scenario skips bad populations, the halving goes on to single rows, and `skipped` holds their reasons.
    """

    def __init__(self, study: Study, problems: Problems | None = None) -> None:
        self.study, self.problems = study, problems or Problems()
        self.skipped: dict[int, str] = {}

    def _halves(self, rows: Array) -> list[Array]:
        """None if the rows are as few as need be."""
        at = self.study.numbering.locate(rows)
        cuts = np.flatnonzero((np.diff(at.entry) != 0) | (np.diff(at.case) != 0) | self.study.scenario.skips) + 1
        return np.split(rows, [cuts[len(cuts) // 2]]) if cuts.size else []

    def each(self, rows: Array, work: Callable[[Array], T]) -> list[T]:
        """What `work` makes of those rows that it can, in as few calls as their errors allow."""
        done, waiting, skips = [], [rows], self.study.scenario.skips
        while waiting:
            if not (some := waiting.pop()).size:
                continue
            try:
                done.append(work(some))
            except InputError as error:
                if skips and isinstance(error, RefusedRows):
                    self._skip(error.reasons())
                    waiting.append(np.setdiff1d(some, error.rows))
                elif halves := self._halves(some):
                    waiting += reversed(halves)
                elif skips:
                    self._skip({int(some[0]): error.problems[0]})
                else:
                    self.problems.found += error.problems
        return done

    def of_batch(self, batch: Batch, rows: Array, work: Callable[[Study, Batch], T]) -> list[T]:
        return self.each(rows, lambda some: work(self.study, batch.part(some)))

    def _skip(self, reasons: dict[int, str]) -> None:
        self.skipped |= {row: self.study.document.portable(reason) for row, reason in reasons.items()}
