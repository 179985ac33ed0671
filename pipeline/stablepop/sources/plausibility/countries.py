"""The built-in figures of the countries that a batch's rows are known to be."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.demography.regroup import regroup_mortality
from stablepop.models import HumanMortality
from stablepop.sources.figures import Figures
from stablepop.sources.formats import builtin
from stablepop.sources.panels.panel_source import Crisis
from stablepop.sources.places import known_places
from stablepop.sources.plausibility.suspect_rows import nearest_factor
from stablepop.sources.source import NO_YEAR

# The years of the built-in data. Those after the last estimate are projections.
FIRST_YEAR = 1950
LAST_ESTIMATE = 2025
LAST_YEAR = 2100
CLASSES = np.arange(0, 101, 5.0)  # the ages at which its five-year classes start
_YEARS_TO_DOUBLE = 30  # projections part from each other, so every tolerance grows by itself in so many years
_LONGEST_PERIOD = 5  # years: a row's rates may be those of a period that begins in its year
_SAME_SIZE = 1.3  # within this factor of a country's size, or of its size in thousands, its namesake is the country


@dataclass(frozen=True)
class BuiltInCountries:
    """The built-in figures for each row of a batch, or NaN where it is no built-in country. Its sexes are the batch's.

    - `code` is the UN code, and `year` is the built-in year that is nearest to the row's.
    - `is_dated` marks the rows that are a built-in country in their very year.
    - `in_crisis` marks the years in which the built-in levels of the rates are known to be far off.
    - `tolerance_factor` widens each tolerance. It is above 1 for a year that is projected.
    - `size` is the country's population in `year`.

    The rest are NaN unless the row `is_dated`: `counts` (row, sex, five-year class), `e0` (row, sex),
    `death_rate` (row, sex, band of the `AgeProfile`) and `fertility` (row, five-year class).
    """

    code: Array
    year: Array
    is_dated: Array
    in_crisis: Array
    tolerance_factor: Array
    size: Array
    counts: Array
    e0: Array
    death_rate: Array
    fertility: Array

    def name(self, row: int) -> str:
        """Return the name of a row's country."""
        return known_places()[int(self.code[row])].name


@cache
def _country_codes() -> list[int]:
    return builtin.country_codes()


@cache
def _crises() -> list[Crisis]:
    return [crisis for crisis in builtin.open_builtin([]).crises if crisis.place]


def _in_crisis(code: Array, year: Array) -> Array:
    """Return whether each row's years are among those in which the built-in rates are known to be far off."""
    in_crisis = np.zeros(len(code), bool)
    for crisis in _crises():
        in_crisis |= (code == crisis.place) & (year + _LONGEST_PERIOD > crisis.first) & (year <= crisis.last)
    return in_crisis


def _of_sexes(values: Array, sexes: tuple[str, ...], added: bool = False) -> Array:
    """Return (row, sex, ...) values of women and men for these sexes. Both together have their mean, or their sum."""
    if sexes == ("both",):
        return values.sum(axis=1, keepdims=True) / (1 if added else 2)
    return values[:, [("female", "male").index(sex) for sex in sexes]]


def _in_bands(mortality: HumanMortality, bands: Array) -> Array:
    death_rate, _ = regroup_mortality(mortality.table, bands)
    return death_rate


@quiet
def built_in_countries(figures: Figures, bands: Array) -> BuiltInCountries:
    """Return the built-in figures to compare each row with. Only the countries and years that are named are read."""
    size = len(figures)
    sexes = figures.rates.sexes
    year = np.where(figures.year == NO_YEAR, LAST_ESTIMATE, figures.year).clip(FIRST_YEAR, LAST_YEAR)
    counts = np.full((size, len(sexes), len(CLASSES)), np.nan)
    e0 = np.full((size, len(sexes)), np.nan)
    death_rate = np.full((size, len(sexes), len(bands)), np.nan)
    fertility = np.full((size, len(CLASSES)), np.nan)
    in_crisis = np.zeros(size, bool)
    named = np.isin(figures.country, _country_codes()) if figures.country.any() else np.zeros(size, bool)
    if named.any():
        codes = figures.country[named].tolist()
        years = year[named].tolist()
        panel = builtin.panel_of(set(codes), set(years))
        rows = panel.rows(codes, years)
        rates = panel.rates.take(rows)
        counts[named] = _of_sexes(panel.counts[rows], sexes, added=True)
        e0[named] = _of_sexes(rates.life_expectancy, sexes)
        death_rate[named] = _of_sexes(_in_bands(rates.mortality, bands), sexes)
        fertility[named] = rates.fertility
        in_crisis = _in_crisis(figures.country, year)

    people = counts.sum(axis=(1, 2))
    has_its_size = np.isfinite(nearest_factor(figures.counts.sum(axis=(1, 2)) / people, (1, 0.001), _SAME_SIZE))
    is_country = named & (figures.is_surely_country | has_its_size)
    is_dated = is_country & (year == figures.year)
    for of_the_year in (counts, e0, death_rate, fertility):
        of_the_year[~is_dated] = np.nan
    tolerance_factor = 1 + np.maximum(year - LAST_ESTIMATE, 0) / _YEARS_TO_DOUBLE
    people = np.where(is_country, people, np.nan)
    return BuiltInCountries(
        code=figures.country,
        year=year,
        is_dated=is_dated,
        in_crisis=in_crisis,
        tolerance_factor=tolerance_factor,
        size=people,
        counts=counts,
        e0=e0,
        death_rate=death_rate,
        fertility=fertility,
    )
