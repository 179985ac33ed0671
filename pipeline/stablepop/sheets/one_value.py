"""Reading a table that holds one number for each age, whatever its header calls it."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from stablepop.errors import InputError, listing, located
from stablepop.names import did_you_mean, fold
from stablepop.notes import Note
from stablepop.scenario.age_table import AgeTable
from stablepop.scenario.amounts import number
from stablepop.scenario.populations import TableFile
from stablepop.sheets.cells import Grid, grid_of, search, text_of
from stablepop.sheets.finder import Reader, grid_of_columns
from stablepop.sheets.labels import age_label, sex_label, without_sex
from stablepop.sheets.layout import Layout, find_layout
from stablepop.sheets.long_table import Columns, Found
from stablepop.sheets.meanings import LABELS

_NO_TABLE = "no header such as Age has ages and numbers under it. Head the ages `age`."


class _OneValue(Reader):
    def __init__(self, layout: Layout, given: AgeTable, name: str) -> None:
        self.given, self._origin = given, f"path: {given.path}" if given.path else "values: ..."
        super().__init__(layout, TableFile(path=name, decimal=given.decimal), "human", name)

    def _decide(self) -> dict[int, str]:
        headers, wanted = self.layout.headers, self.given.column
        labels = {column: str(header.name) for column, header in enumerate(headers) if header.name in LABELS[1:]}
        numeric = [i for i in range(len(headers)) if i not in (self.layout.age, *labels) and len(self._sample(i))]
        texts = [headers[column].text for column in numeric]
        if wanted:
            named = [column for column in numeric if headers[column].is_called(wanted, exactly=False)]
            numeric = named or [column for column in numeric if fold(without_sex(headers[column].text)) == fold(wanted)]
        if not numeric:
            hint = f"column '{wanted}'.{did_you_mean(wanted, texts)}" if wanted else "column of numbers."
            raise InputError(f"has no {hint} Its columns are {listing(header.text for header in headers)}.")
        if len({headers[column].sex for column in numeric}) < len(numeric) or (
            len(numeric) > 1 and not all(headers[column].sex for column in numeric)
        ):
            raise InputError(
                f"has several columns of numbers: {listing(texts)}. Choose one, like "
                f"{{{self._origin}, column: {texts[0]!r}}}."
            )
        return labels | dict.fromkeys(numeric, "value")

    def _divisor(self, name: str, column: int) -> float:
        header = self.layout.headers[column]
        if self.given.per:
            return self.given.per
        if header.per < 1:
            raise InputError(
                f"'{header.text}' seems to be in units of {1 / header.per:,.0f}. Write "
                f"{{{self._origin}, per: {header.per:g}}} to multiply by that, or `per: 1` to keep the numbers."
            )
        return 1 if any(text_of(cell).endswith("%") for cell in self._cells(column)) else header.per

    def _of_sex(self, columns: Columns, notes: list[Note]) -> Columns:
        """A title such as "Men and women in work" is no guide."""
        return columns


def _rows(values: Mapping[str, Any], sex: str = "both") -> Iterator[list[Any]]:
    for key, value in values.items():
        if sex == "both" and isinstance(value, Mapping) and sex_label(key):
            yield from _rows(value, str(sex_label(key)))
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
        return grid_of_columns(values)
    return grid_of(enumerate([["age", "sex", "value"], *_rows(values)]))


def read_values(given: AgeTable, path: Path | None) -> Found:
    """With the column `value`, from the file or from the ages that are written in the scenario."""
    if path is None:
        typed = find_layout(_typed(given.values or {}), [])
        if typed is None:
            raise InputError("has no ages. Write them like {0-64: 1, 65+: 3}.")
        return _OneValue(typed, given, "").found("the table")
    with located(path):
        layout = search(path, given.sheet, lambda grid: find_layout(grid, []), _NO_TABLE)
        return _OneValue(layout, given, path.name).found(str(path))
