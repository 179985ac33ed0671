"""Doubts on fertility: its level, its shape by age, and whether it agrees with the children who were counted."""

from collections.abc import Iterator

import numpy as np

from stablepop.demography.arrays import Array, ratio, weighted_mean
from stablepop.notes import Note, note
from stablepop.sources.figures import Figures
from stablepop.sources.plausibility.age_profile import WIDTH, AgeProfile
from stablepop.sources.plausibility.chance import BEYOND_CHANCE, is_outside, log_error, too_few, too_many
from stablepop.sources.plausibility.countries import CLASSES, BuiltInCountries
from stablepop.sources.plausibility.reference import reference
from stablepop.sources.plausibility.shapes import first_age, holes, level_around
from stablepop.sources.plausibility.suspect_rows import SuspectRows, any_in_row, nearest_factor, rounded, suggested_per

_TFR_MARGIN = np.array([1 / 1.4, 1.15])  # the centres of large cities lie well under any country
_TFR = 1.4  # the factor by which a country's TFR may differ from the built-in one
_TYPICAL_TFR = 2.5  # the middle of the built-in range, in logarithms
_UNITS = (1e-3, 1e-2, 100, 1000)
_AGE_MARGIN = np.array([-1, 1])  # years, on the limits of the mothers' mean age
_MEAN_AGE = 3  # years by which a country's mean age of mothers may differ from the built-in one
_AGE_SPREAD = 6  # years: the standard deviation of mothers' ages
# The least share of the TFR that mothers of each five-year class have, as a rule. A file may well end at age 44.
_LEAST_SHARES = {15: 0.005, 20: 0.04, 25: 0.1, 30: 0.07, 35: 0.02, 40: 0.004}
_CHILDBEARING = (15, 50)
_MOST_SHARES = ((10, 15, 0.06), (50, 45, 0.03))  # a class, its neighbour, and its greatest share of the TFR
_MISSED_SHARE = 0.01  # of a country's TFR: ages that hold more than this may not be left out
_BIRTHS_PER_CHILD = (0.6, 1.8)  # a year's births over those that the children under 5 come from
_GIRLS = 0.488  # their share of births


def _column(figures: Figures) -> str:
    """Return the column that fertility comes from, if `per` can scale it."""
    return next((name for name in ("fertility", "births") if name in figures.columns), "")


def _empty_classes(figures: Figures, profile: AgeProfile, countries: BuiltInCountries) -> Array:
    """Return whether each (row, five-year class) has no births, at an age at which some women always give birth."""
    ages = CLASSES[: profile.fertility.shape[1]]
    fertility = profile.fertility[:, : len(ages)]
    mothers = profile.mothers[:, : len(ages)]
    least = np.array([_LEAST_SHARES.get(age, 0) for age in ages.tolist()])
    theirs = ratio(countries.fertility, countries.fertility.sum(axis=1, keepdims=True))[:, : len(ages)]
    matters = (theirs > _MISSED_SHARE) & (ages >= _CHILDBEARING[0]) & (ages < _CHILDBEARING[1])
    least = np.where(matters, np.maximum(least, theirs / 3), least)
    level = np.maximum(fertility.sum(axis=1, keepdims=True), reference().tfr[0] / WIDTH)
    empty = (fertility == 0) & too_few(fertility * mothers, least * level * mothers)
    # The births of the oldest mothers may all stand in an open group, which was taken to end early.
    is_past_the_last = np.cumsum(fertility[:, ::-1], axis=1)[:, ::-1] == 0
    return empty & ~(is_past_the_last & figures.has_all_mothers[:, None])


def _gaps(figures: Figures, profile: AgeProfile, countries: BuiltInCountries) -> Iterator[SuspectRows]:
    rates = figures.rates
    empty = _empty_classes(figures, profile, countries)

    def missing(row: int) -> Note:
        first = first_age(empty[row], CLASSES[: empty.shape[1]])
        later = np.flatnonzero(profile.fertility[row, int(first // WIDTH) :])
        end = first + WIDTH * later[0] if later.size else _CHILDBEARING[1]
        return note("doubt_births_missing", first=first, last=end - 1, tfr=rounded(rates.tfr[row]))

    yield SuspectRows(any_in_row(empty), missing)

    hollow = holes(rates.fertility, level_around(rates.fertility), profile.women) & (rates.ages < 45)

    def hole(row: int) -> Note:
        age = first_age(hollow[row], rates.ages)
        return note("doubt_births_hole", age=age, tfr=rounded(rates.tfr[row]))

    yield SuspectRows(any_in_row(hollow), hole)


def _has_many_at_the_ends(profile: AgeProfile) -> Array:
    """Return whether girls under 15, or women over 50, have too great a share of the births.

    A class whose rate is its neighbour's is part of a wider group, and is not judged.
    """
    fertility = profile.fertility
    found = np.zeros(len(fertility), bool)
    for age, neighbours_age, most in _MOST_SHARES:
        if (group := age // WIDTH) < fertility.shape[1] - 1:
            mothers = profile.mothers[:, group]
            is_own_group = ~np.isclose(fertility[:, group], fertility[:, neighbours_age // WIDTH])
            found |= is_own_group & too_many(fertility[:, group] * mothers, most * fertility.sum(axis=1) * mothers)
    return found


def _births_per_child(figures: Figures, profile: AgeProfile) -> tuple[Array, Array]:
    """Return a year's births over those that the children under 5 come from, and how far chance may move that."""
    rates = figures.rates
    lived = rates.mortality.person_years[..., : int(WIDTH // rates.step)].sum(axis=2)
    children = profile.counts[..., 0]
    born = (children / lived).sum(axis=1)
    if len(rates.sexes) == 1:
        born = born * (1 + rates.sex_ratio)
    return profile.births / born, log_error(profile.births, children.sum(axis=1))


def _factor_note(figures: Figures, row: int, factor: float, times: float) -> Note:
    """Return the note on fertility that is so many `times` what was expected, which is near a telling `factor`."""
    column = _column(figures)
    tfr = rounded(figures.rates.tfr[row])
    expected = rounded(figures.rates.tfr[row] / times)
    if factor == 0.5:
        return note(
            "doubt_half_the_births", tfr=tfr, expected=expected, keys=suggested_per(figures, row, {column: _GIRLS})
        )
    if factor == 2:
        return note("doubt_births_twice", tfr=tfr, expected=expected)
    keys = suggested_per(figures, row, {column: factor})
    if factor == WIDTH:
        return note("doubt_years_of_births", tfr=tfr, keys=keys)
    code = "doubt_fertility_high" if factor > 1 else "doubt_fertility_low"
    return note(code, tfr=tfr, factor=rounded(max(factor, 1 / factor)), keys=keys)


def check_fertility(
    figures: Figures, profile: AgeProfile, countries: BuiltInCountries, trusted: Array
) -> Iterator[SuspectRows]:
    """Yield the doubts on fertility. In the `trusted` rows, the children and their survival raise no doubt."""
    rates = figures.rates
    if not rates.has_fertility.any():
        return
    tfr = rates.tfr
    error = log_error(profile.births)
    mean_age = weighted_mean(rates.middle, rates.fertility)
    age_error = BEYOND_CHANCE * _AGE_SPREAD / np.sqrt(profile.births)
    years_older = mean_age - weighted_mean(CLASSES + WIDTH / 2, countries.fertility)
    country_tfr = np.where(countries.in_crisis, np.nan, WIDTH * countries.fertility.sum(axis=1))
    is_far = np.abs(np.log(tfr / country_tfr)) > np.log(_TFR) * countries.tolerance_factor + error

    # One rate across age 30 is that of a wide group, whose middle is not its mothers' mean age.
    is_wide = any_in_row(np.isclose(np.diff(profile.fertility[:, 25 // WIDTH : 35 // WIDTH]), 0))
    is_shifted = (np.abs(years_older) > _MEAN_AGE * countries.tolerance_factor + age_error) & ~is_wide

    def shift(row: int) -> Note:
        code = "doubt_ages_older" if years_older[row] > 0 else "doubt_ages_younger"
        return note(code, column="fertility", place=countries.name(row))

    yield SuspectRows(is_shifted & ~is_far & (np.abs(years_older) < WIDTH + _MEAN_AGE), shift)
    yield from _gaps(figures, profile, countries)

    # A unit that leaves next to no births is no matter of chance, since a count cannot be a fraction.
    is_tiny = (tfr > 0) & (tfr < reference().tfr[0] / 10)
    is_unusual = is_outside(tfr, reference().tfr * _TFR_MARGIN, error) | is_tiny
    per_child, per_child_error = _births_per_child(figures, profile)
    per_child = np.where(trusted, per_child, np.nan)
    # Where the country's TFR bears the file's out, a fall or a recovery in births explains the children.
    unlike_children = is_outside(per_child, _BIRTHS_PER_CHILD, per_child_error) & np.isnan(country_tfr)
    if _column(figures):
        times = np.where(np.isnan(country_tfr), per_child, tfr / country_tfr)
        # Children stand for the births of earlier years, which a fall in fertility leaves well above today's.
        within = np.where(np.isnan(country_tfr) & (times < 1), 1.5, 1.35)
        factor = nearest_factor(times, (*_UNITS, 0.5, 2, WIDTH), within)
        unit = nearest_factor(tfr / _TYPICAL_TFR, (*_UNITS, WIDTH), 3)
        factor = np.where(np.isnan(times) & is_unusual, unit, factor)
        is_scaled = (is_far | is_unusual | unlike_children) & np.isfinite(factor)
        yield SuspectRows(is_scaled, lambda row: _factor_note(figures, row, factor[row], times[row]))

    def beside_country(row: int) -> Note:
        theirs = rounded(country_tfr[row])
        year = int(countries.year[row])
        return note("doubt_tfr_of_country", tfr=rounded(tfr[row]), place=countries.name(row), theirs=theirs, year=year)

    yield SuspectRows(is_far, beside_country)
    yield SuspectRows(is_unusual, lambda row: note("doubt_tfr", tfr=rounded(tfr[row])))

    youngest, oldest = reference().mothers_mean_age + _AGE_MARGIN
    odd_ages = (mean_age < youngest - age_error) | (mean_age > oldest + age_error) | is_shifted
    odd_ages |= _has_many_at_the_ends(profile)
    yield SuspectRows(odd_ages, lambda row: note("doubt_mothers_ages", age=round(mean_age[row], 1)))
    yield SuspectRows(unlike_children, lambda row: note("doubt_births_and_children", times=rounded(per_child[row])))
