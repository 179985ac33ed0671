"""The numbers behind the part of report.html in which a reader picks a population, a case and a year."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from stablepop.report.canvas import COLOURS
from stablepop.report.data import POPULATION_KEYS, Data
from stablepop.report.document import Caution, Chooser, ReportBlock
from stablepop.report.sections.pyramid import age_names
from stablepop.report.tooltips import rounded

_MOST_SIZES, _MOST_COUNTS, _MOST_POPULATIONS = 100_000, 350_000, 1000  # which keep the page to a few MB
_TEXTS = ("population", "case", "size", "pyramid", "outline", "no_pyramid", "female", "male", "both", "median_age")


def _candidates(data: Data) -> pl.DataFrame:
    """The featured first, then the largest."""
    rows = (data.present_baselines if data.has_many_populations else data.baselines).drop_nulls("last_time")
    featured = [who.label for who in data.featured]
    first = pl.col("label").replace_strict(featured, range(len(featured)), default=len(featured))
    return rows.sort(first, -pl.col("start"), nulls_last=True, maintain_order=True)


def _rows(data: Data, table: str, who: pl.DataFrame, *columns: str) -> pl.DataFrame:
    keys = who.lazy().select(*POPULATION_KEYS, "label")
    rows = data.scan(table).filter(data.is_drawn, pl.col("population").is_in(who["population"].implode()))
    rows = rows.join(keys, on=POPULATION_KEYS, nulls_equal=True, maintain_order="left")
    return rows.select("label", "case", "time", *columns).collect()


def _short(column: str, digits: int) -> pl.Expr:
    """Rounding fails near the ends of what a float can hold, and JSON has no infinity."""
    size = pl.col(column).abs()
    return pl.when(size < 1e-100).then(0.0).when(size < 1e100).then(pl.col(column).round_sig_figs(digits)).alias(column)


def _within(rows: pl.DataFrame, each: int, most: int, least: int) -> pl.DataFrame:
    return rows.head(max(most // max(each, 1), least))


def _pyramids(data: Data, people: pl.DataFrame) -> Iterator[tuple[str, dict[str, Any]]]:
    """For as many as there is room for. Where the featured alone have too many times, only some are kept."""
    each = len(_rows(data, "projection", people.head(1)))
    people = _within(people, each, _MOST_COUNTS, len(data.featured))
    rows = _rows(data, "projection", people, "sex", "age", "count") if each else pl.DataFrame()
    every = math.ceil(len(rows) / _MOST_COUNTS)
    for (label,), own in rows.group_by("label", maintain_order=True) if each else ():
        ages, times = (own[name].unique().sort().to_numpy() for name in ("age", "time"))
        times = np.union1d(times[::every], times[-1])
        own = own.filter(pl.col("time").is_in(times)).sort("time", "sex", "age", maintain_order=True)
        counts = own.group_by("case").agg(_short("count", 3))
        sexes = own["sex"].unique().sort().to_list()
        whole = {
            case: values for case, values in counts.iter_rows() if len(values) == len(times) * len(sexes) * len(ages)
        }
        cases = [whole.get(case) for case in data.drawn_cases]
        yield label, {"times": rounded(times, 9), "sexes": sexes, "ages": age_names(data.words, ages), "counts": cases}


def chooser(data: Data) -> Iterator[ReportBlock]:
    words, candidates, totals = data.words, _candidates(data), data.featured_rows("totals")
    if not data.is_projected or totals["time"].n_unique() < 2:
        return
    offered = candidates.head(_MOST_POPULATIONS)
    offered = _within(offered, len(totals) // len(data.featured), _MOST_SIZES, len(data.featured))
    pyramids = dict(_pyramids(data, offered.filter("human")))
    if len(offered) <= len(data.featured) and not pyramids:
        return
    rows = _rows(data, "totals", offered, "total", "median_age")
    lines = rows.group_by("label", "case").agg("time", _short("total", 4), pl.col("median_age").round(1))
    found = {
        (label, case): dict(zip(("times", "sizes", "medians"), rest, strict=True))
        for label, case, *rest in lines.iter_rows()
    }
    populations = [
        {
            "label": row["label"],
            "name": row["name"],
            "human": row["human"],
            "time": words("column.year") if row["year"] is not None else words("axis.time", unit=row["units"]),
            "lines": [found.get((row["label"], case)) for case in data.drawn_cases],
            "pyramid": pyramids.get(row["label"]),
        }
        for row in offered.select("label", "name", "human", "year", "units").to_dicts()
    ]
    cases = [
        {"name": data.case_name(case), "colour": colour}
        for case, colour in zip(data.drawn_cases, COLOURS, strict=False)
    ]
    texts = {key: words(f"chooser.{key}") for key in _TEXTS}
    yield Chooser({"populations": populations, "cases": cases, "texts": texts, "joined": data.keeps_all_times})
    if left_out := len(candidates) - len(offered):
        yield Caution(words("chooser.left_out", count=words.fixed(left_out, 0)))
    yield from [Caution(words("caveat.mean_step"))] * offered["random"].any()
    yield from [Caution(words("caveat.no_noise"))] * bool(data.scenario.uncertainty and offered["human"].any())
