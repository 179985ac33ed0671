"""The result of reading a table: its figures in long form, with a row for each age, sex, year and population."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from stablepop.demography.arrays import Array
from stablepop.notes import Note

type Columns = dict[str, Array]  # numbers are floats, NaN where blank; labels are objects, None where blank
type PlaceAndYear = tuple[str | None, int | None]  # each is None if the table has no such column

# Columns that a table may have only until `accounted` has used them.
PRINTED_TFR = "tfr"  # the total fertility rate that the file prints beside each row
NO_LOWER_BOUND = "under"  # 1 where the age's label is like "Under 20"
_LABEL_TYPES = {"sex": pl.String, "population": pl.String, "year": pl.Int64}


def dash_column(name: str) -> str:
    """Return the name of the column that is 1 where the file has a dash for a count, which is itself 0 there.

    A table has it only if there is such a dash, and only until `accounted` has decided which mean zero.
    """
    return f"{name}_is_dash"


def rows_of(columns: Columns, rows: Array | list[int]) -> Columns:
    """Return the columns at some rows, given by their numbers or by a mask."""
    return {name: column[rows] for name, column in columns.items()}


def any_filled(columns: Columns, names: Sequence[str]) -> Array:
    """Return for each row whether one of these columns has a figure."""
    return np.any([~np.isnan(columns[name]) for name in names], axis=0)


def place_and_year_of(columns: Columns, row: int | np.integer) -> PlaceAndYear:
    """Return a row's population and year, with None for a column that the table lacks."""
    place = columns["population"][row] if "population" in columns else None
    year = columns["year"][row] if "year" in columns else None
    return place, year


def stacked(tables: Sequence[Columns]) -> Columns:
    """Return the tables' rows one after another. A column of numbers that a table lacks is blank in its rows."""
    if len(tables) == 1:
        return tables[0]
    names = dict.fromkeys(name for table in tables for name in table)
    return {
        name: np.concatenate([table[name] if name in table else np.full(len(table["age"]), np.nan) for table in tables])
        for name in names
    }


def numbered(columns: Columns, names: Sequence[str]) -> Array:
    """Number the distinct combinations of these columns from 0, and return each row's. Absent columns are ignored."""
    labels = [columns[name].tolist() for name in names if name in columns]
    if not labels:
        return np.zeros(len(columns["age"]), int)
    number_of: dict[object, int] = {}
    return np.array([number_of.setdefault(key, len(number_of)) for key in zip(*labels, strict=True)], int)


@dataclass(frozen=True)
class LongTable:
    """A table's figures in long form, with all that was learnt in reading them.

    Until it has been through `accounted`, an age may be a special one such as `TOTAL`, and age groups may overlap. The
    columns are arrays, since a scenario may hold thousands of small tables, and each query on a frame takes a while.

    - `origin` is how its errors begin: the file and its sheet. `name` is the file's name.
    - `columns` has sex (None if not stated), age, end, the `values`, and any of population and year. A group's `end` is
      an exact age, or infinity if it is open, or NaN if its label is a lone number.
    - `values` names the columns of figures, such as "deaths". `units` has what each of them was divided by.
    - `unit` is the unit of time of the ages, if their header states one.
    - `year` is one that only a title gives.
    - `publisher` is "un" or "eurostat" if their conventions hold.
    - `unfolded` is true if the file had its ages or years across the columns, or was a cube.
    - `yearly` is true if its column of survival is headed as annual.
    - `codes` has each place's code as written. `place_header` is the header of the column of places.
    - `stages` has the name of each row in a table of stages.
    - `unused_figures` counts the file's other numbers, by the reason for which they are not used.
    - `totals` are counts with no ages, such as all births, by population, year and quantity.
    - `periods` has the length in years of each period that is not one year, by its first year.
    - `notes` concern the whole table, and `notes_by_place_and_year` are the notes on one population and year.
    - `refused` has the error for each population and year in which the file contradicts itself.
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
    yearly: bool = False
    codes: Mapping[str, str] = field(default_factory=dict)
    stages: tuple[str, ...] = ()
    unused_figures: Counter[str] = field(default_factory=Counter)
    totals: Mapping[tuple[str | None, int | None, str], float] = field(default_factory=dict)
    notes_by_place_and_year: Mapping[PlaceAndYear, Sequence[Note]] = field(default_factory=dict)
    periods: Mapping[int, float] = field(default_factory=dict)
    place_header: str = ""
    units: Mapping[str, float] = field(default_factory=dict)
    refused: Mapping[PlaceAndYear, str] = field(default_factory=dict)

    @property
    def frame(self) -> pl.DataFrame:
        """Return the columns as a data frame, with null for a blank."""
        return pl.DataFrame(
            pl.Series(name, column.tolist(), _LABEL_TYPES[name])
            if name in _LABEL_TYPES
            else pl.Series(name, column, nan_to_null=True)
            for name, column in self.columns.items()
        )

    @property
    def batch_key(self) -> Hashable:
        """Return a key that is equal for tables of one population that differ only in their numbers."""
        blanks = [np.isnan(self.columns[name]).tobytes() for name in self.values]
        ages = [self.columns[name].tobytes() for name in ("age", "end")]
        return self.values, tuple(self.columns["sex"].tolist()), *ages, *blanks

    @property
    def figure_count(self) -> int:
        """Return how many figures it holds."""
        return sum(int((~np.isnan(self.columns[name])).sum()) for name in self.values)

    def distinct(self, name: str) -> list[Any]:
        """Return a column's distinct labels in their first order, or none if the table lacks that column."""
        return list(dict.fromkeys(self.columns[name].tolist())) if name in self.columns else []

    def keeping(self, kept: Array, reason: str) -> LongTable:
        """Return the rows that the mask `kept` selects. The other rows' figures are counted as unused for `reason`."""
        if kept.all():
            return self
        shorter = replace(self, columns=rows_of(self.columns, kept))
        return replace(
            shorter, unused_figures=self.unused_figures + Counter({reason: self.figure_count - shorter.figure_count})
        )
