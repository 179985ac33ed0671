"""The sampling error of people's life expectancy, where death rates come from counted deaths."""

from collections.abc import Iterator, Sequence
from statistics import NormalDist

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.demography.life_table import expectancy_error
from stablepop.engine.random_runs.summary import QUANTILES
from stablepop.notes import note
from stablepop.results.frames import RowsByTable, TableArrays, rows_from_arrays
from stablepop.results.note_rows import note_rows
from stablepop.study.batch import Batch
from stablepop.study.entries import Entry, Population
from stablepop.study.study import Study

_FEW_PERSON_YEARS = 5000  # of one sex, under which the interval is known to be too narrow


def first_expectancy_errors(entry: Entry, populations: Sequence[Population], sexes: int) -> Array:
    """Return the (population, sex) standard error of life expectancy at the first age, or 0 without counted deaths."""
    errors = np.zeros((len(populations), sexes))
    for positions, sample in entry.samples(populations):
        errors[positions] = np.nan_to_num(expectancy_error(sample.mortality.table, sample.exposure)[..., 0])
    return errors


def sampling_rows(study: Study, batch: Batch) -> Iterator[RowsByTable]:
    """Yield the rows of the table `sampling`, which only the baseline has, and a warning where the sample is small."""
    baselines = np.flatnonzero(batch.case == 0)
    if not baselines.size:
        return
    populations = [study.populations[position] for position in batch.population[baselines].tolist()]
    for positions, sample in study.entries[batch.entry[0]].samples(populations):
        row_numbers = batch.row[baselines[positions]]
        is_small = (sample.exposure.sum(axis=2) < _FEW_PERSON_YEARS).any(axis=1)
        yield {"notes": note_rows(row_numbers, [(is_small, note("small_sample", count=_FEW_PERSON_YEARS))])}
        if not study.wants("sampling"):
            continue
        table = sample.mortality.table
        error = expectancy_error(table, sample.exposure)
        columns = {"life_expectancy": table.life_expectancy, "standard_error": error}
        for name, level in QUANTILES.items():
            columns[name] = np.maximum(table.life_expectancy + NormalDist().inv_cdf(level) * error, 0)
        axes = [{"sex": sample.mortality.sexes}, {"age": table.ages}]
        yield {"sampling": rows_from_arrays("sampling", row_numbers, TableArrays(columns, axes, np.isfinite(error)))}
