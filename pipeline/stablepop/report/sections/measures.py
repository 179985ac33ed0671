"""The scenario's own measures, and its events by age: sentences for the opening, a figure and a table."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from stablepop.demography.arrays import Array
from stablepop.language import Words
from stablepop.report.canvas import Canvas
from stablepop.report.data import FEW, POPULATION_KEYS, Data, FeaturedPopulation
from stablepop.report.document import Cell, Figure, ReportBlock, Table
from stablepop.report.sections.projection import line_or_points, time_axis
from stablepop.report.sections.projection_sentences import assumption_caution
from stablepop.report.tabulate import MOST_ROWS, SMALL, amount, truncation_notice, without_constant_columns
from stablepop.report.wording import isolated
from stablepop.scenario.measures import Measure
from stablepop.scenario.model import BASELINE

_MOST_TOLD, _MOST_CASES, _MOST_TIMES, _MOST_FIGURES = 4, 4, 4, 3
_OLD, _YOUNG_MOTHERS = 80, 20
_SCALES = ((2e12, 1e12, "trillions"), (2e9, 1e9, "billions"), (2e6, 1e6, "millions"), (2e4, 1e3, "thousands"))


def _kind(measure: Measure) -> str:
    """Which says how its values are worded."""
    if measure.kind == "count":
        return "count" if measure.counts_people else "flow"
    return "ratio" if measure.ratio else "age"


def measure_number(words: Words, measure: Measure, value: float) -> str:
    if _kind(measure) == "age":
        return words.fixed(value, 1)
    if 0.9995e12 <= abs(value) < 1e18:
        return words("amount.trillion", number=words.significant(value / 1e12, 3))
    return amount(words, value) if abs(value) >= 1000 else words.significant(value if abs(value) > 1e-9 else 0, 3)


def measure_with_unit(words: Words, measure: Measure, value: float | None) -> str:
    if value is None:
        return words("measure.undefined")
    return words(f"measure.value_{_kind(measure)}", value=measure_number(words, measure, value))


def main_measures(data: Data) -> list[str]:
    """The parts of ratios come last, and give way altogether where there are too many to tell."""
    measures = data.scenario.measures
    parts = {name for each in measures.values() for name in each.ratio or ()}
    last = [name for name in measures if name in parts] if len(measures) <= _MOST_TOLD else []
    return [*(name for name in measures if name not in parts), *last][:FEW]


def _times(data: Data, rows: pl.DataFrame) -> list[float]:
    """The first and the last; between them, those that the scenario names."""
    times = rows["time"].unique().sort().to_list()
    aimed_at = {written.goal[2] for written in data.metadata.cases if written.unknowns}
    between = [time for time in times[1:-1] if time in aimed_at or not data.keeps_all_times]
    return list(dict.fromkeys([times[0], *between[: _MOST_TIMES - 2], times[-1]]))


def _sentences(data: Data, name: str, rows: pl.DataFrame) -> Iterator[str]:
    words, measure, times = data.words, data.scenario.measures[name], _times(data, rows)
    values = {(case, time): value for case, time, value in rows.select("case", "time", "value").iter_rows()}
    base = [values.get((BASELINE, time)) for time in times]
    items = [
        words("measure.in_year", value=measure_with_unit(words, measure, value), time=words.plain(time))
        for time, value in zip(times, base, strict=True)
    ]
    change = ""
    if len(times) > 1 and _kind(measure) != "age" and base[0] and base[-1] is not None and base[-1] / base[0] > 0:
        change = words("measure.change", number=words.significant(100 * (round(base[-1] / base[0], 9) - 1), 2, True))
    key = "measure.in_baseline" if data.has_other_cases else "measure.alone"
    yield words(key, name=name, values=words.joined(items), change=change)
    cases = [case for case in data.listed_cases[1:] if (case, times[-1]) in values]
    items = [
        words(
            "measure.under", value=measure_with_unit(words, measure, values[case, times[-1]]), case=data.case_name(case)
        )
        for case in cases[:_MOST_CASES]
    ]
    if items:
        told = words.first_few(items, _MOST_CASES, len(cases))
        yield words("measure.in_cases", name=name, time=words.plain(times[-1]), values=told)


def _over_sweeps(data: Data, who: FeaturedPopulation, name: str, time: float) -> Iterator[str]:
    words, measure = data.words, data.scenario.measures[name]
    for written in (each for each in data.large_sweeps[:2] if not each.unknowns):
        own = pl.col("case").str.starts_with(f"{written.name}[")
        rows = data.labelled(data.scan_featured("measures").filter(own, measure=name, time=time))
        if len(values := who.of(rows)["value"].drop_nulls().sort()):
            low, high = (measure_with_unit(words, measure, values[end]) for end in (0, -1))
            yield words("measure.over_sweep", name=name, case=written.name, time=words.plain(time), low=low, high=high)


def _over_runs(data: Data, who: FeaturedPopulation, name: str) -> Iterator[str]:
    rows = who.of(data.featured_rows("intervals"), BASELINE).filter(quantity=name).tail(1).drop_nulls("q50")
    for row in rows.to_dicts():
        ends = {
            key: measure_with_unit(data.words, data.scenario.measures[name], row[key]) for key in ("q10", "q50", "q90")
        }
        key = "range.measure_in_baseline" if data.has_other_cases else "range.measure"
        yield data.words(key, name=name, time=data.words.plain(row["time"]), **ends)


def measure_sentences(data: Data, who: FeaturedPopulation) -> Iterator[str]:
    rows = who.of(data.featured_rows("measures"))
    for name in main_measures(data):
        yield from _sentences(data, name, rows.filter(measure=name)) if len(rows) else ()
        yield from _over_runs(data, who, name)
        yield from _over_sweeps(data, who, name, _times(data, rows)[-1]) if len(rows) else ()


def at_the_last_time(data: Data, name: str) -> pl.DataFrame:
    """The baseline's measure, for one base year of each population, in rising order."""
    own = data.scan("measures").filter(case=BASELINE, measure=name)
    rows = data.labelled(own.filter(pl.col("time") == pl.col("time").max().over(POPULATION_KEYS)))
    rows = rows.join(data.present_baselines, on="label", how="semi", maintain_order="left")
    return rows.filter(pl.col("time") == pl.col("time").max()).drop_nulls("value").sort("value", maintain_order=True)


def across_populations(data: Data) -> Iterator[str]:
    words = data.words
    for name in main_measures(data):
        if len(rows := at_the_last_time(data, name)) > 1:
            values, measure = rows["value"].to_numpy(), data.scenario.measures[name]
            ends = {"low": values[0], "high": values[-1], "median": np.median(values)}
            yield words(
                "measure.over_all",
                count=words.fixed(len(rows), 0),
                time=words.plain(rows["time"][0]),
                name=name,
                lowest=rows["name"][0],
                highest=rows["name"][-1],
                **{key: measure_with_unit(words, measure, float(value)) for key, value in ends.items()},
            )


def event_sentences(data: Data, who: FeaturedPopulation) -> Iterator[str]:
    """The two groups that planners most often ask about, where the scenario has no measure to say which."""
    if data.scenario.measures or not len(rows := who.of(data.featured_rows("events"), BASELINE)):
        return
    words, step, age = data.words, who.baseline["step"], pl.col("age")
    key = "measure.in_year" if step == 1 else "measure.in_step"
    for flow, chosen, edge in (("deaths", age >= _OLD, _OLD), ("births", age < _YOUNG_MOTHERS, _YOUNG_MOTHERS)):
        if (rows["age"] == edge).any():
            items = []
            for time in _times(data, rows):
                yearly = rows.filter(chosen, time=time)[flow].sum() / step
                value = words("measure.value_flow", value=amount(words, yearly))
                items.append(words(key, value=value, time=words.plain(time), end=words.plain(time + step)))
            yield words(f"measure.{flow}_by_age", age=edge, values=words.joined(items))


def display_scale(values: Array) -> tuple[float, str]:
    """What to divide them by, and its key under [scale]."""
    return next(((by, key) for least, by, key in _SCALES if abs(values).max(initial=0) >= least), (1, "ones"))


def label_measure(canvas: Canvas, panel: Axes, who: FeaturedPopulation, name: str, values: Array) -> None:
    """For a panel that shows these `values`."""
    divisor, scale = display_scale(values)
    kind = _kind(canvas.data.scenario.measures[name])
    if kind != "age" and values.any():
        panel.set_ylim(1.06 * values.min(initial=0) / divisor, 1.06 * values.max(initial=0) / divisor)
    axis = f"measure_{kind}" if scale == "ones" or kind == "flow" else "measure_scaled"
    canvas.label(panel, time_axis(who), axis, unit=who.units, scale=canvas.words(f"scale.{scale}"))


def measures_canvas(data: Data, who: FeaturedPopulation, names: list[str]) -> Canvas:
    return Canvas(data, [f"{who.label}: {isolated(name)}" for name in names], 2.6)


def _figure(data: Data, who: FeaturedPopulation, number: int) -> Figure:
    names = main_measures(data)
    canvas = measures_canvas(data, who, names)
    rows = who.of(data.featured_rows("measures")).filter(data.is_drawn)
    for panel, name in zip(canvas.panels, names, strict=True):
        own = rows.filter(measure=name)
        values = own["value"].drop_nulls().to_numpy()
        for (case,), line in own.group_by("case", maintain_order=True):
            canvas.case_line(
                panel, line["time"], line["value"] / display_scale(values)[0], case, **line_or_points(data)
            )
        label_measure(canvas, panel, who, name, values)
    return canvas.finish("measures", number, [assumption_caution(data, [who.baseline])], population=who.label)


def _table(data: Data, rows: pl.DataFrame, times: list[float], most: int = MOST_ROWS) -> Iterator[ReportBlock]:
    words, order = data.words, {name: place for place, name in enumerate(data.scenario.measures)}
    rows = rows.sort("order", pl.col("measure").replace_strict(order), maintain_order=True)
    lines = rows.group_by("label", "measure", "case", maintain_order=True).agg("time", "value")
    texts = ["label", "measure", *(["case"] if len(data.listed_cases) > 1 else [])]
    cells = []
    for label, name, case, own_times, own_values in lines.head(most).iter_rows():
        values, measure = dict(zip(own_times, own_values, strict=True)), data.scenario.measures[name]
        numbers = [values.get(time) for time in times]
        cells.append(
            [Cell(text) for text in (label, name, data.case_name(case))[: len(texts)]]
            + [Cell("–") if each is None else Cell(measure_number(words, measure, each), each) for each in numbers]
        )
    headers = [*(words(f"column.{name}") for name in texts), *map(words.plain, times)]
    full = Table(headers, cells, [False] * len(texts) + [True] * len(times))
    yield without_constant_columns(words, [*texts, *headers[len(texts) :]], full)
    yield from truncation_notice(words, len(lines), most)


def opening_table(data: Data) -> Iterator[ReportBlock]:
    """As many of the measures as leave it small, at the times that the opening names."""
    rows, names = data.featured_rows("measures"), main_measures(data)
    if len(rows):
        room = max(SMALL // rows.select("label", "case").n_unique(), 1)
        times = sorted({time for who in data.featured if len(own := who.of(rows)) for time in _times(data, own)})
        yield from _table(data, rows.filter(pl.col("measure").is_in(names[:room])), times, 2 * SMALL)


def _own_times(data: Data, who: FeaturedPopulation) -> list[float]:
    """Those of the opening, and some round years between them."""
    if not len(rows := who.of(data.featured_rows("measures"))):
        return []
    times = rows["time"].unique().sort().to_list()
    spaced = ([time for time in times if time % every == 0] for every in (5, 10, 25, 50, 100))
    return [*_times(data, rows), *next((some for some in spaced if len(some) <= FEW - 1), [])]


def measures(data: Data) -> Iterator[ReportBlock]:
    rows = data.featured_rows("measures")
    if shown := [who for who in data.featured if len(who.of(rows))]:
        drawn = [who for who in shown if who.of(rows)["time"].n_unique() > 1][:_MOST_FIGURES]
        yield from (_figure(data, who, number) for number, who in enumerate(drawn, 1))
        times = sorted({time for who in data.featured for time in _own_times(data, who)})
        listed = data.scan("measures").filter(pl.col("case").is_in(data.listed_cases), pl.col("time").is_in(times))
        yield from _table(data, data.labelled(listed), times)
