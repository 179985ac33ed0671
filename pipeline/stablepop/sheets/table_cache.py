"""Files that have been read, kept so that each is opened once however many populations or suggested fixes need it."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, located
from stablepop.names import caseless, fold
from stablepop.scenario.document import File
from stablepop.scenario.populations import Cells, TableFile
from stablepop.sheets.cells import Grid
from stablepop.sheets.dates import parse_date
from stablepop.sheets.finding_tables import find_table, find_table_in_grid, sheet_without_lines
from stablepop.sheets.labels import FIRST_YEAR
from stablepop.sheets.long_table import Found
from stablepop.sheets.naming import spellings
from stablepop.sheets.reader import Purpose, Reader
from stablepop.sheets.sampling import LARGE_TABLE_ROWS, sample_places, sample_years
from stablepop.sheets.stage_rows import with_stages_numbered
from stablepop.sheets.table import CellTable

_KEPT = 7
_OF_THE_CELLS = set(Cells.model_fields) - {"decimal"}


def _cells(path: File, file: TableFile, purpose: Purpose) -> Hashable:
    """Return what is equal for readings that start from the same cells."""
    return path, purpose.human, file.model_dump_json(include=_OF_THE_CELLS)


def _layout(file: TableFile) -> str:
    """Return the keys that may change how a table is found among its cells."""
    return file.model_dump_json(include={"columns", "labels"})


def _choice(sheets: Sequence[str], purpose: Purpose) -> Hashable:
    """Return the year and the place that these sheets may have been chosen for, since they then serve no other."""
    for_year = any((date := parse_date(sheet)) and date.year >= FIRST_YEAR for sheet in sheets)
    for_place = any(sheet and caseless(purpose.name) in spellings(sheet) for sheet in sheets)
    return (purpose.year, purpose.name) if for_year or for_place else None


class Shelf:
    """Reads files, and keeps the tables of the last few."""

    def __init__(self) -> None:
        self._tables: dict[tuple[Hashable, str, bool, Hashable], tuple[CellTable, str]] = {}

    def kept(self, path: File, file: TableFile, purpose: Purpose) -> dict[str, tuple[CellTable, str]]:
        """Return the tables already found in these cells, with their sheets' names, by the keys that found each."""
        wanted = _cells(path, file, purpose)
        return {
            layout: found
            for (cells, layout, totals, chosen), found in self._tables.items()
            if cells == wanted and totals <= purpose.totals and chosen in (None, (purpose.year, purpose.name))
        }

    def table(self, path: File, file: TableFile, purpose: Purpose) -> tuple[CellTable, str]:
        """Return the file's table, and the name of its sheet."""
        layout = _layout(file)
        if found := self.kept(path, file, purpose).get(layout):
            return found
        table, sheet = find_table(path, file, purpose)
        chosen = _choice(table.sheets, purpose)
        self._tables = dict(list(self._tables.items())[-_KEPT:])
        self._tables[_cells(path, file, purpose), layout, purpose.totals, chosen] = table, sheet
        return table, sheet

    def reader(self, path: File, file: TableFile, purpose: Purpose) -> tuple[Reader, str]:
        """Return the file's reader, and how its problems begin."""
        purpose = purpose if file.year is None else replace(purpose, year=file.year)
        table, sheet = self.table(path, file, purpose)
        origin = f"{path}, sheet {sheet}" if sheet else str(path)
        with located(origin):
            return Reader(
                table if purpose.human else with_stages_numbered(table), file, purpose, path.name, sheet
            ), origin

    def read(self, path: File, file: TableFile, purpose: Purpose) -> Found:
        reader, origin = self.reader(path, file, purpose)
        try:
            return reader.found(origin)
        except InputError as error:
            is_garbled = not error.problems[0].isascii() and any(
                each.code == "encoding_assumed" for each in reader.table.notes
            )
            if is_garbled:
                error.otherwise += " It was read as Windows-1252: if its words look wrong, give its `encoding`."
            raise error.at(origin) from None


class SampleShelf(Shelf):
    """Reads a few places and years of each large table of the `whole` shelf, and the same places in every file.

    `other_names` gives the names and codes that a place may have in a file. With no year wanted, the last few are
    read only if the file is read `alone`, since other files may have none of them.
    """

    def __init__(self, whole: Shelf, other_names: Callable[[str], Iterable[str]], alone: bool) -> None:
        super().__init__()
        self.whole, self.other_names, self.alone = whole, other_names, alone
        self._first_places: set[str] = set()
        self._samples: dict[Hashable, tuple[CellTable, str]] = {}
        self._grids: dict[Hashable, Grid | None] = {}

    def table(self, path: File, file: TableFile, purpose: Purpose) -> tuple[CellTable, str]:
        key = _cells(path, file, purpose), _layout(file), repr(file.where), purpose
        if key not in self._samples:
            self._samples[key] = self._sample(path, file, purpose)
        return self._samples[key]

    def _places(self, table: CellTable, file: TableFile, purpose: Purpose) -> Array:
        names = self.other_names(purpose.name) if purpose.name else self._first_places
        wanted = {fold(name) for name in (*names, *(label for labels in file.where.values() for label in labels))}
        rows, labels = sample_places(table, wanted, one=bool(purpose.name))
        self._first_places = self._first_places or labels
        return rows

    def _found_again(self, large: CellTable, path: File, file: TableFile, purpose: Purpose) -> CellTable | None:
        """Return the table that other keys find among the sampled lines of a `large` one, if it has lines."""
        rows = self._places(large, file, purpose)
        dropped = np.setdiff1d(large.lines, large.lines[rows])
        key = _cells(path, file, purpose), purpose, dropped.tobytes()
        if key not in self._grids:
            self._grids[key] = sheet_without_lines(path, file, purpose, set(dropped.tolist()))
        grid = self._grids[key]
        return find_table_in_grid(grid, file, purpose, path.name) if grid else None

    def _sample(self, path: File, file: TableFile, purpose: Purpose) -> tuple[CellTable, str]:
        kept = self.whole.kept(path, file, purpose)
        table, sheet = kept.get(_layout(file)) or next(iter(kept.values()), (None, ""))
        if table is not None and _layout(file) not in kept:
            with located(path):
                table = self._found_again(table, path, file, purpose) if len(table) > LARGE_TABLE_ROWS else None
        if table is None:
            table, sheet = self.whole.table(path, file, purpose)
        if len(table) <= LARGE_TABLE_ROWS:
            return table, sheet
        rows = self._places(table, file, purpose)
        year = purpose.year
        chooses_years = any(parse_date(label) for labels in file.where.values() for label in labels)
        if (year or self.alone) and not chooses_years:
            rows = rows & sample_years(table, [year] if year else [])
        return (table.keeping(rows, "") if rows.any() else table), sheet
