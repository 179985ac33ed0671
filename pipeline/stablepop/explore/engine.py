"""Running a scenario's stages for the page, again only for the cases that have changed."""

import json
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from stablepop import limits
from stablepop.errors import InputError, Problems
from stablepop.outputs.frames import Tables, schema
from stablepop.report.data import Row
from stablepop.report.populations import populations_of
from stablepop.report.wording import Wording
from stablepop.scenario.document import Document
from stablepop.scenario.model import Scenario
from stablepop.stages import after_load, load
from stablepop.study.study import Study
from stablepop.threads import one_blas_thread

FEW_POINTS = 8  # a sweep of more has one colour, and no pyramids
_IN_ALL = frozenset({"stable", "totals", "measures", "implied", "intervals", "risk", "solutions", "notes"})
_BY_CLASS = frozenset({"projection", "stable_age", "implied_age", "matrix"})
_NOT_OF_THE_BASELINE = ("cases", "language", "title")


@dataclass(frozen=True, eq=False)
class Outcome:
    """One population-case's rows of the result tables. `population` and `written` index the study's."""

    population: int
    written: int
    case: str
    tables: Tables

    def __getitem__(self, table: str) -> pl.DataFrame:
        return self.tables[table] if table in self.tables else schema(table).to_frame()

    def lasting(self, name: str) -> float | None:
        """A column of `stable`."""
        return self.tables["stable"][name][0] if "stable" in self.tables else None

    def column(self, table: str, name: str, **where: str) -> dict[float, float]:
        """By time, without the nulls."""
        if table not in self.tables:
            return {}
        rows = self.tables[table].filter(**where) if where else self.tables[table]
        pairs = zip(rows["time"].to_list(), rows[name].to_list(), strict=True)
        return {time: value for time, value in pairs if value is not None}


def _shown_tables(scenario: Scenario, points: int) -> frozenset[str]:
    shown = scenario.made & (_IN_ALL | _BY_CLASS if points <= FEW_POINTS else _IN_ALL)
    if scenario.may_have_animals:
        return shown
    return shown - {"matrix", *(["stable", "stable_age"] if "implied" in shown else [])}


def _tables(study: Study, span: range) -> Tables:
    shard, first = load(study, span)
    made = [first]
    for stage in after_load(study).values():
        study.checkpoint()
        stage.prepare(study, shard)
        made += stage.tables(study, shard)
    names = {name for tables in made for name in tables}
    return {name: pl.concat([tables[name] for tables in made if name in tables]) for name in names}


def _outcomes(study: Study, span: range) -> Iterator[Outcome]:
    """For rows of one written case."""
    at = study.numbering.locate(np.arange(span.start, span.stop))
    written = study.cases[at.case[0]]
    study.tables = _shown_tables(study.scenario, written.size)
    parts = {
        name: table.partition_by("population", "year", "case", as_dict=True)
        for name, table in _tables(study, span).items()
    }
    cases = written.names()
    for number, point in zip(at.population.tolist(), at.point.tolist(), strict=True):
        key = study.populations[number].name, study.populations[number].year, cases[point]
        own = {name: by_key[key] for name, by_key in parts.items() if key in by_key}
        yield Outcome(number, int(at.case[0]), cases[point], own)


class Engine:
    """For one thread. It keeps what it has read, the populations' future, and the latest outcomes of each case."""

    def __init__(self) -> None:
        self.checkpoint: Callable[[], None] = lambda: None
        self.forget()

    def forget(self) -> None:
        self._first: Study | None = None
        self._basis = ""
        self._memory: dict[Hashable, Any] = {}
        self._populations: Sequence[int] = ()
        self._kept: dict[tuple[int, int], tuple[str, list[Outcome]]] = {}
        self._named: dict[Wording, dict[int, Row]] = {}

    def study(self, document: Document) -> Study:
        data = document.data if isinstance(document.data, dict) else {}
        basis = json.dumps({key: value for key, value in data.items() if key not in _NOT_OF_THE_BASELINE})
        if self._first and basis == self._basis:
            study = Study(document, self._first)
        else:
            study = Study(document)
            study.check_entries()
            self.forget()
            study.memory = self._memory
            self._first, self._basis = study, basis
        study.checkpoint = self.checkpoint
        return study

    def named(self, words: Wording) -> dict[int, Row]:
        """The report's rows for those of the latest study's populations that could be read, by index."""
        assert self._first
        if words not in self._named:
            readable = [index for index, each in enumerate(self._first.populations) if not each.problem]
            rows = populations_of(self._first.outline, words).to_dicts()
            self._named[words] = dict(zip(readable, rows, strict=True))
        return self._named[words]

    def _of_case(self, study: Study, case: int) -> list[Outcome]:
        """A gap to another case is not shown, so a case's outcomes depend on no other."""
        given, outcomes = repr((study.cases[case].name, study.cases[case].given)), []
        for number, span in enumerate(study.numbering.spans(self._populations, case)):
            if self._kept.get((case, number), ("",))[0] != given:
                self._kept[case, number] = given, list(_outcomes(study, span))
            outcomes += self._kept[case, number][1]
        return outcomes

    def outcomes(self, study: Study, populations: Sequence[int]) -> list[Outcome]:
        """Of these populations under each case, for the latest `study`. The baseline's come first."""
        if (count := len(populations) * sum(case.size for case in study.cases)) > limits.EXPLORED_CASES:
            raise InputError(
                f"{study.document.place(['cases'])}: makes {count:,} population-cases to show; the page's limit is "
                f"{limits.EXPLORED_CASES:,}. Sweep fewer values, or use `stablepop run`."
            )
        if populations != self._populations:
            self._populations, self._kept = populations, {}
            self._memory.clear()
        problems, outcomes = Problems(), []
        with one_blas_thread():
            for case in range(len(study.cases)):
                with problems.collect():
                    outcomes += self._of_case(study, case)
        problems.raise_any()
        return outcomes
