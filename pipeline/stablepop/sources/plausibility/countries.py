"""The built-in figures of the countries that a batch's rows are known to be."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from stablepop.demography.arrays import Array, quiet
from stablepop.demography.regroup import regroup_mortality
from stablepop.models import HumanMortality
from stablepop.sources.figures import Figures
from stablepop.sources.formats import builtin
from stablepop.sources.places import known_places
from stablepop.sources.plausibility.suspect_rows import nearest_factor
from stablepop.sources.source import NO_YEAR, Crisis

FIRST_YEAR, LAST_ESTIMATE, LAST_YEAR = 1950, 2025, 2100
CLASSES = np.arange(0, 101, 5.0)
_YEARS_TO_DOUBLE = 30  # projections part from each other, so every tolerance grows by itself in so many years
_LONGEST_PERIOD = 5  # years: a row's rates may be those of a period that begins in its year
_SAME_SIZE = 1.3  # within this factor of a country's size, or of its size in thousands, its namesake is the country


@dataclass(frozen=True)
class BuiltInCountries:
    """A row for each of a batch's, with NaN where it is no built-in country. The sexes are those of the batch.

    `counts` and `fertility` are in five-year classes, and `death_rate` is in the check's bands of age.
    `size` is that of the nearest year that the built-in data has. The rest is only of a row's own year, which
    `is_dated` marks. In a year `in_crisis`, the built-in levels of the rates are known to be far off.
    `tolerance_factor` multiplies each tolerance, and is above 1 for a year that is projected.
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
        return known_places()[int(self.code[row])].name


@cache
def _codes() -> list[int]:
    return builtin.country_codes()


@cache
def _crises() -> list[Crisis]:
    return [crisis for crisis in builtin.open_builtin([]).crises if crisis.place]


def _in_crisis(code: Array, year: Array) -> Array:
    """Return whether each row's years are among those in which the built-in rates are known to be far off."""
    found = np.zeros(len(code), bool)
    for crisis in _crises():
        found |= (code == crisis.place) & (year + _LONGEST_PERIOD > crisis.first) & (year <= crisis.last)
    return found


def _of_sexes(values: Array, sexes: tuple[str, ...], added: bool = False) -> Array:
    """Return (row, sex, ...) values of women and men for these sexes. Both together have their mean, or their sum."""
    if sexes == ("both",):
        return values.sum(axis=1, keepdims=True) / (1 if added else 2)
    return values[:, [("female", "male").index(sex) for sex in sexes]]


def _in_bands(mortality: HumanMortality, bands: Array) -> Array:
    return regroup_mortality(mortality.table, bands)[0]


@quiet
def built_in_countries(figures: Figures, bands: Array) -> BuiltInCountries:
    """Return the built-in figures to compare each row with. Only the countries and years that are named are read."""
    size, sexes = len(figures), figures.rates.sexes
    year = np.where(figures.year == NO_YEAR, LAST_ESTIMATE, figures.year).clip(FIRST_YEAR, LAST_YEAR)
    counts = np.full((size, len(sexes), len(CLASSES)), np.nan)
    e0 = np.full((size, len(sexes)), np.nan)
    death_rate = np.full((size, len(sexes), len(bands)), np.nan)
    fertility = np.full((size, len(CLASSES)), np.nan)
    in_crisis = np.zeros(size, bool)
    named = np.isin(figures.country, _codes()) if figures.country.any() else np.zeros(size, bool)
    if named.any():
        codes, years = figures.country[named].tolist(), year[named].tolist()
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
        figures.country, year, is_dated, in_crisis, tolerance_factor, people, counts, e0, death_rate, fertility
    )
