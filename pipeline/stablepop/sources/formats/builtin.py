"""The built-in data: 187 countries, derived from the UN's World Population Prospects by tools/build_data.py."""

import tomllib
from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import polars as pl

from stablepop.demography.arrays import Array
from stablepop.demography.graduation import with_totals
from stablepop.models import HumanMortality, HumanRates
from stablepop.notes import note
from stablepop.sources.panels.panel import Finer, Panel
from stablepop.sources.places import DATA, codes_by_iso3, known_places
from stablepop.sources.source import Crisis, Place, Source

TENTH_YEARS, YEARLY, SHAPES = (DATA / f"{name}.parquet" for name in ("tenth_years", "years", "single_ages"))
CRISES = DATA / "crises.toml"
FILES = [TENTH_YEARS, YEARLY, SHAPES, DATA / "places.parquet", CRISES]
_SEXES, _CLASSES, _YEARS = ("female", "male"), range(0, 101, 5), tuple(range(1950, 2101))
_GROUPS, _FERTILE = (0.0, 1.0, *map(float, _CLASSES[1:])), slice(2, 11)
_COLUMNS = (
    [f"death_rate_{sex}_{age:g}" for sex in _SEXES for age in _GROUPS],
    [f"count_{sex}_{age}" for sex in _SEXES for age in _CLASSES],
    [f"fertility_{age}" for age in _CLASSES[_FERTILE]],
)
BY_AGE = [name for names in _COLUMNS for name in names]
# `YEARLY` holds each figure's log distance from `on_the_line`, in whole units. The floors give 0 a logarithm.
UNIT, SHAPE_UNIT = 1e-4, 0.008
FLOORS = np.repeat([0, 10, 1e-5], list(map(len, _COLUMNS)))
_SUM = -1


def _rows(file: Path, codes: Collection[int], years: Collection[int] | None = None) -> Array:
    """By code, then year: the first two columns."""
    rows = pl.scan_parquet(file, glob=False).filter(pl.col("code").is_in(list(codes)))
    return (rows if years is None else rows.filter(pl.col("year").is_in(list(years)))).collect().to_numpy(order="c")


def on_the_line(tenth_years: Array, country: Array, year: Array) -> Array:
    """Logs for some rows, linear between the (country, decade, column) figures."""
    logs, (decade, into) = np.log(tenth_years + FLOORS), np.divmod(year - _YEARS[0], 10)
    early, late = logs[country, decade], logs[country, decade + (into > 0)]
    return early + (late - early) * into[:, None] / 10


def _figures(codes: Collection[int], years: Collection[int] | None) -> tuple[Array, ...]:
    """Each row's place, year, sex ratio at birth and net migrants, and its figures `BY_AGE`."""
    rows = _rows(YEARLY, codes, years)
    place, year = rows[:, 0].astype(int), rows[:, 1].astype(int)
    tenth_years = _rows(TENTH_YEARS, codes)[:, 2:].reshape(len(codes), -1, len(BY_AGE))
    country: Array = np.searchsorted(np.array(sorted(codes)), place)
    between = np.maximum(np.exp(on_the_line(tenth_years, country, year) + UNIT * rows[:, 4:]) - FLOORS, 0)
    by_age = np.where((year % 10 == 0)[:, None], tenth_years[country, (year - _YEARS[0]) // 10], between)
    return place, year, rows[:, 2].copy(), rows[:, 3].copy(), by_age


def panel_of(codes: Collection[int], years: Collection[int] | None) -> Panel:
    """Return the figures of these built-in countries in these years, or with None in every year."""
    place, year, sex_ratio, net, by_age = _figures(codes, years)
    death_rate, counts, births = map(np.ascontiguousarray, np.split(by_age, np.cumsum(list(map(len, _COLUMNS)))[:2], 1))
    death_rate, counts = death_rate.reshape(-1, 2, len(_GROUPS)), counts.reshape(-1, 2, len(_CLASSES))
    fertility = np.zeros((len(place), len(_CLASSES)))
    fertility[:, _FERTILE] = births
    mortality = HumanMortality(_SEXES, 5.0, _GROUPS, "andreev-kingkade", death_rate, np.full(death_rate.shape, np.nan))

    def single_counts(rows: Array, rates: HumanRates) -> Array:
        stored = _rows(SHAPES, set(place[rows].tolist()), set(year[rows].tolist())).astype(int)
        found = np.searchsorted(stored[:, 0] * 10_000 + stored[:, 1], place[rows] * 10_000 + year[rows])
        shape = np.exp(SHAPE_UNIT * stored[found, None, 2:]) * rates.mortality.person_years[..., :-1]
        closed = with_totals(np.array(_CLASSES), shape, counts[rows, :, :-1])
        return np.concatenate([closed, counts[rows, :, -1:]], axis=2)

    rates = HumanRates.of(mortality, fertility, sex_ratio)
    return Panel(place, year, rates, counts, net, np.ones(len(place), bool), [], Finer(counts=single_counts))


def share_of_the_world(codes: Collection[int | None]) -> float:
    """The part of everyone here who lived in these countries in 2020."""
    counts = pl.scan_parquet(TENTH_YEARS, glob=False).filter(year=2020).select("code", *_COLUMNS[1]).collect()
    sizes = counts.drop("code").to_numpy().sum(axis=1)
    return sizes[[code in codes for code in counts["code"]]].sum() / sizes.sum()


def _crises() -> tuple[Crisis, ...]:
    return tuple(
        Crisis(None if name == "everywhere" else codes_by_iso3()[name], *years)
        for name, spans in tomllib.loads(CRISES.read_text(encoding="utf-8")).items()
        for years in spans
    )


def country_codes() -> list[int]:
    """Return the UN codes of the built-in countries."""
    return pl.read_parquet(TENTH_YEARS, columns=["code"], glob=False)["code"].unique().to_list()


def open_builtin(files: list[Path]) -> Source:
    codes = country_codes()
    countries = sorted((replace(known_places()[code], years=_YEARS) for code in codes), key=lambda place: place.name)
    name, alias = f"All {len(codes)} countries", f"{len(codes)} countries"
    everyone = Place(_SUM, name, None, (), (alias,), False, frozenset(codes), _YEARS, summed=True)

    @lru_cache(maxsize=4)
    def panel(places: frozenset[int], years: frozenset[int] | None) -> Panel:
        return panel_of(places, years)

    def read(places: Collection[int], years: Collection[int] | None) -> list[Panel]:
        found = panel(frozenset(places), None if years is None else frozenset(years).intersection(_YEARS))
        return [found] if len(found.place) else []

    return Source(
        (*countries, everyone),
        read,
        "builtin",
        (note("builtin"),),
        period=1,
        mid_year=True,
        default_year=2020,
        crises=_crises(),
    )
