"""Reading the data of every item in a scenario's `populations`, to give its entries."""

from collections.abc import Sequence

from stablepop.errors import InputError, Problems, located
from stablepop.scenario.document import Document, Location
from stablepop.scenario.matrices import ManyMatrices
from stablepop.scenario.model import Scenario
from stablepop.scenario.populations import Borrow, SourcePopulation
from stablepop.sources import donor_of
from stablepop.sources.panels.donor import Donor
from stablepop.sources.user_populations import UserPopulationReader
from stablepop.study.entries import Entry, Population, TableOrMatrixEntry
from stablepop.study.input_files import InputFiles
from stablepop.study.source_entry import SourceEntry

# This is lazy so that only the scenarios with a file of many matrices wait for it.
lazy from stablepop.sources.many_matrices import many_matrices

_MOST_BAD_MATRICES_REPORTED = 20  # for one file


class EntryReader:
    """Reads a scenario's populations from its input files.

    A table, a matrix or a source gives one entry. A file of many matrices gives an entry for each matrix.
    """

    def __init__(self, scenario: Scenario, document: Document, files: InputFiles) -> None:
        self._scenario = scenario
        self._document = document
        self._files = files
        self._donors: dict[tuple[str, str, int | None], Donor] = {}  # by source, location and year

    def read_all(self, problems: Problems) -> list[Entry]:
        """Return the entries of the items that can be read, and add the errors of the others to `problems`."""
        tables_and_matrices = self._read_tables_and_matrices()
        entries = []
        item_of_population: dict[tuple[str, int | None], int] = {}
        for index, settings in enumerate(self._scenario.populations):
            with problems.collect():
                if isinstance(settings, ManyMatrices):
                    new_entries = self._read_many_matrices(settings)
                elif isinstance(settings, SourcePopulation):
                    new_entries = [self._read_source(index, settings)]
                else:
                    outcome = tables_and_matrices[index]
                    if isinstance(outcome, InputError):
                        raise outcome
                    new_entries = [outcome]
                self._refuse_duplicates(index, new_entries, item_of_population)
                entries += new_entries
        return entries

    def _refuse_duplicates(
        self, index: int, entries: Sequence[Entry], item_of_population: dict[tuple[str, int | None], int]
    ) -> None:
        """Refuse a population whose name and year an earlier item has, since the results could not tell them apart.

        `item_of_population` has the index of the item for each name and year so far. These entries are added to it.
        """
        for entry in entries:
            for population in entry.populations:
                first_index = item_of_population.setdefault((population.name, population.year), index)
                if first_index != index:
                    raise InputError(
                        f"{self._document.place(('populations', index))}: {population.title} is already in "
                        f"populations[{first_index}]. Tell them apart with `label` or `name`."
                    )

    def _find_donor(self, borrow: Borrow, location: Location) -> Donor:
        """Return the place that a `borrow` names. Entries that name the same one get the same object."""
        key = (borrow.source, borrow.location, borrow.year)
        if key not in self._donors:
            with located(self._document.place(location)):
                self._donors[key] = donor_of(self._files.sources[borrow.source].open(), borrow)
        return self._donors[key]

    def table_and_matrix_reader(self) -> UserPopulationReader:
        """Return a reader for the user's own tables and matrices. Its errors suggest `stablepop inspect`.

        They do not if bad populations are skipped, since the errors then become notes in the results.
        """
        return UserPopulationReader(
            self._document, self._find_donor, suggest_inspect=not self._scenario.skips_bad_populations
        )

    def _read_tables_and_matrices(self) -> dict[int, Entry | InputError]:
        """Return the entry or the error of each table or matrix, by its index in `populations`.

        They are read in one call, so that tables of the same shape can be converted together.
        """
        items = {}
        for index, item in enumerate(self._scenario.populations):
            if not isinstance(item, SourcePopulation | ManyMatrices):
                items[index] = item
        unreadable = self._files.unreadable_entries
        readable_items = {index: settings for index, settings in items.items() if index not in unreadable}
        outcomes = self.table_and_matrix_reader().read(readable_items)

        entries: dict[int, Entry | InputError] = {}
        for index, settings in items.items():
            outcome = InputError(unreadable[index]) if index in unreadable else outcomes[index]
            if not isinstance(outcome, InputError):
                written, data = outcome
                population = Population(settings.name, written.year, user_data=data)
                step = written.entry.step if data.rates.model_name == "human" else None
                entries[index] = TableOrMatrixEntry(
                    population, data.rates.model_name, written.unit, step, written.donor
                )
            elif self._scenario.skips_bad_populations:
                problem = self._document.portable(outcome.problems[0])
                population = Population(settings.name, settings.year, problem=problem)
                entries[index] = TableOrMatrixEntry(population, settings.model, settings.unit)
            else:
                entries[index] = outcome
        return entries

    def _read_many_matrices(self, settings: ManyMatrices) -> list[Entry]:
        """Return an entry for each matrix in a file, such as a COMADRE database. The first has the file's notes."""
        database = many_matrices(self._document.file(settings.matrices), settings)
        entries: list[Entry] = []
        errors = []
        for name, year, data_or_problem in database.outcomes:
            if isinstance(data_or_problem, str):
                population = Population(name, year, problem=self._document.portable(data_or_problem))
                errors.append(f"{population.title}: {data_or_problem}")
            else:
                population = Population(name, year, user_data=data_or_problem)
            entry = TableOrMatrixEntry(population, settings.model, settings.unit)
            entry.credit = database.credit
            entries.append(entry)
        if errors and not self._scenario.skips_bad_populations:
            raise InputError(*errors[:_MOST_BAD_MATRICES_REPORTED])
        entries[0].notes = database.notes
        return entries

    def _read_source(self, index: int, settings: SourcePopulation) -> Entry:
        """Open the source of the item at this index, and return the entry of the places and years that it names."""
        location = ("populations", index)
        donor = self._find_donor(settings.borrow, (*location, "borrow")) if settings.borrow else None
        with located(self._document.place((*location, "source"))):
            source = self._files.source_of(settings).open(settings, self._scenario.skips_bad_populations, donor)
        entry = SourceEntry(settings, source, self._document, index, self._scenario.skips_bad_populations)
        if entry.rates_year is not None and self._scenario.projection.rates == "source":
            raise InputError(
                f"{entry.where}: `rates_year` holds one year's rates, and `rates: source` follows each year's. Keep "
                "one of them."
            )
        return entry
