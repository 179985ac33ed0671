"""The numbers behind the part of report.html in which a reader picks a population, a case and a year.

`templates/chooser.js` draws them, so the keys here are that script's.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from stablepop.report.canvas import COLOURS
from stablepop.report.case_summary import POPULATION_KEYS
from stablepop.report.data import ReportData, Row, labels_of
from stablepop.report.document import Caution, Chooser, ReportBlock
from stablepop.report.sections.pyramid import age_names
from stablepop.report.tooltips import POSITION_DIGITS, json_numbers

# These limits keep the page to a few megabytes.
_MOST_POPULATIONS = 1000
_MOST_SIZES = 100_000
_MOST_COUNTS_BY_AGE = 350_000
_TEXT_KEYS = ("population", "case", "size", "pyramid", "outline", "no_pyramid", "female", "male", "both", "median_age")


def _candidates(data: ReportData) -> pl.DataFrame:
    """Return the baselines of the projected populations: the featured first, and then the largest."""
    baselines = data.present_baselines if data.has_many_populations else data.baselines
    featured = labels_of(data.featured)
    featured_rank = pl.col("label").replace_strict(featured, range(len(featured)), default=len(featured))
    return baselines.drop_nulls("last_time").sort(featured_rank, -pl.col("start"), nulls_last=True, maintain_order=True)


def _read_over_time(data: ReportData, table: str, populations: pl.DataFrame, *columns: str) -> pl.DataFrame:
    """Read these columns of a table, after `label`, `case` and `time`, for some populations and the drawn cases."""
    keys = populations.lazy().select(*POPULATION_KEYS, "label")
    rows = data.scan(table).filter(data.is_drawn, pl.col("population").is_in(populations["population"].implode()))
    rows = rows.join(keys, on=POPULATION_KEYS, nulls_equal=True, maintain_order="left")
    return rows.select("label", "case", "time", *columns).collect()


def _rounded_column(column: str, digits: int) -> pl.Expr:
    """Round to so many significant digits. A tiny value becomes 0, and a huge one null.

    Rounding fails near the ends of what a float can hold, and JSON has no infinity.
    """
    size = pl.col(column).abs()
    return pl.when(size < 1e-100).then(0.0).when(size < 1e100).then(pl.col(column).round_sig_figs(digits)).alias(column)


def _as_many_as_fit(data: ReportData, populations: pl.DataFrame, numbers_each: int, most_numbers: int) -> pl.DataFrame:
    """Return the first populations whose numbers fit within a limit, but never fewer than are featured."""
    return populations.head(max(most_numbers // max(numbers_each, 1), len(data.featured)))


def _pyramid_series(data: ReportData, rows: pl.DataFrame, time_stride: int) -> dict[str, Any]:
    """Return one population's counts by case, flattened from (time, sex, age). A case with gaps has none."""
    ages = rows["age"].unique().sort().to_numpy()
    times = rows["time"].unique().sort().to_numpy()
    times = np.union1d(times[::time_stride], times[-1])
    rows = rows.filter(pl.col("time").is_in(times)).sort("time", "sex", "age", maintain_order=True)
    sexes = rows["sex"].unique().sort().to_list()
    full_length = len(times) * len(sexes) * len(ages)
    counts_by_case = rows.group_by("case").agg(_rounded_column("count", 3))
    complete = {case: counts for case, counts in counts_by_case.iter_rows() if len(counts) == full_length}
    return {
        "times": json_numbers(times, POSITION_DIGITS),
        "sexes": sexes,
        "ages": age_names(data.words, ages),
        "counts": [complete.get(case) for case in data.drawn_cases],
    }


def _pyramids(data: ReportData, people: pl.DataFrame) -> dict[str, dict[str, Any]]:
    """Return pyramids by label, for as many people as fit. If the featured alone do not, only some times are kept."""
    counts_each = len(_read_over_time(data, "projection", people.head(1)))
    if not counts_each:
        return {}
    people = _as_many_as_fit(data, people, counts_each, _MOST_COUNTS_BY_AGE)
    counts = _read_over_time(data, "projection", people, "sex", "age", "count")
    time_stride = math.ceil(len(counts) / _MOST_COUNTS_BY_AGE)
    groups = counts.group_by("label", maintain_order=True)
    return {label: _pyramid_series(data, rows, time_stride) for (label,), rows in groups}


def _size_lines(data: ReportData, populations: pl.DataFrame) -> dict[tuple[str, str], Row]:
    """Return the sizes and median ages over time, by label and case."""
    totals = _read_over_time(data, "totals", populations, "total", "median_age")
    lines = totals.group_by("label", "case").agg("time", _rounded_column("total", 4), pl.col("median_age").round(1))
    return {
        (label, case): {"times": times, "sizes": sizes, "medians": median_ages}
        for label, case, times, sizes, median_ages in lines.iter_rows()
    }


def chooser(data: ReportData) -> Iterator[ReportBlock]:
    """Yield the chooser and its cautions, unless it would show no more than the report's figures do."""
    words = data.words
    totals = data.featured_rows("totals")
    if not data.is_projected or totals["time"].n_unique() < 2:
        return
    candidates = _candidates(data)
    sizes_each = len(totals) // len(data.featured)
    offered = _as_many_as_fit(data, candidates.head(_MOST_POPULATIONS), sizes_each, _MOST_SIZES)
    pyramids = _pyramids(data, offered.filter("human"))
    if len(offered) <= len(data.featured) and not pyramids:
        return
    lines = _size_lines(data, offered)
    populations = [
        {
            "label": row["label"],
            "name": row["name"],
            "human": row["human"],
            "time": words("column.year") if row["year"] is not None else words("axis.time", unit=row["units"]),
            "lines": [lines.get((row["label"], case)) for case in data.drawn_cases],
            "pyramid": pyramids.get(row["label"]),
        }
        for row in offered.select("label", "name", "human", "year", "units").to_dicts()
    ]
    cases = [{"name": data.case_name(case), "colour": COLOURS[index]} for index, case in enumerate(data.drawn_cases)]
    texts = {key: words(f"chooser.{key}") for key in _TEXT_KEYS}
    yield Chooser({"populations": populations, "cases": cases, "texts": texts, "joined": data.keeps_all_times})
    if omitted := len(candidates) - len(offered):
        yield Caution(words("chooser.left_out", count=words.fixed(omitted, 0)))
    if offered["random"].any():
        yield Caution(words("caveat.mean_step"))
    if data.scenario.uncertainty and offered["human"].any():
        yield Caution(words("caveat.no_noise"))
