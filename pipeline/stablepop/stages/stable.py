"""The stable stage: from the matrices, indicators, sensitivities, comparison with the baseline, and extra analyses."""

from collections.abc import Callable, Iterator

import numpy as np

from stablepop.analyses import run_analyses
from stablepop.analyses.ecology import setting_tables
from stablepop.analyses.subject import Subject
from stablepop.demography.arrays import Array, quiet, ratio
from stablepop.demography.decomposition import subsets
from stablepop.indicators import stable_by_age, vital_rates
from stablepop.models import Rates
from stablepop.models.causes import causes_of, mixed, split_gap
from stablepop.notes import only_for
from stablepop.outputs.frames import (
    Axis,
    Cells,
    Parts,
    Tables,
    by_class,
    by_entry,
    by_sex,
    cell_rows,
    parts_of,
    stage_names,
    tables_of,
)
from stablepop.outputs.note_rows import joined_notes, note_rows, reason_notes
from stablepop.study.batch import Batch, Shard
from stablepop.study.study import Study


def _stable_age(subject: Subject) -> Cells:
    rates = subject.batch.rates
    columns = stable_by_age(rates, subject.batch.counts) | subject.viability.by_class()
    return Cells(columns, [by_sex(rates), by_class(rates)], rates.occupied[:, None])


def _has_sensitivity(rates: Rates, sensitivity: Array) -> Array:
    return (np.isfinite(sensitivity).all(axis=1) & np.isfinite(rates.r) & ~rates.recruited)[:, None]


def _sensitivity(study: Study, batch: Batch) -> Cells:
    rates, matrix = batch.rates, batch.rates.matrix
    sensitivity = matrix.sensitivity()
    keep = _has_sensitivity(rates, sensitivity) & ((matrix.values != 0) | matrix.any_entry_possible)
    return Cells({"sensitivity": sensitivity, "elasticity": matrix.elasticity()}, [by_entry(rates)], keep)


def _vital_rates(study: Study, batch: Batch) -> Cells | None:
    rates = batch.rates
    if not (found := vital_rates(rates)):
        return None
    value = np.concatenate([each.value for each in found], axis=1)
    effect = np.concatenate([each.sensitivity for each in found], axis=1)
    labels: Axis = {
        "rate": [each.name for each in found for _ in each.ages],
        "age": np.concatenate([each.ages for each in found]),
        "stage": stage_names(rates, np.concatenate([np.arange(len(each.ages)) for each in found])),
    }
    elasticity = effect * ratio(value, rates.matrix.eigen.value[:, None])
    keep = _has_sensitivity(rates, rates.matrix.sensitivity()) & (value > 0)
    return Cells({"value": value, "sensitivity": effect, "elasticity": elasticity}, [labels], keep)


def _ltre(study: Study, batch: Batch) -> Cells | None:
    if batch.is_baseline:
        return None
    rates, baseline = batch.rates, batch.baseline
    reference = baseline.counted_as(rates).matrix
    difference = rates.matrix.values - reference.values
    changed = (np.abs(difference) > 1e-14) & (np.isfinite(rates.r + baseline.r) & ~rates.recruited)[:, None]
    columns = {"difference": difference, "contribution": rates.matrix.contributions(reference)}
    return Cells(columns, [by_entry(rates)], changed)


def _gap(study: Study, batch: Batch) -> Cells | None:
    if batch.is_baseline:
        return None
    causes = causes_of((operation.kind for operation in study.case_of(batch).operations), batch.rates)
    growth = {chosen: mixed(batch.baseline, batch.rates, causes, chosen).r for chosen in subsets(list(causes))}
    return Cells({name: values[:, None] for name, values in split_gap(causes, growth).items()}, [{"quantity": ["r"]}])


_TABLES: dict[str, Callable[[Study, Batch], Cells | None]] = {
    "sensitivity": _sensitivity,
    "vital_rates": _vital_rates,
    "ltre": _ltre,
    "gap": _gap,
}


@quiet
def _parts(study: Study, batch: Batch) -> Parts:
    subject, solved = Subject(study, batch), ~batch.unsolved
    cells = {name: found for name, make in _TABLES.items() if study.wants(name) and (found := make(study, batch))}
    cells |= {"stable_age": _stable_age(subject)} if study.wants("stable_age") else {}
    parts = parts_of(study, batch, cells | setting_tables(subject) | run_analyses(subject))
    notes = only_for(subject.notes, solved)
    if study.wants("stable"):
        own = only_for(subject.indicators.notes, solved)
        summary = subject.indicators.summary
        summary = summary if solved.all() else {name: np.where(solved, each, np.nan) for name, each in summary.items()}
        parts["stable"] = cell_rows(
            "stable", batch.row, Cells(summary, texts={"note": joined_notes(own, batch.remarks)})
        )
        notes += own
    return parts | {"notes": note_rows(batch.row, notes)}


def _null_rows(study: Study, reasons: dict[int, str]) -> Parts:
    if not (reasons and study.wants("stable")):
        return {}
    rows, notes = reason_notes("skipped", reasons)
    texts = joined_notes(notes, np.full(len(rows), "", object))
    return {"stable": cell_rows("stable", rows, Cells({}, texts={"note": texts}))}


def tabulate(study: Study, shard: Shard) -> Iterator[Tables]:
    yield tables_of(study, [*(_parts(study, batch) for batch in shard.batches), _null_rows(study, shard.skipped)])
