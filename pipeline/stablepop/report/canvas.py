"""One style for every figure: colours, panels and keys."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullFormatter, NullLocator

from stablepop.report.data import Data
from stablepop.report.document import Figure
from stablepop.report.drawing import Drawing
from stablepop.report.figure_text import LETTERS_AN_INCH, TickFormatter, short, width, wrapped
from stablepop.report.line_labels import name_lines
from stablepop.report.painting import POINTS, Sketch, start_painting
from stablepop.report.tooltips import Tooltips

# Okabe and Ito's colours, which people with colour blindness can tell apart. Dashes tell lines that coincide apart.
BLUE, RED, GREEN = "#0072B2", "#D55E00", "#009E73"
ORANGE, PINK, SKY = "#E69F00", "#CC79A7", "#56B4E9"
INK, SLATE, PALE = "#333333", "#4A5560", "#C8CDD2"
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
_ALONE, PAGE = 5.4, 9.5  # the inches across a single panel, which a phone can show, and across several
_TIMES = ("year", "time")


class Canvas:
    """A figure of one tile for each title, in rows of up to three. Each is a `stack` of panels `height` tall."""

    def __init__(
        self,
        data: Data,
        titles: Sequence[str],
        height: float = 2.9,
        columns: int | None = None,
        stack: int = 1,
        across: float | None = None,
    ) -> None:
        self.data, self.words = data, data.words
        self.titles = [title for title in titles if title]  # which the figure's alternative text names
        self.columns = columns or (2 if len(titles) == 4 else min(len(titles), 3))
        rows = math.ceil(len(titles) / self.columns)
        self.width, self._height = across or (_ALONE if self.columns == 1 else PAGE), height
        self._room = int(LETTERS_AN_INCH * self.width / self.columns)  # letters across a tile
        self.drawing = Drawing(figsize=(self.width, (height * stack + 0.4) * rows), dpi=POINTS)
        self.tiles = [[self._panel(rows * stack) for _ in range(stack)] for _ in titles]
        self.panels = [tile[0] for tile in self.tiles]
        self.tips = {panel: Tooltips() for tile in self.tiles for panel in tile}
        self._titles = [
            panel.set_title(wrapped(title, int(0.8 * self._room)))
            for panel, title in zip(self.panels, titles, strict=True)
        ]
        self._key: dict[str, Artist] = {}
        self._lines: dict[Axes, dict[str, Line2D]] = {panel: {} for panel in self.tips}
        self._over_time: set[Axes] = set()

    def _panel(self, rows: int) -> Axes:
        """About the size that it will have. The sketch gives it its place."""
        panel = self.drawing.add_axes((0.1, 0.1, 0.7 / self.columns, 0.7 / rows))
        for axis, ticks in ((panel.xaxis, 5 if self.columns == 3 else 7), (panel.yaxis, 4 if self._height < 2 else 6)):
            axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
            self.number_ticks(axis)
        return panel

    def number_ticks(self, axis: Axis, unsigned: bool = False) -> None:
        axis.set_major_formatter(TickFormatter(self.words, unsigned))

    def logarithmic(self, panel: Axes, low: float, high: float) -> None:
        panel.set_ylim(low / 1.5, high * 1.5)
        panel.set_yscale("log")
        self.number_ticks(panel.yaxis)
        panel.yaxis.set_minor_formatter(NullFormatter())
        panel.yaxis.set_minor_locator(NullLocator())

    def label(self, panel: Axes, x: str | None, y: str | None, **blanks: object) -> None:
        """`x` and `y` are keys under [axis]. Calendar years speak for themselves."""
        if x in (*_TIMES, "age", "age_years"):
            whole = np.ptp(panel.get_xlim()) >= 2
            ticks = 4 if x == "year" and self.columns == 3 else 7
            panel.xaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10], integer=whole))
            panel.xaxis.set_major_formatter(TickFormatter(self.words, years=True))
        self._over_time |= {panel} if x in _TIMES else set()
        self.name_axes(
            panel, *(self.words(f"axis.{key}", **blanks) if key not in (None, "year") else "" for key in (x, y))
        )

    def name_axes(self, panel: Axes, x: str, y: str) -> None:
        panel.set_xlabel(wrapped(x, self._room))
        panel.set_ylabel(wrapped(y, max(int(LETTERS_AN_INCH * (self._height - 0.15)), 12)))
        self.tips[panel].labels = x, y

    def name_rows(self, panel: Axes, names: Sequence[str], room: int = 32) -> None:
        """Name the rows of a horizontal bar chart, the first at the top."""
        panel.set_yticks(range(len(names)), [short(name, min(room, self._room // 2)) for name in names])
        panel.set_ylim(len(names) - 0.4, -0.6)
        panel.grid(axis="y", visible=False)
        self.tips[panel].by_row(range(len(names)), names)

    def bars(self, panel: Axes, names: Sequence[str], values: Any, **look: Any) -> None:
        panel.barh(range(len(names)), values, 0.7, **look)
        self.name_rows(panel, names)
        self.tips[panel].add("", range(len(names)), values)

    def key(self, name: str, artist: Artist) -> None:
        self._key.setdefault(name, artist)

    def line(self, panel: Axes, x: Any, y: Any, name: str, index: int, upright: bool = False, **more: Any) -> None:
        """The values of an `upright` line run across."""
        look = {"color": COLOURS[index], "linestyle": DASHES[index]} | more
        (self._lines[panel][name],) = panel.plot(x, y, **look)
        self.key(name, Line2D([], [], **look))
        self.tips[panel].add(name, *((y, x) if upright else (x, y)), colour=look["color"])

    def case_line(self, panel: Axes, x: Any, y: Any, case: str, **more: Any) -> None:
        """A case keeps its colour and dash in every figure."""
        self.line(panel, x, y, self.data.case_name(case), self.data.drawn_cases.index(case), **more)

    def _legend(self) -> float:
        """Name lines at their ends where they are few, and put the rest under the panels. Gives that key's height."""
        lines = {panel: own for panel, own in self._lines.items() if own}
        of_lines = {name for own in lines.values() for name in own}
        if of_lines == {self.words("baseline")} or (
            lines.keys() <= self._over_time and name_lines(lines, self.columns, self._height - 0.5)
        ):
            self._key = {name: each for name, each in self._key.items() if name not in of_lines}
        if not self._key:
            return 0
        names = [short(each, 40) for each in self._key]
        columns = max(min(len(names), int(self.width * 13 // (max(map(width, names)) + 9))), 1)
        rows = math.ceil(len(names) / columns)
        legend = self.drawing.legend(
            list(self._key.values()), ["x"] * len(names), loc="lower center", ncols=math.ceil(len(names) / rows)
        )
        for text, label in zip(legend.get_texts(), names, strict=True):  # afterwards, or a leading _ would hide one
            text.set_text(label)
        self.drawing.set_figheight(self.drawing.get_figheight() + (height := _KEY_ROW * rows + 0.1))
        return height

    def finish(
        self, name: str, number: int | None = None, caveats: list[str] | None = None, **blanks: object
    ) -> Figure:
        """`name` is the key of the caption under [figure], and with `number` names the file. A caveat may be empty."""
        sketch = Sketch(self.drawing, self.tiles, self._titles, self.columns, POINTS * self._legend())
        tips = [self.tips[each].of(each) for each in sketch.panels]
        caption = self.words(f"figure.{name}", **blanks)
        caveat = " ".join(filter(None, caveats or ()))
        alt = self.words("alt", caption=caption, panels=self.words.joined(self.titles)) if self.titles else caption
        file = name if number is None else f"{name}-{number}"
        return Figure(file, sketch, start_painting(sketch, self.data.painter), tips, caption, alt, caveat)
