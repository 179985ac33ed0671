"""From a file, a frame or columns typed in a scenario to a table in long form."""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from stablepop.errors import InputError, listing, located
from stablepop.names import did_you_mean
from stablepop.scenario.document import File
from stablepop.scenario.populations import TableFile
from stablepop.sheets.block_finder import BlockFinder
from stablepop.sheets.cells import Grid, grid_from_rows
from stablepop.sheets.cubes import Cube
from stablepop.sheets.headers import NAMES
from stablepop.sheets.label_reader import LabelReader
from stablepop.sheets.labels import plausible_year, sexes_in_labels, year_mentioned
from stablepop.sheets.layout import TableBlock
from stablepop.sheets.long_table import Found
from stablepop.sheets.opening import search
from stablepop.sheets.reader import Purpose, Reader
from stablepop.sheets.reshaping import table_from_blocks, table_from_cube
from stablepop.sheets.stage_rows import with_stages_numbered
from stablepop.sheets.table import CellColumn, CellTable, stack_tables

_NO_TABLE = "no ages with numbers beside or under them were found."
_NAME_THEM = "If it has ages, give their header or position in `columns`, as in columns: {age: HEADER}."


def _table_in(
    way: Callable[[Grid], list[TableBlock]], finder: BlockFinder, file: TableFile, name: str, sheet: Grid | Cube
) -> CellTable | None:
    if isinstance(sheet, Cube):
        return table_from_cube(sheet, finder.codes, finder.named, finder.totals)
    chosen = {str(key): texts for key, texts in file.columns.items()}
    return table_from_blocks(blocks, finder.codes, chosen, name) if (blocks := way(sheet)) else None


def _finder(file: TableFile, purpose: Purpose) -> BlockFinder:
    named = file.columns.get("age") or file.columns.get("duration") or ()
    return BlockFinder(LabelReader(file.labels, purpose.human), named, purpose.totals)


def _of_sheets(tables: Sequence[CellTable], names: Sequence[str]) -> CellTable:
    """Return the sheets' tables as one, with the sex or the year that only a sheet's name gives."""
    sexes = sexes_in_labels(list(names))
    labelled = []
    for table, name in zip(tables, names, strict=True):
        columns = list(table.columns)
        if sexes and not any(column.header.name == "sex" for column in columns):
            columns.append(CellColumn.from_cells("sex", [sexes[name]] * len(table), meaning="sex"))
        year = plausible_year(name) if name.isdecimal() else None
        labelled.append(replace(table, columns=columns, year=year or table.year or year_mentioned(name)[0]))
    return stack_tables(labelled)


def find_table(path: File, file: TableFile, purpose: Purpose, advice: str = _NAME_THEM) -> tuple[CellTable, str]:
    """With the name of its sheet."""
    with located(path):
        finder = _finder(file, purpose)
        opened = search(
            path,
            file,
            [partial(_table_in, way, finder, file, path.name) for way in finder.ways],
            f"{_NO_TABLE} {advice}",
            purpose.year,
            purpose.name,
        )
    table = _of_sheets(opened.found, opened.sheets)
    return replace(table, notes=(*opened.notes, *table.notes), sheets=tuple(opened.sheets)), opened.sheets[0] * (
        len(opened.sheets) == 1
    )


def find_table_in_grid(grid: Grid, file: TableFile, purpose: Purpose, name: str) -> CellTable | None:
    """Return the table among these cells, if there is one. `name` is their file's, or empty."""
    finder = _finder(file, purpose)
    return next(filter(None, (_table_in(way, finder, file, name, grid) for way in finder.ways)), None)


def sheet_without_lines(path: File, file: TableFile, purpose: Purpose, lines: Container[int]) -> Grid | None:
    """Return the one sheet that holds a table, less these lines. A cube has no lines, and gives None."""

    def shortened(sheet: Grid | Cube) -> Grid | Cube | None:
        if isinstance(sheet, Cube):
            return sheet
        grid = replace(sheet, rows=[row for row in sheet.rows if row.line not in lines])
        return grid if find_table_in_grid(grid, file, purpose, path.name) else None

    first, *others = search(path, file, [shortened], _NO_TABLE, purpose.year, purpose.name).found
    return first if isinstance(first, Grid) and not others else None


def grid_from_columns(columns: Mapping[str, Sequence[Any]]) -> Grid:
    lengths = {name: len(values) for name, values in columns.items()}
    if len(set(lengths.values())) > 1:
        sizes = listing(f"{name} has {length}" for name, length in lengths.items())
        raise InputError(f"the columns differ in length: {sizes}. Write null for a blank, and decimals with a point.")
    return grid_from_rows(enumerate([list(columns), *zip(*columns.values(), strict=True)]))


def inline_table(columns: Mapping[str, Sequence[Any]], file: TableFile, purpose: Purpose, origin: str) -> Found:
    """Columns typed in a scenario. Unlike a file's, every one must be known."""
    with located(origin):
        if (table := find_table_in_grid(grid_from_columns(columns), file, purpose, "")) is None:
            raise InputError("needs `age` and a column of numbers, like {age: [0, 1, 2], survivors: [100, 40, 5]}.")
        reader = Reader(table if purpose.human else with_stages_numbered(table), file, purpose, "")
        for column in reader.figures:
            known = column in reader.meanings or column.header.known or column.header.hint == "stage"
            if not known and column.name not in (*file.where, *file.sum_over):
                hint = did_you_mean(column.name, [name for name in NAMES.values() if "_or_" not in name])
                raise InputError(f"unknown column '{column.name}'.{hint} Rename or remove it.")
        return reader.found(origin)
