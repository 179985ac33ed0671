"""The life table stage: from load's rates, the life tables of each case and of its baseline."""

from collections.abc import Iterator

import numpy as np

from stablepop.demography.arrays import distinct_rows
from stablepop.demography.decomposition import expectancy_gap_by_age
from stablepop.models import Mortality
from stablepop.outputs.frames import Cells, Parts, Tables, by_sex, parts_of, tables_of
from stablepop.study.batch import Batch, Shard
from stablepop.study.study import Study

_COLUMNS = ("death_rate", "ax", "death_probability", "survivors", "deaths", "person_years", "life_expectancy")


def owners(shard: Shard) -> list[Mortality]:
    """What holds this stage's products."""
    return [rates.mortality for batch in shard.batches for rates in (batch.rates, batch.baseline)]


def make(shard: Shard) -> None:
    """Rows of the same mortality, as in a sweep of fertility, share the work."""
    for mortality in owners(shard):
        if mortality.made is None and mortality.group_ages:
            first, home = distinct_rows(*mortality.varying().values())
            table = mortality.table if len(first) == len(home) else mortality.take(first).table
            assert table
            mortality.keep(table if len(first) == len(home) else table.take(home))


def _parts(study: Study, batch: Batch) -> Parts:
    table, before = batch.rates.mortality.table, batch.baseline.mortality.table
    if table is None or before is None:
        return {}
    axes = [by_sex(batch.rates), {"age": table.ages, "width": table.widths}]
    alive = (table.survivors > 0) | (table.person_years > 0)  # a partial table may have only one of the two
    tables = {}
    if study.wants("life_table"):
        tables["life_table"] = Cells({name: getattr(table, name) for name in _COLUMNS}, axes, alive)
    if study.wants("e0_gap") and any(each.kind == "mortality" for each in study.case_of(batch).operations):
        gap = expectancy_gap_by_age(table, before)
        tables["e0_gap"] = Cells(
            {"contribution": gap}, axes, alive & np.any(np.nan_to_num(gap), axis=(1, 2), keepdims=True)
        )
    return parts_of(study, batch, tables)


def tabulate(study: Study, shard: Shard) -> Iterator[Tables]:
    yield tables_of(study, (_parts(study, batch) for batch in shard.batches))
