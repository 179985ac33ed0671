"""The opening's small table, of whatever the scenario asks about."""

from collections.abc import Iterator

import polars as pl

from stablepop.report.data import Data
from stablepop.report.document import Caution, ReportBlock
from stablepop.report.sections.analyses import DEPENDENCY, IMMIGRATION, analysis_tables
from stablepop.report.sections.many_populations import about_momentum_of_all
from stablepop.report.sections.measures import opening_table
from stablepop.report.sections.overview import without_mean_matrix_results
from stablepop.report.sections.ranges import all_run_summaries, human_run_summaries, run_summary_table
from stablepop.report.sections.risk import risk_table, risks, with_risk
from stablepop.report.sections.solutions import solutions_table
from stablepop.report.sections.warnings import uneven_sexes
from stablepop.report.tabulate import SMALL, small_table, table
from stablepop.scenario.model import BASELINE


def _uneven_cases(data: Data, summary: pl.DataFrame) -> Iterator[ReportBlock]:
    """Those whose target only some populations reach. To leave the rest out of every case could empty the table."""
    listed = (written for written in data.metadata.cases if written.unknowns and written not in data.large_sweeps)
    if not (solving := [name for written in listed for name in written.names()]):
        return
    has_result = pl.col("trend").is_not_null() | pl.col("last").is_not_null()
    counts = dict(summary.group_by("case", maintain_order=True).agg(has_result.sum()).iter_rows())
    for case in solving:
        if 0 < counts.get(case, 0) < counts.get(BASELINE, 0):
            some, every = (data.words.fixed(counts[name], 0) for name in (case, BASELINE))
            yield Caution(data.words("text.only_the_solved", case=data.case_name(case), count=some, all=every))


def _over_all_populations(data: Data) -> Iterator[ReportBlock]:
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
    on_a_path = data.leaves_base_rates and data.present_baselines["human"].all()
    of_sizes = ["case", "mean_risk", "median_versus"]
    if blocks := list(table(data, rows, rows.columns if data.metadata.wants("stable") and not on_a_path else of_sizes)):
        yield from blocks
        if skipped:
            yield Caution(data.words("text.in_every_case"))
        yield from _uneven_cases(data, summary)


def _of_an_analysis(data: Data) -> Iterator[ReportBlock]:
    asked = data.scenario.analyses.asked
    if "comparative_statics" in asked and len(rows := data.featured_rows("comparative_statics")):
        yield from small_table(data, rows, ["label", "case", "mean_age_change", "r_change"], "mean_age_change")
    elif "dependency" in asked and len(rows := data.featured_rows("dependency_minimum")) and len(rows) <= SMALL:
        yield from analysis_tables(data, "dependency", rows, DEPENDENCY)
    elif (
        "immigration" in asked
        and 0 < len(rows := data.featured_rows("immigration")) <= SMALL
        and len(data.listed_cases) == 1
    ):
        yield from analysis_tables(data, "immigration", rows, IMMIGRATION)
    elif "growth" in asked and len(rows := data.featured_rows("growth")):
        columns = ["label", "interval", "observed", "intrinsic", "migration", "growth_momentum"]
        yield from table(data, rows.rename({"momentum": "growth_momentum"}), columns)


def _of_solutions(data: Data) -> Iterator[ReportBlock]:
    rows = data.featured_rows("solutions")
    return solutions_table(data, rows if len(rows) <= 2 * SMALL else data.featured[0].of(rows))


def _of_people(data: Data, rows: pl.DataFrame) -> Iterator[ReportBlock]:
    if len(of_runs := human_run_summaries(data)):
        yield from run_summary_table(data, of_runs.join(rows, on="label", how="semi", maintain_order="left"))
        rows = rows.join(of_runs, on="label", how="anti", maintain_order="left")
    about_momentum = about_momentum_of_all(data) or (
        "momentum" in data.scenario.analyses.asked and len(data.listed_cases) == 1
    )
    if data.is_projected and rows["last"].count() and not (about_momentum and rows["built_in"].count()):
        columns, main = ["start", "last_time", "last", "versus", "last_share_65_plus"], "last"
    else:
        main = "built_in" if about_momentum else "r" if rows["r"].count() else "e0"
        columns = list(dict.fromkeys([main, "r", "tfr", "e0", "built_in", "size"]))
    yield from small_table(data, rows, ["label", "case", *columns], main)
    if "built_in" in columns and main != "built_in" and len(rows) <= SMALL and (uneven := uneven_sexes(data, rows)):
        yield Caution(uneven)


def _of_animals(data: Data, rows: pl.DataFrame) -> Iterator[ReportBlock]:
    if len(at_risk := risks(data)):
        yield from risk_table(data, at_risk.join(rows, on="label", how="semi", maintain_order="left"))
        rows = rows.join(at_risk, on="label", how="anti", maintain_order="left")
    change = pl.when(~pl.col("crowded"), not data.has_fixed_numbers).then("lambda_change")
    moved = change.abs().max().over("label") > 1e-9
    rank = change.round(10).rank("min", descending=True).over("label")
    rows = without_mean_matrix_results(rows).with_columns(
        lambda_change=pl.when(moved).then("lambda_change"), rank=pl.when(moved, change.count() > 1).then(rank)
    )
    columns = [
        "lambda",
        "stochastic_lambda",
        "lambda_change",
        "rank",
        "nrr",
        "equilibrium",
        "last_time",
        "last",
        "unit",
    ]
    rows = rows.filter(pl.any_horizontal(pl.col(columns[:-1]).is_not_null()))
    columns = columns[:-1] if data.times_are_durations else columns  # whose horizon has its unit
    main = next((name for name in ("equilibrium", "stochastic_lambda", "lambda") if rows[name].count()), "last")
    yield from small_table(data, rows, ["label", "case", *columns], "last" if data.has_fixed_numbers else main)


def key_table(data: Data) -> list[ReportBlock]:
    if len(data.listed_cases) > 1 and data.is_about_all and (blocks := list(_over_all_populations(data))):
        return blocks
    of_runs = [] if len(all_run_summaries(data)) else [_of_solutions, _of_an_analysis]
    for make in (opening_table, *of_runs):
        if blocks := list(make(data)):
            return blocks
    people, animals = (data.featured_summary.filter(pl.col("human") == human) for human in (True, False))
    return [*_of_people(data, people), *_of_animals(data, animals)]
