"""Decompositions of the gap between a case and the baseline.

The gaps in size and in r are split by cause, that in life expectancy by age, and that in λ by matrix entry.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from stablepop.models.causes import CAUSES
from stablepop.report.axes import size_scale
from stablepop.report.canvas import INK, PALE, SLATE, Canvas
from stablepop.report.data import ReportData, by_case, having_rows, labels_of
from stablepop.report.document import Figure, Paragraph, ReportBlock
from stablepop.report.sections.life_cycle import rows_of_first_sex
from stablepop.report.sections.matrices import with_class_names
from stablepop.report.tabulate import table

# Causes get greys and hatching, since colours belong to cases.
_FILL_AND_HATCH = {
    "fertility": (SLATE, ""),
    "mortality": (PALE, ""),
    "migration": ("white", "////"),
    "other": ("white", "...."),
}
_MOST_MATRIX_ENTRIES = 5


def _draw_causes(canvas: Canvas, panel: Axes, rows: pl.DataFrame) -> None:
    """Draw a stacked bar of causes for each case of one population, with a diamond at the whole gap."""
    words = canvas.words
    scale = size_scale(np.abs(rows.select(CAUSES).to_numpy()).max())
    positions = range(len(rows))
    right_ends = np.zeros(len(rows))  # of the bars so far, which grow outwards from zero
    left_ends = np.zeros(len(rows))
    for cause in CAUSES:
        contributions = rows[cause].to_numpy() / scale.divisor
        is_at_work = np.abs(rows[cause].to_numpy()) > 1e-9 * np.abs(rows["gap"].to_numpy())
        if is_at_work.any():
            fill, hatch = _FILL_AND_HATCH[cause]
            starts = np.where(contributions >= 0, right_ends, left_ends)
            bars = panel.barh(
                positions, contributions, 0.6, left=starts, color=fill, hatch=hatch, edgecolor=SLATE, linewidth=0.6
            )
            canvas.add_to_legend(words(f"key.{cause}"), bars[0])
            canvas.tooltips[panel].add_series(words(f"key.{cause}"), positions, contributions)
        right_ends = right_ends + np.maximum(contributions, 0)
        left_ends = left_ends + np.minimum(contributions, 0)
    whole_gaps = rows["gap"] / scale.divisor
    (diamonds,) = panel.plot(whole_gaps, positions, "D", color="white", markeredgecolor="black", markersize=6)
    canvas.add_to_legend(words("key.gap"), diamonds)
    canvas.tooltips[panel].add_series(words("key.gap"), positions, whole_gaps)
    panel.axvline(0, color=INK, linewidth=0.8)
    margin = 0.06 * (right_ends.max() - left_ends.min()) + 1e-9
    panel.set_xlim(left_ends.min() - margin, right_ends.max() + margin)
    canvas.name_rows(panel, [canvas.data.case_name(case) for case in rows["case"]])
    canvas.label_axes(panel, f"gap_{scale.key}", None)


def _causes_figure(data: ReportData, rows: pl.DataFrame) -> Figure:
    """Draw each cause's part in the gap in size, with a panel for each population."""
    shown = having_rows(data.featured, rows)
    canvas = Canvas(data, labels_of(shown), height=0.3 * rows["case"].n_unique() + 1.1, columns=min(len(shown), 2))
    for panel, population in zip(canvas.panels, shown, strict=True):
        _draw_causes(canvas, panel, population.rows_in(rows))
    return canvas.finish("gap")


def _life_expectancy_figures(data: ReportData) -> Iterator[Figure]:
    """Yield a figure of how the gap in people's life expectancy builds up with age, if any case has such a gap."""
    words = data.words
    has_gap = pl.col("contribution").abs().max().over("label", "case") > 1e-9
    rows = rows_of_first_sex(data, "e0_gap").filter(has_gap)
    shown = having_rows(data.featured_people, rows)
    if not shown:
        return
    canvas = Canvas(data, labels_of(shown), height=2.4)
    for panel, population in zip(canvas.panels, shown, strict=True):
        for case, by_age in by_case(population.rows_in(rows)):
            canvas.case_line(panel, by_age["age"], by_age["contribution"].cum_sum(), case)
        panel.axhline(0, color=INK, linewidth=0.8)
        canvas.label_axes(panel, "age_years", "expectancy_gap")
    cases = rows["case"].unique(maintain_order=True)
    case_names = words.joined([words("quoted", text=data.case_name(case)) for case in cases])
    figure = canvas.finish("expectancy_gap", case=case_names)
    starts_after_birth = any(population.rows_in(rows)["age"][0] > 0 for population in shown)
    if starts_after_birth:
        caption = words("figure.expectancy_gap_later", case=case_names)
        figure = replace(figure, caption=caption, alt=caption)
    yield figure


def _life_table_response(data: ReportData) -> Iterator[ReportBlock]:
    """Yield the life table response experiment: the matrix entries that add most to wildlife's gap in λ."""
    rows = data.featured_rows("ltre").filter(~pl.col("human")).drop_nulls("contribution")
    rank = pl.col("contribution").abs().round(12).rank("ordinal", descending=True).over("label", "case")
    rows = rows.filter(rank <= _MOST_MATRIX_ENTRIES)
    if len(rows):
        yield Paragraph(data.words("text.ltre", count=_MOST_MATRIX_ENTRIES))
        yield from table(data, with_class_names(rows), ["label", "case", "from", "to", "difference", "contribution"])


def _with_several_causes(rows: pl.DataFrame) -> pl.DataFrame:
    """Return the rows in which more than one cause is at work. With a single cause there is nothing to split."""
    sizes = pl.col(CAUSES).abs()
    return rows.filter(pl.sum_horizontal(sizes > 1e-9 * pl.max_horizontal(sizes)) > 1)


def gaps(data: ReportData) -> Iterator[ReportBlock]:
    """Yield the decompositions of the gaps in the last size, in r, in life expectancy and in λ."""
    rows = data.featured_rows("gap")
    is_last_time = pl.col("time") == pl.col("time").max().over("label")
    size_gaps = _with_several_causes(rows.filter(is_last_time, quantity="total"))
    if len(drawn := size_gaps.filter(data.is_drawn)):
        yield _causes_figure(data, drawn)
    # A cause that is zero in every row becomes null, so that the table leaves its column out.
    parts = {f"gap_{cause}": pl.when(pl.col(cause).abs().max() > 0).then(cause) for cause in CAUSES}
    size_gaps = size_gaps.with_columns(last_time="time", **parts)
    columns = ["label", "case", "last_time", "gap", *parts]
    yield from table(data, size_gaps, columns, description=data.words("text.gaps"))
    r_gaps = _with_several_causes(rows.filter("human", quantity="r"))
    r_gaps = r_gaps.select("label", "case", r_change="gap", r_fertility="fertility", r_mortality="mortality")
    yield from table(data, r_gaps, r_gaps.columns, description=data.words("text.gaps_in_r"))
    yield from _life_expectancy_figures(data)
    yield from _life_table_response(data)
