"""The stable analysis stage: indicators, sensitivities, comparison with the baseline, and the extra analyses."""

from collections.abc import Iterator

import numpy as np

from stablepop.analyses import run_analyses
from stablepop.analyses.subject import Subject
from stablepop.demography.arrays import quiet, ratio
from stablepop.demography.decomposition import subsets
from stablepop.indicators import stable_indicators
from stablepop.indicators.vital_rates import vital_rates
from stablepop.models import Rates
from stablepop.models.causes import causes_of, mixed, split_gap
from stablepop.outputs.frames import (
    Axis,
    Cells,
    Tables,
    by_class,
    by_entry,
    by_sex,
    frame,
    frames,
    joined_notes,
    notes_frame,
)
from stablepop.study.batch import Batch
from stablepop.study.study import Study


def _sensitivities(rates: Rates) -> dict[str, Cells]:
    matrix = rates.matrix
    sensitivity = matrix.sensitivity()
    defined = (np.isfinite(sensitivity).all(axis=1) & np.isfinite(rates.r) & ~rates.recruited)[:, None]
    entries = defined & ((matrix.values != 0) | bool(rates.stages))
    tables = {
        "sensitivity": Cells(
            {"sensitivity": sensitivity, "elasticity": matrix.elasticity()}, [by_entry(rates)], entries
        )
    }
    if found := vital_rates(rates):
        value, effect = (
            np.concatenate([getattr(each, name) for each in found], axis=1) for name in ("value", "sensitivity")
        )
        labels: Axis = {
            "rate": [each.name for each in found for _ in each.ages],
            "age": np.concatenate([each.ages for each in found]),
            "stage": rates.stages and rates.stages * len(found),
        }
        elasticity = effect * ratio(value, matrix.eigen.value[:, None])
        tables["vital_rates"] = Cells(
            {"value": value, "sensitivity": effect, "elasticity": elasticity}, [labels], defined & (value > 0)
        )
    return tables


def _against_baseline(study: Study, batch: Batch) -> dict[str, Cells]:
    rates, baseline = batch.rates, batch.baseline
    reference = baseline.counted_as(rates).matrix
    difference = rates.matrix.values - reference.values
    changed = (np.abs(difference) > 1e-14) & (np.isfinite(rates.r + baseline.r) & ~rates.recruited)[:, None]
    causes = causes_of((operation.kind for operation in study.families[batch.family].operations), rates)
    gap = split_gap(causes, {chosen: mixed(baseline, rates, causes, chosen).r for chosen in subsets(list(causes))})
    return {
        "ltre": Cells(
            {"difference": difference, "contribution": rates.matrix.contributions(reference)},
            [by_entry(rates)],
            changed,
        ),
        "gap": Cells({name: values[:, None] for name, values in gap.items()}, [{"quantity": ["r"]}]),
    }


@quiet
def _tables(study: Study, batch: Batch) -> Tables:
    rates = batch.rates
    indicators = stable_indicators(rates, batch.counts, study.bounds)
    subject = Subject(study, batch, indicators)
    cells = {"stable_age": Cells(indicators.by_age, [by_sex(rates), by_class(rates)], rates.occupied[:, None])}
    cells |= _sensitivities(rates) | (_against_baseline(study, batch) if batch.family else {}) | run_analyses(subject)
    own, extra = ([(rows & ~batch.void, each) for rows, each in notes] for notes in (indicators.notes, subject.notes))
    summary = {name: np.where(batch.void, np.nan, values) for name, values in indicators.summary.items()}
    stable = frame("stable", batch, Cells(summary, texts={"note": joined_notes(own, batch.remarks)}), with_void=True)
    return {"stable": stable, "notes": notes_frame(batch, own + extra), **frames(batch, cells)}


def stable(study: Study, batch: Batch) -> Iterator[Tables]:
    yield _tables(study, batch)
