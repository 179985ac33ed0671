"""The life-cycle graph of a small matrix."""

import numpy as np
import polars as pl
from matplotlib.patches import Circle, FancyArrowPatch
from matplotlib.path import Path

from stablepop.report.canvas import INK, Canvas
from stablepop.report.data import Data, FeaturedPopulation
from stablepop.report.document import Figure
from stablepop.report.figure_text import short
from stablepop.scenario.model import BASELINE

MOST_CLASSES = 7
_RADIUS = 0.2


def _arc(origin: int, to: int) -> np.ndarray:
    """A cubic curve's four points. Moving on runs along or below the row; moving back arcs above it; staying loops."""
    if origin == to:
        return np.array([(-0.1, -0.175), (-0.3, -0.52), (0.3, -0.52), (0.1, -0.175)]) + np.array([origin, 0])
    if to == origin + 1:
        return np.array([(x, 0) for x in np.linspace(origin + _RADIUS, to - _RADIUS, 4)])
    span, side = abs(to - origin), 1 if to < origin else -1
    lean = np.sign(to - origin) * (0.12 / span if side > 0 else 0.17)
    edge, height = side * np.sqrt(_RADIUS**2 - lean**2), side * (0.22 + 0.27 * span + 0.3 * (side < 0))
    return np.array(
        [(origin + lean, edge), (origin + 2.5 * lean, height), (to - 2.5 * lean, height), (to - lean, edge)]
    )


def life_graph(data: Data, who: FeaturedPopulation, entries: pl.DataFrame, number: int) -> Figure:
    classes = who.of(data.featured_rows("stable_age"), BASELINE)
    names = [
        stage or data.words("key.age", age=data.words.plain(age))
        for stage, age in classes.select("stage", "age").iter_rows()
    ]
    arcs = [
        (_arc(origin - 1, to - 1), value)
        for to, origin, value in entries.select("to_class", "from_class", "value").iter_rows()
    ]
    middles = np.array([np.array([1, 3, 3, 1]) @ points / 8 for points, _ in arcs])
    low, high = min(middles[:, 1].min(), -_RADIUS) - 0.15, max(middles[:, 1].max(), _RADIUS) + 0.15
    scale = min(6.6 / (len(names) - 0.2), 1.7)  # inches from one class to the next
    canvas = Canvas(data, [who.label], (high - low) * scale, across=max(scale * (len(names) - 0.2) + 0.2, 3))
    (panel,) = canvas.panels
    for x, name in enumerate(names):
        panel.add_patch(Circle((x, 0), _RADIUS, facecolor="#E8EAED", edgecolor=INK))
        panel.text(
            x, 0, short(name, max(int(scale * 6), 6)), ha="center", va="center", fontsize=min(9, 5 + 1.6 * scale)
        )
    for (points, value), (x, y) in zip(arcs, middles, strict=True):
        curve = Path(points, [Path.MOVETO, Path.CURVE4, Path.CURVE4, Path.CURVE4])
        panel.add_patch(FancyArrowPatch(path=curve, arrowstyle="-|>", mutation_scale=11, color=INK, linewidth=1))
        panel.text(
            x,
            y if y else 0.08,
            data.words.significant(value, 3),
            ha="center",
            va="center",
            fontsize=8,
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 1},
        )
    panel.set(xlim=(-0.4, len(names) - 0.6), ylim=(low, high), aspect="equal")
    panel.set_axis_off()
    return canvas.finish("life_graph", number)
