"""One style for every figure: colours, panels and legends."""

import math
import textwrap
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure as Drawing
from matplotlib.lines import Line2D
from matplotlib.ticker import Formatter, MaxNLocator, NullFormatter, NullLocator

from stablepop.language import Words
from stablepop.report.data import Data
from stablepop.report.document import Figure
from stablepop.report.painting import Sketch, painted

# Okabe and Ito's colours, which people with colour blindness can tell apart. Dashes tell lines that coincide apart.
INK, BLUE, RED, GREEN, ORANGE, PINK, SKY, PALE = (
    "#333333",
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
    "#C8CDD2",
)
COLOURS = [INK, BLUE, RED, GREEN, ORANGE, PINK, SKY, "#8A8A00"]
DASHES: list[Any] = [
    "-",
    (0, (5, 1.5)),
    (0, (1.5, 1.2)),
    (0, (5, 1.5, 1.2, 1.5)),
    "-",
    (0, (3, 1.5)),
    (0, (8, 2)),
    (0, (1, 2)),
]
_KEY_ROW = 0.2  # inches


def short(text: str, width: int = 30) -> str:
    return text if len(text) <= width else f"{text[: width // 2]}…{text[-(width // 2 - 1) :]}"


class _Ticks(Formatter):
    """Numbers in the report's language, with as many decimals as their spacing needs. Years get no separator."""

    def __init__(self, words: Words, unsigned: bool = False, years: bool = False) -> None:
        self.words, self.unsigned, self.years = words, unsigned, years

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: list[float]) -> list[str]:
        words, ticks = self.words, [abs(value) if self.unsigned else value for value in values]
        if self.years:
            return [words.plain(round(tick, 6)) for tick in ticks]
        sizes = [abs(tick) for tick in ticks if abs(tick) > 1e-300] or [1]
        if max(sizes) > 1e10 or (min(sizes) < 1e-5 and self.axis.get_scale() == "log"):  # type: ignore[union-attr]
            return [words.scientific(tick).removeprefix(f"{words.fixed(1, 2)} × ") if tick else "0" for tick in ticks]
        gap = min((abs(b - a) for a, b in pairwise(values)), default=1)
        decimals = next((n for n in range(10) if all(abs(round(tick, n) - tick) < gap * 1e-3 for tick in ticks)), 3)
        return [words.fixed(tick, decimals) for tick in ticks]


class Canvas:
    """A figure of one panel for each title, in rows of up to three."""

    def __init__(self, data: Data, titles: Sequence[str], height: float = 2.9, columns: int | None = None) -> None:
        self.data, self.words, self.titles = data, data.words, [title for title in titles if title]
        self.columns = columns or (2 if len(titles) == 4 else min(len(titles), 3))
        rows = math.ceil(len(titles) / self.columns)
        self.width = 7 if self.columns == 1 else 9.5
        self.drawing = Drawing(figsize=(self.width, height * rows + 0.5))
        FigureCanvasSVG(self.drawing)
        self.panels = [self.drawing.add_subplot(rows, self.columns, index + 1) for index in range(len(titles))]
        self._key: dict[str, Artist] = {}
        for panel, title in zip(self.panels, titles, strict=True):
            room = 72 // self.columns
            panel.set_title(textwrap.fill(short(title, 2 * room - 6), room))
            for axis in (panel.xaxis, panel.yaxis):
                axis.set_major_locator(
                    MaxNLocator(6 if self.columns == 3 and axis is panel.xaxis else 7, steps=[1, 2, 5, 10])
                )
                self.number_ticks(axis)

    def number_ticks(self, axis: Axis, unsigned: bool = False) -> None:
        axis.set_major_formatter(_Ticks(self.words, unsigned))

    def logarithmic(self, panel: Axes) -> None:
        panel.set_yscale("log")
        self.number_ticks(panel.yaxis)
        panel.yaxis.set_minor_formatter(NullFormatter())
        panel.yaxis.set_minor_locator(NullLocator())

    def label(self, panel: Axes, x: str | None, y: str | None, **blanks: object) -> None:
        """`x` and `y` are keys under [axis]."""
        if x in ("year", "time", "age", "age_years"):
            whole = np.ptp(panel.get_xlim()) >= 2
            panel.xaxis.set_major_locator(
                MaxNLocator(4 if x == "year" and self.columns == 3 else 7, steps=[1, 2, 2.5, 5, 10], integer=whole)
            )
            panel.xaxis.set_major_formatter(_Ticks(self.words, years=True))
        panel.set_xlabel(short(self.words(f"axis.{x}", **blanks), 120 // self.columns) if x else "")
        panel.set_ylabel(short(self.words(f"axis.{y}", **blanks), 40) if y else "")

    def name_rows(self, panel: Axes, names: Sequence[str], width: int = 30) -> None:
        """Name the rows of a horizontal bar chart, the first at the top."""
        panel.set_yticks(range(len(names)), [short(name, width) for name in names])
        panel.set_ylim(len(names) - 0.4, -0.6)
        panel.grid(axis="y", visible=False)

    def key(self, name: str, artist: Artist) -> None:
        self._key.setdefault(name, artist)

    def line(self, panel: Axes, x: Any, y: Any, name: str, index: int, **more: Any) -> None:
        look = {"color": COLOURS[index], "linestyle": DASHES[index]} | more
        panel.plot(x, y, **look)
        self.key(name, Line2D([], [], **look))

    def case_line(self, panel: Axes, x: Any, y: Any, case: str, **more: Any) -> None:
        """A case keeps its colour and dash in every figure."""
        self.line(panel, x, y, self.data.case_name(case), self.data.drawn.index(case), **more)

    def _legend(self) -> float:
        """Put the key under the panels. Gives the share of the figure's height that it takes."""
        if not self._key or list(self._key) == [self.words("baseline")]:
            return 0
        names = [short(each, 40) for each in self._key]
        columns = max(min(len(names), int(self.width * 13 // (max(map(len, names)) + 8))), 1)
        rows = math.ceil(len(names) / columns)
        self.drawing.set_figheight(self.drawing.get_figheight() + _KEY_ROW * (rows - 1))
        legend = self.drawing.legend(
            list(self._key.values()), ["x"] * len(names), loc="lower center", ncols=columns, handlelength=2.8
        )
        for text, label in zip(legend.get_texts(), names, strict=True):  # afterwards, or a leading _ would hide one
            text.set_text(label)
        return (_KEY_ROW * rows + 0.06) / self.drawing.get_figheight()

    def finish(self, name: str, number: int | None = None, **blanks: object) -> Figure:
        """`name` is the key of the caption under [figure], and with `number` names the file."""
        svg = painted(Sketch(self.drawing, self.panels, self._legend()), self.data.painter)
        caption = self.words(f"figure.{name}", **blanks)
        alt = self.words("alt", caption=caption, panels=self.words.joined(self.titles)) if self.titles else caption
        return Figure(name if number is None else f"{name}-{number}", svg, caption, alt)
