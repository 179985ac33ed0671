"""Naming lines at their right ends, in place of a key."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D

from stablepop.demography.arrays import Array
from stablepop.report.figure_text import wrapped

_LINE = 0.15  # inches
_ROOM = {1: (8, 20), 2: (5, 16), 3: (4, 12)}  # by the figure's columns: the most lines, and letters across a name


def spread(wanted: Array, heights: Array) -> Array:
    """Middles as near those `wanted` as they can be, in their order, within 0 to 1 and with no overlap."""
    order = np.argsort(wanted.round(6), kind="stable")
    packed = np.cumsum(heights[order]) - heights[order] / 2
    groups: list[list[float]] = []  # of those that touch: how far each would like to be above its packed place
    for lift in wanted[order] - packed:
        groups.append([lift])
        while len(groups) > 1 and np.mean(groups[-2]) > np.mean(groups[-1]):
            groups[-2:] = [groups[-2] + groups[-1]]
    lifts = np.clip([np.mean(group) for group in groups for _ in group], 0, 1 - heights.sum())
    return (packed + lifts)[np.argsort(order)]


def _end(panel: Axes, line: Line2D) -> Array:
    """Its last point, in shares of the panel."""
    points = np.asarray(line.get_xydata())
    points = points[np.isfinite(points).all(axis=1)]
    panel.get_xlim()  # settles the limits
    return (panel.transScale + panel.transLimits).transform(points[-1]) if len(points) else np.zeros(2)


def name_lines(lines: Mapping[Axes, Mapping[str, Line2D]], columns: int, height: float) -> bool:
    """In every panel or in none: not if lines are many, names long, or one stops short. `height` is in inches."""
    most, room = _ROOM[columns]
    placed: list[tuple[Axes, str, float, Line2D]] = []
    for panel, own in lines.items():
        names = [wrapped(name, room, 3) for name in own]
        ends = np.array([_end(panel, each) for each in own.values()])
        heights = np.array([name.count("\n") + 1.15 for name in names]) * _LINE / height
        whole = all(name.split() == given.split() for name, given in zip(names, own, strict=True))
        if len(own) > most or not whole or heights.sum() > 1 or (ends[:, 0] < 0.85).any():
            return False
        placed += zip([panel] * len(own), names, spread(ends[:, 1], heights), own.values(), strict=True)
    for panel, name, y, line in placed:
        red, green, blue = (0.8 * part for part in to_rgb(line.get_color()))  # darker, since letters are thin
        panel.text(1.01, y, name, transform=panel.transAxes, va="center", color=(red, green, blue), linespacing=1.05)
    return True
