"""The stable stage: it computes the indicators, sensitivities, gaps from the baseline and any analyses."""

from collections.abc import Callable, Iterator

import numpy as np

from stablepop.analyses import run_analyses
from stablepop.analyses.ecology import ecology_tables
from stablepop.analyses.subject import Subject
from stablepop.demography.arrays import Array, quiet, ratio
from stablepop.models import Rates
from stablepop.models.causes import GapCauses
from stablepop.notes import only_for
from stablepop.results.frames import (
    Axis,
    RowsByTable,
    TableArrays,
    Tables,
    by_class,
    by_matrix_entry,
    by_sex,
    join_tables,
    rows_from_arrays,
    stage_names,
    wanted_rows,
)
from stablepop.results.note_rows import append_note_texts, note_rows, reason_notes
from stablepop.study.batch import Batch, Shard
from stablepop.study.study import Study


def _stable_age(subject: Subject) -> TableArrays:
    batch = subject.batch
    columns = batch.model.indicators.stable_age(batch.rates, batch.counts)
    if subject.viability:
        columns |= subject.viability.by_class()
    return TableArrays(columns, [by_sex(batch.rates), by_class(batch.rates)], batch.rates.occupied[:, None])


def _has_sensitivity(rates: Rates, sensitivity: Array) -> Array:
    """Return the rows whose λ answers to their matrix's entries, as (row, 1)."""
    return (np.isfinite(sensitivity).all(axis=1) & np.isfinite(rates.r) & ~rates.recruited)[:, None]


def _sensitivity(subject: Subject) -> TableArrays:
    rates = subject.batch.rates
    matrix = rates.matrix
    sensitivity = matrix.sensitivity()
    keep = _has_sensitivity(rates, sensitivity) & ((matrix.values != 0) | matrix.any_entry_possible)
    return TableArrays({"sensitivity": sensitivity, "elasticity": matrix.elasticity()}, [by_matrix_entry(rates)], keep)


def _vital_rates(subject: Subject) -> TableArrays | None:
    rates = subject.batch.rates
    vital_rates = subject.batch.model.indicators.vital_rates(rates)
    if not vital_rates:
        return None
    value = np.concatenate([rate.value for rate in vital_rates], axis=1)
    sensitivity = np.concatenate([rate.sensitivity for rate in vital_rates], axis=1)
    ages = [rate.ages for rate in vital_rates if rate.ages is not None]
    labels: Axis = {
        "rate": [rate.name for rate in vital_rates for _ in range(rate.value.shape[1])],
        "age": np.concatenate(ages) if ages else None,
        "stage": stage_names(rates, np.concatenate([np.arange(rate.value.shape[1]) for rate in vital_rates])),
    }
    elasticity = sensitivity * ratio(value, rates.matrix.eigen.value[:, None])
    keep = _has_sensitivity(rates, rates.matrix.sensitivity()) & (value > 0)
    return TableArrays({"value": value, "sensitivity": sensitivity, "elasticity": elasticity}, [labels], keep)


def _ltre(subject: Subject) -> TableArrays | None:
    """Return the life table response experiment: each entry's part in the gap between a case's λ and the baseline's."""
    batch = subject.batch
    if batch.is_baseline:
        return None
    rates = batch.rates
    reference = batch.baseline.counted_as(rates).matrix
    difference = rates.matrix.values - reference.values
    both_have_growth_rates = np.isfinite(rates.r + batch.baseline.r) & ~rates.recruited
    changed = (np.abs(difference) > 1e-14) & both_have_growth_rates[:, None]
    columns = {"difference": difference, "contribution": rates.matrix.contributions(reference)}
    return TableArrays(columns, [by_matrix_entry(rates)], changed)


def _gap(subject: Subject) -> TableArrays | None:
    """Return each cause's part in the gap between a case's intrinsic rate and the baseline's."""
    batch = subject.batch
    if batch.is_baseline:
        return None
    kinds = [operation.kind for operation in subject.study.case_of(batch).operations]
    causes = GapCauses.of(batch.model.actions, batch.rates, kinds)
    r = {chosen: causes.rates_with(chosen, batch.baseline, batch.rates).r for chosen in causes.combinations()}
    return TableArrays({name: values[:, None] for name, values in causes.split(r).items()}, [{"quantity": ["r"]}])


_TABLES: dict[str, Callable[[Subject], TableArrays | None]] = {
    "sensitivity": _sensitivity,
    "vital_rates": _vital_rates,
    "ltre": _ltre,
    "gap": _gap,
    "stable_age": _stable_age,
}


@quiet
def _rows(study: Study, batch: Batch) -> RowsByTable:
    subject = Subject(study, batch)
    solved = ~batch.unsolved
    tables = {name: arrays for name, make in _TABLES.items() if study.wants(name) and (arrays := make(subject))}
    rows = wanted_rows(study, batch, tables | ecology_tables(subject) | run_analyses(subject))
    notes = only_for(subject.notes, solved)
    if study.wants("stable"):
        indicator_notes = only_for(subject.indicators.notes, solved)
        notes += indicator_notes
        summary = subject.indicators.summary
        if not solved.all():  # an unsolved row stays in this table, with only its note
            summary = {name: np.where(solved, values, np.nan) for name, values in summary.items()}
        texts = {"note": append_note_texts(indicator_notes, batch.note_texts)}
        rows["stable"] = rows_from_arrays("stable", batch.row, TableArrays(summary, texts=texts))
    return rows | {"notes": note_rows(batch.row, notes)}


def _rows_of_skipped(study: Study, reasons: dict[int, str]) -> RowsByTable:
    """Return a row of `stable` for each population-case that was skipped, with only the reason in it."""
    if not (reasons and study.wants("stable")):
        return {}
    row_numbers, notes = reason_notes("skipped", reasons)
    texts = append_note_texts(notes, np.full(len(row_numbers), "", object))
    return {"stable": rows_from_arrays("stable", row_numbers, TableArrays({}, texts={"note": texts}))}


def tabulate(study: Study, shard: Shard) -> Iterator[Tables]:
    """Yield the stage's tables."""
    yield join_tables(
        study, [*(_rows(study, batch) for batch in shard.batches), _rows_of_skipped(study, shard.skipped)]
    )
