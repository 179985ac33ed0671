"""Finding the table by age in a file, in a data frame, or in columns that are typed in a scenario."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from stablepop.errors import InputError, listing, located
from stablepop.names import did_you_mean
from stablepop.scenario.document import File
from stablepop.scenario.populations import TableFile
from stablepop.sheets.block_finder import BlockFinder, BlockSearch
from stablepop.sheets.cells import Grid, grid_from_rows
from stablepop.sheets.cube_table import table_from_cube
from stablepop.sheets.cubes import Cube
from stablepop.sheets.headers import NAMES
from stablepop.sheets.label_reader import LabelReader
from stablepop.sheets.labels import plausible_year, sexes_in_labels, year_mentioned
from stablepop.sheets.long_table import LongTable
from stablepop.sheets.opening import TableFinder, search
from stablepop.sheets.reader import Purpose, TableReader
from stablepop.sheets.reshaping import table_from_blocks
from stablepop.sheets.stage_rows import with_stages_numbered
from stablepop.sheets.table import CellColumn, CellTable, stack_tables

_NO_TABLE = "no ages with numbers beside or under them were found."
_NAME_THE_AGES = "If it has ages, give their header or position in `columns`, as in columns: {age: HEADER}."


def _table_finders(keys: TableFile, purpose: Purpose, file_name: str) -> list[TableFinder[CellTable]]:
    """Return a function for each way to find a table in a sheet, the surest first."""
    labels = LabelReader(keys.labels, purpose.human)
    age_headers = keys.columns.get("age") or keys.columns.get("duration") or ()
    user_columns = {str(meaning): headers for meaning, headers in keys.columns.items()}

    def find(search_blocks: BlockSearch, sheet: Grid | Cube) -> CellTable | None:
        if isinstance(sheet, Cube):
            return table_from_cube(sheet, labels, age_headers, purpose.totals)
        blocks = search_blocks(sheet)
        return table_from_blocks(blocks, labels, user_columns, file_name) if blocks else None

    block_finder = BlockFinder(labels, age_headers, purpose.totals)
    return [partial(find, search_blocks) for search_blocks in block_finder.searches()]


def _stack_sheets(tables: Sequence[CellTable], sheet_names: Sequence[str]) -> CellTable:
    """Return the sheets' tables as one, with the sex or the year that only a sheet's name gives."""
    sexes = sexes_in_labels(list(sheet_names))
    labelled = []
    for table, name in zip(tables, sheet_names, strict=True):
        columns = list(table.columns)
        if sexes and not any(column.header.name == "sex" for column in columns):
            columns.append(CellColumn.from_cells("sex", [sexes[name]] * len(table), meaning="sex"))
        name_as_year = plausible_year(name) if name.isdecimal() else None
        year_in_name, _ = year_mentioned(name)
        labelled.append(replace(table, columns=columns, year=name_as_year or table.year or year_in_name))
    return stack_tables(labelled)


def find_table(path: File, keys: TableFile, purpose: Purpose, advice: str = _NAME_THE_AGES) -> tuple[CellTable, str]:
    """Return a file's table, and the name of its sheet if it is from one. `advice` ends the error if it has none."""
    with located(path):
        finders = _table_finders(keys, purpose, path.name)
        result = search(path, keys, finders, f"{_NO_TABLE} {advice}", purpose.year, purpose.name)
    table = _stack_sheets(result.tables, result.sheets)
    table = replace(table, notes=(*result.notes, *table.notes), sheets=tuple(result.sheets))
    return table, result.sheets[0] if len(result.sheets) == 1 else ""


def find_table_in_grid(grid: Grid, keys: TableFile, purpose: Purpose, file_name: str) -> CellTable | None:
    """Return the table among these cells, if there is one. `file_name` is empty for cells typed in a scenario."""
    for find in _table_finders(keys, purpose, file_name):
        if table := find(grid):
            return table
    return None


def sheet_without_lines(path: File, keys: TableFile, purpose: Purpose, lines: Container[int]) -> Grid | None:
    """Return the sheet that holds a table, less these lines. Return None for a cube, or a table of several sheets."""

    def shortened(sheet: Grid | Cube) -> Grid | Cube | None:
        if isinstance(sheet, Cube):
            return sheet
        grid = replace(sheet, rows=[row for row in sheet.rows if row.line not in lines])
        return grid if find_table_in_grid(grid, keys, purpose, path.name) else None

    first, *others = search(path, keys, [shortened], _NO_TABLE, purpose.year, purpose.name).tables
    return first if isinstance(first, Grid) and not others else None


def grid_from_columns(columns: Mapping[str, Sequence[Any]]) -> Grid:
    """Return columns that are typed in a scenario as a grid, with their names as row 0."""
    lengths = {name: len(values) for name, values in columns.items()}
    if len(set(lengths.values())) > 1:
        sizes = listing(f"{name} has {length}" for name, length in lengths.items())
        raise InputError(f"the columns differ in length: {sizes}. Write null for a blank, and decimals with a point.")
    return grid_from_rows(enumerate([list(columns), *zip(*columns.values(), strict=True)]))


def inline_table(columns: Mapping[str, Sequence[Any]], keys: TableFile, purpose: Purpose, origin: str) -> LongTable:
    """Read columns that are typed in a scenario, at the place `origin`. Unlike a file's, every one must be known."""
    with located(origin):
        table = find_table_in_grid(grid_from_columns(columns), keys, purpose, "")
        if table is None:
            raise InputError("needs `age` and a column of numbers, like {age: [0, 1, 2], survivors: [100, 40, 5]}.")
        reader = TableReader(table if purpose.human else with_stages_numbered(table), keys, purpose, "")
        for column in reader.figure_columns:
            is_known = column in reader.meanings or column.header.known or column.header.hint == "stage"
            if not is_known and column.name not in (*keys.where, *keys.sum_over):
                hint = did_you_mean(column.name, [name for name in NAMES.values() if "_or_" not in name])
                raise InputError(f"unknown column '{column.name}'.{hint} Rename or remove it.")
        return reader.read(origin)
