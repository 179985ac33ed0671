"""Finding a table by age in a grid, among titles, repeated headers and footnotes."""

from collections.abc import Sequence
from dataclasses import dataclass

from stablepop.errors import InputError
from stablepop.names import fold
from stablepop.sources.tables.cells import Grid, Row, text_of
from stablepop.sources.tables.headers import Header, read_header
from stablepop.sources.tables.labels import TOTALS, age_label, sex_label, sex_mentioned
from stablepop.sources.tables.numbers import is_missing, is_number

_TITLE_ROWS, _HEADER_ROWS = 200, 6


@dataclass(frozen=True)
class Layout:
    """`sections` gives each row's sex where tables are stacked under headings such as "Males"."""

    grid: Grid
    title: str
    headers: list[Header]
    age: int
    rows: list[Row]
    sections: list[str | None]


def _text(row: Row) -> str:
    return " ".join(text_of(cell) for cell in row.cells if cell != "")


def _numbers(row: Row, age: int) -> int:
    return sum(is_number(cell) for column, cell in enumerate(row.cells) if column != age)


def _is_data(row: Row, age: int) -> bool:
    others = [cell for column, cell in enumerate(row.cells) if column != age]
    return age_label(row[age]) is not None and (any(map(is_number, others)) or all(map(is_missing, others)))


def _headers(rows: Sequence[Row]) -> list[Header]:
    """Each column's cells, top down. A sex written once above several columns covers them all."""
    width = max(len(row.cells) for row in rows)
    columns: list[list[str]] = [[] for _ in range(width)]
    for row in rows:
        spanning = ""
        for column, parts in enumerate(columns):
            if text := text_of(row[column]):
                spanning = text if sex_label(text) and row is not rows[-1] else ""
            if text or (spanning and rows[-1][column] != ""):
                parts.append(text or spanning)
    return [read_header(tuple(parts)) for parts in columns]


def _body(
    grid: Grid, rows: Sequence[Row], heading: Sequence[Row], age: int, title: str
) -> tuple[list[Row], list[str | None]]:
    width = max(len(row.cells) for row in heading)
    repeats = {_text(row) for row in heading}
    data: list[Row] = []
    sections: list[str | None] = []
    section, between = None, ""
    for row in rows:
        if _text(row) in repeats:
            continue
        if _is_data(row, age):
            if len(row.cells) > width or (grid.aligned and len(row.cells) < width):
                raise InputError(
                    f"{grid.where(row)}: has {len(row.cells)} cells under {width} headers. Give every column a "
                    "header, write "
                    "- for a blank in aligned text, and put numbers that hold a comma in quotes."
                )
            if between and data and age_label(row[age]) <= age_label(data[-1][age]) and sex_mentioned(between):  # type: ignore[operator]
                sections = sections if section else [sex_mentioned(title)] * len(data)
                section = sex_mentioned(between)
            data.append(row)
            sections.append(section)
            between = ""
        elif fold(text_of(row[age])) in TOTALS:
            continue
        elif _looks_like_data(row, age, width, grid.aligned):
            raise InputError(
                f"{grid.where(row)}: '{text_of(row[age]):.40}' is not an age. Write it like 5, 5-9 or 85+. "
                "A spreadsheet turns 5-9 into a date unless the column is formatted as text."
            )
        else:
            between = _text(row)
    return data, sections


def _looks_like_data(row: Row, age: int, width: int, aligned: bool) -> bool:
    """A row that must not be skipped as a footnote: numbers where the table has them, and at most short labels."""
    others = [cell for column, cell in enumerate(row.cells) if column != age and not is_missing(cell)]
    if aligned:
        return len(row.cells) >= width - 1 and 2 * _numbers(row, -1) > len(row.cells)
    words = len(text_of(row[age]).split())
    return age_label(row[age]) is not None or (
        _numbers(row, age) > 0 and (words <= 4 or _numbers(row, age) == len(others) > 1)
    )


def find_layout(grid: Grid, age_header: Sequence[str]) -> Layout | None:
    """The first header of ages that has ages, and numbers beside them, just below it."""
    for top, row in enumerate(grid.rows[:_TITLE_ROWS]):
        for age, cell in enumerate(row.cells):
            header = read_header((text_of(cell),))
            if not (
                any(header.is_called(name, exactly=False) for name in age_header)
                if age_header
                else header.name == "age"
            ):
                continue
            below = grid.rows[top + 1 : top + _HEADER_ROWS + 2]
            first = next(
                (index for index, each in enumerate(below) if _numbers(each, age) or _is_data(each, age)), None
            )
            if first is None or not any(
                _is_data(each, age) and _numbers(each, age) for each in grid.rows[top + 1 : top + 200]
            ):
                continue
            if grid.aligned and len(row.cells) != len(below[first].cells):
                continue
            above = (
                top > 0
                and len(grid.rows[top - 1].cells) > 1
                and all(sex_label(text_of(each)) for each in grid.rows[top - 1].cells if each != "")
            )
            start = top - (above and not grid.aligned)
            heading = [
                each
                for each in grid.rows[start : top + 1 + first]
                if not grid.aligned or len(each.cells) == len(row.cells)
            ]
            if max(len(each.cells) for each in heading) < 2:
                continue
            title = "\n".join(map(_text, grid.rows[:start]))
            return Layout(
                grid, title, _headers(heading), age, *_body(grid, grid.rows[top + 1 + first :], heading, age, title)
            )
    return None
