"""The sampling error of λ and R0, where an animal's or plant's rates were counted from so many individuals."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.engine.random_runs.draws import WIDTH, Draws, blocks
from stablepop.engine.random_runs.summary import QUANTILES
from stablepop.engine.schedule import Schedule
from stablepop.models import Rates
from stablepop.notes import RowNotes, note
from stablepop.outputs.frames import Cells, Parts, cell_rows
from stablepop.outputs.note_rows import note_rows
from stablepop.study.baseline import BatchBaseline
from stablepop.study.batch import Batch
from stablepop.study.study import Study

_QUANTITIES = ("lambda", "nrr")
_FEW, _ROUNDING = 10, 1e-9
_WEIGHT_AT_ONCE = 4_000_000  # of the rates of a block of resamples, over all their environments


def tallies_of(study: Study, population: int) -> tuple[Any, ...]:
    """None unless every environment has one."""
    own = study.populations[population].own
    asked = study.scenario.uncertainty and "sampling" in study.scenario.varied
    return own.tallies if asked and own and all(own.tallies) else ()


def _growth(rates: Rates) -> Array:
    """(quantity, row). R0 is infinite where a class that breeds never dies."""
    matrix = rates.matrix
    growth = np.where(np.isnan(matrix.eigen.value), matrix.values[:, -1], matrix.eigen.value)
    nrr = np.nan_to_num(rates.reproduction(np.zeros(len(rates))), nan=np.inf, posinf=np.inf)
    return np.array([growth, nrr])


def _resampled(rates: Rates, tallies: tuple[Any, ...], generator: np.random.Generator) -> Rates:
    if not rates.setting:
        return tallies[0].resampled(rates, generator)
    pairs = zip(tallies, rates.setting.parts.items, strict=True)
    return rates.setting.with_parts(tally.resampled(part, generator) for tally, part in pairs).rates()


@quiet
def _resamples(study: Study, batch: Batch, row: int, draws: Draws) -> Array:
    """(quantity, resample) under the row's case; NaN where a change is impossible. Cases share their resamples."""
    assert study.scenario.uncertainty
    tallies, name = tallies_of(study, batch.population[row]), study.populations[batch.population[row]].title
    found = []
    at_once = int(np.clip(_WEIGHT_AT_ONCE // (batch.baseline.weight * len(tallies)), 1, WIDTH))
    for number, block in enumerate(blocks(study.scenario.uncertainty.runs, at_once)):
        copies = batch.take(np.full(block.size, row))
        rates = _resampled(copies.baseline, tallies, draws.generator("bootstrap", name, number))
        baseline = BatchBaseline(study, replace(copies, baseline=rates))
        schedule = Schedule(baseline.written, copies.numbers, baseline, np.ones(block.size, bool), trial=True)
        values = _growth(schedule.lasting())
        found.append(np.where(schedule.impossible, np.nan, values))
    return np.concatenate(found, axis=1)


def _quantiles(resamples: Array) -> Array:
    """Not finite where they lie among infinite values."""
    capped = np.quantile(np.minimum(resamples, 1e300), list(QUANTILES.values()), axis=1).T
    return np.where(capped > 1e200, np.inf, capped)


def _notes(study: Study, batch: Batch, rows: Array) -> RowNotes:
    notes = []
    for row in rows.tolist():
        followed = np.concatenate([each.followed for each in tallies_of(study, batch.population[row])])
        counted = followed[followed > 0]
        if counted.size:
            notes.append((np.array([row]), note("sampled", most=counted.max(), least=counted.min())))
            if counted.min() < _FEW:
                notes.append((np.array([row]), note("sampled_few", count=_FEW)))
    return notes


@quiet
def bootstrap_parts(study: Study, batch: Batch, draws: Draws) -> Iterator[Parts]:
    sampled = np.array([bool(tallies_of(study, each)) for each in batch.population.tolist()])
    sampled &= batch.rates.has_fertility & ~batch.rates.recruited & ~batch.unsolved
    if not (study.wants("bootstrap") and sampled.any()):
        return
    quantiles, under = np.full((len(batch), 2, len(QUANTILES)), np.nan), np.full((len(batch), 2), np.nan)
    for row in np.flatnonzero(sampled).tolist():
        if not np.isnan(resamples := _resamples(study, batch, row, draws)).any():
            quantiles[row], under[row] = _quantiles(resamples), (resamples < 1 - _ROUNDING).mean(axis=1)
    columns = dict(zip(QUANTILES, np.moveaxis(quantiles, 2, 0), strict=True))
    columns |= {"estimate": _growth(batch.rates).T, "under_one": under}
    done = ~np.isnan(under[:, 0])
    notes = [*_notes(study, batch, np.flatnonzero(done)), (sampled & ~done, note("resample_impossible"))]
    cells = Cells(columns, [{"quantity": _QUANTITIES}], done[:, None])
    yield {"bootstrap": cell_rows("bootstrap", batch.row, cells), "notes": note_rows(batch.row, notes)}
