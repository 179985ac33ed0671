"""Many stage matrices from a table with a row for each entry."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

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

_HEADERS = {
    "population": ("population", "name", "species", "site", "populacao", "especie"),
    "from": ("from", "from_stage", "from_class", "de"),
    "to": ("to", "to_stage", "to_class", "para"),
    "value": ("value", "valor"),
    "year": ("year", "ano"),
    "part": ("part", "parte"),
}
_WORDS = {
    "survival": "survival u matu sobrevivencia",
    "fertility": "fertility f matf fecundity fecundidade",
    "clonal": "clonal c matc",
    "matrix": "matrix a mata whole matriz",
}
_PARTS = {word: part for part, words in _WORDS.items() for word in words.split()} | {"": "matrix"}
_NO_TABLE = "it needs the columns population, from, to and value. Name those that are headed otherwise in `columns`."
_TITLE_ROWS = 20
PARTS_ROUNDING = 0.0051  # by which published parts may miss their whole


@dataclass
class ListedMatrix:
    """One matrix of a file. One with a `problem` may have no `parts`.

    Those of one `series` are the years of a population of that name, among which each goes by its `label`. A
    year that is chained from `seasons` has those in the order lived, and no `parts` of its own.
    """

    name: str
    year: int | None
    series: str | None
    label: str
    stages: list[str] = field(default_factory=list)
    parts: dict[str, Array] = field(default_factory=dict)
    step: float = 1
    problem: str = ""
    notes: list[Note] = field(default_factory=list)
    seasons: dict[str, ListedMatrix] = field(default_factory=dict)
    sex: str = ""


def year_of(text: str) -> int | None:
    """Return the year that a cell gives, if it gives one. Programs write 2021 as 2021.0 in a column with blanks."""
    match = re.fullmatch(r"(\d{1,4})(?:[.,]0+)?", text)
    return int(match[1]) if match else None


def _columns(records: Records, keys: ManyMatrices, name: str) -> list[int]:
    if stated := keys.columns.get(name):  # type: ignore[call-overload]
        return [records.column(header) for header in stated]
    return [] if (found := records.find(*_HEADERS[name])) is None else [found]


def _find(keys: ManyMatrices, grid: Grid | Cube) -> Records | None:
    if isinstance(grid, Cube):
        return None
    for index, row in enumerate(grid.rows[:_TITLE_ROWS]):
        records = Records(grid, row, grid.rows[index + 1 :])
        ends = (keys.columns.get(name) or _HEADERS[name] for name in ("from", "to"))
        if all(records.find(*headers) is not None for headers in ends):
            return records
    return None


def _in_order(ends: Sequence[tuple[str, str]], stated: list[str] | None) -> list[str]:
    """Of (from, to) pairs: as stated, or by number, or as they come in the column that the rows are sorted by."""
    columns = sorted(zip(*ends, strict=True), key=lambda own: sum(one != other for one, other in pairwise(own)))
    found = list({caseless(name): name for name in dict.fromkeys((*columns[0], *columns[1]))}.values())
    if stated:
        if unknown := [name for name in found if caseless(name) not in set(map(caseless, stated))]:
            raise InputError(f"has the stage '{unknown[0]}', which `stages` lacks. Add it there.")
        return [name for name in stated if caseless(name) in set(map(caseless, found))]
    if len(found) > limits.STAGES:
        raise InputError(f"has {len(found):,} stages; the limit is {limits.STAGES}. Merge stages.")
    return sorted(found, key=float) if all(name.replace(".", "", 1).isdecimal() for name in found) else found


def _one_sided(ends: Sequence[tuple[str, str]], stages: list[str]) -> list[Note]:
    """A misspelt stage would pass for one more, since entries that have no row are 0."""
    left, entered = (set(map(caseless, column)) for column in zip(*ends, strict=True))
    odd = [name for name in stages if caseless(name) not in left & entered]
    return [note("stage_one_sided", stages=listing(odd))] if odd else []


class _Table:
    def __init__(self, records: Records, keys: ManyMatrices) -> None:
        self.grid, self.keys, self.rows = records.grid, keys, records.where(keys.where)
        self.columns = {name: _columns(records, keys, name) for name in _HEADERS}
        if not self.columns["value"]:
            raise InputError(_NO_TABLE)
        self.numbers = Numbers([row[self.columns["value"][0]] for row in self.rows], self.grid.delimiter, keys.decimal)

    def text(self, row: Row, name: str) -> str:
        return ", ".join(filter(None, (text_of(row[column]) for column in self.columns[name])))

    def _parts(self, rows: list[Row], stages: list[str]) -> dict[str, Array]:
        places = [self.grid.where(row.line) for row in rows]
        index = {caseless(name): i for i, name in enumerate(stages)}
        values = self.numbers.column([row[self.columns["value"][0]] for row in rows], places.__getitem__, "value")
        parts: dict[str, Array] = {}
        for row, place, value in zip(rows, places, values, strict=True):
            to, origin, word = (self.text(row, name) for name in ("to", "from", "part"))
            if (part := _PARTS.get(fold(word))) is None:
                raise InputError(f"{place}: '{word}' is no part. Use {listing(_WORDS)}.")
            if math.isnan(value):
                raise InputError(f"{place}: the entry from {origin} to {to} is missing. Write its value, or 0.")
            entries = parts.setdefault(part, np.full((len(stages),) * 2, np.nan))
            at = index[caseless(to)], index[caseless(origin)]
            if not math.isnan(entries[at]):
                raise InputError(
                    f"{place}: the entry from {origin} to {to} is given twice. Keep one, choose in `where`, or name "
                    "the column that tells them apart in `columns: {population: [...]}`."
                )
            entries[at] = value
        return {part: np.nan_to_num(entries) for part, entries in parts.items()}

    def matrices(self, name: str, rows: list[Row]) -> list[ListedMatrix]:
        """Of one population, whose years all have its stages. An entry that has no row is 0."""
        by_year: dict[str, list[Row]] = {}
        for row in rows:
            label = self.text(row, "year")
            year = year_of(label)
            by_year.setdefault(label if year is None else str(year), []).append(row)
        ends, found = [(self.text(row, "from"), self.text(row, "to")) for row in rows], []
        for label, own in by_year.items():
            year = year_of(label)
            title = f"{name}, {label}" if label and year is None else name
            found.append(listed := ListedMatrix(title, year, name, label))
            try:
                if blank := next((row for row, pair in zip(rows, ends, strict=True) if not all(pair)), None):
                    raise InputError(f"{self.grid.where(blank.line)}: `from` or `to` is blank. Name the stage.")
                listed.stages = _in_order(ends, self.keys.stages)
                listed.parts = self._parts(own, listed.stages)
                listed.notes += _one_sided(ends, listed.stages)
            except InputError as error:
                listed.problem = error.problems[0] + " Give `decimal`." * bool(error.mends)
        return found


def long_matrices(file: File, keys: ManyMatrices) -> tuple[list[ListedMatrix], list[Note]]:
    opened = search(file, keys, [partial(_find, keys)], _NO_TABLE)
    table = _Table(opened.found[0], keys)
    by_name: dict[str, list[Row]] = {}
    spellings: dict[str, str] = {}
    for row in table.rows:
        name = table.text(row, "population") if table.columns["population"] else file.name.split(".")[0]
        if not name:
            raise InputError(f"{table.grid.where(row.line)}: the population is blank. Name it in every row.")
        name = spellings.setdefault(caseless(unicodedata.normalize("NFKC", name)).rstrip("."), name)
        by_name.setdefault(name, []).append(row)
    return [each for name, rows in by_name.items() for each in table.matrices(name, rows)], list(opened.notes)
