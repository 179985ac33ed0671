"""The tables by age that a scenario's measures and changes name, each read once."""

from collections.abc import Iterator
from functools import cached_property

from stablepop.errors import Problems, located
from stablepop.models.age_values import AgeValues
from stablepop.notes import Note
from stablepop.scenario.age_table import AgeTable
from stablepop.scenario.document import Document, Location
from stablepop.scenario.model import Scenario
from stablepop.sources.formats.by_age import read_age_values


def _written(scenario: Scenario) -> Iterator[tuple[AgeTable, Location]]:
    for name, measure in scenario.measures.items():
        if measure.weights:
            yield measure.weights, ("measures", name, "weights")
    for name, case in scenario.cases.items():
        for index, change in enumerate(case.changes):
            if change.migration and change.migration.profile:
                yield change.migration.profile, ("cases", name, "changes", index, "migration", "profile")
            if change.mortality and change.mortality.cause:
                yield change.mortality.cause, ("cases", name, "changes", index, "mortality", "cause")


class AgeTables:
    """`written` has a place in the scenario for each."""

    def __init__(self, scenario: Scenario, document: Document) -> None:
        self.document, self.written = document, dict(_written(scenario))

    @cached_property
    def _read(self) -> dict[AgeTable, tuple[AgeValues, tuple[Note, ...]]]:
        found, problems = {}, Problems()
        for table, location in self.written.items():
            with problems.collect(), located(self.document.place(location)):
                found[table] = read_age_values(table, self.document.file(table.path) if table.path else None)
        problems.raise_any()
        return found

    def __getitem__(self, table: AgeTable) -> AgeValues:
        return self._read[table][0]

    def notes(self) -> list[Note]:
        """On how they were read. Raises the problems of any."""
        return list(dict.fromkeys(each for _, notes in self._read.values() for each in notes))
