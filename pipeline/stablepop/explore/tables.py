"""The page's tables, described as plain values for `static/tables.js` to draw.

A cell is a text, a number, or a number for each time, of which the script shows the one for the chosen time.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from stablepop.explore.engine import Outcome
from stablepop.explore.view import PageView
from stablepop.report.document import Table
from stablepop.report.sections.solutions import solutions

type PageTable = dict[str, Any]
type CellValue = float | dict[float, float] | None  # a number, a number by time, or nothing

_MOST_CLASSES_IN_MATRIX = 12  # a larger projection matrix is not shown
_MOST_MATRICES = 8


class PageColumn(NamedTuple):
    """A column of a table that has a row for each outcome. `value_of` gives an outcome's cell.

    `key` identifies the column, as a rule by its name in the result tables. `style` names one of the number formats in
    `static/numbers.js`.
    """

    key: str
    header: str
    style: str
    value_of: Callable[[Outcome], CellValue]


def _column_by_time(table: str, column: str, header: str, style: str, **row_filter: str) -> PageColumn:
    """Return a column that shows, for the chosen time, a column of a result table."""
    return PageColumn(column, header, style, lambda outcome: outcome.column(table, column, **row_filter))


def _stable_column(column: str, header: str, style: str) -> PageColumn:
    """Return a column that shows a column of the result table `stable`."""
    return PageColumn(column, header, style, lambda outcome: outcome.stable_value(column))


def _measure_column(name: str) -> PageColumn:
    """Return a column that shows one of the scenario's measures for the chosen time."""
    return PageColumn(
        f"measure {name}", name, "amount", lambda outcome: outcome.column("measures", "value", measure=name)
    )


def _cell_json(value: CellValue) -> Any:
    if isinstance(value, dict):
        return {"times": list(value), "values": list(value.values())}
    return value


def _outcome_table(view: PageView, key: str, about: str, columns: Sequence[PageColumn]) -> Iterator[PageTable]:
    """Yield a table with a row for each outcome, without its empty columns. Yield nothing if all are empty."""
    headers = []
    values_by_column = []
    for column in columns:
        values = [column.value_of(outcome) for outcome in view.tabulated]
        if any(value not in (None, {}) for value in values):
            headers.append({"key": column.key, "text": column.header, "style": column.style})
            values_by_column.append(values)
    if not headers:
        return

    has_several_populations = len({outcome.population for outcome in view.tabulated}) > 1
    rows = []
    for index, outcome in enumerate(view.tabulated):
        name = view.case_name(outcome)
        if has_several_populations:
            name = f"{view.population_of(outcome)['label']}: {name}"
        cells = [_cell_json(values[index]) for values in values_by_column]
        rows.append({"name": name, "colour": view.colour(outcome), "cells": cells})
    yield {
        "key": key,
        "title": view.words(f"explore.{key}"),
        "timed": any(isinstance(values[0], dict) for values in values_by_column),
        "about": about,
        "corner": view.words("column.case"),
        "headers": headers,
        "rows": rows,
    }


def _size_table(view: PageView) -> Iterator[PageTable]:
    """Yield the table of the projected population at the chosen time: its size, age structure and measures."""
    words = view.words
    columns = [
        _column_by_time("totals", "total", words("column.size"), "amount"),
        PageColumn("versus", words("column.versus"), "change", view.relative_gap),
        _column_by_time("intervals", "q10", words("column.q10"), "amount", quantity="total"),
        _column_by_time("intervals", "q90", words("column.q90"), "amount", quantity="total"),
        _column_by_time("risk", "probability", words("axis.risk"), "share"),
        _column_by_time("totals", "median_age", words("explore.median_age"), "tenths"),
        _column_by_time("totals", "share_under_15", words("axis.share_under_15"), "share"),
        _column_by_time("totals", "share_65_plus", words("axis.share_65_plus"), "share"),
        _column_by_time("totals", "dependency_ratio", words("column.dependency_ratio"), "tenths"),
        *map(_measure_column, view.measures),
    ]
    return _outcome_table(view, "sizes", "", columns)


def _implied_table(view: PageView) -> Iterator[PageTable]:
    """Yield the table of the stable population that the rates of the chosen time would lead to."""
    words = view.words
    columns = [
        _column_by_time("totals", "tfr", words("axis.tfr"), "hundredths"),
        _column_by_time("implied", "e0", words("column.e0"), "tenths"),
        _column_by_time("implied", "r", words("column.r"), "growth"),
        _column_by_time("implied", "mean_age", words("column.mean_age"), "tenths"),
        _column_by_time("implied", "dependency_ratio", words("column.dependency_ratio"), "tenths"),
        _column_by_time("implied", "momentum", words("explore.momentum"), "thousandths"),
    ]
    return _outcome_table(view, "implied", words("explore.implied_about"), columns)


def _stable_table(view: PageView) -> Iterator[PageTable]:
    """Yield the table of the stable population under each case's long-run rates."""
    words = view.words
    if view.shows_people:
        columns = [
            _stable_column("tfr", words("column.tfr"), "hundredths"),
            _stable_column("e0", words("column.e0"), "tenths"),
            _stable_column("r", words("column.r"), "growth"),
            _stable_column("mean_age", words("column.mean_age"), "tenths"),
            _stable_column("dependency_ratio", words("column.dependency_ratio"), "tenths"),
            _stable_column("momentum", words("column.momentum"), "thousandths"),
        ]
    else:
        columns = [
            _stable_column("lambda", words("column.lambda"), "four"),
            _stable_column("r", words("column.r_per_unit"), "four"),
            _stable_column("stochastic_r", words("column.stochastic_r"), "four"),
            _stable_column("nrr", words("column.nrr"), "thousandths"),
            _stable_column("e0", words("column.lifespan"), "hundredths"),
            _stable_column("generation_time", words("column.generation_time"), "hundredths"),
            _stable_column("equilibrium", words("column.equilibrium"), "amount"),
            _stable_column("equilibrium_harvest", words("column.equilibrium_harvest"), "amount"),
        ]
    columns.append(_stable_column("stationary_size", words("column.stationary_size"), "amount"))

    populations = [view.population_of(outcome) for outcome in view.tabulated]
    explanations = [words("explore.stable_about")]
    if any(population["crowded"] for population in populations):
        explanations.append(words("explore.before_crowding"))
    if any(population["random"] for population in populations):
        explanations.append(words("explore.mean_matrix"))
    return _outcome_table(view, "stable", " ".join(explanations), columns)


def _solution_tables(view: PageView) -> Iterator[PageTable]:
    """Yield the report's tables of the values that `solve` found, with their cells as text."""
    for block in solutions(view.report_data):
        if not isinstance(block, Table):
            continue
        corner, *headers = block.headers
        yield {
            "key": "solutions",
            "title": view.words("heading.solutions"),
            "about": block.caption,
            "corner": corner,
            "headers": [{"key": "solution", "text": header} for header in headers],
            "rows": [{"name": name.text, "cells": [cell.text for cell in cells]} for name, *cells in block.rows],
        }


def _matrix_table(view: PageView, outcome: Outcome) -> Iterator[PageTable]:
    """Yield an outcome's projection matrix as a table, unless it has none or it is too large to read."""
    entries = {}
    stage_names = {}  # by the class's number from 1; a class by age has no name
    rows = outcome["matrix"].select("to_class", "from_class", "to_stage", "from_stage", "value").rows()
    for to_class, from_class, to_stage, from_stage, value in rows:
        entries[to_class, from_class] = value
        stage_names[to_class] = to_stage
        stage_names[from_class] = from_stage
    if not stage_names or max(stage_names) > _MOST_CLASSES_IN_MATRIX:
        return

    labels = {number: stage_names.get(number) or str(number) for number in range(1, max(stage_names) + 1)}
    yield {
        "key": f"matrix {outcome.case_index} {view.charted.index(outcome)}",
        "title": view.words("explore.matrix", case=view.case_name(outcome)),
        "about": "",
        "corner": view.words("explore.to_from"),
        "headers": [{"key": str(number), "text": label, "style": "four"} for number, label in labels.items()],
        "rows": [
            {"name": label, "cells": [entries.get((to_class, from_class), 0) for from_class in labels]}
            for to_class, label in labels.items()
        ],
    }


def page_tables(view: PageView) -> Iterator[PageTable]:
    """Yield the page's tables in order: solved values, sizes, the stable population, and any projection matrices."""
    if view.has_table("solutions"):
        yield from _solution_tables(view)
    yield from _size_table(view)
    if view.has_table("implied"):
        yield from _implied_table(view)
    else:
        yield from _stable_table(view)
    if not view.shows_people:
        for outcome in view.charted[:_MOST_MATRICES]:
            yield from _matrix_table(view, outcome)
