"""The page's tables. A cell is a text, a number, or a number for each time, which the page's script then rounds."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from stablepop.explore.engine import Outcome
from stablepop.explore.view import PageView
from stablepop.report.document import Table
from stablepop.report.sections.solutions import solutions

PageTable = dict[str, Any]
_LARGEST_MATRIX, _MOST_MATRICES = 12, 8


class PageColumn(NamedTuple):
    """`key` is its name in the result tables, and `style` one of the script's ways to write a number."""

    key: str
    header: str
    style: str
    of: Callable[[Outcome], float | dict[float, float] | None]


def _by_time(scene: PageView, table: str, column: str, words_key: str, style: str, **where: str) -> PageColumn:
    return PageColumn(column, scene.words(words_key), style, lambda each: each.column(table, column, **where))


def _lasting(scene: PageView, column: str, words_key: str, style: str) -> PageColumn:
    return PageColumn(column, scene.words(f"column.{words_key}"), style, lambda each: each.lasting(column))


def _measure(name: str) -> PageColumn:
    return PageColumn(f"measure {name}", name, "amount", lambda each: each.column("measures", "value", measure=name))


def _cell(value: float | dict[float, float] | None) -> Any:
    return {"times": list(value), "values": list(value.values())} if isinstance(value, dict) else value


def _table(scene: PageView, key: str, about: str, columns: Sequence[PageColumn]) -> Iterator[PageTable]:
    """Without the columns that are empty."""
    filled = [(column, list(map(column.of, scene.listed))) for column in columns]
    filled = [(column, cells) for column, cells in filled if any(each not in (None, {}) for each in cells)]
    if not filled:
        return
    several, rows = len({each.population for each in scene.listed}) > 1, []
    for place, outcome in enumerate(scene.listed):
        name = f"{scene.populations[outcome.population]['label']}: " * several + scene.name(outcome)
        rows.append({"name": name, "colour": scene.colour(outcome), "cells": [_cell(own[place]) for _, own in filled]})
    headers = [{"key": column.key, "text": column.header, "style": column.style} for column, _ in filled]
    timed = any(isinstance(own[0], dict) for _, own in filled)
    title, corner = scene.words(f"explore.{key}"), scene.words("column.case")
    yield {
        "key": key,
        "title": title,
        "timed": timed,
        "about": about,
        "corner": corner,
        "headers": headers,
        "rows": rows,
    }


def _sizes(scene: PageView) -> Iterator[PageTable]:
    columns = [
        _by_time(scene, "totals", "total", "column.size", "amount"),
        PageColumn("versus", scene.words("column.versus"), "change", scene.versus),
        *(_by_time(scene, "intervals", end, f"column.{end}", "amount", quantity="total") for end in ("q10", "q90")),
        _by_time(scene, "risk", "probability", "axis.risk", "share"),
        _by_time(scene, "totals", "median_age", "explore.median_age", "tenths"),
        *(_by_time(scene, "totals", each, f"axis.{each}", "share") for each in ("share_under_15", "share_65_plus")),
        _by_time(scene, "totals", "dependency_ratio", "column.dependency_ratio", "tenths"),
        *map(_measure, scene.measures),
    ]
    return _table(scene, "sizes", "", columns)


def _implied(scene: PageView) -> Iterator[PageTable]:
    columns = [
        _by_time(scene, "totals", "tfr", "axis.tfr", "hundredths"),
        _by_time(scene, "implied", "e0", "column.e0", "tenths"),
        _by_time(scene, "implied", "r", "column.r", "growth"),
        _by_time(scene, "implied", "mean_age", "column.mean_age", "tenths"),
        _by_time(scene, "implied", "dependency_ratio", "column.dependency_ratio", "tenths"),
        _by_time(scene, "implied", "momentum", "explore.momentum", "thousandths"),
    ]
    return _table(scene, "implied", scene.words("explore.implied_about"), columns)


_OF_PEOPLE = [
    ("tfr", "tfr", "hundredths"),
    ("e0", "e0", "tenths"),
    ("r", "r", "growth"),
    ("mean_age", "mean_age", "tenths"),
    ("dependency_ratio", "dependency_ratio", "tenths"),
    ("momentum", "momentum", "thousandths"),
]
_OF_ANIMALS = [
    ("lambda", "lambda", "four"),
    ("r", "r_per_unit", "four"),
    ("stochastic_r", "stochastic_r", "four"),
    ("nrr", "nrr", "thousandths"),
    ("e0", "lifespan", "hundredths"),
    ("generation_time", "generation_time", "hundredths"),
    ("equilibrium", "equilibrium", "amount"),
    ("equilibrium_harvest", "equilibrium_harvest", "amount"),
]


def _stable(scene: PageView) -> Iterator[PageTable]:
    known = [*(_OF_PEOPLE if scene.who["human"] else _OF_ANIMALS), ("stationary_size", "stationary_size", "amount")]
    about = [scene.words("explore.stable_about")]
    for column, key in (("crowded", "before_crowding"), ("random", "mean_matrix")):
        if any(scene.populations[each.population][column] for each in scene.listed):
            about.append(scene.words(f"explore.{key}"))
    return _table(scene, "stable", " ".join(about), [_lasting(scene, *each) for each in known])


def _solutions(scene: PageView) -> Iterator[PageTable]:
    for table in (each for each in solutions(scene.data) if isinstance(each, Table)):
        rows = [{"name": first.text, "cells": [cell.text for cell in rest]} for first, *rest in table.rows]
        corner, *headers = table.headers
        title, texts = scene.words("heading.solutions"), [{"key": "solution", "text": each} for each in headers]
        yield {
            "key": "solutions",
            "title": title,
            "about": table.caption,
            "corner": corner,
            "headers": texts,
            "rows": rows,
        }


def _matrix(scene: PageView, outcome: Outcome) -> Iterator[PageTable]:
    entries = outcome["matrix"].select("to_class", "from_class", "to_stage", "from_stage", "value").rows()
    values = {(to, origin): value for to, origin, _, _, value in entries}
    names = {
        place: name for to, origin, *stages, _ in entries for place, name in zip((to, origin), stages, strict=True)
    }
    if names and max(names) <= _LARGEST_MATRIX:
        classes = {place: names.get(place) or str(place) for place in range(1, max(names) + 1)}
        yield {
            "key": f"matrix {outcome.written} {scene.drawn.index(outcome)}",
            "title": scene.words("explore.matrix", case=scene.name(outcome)),
            "about": "",
            "corner": scene.words("explore.to_from"),
            "headers": [{"key": str(place), "text": name, "style": "four"} for place, name in classes.items()],
            "rows": [
                {"name": name, "cells": [values.get((to, origin), 0) for origin in classes]}
                for to, name in classes.items()
            ],
        }


def page_tables(scene: PageView) -> Iterator[PageTable]:
    if scene.has("solutions"):
        yield from _solutions(scene)
    yield from _sizes(scene)
    yield from _implied(scene) if scene.has("implied") else _stable(scene)
    for outcome in [] if scene.who["human"] else scene.drawn[:_MOST_MATRICES]:
        yield from _matrix(scene, outcome)
