"""Turning a wide table into a long one: columns that are headed by ages, years or groups go under one another."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.sheets.cells import Cell, refuse_too_many_cells
from stablepop.sheets.headers import LABELS
from stablepop.sheets.label_reader import LabelReader
from stablepop.sheets.labels import age_start, plausible_year
from stablepop.sheets.table import OTHER_LABEL, CellColumn, CellTable, concatenate_columns

GROUP = "group"  # the header of the column for what a heading or an upper header says besides an age, sex or year


class MovedLabels(NamedTuple):
    """The labels that move from a column's header into its rows. Each is blank if the header has none."""

    age: Cell = ""
    year: Cell = ""
    group: Cell = ""


class SplitHeader(NamedTuple):
    """A column's header, split into the `labels` that move into its rows and the `parts` that stay as its header."""

    labels: MovedLabels
    parts: tuple[str, ...]


def _is_counted_once(column: CellColumn, first_age: Cell) -> bool:
    """Say whether a column that is not gathered holds figures, which must then not be repeated for each age or year."""
    if column.meaning or not column.numeric or not column.header.known or column.header.role in LABELS:
        return False
    if age_start(first_age) > 0:  # a figure of all ages must not be taken for the youngest mothers'
        return column.header.name in ("sex_ratio", "net_migrants")
    return True


def _repeated(column: CellColumn, times: int) -> CellColumn:
    """Return a column repeated down the long table. Repeated numbers, such as an index, can only be labels."""
    column = replace(column, codes=np.tile(column.codes, times))
    if column.meaning or not column.numeric or column.header.role in LABELS or all(map(plausible_year, column.cells)):
        return column
    return replace(column, meaning=OTHER_LABEL)


def gather_columns(table: CellTable, headers: Mapping[CellColumn, SplitHeader]) -> CellTable:
    """Return the table with its rows repeated for each set of moved labels, which get columns of their own.

    Of the columns in `headers`, those whose remaining header is the same become one.
    """
    label_sets = list(dict.fromkeys(header.labels for header in headers.values()))
    row_count = len(table)
    refuse_too_many_cells(row_count * len(label_sets))
    first_row_of = {labels: number * row_count for number, labels in enumerate(label_sets)}
    matching: dict[tuple[object, ...], list[tuple[CellColumn, Array]]] = {}
    occurrences: Counter[object] = Counter()  # keeps apart columns whose whole headers are the same
    for column, header in headers.items():
        occurrences[header, column.meaning] += 1
        key = (header.parts, column.meaning, occurrences[header, column.meaning])
        rows = first_row_of[header.labels] + table.rows_of(column)
        matching.setdefault(key, []).append((column.with_header(*header.parts), rows))

    columns = []
    for column in (column.on_every_row(row_count) for column in table.columns if column not in headers):
        if _is_counted_once(column, label_sets[0].age):
            columns.append(replace(column, rows=np.arange(row_count)))
        else:
            columns.append(_repeated(column, len(label_sets)))
    moved_cells = {
        "age": [labels.age for labels in label_sets],
        "year": [labels.year for labels in label_sets],
        GROUP: [labels.group for labels in label_sets],
    }
    for name, cells in moved_cells.items():
        if any(cell != "" for cell in cells):
            column = CellColumn.from_cells(name, cells, meaning=None if name == GROUP else name)
            columns.append(replace(column, codes=np.repeat(column.codes, row_count)))
    columns += [replace(concatenate_columns(parts), gathered=True) for parts in matching.values()]
    return replace(table, columns=columns, lines=np.tile(table.lines, len(label_sets)), unfolded=True)


def measure_from_age_labels(columns: Sequence[CellColumn], labels: LabelReader) -> list[CellColumn]:
    """Return a column of what the ages' labels say besides, as in "Population ages 0-4, female"; or no column."""
    ages = next((column for column in columns if column.meaning == "age"), None)
    wordings = set(map(labels.other_words, ages.cells)) - {""} if ages else set()
    if not ages or not wordings:
        return []
    cells: list[Cell]
    if len(wordings) == 1:
        cells = [wordings.pop()] * len(ages.cells)
    else:
        cells = [labels.other_words(cell) or cell for cell in ages.cells]
    measure = CellColumn.from_cells("measure", cells)
    return [replace(measure, codes=measure.codes[ages.codes])]
