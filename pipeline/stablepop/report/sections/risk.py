"""The random runs of animals and plants: the risk of extinction or of falling under a threshold, and the sizes."""

from collections.abc import Iterator

import polars as pl

from stablepop.language import Words
from stablepop.report.axes import line_or_points, time_axis
from stablepop.report.canvas import INK, Canvas
from stablepop.report.data import FeaturedPopulation, ReportData, Row, by_case, having_rows, labels_of
from stablepop.report.document import Caution, Figure, Paragraph, ReportBlock
from stablepop.report.sections.fan_charts import wildlife_fans
from stablepop.report.sections.ranges import MEDIAN_AND_DECILES, all_run_summaries, chance
from stablepop.report.tabulate import NumberFormat, amount, small_table, table
from stablepop.report.wording import DEADLINE
from stablepop.scenario.model import BASELINE

_MOST_CASES = 6


def wildlife_run_summaries(data: ReportData) -> pl.DataFrame:
    """Return a row for each wildlife population and case that has runs, with each population's safest case first.

    `risk` is the chance of having been under the threshold by `risk_time`. Without runs, there are no columns either.
    """

    def compute() -> pl.DataFrame:
        rows = all_run_summaries(data)
        if rows.is_empty():
            return rows
        summary = data.summary.select("label", "case", "order", "given_unit", "unit", "stochastic_lambda", "extinction")
        rows = rows.filter(~pl.col("human")).join(summary, on=["label", "case"], maintain_order="left")
        rows = rows.rename({"chance_under": "risk"})
        rows = rows.with_columns(last_time=pl.coalesce("last_time", "risk_time", "horizon"))
        return rows.sort("order", "risk", -pl.col("q50"), nulls_last=True, maintain_order=True)

    return data.cached("wildlife run summaries", compute)


def risk_event_phrase(data: ReportData, model: str) -> str:
    """Word the event whose risk is given for this kind of model: dying out, or falling under the threshold."""
    words = data.words
    settings = data.scenario.uncertainty
    assert settings and settings.effective_threshold
    threshold = words.plain(settings.effective_threshold)
    counted_classes = settings.stages if model == "matrix" else settings.ages
    if not counted_classes:
        is_extinction = settings.individuals and settings.effective_threshold <= 1
        return words("risk.dying_out") if is_extinction else words("risk.under", size=threshold)
    classes = words.joined(counted_classes) if isinstance(counted_classes, list) else counted_classes
    among = words("change.stages" if model == "matrix" else "change.ages", value=classes)
    return words("risk.under_among", size=threshold, among=among)


def _size_text(data: ReportData, size: float) -> str:
    """Write a size from the runs. A small one has no decimals if the runs count whole individuals."""
    counts_individuals = data.scenario.uncertainty and data.scenario.uncertainty.individuals
    return data.words.fixed(size, 0) if counts_individuals and size < 10 else amount(data.words, size)


def _risk_ranking(data: ReportData, population: FeaturedPopulation, rows: list[Row]) -> str:
    """Word the risks of the safest cases and of the baseline, in the order of these rows."""
    words = data.words
    safest = rows[0]
    blanks = {
        "event": risk_event_phrase(data, population.baseline["model"]),
        "when": words.when(safest, safest["risk_time"], DEADLINE),
    }
    if not data.has_other_cases:
        return words("risk.alone", chance=chance(data, safest["risk"]), **blanks)
    items = []
    for rank, row in enumerate(rows):
        if rank < _MOST_CASES or row["case"] == BASELINE:
            key = "risk.in_baseline" if row["case"] == BASELINE else "risk.in_case"
            items.append(words(key, value=chance(data, row["risk"]), case=data.case_name(row["case"])))
    text = words("risk.ranked", chances=words.joined(items), **blanks)
    if omitted := len(rows) - len(items):
        text += " " + words("risk.other_cases", count=omitted)
    return text


def risk_sentences(data: ReportData, population: FeaturedPopulation) -> Iterator[str]:
    """Yield the ranking of cases by risk, and the baseline's range of sizes. Without risks, yield each case's."""
    words = data.words
    rows = population.rows_in(wildlife_run_summaries(data)).to_dicts()
    with_risks = [row for row in rows if row["risk"] is not None]
    if with_risks:
        yield _risk_ranking(data, population, with_risks)
    baseline_first = sorted((row for row in rows if row["q50"] is not None), key=lambda row: row["case"] != BASELINE)
    for row in baseline_first[: 1 if with_risks else _MOST_CASES]:
        quantiles = {name: _size_text(data, row[name]) for name in MEDIAN_AND_DECILES}
        if row["case"] == BASELINE:
            key = "risk.size_in_baseline" if data.has_other_cases else "risk.size"
            yield words(key, when=words.when(row, row["last_time"]), **quantiles)
        else:
            yield words("range.case", case=data.case_name(row["case"]), **quantiles) + "."


def baseline_risks(data: ReportData) -> pl.DataFrame:
    """Return each population's baseline with its `risk`. There are no rows unless all risks are over the same span."""
    runs = wildlife_run_summaries(data)
    if runs.is_empty():
        return runs
    risks = runs.filter(case=BASELINE).select("label", "risk", "risk_time")
    rows = data.present_baselines.join(risks, on="label", maintain_order="left").drop_nulls("risk")
    spans = rows.select("unit", (pl.col("risk_time") - pl.col("year").fill_null(0)).round(6))
    return rows if len(spans.unique()) == 1 else rows.clear()


def sentences_on_all(data: ReportData) -> Iterator[str]:
    """Yield how many populations have a risk over 50% and how many under 5%, if all risks are of the same event."""
    rows = baseline_risks(data)
    if len(rows) <= 1:
        return
    events = {risk_event_phrase(data, model) for model in rows["model"]}
    if len(events) == 1:
        yield data.words(
            "risk.many",
            event=events.pop(),
            count=data.words.fixed(len(rows), 0),
            high=data.words.fixed(len(rows.filter(pl.col("risk") > 0.5)), 0),
            low=data.words.fixed(len(rows.filter(pl.col("risk") < 0.05)), 0),
        )


def with_risk(data: ReportData, rows: pl.DataFrame) -> pl.DataFrame:
    """Add the column `risk` to rows of the summary. It is null where there are no runs of wildlife."""
    runs = wildlife_run_summaries(data)
    if runs.is_empty():
        return rows.with_columns(risk=pl.lit(None, pl.Float64))
    return rows.join(runs.select("label", "case", "risk"), on=["label", "case"], how="left", maintain_order="left")


def _exact_probability(words: Words, probability: float) -> str:
    """Write a probability that was computed, and not estimated from runs. It reads 0% or 100% only if it is."""
    if 0 < probability < 0.001:
        return words("range.under", number=words.plain(0.1))
    if 0.999 < probability < 1:
        return words("range.over", number=words.plain(99.9))
    return words("percent", number=words.fixed(100 * probability, 1))


def risk_formats(data: ReportData) -> dict[str, NumberFormat]:
    """Return the formats for the columns of `wildlife_run_summaries`."""
    formats: dict[str, NumberFormat] = dict.fromkeys(("exact", "extinction"), _exact_probability)
    formats |= dict.fromkeys(("risk", "chance_smaller"), lambda _, value: chance(data, value))
    formats |= dict.fromkeys(("q025", *MEDIAN_AND_DECILES, "q975"), lambda _, value: _size_text(data, value))
    return formats


def small_risk_table(data: ReportData, rows: pl.DataFrame) -> Iterator[ReportBlock]:
    """Yield a table for the opening, of some rows of `wildlife_run_summaries`."""
    columns = ["label", "case", "last_time", "risk", "q50", "q10", "q90", "stochastic_lambda"]
    yield from small_table(data, rows, columns, "risk" if rows["risk"].count() else "q50", risk_formats(data))


def _risk_figures(data: ReportData) -> Iterator[Figure]:
    """Yield a figure of how each case's risk accumulates over time, if any featured wildlife has a risk."""
    all_rows = data.featured_rows("risk").filter(data.is_drawn)
    shown = having_rows(data.featured_wildlife, all_rows)
    if not shown:
        return
    canvas = Canvas(data, labels_of(shown))
    for panel, population in zip(canvas.panels, shown, strict=True):
        rows = population.rows_in(all_rows)
        for case, case_rows in by_case(rows):
            canvas.case_line(panel, case_rows["time"], 100 * case_rows["probability"], case, **line_or_points(data))
        top = max(100 * rows["probability"].to_numpy().max(), 5)
        panel.axhline(0, color=INK, linewidth=0.6)
        panel.set_ylim(-0.02 * top, 1.04 * top)
        canvas.label_axes(panel, time_axis(population), "risk", unit=population.units)
    events = dict.fromkeys(risk_event_phrase(data, population.baseline["model"]) for population in shown)
    yield canvas.finish("risk", event=data.words("list.or").join(events))


def run_cautions(data: ReportData) -> Iterator[Caution]:
    """Yield the caution on wildlife's runs, if there are any: how many they are, and what they leave out."""
    settings = data.scenario.uncertainty
    if settings and len(wildlife_run_summaries(data)):
        sentences = [
            data.words("risk.runs", runs=data.words.fixed(settings.runs, 0)),
            data.words("risk.whole" if settings.individuals else "risk.not_whole"),
            data.words("risk.leave_out"),
        ]
        yield Caution(" ".join(sentences))


def risk(data: ReportData) -> Iterator[ReportBlock]:
    """Yield the section on wildlife's runs: risk over time, the fan of size, and a table of every population."""
    if len(rows := wildlife_run_summaries(data)):
        yield from _risk_figures(data)
        yield from wildlife_fans(data)
        yield Paragraph(data.words("text.risk_exact" if rows["exact"].count() else "text.risk"))
        columns = ["label", "case", "last_time", "risk", "exact", "extinction", "chance_smaller", "q025", "q50", "q975"]
        yield from table(data, rows, columns, risk_formats(data))
