"""Where a grid's ages are: under a header that names them, across the columns, or in a column that looks like them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

from stablepop import limits
from stablepop.errors import InputError
from stablepop.names import fold
from stablepop.sheets.cells import Grid, Row, text_of
from stablepop.sheets.header_rows import belongs_to_headers, column_headers, find_ages_across, is_year_row
from stablepop.sheets.headers import Header, mentions_age, parse_header
from stablepop.sheets.label_reader import LabelReader
from stablepop.sheets.labels import OLDEST
from stablepop.sheets.layout import (
    HEADER_ROWS,
    TableBlock,
    block_with_ages_across,
    block_with_ages_down,
    count_numbers,
    is_data_row,
    row_text,
)
from stablepop.sheets.numbers import is_number

_TITLE_ROWS, _STUB_COLUMNS = 200, 60


@dataclass(frozen=True)
class BlockFinder:
    """`named` are the headers or the position that the user gives for the ages. With `totals`, no ages are needed."""

    codes: LabelReader
    named: Sequence[str] = ()
    totals: bool = False

    def _tables_at(self, grid: Grid, headers: Sequence[Header], first: int, age: int) -> list[int]:
        """The first column of each table, if the ages' header comes again beside it, over other ages."""
        own, rows = {fold(part) for part in headers[age].parts}, grid.rows[first:]
        alike = (set(map(fold, header.parts)) for header in headers)
        again = [i for i, parts in enumerate(alike) if i > age and (own & parts if own else not parts)]
        again = [i for i in again if headers[i].name == headers[age].name and any(row[i] != "" for row in rows[:3])]
        if headers[age].name != "age":
            again = [i for i in again if self.codes.likeness_to_ages(row[j] for row in rows for j in (age, i))]
        pairs = {(row[age], row[i]) for i in again for row in rows}
        starts = ([self.codes.start(cell) for cell in pair] for pair in pairs)
        if all(other < 0 or other == own for own, other in starts):
            return []
        margin = next(i for i, header in enumerate(headers) if header.parts or i == age)
        return [0, *(column - (age - margin) for column in again)]

    def _down(self, grid: Grid, top: int, first: int, age: int) -> list[TableBlock]:
        """`top` is a row of its headers, or `first` if it has none."""
        while (
            0 < top < first and not grid.aligned and belongs_to_headers(grid.rows[top - 1], grid.rows[top:first], age)
        ):
            top -= 1
        if edges := self._tables_at(grid, column_headers(grid.rows[top:first], age + 1), first, age):
            alone = replace(self, named=[each for each in self.named if not each.isdecimal()])
            parts = (grid.columns(*each) for each in zip(edges, [*edges[1:], None], strict=True))
            return [block for part in parts for block in alone.named_or_not(part, age)]
        return [block_with_ages_down(grid, top, first, age, self.codes)]

    def _is_named(self, header: Header) -> bool:
        return any(map(header.match, self.named)) if self.named else header.name == "age"

    def _has_age(self, row: Row, age: int) -> bool:
        """Say whether a row is data by its age alone, whatever stands in place of its figures."""
        others = (parse_header((text_of(cell),)) for column, cell in enumerate(row.cells) if column != age)
        is_header = any(header.name or (header.symbol and "x" in header.text) for header in others) and age == 0
        return 0 <= self.codes.start(row[age]) <= OLDEST and len(row.cells) > 1 and not is_header

    def _first_data(self, grid: Grid, top: int, age: int) -> int | None:
        below = grid.rows[top + 1 : top + _TITLE_ROWS]
        for index, row in enumerate(below[:HEADER_ROWS], top + 1):
            if not is_data_row(row, age, self.codes) and find_ages_across(grid.rows, index, self.codes):
                return None
            if (
                is_data_row(row, age, self.codes)
                or self._has_age(row, age)
                or (count_numbers(row, age) and not is_year_row(row, age))
            ):
                fits = len(grid.rows[top].cells) == len(row.cells) if grid.aligned else True
                wide = max(len(each.cells) for each in grid.rows[max(top - 1, 0) : index]) > 1
                aged = (is_data_row(each, age, self.codes) and count_numbers(each, age) for each in below)
                return index if fits and wide and any(aged) and not self._under_ages(grid, top, index, age) else None
        return None

    def _under_ages(self, grid: Grid, top: int, first: int, age: int) -> bool:
        """Whether the header spans ages that run across the row below it."""
        spans = age + 2 < len(grid.rows[first].cells) and grid.rows[top][age + 1] == grid.rows[top][age + 2] == ""
        return spans and find_ages_across(grid.rows, first, self.codes) is not None

    def by_name(self, grid: Grid, is_named: Callable[[Header], bool] | None = None) -> list[TableBlock]:
        """Under the first header of ages that has ages, and numbers beside them, just below it."""
        for top, row in enumerate(grid.rows[:_TITLE_ROWS]):
            texts = {age: text_of(cell) for age, cell in enumerate(row.cells) if cell != "" and not is_number(cell)}
            named = [
                age
                for age, text in texts.items()
                if not self.codes.age(text) and (is_named or self._is_named)(parse_header((text,)))
            ]
            for age in self._most_legible_first(grid.rows[top + 1 :], named):
                if first := self._first_data(grid, top, age):
                    return self._down(grid, top, first, age)
        return []

    def _most_legible_first(self, rows: Sequence[Row], columns: list[int]) -> list[int]:
        """Put first the columns whose cells look like ages, since a column of their codes may stand before them."""
        if len(columns) < 2:
            return columns
        return sorted(columns, key=lambda age: not self.codes.likeness_to_ages(row[age] for row in rows))

    @property
    def _position(self) -> int | None:
        return int(self.named[0]) if self.named and self.named[0].isdecimal() and len(self.named[0]) < 4 else None

    def _in_column(self, grid: Grid, age: int) -> tuple[int, int] | None:
        """The lowest row of headers, and the first of data."""
        rows = grid.rows
        for first, row in enumerate(rows[:_TITLE_ROWS]):
            if is_data_row(row, age, self.codes) and count_numbers(row, age):
                while first and self._is_body(rows[first - 1], row, age):
                    first -= 1
                first = self._under_years(rows, first, age)
                above = range(first - 1, max(first - HEADER_ROWS, -1), -1)
                if grid.aligned:
                    return next((i for i in above if len(rows[i].cells) == len(row.cells)), first), first
                wide = (
                    i for i in above if any(cell != "" for j, cell in enumerate(rows[i].cells) if j not in (0, age))
                )
                headed = (i for i in above if age and rows[i][0] != "" and rows[i][age] != "")
                over_figures = (i for i in above if any(cell != "" for cell in rows[i].cells[age + 1 :]))
                return next(over_figures, next(wide, next(headed, first))), first
        return None

    def _under_years(self, rows: Sequence[Row], first: int, age: int) -> int:
        """Return the first row of figures under a header of years, which may lie above that of the `first` age."""
        above = range(first - 1, max(first - 2 * HEADER_ROWS, -1), -1)
        top = next((i for i in above if count_numbers(rows[i], age) > 1 and is_year_row(rows[i], age)), first)
        figures = (i for i in range(top + 1, first) if count_numbers(rows[i], age) > 1 and rows[i][age] != "")
        return next(figures, first)

    def _is_body(self, row: Row, data: Row, age: int) -> bool:
        """Say whether a row above the first `data` that was found is data too."""
        if self._has_age(row, age) and len(row.cells) == len(data.cells):
            return True
        return row[age] != "" and count_numbers(row, age) >= count_numbers(data, age) and not is_year_row(row, age)

    def _by_looks(self, grid: Grid) -> list[TableBlock]:
        """For animals, whose classes may be of size, the header must be blank or speak of age."""
        found = []
        rows = [row for row in grid.rows if len(row.cells) > 1 and any(map(is_number, reversed(row.cells)))]
        for age in range(min(max((len(row.cells) for row in rows[:_TITLE_ROWS]), default=0), _STUB_COLUMNS)):
            likeness = self.codes.likeness_to_ages(row[age] for row in rows)
            if likeness and (at := self._in_column(grid, age)):
                header = column_headers(grid.rows[max(at[0] - 1, 0) : at[1]], age + 1)[age]
                if self.codes.human or mentions_age(header) or not grid.rows[at[0]][age]:
                    found.append((-likeness - 2 * mentions_age(header), age, at))
        if not found and not self.codes.human:
            return self.by_name(grid, mentions_age) or self.by_name(grid, lambda header: header.role == "duration")
        if not found:
            return []
        _, age, at = min(found)
        return self._down(grid, *at, age)

    def _across(self, grid: Grid) -> list[TableBlock]:
        """Ages across are a header, so none are sought below several rows of figures."""
        rows_of_figures = 0
        for top, row in enumerate(grid.rows[:_TITLE_ROWS]):
            labels = find_ages_across(grid.rows, top, self.codes)
            is_of_numbers = labels and count_numbers(labels[0]) > 2
            may_be_header = not (is_of_numbers and rows_of_figures > 2)
            if labels and may_be_header and (block := block_with_ages_across(grid, top, *labels, self.codes)):
                return [block]
            rows_of_figures += count_numbers(row) > 2 and not is_year_row(row, None)
        return []

    def _of_totals(self, grid: Grid) -> list[TableBlock]:
        """A table with no ages, such as each town's births, is read as if it had a column of ages that said Total."""
        for top, (row, below) in enumerate(pairwise(grid.rows[:_TITLE_ROWS])):
            headed = len(row.cells) > 1 and (not count_numbers(row) or is_year_row(row, None))
            if headed and len(row.cells) >= len(below.cells) > 1 and count_numbers(below):
                rows = [*grid.rows[:top], Row(row.line, [*row.cells, "age"])]
                for each in grid.rows[top + 1 :]:
                    blanks = [""] * (len(row.cells) - len(each.cells))
                    rows.append(Row(each.line, [*each.cells, *blanks, "Total"]) if len(each.cells) > 1 else each)
                return [block_with_ages_down(replace(grid, rows=rows), top, top + 1, len(row.cells), self.codes)]
        return []

    def unnamed(self, grid: Grid) -> list[TableBlock]:
        if self._position:
            age = self._position - 1
            return self._down(grid, *at, age) if (at := self._in_column(grid, age)) else []
        return [] if self.named else self._across(grid) or self._by_looks(grid)

    def named_or_not(self, grid: Grid, age: int) -> list[TableBlock]:
        """Of one table among several side by side, whose ages are known to be in this column."""
        at = self._in_column(grid, age)
        return self.with_later(self.by_name(grid) or ([block_with_ages_down(grid, *at, age, self.codes)] if at else []))

    def with_later(self, blocks: list[TableBlock]) -> list[TableBlock]:
        """And the blocks that are stacked below the last under other headers."""
        while blocks and (rest := blocks[-1].rest) is not None:
            grid = replace(blocks[-1].grid, rows=blocks[-1].grid.rows[rest:])
            blocks[-1].rest = None
            if len(blocks) >= limits.TABLE_BLOCKS:
                raise InputError(f"has more than the limit of {limits.TABLE_BLOCKS:,} blocks. Choose some in `range`.")
            near = replace(grid, rows=grid.rows[: 3 * HEADER_ROWS])
            across = blocks[-1].across and self._across(near)
            if not (later := self._across(grid) if across else self.by_name(grid) or self.unnamed(grid)):
                raise InputError(
                    f"{grid.where(grid.rows[0].line)}: another table starts here, and its ages cannot be found. Leave "
                    "it out with `range`, and name it as another file with its own."
                )
            strays = (row for row in later[0].above if count_numbers(row) > 1 and not is_year_row(row, None))
            if stray := next(strays, None):
                later[0].skipped.append(stray)
            blocks += later
        return blocks

    def _learn_ages(self, grid: Grid) -> None:
        """Look for ages inside the longer labels of each column, and of each row that may be a header."""
        top = grid.rows[:_TITLE_ROWS]
        has_no_text_below = not any(isinstance(cell, str) for row in grid.rows[1:] for cell in row.cells)
        if has_no_text_below and not any(character.isdigit() for row in top[:1] for character in row_text(row)):
            return  # as in the thousands of small tables that a scenario may have typed in
        body = [row for row in grid.rows if len(row.cells) > 1 and any(map(is_number, reversed(row.cells)))]
        for column in range(min(max((len(row.cells) for row in top), default=0), _STUB_COLUMNS)):
            if any(self.codes.start(row[column]) > OLDEST for row in body[1:HEADER_ROWS]):
                continue  # it holds figures
            headers = (
                parse_header((text_of(row[column]),)) for row in top[: 3 * HEADER_ROWS] if not is_number(row[column])
            )
            named = column + 1 == self._position or any(map(self._is_named, headers))
            if self.codes.human or (named and self.named):
                self.codes.learn_worded_ages((row[column] for row in body), named, totals=True)
        for row in top if self.codes.human else ():
            if len(row.cells) > 2 and len(row.cells) - count_numbers(row) > 1:
                self.codes.learn_worded_ages(row.cells, named=False)

    @property
    def ways(self) -> list[Callable[[Grid], list[TableBlock]]]:
        """The surest first. Text is split at its spaces only if nothing is found between its delimiters."""
        usual = [(way, aligned) for aligned in (False, True) for way in (self.by_name, self.unnamed)]
        rare = [(self._of_totals, False)] if self.totals else []
        return [partial(self._all_blocks, *each) for each in (*usual, *rare)]

    def _all_blocks(self, way: Callable[[Grid], list[TableBlock]], aligned: bool, grid: Grid) -> list[TableBlock]:
        if grid.aligned != aligned:
            return []
        if way == self.by_name:  # the first that is tried
            self._learn_ages(grid)
        return [block for block in self.with_later(way(grid)) if block.rows]
