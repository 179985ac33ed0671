"""The page's chart of a population by age or stage, described as plain values for `static/charts.js` to draw."""

import base64
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl

from stablepop.demography.arrays import Array
from stablepop.explore.charts import series_look
from stablepop.explore.engine import Outcome
from stablepop.explore.view import PageView, is_baseline
from stablepop.report.sections.pyramid import age_names

# An outcome that a slider has not changed is the same object in the next answer, and need not be encoded again.
_projected_structures: WeakKeyDictionary[Outcome, dict[str, Any]] = WeakKeyDictionary()


def _base64_floats(values: Array) -> str:
    """Return an array as 32-bit floats in base 64. As JSON numbers they would take longer to write than to compute."""
    with np.errstate(over="ignore"):
        return base64.b64encode(values.astype("<f4").tobytes()).decode()


def _distinct_labels(labels: pl.Series) -> tuple[list[Any], Array]:
    """Return a column's distinct labels, and each row's index among them.

    Numbers are put in rising order, and names keep the order in which they first come.
    """
    if labels.dtype.is_numeric():
        numbers, indexes = np.unique(labels.to_numpy(), return_inverse=True)
        return numbers.tolist(), indexes
    names = labels.unique(maintain_order=True).to_list()
    return names, labels.cast(pl.Enum(names)).to_physical().to_numpy()


def _as_array(rows: pl.DataFrame, column: str) -> tuple[dict[str, Any], Array]:
    """Return the labels along each axis, and a column as an array of (time, sex, class). A missing row gives 0."""
    has_stages = "stage" in rows.columns and rows["stage"].count() > 0
    times, time_indexes = _distinct_labels(rows["time"])
    sexes, sex_indexes = _distinct_labels(rows["sex"])
    classes, class_indexes = _distinct_labels(rows["stage" if has_stages else "age"])
    values = np.zeros((len(times), len(sexes), len(classes)))
    values[time_indexes, sex_indexes, class_indexes] = rows[column].to_numpy()
    return {"times": times, "sexes": sexes, "classes": classes}, values


def _projected_structure(outcome: Outcome) -> dict[str, Any]:
    """Return an outcome's projected `counts` by time, sex and class, with the labels of those axes.

    If the outcome has the table `implied_age`, `stable` holds the stable population of each time's rates and size.
    """
    if outcome not in _projected_structures:
        structure, counts = _as_array(outcome["projection"], "count")
        structure["counts"] = _base64_floats(counts)
        if "implied_age" in outcome.tables:
            _, stable_shares = _as_array(outcome["implied_age"], "share")
            sizes = counts.sum(axis=(1, 2), keepdims=True)
            structure["stable"] = _base64_floats(stable_shares * sizes)
        _projected_structures[outcome] = structure
    return _projected_structures[outcome]


def _stable_structure(outcome: Outcome) -> dict[str, Any]:
    """Return an outcome's stable structure in per cent, laid out like a projection that has no times."""
    axis_labels, shares = _as_array(outcome["stable_age"].with_columns(time=pl.lit(0)), "share")
    return axis_labels | {"counts": _base64_floats(100 * shares), "times": None}


def _class_names(view: PageView, classes: list[Any]) -> list[str]:
    """Return the text for each age group or stage."""
    if view.shows_people:
        return age_names(view.words, np.array(classes))
    return [label if isinstance(label, str) else view.words.plain(label) for label in classes]


def _series(view: PageView, outcome: Outcome, structure: dict[str, Any]) -> dict[str, Any]:
    """Return one outcome's part of the chart: its structure, its look and the names of its classes."""
    names = _class_names(view, structure["classes"])
    return structure | series_look(view, outcome) | {"names": names, "baseline": is_baseline(outcome)}


def pyramid(view: PageView, active_case: str) -> dict[str, Any] | None:
    """Return the chart of the shown population by age or stage, or None if there is nothing to draw.

    It has each case's projection, and the stable population of `active_case`, or else of the baseline. If the scenario
    has no projection, it has each case's stable structure.
    """
    words = view.words
    series = []
    explanations = []
    if projected := [outcome for outcome in view.charted if "projection" in outcome.tables]:
        featured = next((outcome for outcome in projected if outcome.case == active_case), projected[0])
        for outcome in projected:
            structure = _projected_structure(outcome)
            if outcome is not featured:
                structure = structure | {"stable": None}
            series.append(_series(view, outcome, structure))
        title = words("explore.by_stage" if featured["projection"]["stage"].count() else "chooser.pyramid")
        if "implied_age" in featured.tables:
            explanations.append(words("explore.stable_shape", case=view.case_name(featured)))
    else:
        for outcome in view.charted:
            if "stable_age" in outcome.tables and outcome["stable_age"]["share"].count():
                series.append(_series(view, outcome, _stable_structure(outcome)))
        title = words("explore.stable_structure")
    if not series:
        return None

    if any(one_series["baseline"] for one_series in series):
        explanations.insert(0, words("explore.in_grey"))
    if view.shows_people:
        explanations.append(words("explore.open_group"))
    return {"title": title, "people": view.shows_people, "series": series, "about": " ".join(explanations)}
