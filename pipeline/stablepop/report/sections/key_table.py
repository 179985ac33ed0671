"""The opening table: each case against the baseline."""

from collections.abc import Iterator

import polars as pl

from stablepop.report.data import Data
from stablepop.report.document import Block, Paragraph
from stablepop.report.tabulate import table


def key_table(data: Data) -> Iterator[Block]:
    has_cases = len(data.cases) > 1
    if has_cases and len(data.present) > len(data.featured):
        skipped = data.listed_skips["label"].unique().to_list()
        rows = (
            data.summary.filter(~pl.col("label").is_in(skipped))
            .group_by("case", maintain_order=True)
            .agg(
                populations=pl.col("trend").count(),
                shrinking=(pl.col("trend") == "shrink").sum(),
                median_r=pl.col("r").filter("human").median(),
                median_versus=pl.col("versus").median(),
            )
        )
        if blocks := list(table(data, rows, rows.columns if data.study.wants("stable") else ["case", "median_versus"])):
            yield from [*blocks, *[Paragraph(data.words("text.in_every_case"))] * bool(skipped)]
    people, animals = (data.featured_summary.filter(pl.col("human") == human) for human in (True, False))
    ends = ["last_time", "last", "versus"]
    if data.other_rates_at_horizon:
        columns = ["last_time", "last_tfr", "last_e0_female", "last_e0_male", "last", "versus"]
    else:
        columns = ["tfr", "e0", "nrr", "r", *(ends if has_cases else ["built_in", "size"])]
    yield from table(data, people, ["label", "case", *columns])
    change = pl.col("lambda_change")
    rank = pl.when(change.abs().max().over("label") > 1e-9).then(
        change.round(10).rank("min", descending=True).over("label")
    )
    columns = ["label", "case", "lambda", "lambda_change", "rank", "r_per_unit", "unit", "nrr", *ends]
    yield from table(data, animals.with_columns(r_per_unit="r", rank=rank), columns)
