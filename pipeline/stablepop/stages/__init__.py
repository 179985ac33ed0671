"""The stages of the pipeline, and the one function that walks them.

The load stage makes a shard of batches. The life table and matrix stages each compute one value for every batch, and
hand it on. Every stage gives result tables. No stage sees the whole scenario: each is handed the keys that it names,
and those of the stages that it follows.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import polars as pl

from stablepop.errors import InputError, Problems
from stablepop.notes import SKIPS, Note
from stablepop.results.frames import Tables, schema
from stablepop.stages import life_table, matrix, projection, stable
from stablepop.stages.load import keys as load_keys
from stablepop.stages.load import load as load_shard
from stablepop.study.batch import Batch, Shard
from stablepop.study.slices import Slice, SlicedStudy
from stablepop.study.study import Study
lazy from stablepop.stages.uncertainty import review as review_uncertainty
lazy from stablepop.stages.uncertainty import tabulate as tabulate_uncertainty

_MOST_REASONS = 20  # that are given when every population is skipped


def load_slice(study: Study) -> Slice:
    """Return what the load stage may read of the scenario."""
    return Slice.of(study, load_keys(study), ["load"])


def load(study: Study, span: range, problems: Problems | None = None) -> tuple[Shard, Tables]:
    """Run the load stage on these rows. Their problems are raised together, or added to `problems` if it is given."""
    return load_shard(SlicedStudy(study, load_slice(study)), span, problems)


class Product[P](NamedTuple):
    """A value that a stage hands on. `compute` makes it from a batch, and `attach` returns the batch that holds it."""

    compute: Callable[[Batch], P]
    attach: Callable[[Batch, P], Batch]


@dataclass(frozen=True)
class Stage:
    """A stage that follows the one named `after`. `tabulate` gives its tables, and `product` is what it hands on.

    `keys` names what it reads of the scenario. `consults` names other stages, of whose tables it may ask whether they
    are wanted. A stage that `reviews` the scenario has notes to give even when none of its tables is wanted.
    """

    name: str
    after: str
    tabulate: Callable[[Study, Shard], Iterator[Tables]]
    product: Product[Any] | None = None
    keys: Callable[[Study], Iterable[str]] = lambda study: ()
    consults: Callable[[Study], Iterable[str]] = lambda study: ()
    reviews: bool = False

    def added_slice(self, study: Study) -> Slice:
        """Return what this stage's fingerprint adds to that of the stage before it."""
        return Slice.of(study, self.keys(study), [self.name, *self.consults(study)])

    def _whole_slice(self, study: Study) -> Slice:
        earlier = load_slice(study) if self.after == "load" else AFTER_LOAD[self.after]._whole_slice(study)
        return earlier | self.added_slice(study)

    def view(self, study: Study) -> Study:
        """Return the study as this stage may know it."""
        return SlicedStudy(study, self._whole_slice(study))

    def needed(self, study: Study) -> bool:
        """Say whether any table is asked for, of this stage or of one that follows from it."""
        later = (stage for stage in AFTER_LOAD.values() if stage.after == self.name)
        return bool(study.tables_wanted_from(self.name)) or any(stage.needed(study) for stage in later)

    def products(self, study: Study, shard: Shard) -> list[Any]:
        """Return its product for each batch. The list is empty if it has none, or if nothing needs it."""
        if self.product is None or not self.needed(study):
            return []
        return [self.product.compute(batch) for batch in shard.batches]

    def hand_on(self, shard: Shard, products: Sequence[Any]) -> Shard:
        """Return the shard as later stages take it, with each batch holding its product."""
        if self.product is None or not products:
            return shard
        pairs = zip(shard.batches, products, strict=True)
        return replace(shard, batches=[self.product.attach(batch, product) for batch, product in pairs])

    def tables(self, study: Study, shard: Shard) -> Iterator[Tables]:
        """Return its tables in portions, which are computed as they are taken."""
        if self.reviews or study.tables_wanted_from(self.name):
            return self.tabulate(self.view(study), shard)
        return iter(())


AFTER_LOAD = {
    stage.name: stage
    for stage in (
        Stage("life_table", "load", life_table.tabulate, Product(life_table.compute, life_table.attach)),
        Stage("matrix", "life_table", matrix.tabulate, Product(matrix.compute, matrix.attach)),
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
            lambda study, shard: tabulate_uncertainty(study, shard),  # so that it is imported only if it is used
            keys=lambda study: ("uncertainty", "random_components", "projection", "age_bounds", "measures"),
            consults=lambda study: ["projection"],
        ),
    )
}


def after_load(study: Study) -> dict[str, Stage]:
    """Return the stages that a study goes through after the load stage, in order."""
    return {
        name: stage for name, stage in AFTER_LOAD.items() if name != "uncertainty" or study.tables_wanted_from(name)
    }


class StageOutput(NamedTuple):
    """The `shard` as the stage called `name` leaves it, and that stage's `tables`, computed as they are taken."""

    name: str
    shard: Shard
    tables: Iterator[Tables]


def walk(study: Study, span: range, problems: Problems | None = None) -> Iterator[StageOutput]:
    """Take these rows through every stage in memory. `problems` is as for `load`."""
    shard, tables = load(study, span, problems)
    yield StageOutput("load", shard, iter([tables]))
    for stage in after_load(study).values():
        study.checkpoint()
        shard = stage.hand_on(shard, stage.products(study, shard))
        yield StageOutput(stage.name, shard, stage.tables(study, shard))


def check_any_left(study: Study, notes: pl.LazyFrame) -> None:
    """Refuse a scenario that skips every one of its population-cases. `notes` are those of all its shards."""
    if not study.scenario.skips_bad_populations:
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


def _tables_that_validate(study: Study, output: StageOutput) -> Iterable[Tables]:
    """Return those of a stage's tables that have to be computed to find its refusals and its warnings."""
    if output.name == "uncertainty":
        return [review_uncertainty(AFTER_LOAD["uncertainty"].view(study), output.shard)]
    # An analysis may not apply to a population, and a change may fail in just one step of the projection.
    if output.name in ("load", "projection") or (output.name == "stable" and study.scenario.analyses.requested):
        return output.tables
    return []


def validate(study: Study) -> Validated:
    """Raise every problem that a run would meet."""
    problems = Problems()
    notes = [schema("notes").to_frame()]
    with problems.collect():
        study.check_entries()
    for span in study.shards():
        with problems.collect():
            for output in walk(study, span, problems):
                notes += [tables["notes"] for tables in _tables_that_validate(study, output) if "notes" in tables]
    problems.raise_any()
    all_notes = pl.concat(notes)
    check_any_left(study, all_notes.lazy())
    return Validated(len(study.numbering), int(all_notes["note_code"].is_in(SKIPS).sum()), all_notes)
