"""From a batch's arrays to the rows of a result table."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from math import prod
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl

from stablepop.columns import TABLES
from stablepop.demography.arrays import Array
from stablepop.models import Rates
from stablepop.study.batch import Batch
from stablepop.study.numbering import Numbering
from stablepop.study.study import Study

_TYPES = {"text": pl.String, "integer": pl.Int64, "number": pl.Float64}


@dataclass(frozen=True)
class OwnNames:
    """Labels that differ from row to row: those of the (batch, class) `names` that `index` picks."""

    names: Array
    index: Array

    def __len__(self) -> int:
        return len(self.index)


class Part(NamedTuple):
    """Some rows of a table, without their keys, and with only the columns that they fill.

    `rows` numbers the population-case of each. Those that are `keyless` only stand where that one does.
    """

    rows: Array
    frame: pl.DataFrame
    keyless: bool = False


Axis = Mapping[str, Sequence[Any] | Array | OwnNames | None]  # labels that run together along one axis
Parts = dict[str, Part]
Tables = dict[str, pl.DataFrame]


@cache
def schema(name: str) -> pl.Schema:
    return pl.Schema({column: _TYPES[about.kind]() for column, about in TABLES[name].columns.items()})


@dataclass(frozen=True)
class Cells:
    """`values` and `keep` broadcast to (batch, *axes). Cells that `keep` marks false make no row."""

    values: Mapping[str, Array]
    axes: Sequence[Axis] = ()
    keep: Array | bool = True
    texts: Mapping[str, Array] = field(default_factory=dict)


def by_sex(rates: Rates) -> Axis:
    return {"sex": rates.sexes}


def stage_names(rates: Rates, classes: Array) -> OwnNames | None:
    return None if rates.stages is None else OwnNames(rates.stages, classes)


def by_class(rates: Rates, ages: Array | None = None) -> Axis:
    """Return the axis of the age groups or stages. Other `ages` may stand in for those of the rates."""
    if ages is None:
        ages = rates.ages
    if rates.stages is None:
        return {"age": ages, "stage": None}
    classes = rates.stages.shape[1] if ages is None else len(ages)
    return {"age": ages, "stage": stage_names(rates, np.arange(classes))}


def by_entry(rates: Rates) -> Axis:
    to, origin = rates.matrix.positions
    names = {"to_stage": stage_names(rates, to), "from_stage": stage_names(rates, origin)}
    return {"to_class": to + 1, "from_class": origin + 1, **names}


def _series(values: Array) -> pl.Series:
    if values.dtype.kind != "f" or np.isfinite(values).all():
        return pl.Series(values)
    return pl.Series(np.where(np.isinf(values), np.nan, values), nan_to_null=True)


def _labels(labels: Sequence[Any] | Array | OwnNames, rows: Array, positions: Array) -> pl.Series:
    if isinstance(labels, OwnNames):
        names = pl.Series(labels.names.ravel().tolist(), dtype=pl.String)
        return names.gather(rows * labels.names.shape[1] + labels.index[positions])
    return _series(np.asarray(labels)).gather(positions)


def cell_rows(name: str, row_numbers: Array, cells: Cells, shown: Array | bool = True) -> Part:
    """What is not finite becomes null. Only the batch's rows that are `shown` give any."""
    sizes = [len(next(labels for labels in axis.values() if labels is not None)) for axis in cells.axes]
    size, shape = len(row_numbers), (len(row_numbers), *sizes)
    keep = np.broadcast_to(cells.keep, shape).reshape(size, -1) & np.reshape(shown, (-1, 1))
    chosen = slice(None) if keep.all() else keep.ravel()
    rows = np.repeat(np.arange(size, dtype=np.uint32), keep.sum(axis=1))
    columns = {column: _series(np.broadcast_to(each, shape).ravel()[chosen]) for column, each in cells.values.items()}
    for column, texts in cells.texts.items():
        columns[column] = pl.Series([text or None for text in texts.tolist()], dtype=pl.String).gather(rows)
    for number, (axis, length) in enumerate(zip(cells.axes, sizes, strict=True)):
        along = np.repeat(np.arange(length, dtype=np.uint32), prod(sizes[number + 1 :]))
        positions = np.tile(along, size * prod(sizes[:number]))[chosen]
        columns |= {
            column: _labels(labels, rows, positions)
            for column, labels in axis.items()
            if labels is not None and column in schema(name)
        }
    kinds = schema(name)
    typed = {
        column: each if each.dtype == kinds[column] else each.cast(kinds[column])
        for column, each in columns.items()
        if column in kinds
    }
    return Part(row_numbers.astype(np.uint32)[rows], pl.DataFrame(typed))


def parts_of(study: Study, batch: Batch, tables: Mapping[str, Cells]) -> Parts:
    """Those that are asked for, without the rows whose target was out of reach."""
    asked = {name: cells for name, cells in tables.items() if study.wants(name)}
    return {name: cell_rows(name, batch.row, cells, ~batch.unsolved) for name, cells in asked.items()}


_names: WeakKeyDictionary[Numbering, tuple[pl.DataFrame, pl.Series]] = WeakKeyDictionary()


def keys_of(study: Study, rows: Array) -> pl.DataFrame:
    if study.numbering not in _names:
        populations = {
            "population": pl.Series([each.name for each in study.populations], dtype=pl.String),
            "code": pl.Series([each.code for each in study.populations], dtype=pl.Int64),
            "year": pl.Series([each.year for each in study.populations], dtype=pl.Int64),
        }
        cases = [name for written in study.cases for name in written.names()]
        _names[study.numbering] = pl.DataFrame(populations), pl.Series("case", cases)
    keys, names = _names[study.numbering]
    at = study.numbering.locate(rows)
    return keys[at.population].hstack([names.gather(study.numbering.first_point[at.case] + at.point)])


def _table(study: Study, name: str, parts: Sequence[Part]) -> pl.DataFrame:
    rows = np.concatenate([part.rows for part in parts])
    frame = parts[0].frame if len(parts) == 1 else pl.concat([part.frame for part in parts], how="diagonal")
    first = int(rows.min())
    which = pl.Series(rows - np.uint32(first), dtype=pl.UInt32)
    if any(part.keyless for part in parts):
        keyless = np.repeat([part.keyless for part in parts], [len(part.rows) for part in parts])
        which = which.scatter(np.flatnonzero(keyless), None)
    if (rows[1:] < rows[:-1]).any():
        order = pl.Series(np.argsort(rows, kind="stable"), dtype=pl.UInt32)
        frame, which = frame.rechunk()[order], which.gather(order)
    keys = keys_of(study, np.arange(first, int(rows.max()) + 1))
    filled = {each.name: each.gather(which) for each in keys} | frame.to_dict()
    return pl.DataFrame(
        {
            column: filled[column] if column in filled else pl.Series([None], dtype=kind).new_from_index(0, len(rows))
            for column, kind in schema(name).items()
        }
    )


def tables_of(study: Study, made: Iterable[Parts]) -> Tables:
    """The parts as whole tables, in the order of their population-cases. A table with no rows is left out."""
    by_table: dict[str, list[Part]] = {}
    for parts in made:
        for name, part in parts.items():
            if len(part.rows):
                by_table.setdefault(name, []).append(part)
    return {name: _table(study, name, parts) for name, parts in by_table.items()}
