"""A table as columns of cells that are not yet read as numbers, whatever layout its file had."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, listing
from stablepop.names import did_you_mean
from stablepop.notes import Note
from stablepop.sheets.cells import Cell, text_of
from stablepop.sheets.headers import LABELS, Header, parse_header
from stablepop.sheets.numbers import is_missing, is_number
from stablepop.sheets.worded_ages import WordedAge

OTHER_LABEL = "label"  # the meaning of a column of labels that is not the table's age, sex, year, place or code


@dataclass(frozen=True, eq=False)
class CellColumn:
    """One column. Each distinct cell is stored once, so that it is parsed once however long the table is.

    - `cells` are the distinct cells, and `codes` has each entry's index among them.
    - `position` is the column's place in the file, from 1. It is 0 if the file does not have it as a column.
    - `rows` has the table's row of each entry, or is None if there is an entry for every row.
    - `meaning` is what it holds, such as "age" or "deaths", once that is settled.
    - `gathered` is true if it holds the numbers of several of the file's columns.
    """

    header: Header
    cells: list[Cell]
    codes: Array
    position: int = 0
    rows: Array | None = None
    meaning: str | None = None
    gathered: bool = False

    @classmethod
    def from_cells(
        cls, header: Header | str, cells: Iterable[Cell], position: int = 0, meaning: str | None = None
    ) -> CellColumn:
        """Return a column that has these cells, one in each row."""
        code_of: dict[Cell, int] = {}
        codes = np.array([code_of.setdefault(cell, len(code_of)) for cell in cells], np.int32)
        if isinstance(header, str):
            header = parse_header((header,))
        return cls(header, list(code_of), codes, position, meaning=meaning)

    @property
    def name(self) -> str:
        """Return what messages and scenario keys call it: its header, or else its position."""
        return self.header.text or str(self.position)

    @cached_property
    def texts(self) -> list[str]:
        """Return the distinct cells as text."""
        return [text_of(cell) for cell in self.cells]

    @cached_property
    def _cell_is_number(self) -> Array:
        return np.array([is_number(cell) for cell in self.cells], bool)

    @cached_property
    def numeric(self) -> bool:
        """Say whether most of its filled entries are numbers."""
        if self._cell_is_number.all():
            return bool(self.cells)
        is_filled = np.array([not is_missing(cell) for cell in self.cells], bool)
        return bool(2 * self.number_count > is_filled[self.codes].sum())

    @property
    def number_count(self) -> int:
        """Return how many of its entries are numbers."""
        return int(self._cell_is_number[self.codes].sum())

    def subset(self, kept: Array, rows: Array | None) -> CellColumn:
        """Return a column of the entries that the mask `kept` selects, which then lie in these `rows`."""
        used_codes, codes = np.unique(self.codes[kept], return_inverse=True)
        return replace(self, cells=[self.cells[code] for code in used_codes.tolist()], codes=codes, rows=rows)

    def on_every_row(self, row_count: int) -> CellColumn:
        """Return the column with an entry for every row of the table, and a blank where it had none."""
        if self.rows is None:
            return self
        cells = self.cells
        if "" not in cells and len(self.rows) != row_count:
            cells = [*cells, ""]
        codes: Array = np.full(row_count, cells.index("") if "" in cells else 0, np.int32)
        codes[self.rows] = self.codes
        return replace(self, cells=cells, codes=codes, rows=None)

    def with_header(self, *parts: str) -> CellColumn:
        """Return the column under a new header of these parts, less any that are empty or repeated."""
        return replace(self, header=parse_header(tuple(dict.fromkeys(filter(None, parts)))))


def concatenate_columns(columns_with_rows: Sequence[tuple[CellColumn, Array]]) -> CellColumn:
    """Join several columns into one with the first's header. Each comes with the rows that its entries will lie in."""
    code_of: dict[Cell, int] = {}
    codes = []
    for column, _ in columns_with_rows:
        new_codes = np.array([code_of.setdefault(cell, len(code_of)) for cell in column.cells], np.int32)
        codes.append(new_codes[column.codes])
    all_rows = np.concatenate([rows for _, rows in columns_with_rows])
    first_column, _ = columns_with_rows[0]
    return replace(first_column, cells=list(code_of), codes=np.concatenate(codes), rows=all_rows)


@dataclass(frozen=True)
class CellTable:
    """A table whose ages, years and places run down its rows.

    - `lines` has each row's place in the file, and `row_word` is what such a place is called: line, row or value.
    - `title` and `footer` are the text above and below it, and `delimiter` is that of its text file.
    - `year` is one that only a title, a sheet's name or a lone header gives.
    - `unfolded` is true if it was reshaped: its ages or years ran across the columns, or it was a cube.
    - `unused_figures` counts the file's numbers that are not used, by the reason.
    - `sheets` names the sheets that it came from.
    - `worded` has the ages that were found inside longer labels.
    """

    columns: list[CellColumn]
    lines: Array
    row_word: str
    title: str = ""
    footer: str = ""
    delimiter: str = ""
    year: int | None = None
    unfolded: bool = False
    notes: tuple[Note, ...] = ()
    unused_figures: Counter[str] = field(default_factory=Counter)
    sheets: tuple[str, ...] = ()
    worded: Mapping[Cell, WordedAge] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        """Return a row's place in the file for a message, like "line 12"."""
        return f"{self.row_word} {self.lines[row]}"

    def rows_of(self, column: CellColumn) -> Array:
        """Return the table's row of each of a column's entries."""
        return np.arange(len(self)) if column.rows is None else column.rows

    def where_first(self, column: CellColumn, code: int) -> str:
        """Return the place in the file at which a column first has the cell with this code."""
        return self.where(self.rows_of(column)[(column.codes == code).argmax()])

    def column_for(self, meaning: str) -> CellColumn | None:
        """Return the first column that has a meaning, such as "year", or None."""
        return next((column for column in self.columns if column.meaning == meaning), None)

    @property
    def age(self) -> CellColumn:
        """Return the column of ages, which every table has."""
        column = self.column_for("age")
        assert column
        return column

    def columns_called(self, text: str, by_meaning: bool = False) -> list[CellColumn]:
        """Return the columns that the user means by a header or a position, or with `by_meaning` by a meaning too.

        An exact header wins over a loose one.
        """
        matches = [column.header.match(text) for column in self.columns]
        if best := max(matches):
            return [column for column, match in zip(self.columns, matches, strict=True) if match == best]
        return [
            column
            for column in self.columns
            if text == str(column.position or "") or (by_meaning and text == column.meaning)
        ]

    def unknown_column_error(self, text: str) -> InputError:
        """Return the error for a column that the user names and the table lacks."""
        headers = [column.header.text for column in self.columns if column.header.text]
        advice = f"Its columns are {listing(dict.fromkeys(headers), 30)}" if headers else "Give a position, from 1"
        return InputError(f"has no column '{text}'.{did_you_mean(text, headers)} {advice}.")

    def with_columns(self, replacements: Mapping[CellColumn, CellColumn | list[CellColumn]]) -> CellTable:
        """Return the table with some columns replaced, each by one column or by several."""
        if not replacements:
            return self
        columns: list[CellColumn] = []
        for column in self.columns:
            replacement = replacements.get(column, column)
            columns += replacement if isinstance(replacement, list) else [replacement]
        return replace(self, columns=columns)

    def with_meaning(self, columns: Iterable[CellColumn], meaning: str) -> CellTable:
        """Return the table with these of its columns given a meaning."""
        return self.with_columns({column: replace(column, meaning=meaning) for column in columns})

    def keeping(self, kept: Array, reason: str) -> CellTable:
        """Return the rows that the mask `kept` selects. The other rows' figures are counted as unused for `reason`."""
        if kept.all():
            return self
        new_row_numbers = np.cumsum(kept) - 1
        columns = []
        dropped = 0
        for column in self.columns:
            if column.rows is None:
                shorter = column.subset(kept, None)
            else:
                kept_entries = kept[column.rows]
                shorter = column.subset(kept_entries, new_row_numbers[column.rows[kept_entries]])
            columns.append(shorter)
            if holds_figures(column):
                dropped += column.number_count - shorter.number_count
        return replace(
            self,
            columns=columns,
            lines=self.lines[kept],
            unused_figures=self.unused_figures + Counter({reason: dropped}),
        )


def holds_figures(column: CellColumn) -> bool:
    """Say whether a column may hold figures: it is not known to hold labels, such as ages, years or codes."""
    return column.meaning not in LABELS and column.meaning != OTHER_LABEL


def group_numbers(code_arrays: Sequence[Array]) -> Array:
    """Return a number for each row, which is equal for the rows that agree in all these arrays of codes."""
    numbers = code_arrays[0].astype(np.int64)
    for codes in code_arrays[1:]:
        code_count = int(codes.max(initial=0)) + 1
        _, numbers = np.unique(numbers * code_count + codes, return_inverse=True)
    return numbers


def has_repeated_labels(table: CellTable, label_codes: Sequence[Array] | None = None) -> bool:
    """Say whether some column has two figures for one combination of labels.

    The labels are those of the table's age, sex, year, place and code, unless `label_codes` gives others.
    """
    if label_codes is None:
        label_codes = [column.codes for column in table.columns if column.meaning in LABELS]
    groups = group_numbers(label_codes)
    figures = [column for column in table.columns if holds_figures(column) and column.numeric]
    groups_by_column = [groups[column.rows] for column in figures if column.rows is not None] or [groups]
    return any(len(np.unique(numbers)) < len(numbers) for numbers in groups_by_column)


def stack_tables(tables: Sequence[CellTable]) -> CellTable:
    """Return the tables' rows one after another. Columns with the same header, or the same labels' meaning, join."""
    if len(tables) == 1:
        return tables[0]
    matching: dict[tuple[object, ...], list[tuple[CellColumn, Array]]] = {}
    row_count = 0
    for table in tables:
        occurrences: Counter[object] = Counter()  # keeps apart two columns of one table that have the same header
        for column in table.columns:
            name = column.meaning if column.meaning in LABELS else column.header.parts
            occurrences[name] += 1
            key = (name, column.meaning, occurrences[name])
            matching.setdefault(key, []).append((column, row_count + table.rows_of(column)))
        row_count += len(table)
    columns = []
    for columns_with_rows in matching.values():
        column = concatenate_columns(columns_with_rows)
        columns.append(column if column.numeric and holds_figures(column) else column.on_every_row(row_count))
    return replace(
        tables[0],
        columns=columns,
        lines=np.concatenate([table.lines for table in tables]),
        footer=tables[-1].footer,
        worded={label: age for table in tables for label, age in table.worded.items()},
        notes=tuple(dict.fromkeys(note for table in tables for note in table.notes)),
        unused_figures=sum((table.unused_figures for table in tables), Counter()),
    )
