"""Reading a table that holds one number for each age, such as a cost or a weight, whatever its header calls it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, override

import numpy as np

from stablepop.errors import InputError, listing, located
from stablepop.names import did_you_mean, fold
from stablepop.notes import note
from stablepop.scenario.age_table import AgeTable
from stablepop.scenario.amounts import number
from stablepop.scenario.document import File
from stablepop.scenario.populations import CellReadingKeys, TableFile
from stablepop.sheets.cells import Grid, grid_from_rows
from stablepop.sheets.finding_tables import find_table, find_table_in_grid, grid_from_columns
from stablepop.sheets.labels import TFR, TOTAL, UNKNOWN, age_label, parse_sex, without_sex
from stablepop.sheets.long_table import LongTable
from stablepop.sheets.reader import Purpose, TableReader
from stablepop.sheets.table import CellColumn, CellTable

_PURPOSE = Purpose(human=True, name="all")  # people's ages, of one population


class _OneValueReader(TableReader):
    """Reads the table's one column of numbers, or one for each sex, as the quantity "value"."""

    def __init__(self, table: CellTable, keys: TableFile, age_table: AgeTable, file_name: str) -> None:
        self._age_table = age_table
        self._example_key = f"path: {age_table.path}" if age_table.path else "values: ..."  # for advice in errors
        super().__init__(table, keys, _PURPOSE, file_name)

    @override
    def _with_figures_named(self, table: CellTable) -> CellTable:
        return table

    @override
    def _decide_meanings(self) -> dict[CellColumn, str]:
        columns = [column for column in self.figure_columns if column.number_count]
        columns = [column for column in columns if column.numeric] or columns
        headers = [column.name for column in columns]
        wanted = self._age_table.column
        if wanted:
            named = [column for column in columns if column.header.match(wanted)]
            columns = named or [column for column in columns if fold(without_sex(column.name)) == fold(wanted)]
        if not columns:
            missing = f"column '{wanted}'.{did_you_mean(wanted, headers)}" if wanted else "column of numbers."
            raise InputError(
                f"has no {missing} Its columns are {listing(column.name for column in self.table.columns)}."
            )
        sexes = {column.header.sex for column in columns}
        if len(sexes) < len(columns) or (len(columns) > 1 and None in sexes):
            raise InputError(
                f"has several columns of numbers: {listing(headers)}. Choose one, like "
                f"{{{self._example_key}, column: {headers[0]!r}}}."
            )
        return dict.fromkeys(columns, "value")

    @override
    def _divisor(self, name: str, column: CellColumn) -> float:
        if self._age_table.per:
            return self._age_table.per
        header = column.header
        if header.per < 1:
            raise InputError(
                f"'{header.text}' seems to be in units of {1 / header.per:,.0f}. Write "
                f"{{{self._example_key}, per: {header.per:g}}} to multiply by that, or `per: 1` to keep the numbers."
            )
        return 1 if any(text.endswith("%") for text in column.texts) else header.per  # 5% is already read as 0.05

    @override
    def _with_stated_sex(self, long_table: LongTable) -> LongTable:
        return long_table  # a title such as "Men and women in work" is no guide


def _typed_rows(values: Mapping[str, Any], sex: str = "both") -> Iterator[list[Any]]:
    """Yield [age, sex, number] for each entry of a mapping from ages to numbers, or from sexes to such mappings."""
    for key, value in values.items():
        if sex == "both" and isinstance(value, Mapping) and (sex_of_key := parse_sex(key)):
            yield from _typed_rows(value, sex_of_key)
        elif age_label(str(key)) is None:
            raise InputError(f"'{key}' is not an age. Write it like 5, 5-9 or 85+.")
        else:
            try:
                yield [str(key), sex, number(value)]
            except ValueError as error:
                raise InputError(f"{key}: {error}") from None


def _typed_grid(values: Mapping[str, Any]) -> Grid:
    """Return values that are typed in a scenario as a grid. They may be columns, or ages with their numbers."""
    if all(isinstance(column, list | tuple) for column in values.values()):
        return grid_from_columns(values)
    return grid_from_rows(enumerate([["age", "sex", "value"], *_typed_rows(values)]))


def read_values(age_table: AgeTable, path: File | None) -> LongTable:
    """Return a table with the column "value", and no totals: from the file, or with none from the scenario itself."""
    cell_keys = {key: getattr(age_table, key) for key in (*CellReadingKeys.model_fields, "where")}
    keys = TableFile(path=age_table.path or "", **cell_keys)
    if path is None:
        cells = find_table_in_grid(_typed_grid(age_table.values or {}), keys, _PURPOSE, "")
        if cells is None:
            raise InputError("has no ages. Write them like {0-64: 1, 65+: 3}.")
        table = _OneValueReader(cells, keys, age_table, "").read("the table")
    else:
        cells, _ = find_table(path, keys, _PURPOSE, "Head the ages `age`, with `read_as: {HEADER: age}`.")
        with located(path):
            table = _OneValueReader(cells, keys, age_table, path.name).read(str(path))
    is_unknown = table.columns["age"] == UNKNOWN
    if is_unknown.any():
        left_out = note("unknown_age_left_out", file=table.name)
        table = replace(table.keeping(~is_unknown, ""), notes=(*table.notes, left_out))
    return table.keeping(~np.isin(table.columns["age"], (TOTAL, TFR)), "totals")
