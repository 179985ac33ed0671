"""Gathering a shard's population-cases into batches, wherever in the scenario they were written.

Two of them can share a batch if their rates have the same classes, and their cases have the same list of changes.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.models import Rates, model_of
from stablepop.names import caseless
from stablepop.notes import RowNotes
from stablepop.scenario.cases import CaseTemplate
from stablepop.scenario.uncertainty import ThresholdCounting
from stablepop.study.batch import Batch
from stablepop.study.entries import Selection
from stablepop.study.study import Study

_KEYS_THAT_NAME_STAGES = ("stages", "origin", "to")


def _group_numbers(keys: Iterable[Hashable]) -> Array:
    """Return the same number for equal keys, counting from 0 as they come."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], int)


def groups(numbers: Array) -> list[Array]:
    """Return the positions at which each distinct number stands."""
    if not len(numbers):
        return []
    order = np.argsort(numbers, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1)


def case_numbers(study: Study, case: Array, point: Array) -> Array:
    """Return the (row, column) amounts of cases that have the same changes, each at one point of its sweeps."""
    distinct, position = np.unique(case, return_inverse=True)
    cases = [study.cases[index] for index in distinct.tolist()]
    numbers = np.array([template.numbers for template in cases])[position]
    if cases[0].sweeps:
        for template, rows in zip(cases, groups(position), strict=True):
            for sweep, values in zip(template.sweeps, template.swept_values(point[rows]), strict=True):
                numbers[rows, template.column(sweep)] = values
    return numbers


def group_by_changes(study: Study, case: Array) -> Array:
    """Return the same number for cases that differ only in their names and amounts."""
    distinct, position = np.unique(case, return_inverse=True)
    return _group_numbers(study.cases[index].batch_key for index in distinct.tolist())[position]


def _group_by_stage_names(template: CaseTemplate, rates: Rates, counting: ThresholdCounting) -> Array:
    """Return the same number for populations in which the scenario's words would choose the same stages."""
    names = rates.stages_of_all_seasons
    options = [operation.intervention for operation in template.operations]
    words = {
        caseless(word)
        for choice in (*options, counting)
        for key in _KEYS_THAT_NAME_STAGES
        for word in getattr(choice, key, None) or ()
    }
    borrows = any(getattr(choice, "like", None) for choice in options)
    if names is None or not (words or borrows):
        return np.zeros(len(rates), int)
    if borrows:  # the donor must have all the same names
        return _group_numbers(map(tuple, names.tolist()))
    named_stages = (tuple(name if name in words else "" for name in map(caseless, row)) for row in names.tolist())
    return _group_numbers(named_stages)


class Batching:
    """Makes the batches of one shard. It reads the same populations once, however many cases they have."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self._selections: dict[bytes, Sequence[Selection]] = study.cache_for("selected", {})

    def alike(self, row_numbers: Array) -> list[Array]:
        """Divide population-cases into sets that are read in the same way, and have the same changes."""
        study = self.study
        rows = study.numbering.locate(row_numbers)
        entries, position = np.unique(rows.entry, return_inverse=True)
        origin = _group_numbers(study.entries[index].origin for index in entries.tolist())[position]
        group = origin * len(study.cases) + group_by_changes(study, rows.case)
        return [row_numbers[positions] for positions in groups(group)]

    def batches(self, row_numbers: Array) -> Iterator[tuple[Batch, RowNotes]]:
        """Yield the batches of one set that `alike` gives, before any change, with the notes on how they were read."""
        study = self.study
        rows = study.numbering.locate(row_numbers)
        distinct, population_of_row = np.unique(rows.population, return_inverse=True)
        populations = [study.populations[index] for index in distinct.tolist()]
        key = distinct.tobytes()
        if key not in self._selections:
            self._selections[key] = list(study.entries[rows.entry[0]].select_with_warnings(populations))
        base_years = np.array([population.year or 0 for population in populations], float)[population_of_row]
        numbers = case_numbers(study, rows.case, rows.point)
        template = study.cases[rows.case[0]]
        kinds = [operation.kind for operation in template.operations]

        for selection in self._selections[key]:
            for with_same_stages in groups(_group_by_stage_names(template, selection.rates, study.scenario.counting)):
                chosen = np.flatnonzero(np.isin(population_of_row, selection.indices[with_same_stages]))
                in_selection = np.searchsorted(selection.indices, population_of_row[chosen])
                rates = model_of(selection.rates).actions.prepared_for(selection.rates.take(in_selection), kinds)
                batch = Batch(
                    row=row_numbers[chosen],
                    entry=rows.entry[chosen],
                    population=rows.population[chosen],
                    case=rows.case[chosen],
                    start=base_years[chosen],
                    numbers=numbers[chosen],
                    baseline=rates,
                    rates=rates,
                    counts=selection.counts[in_selection],
                    unsolved=np.zeros(len(chosen), bool),
                    note_texts=np.full(len(chosen), "", object),
                )
                yield batch, [(mask[in_selection], note) for mask, note in selection.notes]
