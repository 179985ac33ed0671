"""The projection matrix stage."""

from collections.abc import Iterator

from stablepop.stages.batch import Batch
from stablepop.stages.frames import Cells, Tables, by_entry, frames
from stablepop.stages.study import Study


def matrix(study: Study, batch: Batch) -> Iterator[Tables]:
    values = batch.rates.matrix.values
    keep = (values != 0) & batch.rates.has_fertility[:, None]
    yield frames(batch, {"matrix": Cells({"value": values}, [by_entry(batch.rates)], keep)})
