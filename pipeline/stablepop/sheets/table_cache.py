"""Reading table files through a cache, so that each is opened once however many populations or fixes need it."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple, override

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, located
from stablepop.names import caseless, fold
from stablepop.scenario.document import File
from stablepop.scenario.populations import CellReadingKeys, TableFile
from stablepop.sheets.cells import Grid
from stablepop.sheets.dates import parse_date
from stablepop.sheets.finding_tables import find_table, find_table_in_grid, sheet_without_lines
from stablepop.sheets.label_columns import spellings
from stablepop.sheets.labels import FIRST_YEAR
from stablepop.sheets.long_table import LongTable
from stablepop.sheets.reader import Purpose, TableReader
from stablepop.sheets.sampling import LARGE_TABLE_ROWS, sample_places, sample_years
from stablepop.sheets.stage_rows import with_stages_numbered
from stablepop.sheets.table import CellTable

_EARLIER_TABLES_KEPT = 7
_KEYS_THAT_CHANGE_CELLS = set(CellReadingKeys.model_fields) - {"decimal"}


class _TableAndSheet(NamedTuple):
    """A file's table, and the name of its sheet. The name is empty if it has none, or came from several."""

    table: CellTable
    sheet: str


class _TableKey(NamedTuple):
    """All that a cached table depends on.

    `chosen_for` is the year and the place that its sheet was chosen for, or None if it serves any.
    """

    cells: Hashable
    layout: str
    allows_totals: bool
    chosen_for: tuple[int | None, str] | None


def _cells_key(path: File, keys: TableFile, purpose: Purpose) -> Hashable:
    """Return a value that is equal for readings that start from the same cells."""
    return path, purpose.human, keys.model_dump_json(include=_KEYS_THAT_CHANGE_CELLS)


def _layout_key(keys: TableFile) -> str:
    """Return, as text, the user's keys that may change how a table is found among its cells."""
    return keys.model_dump_json(include={"columns", "labels"})


def _sheets_chosen_for(sheets: Sequence[str], purpose: Purpose) -> tuple[int | None, str] | None:
    """Return the year and the place that these sheets may have been chosen for, since they then serve no other."""
    for_year = any((date := parse_date(sheet)) and date.year >= FIRST_YEAR for sheet in sheets)
    for_place = any(sheet and caseless(purpose.name) in spellings(sheet) for sheet in sheets)
    return (purpose.year, purpose.name) if for_year or for_place else None


class TableCache:
    """Reads table files, and keeps the tables of the last few in memory.

    Its methods take the file, the `keys` that the scenario gives for it, and the purpose of reading it.
    """

    def __init__(self) -> None:
        self._tables: dict[_TableKey, _TableAndSheet] = {}

    def cached_by_layout(self, path: File, keys: TableFile, purpose: Purpose) -> dict[str, _TableAndSheet]:
        """Return the tables already found in this file's cells, by the `columns` and `labels` that found each."""
        cells = _cells_key(path, keys, purpose)
        return {
            key.layout: cached
            for key, cached in self._tables.items()
            if key.cells == cells
            and (purpose.totals or not key.allows_totals)
            and key.chosen_for in (None, (purpose.year, purpose.name))
        }

    def table(self, path: File, keys: TableFile, purpose: Purpose) -> _TableAndSheet:
        """Return the file's table of cells, and the name of its sheet."""
        layout = _layout_key(keys)
        if cached := self.cached_by_layout(path, keys, purpose).get(layout):
            return cached
        table, sheet = find_table(path, keys, purpose)
        key = _TableKey(
            _cells_key(path, keys, purpose), layout, purpose.totals, _sheets_chosen_for(table.sheets, purpose)
        )
        self._tables = dict(list(self._tables.items())[-_EARLIER_TABLES_KEPT:])
        self._tables[key] = _TableAndSheet(table, sheet)
        return self._tables[key]

    def reader(self, path: File, keys: TableFile, purpose: Purpose) -> tuple[TableReader, str]:
        """Return a reader of the file's table, and the text that its errors should begin with: the file and sheet."""
        if keys.year is not None:
            purpose = replace(purpose, year=keys.year)
        table, sheet = self.table(path, keys, purpose)
        origin = f"{path}, sheet {sheet}" if sheet else str(path)
        with located(origin):
            if not purpose.human:
                table = with_stages_numbered(table)
            return TableReader(table, keys, purpose, path.name, sheet), origin

    def read(self, path: File, keys: TableFile, purpose: Purpose) -> LongTable:
        """Return the file's figures in long form, still with their totals and unknown ages."""
        reader, origin = self.reader(path, keys, purpose)
        try:
            return reader.read(origin)
        except InputError as error:
            encoding_is_assumed = any(note.code == "encoding_assumed" for note in reader.table.notes)
            if encoding_is_assumed and not error.problems[0].isascii():
                error.otherwise += " It was read as Windows-1252: if its words look wrong, give its `encoding`."
            raise error.at(origin) from None


class SampledTableCache(TableCache):
    """Reads only a few places and years of each large table, and the same places in every file.

    - `whole_tables` reads and caches the whole tables.
    - `other_names` gives the names and codes that a place may have in a file.
    - `alone` is true if there is only one file. Only then, with no year wanted, are just the last few years read, since
      other files may have none of them.
    """

    def __init__(self, whole_tables: TableCache, other_names: Callable[[str], Iterable[str]], alone: bool) -> None:
        super().__init__()
        self._whole_tables = whole_tables
        self._other_names = other_names
        self._is_only_file = alone
        self._places_of_first_file: set[str] = set()
        self._samples: dict[Hashable, _TableAndSheet] = {}
        self._shortened_grids: dict[Hashable, Grid | None] = {}

    @override
    def table(self, path: File, keys: TableFile, purpose: Purpose) -> _TableAndSheet:
        key = (_cells_key(path, keys, purpose), _layout_key(keys), repr(keys.where), purpose)
        if key not in self._samples:
            table, sheet = self._table_to_sample(path, keys, purpose)
            self._samples[key] = _TableAndSheet(self._sample(table, keys, purpose), sheet)
        return self._samples[key]

    def _rows_of_sampled_places(self, table: CellTable, keys: TableFile, purpose: Purpose) -> Array:
        names = self._other_names(purpose.name) if purpose.name else self._places_of_first_file
        chosen_labels = (label for labels in keys.where.values() for label in labels)
        wanted = {fold(name) for name in (*names, *chosen_labels)}
        rows, labels = sample_places(table, wanted, one_place=bool(purpose.name))
        self._places_of_first_file = self._places_of_first_file or labels
        return rows

    def _table_in_sampled_lines(
        self, large: CellTable, path: File, keys: TableFile, purpose: Purpose
    ) -> CellTable | None:
        """Return the table that these keys find among the sampled lines of a `large` one. A cube gives None."""
        rows = self._rows_of_sampled_places(large, keys, purpose)
        dropped_lines = np.setdiff1d(large.lines, large.lines[rows])
        key = (_cells_key(path, keys, purpose), purpose, dropped_lines.tobytes())
        if key not in self._shortened_grids:
            self._shortened_grids[key] = sheet_without_lines(path, keys, purpose, set(dropped_lines.tolist()))
        grid = self._shortened_grids[key]
        return find_table_in_grid(grid, keys, purpose, path.name) if grid else None

    def _table_to_sample(self, path: File, keys: TableFile, purpose: Purpose) -> _TableAndSheet:
        """Return the file's table. If other keys have shown it to be large, search only its sampled lines again."""
        cached = self._whole_tables.cached_by_layout(path, keys, purpose)
        if cached and _layout_key(keys) not in cached:
            earlier = next(iter(cached.values()))
            if len(earlier.table) > LARGE_TABLE_ROWS:
                with located(path):
                    table = self._table_in_sampled_lines(earlier.table, path, keys, purpose)
                if table is not None:
                    return _TableAndSheet(table, earlier.sheet)
        return self._whole_tables.table(path, keys, purpose)

    def _sample(self, table: CellTable, keys: TableFile, purpose: Purpose) -> CellTable:
        """Return a few places and years of a large table, or the whole of a small one."""
        if len(table) <= LARGE_TABLE_ROWS:
            return table
        rows = self._rows_of_sampled_places(table, keys, purpose)
        user_chooses_years = any(parse_date(label) for labels in keys.where.values() for label in labels)
        if (purpose.year or self._is_only_file) and not user_chooses_years:
            rows = rows & sample_years(table, purpose.year)
        return table.keeping(rows, "") if rows.any() else table
