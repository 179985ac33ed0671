"""A table in long form: a row for each age, sex, year and population."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from stablepop.demography.arrays import Array
from stablepop.notes import Note

Columns = dict[str, Array]  # numbers are floats, NaN where blank; labels are objects, None where blank
_LABEL_TYPES = {"sex": pl.String, "population": pl.String, "year": pl.Int64}


def rows_of(columns: Columns, rows: Array | list[int]) -> Columns:
    return {name: column[rows] for name, column in columns.items()}


def any_filled(columns: Columns, names: Sequence[str]) -> Array:
    """For each row, whether one of these columns has a figure."""
    return np.any([~np.isnan(columns[name]) for name in names], axis=0)


def whose_row(columns: Columns, row: int) -> tuple[str | None, int | None]:
    """Its population and year, or None for a column that the table lacks."""
    place, year = (columns[name][row] if name in columns else None for name in ("population", "year"))
    return place, year


def stacked(parts: Sequence[Columns]) -> Columns:
    """The parts' rows in turn. A column of numbers that a part lacks is blank there."""
    if len(parts) == 1:
        return parts[0]
    names = dict.fromkeys(name for part in parts for name in part)
    return {
        name: np.concatenate([part[name] if name in part else np.full(len(part["age"]), np.nan) for part in parts])
        for name in names
    }


def as_frame(columns: Columns) -> pl.DataFrame:
    return pl.DataFrame(
        pl.Series(name, column.tolist(), _LABEL_TYPES[name])
        if name in _LABEL_TYPES
        else pl.Series(name, column, nan_to_null=True)
        for name, column in columns.items()
    )


def numbered(columns: Columns, names: Sequence[str]) -> Array:
    """For each row, a number that is equal where those of these columns that the table has are."""
    index: dict[object, int] = {}
    given = [columns[name].tolist() for name in names if name in columns]
    if not given:
        return np.zeros(len(columns["age"]), int)
    return np.array([index.setdefault(key, len(index)) for key in zip(*given, strict=True)], int)


@dataclass(frozen=True)
class Found:
    """`columns` has sex (None if not stated), age, end, the `values`, and any of population and year.

    They are arrays, since a scenario may hold thousands of small tables, and each query on a frame takes a while.
    Until it is `accounted` for, an age may be one of the kinds that stand for none, and groups may overlap.

    `codes` has each place's code as written, and `stages` the name of each row of a table of stages. `year` is one
    that only a title gives. `aside` counts the file's other numbers by the reason for which they are not used.
    `totals` are births or deaths with no ages, by population, year and name. `periods` has the length in years of each
    period that is not one year, by its first. `place_header` heads the column of places. `refused` has the populations
    and years in which the file contradicts itself. `units` has what each of the values was divided by.
    """

    origin: str
    columns: Columns
    values: tuple[str, ...]
    notes: tuple[Note, ...]
    title: str
    unit: str | None
    name: str = ""
    year: int | None = None
    publisher: str = ""
    unfolded: bool = False
    yearly: bool = False  # its survival is headed as annual
    codes: Mapping[str, str] = field(default_factory=dict)
    stages: tuple[str, ...] = ()
    aside: Counter[str] = field(default_factory=Counter)
    totals: Mapping[tuple[str | None, int | None, str], float] = field(default_factory=dict)
    remarks: Mapping[tuple[str | None, int | None], Sequence[Note]] = field(default_factory=dict)
    periods: Mapping[int, float] = field(default_factory=dict)
    place_header: str = ""
    units: Mapping[str, float] = field(default_factory=dict)
    refused: Mapping[tuple[str | None, int | None], str] = field(default_factory=dict)

    @property
    def frame(self) -> pl.DataFrame:
        return as_frame(self.columns)

    @property
    def form(self) -> Hashable:
        """Equal for tables of one population that differ only in their numbers."""
        blanks = [np.isnan(self.columns[name]).tobytes() for name in self.values]
        ages = [self.columns[name].tobytes() for name in ("age", "end")]
        return self.values, tuple(self.columns["sex"].tolist()), *ages, *blanks

    @property
    def figures(self) -> int:
        return sum(int((~np.isnan(self.columns[name])).sum()) for name in self.values)

    def distinct(self, name: str) -> list[Any]:
        return list(dict.fromkeys(self.columns[name].tolist())) if name in self.columns else []

    def keeping(self, kept: Array, reason: str) -> Found:
        if kept.all():
            return self
        rest = replace(self, columns=rows_of(self.columns, kept))
        return replace(rest, aside=self.aside + Counter({reason: self.figures - rest.figures}))
