"""Sentences and sections on wildlife in the long run: random environments, equilibria, seasons and sampling error."""

import math
from collections.abc import Iterator

import polars as pl

from stablepop.demography.equilibrium import UNSTABLE
from stablepop.report.data import FeaturedPopulation, ReportData, Row
from stablepop.report.document import Paragraph, ReportBlock
from stablepop.report.sections.matrices import with_class_names
from stablepop.report.sections.ranges import chance
from stablepop.report.tabulate import amount, percent, table
from stablepop.scenario.model import BASELINE

_MOST_CASES = 5
_MOST_ENTRIES = 8
_STANDARD_ERRORS_FOR_A_TREND = 2  # a stochastic growth rate nearer to zero than this counts as steady


def growth_per_unit(r: float) -> float:
    """Return the relative growth in one unit of time at the rate r, capped so that it cannot overflow."""
    return math.expm1(min(r, 700))


def _equilibrium_sentence(data: ReportData, row: Row) -> str:
    """Word the size at which density dependence holds a population, and whether it settles there."""
    if row["equilibrium_radius"] > UNSTABLE:
        key = "long_run.equilibrium_unstable"
    elif row["random"]:
        key = "long_run.equilibrium_mean"
    else:
        key = "long_run.equilibrium_stable"
    return data.words(key, size=amount(data.words, row["equilibrium"]))


def growth_clause(data: ReportData, population: FeaturedPopulation) -> str:
    """Word growth in a random environment or with density dependence, to follow "In the baseline,"."""
    words = data.words
    baseline = population.baseline
    r = baseline["long_r"]
    if r is None:
        return words("long_run.wiped_out")
    is_within_noise = baseline["random"] and abs(r) < _STANDARD_ERRORS_FOR_A_TREND * baseline["stochastic_r_se"]
    trend = "steady" if is_within_noise else baseline["trend"]
    clause = words(
        "long_run.random" if baseline["random"] else "long_run.constant",
        room=words("long_run.with_room") if baseline["crowded"] else "",
        trend=words(f"long_run.{trend}", percent=percent(words, growth_per_unit(r)), unit=population.unit),
        value=words.fixed(baseline["long_lambda"], 3),
        mean=words.fixed(baseline["lambda"], 3),
    )
    if baseline["equilibrium"]:
        clause += " " + _equilibrium_sentence(data, baseline)
    if baseline["random"] and not data.scenario.uncertainty:
        clause += " " + words("long_run.no_runs")
    return clause


def equilibria_sentences(data: ReportData, population: FeaturedPopulation, cases: list[Row]) -> Iterator[str]:
    """Yield a sentence that ranks cases by equilibrium. Under density dependence they differ in size, not in growth."""
    words = data.words
    baseline = population.baseline
    if not baseline["crowded"] or any(row["equilibrium"] is None for row in cases):
        return
    if all(math.isclose(row["equilibrium"], baseline["equilibrium"] or 0, rel_tol=1e-7) for row in cases):
        return
    items = [
        words("answer.ranked_item", case=data.case_name(row["case"]), value=amount(words, row["equilibrium"]))
        for row in sorted(cases, key=lambda row: -row["equilibrium"])
    ]
    key = "long_run.equilibria_one" if len(items) == 1 else "long_run.equilibria"
    yield words(key, cases=words.first_few(items, _MOST_CASES))


def sampling_sentences(data: ReportData, population: FeaturedPopulation) -> Iterator[str]:
    """Yield a sentence on the bootstrap's interval for the baseline's λ, and on how often λ was under 1."""
    rows = population.rows_in(data.featured_rows("bootstrap"), BASELINE).filter(quantity="lambda")
    for row in rows.to_dicts():
        interval = {name: data.words.fixed(row[name], 3) for name in ("q025", "q975")}
        key = "long_run.sampling_mean" if row["random"] else "long_run.sampling"
        yield data.words(key, chance=chance(data, row["under_one"]), **interval)


def _most_elastic_entries(data: ReportData, table_name: str, groups: list[str]) -> pl.DataFrame:
    """Return the baseline's matrix entries with the largest elasticities in each group. Groups keep their order."""
    rows = data.featured_rows(table_name)
    if rows.is_empty():
        return rows
    rows = rows.filter(pl.col("elasticity") > 1e-9, case=BASELINE)
    rows = rows.with_row_index("group_order").with_columns(pl.col("group_order").min().over(groups))
    rows = rows.sort("group_order", -pl.col("elasticity").round(8), maintain_order=True)
    return with_class_names(rows.filter(pl.int_range(pl.len()).over(groups) < _MOST_ENTRIES))


def random_years(data: ReportData) -> Iterator[ReportBlock]:
    """Yield tables of the stochastic growth rate beside its approximations, and of its largest elasticities."""
    if len(rows := data.featured_summary.drop_nulls("stochastic_r")):
        yield Paragraph(data.words("text.random_years"))
        columns = ["label", "case", "stochastic_r", "stochastic_r_se", "tuljapurkar_r", "mean_r", "unit"]
        yield from table(data, rows.with_columns(mean_r="r"), columns)
    if len(rows := _most_elastic_entries(data, "stochastic_elasticity", groups=["label"])):
        yield Paragraph(data.words("text.stochastic_elasticity", count=_MOST_ENTRIES))
        yield from table(data, rows, ["label", "from", "to", "elasticity", "elasticity_se", "elasticity_to_mean"])


def equilibria(data: ReportData) -> Iterator[ReportBlock]:
    """Yield a table of each case's equilibrium under density dependence, its harvest, and whether it is stable."""
    if len(rows := data.featured_summary.drop_nulls("equilibrium")):
        no = pl.lit(data.words("key.no"))
        yes = pl.lit(data.words("key.yes"))
        is_stable = pl.when(pl.col("equilibrium_radius") > UNSTABLE).then(no).otherwise(yes)
        rows = rows.with_columns(
            equilibrium_harvest=pl.when(pl.col("equilibrium_harvest").max() > 0).then("equilibrium_harvest"),
            is_stable=pl.when(pl.col("equilibrium") > 0).then(is_stable),
        )
        yield Paragraph(data.words("text.equilibria"))
        columns = ["label", "case", "equilibrium", "equilibrium_harvest", "is_stable", "equilibrium_radius"]
        yield from table(data, rows, columns)


def seasons(data: ReportData) -> Iterator[ReportBlock]:
    """Yield a table of the entries of each season's matrix to which λ is most elastic."""
    if len(rows := _most_elastic_entries(data, "seasons", groups=["label", "season"])):
        yield Paragraph(data.words("text.seasons", count=_MOST_ENTRIES))
        yield from table(data, rows, ["label", "season", "from", "to", "value", "elasticity"])


def sampling_error(data: ReportData) -> Iterator[ReportBlock]:
    """Yield a table of the bootstrap's 95% intervals for λ and the net reproduction rate."""
    if len(rows := data.listed_rows("bootstrap")):
        names = {name: data.words(f"column.{name}") for name in ("lambda", "nrr")}
        rows = rows.with_columns(measure=pl.col("quantity").replace(names), estimate_low="q025", estimate_high="q975")
        yield Paragraph(data.words("text.bootstrap"))
        columns = ["label", "case", "measure", "estimate", "estimate_low", "estimate_high", "under_one"]
        yield from table(data, rows, columns, formats={"under_one": lambda _, value: chance(data, value)})
