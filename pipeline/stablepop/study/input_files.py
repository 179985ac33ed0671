"""Finding the data files and sources that a scenario names, and hashing them, without reading their data."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from stablepop.errors import InputError, Problems
from stablepop.files import file_hash
from stablepop.names import did_you_mean
from stablepop.scenario.document import Document, Location
from stablepop.scenario.matrices import ManyMatrices
from stablepop.scenario.model import Scenario
from stablepop.scenario.populations import SourcePopulation
from stablepop.sources import Located, locate, locate_files
from stablepop.sources.user_populations import files_of
from stablepop.study.age_tables import AgeTables


class NamedInput(NamedTuple):
    """One mention of an input in a scenario: the keys that lead to it, and its name or path as written there.

    `is_source` is true for a whole source, which may be built in, a file or a folder. Any other input is one file.
    """

    location: Location
    name: str
    is_source: bool = False

    @property
    def owning_entry(self) -> int | None:
        """Return the index in `populations` of the one table or matrix that this file belongs to, if there is one."""
        serves_many = "source" in self.location or "matrices" in self.location
        if self.location[0] != "populations" or serves_many:
            return None
        return int(self.location[1])


def named_inputs(scenario: Scenario, age_tables: AgeTables) -> Iterator[NamedInput]:
    """Yield every mention of a file or a source in the scenario."""
    yield from _inputs_of_populations(scenario)
    yield from _sources_of_donors(scenario)
    for table, location in age_tables.locations.items():
        if table.path:
            yield NamedInput(location, table.path)


def _inputs_of_populations(scenario: Scenario) -> Iterator[NamedInput]:
    for index, entry in enumerate(scenario.populations):
        location = ("populations", index)
        if borrow := getattr(entry, "borrow", None):
            yield NamedInput((*location, "borrow", "source"), borrow.source, is_source=True)
        if isinstance(entry, ManyMatrices):
            yield NamedInput((*location, "matrices"), entry.matrices)
        elif not isinstance(entry, SourcePopulation):
            for keys, path in files_of(entry):
                yield NamedInput((*location, *keys), path)
        elif isinstance(entry.source, str):
            yield NamedInput((*location, "source"), entry.source, is_source=True)
        else:
            for file_index, file in enumerate(entry.source):
                yield NamedInput((*location, "source", file_index), file.path)


def _sources_of_donors(scenario: Scenario) -> Iterator[NamedInput]:
    """Yield the sources that changes name under `like`."""
    for case_name, case in scenario.cases.items():
        for index, change in enumerate(case.changes):
            for kind, settings in change:
                like = getattr(settings, "like", None)
                if like and like.source:
                    location = ("cases", case_name, "changes", index, kind, "like", "source")
                    yield NamedInput(location, like.source, is_source=True)


class InputFiles:
    """The inputs of a scenario, each under the name that the scenario gives it. Call `find_all` to fill it.

    `sources` has the sources, ready to be opened. `paths` and `hashes` have every file, those of sources included. A
    data frame that was passed from Python has no path, and an empty hash.

    `unreadable_entries` has the reason for each entry of `populations` that is already known to be skipped, by its
    index. It starts with those whose keys are invalid.
    """

    def __init__(self, document: Document, invalid_entries: dict[int, str]) -> None:
        self._document = document
        self.sources: dict[str, Located] = {}
        self.paths: dict[str, Path] = {}
        self.hashes: dict[str, str] = {}
        self.unreadable_entries = {index: document.portable(problem) for index, problem in invalid_entries.items()}

    def find_all(self, inputs: Iterator[NamedInput], skip_bad: bool, problems: Problems) -> None:
        """Find and hash the inputs, and add to `problems` any that is missing or unreadable.

        With `skip_bad`, a bad file that belongs to one table or matrix only has that entry skipped.
        """
        for named_input in inputs:
            try:
                self._find(named_input)
            except InputError as error:
                entry_index = named_input.owning_entry
                if skip_bad and entry_index is not None:
                    self.unreadable_entries.setdefault(entry_index, self._document.portable(str(error)))
                else:
                    problems.messages += error.at(self._document.place(named_input.location)).problems

    def _find(self, named_input: NamedInput) -> None:
        name = named_input.name
        path = self._document.path(name)
        try:
            if frame := self._document.frames.get(name):
                self.hashes[name] = ""
                if named_input.is_source:
                    self.sources[name] = locate_files(((frame, ""),), keyed=False)
            elif named_input.is_source:
                self._find_source(name, path)
            elif path.is_file():
                self.hashes[name] = file_hash(path)
                self.paths[name] = path
            else:
                hint = did_you_mean(path.name, [other.name for other in path.parent.glob("*") if other != path])
                raise InputError(f"there is no file {path}.{hint} Paths start from the file that names them.")
        except OSError as error:
            raise InputError(f"{path} cannot be read ({error.strerror}). Check the path and its permissions.") from None

    def _find_source(self, name: str, path: Path) -> None:
        """Record a source and its files. The files of a folder go by the source's name followed by their own."""
        if name not in self.sources:
            self.sources[name] = locate(name, path)
        for file, digest in self.sources[name].hashes:
            file_name = name if file == path else f"{name}/{file.name}"
            self.paths[file_name] = Path(str(file))
            self.hashes[file_name] = digest

    def source_of(self, entry: SourcePopulation) -> Located:
        """Return an entry's source, which it gives either by name or as a list of files."""
        if isinstance(entry.source, str):
            return self.sources[entry.source]
        hashes = tuple((self._document.file(file.path), self.hashes[file.path]) for file in entry.source)
        has_reading_keys = any(file.model_fields_set != {"path"} for file in entry.source)
        return locate_files(hashes, keyed=has_reading_keys)
