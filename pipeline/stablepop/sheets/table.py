"""A table as columns of cells, whatever shape its file gave it, with a tally of the numbers that are set aside."""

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
from stablepop.sheets.headers import Header, parse_header
from stablepop.sheets.numbers import is_missing, is_number
from stablepop.sheets.worded_ages import WordedAge


@dataclass(frozen=True, eq=False)
class CellColumn:
    """`codes` index its distinct `cells`: one for each of the table's rows, or for each of `rows`.

    `position` is from 1, or 0 for one that the file does not have as a column. `meaning` is our name, once it is
    settled. One that is `gathered` holds the numbers of several of the file's columns.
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
        index: dict[Cell, int] = {}
        codes = np.array([index.setdefault(cell, len(index)) for cell in cells], np.int32)
        header = parse_header((header,)) if isinstance(header, str) else header
        return cls(header, list(index), codes, position, meaning=meaning)

    @property
    def name(self) -> str:
        """As a message or a key calls it."""
        return self.header.text or str(self.position)

    @cached_property
    def texts(self) -> list[str]:
        return [text_of(cell) for cell in self.cells]

    @cached_property
    def _numbers(self) -> Array:
        return np.array([is_number(cell) for cell in self.cells], bool)

    @cached_property
    def numeric(self) -> bool:
        """Whether most of its filled cells are numbers."""
        if self._numbers.all():
            return bool(self.cells)
        filled = np.array([not is_missing(cell) for cell in self.cells], bool)
        return bool(2 * self.number_count > filled[self.codes].sum())

    @property
    def number_count(self) -> int:
        return int(self._numbers[self.codes].sum())

    def subset(self, chosen: Array, rows: Array | None) -> CellColumn:
        """Some of its own entries, which then lie in `rows`."""
        used, codes = np.unique(self.codes[chosen], return_inverse=True)
        return replace(self, cells=[self.cells[each] for each in used.tolist()], codes=codes, rows=rows)

    def on_every_row(self, size: int) -> CellColumn:
        """With a blank in each row that it lacks."""
        if self.rows is None:
            return self
        cells = self.cells if "" in self.cells or len(self.rows) == size else [*self.cells, ""]
        codes = np.full(size, cells.index("") if "" in cells else 0, np.int32)
        codes[self.rows] = self.codes
        return replace(self, cells=cells, codes=codes, rows=None)

    def with_header(self, *parts: str) -> CellColumn:
        return replace(self, header=parse_header(tuple(dict.fromkeys(filter(None, parts)))))


def concatenate_columns(parts: Sequence[tuple[CellColumn, Array]]) -> CellColumn:
    """The entries of several columns, each given with the rows that they then lie in."""
    index: dict[Cell, int] = {}
    codes = [
        np.array([index.setdefault(cell, len(index)) for cell in column.cells], np.int32)[column.codes]
        for column, _ in parts
    ]
    rows = np.concatenate([rows for _, rows in parts])
    return replace(parts[0][0], cells=list(index), codes=np.concatenate(codes), rows=rows)


@dataclass(frozen=True)
class CellTable:
    """`lines` has each row's place in the file, which `counted_in` names: line, row or value.

    `year` is one that only a title or a lone header gives. An `unfolded` table had its ages or years across, or was a
    cube. `aside` counts the numbers that are not used, by the reason. `worded` has the ages inside longer labels.
    """

    columns: list[CellColumn]
    lines: Array
    counted_in: str
    title: str = ""
    footer: str = ""
    delimiter: str = ""
    year: int | None = None
    unfolded: bool = False
    notes: tuple[Note, ...] = ()
    aside: Counter[str] = field(default_factory=Counter)
    sheets: tuple[str, ...] = ()
    worded: Mapping[Cell, WordedAge] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        return f"{self.counted_in} {self.lines[row]}"

    def rows_of(self, column: CellColumn) -> Array:
        """The row of each of its entries."""
        return np.arange(len(self)) if column.rows is None else column.rows

    def where_first(self, column: CellColumn, code: int) -> str:
        """Where the column first has this cell."""
        return self.where(self.rows_of(column)[(column.codes == code).argmax()])

    def column_for(self, name: str) -> CellColumn | None:
        return next((column for column in self.columns if column.meaning == name), None)

    @property
    def age(self) -> CellColumn:
        column = self.column_for("age")
        assert column
        return column

    def columns_called(self, text: str, by_meaning: bool = False) -> list[CellColumn]:
        """The columns that the user means by a header or a position. An exact header wins over a loose one."""
        scores = [column.header.match(text) for column in self.columns]
        if best := max(scores):
            return [column for column, score in zip(self.columns, scores, strict=True) if score == best]
        return [each for each in self.columns if text in (str(each.position or ""), by_meaning and each.meaning)]

    def unknown_column_error(self, text: str) -> InputError:
        known = [column.header.text for column in self.columns if column.header.text]
        have = f"Its columns are {listing(dict.fromkeys(known), 30)}" if known else "Give a position, from 1"
        return InputError(f"has no column '{text}'.{did_you_mean(text, known)} {have}.")

    def with_columns(self, changed: Mapping[CellColumn, CellColumn | list[CellColumn]]) -> CellTable:
        each = (changed.get(column, column) for column in self.columns)
        columns = [column for some in each for column in (some if isinstance(some, list) else [some])]
        return replace(self, columns=columns) if changed else self

    def keeping(self, kept: Array, reason: str) -> CellTable:
        if kept.all():
            return self
        numbers, columns = np.cumsum(kept) - 1, []
        for column in self.columns:
            chosen = kept if column.rows is None else kept[column.rows]
            columns.append(column.subset(chosen, None if column.rows is None else numbers[column.rows[chosen]]))
        lost = sum(
            old.number_count - new.number_count
            for old, new in zip(self.columns, columns, strict=True)
            if holds_figures(old)
        )
        return replace(self, columns=columns, lines=self.lines[kept], aside=self.aside + Counter({reason: lost}))


def holds_figures(column: CellColumn) -> bool:
    """Whether its numbers are figures, and no labels."""
    return column.meaning not in ("age", "sex", "year", "population", "code", "label")


def group_numbers(codes: Sequence[Array]) -> Array:
    """For each row, a number that is equal where all of these are."""
    numbers = codes[0].astype(np.int64)
    for more in codes[1:]:
        numbers = np.unique(numbers * (int(more.max(initial=0)) + 1) + more, return_inverse=True)[1]
    return numbers


def has_repeated_labels(table: CellTable, labels: Sequence[Array]) -> bool:
    """Whether some column has two figures for the same of these labels."""
    numbers, figures = group_numbers(labels), [each for each in table.columns if holds_figures(each) and each.numeric]
    some = [numbers[each.rows] for each in figures if each.rows is not None] or [numbers]
    return any(len(np.unique(each)) < len(each) for each in some)


def stack_tables(tables: Sequence[CellTable]) -> CellTable:
    """Columns that are headed alike become one."""
    if len(tables) == 1:
        return tables[0]
    alike: dict[tuple[object, ...], list[tuple[CellColumn, Array]]] = {}
    size = 0
    for table in tables:
        count: Counter[object] = Counter()
        for column in table.columns:
            name = column.header.parts if holds_figures(column) or column.meaning == "label" else column.meaning
            count[name] += 1
            alike.setdefault((name, column.meaning, count[name]), []).append((column, size + table.rows_of(column)))
        size += len(table)
    columns = [concatenate_columns(parts) for parts in alike.values()]
    return replace(
        tables[0],
        columns=[
            column if column.numeric and holds_figures(column) else column.on_every_row(size) for column in columns
        ],
        lines=np.concatenate([table.lines for table in tables]),
        footer=tables[-1].footer,
        worded={label: age for table in tables for label, age in table.worded.items()},
        notes=tuple(dict.fromkeys(each for table in tables for each in table.notes)),
        aside=sum((table.aside for table in tables), Counter()),
    )
