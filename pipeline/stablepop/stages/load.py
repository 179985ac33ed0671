"""The load stage: read the populations, solve for unknowns, and apply each case's lasting changes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from stablepop.demography.arrays import Array
from stablepop.errors import InputError
from stablepop.indicators.any_matrix import of_first_sex
from stablepop.models import FieldRates, HumanRates, StageRates
from stablepop.notes import note
from stablepop.outputs.frames import (
    Cells,
    Tables,
    by_class,
    by_sex,
    conformed,
    frame,
    joined_notes,
    note_columns,
    notes_frame,
)
from stablepop.study.baseline import BatchBackground
from stablepop.study.batch import Batch
from stablepop.study.entries import Selection, SourceEntry
from stablepop.study.solve import solve
from stablepop.study.study import Slice, Study

# These say how a file was read. They belong in the report and `notes`, but would drown the `note` of `stable`.
_READING = ("columns_", "sex_from_title", "design_", "starts_from")


def _placed(values: Array, own_ages: Array, ages: Array) -> Array:
    result = np.full((*values.shape[:-1], len(ages)), np.nan)
    result[..., np.searchsorted(ages, own_ages)] = values
    return result


def _rate_cells(batch: Batch) -> Cells:
    rates = batch.rates
    counts = rates.opening(batch.counts)
    if isinstance(rates, HumanRates):
        ages = np.union1d(rates.mortality.ages, rates.ages)
        values = {
            "death_rate": _placed(rates.mortality.death_rate, np.array(rates.mortality.ages), ages),
            "fertility": _placed(of_first_sex(rates.fertility, rates), rates.ages, ages),
            "count": _placed(counts, rates.ages, ages),
            "sex_ratio": rates.sex_ratio[:, None, None],
        }
        return Cells(values, [by_sex(rates), {"age": ages}])
    if isinstance(rates, FieldRates):
        values = {
            "survival": rates.mortality.survival[:, None],
            "fertility": rates.fertility[:, None],
            "count": counts[..., rates.mortality.starts],
        }
        return Cells(values, [by_sex(rates), {"age": np.array(rates.mortality.ages)}])
    assert isinstance(rates, StageRates)
    parts = {"survival": rates.surviving, "fertility": rates.offspring} if rates.split else {}
    return Cells(
        {"count": counts} | {name: part.sum(axis=1, keepdims=True) for name, part in parts.items()},
        [by_sex(rates), by_class(rates)],
    )


def _unchanged(study: Study, piece: Slice, selection: Selection, member: Array, variant: Array) -> Batch:
    rows = np.searchsorted(selection.members, member)
    chosen = [study.entries[piece.entry].members[index] for index in selection.members]
    rates = selection.rates.take(rows)
    return Batch(
        piece.entry,
        piece.family,
        member,
        variant,
        population=np.array([each.name for each in chosen], object)[rows],
        code=np.array([each.code for each in chosen], float)[rows],
        year=np.array([each.year for each in chosen], float)[rows],
        case=np.array(study.families[piece.family].names(variant), object),
        baseline=rates,
        rates=rates,
        counts=selection.counts[rows],
        solved=np.full(len(rows), np.nan),
        void=np.zeros(len(rows), bool),
        remarks=np.full(len(rows), "", object),
    )


def _changed(study: Study, batch: Batch, selection: Selection) -> tuple[Batch, Tables]:
    family, tables = study.families[batch.family], {}
    notes = [(mask[np.searchsorted(selection.members, batch.member)], each) for mask, each in selection.notes]
    if family.unknowns:
        solution = solve(BatchBackground(study, batch))
        batch, notes = replace(batch, solved=solution.value, void=solution.void), notes + solution.notes
        tables["solutions"] = frame("solutions", batch, Cells(solution.columns, [solution.labels]), with_void=True)
    if family.sweeps:
        swept = Cells(
            {"value": np.stack(family.swept(batch.variant), axis=1)},
            [{"parameter": [slot.label for slot in family.sweeps]}],
        )
        tables["cases"] = frame("cases", batch, swept, with_void=True)
    if isinstance(batch.baseline, StageRates) and any(
        each.kind == "mortality" and each.action in ("scale", "e0") for each in family.operations
    ):
        notes.append((~batch.void, note("stage_mortality")))
    if batch.baseline.step != 1 and any(each.kind == "recruitment" for each in family.operations):
        notes.append((~batch.void, note("births_per_step", step=batch.baseline.step)))
    schedule = BatchBackground(study, batch).schedule()
    rates = schedule.lasting()
    notes += [(rows & ~batch.void, each) for rows, each in schedule.lasting_notes()]
    remarks = joined_notes([(rows, each) for rows, each in notes if not each.code.startswith(_READING)], batch.remarks)
    batch = replace(batch, rates=rates, remarks=remarks)
    return batch, tables | {"rates": frame("rates", batch, _rate_cells(batch)), "notes": notes_frame(batch, notes)}


def load(study: Study, piece: Slice) -> Iterator[tuple[Batch, Tables]]:
    entry = study.entries[piece.entry]
    if isinstance(entry, SourceEntry) and entry.rates_year is not None and study.scenario.projection.rates == "source":
        raise InputError(
            f"{entry.where}: `rates_year` holds one year's rates, and `rates: source` follows each year's. Keep one "
            "of them."
        )
    member, variant = np.divmod(np.arange(piece.start, piece.stop), study.families[piece.family].size)
    for selection in entry.select(np.unique(member)):
        rows = np.isin(member, selection.members)
        batch, tables = _changed(study, _unchanged(study, piece, selection, member[rows], variant[rows]), selection)
        if piece.family == 0 and batch.member[0] == 0 and entry.notes:
            tables["notes"] = pl.concat([conformed("notes", note_columns(entry.notes)), tables["notes"]])
        yield batch, tables
