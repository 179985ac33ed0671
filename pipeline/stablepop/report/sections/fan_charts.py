"""Figures of random runs: fan charts of medians and intervals over time, and a pyramid with intervals."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from stablepop.columns import GAP
from stablepop.report.axes import display_scale, line_or_points, size_scale, time_axis
from stablepop.report.canvas import BLUE, COLOURS, INK, PALE, RED, Canvas
from stablepop.report.data import FeaturedPopulation, ReportData, by_case, having_rows, labels_of
from stablepop.report.document import Figure
from stablepop.report.sections.measures import label_measure_panel, main_measures, measures_canvas
from stablepop.report.sections.past import draw_past, past_caution, past_to_draw
from stablepop.report.sections.projection_sentences import assumption_caution
from stablepop.report.sections.pyramid import add_pyramid_tooltips, finish_pyramid, side_sign
from stablepop.scenario.model import BASELINE


class _Band(NamedTuple):
    """An interval that holds so many per cent of the runs, between the quantile columns `lower` and `upper`."""

    per_cent: str
    lower: str
    upper: str
    opacity: float
    legend_opacity: float  # as it looks in a fan, where the inner band lies over the outer


_OUTER_BAND = _Band("95", "q025", "q975", opacity=0.13, legend_opacity=0.13)
_INNER_BAND = _Band("80", "q10", "q90", opacity=0.2, legend_opacity=0.3)
_BOTH_BANDS = (_OUTER_BAND, _INNER_BAND)
_MOST_IN_DETAIL = 3  # the populations that also get figures of their measures and their rates


def _intervals(data: ReportData, population: FeaturedPopulation, quantity: str) -> pl.DataFrame:
    """Return the quantiles of one quantity over time, for the drawn cases."""
    return population.rows_in(data.featured_rows("intervals")).filter(data.is_drawn, quantity=quantity)


def _having_intervals(
    data: ReportData, populations: list[FeaturedPopulation], quantity: str
) -> list[FeaturedPopulation]:
    return [population for population in populations if len(_intervals(data, population, quantity))]


def _add_bands_to_legend(canvas: Canvas) -> None:
    for band in (_INNER_BAND, _OUTER_BAND):
        symbol = Patch(color=INK, alpha=band.legend_opacity, linewidth=0)
        canvas.add_to_legend(canvas.words("key.range", level=band.per_cent), symbol)


def _draw_bands(
    canvas: Canvas,
    panel: Axes,
    rows: pl.DataFrame,
    colour: str,
    divisor: float = 1,
    bands: Sequence[_Band] = _BOTH_BANDS,
) -> None:
    """Shade one case's intervals over time. If only some times were kept, draw a bar at each of them."""
    times = rows["time"].to_numpy()
    for band in bands:
        lower = rows[band.lower].to_numpy() / divisor
        upper = rows[band.upper].to_numpy() / divisor
        name = canvas.words("key.range", level=band.per_cent)
        canvas.tooltips[panel].add_series(name, times, lower, upper, colour=colour)
        if canvas.data.keeps_all_times:
            panel.fill_between(times, lower, upper, color=colour, alpha=band.opacity, linewidth=0)
        else:
            panel.vlines(times, lower, upper, color=colour, alpha=band.opacity, linewidth=10)


def _draw_fan(canvas: Canvas, panel: Axes, rows: pl.DataFrame, divisor: float) -> None:
    """Draw the baseline's bands, and each case's median."""
    data = canvas.data
    _draw_bands(canvas, panel, rows.filter(case=BASELINE), INK, divisor)
    for case, case_rows in by_case(rows):
        name = data.case_name(case) if len(data.drawn_cases) > 1 else canvas.words("key.median")
        style_index = data.drawn_cases.index(case)
        canvas.line(panel, case_rows["time"], case_rows["q50"] / divisor, name, style_index, **line_or_points(data))
    _add_bands_to_legend(canvas)


def _size_figure(data: ReportData, shown: list[FeaturedPopulation], number: int | None = None) -> Figure:
    """Draw the fan of total size, after the source's past, with the threshold of risk if it is within sight."""
    assert data.scenario.uncertainty
    canvas = Canvas(data, labels_of(shown))
    threshold = data.scenario.uncertainty.threshold
    for panel, population in zip(canvas.panels, shown, strict=True):
        rows = _intervals(data, population, "total")
        past = past_to_draw(data, population, "total")
        largest = np.max([1e-9, *rows.filter(case=BASELINE)["q975"], *rows["q50"], *past["value"]])
        scale = size_scale(largest)
        draw_past(canvas, panel, population, past, scale.divisor)
        _draw_fan(canvas, panel, rows, scale.divisor)
        # Where only some classes are counted towards the threshold, it is no level of the total.
        threshold_is_of_total = _intervals(data, population, "counted").is_empty()
        if threshold and threshold_is_of_total and largest / 50 < threshold < largest:
            line = panel.axhline(threshold / scale.divisor, color=INK, linewidth=0.8, linestyle=":")
            canvas.add_to_legend(data.words("key.threshold"), line)
        panel.set_ylim(0, 1.06 * largest / scale.divisor)
        canvas.label_axes(panel, time_axis(population), scale.key, unit=population.units)
    cautions = [assumption_caution(data, [population.baseline for population in shown]), past_caution(data, shown)]
    return canvas.finish("fan" if len(data.drawn_cases) == 1 else "fan_of_cases", number, cautions)


def _gap_figure(data: ReportData, shown: list[FeaturedPopulation]) -> Figure:
    """Draw how far each case's size lies from that of the reference case in the same run."""
    assert data.scenario.uncertainty
    canvas = Canvas(data, labels_of(shown))
    for panel, population in zip(canvas.panels, shown, strict=True):
        rows = _intervals(data, population, GAP)
        scale = size_scale(np.abs(rows.select("q10", "q90").to_numpy()).max())
        panel.axhline(0, color=INK, linewidth=0.6)
        for case, gaps in by_case(rows):
            _draw_bands(canvas, panel, gaps, COLOURS[data.drawn_cases.index(case)], scale.divisor, [_INNER_BAND])
            canvas.case_line(panel, gaps["time"], gaps["q50"] / scale.divisor, case, **line_or_points(data))
        canvas.label_axes(panel, time_axis(population), f"run_gap_{scale.key}", unit=population.units)
    return canvas.finish("fan_gap", against=data.case_name(data.scenario.uncertainty.against))


def _rates_figure(data: ReportData, shown: list[FeaturedPopulation]) -> Figure:
    """Draw the baseline's fan of total fertility above its fans of life expectancy."""
    canvas = Canvas(data, labels_of(shown), height=2.1, panels_per_stack=2)
    for (fertility_panel, mortality_panel), population in zip(canvas.stacks, shown, strict=True):
        fans = (
            (fertility_panel, "tfr", "key.median", INK),
            (mortality_panel, "e0_female", "key.female", RED),
            (mortality_panel, "e0_male", "key.male", BLUE),
        )
        for panel, quantity, name_key, colour in fans:
            rows = _intervals(data, population, quantity).filter(case=BASELINE)
            if len(rows):
                _draw_bands(canvas, panel, rows, colour)
                appearance: dict[str, Any] = {"color": colour, "linestyle": "-"} | line_or_points(data)
                canvas.line(panel, rows["time"], rows["q50"], data.words(name_key), style_index=0, **appearance)
        fertility_panel.set_ylim(bottom=0)
        canvas.label_axes(fertility_panel, time_axis(population), "tfr", unit=population.units)
        canvas.label_axes(mortality_panel, time_axis(population), "e0", unit=population.units)
    _add_bands_to_legend(canvas)
    return canvas.finish("fan_rates")


def _measures_figure(data: ReportData, population: FeaturedPopulation, number: int) -> Figure:
    """Draw one population's fan for each of the scenario's main measures."""
    names = main_measures(data)
    canvas = measures_canvas(data, population, names)
    for panel, name in zip(canvas.panels, names, strict=True):
        rows = _intervals(data, population, name)
        band_edges = rows.filter(case=BASELINE).select("q025", "q975").drop_nulls().to_numpy().ravel()
        drawn_values = np.array([*rows["q50"].drop_nulls(), *band_edges])
        _draw_fan(canvas, panel, rows, display_scale(drawn_values).divisor)
        label_measure_panel(canvas, panel, population, name, drawn_values)
    cautions = [assumption_caution(data, [population.baseline])]
    return canvas.finish("fan_measures", number, cautions, population=population.label)


def _draw_pyramid_bands(canvas: Canvas, panel: Axes, rows: pl.DataFrame) -> None:
    """Draw quantiles by sex and age, in people per year of age. The open group is drawn as wide as the others."""
    ages = rows["age"].unique().sort().to_numpy()
    age_width = ages[1] - ages[0]
    edges = np.append(ages, ages[-1] + age_width)
    scale = display_scale(rows["q975"].to_numpy() / age_width)
    median_name = canvas.words("key.median")
    range_name = canvas.words("key.range", level=_INNER_BAND.per_cent)
    for (sex,), sex_rows in rows.group_by("sex", maintain_order=True):
        scaled = sex_rows.select(pl.col("^q.*$") / (age_width * scale.divisor * side_sign(sex)))
        x = {quantile.name: quantile.to_numpy() for quantile in scaled}
        for band in _BOTH_BANDS:
            shading: dict[str, Any] = {"color": INK, "alpha": band.opacity, "linewidth": 0, "fill": True}
            panel.stairs(x[band.upper], edges, baseline=x[band.lower], orientation="horizontal", **shading)
        (median_line,) = panel.plot(np.repeat(x["q50"], 2), np.repeat(edges, 2)[1:-1], color=INK, linewidth=1.2)
        canvas.add_to_legend(median_name, median_line)
        add_pyramid_tooltips(canvas, panel, median_name, sex, ages, x["q50"], colour=INK)
        add_pyramid_tooltips(canvas, panel, range_name, sex, ages, x["q10"], x["q90"], colour=PALE)
    finish_pyramid(canvas, panel, rows, scale.key)


def _pyramid_figure(data: ReportData, shown: list[FeaturedPopulation]) -> Figure:
    """Draw the baseline's pyramid at the last time, with its intervals."""
    last_rows = []
    titles = []
    for population in shown:
        rows = population.rows_in(data.featured_rows("intervals_age"), BASELINE)
        rows = rows.filter(pl.col("time") == pl.col("time").max())
        last_rows.append(rows)
        titles.append(f"{population.label} ({data.words.plain(rows['time'][0])})")
    canvas = Canvas(data, titles, height=3.2)
    for panel, rows in zip(canvas.panels, last_rows, strict=True):
        _draw_pyramid_bands(canvas, panel, rows)
    _add_bands_to_legend(canvas)
    return canvas.finish("pyramid_bands")


def wildlife_fans(data: ReportData) -> Iterator[Figure]:
    """Yield the fan of size for featured animals and plants. It is numbered if people may have one of that name."""
    if shown := _having_intervals(data, data.featured_wildlife, "total"):
        yield _size_figure(data, shown, number=2 if data.featured_people else None)


def people_fans(data: ReportData) -> Iterator[Figure]:
    """Yield the fans of featured people's measures, size, gaps between cases and rates, and then their pyramids."""
    if shown := _having_intervals(data, data.featured_people, "total"):
        if data.scenario.measures:
            for number, population in enumerate(shown[:_MOST_IN_DETAIL], 1):
                yield _measures_figure(data, population, number)
        yield _size_figure(data, shown)
        if with_gaps := _having_intervals(data, shown, GAP):
            yield _gap_figure(data, with_gaps)
        yield _rates_figure(data, shown[:_MOST_IN_DETAIL])
    if shown := having_rows(data.featured_people, data.featured_rows("intervals_age").filter(case=BASELINE)):
        yield _pyramid_figure(data, shown)
