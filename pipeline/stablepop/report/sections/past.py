"""A source's years before the base year, which figures draw as a pale line that leads up to the projection."""

import polars as pl
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from stablepop.report.canvas import INK, Canvas
from stablepop.report.case_summary import RATE_COLUMNS
from stablepop.report.data import FeaturedPopulation, ReportData
from stablepop.scenario.model import BASELINE

_LEAST_YEARS_SHOWN = 25  # however short the projection is
_MOST_MARKED_YEARS = 6  # up to this many, each year gets a dot
_OPACITY = 0.45


def past_values(data: ReportData, population: FeaturedPopulation, column: str) -> pl.DataFrame:
    """Return the `time` and `value` of a column of `totals` before the base year. There may be no rows."""
    baseline = population.baseline
    if data.metadata.entries[baseline["entry"]].every_year:  # each year is a base year, so the results have the past
        earlier = data.baselines.filter(pl.col("year") < baseline["year"], population=baseline["population"])
        rows = earlier.sort("year").select(*RATE_COLUMNS, time=pl.col("year").cast(pl.Float64), total="start")
    else:
        rows = data.metadata.past(baseline["entry"], baseline["in_entry"])
    value = pl.col(column) if column in rows.columns else pl.lit(None, pl.Float64)
    return rows.select("time", value=value).drop_nulls()


def past_to_draw(data: ReportData, population: FeaturedPopulation, column: str) -> pl.DataFrame:
    """Return the past values for a figure: over no longer than the projection, which they would otherwise squeeze.

    A stock, such as a size or a share, runs on to the base year's value, so that the two lines meet.
    """
    rows = past_values(data, population, column)
    if rows.is_empty():
        return rows
    base_year = population.baseline["year"]
    projected_years = (population.baseline["last_time"] or base_year) - base_year
    rows = rows.filter(pl.col("time") >= base_year - max(projected_years, _LEAST_YEARS_SHOWN))
    if rows.is_empty() or column in (*RATE_COLUMNS, "net_migrants"):
        return rows
    totals = population.rows_in(data.featured_rows("totals"), BASELINE)
    return pl.concat([rows, totals.filter(time=base_year).select("time", value=column).drop_nulls()])


def draw_past(
    canvas: Canvas,
    panel: Axes,
    population: FeaturedPopulation,
    rows: pl.DataFrame,
    divisor: float = 1,
    name: str = "",
    colour: str = INK,
) -> None:
    """Draw rows from `past_to_draw` as a pale line, and mark the base year. `name` tells several such lines apart."""
    if rows.is_empty():
        return
    base_year = population.baseline["year"]
    values = rows["value"] / divisor
    marker = "o" if len(rows) <= _MOST_MARKED_YEARS else ""
    panel.plot(rows["time"], values, color=colour, alpha=_OPACITY, marker=marker, markersize=3)
    panel.axvline(base_year, color=INK, linewidth=0.5, linestyle=":")
    legend_name = canvas.words("key.past")
    canvas.add_to_legend(legend_name, Line2D([], [], color=INK, alpha=_OPACITY))
    is_past = rows["time"] < base_year
    times = rows["time"].filter(is_past)
    canvas.tooltips[panel].add_series(name or legend_name, times, values.filter(is_past), colour=colour)


def past_caution(data: ReportData, populations: list[FeaturedPopulation]) -> str:
    """Return the caution on a past that comes from the built-in data, or nothing if none of these has such a past."""
    for population in populations:
        is_built_in = data.metadata.entries[population.baseline["entry"]].credit == "builtin"
        if is_built_in and len(past_values(data, population, "total")):
            return data.words("caveat.built_in_past")
    return ""
