"""From a file, a frame or columns typed in a scenario to a table in long form."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from stablepop.errors import InputError, listing, located
from stablepop.names import did_you_mean
from stablepop.scenario.document import File
from stablepop.scenario.populations import Cells, TableFile
from stablepop.sheets.blocks import Finder
from stablepop.sheets.cells import Grid, grid_of
from stablepop.sheets.codes import Codes
from stablepop.sheets.cubes import Cube
from stablepop.sheets.headers import NAMES
from stablepop.sheets.layout import Block
from stablepop.sheets.long_table import Found
from stablepop.sheets.opening import search
from stablepop.sheets.reader import Purpose, Reader
from stablepop.sheets.stages import as_stages
from stablepop.sheets.table import Table, stacked_tables
from stablepop.sheets.unfolding import table_of_blocks, table_of_cube

_KEPT = 7
_NO_TABLE = "no ages with numbers beside or under them were found."
_NAME_THEM = "If it has ages, give their header or position in `columns`, as in columns: {age: HEADER}."


def _table_in(
    way: Callable[[Grid], list[Block]], finder: Finder, file: TableFile, name: str, sheet: Grid | Cube
) -> Table | None:
    if isinstance(sheet, Cube):
        return table_of_cube(sheet, finder.codes, finder.named, finder.totals)
    chosen = {str(key): texts for key, texts in file.columns.items()}
    return table_of_blocks(blocks, finder.codes, chosen, name) if (blocks := way(sheet)) else None


def _finder(file: TableFile, purpose: Purpose) -> Finder:
    named = file.columns.get("age") or file.columns.get("duration") or ()
    return Finder(Codes(file.labels, purpose.human), named, purpose.totals)


def table_of(path: File, file: TableFile, purpose: Purpose, advice: str = _NAME_THEM) -> tuple[Table, str]:
    """With the name of its sheet."""
    with located(path):
        finder = _finder(file, purpose)
        opened = search(
            path,
            file,
            [partial(_table_in, way, finder, file, path.name) for way in finder.ways],
            f"{_NO_TABLE} {advice}",
        )
    table = stacked_tables(opened.found)
    return replace(table, notes=(*opened.notes, *table.notes)), opened.sheets[0] * (len(opened.sheets) == 1)


class Shelf:
    """Reads files, and keeps the last few: a scenario may name one for many populations, and a mend is tried on it."""

    def __init__(self) -> None:
        self._tables: dict[Hashable, tuple[Table, str]] = {}

    def reader(self, path: File, file: TableFile, purpose: Purpose) -> tuple[Reader, str]:
        """With how the file's problems begin."""
        key = (
            path,
            purpose.human,
            purpose.totals,
            file.model_dump_json(include={*Cells.model_fields, "columns", "labels"}),
        )
        table, sheet = self._tables.pop(key) if key in self._tables else table_of(path, file, purpose)
        self._tables = dict(list(self._tables.items())[-_KEPT:]) | {key: (table, sheet)}
        origin = f"{path}, sheet {sheet}" if sheet else str(path)
        with located(origin):
            return Reader(table if purpose.human else as_stages(table), file, purpose, path.name, sheet), origin

    def read(self, path: File, file: TableFile, purpose: Purpose) -> Found:
        reader, origin = self.reader(path, file, purpose)
        with located(origin):
            return reader.found(origin)


def grid_of_columns(columns: Mapping[str, Sequence[Any]]) -> Grid:
    lengths = {name: len(values) for name, values in columns.items()}
    if len(set(lengths.values())) > 1:
        sizes = listing(f"{name} has {length}" for name, length in lengths.items())
        raise InputError(f"the columns differ in length: {sizes}. Write null for a blank, and decimals with a point.")
    return grid_of(enumerate([list(columns), *zip(*columns.values(), strict=True)]))


def typed_table(grid: Grid, file: TableFile, purpose: Purpose) -> Table | None:
    finder = _finder(file, purpose)
    return next(filter(None, (_table_in(way, finder, file, "", grid) for way in finder.ways)), None)


def inline_table(columns: Mapping[str, Sequence[Any]], file: TableFile, purpose: Purpose, origin: str) -> Found:
    """Columns typed in a scenario. Unlike a file's, every one must be known."""
    with located(origin):
        if (table := typed_table(grid_of_columns(columns), file, purpose)) is None:
            raise InputError("needs `age` and a column of numbers, like {age: [0, 1, 2], survivors: [100, 40, 5]}.")
        reader = Reader(table if purpose.human else as_stages(table), file, purpose, "")
        for column in reader.figures:
            known = column in reader.meanings or column.header.known or column.header.hint == "stage"
            if not known and column.name not in (*file.where, *file.sum_over):
                hint = did_you_mean(column.name, [name for name in NAMES.values() if "_or_" not in name])
                raise InputError(f"unknown column '{column.name}'.{hint} Rename or remove it.")
        return reader.found(origin)
