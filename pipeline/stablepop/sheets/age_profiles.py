"""Telling what a column of figures for people holds from its profile by age, where no header or title says."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from stablepop.demography.arrays import Array
from stablepop.sheets.labels import is_real_age

_FIRST_MOTHERS = 10  # the exact ages between which women give birth
_END_OF_MOTHERS = 56
_FEWEST_GROUPS = 5
_SMALLEST_SUM_OF_COUNTS = 300
_HIGHEST_FERTILITY = 500  # births per 1,000 women


def _mean_profile(spans: Sequence[tuple[float, float]], codes: Array, values: Array) -> tuple[Array, Array]:
    """Return the starting ages of the groups of the commonest width, in order, and the mean figure of each."""
    filled = ~np.isnan(values)
    row_counts = np.bincount(codes[filled], minlength=len(spans))
    sums = np.bincount(codes[filled], values[filled], len(spans))
    widths = {}
    for code, (start, end) in enumerate(spans):
        if is_real_age(start) and row_counts[code]:
            widths[code] = end - start if end > start else 0
    usual_width = Counter(widths.values()).most_common(1)[0][0] if widths else 0
    starts = np.array([start for start, _ in spans])
    kept = sorted((code for code, width in widths.items() if width == usual_width), key=lambda code: starts[code])
    return starts[kept], sums[kept] / row_counts[kept]


def _mean_between(ages: Array, profile: Array, start: float, end: float) -> float:
    inside = (ages >= start) & (ages < end)
    return float(profile[inside].mean()) if inside.any() else np.nan


def _deaths_or_people(ages: Array, profile: Array) -> str | None:
    """Return "deaths" or "count" if counts at all ages have the profile of deaths or of a population."""
    children = _mean_between(ages, profile, 5, 15)
    adults = _mean_between(ages, profile, 25, 45)
    old = _mean_between(ages, profile, 65, 80)
    if children < 0.1 * old and adults < 0.5 * old:
        return "deaths"
    # A life table's survivors never rise, and fall slowly; deaths at the first age far exceed those of children.
    could_be_survivors = (np.diff(profile) <= 0).all()
    is_pyramid = (
        profile[0] < 1.6 * children and 0.25 * children < adults < 3 * children and old < 2 * min(children, adults)
    )
    return "count" if is_pyramid and not could_be_survivors else None


def quantity_by_shape(
    spans: Sequence[tuple[float, float]], codes: Array, values: Array, counted: bool = False
) -> str | None:
    """Return "fertility", "births", "deaths" or "count" if the figures could be no other quantity, or else None.

    `values[i]` belongs to the age group `spans[codes[i]]`. `counted` is true if they are known not to be rates.
    """
    ages, profile = _mean_profile(spans, codes, values)
    if len(ages) < _FEWEST_GROUPS or not profile.max() > 0:
        return None
    are_whole = not (np.nan_to_num(values) % 1).any()
    are_counts = counted or (are_whole and np.nansum(values) >= _SMALLEST_SUM_OF_COUNTS)
    if _FIRST_MOTHERS <= ages[0] <= 20 and 40 <= ages[-1] < _END_OF_MOTHERS:
        rises_and_falls = 18 <= ages[profile.argmax()] <= 36 and profile[-1] < 0.3 * profile.max()
        if not rises_and_falls:
            return None
        if not counted and 0.03 < profile.max() < 0.5:
            return "fertility"
        return "births" if counted or (are_counts and np.nanmax(values) > _HIGHEST_FERTILITY) else None
    covers_all_ages = ages[0] <= 5 and ages[-1] >= 65
    return _deaths_or_people(ages, profile) if are_counts and covers_all_ages else None
