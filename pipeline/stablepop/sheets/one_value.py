"""Reading a table that holds one number for each age, whatever its header calls it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stablepop.errors import InputError, listing, located
from stablepop.names import did_you_mean, fold
from stablepop.notes import note
from stablepop.scenario.age_table import AgeTable
from stablepop.scenario.amounts import number
from stablepop.scenario.document import File
from stablepop.scenario.populations import Cells, TableFile
from stablepop.sheets.cells import Grid, grid_from_rows
from stablepop.sheets.finding_tables import find_table, find_table_in_grid, grid_from_columns
from stablepop.sheets.labels import TFR, TOTAL, UNKNOWN, age_label, parse_sex, without_sex
from stablepop.sheets.long_table import Found
from stablepop.sheets.reader import Purpose, Reader
from stablepop.sheets.table import CellColumn, CellTable

_OF_PEOPLE = Purpose(human=True, name="all")


class _OneValue(Reader):
    def __init__(self, table: CellTable, file: TableFile, given: AgeTable, name: str) -> None:
        self.given, self._origin = given, f"path: {given.path}" if given.path else "values: ..."
        super().__init__(table, file, _OF_PEOPLE, name)

    def _named(self, table: CellTable) -> CellTable:
        return table

    def _decide(self) -> dict[CellColumn, str]:
        wanted, numeric = self.given.column, [column for column in self.figures if column.number_count]
        numeric = [column for column in numeric if column.numeric] or numeric
        texts = [column.name for column in numeric]
        if wanted:
            named = [column for column in numeric if column.header.match(wanted)]
            numeric = named or [column for column in numeric if fold(without_sex(column.name)) == fold(wanted)]
        if not numeric:
            hint = f"column '{wanted}'.{did_you_mean(wanted, texts)}" if wanted else "column of numbers."
            raise InputError(f"has no {hint} Its columns are {listing(column.name for column in self.table.columns)}.")
        sexes = {column.header.sex for column in numeric}
        if len(sexes) < len(numeric) or (len(numeric) > 1 and None in sexes):
            raise InputError(
                f"has several columns of numbers: {listing(texts)}. Choose one, like "
                f"{{{self._origin}, column: {texts[0]!r}}}."
            )
        return dict.fromkeys(numeric, "value")

    def _divisor(self, name: str, column: CellColumn) -> float:
        header = column.header
        if self.given.per:
            return self.given.per
        if header.per < 1:
            raise InputError(
                f"'{header.text}' seems to be in units of {1 / header.per:,.0f}. Write "
                f"{{{self._origin}, per: {header.per:g}}} to multiply by that, or `per: 1` to keep the numbers."
            )
        return 1 if any(text.endswith("%") for text in column.texts) else header.per

    def _of_sex(self, found: Found) -> Found:
        """A title such as "Men and women in work" is no guide."""
        return found


def _rows(values: Mapping[str, Any], sex: str = "both") -> Iterator[list[Any]]:
    for key, value in values.items():
        if sex == "both" and isinstance(value, Mapping) and parse_sex(key):
            yield from _rows(value, str(parse_sex(key)))
        elif age_label(str(key)) is None:
            raise InputError(f"'{key}' is not an age. Write it like 5, 5-9 or 85+.")
        else:
            try:
                yield [str(key), sex, number(value)]
            except ValueError as error:
                raise InputError(f"{key}: {error}") from None


def _typed(values: Mapping[str, Any]) -> Grid:
    """From columns, or from ages with their numbers."""
    if all(isinstance(column, list | tuple) for column in values.values()):
        return grid_from_columns(values)
    return grid_from_rows(enumerate([["age", "sex", "value"], *_rows(values)]))


def read_values(given: AgeTable, path: File | None) -> Found:
    """With the column `value`, from the file or from the ages that are written in the scenario."""
    file = TableFile(path=given.path or "", **{key: getattr(given, key) for key in (*Cells.model_fields, "where")})
    if path is None:
        if (typed := find_table_in_grid(_typed(given.values or {}), file, _OF_PEOPLE, "")) is None:
            raise InputError("has no ages. Write them like {0-64: 1, 65+: 3}.")
        found = _OneValue(typed, file, given, "").found("the table")
    else:
        table, _ = find_table(path, file, _OF_PEOPLE, "Head the ages `age`, with `read_as: {HEADER: age}`.")
        with located(path):
            found = _OneValue(table, file, given, path.name).found(str(path))
    if (unknown := found.columns["age"] == UNKNOWN).any():
        found = replace(
            found.keeping(~unknown, ""), notes=(*found.notes, note("unknown_age_left_out", file=found.name))
        )
    return found.keeping(~np.isin(found.columns["age"], (TOTAL, TFR)), "totals")
