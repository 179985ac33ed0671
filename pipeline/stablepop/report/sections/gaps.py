"""Why cases differ: each cause's part in size and in r, and each age's in life expectancy and in λ."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from stablepop.models.causes import CAUSES
from stablepop.report.canvas import INK, PALE, SLATE, Canvas
from stablepop.report.data import Data, FeaturedPopulation
from stablepop.report.document import Figure, Paragraph, ReportBlock
from stablepop.report.sections.life_cycle import rows_of_first_sex
from stablepop.report.sections.matrices import with_class_names
from stablepop.report.sections.projection import size_axis
from stablepop.report.tabulate import table

# Greys and hatching, since colours belong to cases.
_LOOKS = {
    "fertility": (SLATE, ""),
    "mortality": (PALE, ""),
    "migration": ("white", "////"),
    "other": ("white", "...."),
}
_LARGEST = 5


def _causes(data: Data, shown: list[FeaturedPopulation], rows: pl.DataFrame) -> Figure:
    canvas = Canvas(data, [who.label for who in shown], 0.3 * rows["case"].n_unique() + 1.1, min(len(shown), 2))
    for panel, who in zip(canvas.panels, shown, strict=True):
        own = who.of(rows)
        divisor, axis = size_axis(np.abs(own.select(CAUSES).to_numpy()).max())
        positive, negative = np.zeros((2, len(own)))
        for cause in CAUSES:
            part = own[cause].to_numpy() / divisor
            if (np.abs(own[cause].to_numpy()) > 1e-9 * np.abs(own["gap"].to_numpy())).any():
                colour, hatch = _LOOKS[cause]
                bars = panel.barh(
                    range(len(own)),
                    part,
                    0.6,
                    left=np.where(part >= 0, positive, negative),
                    color=colour,
                    hatch=hatch,
                    edgecolor=SLATE,
                    linewidth=0.6,
                )
                canvas.key(data.words(f"key.{cause}"), bars[0])
                canvas.tips[panel].add(data.words(f"key.{cause}"), range(len(own)), part)
            positive, negative = positive + np.maximum(part, 0), negative + np.minimum(part, 0)
        gap = own["gap"] / divisor
        (marks,) = panel.plot(gap, range(len(own)), "D", color="white", markeredgecolor="black", markersize=6)
        canvas.key(data.words("key.gap"), marks)
        canvas.tips[panel].add(data.words("key.gap"), range(len(own)), gap)
        panel.axvline(0, color=INK, linewidth=0.8)
        margin = 0.06 * (positive.max() - negative.min()) + 1e-9
        panel.set_xlim(negative.min() - margin, positive.max() + margin)
        canvas.name_rows(panel, list(map(data.case_name, own["case"])))
        canvas.label(panel, f"gap_{axis}", None)
    return canvas.finish("gap")


def _expectancy(data: Data) -> Iterator[Figure]:
    rows = rows_of_first_sex(data, "e0_gap").filter(pl.col("contribution").abs().max().over("label", "case") > 1e-9)
    if shown := [who for who in data.featured if who.human and len(who.of(rows))]:
        canvas = Canvas(data, [who.label for who in shown], 2.4)
        for panel, who in zip(canvas.panels, shown, strict=True):
            for (case,), own in who.of(rows).group_by("case", maintain_order=True):
                canvas.case_line(panel, own["age"], own["contribution"].cum_sum(), case)
            panel.axhline(0, color=INK, linewidth=0.8)
            canvas.label(panel, "age_years", "expectancy_gap")
        cases = [data.words("quoted", text=data.case_name(case)) for case in rows["case"].unique(maintain_order=True)]
        figure = canvas.finish("expectancy_gap", case=data.words.joined(cases))
        if any(who.of(rows)["age"][0] > 0 for who in shown):
            caption = data.words("figure.expectancy_gap_later", case=data.words.joined(cases))
            figure = replace(figure, caption=caption, alt=caption)
        yield figure


def _response(data: Data) -> Iterator[ReportBlock]:
    rows = data.featured_rows("ltre").filter(~pl.col("human")).drop_nulls("contribution")
    rows = rows.filter(
        pl.col("contribution").abs().round(12).rank("ordinal", descending=True).over("label", "case") <= _LARGEST
    )
    if len(rows):
        yield Paragraph(data.words("text.ltre", count=_LARGEST))
        yield from table(data, with_class_names(rows), ["label", "case", "from", "to", "difference", "contribution"])


def _split(rows: pl.DataFrame) -> pl.DataFrame:
    """The rows with more than one cause at work. With one, the gap is all its own."""
    largest = pl.max_horizontal(pl.col(CAUSES).abs())
    return rows.filter(pl.sum_horizontal(pl.col(CAUSES).abs() > 1e-9 * largest) > 1)


def gaps(data: Data) -> Iterator[ReportBlock]:
    rows, words = data.featured_rows("gap"), data.words
    sizes = _split(rows.filter(pl.col("time") == pl.col("time").max().over("label"), quantity="total"))
    if len(drawn := sizes.filter(data.is_drawn)):
        yield _causes(data, [who for who in data.featured if len(who.of(drawn))], drawn)
    parts = {f"gap_{cause}": pl.when(pl.col(cause).abs().max() > 0).then(cause) for cause in CAUSES}
    columns = ["label", "case", "last_time", "gap", *parts]
    yield from table(data, sizes.with_columns(last_time="time", **parts), columns, about=words("text.gaps"))
    growth = _split(rows.filter("human", quantity="r"))
    growth = growth.select("label", "case", r_change="gap", r_fertility="fertility", r_mortality="mortality")
    yield from table(data, growth, growth.columns, about=words("text.gaps_in_r"))
    yield from _expectancy(data)
    yield from _response(data)
