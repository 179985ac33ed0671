"""Laying a figure out and painting it, which is half of its time and can be done elsewhere."""

import io
import math
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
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

POINTS = 72  # in an inch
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
_PAD, _KEY_HANDLE = 7, 36  # points
_DIGIT = 0.08  # inches
_drawing = Lock()  # matplotlib's settings are global


@contextmanager
def style() -> Iterator[None]:
    with _drawing, matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the reader's browser supplies the letters
        yield


def _thin_ticks(panel: Axes, width: float) -> None:
    """Where the numbers under a panel would run together, keep every second or third, counting from zero."""
    low, high = sorted(panel.get_xlim())
    ticks = [tick for tick in panel.get_xticks() if low <= tick <= high]
    if len(ticks) < 3 or not isinstance(panel.xaxis.get_major_locator(), MaxNLocator):
        return
    room = panel.get_position().width * width * (ticks[1] - ticks[0]) / (high - low)
    every = math.ceil(_DIGIT * (max(map(len, panel.xaxis.get_major_formatter().format_ticks(ticks))) + 0.5) / room)
    if every > 1:
        panel.set_xticks(ticks[int(np.argmin(np.abs(ticks))) % every :: every])


Box = tuple[float, float, float, float]  # left, top, width and height, in points


class Painting(NamedTuple):
    """A narrow page sets the `tiles` and the `keys` under one another. `panels` are where values lie."""

    svg: bytes
    tiles: list[Box]
    keys: list[Box]
    panels: list[Box]


@dataclass(frozen=True)
class Sketch:
    """A figure with everything on it: `tiles` of panels one above another, in a grid over a key `key_height` tall.

    Call its methods under `style`.
    """

    drawing: Drawing
    tiles: list[list[Axes]]
    titles: list[Text]
    columns: int
    key_height: float

    @property
    def panels(self) -> list[Axes]:
        return [panel for tile in self.tiles for panel in tile]

    def _cells(self) -> list[Bbox]:
        """Of each tile."""
        whole, rows = self.drawing.bbox, math.ceil(len(self.tiles) / self.columns)
        width, height = whole.width / self.columns, (whole.height - self.key_height) / rows
        places = (divmod(index, self.columns) for index in range(len(self.tiles)))
        return [Bbox.from_bounds(x * width, whole.height - (y + 1) * height, width, height) for y, x in places]

    def _margins(self, renderer: RendererSVG) -> np.ndarray:
        """The room that lettering takes around each (tile, panel): left, below, right and above."""
        panels = self.panels
        outer = np.array([(each.get_tightbbox(renderer, for_layout_only=True) or each.bbox).extents for each in panels])
        margins = np.abs(outer - [each.bbox.extents for each in panels]).reshape(len(self.tiles), -1, 4) + _PAD
        margins[..., ::2] = margins[..., ::2].max(axis=1, keepdims=True)
        margins[..., 1::2] = margins[..., 1::2].max(axis=0)
        return margins

    def laid_out(self) -> Drawing:
        """Nothing leaves its tile. One pass is enough, since the number of ticks does not depend on a panel's size."""
        FigureCanvasSVG(self.drawing)
        renderer = RendererSVG(*self.drawing.bbox.size, io.StringIO())
        to_shares = self.drawing.transFigure.inverted()
        for tile, title, cell, margins in zip(
            self.tiles, self.titles, self._cells(), self._margins(renderer), strict=True
        ):
            top, height = cell.y1, (cell.height - margins[:, 1::2].sum()) / len(tile)
            for panel, (left, below, right, above) in zip(tile, margins, strict=True):
                width = max(cell.width - left - right, cell.width / 5)
                box = Bbox.from_bounds(cell.x0 + left, top - above - height, width, max(height, _PAD))
                panel.set_position(box.transformed(to_shares))
                top = box.y0 - below
                _thin_ticks(panel, self.drawing.get_figwidth())
                reach = panel.xaxis.label.get_window_extent(renderer).width / 2 + _PAD / 2
                panel.xaxis.label.set_x(min(0.5, (cell.x1 - reach - box.x0) / width))
            tile[0].apply_aspect()
            title.set_x((cell.x0 + _PAD - tile[0].bbox.x0) / tile[0].bbox.width)
        return self.drawing

    def _box(self, box: Bbox) -> Box:
        left, top, width, height = np.round([box.x0, self.drawing.bbox.height - box.y1, *box.size], 1).tolist()
        return left, top, width, height

    def painting(self) -> Painting:
        svg = io.StringIO()
        self.laid_out().savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
        names = [text.get_window_extent() for legend in self.drawing.legends for text in legend.get_texts()]
        keys = [Bbox.from_extents(each.x0 - _KEY_HANDLE, each.y0 - 2, each.x1 + _PAD, each.y1 + 2) for each in names]
        return Painting(
            tidy_svg(svg.getvalue()).encode(),
            tiles=[self._box(cell) for cell in self._cells()],
            keys=[self._box(key) for key in keys],
            panels=[self._box(panel.bbox) for panel in self.panels],
        )


Painter = Callable[[Sketch], Future[Painting | None]]  # None if it could not


def start_painting(sketch: Sketch, painter: Painter | None) -> Callable[[], Painting]:
    """Gives a function to call under `style`. It paints here whatever the painter has not begun."""
    if painter is None:
        return sketch.painting
    elsewhere = painter(sketch)
    return lambda: (not elsewhere.cancel() and elsewhere.result()) or sketch.painting()
