"""The page's line charts over time, described as plain values for `static/charts.js` to draw.

A chart's `style` names one of the number formats in `static/numbers.js`.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from stablepop.explore.engine import Outcome
from stablepop.explore.view import PageView
from stablepop.report.sections.risk import risk_event_phrase

# The columns of `totals` that are always charted for people, with their number formats.
_PEOPLE_COLUMNS = {
    "share_under_15": "share",
    "share_15_64": "share",
    "share_65_plus": "share",
    "dependency_ratio": "tenths",
    "tfr": "hundredths",
}


class _ChartedQuantity(NamedTuple):
    """What one chart draws: `column` of the result table `table`, and in the table `measures` only that `measure`.

    `key` identifies the chart on the page.
    """

    key: str
    title: str
    table: str
    column: str
    style: str
    measure: str | None = None


def series_look(view: PageView, outcome: Outcome) -> dict[str, Any]:
    """Return the name, colour and dash pattern that an outcome has in every chart."""
    return {"name": view.case_name(outcome), "colour": view.colour(outcome), "dash": view.dash(outcome)}


def _is_ever_nonzero(view: PageView, column: str) -> bool:
    """Return whether a column of `totals` differs from 0 at any time, in any charted outcome."""
    return any(any(outcome.column("totals", column).values()) for outcome in view.charted)


def _people_quantities(view: PageView) -> Iterator[_ChartedQuantity]:
    words = view.words
    for column, style in _PEOPLE_COLUMNS.items():
        yield _ChartedQuantity(column, words(f"axis.{column}"), "totals", column, style)
    if view.has_table("implied"):  # only this table has the life expectancy of both sexes together
        yield _ChartedQuantity("e0", words("axis.e0"), "implied", "e0", "tenths")
    else:
        yield _ChartedQuantity("e0_female", words("axis.e0_female"), "totals", "e0_female", "tenths")
    if _is_ever_nonzero(view, "net_migrants"):
        has_yearly_steps = any(time + 1 in view.times for time in view.times)
        title = words("axis.net_migrants" if has_yearly_steps else "explore.net_migrants")
        yield _ChartedQuantity("net_migrants", title, "totals", "net_migrants", "amount")


def _wildlife_quantities(view: PageView) -> Iterator[_ChartedQuantity]:
    words = view.words
    yield _ChartedQuantity("growth", words("axis.growth_factor"), "totals", "growth_factor", "four")
    if _is_ever_nonzero(view, "harvest"):
        yield _ChartedQuantity("harvest", words("parameter.harvest_number"), "totals", "harvest", "amount")


def _quantities(view: PageView) -> Iterator[_ChartedQuantity]:
    """Yield the quantities to chart, in the page's order."""
    words = view.words
    yield _ChartedQuantity("total", words("chooser.size"), "totals", "total", "amount")
    if view.has_table("risk"):
        title = words("explore.risk_of", event=risk_event_phrase(view.report_data, view.shown_population["model"]))
        yield _ChartedQuantity("risk", title, "risk", "probability", "share")
    for index, name in enumerate(view.measures):
        yield _ChartedQuantity(f"measure {index}", name, "measures", "value", "amount", measure=name)
    if view.shows_people:
        yield from _people_quantities(view)
    else:
        yield from _wildlife_quantities(view)


def _lines(view: PageView, quantity: _ChartedQuantity) -> Iterator[dict[str, Any]]:
    """Yield a line for each charted outcome that has the quantity, with the 80% interval of any random runs."""
    row_filter = {"measure": quantity.measure} if quantity.measure else {}
    name_in_intervals = quantity.measure or quantity.key
    for outcome in view.charted:
        values = outcome.column(quantity.table, quantity.column, **row_filter)
        if not values:
            continue
        is_thin = view.in_large_sweep(outcome)
        line = series_look(view, outcome) | {"thin": is_thin, "x": list(values), "y": list(values.values())}
        low = outcome.column("intervals", "q10", quantity=name_in_intervals)
        if low and not is_thin:
            high = outcome.column("intervals", "q90", quantity=name_in_intervals)
            line["range"] = {"x": list(low), "low": list(low.values()), "high": list(high.values())}
        yield line


def line_charts(view: PageView) -> Iterator[dict[str, Any]]:
    """Yield each chart that has something to draw, starting with the population's size."""
    for quantity in _quantities(view):
        if lines := list(_lines(view, quantity)):
            yield {"key": quantity.key, "title": quantity.title, "style": quantity.style, "lines": lines}
