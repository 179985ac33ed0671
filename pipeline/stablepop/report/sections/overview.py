"""Many populations at a glance: rankings, a distribution, change over the years, and the full table."""

from collections.abc import Iterator

import polars as pl

from stablepop.report.canvas import BLUE, INK, PALE, RED, Canvas
from stablepop.report.data import FEW, Data
from stablepop.report.document import Block, Figure
from stablepop.report.sections.risk import baseline_risks, risk_formats, with_risk
from stablepop.report.tabulate import MOST_ROWS, table

_EACH_END = 12
_ENDS = ("last_time", "last", "versus")


def _ranked(data: Data, rows: pl.DataFrame, column: str, times: float) -> Figure:
    rows = rows.sort(column, descending=True, maintain_order=True)
    cut = len(rows) > 2 * _EACH_END
    ends = [rows.head(_EACH_END), rows.tail(_EACH_END)] if cut else [rows]
    canvas = Canvas(
        data, [data.words("panel.highest"), data.words("panel.lowest")] if cut else [""], 0.22 * len(ends[0]) + 0.6
    )
    values = times * rows[column].to_numpy()
    margin = 0.05 * (max(values.max(), 0) - min(values.min(), 0)) + 1e-9
    for panel, end in zip(canvas.panels, ends, strict=True):
        panel.barh(
            range(len(end)),
            times * end[column],
            color=[BLUE if value >= 0 else RED for value in end[column]],
            height=0.7,
        )
        panel.axvline(0, color=INK, linewidth=0.8)
        panel.set_xlim(min(values.min(), 0) - margin, max(values.max(), 0) + margin)
        canvas.name_rows(panel, end["population"].to_list(), 28)
        canvas.label(panel, column, None)
    return canvas.finish(f"ranked_{column}")


def _distribution(data: Data, rows: pl.DataFrame, column: str, times: float) -> Figure:
    canvas = Canvas(data, [""], 2.2)
    (panel,) = canvas.panels
    values = times * rows[column].to_numpy()
    panel.hist(
        values,
        bins=min(len(rows) // 2, 30),
        range=(values.min() - 1e-6, values.max() + 1e-6),
        color=BLUE,
        edgecolor="white",
    )
    panel.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    canvas.label(panel, column, "populations")
    return canvas.finish(f"distribution_{column}")


def _over_years(data: Data, rows: pl.DataFrame) -> Figure:
    canvas = Canvas(data, [""], 3.2)
    (panel,) = canvas.panels
    if len(data.present) > FEW:
        spread = (
            rows.group_by("year")
            .agg(low=100 * pl.col("r").quantile(0.1), high=100 * pl.col("r").quantile(0.9))
            .sort("year")
        )
        canvas.key(
            data.words("key.middle_80"),
            panel.fill_between(spread["year"], spread["low"], spread["high"], color=PALE, linewidth=0),
        )
    for index, name in enumerate(dict.fromkeys(who.baseline["population"] for who in data.featured)):
        own = rows.filter(pl.col("population") == name).sort("year")
        canvas.line(panel, own["year"], 100 * own["r"], name, index + 1)
    panel.axhline(0, color=INK, linewidth=0.8)
    canvas.label(panel, "year", "r")
    return canvas.finish("over_years")


def as_met(animals: pl.DataFrame) -> pl.DataFrame:
    """Rows of the summary, less what is of the mean matrix where years are random."""
    return animals.with_columns(pl.when(~pl.col("random")).then(pl.col("lambda", "nrr", *_ENDS)), r_per_unit="long_r")


def overview(data: Data) -> Iterator[Block]:
    if not data.many:
        return
    if len(at_risk := baseline_risks(data)) > FEW:
        yield _ranked(data, at_risk, "risk", 100)
    people = data.present.filter("human")
    rows = people if len(people) > FEW else data.present
    comparable = rows.select("step", "unit").n_unique() == 1  # λ is per step
    options = [("built_in", 100), ("r", 100), ("e0", 1)] if len(people) > FEW else [("lambda", 1)] * comparable
    if len(people) <= FEW and (rows["random"].any() or not comparable):
        options = [("long_r", 1)] * (rows["unit"].n_unique() == 1)
    usable = [(column, times) for column, times in options if rows[column].count() > FEW]
    for draw, (column, times) in zip((_ranked, _distribution), (usable * 2)[:2], strict=False):
        yield draw(data, rows.drop_nulls(column), column, times)
    history = data.baselines.filter("human").drop_nulls(["r", "year"])
    if history["population"].is_duplicated().any() and "growth" not in data.scenario.analyses.asked:
        yield _over_years(data, history)


def full_table(data: Data) -> Iterator[Block]:
    if len(data.populations) > len(data.featured) and data.study.wants("stable", "totals"):
        rows = data.summary
        if len(rows) > MOST_ROWS:  # every population once is of more use than the first few in full
            rows = rows.sort(
                ~pl.col("label").is_in(data.present["label"].to_list()),
                pl.col("case") != data.cases[0],
                maintain_order=True,
            )
        people, animals = (rows.filter(pl.col("human") == human) for human in (True, False))
        yield from table(
            data,
            people,
            ["population", "year", "case", "size", "tfr", "e0", "nrr", "r", "built_in", "last_time", "last", "versus"],
        )
        yield from table(
            data,
            with_risk(data, as_met(animals)),
            [
                "label",
                "case",
                "risk",
                "lambda",
                "stochastic_lambda",
                "r_per_unit",
                "unit",
                "nrr",
                "equilibrium",
                *_ENDS,
            ],
            formats=risk_formats(data),
        )
