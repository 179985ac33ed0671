"""The projection matrix stage: from the life tables and fertility, each case's matrix."""

from collections.abc import Iterator
from dataclasses import replace

from stablepop.demography.matrices import Matrix
from stablepop.results.frames import RowsByTable, TableArrays, Tables, by_matrix_entry, join_tables, wanted_rows
from stablepop.study.batch import Batch, Shard
from stablepop.study.study import Study


def compute(batch: Batch) -> Matrix:
    """Return the projection matrices of the batch, under its case."""
    return batch.rates.matrix


def attach(batch: Batch, matrix: Matrix) -> Batch:
    """Return the batch with rates that hold these matrices, so that no later stage computes them again."""
    rates = batch.rates.with_matrix(matrix)
    return replace(batch, rates=rates, baseline=rates if batch.rates is batch.baseline else batch.baseline)


def _rows(study: Study, batch: Batch) -> RowsByTable:
    rates = batch.rates
    if rates.is_partial:
        return {}
    values = rates.matrix.values
    keep = (values != 0) & rates.has_fertility[:, None]
    return wanted_rows(study, batch, {"matrix": TableArrays({"value": values}, [by_matrix_entry(rates)], keep)})


def tabulate(study: Study, shard: Shard) -> Iterator[Tables]:
    """Yield the table `matrix`."""
    yield join_tables(study, (_rows(study, batch) for batch in shard.batches))
