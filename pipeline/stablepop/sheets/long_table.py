"""A table in long form: a row for each age, sex, year and population."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from stablepop.demography.arrays import Array
from stablepop.errors import InputError, listing
from stablepop.names import caseless
from stablepop.notes import Note

Columns = dict[str, Array]  # numbers are floats, NaN where blank; labels are objects, None where blank
_LABEL_TYPES = {"sex": pl.String, "population": pl.String, "year": pl.Int64, "code": pl.Int64}


def rows_of(columns: Columns, rows: Array | list[int]) -> Columns:
    return {name: column[rows] for name, column in columns.items()}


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


@dataclass(frozen=True)
class Found:
    """`columns` has sex (None if not stated), age, end, the `values`, and any of population, code and year.

    They are arrays, since a scenario may hold thousands of small tables, and each query on a frame takes a while.
    """

    origin: str
    columns: Columns
    values: tuple[str, ...]
    notes: tuple[Note, ...]
    title: str
    unit: str | None

    @property
    def frame(self) -> pl.DataFrame:
        return as_frame(self.columns)

    @property
    def form(self) -> Hashable:
        """Equal for tables of one population that differ only in their numbers."""
        blanks = [np.isnan(self.columns[name]).tobytes() for name in self.values]
        ages = [self.columns[name].tobytes() for name in ("age", "end")]
        return self.values, tuple(self.columns["sex"].tolist()), *ages, *blanks

    def one_population(self, name: str, year: int | None) -> "Found":
        """The rows of one year and one population, where the table has several."""
        columns = self.columns
        if "population" in columns and len(names := list(dict.fromkeys(columns["population"]))) > 1:
            own = {each for each in names if caseless(each) == caseless(name)}
            if not own:
                raise InputError(
                    f"{self.origin}: holds {listing(names)}. Give one of them as `name`, or use the file as a `source`."
                )
            columns = rows_of(columns, np.array([each in own for each in columns["population"]]))
        if "year" in columns:
            years = sorted(set(columns["year"]))
            if year not in years and (year is not None or len(years) > 1):
                raise InputError(
                    f"{self.origin}: holds the years {listing(years, 8)}. Choose one, like `year: {years[-1]}`."
                )
            columns = rows_of(columns, columns["year"] == (years[0] if year is None else year))
        return replace(self, columns={key: each for key, each in columns.items() if key not in ("population", "code")})
