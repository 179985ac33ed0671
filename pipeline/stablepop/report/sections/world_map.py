"""A map of the number by which many countries are compared."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from stablepop.demography.arrays import Array
from stablepop.report.canvas import PAGE, Canvas
from stablepop.report.data import Data
from stablepop.report.document import Figure
from stablepop.report.sections.many_populations import RankingMeasure
from stablepop.report.tabulate import amount
from stablepop.report.wording import capital
from stablepop.report.world import outlines, ring_area

_LEAST_COUNTRIES, _NO_DATA, _BORDER = 12, "#E4E4E4", "#7D858D"
_SPECK = 0.005  # of the map's width: a country with less across is marked by a dot


def class_edges(values: Array) -> Array:
    """Round numbers among the bulk of the values, by multiples where those span orders of magnitude."""
    low, high = np.quantile(values, [0.05, 0.95])
    if low > 0 and high > 100 * low:
        powers = np.arange(np.ceil(np.log10(low)), np.log10(high))
        edges = 10 ** powers[:: -(-len(powers) // 7)]
    else:
        edges = np.round(MaxNLocator(7, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high), 12)
    edges = np.union1d(edges, [0])
    return edges[(edges > values.min()) & (edges < values.max())]


def _shades(name: str, count: int) -> list[str]:
    step = 0.17 * min(1, 4.2 / max(count - 1, 1))
    return [to_hex(colormaps[name](0.27 + step * index)) for index in range(count)]


def _colours(edges: Array, lowest: float) -> list[str]:
    """Orange under 0 and blue above it, darker the farther from it."""
    under = int((edges <= 0).sum()) + bool(lowest < 0 and not (edges == 0).any())
    return [*reversed(_shades("Oranges", under)), *_shades("Blues", len(edges) + 1 - under)]


def _class_names(data: Data, found: RankingMeasure, edges: Array) -> list[str]:
    words = data.words
    numbers = [
        amount(words, edge) if abs(edge) >= 1e6 else words.plain(round(edge, 10)) for edge in edges * found.times
    ]
    numbers = [words("percent", number=each) if found.times == 100 else each for each in numbers]
    if not numbers:
        return [found.text(found.rows["value"][0])]
    between = (words("key.from_to", low=low, high=high) for low, high in pairwise(numbers))
    return [words("key.below", high=numbers[0]), *between, words("key.or_more", low=numbers[-1])]


def _fill(panel: Axes, rings: list[Array], colour: str) -> None:
    if rings:
        shape = Path.make_compound_path(*(Path(np.vstack([ring, ring[:1]]), closed=True) for ring in rings))
        panel.add_artist(PathPatch(shape, facecolor=colour, edgecolor=_BORDER, linewidth=0.25, in_layout=False))


def world_map(data: Data, found: RankingMeasure) -> Iterator[Figure]:
    """Of the part of the world that they lie in. None if few are countries, or if one is there twice."""
    shapes = outlines() if (found.rows["country"] != "").sum() >= _LEAST_COUNTRIES else {}
    rows = found.rows.filter(found.rows["country"].is_in([code for code in shapes if code]))
    if len(rows) < _LEAST_COUNTRIES or rows["country"].is_duplicated().any():
        return
    values, codes = rows["value"].to_numpy(), rows["country"].to_list()
    edges = class_edges(values)
    classes = np.searchsorted(edges, values, side="right")
    colours = _colours(edges, values.min())
    mainlands = np.vstack([shapes[code][0] for code in codes])
    margin = 0.04 * np.ptp(mainlands, axis=0).max()
    low, high = mainlands.min(axis=0) - margin, mainlands.max(axis=0) + margin
    width, height = high - low
    across = min(PAGE, max(5 * width / height, 5.4))
    canvas = Canvas(data, [found.axis], min(across * height / width, 5), across=across)
    canvas.titles = []
    (panel,) = canvas.panels
    _fill(panel, [ring for code, rings in shapes.items() if code not in codes for ring in rings], _NO_DATA)
    for place, (name, colour) in enumerate(zip(_class_names(data, found, edges), colours, strict=True)):
        _fill(panel, [ring for index in np.flatnonzero(classes == place) for ring in shapes[codes[index]]], colour)
        canvas.key(name, Patch(color=colour))
    canvas.key(data.words("key.no_data"), Patch(color=_NO_DATA))
    radius = _SPECK * max(width, height)
    specks = [index for index, code in enumerate(codes) if ring_area(shapes[code][0]) < (radius / 1.5) ** 2]
    spots = np.array([shapes[codes[index]][0].mean(axis=0) for index in specks]).reshape(-1, 2)
    fills = [colours[classes[index]] for index in specks]
    panel.scatter(spots[:, 0], spots[:, 1], s=16, c=fills, edgecolors=_BORDER, linewidths=0.4, zorder=3)
    squares = dict(zip(specks, spots[:, None] + radius * np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)]), strict=True))
    for index in sorted(range(len(codes)), key=lambda index: index not in squares):  # dots lie on top
        rings = [squares[index]] if index in squares else shapes[codes[index]]
        text = found.text(values[index])
        canvas.tips[panel].add_area(rows["name"][index], text, [ring.astype(int) for ring in rings])
    panel.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    panel.set_axis_off()
    yield canvas.finish("map", caveats=[*found.caveats, data.words("caveat.borders")], what=capital(found.what))
