"""Random runs in figures: fans over time, and a pyramid with bands."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from stablepop.columns import GAP
from stablepop.report.canvas import BLUE, COLOURS, INK, PALE, RED, Canvas
from stablepop.report.data import Data, FeaturedPopulation
from stablepop.report.document import Figure
from stablepop.report.sections.measures import display_scale, label_measure, main_measures, measures_canvas
from stablepop.report.sections.past import draw_past, past_caution, shown_past
from stablepop.report.sections.projection import line_or_points, size_axis, time_axis
from stablepop.report.sections.projection_sentences import assumption_caution
from stablepop.report.sections.pyramid import add_pyramid_tooltips, finish_pyramid
from stablepop.scenario.model import BASELINE

_BANDS = {"95": ("q025", "q975", 0.13), "80": ("q10", "q90", 0.2)}  # each with its opacity
_IN_TWO_ROWS = 3


def _rows(data: Data, who: FeaturedPopulation, quantity: str) -> pl.DataFrame:
    return who.of(data.featured_rows("intervals")).filter(data.is_drawn, quantity=quantity)


def _key_bands(canvas: Canvas) -> None:
    for level, opacity in (("80", 0.3), ("95", 0.13)):
        canvas.key(canvas.words("key.range", level=level), Patch(color=INK, alpha=opacity, linewidth=0))


def _bands(
    canvas: Canvas, panel: Axes, rows: pl.DataFrame, colour: str, divisor: float = 1, levels: str = "95 80"
) -> None:
    """Bars, where only some times were kept."""
    for level in levels.split():
        low, high, opacity = _BANDS[level]
        ends = rows["time"].to_numpy(), rows[low].to_numpy() / divisor, rows[high].to_numpy() / divisor
        canvas.tips[panel].add(canvas.words("key.range", level=level), *ends, colour=colour)
        if canvas.data.keeps_all_times:
            panel.fill_between(*ends, color=colour, alpha=opacity, linewidth=0)
        else:
            panel.vlines(*ends, color=colour, alpha=opacity, linewidth=10)


def _fan(canvas: Canvas, panel: Axes, rows: pl.DataFrame, divisor: float) -> None:
    """The baseline's bands, and each case's median."""
    data = canvas.data
    _bands(canvas, panel, rows.filter(case=BASELINE), INK, divisor)
    for (case,), own in rows.group_by("case", maintain_order=True):
        name = data.case_name(case) if len(data.drawn_cases) > 1 else canvas.words("key.median")
        canvas.line(
            panel, own["time"], own["q50"] / divisor, name, data.drawn_cases.index(case), **line_or_points(data)
        )
    _key_bands(canvas)


def _sizes(data: Data, shown: list[FeaturedPopulation], number: int | None = None) -> Figure:
    assert data.scenario.uncertainty
    canvas = Canvas(data, [who.label for who in shown])
    threshold = data.scenario.uncertainty.threshold
    for panel, who in zip(canvas.panels, shown, strict=True):
        rows, before = _rows(data, who, "total"), shown_past(data, who, "total")
        largest = np.max([1e-9, *rows.filter(case=BASELINE)["q975"], *rows["q50"], *before["value"]])
        divisor, axis = size_axis(largest)
        draw_past(canvas, panel, who, before, divisor)
        _fan(canvas, panel, rows, divisor)
        if threshold and not len(_rows(data, who, "counted")) and largest / 50 < threshold < largest:
            line = panel.axhline(threshold / divisor, color=INK, linewidth=0.8, linestyle=":")
            canvas.key(data.words("key.threshold"), line)
        panel.set_ylim(0, 1.06 * largest / divisor)
        canvas.label(panel, time_axis(who), axis, unit=who.units)
    caveats = [assumption_caution(data, [who.baseline for who in shown]), past_caution(data, shown)]
    return canvas.finish("fan" if len(data.drawn_cases) == 1 else "fan_of_cases", number, caveats)


def _gaps(data: Data, shown: list[FeaturedPopulation]) -> Figure:
    assert data.scenario.uncertainty
    canvas = Canvas(data, [who.label for who in shown])
    for panel, who in zip(canvas.panels, shown, strict=True):
        rows = _rows(data, who, GAP)
        divisor, axis = size_axis(np.abs(rows.select("q10", "q90").to_numpy()).max())
        panel.axhline(0, color=INK, linewidth=0.6)
        for (case,), own in rows.group_by("case", maintain_order=True):
            _bands(canvas, panel, own, COLOURS[data.drawn_cases.index(case)], divisor, "80")
            canvas.case_line(panel, own["time"], own["q50"] / divisor, case, **line_or_points(data))
        canvas.label(panel, time_axis(who), f"run_gap_{axis}", unit=who.units)
    return canvas.finish("fan_gap", against=data.case_name(data.scenario.uncertainty.against))


def _rates(data: Data, shown: list[FeaturedPopulation]) -> Figure:
    canvas = Canvas(data, [who.label for who in shown], 2.1, stack=2)
    for (fertility, expectancy), who in zip(canvas.tiles, shown, strict=True):
        lines = (
            (fertility, "tfr", "median", INK),
            (expectancy, "e0_female", "female", RED),
            (expectancy, "e0_male", "male", BLUE),
        )
        for panel, quantity, name, colour in lines:
            if len(rows := _rows(data, who, quantity).filter(case=BASELINE)):
                _bands(canvas, panel, rows, colour)
                look: dict[str, Any] = {"color": colour, "linestyle": "-"} | line_or_points(data)
                canvas.line(panel, rows["time"], rows["q50"], data.words(f"key.{name}"), 0, **look)
        fertility.set_ylim(bottom=0)
        canvas.label(fertility, time_axis(who), "tfr", unit=who.units)
        canvas.label(expectancy, time_axis(who), "e0", unit=who.units)
    _key_bands(canvas)
    return canvas.finish("fan_rates")


def _measures(data: Data, who: FeaturedPopulation, number: int) -> Figure:
    canvas = measures_canvas(data, who, names := main_measures(data))
    for panel, name in zip(canvas.panels, names, strict=True):
        rows = _rows(data, who, name)
        values = [
            *rows["q50"].drop_nulls(),
            *rows.filter(case=BASELINE).select("q025", "q975").drop_nulls().to_numpy().ravel(),
        ]
        _fan(canvas, panel, rows, display_scale(np.array(values))[0])
        label_measure(canvas, panel, who, name, np.array(values))
    return canvas.finish("fan_measures", number, [assumption_caution(data, [who.baseline])], population=who.label)


def _pyramids(data: Data, shown: list[FeaturedPopulation]) -> Figure:
    """In people per year of age. The open group is drawn as wide as the others."""
    last = [
        who.of(data.featured_rows("intervals_age"), BASELINE).filter(pl.col("time") == pl.col("time").max())
        for who in shown
    ]
    titles = (f"{who.label} ({data.words.plain(rows['time'][0])})" for who, rows in zip(shown, last, strict=True))
    canvas = Canvas(data, list(titles), 3.2)
    for panel, rows in zip(canvas.panels, last, strict=True):
        ages = rows["age"].unique().sort().to_numpy()
        width = ages[1] - ages[0]
        unit, scale = display_scale(rows["q975"].to_numpy() / width)
        edges = np.append(ages, ages[-1] + width)
        for (sex,), own in rows.group_by("sex", maintain_order=True):
            shares = own.select(pl.col("^q.*$") / (width * unit * (-1 if sex == "male" else 1)))
            for low, high, opacity in _BANDS.values():
                band: dict[str, Any] = {
                    "baseline": shares[low].to_numpy(),
                    "color": INK,
                    "alpha": opacity,
                    "linewidth": 0,
                }
                panel.stairs(shares[high].to_numpy(), edges, orientation="horizontal", fill=True, **band)
            median, middle = data.words("key.median"), shares["q50"].to_numpy()
            canvas.key(median, panel.plot(np.repeat(middle, 2), np.repeat(edges, 2)[1:-1], color=INK, linewidth=1.2)[0])
            add_pyramid_tooltips(canvas, panel, median, sex, ages, middle, colour=INK)
            ends = (shares[end].to_numpy() for end in ("q10", "q90"))
            add_pyramid_tooltips(canvas, panel, data.words("key.range", level="80"), sex, ages, *ends, colour=PALE)
        finish_pyramid(canvas, panel, rows, scale)
    _key_bands(canvas)
    return canvas.finish("pyramid_bands")


def wildlife_fans(data: Data) -> Iterator[Figure]:
    if shown := [who for who in data.featured if not who.human and len(_rows(data, who, "total"))]:
        yield _sizes(data, shown, 2 if any(who.human for who in data.featured) else None)


def fans(data: Data) -> Iterator[Figure]:
    people = [who for who in data.featured if who.human]
    if shown := [who for who in people if len(_rows(data, who, "total"))]:
        measured = shown[:_IN_TWO_ROWS] if data.scenario.measures else []
        yield from (_measures(data, who, number) for number, who in enumerate(measured, 1))
        yield _sizes(data, shown)
        if with_gaps := [who for who in shown if len(_rows(data, who, GAP))]:
            yield _gaps(data, with_gaps)
        yield _rates(data, shown[:_IN_TWO_ROWS])
    if shown := [who for who in people if len(who.of(data.featured_rows("intervals_age"), BASELINE))]:
        yield _pyramids(data, shown)
