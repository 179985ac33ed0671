"""Build the outlines of the report's map from Natural Earth's countries at 1:50 million.

    npm pack world-atlas@2.0.2 && python tools/build_outlines.py world-atlas-2.0.2.tgz

pipeline/stablepop/sources/data/README.md gives the method.
"""

import hashlib
import json
import sys
import tarfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from stablepop.demography.arrays import Array
from stablepop.report.world import OUTLINES, UNITS, equal_earth, ring_area
from stablepop.sources.places import known_places

_SHA256 = "032e7765f2ce00edaeafec23ff22bc3b77e42987c257da944cc585b452c05b97"
_TOLERANCE = 0.0035  # in earth radii: 22 km
_LEAST_AREA = 4e-5  # in square earth radii: 1,600 km²
_WEST = -169.5  # Chukotka and Fiji's eastern islands stay beside the rest of their countries
# Land goes with the place in whose figures the UN counts its people.
_UNNUMBERED = {"Kosovo": "XK", "Somaliland": "SO", "N. Cyprus": "CY"}
# Places that Natural Earth draws as part of another country: that country, and a box (west, east, south, north).
_APART = {
    "GF": ("FR", -56, -50, 1, 7),
    "GP": ("FR", -62, -60, 15.5, 17),
    "MQ": ("FR", -62, -60, 14, 15.5),
    "RE": ("FR", 54, 57, -22, -20),
    "YT": ("FR", 44, 46, -14, -12),
    "BQ": ("NL", -70, -60, 10, 20),
    "UA": ("RU", 32, 37, 44, 46.5),
}


def _kept(points: Array) -> Array:
    """Return a mask of the points that Douglas and Peucker's method keeps. A closed line keeps some area."""
    keep = np.zeros(len(points), bool)
    spans = [(0, len(points) - 1)]
    keep[[0, -1]] = True
    while spans:
        first, last = spans.pop()
        if last - first > 1:
            chord = points[last] - points[first]
            between = points[first + 1 : last] - points[first]
            along = np.clip(between @ chord / max(chord @ chord, 1e-30), 0, 1)
            distances = np.hypot(*(between - along[:, None] * chord).T)
            if distances.max() > _TOLERANCE or keep.sum() < 3 + (points[0] == points[-1]).all() * 2:
                keep[middle := first + 1 + int(distances.argmax())] = True
                spans += [(first, middle), (middle, last)]
    return keep


def _unbroken(degrees: Array) -> Array:
    """Return (point, 2) longitudes and latitudes with no jump at the 180th meridian."""
    east = np.unwrap(degrees[:, 0], period=360)
    return np.column_stack([east + 360 * (east.mean() < _WEST), degrees[:, 1]])


def _rings(topology: dict[str, Any]) -> Iterator[tuple[str, Array]]:
    """Yield each closed border of a TopoJSON map, simplified and projected, with its country's two-letter code.

    Neighbours share arcs, so their borders still meet when the arcs are simplified.
    """
    scale, origin = (np.array(topology["transform"][key]) for key in ("scale", "translate"))
    arcs = [np.cumsum(arc, axis=0) * scale + origin for arc in topology["arcs"]]
    arcs = [arc[_kept(equal_earth(_unbroken(arc)))] for arc in arcs]
    for shape in topology["objects"]["countries"]["geometries"]:
        place = known_places().get(int(shape.get("id", 0)))
        code = place.iso[1] if place else _UNNUMBERED.get(shape["properties"]["name"], "")
        polygons = [shape["arcs"]] if shape["type"] == "Polygon" else shape["arcs"]
        for ring in (ring for polygon in polygons for ring in polygon if shape.get("id") != "010"):  # no Antarctica
            degrees = _unbroken(np.concatenate([(arcs[i] if i >= 0 else arcs[~i][::-1])[:-1] for i in ring]))
            x, y = degrees.mean(axis=0)
            territories = (
                territory
                for territory, (country, west, east, south, north) in _APART.items()
                if country == code and west < x < east and south < y < north
            )
            yield next(territories, code), equal_earth(degrees)


def main(archive: Path) -> None:
    """Write the map's borders from the archive of the npm package."""
    if hashlib.sha256(archive.read_bytes()).hexdigest() != _SHA256:
        sys.exit(f"{archive} is not world-atlas 2.0.2.")
    with tarfile.open(archive) as files:
        member = files.extractfile("package/countries-50m.json")
        assert member
        rings = sorted(
            _rings(json.load(member)), key=lambda coded_ring: (coded_ring[0], -abs(ring_area(coded_ring[1])))
        )
    frames = [
        pl.DataFrame(np.rint(points * UNITS).astype(np.int16), ["x", "y"], orient="row").with_columns(
            country=pl.lit(code), ring=pl.lit(number, pl.Int16)
        )
        for number, (code, points) in enumerate(rings)
        if abs(ring_area(points)) >= _LEAST_AREA or code != rings[number - 1][0]  # each keeps its largest
    ]
    pl.concat(frames).write_parquet(OUTLINES, compression_level=19, statistics=False)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
