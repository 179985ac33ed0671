"""Making a long table of a data cube, with a row for each value and a column for each dimension."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.sheets.cubes import Cube, CubeDimension
from stablepop.sheets.dimensions import kind_in_header
from stablepop.sheets.gathering import measure_from_age_labels
from stablepop.sheets.headers import LABELS, mentions_age, parse_header
from stablepop.sheets.label_reader import AgeLikeness, LabelReader
from stablepop.sheets.labels import year_mentioned
from stablepop.sheets.table import OTHER_LABEL, CellColumn, CellTable


def _columns_of_dimension(dimension: CubeDimension, category_of_row: Array) -> Iterator[CellColumn]:
    """Yield a column of a dimension's labels, and one each of its codes and its units if it has them."""

    def column_of(header: str, text_of_category: list[str], meaning: str | None = None) -> CellColumn:
        column = CellColumn.from_cells(header, text_of_category, meaning=meaning)
        return replace(column, codes=column.codes[category_of_row])

    role = dimension.role
    if role == "population" and kind_in_header(parse_header((dimension.name,))):
        role = None  # places of birth, say, are not places to project
    labels = column_of(dimension.name, dimension.labels, role if role in LABELS else None)
    yield replace(labels, header=replace(labels.header, name=None, hint=role)) if role == "measure" else labels
    if dimension.codes and dimension.codes != dimension.labels:
        header = f"{dimension.name} code" if dimension.code_name in ("", dimension.name) else dimension.code_name
        is_of_places = "population" in (role, labels.header.role)
        yield column_of(header, dimension.codes, "code" if is_of_places else None)
    if dimension.units and any(dimension.units):
        yield column_of("unit", dimension.units)


def _label_columns(cube: Cube) -> list[CellColumn]:
    """Return the columns of all a cube's dimensions. Only the first of places, of codes and of years counts as such."""
    rows = np.arange(len(cube.values))
    sizes = [max(len(dimension.labels), 1) for dimension in cube.dimensions]
    columns: list[CellColumn] = []
    meanings_taken = set()
    for index, dimension in enumerate(cube.dimensions):
        category_of_row = rows // math.prod(sizes[index + 1 :]) % sizes[index]
        for column in _columns_of_dimension(dimension, category_of_row):
            meaning = OTHER_LABEL if column.meaning in meanings_taken else column.meaning
            columns.append(replace(column, position=len(columns) + 1, meaning=meaning))
            if column.meaning:
                meanings_taken.add(column.meaning)
    return columns


def table_from_cube(
    cube: Cube, labels: LabelReader, age_headers: Sequence[str], allows_totals: bool
) -> CellTable | None:
    """Return a cube as a table. `age_headers` are the user's names for its dimension of ages.

    If it has no ages, return None; or if `allows_totals` is set, a table whose ages all say Total.
    """
    size = len(cube.values)
    columns = _label_columns(cube)
    for column in columns:
        known_as_ages = column.header.name == "age" or any(map(column.header.match, age_headers))
        labels.learn_worded_ages(column.cells, known_as_ages, with_totals=True)
    value_header = parse_header(("Value", cube.unit) if cube.unit else ("Value",))
    values = replace(CellColumn.from_cells(value_header, cube.values), gathered=True)
    year, _ = year_mentioned(cube.title)
    table = CellTable([*columns, values], np.arange(1, size + 1), "value", cube.title, year=year, unfolded=True)

    def is_of_ages(column: CellColumn) -> bool:
        if column.header.name == "age" or mentions_age(column.header):
            return True
        return labels.likeness_to_ages(column.cells) == AgeLikeness.CERTAIN

    def share_readable(column: CellColumn) -> float:
        return sum(labels.age(cell) is not None for cell in column.cells) / max(len(column.cells), 1)

    candidates = [column for text in age_headers for column in table.columns_called(text)]
    candidates = candidates or list(filter(is_of_ages, columns))
    if not size or not (candidates or allows_totals):
        return None
    if not candidates:
        return replace(table, columns=[*table.columns, CellColumn.from_cells("age", ["Total"] * size, meaning="age")])
    ages = max(candidates, key=lambda column: (is_of_ages(column), share_readable(column)))
    table = table.with_columns(
        {column: replace(column, meaning="age" if column is ages else OTHER_LABEL) for column in candidates}
    )
    measure = measure_from_age_labels(table.columns, labels)
    return replace(table, columns=[*table.columns, *measure], worded=labels.worded)
