"""The canvas on which every figure is drawn, so that all share their colours, panels, legends and tooltips."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullFormatter, NullLocator

from stablepop.report.data import ReportData
from stablepop.report.document import Figure
from stablepop.report.drawing import Drawing
from stablepop.report.figure_text import LETTERS_PER_INCH, TickFormatter, shortened, text_width, wrapped
from stablepop.report.line_labels import name_lines
from stablepop.report.painting import POINTS_PER_INCH, Sketch
from stablepop.report.tooltips import Tooltips

# Okabe and Ito's colours, which people with colour blindness can tell apart.
BLUE = "#0072B2"
RED = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PINK = "#CC79A7"
SKY = "#56B4E9"
# Greys, from dark to light.
INK = "#333333"
SLATE = "#4A5560"
PALE = "#C8CDD2"
# A line's style is an index into both of these lists. Dashes tell apart lines that coincide.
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
PHONE_INCHES = 5.4  # the width of a figure of one column, which a phone can show
PAGE_INCHES = 9.5  # the width of a figure of several columns
_LEGEND_ROW_INCHES = 0.2
_TIME_AXES = ("year", "time")
_AGE_AXES = ("age", "age_years")


class Canvas:
    """A figure that is being drawn. Draw on its panels, and then call `finish`.

    There is one stack of panels for each title, in rows of up to three unless `columns` is given. A stack has
    `panels_per_stack` panels, each `height` inches tall. `panels` holds the top panel of each stack, which in most
    figures is the only one. `alt_names` are what the figure's alternative text lists; at first they are the titles.
    """

    def __init__(
        self,
        data: ReportData,
        titles: Sequence[str],
        height: float = 2.9,
        columns: int | None = None,
        panels_per_stack: int = 1,
        width: float | None = None,
    ) -> None:
        self.data = data
        self.words = data.words
        self.alt_names = [title for title in titles if title]
        if not columns:
            columns = 2 if len(titles) == 4 else min(len(titles), 3)
        if not width:
            width = PHONE_INCHES if columns == 1 else PAGE_INCHES
        self._columns = columns
        self._width = width
        self._panel_height = height
        self._letters_across_panel = int(LETTERS_PER_INCH * width / columns)
        rows = math.ceil(len(titles) / columns)
        self.drawing = Drawing(figsize=(width, (height * panels_per_stack + 0.4) * rows), dpi=POINTS_PER_INCH)
        self.stacks = [[self._new_panel(rows * panels_per_stack) for _ in range(panels_per_stack)] for _ in titles]
        self.panels = [stack[0] for stack in self.stacks]
        self.tooltips = {panel: Tooltips() for stack in self.stacks for panel in stack}
        self._titles = [
            panel.set_title(wrapped(title, int(0.8 * self._letters_across_panel)))
            for panel, title in zip(self.panels, titles, strict=True)
        ]
        self._legend: dict[str, Artist] = {}
        self._lines: dict[Axes, dict[str, Line2D]] = {panel: {} for panel in self.tooltips}
        self._panels_over_time: set[Axes] = set()

    def _new_panel(self, rows: int) -> Axes:
        """Add a panel of about the size that it will have. The sketch later gives it its place."""
        panel = self.drawing.add_axes((0.1, 0.1, 0.7 / self._columns, 0.7 / rows))
        x_ticks = 5 if self._columns == 3 else 7
        y_ticks = 4 if self._panel_height < 2 else 6
        for axis, ticks in ((panel.xaxis, x_ticks), (panel.yaxis, y_ticks)):
            axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
            self.format_ticks(axis)
        return panel

    def format_ticks(self, axis: Axis, unsigned: bool = False) -> None:
        """Have an axis write its numbers in the report's language."""
        axis.set_major_formatter(TickFormatter(self.words, unsigned))

    def make_logarithmic(self, panel: Axes, low: float, high: float) -> None:
        """Give a panel a logarithmic y axis, with room for values from `low` to `high`."""
        panel.set_ylim(low / 1.5, high * 1.5)
        panel.set_yscale("log")
        self.format_ticks(panel.yaxis)
        panel.yaxis.set_minor_formatter(NullFormatter())
        panel.yaxis.set_minor_locator(NullLocator())

    def label_axes(self, panel: Axes, x_key: str | None, y_key: str | None, **blanks: object) -> None:
        """Label a panel's axes with the texts of these keys under [axis]. An axis of times or ages gets round ticks."""
        if x_key in (*_TIME_AXES, *_AGE_AXES):
            spans_whole_numbers = np.ptp(panel.get_xlim()) >= 2
            ticks = 4 if x_key == "year" and self._columns == 3 else 7
            panel.xaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10], integer=spans_whole_numbers))
            panel.xaxis.set_major_formatter(TickFormatter(self.words, years=True))
        if x_key in _TIME_AXES:
            self._panels_over_time.add(panel)

        def text(key: str | None) -> str:
            return "" if key in (None, "year") else self.words(f"axis.{key}", **blanks)  # years speak for themselves

        self.set_axis_texts(panel, text(x_key), text(y_key))

    def set_axis_texts(self, panel: Axes, x_text: str, y_text: str) -> None:
        """Label a panel's axes with these very texts, wrapped to fit."""
        letters_up_panel = max(int(LETTERS_PER_INCH * (self._panel_height - 0.15)), 12)
        panel.set_xlabel(wrapped(x_text, self._letters_across_panel))
        panel.set_ylabel(wrapped(y_text, letters_up_panel))
        self.tooltips[panel].axis_labels = (x_text, y_text)

    def name_rows(self, panel: Axes, names: Sequence[str], most_letters: int = 32) -> None:
        """Name the rows of a horizontal bar chart, the first at the top."""
        room = min(most_letters, self._letters_across_panel // 2)
        panel.set_yticks(range(len(names)), [shortened(name, room) for name in names])
        panel.set_ylim(len(names) - 0.4, -0.6)
        panel.grid(axis="y", visible=False)
        self.tooltips[panel].name_rows(range(len(names)), names)

    def bars(self, panel: Axes, names: Sequence[str], values: Any, **appearance: Any) -> None:
        """Draw a horizontal bar for each name. `appearance` is passed to matplotlib."""
        panel.barh(range(len(names)), values, 0.7, **appearance)
        self.name_rows(panel, names)
        self.tooltips[panel].add_series("", range(len(names)), values)

    def add_to_legend(self, name: str, symbol: Artist) -> None:
        """Add an entry to the figure's legend, unless it has one of this name."""
        self._legend.setdefault(name, symbol)

    def line(
        self, panel: Axes, x: Any, y: Any, name: str, style_index: int, upright: bool = False, **appearance: Any
    ) -> None:
        """Draw a named line, with its tooltips. An `upright` line has its positions in `y` and its values in `x`."""
        appearance = {"color": COLOURS[style_index], "linestyle": DASHES[style_index]} | appearance
        (line,) = panel.plot(x, y, **appearance)
        self._lines[panel][name] = line
        self.add_to_legend(name, Line2D([], [], **appearance))
        if upright:
            self.tooltips[panel].add_series(name, y, x, colour=appearance["color"])
        else:
            self.tooltips[panel].add_series(name, x, y, colour=appearance["color"])

    def case_line(self, panel: Axes, x: Any, y: Any, case: str, **appearance: Any) -> None:
        """Draw a case's line, in the colour and dash that the case has in every figure."""
        self.line(panel, x, y, self.data.case_name(case), self.data.drawn_cases.index(case), **appearance)

    def _name_lines_in_place(self) -> None:
        """Name lines over time at their ends if that fits, and not in the legend. A lone baseline needs no name."""
        lines = {panel: panel_lines for panel, panel_lines in self._lines.items() if panel_lines}
        names = {name for panel_lines in lines.values() for name in panel_lines}
        if names != {self.words("baseline")}:
            if not lines.keys() <= self._panels_over_time:
                return
            if not name_lines(lines, self._columns, self._panel_height - 0.5):
                return
        self._legend = {name: symbol for name, symbol in self._legend.items() if name not in names}

    def _draw_legend(self) -> float:
        """Make the figure taller, put the legend under its panels, and return the legend's height in inches."""
        if not self._legend:
            return 0
        names = [shortened(name, 40) for name in self._legend]
        entries_across = int(self._width * 13 // (max(map(text_width, names)) + 9))
        rows = math.ceil(len(names) / max(min(len(names), entries_across), 1))
        # Matplotlib hides an entry whose name starts with an underscore, so the names are put in afterwards.
        placeholders = ["x"] * len(names)
        legend = self.drawing.legend(
            list(self._legend.values()), placeholders, loc="lower center", ncols=math.ceil(len(names) / rows)
        )
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set_text(name)
        height = _LEGEND_ROW_INCHES * rows + 0.1
        self.drawing.set_figheight(self.drawing.get_figheight() + height)
        return height

    def finish(self, name: str, number: int | None = None, cautions: Sequence[str] = (), **blanks: object) -> Figure:
        """Return the finished figure, which is painted only when that is asked for.

        `name` is the key of the caption under [figure], which `blanks` fill. With `number` it also names the file.
        The `cautions` follow the caption; empty ones are ignored.
        """
        self._name_lines_in_place()
        legend_height = POINTS_PER_INCH * self._draw_legend()
        sketch = Sketch(self.drawing, self.stacks, self._titles, self._columns, legend_height)
        tooltips = [self.tooltips[panel].as_json(panel) for panel in sketch.panels]
        caption = self.words(f"figure.{name}", **blanks)
        alt = caption
        if self.alt_names:
            alt = self.words("alt", caption=caption, panels=self.words.joined(self.alt_names))
        return Figure(
            name=name if number is None else f"{name}-{number}",
            sketch=sketch,
            get_painting=sketch.painting,
            tooltips=tooltips,
            caption=caption,
            alt=alt,
            caution=" ".join(filter(None, cautions)),
        )
