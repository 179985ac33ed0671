"""Choices that many figures share: the scale of counts, the label of time, and lines or points."""

from typing import Any, NamedTuple

from stablepop.demography.arrays import Array
from stablepop.report.data import FeaturedPopulation, ReportData


class AxisScale(NamedTuple):
    """What values are divided by before they are drawn, and the catalogue's key for the words that say so."""

    divisor: float
    key: str


UNSCALED = AxisScale(1, "ones")
_SCALES = (
    AxisScale(1e12, "trillions"),
    AxisScale(1e9, "billions"),
    AxisScale(1e6, "millions"),
    AxisScale(1e3, "thousands"),
)
_LEAST_VALUES = (2e12, 2e9, 2e6, 2e4)  # from which each of those scales is used


def display_scale(values: Array) -> AxisScale:
    """Return the scale, from ones to trillions, in which to draw these values. Its key is under [scale]."""
    largest = abs(values).max(initial=0)
    for scale, least_value in zip(_SCALES, _LEAST_VALUES, strict=True):
        if largest >= least_value:
            return scale
    return UNSCALED


def size_scale(largest: float) -> AxisScale:
    """Return the scale for population sizes up to `largest`. Its key is under [axis]."""
    return AxisScale(1e6, "millions") if 2e6 <= largest < 1e12 else AxisScale(1, "individuals")


def time_axis(population: FeaturedPopulation) -> str:
    """Return the key under [axis] for a population's times: calendar years, or the time since the start."""
    return "time" if population.baseline["year"] is None else "year"


def line_or_points(data: ReportData) -> dict[str, Any]:
    """Return the appearance of a series over time. If only some times were kept, no line is drawn between them."""
    if data.keeps_all_times:
        return {}
    return {"marker": "o", "linestyle": "", "fillstyle": "none", "markeredgewidth": 1.4}
