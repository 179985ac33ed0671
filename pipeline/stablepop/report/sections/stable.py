"""Two sections: wildlife's cases ranked by λ, and each case's stable structure and indicators."""

from collections.abc import Iterator

import polars as pl

from stablepop.report.canvas import COLOURS, INK, Canvas
from stablepop.report.data import ReportData, having_rows, labels_of
from stablepop.report.document import Caution, Figure, Paragraph, ReportBlock
from stablepop.report.sections.projection import convergence_figures
from stablepop.report.sections.pyramid import draw_pyramid, finish_pyramid
from stablepop.report.tabulate import table
from stablepop.scenario.model import BASELINE

_PEOPLE_COLUMNS = (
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
)
_WILDLIFE_COLUMNS = (
    "label",
    "case",
    "unit",
    "step",
    "lifespan",
    "generation_time",
    "generation_time_nrr",
    "generation_time_cohort",
    "survival",
    "births_per_survivor",
    "damping_ratio",
    "stationary_size",
)


def ranking(data: ReportData) -> Iterator[Figure]:
    """Yield bars of how much each case changes wildlife's λ, the best first.

    There are none where λ does not show the effect: with density dependence, or fixed numbers harvested or released.
    """
    if data.has_fixed_numbers:
        return
    changes = data.featured_summary.filter(~pl.col("crowded"), data.is_drawn).drop_nulls("lambda_change")
    shown = having_rows(data.featured_wildlife, changes.filter(pl.col("lambda_change").abs() > 1e-9))
    if not shown:
        return
    canvas = Canvas(data, labels_of(shown), height=0.3 * len(data.drawn_cases) + 0.8, columns=min(len(shown), 2))
    for panel, population in zip(canvas.panels, shown, strict=True):
        rows = population.rows_in(changes).sort(pl.col("lambda_change").round(10), descending=True, maintain_order=True)
        names = [data.case_name(case) for case in rows["case"]]
        colours = [COLOURS[data.drawn_cases.index(case)] for case in rows["case"]]
        canvas.bars(panel, names, rows["lambda_change"], color=colours)
        panel.axvline(0, color=INK, linewidth=0.8)
        canvas.label_axes(panel, "stochastic_change" if population.baseline["random"] else "lambda_change", None)
    yield canvas.finish("ranking")


def _pyramid_figures(data: ReportData) -> Iterator[Figure]:
    """Yield people's observed pyramid under each case's stable one, or under the stationary one if there is no r."""
    words = data.words
    shares = data.featured_rows("stable_age")
    baseline_shares = shares.filter("human", case=BASELINE)
    # A life table that starts after birth gives no structure.
    shown = having_rows(data.featured_people, baseline_shares.drop_nulls("stationary_share"))
    if not shown:
        return
    canvas = Canvas(data, labels_of(shown), height=3.2)
    for panel, population in zip(canvas.panels, shown, strict=True):
        baseline = population.rows_in(baseline_shares)
        draw_pyramid(canvas, panel, baseline, "observed_share", words("key.observed"), style_index=None)
        if not baseline["share"].count():
            draw_pyramid(canvas, panel, baseline, "stationary_share", words("key.stationary"), len(COLOURS) - 1)
        for style_index, case in enumerate(data.drawn_cases):
            name = (
                words("key.stable_of", case=data.case_name(case)) if len(data.drawn_cases) > 1 else words("key.stable")
            )
            draw_pyramid(canvas, panel, population.rows_in(shares, case), "share", name, style_index)
        finish_pyramid(canvas, panel, baseline)
    cautions = [words("caveat.base_year_rates")] if data.is_projected and data.rates_change_over_time else []
    yield canvas.finish("pyramids" if baseline_shares["share"].count() else "pyramids_stationary", cautions=cautions)


def stable_population(data: ReportData) -> Iterator[ReportBlock]:
    """Yield people's stable pyramids, wildlife's convergence, and tables of the stable indicators of each case."""
    yield from _pyramid_figures(data)
    yield from convergence_figures(data, data.featured_wildlife)
    if not data.metadata.has_table("stable"):
        return
    people = data.featured_summary.filter("human").with_columns(generation_years="generation_time")
    wildlife = data.featured_summary.filter(~pl.col("human")).with_columns(lifespan="e0")
    if data.featured_summary["r"].count():
        yield Paragraph(data.words("text.stable"))
    if wildlife["random"].any():
        yield Caution(data.words("text.mean_matrix"))
    people_columns = list(_PEOPLE_COLUMNS)
    if not people["r"].count():
        people_columns.append("stationary_mean_age")
    people_columns.append("stationary_size")
    yield from table(data, people, people_columns)
    yield from table(data, wildlife, _WILDLIFE_COLUMNS)
