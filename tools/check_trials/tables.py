"""A revision of the UN's estimates as the files that an office would publish: people, deaths and births."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from stablepop.demography.arrays import Array
from stablepop.demography.regroup import regroup_mortality
from stablepop.sources import locate

AGES = np.array([f"{age}-{age + 4}" for age in range(0, 100, 5)] + ["100+"])
MOTHERS = slice(2, 11)  # the groups from 10-14 to 50-54
SEXES = np.array(["female", "male"])


@dataclass(frozen=True)
class CountryTables:
    """The figures of many countries and periods, with a row for each. `values` has three (row, sex, age) arrays.

    They are `count`, `deaths` and `births`, or else `count`, `death_rate` and `fertility`. The last has only women.
    """

    code: Array
    name: Array
    year: Array
    values: dict[str, Array]

    def __len__(self) -> int:
        return len(self.code)

    def take(self, rows: Array) -> CountryTables:
        """Return these rows."""
        values = {column: figures[rows] for column, figures in self.values.items()}
        return replace(self, code=self.code[rows], name=self.name[rows], year=self.year[rows], values=values)

    def changed(self, **values: Array) -> CountryTables:
        """Return the tables with these columns replaced."""
        return replace(self, values=self.values | values)

    def unnamed(self) -> CountryTables:
        """Return the tables under made-up names, so that the check cannot compare them with their countries."""
        return replace(self, name=np.array([f"Place {code}" for code in self.code]))

    def with_events(self) -> CountryTables:
        """Return the same populations with whole deaths and births in place of rates."""
        count = self.values["count"]
        deaths = np.rint(self.values["death_rate"] * count)
        women = count[:, :1]
        births = np.rint(self.values["fertility"] * women)
        return replace(self, values={"count": count, "deaths": deaths, "births": births})

    def _frame(self, column: str) -> pl.DataFrame:
        """Return one column as a long table, with a row for each country, year, sex and age."""
        figures = self.values[column]
        ages = MOTHERS if column in ("births", "fertility") else slice(None)
        figures = figures[..., ages]
        row, sex, age = np.indices(figures.shape).reshape(3, -1)
        keys = {"country": self.name[row], "year": self.year[row], "sex": SEXES[sex], "age": AGES[ages][age]}
        return pl.DataFrame(keys | {column: figures.ravel()})

    def write(self, folder: Path) -> list[dict[str, Any]]:
        """Write a file for each column, and return them as the `source` of a scenario."""
        files = []
        for column in self.values:
            frame = self._frame(column)
            file: dict[str, Any] = {"path": str(folder / f"{column}.csv")}
            frame.write_csv(file["path"], float_scientific=False)
            files.append(file)
        return files


def estimates(folder: Path, last_year: int) -> CountryTables:
    """Return the rates and counts of every country in a `wpp` package, in the periods that start up to `last_year`."""
    source = locate(str(folder), folder).open()
    countries = {place.key: place.name for place in source.countries}
    (panel,) = source.read(countries, None)
    rows = np.flatnonzero(np.isin(panel.place, list(countries)) & (panel.year <= last_year) & panel.has_counts)
    rates = panel.rates.take(rows)
    values = {
        "count": np.rint(panel.counts[rows]),
        "death_rate": regroup_mortality(rates.mortality.table, rates.ages)[0],
        "fertility": rates.fertility[:, None],
    }
    codes = panel.place[rows]
    return CountryTables(codes, np.array([countries[code] for code in codes]), panel.year[rows], values)
