"""From blocks and cubes to one table, with a column for the ages, years or groups that headed columns or sections."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise, zip_longest
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import listing
from stablepop.names import fold
from stablepop.notes import note
from stablepop.sheets.cells import Cell, refuse_many, text_of
from stablepop.sheets.cubes import Cube, CubeDimension
from stablepop.sheets.dates import is_date, parse_date
from stablepop.sheets.dimensions import kind_in_header
from stablepop.sheets.headers import LABELS, Header, mentions_age, parse_header, quantity_mentioned
from stablepop.sheets.label_reader import SEXES, LabelReader
from stablepop.sheets.labels import (
    age_start,
    is_total,
    parse_sex,
    plausible_year,
    sex_letters,
    sex_mentioned,
    without_sex,
    year_mentioned,
)
from stablepop.sheets.layout import TableBlock, count_numbers, is_footnote, row_text
from stablepop.sheets.numbers import is_missing, is_number
from stablepop.sheets.table import CellColumn, CellTable, concatenate_columns, stack_tables

GROUP = "group"  # the header of the column that holds what else a section's heading or an upper header says
Chosen = Mapping[str, Sequence[str]]


class MovedLabels(NamedTuple):
    """What a header or a heading says of all the numbers under it."""

    age: Cell = ""
    year: Cell = ""
    group: Cell = ""


def _said(texts: Sequence[str], by_sex: bool = False) -> dict[str, Cell]:
    """Return a section's sex, year and group, from the lines that head it. Among sections `by_sex`, a total is both."""
    said: dict[str, Cell] = {}
    for text in (each for each in texts if not is_footnote(each)):
        year, rest = year_mentioned(text)
        sex = parse_sex(rest) or sex_mentioned(rest) or ("both" if by_sex and "total" in fold(rest).split() else None)
        found = {"sex": sex, "year": year and str(year), GROUP: (without_sex(rest) if sex else rest).strip(" ,:;-()")}
        said |= {name: value for name, value in found.items() if value}
    return said


def _sections(blocks: Sequence[TableBlock]) -> list[list[CellColumn]]:
    """For each block, a column for each thing by which the sections differ. What a heading leaves out stays."""
    said: list[list[dict[str, Cell]]] = []
    last: dict[str, Cell] = {}
    several = len(blocks) > 1 or len(blocks[0].sections.keys() | {0}) > 1
    headings = (text for block in blocks for texts in ([block.title], *block.sections.values()) for text in texts)
    by_sex = {"female", "male"} <= set(map(sex_mentioned, headings))
    for block in blocks:
        said.append([])
        for start in sorted(block.sections.keys() | {0}):
            title = [row_text(row) for row in block.above] if several and not start else []
            last = (last if start or not title else {}) | _said([*title, *block.sections.get(start, [])], by_sex)
            said[-1].append(last)
    every = [each for some in said for each in some]
    names = [name for name in ("sex", "year", GROUP) if len({each.get(name) for each in every}) > 1]
    names = [name for name in names if name != "year" or all("year" in each for each in every)]
    names += ["sex"] if "sex" in every[0] and "sex" not in names else []
    columns = []
    for block, some in zip(blocks, said, strict=True):
        sizes = np.diff([*sorted(block.sections.keys() | {0}), len(block.rows)])
        each_once = (CellColumn.from_cells(name, [each.get(name, "") for each in some]) for name in names)
        columns.append([replace(column, codes=np.repeat(column.codes, sizes)) for column in each_once])
    return columns


def _or_above(above: Cell, cell: Cell) -> Cell:
    return above if cell == "" else cell


def _is_finer(by_column: Sequence[Sequence[Cell]], index: int) -> bool:
    """Whether its blanks are rows for the whole of a wider place, whose name stands before it in every row."""
    return index > 0 and by_column[index][0] == "" and "" not in by_column[index - 1]


def _blank_only_in_totals(cells: Sequence[Cell], ages: Sequence[Cell]) -> bool:
    """Such a total is of all its labels, and not of the last."""
    return all(is_total(text_of(age)) for cell, age in zip(cells, ages, strict=True) if cell == "")


def _repeats(column: CellColumn, ages: CellColumn) -> bool:
    """Say whether a column has nearly all the labels of the ages, where those are not bare numbers."""
    if len(column.cells) != len(ages.cells) or all(map(is_number, ages.cells)):
        return False
    same = [one for one, other in zip(column.cells, ages.cells, strict=True) if one == other]
    return len(same) >= 0.9 * len(ages.cells) and not all(map(is_number, same))


def _columns(block: TableBlock) -> list[CellColumn]:
    """Among labels a blank repeats the one above, as under merged cells."""
    by_column = list(zip_longest(*(row.cells for row in block.rows), fillvalue=""))
    by_column += [("",) * len(block.rows)] * (len(block.headers) - len(by_column))
    headers = [*block.headers, *[parse_header(())] * (len(by_column) - len(block.headers))]
    columns = [
        CellColumn.from_cells(header, cells, i)
        for i, (header, cells) in enumerate(zip(headers, by_column, strict=True), 1)
    ]
    stub = min(block.across) if block.age is None else block.age
    for index, column in enumerate(columns):
        if "" not in column.cells or index in block.across:
            continue
        is_label = column.header.name in ("sex", "year", "population") or (index < stub and not column.numeric)
        is_label |= index < stub and all(plausible_year(cell) for cell in column.cells if cell != "")
        if index == block.age:  # only where another label tells its rows apart
            beside = [*columns[index + 1 : index + 2], *(each for each in columns[index:] if each.header.name == "sex")]
            is_label = any(not each.numeric or each.header.role in LABELS for each in beside if "" not in each.cells)
        if is_label and index != block.age and column.header.name not in LABELS[1:3] and _is_finer(by_column, index):
            continue
        if block.age not in (None, index) and _blank_only_in_totals(by_column[index], by_column[block.age or 0]):
            continue
        if is_label:
            columns[index] = CellColumn.from_cells(
                column.header, accumulate(by_column[index], _or_above), column.position
            )
    if block.age is not None:
        ages = columns[block.age] = replace(columns[block.age], meaning="age")
        # A wide table may print its ages again, for the reader's eye.
        columns = [each for each in columns if each is ages or not _repeats(each, ages)]
    return columns


def _without_flags(columns: list[CellColumn]) -> list[CellColumn]:
    """A column of marks such as e or p beside its numbers, or an empty one, says nothing that is used."""

    def is_flags(column: CellColumn, before: CellColumn) -> bool:
        alike = not column.header.parts or column.header.parts[-1:] == before.header.parts[-1:]
        short = all(isinstance(cell, str) and len(cell) < 3 and not parse_sex(cell) for cell in column.cells)
        return alike and short and not column.numeric and not column.meaning and before.numeric and not before.meaning

    flags = {column for before, column in pairwise(columns) if is_flags(column, before)}
    return [each for each in columns if each not in flags and (each.header.parts or each.cells != [""])]


def _with_sexes(columns: list[CellColumn], codes: LabelReader) -> list[CellColumn]:
    """Headers such as M and F, or the user's codes, in words. Alone, M and F may be mortality and fertility."""
    parts = {part for column in columns if not column.meaning for part in column.header.parts}
    short = {part for part in parts if part in ("M", "F", "H", "W", "T") or (part in ("h", "m") and "h" in parts)}
    fertile = any(column.header.parts == ("F",) and text_of(column.cells[0]) in ("", "0") for column in columns)
    words = sex_letters(short) if len(short - {"T"}) > 1 and codes.human and not fertile else {}
    words = {part: words[part.lower()] for part in short if words}
    if not any(column.header.name == "sex" for column in columns):
        words |= {part: sex for part in parts if (sex := codes.user_meaning(part, SEXES))}
    return [
        column.with_header(*(words.get(part, part) for part in column.header.parts))
        if not column.meaning and words.keys() & column.header.parts
        else column
        for column in columns
    ]


def _names_a_label(part: str) -> bool:
    header = parse_header((part,))
    return (header.role in LABELS or mentions_age(header)) and not (
        header.sex or header.symbol or quantity_mentioned(part)
    )


def _without_year(header: Header) -> tuple[Cell, tuple[str, ...]]:
    for index, part in enumerate(header.parts):
        year, rest = (part, "") if plausible_year(part) or is_date(part) else year_mentioned(part)
        if year and rest and (dated := parse_date(part)) and dated.years > 1:
            year = f"{dated.year}-{dated.year + dated.years - 1}"
        if year:
            rest = "" if fold(rest).strip("[]() ") in ("x", "y", "yr") else rest.strip(" _,")
            return str(year), (*header.parts[:index], *filter(None, [rest]), *header.parts[index + 1 :])
    return "", header.parts


def _years(
    figures: Sequence[CellColumn], across: bool
) -> tuple[dict[CellColumn, tuple[Cell, tuple[str, ...]]], int | None]:
    """The year in each column's header and the rest of it, if years run across. Otherwise the one year, if any."""
    dated = {column: found for column in figures if (found := _without_year(column.header))[0]}
    years = {year for year, _ in dated.values()}
    undated = [column for column in figures if column not in dated and (column.meaning or column.header.known)]
    chosen = {year for column, (year, _) in dated.items() if column.meaning}
    if len(chosen) == 1 or (undated and not across) or (len(years) == 1 and all(each.header.known for each in dated)):
        only = chosen or years
        date = parse_date(text_of(only.pop())) if len(only) == 1 else None
        return {}, date and date.year
    return dated, None


def _groups(rests: Mapping[CellColumn, tuple[str, ...]]) -> dict[CellColumn, str]:
    """An upper header that only tells apart columns that are alike below it, as "control" and "thinned" do."""
    upper = {
        column: parts[0]
        for column, parts in rests.items()
        if len(parts) > 1 and not column.meaning and (header := parse_header(parts[:1])).words
        if not (header.known or header.hint or quantity_mentioned(parts[0]))
    }
    below = Counter(rest for rest, _ in {(rests[column][1:], part) for column, part in upper.items()})
    return upper if upper and max(below.values()) > 1 else {}


def gather_columns(table: CellTable, moved: Mapping[CellColumn, tuple[MovedLabels, tuple[str, ...]]]) -> CellTable:
    """Each of these columns, given with its facets and the rest of its header, goes under those like it."""
    facets = {each: index for index, each in enumerate(dict.fromkeys(each for each, _ in moved.values()))}
    size = len(table)
    refuse_many(size * len(facets))
    alike: dict[tuple[object, ...], list[tuple[CellColumn, Array]]] = {}
    count: Counter[object] = Counter()
    for column, (said, parts) in moved.items():
        count[key := (said, parts, column.meaning)] += 1
        rows = facets[said] * size + table.rows_of(column)
        alike.setdefault((parts, column.meaning, count[key]), []).append((column.with_header(*parts), rows))
    kept = [column.on_every_row(size) for column in table.columns if column not in moved]
    # A figure that stays, such as a rank beside the ages, is counted once.
    once = [each for each in kept if each.numeric and each.header.known and each.header.role not in LABELS]
    once = [each for each in once if not each.meaning]
    if age_start(next(iter(facets)).age) > 0:  # a figure of all ages is not the youngest mothers'
        once = [each for each in once if each.header.name in ("sex_ratio", "net_migrants")]
    columns = [
        replace(column, rows=np.arange(size))
        if column in once
        else replace(column, codes=np.tile(column.codes, len(facets)))
        for column in kept
    ]
    columns = [replace(each, meaning="label") if _is_spare(each) else each for each in columns]
    for name, cells in zip(("age", "year", GROUP), zip(*facets, strict=True), strict=True):
        if any(cell != "" for cell in cells):
            column = CellColumn.from_cells(name, cells, meaning=None if name == GROUP else name)
            columns.append(replace(column, codes=np.repeat(column.codes, size)))
    columns += [replace(concatenate_columns(parts), gathered=True) for parts in alike.values()]
    return replace(table, columns=columns, lines=np.tile(table.lines, len(facets)), unfolded=True)


def _is_spare(column: CellColumn) -> bool:
    """Of a column of numbers that is repeated for each age or year, such as an index."""
    is_figures = column.numeric and column.header.role not in LABELS and not all(map(plausible_year, column.cells))
    return column.rows is None and not column.meaning and is_figures


def _pinned(table: CellTable, chosen: Chosen) -> CellTable:
    """The columns that the user names by position or by their whole header, which unfolding would change."""
    pins = {}
    for name, texts in chosen.items():
        for text in texts if name != "age" else ():
            for column in table.columns_called(text):
                if not column.meaning and (column.header.match(text) in (0, 3) or is_date(text)):
                    pins[column] = replace(column, meaning=name)
    return table.with_columns(pins)


def _said_by_ages(columns: Sequence[CellColumn], codes: LabelReader) -> list[CellColumn]:
    """Return a column of anything that the ages' labels say besides, as in "Population ages 0-4, female"."""
    age = next((column for column in columns if column.meaning == "age"), None)
    if not age or not any(map(codes.other_words, age.cells)):
        return []
    rests = CellColumn.from_cells("measure", [codes.other_words(cell) or cell for cell in age.cells])
    if len(worded := set(map(codes.other_words, age.cells)) - {""}) == 1:
        rests = CellColumn.from_cells("measure", [*worded] * len(age.cells))
    return [replace(rests, codes=rests.codes[age.codes])]


def _unread_ages(table: CellTable, ages: Collection[CellColumn]) -> list[str]:
    """Return the headers that stand beside the `ages` across, have figures under them, and may be ages too."""
    beside = {column.position + step for column in ages for step in (-1, 1)}
    others = (each for each in table.columns if each.position in beside and each not in ages and each.numeric)
    return [
        each.name for each in others if each.header.parts and re.search(r"(?<!\d)\d\d?(?!\d)", each.header.parts[-1])
    ]


def _of_block(
    block: TableBlock, sections: list[CellColumn], codes: LabelReader, chosen: Chosen, name: str
) -> CellTable:
    columns = _with_sexes(_without_flags(_columns(block)), codes)
    columns += _said_by_ages(columns, codes)
    own = {column.header.name for column in columns if any(column.texts)} | {
        name for name in chosen if name in ("sex", "year")
    }
    columns += [
        replace(each, meaning=each.header.name) for each in sections if each.name == GROUP or each.name not in own
    ]
    table = CellTable(columns, np.array([row.line for row in block.rows]), block.grid.where(0).split()[0], block.title)
    table = replace(
        _pinned(table, chosen),
        footer="\n".join(map(row_text, block.footer)),
        delimiter=block.grid.delimiter,
        worded=codes.worded,
    )
    if block.skipped:
        places = listing((block.grid.where(row.line) for row in block.skipped), 8)
        aside = Counter({"in rows with no age": sum(count_numbers(row) for row in block.skipped)})
        table = replace(table, notes=(note("rows_left_out", file=name, places=places),), aside=aside)
    ages = {
        column: block.across[column.position - 1] for column in table.columns if column.position - 1 in block.across
    }
    if unread := _unread_ages(table, ages):
        table = replace(table, notes=(*table.notes, note("columns_left_out", file=name, columns=listing(unread, 8))))
    figures = list(ages) or [
        column
        for column in table.columns
        if column.position and column.meaning not in LABELS
        if column.header.role not in LABELS or any(map(plausible_year, column.header.parts))
        if column.numeric or all(map(is_missing, column.cells))
    ]
    has_year = "year" in own or table.column_for("year") is not None
    dated, year = _years(figures, bool(ages)) if not has_year or not ages else ({}, None)
    if has_year and any(
        column.header.name == "year" and any(column.texts) and column not in dated for column in table.columns
    ):
        dated = {}
    rests = {column: dated[column][1] if column in dated else column.header.parts for column in figures}
    rests = {column: tuple(part for part in parts if not _names_a_label(part)) for column, parts in rests.items()}
    groups = _groups(rests)
    said = _said([*(row_text(row) for row in block.above[-3:]), *block.sections.get(0, [])])
    table = replace(table, year=year or (int(said["year"]) if "year" in said else None))
    moved = {}
    for column in figures:
        if column in ages or column in dated or column in groups:
            facets = MovedLabels(ages.get(column, ""), dated.get(column, [""])[0], groups.get(column, ""))
            moved[column] = facets, rests[column][column in groups :]
    return gather_columns(table, moved) if moved else table


def table_from_blocks(blocks: Sequence[TableBlock], codes: LabelReader, chosen: Chosen, name: str) -> CellTable:
    sections = _sections(blocks)
    return stack_tables([_of_block(*each, codes, chosen, name) for each in zip(blocks, sections, strict=True)])


def _of_dimension(dimension: CubeDimension, numbers: Array) -> Iterator[CellColumn]:
    def column(header: str, texts: list[str], meaning: str | None = None) -> CellColumn:
        once = CellColumn.from_cells(header, texts, meaning=meaning)
        return replace(once, codes=once.codes[numbers])

    # Places of birth are no places to project.
    role = (
        None if dimension.role == "population" and kind_in_header(parse_header((dimension.name,))) else dimension.role
    )
    labels = column(dimension.name, dimension.labels, role if role in LABELS else None)
    yield replace(labels, header=replace(labels.header, name=None, hint=role)) if role == "measure" else labels
    if dimension.codes and dimension.codes != dimension.labels:
        named = dimension.code_name not in ("", dimension.name)
        of_place = role == "population" or labels.header.role == "population"
        header = dimension.code_name if named else f"{dimension.name} code"
        yield column(header, dimension.codes, "code" if of_place else None)
    if dimension.units and any(dimension.units):
        yield column("unit", dimension.units)


def table_from_cube(cube: Cube, codes: LabelReader, named: Sequence[str], totals: bool) -> CellTable | None:
    """None if no dimension is of ages, unless `totals` will do."""
    columns: list[CellColumn] = []
    size, place = len(cube.values), np.arange(len(cube.values))
    for index, dimension in enumerate(cube.dimensions):
        stride = math.prod(len(each.labels) for each in cube.dimensions[index + 1 :])
        columns += _of_dimension(dimension, place // max(stride, 1) % max(len(dimension.labels), 1))
    columns = [replace(column, position=number) for number, column in enumerate(columns, 1)]
    for name in ("population", "code", "year"):  # the first of each is the one, and any other a further dimension
        seconds = [column for column in columns if column.meaning == name][1:]
        columns = [replace(column, meaning="label") if column in seconds else column for column in columns]
    for column in columns:
        codes.learn_worded_ages(
            column.cells, column.header.name == "age" or any(map(column.header.match, named)), totals=True
        )
    values = replace(
        CellColumn.from_cells(parse_header(tuple(filter(None, ("Value", cube.unit)))), cube.values), gathered=True
    )
    table = CellTable(
        [*columns, values], place + 1, "value", cube.title, year=year_mentioned(cube.title)[0], unfolded=True
    )

    def fit(column: CellColumn) -> tuple[bool, float]:
        is_age = column.header.name == "age" or mentions_age(column.header) or codes.likeness_to_ages(column.cells) == 2
        return is_age, sum(codes.age(cell) is not None for cell in column.cells) / max(len(column.cells), 1)

    ages = [column for text in named for column in table.columns_called(text)] or [
        each for each in columns if fit(each)[0]
    ]
    if not size or not (ages or totals):
        return None
    if not ages:
        return replace(table, columns=[*table.columns, CellColumn.from_cells("age", ["Total"] * size, meaning="age")])
    age = max(ages, key=fit)
    others = {each: replace(each, meaning="label") for each in ages}
    table = table.with_columns({**others, age: replace(age, meaning="age")})
    return replace(table, columns=[*table.columns, *_said_by_ages(table.columns, codes)], worded=codes.worded)
