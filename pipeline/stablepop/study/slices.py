"""The part of a scenario that one stage is handed, which is also the part that its fingerprint hashes.

A stage that reads anything else fails at once. So no edit of a scenario can leave a cached result stale.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, Self, cast

from stablepop.columns import TABLES
from stablepop.scenario.document import Document
from stablepop.scenario.model import Scenario
from stablepop.study.entries import Entry
from stablepop.study.study import Study


class OutsideSliceError(Exception):
    """A stage read something that its fingerprint leaves out. This is a fault in stablepop, never in a scenario."""


@dataclass(frozen=True)
class Slice:
    """Some of a scenario's settings by their dotted keys, and whether each of some tables is asked for."""

    settings: dict[str, Any]
    tables: dict[str, bool]

    @classmethod
    def of(cls, study: Study, keys: Iterable[str], stages: Iterable[str]) -> Self:
        """Cut out these keys, and the tables that these stages make."""
        stages = set(stages)
        settings = {key: attrgetter(key)(study.scenario) for key in keys}
        made = [name for name, table in TABLES.items() if name != "notes" and stages.intersection(table.stages)]
        return cls(settings, {name: study.wants(name) for name in made})

    def __or__(self, other: Slice) -> Slice:
        return Slice(self.settings | other.settings, self.tables | other.tables)


class _Settings:
    """Reads like a scenario, but holds only the given dotted keys."""

    def __init__(self, settings: Mapping[str, Any], prefix: str = "") -> None:
        self._settings = settings
        self._prefix = prefix

    def __getattr__(self, name: str) -> Any:
        key = self._prefix + name
        if key in self._settings:
            value = self._settings[key]
        elif any(known.startswith(f"{key}.") for known in self._settings):
            value = _Settings(self._settings, f"{key}.")
        else:
            raise OutsideSliceError(f"`{key}` is not among this stage's keys. Add it to the stage's `keys`.")
        setattr(self, name, value)
        return value


class _Places:
    """Words the places in a scenario's file for messages, and gives no access to what is written there."""

    def __init__(self, document: Document) -> None:
        self.name = document.name
        self.place = document.place
        self.portable = document.portable


class SlicedStudy(Study):
    """A study that knows only one slice of its scenario.

    It shares the whole study's populations, cases and data files, which every stage's fingerprint covers. Whatever else
    a study offers is worked out from the slice.
    """

    def __init__(self, whole: Study, part: Slice) -> None:
        self.scenario = cast(Scenario, _Settings(part.settings))
        self.document = cast(Document, _Places(whole.document))
        self.tables = frozenset(name for name, wanted in part.tables.items() if wanted)
        self._known_tables = part.tables.keys()
        self._entries = whole.entries
        self.populations = whole.populations
        self.cases = whole.cases
        self.numbering = whole.numbering
        self.sources = whole.sources
        self.age_tables = whole.age_tables
        self.memory = whole.memory
        self.checkpoint = whole.checkpoint
        if "fitted" in vars(whole):  # a back-test has set its own
            self.fitted = whole.fitted

    @property
    def entries(self) -> list[Entry]:
        return self._entries

    def wants(self, *tables: str) -> bool:
        if unknown := [name for name in tables if name not in self._known_tables]:
            raise OutsideSliceError(f"the table `{unknown[0]}` is not in this stage's slice. Add it to `consults`.")
        return super().wants(*tables)
