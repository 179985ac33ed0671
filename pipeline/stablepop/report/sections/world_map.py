"""A map that colours countries by the measure on which many populations are ranked."""

import math
from itertools import pairwise

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from stablepop.demography.arrays import Array
from stablepop.report.canvas import PAGE_INCHES, PHONE_INCHES, Canvas
from stablepop.report.data import ReportData
from stablepop.report.document import Figure
from stablepop.report.sections.many_populations import RankingMeasure
from stablepop.report.tabulate import amount
from stablepop.report.wording import capital
from stablepop.report.world import outlines, ring_area

_LEAST_COUNTRIES = 12
_MOST_CLASSES = 7
_MOST_INCHES_TALL = 5
_NO_DATA_COLOUR = "#E4E4E4"
_BORDER_COLOUR = "#7D858D"
_DOT_RADIUS = 0.005  # as a share of the map's longer side; a country that is less across is marked by a dot
_SQUARE_CORNERS = np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)])


def class_edges(values: Array) -> Array:
    """Return the values at which the map's colour changes: zero, and round numbers among the bulk of the values.

    They are powers of ten if the values span orders of magnitude. Every edge has a value on each side of it.
    """
    low, high = np.quantile(values, [0.05, 0.95])
    if low > 0 and high > 100 * low:
        powers = np.arange(np.ceil(np.log10(low)), np.log10(high))
        edges = 10 ** powers[:: math.ceil(len(powers) / _MOST_CLASSES)]
    else:
        edges = np.round(MaxNLocator(_MOST_CLASSES, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high), 12)
    edges = np.union1d(edges, [0])
    return edges[(edges > values.min()) & (edges < values.max())]


def _shades(colour_map: str, count: int) -> list[str]:
    """Return so many shades from one of matplotlib's colour maps, from light to dark."""
    step = 0.17 * min(1, 4.2 / max(count - 1, 1))
    return [to_hex(colormaps[colour_map](0.27 + step * index)) for index in range(count)]


def _class_colours(edges: Array, lowest_value: float) -> list[str]:
    """Return each class's colour: orange under zero and blue above it, and darker the farther from zero."""
    negative_classes = int((edges <= 0).sum())
    if lowest_value < 0 and not (edges == 0).any():  # no value is above zero, so the top class is negative too
        negative_classes += 1
    return [*reversed(_shades("Oranges", negative_classes)), *_shades("Blues", len(edges) + 1 - negative_classes)]


def _class_names(data: ReportData, measure: RankingMeasure, edges: Array) -> list[str]:
    """Return each class's name for the legend."""
    words = data.words
    if not len(edges):
        return [measure.format_value(measure.rows["value"][0])]
    numbers = []
    for edge in edges * measure.axis_multiplier:
        number = amount(words, edge) if abs(edge) >= 1e6 else words.plain(round(edge, 10))
        numbers.append(words("percent", number=number) if measure.is_in_per_cent else number)
    between = [words("key.from_to", low=low, high=high) for low, high in pairwise(numbers)]
    return [words("key.below", high=numbers[0]), *between, words("key.or_more", low=numbers[-1])]


def _fill_rings(panel: Axes, rings: list[Array], colour: str) -> None:
    """Fill many rings as one shape, which keeps the SVG small."""
    if rings:
        shape = Path.make_compound_path(*(Path(np.vstack([ring, ring[:1]]), closed=True) for ring in rings))
        panel.add_artist(PathPatch(shape, facecolor=colour, edgecolor=_BORDER_COLOUR, linewidth=0.25, in_layout=False))


def _mark_small_countries(panel: Axes, mainlands: list[Array], colours: list[str], radius: float) -> dict[int, Array]:
    """Put a dot on each country too small to see. Return, by index, the square in which the pointer finds it."""
    small = [index for index, ring in enumerate(mainlands) if ring_area(ring) < (radius / 1.5) ** 2]
    centres = np.array([mainlands[index].mean(axis=0) for index in small]).reshape(-1, 2)
    fills = [colours[index] for index in small]
    panel.scatter(centres[:, 0], centres[:, 1], s=16, c=fills, edgecolors=_BORDER_COLOUR, linewidths=0.4, zorder=3)
    return {index: centre + radius * _SQUARE_CORNERS for index, centre in zip(small, centres, strict=True)}


def world_map(data: ReportData, measure: RankingMeasure) -> Figure | None:
    """Map the part of the world that the populations lie in. Return None if few are countries or one repeats."""
    if (measure.rows["country"] != "").sum() < _LEAST_COUNTRIES:
        return None
    rings_by_code = outlines()
    rows = measure.rows.filter(measure.rows["country"].is_in([code for code in rings_by_code if code]))
    if len(rows) < _LEAST_COUNTRIES or rows["country"].is_duplicated().any():
        return None
    values = rows["value"].to_numpy()
    codes = rows["country"].to_list()
    country_rings = [rings_by_code[code] for code in codes]
    edges = class_edges(values)
    classes = np.searchsorted(edges, values, side="right")
    colours = _class_colours(edges, values.min())

    # The map frames each country's largest ring, so that far-off islands do not widen it.
    mainlands = [rings[0] for rings in country_rings]
    points = np.vstack(mainlands)
    margin = 0.04 * np.ptp(points, axis=0).max()
    west, south = points.min(axis=0) - margin
    east, north = points.max(axis=0) + margin
    width = east - west
    height = north - south
    inches_wide = min(PAGE_INCHES, max(_MOST_INCHES_TALL * width / height, PHONE_INCHES))
    inches_tall = min(inches_wide * height / width, _MOST_INCHES_TALL)
    canvas = Canvas(data, [measure.axis_label], height=inches_tall, width=inches_wide)
    canvas.alt_names = []
    (panel,) = canvas.panels

    other_land = [ring for code, rings in rings_by_code.items() if code not in codes for ring in rings]
    _fill_rings(panel, other_land, _NO_DATA_COLOUR)
    for class_index, (name, colour) in enumerate(zip(_class_names(data, measure, edges), colours, strict=True)):
        members = np.flatnonzero(classes == class_index)
        _fill_rings(panel, [ring for index in members for ring in country_rings[index]], colour)
        canvas.add_to_legend(name, Patch(color=colour))
    canvas.add_to_legend(data.words("key.no_data"), Patch(color=_NO_DATA_COLOUR))
    country_colours = [colours[class_index] for class_index in classes]
    squares = _mark_small_countries(panel, mainlands, country_colours, _DOT_RADIUS * max(width, height))

    dots_first = sorted(range(len(codes)), key=lambda index: index not in squares)  # since they lie on top
    for index in dots_first:
        rings = [squares[index]] if index in squares else country_rings[index]
        text = measure.format_value(values[index])
        canvas.tooltips[panel].add_area(rows["name"][index], text, [ring.astype(int) for ring in rings])
    panel.set(xlim=(west, east), ylim=(south, north), aspect="equal")
    panel.set_axis_off()
    cautions = [*measure.cautions, data.words("caveat.borders")]
    return canvas.finish("map", cautions=cautions, what=capital(measure.description))
