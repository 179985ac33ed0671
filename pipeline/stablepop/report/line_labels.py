"""Naming lines at their right ends, in place of a legend."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D

from stablepop.demography.arrays import Array
from stablepop.report.figure_text import wrapped

_TEXT_LINE_INCHES = 0.15
# Both go by the number of columns in the figure.
_MOST_LINES = {1: 8, 2: 5, 3: 4}
_LETTERS_ACROSS = {1: 20, 2: 16, 3: 12}
_LEAST_REACH = 0.85  # the share of a panel's width that a line must reach to be named at the edge


class _LineLabel(NamedTuple):
    """A line's name, and the height of its middle as a share of the panel."""

    line: Line2D
    text: str
    y: float


def spread_labels(wanted: Array, heights: Array) -> Array:
    """Return the middles of labels, as near the `wanted` ones as they can be without overlapping or changing order.

    All values are shares of the panel's height. Labels that would overlap are moved as one group, by the mean of what
    each wants (the method of pooling adjacent violators).
    """
    order = np.argsort(wanted.round(6), kind="stable")
    packed = np.cumsum(heights[order]) - heights[order] / 2  # the middles if all were piled at the bottom
    groups: list[list[float]] = []  # for labels that touch: how far each wants to be above its packed place
    for lift in wanted[order] - packed:
        groups.append([lift])
        while len(groups) > 1 and np.mean(groups[-2]) > np.mean(groups[-1]):
            upper_group = groups.pop()
            groups[-1] += upper_group
    lifts = np.clip([np.mean(group) for group in groups for _ in group], 0, 1 - heights.sum())
    return (packed + lifts)[np.argsort(order)]


def _last_point(panel: Axes, line: Line2D) -> Array:
    """Return a line's last finite point, as shares of the panel's width and height."""
    points = np.asarray(line.get_xydata())
    points = points[np.isfinite(points).all(axis=1)]
    panel.get_xlim()  # makes matplotlib settle the limits
    return (panel.transScale + panel.transLimits).transform(points[-1]) if len(points) else np.zeros(2)


def _place_labels(panel: Axes, lines: Mapping[str, Line2D], columns: int, height: float) -> list[_LineLabel] | None:
    """Return a label for each line of a panel, or None if lines are many, a name is long, or a line stops short."""
    texts = [wrapped(name, _LETTERS_ACROSS[columns], most_lines=3) for name in lines]
    end_x, end_y = np.array([_last_point(panel, line) for line in lines.values()]).T
    heights = np.array([text.count("\n") + 1.15 for text in texts]) * _TEXT_LINE_INCHES / height
    is_cut = any(text.split() != name.split() for text, name in zip(texts, lines, strict=True))
    if len(lines) > _MOST_LINES[columns] or is_cut or heights.sum() > 1 or (end_x < _LEAST_REACH).any():
        return None
    return list(map(_LineLabel, lines.values(), texts, spread_labels(end_y, heights), strict=True))


def name_lines(lines: Mapping[Axes, Mapping[str, Line2D]], columns: int, height: float) -> bool:
    """Name the lines in every panel or in none, and say whether they were named.

    `lines` has each panel's lines by name. `columns` is the figure's, and `height` is a panel's, in inches.
    """
    labels_by_panel = {}
    for panel, panel_lines in lines.items():
        labels = _place_labels(panel, panel_lines, columns, height)
        if labels is None:
            return False
        labels_by_panel[panel] = labels
    for panel, labels in labels_by_panel.items():
        for line, text, y in labels:
            red, green, blue = (0.8 * part for part in to_rgb(line.get_color()))  # darker, since letters are thin
            panel.text(
                1.01, y, text, transform=panel.transAxes, va="center", color=(red, green, blue), linespacing=1.05
            )
    return True
