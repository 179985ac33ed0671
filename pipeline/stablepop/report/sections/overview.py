"""Many populations at a glance: a map, a ranking, change over the years, and the full table."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import polars as pl

from stablepop.report.canvas import BLUE, INK, PALE, RED, Canvas
from stablepop.report.data import MOST_FEATURED, ReportData
from stablepop.report.document import Figure, ReportBlock
from stablepop.report.sections.many_populations import RankingMeasure, ranking_measure
from stablepop.report.sections.risk import risk_formats, with_risk
from stablepop.report.sections.world_map import world_map
from stablepop.report.tabulate import MOST_ROWS, table
from stablepop.report.wording import capital
from stablepop.scenario.model import BASELINE

_MOST_BARS = 27  # a longer ranking shows only its two ends
_BARS_AT_EACH_END = 10
_PROJECTION_COLUMNS = ("last_time", "last", "versus")
_PEOPLE_COLUMNS = ("name", "year", "case", "size", "tfr", "e0", "nrr", "r", "built_in")
_WILDLIFE_COLUMNS = ("label", "case", "risk", "lambda", "stochastic_lambda", "r_per_unit", "unit", "nrr", "equilibrium")


def _ranking_figure(data: ReportData, measure: RankingMeasure, cautions: list[str]) -> Figure:
    """Draw a bar for each population, or for only the highest and the lowest if there are many."""
    if len(measure.rows) > _MOST_BARS:
        groups = [measure.rows.head(_BARS_AT_EACH_END), measure.rows.tail(_BARS_AT_EACH_END)]
        titles = [data.words("panel.highest"), data.words("panel.lowest")]
    else:
        groups = [measure.rows]
        titles = [""]
    canvas = Canvas(data, titles, height=0.22 * len(groups[0]) + 0.6)
    canvas.alt_names = [name for rows in groups for name in rows["name"]]
    values = measure.axis_multiplier * measure.rows["value"].to_numpy()
    low = min(values.min(), 0)
    high = max(values.max(), 0)
    margin = 0.05 * (high - low) + 1e-9
    for panel, rows in zip(canvas.panels, groups, strict=True):
        colours = [BLUE if value >= 0 else RED for value in rows["value"]]
        canvas.bars(panel, rows["name"].to_list(), measure.axis_multiplier * rows["value"], color=colours)
        panel.axvline(0, color=INK, linewidth=0.8)
        panel.set_xlim(low - margin, high + margin)
        canvas.set_axis_texts(panel, measure.axis_label, "")
    return canvas.finish("ranked", cautions=cautions, what=capital(measure.description))


def _histogram(data: ReportData, measure: RankingMeasure) -> Figure:
    """Draw how many populations have each value."""
    canvas = Canvas(data, [""], height=2.2)
    (panel,) = canvas.panels
    values = measure.axis_multiplier * measure.rows["value"].to_numpy()
    counts, edges = np.histogram(values, min(len(values) // 2, 30), (values.min() - 1e-6, values.max() + 1e-6))
    panel.bar(edges[:-1], counts, np.diff(edges), align="edge", color=BLUE, edgecolor="white")
    panel.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    canvas.set_axis_texts(panel, measure.axis_label, data.words("axis.populations"))
    middles = (edges[:-1] + edges[1:]) / 2
    edge_texts = [data.words.significant(edge, 3) for edge in edges]
    bin_names = [data.words("key.from_to", low=low, high=high) for low, high in pairwise(edge_texts)]
    canvas.tooltips[panel].add_series("", middles, counts)
    canvas.tooltips[panel].name_positions(middles, bin_names)
    return canvas.finish("distribution", what=capital(measure.description))


def _growth_by_year_figure(data: ReportData, baselines: pl.DataFrame) -> Figure:
    """Draw the featured populations' r by base year, over the middle 80% of all populations if those are many."""
    canvas = Canvas(data, [""], height=3.2)
    (panel,) = canvas.panels
    if len(data.present_baselines) > MOST_FEATURED:
        r = pl.col("r")
        deciles = baselines.group_by("year").agg(low=100 * r.quantile(0.1), high=100 * r.quantile(0.9)).sort("year")
        band = panel.fill_between(deciles["year"], deciles["low"], deciles["high"], color=PALE, linewidth=0)
        canvas.add_to_legend(data.words("key.middle_80"), band)
    names = dict.fromkeys(population.baseline["name"] for population in data.featured)
    for style_index, name in enumerate(names, 1):
        rows = baselines.filter(name=name).sort("year")
        canvas.line(panel, rows["year"], 100 * rows["r"], name, style_index)
    panel.axhline(0, color=INK, linewidth=0.8)
    canvas.label_axes(panel, "year", "r")
    return canvas.finish("over_years")


def without_mean_matrix_results(wildlife: pl.DataFrame) -> pl.DataFrame:
    """Blank what comes from the mean matrix in summary rows whose environment is random, and add `r_per_unit`."""
    deterministic = pl.when(~pl.col("random")).then(pl.col("lambda", "nrr", *_PROJECTION_COLUMNS))
    return wildlife.with_columns(deterministic, r_per_unit="long_r")


def overview(data: ReportData) -> Iterator[ReportBlock]:
    """Yield the figures that compare many populations, or one population over many base years."""
    if not data.has_many_populations:
        return
    if measure := ranking_measure(data):
        if map_figure := world_map(data, measure):
            yield map_figure
            yield _ranking_figure(data, measure, cautions=[])  # the map already has them
        else:
            yield _ranking_figure(data, measure, measure.cautions)
            if len(measure.rows) > _MOST_BARS:
                yield _histogram(data, measure)
    dated = data.baselines.filter("human").drop_nulls(["r", "year"])
    if dated["population"].is_duplicated().any() and "growth" not in data.scenario.analyses.requested:
        yield _growth_by_year_figure(data, dated)


def full_table(data: ReportData) -> Iterator[ReportBlock]:
    """Yield tables of every population and listed case, if some population is not featured."""
    if len(data.populations) <= len(data.featured) or not data.metadata.has_table("stable", "totals"):
        return
    rows = data.summary
    if len(rows) > MOST_ROWS:  # every population once is of more use than the first few in full
        is_other_year = ~pl.col("label").is_in(data.present_baselines["label"].to_list())
        rows = rows.sort(is_other_year, pl.col("case") != BASELINE, maintain_order=True)
    yield from table(data, rows.filter("human"), [*_PEOPLE_COLUMNS, *_PROJECTION_COLUMNS])
    wildlife = with_risk(data, without_mean_matrix_results(rows.filter(~pl.col("human"))))
    yield from table(data, wildlife, [*_WILDLIFE_COLUMNS, *_PROJECTION_COLUMNS], risk_formats(data))
