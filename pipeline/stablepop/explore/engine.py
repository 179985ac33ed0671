"""Running a scenario's stages for the page, again only for the cases that have changed."""

import json
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from stablepop import limits
from stablepop.errors import InputError, Problems
from stablepop.report.data import Row
from stablepop.report.populations import populations_of
from stablepop.report.wording import Wording
from stablepop.results.frames import Tables, schema
from stablepop.scenario.document import Document
from stablepop.scenario.model import Scenario
from stablepop.stages import walk
from stablepop.study.study import Study
from stablepop.threads import one_blas_thread

FEW_POINTS = 8  # a sweep of more has one colour, and no pyramids
_TABLES_ALWAYS_SHOWN = frozenset({"stable", "totals", "measures", "implied", "intervals", "risk", "solutions", "notes"})
_TABLES_BY_CLASS = frozenset({"projection", "stable_age", "implied_age", "matrix"})
_KEYS_THAT_LEAVE_THE_BASELINE = ("cases", "language", "title")


@dataclass(frozen=True, eq=False)
class Outcome:
    """One population-case's rows of the result tables.

    `population` and `case_index` are positions in the study's lists. `case` is the name, with any swept values in it.
    """

    population: int
    case_index: int
    case: str
    tables: Tables

    def __getitem__(self, table: str) -> pl.DataFrame:
        return self.tables[table] if table in self.tables else schema(table).to_frame()

    def stable_value(self, name: str) -> float | None:
        """Return its value in a column of the table `stable`, or None if it has no row there."""
        return self.tables["stable"][name][0] if "stable" in self.tables else None

    def column(self, table: str, name: str, **where: str) -> dict[float, float]:
        """Return a column's values by time, without the nulls. `where` keeps the rows that have these values."""
        if table not in self.tables:
            return {}
        rows = self.tables[table].filter(**where) if where else self.tables[table]
        pairs = zip(rows["time"].to_list(), rows[name].to_list(), strict=True)
        return {time: value for time, value in pairs if value is not None}


class _KeptOutcomes(NamedTuple):
    """Some outcomes, with the name and definition of the case that gave them, as text."""

    case_text: str
    outcomes: list[Outcome]


def _shown_tables(scenario: Scenario, points: int) -> frozenset[str]:
    """Return the names of the tables that the page shows for a case with so many swept points."""
    shown = scenario.requested_tables & _TABLES_ALWAYS_SHOWN
    if points <= FEW_POINTS:
        shown |= scenario.requested_tables & _TABLES_BY_CLASS
    if scenario.has_wildlife:
        return shown
    shown -= {"matrix"}
    if "implied" in shown:
        shown -= {"stable", "stable_age"}
    return shown


def _tables(study: Study, rows: range) -> Tables:
    """Take these population-cases through every stage, and return each table whole."""
    portions = [portion for stage in walk(study, rows) for portion in stage.tables]
    names = {name for portion in portions for name in portion}
    return {name: pl.concat([portion[name] for portion in portions if name in portion]) for name in names}


def _outcomes(study: Study, rows: range) -> Iterator[Outcome]:
    """Yield the outcome of each of these population-cases, which all belong to one of the scenario's cases."""
    indices = study.numbering.locate(np.arange(rows.start, rows.stop))
    case_index = int(indices.case[0])
    case = study.cases[case_index]
    study.tables = _shown_tables(study.scenario, case.size)
    split_tables = {
        name: table.partition_by("population", "year", "case", as_dict=True)
        for name, table in _tables(study, rows).items()
    }
    case_names = case.names()
    for population_index, point in zip(indices.population.tolist(), indices.point.tolist(), strict=True):
        population = study.populations[population_index]
        key = (population.name, population.year, case_names[point])
        tables = {name: by_key[key] for name, by_key in split_tables.items() if key in by_key}
        yield Outcome(population_index, case_index, case_names[point], tables)


class Engine:
    """Computes what the page shows, for one thread.

    It keeps the inputs that it has read, the populations' future rates, and the latest outcomes of each case.
    """

    def __init__(self) -> None:
        self.checkpoint: Callable[[], None] = lambda: None
        self.forget()

    def forget(self) -> None:
        """Drop all that is kept, so that the next study reads its inputs again."""
        self._study_that_read: Study | None = None
        self._baseline_text = ""
        self._memory: dict[Hashable, Any] = {}
        self._populations: Sequence[int] = ()
        self._kept: dict[tuple[int, int], _KeptOutcomes] = {}
        self._population_rows: dict[Wording, dict[int, Row]] = {}

    def study(self, document: Document) -> Study:
        """Return the study of a scenario. It shares the inputs of the one before, if they have the same baseline."""
        keys = document.data if isinstance(document.data, dict) else {}
        baseline_text = json.dumps({key: keys[key] for key in keys if key not in _KEYS_THAT_LEAVE_THE_BASELINE})
        if self._study_that_read and baseline_text == self._baseline_text:
            study = Study(document, self._study_that_read)
        else:
            study = Study(document)
            study.check_entries()
            self.forget()
            study.memory = self._memory
            self._study_that_read = study
            self._baseline_text = baseline_text
        study.checkpoint = self.checkpoint
        return study

    def population_rows(self, words: Wording) -> dict[int, Row]:
        """Return the report's row for each of the latest study's populations that could be read, by its index."""
        study = self._study_that_read
        assert study
        if words not in self._population_rows:
            readable = [index for index, population in enumerate(study.populations) if not population.problem]
            rows = populations_of(study.summary, words).to_dicts()
            self._population_rows[words] = dict(zip(readable, rows, strict=True))
        return self._population_rows[words]

    def _outcomes_of_case(self, study: Study, case_index: int) -> list[Outcome]:
        """Return a case's outcomes. The page shows no gap between cases, so they depend on no other case."""
        case = study.cases[case_index]
        case_text = repr((case.name, case.definition))
        outcomes = []
        for part, rows in enumerate(study.numbering.row_ranges(self._populations, case_index)):
            kept = self._kept.get((case_index, part))
            if kept is None or kept.case_text != case_text:
                kept = _KeptOutcomes(case_text, list(_outcomes(study, rows)))
                self._kept[case_index, part] = kept
            outcomes += kept.outcomes
        return outcomes

    def outcomes(self, study: Study, populations: Sequence[int]) -> list[Outcome]:
        """Return the outcomes of these populations under each case of the latest `study`, with the baseline's first."""
        count = len(populations) * sum(case.size for case in study.cases)
        if count > limits.EXPLORED_CASES:
            raise InputError(
                f"{study.document.place(['cases'])}: makes {count:,} population-cases to show; the page's limit is "
                f"{limits.EXPLORED_CASES:,}. Sweep fewer values, or use `stablepop run`."
            )
        if populations != self._populations:
            self._populations = populations
            self._kept = {}
            self._memory.clear()
        problems = Problems()
        outcomes = []
        with one_blas_thread():
            for case_index in range(len(study.cases)):
                with problems.collect():
                    outcomes += self._outcomes_of_case(study, case_index)
        problems.raise_any()
        return outcomes
