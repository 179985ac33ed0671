"""Reading the populations that users bring as a table or a matrix: one reader for each model."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from stablepop.errors import InputError
from stablepop.scenario.document import Document, Location
from stablepop.scenario.populations import MatrixPopulation, Reading, TableFile, TablePopulation
from stablepop.sheets import Found, inline_table, read_table
from stablepop.sources.formats.field_table import field_table
from stablepop.sources.formats.stage_matrix import matrix_parts, stage_matrix
from stablepop.sources.formats.tidy import human_tables
from stablepop.sources.source import OwnRates

Given = TablePopulation | MatrixPopulation
_SHARED_KEYS = (*Reading.model_fields, "sex")


@dataclass(frozen=True)
class Written:
    """One population of a scenario, with the tables that were found for it."""

    given: Any
    document: Document
    location: Location
    tables: list[Found]

    @property
    def year(self) -> int | None:
        years = {table.columns["year"][0] for table in self.tables if "year" in table.columns}
        return years.pop() if len(years) == 1 else self.given.year

    @property
    def unit(self) -> str:
        stated = "unit" in self.given.model_fields_set or not self.tables
        return self.given.unit if stated else self.tables[0].unit or self.given.unit


@dataclass(frozen=True)
class Reader:
    """`read` is given together the populations whose `form` is equal. By default none is."""

    read: Callable[[list[Written]], list[OwnRates]]
    form: Callable[[Written], Hashable] = id


_FIELD = Reader(lambda some: [field_table(each.tables, each.given) for each in some])
READERS = {
    "human": Reader(
        lambda some: human_tables([(each.given, each.tables) for each in some]),
        lambda each: (each.given.sex, each.given.step, each.given.infant_rule, *(table.form for table in each.tables)),
    ),
    "pulse": _FIELD,
    "flow": _FIELD,
    "matrix": Reader(lambda some: [stage_matrix(each.given, each.document, each.location) for each in some]),
}


def files_of(given: Given) -> Iterator[tuple[Location, str]]:
    """The paths that a population names, each with its keys."""
    if isinstance(given, MatrixPopulation):
        yield from ((("matrix", part), path) for part, path in matrix_parts(given).items() if isinstance(path, str))
    elif isinstance(given.table, list):
        yield from ((("table", index), file.path) for index, file in enumerate(given.table))


def _tables(given: Given, document: Document, location: Location) -> list[Found]:
    if isinstance(given, MatrixPopulation):
        return []
    shared = {key: getattr(given, key) for key in _SHARED_KEYS if key in given.model_fields_set}
    if isinstance(given.table, dict):
        origin = document.place((*location, "table"))
        tables = [inline_table(given.table, TableFile(path="", **shared), given.model, origin)]
    else:
        files = [TableFile(**shared | file.model_dump(exclude_unset=True)) for file in given.table]
        tables = [read_table(document.path(file.path), file, given.model) for file in files]
    return [table.one_population(given.name, given.year) for table in tables]


def _each_outcome(reader: Reader, some: list[Written]) -> list[OwnRates | InputError]:
    """Halve the populations until each error is one's own."""
    try:
        return list(reader.read(some))
    except InputError as error:
        if len(some) == 1:
            return [InputError(*error.problems)]
    half = len(some) // 2
    return _each_outcome(reader, some[:half]) + _each_outcome(reader, some[half:])


def read_own(populations: Mapping[int, Given], document: Document) -> dict[int, tuple[Written, OwnRates] | InputError]:
    """What became of each, by its number in the scenario's `populations`."""
    outcomes: dict[int, tuple[Written, OwnRates] | InputError] = {}
    alike: dict[tuple[str, Hashable], dict[int, Written]] = {}
    for index, given in populations.items():
        location = ("populations", index)
        try:
            written = Written(given, document, location, _tables(given, document, location))
            alike.setdefault((given.model, READERS[given.model].form(written)), {})[index] = written
        except InputError as error:
            outcomes[index] = InputError(*error.problems)
    for (model, _), some in alike.items():
        for index, outcome in zip(some, _each_outcome(READERS[model], list(some.values())), strict=True):
            outcomes[index] = outcome if isinstance(outcome, InputError) else (some[index], outcome)
    return outcomes
