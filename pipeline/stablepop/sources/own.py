"""Reading the populations that users bring as a table or a matrix: one reader for each model."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

from stablepop.errors import InputError
from stablepop.mending import Patch, Trials, merged
from stablepop.scenario.document import Document, Location
from stablepop.scenario.ecology import with_names
from stablepop.scenario.matrices import MatrixPopulation
from stablepop.scenario.populations import Borrow, TableFile, TablePopulation
from stablepop.sheets import Found, Purpose, Shelf, inline_table
from stablepop.sources.formats.combining_tables import origins_of_daughters
from stablepop.sources.formats.matrix_population import matrix_files, matrix_population
from stablepop.sources.formats.one_population import one_population
from stablepop.sources.formats.people_table import read_people_tables
from stablepop.sources.formats.unused_input import with_unused_key_notes
from stablepop.sources.formats.wildlife_population import wildlife_population
from stablepop.sources.offers import doubts_of, explained, file_keys, sample_of, verdict
from stablepop.sources.panels.lending import Lender
from stablepop.sources.source import OwnRates

Given = TablePopulation | MatrixPopulation
_TYPED = TableFile(path="")


@dataclass(frozen=True)
class PopulationInput:
    """One population of a scenario, with the tables that were found for it, and its base year.

    `years` has the tables of each environment.
    """

    given: Any
    document: Document
    location: Location
    years: list[list[Found]]
    year: int | None
    lender: Lender | None = None

    @property
    def tables(self) -> list[Found]:
        return self.years[0] if self.years else []

    @property
    def unit(self) -> str:
        stated = "unit" in self.given.model_fields_set or not self.tables
        return self.given.unit if stated else self.tables[0].unit or self.given.unit


@dataclass(frozen=True)
class Reader:
    """`read` is given together the populations whose `form` is equal. By default none is."""

    read: Callable[[list[PopulationInput]], list[OwnRates]]
    form: Callable[[PopulationInput], Hashable] = id


def _form_of_people(each: PopulationInput) -> Hashable:
    """What several files say to each other is noted by their names, and is settled from their figures."""
    given, alone = each.given, len(each.tables) > 1 or any("births" in table.values for table in each.tables)
    return (
        given.sex,
        given.step,
        given.infant_rule,
        each.lender,
        bool(origins_of_daughters(each.tables)),
        alone and id(each),
        *(table.form for table in each.tables),
    )


_FIELD = Reader(
    lambda some: [wildlife_population(each.years, each.given, each.document.place(each.location)) for each in some]
)
READERS = {
    "human": Reader(
        lambda some: read_people_tables([(each.given, each.tables, each.year) for each in some], some[0].lender),
        _form_of_people,
    ),
    "pulse": _FIELD,
    "flow": _FIELD,
    "matrix": Reader(lambda some: [matrix_population(each.given, each.document, each.location) for each in some]),
}


def _tables(given: TablePopulation) -> list[tuple[Location, Any]]:
    if given.environments:
        return [(("environments", key), each) for _, key, each in with_names(given.environments)]
    return [(("table",), given.table)]


def files_of(given: Given) -> Iterator[tuple[Location, str]]:
    """The paths that a population names, each with its keys."""
    if isinstance(given, MatrixPopulation):
        yield from matrix_files(given)
        return
    for keys, table in _tables(given):
        if isinstance(table, list):
            yield from (((*keys, index), file.path) for index, file in enumerate(table))


def _each_outcome(reader: Reader, some: list[PopulationInput]) -> list[OwnRates | InputError]:
    """Halve the populations until each error is one's own."""
    try:
        return list(reader.read(some))
    except InputError as error:
        if len(some) == 1:
            return [error.with_traceback(None)]
    half = len(some) // 2
    return _each_outcome(reader, some[:half]) + _each_outcome(reader, some[half:])


@dataclass
class OwnReading:
    """`lender` finds the place that a `borrow` names. With `point`, refusals point to `stablepop inspect`."""

    document: Document
    lender: Callable[[Borrow, Location], Lender]
    point: bool = True
    shelf: Shelf = field(default_factory=Shelf)

    def written(self, given: Given, location: Location, patch: Patch) -> PopulationInput:
        document = self.document
        if more := patch.get(None):
            given = type(given).model_validate(merged(given.model_dump(exclude_unset=True), more))
        if isinstance(given, MatrixPopulation):
            return PopulationInput(given, document, location, [], given.year)
        purpose = Purpose(given.model == "human", given.name, given.borrow is not None, given.year)
        years, numbers = [], count()
        for keys, table in _tables(given):
            if isinstance(table, dict):
                files = [file_keys(given, _TYPED, {} if given.environments else patch.get(0, {}))]
                tables = [inline_table(table, files[0], purpose, document.place((*location, *keys)))]
            else:
                files = [file_keys(given, file, patch.get(next(numbers), {})) for file in table]
                tables = [self.shelf.read(document.file(file.path), file, purpose) for file in files]
            lender = self.lender(given.borrow, (*location, "borrow")) if given.borrow else None
            years.append(one_population(with_unused_key_notes(tables, files), files, given))
        year = given.year if given.environments else years[0][1]
        return PopulationInput(given, document, location, [tables for tables, _ in years], year, lender)

    def trials(self, given: Given, location: Location) -> Trials[OwnRates]:
        names = [name for _, name in files_of(given)]
        files = [self.document.file(name) for name in names]
        origins = [str(file) for file in files] or [self.document.place((*location, "table"))]
        sampled = replace(self, shelf=sample_of(self.shelf, files))
        return Trials(
            lambda patch: READERS[given.model].read([sampled.written(given, location, patch)])[0],
            [] if isinstance(given, MatrixPopulation) else origins,
            names or [""],
            lambda own, patch: verdict(doubts_of(own), own.notes, patch),
        )

    def _written_unasked(self, given: Given, location: Location) -> PopulationInput:
        """Return the population as it is written, or with keys that its figures show to be needless to ask for."""
        try:
            return self.written(given, location, {})
        except InputError as error:
            if not (as_given := self.trials(given, location).as_given(error)):
                raise
        patch, warning = as_given
        written = self.written(given, location, patch)
        first, *others = written.tables
        return replace(written, years=[[replace(first, notes=(*first.notes, warning)), *others]])

    def _explained(self, given: Given, index: int, error: InputError) -> InputError:
        files = [self.document.file(name) for _, name in files_of(given)]
        if error.problems[0].startswith("`borrow`"):
            error = error.at(self.document.place(("populations", index)))
        return explained(self.trials(given, ("populations", index)), error, files, self.point)

    def read(self, populations: Mapping[int, Given]) -> dict[int, tuple[PopulationInput, OwnRates] | InputError]:
        """What became of each, by its number in the scenario's `populations`."""
        outcomes: dict[int, tuple[PopulationInput, OwnRates] | InputError] = {}
        alike: dict[tuple[str, Hashable], dict[int, PopulationInput]] = {}
        for index, given in populations.items():
            try:
                written = self._written_unasked(given, ("populations", index))
                alike.setdefault((given.model, READERS[given.model].form(written)), {})[index] = written
            except InputError as error:
                outcomes[index] = self._explained(given, index, error)
        for (model, _), some in alike.items():
            for index, outcome in zip(some, _each_outcome(READERS[model], list(some.values())), strict=True):
                outcomes[index] = (
                    self._explained(populations[index], index, outcome)
                    if isinstance(outcome, InputError)
                    else (some[index], outcome)
                )
        return outcomes
