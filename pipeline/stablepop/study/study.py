"""A checked scenario with its inputs located: everything that the stages start from."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from stablepop import limits
from stablepop.errors import InputError, Problems, located
from stablepop.files import file_hash
from stablepop.indicators.any_matrix import AgeBounds
from stablepop.names import did_you_mean, fold
from stablepop.scenario.base import validated
from stablepop.scenario.cases import families
from stablepop.scenario.document import Document, Location, read_document
from stablepop.scenario.model import Scenario
from stablepop.scenario.populations import MatrixPopulation, SourcePopulation
from stablepop.sources import Located, locate
from stablepop.sources.formats.stage_matrix import matrix_parts
from stablepop.study.entries import Entry, open_entry

_SHARD_CELLS = 220_000  # population-cases times ages in one shard


@dataclass(frozen=True)
class Slice:
    """Rows `start` to `stop` of one entry's populations under one family's cases, the case varying fastest."""

    entry: int
    family: int
    start: int
    stop: int


class Study:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.scenario = validated(Scenario, document)
        self.bounds = AgeBounds(**self.scenario.age_bounds.model_dump())
        self.sources: dict[str, Located] = {}
        self.hashes: dict[str, str] = {}  # of every input file, by the name that the scenario gives it
        self.paths: dict[str, Path] = {}  # by the same names
        problems = Problems()
        with problems.collect():
            self.families = families(self.scenario, document)
        for location, name, is_source in self._inputs():
            with problems.collect(), located(document.place(location)):
                self._locate(name, is_source)
        problems.raise_any()

    @classmethod
    def of(cls, scenario: str | PathLike[str] | Mapping[str, Any]) -> "Study":
        if isinstance(scenario, str | PathLike):
            return cls(read_document(Path(scenario)))
        return cls(Document(dict(scenario) if isinstance(scenario, Mapping) else scenario, "scenario", Path()))

    def _inputs(self) -> Iterator[tuple[Location, str, bool]]:
        for index, entry in enumerate(self.scenario.populations):
            if isinstance(entry, SourcePopulation):
                yield ("populations", index, "source"), entry.source, True
            elif isinstance(entry, MatrixPopulation):
                parts = matrix_parts(entry).items()
                yield from (
                    (("populations", index, "matrix", part), path, False)
                    for part, path in parts
                    if isinstance(path, str)
                )
            elif isinstance(entry.table, list):
                yield from (
                    (("populations", index, "table", i), file.path, False) for i, file in enumerate(entry.table)
                )
        for name, case in self.scenario.cases.items():
            for index, change in enumerate(case.changes):
                if (like := getattr(getattr(change, change.kind), "like", None)) and like.source:
                    yield ("cases", name, "changes", index, change.kind, "like", "source"), like.source, True

    def _locate(self, name: str, is_source: bool) -> None:
        path = self.document.path(name)
        try:
            if is_source:
                self.sources[name] = self.sources.get(name) or locate(name, path)
                for file, digest in self.sources[name].hashes:
                    label = name if file == path else f"{name}/{file.name}"
                    self.paths[label], self.hashes[label] = file, digest
            elif path.is_file():
                self.paths[name], self.hashes[name] = path, file_hash(path)
            else:
                hint = did_you_mean(path.name, [other.name for other in path.parent.glob("*") if other != path])
                raise InputError(f"there is no file {path}.{hint} Paths start from the file that names them.")
        except OSError as error:
            raise InputError(f"{path} cannot be read ({error.strerror}). Check the path and its permissions.") from None

    @cached_property
    def _opened(self) -> tuple[dict[int, Entry], list[str]]:
        """The entries of `populations` that could be read, and the problems with the rest."""
        entries, problems = {}, Problems()
        seen: dict[tuple[str, int | None], int] = {}
        for index, given in enumerate(self.scenario.populations):
            with problems.collect():
                entry = open_entry(given, self.document, ("populations", index), self.sources)
                for member in entry.members:
                    if seen.setdefault((member.name, member.year), index) != index:
                        raise InputError(
                            f"{self.document.place(('populations', index))}: {member.title} is already in "
                            f"populations[{seen[member.name, member.year]}]. Tell them apart with `label` or `name`."
                        )
                entries[index] = entry
        names = {fold(member.name): member.name for entry in entries.values() for member in entry.members}
        for index, word in enumerate([] if problems.found else self.scenario.report.feature):
            if fold(word) not in names:
                place = self.document.place(("report", "feature", index))
                problems.found.append(
                    f"{place}: '{word}' is no population of this scenario.{did_you_mean(word, names.values())} Use "
                    "its name as the results give it."
                )
        return entries, problems.found

    @property
    def entries(self) -> dict[int, Entry]:
        return self._opened[0]

    def check_entries(self) -> None:
        if self._opened[1]:
            raise InputError(*self._opened[1])

    @property
    def credits(self) -> list[str]:
        """Keys under [credit] in the catalogues, for the populations and for what they borrow."""
        borrowed = (located.open().credit for located in self.sources.values() if located.opener)
        return list(dict.fromkeys((*(entry.credit for entry in self.entries.values()), *borrowed)))

    def shards(self, size: int | None = None) -> list[list[Slice]]:
        """The readable entries' rows, in the order of every table, cut into shards of at most `size`."""
        entries = self.entries
        rows = sum(len(entry.members) for entry in entries.values()) * sum(family.size for family in self.families)
        if rows > limits.POPULATION_CASES:
            raise InputError(
                f"{self.document.name}: makes {rows:,} population-cases; the limit is {limits.POPULATION_CASES:,}. "
                "Use fewer places, years or swept values."
            )
        size = size or max(_SHARD_CELLS // max([22, *(entry.width for entry in entries.values())]), 1)
        shards: list[list[Slice]] = []
        room = 0
        for index, entry in entries.items():
            for number, family in enumerate(self.families):
                start, stop = 0, len(entry.members) * family.size
                while start < stop:
                    if not room:
                        shards.append([])
                        room = size
                    taken = min(room, stop - start)
                    shards[-1].append(Slice(index, number, start, start + taken))
                    start, room = start + taken, room - taken
        return shards
