"""Checks of the death rates: their level, their shape by age, and the open group's."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from stablepop.demography.arrays import Array, following, preceding, ratio
from stablepop.demography.life_table import expectancy_error, life_table
from stablepop.demography.regroup import regroup_mortality
from stablepop.models import HumanMortality
from stablepop.notes import Note, note
from stablepop.sheets.meanings import MORTALITY_QUANTITIES
from stablepop.sources.figures import Figures
from stablepop.sources.plausibility.age_profile import WIDTH, AgeProfile
from stablepop.sources.plausibility.chance import BEYOND_CHANCE, deviation, is_outside, log_error
from stablepop.sources.plausibility.countries import BuiltInCountries
from stablepop.sources.plausibility.reference import reference
from stablepop.sources.plausibility.shapes import first_age, holes, shift_fit, shifted_rows, slopes
from stablepop.sources.plausibility.suspect_rows import SuspectRows, any_in_row, nearest_factor, rounded, suggested_per

# The factor by which a death rate may lie outside the built-in ones, at these ages. Those of the young vary most.
_MARGIN_AGES = (40, 70)
_MARGINS = (2.0, 1.3)
_E0_MARGIN = np.array([-12, 3])  # years. Epidemics before 1950 took life expectancy under 20.
_YEARS_OF_DEATHS = (2, 3, 5, 10)  # the numbers of years whose deaths are often added up
_UNITS = (1e-5, 1e-3, 1e-2, 100, 1000)  # the factors by which a misread unit multiplies the rates
_SHIFTED_FIT = 0.65  # for the fit of the level times the square of the fit of the shape
_MORTALITY_RATIO_LIMITS = np.array([0.55, 1.55])  # the limits of deaths over those at the built-in rates
_OLDEST_HOLE = 100  # the age up to which holes are looked for
# The years by which a country's life expectancy may differ from the built-in one. Estimates agree best at high levels.
_E0_LEVELS = (50, 80)
_E0_TOLERANCES = (11, 5)
_LONGEST_TODAY = 92  # a factor that would leave a longer life expectancy is not suggested
_HIGHEST_LEVEL_SEEN = 85  # of life expectancy. Higher ones are projections, whose rates rise more steeply.
_RISE_MARGIN = 1.5  # on the rise of the death rate into the open band, at any level of life expectancy


@lru_cache(maxsize=16)
def _limits_by_level(bands: tuple[float, ...]) -> Array:
    """Return the lowest and the highest death rates that pass in these bands, as (2, level of e0, band)."""
    limits = reference()
    table = life_table(limits.ages, limits.death_rate, ["both"] * len(limits.levels), "coale-demeny")
    margin = np.interp(bands, _MARGIN_AGES, _MARGINS)
    return regroup_mortality(table, np.array(bands))[0] * np.array([1 / margin, margin])[:, None]


def _limits(bands: Array, e0: Array) -> Array:
    """Return the (2, row, sex, band) limits at each life expectancy. Where that is unknown, they span every level."""
    by_level = _limits_by_level(tuple(bands.tolist()))
    nearest = np.abs(e0[..., None] - reference().levels).argmin(axis=-1)
    widest = np.array([by_level[0].min(axis=0), by_level[1].max(axis=0)])
    return np.where(np.isnan(e0)[..., None], widest[:, None, None], by_level[:, nearest])


def _excess(deaths: Array, exposure: Array, limits: Array) -> Array:
    """Return the standard deviations by which each band's deaths lie outside its limits: 0 inside, negative below."""
    lowest, highest = limits
    over = np.maximum(deviation(deaths, highest * exposure), 0)
    under = np.minimum(deviation(deaths, lowest * exposure), 0)
    return np.nan_to_num(over + under)


def _life_expectancy(mortality: HumanMortality) -> Array:
    """Return each (row, sex)'s life expectancy, or NaN if the life table lacks some ages."""
    e0 = mortality.table.first_expectancy
    return np.full(e0.shape, np.nan) if mortality.is_partial else e0


def _fits_once_divided(figures: Figures, profile: AgeProfile, rows: Array, factor: float) -> Array:
    """Return whether the death rates of these rows would be usual once they are divided by this factor."""
    mortality = figures.rates.mortality.take(rows)
    divided = replace(mortality, death_rate=mortality.death_rate / factor, ax=np.full(mortality.ax.shape, np.nan))
    e0 = _life_expectancy(divided)
    limits = _limits(profile.bands, e0)
    excess = _excess(profile.band_deaths[rows], profile.band_exposure[rows] * factor, limits)
    # Among few deaths chance excuses any rate, so a third of the rates must themselves lie inside the limits.
    rate = profile.band_rate[rows] / factor
    lowest, highest = limits
    inside = ((rate >= lowest) & (rate <= highest)).sum(axis=(1, 2))
    has_many_inside = 3 * inside > np.isfinite(rate).sum(axis=(1, 2))
    return has_many_inside & ~any_in_row(np.abs(excess) > BEYOND_CHANCE) & ~any_in_row(e0 > _LONGEST_TODAY)


def _factor_that_fits(figures: Figures, profile: AgeProfile, marked: Array) -> Array:
    """Return for each marked row the factor by which its death rates are too high, or NaN if none makes them usual.

    Without a country to compare with, five years' deaths cannot be told from three, and five are the commoner.
    """
    factors = np.full(len(figures), np.nan)
    rows = np.flatnonzero(marked)
    if rows.size:
        for factor in (*_UNITS, 5):
            factors[rows[_fits_once_divided(figures, profile, rows, factor)]] = factor
    return factors


def _mortality_ratio(profile: AgeProfile, countries: BuiltInCountries) -> Array:
    """Return each row's deaths over those that its people would have at the country's rates."""
    known = np.isfinite(profile.band_deaths)
    expected = np.where(known, profile.band_exposure * countries.death_rate, 0).sum(axis=(1, 2))
    return ratio(np.where(known, profile.band_deaths, 0).sum(axis=(1, 2)), expected)


def _holes(figures: Figures, profile: AgeProfile) -> SuspectRows:
    """Return the rows with a group in which next to nobody dies, though many do on both sides of it."""
    mortality = figures.rates.mortality
    rate = mortality.known_death_rate
    ages = np.array(mortality.ages)
    level = np.minimum(preceding(rate, np.inf), following(rate))
    empty = holes(rate, level, profile.exposure) & (ages < _OLDEST_HOLE)
    return SuspectRows(any_in_row(empty), lambda row: note("doubt_deaths_hole", age=first_age(empty[row], ages)))


def _shifts(profile: AgeProfile, countries: BuiltInCountries) -> Iterator[SuspectRows]:
    """Yield the rows whose rates are the country's moved by one group. A change of level would keep their shape."""
    bands = profile.bands
    starts = np.flatnonzero(bands % WIDTH == 0)
    has_five_year_groups = len(starts) > WIDTH and (np.diff(bands[starts]) == WIDTH).all()
    if not has_five_year_groups:
        return

    def in_closed_five_year_groups(rate: Array) -> Array:
        deaths = np.add.reduceat(rate * profile.band_exposure, starts, axis=-1)
        return ratio(deaths, np.add.reduceat(profile.band_exposure, starts, axis=-1))[..., :-1]

    observed = in_closed_five_year_groups(profile.reliable_band_rate)
    country = in_closed_five_year_groups(countries.death_rate)
    shape_fit = shift_fit(slopes(observed), slopes(country))
    fit = np.where(shape_fit < 1, shift_fit(observed, country) * shape_fit**2, np.nan)
    yield shifted_rows(fit, _SHIFTED_FIT / countries.tolerance_factor, "death_rate", countries)


def _level_note(figures: Figures, row: int, column: str, factor: float) -> Note:
    """Return the warning that a row's `column` is `factor` times too high, with the `per` that would correct it."""
    keys = suggested_per(figures, row, {column: factor})
    e0 = figures.rates.life_expectancy[row].mean()
    if factor in _YEARS_OF_DEATHS and column == "deaths" and np.isfinite(e0):
        return note("doubt_years_of_deaths", e0=round(e0), years=factor, keys=keys)
    code = "doubt_mortality_high" if factor > 1 else "doubt_mortality_low"
    return note(code, factor=rounded(max(factor, 1 / factor)), keys=keys)


def _scalable_column(figures: Figures) -> str:
    """Return the one column that the death rates are in proportion to, or empty text if `per` can scale none."""
    described = figures.columns & set(MORTALITY_QUANTITIES)
    if described == {"deaths"} and figures.columns & {"count", "exposure"}:
        return "deaths"
    return "death_rate" if described == {"death_rate"} else ""


@dataclass(frozen=True)
class _Comparison:
    """A batch's death rates beside the built-in ones.

    - `e0` and `e0_error`, which is as far as chance may move it, are (row, sex).
    - `lowest` and `highest` are (row, sex, band): the limits of the death rates at that life expectancy.
    - `excess` is (row, sex, band): the standard deviations by which deaths lie outside them, negative below.
    - `mortality_ratio` is each row's deaths over those at its country's rates: the standardised mortality ratio.
    """

    e0: Array
    e0_error: Array
    lowest: Array
    highest: Array
    excess: Array
    mortality_ratio: Array

    @property
    def odd(self) -> Array:
        """Whether each band is outside its limits by more than chance."""
        return np.abs(self.excess) > BEYOND_CHANCE


def _compare(figures: Figures, profile: AgeProfile, countries: BuiltInCountries) -> _Comparison:
    mortality = figures.rates.mortality
    e0 = _life_expectancy(mortality)
    limits = _limits(profile.bands, e0)
    lowest, highest = limits
    return _Comparison(
        e0=e0,
        e0_error=BEYOND_CHANCE * np.nan_to_num(expectancy_error(mortality.table, profile.exposure)[..., 0]),
        lowest=lowest,
        highest=highest,
        excess=_excess(profile.band_deaths, profile.band_exposure, limits),
        mortality_ratio=np.where(countries.in_crisis, np.nan, _mortality_ratio(profile, countries)),
    )


def _is_far_from_country(profile: AgeProfile, comparison: _Comparison, countries: BuiltInCountries) -> Array:
    """Return whether life expectancy, or the number of deaths, is far from what the country's rates give."""
    e0 = comparison.e0.mean(axis=1)
    country_e0 = countries.e0.mean(axis=1)
    tolerance = np.interp(country_e0, _E0_LEVELS, _E0_TOLERANCES) * countries.tolerance_factor
    far_e0 = np.abs(e0 - country_e0) > tolerance + comparison.e0_error.mean(axis=1)
    deaths = np.nansum(profile.band_deaths, axis=(1, 2))
    far_deaths = is_outside(
        comparison.mortality_ratio ** (1 / countries.tolerance_factor), _MORTALITY_RATIO_LIMITS, log_error(deaths)
    )
    return (far_e0 | far_deaths) & ~countries.in_crisis


def _open_group_stands_apart(profile: AgeProfile) -> Array:
    """Return whether each (row, sex)'s death rate rises into the open band far more, or far less, than is usual."""
    lowest, highest = _limits_by_level(tuple(profile.bands.tolist()))
    usual = slopes(np.sqrt(lowest * highest))[reference().levels <= _HIGHEST_LEVEL_SEEN, -1]
    return is_outside(slopes(profile.band_rate)[..., -1], (usual.min() / _RISE_MARGIN, usual.max() * _RISE_MARGIN))


def _open_group(figures: Figures, profile: AgeProfile, comparison: _Comparison, marked: Array) -> SuspectRows:
    """Return the rows whose open band is `marked` for a sex, with a warning on how long people live in it."""
    mortality = figures.rates.mortality
    age = profile.bands[-1]

    def note_for(row: int) -> Note:
        sex = marked[row].argmax()
        years_left = mortality.table.life_expectancy[row, sex, mortality.ages.index(age)]
        is_low = profile.band_rate[row, sex, -1] < comparison.lowest[row, sex, -1]
        return note("doubt_open_group_long" if is_low else "doubt_open_group_short", age=age, years=rounded(years_left))

    return SuspectRows(any_in_row(marked), note_for)


def _odd_band(profile: AgeProfile, comparison: _Comparison) -> SuspectRows:
    """Return the rows with a band outside its limits, with a warning on the band that lies furthest outside."""
    rate = profile.band_rate
    odd = comparison.odd
    lowest = comparison.lowest
    highest = comparison.highest

    def note_for(row: int) -> Note:
        times_over = rate[row] / highest[row]
        times_under = lowest[row] / rate[row]
        outside = np.where(odd[row], np.maximum(times_over, times_under), 0)
        sex, band = np.unravel_index(outside.argmax(), outside.shape)
        age = profile.bands[int(band)]
        if rate[row, sex, band] == 0:
            return note("doubt_deaths_hole", age=age)
        code = "doubt_rate_high" if comparison.excess[row, sex, band] > 0 else "doubt_rate_low"
        return note(code, age=age, rate=rounded(1000 * rate[row, sex, band]))

    return SuspectRows(any_in_row(odd), note_for)


def check_mortality(figures: Figures, profile: AgeProfile, countries: BuiltInCountries) -> Iterator[SuspectRows]:
    """Yield the result of each check of the death rates, with those that name a cause first."""
    comparison = _compare(figures, profile, countries)
    e0 = comparison.e0
    odd = comparison.odd
    shortest, longest = reference().e0 + _E0_MARGIN
    is_far = _is_far_from_country(profile, comparison, countries)
    # Even by chance, an open group that takes life expectancy past any known is a fault in the result.
    open_rate_is_low = profile.band_rate[..., -1] < comparison.lowest[..., -1]
    open_is_odd = odd[..., -1] | (open_rate_is_low & (e0 > longest))

    yield _holes(figures, profile)
    yield from _shifts(profile, countries)
    yield _open_group(figures, profile, comparison, open_is_odd & _open_group_stands_apart(profile))

    if column := _scalable_column(figures):
        factor_by_country = nearest_factor(comparison.mortality_ratio, (*_UNITS, *_YEARS_OF_DEATHS), 1.4)
        has_no_country = np.isnan(comparison.mortality_ratio)
        factor_by_limits = _factor_that_fits(figures, profile, has_no_country & any_in_row(odd))
        factor = np.where(has_no_country, factor_by_limits, np.where(is_far, factor_by_country, np.nan))
        yield SuspectRows(np.isfinite(factor), lambda row: _level_note(figures, row, column, factor[row]))

    def country_note(row: int) -> Note:
        return note(
            "doubt_e0_of_country",
            e0=round(e0[row].mean()),
            place=countries.name(row),
            theirs=round(countries.e0[row].mean()),
            year=int(countries.year[row]),
        )

    yield SuspectRows(is_far & np.isfinite(e0[:, 0]), country_note)
    yield _open_group(figures, profile, comparison, open_is_odd & ~any_in_row(odd[..., :-1])[:, None])
    years_outside = np.maximum(shortest - e0 - comparison.e0_error, e0 - longest)
    yield SuspectRows(
        any_in_row(years_outside > 0), lambda row: note("doubt_e0", e0=round(e0[row, years_outside[row].argmax()]))
    )
    yield _odd_band(profile, comparison)
