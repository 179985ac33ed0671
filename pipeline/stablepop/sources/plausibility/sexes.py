"""Checks of the two sexes beside each other: whether they are swapped, and whether their ratio is a real one."""

from collections.abc import Iterator

import numpy as np

from stablepop.demography.arrays import Array, ratio
from stablepop.demography.life_table import expectancy_error
from stablepop.notes import note
from stablepop.sources.figures import Figures
from stablepop.sources.plausibility.age_profile import AgeProfile
from stablepop.sources.plausibility.chance import BEYOND_CHANCE, is_outside, log_error
from stablepop.sources.plausibility.countries import BuiltInCountries
from stablepop.sources.plausibility.reference import reference
from stablepop.sources.plausibility.shapes import distance
from stablepop.sources.plausibility.suspect_rows import SuspectRows

_CHILDREN = slice(0, 3)  # the classes under age 15
_OLD = slice(14, None)  # those from age 70
_CHILD_MARGIN = np.array([1 / 1.1, 1.1])  # on the limits of boys per girl
_ALL_AGES_MARGIN = np.array([1 / 1.1, 1.35])  # on those of men per woman, which migrant workers raise
_GAP_MARGIN = 2  # years, on the limits of the gap in life expectancy
_MODERN_E0 = 68  # from this life expectancy, women outlive men in every built-in country and year
_CLEAR_GAP = 1  # years
_FEW_BOYS = 0.98  # per girl. Under 2% of the built-in country-years have fewer.
_OLDEST_GROUP = 19  # no more groups than these are compared with a country's
_CHILD_WEIGHT = 4  # migration hardly moves the sex ratio of young children, so it tells most
# The sexes are taken to be swapped where the `_swapped_fit` is under these.
_SWAPPED_RATES = 0.85
_SWAPPED_COUNTS = 0.68


def _e0_gap(figures: Figures, profile: AgeProfile) -> tuple[Array, Array]:
    """Return the years by which women outlive men, NaN if that is borrowed, and how far chance may move them."""
    e0 = figures.rates.life_expectancy
    error = expectancy_error(figures.rates.mortality.table, profile.exposure)[..., 0]
    gap = np.where(figures.borrowed.mortality, np.nan, e0[:, 0] - e0[:, 1])
    return gap, BEYOND_CHANCE * np.hypot(error[:, 0], error[:, 1])


def _counts_as_read(figures: Figures, profile: AgeProfile) -> Array:
    """Return the five-year counts, or NaN where the files had no sexes and the counts were divided for them."""
    return np.where(figures.borrowed.sexes[:, None, None], np.nan, profile.counts)


def _per_hundred(boys: float, girls: float) -> float:
    """Return the whole number of boys per 100 girls."""
    return np.rint(100 * boys / girls)


def _swapped_fit(observed: Array, country: Array, child_weight: float = 1) -> Array:
    """Return how well the ratio of men's figures to women's fits the country's once the sexes are swapped.

    It is the distance with the swap over the distance without it, so a value well under 1 points to a swap. Both arrays
    are (row, sex, age). The last age is left out, since it is open. The first two ages have `child_weight`.
    """
    closed = min(observed.shape[2] - 1, country.shape[2] - 1, _OLDEST_GROUP)
    observed_ratio = ratio(observed[:, 1, :closed], observed[:, 0, :closed])
    country_ratio = ratio(country[:, 1, :closed], country[:, 0, :closed])
    weights = np.where(np.arange(closed) < 2, child_weight, 1)
    return ratio(distance(1 / observed_ratio, country_ratio, weights), distance(observed_ratio, country_ratio, weights))


def check_swapped(figures: Figures, profile: AgeProfile, countries: BuiltInCountries) -> Iterator[SuspectRows]:
    """Yield the rows in which women seem to have been read as men, in the death rates or in the counts."""
    if len(figures.rates.sexes) < 2:
        return
    e0 = figures.rates.life_expectancy
    gap, gap_error = _e0_gap(figures, profile)
    counts = _counts_as_read(figures, profile)
    girls, boys = counts[..., _CHILDREN].sum(axis=2).T
    boys_at_most = boys / girls * np.exp(log_error(boys, girls))

    least_gap = np.where(e0.mean(axis=1) > _MODERN_E0, 0, reference().e0_gap[0]) - _CLEAR_GAP
    men_outlive_beyond_limits = gap + gap_error < least_gap
    men_outlive_and_boys_are_few = (gap + gap_error < 0) & (boys_at_most < 1)
    country_gap = countries.e0[:, 0] - countries.e0[:, 1]
    differs_from_country = np.abs(gap - country_gap) > gap_error
    mirrors_country = (
        _swapped_fit(profile.reliable_band_rate, countries.death_rate) < _SWAPPED_RATES / countries.tolerance_factor
    )
    seems_swapped = np.where(countries.is_dated, mirrors_country & differs_from_country, men_outlive_and_boys_are_few)
    yield SuspectRows(
        seems_swapped | men_outlive_beyond_limits,
        lambda row: note("doubt_sexes_swapped", women=round(e0[row, 0], 1), men=round(e0[row, 1], 1)),
    )

    # Boys outnumber girls, and old women outnumber old men, in all but a few places.
    old_women, old_men = counts[..., _OLD].sum(axis=2).T
    more_old_men = np.log(old_men / old_women) > log_error(old_men, old_women)
    is_unlike_any_country = (boys_at_most < _FEW_BOYS) & more_old_men & ~countries.is_dated
    mirrors_country = (
        _swapped_fit(counts, countries.counts, _CHILD_WEIGHT) < _SWAPPED_COUNTS / countries.tolerance_factor
    )
    yield SuspectRows(
        mirrors_country | is_unlike_any_country,
        lambda row: note("doubt_counts_swapped", boys=_per_hundred(boys[row], girls[row])),
    )


def check_sex_ratios(figures: Figures, profile: AgeProfile) -> Iterator[SuspectRows]:
    """Yield the rows that have too many of one sex, among children or among everyone."""
    if len(figures.rates.sexes) < 2:
        return
    counts = _counts_as_read(figures, profile)
    girls, boys = counts[..., _CHILDREN].sum(axis=2).T
    women, men = counts.sum(axis=2).T
    lacks_one_sex = (men > 0) != (women > 0)
    yield SuspectRows(
        is_outside(men / women, reference().men_per_woman * _ALL_AGES_MARGIN, log_error(men, women)) | lacks_one_sex,
        lambda row: note("doubt_sex_ratio", percent=round(100 * men[row] / (men[row] + women[row]))),
    )
    yield SuspectRows(
        is_outside(boys / girls, reference().boys_per_girl * _CHILD_MARGIN, log_error(boys, girls)),
        lambda row: note("doubt_child_sex_ratio", boys=_per_hundred(boys[row], girls[row])),
    )


def check_e0_gap(figures: Figures, profile: AgeProfile) -> Iterator[SuspectRows]:
    """Yield the rows in which women outlive men by too much."""
    if len(figures.rates.sexes) == 2:
        gap, error = _e0_gap(figures, profile)
        widest = reference().e0_gap[1] + _GAP_MARGIN
        yield SuspectRows(gap - error > widest, lambda row: note("doubt_sex_gap", years=round(gap[row])))
