"""Random runs in words and tables: medians, ranges and chances, and what they leave out."""

import math
from collections.abc import Iterator

import polars as pl

from stablepop.columns import GAP
from stablepop.models.age_values import SEXES
from stablepop.report.data import POPULATION_KEYS, Data, FeaturedPopulation, Row
from stablepop.report.document import Caution, Paragraph, ReportBlock
from stablepop.report.sections.fan_charts import fans
from stablepop.report.tabulate import Format, amount, small_table, table
from stablepop.report.wording import capital
from stablepop.scenario.model import BASELINE

_MOST_CASES, _FEW_RUNS = 4, 200
_KEYS = ["label", "case"]
RANGE = ["q10", "q50", "q90"]


def _at_last_time(data: Data, name: str, *filters: pl.Expr) -> pl.DataFrame:
    rows = data.scan(name).filter(pl.col("case").is_in(data.listed_cases), *filters)
    return data.labelled(rows.filter(pl.col("time") == pl.col("time").max().over(POPULATION_KEYS)))


def human_run_summaries(data: Data) -> pl.DataFrame:
    """A row for each people and case that has runs: its total, its gap and its chances, at the last time."""
    return rows.filter("human") if len(rows := all_run_summaries(data)) else rows


def all_run_summaries(data: Data) -> pl.DataFrame:
    """Those of animals and plants too."""

    def read() -> pl.DataFrame:
        intervals = _at_last_time(data, "intervals", pl.col("quantity").is_in(["total", GAP]))
        chances = _at_last_time(data, "chances")
        parts = [
            intervals.filter(quantity="total").select(*_KEYS, "q025", *RANGE, "q975", last_time="time"),
            intervals.filter(quantity=GAP).select(*_KEYS, pl.col(RANGE).name.prefix("gap_")),
            chances.filter(outcome="smaller").select(*_KEYS, horizon="time", chance_smaller="probability"),
            chances.filter(outcome="past_peak").select(*_KEYS, chance_past_peak="probability"),
            _at_last_time(data, "risk").select(
                *_KEYS, risk_time="time", chance_under="probability", exact="extinction"
            ),
        ]
        rows = data.summary.select(*_KEYS, "year", "human")
        for part in parts:
            rows = rows.join(part, on=_KEYS, how="left", maintain_order="left")
        return rows.filter(pl.any_horizontal(pl.col("q50", "chance_smaller", "chance_under").is_not_null()))

    return data.cached("outlook", read) if data.scenario.uncertainty else pl.DataFrame()


def chance(data: Data, probability: float) -> str:
    """No number of runs shows that something is certain. None in n happening leaves a chance of up to 3 in n."""
    assert data.scenario.uncertainty
    words, margin = data.words, min(math.ceil(300 / data.scenario.uncertainty.runs), 50)
    if 100 * min(probability, 1 - probability) < margin - 1e-9:
        return words("range.under", number=margin) if probability < 0.5 else words("range.over", number=100 - margin)
    return words("percent", number=words.fixed(100 * probability, 0))


def in_baseline(data: Data, clause: str) -> str:
    """As a sentence, which says that it is of the baseline where there are other cases."""
    return data.words("answer.in_baseline", clause=clause) if data.has_other_cases else capital(clause)


def _time(data: Data, row: Row, column: str) -> str:
    time = data.words.plain(row[column])
    return data.words("range.years", time=time) if row["year"] is None else time


def _ends(data: Data, row: Row, prefix: str = "") -> dict[str, str]:
    return {name: amount(data.words, row[prefix + name], signed=bool(prefix)) for name in RANGE}


def _chances(data: Data, row: Row) -> Iterator[str]:
    assert data.scenario.uncertainty
    words = data.words
    if row["chance_smaller"] is not None:
        yield words(
            "range.chances",
            time=_time(data, row, "horizon"),
            start=words("range.at_start") if row["year"] is None else words("range.in_year", year=row["year"]),
            smaller=chance(data, row["chance_smaller"]),
            peak=chance(data, row["chance_past_peak"]),
        )
    if row["chance_under"] is not None and (threshold := data.scenario.uncertainty.threshold):
        size = amount(words, threshold) if float(f"{threshold:.3g}") == threshold else words.plain(threshold)
        yield words(
            "range.risk", size=size, time=_time(data, row, "risk_time"), chance=chance(data, row["chance_under"])
        )


def _of_case(data: Data, row: Row) -> str:
    assert data.scenario.uncertainty
    words, against = data.words, data.scenario.uncertainty.against
    told = words("range.case", case=data.case_name(row["case"]), **_ends(data, row))
    return told + (_gap(data, row, against) or ".")


def _gap(data: Data, row: Row, against: str) -> str:
    if row["gap_q50"] is None:
        return ""
    other = (
        data.words("range.the_baseline") if against == BASELINE else data.words("quoted", text=data.case_name(against))
    )
    return data.words("range.gap", against=other, **_ends(data, row, "gap_"))


def _sampling(data: Data, who: FeaturedPopulation) -> Iterator[str]:
    words, rows = data.words, who.of(data.featured_rows("sampling"))
    if len(rows):
        age = rows["age"].to_numpy().min()
        rows = rows.filter(age=age)
        items = [
            words(
                "range.expectancy",
                expectancy=words(f"answer.expectancy_{row['sex']}", value=words.fixed(row["life_expectancy"], 1)),
                **{name: words.fixed(row[name], 1) for name in ("q025", "q975")},
            )
            for row in rows.to_dicts()
        ]
        yield words(
            "range.sampling" if age else "range.sampling_at_birth", age=words.plain(age), values=words.joined(items)
        )


def range_sentences(data: Data, who: FeaturedPopulation) -> Iterator[str]:
    """The baseline's median and range; each case's median, with its gap; then the baseline's chances."""
    words, rows = data.words, who.of(human_run_summaries(data)).to_dicts()
    base = next((row for row in rows if row["case"] == BASELINE), None)
    if base and base["q50"] is not None:
        key = "range.in_baseline" if data.has_other_cases else "range.alone"
        yield words(key, time=_time(data, base, "last_time"), **_ends(data, base))
    cases = [row for row in rows if row["case"] != BASELINE and row["q50"] is not None]
    yield from (_of_case(data, row) for row in cases[:_MOST_CASES])
    if base:
        yield from (in_baseline(data, each) for each in _chances(data, base))
    yield from _sampling(data, who)


def horizon_name(data: Data, times: pl.Series) -> str:
    times = times.drop_nulls().unique()
    return data.words.plain(times[0]) if len(times) == 1 else data.words("range.the_horizon")


def across_populations(data: Data) -> Iterator[str]:
    if len(rows := human_run_summaries(data)):
        rows = (
            rows.filter(case=BASELINE).join(data.present_baselines, on="label", how="semi").drop_nulls("chance_smaller")
        )
        counts = {name: (rows[f"chance_{name}"] > 0.5).sum() for name in ("past_peak", "smaller")}
        if len(rows) > 1:
            time = horizon_name(data, rows["horizon"])
            yield data.words("range.many", count=data.words.fixed(len(rows), 0), time=time, **counts)


def run_summary_table(data: Data, rows: pl.DataFrame, wide: bool = False) -> Iterator[ReportBlock]:
    """`rows` are some of the `outlook`. The `wide` one adds the 95% range, the gap's range and the chances."""
    names = ["chance_past_peak", "chance_smaller", "chance_under"]
    columns = ["label", "case", "last_time", "q50", "q10", "q90", *(["q025", "q975"] if wide else [])]
    columns += ["gap_q50", *["gap_q10", "gap_q90"] * wide, "chance_under"]
    columns += ["horizon", *names[:2]] * (wide or not rows["q50"].count())
    time = pl.coalesce("last_time", "risk_time", "horizon")
    rows = rows.with_columns(last_time=time, horizon=pl.when(pl.col("horizon") != time).then("horizon"))
    formats: dict[str, Format] = dict.fromkeys(names, lambda words, value: chance(data, value))
    yield from table(data, rows, columns, formats) if wide else small_table(data, rows, columns, "q50", formats)


def caveat(data: Data, has_other_runs: bool) -> Caution:
    """What stands under every report's key figure."""
    words, settings = data.words, data.scenario.uncertainty
    if not settings or human_run_summaries(data).is_empty():
        missing = settings and data.metadata.wants("intervals") and data.featured_rows("sampling").is_empty()
        missing = missing and not has_other_runs and data.populations["human"].any()
        return Caution(" ".join([words("not_a_forecast"), *([words("range.none")] if missing else [])]))
    fixed = [
        words(f"key.{name}") for name in ("fertility", "mortality", "migration") if name not in data.scenario.varied
    ]
    said = [
        words(f"range.preset_{settings.preset}", runs=words.fixed(settings.runs, 0)),
        *([words("range.fixed", names=words.joined(fixed))] if fixed else []),
        *[words("range.few_runs")] * (settings.runs < _FEW_RUNS),
        words("range.leave_out"),
    ]
    return Caution(" ".join(said))


def ranges(data: Data) -> Iterator[ReportBlock]:
    if not data.scenario.uncertainty:
        return
    yield from fans(data)
    if len(rows := human_run_summaries(data)):
        yield Paragraph(data.words("text.ranges"))
        yield from run_summary_table(data, rows, wide=True)
    first = data.scan("sampling").filter(pl.col("age") == pl.col("age").min().over(POPULATION_KEYS))
    if len(rows := data.labelled(first)):
        yield Paragraph(data.words("text.sampling"))
        sexes = {sex: data.words(f"key.{sex}") for sex in SEXES}
        rows = rows.with_columns(pl.col("sex").replace(sexes), expectancy_low="q025", expectancy_high="q975")
        yield from table(data, rows, ["label", "sex", "age", "life_expectancy", "expectancy_low", "expectancy_high"])
