"""Reading the tables by age that a scenario names: measures' weights, migrants' profiles and causes of death."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from stablepop.errors import Problems, located
from stablepop.models.age_values import AgeValues
from stablepop.notes import Note
from stablepop.scenario.age_table import AgeTable
from stablepop.scenario.document import Document, Location
from stablepop.scenario.model import Scenario
from stablepop.sources.formats.by_age import read_age_values


def _tables_named_in(scenario: Scenario) -> Iterator[tuple[AgeTable, Location]]:
    """Yield each table by age that the scenario names, with the keys that lead to it."""
    for name, measure in scenario.measures.items():
        if measure.weights:
            yield measure.weights, ("measures", name, "weights")
    for name, case in scenario.cases.items():
        for index, change in enumerate(case.changes):
            if change.migration and change.migration.profile:
                yield change.migration.profile, ("cases", name, "changes", index, "migration", "profile")
            if change.mortality and change.mortality.cause:
                yield change.mortality.cause, ("cases", name, "changes", index, "mortality", "cause")


class _LoadedAgeTable(NamedTuple):
    """A table's values by age, and the notes on how they were read."""

    values: AgeValues
    notes: tuple[Note, ...]


class AgeTables:
    """The values of a scenario's tables by age. All are read together, and once, when the first is needed.

    `locations` gives the location of each table in the scenario: the last one, if the table is named several times.
    """

    def __init__(self, scenario: Scenario, document: Document) -> None:
        self._document = document
        self.locations = dict(_tables_named_in(scenario))

    @cached_property
    def _loaded(self) -> dict[AgeTable, _LoadedAgeTable]:
        loaded = {}
        problems = Problems()
        for table, location in self.locations.items():
            with problems.collect(), located(self._document.place(location)):
                file = self._document.file(table.path) if table.path else None
                loaded[table] = _LoadedAgeTable(*read_age_values(table, file))
        problems.raise_any()
        return loaded

    def __getitem__(self, table: AgeTable) -> AgeValues:
        return self._loaded[table].values

    def notes(self) -> list[Note]:
        """Return the distinct notes on how the tables were read. Raise an `InputError` if any cannot be read."""
        return list(dict.fromkeys(note for table in self._loaded.values() for note in table.notes))
