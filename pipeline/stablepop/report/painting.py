"""Laying a figure out and painting it as SVG."""

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from threading import Lock
from typing import NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox

from stablepop.report.drawing import Drawing
from stablepop.report.svg import tidy_svg

POINTS_PER_INCH = 72
# An opaque white ground keeps a figure readable on a dark page.
_STYLE = {
    "svg.hashsalt": "stablepop",
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.titlepad": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#777777",
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#E8EAED",
    "lines.linewidth": 1.8,
    "legend.frameon": False,
    "legend.handlelength": 2.8,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
}
_PADDING_POINTS = 7
_LEGEND_SYMBOL_POINTS = 36  # the width of the sample of a line, before its name in a legend
_DIGIT_INCHES = 0.08
_LEFT_AND_RIGHT = slice(0, None, 2)  # among a panel's four margins
_BELOW_AND_ABOVE = slice(1, None, 2)
_style_lock = Lock()  # matplotlib's settings are global


@contextmanager
def figure_style() -> Iterator[None]:
    """Apply the matplotlib settings of every report, in one thread at a time."""
    with _style_lock, matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the reader's browser supplies the letters
        yield


def _thin_ticks(panel: Axes, figure_inches: float) -> None:
    """Where the numbers under a panel would run together, keep every second or third, counting from zero."""
    low, high = sorted(panel.get_xlim())
    ticks = [tick for tick in panel.get_xticks() if low <= tick <= high]
    if len(ticks) < 3 or not isinstance(panel.xaxis.get_major_locator(), MaxNLocator):
        return
    inches_between_ticks = panel.get_position().width * figure_inches * (ticks[1] - ticks[0]) / (high - low)
    longest_label = max(map(len, panel.xaxis.get_major_formatter().format_ticks(ticks)))
    stride = math.ceil(_DIGIT_INCHES * (longest_label + 0.5) / inches_between_ticks)
    if stride > 1:
        nearest_to_zero = int(np.argmin(np.abs(ticks)))
        panel.set_xticks(ticks[nearest_to_zero % stride :: stride])


class SvgBox(NamedTuple):
    """A rectangle in a figure's SVG, in points from the top left corner."""

    x: float
    y: float
    width: float
    height: float


class Painting(NamedTuple):
    """A figure as SVG, and where its parts lie.

    The HTML page shows each stack of panels and each entry of the legend apart, so that they wrap on a narrow screen.
    `panel_boxes` are the plotting areas, in which the pointer shows values.
    """

    svg: bytes
    stack_boxes: list[SvgBox]
    legend_boxes: list[SvgBox]
    panel_boxes: list[SvgBox]


@dataclass(frozen=True)
class Sketch:
    """A figure that has everything drawn on it, but is not yet laid out. Call its methods under `figure_style`.

    The figure is a grid of so many `columns`, over a legend that is `legend_height` points tall. Each cell of the grid
    holds one of the `stacks`, which is one or more panels above one another, under one of the `titles`.
    """

    drawing: Drawing
    stacks: list[list[Axes]]
    titles: list[Text]
    columns: int
    legend_height: float

    @property
    def panels(self) -> list[Axes]:
        """Return every panel, stack by stack."""
        return [panel for stack in self.stacks for panel in stack]

    def _cells(self) -> list[Bbox]:
        """Return the cell of the grid that each stack has."""
        whole = self.drawing.bbox
        width = whole.width / self.columns
        height = (whole.height - self.legend_height) / math.ceil(len(self.stacks) / self.columns)
        positions = (divmod(index, self.columns) for index in range(len(self.stacks)))
        return [
            Bbox.from_bounds(column * width, whole.height - (row + 1) * height, width, height)
            for row, column in positions
        ]

    def _margins(self, renderer: RendererSVG) -> np.ndarray:
        """Return the room for labels around each panel, as (stack, panel, side): left, below, right and above."""
        panels = self.panels
        outer = [(panel.get_tightbbox(renderer, for_layout_only=True) or panel.bbox).extents for panel in panels]
        inner = [panel.bbox.extents for panel in panels]
        margins = np.abs(np.array(outer) - inner).reshape(len(self.stacks), -1, 4) + _PADDING_POINTS
        # The panels of a stack line up at the sides, and those of different stacks at the top and bottom.
        margins[..., _LEFT_AND_RIGHT] = margins[..., _LEFT_AND_RIGHT].max(axis=1, keepdims=True)
        margins[..., _BELOW_AND_ABOVE] = margins[..., _BELOW_AND_ABOVE].max(axis=0)
        return margins

    def _place_stack(self, stack: list[Axes], cell: Bbox, margins: np.ndarray, renderer: RendererSVG) -> None:
        """Share a cell's height equally among the panels of a stack. `margins` are (panel, side)."""
        points_to_shares = self.drawing.transFigure.inverted()
        height = (cell.height - margins[:, _BELOW_AND_ABOVE].sum()) / len(stack)
        top = cell.y1
        for panel, (left, below, right, above) in zip(stack, margins, strict=True):
            width = max(cell.width - left - right, cell.width / 5)
            box = Bbox.from_bounds(cell.x0 + left, top - above - height, width, max(height, _PADDING_POINTS))
            panel.set_position(box.transformed(points_to_shares))
            top = box.y0 - below
            _thin_ticks(panel, self.drawing.get_figwidth())
            # The x label is centred, unless it would then run out of the cell on the right.
            half_label = panel.xaxis.label.get_window_extent(renderer).width / 2 + _PADDING_POINTS / 2
            panel.xaxis.label.set_x(min(0.5, (cell.x1 - half_label - box.x0) / width))

    def laid_out(self) -> Drawing:
        """Place the panels so that nothing leaves its cell, and return the figure.

        One pass is enough, since the number of ticks does not depend on a panel's size.
        """
        FigureCanvasSVG(self.drawing)
        renderer = RendererSVG(*self.drawing.bbox.size, io.StringIO())
        parts = zip(self.stacks, self.titles, self._cells(), self._margins(renderer), strict=True)
        for stack, title, cell, margins in parts:
            self._place_stack(stack, cell, margins, renderer)
            top_panel = stack[0]
            top_panel.apply_aspect()
            title.set_x((cell.x0 + _PADDING_POINTS - top_panel.bbox.x0) / top_panel.bbox.width)
        return self.drawing

    def _svg_box(self, box: Bbox) -> SvgBox:
        """Convert a box of matplotlib's, whose y runs upwards, to the SVG's coordinates."""
        return SvgBox(*np.round([box.x0, self.drawing.bbox.height - box.y1, *box.size], 1).tolist())

    def _legend_entries(self) -> list[Bbox]:
        """Return a box around each name in the legend, together with its symbol."""
        names = [text.get_window_extent() for legend in self.drawing.legends for text in legend.get_texts()]
        return [
            Bbox.from_extents(name.x0 - _LEGEND_SYMBOL_POINTS, name.y0 - 2, name.x1 + _PADDING_POINTS, name.y1 + 2)
            for name in names
        ]

    def painting(self) -> Painting:
        """Lay the figure out, and paint it as SVG."""
        svg = io.StringIO()
        self.laid_out().savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
        return Painting(
            tidy_svg(svg.getvalue()).encode(),
            stack_boxes=[self._svg_box(cell) for cell in self._cells()],
            legend_boxes=[self._svg_box(entry) for entry in self._legend_entries()],
            panel_boxes=[self._svg_box(panel.bbox) for panel in self.panels],
        )
