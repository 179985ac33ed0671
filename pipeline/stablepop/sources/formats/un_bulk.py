"""A source from the bulk CSV files of the UN's World Population Prospects.

The files may be plain or gzipped, by age group or by single age, and whole or an extract.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Self

import numpy as np
import polars as pl

from stablepop.errors import InputError
from stablepop.models.age_values import SEXES
from stablepop.notes import note
from stablepop.sources.formats.un_bulk_cache import BulkFile, is_bulk_file, load_bulk_file
from stablepop.sources.panels import mortality
from stablepop.sources.panels.assemble import assemble
from stablepop.sources.panels.panel import Panel
from stablepop.sources.panels.schedules import KEYS, AgeSchedules, by_place_and_year, schedules_of
from stablepop.sources.places import Place, un_place
from stablepop.sources.source import Source

_PLACE_YEARS_AT_ONCE = 3000  # bounds the memory that reading takes
_COUNTRY_TYPE = 4  # the UN's LocTypeID for a country or area


def recognise(files: list[Path]) -> list[Path]:
    """Return those of the files that have the header of one of the UN's bulk files."""
    return [file for file in files if file.name.lower().endswith((".csv", ".csv.gz")) and is_bulk_file(file)]


def _sex_in_name(file: BulkFile) -> str:
    name = file.path.name.lower()
    if "female" in name:
        return "female"
    return "male" if "male" in name else "both"


def _rows_by_age(file: BulkFile, is_wanted: pl.Expr, sex: str | None = None) -> pl.DataFrame:
    """Return a file's wanted rows without repeats, each with its sex and the end of its age group.

    The sex is `sex` if that is given, or else the file's own column, or else the one in the file's name.
    """
    rows = file.rows.filter(is_wanted).collect()
    if sex or "sex" not in rows.columns:
        rows = rows.with_columns(sex=pl.lit(sex or _sex_in_name(file)))
    rows = rows.filter(pl.col("sex").is_in(SEXES))
    if rows.select(*KEYS, "age").is_duplicated().any():
        rows = rows.unique(maintain_order=True)
        conflicts = rows.filter(pl.struct(*KEYS, "age").is_duplicated())
        if not conflicts.is_empty():
            place, year, age = conflicts.select("place", "year", "age").row(0)
            raise InputError(
                f"{file.path}: code {place}, year {year}, age {age:g} comes twice with different values. Keep one."
            )
    width = pl.col("width") if "width" in rows.columns else pl.lit(None, pl.Float64)
    is_open_group = width < 0  # the UN writes -1
    return rows.with_columns(end=pl.when(is_open_group).then(np.inf).otherwise(pl.col("age") + width))


def _fertility_rows(files: list[BulkFile], is_wanted: pl.Expr) -> pl.DataFrame:
    """Return the wanted age-specific fertility, in births per woman.

    The file by single age covers only 15-49. Where there are five-year groups too, the groups give the level, and the
    single ages give the shape within each group.
    """
    frames = [_rows_by_age(file, is_wanted, "female").select(*KEYS, "age", "end", "fertility") for file in files]
    rows = pl.concat(frames).unique([*KEYS, "age", "end"], keep="first", maintain_order=True)
    width = (pl.col("end") - pl.col("age")).fill_null(1)
    single_ages = rows.filter(width == 1)
    groups = rows.filter(width != 1)
    group_start = pl.col("age") // 5 * 5
    shapes = (
        single_ages.group_by(*KEYS, group_start, maintain_order=True)
        .agg(shape="fertility")
        .filter(pl.col("shape").list.len() == 5)
    )
    group_mean = pl.col("shape").list.mean()
    relative_rate = pl.when(group_mean > 0).then(pl.col("shape").list.get("offset") / group_mean).otherwise(1)
    split_groups = (
        groups.join(single_ages, on=KEYS, how="semi")
        .join(shapes, on=[*KEYS, "age"], how="left")
        .join(pl.DataFrame({"offset": range(5)}), how="cross")
        .select(
            *KEYS,
            age=pl.col("age") + pl.col("offset"),
            end=pl.col("age") + pl.col("offset") + 1,
            fertility=pl.col("fertility") * relative_rate,
        )
    )
    other_rows = rows.join(split_groups, on=KEYS, how="anti")
    return pl.concat([split_groups, other_rows]).with_columns(pl.col("fertility") / 1000)


@dataclass(frozen=True)
class _FilesByContent:
    """A source's files, sorted by what they give. In each list, files by single age come first.

    If any file of `counts` is of 1 January, only such files are kept, and `counts_are_of_january` is true.
    """

    all_files: list[BulkFile]
    life_tables: list[BulkFile]
    fertility: list[BulkFile]
    counts: list[BulkFile]
    counts_are_of_january: bool

    @classmethod
    def load(cls, paths: list[Path]) -> Self:
        """Load the files at these paths, and sort them."""
        files = [load_bulk_file(path) for path in paths]
        files.sort(key=lambda file: max(file.index["ages"], default=0), reverse=True)
        by_age = [file for file in files if file.has("age")]
        counts = [file for file in by_age if file.has("female") or file.has("male")]
        january_counts = [file for file in counts if "1january" in file.path.name.lower()]
        return cls(
            all_files=files,
            life_tables=[file for file in by_age if any(map(file.has, mortality.MORTALITY_QUANTITIES))],
            fertility=[file for file in by_age if file.has("fertility")],
            counts=january_counts or counts,
            counts_are_of_january=bool(january_counts),
        )

    def _indicator(self, column: str, factor: float, is_wanted: pl.Expr) -> dict[tuple[int, int], float]:
        """Return a column that has no ages, times `factor`, by place and year."""
        values: dict[tuple[int, int], float] = {}
        for file in self.all_files:
            if file.has(column):
                rows = file.rows.filter(is_wanted).collect().with_columns(pl.col(column) * factor)
                values.update(by_place_and_year(rows, column))
        return values

    def add_to(self, schedules: AgeSchedules, is_wanted: pl.Expr) -> None:
        """Add all figures of the wanted places and years to the schedules, in the package's units."""
        for file in self.life_tables:
            rows = _rows_by_age(file, is_wanted)
            by_sex = rows.filter(pl.col("sex") != "both")
            only_of_both_sexes = rows.join(by_sex, on=["place", "year"], how="anti")
            columns = [name for name in mortality.COLUMNS if name in rows.columns]
            schedules.mortality += schedules_of(pl.concat([by_sex, only_of_both_sexes]), columns, str(file.path))
        if self.fertility:
            rows = _fertility_rows(self.fertility, is_wanted)
            schedules.fertility += schedules_of(rows, ["fertility"], str(self.fertility[0].path))
        for file in self.counts:
            for sex in filter(file.has, ("female", "male")):
                rows = _rows_by_age(file, is_wanted, sex).with_columns(count=1000 * pl.col(sex))
                schedules.counts += schedules_of(rows, ["count"], str(file.path))
        schedules.sex_ratio.update(self._indicator("sex_ratio", 0.01, is_wanted))  # from boys per 100 girls
        schedules.net_migrants.update(self._indicator("net_migrants", 1000, is_wanted))


def _places(index: pl.DataFrame) -> list[Place]:
    """Return the places in the life tables' index, each with its years."""
    by_place = index.group_by("place", maintain_order=True).agg(
        pl.col("name", "place_type").first(), pl.col("year").unique().sort()
    )
    places = []
    for code, name, place_type, years in by_place.iter_rows():
        place = un_place(code, name or "")
        is_country = place.country if place_type is None else place_type == _COUNTRY_TYPE
        places.append(replace(place, years=tuple(years), country=is_country))
    return places


def open_un_bulk(paths: list[Path]) -> Source:
    """Return the source in these files. Figures are read only for the places and years that are asked for."""
    files = _FilesByContent.load(paths)
    index = pl.concat([file.index for file in files.life_tables]) if files.life_tables else pl.DataFrame()
    if index.is_empty():
        raise InputError(
            f"{paths[0].parent}: there is no life table of the Medium variant. Name a folder that also holds a WPP "
            "life table file."
        )
    places = _places(index)

    @lru_cache(maxsize=1)
    def cached_panels(codes: tuple[int, ...], years: tuple[int, ...] | None) -> list[Panel]:
        schedules = AgeSchedules({place.key: place.name for place in places})
        is_wanted_year = pl.lit(True) if years is None else pl.col("year").is_in(years)
        places_at_once = max(_PLACE_YEARS_AT_ONCE // len(years or places[0].years), 1)
        for start in range(0, len(codes), places_at_once):
            files.add_to(schedules, is_wanted_year & pl.col("place").is_in(codes[start : start + places_at_once]))
        return assemble(schedules, "andreev-kingkade")

    def read(codes: Collection[int], years: Collection[int] | None) -> list[Panel]:
        return cached_panels(tuple(sorted(codes)), None if years is None else tuple(sorted(years)))

    notes = [note("un_bulk")]
    if files.counts:
        notes.append(note("population_january" if files.counts_are_of_january else "population_july"))
    return Source(
        places=tuple(sorted(places, key=lambda place: (not place.country, place.name))),
        read=read,
        credit="wpp",
        notes=tuple(notes),
        period=1,
        mid_year=not files.counts_are_of_january,
        most_ages=max(index["ages"]),
    )
