"""The built-in data: 187 countries, derived from the UN's World Population Prospects by tools/build_data.py.

To keep the package small, the figures are stored in three files, each sorted by country code and then by year:

- `TENTH_YEARS` has the figures by five-year age group for 1950, 1960 and so on.
- `YEARLY` has for every year the sex ratio at birth, net migrants, and how far each figure by age lies from a
  log-linear interpolation between those tenth years.
- `SHAPES` has what is needed to split five-year counts into single years of age.
"""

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
from stablepop.sources.panels.panel import Panel, SingleAges
from stablepop.sources.panels.panel_source import Crisis
from stablepop.sources.places import DATA, Place, codes_by_iso3, known_places
from stablepop.sources.source import Source

TENTH_YEARS = DATA / "tenth_years.parquet"
YEARLY = DATA / "years.parquet"
SHAPES = DATA / "single_ages.parquet"
CRISES = DATA / "crises.toml"
FILES = [TENTH_YEARS, YEARLY, SHAPES, DATA / "places.parquet", CRISES]

_SEXES = ("female", "male")
_YEARS = tuple(range(1950, 2101))
_FIVE_YEAR_AGES = range(0, 101, 5)
_LIFE_TABLE_AGES = (0.0, 1.0, *map(float, _FIVE_YEAR_AGES[1:]))
_FERTILE_GROUPS = slice(2, 11)  # ages 10 to 54
_DEATH_RATE_COLUMNS = [f"death_rate_{sex}_{age:g}" for sex in _SEXES for age in _LIFE_TABLE_AGES]
_COUNT_COLUMNS = [f"count_{sex}_{age}" for sex in _SEXES for age in _FIVE_YEAR_AGES]
_FERTILITY_COLUMNS = [f"fertility_{age}" for age in _FIVE_YEAR_AGES[_FERTILE_GROUPS]]
COLUMNS_BY_AGE = [*_DEATH_RATE_COLUMNS, *_COUNT_COLUMNS, *_FERTILITY_COLUMNS]

# Logarithms are stored as whole multiples of these: `YEARLY_LOG_UNIT` in `YEARLY`, and `SHAPE_LOG_UNIT` in `SHAPES`.
YEARLY_LOG_UNIT = 1e-4
SHAPE_LOG_UNIT = 0.008
# What is added to each column of `COLUMNS_BY_AGE` before its logarithm is taken, so that a figure of 0 has one.
LOG_OFFSETS = np.repeat([0, 10, 1e-5], [len(_DEATH_RATE_COLUMNS), len(_COUNT_COLUMNS), len(_FERTILITY_COLUMNS)])
_ALL_COUNTRIES_KEY = -1  # no country has this code


def _rows(file: Path, codes: Collection[int], years: Collection[int] | None = None) -> Array:
    """Return a file's (row, column) numbers for these countries and years. The first two columns are code and year."""
    rows = pl.scan_parquet(file, glob=False).filter(pl.col("code").is_in(list(codes)))
    if years is not None:
        rows = rows.filter(pl.col("year").is_in(list(years)))
    return rows.collect().to_numpy(order="c")


def interpolated_logs(tenth_years: Array, country: Array, year: Array) -> Array:
    """Return the (row, column) logarithms of the figures by age, interpolated linearly between tenth years.

    `tenth_years` is (country, decade, column). `country`, an index into it, and `year` are (row,).
    """
    logs = np.log(tenth_years + LOG_OFFSETS)
    years_since_start = year - _YEARS[0]
    decade, years_into_decade = np.divmod(years_since_start, 10)
    next_decade = np.where(years_into_decade > 0, decade + 1, decade)
    before = logs[country, decade]
    after = logs[country, next_decade]
    return before + (after - before) * years_into_decade[:, None] / 10


def _figures_by_age(codes: Collection[int], place: Array, year: Array, stored_offsets: Array) -> Array:
    """Return the (row, column) figures of `COLUMNS_BY_AGE`, from each row's country, year and offsets in `YEARLY`."""
    tenth_years = _rows(TENTH_YEARS, codes)[:, 2:].reshape(len(codes), -1, len(COLUMNS_BY_AGE))
    country: Array = np.searchsorted(np.array(sorted(codes)), place)
    logs = interpolated_logs(tenth_years, country, year) + YEARLY_LOG_UNIT * stored_offsets
    restored = np.exp(logs) - LOG_OFFSETS
    is_tenth_year = year % 10 == 0
    decade = (year - _YEARS[0]) // 10
    return np.where(is_tenth_year[:, None], tenth_years[country, decade], np.maximum(restored, 0))


def _single_age_counts(place: Array, year: Array, group_counts: Array, single_age_rates: HumanRates) -> Array:
    """Split (row, sex, five-year group) counts into single ages. The open group stays whole.

    Within a group, they follow the life table's person-years, times the stored relative size of each cohort.
    """
    stored = _rows(SHAPES, set(place.tolist()), set(year.tolist())).astype(int)
    stored_keys = stored[:, 0] * 10_000 + stored[:, 1]  # code and year as one number, which rises down the file
    stored_rows = np.searchsorted(stored_keys, place * 10_000 + year)
    log_cohort_sizes = SHAPE_LOG_UNIT * stored[stored_rows, None, 2:]
    cohort_sizes = np.exp(log_cohort_sizes)
    shape = cohort_sizes * single_age_rates.mortality.person_years[..., :-1]
    below_open_group = with_totals(np.array(_FIVE_YEAR_AGES), shape, group_counts[:, :, :-1])
    return np.concatenate([below_open_group, group_counts[:, :, -1:]], axis=2)


def panel_of(codes: Collection[int], years: Collection[int] | None) -> Panel:
    """Return the figures of these built-in countries in these years, or with None in every year."""
    stored = _rows(YEARLY, codes, years)
    place = stored[:, 0].astype(int)
    year = stored[:, 1].astype(int)
    sex_ratio = stored[:, 2].copy()
    net_migrants = stored[:, 3].copy()
    by_age = _figures_by_age(codes, place, year, stored_offsets=stored[:, 4:])

    counts_start = len(_DEATH_RATE_COLUMNS)
    fertility_start = counts_start + len(_COUNT_COLUMNS)
    death_rate = np.ascontiguousarray(by_age[:, :counts_start]).reshape(-1, 2, len(_LIFE_TABLE_AGES))
    counts = np.ascontiguousarray(by_age[:, counts_start:fertility_start]).reshape(-1, 2, len(_FIVE_YEAR_AGES))
    fertility = np.zeros((len(place), len(_FIVE_YEAR_AGES)))
    fertility[:, _FERTILE_GROUPS] = by_age[:, fertility_start:]
    unknown_ax = np.full(death_rate.shape, np.nan)
    mortality = HumanMortality(_SEXES, 5.0, _LIFE_TABLE_AGES, "andreev-kingkade", death_rate, unknown_ax)

    def single_age_counts(rows: Array, single_age_rates: HumanRates) -> Array:
        return _single_age_counts(place[rows], year[rows], counts[rows], single_age_rates)

    rates = HumanRates.of(mortality, fertility, sex_ratio)
    has_rates = np.ones(len(place), bool)
    return Panel(place, year, rates, counts, net_migrants, has_rates, [], SingleAges(counts=single_age_counts))


def share_of_the_world(codes: Collection[int | None]) -> float:
    """Return these countries' share of the 2020 population of all the built-in countries."""
    counts = pl.scan_parquet(TENTH_YEARS, glob=False).filter(year=2020).select("code", *_COUNT_COLUMNS).collect()
    sizes = counts.drop("code").to_numpy().sum(axis=1)
    is_chosen = [code in codes for code in counts["code"]]
    return sizes[is_chosen].sum() / sizes.sum()


def _crises() -> tuple[Crisis, ...]:
    """Return the years in which the built-in figures are known to be far off, by country or for all."""
    crises = []
    for iso3, periods in tomllib.loads(CRISES.read_text(encoding="utf-8")).items():
        code = None if iso3 == "everywhere" else codes_by_iso3()[iso3]
        crises += [Crisis(code, *years) for years in periods]
    return tuple(crises)


def country_codes() -> list[int]:
    """Return the UN codes of the built-in countries."""
    return pl.read_parquet(TENTH_YEARS, columns=["code"], glob=False)["code"].unique().to_list()


def open_builtin(files: list[Path]) -> Source:
    """Return the built-in countries and their sum as a source. `files` is unused, since they are always the same."""
    codes = country_codes()
    countries = sorted((replace(known_places()[code], years=_YEARS) for code in codes), key=lambda place: place.name)
    all_countries = Place(
        _ALL_COUNTRIES_KEY,
        f"All {len(codes)} countries",
        aliases=(f"{len(codes)} countries",),
        country=False,
        members=frozenset(codes),
        years=_YEARS,
        summed=True,
    )

    @lru_cache(maxsize=4)
    def cached_panel(places: frozenset[int], years: frozenset[int] | None) -> Panel:
        return panel_of(places, years)

    def read(places: Collection[int], years: Collection[int] | None) -> list[Panel]:
        panel = cached_panel(frozenset(places), None if years is None else frozenset(years).intersection(_YEARS))
        return [panel] if len(panel.place) else []

    return Source(
        places=(*countries, all_countries),
        read=read,
        credit="builtin",
        notes=(note("builtin"),),
        period=1,
        mid_year=True,
        default_year=2020,
        crises=_crises(),
    )
