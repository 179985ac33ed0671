"""The page's figures, as series for its script to draw."""

import base64
from collections.abc import Iterator
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl

from stablepop.demography.arrays import Array
from stablepop.explore.engine import Outcome
from stablepop.explore.view import PageView
from stablepop.report.sections.pyramid import age_names
from stablepop.report.sections.risk import event

Chart = dict[str, Any]
_OF_PEOPLE = ("share_under_15", "share_15_64", "share_65_plus", "dependency_ratio", "tfr")
_grids: WeakKeyDictionary[Outcome, Chart] = WeakKeyDictionary()


def _chart(scene: PageView, key: str, title: str, table: str, column: str, style: str, **where: str) -> Iterator[Chart]:
    """With the 80% range of the runs, where there is one."""
    lines = []
    for outcome in scene.drawn:
        if values := outcome.column(table, column, **where):
            line: Chart = {"name": scene.name(outcome), "colour": scene.colour(outcome), "dash": scene.dash(outcome)}
            line |= {"thin": scene.in_large_sweep(outcome), "x": list(values), "y": list(values.values())}
            low, high = (outcome.column("intervals", end, quantity=where.get("measure", key)) for end in ("q10", "q90"))
            if low and not line["thin"]:
                line["range"] = {"x": list(low), "low": list(low.values()), "high": list(high.values())}
            lines.append(line)
    if lines:
        yield {"key": key, "title": title, "style": style, "lines": lines}


def _of_people(scene: PageView) -> Iterator[Chart]:
    words = scene.words
    for column in _OF_PEOPLE:
        style = "share" if column.startswith("share") else "hundredths" if column == "tfr" else "tenths"
        yield from _chart(scene, column, words(f"axis.{column}"), "totals", column, style)
    if scene.has("implied"):
        yield from _chart(scene, "e0", words("axis.e0"), "implied", "e0", "tenths")
    else:
        yield from _chart(scene, "e0_female", words("axis.e0_female"), "totals", "e0_female", "tenths")
    if any(any(each.column("totals", "net_migrants").values()) for each in scene.drawn):
        yearly = any(time + 1 in scene.times for time in scene.times)
        yield from _chart(
            scene,
            "net_migrants",
            words(f"{'axis' if yearly else 'explore'}.net_migrants"),
            "totals",
            "net_migrants",
            "amount",
        )


def charts(scene: PageView) -> Iterator[Chart]:
    """Size comes first."""
    words = scene.words
    yield from _chart(scene, "total", words("chooser.size"), "totals", "total", "amount")
    if scene.has("risk"):
        title = words("explore.risk_of", event=event(scene.data, scene.who["model"]))
        yield from _chart(scene, "risk", title, "risk", "probability", "share")
    for number, name in enumerate(scene.measures):
        yield from _chart(scene, f"measure {number}", name, "measures", "value", "amount", measure=name)
    if scene.who["human"]:
        yield from _of_people(scene)
    else:
        yield from _chart(scene, "growth", words("axis.growth_factor"), "totals", "growth_factor", "four")
        if any(any(each.column("totals", "harvest").values()) for each in scene.drawn):
            yield from _chart(scene, "harvest", words("parameter.harvest_number"), "totals", "harvest", "amount")


def _packed(values: Array) -> str:
    """As JSON numbers they would take longer to write than to work out."""
    with np.errstate(over="ignore"):
        return base64.b64encode(values.astype("<f4").tobytes()).decode()


def _numbered(labels: pl.Series) -> tuple[list[Any], Array]:
    """Numbers in rising order, and names in the order in which they come."""
    if labels.dtype.is_numeric():
        numbers, places = np.unique(labels.to_numpy(), return_inverse=True)
        return numbers.tolist(), places
    names = labels.unique(maintain_order=True).to_list()
    return names, labels.cast(pl.Enum(names)).to_physical().to_numpy()


def _grid(rows: pl.DataFrame, column: str) -> tuple[Chart, Array]:
    """(time, sex, class), with 0 for a class that has no row."""
    by_stage = "stage" in rows.columns and rows["stage"].count()
    axes = {"times": "time", "sexes": "sex", "classes": "stage" if by_stage else "age"}
    labels, places = zip(*(_numbered(rows[name]) for name in axes.values()), strict=True)
    values = np.zeros(tuple(map(len, labels)))
    values[places] = rows[column].to_numpy()
    return dict(zip(axes, labels, strict=True)), values


def _by_class(outcome: Outcome) -> Chart:
    """Its counts, and where it has them those of the stable population of the same size."""
    if outcome not in _grids:
        found, counts = _grid(outcome["projection"], "count")
        found["counts"] = _packed(counts)
        if "implied_age" in outcome.tables:
            found["stable"] = _packed(
                _grid(outcome["implied_age"], "share")[1] * counts.sum(axis=(1, 2), keepdims=True)
            )
        _grids[outcome] = found
    return _grids[outcome]


def _stable_structure(outcome: Outcome) -> Chart:
    found, shares = _grid(outcome["stable_age"].with_columns(time=pl.lit(0)), "share")
    return found | {"counts": _packed(100 * shares), "times": None}


def _class_names(scene: PageView, classes: list[Any]) -> list[str]:
    if scene.who["human"]:
        return age_names(scene.words, np.array(classes))
    return [each if isinstance(each, str) else scene.words.plain(each) for each in classes]


def _series(scene: PageView, outcome: Outcome, grid: Chart) -> Chart:
    look = {"name": scene.name(outcome), "colour": scene.colour(outcome), "dash": scene.dash(outcome)}
    return grid | look | {"names": _class_names(scene, grid["classes"]), "baseline": not outcome.written}


def pyramid(scene: PageView, case: str) -> Chart | None:
    """That `case`, or else the baseline, has its stable population too. With no projection, each has that alone."""
    words, people = scene.words, scene.who["human"]
    about = [words("explore.open_group")] * people
    if drawn := [each for each in scene.drawn if "projection" in each.tables]:
        chosen = next((each for each in drawn if each.case == case), drawn[0])
        series = [
            _series(scene, each, _by_class(each) | ({} if each is chosen else {"stable": None})) for each in drawn
        ]
        title = words("explore.by_stage" if chosen["projection"]["stage"].count() else "chooser.pyramid")
        about[:0] = [words("explore.stable_shape", case=scene.name(chosen))] * ("implied_age" in chosen.tables)
    else:
        drawn = [each for each in scene.drawn if "stable_age" in each.tables and each["stable_age"]["share"].count()]
        series = [_series(scene, each, _stable_structure(each)) for each in drawn]
        title = words("explore.stable_structure")
    about[:0] = [words("explore.in_grey")] * any(each["baseline"] for each in series)
    return {"title": title, "people": people, "series": series, "about": " ".join(about)} if series else None
