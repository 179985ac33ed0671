"""The source's own past, drawn before a projection."""

import polars as pl
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from stablepop.report.canvas import INK, Canvas
from stablepop.report.data import RATES, Data, FeaturedPopulation
from stablepop.scenario.model import BASELINE

_LEAST_SPAN, _FEW_YEARS, _PALER = 25, 6, 0.45


def past(data: Data, who: FeaturedPopulation, column: str) -> pl.DataFrame:
    """`time` and `value`. Where each of the source's years is a base year, the results have it already."""
    row = who.baseline
    if data.metadata.outline.entries[row["entry"]].every_year:
        earlier = data.baselines.filter(pl.col("year") < row["year"], population=row["population"]).sort("year")
        rows = earlier.select(*RATES, time=pl.col("year").cast(pl.Float64), total="start")
    else:
        rows = data.metadata.past(row["entry"], row["in_entry"])
    return rows.select("time", value=column if column in rows.columns else pl.lit(None, pl.Float64)).drop_nulls()


def shown_past(data: Data, who: FeaturedPopulation, column: str) -> pl.DataFrame:
    """No longer than the projection, which it would otherwise squeeze. A stock runs on to the base year's."""
    year, totals = who.baseline["year"], who.of(data.featured_rows("totals"), BASELINE)
    if not len(rows := past(data, who, column)):
        return rows
    rows = rows.filter(pl.col("time") >= year - max((who.baseline["last_time"] or year) - year, _LEAST_SPAN))
    start = totals.filter(time=year).select("time", value=column).drop_nulls()
    return pl.concat([rows, start]) if len(rows) and column not in (*RATES, "net_migrants") else rows


def draw_past(
    canvas: Canvas,
    panel: Axes,
    who: FeaturedPopulation,
    rows: pl.DataFrame,
    divisor: float = 1,
    name: str = "",
    colour: str = INK,
) -> None:
    """Paler than the line that it leads to. `name` tells one such line of a panel from another."""
    if len(rows):
        values, earlier = rows["value"] / divisor, rows["time"] < who.baseline["year"]
        marker = "o" if len(rows) <= _FEW_YEARS else ""
        panel.plot(rows["time"], values, color=colour, alpha=_PALER, marker=marker, markersize=3)
        panel.axvline(who.baseline["year"], color=INK, linewidth=0.5, linestyle=":")
        canvas.key(canvas.words("key.past"), Line2D([], [], color=INK, alpha=_PALER))
        times = rows["time"].filter(earlier)
        canvas.tips[panel].add(name or canvas.words("key.past"), times, values.filter(earlier), colour=colour)


def past_caution(data: Data, shown: list[FeaturedPopulation]) -> str:
    built_in = (who for who in shown if data.metadata.outline.entries[who.baseline["entry"]].credit == "builtin")
    return data.words("caveat.built_in_past") * any(len(past(data, who, "total")) > 0 for who in built_in)
