"""Checks of the counts: whether they are people at all, whether they are their country's, and their shape by age."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stablepop.demography.arrays import Array, following, preceding, tail_sum
from stablepop.notes import Note, note
from stablepop.sources.figures import Figures
from stablepop.sources.plausibility.age_profile import WIDTH, AgeProfile
from stablepop.sources.plausibility.chance import too_few, too_many
from stablepop.sources.plausibility.countries import CLASSES, BuiltInCountries
from stablepop.sources.plausibility.reference import reference
from stablepop.sources.plausibility.shapes import first_age, holes, level_around, shift_fit, shifted_rows, slopes
from stablepop.sources.plausibility.suspect_rows import SuspectRows, any_in_row, nearest_factor, rounded, suggested_per

_SIZE_TOLERANCE = 1.7  # the factor by which a country's size may differ from the built-in one
_UNDATED_SIZE_TOLERANCE = 30  # the same, where the table has no year or one that the built-in data lacks
_MOST_GROWTH = 8  # few countries have grown by more than this factor since 1950
_UNITS = (1e-6, 1e-4, 1e-3, 1e-2, 100, 1000, 1e6)  # the factors by which a misread unit multiplies the counts
_SUMS_OF_SHARES = (1, 2, 100, 200)  # of everyone, or of each sex
_FEW_FOR_DECIMALS = 100_000  # all but about 15 countries have fewer thousands than this
_SPIKE = 5  # times the larger of its neighbours. A town of students or soldiers reaches 3 or 4.
_LATE_OPEN_AGE = 90  # an open group that starts at this age or later should be small
_SHARE_MARGIN = 3  # on the odds of being above an age, since small places are less alike than countries
# The ages up to which an odd age structure, a shift of the ages and a hole are looked for.
_OLDEST_SHARE = 80
_OLDEST_SHIFTED = 90
_OLDEST_HOLE = 100
_MISSED_PEOPLE = 100  # of a country, in an age group that its table leaves empty
_SHIFTED_FIT = 0.4  # for the product of the fits of level and of shape
_OLDER_GROUP = 0.02  # the least that an age group holds, as a share of the one before it


class PlausibleRates(NamedTuple):
    """Masks of the rows whose death rates, and whose fertility, pass their checks."""

    mortality: Array
    fertility: Array


def _per_for_counts(figures: Figures, row: int, factor: float, plausible: PlausibleRates) -> str:
    """Return the `per` for counts that are so many times too high.

    Deaths or births that give `plausible` rates beside those counts are in the same unit, and are scaled with them.
    """
    columns = ["count"]
    if not figures.has_own_exposure[row]:
        if plausible.mortality[row] and np.isfinite(figures.events.deaths[row]):
            columns.append("deaths")
        if plausible.fertility[row] and np.isfinite(figures.events.births[row]) and "fertility" not in figures.columns:
            columns.append("births")
    return suggested_per(figures, row, dict.fromkeys(columns, factor))


def _has_few_decimals(total: Array) -> Array:
    """Return whether each total has one to three decimals, as one in thousands has. A mean of two counts has a half."""

    def is_whole(value: Array) -> Array:
        return np.abs(value - np.rint(value)) < 1e-5

    return is_whole(1000 * total) & ~is_whole(2 * total)


def _are_shares(counts: Array) -> Array:
    """Return whether each row's counts are fractions that add up to under 1, or to a whole or 100%."""
    total = counts.sum(axis=(1, 2))
    is_a_whole = np.isfinite(nearest_factor(total, _SUMS_OF_SHARES, 1.005))
    return any_in_row(counts % 1 > 0) & ((total < 1) | is_a_whole)


def check_size(figures: Figures, countries: BuiltInCountries, plausible: PlausibleRates) -> Iterator[SuspectRows]:
    """Yield the rows whose number of people is suspect, for each likely cause in turn: shares, a unit, or doubling."""
    total = figures.counts.sum(axis=(1, 2))
    size_ratio = total / countries.size
    tolerance = np.where(countries.is_dated, _SIZE_TOLERANCE**countries.tolerance_factor, _UNDATED_SIZE_TOLERANCE)
    is_far = np.abs(np.log(size_ratio)) > np.log(tolerance)
    can_use_per = "count" in figures.columns
    unit_in_any_year = nearest_factor(size_ratio, (1e-6, 1e-3, 1000), _MOST_GROWTH)
    unit = np.where(countries.is_dated, nearest_factor(size_ratio, _UNITS, tolerance), unit_in_any_year)

    def country_note(code: str, row: int, **more: str | float) -> Note:
        return note(
            code,
            total=rounded(total[row], 3),
            place=countries.name(row),
            theirs=rounded(countries.size[row], 3),
            year=int(countries.year[row]),
            **more,
        )

    def unit_note(row: int) -> Note:
        keys = _per_for_counts(figures, row, unit[row], plausible)
        if unit[row] == 0.001:
            return country_note("doubt_thousands", row, keys=keys)
        if unit[row] < 1:
            return country_note("doubt_too_few", row, factor=rounded(1 / unit[row]), keys=keys)
        return country_note("doubt_too_many", row, factor=unit[row], keys=keys)

    has_wrong_unit = is_far & np.isfinite(unit) & can_use_per
    fits_unit_closely = has_wrong_unit & np.isfinite(nearest_factor(size_ratio, _UNITS, 1.1))
    yield SuspectRows(
        _are_shares(figures.counts) & can_use_per & ~fits_unit_closely,
        lambda row: note(
            "doubt_shares", total=rounded(total[row], 3), keys=suggested_per(figures, row, {"count": total[row] / 1e6})
        ),
    )
    yield SuspectRows(has_wrong_unit, unit_note)
    is_double = is_far & np.isfinite(nearest_factor(size_ratio, (2,), 1.25)) & can_use_per
    yield SuspectRows(is_double, lambda row: country_note("doubt_counted_twice", row))
    yield SuspectRows(is_far, lambda row: country_note("doubt_size", row))

    # Whole deaths that give plausible rates show that the people beside them are not in thousands.
    unit_is_confirmed = np.isfinite(countries.size) | (plausible.mortality & (figures.events.deaths % 1 == 0))
    yield SuspectRows(
        _has_few_decimals(total) & (total < _FEW_FOR_DECIMALS) & can_use_per & ~unit_is_confirmed,
        lambda row: note(
            "doubt_decimals", total=rounded(total[row], 3), keys=_per_for_counts(figures, row, 0.001, plausible)
        ),
    )


def _with_odds_times(share: Array, factor: float) -> Array:
    """Return the share whose odds are `factor` times those of this one."""
    return share * factor / (1 - share + share * factor)


def _holes(figures: Figures) -> SuspectRows:
    """Return the rows with a class that has next to nobody, beside those around it."""
    counts = figures.counts
    ages = figures.rates.ages
    level = np.zeros(counts.shape)
    level[..., :-1] = level_around(counts[..., :-1])  # the open group may be far larger than those before it
    level[..., 0] = counts[..., 1]
    level = np.maximum(level, _OLDER_GROUP * preceding(counts))
    empty = holes(counts, level) & (ages <= _OLDEST_HOLE)
    return SuspectRows(any_in_row(empty), lambda row: note("doubt_count_hole", age=first_age(empty[row], ages)))


def _empty_classes(people: Array, countries: BuiltInCountries) -> SuspectRows:
    """Return the rows with a five-year class that has nobody, where the country has many."""
    ages = CLASSES[: people.shape[1]]
    in_country = countries.counts[..., : len(ages)].sum(axis=1)
    empty = (people[:, : len(ages)] == 0) & (in_country > _MISSED_PEOPLE)
    return SuspectRows(any_in_row(empty), lambda row: note("doubt_count_hole", age=first_age(empty[row], ages)))


def _spikes(people: Array) -> SuspectRows:
    """Return the rows with a five-year class that towers over its neighbours."""
    shares = people / people.sum(axis=1, keepdims=True)
    neighbours = np.maximum(preceding(people), following(people))
    spikes = too_many(people, _SPIKE * np.maximum(neighbours, 1))
    # An open group is rightly large, unless it starts late. One that is a total holds half of everyone.
    starts_late = WIDTH * (people.shape[1] - 1) >= _LATE_OPEN_AGE
    spikes[:, -1] &= shares[:, -1] >= (0.1 if starts_late else 0.5)

    def note_for(row: int) -> Note:
        group = int(spikes[row].argmax())
        return note("doubt_count_spike", age=WIDTH * group, percent=rounded(100 * shares[row, group]))

    return SuspectRows(any_in_row(spikes), note_for)


def _shifts(counts: Array, countries: BuiltInCountries) -> SuspectRows:
    """Return the rows whose (row, sex, five-year class) counts are the country's, moved by one class."""
    closed = min(counts.shape[2] - 1, _OLDEST_SHIFTED // WIDTH)
    observed = counts[..., :closed]
    country = countries.counts[..., :closed]
    fit = shift_fit(observed, country) * shift_fit(slopes(observed), slopes(country))
    return shifted_rows(fit, _SHIFTED_FIT / countries.tolerance_factor, "count", countries)


def _odd_structure(people: Array) -> SuspectRows:
    """Return the rows in which the share of people above some age is unlike that of any country."""
    total = people.sum(axis=1, keepdims=True)
    checked = slice(1, min(people.shape[1], _OLDEST_SHARE // WIDTH + 1))
    above = tail_sum(people)[:, checked]
    lowest_share, highest_share = reference().share_above[:, checked]
    least = total * _with_odds_times(lowest_share, 1 / _SHARE_MARGIN)
    most = total * _with_odds_times(highest_share, _SHARE_MARGIN)
    odd = too_few(above, least) | too_many(above, most) | too_few(total - above, total - most)

    def note_for(row: int) -> Note:
        group = odd[row].argmax()
        percent = rounded(100 * above[row, group] / total[row, 0], 3)
        return note("doubt_age_structure", age=CLASSES[checked][group], percent=percent)

    return SuspectRows(any_in_row(odd), note_for)


def check_shape(figures: Figures, profile: AgeProfile, countries: BuiltInCountries) -> list[SuspectRows]:
    """Return the results of the checks on how the people are spread over the ages."""
    people = profile.counts.sum(axis=1)
    return [
        _holes(figures),
        _empty_classes(people, countries),
        _spikes(people),
        _shifts(profile.counts, countries),
        _odd_structure(people),
    ]
