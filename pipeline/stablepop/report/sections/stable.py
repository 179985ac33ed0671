"""The stable population of each case."""

from collections.abc import Iterator

import polars as pl

from stablepop.report.canvas import COLOURS, INK, Canvas
from stablepop.report.data import Data
from stablepop.report.document import Caution, Figure, Paragraph, ReportBlock
from stablepop.report.sections.projection import convergence
from stablepop.report.sections.pyramid import draw_pyramid, finish_pyramid
from stablepop.report.tabulate import table
from stablepop.scenario.model import BASELINE


def ranking(data: Data) -> Iterator[Figure]:
    rows = data.featured_summary.filter(~pl.col("human"), data.is_drawn).drop_nulls("lambda_change")
    rows = rows.filter(~pl.col("crowded"), not data.has_fixed_numbers)
    if shown := [who for who in data.featured if (who.of(rows)["lambda_change"].abs() > 1e-9).any()]:
        canvas = Canvas(data, [who.label for who in shown], 0.3 * len(data.drawn_cases) + 0.8, min(len(shown), 2))
        for panel, who in zip(canvas.panels, shown, strict=True):
            own = who.of(rows).sort(pl.col("lambda_change").round(10), descending=True, maintain_order=True)
            colours = [COLOURS[data.drawn_cases.index(case)] for case in own["case"]]
            canvas.bars(panel, list(map(data.case_name, own["case"])), own["lambda_change"], color=colours)
            panel.axvline(0, color=INK, linewidth=0.8)
            canvas.label(panel, "stochastic_change" if who.baseline["random"] else "lambda_change", None)
        yield canvas.finish("ranking")


def _pyramids(data: Data) -> Iterator[Figure]:
    structured = data.featured_rows("stable_age").drop_nulls(
        "stationary_share"
    )  # a partial life table has no structure
    if not (shown := [who for who in data.featured if who.human and len(who.of(structured, BASELINE))]):
        return
    canvas = Canvas(data, [who.label for who in shown], 3.2)
    for panel, who in zip(canvas.panels, shown, strict=True):
        base = who.of(data.featured_rows("stable_age"), BASELINE)
        draw_pyramid(canvas, panel, base, "observed_share", data.words("key.observed"), None)
        if not base["share"].count():
            draw_pyramid(canvas, panel, base, "stationary_share", data.words("key.stationary"), len(COLOURS) - 1)
        for index, case in enumerate(data.drawn_cases):
            name = (
                data.words("key.stable_of", case=data.case_name(case))
                if len(data.drawn_cases) > 1
                else data.words("key.stable")
            )
            draw_pyramid(canvas, panel, who.of(data.featured_rows("stable_age"), case), "share", name, index)
        finish_pyramid(canvas, panel, base)
    stable = data.featured_rows("stable_age").filter("human", case=BASELINE)["share"].count()
    caveat = data.words("caveat.base_year_rates") * (data.is_projected and data.rates_change_over_time)
    yield canvas.finish("pyramids" if stable else "pyramids_stationary", caveats=[caveat])


def stable_population(data: Data) -> Iterator[ReportBlock]:
    people, animals = (data.featured_summary.filter(pl.col("human") == human) for human in (True, False))
    yield from _pyramids(data)
    yield from convergence(data, [who for who in data.featured if not who.human])
    if not data.metadata.wants("stable"):
        return
    if data.featured_summary["r"].count():
        yield Paragraph(data.words("text.stable"))
    if animals["random"].any():
        yield Caution(data.words("text.mean_matrix"))
    columns = [
        "label",
        "case",
        "tfr",
        "nrr",
        "r",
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
