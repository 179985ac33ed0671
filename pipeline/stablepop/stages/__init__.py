"""The chain. Load makes a shard of batches, and each later stage takes it as the one before left it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType

from stablepop.errors import Problems
from stablepop.models.batched import Batched
from stablepop.outputs.frames import Tables
from stablepop.stages import life_table, matrix, projection, stable
from stablepop.stages.load import load
from stablepop.study.batch import Shard
from stablepop.study.study import Study


@dataclass(frozen=True)
class Stage:
    """`make` gives each of the shard's `owners` the product that later stages take. `tabulate` gives its tables."""

    name: str
    after: str
    tabulate: Callable[[Study, Shard], Iterator[Tables]]
    make: Callable[[Shard], None] = lambda shard: None
    owners: Callable[[Shard], Sequence[Batched]] = lambda shard: []

    def needed(self, study: Study) -> bool:
        """Whether any table is asked for, of this stage or of one that follows from it."""
        later = (stage for stage in AFTER_LOAD.values() if stage.after == self.name)
        return bool(study.asked_of(self.name)) or any(stage.needed(study) for stage in later)

    def prepare(self, study: Study, shard: Shard) -> None:
        if self.needed(study):
            self.make(shard)

    def tables(self, study: Study, shard: Shard) -> Iterator[Tables]:
        return self.tabulate(study, shard) if study.asked_of(self.name) else iter(())


def _uncertainty() -> ModuleType:
    """Imported only by the scenarios that use it."""
    return import_module("stablepop.stages.uncertainty")


AFTER_LOAD = {
    stage.name: stage
    for stage in (
        Stage("life_table", "load", life_table.tabulate, life_table.make, life_table.owners),
        Stage("matrix", "life_table", matrix.tabulate, matrix.make, matrix.owners),
        Stage("stable", "matrix", stable.tabulate),
        Stage("projection", "matrix", projection.tabulate),
        Stage("uncertainty", "matrix", lambda study, shard: _uncertainty().tabulate(study, shard)),
    )
}


def after_load(study: Study) -> dict[str, Stage]:
    """The stages that it has jobs for."""
    return {name: stage for name, stage in AFTER_LOAD.items() if name != "uncertainty" or study.asked_of(name)}


def validate(study: Study) -> tuple[int, int]:
    """Raise every problem that a run would meet. Gives the number of population-cases, and of those it would skip."""
    problems, skipped = Problems(), 0
    with problems.collect():
        study.check_entries()
    for span in study.shards():
        with problems.collect():
            shard = load(study, span, problems)[0]
            skipped += len(shard.skipped)
            if study.asked_of("uncertainty"):
                _uncertainty().check(study, shard)
            for tables in AFTER_LOAD["projection"].tables(study, shard):  # a change may be impossible in one step only
                skipped += len(tables["notes"].filter(note_code="projection_skipped")) if "notes" in tables else 0
    problems.raise_any()
    return len(study.numbering), skipped
