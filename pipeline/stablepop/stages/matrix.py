"""The projection matrix stage."""

from collections.abc import Iterator

from stablepop.outputs.frames import Cells, Tables, by_entry, frames
from stablepop.study.batch import Batch
from stablepop.study.study import Study


def matrix(study: Study, batch: Batch) -> Iterator[Tables]:
    values = batch.rates.matrix.values
    keep = (values != 0) & batch.rates.has_fertility[:, None]
    yield frames(batch, {"matrix": Cells({"value": values}, [by_entry(batch.rates)], keep)})
