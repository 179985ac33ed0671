"""The sampling error of λ and of the NRR, where the rates of wildlife were counted from so many individuals."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, cast

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.engine.random_runs.draws import RUNS_IN_A_SET, Draws, blocks
from stablepop.engine.random_runs.summary import QUANTILES
from stablepop.models import Rates, WildlifeRates
from stablepop.notes import RowNotes, note
from stablepop.results.frames import RowsByTable, TableArrays, rows_from_arrays
from stablepop.results.note_rows import note_rows
from stablepop.study.baseline import BatchBaseline
from stablepop.study.batch import Batch
from stablepop.study.schedules import lenient_schedule
from stablepop.study.study import Study

_QUANTITIES = ("lambda", "nrr")
_FEW_INDIVIDUALS = 10
_ROUNDING = 1e-9
_WEIGHT_AT_ONCE = 4_000_000  # of the rates of a block of resamples, over all their environments
_STANDS_FOR_INFINITY = 1e300


def sample_sizes(study: Study, population: int) -> tuple[Any, ...]:
    """Return the sample sizes of each of a population's environments, if they are asked for and every one has them."""
    user_data = study.populations[population].user_data
    is_asked_for = study.scenario.uncertainty and "sampling" in study.scenario.random_components
    return user_data.tallies if is_asked_for and user_data and all(user_data.tallies) else ()


def _growth(rates: Rates) -> Array:
    """Return the `_QUANTITIES` as (quantity, row). The NRR is infinite where a class that breeds never dies."""
    matrix = rates.matrix
    # A population that never breeds dwindles by the survival of its last class.
    growth_factor = np.where(np.isnan(matrix.eigen.value), matrix.values[:, -1], matrix.eigen.value)
    nrr = np.nan_to_num(rates.reproduction(np.zeros(len(rates))), nan=np.inf, posinf=np.inf)
    return np.array([growth_factor, nrr])


def _resampled(rates: WildlifeRates, samples: tuple[Any, ...], generator: np.random.Generator) -> Rates:
    if not rates.ecology:
        return samples[0].resampled(rates, generator)
    pairs = zip(samples, rates.ecology.parts.items, strict=True)
    return rates.ecology.with_parts(sample.resampled(part, generator) for sample, part in pairs).rates()


@quiet
def _resampled_growth(study: Study, batch: Batch, row: int, draws: Draws) -> Array:
    """Return one row's (quantity, resample) growth under its case, or NaN where a change is impossible.

    The resamples are of the baseline's rates, so all cases share them.
    """
    assert study.scenario.uncertainty
    samples = sample_sizes(study, batch.population[row])
    name = study.populations[batch.population[row]].title
    weight = cast(WildlifeRates, batch.baseline).weight_of_one_matrix * len(samples)
    at_once = int(np.clip(_WEIGHT_AT_ONCE // weight, 1, RUNS_IN_A_SET))
    by_block = []
    for number, block in enumerate(blocks(study.scenario.uncertainty.runs, at_once)):
        copies = batch.take(np.full(block.size, row))
        rates = _resampled(cast(WildlifeRates, copies.baseline), samples, draws.generator("bootstrap", name, number))
        schedule = lenient_schedule(BatchBaseline.of(study, replace(copies, baseline=rates)))
        growth = _growth(schedule.long_run_rates())
        by_block.append(np.where(schedule.impossible, np.nan, growth))
    return np.concatenate(by_block, axis=1)


def _quantiles(resamples: Array) -> Array:
    """Return the (quantity, level) quantiles. One that lies among infinite values is infinite."""
    quantiles = np.quantile(np.minimum(resamples, _STANDS_FOR_INFINITY), list(QUANTILES.values()), axis=1).T
    return np.where(quantiles > 1e200, np.inf, quantiles)


def _notes_on_samples(study: Study, batch: Batch, rows: Array) -> RowNotes:
    notes = []
    for row in rows.tolist():
        followed = np.concatenate([sample.followed for sample in sample_sizes(study, batch.population[row])])
        followed = followed[followed > 0]
        if not followed.size:
            continue
        notes.append((np.array([row]), note("sampled", most=followed.max(), least=followed.min())))
        if followed.min() < _FEW_INDIVIDUALS:
            notes.append((np.array([row]), note("sampled_few", count=_FEW_INDIVIDUALS)))
    return notes


def bootstrap_rows(study: Study, batch: Batch, draws: Draws) -> Iterator[RowsByTable]:
    """Yield the rows of the table `bootstrap`, with their notes, if any population of the batch has sample sizes."""
    is_sampled = np.array([bool(sample_sizes(study, population)) for population in batch.population.tolist()])
    is_sampled &= batch.rates.has_fertility & ~batch.rates.recruited & ~batch.unsolved
    if not (study.wants("bootstrap") and is_sampled.any()):
        return
    quantiles = np.full((len(batch), len(_QUANTITIES), len(QUANTILES)), np.nan)
    share_under_one = np.full((len(batch), len(_QUANTITIES)), np.nan)
    for row in np.flatnonzero(is_sampled).tolist():
        resamples = _resampled_growth(study, batch, row, draws)
        if not np.isnan(resamples).any():
            quantiles[row] = _quantiles(resamples)
            share_under_one[row] = (resamples < 1 - _ROUNDING).mean(axis=1)
    has_result = ~np.isnan(share_under_one[:, 0])
    columns = dict(zip(QUANTILES, np.moveaxis(quantiles, 2, 0), strict=True))
    columns |= {"estimate": _growth(batch.rates).T, "under_one": share_under_one}
    notes = _notes_on_samples(study, batch, np.flatnonzero(has_result))
    notes.append((is_sampled & ~has_result, note("resample_impossible")))
    cells = TableArrays(columns, [{"quantity": _QUANTITIES}], has_result[:, None])
    yield {"bootstrap": rows_from_arrays("bootstrap", batch.row, cells), "notes": note_rows(batch.row, notes)}
