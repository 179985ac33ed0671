"""The measures that a scenario defines, such as pupils or pensioners per worker: sentences, figures and tables.

The sentences on births and deaths by age are here too, since they stand in where a scenario defines no measure.
"""

from collections.abc import Iterator
from typing import Literal

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from stablepop.demography.arrays import Array
from stablepop.language import Words
from stablepop.report.axes import UNSCALED, display_scale, line_or_points, time_axis
from stablepop.report.canvas import Canvas
from stablepop.report.case_summary import POPULATION_KEYS
from stablepop.report.data import FeaturedPopulation, ReportData, by_case, having_rows, is_point_of, target_time
from stablepop.report.document import Figure, ReportBlock, ReportCell, Table
from stablepop.report.sections.projection_sentences import assumption_caution
from stablepop.report.tabulate import MOST_ROWS, SMALL_TABLE_ROWS, amount, truncation_notice, without_constant_columns
from stablepop.report.wording import isolated
from stablepop.scenario.measures import Measure
from stablepop.scenario.model import BASELINE

_MOST_MAIN_MEASURES = 6
_MOST_MEASURES_WITH_PARTS = 4  # with more measures than this, the parts of ratios get no sentence
_MOST_CASES = 4
_MOST_KEY_TIMES = 4
_MOST_ROUND_TIMES = 5
_MOST_FIGURES = 3
_OLD_AGE = 80  # deaths are counted from this age
_YOUNG_MOTHERS_AGE = 20  # births are counted under this age


def _value_kind(measure: Measure) -> Literal["count", "flow", "ratio", "age"]:
    """Return what sort of value a measure has, which decides how it is worded. A flow is a number per year."""
    if measure.kind == "count":
        return "count" if measure.counts_people else "flow"
    return "ratio" if measure.ratio else "age"


def _measure_number(words: Words, measure: Measure, value: float) -> str:
    """Write a measure's value without a unit."""
    if _value_kind(measure) == "age":
        return words.fixed(value, 1)
    if 0.9995e12 <= abs(value) < 1e18:
        return words("amount.trillion", number=words.significant(value / 1e12, 3))
    if abs(value) >= 1000:
        return amount(words, value)
    return words.significant(value if abs(value) > 1e-9 else 0, 3)


def measure_with_unit(words: Words, measure: Measure, value: float | None) -> str:
    """Write a measure's value with any unit that it has, such as "a year". None is worded as undefined."""
    if value is None:
        return words("measure.undefined")
    return words(f"measure.value_{_value_kind(measure)}", value=_measure_number(words, measure, value))


def main_measures(data: ReportData) -> list[str]:
    """Return the names of the measures that get sentences and figures. The parts of ratios come last, if at all."""
    all_measures = data.scenario.measures
    ratio_parts = {part for measure in all_measures.values() for part in measure.ratio or ()}
    names = [name for name in all_measures if name not in ratio_parts]
    if len(all_measures) <= _MOST_MEASURES_WITH_PARTS:
        names += [name for name in all_measures if name in ratio_parts]
    return names[:_MOST_MAIN_MEASURES]


def _key_times(data: ReportData, rows: pl.DataFrame) -> list[float]:
    """Return the first and the last time of these rows, and between them a few that the scenario names."""
    times = rows["time"].unique().sort().to_list()
    target_times = {target_time(template) for template in data.metadata.cases if template.unknowns}
    named_times = [time for time in times[1:-1] if time in target_times or not data.keeps_all_times]
    return list(dict.fromkeys([times[0], *named_times[: _MOST_KEY_TIMES - 2], times[-1]]))


def _value_sentences(data: ReportData, name: str, rows: pl.DataFrame) -> Iterator[str]:
    """Yield a sentence on a measure's baseline at the key times, and one on the other cases at the last time."""
    words = data.words
    measure = data.scenario.measures[name]
    times = _key_times(data, rows)
    last_time = times[-1]
    values = {(case, time): value for case, time, value in rows.select("case", "time", "value").iter_rows()}
    items = []
    for time in times:
        value = measure_with_unit(words, measure, values.get((BASELINE, time)))
        items.append(words("measure.in_year", value=value, time=words.plain(time)))
    first = values.get((BASELINE, times[0]))
    last = values.get((BASELINE, last_time))
    change = ""
    if len(times) > 1 and _value_kind(measure) != "age" and first and last is not None and last / first > 0:
        per_cent = 100 * (round(last / first, 9) - 1)
        change = words("measure.change", number=words.significant(per_cent, 2, signed=True))
    key = "measure.in_baseline" if data.has_other_cases else "measure.alone"
    yield words(key, name=name, values=words.joined(items), change=change)

    cases = [case for case in data.listed_cases[1:] if (case, last_time) in values]
    items = []
    for case in cases[:_MOST_CASES]:
        value = measure_with_unit(words, measure, values[case, last_time])
        items.append(words("measure.under", value=value, case=data.case_name(case)))
    if items:
        listing = words.first_few(items, _MOST_CASES, count=len(cases))
        yield words("measure.in_cases", name=name, time=words.plain(last_time), values=listing)


def _sweep_sentences(data: ReportData, population: FeaturedPopulation, name: str, time: float) -> Iterator[str]:
    """Yield the lowest and highest value that a measure has at this time, over each of the first two large sweeps."""
    words = data.words
    measure = data.scenario.measures[name]
    for sweep in data.large_sweeps[:2]:
        if sweep.unknowns:
            continue
        rows = data.labelled(data.scan_featured("measures").filter(is_point_of(sweep), measure=name, time=time))
        if len(values := population.rows_in(rows)["value"].drop_nulls().sort()):
            low = measure_with_unit(words, measure, values[0])
            high = measure_with_unit(words, measure, values[-1])
            yield words("measure.over_sweep", name=name, case=sweep.name, time=words.plain(time), low=low, high=high)


def _run_sentences(data: ReportData, population: FeaturedPopulation, name: str) -> Iterator[str]:
    """Yield the baseline's median and 80% interval of a measure over the random runs, at the last time."""
    measure = data.scenario.measures[name]
    rows = population.rows_in(data.featured_rows("intervals"), BASELINE).filter(quantity=name)
    for row in rows.tail(1).drop_nulls("q50").to_dicts():
        quantiles = {column: measure_with_unit(data.words, measure, row[column]) for column in ("q10", "q50", "q90")}
        key = "range.measure_in_baseline" if data.has_other_cases else "range.measure"
        yield data.words(key, name=name, time=data.words.plain(row["time"]), **quantiles)


def measure_sentences(data: ReportData, population: FeaturedPopulation) -> Iterator[str]:
    """Yield for each main measure its values in the listed cases, over the random runs and over large sweeps."""
    rows = population.rows_in(data.featured_rows("measures"))
    for name in main_measures(data):
        if len(rows):
            yield from _value_sentences(data, name, rows.filter(measure=name))
        yield from _run_sentences(data, population, name)
        if len(rows):
            yield from _sweep_sentences(data, population, name, _key_times(data, rows)[-1])


def last_baseline_values(data: ReportData, name: str) -> pl.DataFrame:
    """Return a measure's baseline at the last time, for one base year of each population, with the lowest first."""
    time = pl.col("time")
    values = data.scan("measures").filter(case=BASELINE, measure=name)
    rows = data.labelled(values.filter(time == time.max().over(POPULATION_KEYS)))
    rows = rows.join(data.present_baselines, on="label", how="semi", maintain_order="left")
    return rows.filter(time == time.max()).drop_nulls("value").sort("value", maintain_order=True)


def sentences_on_all(data: ReportData) -> Iterator[str]:
    """Yield for each main measure its median over all populations, and its lowest and highest values."""
    words = data.words
    for name in main_measures(data):
        rows = last_baseline_values(data, name)
        if len(rows) > 1:
            measure = data.scenario.measures[name]
            values = rows["value"].to_numpy()
            statistics = {"low": values[0], "high": values[-1], "median": np.median(values)}
            yield words(
                "measure.over_all",
                count=words.fixed(len(rows), 0),
                time=words.plain(rows["time"][0]),
                name=name,
                lowest=rows["name"][0],
                highest=rows["name"][-1],
                **{blank: measure_with_unit(words, measure, float(value)) for blank, value in statistics.items()},
            )


def event_sentences(data: ReportData, population: FeaturedPopulation) -> Iterator[str]:
    """Yield the yearly deaths of the old and births to young mothers, if the scenario has events but no measure.

    These are the two groups that planners most often ask about.
    """
    if data.scenario.measures:
        return
    words = data.words
    rows = population.rows_in(data.featured_rows("events"), BASELINE)
    step = population.baseline["step"]
    key = "measure.in_year" if step == 1 else "measure.in_step"
    groups = (
        ("deaths", _OLD_AGE, pl.col("age") >= _OLD_AGE),
        ("births", _YOUNG_MOTHERS_AGE, pl.col("age") < _YOUNG_MOTHERS_AGE),
    )
    for event, boundary_age, is_in_group in groups:
        if not (rows["age"] == boundary_age).any():
            continue
        items = []
        for time in _key_times(data, rows):
            per_year = rows.filter(is_in_group, time=time)[event].sum() / step
            value = words("measure.value_flow", value=amount(words, per_year))
            items.append(words(key, value=value, time=words.plain(time), end=words.plain(time + step)))
        yield words(f"measure.{event}_by_age", age=boundary_age, values=words.joined(items))


def label_measure_panel(canvas: Canvas, panel: Axes, population: FeaturedPopulation, name: str, values: Array) -> None:
    """Set the limits and labels of a panel on which these unscaled `values` of a measure are drawn."""
    scale = display_scale(values)
    kind = _value_kind(canvas.data.scenario.measures[name])
    if kind != "age" and values.any():
        panel.set_ylim(1.06 * values.min(initial=0) / scale.divisor, 1.06 * values.max(initial=0) / scale.divisor)
    axis_key = f"measure_{kind}" if scale == UNSCALED or kind == "flow" else "measure_scaled"
    scale_name = canvas.words(f"scale.{scale.key}")
    canvas.label_axes(panel, time_axis(population), axis_key, unit=population.units, scale=scale_name)


def measures_canvas(data: ReportData, population: FeaturedPopulation, names: list[str]) -> Canvas:
    """Return a canvas for one population, with a panel for each of these measures."""
    return Canvas(data, [f"{population.label}: {isolated(name)}" for name in names], height=2.6)


def _measures_figure(data: ReportData, population: FeaturedPopulation, number: int) -> Figure:
    """Draw one population's main measures over time, with a line for each case."""
    names = main_measures(data)
    canvas = measures_canvas(data, population, names)
    all_rows = population.rows_in(data.featured_rows("measures")).filter(data.is_drawn)
    for panel, name in zip(canvas.panels, names, strict=True):
        rows = all_rows.filter(measure=name)
        values = rows["value"].drop_nulls().to_numpy()
        divisor = display_scale(values).divisor
        for case, line in by_case(rows):
            canvas.case_line(panel, line["time"], line["value"] / divisor, case, **line_or_points(data))
        label_measure_panel(canvas, panel, population, name, values)
    cautions = [assumption_caution(data, [population.baseline])]
    return canvas.finish("measures", number, cautions, population=population.label)


def _measures_table(
    data: ReportData, rows: pl.DataFrame, times: list[float], most_rows: int = MOST_ROWS
) -> Iterator[ReportBlock]:
    """Yield a table with a row for each population, measure and case, and a column for each of these times."""
    words = data.words
    measure_order = {name: position for position, name in enumerate(data.scenario.measures)}
    rows = rows.sort("order", pl.col("measure").replace_strict(measure_order), maintain_order=True)
    series = rows.group_by("label", "measure", "case", maintain_order=True).agg("time", "value")
    shows_cases = len(data.listed_cases) > 1
    table_rows = []
    for label, name, case, series_times, series_values in series.head(most_rows).iter_rows():
        measure = data.scenario.measures[name]
        value_by_time = dict(zip(series_times, series_values, strict=True))
        cells = [ReportCell(label), ReportCell(name)]
        if shows_cases:
            cells.append(ReportCell(data.case_name(case)))
        for time in times:
            value = value_by_time.get(time)
            cells.append(
                ReportCell("–") if value is None else ReportCell(_measure_number(words, measure, value), value)
            )
        table_rows.append(cells)
    key_columns = ["label", "measure", "case"] if shows_cases else ["label", "measure"]
    time_headers = [words.plain(time) for time in times]
    headers = [words(f"column.{name}") for name in key_columns] + time_headers
    numeric = [False] * len(key_columns) + [True] * len(times)
    yield without_constant_columns(words, key_columns + time_headers, Table(headers, table_rows, numeric))
    yield from truncation_notice(words, len(series), most_rows)


def small_measures_table(data: ReportData) -> Iterator[ReportBlock]:
    """Yield a table for the opening: as many main measures as leave it small, at the times that the sentences name."""
    rows = data.featured_rows("measures")
    if rows.is_empty():
        return
    measure_count = max(SMALL_TABLE_ROWS // rows.select("label", "case").n_unique(), 1)
    names = main_measures(data)[:measure_count]
    times: set[float] = set()
    for population in having_rows(data.featured, rows):
        times.update(_key_times(data, population.rows_in(rows)))
    yield from _measures_table(data, rows.filter(pl.col("measure").is_in(names)), sorted(times), 2 * SMALL_TABLE_ROWS)


def _round_times(rows: pl.DataFrame) -> list[float]:
    """Return the times of these rows that are multiples of 5, or of the first larger round number that leaves few."""
    times = rows["time"].unique().to_list()
    for spacing in (5, 10, 25, 50, 100):
        multiples = [time for time in times if time % spacing == 0]
        if len(multiples) <= _MOST_ROUND_TIMES:
            return multiples
    return []


def measures(data: ReportData) -> Iterator[ReportBlock]:
    """Yield figures of the first featured populations' measures, and a table of every population's at a few times."""
    featured_rows = data.featured_rows("measures")
    shown = having_rows(data.featured, featured_rows)
    if not shown:
        return
    over_time = [population for population in shown if population.rows_in(featured_rows)["time"].n_unique() > 1]
    for number, population in enumerate(over_time[:_MOST_FIGURES], 1):
        yield _measures_figure(data, population, number)
    distinct_times: set[float] = set()
    for population in shown:
        rows = population.rows_in(featured_rows)
        distinct_times.update(_key_times(data, rows), _round_times(rows))
    times = sorted(distinct_times)
    all_rows = data.labelled(data.scan("measures").filter(data.is_listed, pl.col("time").is_in(times)))
    yield from _measures_table(data, all_rows, times)
