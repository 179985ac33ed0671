"""The opening table: each case against the baseline."""

from collections.abc import Iterator

import polars as pl

from stablepop.report.data import Data
from stablepop.report.document import Block, Paragraph
from stablepop.report.sections.overview import as_met
from stablepop.report.sections.ranges import outlook, outlook_table
from stablepop.report.sections.risk import risk_table, risks, with_risk
from stablepop.report.tabulate import table
from stablepop.scenario.model import BASELINE


def _uneven_cases(data: Data, summary: pl.DataFrame) -> Iterator[Block]:
    """Those whose target only some populations reach. To leave the rest out of every case could empty the table."""
    listed = (written for written in data.study.cases if written.unknowns and written not in data.sweeps)
    if not (solving := [name for written in listed for name in written.names()]):
        return
    has_result = pl.col("trend").is_not_null() | pl.col("last").is_not_null()
    counts = dict(summary.group_by("case", maintain_order=True).agg(has_result.sum()).iter_rows())
    for case in solving:
        if 0 < counts.get(case, 0) < counts.get(BASELINE, 0):
            some, every = (data.words.fixed(counts[name], 0) for name in (case, BASELINE))
            yield Paragraph(data.words("text.only_the_solved", case=case, count=some, all=every))


def _over_all_populations(data: Data) -> Iterator[Block]:
    skipped = data.listed_skips["label"].unique().to_list()
    summary = data.summary.filter(~pl.col("label").is_in(skipped))
    rows = (
        with_risk(data, summary)
        .group_by("case", maintain_order=True)
        .agg(
            mean_risk=pl.col("risk").mean(),
            populations=pl.col("trend").count(),
            shrinking=(pl.col("trend") == "shrink").sum(),
            median_r=pl.col("r").filter("human").median(),
            median_versus=pl.col("versus").median(),
        )
    )
    if blocks := list(
        table(data, rows, rows.columns if data.study.wants("stable") else ["case", "mean_risk", "median_versus"])
    ):
        yield from blocks
        if skipped:
            yield Paragraph(data.words("text.in_every_case"))
        yield from _uneven_cases(data, summary)


def key_table(data: Data) -> Iterator[Block]:
    has_cases = len(data.cases) > 1
    if has_cases and len(data.present) > len(data.featured):
        yield from _over_all_populations(data)
    people, animals = (data.featured_summary.filter(pl.col("human") == human) for human in (True, False))
    ends = ["last_time", "last", "versus"]
    if data.other_rates_at_horizon:
        columns = ["last_time", "last_tfr", "last_e0_female", "last_e0_male", "last", "versus"]
    else:
        columns = ["tfr", "e0", "nrr", "r", *(ends if has_cases else ["built_in", "size"])]
    if len(of_runs := outlook(data)):
        yield from outlook_table(data, of_runs.join(people, on="label", how="semi", maintain_order="left"))
        people = people.join(of_runs, on="label", how="anti", maintain_order="left")
    yield from table(data, people, ["label", "case", *columns])
    if len(at_risk := risks(data)):
        yield from risk_table(data, at_risk.join(animals, on="label", how="semi", maintain_order="left"))
        animals = animals.join(at_risk, on="label", how="anti", maintain_order="left")
    change = pl.when(~pl.col("crowded"), not data.fixed_numbers).then("lambda_change")
    rank = pl.when(change.abs().max().over("label") > 1e-9).then(
        change.round(10).rank("min", descending=True).over("label")
    )
    columns = [
        "lambda",
        "stochastic_lambda",
        "lambda_change",
        "rank",
        "r_per_unit",
        "unit",
        "nrr",
        "equilibrium",
        *ends,
    ]
    yield from table(data, as_met(animals).with_columns(rank=rank), ["label", "case", *columns])
