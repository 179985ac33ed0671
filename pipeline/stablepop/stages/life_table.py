"""The life table stage."""

from collections.abc import Iterator

from stablepop.demography.decomposition import expectancy_gap_by_age
from stablepop.outputs.frames import Cells, Tables, by_sex, frames
from stablepop.study.batch import Batch
from stablepop.study.study import Study

_COLUMNS = ("death_rate", "ax", "death_probability", "survivors", "deaths", "person_years", "life_expectancy")


def life_table(study: Study, batch: Batch) -> Iterator[Tables]:
    table = batch.rates.mortality.table
    if table is None:
        return
    axes, alive = [by_sex(batch.rates), {"age": table.ages, "width": table.widths}], table.survivors > 0
    tables = {"life_table": Cells({name: getattr(table, name) for name in _COLUMNS}, axes, alive)}
    if any(operation.kind == "mortality" for operation in study.families[batch.family].operations):
        assert batch.baseline.mortality.table
        gap = expectancy_gap_by_age(table, batch.baseline.mortality.table)
        tables["e0_gap"] = Cells({"contribution": gap}, axes, alive & gap.any(axis=(1, 2), keepdims=True))
    yield frames(batch, tables)
