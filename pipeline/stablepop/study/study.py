"""A checked scenario with its inputs located: everything that the stages start from."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from stablepop import limits
from stablepop.columns import GAP, TABLES
from stablepop.demography.arrays import Array
from stablepop.errors import InputError, Problems, listing, located
from stablepop.files import file_hash
from stablepop.fitted import Fitted, fitted
from stablepop.indicators.any_matrix import AgeBounds
from stablepop.indicators.measures import Measures
from stablepop.indicators.viability import Viability
from stablepop.interventions.schedule import Schedule
from stablepop.models import Rates
from stablepop.names import did_you_mean, fold
from stablepop.scenario.cases import WrittenCase, written_cases
from stablepop.scenario.document import Document, Location, read_document
from stablepop.scenario.frames import document_of
from stablepop.scenario.matrices import ManyMatrices
from stablepop.scenario.measures import measure_problems
from stablepop.scenario.model import BASELINE, read_scenario
from stablepop.scenario.populations import Borrow, SourcePopulation
from stablepop.sources import Located, lender_of, locate, together
from stablepop.sources.own import OwnReading, files_of
from stablepop.sources.panels.lending import Lender
from stablepop.study.age_tables import AgeTables
from stablepop.study.batch import Batch
from stablepop.study.entries import Entry, TableOrMatrixEntry, Population
from stablepop.study.numbering import Numbering
from stablepop.study.only import unknown_names
from stablepop.study.outline import EntryOutline, Outline
from stablepop.study.source_entry import SourceEntry

_MOST_TOLD = 20  # of the bad matrices in one file
T = TypeVar("T")


class Study:
    """Making one hashes the input files. They are read only when its `entries` are first needed.

    An `earlier` study, whose inputs were the same, lends what it has read. If it has a `memory`, it also lends its
    populations' rates and future, so the two must not run at once. `checkpoint`, which may raise, is called often.
    """

    def __init__(self, document: Document, earlier: Study | None = None) -> None:
        self.document = document
        self.memory: dict[Hashable, Any] | None = earlier.memory if earlier else None
        self.checkpoint: Callable[[], None] = lambda: None
        self.scenario, unread = read_scenario(document)
        self.tables = self.scenario.made
        self.age_tables = AgeTables(self.scenario, document)
        self.sources: dict[str, Located] = {}
        self.hashes: dict[str, str] = {}  # of every input file, by the name that the scenario gives it
        self.paths: dict[str, Path] = {}  # by the same names
        self.unread = {index: document.portable(problem) for index, problem in unread.items()}  # entries to skip
        self._lenders: dict[tuple[str, str, int | None], Lender] = {}
        problems = Problems()
        with problems.collect():
            self.cases = written_cases(self.scenario, document)
            self.against  # noqa: B018
        with problems.collect():
            self._check_tables()
        problems.found += measure_problems(self.scenario.measures, document)
        if self.scenario.uncertainty and GAP in self.scenario.measures:
            problems.found.append(f"{document.place(('measures', GAP))}: `uncertainty` uses this name. Choose another.")
        if earlier:
            self.sources, self.hashes, self.paths = earlier.sources, earlier.hashes, earlier.paths
            self.unread, self._opened, self.outline = earlier.unread, earlier._opened, earlier.outline
        for location, name, is_source in () if earlier else self.inputs():
            try:
                self._locate(name, is_source)
            except InputError as error:
                if self.scenario.skips and location[0] == "populations" and not {"source", "matrices"} & set(location):
                    self.unread.setdefault(int(location[1]), document.portable(str(error)))
                else:
                    problems.found += error.at(document.place(location)).problems
        problems.raise_any()

    @classmethod
    def of(cls, scenario: str | PathLike[str] | Mapping[str, Any]) -> Study:
        if isinstance(scenario, str | PathLike):
            return cls(read_document(Path(scenario)))
        return cls(document_of(scenario))

    @cached_property
    def bounds(self) -> AgeBounds:
        return AgeBounds(**self.scenario.age_bounds.model_dump())

    def wants(self, *tables: str) -> bool:
        return not self.tables.isdisjoint(tables)

    def case_of(self, batch: Batch) -> WrittenCase:
        """One of the batch's cases, which all have its form."""
        return self.cases[batch.case[0]]

    def remembered(self, key: Hashable, blank: T) -> T:
        """What the `memory` has under this key, for the caller to add to."""
        return blank if self.memory is None else self.memory.setdefault(key, blank)

    def asked_of(self, stage: str) -> list[str]:
        """The tables asked for that this stage makes. Notes are only ever made beside something else."""
        return [name for name in TABLES if name != "notes" and stage in TABLES[name].stages and self.wants(name)]

    def _check_tables(self) -> None:
        for index, name in enumerate(self.scenario.tables or []):
            place, analysis = self.document.place(("tables", index)), name in TABLES and TABLES[name].analysis
            if analysis and analysis not in self.scenario.analyses.asked:
                raise InputError(f"{place}: {name} comes from an analysis. Add `analyses: [{analysis}]`.")
            if name in TABLES and TABLES[name].of_runs and not self.scenario.uncertainty:
                raise InputError(f"{place}: {name} comes from random runs. Add `uncertainty: true`.")
            if name == "risk" and self.scenario.uncertainty and self.scenario.uncertainty.level is None:
                raise InputError(f"{place}: risk needs a size to be under. Add `threshold` to `uncertainty`.")

    @cached_property
    def against(self) -> tuple[int, int]:
        """The written case and the point from which the gaps of random runs are measured."""
        wanted = self.scenario.uncertainty.against if self.scenario.uncertainty else BASELINE
        for index, written in enumerate(self.cases):
            if wanted in (names := written.names()):
                return index, names.index(wanted)
        names = [name for written in self.cases for name in written.names()]
        raise InputError(
            f"{self.document.place(('uncertainty', 'against'))}: there is no case '{wanted}'."
            f"{did_you_mean(wanted, names)} Use one of {listing(names)}."
        )

    def inputs(self) -> Iterator[tuple[Location, str, bool]]:
        """Where each is named, its name, and whether it is a source."""
        for index, entry in enumerate(self.scenario.populations):
            if borrow := getattr(entry, "borrow", None):
                yield ("populations", index, "borrow", "source"), borrow.source, True
            if isinstance(entry, SourcePopulation) and isinstance(entry.source, str):
                yield ("populations", index, "source"), entry.source, True
            elif isinstance(entry, SourcePopulation):
                assert isinstance(entry.source, list)
                yield from (
                    (("populations", index, "source", i), file.path, False) for i, file in enumerate(entry.source)
                )
            elif isinstance(entry, ManyMatrices):
                yield ("populations", index, "matrices"), entry.matrices, False
            else:
                yield from ((("populations", index, *keys), path, False) for keys, path in files_of(entry))
        for name, case in self.scenario.cases.items():
            for index, change in enumerate(case.changes):
                for kind, settings in vars(change).items():
                    if settings and (like := vars(settings).get("like")) and like.source:
                        yield ("cases", name, "changes", index, kind, "like", "source"), like.source, True
        yield from ((location, table.path, False) for table, location in self.age_tables.written.items() if table.path)

    def _locate(self, name: str, is_source: bool) -> None:
        path = self.document.path(name)
        try:
            if frame := self.document.frames.get(name):
                self.hashes[name] = ""
                self.sources |= {name: together(((frame, ""),), keyed=False)} if is_source else {}
            elif is_source:
                self.sources[name] = self.sources.get(name) or locate(name, path)
                for file, digest in self.sources[name].hashes:
                    label = name if file == path else f"{name}/{file.name}"
                    self.paths[label], self.hashes[label] = Path(str(file)), digest
            elif path.is_file():
                self.paths[name], self.hashes[name] = path, file_hash(path)
            else:
                hint = did_you_mean(path.name, [other.name for other in path.parent.glob("*") if other != path])
                raise InputError(f"there is no file {path}.{hint} Paths start from the file that names them.")
        except OSError as error:
            raise InputError(f"{path} cannot be read ({error.strerror}). Check the path and its permissions.") from None

    def _lender(self, borrow: Borrow, location: Location) -> Lender:
        if (key := (borrow.source, borrow.location, borrow.year)) not in self._lenders:
            with located(self.document.place(location)):
                self._lenders[key] = lender_of(self.sources[borrow.source].open(), borrow)
        return self._lenders[key]

    def own_reading(self) -> OwnReading:
        return OwnReading(self.document, self._lender, point=not self.scenario.skips)

    def _own_entries(self) -> dict[int, Entry | InputError]:
        own = {
            i: each
            for i, each in enumerate(self.scenario.populations)
            if not isinstance(each, SourcePopulation | ManyMatrices)
        }
        outcomes = self.own_reading().read({i: each for i, each in own.items() if i not in self.unread})
        entries: dict[int, Entry | InputError] = {}
        for index, given in own.items():
            outcome = outcomes.get(index) or InputError(self.unread[index])
            if not isinstance(outcome, InputError):
                written, rates = outcome
                population = Population(given.name, written.year, own=rates)
                step = written.given.step if rates.rates.people else None
                entries[index] = TableOrMatrixEntry(population, rates.rates.model, written.unit, step, written.lender)
            elif self.scenario.skips:
                skipped = Population(given.name, given.year, problem=self.document.portable(outcome.problems[0]))
                entries[index] = TableOrMatrixEntry(skipped, given.model, given.unit)
            else:
                entries[index] = outcome
        return entries

    def _many_entries(self, given: ManyMatrices) -> list[Entry]:
        from stablepop.sources.many_matrices import many_matrices  # only the scenarios that use it wait for it

        many, entries = many_matrices(self.document.file(given.matrices), given), list[Entry]()
        if not self.scenario.skips and (bad := [each for each in many.outcomes if isinstance(each.own, str)]):
            raise InputError(*(f"{Population(name, year).title}: {why}" for name, year, why in bad[:_MOST_TOLD]))
        for name, year, own in many.outcomes:
            if isinstance(own, str):
                population = Population(name, year, problem=self.document.portable(own))
            else:
                population = Population(name, year, own=own)
            entries.append(TableOrMatrixEntry(population, given.model, given.unit))
            entries[-1].credit = many.credit
        entries[0].notes = many.notes
        return entries

    def _located(self, given: SourcePopulation) -> Located:
        if isinstance(given.source, str):
            return self.sources[given.source]
        hashes = tuple((self.document.file(file.path), self.hashes[file.path]) for file in given.source)
        return together(hashes, keyed=any(file.model_fields_set != {"path"} for file in given.source))

    def _source_entry(self, index: int, given: SourcePopulation) -> Entry:
        lender = self._lender(given.borrow, ("populations", index, "borrow")) if given.borrow else None
        with located(self.document.place(("populations", index, "source"))):
            source = self._located(given).open(given, self.scenario.skips, lender)
        entry = SourceEntry(given, source, self.document, index, self.scenario.skips)
        if entry.rates_year is not None and self.scenario.projection.rates == "source":
            raise InputError(
                f"{entry.where}: `rates_year` holds one year's rates, and `rates: source` follows each year's. Keep "
                "one of them."
            )
        return entry

    @cached_property
    def _opened(self) -> tuple[list[Entry], list[str]]:
        """The entries of `populations` that could be read, and the problems with the rest."""
        entries, problems, own = [], Problems(), self._own_entries()
        seen: dict[tuple[str, int | None], int] = {}
        for index, given in enumerate(self.scenario.populations):
            with problems.collect():
                if isinstance(given, ManyMatrices):
                    opened = self._many_entries(given)
                else:
                    entry = self._source_entry(index, given) if isinstance(given, SourcePopulation) else own[index]
                    if isinstance(entry, InputError):
                        raise entry
                    opened = [entry]
                for each in (each for entry in opened for each in entry.populations):
                    if (earlier := seen.setdefault((each.name, each.year), index)) != index:
                        raise InputError(
                            f"{self.document.place(('populations', index))}: {each.title} is already in "
                            f"populations[{earlier}]. Tell them apart with `label` or `name`."
                        )
                entries += opened
        with problems.collect():
            self.age_tables.notes()
        everyone = [each for entry in entries for each in entry.populations]
        found = problems.found or self._problems_of_all(everyone)
        return entries, found or list(unknown_names(self.cases, entries, self.document))

    def _problems_of_all(self, populations: list[Population]) -> list[str]:
        if all(each.problem for each in populations):
            place = self.document.place(("bad_populations",))
            return [f"{place}: every population is bad, so none is left.", *(each.problem for each in populations)]
        featured = self.scenario.report.feature
        names = {fold(each.name): each.name for each in populations} if featured else {}
        return [
            f"{self.document.place(('report', 'feature', index))}: '{word}' is no population of this scenario."
            f"{did_you_mean(word, names.values())} Use its name as the results give it."
            for index, word in enumerate(featured)
            if fold(word) not in names
        ]

    @property
    def entries(self) -> list[Entry]:
        return self._opened[0]

    def check_entries(self) -> None:
        if self._opened[1]:
            raise InputError(*self._opened[1])

    @cached_property
    def populations(self) -> list[Population]:
        return [population for entry in self.entries for population in entry.populations]

    @cached_property
    def measures(self) -> Measures:
        given = self.scenario.measures
        weights = {name: self.age_tables[measure.weights] for name, measure in given.items() if measure.weights}
        return Measures(given, weights, self.bounds, {name: self.document.place(("measures", name)) for name in given})

    def viability(
        self, rates: Rates, counts: Array, schedule: Callable[[], Schedule], with_elasticities: bool = False
    ) -> Viability:
        """Return the long run of these lasting rates. The `schedule` that leads to them is built only if needed."""
        seed, individuals = self.scenario.wildlife_seed, self.scenario.counting.individuals
        return Viability(rates, counts, seed, individuals, with_elasticities, lambda: schedule().transition(rates))

    @cached_property
    def fitted(self) -> Fitted:
        """A back-test sets its own."""
        return fitted()

    @cached_property
    def outline(self) -> Outline:
        """Raises the problems of any entry."""
        self.check_entries()
        own = {
            each.source
            for each in self.scenario.populations
            if isinstance(each, SourcePopulation) and isinstance(each.source, str)
        }
        borrowed = (each.open().credit for name, each in self.sources.items() if each.opener and name not in own)
        credits = list(dict.fromkeys((*(entry.credit for entry in self.entries), *borrowed)))
        return Outline([EntryOutline.of(entry) for entry in self.entries], credits)

    @cached_property
    def _sizes(self) -> list[tuple[int, int]]:
        """The number and weight of each readable entry's populations. An outline spares opening them."""
        if "outline" in vars(self):
            return [(len(entry.names), entry.weight) for entry in self.outline.entries]
        return [(len(entry.populations), entry.weight) for entry in self.entries]

    @cached_property
    def numbering(self) -> Numbering:
        numbering = Numbering([size for size, _ in self._sizes], [case.size for case in self.cases])
        if len(numbering) > limits.POPULATION_CASES:
            raise InputError(
                f"{self.document.name}: makes {len(numbering):,} population-cases; the limit is "
                f"{limits.POPULATION_CASES:,}. Use fewer places, years or swept values."
            )
        return numbering

    def shards(self, size: int | None = None) -> list[range]:
        return self.numbering.shards([weight for _, weight in self._sizes], size)
