"""The fertility, life expectancy and migration that the projection of people assumed."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from stablepop.report.canvas import INK, Canvas
from stablepop.report.data import Data, FeaturedPopulation
from stablepop.report.document import Figure, ReportBlock
from stablepop.report.sections.measures import display_scale
from stablepop.report.sections.past import draw_past, past_caution, shown_past
from stablepop.report.sections.projection import line_or_points, time_axis
from stablepop.report.tabulate import table
from stablepop.scenario.model import BASELINE


def _lines(data: Data, who: FeaturedPopulation, column: str) -> dict[str, pl.DataFrame]:
    """The `time` and `value` of the baseline, and of each case that departs from it. Migrants are a year's."""
    per = who.baseline["step"] if column == "net_migrants" else 1
    rows = who.of(data.featured_rows("totals")).filter(data.is_drawn).drop_nulls(column)
    lines = {
        case: own.select("time", value=pl.col(column) / per)
        for (case,), own in rows.group_by("case", maintain_order=True)
    }
    base = lines[BASELINE]["value"].to_numpy() if BASELINE in lines else np.empty(0)
    alike = {case for case, own in lines.items() if len(own) == len(base) and np.allclose(own["value"], base, 1e-9)}
    return {case: own for case, own in lines.items() if case == BASELINE or case not in alike}


def _draw(canvas: Canvas, panel: Axes, who: FeaturedPopulation, column: str) -> None:
    data = canvas.data
    lines, before = _lines(data, who, column), shown_past(data, who, column)
    divisor, scale = 0.01 if column.startswith("share") else 1, "ones"
    if column == "net_migrants":
        divisor, scale = display_scale(np.concatenate([each["value"] for each in (before, *lines.values())]))
        panel.axhline(0, color=INK, linewidth=0.6)
    draw_past(canvas, panel, who, before, divisor)
    for case, own in lines.items():
        canvas.case_line(panel, own["time"], own["value"] / divisor, case, **line_or_points(data))
    if column == "tfr" or column.startswith("share"):
        panel.set_ylim(0, 1.08 * panel.get_ylim()[1])
    axis = column + "_scaled" * (scale != "ones")
    canvas.label(panel, time_axis(who), axis, unit=who.units, scale=data.words(f"scale.{scale}").lower())
    panel.axison = bool(lines) or len(before) > 0


def over_time(
    data: Data, shown: list[FeaturedPopulation], columns: Sequence[str], name: str, caveat: str = ""
) -> Figure:
    """Some columns of `totals`, one above another."""
    canvas = Canvas(data, [who.label for who in shown], 1.8 if len(columns) > 1 else 2.6, stack=len(columns))
    for tile, who in zip(canvas.tiles, shown, strict=True):
        for panel, column in zip(tile, columns, strict=True):
            _draw(canvas, panel, who, column)
        ends = np.array([panel.get_xlim() for panel in tile if panel.axison] or [(0, 1)])
        for panel in tile:
            panel.set_xlim(ends.min(), ends.max())
    same = data.words("text.only_where_they_differ") * (len(data.drawn_cases) > 1)
    return canvas.finish(name, caveats=[past_caution(data, shown), caveat], same=same)


def _varies(data: Data, who: FeaturedPopulation, column: str) -> bool:
    """Over time, or between cases."""
    values = [value for own in _lines(data, who, column).values() for value in own["value"]]
    return len(values) > 0 and np.ptp(values) > 1e-9


def _men_differ(data: Data, who: FeaturedPopulation) -> bool:
    """Whether women's life expectancy would leave out a case's change."""
    return not _lines(data, who, "e0_male").keys() <= _lines(data, who, "e0_female").keys()


def paths(data: Data) -> Iterator[ReportBlock]:
    people = [who for who in data.featured if who.human and len(who.of(data.featured_rows("totals")))]
    columns = ["tfr", "e0_female", *["e0_male"] * any(_men_differ(data, who) for who in people), "net_migrants"]
    if columns := [column for column in columns if any(_varies(data, who, column) for who in people)]:
        implied = "net_migrants" in columns and data.scenario.projection.migration == "source"
        yield over_time(data, people, columns, "paths", data.words("caveat.implied_migrants") * implied)
        at_the_end = ["label", "case", "last_time", "last_tfr", "last_e0_female", "last_e0_male"]
        yield from table(data, data.featured_summary.filter("human"), at_the_end)
