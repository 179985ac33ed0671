"""The random runs of people in words and tables: medians, intervals and probabilities, and what they leave out.

The summary of all runs and the wording of a probability are here too, and `risk.py` uses them for wildlife.
"""

import math
from collections.abc import Iterator

import polars as pl

from stablepop.columns import GAP
from stablepop.models.age_values import SEXES
from stablepop.report.case_summary import POPULATION_KEYS
from stablepop.report.data import FeaturedPopulation, ReportData, Row
from stablepop.report.document import Caution, Paragraph, ReportBlock
from stablepop.report.sections.fan_charts import people_fans
from stablepop.report.tabulate import NumberFormat, amount, round_to_digits, small_table, table
from stablepop.report.wording import capital
from stablepop.scenario.model import BASELINE

MEDIAN_AND_DECILES = ["q10", "q50", "q90"]
_MOST_CASES = 4
_FEW_RUNS = 200  # fewer get a caution
_KEYS = ["label", "case"]
_SIZE_COLUMNS = ["label", "case", "last_time", "q50", "q10", "q90"]
_CHANCES_AT_HORIZON = ["horizon", "chance_past_peak", "chance_smaller"]


def _at_last_time(data: ReportData, table_name: str, *filters: pl.Expr) -> pl.DataFrame:
    """Return a table's labelled rows for the listed cases, at each population's last time."""
    rows = data.scan(table_name).filter(data.is_listed, *filters)
    return data.labelled(rows.filter(pl.col("time") == pl.col("time").max().over(POPULATION_KEYS)))


def _summarise_runs(data: ReportData) -> pl.DataFrame:
    intervals = _at_last_time(data, "intervals", pl.col("quantity").is_in(["total", GAP]))
    chances = _at_last_time(data, "chances")
    risks = _at_last_time(data, "risk")
    parts = [
        intervals.filter(quantity="total").select(*_KEYS, "q025", *MEDIAN_AND_DECILES, "q975", last_time="time"),
        intervals.filter(quantity=GAP).select(*_KEYS, pl.col(MEDIAN_AND_DECILES).name.prefix("gap_")),
        chances.filter(outcome="smaller").select(*_KEYS, horizon="time", chance_smaller="probability"),
        chances.filter(outcome="past_peak").select(*_KEYS, chance_past_peak="probability"),
        risks.select(*_KEYS, risk_time="time", chance_under="probability", exact="extinction"),
    ]
    rows = data.summary.select(*_KEYS, "year", "human")
    for part in parts:
        rows = rows.join(part, on=_KEYS, how="left", maintain_order="left")
    return rows.filter(pl.any_horizontal(pl.col("q50", "chance_smaller", "chance_under").is_not_null()))


def all_run_summaries(data: ReportData) -> pl.DataFrame:
    """Return a row for each population and listed case that has random runs. Without runs, there are no columns either.

    - `q025` to `q975`: quantiles of the size at `last_time`.
    - `gap_q10` to `gap_q90`: quantiles of its difference from the reference case in the same run.
    - `chance_smaller`, `chance_past_peak`: of being smaller than at the start, and past the peak, at `horizon`.
    - `chance_under`: of having been under the threshold by `risk_time`.
    - `exact`: the exact probability of extinction by then, where the runs are a branching process.
    """
    if not data.scenario.uncertainty:
        return pl.DataFrame()
    return data.cached("run summaries", lambda: _summarise_runs(data))


def human_run_summaries(data: ReportData) -> pl.DataFrame:
    """Return the rows of `all_run_summaries` that are of people."""
    rows = all_run_summaries(data)
    return rows.filter("human") if len(rows) else rows


def chance(data: ReportData, probability: float) -> str:
    """Write a probability that was estimated from the runs, in per cent. Near 0 or 1 it reads like "under 1%".

    No number of runs shows that something is certain: if none of n runs has an event, its chance may be up to 3 in n.
    """
    assert data.scenario.uncertainty
    words = data.words
    margin = min(math.ceil(300 / data.scenario.uncertainty.runs), 50)  # in per cent
    if 100 * min(probability, 1 - probability) < margin - 1e-9:
        return words("range.under", number=margin) if probability < 0.5 else words("range.over", number=100 - margin)
    return words("percent", number=words.fixed(100 * probability, 0))


def baseline_sentence(data: ReportData, clause: str) -> str:
    """Make a clause into a sentence, which begins "In the baseline," if there are other cases."""
    return data.words("answer.in_baseline", clause=clause) if data.has_other_cases else capital(clause)


def _time_text(data: ReportData, row: Row, column: str) -> str:
    """Write the time in this column as a calendar year, or as a number of years if there is no base year."""
    time = data.words.plain(row[column])
    return data.words("range.years", time=time) if row["year"] is None else time


def _size_quantiles(data: ReportData, row: Row) -> dict[str, str]:
    return {name: amount(data.words, row[name]) for name in MEDIAN_AND_DECILES}


def _chance_clauses(data: ReportData, row: Row) -> Iterator[str]:
    """Yield clauses on the chances of being smaller and past the peak, and of falling under the threshold."""
    assert data.scenario.uncertainty
    words = data.words
    if row["chance_smaller"] is not None:
        yield words(
            "range.chances",
            time=_time_text(data, row, "horizon"),
            start=words("range.at_start") if row["year"] is None else words("range.in_year", year=row["year"]),
            smaller=chance(data, row["chance_smaller"]),
            peak=chance(data, row["chance_past_peak"]),
        )
    threshold = data.scenario.uncertainty.threshold
    if row["chance_under"] is not None and threshold:
        # The user's threshold is never rounded.
        size = amount(words, threshold) if round_to_digits(threshold, 3) == threshold else words.plain(threshold)
        time = _time_text(data, row, "risk_time")
        yield words("range.risk", size=size, time=time, chance=chance(data, row["chance_under"]))


def _case_sentence(data: ReportData, row: Row) -> str:
    """Word a case's median size and 80% interval, and those of its gap from the reference case."""
    assert data.scenario.uncertainty
    words = data.words
    sizes = words("range.case", case=data.case_name(row["case"]), **_size_quantiles(data, row))
    if row["gap_q50"] is None:
        return sizes + "."
    reference = data.scenario.uncertainty.against
    against = words("range.the_baseline") if reference == BASELINE else words("quoted", text=data.case_name(reference))
    gaps = {name: amount(words, row[f"gap_{name}"], signed=True) for name in MEDIAN_AND_DECILES}
    return sizes + words("range.gap", against=against, **gaps)


def _sampling_sentences(data: ReportData, population: FeaturedPopulation) -> Iterator[str]:
    """Yield a sentence on the 95% interval that sampling error gives life expectancy, at the table's first age."""
    words = data.words
    rows = population.rows_in(data.featured_rows("sampling"))
    if rows.is_empty():
        return
    first_age = rows["age"].to_numpy().min()
    items = []
    for row in rows.filter(age=first_age).to_dicts():
        expectancy = words(f"answer.expectancy_{row['sex']}", value=words.fixed(row["life_expectancy"], 1))
        interval = {name: words.fixed(row[name], 1) for name in ("q025", "q975")}
        items.append(words("range.expectancy", expectancy=expectancy, **interval))
    key = "range.sampling" if first_age else "range.sampling_at_birth"
    yield words(key, age=words.plain(first_age), values=words.joined(items))


def range_sentences(data: ReportData, population: FeaturedPopulation) -> Iterator[str]:
    """Yield the baseline's median and interval, each case's with its gap, the chances, and sampling error."""
    rows = population.rows_in(human_run_summaries(data)).to_dicts()
    baseline = next((row for row in rows if row["case"] == BASELINE), None)
    if baseline and baseline["q50"] is not None:
        key = "range.in_baseline" if data.has_other_cases else "range.alone"
        yield data.words(key, time=_time_text(data, baseline, "last_time"), **_size_quantiles(data, baseline))
    cases = [row for row in rows if row["case"] != BASELINE and row["q50"] is not None]
    for row in cases[:_MOST_CASES]:
        yield _case_sentence(data, row)
    if baseline:
        for clause in _chance_clauses(data, baseline):
            yield baseline_sentence(data, clause)
    yield from _sampling_sentences(data, population)


def horizon_name(data: ReportData, times: pl.Series) -> str:
    """Write the last time that populations share, or a general word for it if these times differ."""
    times = times.drop_nulls().unique()
    return data.words.plain(times[0]) if len(times) == 1 else data.words("range.the_horizon")


def sentences_on_all(data: ReportData) -> Iterator[str]:
    """Yield how many human populations are more likely than not to be past their peak, and to be smaller."""
    rows = human_run_summaries(data)
    if rows.is_empty():
        return
    rows = rows.filter(case=BASELINE).join(data.present_baselines, on="label", how="semi").drop_nulls("chance_smaller")
    if len(rows) > 1:
        yield data.words(
            "range.many",
            count=data.words.fixed(len(rows), 0),
            time=horizon_name(data, rows["horizon"]),
            past_peak=(rows["chance_past_peak"] > 0.5).sum(),
            smaller=(rows["chance_smaller"] > 0.5).sum(),
        )


def _with_table_times(rows: pl.DataFrame) -> pl.DataFrame:
    """Give every run summary a `last_time`, and blank its `horizon` where that is the same."""
    time = pl.coalesce("last_time", "risk_time", "horizon")
    return rows.with_columns(last_time=time, horizon=pl.when(pl.col("horizon") != time).then("horizon"))


def _chance_formats(data: ReportData) -> dict[str, NumberFormat]:
    return dict.fromkeys(("chance_past_peak", "chance_smaller", "chance_under"), lambda _, value: chance(data, value))


def small_run_table(data: ReportData, rows: pl.DataFrame) -> Iterator[ReportBlock]:
    """Yield a table for the opening, of some rows of `human_run_summaries`. Chances stand in if there are no sizes."""
    columns = [*_SIZE_COLUMNS, "gap_q50", "chance_under"]
    if not rows["q50"].count():
        columns += _CHANCES_AT_HORIZON
    yield from small_table(data, _with_table_times(rows), columns, "q50", _chance_formats(data))


def forecast_caution(data: ReportData, has_wildlife_runs: bool) -> Caution:
    """Return the caution under a report's key figure: what people's runs leave out, or that it is no forecast."""
    words = data.words
    settings = data.scenario.uncertainty
    if not settings:
        return Caution(words("not_a_forecast"))
    if human_run_summaries(data).is_empty():
        sentences = [words("not_a_forecast")]
        expects_runs = data.metadata.has_table("intervals") and data.has_people
        if expects_runs and not has_wildlife_runs and data.featured_rows("sampling").is_empty():
            sentences.append(words("range.none"))
        return Caution(" ".join(sentences))
    sentences = [words(f"range.preset_{settings.preset}", runs=words.fixed(settings.runs, 0))]
    unvaried = [name for name in ("fertility", "mortality", "migration") if name not in data.scenario.random_components]
    if unvaried:
        sentences.append(words("range.fixed", names=words.joined([words(f"key.{name}") for name in unvaried])))
    if settings.runs < _FEW_RUNS:
        sentences.append(words("range.few_runs"))
    sentences.append(words("range.leave_out"))
    return Caution(" ".join(sentences))


def ranges(data: ReportData) -> Iterator[ReportBlock]:
    """Yield the section on people's runs: fan charts, a table of every population, and one of sampling error."""
    if not data.scenario.uncertainty:
        return
    yield from people_fans(data)
    if len(rows := human_run_summaries(data)):
        yield Paragraph(data.words("text.ranges"))
        columns = [
            *_SIZE_COLUMNS,
            "q025",
            "q975",
            "gap_q50",
            "gap_q10",
            "gap_q90",
            "chance_under",
            *_CHANCES_AT_HORIZON,
        ]
        yield from table(data, _with_table_times(rows), columns, _chance_formats(data))
    at_first_age = data.scan("sampling").filter(pl.col("age") == pl.col("age").min().over(POPULATION_KEYS))
    if len(rows := data.labelled(at_first_age)):
        yield Paragraph(data.words("text.sampling"))
        sex_names = {sex: data.words(f"key.{sex}") for sex in SEXES}
        rows = rows.with_columns(pl.col("sex").replace(sex_names), expectancy_low="q025", expectancy_high="q975")
        yield from table(data, rows, ["label", "sex", "age", "life_expectancy", "expectancy_low", "expectancy_high"])
