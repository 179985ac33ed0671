"""The study: a checked scenario with its input files found, from which every stage of the pipeline starts."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from stablepop import limits
from stablepop.columns import GAP, TABLES
from stablepop.errors import InputError, Problems, listing
from stablepop.fitted import Fitted, fitted
from stablepop.models.indicators import AgeBounds
from stablepop.models.people.measures import Measures
from stablepop.names import did_you_mean, fold
from stablepop.scenario.cases import CaseTemplate, case_templates
from stablepop.scenario.document import Document, read_document
from stablepop.scenario.frames import document_of
from stablepop.scenario.measures import measure_problems
from stablepop.scenario.model import BASELINE, read_scenario
from stablepop.scenario.populations import SourcePopulation
from stablepop.sources.user_populations import UserPopulationReader
from stablepop.study.age_tables import AgeTables
from stablepop.study.batch import Batch
from stablepop.study.entries import Entry, Population
from stablepop.study.entry_reader import EntryReader
from stablepop.study.input_files import InputFiles, NamedInput, named_inputs
from stablepop.study.measures import measure_definition
from stablepop.study.numbering import Numbering
from stablepop.study.only_key import unknown_names
from stablepop.study.summaries import EntrySummary, StudySummary


class _ReadEntries(NamedTuple):
    """The entries that could be read, and the error messages of all that is wrong with the scenario's data."""

    entries: list[Entry]
    problems: list[str]


class _EntrySize(NamedTuple):
    """How many populations an entry has, and the work of one of them, counted in age groups."""

    population_count: int
    weight: int


class Study:
    """A checked scenario, with its cases and its input files.

    Making one hashes the input files. Their data are read only when `entries` is first needed.

    An `earlier` study, whose inputs were the same, shares what it has read. If it has a `memory`, it also shares its
    populations' rates and their future, so the two must not run at once.

    Attributes:
        document: The scenario as it was written, which can name a key's line in a message.
        scenario: Its validated settings.
        cases: The baseline and the scenario's cases, with their sweeps not yet expanded.
        tables: The names of the result tables to make.
        age_tables: The tables by age that its measures and changes name.
        sources, paths, hashes: Its sources and input files, as `InputFiles` describes them.
        unread: Why each entry is skipped that has invalid keys or a missing file, by its index in `populations`.
        memory: A cache of rates that outlives the study. There is none unless the caller sets one.
        checkpoint: A function that is called often during long work, and may raise to cancel it.
    """

    # Both are worked out when first needed, unless they have been set from outside.
    _fitted: Fitted | None = None
    _summary: StudySummary | None = None

    def __init__(self, document: Document, earlier: Study | None = None) -> None:
        self.document = document
        self.memory: dict[Hashable, Any] | None = earlier.memory if earlier else None
        self.checkpoint: Callable[[], None] = lambda: None
        self.scenario, invalid_entries = read_scenario(document)
        self.tables = self.scenario.requested_tables
        self.age_tables = AgeTables(self.scenario, document)

        problems = Problems()
        with problems.collect():
            self.cases = case_templates(self.scenario, document)
            self.reference_case  # noqa: B018  (raises if there is no such case)
        with problems.collect():
            self._check_tables()
        problems.messages += measure_problems(self.scenario.measures, document)
        if self.scenario.uncertainty and GAP in self.scenario.measures:
            problems.messages.append(
                f"{document.place(('measures', GAP))}: `uncertainty` uses this name. Choose another."
            )
        self._files: InputFiles
        if earlier:
            self._files = earlier._files
            self._read_entries = earlier._read_entries
            self._summary = earlier.summary
        else:
            self._files = InputFiles(document, invalid_entries)
            self._files.find_all(self.inputs(), self.scenario.skips_bad_populations, problems)
        problems.raise_any()

        self.sources = self._files.sources
        self.paths = self._files.paths
        self.hashes = self._files.hashes
        self.unreadable_entries = self._files.unreadable_entries
        self._entry_reader = EntryReader(self.scenario, document, self._files)

    @classmethod
    def of(cls, scenario: str | PathLike[str] | Mapping[str, Any]) -> Study:
        """Return the study of a scenario, given the path of its YAML file or a mapping with the same keys."""
        if isinstance(scenario, str | PathLike):
            return cls(read_document(Path(scenario)))
        return cls(document_of(scenario))

    @cached_property
    def bounds(self) -> AgeBounds:
        """The ages that divide the young and the old from the rest."""
        return AgeBounds(**self.scenario.age_bounds.model_dump())

    def wants(self, *tables: str) -> bool:
        """Say whether the scenario asks for any of these result tables."""
        return not self.tables.isdisjoint(tables)

    def case_of(self, batch: Batch) -> CaseTemplate:
        """Return the case of a batch's first row. The cases of its other rows differ only in numbers and names."""
        return self.cases[batch.case[0]]

    def cache_for[T](self, key: Hashable, empty: T) -> T:
        """Return the cache that `memory` has under this key, for the caller to add to. It starts as `empty`.

        A study without a memory returns `empty` every time.
        """
        if self.memory is None:
            return empty
        return self.memory.setdefault(key, empty)

    def tables_wanted_from(self, stage: str) -> list[str]:
        """Return the tables that the scenario asks for and this stage makes.

        `notes` is never among them, since notes are only made beside another table.
        """
        return [name for name in TABLES if name != "notes" and stage in TABLES[name].stages and self.wants(name)]

    def _check_tables(self) -> None:
        """Refuse a name under `tables` if the scenario lacks the analysis or the random runs that would make it."""
        uncertainty = self.scenario.uncertainty
        for index, name in enumerate(self.scenario.tables or []):
            if name not in TABLES:
                continue
            table = TABLES[name]
            place = self.document.place(("tables", index))
            if table.analysis and table.analysis not in self.scenario.analyses.requested:
                raise InputError(f"{place}: {name} comes from an analysis. Add `analyses: [{table.analysis}]`.")
            if table.needs_random_runs and not uncertainty:
                raise InputError(f"{place}: {name} comes from random runs. Add `uncertainty: true`.")
            if name == "risk" and uncertainty and uncertainty.effective_threshold is None:
                raise InputError(f"{place}: risk needs a size to be under. Add `threshold` to `uncertainty`.")

    @cached_property
    def reference_case(self) -> tuple[int, int]:
        """Return the case with which random runs compare the others, as its index in `cases` and its sweep's point."""
        wanted = self.scenario.uncertainty.against if self.scenario.uncertainty else BASELINE
        all_names = []
        for index, case in enumerate(self.cases):
            names = case.names()
            if wanted in names:
                return index, names.index(wanted)
            all_names += names
        raise InputError(
            f"{self.document.place(('uncertainty', 'against'))}: there is no case '{wanted}'."
            f"{did_you_mean(wanted, all_names)} Use one of {listing(all_names)}."
        )

    def inputs(self) -> Iterator[NamedInput]:
        """Yield every mention of a file or a source in the scenario."""
        return named_inputs(self.scenario, self.age_tables)

    def table_and_matrix_reader(self) -> UserPopulationReader:
        """Return a reader for the user's own tables and matrices in this scenario."""
        return self._entry_reader.table_and_matrix_reader()

    @cached_property
    def _read_entries(self) -> _ReadEntries:
        """Read all the data. If that succeeds, check the keys that refer to populations by name."""
        problems = Problems()
        entries = self._entry_reader.read_all(problems)
        with problems.collect():
            self.age_tables.notes()  # which reads them
        populations = [population for entry in entries for population in entry.populations]
        messages = (
            problems.messages
            or self._problems_if_all_are_skipped(populations)
            or self._unknown_featured_names(populations)
            or list(unknown_names(self.cases, entries, self.document))
        )
        return _ReadEntries(entries, messages)

    def _problems_if_all_are_skipped(self, populations: list[Population]) -> list[str]:
        """Return an error message and each population's problem, unless some population can be used."""
        if not all(population.problem for population in populations):
            return []
        place = self.document.place(("bad_populations",))
        reasons = [population.problem for population in populations]
        return [f"{place}: every population is bad, so none is left.", *reasons]

    def _unknown_featured_names(self, populations: list[Population]) -> list[str]:
        """Return an error message for each name under `report.feature` that no population has."""
        featured = self.scenario.report.feature
        if not featured:
            return []
        names = {fold(population.name): population.name for population in populations}
        return [
            f"{self.document.place(('report', 'feature', index))}: '{name}' is no population of this scenario."
            f"{did_you_mean(name, names.values())} Use its name as the results give it."
            for index, name in enumerate(featured)
            if fold(name) not in names
        ]

    @property
    def entries(self) -> list[Entry]:
        """Return the entries of `populations` that could be read. `check_entries` raises the errors of the rest."""
        return self._read_entries.entries

    def check_entries(self) -> None:
        """Read the data, and raise an `InputError` with all that is wrong with them."""
        if self._read_entries.problems:
            raise InputError(*self._read_entries.problems)

    @cached_property
    def populations(self) -> list[Population]:
        """Return the populations of all the entries in order, including those that are skipped."""
        return [population for entry in self.entries for population in entry.populations]

    @cached_property
    def measures(self) -> Measures:
        """The scenario's measures, as the model of people takes them."""
        measures = self.scenario.measures
        definitions = {name: measure_definition(name, measures, self.age_tables) for name in measures}
        return Measures(definitions, {name: self.document.place(("measures", name)) for name in measures}, self.bounds)

    @property
    def fitted(self) -> Fitted:
        """Return the fitted parameters of trends and random runs: the shipped ones, unless a back-test set others."""
        if self._fitted is None:
            self._fitted = fitted()
        return self._fitted

    @fitted.setter
    def fitted(self, parameters: Fitted) -> None:
        self._fitted = parameters

    @property
    def summary(self) -> StudySummary:
        """Return a summary of the entries. Raise an `InputError` if any cannot be read.

        A process that has read the data can hand its summary to another, which sets it here and need not read them.
        """
        if self._summary is None:
            self.check_entries()
            credits = self._credits()
            self._summary = StudySummary([EntrySummary.of(entry) for entry in self.entries], credits)
        return self._summary

    @summary.setter
    def summary(self, summary: StudySummary) -> None:
        self._summary = summary

    def _credits(self) -> list[str]:
        """Return whom to credit for the entries' data, and then for sources in a known format that only donors use."""
        sources_of_entries = set()
        for settings in self.scenario.populations:
            if isinstance(settings, SourcePopulation) and isinstance(settings.source, str):
                sources_of_entries.add(settings.source)
        credits = [entry.credit for entry in self.entries]
        for name, source in self.sources.items():
            if source.opener and name not in sources_of_entries:
                credits.append(source.open().credit)
        return list(dict.fromkeys(credits))

    @cached_property
    def _entry_sizes(self) -> list[_EntrySize]:
        """Return the size of each readable entry. If the summary is at hand, no data are read for this."""
        if self._summary is not None:
            return [_EntrySize(len(entry.names), entry.weight) for entry in self._summary.entries]
        return [_EntrySize(len(entry.populations), entry.weight) for entry in self.entries]

    @cached_property
    def numbering(self) -> Numbering:
        """Return the numbering of the population-cases. Refuse a scenario that has more than the limit."""
        population_counts = [size.population_count for size in self._entry_sizes]
        numbering = Numbering(population_counts, [case.size for case in self.cases])
        if len(numbering) > limits.POPULATION_CASES:
            raise InputError(
                f"{self.document.name}: makes {len(numbering):,} population-cases; the limit is "
                f"{limits.POPULATION_CASES:,}. Use fewer places, years or swept values."
            )
        return numbering

    def shards(self, size: int | None = None) -> list[range]:
        """Divide the population-cases into ranges that are each one job: of `size` rows, or else of similar work."""
        return self.numbering.shards([entry.weight for entry in self._entry_sizes], size)
