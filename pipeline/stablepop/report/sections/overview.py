"""Many populations at a glance: a map, a ranking, change over the years, and the full table."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import polars as pl

from stablepop.report.canvas import BLUE, INK, PALE, RED, Canvas
from stablepop.report.data import FEW, Data
from stablepop.report.document import Figure, ReportBlock
from stablepop.report.sections.many_populations import RankingMeasure, ranking_measure
from stablepop.report.sections.risk import risk_formats, with_risk
from stablepop.report.sections.world_map import world_map
from stablepop.report.tabulate import MOST_ROWS, table
from stablepop.report.wording import capital

_EACH_END, _ALL_SHOWN = 10, 27
_ENDS = ("last_time", "last", "versus")


def _ranked(data: Data, found: RankingMeasure, caveats: list[str]) -> Figure:
    rows = found.rows
    cut = len(rows) > _ALL_SHOWN
    ends = [rows.head(_EACH_END), rows.tail(_EACH_END)] if cut else [rows]
    titles = [data.words("panel.highest"), data.words("panel.lowest")] if cut else [""]
    canvas = Canvas(data, titles, 0.22 * len(ends[0]) + 0.6)
    values = found.times * rows["value"].to_numpy()
    canvas.titles = [name for end in ends for name in end["name"]]
    margin = 0.05 * (max(values.max(), 0) - min(values.min(), 0)) + 1e-9
    for panel, end in zip(canvas.panels, ends, strict=True):
        colours = [BLUE if value >= 0 else RED for value in end["value"]]
        canvas.bars(panel, end["name"].to_list(), found.times * end["value"], color=colours)
        panel.axvline(0, color=INK, linewidth=0.8)
        panel.set_xlim(min(values.min(), 0) - margin, max(values.max(), 0) + margin)
        canvas.name_axes(panel, found.axis, "")
    return canvas.finish("ranked", caveats=caveats, what=capital(found.what))


def _distribution(data: Data, found: RankingMeasure) -> Figure:
    canvas, values = Canvas(data, [""], 2.2), found.times * found.rows["value"].to_numpy()
    (panel,) = canvas.panels
    ends = values.min() - 1e-6, values.max() + 1e-6
    counts, edges = np.histogram(values, min(len(values) // 2, 30), ends)
    panel.bar(edges[:-1], counts, np.diff(edges), align="edge", color=BLUE, edgecolor="white")
    panel.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    canvas.name_axes(panel, found.axis, data.words("axis.populations"))
    middles = (edges[:-1] + edges[1:]) / 2
    bounds = [data.words.significant(edge, 3) for edge in edges]
    canvas.tips[panel].add("", middles, counts)
    canvas.tips[panel].name(middles, [data.words("key.from_to", low=low, high=high) for low, high in pairwise(bounds)])
    return canvas.finish("distribution", what=capital(found.what))


def _over_years(data: Data, rows: pl.DataFrame) -> Figure:
    canvas = Canvas(data, [""], 3.2)
    (panel,) = canvas.panels
    if len(data.present_baselines) > FEW:
        spread = (
            rows.group_by("year")
            .agg(low=100 * pl.col("r").quantile(0.1), high=100 * pl.col("r").quantile(0.9))
            .sort("year")
        )
        canvas.key(
            data.words("key.middle_80"),
            panel.fill_between(spread["year"], spread["low"], spread["high"], color=PALE, linewidth=0),
        )
    for index, name in enumerate(dict.fromkeys(who.baseline["name"] for who in data.featured)):
        own = rows.filter(name=name).sort("year")
        canvas.line(panel, own["year"], 100 * own["r"], name, index + 1)
    panel.axhline(0, color=INK, linewidth=0.8)
    canvas.label(panel, "year", "r")
    return canvas.finish("over_years")


def without_mean_matrix_results(animals: pl.DataFrame) -> pl.DataFrame:
    """Rows of the summary, less what is of the mean matrix where years are random."""
    return animals.with_columns(pl.when(~pl.col("random")).then(pl.col("lambda", "nrr", *_ENDS)), r_per_unit="long_r")


def overview(data: Data) -> Iterator[ReportBlock]:
    if not data.has_many_populations:
        return
    if found := ranking_measure(data):
        yield from (maps := list(world_map(data, found)))
        yield _ranked(data, found, [] if maps else found.caveats)
        if not maps and len(found.rows) > _ALL_SHOWN:
            yield _distribution(data, found)
    history = data.baselines.filter("human").drop_nulls(["r", "year"])
    if history["population"].is_duplicated().any() and "growth" not in data.scenario.analyses.asked:
        yield _over_years(data, history)


def full_table(data: Data) -> Iterator[ReportBlock]:
    if len(data.populations) > len(data.featured) and data.metadata.wants("stable", "totals"):
        rows = data.summary
        if len(rows) > MOST_ROWS:  # every population once is of more use than the first few in full
            rows = rows.sort(
                ~pl.col("label").is_in(data.present_baselines["label"].to_list()),
                pl.col("case") != data.listed_cases[0],
                maintain_order=True,
            )
        people, animals = (rows.filter(pl.col("human") == human) for human in (True, False))
        yield from table(
            data,
            people,
            ["name", "year", "case", "size", "tfr", "e0", "nrr", "r", "built_in", "last_time", "last", "versus"],
        )
        yield from table(
            data,
            with_risk(data, without_mean_matrix_results(animals)),
            [
                "label",
                "case",
                "risk",
                "lambda",
                "stochastic_lambda",
                "r_per_unit",
                "unit",
                "nrr",
                "equilibrium",
                *_ENDS,
            ],
            formats=risk_formats(data),
        )
