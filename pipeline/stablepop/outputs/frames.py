"""From a batch's arrays to the rows of a result table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from math import prod
from typing import Any

import numpy as np
import polars as pl

from stablepop.columns import TABLES
from stablepop.demography.arrays import Array
from stablepop.language import words
from stablepop.models import Rates
from stablepop.notes import Note, RowNotes
from stablepop.study.batch import Batch

Tables = dict[str, pl.DataFrame]
Axis = Mapping[str, Sequence[Any] | Array | None]  # labels that run together along one axis
_TYPES = {"text": pl.String, "integer": pl.Int64, "number": pl.Float64}


@cache
def schema(name: str) -> pl.Schema:
    return pl.Schema({column: _TYPES[about.kind]() for column, about in TABLES[name].columns.items()})


def conformed(name: str, frame: pl.DataFrame) -> pl.DataFrame:
    """`frame` with exactly the table's columns, in order, null where it has none."""
    missing = (pl.lit(None, kind).alias(column) for column, kind in schema(name).items() if column not in frame.columns)
    return frame.with_columns(missing).select(pl.col(column).cast(kind) for column, kind in schema(name).items())


@dataclass(frozen=True)
class Cells:
    """`values` and `keep` broadcast to (batch, *axes). Cells that `keep` marks false make no row."""

    values: Mapping[str, Array]
    axes: Sequence[Axis] = ()
    keep: Array | bool = True
    texts: Mapping[str, Array] = field(default_factory=dict)


def by_sex(rates: Rates) -> Axis:
    return {"sex": rates.sexes}


def by_class(rates: Rates) -> Axis:
    return {"age": rates.ages, "stage": rates.stages}


def by_entry(rates: Rates) -> Axis:
    to, origin = rates.matrix.positions
    names = (
        {}
        if rates.stages is None
        else {"to_stage": np.array(rates.stages)[to], "from_stage": np.array(rates.stages)[origin]}
    )
    return {"to_class": to + 1, "from_class": origin + 1, **names}


def _series(values: Array) -> pl.Series:
    if values.dtype.kind == "f" and np.isinf(values).any():
        values = np.where(np.isinf(values), np.nan, values)
    return pl.Series(values, nan_to_null=True)


def frame(name: str, batch: Batch, cells: Cells, with_void: bool = False) -> pl.DataFrame:
    """What is not finite becomes null. Void rows are left out, unless `with_void`."""
    sizes = [len(next(labels for labels in axis.values() if labels is not None)) for axis in cells.axes]
    shape = (len(batch), *sizes)
    keep = np.broadcast_to(cells.keep, shape).reshape(len(batch), -1) & (with_void | ~batch.void[:, None])
    chosen = slice(None) if keep.all() else keep.ravel()
    columns = {}
    for column, values in cells.values.items():
        columns[column] = _series(np.broadcast_to(values, shape).ravel()[chosen])
    rows = np.repeat(np.arange(len(batch), dtype=np.uint32), keep.sum(axis=1))
    for column, texts in cells.texts.items():
        columns[column] = pl.Series([text or None for text in texts], dtype=pl.String).gather(rows)
    for number, (axis, size) in enumerate(zip(cells.axes, sizes, strict=True)):
        along = np.repeat(np.arange(size, dtype=np.uint32), prod(sizes[number + 1 :]))
        positions = np.tile(along, len(batch) * prod(sizes[:number]))[chosen]
        for column, labels in axis.items():
            if labels is not None:
                columns[column] = _series(np.asarray(labels)).gather(positions)
    return conformed(name, batch.keys[rows].with_columns(**columns))


def frames(batch: Batch, tables: Mapping[str, Cells]) -> Tables:
    return {name: frame(name, batch, cells) for name, cells in tables.items()}


def note_columns(notes: Sequence[Note]) -> pl.DataFrame:
    rows = [(each.code, each.details, words("en").note(each)) for each in notes]
    return pl.DataFrame(rows, dict.fromkeys(("note_code", "details", "note"), pl.String), orient="row")


def _pairs(notes: RowNotes) -> tuple[list[Note], Array, Array]:
    """The distinct notes, and every (row, note) pair in order of row. A note's rows are a mask or their numbers."""
    numbers = {
        each: number
        for number, each in enumerate(sorted({each for _, each in notes}, key=lambda each: (each.code, each.details)))
    }
    found = [
        (np.flatnonzero(rows) if rows.dtype == bool else rows) * len(numbers) + numbers[each] for rows, each in notes
    ]
    rows, which = np.divmod(np.unique(np.concatenate([np.zeros(0, int), *found])), max(len(numbers), 1))
    return list(numbers), rows, which


def notes_frame(batch: Batch, notes: RowNotes) -> pl.DataFrame:
    distinct, rows, which = _pairs(notes)
    return conformed("notes", batch.keys[rows].hstack(note_columns(distinct)[which]))


def joined_notes(notes: RowNotes, before: Array) -> Array:
    """Each row's notes in English, after the text that it already has."""
    distinct, rows, which = _pairs(notes)
    texts, joined = [words("en").note(each) for each in distinct], before.copy()
    for row, number in zip(rows.tolist(), which.tolist(), strict=True):
        joined[row] = f"{joined[row]} {texts[number]}".lstrip()
    return joined


def not_yet_told(notes: RowNotes, remarks: Array) -> RowNotes:
    """The notes, without the rows whose remarks already hold them."""
    texts = ((rows, each, words("en").note(each)) for rows, each in notes if rows.any())
    return [(rows & np.array([text not in told for told in remarks]), each) for rows, each, text in texts]
