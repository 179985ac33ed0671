"""Restricting a stage of the pipeline to its slice: the settings of the scenario that it declares that it reads.

A stage's cached result is reused while its fingerprint, a hash of that slice, is unchanged. A stage that reads any
other setting fails at once. So no edit of a scenario can leave a cached result stale.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, Self, cast, override

from stablepop.columns import TABLES
from stablepop.scenario.document import Document
from stablepop.scenario.model import Scenario
from stablepop.study.entries import Entry
from stablepop.study.study import Study


class OutsideSliceError(Exception):
    """A stage read something that its fingerprint leaves out. This is a fault in stablepop, never in a scenario."""


@dataclass(frozen=True)
class Slice:
    """The part of a scenario that a stage may read. `|` joins two slices.

    `settings` has values by their dotted keys, such as `projection.rates`. `tables` says, for each result table that
    the stage may ask about, whether the scenario wants it.
    """

    settings: dict[str, Any]
    tables: dict[str, bool]

    @classmethod
    def of(cls, study: Study, keys: Iterable[str], stages: Iterable[str]) -> Self:
        """Return the slice with these dotted keys, and with the tables that these stages make, except `notes`."""
        stage_names = set(stages)
        settings = {key: attrgetter(key)(study.scenario) for key in keys}
        tables = {}
        for name, table in TABLES.items():
            if name != "notes" and stage_names.intersection(table.stages):
                tables[name] = study.wants(name)
        return cls(settings, tables)

    def __or__(self, other: Slice) -> Slice:
        return Slice(self.settings | other.settings, self.tables | other.tables)


class _RestrictedScenario:
    """A stand-in for a scenario, which has only the given dotted keys as attributes.

    With a `prefix` such as `projection.`, it stands in for that section of the scenario.
    """

    def __init__(self, settings: Mapping[str, Any], prefix: str = "") -> None:
        self._settings = settings
        self._prefix = prefix

    def __getattr__(self, name: str) -> Any:
        key = self._prefix + name
        if key in self._settings:
            value = self._settings[key]
        elif any(allowed_key.startswith(f"{key}.") for allowed_key in self._settings):
            value = _RestrictedScenario(self._settings, prefix=f"{key}.")
        else:
            raise OutsideSliceError(f"`{key}` is not among this stage's keys. Add it to the stage's `keys`.")
        setattr(self, name, value)  # later reads find it without this search
        return value


class _RestrictedDocument:
    """A stand-in for a scenario's file, which can name a line in a message but gives no access to its contents."""

    def __init__(self, document: Document) -> None:
        self.name = document.name
        self.place = document.place
        self.portable = document.portable


class SlicedStudy(Study):
    """A study that can read only one slice of its scenario.

    It shares the whole study's populations, cases and data files, which every stage's fingerprint covers. Whatever else
    a study offers is worked out from the slice.
    """

    def __init__(self, whole: Study, stage_slice: Slice) -> None:
        self.scenario = cast(Scenario, _RestrictedScenario(stage_slice.settings))
        self.document = cast(Document, _RestrictedDocument(whole.document))
        self.tables = frozenset(name for name, is_wanted in stage_slice.tables.items() if is_wanted)
        self._tables_in_slice = stage_slice.tables.keys()
        self._entries = whole.entries
        self.populations = whole.populations
        self.cases = whole.cases
        self.numbering = whole.numbering
        self.sources = whole.sources
        self.age_tables = whole.age_tables
        self.memory = whole.memory
        self.checkpoint = whole.checkpoint
        self._fitted = whole._fitted  # a back-test may have set other parameters than the shipped ones

    @property
    @override
    def entries(self) -> list[Entry]:
        return self._entries

    @override
    def wants(self, *tables: str) -> bool:
        for name in tables:
            if name not in self._tables_in_slice:
                raise OutsideSliceError(f"the table `{name}` is not in this stage's slice. Add it to `consults`.")
        return super().wants(*tables)
