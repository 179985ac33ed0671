"""A level that is reached `by` a time, written out as the path of its two points."""

import copy
import math

from plain.changes import Change
from plain.tools import Impossible, interpolated, total

_NO_CHANGE = {"scale": 1, "probability_scale": 1, "add": 0, "delay": 0, "shift": 0, "add_e0": 0, "remove": 0}


def at_instant(change, time, base_year):
    """Return a change's value and weight at one instant. One that ends just then still counts."""
    start = min(change.amount) if change.is_path else change.keys.get("start", base_year)
    if change.action == "improve":
        return change._compounded(time, 0.5, base_year), 1
    if not start <= time <= change.keys.get("until", math.inf):
        return None, 0
    if change.phase:
        return change.amount, interpolated(change.phase, time)
    weight = min((time - start) / change.keys["over"], 1) if change.keys.get("over") else 1
    return interpolated(change.amount, time) if change.is_path else change.amount, weight


def _migration(change, rates, counts):
    def of_chosen(values):
        pairs = zip(rates.sexes, values, strict=True)
        return sum(v for sex, own in pairs for age, v in zip(rates.ages, own, strict=True) if change.chosen(sex, age))

    per_year, per_person = of_chosen(rates.migrants) / rates.step, of_chosen(rates.migrant_rate)
    if counts is None and (per_year if change.action == "rate" else per_person):
        raise Impossible("the size at the start is not known")
    size = total(counts) if counts else 1
    return per_person + per_year / size if change.action == "rate" else (per_year + per_person * size) / change.share


def _level(change, rates, counts):
    """`counts` is None after the base year."""
    sex = rates.sexes.index(change.keys.get("sex", rates.sexes[0]))
    if change.action in _NO_CHANGE:
        return _NO_CHANGE[change.action]
    if change.kind == "migration":
        return _migration(change, rates, counts)
    if change.kind == "recruitment":
        if counts is None:
            raise Impossible("the births at the start are not known")
        return rates.advance(rates.opening(counts), rates)[1] / change.share
    return {
        "tfr": lambda: rates.tfr(),
        "nrr": lambda: rates.daughters(0),
        "r": lambda: rates.r(),
        "e0": lambda: rates.e0(sex),
        "e65": lambda: rates.table(sex)[rates.groups.index(65)]["life_expectancy"],
        "under_five": lambda: 1 - rates.table(sex)[rates.groups.index(5)]["survivors"],
        "fraction": lambda: rates.census,
        "value": lambda: rates.sex_ratio,
    }[change.action]()


def as_paths(change, start, rates, counts):
    """Return the changes that stand for one with `by`, given the rates at its start."""
    by = change.keys["by"]
    replaces_ages = change.action == "scale" and "profile" in change.keys
    if change.action == "like" or (change.kind, change.action) == ("matrix", "value") or replaces_ages:
        phased = copy.copy(change)
        phased.phase = {start: 0, by: 1}
        return [phased]
    keys = {key: value for key, value in change.keys.items() if key not in ("start", "by")}
    parts = [keys]
    if change.action in ("e0", "e65", "under_five") and "sex" not in keys:
        parts = [keys | {"sex": sex} for sex in rates.sexes]
    paths = []
    for part in parts:
        level = _level(Change({change.kind: part}).for_share(change.share), rates, counts)
        path = {start: level, by: change.amount}
        paths.append(Change({change.kind: part | {change.action: path}}).for_share(change.share))
    return paths
