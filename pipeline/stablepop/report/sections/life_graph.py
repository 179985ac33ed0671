"""The life-cycle graph of a small matrix: a row of circles for the classes, and an arrow for each entry."""

import numpy as np
import polars as pl
from matplotlib.patches import Circle, FancyArrowPatch
from matplotlib.path import Path

from stablepop.report.canvas import INK, Canvas
from stablepop.report.data import FeaturedPopulation, ReportData
from stablepop.report.document import Figure
from stablepop.report.figure_text import shortened
from stablepop.scenario.model import BASELINE

_RADIUS = 0.2  # of a circle; class i has its centre at (i, 0)
_MIDPOINT_WEIGHTS = np.array([1, 3, 3, 1])  # in eighths: of a cubic Bézier curve's points, for its middle


def _arrow_curve(origin: int, destination: int) -> np.ndarray:
    """Return the four control points of the arrow from one class to another, counted from 0.

    Staying is a loop, and moving to the next class is straight. A longer move forward arcs below the row, and a move
    back, as by reproduction, arcs above it.
    """
    if origin == destination:
        return np.array([(-0.1, -0.175), (-0.3, -0.52), (0.3, -0.52), (0.1, -0.175)]) + np.array([origin, 0])
    if destination == origin + 1:
        return np.array([(x, 0) for x in np.linspace(origin + _RADIUS, destination - _RADIUS, 4)])
    span = abs(destination - origin)
    # The arrow leaves its circle at `x_offset` from the centre and at `edge_y`, and bends towards `control_y`.
    if destination < origin:
        x_offset = -0.12 / span
        edge_y = np.sqrt(_RADIUS**2 - x_offset**2)
        control_y = 0.22 + 0.27 * span
    else:
        x_offset = 0.17
        edge_y = -np.sqrt(_RADIUS**2 - x_offset**2)
        control_y = -(0.22 + 0.27 * span + 0.3)  # lower, to clear the loops
    return np.array(
        [
            (origin + x_offset, edge_y),
            (origin + 2.5 * x_offset, control_y),
            (destination - 2.5 * x_offset, control_y),
            (destination - x_offset, edge_y),
        ]
    )


def life_graph(data: ReportData, population: FeaturedPopulation, entries: pl.DataFrame, number: int) -> Figure:
    """Draw the graph of a population's baseline, whose rows of `matrix` are `entries`. `number` names the file."""
    classes = population.rows_in(data.featured_rows("stable_age"), BASELINE)
    names = [
        stage or data.words("key.age", age=data.words.plain(age))
        for stage, age in classes.select("stage", "age").iter_rows()
    ]
    moves = entries.select("from_class", "to_class").iter_rows()
    curves = [_arrow_curve(origin - 1, destination - 1) for origin, destination in moves]
    middles = np.array([_MIDPOINT_WEIGHTS @ points / 8 for points in curves])
    bottom = min(middles[:, 1].min(), -_RADIUS) - 0.15
    top = max(middles[:, 1].max(), _RADIUS) + 0.15
    inches_per_class = min(6.6 / (len(names) - 0.2), 1.7)
    width = max(inches_per_class * (len(names) - 0.2) + 0.2, 3)
    canvas = Canvas(data, [population.label], height=(top - bottom) * inches_per_class, width=width)
    (panel,) = canvas.panels
    letters = max(int(inches_per_class * 6), 6)
    font_size = min(9, 5 + 1.6 * inches_per_class)
    for x, name in enumerate(names):
        panel.add_patch(Circle((x, 0), _RADIUS, facecolor="#E8EAED", edgecolor=INK))
        panel.text(x, 0, shortened(name, letters), ha="center", va="center", fontsize=font_size)
    for points, value, (x, y) in zip(curves, entries["value"], middles, strict=True):
        path = Path(points, [Path.MOVETO, Path.CURVE4, Path.CURVE4, Path.CURVE4])
        panel.add_patch(FancyArrowPatch(path=path, arrowstyle="-|>", mutation_scale=11, color=INK, linewidth=1))
        label_y = 0.08 if y == 0 else y  # above a straight arrow, which is too short to be broken
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        panel.text(x, label_y, data.words.significant(value, 3), ha="center", va="center", fontsize=8, bbox=backing)
    panel.set(xlim=(-0.4, len(names) - 0.6), ylim=(bottom, top), aspect="equal")
    panel.set_axis_off()
    return canvas.finish("life_graph", number)
