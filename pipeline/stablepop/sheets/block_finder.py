"""Finding a grid's ages: under a header that names them, across the columns, or in a column that looks like them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from stablepop import limits
from stablepop.errors import InputError
from stablepop.names import fold
from stablepop.sheets.cells import Grid, Row, text_of
from stablepop.sheets.header_rows import (
    belongs_to_headers,
    cell_as_header,
    column_headers,
    find_ages_across,
    is_year_row,
)
from stablepop.sheets.headers import Header, mentions_age
from stablepop.sheets.label_reader import LabelReader
from stablepop.sheets.labels import OLDEST, is_real_age
from stablepop.sheets.layout import (
    MOST_HEADER_ROWS,
    TableBlock,
    block_with_ages_across,
    block_with_ages_down,
    count_numbers,
    is_data_row,
    row_text,
)
from stablepop.sheets.numbers import is_number

type BlockSearch = Callable[[Grid], list[TableBlock]]

_ROWS_SEARCHED = 200  # for the start of a table
_COLUMNS_SEARCHED = 60  # for ages that no header names


class _BlockStart(NamedTuple):
    """Where a block with its ages down a column starts.

    `top` is the index in the grid of one of its header rows, and `first` that of its first row of data. They are equal
    if it has no headers.
    """

    top: int
    first: int
    age_column: int


def _rows_with_numbers(grid: Grid) -> list[Row]:
    """Return the rows that have a number and at least one more cell."""
    return [row for row in grid.rows if len(row.cells) > 1 and any(map(is_number, reversed(row.cells)))]


def _columns_to_search(rows: Sequence[Row]) -> range:
    width = max((len(row.cells) for row in rows[:_ROWS_SEARCHED]), default=0)
    return range(min(width, _COLUMNS_SEARCHED))


def _first_row_under_years(rows: Sequence[Row], first_age: int, age_column: int) -> int:
    """Return the first row of figures under a header of years, which may lie above the row of the first age."""
    above = range(first_age - 1, max(first_age - 2 * MOST_HEADER_ROWS, -1), -1)
    year_rows = (
        index for index in above if count_numbers(rows[index], age_column) > 1 and is_year_row(rows[index], age_column)
    )
    for index in range(next(year_rows, first_age) + 1, first_age):
        if count_numbers(rows[index], age_column) > 1 and rows[index][age_column] != "":
            return index
    return first_age


def _lowest_header_row(rows: Sequence[Row], first: int, age_column: int, aligned_width: int | None) -> int:
    """Return the nearest row above the data that looks like headers, or `first` if none does.

    In aligned text, that is a row with as many cells as the data, the `aligned_width`.
    """

    def is_as_wide(row: Row) -> bool:
        return len(row.cells) == aligned_width

    def is_over_figures(row: Row) -> bool:
        return any(cell != "" for cell in row.cells[age_column + 1 :])

    def is_over_other_columns(row: Row) -> bool:
        return any(cell != "" for column, cell in enumerate(row.cells) if column not in (0, age_column))

    def is_over_labels(row: Row) -> bool:
        return age_column > 0 and row[0] != "" and row[age_column] != ""

    tests = [is_as_wide] if aligned_width else [is_over_figures, is_over_other_columns, is_over_labels]
    for is_header in tests:
        for index in range(first - 1, max(first - MOST_HEADER_ROWS, -1), -1):
            if is_header(rows[index]):
                return index
    return first


@dataclass(frozen=True)
class BlockFinder:
    """Finds the blocks of data in a grid.

    `age_headers` are the headers, or the position from 1, that the user gives for the ages. If `allows_totals` is set,
    a table with no ages is accepted too.
    """

    labels: LabelReader
    age_headers: Sequence[str] = ()
    allows_totals: bool = False

    def searches(self) -> list[BlockSearch]:
        """Return the ways to search a grid, the surest first. Each returns the blocks that it finds, if any.

        Text is read as aligned columns only if nothing is found between its delimiters.
        """
        searches: list[BlockSearch] = []
        for aligned in (False, True):
            searches.append(partial(self._all_blocks, self._learn_ages_and_find_by_header, aligned))
            searches.append(partial(self._all_blocks, self._find_without_header, aligned))
        if self.allows_totals:
            searches.append(partial(self._all_blocks, self._find_totals, False))
        return searches

    def _all_blocks(self, find_first: BlockSearch, aligned: bool, grid: Grid) -> list[TableBlock]:
        if grid.aligned != aligned:
            return []
        return [block for block in self._with_later_blocks(find_first(grid)) if block.rows]

    def _with_later_blocks(self, blocks: list[TableBlock]) -> list[TableBlock]:
        """Return the blocks, followed by those that are stacked below the last under other headers."""
        while blocks and (start := blocks[-1].next_block_start) is not None:
            last = blocks[-1]
            last.next_block_start = None
            if len(blocks) >= limits.TABLE_BLOCKS:
                raise InputError(f"has more than the limit of {limits.TABLE_BLOCKS:,} blocks. Choose some in `range`.")
            grid = replace(last.grid, rows=last.grid.rows[start:])
            if last.ages_across and self._find_across(replace(grid, rows=grid.rows[: 3 * MOST_HEADER_ROWS])):
                later = self._find_across(grid)
            else:
                later = self._find_by_header(grid, self._heads_ages) or self._find_without_header(grid)
            if not later:
                raise InputError(
                    f"{grid.where(grid.rows[0].line)}: another table starts here, and its ages cannot be found. Leave "
                    "it out with `range`, and name it as another file with its own."
                )
            stray_figures = [row for row in later[0].title_rows if count_numbers(row) > 1 and not is_year_row(row)]
            later[0].skipped_rows += stray_figures[:1]
            blocks += later
        return blocks

    @property
    def _age_position(self) -> int | None:
        """Return the ages' column, counted from 1, if the user gives a position and not a header."""
        text = self.age_headers[0] if self.age_headers else ""
        return int(text) if text.isdecimal() and len(text) < 4 else None

    def _heads_ages(self, header: Header) -> bool:
        return any(map(header.match, self.age_headers)) if self.age_headers else header.name == "age"

    def _learn_worded_ages(self, grid: Grid) -> None:
        """Look for ages inside the longer labels of each column, and of each row that may be a header."""
        top_rows = grid.rows[:_ROWS_SEARCHED]
        has_text_below = any(isinstance(cell, str) for row in grid.rows[1:] for cell in row.cells)
        if not has_text_below and not (top_rows and any(map(str.isdigit, row_text(top_rows[0])))):
            return  # as in the thousands of small tables that a scenario may have typed in
        body = _rows_with_numbers(grid)
        for column in _columns_to_search(top_rows):
            if any(self.labels.start(row[column]) > OLDEST for row in body[1:MOST_HEADER_ROWS]):
                continue  # it holds figures
            top_cells = (row[column] for row in top_rows[: 3 * MOST_HEADER_ROWS])
            headers = (cell_as_header(cell) for cell in top_cells if not is_number(cell))
            known_as_ages = column + 1 == self._age_position or any(map(self._heads_ages, headers))
            if self.labels.human or (known_as_ages and self.age_headers):
                self.labels.learn_worded_ages((row[column] for row in body), known_as_ages, with_totals=True)
        if self.labels.human:
            for row in top_rows:
                if len(row.cells) > 2 and len(row.cells) - count_numbers(row) > 1:
                    self.labels.learn_worded_ages(row.cells, known_as_ages=False)

    def _learn_ages_and_find_by_header(self, grid: Grid) -> list[TableBlock]:
        """Run the first search of a grid. The later searches rely on the worded ages that this one learns."""
        self._learn_worded_ages(grid)
        return self._find_by_header(grid, self._heads_ages)

    def _find_by_header(self, grid: Grid, heads_ages: Callable[[Header], bool]) -> list[TableBlock]:
        """Find the block under the first header of ages that has ages, and numbers beside them, just below it."""
        for top, row in enumerate(grid.rows[:_ROWS_SEARCHED]):
            texts = {column: cell for column, cell in enumerate(row.cells) if cell != "" and not is_number(cell)}
            candidates = [
                column
                for column, text in texts.items()
                if not self.labels.age(text_of(text)) and heads_ages(cell_as_header(text))
            ]
            for age_column in self._likeliest_first(candidates, grid.rows[top + 1 :]):
                if first := self._first_row_under_header(grid, top, age_column):
                    return self._read_blocks(grid, _BlockStart(top, first, age_column))
        return []

    def _likeliest_first(self, columns: list[int], rows: Sequence[Row]) -> list[int]:
        """Put first the columns whose cells look like ages, since a column of their codes may stand before them."""
        if len(columns) < 2:
            return columns
        return sorted(columns, key=lambda column: not self.labels.likeness_to_ages(row[column] for row in rows))

    def _is_data_by_its_age(self, row: Row, age_column: int) -> bool:
        """Say whether a row is data by its age alone, whatever stands in place of its figures."""
        if not 0 <= self.labels.start(row[age_column]) <= OLDEST or len(row.cells) < 2:
            return False
        if age_column > 0:
            return True
        headers = map(cell_as_header, row.cells[1:])
        return not any(header.name or (header.symbol and "x" in header.text) for header in headers)

    def _has_age_and_numbers(self, row: Row, age_column: int) -> bool:
        return is_data_row(row, age_column, self.labels) and count_numbers(row, age_column) > 0

    def _first_row_under_header(self, grid: Grid, top: int, age_column: int) -> int | None:
        """Return the first row of data under a header of ages in the row `top`, or None if no ages run down from it."""
        below = grid.rows[top + 1 : top + _ROWS_SEARCHED]
        for first, row in enumerate(below[:MOST_HEADER_ROWS], top + 1):
            if is_data_row(row, age_column, self.labels):
                break
            if find_ages_across(grid.rows, first, self.labels):
                return None
            has_figures = count_numbers(row, age_column) and not is_year_row(row, age_column)
            if has_figures or self._is_data_by_its_age(row, age_column):
                break
        else:
            return None
        if grid.aligned and len(grid.rows[top].cells) != len(row.cells):
            return None
        has_several_headers = any(len(header_row.cells) > 1 for header_row in grid.rows[max(top - 1, 0) : first])
        if not has_several_headers or not any(self._has_age_and_numbers(later, age_column) for later in below):
            return None
        return None if self._spans_ages_across(grid, _BlockStart(top, first, age_column)) else first

    def _spans_ages_across(self, grid: Grid, start: _BlockStart) -> bool:
        """Say whether the header of ages is a merged cell over ages that run across the row below it."""
        top, first, column = start
        is_merged = grid.rows[top][column + 1] == grid.rows[top][column + 2] == ""
        if not is_merged or column + 2 >= len(grid.rows[first].cells):
            return False
        return find_ages_across(grid.rows, first, self.labels) is not None

    def _find_without_header(self, grid: Grid) -> list[TableBlock]:
        """Find ages that no header names: at the user's position, or else across the columns, or by their looks."""
        if position := self._age_position:
            start = self._start_in_column(grid, position - 1)
            return self._read_blocks(grid, start) if start else []
        if self.age_headers:
            return []
        return self._find_across(grid) or self._find_by_looks(grid)

    def _start_in_column(self, grid: Grid, age_column: int) -> _BlockStart | None:
        """Return where the block starts whose ages are in this column, or None if it has no age beside numbers."""
        rows = grid.rows
        for first, row in enumerate(rows[:_ROWS_SEARCHED]):
            if self._has_age_and_numbers(row, age_column):
                while first > 0 and self._is_data_too(rows[first - 1], row, age_column):
                    first -= 1
                first = _first_row_under_years(rows, first, age_column)
                top = _lowest_header_row(rows, first, age_column, len(row.cells) if grid.aligned else None)
                return _BlockStart(top, first, age_column)
        return None

    def _is_data_too(self, row: Row, data_row: Row, age_column: int) -> bool:
        """Say whether a row above the first sure row of data is data too."""
        if len(row.cells) == len(data_row.cells) and self._is_data_by_its_age(row, age_column):
            return True
        has_as_many_numbers = count_numbers(row, age_column) >= count_numbers(data_row, age_column)
        return row[age_column] != "" and has_as_many_numbers and not is_year_row(row, age_column)

    def _find_by_looks(self, grid: Grid) -> list[TableBlock]:
        """Find the block whose column looks most like ages, the leftmost of equals.

        The classes of animals and plants may be of size, so for them the header must be blank or speak of age.
        """
        rows = _rows_with_numbers(grid)
        scores: dict[_BlockStart, int] = {}
        for column in _columns_to_search(rows):
            likeness = self.labels.likeness_to_ages(row[column] for row in rows)
            if likeness and (start := self._start_in_column(grid, column)):
                header = column_headers(grid.rows[max(start.top - 1, 0) : start.first], column + 1)[column]
                if mentions_age(header):
                    scores[start] = likeness + 2
                elif self.labels.human or not grid.rows[start.top][column]:
                    scores[start] = likeness
        if scores:
            return self._read_blocks(grid, max(scores, key=scores.__getitem__))
        if self.labels.human:
            return []
        return self._find_by_header(grid, mentions_age) or self._find_by_header(
            grid, lambda header: header.role == "duration"
        )

    def _find_across(self, grid: Grid) -> list[TableBlock]:
        """Find the block under ages that run across. Below several rows of figures, numbers are not such a header."""
        rows_of_figures = 0
        for index, row in enumerate(grid.rows[:_ROWS_SEARCHED]):
            if across := find_ages_across(grid.rows, index, self.labels):
                is_more_figures = count_numbers(across.row) > 2 and rows_of_figures > 2
                if not is_more_figures and (block := block_with_ages_across(grid, index, across, self.labels)):
                    return [block]
            if count_numbers(row) > 2 and not is_year_row(row):
                rows_of_figures += 1
        return []

    def _find_totals(self, grid: Grid) -> list[TableBlock]:
        """Find a table with no ages, such as each town's births, and add a column of ages that all say Total."""
        for top, (header_row, below) in enumerate(pairwise(grid.rows[:_ROWS_SEARCHED])):
            width = len(header_row.cells)
            is_header = not count_numbers(header_row) or is_year_row(header_row)
            if is_header and width >= len(below.cells) > 1 and count_numbers(below):
                rows = [*grid.rows[:top], Row(header_row.line, [*header_row.cells, "age"])]
                for row in grid.rows[top + 1 :]:
                    blanks = [""] * (width - len(row.cells))
                    rows.append(Row(row.line, [*row.cells, *blanks, "Total"]) if len(row.cells) > 1 else row)
                return [block_with_ages_down(replace(grid, rows=rows), top, top + 1, width, self.labels)]
        return []

    def _read_blocks(self, grid: Grid, start: _BlockStart) -> list[TableBlock]:
        """Read the block that starts here, with all its header rows, or each of several that stand side by side."""
        top, first, age_column = start
        if not grid.aligned:
            while 0 < top < first and belongs_to_headers(grid.rows[top - 1], grid.rows[top:first], age_column):
                top -= 1
        headers = column_headers(grid.rows[top:first], age_column + 1)
        edges = self._edges_of_side_by_side_tables(headers, grid.rows[first:], age_column)
        if not edges:
            return [block_with_ages_down(grid, top, first, age_column, self.labels)]
        # The user's position counts from the edge of the whole grid, so it does not hold in its parts.
        finder = replace(self, age_headers=[text for text in self.age_headers if not text.isdecimal()])
        blocks = []
        for edge, next_edge in zip(edges, [*edges[1:], None], strict=True):
            blocks += finder._read_one_of_several(grid.columns(edge, next_edge), age_column)
        return blocks

    def _edges_of_side_by_side_tables(
        self, headers: Sequence[Header], rows: Sequence[Row], age_column: int
    ) -> list[int]:
        """Return the first column of each table, if the ages' header comes again to the right, over other ages."""
        age_header = headers[age_column]
        age_parts = set(map(fold, age_header.parts))

        def repeats_age_header(column: int) -> bool:
            parts = set(map(fold, headers[column].parts))
            is_alike = bool(age_parts & parts) if age_parts else not parts
            if not is_alike or headers[column].name != age_header.name or all(row[column] == "" for row in rows[:3]):
                return False
            both_columns = (row[index] for row in rows for index in (age_column, column))
            return age_header.name == "age" or bool(self.labels.likeness_to_ages(both_columns))

        other_age_columns = list(filter(repeats_age_header, range(age_column + 1, len(headers))))
        pairs = {(row[age_column], row[column]) for column in other_age_columns for row in rows}
        starts = ((self.labels.start(age), self.labels.start(other_age)) for age, other_age in pairs)
        if not any(is_real_age(other_start) and other_start != start for start, other_start in starts):
            return []  # one wide table, which may print its ages again for the reader's eye
        margin = next(column for column, header in enumerate(headers) if header.parts or column == age_column)
        return [0, *(column - (age_column - margin) for column in other_age_columns)]

    def _read_one_of_several(self, grid: Grid, age_column: int) -> list[TableBlock]:
        """Read one of several tables side by side. Unless a header says otherwise, its ages are in this column."""
        blocks = self._find_by_header(grid, self._heads_ages)
        if not blocks and (start := self._start_in_column(grid, age_column)):
            blocks = [block_with_ages_down(grid, start.top, start.first, age_column, self.labels)]
        return self._with_later_blocks(blocks)
