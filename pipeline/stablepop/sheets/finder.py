"""Reading a table by age into long form, with a record of what was read as what."""

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, listing, located
from stablepop.names import caseless, did_you_mean, fold
from stablepop.notes import Note, note
from stablepop.scenario.populations import TableFile
from stablepop.sheets.cells import Cell, Grid, grid_of, search, text_of
from stablepop.sheets.headers import NAMES, Header, read_header
from stablepop.sheets.labels import age_label, age_start, sex_label, sex_mentioned, year_label
from stablepop.sheets.layout import Layout, find_layout
from stablepop.sheets.long_table import Columns, Found, rows_of, stacked
from stablepop.sheets.meanings import LABELS, decide
from stablepop.sheets.numbers import Numbers, is_missing, is_number
from stablepop.sheets.units import divisor

_NO_TABLE = (
    "no header such as Age has ages and numbers under it. If the ages have another header, add `columns: {age: "
    "HEADER}`."
)


def _or_above(above: str, text: str) -> str:
    return text or above


def _of_daughters(header: Header, name: str) -> bool:
    """Maternity, m(x), counts daughters."""
    return name == "fertility" and ("daughters" in fold(header.text) or (header.symbol == "m" and header.name is None))


def _without_repeats(long: Columns) -> Columns:
    """A row may come again only with the same values."""
    where = long.pop("where")
    identities = zip(
        *(long[name].tolist() for name in ("population", "year", "sex", "age") if name in long), strict=True
    )
    first: dict[tuple[object, ...], int] = {}
    earlier = np.array([first.setdefault(identity, row) for row, identity in enumerate(identities)], int)
    if len(first) == len(earlier):
        return long
    differs = np.zeros(len(earlier), bool)
    for column in long.values():
        differs |= (column != column[earlier]) & ((column == column) | (column[earlier] == column[earlier]))
    if differs.any():
        row = differs.argmax()
        raise InputError(
            f"{where[row]}: age {long['age'][row]:g} comes again with other values. Keep one row, or add a sex, year "
            "or population column."
        )
    return rows_of(long, list(first.values()))


class Reader:
    def __init__(self, layout: Layout, file: TableFile, model: str, name: str) -> None:
        self.layout, self.file, self.name = layout, file, name
        self.places = [layout.grid.where(row) for row in layout.rows]
        cells = (cell for row in layout.rows for cell in row.cells)
        self.numbers = Numbers(cells, layout.grid.delimiter, file.decimal)
        self._read: dict[int, Array] = {}
        self.human = model == "human"
        self.meanings = self._decide() | {layout.age: "age"}

    def _decide(self) -> dict[int, str]:
        title = f"{self.layout.title} {Path(self.name).stem}" if self.name else None
        chosen: dict[str, Sequence[str]] = {str(key): texts for key, texts in self.file.columns.items()}
        return decide(self.layout.headers, self._sample, self.human, chosen, title)

    def _cells(self, column: int) -> list[Cell]:
        return [row[column] for row in self.layout.rows]

    def column(self, column: int) -> Array:
        if column not in self._read:
            numbers = self.numbers.column(self._cells(column), self.places, self.layout.headers[column].text)
            self._read[column] = np.array(numbers, float)
        return self._read[column]

    def _sample(self, column: int) -> Array:
        filled = [cell for cell in self._cells(column) if not is_missing(cell)]
        if column == self.layout.age or read_header(self.layout.headers[column].parts).name == "age":
            return np.array([age_start(cell) for cell in filled])
        if 2 * sum(map(is_number, filled)) <= len(filled):
            return np.array([])
        return self.column(column)[~np.isnan(self.column(column))]

    def _labels(self, name: str, column: int) -> list[Any]:
        """A column of names, where a blank repeats the one above, as under merged cells."""
        written = [text_of(cell) for cell in self._cells(column)]
        texts: list[str] = list(accumulate(written, _or_above))
        if name == "sex" and set(map(fold, texts)) == {"m"} and fold(self.layout.headers[column].text) == "sexo":
            raise InputError("M under 'Sexo' could be masculino, or mulher and mujer. Write the word in full.")
        letters = {"h": "male", "m": "female"} if "h" in map(fold, texts) else {"m": "male", "f": "female"}
        spelt = {
            caseless(text): text for text in reversed(texts)
        }  # as first written, whatever the case or accents later
        readers = {
            "population": lambda text: spelt[caseless(text)] or None,
            "sex": lambda text: sex_label(text) or {**letters, "t": "both", "b": "both"}.get(fold(text)),
            "year": year_label,
            "code": lambda text: int(text) if text.isascii() and text.isdigit() and len(text) < 10 else -1,
        }
        read = {text: readers[name](text) for text in set(texts)}
        for text, place in zip(texts, self.places, strict=True):
            if read[text] is None:
                example = {"sex": "female, male or both", "year": "a year such as 2020"}.get(name, "a name")
                raise InputError(
                    f"{place}: '{text:.40}' under '{self.layout.headers[column].text}' is no {name}. Write {example}."
                )
        return [read[text] for text in texts]

    def _divisor(self, name: str, column: int) -> float:
        per = {str(key): value for key, value in self.file.per.items()}
        return divisor(name, self.layout.headers[column], self._cells(column), self.layout, per)

    def _of_both_sexes(self, values: dict[int, str]) -> dict[int, str]:
        """People's births are of both sexes. Girls and boys add up, and one sex alone needs the user's word."""
        headers = self.layout.headers
        births = {headers[column].sex or "both": column for column, name in values.items() if name == "births"}
        kept = {
            column: name
            for column, name in values.items()
            if name != "births" or "both" not in births or column == births["both"]
        }
        for column, name in kept.items():
            one_sex = (name == "births" and len(births) == 1 and "both" not in births) or _of_daughters(
                headers[column], name
            )
            if one_sex and name not in self.file.per and name not in self.file.columns:
                raise InputError(
                    f"'{headers[column].text}' seems to count children of one sex, and people's fertility counts "
                    f"both. If it is girls, add `per: {{{name}: 0.488}}`; if it is all births, `per: {{{name}: 1}}`."
                )
        return kept

    def _keys(self) -> Columns:
        """With each row's `where` in the file, and whether it is `old`: superseded by another of the same year."""
        ages = np.array([age_label(cell) or (math.nan, math.nan) for cell in self._cells(self.layout.age)], float)
        keys = {
            "where": np.array(self.places, object),
            "old": np.zeros(len(ages), bool),
            "sex": np.array(self.layout.sections, object),
            "age": ages[:, 0],
            "end": ages[:, 1],
        }
        for column, name in self.meanings.items():
            if name == "year":
                years, old = zip(*self._labels(name, column), strict=True)
                if len(set(years)) < len(years) or self.human:  # a cohort's table has a new year in every row
                    keys |= {"year": np.array(years, object), "old": np.array(old)}
            elif name in LABELS[1:]:
                keys[name] = np.array([None if each == -1 else each for each in self._labels(name, column)], object)
        return keys

    def _long(self, values: Mapping[int, str], divisors: Mapping[int, float]) -> Columns:
        keys = self._keys()
        by_sex: dict[str | None, Columns] = {}
        for column, name in values.items():
            own = by_sex.setdefault(None if self.human and name == "births" else self.layout.headers[column].sex, {})
            own[name] = own.get(name, 0) + self.column(column) / divisors[column]
        size = len(self.places)
        long = stacked(
            [keys | own | ({"sex": np.full(size, sex, object)} if sex else {}) for sex, own in by_sex.items()]
        )
        old = long.pop("old")
        return _without_repeats(rows_of(long, ~old) if old.any() else long)

    def _of_sex(self, columns: Columns, notes: list[Note]) -> Columns:
        sexes = set(columns["sex"].tolist())
        stated = sexes - {None}
        wanted: str | None = self.file.sex
        if wanted and stated - {"both"} and wanted not in stated:
            raise InputError(
                f"has figures for {listing(sorted(stated))}, not for `sex: {wanted}`. Change or remove that key."
            )
        if stated <= {"both"} and not wanted and None in sexes and self.name:
            wanted = sex_mentioned(self.layout.title) or sex_mentioned(
                f"{self.layout.grid.sheet} {Path(self.name).stem}"
            )
            notes += [note(f"sex_from_title_{wanted}", file=self.name)] if wanted else []
        if not wanted:
            return columns
        if stated - {"both"}:
            columns = rows_of(columns, np.array([sex in (None, wanted) for sex in columns["sex"]]))
        return columns | {"sex": np.full(len(columns["sex"]), wanted, object)}

    def found(self, origin: str) -> Found:
        headers = self.layout.headers
        # "Deaths per 1,000" is a rate.
        values = {
            column: "death_rate"
            if name == "deaths" and headers[column].per > 1 and "survivors" not in self.meanings.values()
            else name
            for column, name in sorted(self.meanings.items())
            if name not in LABELS
        }
        values = self._of_both_sexes(values) if self.human else values
        unused = [
            header.text or f"#{column + 1}"
            for column, header in enumerate(headers)
            if column not in values and self.meanings.get(column) not in LABELS and any(self._cells(column))
        ]
        if not values:
            raise InputError(
                f"none of the columns {listing(unused)} is known. Name them, like `columns: "
                f"{{survivors: {unused[0] if unused else 'HEADER'}}}`."
            )
        divisors = {column: self._divisor(name, column) for column, name in values.items()}
        read = [
            f"{headers[column].text} → {name}" + (f" (× {1 / per:g})" if (per := divisors[column]) != 1 else "")
            for column, name in values.items()
        ]
        notes = [note("columns_read", file=self.name, columns="; ".join(read))] if self.name else []
        notes += [note("columns_unused", file=self.name, columns="; ".join(unused))] if unused else []
        notes += [note("unknown_age", file=self.name)] if self.layout.unknown_age else []
        columns = self._of_sex(self._long(values, divisors), notes)
        if not columns["age"].size:
            raise InputError("has no rows to read. Check the file.")
        unit = headers[self.layout.age].time_unit
        if self.human and unit not in (None, "year"):
            raise InputError(f"its ages are in {unit}s, and people's must be in years. Convert them.")
        return Found(origin, columns, tuple(dict.fromkeys(values.values())), tuple(notes), self.layout.title, unit)


def read_table(path: Path, file: TableFile, model: str) -> Found:
    with located(path):
        layout = search(path, file.sheet, lambda grid: find_layout(grid, file.columns.get("age", [])), _NO_TABLE)
    origin = f"{path}, sheet {layout.grid.sheet}" if layout.grid.sheet else str(path)
    with located(origin):
        return Reader(layout, file, model, path.name).found(origin)


def grid_of_columns(columns: Mapping[str, Sequence[Any]]) -> Grid:
    lengths = {name: len(values) for name, values in columns.items()}
    if len(set(lengths.values())) > 1:
        sizes = listing(f"{name} has {length}" for name, length in lengths.items())
        raise InputError(f"the columns differ in length: {sizes}. Write null for a blank, and decimals with a point.")
    return grid_of(enumerate([list(columns), *zip(*columns.values(), strict=True)]))


def inline_table(columns: Mapping[str, Sequence[Any]], file: TableFile, model: str, origin: str) -> Found:
    """Columns typed in a scenario. Unlike a file's, every one must be known."""
    with located(origin):
        layout = find_layout(grid_of_columns(columns), file.columns.get("age", []))
        if layout is None:
            raise InputError("needs `age` and a column of numbers, like {age: [0, 1, 2], survivors: [100, 40, 5]}.")
        reader = Reader(layout, file, model, "")
        for column, header in enumerate(layout.headers):
            if column not in reader.meanings and not (header.name or header.symbol):
                hint = did_you_mean(header.text, [name for name in NAMES.values() if "_or_" not in name])
                raise InputError(f"unknown column '{header.text}'.{hint} Rename or remove it.")
        return reader.found(origin)
