"""Gathering a shard's rows into batches: whatever has the same form, wherever in the scenario it was written."""

from collections.abc import Hashable, Iterable, Iterator, Sequence

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.models import Rates
from stablepop.models.wildlife.rates import open_to_management
from stablepop.names import caseless
from stablepop.notes import RowNotes
from stablepop.scenario.cases import WrittenCase
from stablepop.scenario.uncertainty import Counting
from stablepop.study.batch import Batch
from stablepop.study.entries import Selection
from stablepop.study.study import Study


def _numbered(keys: Iterable[Hashable]) -> Array:
    """The same number for equal keys, counting from 0 as they come."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], int)


def groups(numbers: Array) -> list[Array]:
    """The positions of each distinct number."""
    order = np.argsort(numbers, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1) if len(order) else []


def case_numbers(study: Study, case: Array, point: Array) -> Array:
    """The (row, column) numbers of cases of one form, with the values of their sweeps."""
    distinct, home = np.unique(case, return_inverse=True)
    cases = [study.cases[index] for index in distinct.tolist()]
    numbers = np.array([written.numbers for written in cases])[home]
    if cases[0].sweeps:
        for written, rows in zip(cases, groups(home), strict=True):
            for slot, values in zip(written.sweeps, written.swept(point[rows]), strict=True):
                numbers[rows, written.column(slot)] = values
    return numbers


def by_case_form(study: Study, case: Array) -> Array:
    distinct, home = np.unique(case, return_inverse=True)
    return _numbered(study.cases[index].form for index in distinct.tolist())[home]


def _by_stage_names(written: WrittenCase, rates: Rates, counting: Counting) -> Array:
    """Rows go apart only where the scenario's words would choose other classes in them."""
    names, size = (rates.setting.parts.items[0] if rates.setting else rates).stages, len(rates)
    settings = [vars(operation.settings) for operation in written.operations] + [counting._asdict()]
    words = {caseless(word) for each in settings for key in ("stages", "origin", "to") for word in each.get(key) or []}
    borrows = any(each.get("like") for each in settings)
    if names is None or not (words or borrows):
        return np.zeros(size, int)
    if borrows:
        return _numbered(map(tuple, names.tolist()))
    return _numbered(tuple(name if name in words else "" for name in map(caseless, row)) for row in names.tolist())


class Batching:
    """For one shard. It reads the same populations once, however many forms of case they have."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self._selected: dict[bytes, Sequence[Selection]] = study.remembered("selected", {})

    def alike(self, rows: Array) -> list[Array]:
        """The rows in sets of one origin and one form of case."""
        at = self.study.numbering.locate(rows)
        entries, home = np.unique(at.entry, return_inverse=True)
        origins = _numbered(self.study.entries[index].origin for index in entries.tolist())[home]
        return [rows[some] for some in groups(origins * len(self.study.cases) + by_case_form(self.study, at.case))]

    def batches(self, rows: Array) -> Iterator[tuple[Batch, RowNotes]]:
        """Rows that are `alike`, before any change, with the notes on how they were read."""
        study, at = self.study, self.study.numbering.locate(rows)
        distinct, home = np.unique(at.population, return_inverse=True)
        populations = [study.populations[index] for index in distinct.tolist()]
        if (key := distinct.tobytes()) not in self._selected:
            self._selected[key] = list(study.entries[at.entry[0]].checked(populations))
        starts = np.array([each.year or 0 for each in populations], float)[home]
        numbers, written = case_numbers(study, at.case, at.point), study.cases[at.case[0]]
        for selection in self._selected[key]:
            for chosen in groups(_by_stage_names(written, selection.rates, study.scenario.counting)):
                some = np.flatnonzero(np.isin(home, selection.which[chosen]))
                source = np.searchsorted(selection.which, home[some])
                rates = selection.rates.take(source)
                if written.manages and not rates.people:
                    rates = open_to_management(rates, len(written.operations))
                batch = Batch(
                    row=rows[some],
                    entry=at.entry[some],
                    population=at.population[some],
                    case=at.case[some],
                    start=starts[some],
                    numbers=numbers[some],
                    baseline=rates,
                    rates=rates,
                    counts=selection.counts[source],
                    unsolved=np.zeros(len(some), bool),
                    remarks=np.full(len(some), "", object),
                )
                yield batch, [(mask[source], each) for mask, each in selection.notes]
