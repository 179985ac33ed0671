"""The life table stage: from the loaded rates, the life tables of each case and of its baseline."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from stablepop.demography.arrays import distinct_rows
from stablepop.demography.decomposition import expectancy_gap_by_age
from stablepop.demography.life_table import LifeTable
from stablepop.models import Mortality
from stablepop.results.frames import RowsByTable, TableArrays, Tables, by_sex, join_tables, wanted_rows
from stablepop.study.batch import Batch, Shard
from stablepop.study.study import Study

_COLUMNS = ("death_rate", "ax", "death_probability", "survivors", "deaths", "person_years", "life_expectancy")


@dataclass(frozen=True)
class LifeTables:
    """A batch's life tables under its case and before any change. They are one if it leaves mortality alone."""

    case: LifeTable
    baseline: LifeTable


def _life_table(mortality: Mortality) -> LifeTable:
    """Return the life table. Rows that have the same mortality, as in a sweep of fertility, share the work."""
    first_rows, distinct_of_row = distinct_rows(*mortality.fields_by_row().values())
    if len(first_rows) == len(distinct_of_row):
        assert mortality.table
        return mortality.table
    of_distinct_rows = mortality.take(first_rows).table
    assert of_distinct_rows
    return of_distinct_rows.take(distinct_of_row)


def compute(batch: Batch) -> LifeTables | None:
    """Return the batch's life tables, or None if its classes are stages."""
    if batch.rates.stages is not None:
        return None
    baseline = _life_table(batch.baseline.mortality)
    if batch.rates.mortality is batch.baseline.mortality:
        return LifeTables(baseline, baseline)
    return LifeTables(_life_table(batch.rates.mortality), baseline)


def attach(batch: Batch, tables: LifeTables | None) -> Batch:
    """Return the batch with rates that hold these life tables, so that no later stage computes them again."""
    if tables is None:
        return batch
    baseline = batch.baseline.with_life_table(tables.baseline)
    if batch.rates is batch.baseline:
        return replace(batch, baseline=baseline, rates=baseline)
    return replace(batch, baseline=baseline, rates=batch.rates.with_life_table(tables.case))


def _rows(study: Study, batch: Batch) -> RowsByTable:
    table = batch.rates.mortality.table
    baseline_table = batch.baseline.mortality.table
    if table is None or baseline_table is None:
        return {}
    axes = [by_sex(batch.rates), {"age": table.ages, "width": table.widths}]
    anyone_alive = (table.survivors > 0) | (table.person_years > 0)  # a partial table may have only one of the two
    tables = {}
    if study.wants("life_table"):
        tables["life_table"] = TableArrays({name: getattr(table, name) for name in _COLUMNS}, axes, anyone_alive)
    changes_mortality = any(operation.kind == "mortality" for operation in study.case_of(batch).operations)
    if study.wants("e0_gap") and changes_mortality:
        gap = expectancy_gap_by_age(table, baseline_table)
        has_a_gap = np.any(np.nan_to_num(gap), axis=(1, 2), keepdims=True)
        tables["e0_gap"] = TableArrays({"contribution": gap}, axes, anyone_alive & has_a_gap)
    return wanted_rows(study, batch, tables)


def tabulate(study: Study, shard: Shard) -> Iterator[Tables]:
    """Yield the tables `life_table` and `e0_gap`."""
    yield join_tables(study, (_rows(study, batch) for batch in shard.batches))
