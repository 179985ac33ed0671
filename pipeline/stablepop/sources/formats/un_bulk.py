"""The UN's official bulk CSV files: plain or gzipped, abridged or single-age, whole or an extract."""

from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import polars as pl

from stablepop.errors import InputError
from stablepop.models.age_values import SEXES
from stablepop.notes import note
from stablepop.sources.formats.un_bulk_cache import BulkFile, converted, is_bulk
from stablepop.sources.panels import mortality
from stablepop.sources.panels.assemble import assemble
from stablepop.sources.panels.panel import Panel
from stablepop.sources.panels.schedules import KEYS, AgeSchedules, by_place_and_year, schedules_of
from stablepop.sources.places import un_place
from stablepop.sources.source import Source

_PLACE_YEARS_AT_ONCE = 3000
_COUNTRY = 4


def recognise(files: list[Path]) -> list[Path]:
    return [file for file in files if file.name.lower().endswith((".csv", ".csv.gz")) and is_bulk(file)]


def _rows(file: BulkFile, chosen: pl.Expr, sex: str | None = None) -> pl.DataFrame:
    rows = file.rows.filter(chosen).collect()
    if sex or "sex" not in rows.columns:
        name = file.file.name.lower()
        named = "female" if "female" in name else "male" if "male" in name else "both"
        rows = rows.with_columns(sex=pl.lit(sex or named))
    rows = rows.filter(pl.col("sex").is_in(SEXES))
    if rows.select(*KEYS, "age").is_duplicated().any():
        rows = rows.unique(maintain_order=True)
        if not (clash := rows.filter(pl.struct(*KEYS, "age").is_duplicated())).is_empty():
            place, year, age = clash.select("place", "year", "age").row(0)
            raise InputError(
                f"{file.file}: code {place}, year {year}, age {age:g} comes twice with different values. Keep one."
            )
    span = pl.col("span") if "span" in rows.columns else pl.lit(None, pl.Float64)
    return rows.with_columns(end=pl.when(span < 0).then(np.inf).otherwise(pl.col("age") + span))


def _fertility(files: list[BulkFile], chosen: pl.Expr) -> pl.DataFrame:
    """Single ages cover only 15-49. With five-year groups too, they give the shape and the groups give the level."""
    frames = [_rows(file, chosen, "female").select(*KEYS, "age", "end", "fertility") for file in files]
    rows = pl.concat(frames).unique([*KEYS, "age", "end"], keep="first", maintain_order=True)
    width = (pl.col("end") - pl.col("age")).fill_null(1)
    single, grouped = rows.filter(width == 1), rows.filter(width != 1)
    start = pl.col("age") // 5 * 5
    shape = (
        single.group_by(*KEYS, start, maintain_order=True)
        .agg(shape="fertility")
        .filter(pl.col("shape").list.len() == 5)
    )
    mean = pl.col("shape").list.mean()
    shaped = (
        grouped.join(single, on=KEYS, how="semi")
        .join(shape, on=[*KEYS, "age"], how="left")
        .join(pl.DataFrame({"offset": range(5)}), how="cross")
        .select(
            *KEYS,
            age=pl.col("age") + pl.col("offset"),
            end=pl.col("age") + pl.col("offset") + 1,
            fertility=pl.col("fertility")
            * pl.when(mean > 0).then(pl.col("shape").list.get("offset") / mean).otherwise(1),
        )
    )
    rest = rows.join(shaped, on=KEYS, how="anti")
    return pl.concat([shaped, rest]).with_columns(pl.col("fertility") / 1000)


def open_un_bulk(paths: list[Path]) -> Source:
    files = sorted(map(converted, paths), key=lambda file: -max(file.index["ages"], default=0))  # single ages first
    by_age = [file for file in files if file.has("age")]
    tables = [file for file in by_age if any(map(file.has, mortality.DESCRIPTIONS))]
    fertility = [file for file in by_age if file.has("fertility")]
    counts = [file for file in by_age if file.has("female") or file.has("male")]
    january = [file for file in counts if "1january" in file.file.name.lower()]
    index = pl.concat([file.index for file in tables]) if tables else pl.DataFrame()
    if index.is_empty():
        raise InputError(
            f"{paths[0].parent}: there is no life table of the Medium variant. Name a folder that also holds a WPP "
            "life table file."
        )
    listed = index.group_by("place", maintain_order=True).agg(
        pl.col("name", "kind").first(), pl.col("year").unique().sort()
    )
    places = []
    for code, name, kind, years in listed.iter_rows():
        place = replace(un_place(code, name or ""), years=tuple(years))
        places.append(replace(place, country=place.country if kind is None else kind == _COUNTRY))

    def add(schedules: AgeSchedules, chosen: pl.Expr) -> None:
        for file in tables:
            rows = _rows(file, chosen)
            sexed = rows.filter(pl.col("sex") != "both")
            rows = pl.concat([sexed, rows.join(sexed, on=["place", "year"], how="anti")])
            schedules.mortality += schedules_of(
                rows, [name for name in mortality.COLUMNS if name in rows.columns], str(file.file)
            )
        if fertility:
            schedules.fertility += schedules_of(_fertility(fertility, chosen), ["fertility"], str(fertility[0].file))
        for file in january or counts:
            for sex in filter(file.has, ("female", "male")):
                schedules.counts += schedules_of(
                    _rows(file, chosen, sex).with_columns(count=1000 * pl.col(sex)), ["count"], str(file.file)
                )
        for name, factor in (("sex_ratio", 0.01), ("net_migrants", 1000)):
            for file in (file for file in files if file.has(name)):
                getattr(schedules, name).update(
                    by_place_and_year(file.rows.filter(chosen).collect().with_columns(pl.col(name) * factor), name)
                )

    @lru_cache(maxsize=1)
    def panels(keys: tuple[int, ...], years: tuple[int, ...] | None) -> list[Panel]:
        schedules = AgeSchedules({place.key: place.name for place in places})
        when = pl.lit(True) if years is None else pl.col("year").is_in(years)
        at_once = max(_PLACE_YEARS_AT_ONCE // len(years or places[0].years), 1)
        for start in range(0, len(keys), at_once):
            add(schedules, when & pl.col("place").is_in(keys[start : start + at_once]))
        return assemble(schedules, "andreev-kingkade")

    def read(keys: Collection[int], years: Collection[int] | None) -> list[Panel]:
        return panels(tuple(sorted(keys)), None if years is None else tuple(sorted(years)))

    return Source(
        tuple(sorted(places, key=lambda place: (not place.country, place.name))),
        read,
        "wpp",
        (note("un_bulk"), *([note("population_january" if january else "population_july")] if counts else [])),
        period=1,
        mid_year=not january,
        most_ages=max(index["ages"]),
    )
