"""The projection: its ends and peak, its trajectories, and how the structure settles."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from stablepop.report.canvas import Canvas
from stablepop.report.data import Data, FeaturedPopulation
from stablepop.report.document import Caution, Figure, ReportBlock
from stablepop.report.sections import projection_sentences
from stablepop.report.sections.past import draw_past, past_caution, shown_past
from stablepop.report.tabulate import table

_LARGEST_DRAWN = 1e100  # an axis works out ticks far past its ends, which must stay finite


def size_axis(largest: float) -> tuple[float, str]:
    """What to divide counts by, and the key of the axis's label."""
    return (1e6, "millions") if 2e6 <= largest < 1e12 else (1, "individuals")


def time_axis(who: FeaturedPopulation) -> str:
    return "time" if who.baseline["year"] is None else "year"


def line_or_points(data: Data) -> dict[str, Any]:
    """Nothing is drawn between the times that were kept."""
    return {} if data.keeps_all_times else {"marker": "o", "linestyle": "", "fillstyle": "none", "markeredgewidth": 1.4}


def _trajectories(data: Data, shown: list[FeaturedPopulation]) -> Figure:
    canvas = Canvas(data, [who.label for who in shown])
    for panel, who in zip(canvas.panels, shown, strict=True):
        rows = who.of(data.featured_rows("totals")).filter(data.is_drawn, pl.col("total") < _LARGEST_DRAWN)
        before = shown_past(data, who, "total")
        sizes = np.array([size for size in (*rows["total"], *before["value"]) if size > 0])
        wide = len(sizes) > 0 and sizes.max() / 200 > sizes.min()
        divisor, axis = (1, "individuals_log") if wide else size_axis(sizes.max(initial=0))
        if wide:
            canvas.logarithmic(panel, max(sizes.min(), 1 / _LARGEST_DRAWN), sizes.max())
        else:
            panel.set_ylim(0, 1.06 * sizes.max(initial=1e-9) / divisor)
        draw_past(canvas, panel, who, before, divisor)
        for (case,), own in rows.group_by("case", maintain_order=True):
            canvas.case_line(panel, own["time"], own["total"] / divisor, case, **line_or_points(data))
        canvas.label(panel, time_axis(who), axis, unit=who.units)
    caveats = [
        projection_sentences.assumption_caution(data, [who.baseline for who in shown]),
        past_caution(data, shown),
        data.words("caveat.mean_step") * any(who.baseline["random"] for who in shown),
        data.words("caveat.too_large") * (data.featured_rows("totals")["total"] >= _LARGEST_DRAWN).any(),
        data.words("cases_cut", shown=len(data.drawn_cases), cases=len(data.listed_cases))
        * (len(data.listed_cases) > len(data.drawn_cases)),
    ]
    return canvas.finish("trajectories", caveats=caveats)


def convergence(data: Data, shown: list[FeaturedPopulation]) -> Iterator[Figure]:
    totals = data.featured_rows("totals").filter(data.is_drawn)
    if not (shown := [who for who in shown if data.keeps_all_times and who.of(totals)["distance"].count()][:3]):
        return
    canvas = Canvas(data, [who.label for who in shown], 1.9, stack=2)
    for tile, who in zip(canvas.tiles, shown, strict=True):
        for panel, column in zip(tile, ("growth_factor", "distance"), strict=True):
            for (case,), own in who.of(totals).group_by("case", maintain_order=True):
                canvas.case_line(panel, own["time"], own[column], case)
            panel.set_xlim(who.of(totals)["time"].to_numpy().min(), who.of(totals)["time"].to_numpy().max())
            low, high = panel.get_ylim()
            if column == "distance":
                panel.set_ylim(0, max(high, 0.01))
            else:
                middle = (low + high) / 2
                panel.set_ylim(min(low, middle - 0.01), max(high, middle + 0.01))
            canvas.label(panel, time_axis(who), column, unit=who.units)
    yield canvas.finish("convergence")


def projection(data: Data) -> Iterator[ReportBlock]:
    totals = data.featured_rows("totals")
    if not (shown := [who for who in data.featured if len(who.of(totals).filter(data.is_drawn))]):
        return
    if any(who.of(totals)["time"].n_unique() > 1 for who in shown):
        yield _trajectories(data, shown)
    rows = data.featured_summary.drop_nulls("last_time")
    columns = ["label", "case", "start", "last_time", "last", "versus", "peak_time", "peak"]
    about = data.words("text.projection") * (rows["peak"].count() > 0 or not data.keeps_all_times)
    yield from table(data, rows, columns, about=about)
    yield from [Caution(data.words("caveat.mean_step"))] * rows["random"].any()
