"""Checks of fertility: its level, its shape by age, and whether it agrees with the children who were counted."""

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
_TFR_TOLERANCE = 1.4  # the factor by which a country's TFR may differ from the built-in one
_TYPICAL_TFR = 2.5  # the middle of the built-in range, in logarithms
_UNITS = (1e-3, 1e-2, 100, 1000)  # the factors by which a misread unit multiplies the rates
_AGE_MARGIN = np.array([-1, 1])  # years, on the limits of the mothers' mean age
_MEAN_AGE_TOLERANCE = 3  # years by which a country's mean age of mothers may differ from the built-in one
_AGE_SPREAD = 6  # years: the standard deviation of mothers' ages
# The least share of the TFR that mothers of each five-year class have, as a rule. A file may well end at age 44.
_LEAST_SHARES = {15: 0.005, 20: 0.04, 25: 0.1, 30: 0.07, 35: 0.02, 40: 0.004}
_CHILDBEARING_STARTS = 15
_CHILDBEARING_ENDS = 50
_MOST_SHARES = ((10, 15, 0.06), (50, 45, 0.03))  # a class, its neighbour, and its greatest share of the TFR
_MISSED_SHARE = 0.01  # of a country's TFR: ages that hold more than this may not be left out
_BIRTHS_PER_CHILD = (0.6, 1.8)  # a year's births over those that the children under 5 come from
_SHARE_OF_GIRLS = 0.488  # their share of births


def _scalable_column(figures: Figures) -> str:
    """Return the column that fertility comes from, or empty text if `per` cannot scale it."""
    return next((name for name in ("fertility", "births") if name in figures.columns), "")


def _empty_classes(figures: Figures, profile: AgeProfile, countries: BuiltInCountries) -> Array:
    """Return whether each (row, five-year class) has no births, at an age at which some women always give birth."""
    ages = CLASSES[: profile.fertility.shape[1]]
    fertility = profile.fertility[:, : len(ages)]
    mothers = profile.mothers[:, : len(ages)]
    least = np.array([_LEAST_SHARES.get(age, 0) for age in ages.tolist()])
    country_shares = ratio(countries.fertility, countries.fertility.sum(axis=1, keepdims=True))[:, : len(ages)]
    matters = (country_shares > _MISSED_SHARE) & (ages >= _CHILDBEARING_STARTS) & (ages < _CHILDBEARING_ENDS)
    least = np.where(matters, np.maximum(least, country_shares / 3), least)
    lowest_tfr, _ = reference().tfr
    level = np.maximum(fertility.sum(axis=1, keepdims=True), lowest_tfr / WIDTH)
    empty = (fertility == 0) & too_few(fertility * mothers, least * level * mothers)
    # The births of the oldest mothers may all stand in an open group, which was taken to end early.
    is_past_the_last = np.cumsum(fertility[:, ::-1], axis=1)[:, ::-1] == 0
    return empty & ~(is_past_the_last & figures.has_all_mothers[:, None])


def _gaps(figures: Figures, profile: AgeProfile, countries: BuiltInCountries) -> Iterator[SuspectRows]:
    """Yield the rows that have no births in a whole five-year class, and then those with a hole at one age."""
    rates = figures.rates
    empty = _empty_classes(figures, profile, countries)

    def missing_note(row: int) -> Note:
        first = first_age(empty[row], CLASSES[: empty.shape[1]])
        later = np.flatnonzero(profile.fertility[row, int(first // WIDTH) :])
        end = first + WIDTH * later[0] if later.size else _CHILDBEARING_ENDS
        return note("doubt_births_missing", first=first, last=end - 1, tfr=rounded(rates.tfr[row]))

    yield SuspectRows(any_in_row(empty), missing_note)

    is_hole = holes(rates.fertility, level_around(rates.fertility), profile.women) & (rates.ages < 45)

    def hole_note(row: int) -> Note:
        age = first_age(is_hole[row], rates.ages)
        return note("doubt_births_hole", age=age, tfr=rounded(rates.tfr[row]))

    yield SuspectRows(any_in_row(is_hole), hole_note)


def _has_many_at_the_ends(profile: AgeProfile) -> Array:
    """Return whether girls under 15, or women over 50, have too great a share of the births.

    A class whose rate is its neighbour's is part of a wider group, and is not judged.
    """
    fertility = profile.fertility
    has_many = np.zeros(len(fertility), bool)
    for age, neighbours_age, most in _MOST_SHARES:
        if (group := age // WIDTH) < fertility.shape[1] - 1:
            mothers = profile.mothers[:, group]
            is_own_group = ~np.isclose(fertility[:, group], fertility[:, neighbours_age // WIDTH])
            has_many |= is_own_group & too_many(fertility[:, group] * mothers, most * fertility.sum(axis=1) * mothers)
    return has_many


def _births_per_child(figures: Figures, profile: AgeProfile) -> tuple[Array, Array]:
    """Return a year's births over those that the children under 5 come from, and how far chance may move that."""
    rates = figures.rates
    person_years = rates.mortality.person_years[..., : int(WIDTH // rates.step)].sum(axis=2)
    children = profile.counts[..., 0]
    born = (children / person_years).sum(axis=1)
    if len(rates.sexes) == 1:
        born = born * (1 + rates.sex_ratio)
    return profile.births / born, log_error(profile.births, children.sum(axis=1))


def _factor_note(figures: Figures, row: int, factor: float, times: float) -> Note:
    """Return the note on fertility that is so many `times` what was expected, where `factor` points to the cause."""
    column = _scalable_column(figures)
    tfr = rounded(figures.rates.tfr[row])
    expected = rounded(figures.rates.tfr[row] / times)
    if factor == 0.5:
        return note(
            "doubt_half_the_births",
            tfr=tfr,
            expected=expected,
            keys=suggested_per(figures, row, {column: _SHARE_OF_GIRLS}),
        )
    if factor == 2:
        return note("doubt_births_twice", tfr=tfr, expected=expected)
    keys = suggested_per(figures, row, {column: factor})
    if factor == WIDTH:
        return note("doubt_years_of_births", tfr=tfr, keys=keys)
    code = "doubt_fertility_high" if factor > 1 else "doubt_fertility_low"
    return note(code, tfr=tfr, factor=rounded(max(factor, 1 / factor)), keys=keys)


def _is_shifted(profile: AgeProfile, countries: BuiltInCountries, years_older: Array, age_error: Array) -> Array:
    """Return whether mothers are older or younger than the country's, by more than chance and estimates explain."""
    # One rate across age 30 is that of a wide group, whose middle is not its mothers' mean age.
    has_wide_group = any_in_row(np.isclose(np.diff(profile.fertility[:, 25 // WIDTH : 35 // WIDTH]), 0))
    return (np.abs(years_older) > _MEAN_AGE_TOLERANCE * countries.tolerance_factor + age_error) & ~has_wide_group


def _wrong_scale(
    figures: Figures, country_tfr: Array, per_child: Array, is_unusual: Array, is_suspect: Array
) -> SuspectRows:
    """Return those suspect rows whose fertility is off by a factor that points to a cause, such as a unit.

    It is measured against the country's TFR; failing that, against the children who were counted; and failing that, if
    it `is_unusual`, against a typical TFR.
    """
    tfr = figures.rates.tfr
    times_expected = np.where(np.isnan(country_tfr), per_child, tfr / country_tfr)
    # Children stand for the births of earlier years, which a fall in fertility leaves well above today's.
    within = np.where(np.isnan(country_tfr) & (times_expected < 1), 1.5, 1.35)
    factor = nearest_factor(times_expected, (*_UNITS, 0.5, 2, WIDTH), within)
    unit = nearest_factor(tfr / _TYPICAL_TFR, (*_UNITS, WIDTH), 3)
    factor = np.where(np.isnan(times_expected) & is_unusual, unit, factor)
    return SuspectRows(
        is_suspect & np.isfinite(factor), lambda row: _factor_note(figures, row, factor[row], times_expected[row])
    )


def check_fertility(
    figures: Figures, profile: AgeProfile, countries: BuiltInCountries, trusted: Array
) -> Iterator[SuspectRows]:
    """Yield the result of each check of fertility, with those that name a cause first.

    Births are compared with the counted children only in the `trusted` rows, whose counts and mortality have passed.
    """
    rates = figures.rates
    if not rates.has_fertility.any():
        return
    tfr = rates.tfr
    tfr_error = log_error(profile.births)
    country_tfr = np.where(countries.in_crisis, np.nan, WIDTH * countries.fertility.sum(axis=1))
    is_far = np.abs(np.log(tfr / country_tfr)) > np.log(_TFR_TOLERANCE) * countries.tolerance_factor + tfr_error

    mean_age = weighted_mean(rates.middle, rates.fertility)
    age_error = BEYOND_CHANCE * _AGE_SPREAD / np.sqrt(profile.births)
    years_older = mean_age - weighted_mean(CLASSES + WIDTH / 2, countries.fertility)
    is_shifted = _is_shifted(profile, countries, years_older, age_error)

    def shift_note(row: int) -> Note:
        code = "doubt_ages_older" if years_older[row] > 0 else "doubt_ages_younger"
        return note(code, column="fertility", place=countries.name(row))

    yield SuspectRows(is_shifted & ~is_far & (np.abs(years_older) < WIDTH + _MEAN_AGE_TOLERANCE), shift_note)
    yield from _gaps(figures, profile, countries)

    # A unit that leaves next to no births is no matter of chance, since a count cannot be a fraction.
    lowest_tfr, _ = reference().tfr
    is_tiny = (tfr > 0) & (tfr < lowest_tfr / 10)
    is_unusual = is_outside(tfr, reference().tfr * _TFR_MARGIN, tfr_error) | is_tiny
    per_child, per_child_error = _births_per_child(figures, profile)
    per_child = np.where(trusted, per_child, np.nan)
    # Where the country's TFR bears the file's out, a fall or a recovery in births explains the children.
    is_unlike_children = is_outside(per_child, _BIRTHS_PER_CHILD, per_child_error) & np.isnan(country_tfr)
    if _scalable_column(figures):
        yield _wrong_scale(figures, country_tfr, per_child, is_unusual, is_far | is_unusual | is_unlike_children)

    def country_note(row: int) -> Note:
        return note(
            "doubt_tfr_of_country",
            tfr=rounded(tfr[row]),
            place=countries.name(row),
            theirs=rounded(country_tfr[row]),
            year=int(countries.year[row]),
        )

    yield SuspectRows(is_far, country_note)
    yield SuspectRows(is_unusual, lambda row: note("doubt_tfr", tfr=rounded(tfr[row])))

    youngest, oldest = reference().mothers_mean_age + _AGE_MARGIN
    has_odd_ages = (mean_age < youngest - age_error) | (mean_age > oldest + age_error) | is_shifted
    has_odd_ages |= _has_many_at_the_ends(profile)
    yield SuspectRows(has_odd_ages, lambda row: note("doubt_mothers_ages", age=round(mean_age[row], 1)))
    yield SuspectRows(is_unlike_children, lambda row: note("doubt_births_and_children", times=rounded(per_child[row])))
