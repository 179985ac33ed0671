"""What a column of people's figures must be, from its shape by age, where no header or title says."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from stablepop.demography.arrays import Array

_MOTHERS = (10, 56)  # the exact ages between which women give birth
_FEWEST_GROUPS, _FEWEST_COUNTED = 5, 300
_HIGHEST_RATE = 500  # births per 1,000 women


def _by_age(spans: Sequence[tuple[float, float]], codes: Array, values: Array) -> tuple[Array, Array]:
    """Return the ages of the groups of the usual width, and the mean figure of each."""
    filled = ~np.isnan(values)
    rows = np.bincount(codes[filled], minlength=len(spans))
    sums = np.bincount(codes[filled], values[filled], len(spans))
    widths = {
        code: end - start if end > start else 0 for code, (start, end) in enumerate(spans) if start >= 0 and rows[code]
    }
    usual = Counter(widths.values()).most_common(1)[0][0] if widths else 0
    kept = sorted((code for code, width in widths.items() if width == usual), key=lambda code: spans[code][0])
    return np.array([spans[code][0] for code in kept]), sums[kept] / rows[kept]


def _mean_between(ages: Array, figures: Array, first: float, end: float) -> float:
    inside = (ages >= first) & (ages < end)
    return float(figures[inside].mean()) if inside.any() else np.nan


def quantity_by_shape(
    spans: Sequence[tuple[float, float]], codes: Array, values: Array, counted: bool = False
) -> str | None:
    """Return `fertility`, `births`, `deaths` or `count` if the figures could be nothing else of ours.

    Each of the `values` belongs to the age group that its code picks from the `spans`.
    They may be known to be `counted`, and so to be no rates.
    """
    ages, figures = _by_age(spans, codes, values)
    if len(ages) < _FEWEST_GROUPS or not figures.max() > 0:
        return None
    are_counted = counted or (not (np.nan_to_num(values) % 1).any() and np.nansum(values) >= _FEWEST_COUNTED)
    if _MOTHERS[0] <= ages[0] <= 20 and 40 <= ages[-1] < _MOTHERS[1]:
        rises_and_falls = 18 <= ages[figures.argmax()] <= 36 and figures[-1] < 0.3 * figures.max()
        if rises_and_falls and not counted and 0.03 < figures.max() < 0.5:
            return "fertility"
        return "births" if rises_and_falls and are_counted and (counted or np.nanmax(values) > _HIGHEST_RATE) else None
    if not are_counted or ages[0] > 5 or ages[-1] < 65:
        return None
    children, adults, old = (_mean_between(ages, figures, *span) for span in ((5, 15), (25, 45), (65, 80)))
    if children < 0.1 * old and adults < 0.5 * old:
        return "deaths"
    # A life table's survivors never rise, and fall slowly; deaths at the first age far exceed those of children.
    could_be_survivors = (np.diff(figures) <= 0).all()
    is_pyramid = (
        figures[0] < 1.6 * children and 0.25 * children < adults < 3 * children and old < 2 * min(children, adults)
    )
    return "count" if is_pyramid and not could_be_survivors else None
