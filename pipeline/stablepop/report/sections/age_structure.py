"""The age structure of people over the projection: pyramids at its two ends, and broad age groups."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from stablepop.report.axes import display_scale, line_or_points, time_axis
from stablepop.report.canvas import COLOURS, Canvas
from stablepop.report.case_summary import POPULATION_KEYS
from stablepop.report.data import FeaturedPopulation, ReportData, having_rows, labels_of
from stablepop.report.document import Figure, ReportBlock
from stablepop.report.sections.past import draw_past, past_caution, past_to_draw
from stablepop.report.sections.pyramid import draw_pyramid, finish_pyramid
from stablepop.report.sections.rate_paths import AGE_GROUP_SHARES, totals_figure
from stablepop.report.tabulate import table
from stablepop.scenario.model import BASELINE

# A population's pyramids share one scale while the widest is at most so many times as wide as the narrowest.
_LARGEST_WIDTH_RATIO = 4


def _first_and_last_counts(data: ReportData) -> pl.DataFrame:
    """Return the counts by age at the first and the last time of each projection that has two times."""
    rows = data.scan_featured("projection").filter(data.is_drawn)
    time = pl.col("time")
    first_time = time.min().over(POPULATION_KEYS)
    last_time = time.max().over(POPULATION_KEYS)
    rows = rows.filter(first_time < last_time, (time == first_time) | (time == last_time))
    return data.labelled(rows).drop_nulls("count")


def _widest_bar(population: FeaturedPopulation, counts: pl.DataFrame) -> float:
    """Return the most people of one sex in a year of age, leaving out the open age group."""
    closed_groups = counts.filter(pl.col("age") < pl.col("age").max())
    return closed_groups["count"].to_numpy().max() / population.baseline["step"]


def _draw_both_ends(
    canvas: Canvas, panel: Axes, population: FeaturedPopulation, counts: pl.DataFrame, case: str, widest_bar: float
) -> None:
    """Draw a case's first pyramid filled, and its last as a line. `counts` are the population's, in every case."""
    words = canvas.words
    baseline = population.baseline
    scale = display_scale(np.array([widest_bar]))
    first_time = counts["time"].to_numpy().min()
    last_time = counts["time"].to_numpy().max()
    is_undated_start = baseline["year"] is None and first_time == 0
    first_name = words("range.at_start") if is_undated_start else words.when(baseline, first_time)
    last_name = words.when(baseline, last_time)
    first_counts = counts.filter(case=case, time=first_time)
    last_counts = counts.filter(case=case, time=last_time)
    multiplier = 1 / scale.divisor
    draw_pyramid(canvas, panel, first_counts, "count", first_name, style_index=None, multiplier=multiplier)
    draw_pyramid(canvas, panel, last_counts, "count", last_name, style_index=1, multiplier=multiplier, solid=True)
    half_width = max(1.05 * widest_bar / scale.divisor, np.abs(panel.dataLim.intervalx).max())
    finish_pyramid(canvas, panel, counts, scale.key, half_width)


def _case_pyramids(data: ReportData, population: FeaturedPopulation, counts: pl.DataFrame, number: int) -> Figure:
    """Draw one population's pyramids, with a panel for each case."""
    cases = counts["case"].unique(maintain_order=True).to_list()
    canvas = Canvas(data, [f"{population.label}: {data.case_name(case)}" for case in cases], height=2.6)
    widths = [_widest_bar(population, counts.filter(case=case)) for case in cases]
    has_separate_scales = max(widths) > _LARGEST_WIDTH_RATIO * min(widths)
    for panel, case, width in zip(canvas.panels, cases, widths, strict=True):
        _draw_both_ends(canvas, panel, population, counts, case, width if has_separate_scales else max(widths))
    cautions = [data.words("caveat.own_scales")] if has_separate_scales else []
    return canvas.finish("case_pyramids", number, cautions, population=population.label)


def _pyramid_figures(data: ReportData) -> Iterator[Figure]:
    """Yield one figure of all featured people if there is only the baseline, and else a figure for each population."""
    all_counts = _first_and_last_counts(data)
    shown = having_rows(data.featured_people, all_counts)
    if len(data.drawn_cases) > 1:
        for number, population in enumerate(shown, 1):
            yield _case_pyramids(data, population, population.rows_in(all_counts), number)
    elif shown:
        canvas = Canvas(data, labels_of(shown), height=3)
        for panel, population in zip(canvas.panels, shown, strict=True):
            counts = population.rows_in(all_counts)
            _draw_both_ends(canvas, panel, population, counts, BASELINE, _widest_bar(population, counts))
        yield canvas.finish("future_pyramids")


def _age_groups_figure(data: ReportData, shown: list[FeaturedPopulation]) -> Figure:
    """Draw the baseline's shares of children, people of working age and the old, over time."""
    canvas = Canvas(data, labels_of(shown), height=2.7)
    appearance: dict[str, Any] = {"linestyle": "-"} | line_or_points(data)
    for panel, population in zip(canvas.panels, shown, strict=True):
        totals = population.rows_in(data.featured_rows("totals"), BASELINE)
        for style_index, column in enumerate(AGE_GROUP_SHARES, 1):
            if totals[column].count():
                name = data.words(f"key.{column}")
                past = past_to_draw(data, population, column)
                draw_past(canvas, panel, population, past, divisor=0.01, name=name, colour=COLOURS[style_index])
                canvas.line(panel, totals["time"], 100 * totals[column], name, style_index, **appearance)
        panel.set_ylim(bottom=0)
        canvas.label_axes(panel, time_axis(population), "share", unit=population.units)
    return canvas.finish("age_groups", cautions=[past_caution(data, shown)])


def ages(data: ReportData) -> Iterator[ReportBlock]:
    """Yield the pyramids, the broad age groups over time, and a table of the age structure at the last time."""
    if not data.featured_people:
        return
    yield from _pyramid_figures(data)
    totals = data.featured_rows("totals")
    with_shares = totals.drop_nulls("share_under_15")
    shown = [
        population for population in data.featured_people if population.rows_in(with_shares)["time"].n_unique() > 1
    ]
    if shown and len(data.drawn_cases) == 1:
        yield _age_groups_figure(data, shown)
    elif shown:
        shares = [column for column in AGE_GROUP_SHARES if totals[column].count()]
        yield totals_figure(data, shown, shares, "case_age_groups")
    columns = ["label", "case", "last_time", "last_median_age", "last_share_65_plus", "last_dependency_ratio"]
    yield from table(data, data.featured_summary.filter("human"), columns)
