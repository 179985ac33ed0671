"""The age structure of people over the projection: pyramids at its two ends, and broad age groups."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from stablepop.report.canvas import COLOURS, Canvas
from stablepop.report.data import POPULATION_KEYS, Data, FeaturedPopulation
from stablepop.report.document import Figure, ReportBlock
from stablepop.report.sections.measures import display_scale
from stablepop.report.sections.past import draw_past, past_caution, shown_past
from stablepop.report.sections.projection import line_or_points, time_axis
from stablepop.report.sections.pyramid import draw_pyramid, finish_pyramid
from stablepop.report.sections.rate_paths import over_time
from stablepop.report.tabulate import table
from stablepop.scenario.model import BASELINE

_ONE_SCALE = 4  # a population's pyramids share a scale while the widest is at most so many times the narrowest
_GROUPS = ("share_under_15", "share_15_64", "share_65_plus")


def _ends(data: Data, who: FeaturedPopulation) -> pl.DataFrame:
    """The counts by age at the first and the last time, if those differ."""

    def read() -> pl.DataFrame:
        rows = data.scan_featured("projection").filter(data.is_drawn)
        time = pl.col("time")
        first, last = (end.over(POPULATION_KEYS) for end in (time.min(), time.max()))
        return data.labelled(rows.filter(first < last, (time == first) | (time == last))).drop_nulls("count")

    return who.of(data.cached("ends by age", read))


def _widest(who: FeaturedPopulation, rows: pl.DataFrame) -> float:
    """The most people in a year of age, short of the open group."""
    return rows.filter(pl.col("age") < pl.col("age").max())["count"].to_numpy().max() / who.baseline["step"]


def _pyramid(canvas: Canvas, panel: Axes, who: FeaturedPopulation, case: str, widest: float) -> None:
    data, rows = canvas.data, _ends(canvas.data, who)
    divisor, scale = display_scale(np.array([widest]))
    first, last = rows["time"].to_numpy().min(), rows["time"].to_numpy().max()
    start, end = (data.when(who.baseline, time) for time in (first, last))
    if who.baseline["year"] is None and not first:
        start = data.words("range.at_start")
    own = rows.filter(case=case)
    draw_pyramid(canvas, panel, own.filter(time=first), "count", start, None, 1 / divisor)
    draw_pyramid(canvas, panel, own.filter(time=last), "count", end, 1, 1 / divisor, solid=True)
    finish_pyramid(canvas, panel, rows, scale, max(1.05 * widest / divisor, np.abs(panel.dataLim.intervalx).max()))


def _pyramids(data: Data, people: list[FeaturedPopulation]) -> Iterator[Figure]:
    shown = [who for who in people if len(_ends(data, who))]
    if shown and len(data.drawn_cases) == 1:
        canvas = Canvas(data, [who.label for who in shown], 3)
        for panel, who in zip(canvas.panels, shown, strict=True):
            _pyramid(canvas, panel, who, BASELINE, _widest(who, _ends(data, who)))
        yield canvas.finish("future_pyramids")
        return
    for number, who in enumerate(shown, 1):
        cases = _ends(data, who)["case"].unique(maintain_order=True).to_list()
        canvas = Canvas(data, [f"{who.label}: {data.case_name(case)}" for case in cases], 2.6)
        widths = [_widest(who, _ends(data, who).filter(case=case)) for case in cases]
        apart = max(widths) > _ONE_SCALE * min(widths)
        for panel, case, own in zip(canvas.panels, cases, widths, strict=True):
            _pyramid(canvas, panel, who, case, own if apart else max(widths))
        caveats = [data.words("caveat.own_scales")] if apart else []
        yield canvas.finish("case_pyramids", number, caveats, population=who.label)


def _groups(data: Data, shown: list[FeaturedPopulation]) -> Figure:
    canvas = Canvas(data, [who.label for who in shown], 2.7)
    for panel, who in zip(canvas.panels, shown, strict=True):
        rows = who.of(data.featured_rows("totals"), BASELINE)
        for index, group in enumerate(_GROUPS, 1):
            if rows[group].count():
                draw_past(
                    canvas, panel, who, shown_past(data, who, group), 0.01, data.words(f"key.{group}"), COLOURS[index]
                )
                look: dict[str, Any] = {"linestyle": "-"} | line_or_points(data)
                canvas.line(panel, rows["time"], 100 * rows[group], data.words(f"key.{group}"), index, **look)
        panel.set_ylim(bottom=0)
        canvas.label(panel, time_axis(who), "share", unit=who.units)
    return canvas.finish("age_groups", caveats=[past_caution(data, shown)])


def ages(data: Data) -> Iterator[ReportBlock]:
    people, totals = [who for who in data.featured if who.human], data.featured_rows("totals")
    yield from _pyramids(data, people)
    if shown := [who for who in people if who.of(totals).drop_nulls("share_under_15")["time"].n_unique() > 1]:
        groups = [group for group in _GROUPS if totals[group].count()]
        yield _groups(data, shown) if len(data.drawn_cases) == 1 else over_time(data, shown, groups, "case_age_groups")
    columns = ["label", "case", "last_time", "last_median_age", "last_share_65_plus", "last_dependency_ratio"]
    yield from table(data, data.featured_summary.filter("human"), columns)
