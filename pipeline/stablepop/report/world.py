"""The outlines of countries, in the Equal Earth projection."""

from collections import defaultdict
from functools import cache

import numpy as np
import polars as pl

from stablepop.demography.arrays import Array
from stablepop.sources.places import DATA

OUTLINES = DATA / "outlines.parquet"
UNITS = 5000  # the earth's radius, in the units of the stored outlines


def equal_earth(degrees: Array) -> Array:
    """Project (point, 2) longitudes and latitudes to x and y in earth radii (Šavrič, Patterson and Jenny 2019)."""
    longitude, latitude = np.radians(degrees).T
    height = np.polynomial.Polynomial([0, 1.340264, 0, -0.081106, 0, 0, 0, 0.000893, 0, 0.003796])
    theta = np.arcsin(np.sqrt(3) / 2 * np.sin(latitude))
    return np.column_stack([2 / np.sqrt(3) * longitude * np.cos(theta) / height.deriv()(theta), height(theta)])


def ring_area(points: Array) -> float:
    """Return the area within a ring of (point, 2) coordinates, by the shoelace formula.

    It is positive for land, whose rings run clockwise, and negative for a hole in the land.
    """
    x, y = points.T
    return float(y[:-1] @ x[1:] - x[:-1] @ y[1:] + y[-1] * x[0] - x[-1] * y[0]) / 2


@cache
def outlines() -> dict[str, list[Array]]:
    """Map each country's two-letter code to its rings of (point, 2) coordinates, the largest ring first.

    Land of no country has an empty code.
    """
    rows = pl.read_parquet(OUTLINES, glob=False)
    starts = np.flatnonzero(np.diff(rows["ring"].to_numpy(), prepend=-1))
    rings = np.split(rows.select("x", "y").to_numpy().astype(float), starts[1:])
    rings_by_country = defaultdict(list)
    for country, ring in zip(rows["country"].gather(starts), rings, strict=True):
        rings_by_country[country].append(ring)
    return dict(rings_by_country)
