"""Reading the populations that users bring as their own table or matrix, with one reader for each model."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

from stablepop.errors import InputError
from stablepop.scenario.document import Document, Location
from stablepop.scenario.ecology import with_names
from stablepop.scenario.matrices import MatrixPopulation
from stablepop.scenario.populations import Borrow, TableFile, TablePopulation
from stablepop.sheets import LongTable, Purpose, TableCache, inline_table
from stablepop.sources.formats.combining_tables import origins_of_daughters
from stablepop.sources.formats.matrix_population import matrix_files, matrix_population
from stablepop.sources.formats.one_population import one_population
from stablepop.sources.formats.people_table import PeopleInput, read_people_tables
from stablepop.sources.formats.unused_input import with_unused_key_notes
from stablepop.sources.formats.wildlife_population import wildlife_population
from stablepop.sources.panels.donor import Donor
from stablepop.sources.source import SinglePopulation
from stablepop.sources.trying_fixes import error_with_advice, judge_fix, keys_for_file, population_warnings, sample_of
from stablepop.suggested_fixes import FixTrials, Patch, Verdict, merge_keys

type TableOrMatrixEntry = TablePopulation | MatrixPopulation
_NO_FILE = TableFile(path="")  # stands for a table that is typed in the scenario


@dataclass(frozen=True)
class PopulationInput:
    """One population of a scenario with its tables read, before these are turned into rates.

    - `entry` is its entry in the scenario, which stands at `location` in `document`.
    - `tables_by_environment` has one list if there are no environments, and is empty for a matrix.
    - `year` is its base year, if it has one.
    - `donor` is the donor: the place from which it borrows the rates that its tables lack.
    """

    entry: Any
    document: Document
    location: Location
    tables_by_environment: list[list[LongTable]]
    year: int | None
    donor: Donor | None = None

    @property
    def tables(self) -> list[LongTable]:
        """Return the tables of the first or only environment."""
        return self.tables_by_environment[0] if self.tables_by_environment else []

    @property
    def unit(self) -> str:
        """Return the unit of time that the scenario states, or else the first table's, or else the default."""
        if "unit" in self.entry.model_fields_set or not self.tables:
            return self.entry.unit
        return self.tables[0].unit or self.entry.unit


@dataclass(frozen=True)
class ModelReader:
    """How the populations of one model are turned into rates.

    `read` is handed together all those for which `batch_key` is equal. By default each is handed over alone.
    """

    read: Callable[[list[PopulationInput]], list[SinglePopulation]]
    batch_key: Callable[[PopulationInput], Hashable] = id


def _people_batch_key(population: PopulationInput) -> Hashable:
    """Return a key that is equal for human populations that differ only in their names and numbers.

    A population with several files, or with counts of births, is read alone. How those are understood depends on
    their figures, and the notes on them name their files.
    """
    entry = population.entry
    tables = population.tables
    if len(tables) > 1 or any("births" in table.values for table in tables):
        return id(population)
    counts_daughters = bool(origins_of_daughters(tables))
    layouts = tuple(table.batch_key for table in tables)
    return (entry.sex, entry.step, entry.infant_rule, population.donor, counts_daughters, layouts)


def _read_people(populations: list[PopulationInput]) -> list[SinglePopulation]:
    inputs = [PeopleInput(population.entry, population.tables, population.year) for population in populations]
    return read_people_tables(inputs, populations[0].donor)


def _read_wildlife_tables(populations: list[PopulationInput]) -> list[SinglePopulation]:
    results = []
    for population in populations:
        scenario_place = population.document.place(population.location)
        results.append(wildlife_population(population.tables_by_environment, population.entry, scenario_place))
    return results


def _read_matrices(populations: list[PopulationInput]) -> list[SinglePopulation]:
    return [matrix_population(population.entry, population.document, population.location) for population in populations]


READERS = {
    "human": ModelReader(_read_people, _people_batch_key),
    "pulse": ModelReader(_read_wildlife_tables),
    "flow": ModelReader(_read_wildlife_tables),
    "matrix": ModelReader(_read_matrices),
}


def _written_tables(entry: TablePopulation) -> list[tuple[Location, Any]]:
    """Return each environment's keys within the entry, and its table: a list of files, or a dict of typed columns."""
    if entry.environments:
        return [(("environments", key), table) for _, key, table in with_names(entry.environments)]
    return [(("table",), entry.table)]


def files_of(entry: TableOrMatrixEntry) -> Iterator[tuple[Location, str]]:
    """Yield the keys within the entry, and the path, of each file that a population names."""
    if isinstance(entry, MatrixPopulation):
        yield from matrix_files(entry)
        return
    for keys, table in _written_tables(entry):
        if isinstance(table, list):
            for index, file in enumerate(table):
                yield (*keys, index), file.path


def _rates_or_errors(reader: ModelReader, populations: list[PopulationInput]) -> list[SinglePopulation | InputError]:
    """Return each population's rates or its error. A batch that fails is halved until each error has one population."""
    try:
        return list(reader.read(populations))
    except InputError as error:
        if len(populations) == 1:
            return [error.with_traceback(None)]
    half = len(populations) // 2
    return _rates_or_errors(reader, populations[:half]) + _rates_or_errors(reader, populations[half:])


def _judge_population(population: SinglePopulation, patch: Patch) -> Verdict:
    return judge_fix(population_warnings(population), population.notes, patch)


@dataclass
class UserPopulationReader:
    """Reads the populations that a scenario `document` gives as tables or matrices.

    - `find_donor` returns the place that a `borrow` names.
    - With `suggest_inspect`, an error about a file ends by pointing to `stablepop inspect`.
    - `shelf` keeps opened files, since several populations may share one.
    """

    document: Document
    find_donor: Callable[[Borrow, Location], Donor]
    suggest_inspect: bool = True
    shelf: TableCache = field(default_factory=TableCache)

    def _read_input(self, entry: TableOrMatrixEntry, location: Location, patch: Patch) -> PopulationInput:
        """Read a population's tables, with the keys of a suggested fix added.

        `patch` has the keys for each file under its index, and those for the whole population under None.
        """
        document = self.document
        if population_keys := patch.get(None):
            entry = type(entry).model_validate(merge_keys(entry.model_dump(exclude_unset=True), population_keys))
        if isinstance(entry, MatrixPopulation):
            return PopulationInput(entry, document, location, [], entry.year)
        purpose = Purpose(entry.model == "human", entry.name, entry.borrow is not None, entry.year)
        environments = []
        file_indexes = count()
        for keys, written in _written_tables(entry):
            if isinstance(written, dict):
                fix = {} if entry.environments else patch.get(0, {})
                files = [keys_for_file(entry, _NO_FILE, fix)]
                tables = [inline_table(written, files[0], purpose, document.place((*location, *keys)))]
            else:
                files = [keys_for_file(entry, file, patch.get(next(file_indexes), {})) for file in written]
                tables = [self.shelf.read(document.file(file.path), file, purpose) for file in files]
            donor = self.find_donor(entry.borrow, (*location, "borrow")) if entry.borrow else None
            environments.append(one_population(with_unused_key_notes(tables, files), files, entry))
        year = entry.year if entry.environments else environments[0].base_year
        tables_by_environment = [environment.tables for environment in environments]
        return PopulationInput(entry, document, location, tables_by_environment, year, donor)

    def trials(self, entry: TableOrMatrixEntry, location: Location) -> FixTrials[SinglePopulation]:
        """Return the means to try suggested fixes on a population, using a sample of any large file."""
        paths = [path for _, path in files_of(entry)]
        files = [self.document.file(path) for path in paths]
        origins = []
        if isinstance(entry, TablePopulation):
            origins = [str(file) for file in files] or [self.document.place((*location, "table"))]
        sample_reading = replace(self, shelf=sample_of(self.shelf, files))

        def read_with(patch: Patch) -> SinglePopulation:
            population = sample_reading._read_input(entry, location, patch)
            return READERS[entry.model].read([population])[0]

        return FixTrials(read_with, origins, paths or [""], _judge_population)

    def _read_input_or_fix(self, entry: TableOrMatrixEntry, location: Location) -> PopulationInput:
        """Read a population's tables as written.

        If that fails, and the only fix that works takes the figures at face value, apply that fix with a warning.
        """
        try:
            return self._read_input(entry, location, {})
        except InputError as error:
            face_value_fix = self.trials(entry, location).as_given(error)
            if not face_value_fix:
                raise
        patch, warning = face_value_fix
        population = self._read_input(entry, location, patch)
        first, *others = population.tables
        tables = [replace(first, notes=(*first.notes, warning)), *others]
        return replace(population, tables_by_environment=[tables])

    def _with_advice(self, error: InputError, entry: TableOrMatrixEntry, index: int) -> InputError:
        """Return the error about the scenario's population of this index, with the suggested fixes that work."""
        location = ("populations", index)
        files = [self.document.file(path) for _, path in files_of(entry)]
        if error.problems[0].startswith("`borrow`"):  # it names no file, so it needs the scenario's line
            error = error.at(self.document.place(location))
        return error_with_advice(self.trials(entry, location), error, files, suggest_inspect=self.suggest_inspect)

    def read(
        self, entries: Mapping[int, TableOrMatrixEntry]
    ) -> dict[int, tuple[PopulationInput, SinglePopulation] | InputError]:
        """Return each population's input and rates, or else its error, by its index in the scenario's `populations`."""
        outcomes: dict[int, tuple[PopulationInput, SinglePopulation] | InputError] = {}
        batches: dict[tuple[str, Hashable], dict[int, PopulationInput]] = {}
        for index, entry in entries.items():
            try:
                population = self._read_input_or_fix(entry, ("populations", index))
                batch_key = READERS[entry.model].batch_key(population)
                batches.setdefault((entry.model, batch_key), {})[index] = population
            except InputError as error:
                outcomes[index] = self._with_advice(error, entry, index)
        for (model, _), batch in batches.items():
            results = _rates_or_errors(READERS[model], list(batch.values()))
            for index, result in zip(batch, results, strict=True):
                if isinstance(result, InputError):
                    outcomes[index] = self._with_advice(result, entries[index], index)
                else:
                    outcomes[index] = (batch[index], result)
        return outcomes
