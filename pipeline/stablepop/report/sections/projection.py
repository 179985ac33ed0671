"""The projection: its ends and peak, trajectories, pyramids, and how the structure settles."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from stablepop.report.canvas import COLOURS, DASHES, INK, PALE, Canvas
from stablepop.report.data import Data, Featured
from stablepop.report.document import Block, Figure, Paragraph
from stablepop.report.tabulate import table
from stablepop.scenario.model import BASELINE


def size_axis(largest: float) -> tuple[float, str]:
    """What to divide counts by, and the key of the axis's label."""
    return (1e6, "millions") if 2e6 <= largest < 1e12 else (1, "individuals")


def time_axis(who: Featured) -> str:
    return "time" if who.baseline["year"] is None else "year"


def line_or_points(data: Data) -> dict[str, Any]:
    """Nothing is drawn between the times that were kept."""
    return {} if data.all_times else {"marker": "o", "linestyle": "", "fillstyle": "none", "markeredgewidth": 1.4}


def _trajectories(data: Data, shown: list[Featured]) -> Figure:
    canvas = Canvas(data, [who.label for who in shown])
    for panel, who in zip(canvas.panels, shown, strict=True):
        rows = who.of(data.detail("totals")).filter(pl.col("case").is_in(data.drawn)).drop_nulls("total")
        sizes = rows["total"].filter(rows["total"] > 0).to_numpy()
        wide = len(sizes) > 0 and sizes.max() > 200 * sizes.min()
        divisor, axis = (1, "individuals_log") if wide else size_axis(sizes.max(initial=0))
        for (case,), own in rows.group_by("case", maintain_order=True):
            canvas.case_line(panel, own["time"], own["total"] / divisor, case, **line_or_points(data))
        if wide:
            canvas.logarithmic(panel)
        else:
            panel.set_ylim(0, 1.06 * sizes.max(initial=1e-9) / divisor)
        canvas.label(panel, time_axis(who), axis, unit=who.units)
    return canvas.finish("trajectories")


def draw_pyramid(canvas: Canvas, panel: Axes, rows: pl.DataFrame, column: str, name: str, index: int | None) -> None:
    """Men left and women right, in per cent per year of age. Filled if `index` is None, else an outline."""
    for (sex,), own in rows.drop_nulls(column).group_by("sex", maintain_order=True):
        ages = own["age"].to_numpy()
        values, widths = own[column].to_numpy(), np.full(len(ages), ages[1] - ages[0])
        # A crowded open group is drawn as tall as it must be not to stand out from the group below.
        widths[-1] *= np.clip(values[-1] / max(values[-2], 1e-12), 1, max(25 / widths[-1], 1))
        shares, edges = (-100 if sex == "male" else 100) * values / widths, np.append(ages, ages[-1] + widths[-1])
        if index is None:
            canvas.key(name, panel.stairs(shares, edges, orientation="horizontal", fill=True, color=PALE))
        else:
            panel.plot(shares, ages + widths / 2, color=COLOURS[index], linestyle=DASHES[index], linewidth=1.5)
            canvas.key(name, Line2D([], [], color=COLOURS[index], linestyle=DASHES[index]))


def finish_pyramid(canvas: Canvas, panel: Axes, rows: pl.DataFrame) -> None:
    sexes = rows["sex"].unique().to_list()
    reach = max(map(abs, panel.get_xlim()))
    panel.set_xlim(-reach if "male" in sexes else 0, 0 if sexes == ["male"] else reach)
    panel.set_ylim(rows["age"].to_numpy().min(), 1.03 * panel.get_ylim()[1])
    panel.axvline(0, color=INK, linewidth=0.6)
    canvas.number_ticks(panel.xaxis, unsigned=True)
    canvas.label(panel, "pyramid", "age_years")
    for sex, x, side in (("male", 0.02, "left"), ("female", 0.98, "right")):
        if sex in sexes:
            panel.text(x, 0.98, canvas.words(f"key.{sex}"), transform=panel.transAxes, ha=side, va="top")


def pyramids(data: Data) -> Iterator[Figure]:
    if not (shown := [who for who in data.featured if who.human and len(who.of(data.detail("stable_age"), BASELINE))]):
        return
    canvas = Canvas(data, [who.label for who in shown], 3.2)
    for panel, who in zip(canvas.panels, shown, strict=True):
        base = who.of(data.detail("stable_age"), BASELINE)
        draw_pyramid(canvas, panel, base, "observed_share", data.words("key.observed"), None)
        if not base["share"].count():
            draw_pyramid(canvas, panel, base, "stationary_share", data.words("key.stationary"), len(COLOURS) - 1)
        for index, case in enumerate(data.drawn):
            name = (
                data.words("key.stable_of", case=data.case_name(case))
                if len(data.drawn) > 1
                else data.words("key.stable")
            )
            draw_pyramid(canvas, panel, who.of(data.detail("stable_age"), case), "share", name, index)
        finish_pyramid(canvas, panel, base)
    stable = data.detail("stable_age").filter("human", case=BASELINE)["share"].count()
    yield canvas.finish("pyramids" if stable else "pyramids_stationary")


def convergence(data: Data, shown: list[Featured]) -> Iterator[Figure]:
    totals = data.detail("totals").filter(pl.col("case").is_in(data.drawn))
    if not (shown := [who for who in shown if data.all_times and who.of(totals)["distance"].count()][:3]):
        return
    canvas = Canvas(data, [who.label for who in shown] + [""] * len(shown), 2.2, len(shown))
    for index, who in enumerate(shown):
        for panel, column in ((canvas.panels[index], "growth_factor"), (canvas.panels[index + len(shown)], "distance")):
            for (case,), own in who.of(totals).group_by("case", maintain_order=True):
                canvas.case_line(panel, own["time"], own[column], case)
            panel.set_xlim(who.of(totals)["time"].to_numpy().min(), who.of(totals)["time"].to_numpy().max())
            low, high = panel.get_ylim()
            panel.set_ylim(
                (0, max(high, 0.01))
                if column == "distance"
                else (min(low, (low + high) / 2 - 0.01), max(high, (low + high) / 2 + 0.01))
            )
            canvas.label(panel, time_axis(who), column, unit=who.units)
    yield canvas.finish("convergence")


def projection(data: Data) -> Iterator[Block]:
    totals = data.detail("totals")
    if not (shown := [who for who in data.featured if len(who.of(totals).filter(pl.col("case").is_in(data.drawn)))]):
        return
    if any(who.of(totals)["time"].n_unique() > 1 for who in shown):
        yield _trajectories(data, shown)
        if len(data.cases) > len(data.drawn):
            yield Paragraph(data.words("cases_cut", shown=len(data.drawn), cases=len(data.cases)))
    final = totals.filter(pl.col("time") == pl.col("time").max().over("label")).select(
        "label", "case", "median_age", "share_65_plus", "dependency_ratio"
    )
    rows = data.featured_summary.drop("dependency_ratio").join(final, on=["label", "case"], maintain_order="left")
    peaked = (pl.col("peak_time") < pl.col("last_time")) & (pl.col("peak") > pl.col("last") * (1 + 1e-6))
    rows = rows.with_columns(pl.when(peaked).then(pl.col("peak", "peak_time")))
    yield Paragraph(data.words("text.mean_step" if rows["random"].any() else "text.projection"))
    yield from table(
        data,
        rows,
        [
            "label",
            "case",
            "first",
            "last_time",
            "last",
            "peak_time",
            "peak",
            "median_age",
            "share_65_plus",
            "dependency_ratio",
        ],
    )
    yield from convergence(data, [who for who in shown if not who.human])
