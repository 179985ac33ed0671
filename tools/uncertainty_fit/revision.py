"""One revision of the UN's World Population Prospects, as arrays by country."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from stablepop.demography.arrays import Array
from stablepop.sources import locate
from stablepop.sources.panels.extrapolation import PERIOD, past_migration
from stablepop.sources.source import Source

FIRST_YEAR = 1950


def wide(file: Path, codes: list[int], years: list[int] | range) -> Array:
    """Read one of the UN's files that has a column for each year or period, as (country, year).

    A period goes by its first year. Ages are added up, and what the file lacks is NaN.
    """
    frame = pl.read_csv(file, separator="\t", infer_schema_length=None, null_values="NA")
    columns = {int(name[:4]): name for name in frame.columns if name[:4].isdigit()}
    known = [year for year in years if year in columns]
    rows = frame.select(pl.col(columns[year]).cast(float) for year in known).to_numpy()
    figures = np.full((len(codes), len(years)), np.nan)
    row_codes = frame["country_code"].to_numpy()
    for index, code in enumerate(codes):
        if (row_codes == code).any():
            figures[index, np.isin(years, known)] = (
                np.nansum(rows[row_codes == code], 0) if "age" in frame else rows[row_codes == code][0]
            )
    return figures


@dataclass(frozen=True)
class Revision:
    """A folder of a `wpp` package's files of five-year periods. Its intervals may lie in one named NAME-intervals."""

    folder: Path

    @cached_property
    def source(self) -> Source:
        """The revision, as the package reads it."""
        return locate(str(self.folder), self.folder).open()

    @cached_property
    def codes(self) -> list[int]:
        """The UN's code of each country."""
        return [place.key for place in self.source.countries]

    @cached_property
    def last_year(self) -> int:
        """The year in which its estimates end, and its projection begins."""
        header = pl.read_csv(self.folder / "popF.txt", separator="\t", n_rows=0).columns
        return max(int(name) for name in header if name.isdigit())

    def file(self, name: str) -> Path:
        """Return the path of a file, in the revision's folder or else in that of its intervals."""
        path = self.folder / f"{name}.txt"
        return path if path.exists() else self.folder.with_name(f"{self.folder.name}-intervals") / path.name

    @property
    def has_intervals(self) -> bool:
        """Whether the UN's intervals for the TFR and life expectancy are among its files."""
        return all(self.file(f"{name}proj80l").exists() for name in ("tfr", "e0F", "e0M"))

    def values(self, name: str, years: list[int] | range, codes: list[int] | None = None) -> Array:
        """Return a file's figures as (country, year), for these codes or else for every country."""
        return wide(self.file(name), codes or self.codes, years)

    def past(self, name: str, until: int) -> Array:
        """Return a file's estimates as (country, period), for the periods that end by the year `until`."""
        return self.values(name, range(FIRST_YEAR, until, PERIOD))

    def future(self, name: str) -> Array:
        """Return a file's projected figures as (country, period), up to 2100."""
        return self.values(name, range(self.last_year, 2100, PERIOD))

    def net_rates(self, until: int) -> Array:
        """Return (country, period) net migration rates up to the year `until`, as the package measures them."""
        (panel,) = self.source.read(self.codes, None)
        ends = range(FIRST_YEAR + PERIOD, until + 1, PERIOD)
        timelines = (self.source.timeline(panel, panel.rows(self.codes, [end] * len(self.codes))) for end in ends)
        return np.stack([past_migration(timeline)[:, 0] for timeline in timelines], axis=1)
