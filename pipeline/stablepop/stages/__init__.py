"""The chain. Load makes a shard of batches, and each later stage takes it as the one before left it.

No stage sees the whole scenario. Each is handed its slice, and those of the stages that it follows.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

import polars as pl

from stablepop.errors import InputError, Problems
from stablepop.models.batched import Batched
from stablepop.notes import SKIPS, Note
from stablepop.outputs.frames import Tables, schema
from stablepop.stages import life_table, matrix, projection, stable
from stablepop.stages.load import keys as load_keys
from stablepop.stages.load import load as load_shard
from stablepop.study.batch import Shard
from stablepop.study.slices import Slice, SlicedStudy
from stablepop.study.study import Study

_MOST_REASONS = 20  # that are told when every population is skipped


def load_slice(study: Study) -> Slice:
    """Return what the load stage may read of the scenario."""
    return Slice.of(study, load_keys(study), ["load"])


def load(study: Study, span: range, problems: Problems | None = None) -> tuple[Shard, Tables]:
    """Run the load stage on these rows. Their problems are raised together, or added to `problems` if it is given."""
    return load_shard(SlicedStudy(study, load_slice(study)), span, problems)


@dataclass(frozen=True)
class Stage:
    """`make` gives each of the shard's `owners` the product that later stages take. `tabulate` gives its tables.

    `keys` names what it reads of the scenario. `consults` names other stages, of whose tables it may ask whether they
    are wanted. A stage that `reviews` the scenario has notes to give even when none of its tables is wanted.
    """

    name: str
    after: str
    tabulate: Callable[[Study, Shard], Iterator[Tables]]
    make: Callable[[Shard], None] = lambda shard: None
    owners: Callable[[Shard], Sequence[Batched]] = lambda shard: []
    keys: Callable[[Study], Iterable[str]] = lambda study: ()
    consults: Callable[[Study], Iterable[str]] = lambda study: ()
    reviews: bool = False

    def own_slice(self, study: Study) -> Slice:
        """Return what this stage's fingerprint adds to that of the stage before it."""
        return Slice.of(study, self.keys(study), [self.name, *self.consults(study)])

    def _whole_slice(self, study: Study) -> Slice:
        earlier = load_slice(study) if self.after == "load" else AFTER_LOAD[self.after]._whole_slice(study)
        return earlier | self.own_slice(study)

    def view(self, study: Study) -> Study:
        """Return the study as this stage may know it."""
        return SlicedStudy(study, self._whole_slice(study))

    def needed(self, study: Study) -> bool:
        """Whether any table is asked for, of this stage or of one that follows from it."""
        later = (stage for stage in AFTER_LOAD.values() if stage.after == self.name)
        return bool(study.asked_of(self.name)) or any(stage.needed(study) for stage in later)

    def prepare(self, study: Study, shard: Shard) -> None:
        if self.needed(study):
            self.make(shard)

    def tables(self, study: Study, shard: Shard) -> Iterator[Tables]:
        return self.tabulate(self.view(study), shard) if self.reviews or study.asked_of(self.name) else iter(())


def _uncertainty() -> ModuleType:
    """Imported only by the scenarios that use it."""
    return import_module("stablepop.stages.uncertainty")


AFTER_LOAD = {
    stage.name: stage
    for stage in (
        Stage("life_table", "load", life_table.tabulate, life_table.make, life_table.owners),
        Stage("matrix", "life_table", matrix.tabulate, matrix.make, matrix.owners),
        Stage("stable", "matrix", stable.tabulate, keys=lambda study: ("analyses", "age_bounds", "wildlife_seed")),
        Stage(
            "projection",
            "matrix",
            projection.tabulate,
            keys=projection.keys,
            consults=projection.consults,
            reviews=True,
        ),
        Stage(
            "uncertainty",
            "matrix",
            lambda study, shard: _uncertainty().tabulate(study, shard),
            keys=lambda study: ("uncertainty", "varied", "projection", "age_bounds", "measures"),
            consults=lambda study: ["projection"],
        ),
    )
}


def after_load(study: Study) -> dict[str, Stage]:
    """The stages that it has jobs for."""
    return {name: stage for name, stage in AFTER_LOAD.items() if name != "uncertainty" or study.asked_of(name)}


def check_any_left(study: Study, notes: pl.LazyFrame) -> None:
    """Refuse a scenario that skips every one of its population-cases. `notes` are those of all its shards."""
    if not study.scenario.skips:
        return
    skipped = notes.filter(note_code="skipped").select("details").collect()["details"]
    if len(skipped) == len(study.numbering):
        reasons = [Note("skipped", details).values["reason"] for details in skipped.unique(maintain_order=True)]
        place = study.document.place(("bad_populations",))
        raise InputError(f"{place}: every population is bad, so none is left.", *reasons[:_MOST_REASONS])


class Validated(NamedTuple):
    """The number of population-cases, how many would be skipped in whole or in part, and the notes on them."""

    rows: int
    skipped: int
    notes: pl.DataFrame


def validate(study: Study) -> Validated:
    """Raise every problem that a run would meet."""
    problems = Problems()
    made: list[Tables] = []
    with problems.collect():
        study.check_entries()
    for span in study.shards():
        with problems.collect():
            shard, tables = load(study, span, problems)
            made.append(_notes_alone(tables))
            if study.scenario.analyses.asked:  # which may not apply to a population
                made += map(_notes_alone, AFTER_LOAD["stable"].tables(study, shard))
            if study.asked_of("uncertainty"):
                made.append(_uncertainty().review(AFTER_LOAD["uncertainty"].view(study), shard))
            made += map(_notes_alone, AFTER_LOAD["projection"].tables(study, shard))  # a change may fail in one step
    problems.raise_any()
    notes = pl.concat([schema("notes").to_frame(), *(tables["notes"] for tables in made if tables)])
    check_any_left(study, notes.lazy())
    return Validated(len(study.numbering), int(notes["note_code"].is_in(SKIPS).sum()), notes)


def _notes_alone(tables: Tables) -> Tables:
    return {name: table for name, table in tables.items() if name == "notes"}
