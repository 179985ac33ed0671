"""Laying a figure out and writing it as byte-stable SVG, which is half of its time and can be done elsewhere."""

import io
import math
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from threading import Lock

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure as Drawing
from matplotlib.layout_engine import TightLayoutEngine
from matplotlib.ticker import MaxNLocator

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
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#777777",
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#E8EAED",
    "lines.linewidth": 1.8,
    "legend.frameon": False,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
}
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


@dataclass(frozen=True)
class Sketch:
    """A figure with everything on it. Its key takes the `bottom` share of its height."""

    drawing: Drawing
    panels: list[Axes]
    bottom: float

    def svg(self) -> bytes:
        """Call it under `style`."""
        FigureCanvasSVG(self.drawing)
        # One pass is enough, since the number of ticks does not depend on a panel's size.
        TightLayoutEngine(pad=0.9, h_pad=1.5, w_pad=1.8, rect=(0, self.bottom, 1, 1)).execute(self.drawing)
        for panel in self.panels:
            _thin_ticks(panel, self.drawing.get_figwidth())
        svg = io.BytesIO()
        self.drawing.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
        return svg.getvalue()


Painter = Callable[[Sketch], Future[bytes | None]]  # None if it could not


def painted(sketch: Sketch, painter: Painter | None) -> Callable[[], bytes]:
    """Gives a function for the SVG, to call under `style`. It paints here whatever the painter has not begun."""
    if painter is None:
        svg = sketch.svg()
        return lambda: svg
    elsewhere = painter(sketch)
    return lambda: (not elsewhere.cancel() and elsewhere.result()) or sketch.svg()
