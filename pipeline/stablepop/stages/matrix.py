"""The projection matrix stage: from the life tables and fertility, each case's matrix."""

from collections.abc import Iterator

from stablepop.models import Rates
from stablepop.outputs.frames import Cells, Parts, Tables, by_entry, parts_of, tables_of
from stablepop.study.batch import Batch, Shard
from stablepop.study.study import Study


def owners(shard: Shard) -> list[Rates]:
    """What holds this stage's products."""
    return [batch.rates for batch in shard.batches]


def make(shard: Shard) -> None:
    for rates in owners(shard):
        rates.keep(rates.matrix)


def _parts(study: Study, batch: Batch) -> Parts:
    values = batch.rates.matrix.values
    keep = (values != 0) & batch.rates.has_fertility[:, None] & (not batch.rates.is_partial)
    return parts_of(study, batch, {"matrix": Cells({"value": values}, [by_entry(batch.rates)], keep)})


def tabulate(study: Study, shard: Shard) -> Iterator[Tables]:
    yield tables_of(study, (_parts(study, batch) for batch in shard.batches))
