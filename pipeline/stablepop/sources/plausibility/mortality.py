"""Doubts on the death rates: their level, their shape by age, and the open group's."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from stablepop.demography.arrays import Array, following, preceding, ratio
from stablepop.demography.life_table import expectancy_error, life_table
from stablepop.demography.regroup import regroup_mortality
from stablepop.models import HumanMortality
from stablepop.notes import Note, note
from stablepop.sheets.meanings import DESCRIPTIONS
from stablepop.sources.figures import Figures
from stablepop.sources.plausibility.chance import BEYOND_CHANCE, deviation, is_outside, log_error
from stablepop.sources.plausibility.countries import Countries
from stablepop.sources.plausibility.doubt import Doubt, anywhere, nearest_factor, per_key, rounded
from stablepop.sources.plausibility.profile import WIDTH, Profile
from stablepop.sources.plausibility.reference import reference
from stablepop.sources.plausibility.shapes import first_age, holes, shift_fit, shifted, slopes

# The factor by which a death rate may lie outside the built-in ones, at these ages. Those of the young vary most.
_MARGIN_AGES, _MARGINS = (40, 70), (2.0, 1.3)
_E0_MARGIN = np.array([-12, 3])  # years. Epidemics before 1950 took life expectancy under 20.
_YEARS_OF_DEATHS = (2, 3, 5, 10)
_UNITS = (1e-5, 1e-3, 1e-2, 100, 1000)
_SHIFTED_FIT = 0.65  # for the fit of the level times the square of the fit of the shape
_TIMES_THE_COUNTRYS = np.array([0.55, 1.55])  # the limits of deaths over those at the built-in rates
_OLDEST_HOLE = 100


@lru_cache(maxsize=16)
def _limits_by_level(bands: tuple[float, ...]) -> Array:
    """Return the lowest and the highest death rates that raise no doubt in these bands: (2, level, band)."""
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
    """Return the standard deviations by which each band's deaths are over its limits, or with a minus under them."""
    over = np.maximum(deviation(deaths, limits[1] * exposure), 0)
    under = np.minimum(deviation(deaths, limits[0] * exposure), 0)
    return np.nan_to_num(over + under)


def _life_expectancy(mortality: HumanMortality) -> Array:
    return mortality.table.first_expectancy * (np.nan if mortality.is_partial else 1)


def _factor_that_fits(figures: Figures, profile: Profile, rows: Array) -> Array:
    """Return for each marked row the factor by which its death rates would have to fall to be usual, or NaN.

    Without a country to compare with, five years' deaths cannot be told from three, and five are the commoner.
    """
    found = np.full(len(figures), np.nan)
    if rows.any():
        mortality = figures.rates.mortality.take(np.flatnonzero(rows))
        for factor in (*_UNITS, 5):
            scaled = HumanMortality(
                mortality.sexes,
                mortality.step,
                mortality.ages,
                mortality.infant_rule,
                mortality.death_rate / factor,
                np.full(mortality.ax.shape, np.nan),
                mortality.coverage,
            )
            e0 = _life_expectancy(scaled)
            rate = profile.band_rate[rows] / factor
            low, high = limits = _limits(profile.bands, e0)
            # Chance is that of the deaths that were read.
            excess = _excess(profile.band_deaths[rows], profile.band_exposure[rows] * factor, limits)
            mostly_inside = ((rate >= low) & (rate <= high)).sum(axis=(1, 2)) > np.isfinite(rate).sum(axis=(1, 2)) / 3
            fits = (np.abs(excess) < BEYOND_CHANCE).all(axis=(1, 2)) & mostly_inside
            found[np.flatnonzero(rows)[fits]] = factor
    return found


def _times_the_countrys(profile: Profile, countries: Countries) -> Array:
    """Return each row's deaths over those that its people would have at the country's rates."""
    known = np.isfinite(profile.band_deaths)
    expected = np.where(known, profile.band_exposure * countries.death_rate, 0).sum(axis=(1, 2))
    return ratio(np.where(known, profile.band_deaths, 0).sum(axis=(1, 2)), expected)


def _far_from_country(e0: Array, error: Array, countries: Countries) -> Array:
    """Return whether life expectancy is far from the country's. Estimates agree best where it is high."""
    tolerance = np.interp(countries.e0.mean(axis=1), (50, 80), (11, 5)) * countries.leeway
    return np.abs(e0.mean(axis=1) - countries.e0.mean(axis=1)) > tolerance + error.mean(axis=1)


def _holes(figures: Figures, profile: Profile) -> Doubt:
    """Return the doubt on a group in which next to nobody dies, though many do on both sides of it."""
    mortality = figures.rates.mortality
    rate, ages = mortality.known_death_rate, np.array(mortality.ages)
    level = np.minimum(preceding(rate, np.inf), following(rate))
    empty = holes(rate, level, profile.exposure) & (ages < _OLDEST_HOLE)
    return Doubt(anywhere(empty), lambda row: note("doubt_deaths_hole", age=first_age(empty[row], ages)))


def _shifts(profile: Profile, countries: Countries) -> Iterator[Doubt]:
    """Yield the doubt that the rates are the country's moved by one group. A change of level keeps their shape."""
    bands = profile.bands
    starts = np.flatnonzero(bands % WIDTH == 0)
    if len(starts) > WIDTH and (np.diff(bands[starts]) == WIDTH).all():

        def in_five_years(rate: Array) -> Array:
            deaths = np.add.reduceat(rate * profile.band_exposure, starts, axis=-1)
            return ratio(deaths, np.add.reduceat(profile.band_exposure, starts, axis=-1))[..., :-1]

        own, theirs = in_five_years(profile.steady_band_rate), in_five_years(countries.death_rate)
        of_shape = shift_fit(slopes(own), slopes(theirs))
        fit = np.where(of_shape < 1, shift_fit(own, theirs) * of_shape**2, np.nan)
        yield shifted(fit, _SHIFTED_FIT / countries.leeway, "death_rate", countries)


def _level_note(figures: Figures, row: int, column: str, factor: float) -> Note:
    keys = per_key(figures, row, {column: factor})
    e0 = figures.rates.life_expectancy[row].mean()
    if factor in _YEARS_OF_DEATHS and column == "deaths" and np.isfinite(e0):
        return note("doubt_years_of_deaths", e0=round(e0), years=factor, keys=keys)
    code = "doubt_mortality_high" if factor > 1 else "doubt_mortality_low"
    return note(code, factor=rounded(max(factor, 1 / factor)), keys=keys)


def _scalable_column(figures: Figures) -> str:
    """Return the one column that the death rates are in proportion to, if there is one that `per` can scale."""
    described = figures.columns & set(DESCRIPTIONS)
    if described == {"deaths"} and figures.columns & {"count", "exposure"}:
        return "deaths"
    return "death_rate" if described == {"death_rate"} else ""


def mortality_doubts(figures: Figures, profile: Profile, countries: Countries) -> Iterator[Doubt]:
    """Yield the doubts on the death rates, those with the likeliest causes first."""
    mortality, bands, rate = figures.rates.mortality, profile.bands, profile.band_rate
    e0 = _life_expectancy(mortality)
    e0_error = BEYOND_CHANCE * np.nan_to_num(expectancy_error(mortality.table, profile.exposure)[..., 0])
    limits = _limits(bands, e0)
    excess = _excess(profile.band_deaths, profile.band_exposure, limits)
    odd = np.abs(excess) > BEYOND_CHANCE
    shortest, longest = reference().e0 + _E0_MARGIN
    times = np.where(countries.in_crisis, np.nan, _times_the_countrys(profile, countries))
    times_error = log_error(np.nansum(profile.band_deaths, axis=(1, 2)))
    is_far = _far_from_country(e0, e0_error, countries) & ~countries.in_crisis
    is_far |= is_outside(times ** (1 / countries.leeway), _TIMES_THE_COUNTRYS, times_error) & np.isfinite(e0[:, 0])

    yield _holes(figures, profile)

    yield from _shifts(profile, countries)

    if column := _scalable_column(figures):
        is_unusual = anywhere(odd[..., :-1]) | (odd[..., -1] & (excess[..., -2] * excess[..., -1] > 0)).any(axis=1)
        factor = np.where(is_far | is_unusual, nearest_factor(times, (*_UNITS, *_YEARS_OF_DEATHS), 1.4), np.nan)
        factor = np.where(np.isnan(times), _factor_that_fits(figures, profile, is_unusual & np.isnan(times)), factor)
        yield Doubt(np.isfinite(factor), lambda row: _level_note(figures, row, column, factor[row]))

    # Even by chance, an open group that takes life expectancy past any known is a fault in the result.
    open_is_odd = odd[..., -1] | ((rate[..., -1] < limits[0, ..., -1]) & (e0 > longest))
    open_alone = anywhere(open_is_odd) & ~anywhere(odd[..., :-1])

    def open_group(row: int) -> Note:
        sex = open_is_odd[row].argmax()
        left = mortality.table.life_expectancy[row, sex, mortality.ages.index(bands[-1])]
        code = "doubt_open_group_long" if rate[row, sex, -1] < limits[0, row, sex, -1] else "doubt_open_group_short"
        return note(code, age=bands[-1], years=rounded(left))

    yield Doubt(open_alone, open_group)

    def beside_country(row: int) -> Note:
        own, theirs = round(e0[row].mean()), round(countries.e0[row].mean())
        return note(
            "doubt_e0_of_country", e0=own, place=countries.name(row), theirs=theirs, year=int(countries.year[row])
        )

    yield Doubt(is_far, beside_country)

    beyond = np.maximum(shortest - e0 - e0_error, e0 - longest)
    yield Doubt(anywhere(beyond > 0), lambda row: note("doubt_e0", e0=round(e0[row, beyond[row].argmax()])))

    def shape(row: int) -> Note:
        furthest = np.where(odd[row], np.maximum(rate[row] / limits[1, row], limits[0, row] / rate[row]), 0)
        sex, band = np.unravel_index(furthest.argmax(), furthest.shape)
        if rate[row, sex, band] == 0:
            return note("doubt_deaths_hole", age=bands[band])
        code = "doubt_rate_high" if excess[row, sex, band] > 0 else "doubt_rate_low"
        return note(code, age=bands[band], rate=rounded(1000 * rate[row, sex, band]))

    yield Doubt(anywhere(odd), shape)
