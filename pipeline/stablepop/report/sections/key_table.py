"""The small table in a report's opening, which shows whatever the scenario asks about."""

from collections.abc import Callable, Iterator

import polars as pl

from stablepop.report.data import ReportData
from stablepop.report.document import Caution, ReportBlock
from stablepop.report.sections.analyses import DEPENDENCY_COLUMNS, GROWTH_COLUMNS, IMMIGRATION_COLUMNS, analysis_tables
from stablepop.report.sections.many_populations import compares_momentum
from stablepop.report.sections.measures import small_measures_table
from stablepop.report.sections.overview import without_mean_matrix_results
from stablepop.report.sections.ranges import all_run_summaries, human_run_summaries, small_run_table
from stablepop.report.sections.risk import small_risk_table, wildlife_run_summaries, with_risk
from stablepop.report.sections.solutions import solutions_table
from stablepop.report.sections.warnings import uneven_sexes_caution
from stablepop.report.tabulate import SMALL_TABLE_ROWS, small_table, table
from stablepop.scenario.model import BASELINE


def _partly_solved_cautions(data: ReportData, summary: pl.DataFrame) -> Iterator[ReportBlock]:
    """Yield a caution for each case whose target only some populations reach, so that its row covers fewer of them.

    To leave the other populations out of every case instead could empty the table.
    """
    solving_cases = [case for case, template in data.case_templates.items() if template.unknowns]
    if not solving_cases:
        return
    has_result = pl.col("trend").is_not_null() | pl.col("last").is_not_null()
    counts = dict(summary.group_by("case", maintain_order=True).agg(has_result.sum()).iter_rows())
    for case in solving_cases:
        if 0 < counts.get(case, 0) < counts.get(BASELINE, 0):
            solved = data.words.fixed(counts[case], 0)
            total = data.words.fixed(counts[BASELINE], 0)
            yield Caution(data.words("text.only_the_solved", case=data.case_name(case), count=solved, all=total))


def _all_populations_table(data: ReportData) -> Iterator[ReportBlock]:
    """Yield a row for each case, with counts and averages over the populations that were skipped in no case."""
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
    follows_rate_paths = data.leaves_base_rates and data.present_baselines["human"].all()
    shows_long_run = data.metadata.has_table("stable") and not follows_rate_paths
    columns = rows.columns if shows_long_run else ["case", "mean_risk", "median_versus"]
    if blocks := list(table(data, rows, columns)):
        yield from blocks
        if skipped:
            yield Caution(data.words("text.in_every_case"))
        yield from _partly_solved_cautions(data, summary)


def _analysis_table(data: ReportData) -> Iterator[ReportBlock]:
    """Yield the table of the first analysis asked for that has results which fit into an opening."""

    def results(analysis: str, table_name: str) -> pl.DataFrame:
        return data.featured_rows(table_name) if analysis in data.scenario.analyses.requested else pl.DataFrame()

    if len(rows := results("comparative_statics", "comparative_statics")):
        yield from small_table(data, rows, ["label", "case", "mean_age_change", "r_change"], "mean_age_change")
    elif 0 < len(rows := results("dependency", "dependency_minimum")) <= SMALL_TABLE_ROWS:
        yield from analysis_tables(data, "dependency", rows, DEPENDENCY_COLUMNS)
    elif 0 < len(rows := results("immigration", "immigration")) <= SMALL_TABLE_ROWS and len(data.listed_cases) == 1:
        yield from analysis_tables(data, "immigration", rows, IMMIGRATION_COLUMNS)
    elif len(rows := results("growth", "growth")):
        yield from table(data, rows.rename({"momentum": "growth_momentum"}), ["label", *GROWTH_COLUMNS])


def _small_solutions_table(data: ReportData) -> Iterator[ReportBlock]:
    """Yield the featured populations' solutions, or only the first population's if there are many."""
    rows = data.featured_rows("solutions")
    return solutions_table(data, rows if len(rows) <= 2 * SMALL_TABLE_ROWS else data.featured[0].rows_in(rows))


def _people_tables(data: ReportData) -> Iterator[ReportBlock]:
    """Yield the featured people's random runs, or else their projected sizes, or else their stable indicators."""
    rows = data.featured_summary.filter("human")
    if len(runs := human_run_summaries(data)):
        yield from small_run_table(data, runs.join(rows, on="label", how="semi", maintain_order="left"))
        rows = rows.join(runs, on="label", how="anti", maintain_order="left")
    asks_only_for_momentum = "momentum" in data.scenario.analyses.requested and len(data.listed_cases) == 1
    is_about_momentum = compares_momentum(data) or asks_only_for_momentum
    if data.is_projected and rows["last"].count() and not (is_about_momentum and rows["built_in"].count()):
        columns = ["label", "case", "start", "last_time", "last", "versus", "last_share_65_plus"]
        yield from small_table(data, rows, columns, "last")
        return
    if is_about_momentum:
        main_column = "built_in"
    elif rows["r"].count():
        main_column = "r"
    else:
        main_column = "e0"
    other_columns = [name for name in ("r", "tfr", "e0", "built_in", "size") if name != main_column]
    yield from small_table(data, rows, ["label", "case", main_column, *other_columns], main_column)
    # Where momentum is the question, the answer or its figure already has this caution.
    if not is_about_momentum and len(rows) <= SMALL_TABLE_ROWS and (caution := uneven_sexes_caution(data, rows)):
        yield Caution(caution)


def _with_lambda_ranks(data: ReportData, rows: pl.DataFrame) -> pl.DataFrame:
    """Rank each population's cases by `lambda_change`, and blank that column where λ does not tell them apart.

    That is so under density dependence, with fixed numbers harvested or released, and where no case moves λ.
    """
    lambda_change = pl.when(~pl.col("crowded"), not data.has_fixed_numbers).then("lambda_change")
    is_moved = lambda_change.abs().max().over("label") > 1e-9
    rank = lambda_change.round(10).rank("min", descending=True).over("label")
    return rows.with_columns(
        lambda_change=pl.when(is_moved).then("lambda_change"),
        rank=pl.when(is_moved, lambda_change.count() > 1).then(rank),
    )


def _wildlife_tables(data: ReportData) -> Iterator[ReportBlock]:
    """Yield the featured wildlife's risks where it has random runs, and else its growth and sizes."""
    rows = data.featured_summary.filter(~pl.col("human"))
    if len(runs := wildlife_run_summaries(data)):
        yield from small_risk_table(data, runs.join(rows, on="label", how="semi", maintain_order="left"))
        rows = rows.join(runs, on="label", how="anti", maintain_order="left")
    rows = _with_lambda_ranks(data, without_mean_matrix_results(rows))
    results = ["lambda", "stochastic_lambda", "lambda_change", "rank", "nrr", "equilibrium", "last_time", "last"]
    rows = rows.filter(pl.any_horizontal(pl.col(results).is_not_null()))
    columns = ["label", "case", *results]
    if not data.times_are_durations:  # otherwise the horizon is written with its unit
        columns.append("unit")
    main_column = "last"
    if not data.has_fixed_numbers:
        main_column = next(
            (name for name in ("equilibrium", "stochastic_lambda", "lambda") if rows[name].count()), "last"
        )
    yield from small_table(data, rows, columns, main_column)


def key_table(data: ReportData) -> list[ReportBlock]:
    """Return the opening's table with its cautions: the first of several candidates that has anything to show."""
    candidates: list[Callable[[ReportData], Iterator[ReportBlock]]] = []
    if len(data.listed_cases) > 1 and data.is_about_all:
        candidates.append(_all_populations_table)
    candidates.append(small_measures_table)
    if all_run_summaries(data).is_empty():
        candidates += [_small_solutions_table, _analysis_table]
    for make_blocks in candidates:
        if blocks := list(make_blocks(data)):
            return blocks
    return [*_people_tables(data), *_wildlife_tables(data)]
