"""Reading many stage matrices from a long table, which has one row for each entry: population, from, to and value."""

import math
import unicodedata
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from stablepop import limits
from stablepop.demography.arrays import Array
from stablepop.errors import InputError, listing
from stablepop.names import caseless, fold
from stablepop.notes import Note, note
from stablepop.scenario.document import File
from stablepop.scenario.matrices import ManyMatrices
from stablepop.sheets.cells import Grid, Row, text_of
from stablepop.sheets.cubes import Cube
from stablepop.sheets.numbers import Numbers
from stablepop.sheets.opening import search
from stablepop.sheets.records import Records
from stablepop.sources.formats.listed_matrix import ListedMatrix, year_of

_HEADERS_BY_ROLE = {
    "population": ("population", "name", "species", "site", "populacao", "especie"),
    "from": ("from", "from_stage", "from_class", "de"),
    "to": ("to", "to_stage", "to_class", "para"),
    "value": ("value", "valor"),
    "year": ("year", "ano"),
    "part": ("part", "parte"),
}
_WORDS_BY_PART = {
    "survival": ("survival", "u", "matu", "sobrevivencia"),
    "fertility": ("fertility", "f", "matf", "fecundity", "fecundidade"),
    "clonal": ("clonal", "c", "matc"),
    "matrix": ("matrix", "a", "mata", "whole", "matriz", ""),
}
_PART_BY_WORD = {word: part for part, words in _WORDS_BY_PART.items() for word in words}
_COLUMNS_NEEDED = (
    "it needs the columns population, from, to and value. Name those that are headed otherwise in `columns`."
)
_ROWS_SEARCHED_FOR_HEADER = 20


def _find_records(entry: ManyMatrices, sheet: Grid | Cube) -> Records | None:
    """Return the rows under the first header that has both `from` and `to`, or None if the sheet has no such header."""
    if isinstance(sheet, Cube):
        return None
    from_headers = entry.columns.get("from") or _HEADERS_BY_ROLE["from"]
    to_headers = entry.columns.get("to") or _HEADERS_BY_ROLE["to"]
    for index, row in enumerate(sheet.rows[:_ROWS_SEARCHED_FOR_HEADER]):
        records = Records(sheet, row, sheet.rows[index + 1 :])
        if records.find(*from_headers) is not None and records.find(*to_headers) is not None:
            return records
    return None


def _columns_for(role: str, records: Records, entry: ManyMatrices) -> list[int]:
    """Return the columns that the scenario names for a role, or else the one with a usual header, or else none."""
    if stated_headers := entry.columns.get(role):  # type: ignore[call-overload]
        return [records.column(header) for header in stated_headers]
    column = records.find(*_HEADERS_BY_ROLE[role])
    return [] if column is None else [column]


def _changes_down(column: Sequence[str]) -> int:
    """Return how often a cell differs from the one above it, which is seldom in a column that rows are sorted by."""
    return sum(above != below for above, below in pairwise(column))


def _ordered_stages(from_stages: list[str], to_stages: list[str], stated_stages: list[str] | None) -> list[str]:
    """Return the distinct stages of one population's rows.

    They are in the scenario's order, or else by number, or else as they come in the column that the rows are sorted by.
    """
    sorted_column, other_column = sorted([from_stages, to_stages], key=_changes_down)
    spellings = {caseless(name): name for name in dict.fromkeys([*sorted_column, *other_column])}
    stages = list(spellings.values())
    if stated_stages:
        allowed = set(map(caseless, stated_stages))
        for name in stages:
            if caseless(name) not in allowed:
                raise InputError(f"has the stage '{name}', which `stages` lacks. Add it there.")
        return [name for name in stated_stages if caseless(name) in spellings]
    if len(stages) > limits.STAGES:
        raise InputError(f"has {len(stages):,} stages; the limit is {limits.STAGES}. Merge stages.")
    if all(name.replace(".", "", 1).isdecimal() for name in stages):
        return sorted(stages, key=float)
    return stages


def _one_sided_stage_notes(from_stages: list[str], to_stages: list[str], stages: list[str]) -> list[Note]:
    """Warn of stages that are never left or never entered. A misspelt stage would otherwise pass for one more."""
    on_both_sides = set(map(caseless, from_stages)) & set(map(caseless, to_stages))
    one_sided = [name for name in stages if caseless(name) not in on_both_sides]
    return [note("stage_one_sided", stages=listing(one_sided))] if one_sided else []


class _EntryTable:
    """The rows of a long table that `where` chooses, and the columns that play each role, such as "from"."""

    def __init__(self, records: Records, entry: ManyMatrices) -> None:
        self.grid = records.grid
        self.stated_stages = entry.stages
        self.rows = records.where(entry.where)
        self.columns = {role: _columns_for(role, records, entry) for role in _HEADERS_BY_ROLE}
        if not self.columns["value"]:
            raise InputError(_COLUMNS_NEEDED)
        self.numbers = Numbers(self._value_cells(self.rows), self.grid.delimiter, entry.decimal)

    def _value_cells(self, rows: list[Row]) -> list[Any]:
        return [row[self.columns["value"][0]] for row in rows]

    def text(self, row: Row, role: str) -> str:
        """Return a row's text for a role. If several columns play it, their texts are joined by commas."""
        return ", ".join(filter(None, (text_of(row[column]) for column in self.columns[role])))

    def _parts(self, rows: list[Row], stages: list[str]) -> dict[str, Array]:
        """Return the (to stage, from stage) parts of one matrix. An entry that has no row is 0."""
        places = [self.grid.where(row.line) for row in rows]
        position_of = {caseless(name): position for position, name in enumerate(stages)}
        values = self.numbers.column(self._value_cells(rows), places.__getitem__, "value")
        parts: dict[str, Array] = {}
        for row, place, value in zip(rows, places, values, strict=True):
            from_stage = self.text(row, "from")
            to_stage = self.text(row, "to")
            part_word = self.text(row, "part")
            part = _PART_BY_WORD.get(fold(part_word))
            if part is None:
                raise InputError(f"{place}: '{part_word}' is no part. Use {listing(_WORDS_BY_PART)}.")
            if math.isnan(value):
                raise InputError(
                    f"{place}: the entry from {from_stage} to {to_stage} is missing. Write its value, or 0."
                )
            entries = parts.setdefault(part, np.full((len(stages), len(stages)), np.nan))
            cell = (position_of[caseless(to_stage)], position_of[caseless(from_stage)])
            if not math.isnan(entries[cell]):
                raise InputError(
                    f"{place}: the entry from {from_stage} to {to_stage} is given twice. Keep one, choose in `where`, "
                    "or name the column that tells them apart in `columns: {population: [...]}`."
                )
            entries[cell] = value
        return {part: np.nan_to_num(entries) for part, entries in parts.items()}

    def _rows_by_year(self, rows: list[Row]) -> dict[str, list[Row]]:
        """Group rows by the label of their year, taking 2021.0 and 2021 for the same."""
        rows_by_year: dict[str, list[Row]] = {}
        for row in rows:
            label = self.text(row, "year")
            year = year_of(label)
            rows_by_year.setdefault(label if year is None else str(year), []).append(row)
        return rows_by_year

    def matrices(self, population: str, rows: list[Row]) -> list[ListedMatrix]:
        """Return a matrix for each year in one population's rows. Each has the stages of all those years."""
        from_stages = [self.text(row, "from") for row in rows]
        to_stages = [self.text(row, "to") for row in rows]
        blank_rows = [row for row, *stages in zip(rows, from_stages, to_stages, strict=True) if not all(stages)]
        matrices = []
        for label, year_rows in self._rows_by_year(rows).items():
            year = year_of(label)
            name = f"{population}, {label}" if label and year is None else population
            matrix = ListedMatrix(name, year, series=population, year_label=label)
            try:
                if blank_rows:
                    raise InputError(f"{self.grid.where(blank_rows[0].line)}: `from` or `to` is blank. Name the stage.")
                matrix.stages = _ordered_stages(from_stages, to_stages, self.stated_stages)
                matrix.parts = self._parts(year_rows, matrix.stages)
                matrix.notes += _one_sided_stage_notes(from_stages, to_stages, matrix.stages)
            except InputError as error:
                matrix.problem = error.problems[0]
                if error.suggested_fixes:  # only an unclear decimal mark has suggested fixes here
                    matrix.problem += " Give `decimal`."
            matrices.append(matrix)
        return matrices


def long_matrices(file: File, entry: ManyMatrices) -> tuple[list[ListedMatrix], list[Note]]:
    """Return the matrices in a long table, population by population, and the notes from opening its file.

    A table without a column of populations holds one, which is named after the file.
    """
    opened = search(file, entry, [partial(_find_records, entry)], _COLUMNS_NEEDED)
    table = _EntryTable(opened.tables[0], entry)
    rows_by_population: dict[str, list[Row]] = {}
    first_spellings: dict[str, str] = {}
    for row in table.rows:
        name = table.text(row, "population") if table.columns["population"] else file.name.split(".")[0]
        if not name:
            raise InputError(f"{table.grid.where(row.line)}: the population is blank. Name it in every row.")
        normal_name = caseless(unicodedata.normalize("NFKC", name)).rstrip(".")
        rows_by_population.setdefault(first_spellings.setdefault(normal_name, name), []).append(row)
    matrices = []
    for population, rows in rows_by_population.items():
        matrices += table.matrices(population, rows)
    return matrices, list(opened.notes)
