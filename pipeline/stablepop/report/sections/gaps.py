"""Why cases differ: each cause's part in size and in r, and each age's in life expectancy and in λ."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from stablepop.models.causes import CAUSES
from stablepop.report.canvas import INK, Canvas
from stablepop.report.data import Data, Featured
from stablepop.report.document import Block, Figure, Paragraph
from stablepop.report.sections.projection import size_axis
from stablepop.report.tabulate import table

# Greys and hatching, since colours belong to cases.
_LOOKS = {
    "fertility": ("#4A5560", ""),
    "mortality": ("#C8CDD2", ""),
    "migration": ("white", "////"),
    "other": ("white", "...."),
}
_LARGEST = 5


def _causes(data: Data, shown: list[Featured], rows: pl.DataFrame) -> Figure:
    canvas = Canvas(data, [who.label for who in shown], 0.3 * len(data.drawn) + 0.9, min(len(shown), 2))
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
                    edgecolor="#4A5560",
                    linewidth=0.6,
                )
                canvas.key(data.words(f"key.{cause}"), bars[0])
            positive, negative = positive + np.maximum(part, 0), negative + np.minimum(part, 0)
        canvas.key(
            data.words("key.gap"),
            panel.plot(
                own["gap"] / divisor, range(len(own)), "D", color="white", markeredgecolor="black", markersize=6
            )[0],
        )
        panel.axvline(0, color=INK, linewidth=0.8)
        margin = 0.06 * (positive.max() - negative.min()) + 1e-9
        panel.set_xlim(negative.min() - margin, positive.max() + margin)
        canvas.name_rows(panel, own["case"].to_list(), 24)
        canvas.label(panel, f"gap_{axis}", None)
    return canvas.finish("gap")


def _expectancy(data: Data) -> Iterator[Figure]:
    rows = data.detail("e0_gap").filter(
        pl.col("case").is_in(data.drawn) & (pl.col("sex") == pl.col("sex").first().over("label"))
    )
    if shown := [who for who in data.featured if who.human and len(who.of(rows))]:
        canvas = Canvas(data, [who.label for who in shown], 2.4)
        for panel, who in zip(canvas.panels, shown, strict=True):
            for (case,), own in who.of(rows).group_by("case", maintain_order=True):
                canvas.case_line(panel, own["age"], own["contribution"].cum_sum(), case)
            panel.axhline(0, color=INK, linewidth=0.8)
            canvas.label(panel, "age_years", "expectancy_gap")
        yield canvas.finish(
            "expectancy_gap", case=data.words.joined(rows["case"].unique(maintain_order=True).to_list())
        )


def _response(data: Data) -> Iterator[Block]:
    rows = data.detail("ltre").filter(~pl.col("human")).drop_nulls("contribution")
    rows = rows.filter(
        pl.col("contribution").abs().round(12).rank("ordinal", descending=True).over("label", "case") <= _LARGEST
    )
    if len(rows):
        named = {end: pl.coalesce(f"{end}_stage", pl.col(f"{end}_class").cast(pl.String)) for end in ("from", "to")}
        yield Paragraph(data.words("text.ltre", count=_LARGEST))
        yield from table(
            data, rows.with_columns(**named), ["label", "case", "from", "to", "difference", "contribution"]
        )


def gaps(data: Data) -> Iterator[Block]:
    rows = data.detail("gap")
    sizes = rows.filter((pl.col("quantity") == "total") & (pl.col("time") == pl.col("time").max().over("label")))
    drawn = sizes.filter(pl.col("case").is_in(data.drawn)).drop_nulls("gap")
    # With one cause at work, the gap is all its own and a figure would add nothing.
    at_work = [cause for cause in CAUSES if (drawn[cause].abs() > 1e-9 * drawn["gap"].abs()).any()]
    if len(at_work) > 1:
        yield _causes(data, [who for who in data.featured if len(who.of(drawn))], drawn)
    growth = rows.filter((pl.col("quantity") == "r") & pl.col("human") & pl.col("gap").is_not_null()).select(
        "label", "case", r_change="gap", r_fertility="fertility", r_mortality="mortality"
    )
    growth = growth.with_columns(
        pl.when(pl.col("r_fertility", "r_mortality").abs().max() > 0).then(pl.col("r_fertility", "r_mortality"))
    )
    parts = sizes.select(
        "label",
        "case",
        "gap",
        *(pl.when(pl.col(cause).abs().max() > 0).then(cause).alias(f"gap_{cause}") for cause in CAUSES),
        last_time="time",
    )
    both = parts.join(growth, on=["label", "case"], how="full", coalesce=True, maintain_order="left_right")
    if len(both):
        yield Paragraph(data.words("text.gaps"))
        yield from table(
            data,
            both,
            [
                "label",
                "case",
                "last_time",
                "gap",
                *(f"gap_{cause}" for cause in CAUSES),
                "r_change",
                "r_fertility",
                "r_mortality",
            ],
            always=["gap"] if len(sizes) else [],
        )
        if sizes["gap"].has_nulls():
            yield Paragraph(data.words("text.gap_undefined"))
    yield from _expectancy(data)
    yield from _response(data)
