"""The order of a scenario's population-cases, which is that of every table, and cutting them into shards."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array

_SHARD_WEIGHT, _LEAST_WEIGHT = 220_000, 22  # 10,000 population-cases in five-year groups


class RowIndices(NamedTuple):
    """Each row's place in the study's `entries`, `populations` and `cases`, and among its case's points."""

    entry: Array
    population: Array
    case: Array
    point: Array


class Numbering:
    """Rows go by entry, then by written case, then by population, and last by point of a sweep."""

    def __init__(self, populations: Sequence[int], points: Sequence[int]) -> None:
        """Given how many `populations` each entry has, and how many `points` each written case."""
        self._populations, self._points = np.array(populations, int), np.array(points, int)
        self._first_population = np.cumsum([0, *populations])
        self.first_point = np.cumsum([0, *points])
        self.first_row = self._first_population * self.first_point[-1]  # of each entry, and one past the last

    def __len__(self) -> int:
        return int(self.first_row[-1])

    def locate(self, rows: Array) -> RowIndices:
        entry = np.searchsorted(self.first_row, rows, side="right") - 1
        in_entry, size = rows - self.first_row[entry], self._populations[entry]
        case = np.searchsorted(self.first_point, in_entry // size, side="right") - 1
        population, point = np.divmod(in_entry - size * self.first_point[case], self._points[case])
        return RowIndices(entry, self._first_population[entry] + population, case, point)

    def under(self, rows: Array, case: int, point: int) -> Array:
        """The rows of the same populations under this written case and point."""
        at = self.locate(rows)
        of_case = self.first_row[at.entry] + self._populations[at.entry] * self.first_point[case]
        return of_case + (at.population - self._first_population[at.entry]) * self._points[case] + point

    def spans(self, populations: Sequence[int], case: int) -> list[range]:
        """The rows of a run of populations under one written case: a span in each entry that has some."""
        spans, points = [], int(self._points[case])
        entries = np.searchsorted(self._first_population, populations, side="right") - 1
        for entry, count in zip(*np.unique(entries, return_counts=True), strict=True):
            before = max(populations[0] - self._first_population[entry], 0)
            start = self.first_row[entry] + self._populations[entry] * self.first_point[case] + before * points
            spans.append(range(start, start + count * points))
        return spans

    def shards(self, weights: Sequence[int], size: int | None) -> list[range]:
        """Runs of `size` rows; by default, of as many as the `weights` of each entry's rows allow."""
        if size:
            return [range(start, min(start + size, len(self))) for start in range(0, len(self), size)]
        starts, room = [], 0
        for entry, weight in enumerate(np.maximum(weights, _LEAST_WEIGHT).tolist()):
            row, stop = self.first_row[entry : entry + 2].tolist()
            while row < stop:
                if room < weight:
                    starts.append(row)
                    room = max(_SHARD_WEIGHT, weight)
                taken = min(room // weight, stop - row)
                row, room = row + taken, room - taken * weight
        return [range(start, stop) for start, stop in zip(starts, [*starts[1:], len(self)], strict=False)]
