"""The section on projected sizes, and the figure of how a projection converges to its stable structure."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from stablepop.report.axes import AxisScale, line_or_points, size_scale, time_axis
from stablepop.report.canvas import Canvas
from stablepop.report.data import FeaturedPopulation, ReportData, by_case, having_rows, labels_of
from stablepop.report.document import Caution, Figure, ReportBlock
from stablepop.report.sections.past import draw_past, past_caution, past_to_draw
from stablepop.report.sections.projection_sentences import assumption_caution
from stablepop.report.tabulate import table

_LARGEST_DRAWN = 1e100  # an axis works out ticks far past its ends, which must stay finite
_WIDEST_LINEAR_RATIO = 200  # sizes that differ by a larger factor get a logarithmic axis


def _draw_sizes(canvas: Canvas, panel: Axes, population: FeaturedPopulation) -> None:
    """Draw one population's past size, and its projected size in each case."""
    data = canvas.data
    totals = population.rows_in(data.featured_rows("totals")).filter(data.is_drawn, pl.col("total") < _LARGEST_DRAWN)
    past = past_to_draw(data, population, "total")
    sizes = np.array([size for size in (*totals["total"], *past["value"]) if size > 0])
    if len(sizes) and sizes.max() / _WIDEST_LINEAR_RATIO > sizes.min():
        scale = AxisScale(1, "individuals_log")
        canvas.make_logarithmic(panel, max(sizes.min(), 1 / _LARGEST_DRAWN), sizes.max())
    else:
        scale = size_scale(sizes.max(initial=0))
        panel.set_ylim(0, 1.06 * sizes.max(initial=1e-9) / scale.divisor)
    draw_past(canvas, panel, population, past, scale.divisor)
    for case, rows in by_case(totals):
        canvas.case_line(panel, rows["time"], rows["total"] / scale.divisor, case, **line_or_points(data))
    canvas.label_axes(panel, time_axis(population), scale.key, unit=population.units)


def _trajectories_figure(data: ReportData, shown: list[FeaturedPopulation]) -> Figure:
    """Draw size over time, with a panel for each population."""
    canvas = Canvas(data, labels_of(shown))
    for panel, population in zip(canvas.panels, shown, strict=True):
        _draw_sizes(canvas, panel, population)
    baselines = [population.baseline for population in shown]
    cautions = [assumption_caution(data, baselines), past_caution(data, shown)]
    if any(baseline["random"] for baseline in baselines):
        cautions.append(data.words("caveat.mean_step"))
    if (data.featured_rows("totals")["total"] >= _LARGEST_DRAWN).any():
        cautions.append(data.words("caveat.too_large"))
    if len(data.listed_cases) > len(data.drawn_cases):
        cautions.append(data.words("cases_cut", shown=len(data.drawn_cases), cases=len(data.listed_cases)))
    return canvas.finish("trajectories", cautions=cautions)


def convergence_figures(data: ReportData, populations: list[FeaturedPopulation]) -> Iterator[Figure]:
    """Yield a figure of each step's growth factor above the distance from the stable structure, for up to three."""
    if not data.keeps_all_times:
        return
    totals = data.featured_rows("totals").filter(data.is_drawn)
    shown = having_rows(populations, totals.drop_nulls("distance"))[:3]
    if not shown:
        return
    canvas = Canvas(data, labels_of(shown), height=1.9, panels_per_stack=2)
    for stack, population in zip(canvas.stacks, shown, strict=True):
        rows = population.rows_in(totals)
        times = rows["time"].to_numpy()
        for panel, column in zip(stack, ("growth_factor", "distance"), strict=True):
            for case, case_rows in by_case(rows):
                canvas.case_line(panel, case_rows["time"], case_rows[column], case)
            panel.set_xlim(times.min(), times.max())
            # A least height keeps rounding error from filling the panel of a population that is already stable.
            low, high = panel.get_ylim()
            if column == "distance":
                panel.set_ylim(0, max(high, 0.01))
            else:
                middle = (low + high) / 2
                panel.set_ylim(min(low, middle - 0.01), max(high, middle + 0.01))
            canvas.label_axes(panel, time_axis(population), column, unit=population.units)
    yield canvas.finish("convergence")


def projection(data: ReportData) -> Iterator[ReportBlock]:
    """Yield the featured populations' sizes over time, and a table of each case's first, last and largest size."""
    totals = data.featured_rows("totals")
    shown = having_rows(data.featured, totals.filter(data.is_drawn))
    if not shown:
        return
    if any(population.rows_in(totals)["time"].n_unique() > 1 for population in shown):
        yield _trajectories_figure(data, shown)
    rows = data.featured_summary.drop_nulls("last_time")
    columns = ["label", "case", "start", "last_time", "last", "versus", "peak_time", "peak"]
    needs_description = rows["peak"].count() > 0 or not data.keeps_all_times
    yield from table(data, rows, columns, description=data.words("text.projection") if needs_description else "")
    if rows["random"].any():
        yield Caution(data.words("caveat.mean_step"))
