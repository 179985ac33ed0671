"""Finding a table by age in a grid, among titles, repeated headers and footnotes."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from stablepop.errors import InputError
from stablepop.names import fold
from stablepop.sheets.cells import Cell, Grid, Row, text_of
from stablepop.sheets.headers import Header, read_header
from stablepop.sheets.labels import TOTALS, UNKNOWN_AGES, age_label, age_start, sex_label, sex_mentioned
from stablepop.sheets.numbers import is_missing, is_number

_TITLE_ROWS, _HEADER_ROWS = 200, 7


@dataclass(frozen=True)
class Layout:
    """`sections` gives each row's sex where tables are stacked under headings such as "Males"."""

    grid: Grid
    title: str
    headers: list[Header]
    age: int
    rows: list[Row] = field(default_factory=list)
    sections: list[str | None] = field(default_factory=list)
    unknown_age: list[Row] = field(default_factory=list)


def _text(row: Row) -> str:
    return " ".join(text_of(cell) for cell in row.cells if cell != "")


def _numbers(row: Row, age: int) -> int:
    return sum(is_number(cell) for column, cell in enumerate(row.cells) if column != age)


def _is_data(row: Row, age: int) -> bool:
    others = row.cells[:age] + row.cells[age + 1 :]
    return age_label(row[age]) is not None and (any(map(is_number, others)) or all(map(is_missing, others)))


def _is_sex(cell: Cell) -> bool:
    return sex_label(text_of(cell)) is not None


def _headers(rows: Sequence[Row]) -> list[Header]:
    """Each column's cells, top down. A sex above several columns covers them all, as does a name above sexes."""
    columns: list[list[str]] = [[] for _ in range(max(len(row.cells) for row in rows))]
    for row in rows:
        spanning = ""
        for column, parts in enumerate(columns):
            text, lowest = text_of(row[column]), rows[-1][column]
            spanning = text or spanning
            if text or (row is not rows[-1] and spanning and lowest != "" and (_is_sex(spanning) or _is_sex(lowest))):
                parts.append(spanning)
    return [read_header(tuple(parts)) for parts in columns]


def _looks_like_data(row: Row, age: int, width: int, aligned: bool) -> bool:
    """A row that must not be skipped as a footnote: numbers where the table has them, and at most short labels."""
    others = [cell for column, cell in enumerate(row.cells) if column != age and not is_missing(cell)]
    if aligned:
        return len(row.cells) >= width - 1 and 2 * _numbers(row, -1) > len(row.cells)
    words, numbers = len(text_of(row[age]).split()), _numbers(row, age)
    return age_label(row[age]) is not None or (numbers > 0 and (words <= 4 or numbers == len(others) > 1))


def _is_sum(row: Row, age: int, data: Sequence[Row]) -> bool:
    """A total, or a row without an age that fills too few columns to be data, like "R0 =, 1.08"."""
    sparse = row[age] == "" and bool(data) and _numbers(row, age) < min(_numbers(each, age) for each in data[-3:])
    return sparse or fold(text_of(row[age])) in TOTALS


def _read_body(layout: Layout, rows: Sequence[Row], heading: Sequence[Row]) -> None:
    grid, age, data = layout.grid, layout.age, layout.rows
    width, repeats = len(layout.headers), {_text(row) for row in heading}
    section, between = None, ""
    for row in rows:
        if str in map(type, row.cells) and _text(row) in repeats:
            continue
        if _is_data(row, age):
            if len(row.cells) > width or (grid.aligned and len(row.cells) < width):
                raise InputError(
                    f"{grid.where(row)}: has {len(row.cells)} cells under {width} headers. Give every column a "
                    "header, write - for a blank in aligned text, and put numbers that hold a comma in quotes."
                )
            if between and data and sex_mentioned(between) and age_start(row[age]) <= age_start(data[-1][age]):
                layout.sections[:] = layout.sections if section else [sex_mentioned(layout.title)] * len(data)
                section = sex_mentioned(between)
            data.append(row)
            layout.sections.append(section)
            between = ""
        elif fold(text_of(row[age])) in UNKNOWN_AGES:
            layout.unknown_age.append(row)
        elif not _is_sum(row, age, data):
            if _looks_like_data(row, age, width, grid.aligned):
                raise InputError(
                    f"{grid.where(row)}: '{text_of(row[age]):.40}' is not an age. Write it like 5, 5-9 or 85+. A "
                    "spreadsheet turns 5-9 into a date unless the column is formatted as text."
                )
            between = _text(row)


def _heads_too(above: Row, row: Row) -> bool:
    """Whether the row above a header belongs to it: sexes over names, or names over sexes."""
    filled = [cell for cell in above.cells if cell != ""]
    return len(above.cells) > 1 and (all(map(_is_sex, filled)) or (above[0] == "" and sum(map(_is_sex, row.cells)) > 1))


def _layout_at(grid: Grid, top: int, age: int) -> Layout | None:
    row, below = grid.rows[top], grid.rows[top + 1 : top + _TITLE_ROWS]
    first = next((i for i, each in enumerate(below[:_HEADER_ROWS]) if _numbers(each, age) or _is_data(each, age)), None)
    if first is None or not any(_is_data(each, age) and _numbers(each, age) for each in below):
        return None
    if grid.aligned and len(row.cells) != len(below[first].cells):
        return None
    start = top - (top > 0 and not grid.aligned and _heads_too(grid.rows[top - 1], row))
    heading = [
        each for each in grid.rows[start : top + 1 + first] if not grid.aligned or len(each.cells) == len(row.cells)
    ]
    if max(len(each.cells) for each in heading) < 2:
        return None
    layout = Layout(grid, "\n".join(map(_text, grid.rows[:start])), _headers(heading), age)
    _read_body(layout, grid.rows[top + 1 + first :], heading)
    return layout


def find_layout(grid: Grid, age_header: Sequence[str]) -> Layout | None:
    """The first header of ages that has ages, and numbers beside them, just below it."""
    for top, row in enumerate(grid.rows[:_TITLE_ROWS]):
        for age, cell in enumerate(row.cells):
            header = read_header((text_of(cell),))
            named = (
                any(header.is_called(name, exactly=False) for name in age_header)
                if age_header
                else header.name == "age"
            )
            if named and (layout := _layout_at(grid, top, age)):
                return layout
    return None
