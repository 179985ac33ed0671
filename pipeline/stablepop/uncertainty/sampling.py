"""The sampling error of life expectancy, where death rates come from counted deaths."""

from collections.abc import Iterator, Sequence
from statistics import NormalDist

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.demography.life_table import expectancy_error
from stablepop.engine.random_runs.summary import QUANTILES
from stablepop.notes import note
from stablepop.outputs.frames import Cells, Parts, cell_rows
from stablepop.outputs.note_rows import note_rows
from stablepop.study.batch import Batch
from stablepop.study.entries import Entry, Population
from stablepop.study.study import Study

_FEW = 5000  # person-years of one sex, under which the interval is known to fail


def first_errors(entry: Entry, populations: Sequence[Population], sexes: int) -> Array:
    """(population, sex) standard errors at the first age; 0 where no deaths were counted."""
    errors = np.zeros((len(populations), sexes))
    for which, sample in entry.samples(populations):
        errors[which] = np.nan_to_num(expectancy_error(sample.mortality.table, sample.exposure)[..., 0])
    return errors


def sampling_parts(study: Study, batch: Batch) -> Iterator[Parts]:
    """For its baselines."""
    baselines = np.flatnonzero(batch.case == 0)
    populations = [study.populations[index] for index in batch.population[baselines].tolist()]
    for which, sample in study.entries[batch.entry[0]].samples(populations) if populations else ():
        table, rows = sample.mortality.table, batch.row[baselines[which]]
        expectancy, error = table.life_expectancy, expectancy_error(table, sample.exposure)
        ends = {
            name: np.maximum(expectancy + NormalDist().inv_cdf(level) * error, 0) for name, level in QUANTILES.items()
        }
        axes = [{"sex": sample.mortality.sexes}, {"age": table.ages}]
        cells = Cells({"life_expectancy": expectancy, "standard_error": error, **ends}, axes, np.isfinite(error))
        few = (sample.exposure.sum(axis=2) < _FEW).any(axis=1)
        yield {"notes": note_rows(rows, [(few, note("small_sample", count=_FEW))])}
        if study.wants("sampling"):
            yield {"sampling": cell_rows("sampling", rows, cells)}
