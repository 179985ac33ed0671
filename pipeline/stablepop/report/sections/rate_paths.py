"""The section on the fertility, life expectancy and migration that a projection of people assumed over time."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from stablepop.report.axes import UNSCALED, display_scale, line_or_points, time_axis
from stablepop.report.canvas import INK, Canvas
from stablepop.report.data import FeaturedPopulation, ReportData, by_case, having_rows, labels_of
from stablepop.report.document import Figure, ReportBlock
from stablepop.report.sections.past import draw_past, past_caution, past_to_draw
from stablepop.report.tabulate import table
from stablepop.scenario.model import BASELINE

AGE_GROUP_SHARES = ("share_under_15", "share_15_64", "share_65_plus")


def _distinct_paths(data: ReportData, population: FeaturedPopulation, column: str) -> dict[str, pl.DataFrame]:
    """Return the `time` and `value` of a column of `totals`, for the baseline and each case that departs from it.

    Net migrants are given per year.
    """
    divisor = population.baseline["step"] if column == "net_migrants" else 1
    totals = population.rows_in(data.featured_rows("totals")).filter(data.is_drawn).drop_nulls(column)
    all_paths = {case: rows.select("time", value=pl.col(column) / divisor) for case, rows in by_case(totals)}
    baseline = all_paths[BASELINE]["value"].to_numpy() if BASELINE in all_paths else np.empty(0)

    def is_like_baseline(path: pl.DataFrame) -> bool:
        return len(path) == len(baseline) and np.allclose(path["value"], baseline, rtol=1e-9)

    return {case: path for case, path in all_paths.items() if case == BASELINE or not is_like_baseline(path)}


def _draw_column(canvas: Canvas, panel: Axes, population: FeaturedPopulation, column: str) -> None:
    """Draw a column of `totals` over time, after its past. The panel is hidden if there is nothing to draw."""
    data = canvas.data
    case_paths = _distinct_paths(data, population, column)
    past = past_to_draw(data, population, column)
    scale = UNSCALED
    if column == "net_migrants":
        scale = display_scale(np.concatenate([path["value"] for path in (past, *case_paths.values())]))
        panel.axhline(0, color=INK, linewidth=0.6)
    divisor = 0.01 if column in AGE_GROUP_SHARES else scale.divisor  # shares are drawn in per cent
    draw_past(canvas, panel, population, past, divisor)
    for case, path in case_paths.items():
        canvas.case_line(panel, path["time"], path["value"] / divisor, case, **line_or_points(data))
    if column == "tfr" or column in AGE_GROUP_SHARES:
        _, top = panel.get_ylim()
        panel.set_ylim(0, 1.08 * top)
    axis_key = column if scale == UNSCALED else f"{column}_scaled"
    scale_name = data.words(f"scale.{scale.key}").lower()
    canvas.label_axes(panel, time_axis(population), axis_key, unit=population.units, scale=scale_name)
    panel.axison = bool(case_paths) or len(past) > 0


def totals_figure(
    data: ReportData, shown: list[FeaturedPopulation], columns: Sequence[str], name: str, caution: str = ""
) -> Figure:
    """Draw some columns of `totals` over time, one above another for each population. `name` is the figure's."""
    canvas = Canvas(data, labels_of(shown), height=1.8 if len(columns) > 1 else 2.6, panels_per_stack=len(columns))
    for stack, population in zip(canvas.stacks, shown, strict=True):
        for panel, column in zip(stack, columns, strict=True):
            _draw_column(canvas, panel, population, column)
        time_limits = np.array([panel.get_xlim() for panel in stack if panel.axison] or [(0, 1)])
        for panel in stack:
            panel.set_xlim(time_limits.min(), time_limits.max())
    on_hidden_cases = data.words("text.only_where_they_differ") if len(data.drawn_cases) > 1 else ""
    return canvas.finish(name, cautions=[past_caution(data, shown), caution], same=on_hidden_cases)


def _varies(data: ReportData, population: FeaturedPopulation, column: str) -> bool:
    """Say whether a column of `totals` varies over time or between cases."""
    values = [value for path in _distinct_paths(data, population, column).values() for value in path["value"]]
    return len(values) > 0 and np.ptp(values) > 1e-9


def _changes_only_men(data: ReportData, population: FeaturedPopulation) -> bool:
    """Say whether some case changes men's life expectancy but not women's."""
    cases_for_men = _distinct_paths(data, population, "e0_male").keys()
    cases_for_women = _distinct_paths(data, population, "e0_female").keys()
    return bool(cases_for_men - cases_for_women)


def paths(data: ReportData) -> Iterator[ReportBlock]:
    """Yield a figure of the assumed rates that vary, and a table of the rates at the last time."""
    people = having_rows(data.featured_people, data.featured_rows("totals"))
    columns = ["tfr", "e0_female"]
    if any(_changes_only_men(data, population) for population in people):
        columns.append("e0_male")
    columns.append("net_migrants")
    columns = [column for column in columns if any(_varies(data, population, column) for population in people)]
    if not columns:
        return
    shows_implied_migrants = "net_migrants" in columns and data.scenario.projection.migration == "source"
    caution = data.words("caveat.implied_migrants") if shows_implied_migrants else ""
    yield totals_figure(data, people, columns, "paths", caution)
    last_rates = ["label", "case", "last_time", "last_tfr", "last_e0_female", "last_e0_male"]
    yield from table(data, data.featured_summary.filter("human"), last_rates)
