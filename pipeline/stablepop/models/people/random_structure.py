"""The age structure of each of many random runs, found in few passes over their counts."""

from itertools import pairwise

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.demography.regroup import count_between
from stablepop.models.indicators import AgeBounds
from stablepop.models.people.totals import AgeStructure, ages_needed


class StructureOfRuns:
    """Summarises the counts of one block of runs, for steps that are given in order.

    The median age moves little from one step to the next, so it is sought only in the few classes around the last
    step's. The search is repeated over all classes if some run's median lies outside them.
    """

    def __init__(self, ages: Array, bounds: AgeBounds) -> None:
        self._ages = ages
        self._ranges = ages_needed(bounds)
        one_in_each_class = np.eye(len(ages))
        in_each_range = np.array([count_between(ages, one_in_each_class, low, high) for low, high in self._ranges])
        # A band is a run of classes that every range treats alike, so each count need be read only once.
        band_starts = np.flatnonzero(np.diff(in_each_range, prepend=-1).any(axis=0))
        self._bands = list(pairwise([*band_starts.tolist(), len(ages)]))
        self._band_in_range = in_each_range[:, band_starts]
        self._ones = np.ones(len(ages))
        self._is_younger = np.tri(len(ages), k=-1)  # row x has a 1 for each class that is younger than x
        self._search_all_classes()

    def _search_all_classes(self) -> None:
        self._first_class = 0
        self._last_class = len(self._ages) - 1

    def of(self, counts: Array, size: Array) -> AgeStructure:
        """Return the structure of (run, sex, class) counts, whose totals are `size`."""
        runs_last = counts.transpose(1, 2, 0)
        by_band = np.empty((len(self._bands), len(runs_last), len(size)))
        for in_band, (first, stop) in zip(by_band, self._bands, strict=True):
            np.matmul(self._ones[first:stop], runs_last[:, first:stop], out=in_band)
        shares = self._band_in_range @ by_band.sum(axis=1) / size
        return AgeStructure(
            size_by_sex=by_band.sum(axis=0).T,
            median_age=self._median_age(runs_last, size),
            shares=dict(zip(self._ranges, shares, strict=True)),
        )

    def _median_age(self, counts: Array, size: Array) -> Array:
        """Return each run's median age from (sex, class, run) counts, or NaN if it falls in the open class."""
        first = self._first_class
        last = self._last_class
        open_class = len(self._ages) - 1
        younger_than_first = (self._ones[:first] @ counts[:, :first]).sum(axis=0)
        still_needed = size / 2 - younger_than_first
        # Row x of `cumulative` is each run's number in the first x classes that are searched.
        cumulative = self._is_younger[: last - first + 1, : last - first] @ counts[:, first:last].sum(axis=0)
        classes_passed = (cumulative < still_needed).sum(axis=0, dtype=np.uint8).astype(int) - 1

        youngest = first + classes_passed.min()
        oldest = first + classes_passed.max()
        if (first > 0 and youngest < first) or (last < open_class and oldest == last):
            self._search_all_classes()
            return self._median_age(counts, size)
        self._first_class = max(youngest - 1, 0)
        self._last_class = min(oldest + 3, open_class)

        # The median is interpolated within its class, between the cumulative numbers at the two ends of that class.
        runs = len(size)
        position = np.arange(runs) + runs * classes_passed  # in the flattened `cumulative`
        below = cumulative.take(position, mode="clip")
        above = cumulative.take(position + runs, mode="clip")
        width = self._ages[1] - self._ages[0]
        median = self._ages[first] + width * (classes_passed + (still_needed - below) / (above - below))
        return np.where(above > below, median, np.nan)
