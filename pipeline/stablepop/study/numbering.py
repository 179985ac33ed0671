"""Numbering a scenario's population-cases in the order that every table has, and dividing them into shards.

A population-case, or row, is one population under one case. A shard is a range of rows that is computed as one job.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array

# A row's weight is the memory and work that it takes, counted in age groups.
_LEAST_ROW_WEIGHT = 22  # that of a life table in five-year groups
_SHARD_WEIGHT = 10_000 * _LEAST_ROW_WEIGHT


class RowIndices(NamedTuple):
    """What some rows stand for. Each array has an element for each row.

    `entry`, `population` and `case` index the study's `entries`, `populations` and `cases`. `point` says which
    combination of the case's swept values the row has, and is 0 if the case sweeps nothing.
    """

    entry: Array
    population: Array
    case: Array
    point: Array


class Numbering:
    """The numbers of a scenario's rows. They go by entry, then by case, then by population, and last by point.

    A case here is one item of the scenario's `cases`, or the baseline. Its points are the combinations of its swept
    values, and a case without a sweep has one.

    `first_row` has the number of each entry's first row, and `first_point` the number of each case's first point among
    the points of all cases. Both end with one more element, which is the total.
    """

    def __init__(self, populations: Sequence[int], points: Sequence[int]) -> None:
        """Take the number of `populations` in each entry, and the number of `points` in each case."""
        self._population_counts = np.array(populations, int)
        self._point_counts = np.array(points, int)
        self._first_population = np.cumsum([0, *populations])
        self.first_point = np.cumsum([0, *points])
        rows_per_population = self.first_point[-1]
        self.first_row = self._first_population * rows_per_population

    def __len__(self) -> int:
        return int(self.first_row[-1])

    def locate(self, rows: Array) -> RowIndices:
        """Return the entry, population, case and point of each of these row numbers."""
        entry = np.searchsorted(self.first_row, rows, side="right") - 1
        row_in_entry = rows - self.first_row[entry]
        population_count = self._population_counts[entry]
        case = np.searchsorted(self.first_point, row_in_entry // population_count, side="right") - 1
        row_in_case = row_in_entry - population_count * self.first_point[case]
        population_in_entry, point = np.divmod(row_in_case, self._point_counts[case])
        return RowIndices(entry, self._first_population[entry] + population_in_entry, case, point)

    def _first_row_of_case(self, entry: Array | np.integer, case: int) -> Array:
        """Return the number of the first row that each of these entries has under the case."""
        return self.first_row[entry] + self._population_counts[entry] * self.first_point[case]

    def rows_under_case(self, rows: Array, case: int, point: int) -> Array:
        """Return the numbers of the rows that have the same populations as `rows`, but this case and point."""
        indices = self.locate(rows)
        population_in_entry = indices.population - self._first_population[indices.entry]
        return self._first_row_of_case(indices.entry, case) + population_in_entry * self._point_counts[case] + point

    def row_ranges(self, populations: Sequence[int], case: int) -> list[range]:
        """Return the rows of some consecutive populations under one case, as a range for each entry that has any."""
        point_count = int(self._point_counts[case])
        entry_of_population = np.searchsorted(self._first_population, populations, side="right") - 1
        entries, population_counts = np.unique(entry_of_population, return_counts=True)
        spans = []
        for entry, population_count in zip(entries, population_counts, strict=True):
            populations_before = max(populations[0] - self._first_population[entry], 0)
            start = self._first_row_of_case(entry, case) + populations_before * point_count
            spans.append(range(start, start + population_count * point_count))
        return spans

    def shards(self, weights: Sequence[int], size: int | None) -> list[range]:
        """Divide all the rows into shards of `size` rows.

        Without a size, each shard takes rows up to a fixed total weight, and at least one. `weights` has the weight of
        one row of each entry.
        """
        if size:
            return [range(start, min(start + size, len(self))) for start in range(0, len(self), size)]
        starts = []
        spare_weight = 0
        for entry, row_weight in enumerate(np.maximum(weights, _LEAST_ROW_WEIGHT).tolist()):
            row = int(self.first_row[entry])
            end_of_entry = int(self.first_row[entry + 1])
            while row < end_of_entry:
                if spare_weight < row_weight:
                    starts.append(row)
                    spare_weight = max(_SHARD_WEIGHT, row_weight)
                rows_taken = min(spare_weight // row_weight, end_of_entry - row)
                row += rows_taken
                spare_weight -= rows_taken * row_weight
        return [range(start, stop) for start, stop in pairwise([*starts, len(self)])]
