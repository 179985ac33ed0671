"""The stable population of each case."""

from collections.abc import Iterator

import polars as pl

from stablepop.report.canvas import COLOURS, INK, Canvas
from stablepop.report.data import Data
from stablepop.report.document import Block, Figure, Paragraph
from stablepop.report.sections.projection import pyramids
from stablepop.report.tabulate import table


def _ranking(data: Data, rows: pl.DataFrame) -> Iterator[Figure]:
    rows = rows.filter(pl.col("case").is_in(data.drawn)).drop_nulls("lambda_change")
    rows = rows.filter(~pl.col("crowded"), not data.fixed_numbers)
    if shown := [who for who in data.featured if (who.of(rows)["lambda_change"].abs() > 1e-9).any()]:
        canvas = Canvas(data, [who.label for who in shown], 0.3 * len(data.drawn) + 0.8, min(len(shown), 2))
        for panel, who in zip(canvas.panels, shown, strict=True):
            own = who.of(rows).sort(pl.col("lambda_change").round(10), descending=True, maintain_order=True)
            panel.barh(
                range(len(own)),
                own["lambda_change"],
                0.6,
                color=[COLOURS[data.drawn.index(case)] for case in own["case"]],
            )
            panel.axvline(0, color=INK, linewidth=0.8)
            canvas.name_rows(panel, own["case"].to_list(), 24)
            canvas.label(panel, "stochastic_change" if who.baseline["random"] else "lambda_change", None)
        yield canvas.finish("ranking")


def stable_population(data: Data) -> Iterator[Block]:
    people, animals = (data.featured_summary.filter(pl.col("human") == human) for human in (True, False))
    yield from _ranking(data, animals)
    yield from pyramids(data)
    if not data.study.wants("stable"):
        return
    if data.featured_summary["r"].count():
        yield Paragraph(data.words("text.stable"))
    if animals["random"].any():
        yield Paragraph(data.words("text.mean_matrix"))
    columns = [
        "label",
        "case",
        *(["tfr", "nrr", "r"] if data.other_rates_at_horizon else []),  # the opening table then lacks them
        "e0_female",
        "e0_male",
        "generation_years",
        "birth_rate",
        "death_rate",
        "mean_age",
        "dependency_ratio",
        "ageing_index",
        "momentum",
    ]
    people = people.with_columns(generation_years="generation_time")
    yield from table(
        data, people, [*columns, *([] if people["r"].count() else ["stationary_mean_age"]), "stationary_size"]
    )
    times = ["generation_time", "generation_time_nrr", "generation_time_cohort"]
    columns = [
        "label",
        "case",
        "unit",
        "step",
        "lifespan",
        *times,
        "survival",
        "births_per_survivor",
        "damping_ratio",
        "stationary_size",
    ]
    yield from table(data, animals.with_columns(lifespan="e0"), columns)
