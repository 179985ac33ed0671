"""The long run of animals and plants in random years, when crowded and through seasons, and its sampling error."""

import math
from collections.abc import Iterator

import polars as pl

from stablepop.demography.equilibrium import UNSTABLE
from stablepop.report.data import Data, FeaturedPopulation, Row
from stablepop.report.document import Paragraph, ReportBlock
from stablepop.report.sections.matrices import with_class_names
from stablepop.report.sections.ranges import chance
from stablepop.report.tabulate import amount, percent, table
from stablepop.scenario.model import BASELINE

_MOST_CASES, _MOST_ENTRIES = 5, 8
_CLEAR = 2  # standard errors from no growth


def _settling(data: Data, row: Row) -> Iterator[str]:
    if row["equilibrium"]:
        kind = "unstable" if row["equilibrium_radius"] > UNSTABLE else "mean" if row["random"] else "stable"
        yield data.words(f"long_run.equilibrium_{kind}", size=amount(data.words, row["equilibrium"]))


def growth_sentence(data: Data, who: FeaturedPopulation) -> str:
    """To follow “In the baseline,”. For a population in random years, or one that crowding holds down."""
    words, row = data.words, who.baseline
    if row["long_r"] is None:
        return words("long_run.wiped_out")
    unclear = row["trend"] == "steady" or (row["random"] and abs(row["long_r"]) < _CLEAR * row["stochastic_r_se"])
    said = words(
        "long_run.random" if row["random"] else "long_run.constant",
        room=words("long_run.with_room") if row["crowded"] else "",
        trend=words(
            f"long_run.{'steady' if unclear else row['trend']}",
            percent=percent(words, math.expm1(min(row["long_r"], 700))),
            unit=who.unit,
        ),
        value=words.fixed(row["long_lambda"], 3),
        mean=words.fixed(row["lambda"], 3),
    )
    hint = [words("long_run.no_runs")] * (row["random"] and not data.scenario.uncertainty)
    return " ".join([said, *_settling(data, row), *hint])


def equilibria_sentence(data: Data, who: FeaturedPopulation, cases: list[Row]) -> Iterator[str]:
    """Where crowding holds a population down, cases differ in its size, not in its growth."""
    words = data.words
    if who.baseline["crowded"] and cases and all(row["equilibrium"] is not None for row in cases):
        if all(math.isclose(row["equilibrium"], who.baseline["equilibrium"] or 0, rel_tol=1e-7) for row in cases):
            return
        ranked = sorted(cases, key=lambda row: -row["equilibrium"])
        items = [
            words("answer.ranked_item", case=data.case_name(row["case"]), value=amount(words, row["equilibrium"]))
            for row in ranked
        ]
        yield words("long_run.equilibria" + "_one" * (len(items) == 1), cases=words.first_few(items, _MOST_CASES))


def sampling_sentence(data: Data, who: FeaturedPopulation) -> Iterator[str]:
    for row in who.of(data.featured_rows("bootstrap"), BASELINE).filter(quantity="lambda").to_dicts():
        ends = {name: data.words.fixed(row[name], 3) for name in ("q025", "q975")}
        key = "long_run.sampling_mean" if row["random"] else "long_run.sampling"
        yield data.words(key, chance=chance(data, row["under_one"]), **ends)


def _largest(data: Data, name: str, *within: str) -> pl.DataFrame:
    """The baseline's most elastic entries."""
    rows = data.featured_rows(name).filter(pl.col("elasticity") > 1e-9, case=BASELINE)
    groups = ["label", *within]
    rows = rows.with_row_index("place").with_columns(pl.col("place").min().over(groups))
    rows = rows.sort("place", -pl.col("elasticity").round(8), maintain_order=True)
    return with_class_names(rows.filter(pl.int_range(pl.len()).over(groups) < _MOST_ENTRIES))


def random_years(data: Data) -> Iterator[ReportBlock]:
    if len(rows := data.featured_summary.drop_nulls("stochastic_r")):
        yield Paragraph(data.words("text.random_years"))
        columns = ["label", "case", "stochastic_r", "stochastic_r_se", "tuljapurkar_r", "mean_r", "unit"]
        yield from table(data, rows.with_columns(mean_r="r"), columns)
    if len(data.featured_rows("stochastic_elasticity")) and len(rows := _largest(data, "stochastic_elasticity")):
        yield Paragraph(data.words("text.stochastic_elasticity", count=_MOST_ENTRIES))
        yield from table(data, rows, ["label", "from", "to", "elasticity", "elasticity_se", "elasticity_to_mean"])


def equilibria(data: Data) -> Iterator[ReportBlock]:
    if len(rows := data.featured_summary.drop_nulls("equilibrium")):
        stable = pl.when(pl.col("equilibrium_radius") > UNSTABLE).then(pl.lit(data.words("key.no")))
        stable = pl.when(pl.col("equilibrium") > 0).then(stable.otherwise(pl.lit(data.words("key.yes"))))
        harvest = pl.when(pl.col("equilibrium_harvest").max() > 0).then("equilibrium_harvest")
        yield Paragraph(data.words("text.equilibria"))
        columns = ["label", "case", "equilibrium", "equilibrium_harvest", "is_stable", "equilibrium_radius"]
        yield from table(data, rows.with_columns(equilibrium_harvest=harvest, is_stable=stable), columns)


def seasons(data: Data) -> Iterator[ReportBlock]:
    if len(data.featured_rows("seasons")) and len(rows := _largest(data, "seasons", "season")):
        yield Paragraph(data.words("text.seasons", count=_MOST_ENTRIES))
        yield from table(data, rows, ["label", "season", "from", "to", "value", "elasticity"])


def sampling_error(data: Data) -> Iterator[ReportBlock]:
    if len(rows := data.listed_rows("bootstrap")):
        names = {name: data.words(f"column.{name}") for name in ("lambda", "nrr")}
        rows = rows.with_columns(measure=pl.col("quantity").replace(names), estimate_low="q025", estimate_high="q975")
        yield Paragraph(data.words("text.bootstrap"))
        columns = ["label", "case", "measure", "estimate", "estimate_low", "estimate_high", "under_one"]
        yield from table(data, rows, columns, formats={"under_one": lambda _, value: chance(data, value)})
