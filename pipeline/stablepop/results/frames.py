"""Turning a batch's arrays into the rows of result tables.

A stage describes its arrays as `TableArrays`. `rows_from_arrays` flattens them into `TableRows`, which are some rows
of one table. `join_tables` joins those of many batches, and adds the key columns: population, code, year and case.

A population-case is one population under one case. Each has a row number in the scenario (see `Numbering`), and may
give many rows of a table, such as one for each sex and age.
"""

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

_COLUMN_TYPES = {"text": pl.String, "integer": pl.Int64, "number": pl.Float64}


@dataclass(frozen=True)
class LabelsByPopulation:
    """The labels of an axis where each population has different ones, as with the names of stages.

    `names` is (row, class). `index` gives the class at each position along the axis.
    """

    names: Array
    index: Array

    def __len__(self) -> int:
        return len(self.index)


class TableRows(NamedTuple):
    """Some rows of a result table, before the key columns are added.

    `frame` has only the columns that these rows fill. `rows` has the number of the population-case that each belongs
    to. If `keyless` is true, those numbers only say where the rows go in the table, and their key columns stay null.
    """

    rows: Array
    frame: pl.DataFrame
    keyless: bool = False


type AxisLabels = Sequence[Any] | Array | LabelsByPopulation
# The columns that label one axis of an array, each with a label for every position. A column of None stays null.
type Axis = Mapping[str, AxisLabels | None]
RowsByTable = dict[str, TableRows]  # by the table's name
Tables = dict[str, pl.DataFrame]  # by the table's name


@cache
def schema(name: str) -> pl.Schema:
    """Return the columns of the named result table, in order, with their types."""
    definitions = TABLES[name].columns
    return pl.Schema({column: _COLUMN_TYPES[definition.kind]() for column, definition in definitions.items()})


@dataclass(frozen=True)
class TableArrays:
    """A batch's arrays for one result table. Each cell of the shape (row, *axes) becomes a row of the table.

    `values` has an array for each column, which broadcasts to that shape. `axes` labels the axes after the first.
    `keep` broadcasts likewise, and is false for cells that give no row. `texts` has a (row,) array for each text
    column, in which empty text becomes null.
    """

    values: Mapping[str, Array]
    axes: Sequence[Axis] = ()
    keep: Array | bool = True
    texts: Mapping[str, Array] = field(default_factory=dict)


def by_sex(rates: Rates) -> Axis:
    """Return the axis of the sexes that the rates have."""
    return {"sex": rates.sexes}


def stage_names(rates: Rates, classes: Array) -> LabelsByPopulation | None:
    """Return each population's names for the stages with these indices, or None if the classes are age groups."""
    if rates.stages is None:
        return None
    return LabelsByPopulation(rates.stages, classes)


def by_class(rates: Rates, ages: Array | None = None) -> Axis:
    """Return the axis of the age groups or stages. Other `ages` may stand in for those of the rates."""
    if ages is None:
        ages = rates.ages
    if rates.stages is None:
        return {"age": ages, "stage": None}
    class_count = rates.stages.shape[1] if ages is None else len(ages)
    return {"age": ages, "stage": stage_names(rates, np.arange(class_count))}


def by_matrix_entry(rates: Rates) -> Axis:
    """Return the axis of the projection matrix's entries. Tables number the classes from 1."""
    to_class, from_class = rates.matrix.positions
    return {
        "to_class": to_class + 1,
        "from_class": from_class + 1,
        "to_stage": stage_names(rates, to_class),
        "from_stage": stage_names(rates, from_class),
    }


def _finite_or_null(values: Array) -> pl.Series:
    """Return the values as a column, with null for NaN and for infinity."""
    if values.dtype.kind != "f" or np.isfinite(values).all():
        return pl.Series(values)
    return pl.Series(np.where(np.isinf(values), np.nan, values), nan_to_null=True)


def _label_column(labels: AxisLabels, batch_rows: Array, positions: Array) -> pl.Series:
    """Return the label of each table row, from its row in the batch and its position along the labelled axis."""
    if isinstance(labels, LabelsByPopulation):
        names = pl.Series(labels.names.ravel().tolist(), dtype=pl.String)
        class_count = labels.names.shape[1]
        return names.gather(batch_rows * class_count + labels.index[positions])
    return _finite_or_null(np.asarray(labels)).gather(positions)


def _axis_length(axis: Axis) -> int:
    return next(len(labels) for labels in axis.values() if labels is not None)


def _positions_along(shape: tuple[int, ...], dimension: int) -> Array:
    """Return the index along one dimension of every cell in a flattened array of this shape."""
    one_pass = np.repeat(np.arange(shape[dimension], dtype=np.uint32), prod(shape[dimension + 1 :]))
    return np.tile(one_pass, prod(shape[:dimension]))


def _typed_frame(columns: Mapping[str, pl.Series], table_schema: pl.Schema) -> pl.DataFrame:
    """Return those of the columns that the table has, each in the table's type for it."""
    typed = {}
    for name, column in columns.items():
        if name in table_schema:
            dtype = table_schema[name]
            typed[name] = column if column.dtype == dtype else column.cast(dtype)
    return pl.DataFrame(typed)


def rows_from_arrays(name: str, row_numbers: Array, cells: TableArrays, shown: Array | bool = True) -> TableRows:
    """Flatten a batch's cells into rows of the named table. Values that are not finite become null.

    `row_numbers` and `shown` are (row,). They give the number of each population-case, and whether it has any rows.
    """
    table_schema = schema(name)
    batch_size = len(row_numbers)
    shape = (batch_size, *map(_axis_length, cells.axes))
    keep = np.broadcast_to(cells.keep, shape).reshape(batch_size, -1) & np.reshape(shown, (-1, 1))
    kept_cells = slice(None) if keep.all() else keep.ravel()  # a slice spares a copy of every column
    batch_rows = np.repeat(np.arange(batch_size, dtype=np.uint32), keep.sum(axis=1))

    columns = {}
    for column, values in cells.values.items():
        columns[column] = _finite_or_null(np.broadcast_to(values, shape).ravel()[kept_cells])
    for column, texts in cells.texts.items():
        columns[column] = pl.Series([text or None for text in texts.tolist()], dtype=pl.String).gather(batch_rows)
    for dimension, axis in enumerate(cells.axes, start=1):
        positions = _positions_along(shape, dimension)[kept_cells]
        for column, labels in axis.items():
            if labels is not None and column in table_schema:
                columns[column] = _label_column(labels, batch_rows, positions)
    return TableRows(row_numbers.astype(np.uint32)[batch_rows], _typed_frame(columns, table_schema))


def wanted_rows(study: Study, batch: Batch, tables: Mapping[str, TableArrays]) -> RowsByTable:
    """Return a batch's rows of those tables that the scenario asks for.

    A population-case is left out if it was to be solved for a target that is out of reach.
    """
    parts = {}
    for name, cells in tables.items():
        if study.wants(name):
            parts[name] = rows_from_arrays(name, batch.row, cells, shown=~batch.unsolved)
    return parts


class _KeyValues(NamedTuple):
    """What the key columns can hold: a row for each population, and the name of each case, swept values included."""

    populations: pl.DataFrame
    case_names: pl.Series


# A study and its slices share one numbering, so the values are built once for all of them.
_KEY_VALUES: WeakKeyDictionary[Numbering, _KeyValues] = WeakKeyDictionary()


def _key_values(study: Study) -> _KeyValues:
    if study.numbering not in _KEY_VALUES:
        populations = {
            "population": pl.Series([population.name for population in study.populations], dtype=pl.String),
            "code": pl.Series([population.code for population in study.populations], dtype=pl.Int64),
            "year": pl.Series([population.year for population in study.populations], dtype=pl.Int64),
        }
        case_names = [name for case in study.cases for name in case.names()]
        _KEY_VALUES[study.numbering] = _KeyValues(pl.DataFrame(populations), pl.Series("case", case_names))
    return _KEY_VALUES[study.numbering]


def keys_of(study: Study, rows: Array) -> pl.DataFrame:
    """Return the columns `population`, `code`, `year` and `case` for the population-cases with these numbers."""
    key_values = _key_values(study)
    indices = study.numbering.locate(rows)
    case_names = key_values.case_names.gather(study.numbering.first_point[indices.case] + indices.point)
    return key_values.populations[indices.population].hstack([case_names])


def _joined_table(study: Study, name: str, parts: Sequence[TableRows]) -> pl.DataFrame:
    """Join the parts of one table in the order of their population-cases, with its keys and all its other columns."""
    row_numbers = np.concatenate([part.rows for part in parts])
    frame = parts[0].frame if len(parts) == 1 else pl.concat([part.frame for part in parts], how="diagonal")

    first_number = int(row_numbers.min())
    keys = keys_of(study, np.arange(first_number, int(row_numbers.max()) + 1))
    key_rows = pl.Series(row_numbers - np.uint32(first_number), dtype=pl.UInt32)
    if any(part.keyless for part in parts):
        is_keyless = np.repeat([part.keyless for part in parts], [len(part.rows) for part in parts])
        key_rows = key_rows.scatter(np.flatnonzero(is_keyless), None)

    if (row_numbers[1:] < row_numbers[:-1]).any():
        order = pl.Series(np.argsort(row_numbers, kind="stable"), dtype=pl.UInt32)
        frame = frame.rechunk()[order]
        key_rows = key_rows.gather(order)

    filled = {key.name: key.gather(key_rows) for key in keys} | frame.to_dict()
    columns = {}
    for column, dtype in schema(name).items():
        if column in filled:
            columns[column] = filled[column]
        else:
            columns[column] = pl.Series([None], dtype=dtype).new_from_index(0, len(row_numbers))
    return pl.DataFrame(columns)


def join_tables(study: Study, parts_by_batch: Iterable[RowsByTable]) -> Tables:
    """Join parts into whole tables, in the order of their population-cases. A table with no rows is left out."""
    parts_by_table: dict[str, list[TableRows]] = {}
    for parts in parts_by_batch:
        for name, part in parts.items():
            if len(part.rows):
                parts_by_table.setdefault(name, []).append(part)
    return {name: _joined_table(study, name, parts) for name, parts in parts_by_table.items()}
