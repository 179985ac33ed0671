"""The runs of animals and plants: the risk under each case, and the range of sizes."""

from collections.abc import Iterator

import polars as pl

from stablepop.report.canvas import INK, Canvas
from stablepop.report.data import Data, FeaturedPopulation, Row
from stablepop.report.document import Caution, Figure, Paragraph, ReportBlock
from stablepop.report.sections.fan_charts import wildlife_fans
from stablepop.report.sections.projection import line_or_points, time_axis
from stablepop.report.sections.ranges import RANGE, all_run_summaries, chance
from stablepop.report.tabulate import Format, amount, small_table, table
from stablepop.scenario.model import BASELINE

_MOST_CASES = 6


def risks(data: Data) -> pl.DataFrame:
    """A row for each population and case that has runs, the safest of each population first."""

    def read() -> pl.DataFrame:
        if not len(rows := all_run_summaries(data)):
            return rows
        rest = data.summary.select("label", "case", "order", "given_unit", "unit", "stochastic_lambda", "extinction")
        rows = rows.filter(~pl.col("human")).join(rest, on=["label", "case"], maintain_order="left")
        rows = rows.rename({"chance_under": "risk"}).with_columns(
            last_time=pl.coalesce("last_time", "risk_time", "horizon")
        )
        return rows.sort("order", "risk", -pl.col("q50"), nulls_last=True, maintain_order=True)

    return data.cached("risks", read)


def event(data: Data, model: str) -> str:
    """What is at risk: dying out, or falling under the threshold."""
    words, settings = data.words, data.scenario.uncertainty
    assert settings and settings.level
    key, chosen = ("stages", settings.stages) if model == "matrix" else ("ages", settings.ages)
    if not chosen:
        dying_out = settings.individuals and settings.level <= 1
        return words("risk.dying_out") if dying_out else words("risk.under", size=words.plain(settings.level))
    among = words(f"change.{key}", value=words.joined(chosen) if isinstance(chosen, list) else chosen)
    return words("risk.under_among", size=words.plain(settings.level), among=among)


def _size(data: Data, size: float) -> str:
    whole = data.scenario.uncertainty and data.scenario.uncertainty.individuals
    return data.words.fixed(size, 0) if whole and size < 10 else amount(data.words, size)


def _in_case(data: Data, value: str, case: str) -> str:
    return data.words(
        "risk.in_baseline" if case == BASELINE else "risk.in_case", value=value, case=data.case_name(case)
    )


def _ranking(data: Data, who: FeaturedPopulation, rows: list[Row]) -> str:
    words = data.words
    blanks = {
        "event": event(data, who.baseline["model"]),
        "when": data.when(rows[0], rows[0]["risk_time"], ("by", "within")),
    }
    if not data.has_other_cases:
        return words("risk.alone", chance=chance(data, rows[0]["risk"]), **blanks)
    told = [row for place, row in enumerate(rows) if place < _MOST_CASES or row["case"] == BASELINE]
    items = [_in_case(data, chance(data, row["risk"]), row["case"]) for row in told]
    left_out = [words("risk.other_cases", count=len(rows) - len(told))] * (len(rows) > len(told))
    return " ".join([words("risk.ranked", chances=words.joined(items), **blanks), *left_out])


def risk_sentences(data: Data, who: FeaturedPopulation) -> Iterator[str]:
    words, rows = data.words, who.of(risks(data)).to_dicts()
    if at_risk := [row for row in rows if row["risk"] is not None]:
        yield _ranking(data, who, at_risk)
    sized = sorted((row for row in rows if row["q50"] is not None), key=lambda row: row["case"] != BASELINE)
    for row in sized[: 1 if at_risk else _MOST_CASES]:
        ends = {name: _size(data, row[name]) for name in RANGE}
        if row["case"] != BASELINE:
            yield words("range.case", case=data.case_name(row["case"]), **ends) + "."
            continue
        when = data.when(row, row["last_time"])
        yield words("risk.size_in_baseline" if data.has_other_cases else "risk.size", when=when, **ends)


def baseline_risks(data: Data) -> pl.DataFrame:
    """One for each population, where all are over the same time."""
    if not len(rows := risks(data)):
        return rows
    rows = data.present_baselines.join(
        rows.filter(case=BASELINE).select("label", "risk", "risk_time"), on="label", maintain_order="left"
    )
    rows = rows.drop_nulls("risk")
    spans = rows.select("unit", (pl.col("risk_time") - pl.col("year").fill_null(0)).round(6))
    return rows if len(spans.unique()) == 1 else rows.clear()


def across_populations(data: Data) -> Iterator[str]:
    if len(rows := baseline_risks(data)) > 1 and len(events := {event(data, each) for each in rows["model"]}) == 1:
        yield data.words(
            "risk.many",
            event=events.pop(),
            count=data.words.fixed(len(rows), 0),
            high=data.words.fixed(len(rows.filter(pl.col("risk") > 0.5)), 0),
            low=data.words.fixed(len(rows.filter(pl.col("risk") < 0.05)), 0),
        )


def with_risk(data: Data, rows: pl.DataFrame) -> pl.DataFrame:
    """Rows of the summary, each with its `risk`, which may be null."""
    if not len(found := risks(data)):
        return rows.with_columns(risk=pl.lit(None, pl.Float64))
    found = found.select("label", "case", "risk")
    return rows.join(found, on=["label", "case"], how="left", maintain_order="left")


def risk_formats(data: Data) -> dict[str, Format]:
    def exact(value: float) -> str:
        """Neither 0% nor 100% unless it is."""
        words = data.words
        if 0 < value < 0.001 or 0.999 < value < 1:
            return words(
                "range.under" if value < 0.5 else "range.over", number=words.plain(0.1 if value < 0.5 else 99.9)
            )
        return words("percent", number=words.fixed(100 * value, 1))

    of_runs: dict[str, Format] = dict.fromkeys(("risk", "chance_smaller"), lambda _, value: chance(data, value))
    of_runs |= dict.fromkeys(("q025", *RANGE, "q975"), lambda _, value: _size(data, value))
    return of_runs | dict.fromkeys(("exact", "extinction"), lambda _, value: exact(value))


def risk_table(data: Data, rows: pl.DataFrame) -> Iterator[ReportBlock]:
    """`rows` are some of the `risks`."""
    columns = ["label", "case", "last_time", "risk", "q50", "q10", "q90", "stochastic_lambda"]
    yield from small_table(data, rows, columns, "risk" if rows["risk"].count() else "q50", risk_formats(data))


def _over_time(data: Data) -> Iterator[Figure]:
    rows = data.featured_rows("risk").filter(~pl.col("human"), data.is_drawn)
    if not (shown := [who for who in data.featured if len(who.of(rows))]):
        return
    canvas = Canvas(data, [who.label for who in shown])
    for panel, who in zip(canvas.panels, shown, strict=True):
        for (case,), own in who.of(rows).group_by("case", maintain_order=True):
            canvas.case_line(panel, own["time"], 100 * own["probability"], case, **line_or_points(data))
        top = max(100 * who.of(rows)["probability"].to_numpy().max(), 5)
        panel.axhline(0, color=INK, linewidth=0.6)
        panel.set_ylim(-0.02 * top, 1.04 * top)
        canvas.label(panel, time_axis(who), "risk", unit=who.units)
    events = dict.fromkeys(event(data, who.baseline["model"]) for who in shown)
    yield canvas.finish("risk", event=data.words("list.or").join(events))


def caveat(data: Data) -> Iterator[Caution]:
    if len(risks(data)) and (settings := data.scenario.uncertainty):
        said = [
            data.words("risk.runs", runs=data.words.fixed(settings.runs, 0)),
            data.words("risk.whole" if settings.individuals else "risk.not_whole"),
            data.words("risk.leave_out"),
        ]
        yield Caution(" ".join(said))


def risk(data: Data) -> Iterator[ReportBlock]:
    if len(rows := risks(data)):
        yield from _over_time(data)
        yield from wildlife_fans(data)
        yield Paragraph(data.words("text.risk_exact" if rows["exact"].count() else "text.risk"))
        columns = ["label", "case", "last_time", "risk", "exact", "extinction", "chance_smaller", "q025", "q50", "q975"]
        yield from table(data, rows, columns, formats=risk_formats(data))
