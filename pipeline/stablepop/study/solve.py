"""Finding the number that makes a case hit its target, for every population at once."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from stablepop import limits
from stablepop.columns import YEARLY
from stablepop.demography.arrays import Array, quiet
from stablepop.demography.roots import search_root
from stablepop.errors import InputError, located
from stablepop.indicators import stable_indicators
from stablepop.indicators.any_matrix import AgeBounds
from stablepop.indicators.totals import step_totals
from stablepop.models import HumanRates
from stablepop.models.projection import Step, project, total
from stablepop.notes import RowNotes, note
from stablepop.scenario.cases import Family
from stablepop.study.baseline import BatchBackground

_POINTS = 13
_MULTIPLES = np.array([0, 1 / 64, 1 / 16, 1 / 4, 1 / 2, 3 / 4, 1, 1.5, 2, 4, 8, 25, 100])
# The lowest and highest value tried: for people as they stand, and for other models per step or in steps.
_PEOPLE = {
    "tfr": (0, 12),
    "nrr": (0, 6),
    "r": (-0.12, 0.06),
    "add": (-6, 6),
    "delay": (-10, 14),
    "shift": (-0.02, 0.1),
    "e0": (20, 116),
}
_PER_STEP = {"r": (-3, 3), "shift": (-3, 3)}
_IN_STEPS = {"delay": (-6, 6), "over": (0, 48), "start": (0, 48), "until": (1, 49)}


@dataclass(frozen=True)
class Solution:
    """`value` is a harmless stand-in where the row is `void`."""

    value: Array
    void: Array
    columns: dict[str, Array]
    labels: dict[str, list[str]]
    notes: RowNotes


def _trials(background: BatchBackground, family: Family) -> tuple[Array, Array]:
    """The values to try first, and the one that would change least."""
    assert family.case
    slot, rates, size = family.unknowns[0], background.batch.baseline, total(background.batch.counts)
    people, key = isinstance(rates, HumanRates), slot.key
    levels = {
        "tfr": lambda: rates.tfr,
        "nrr": lambda: rates.reproduction(np.zeros(len(rates))),
        "r": lambda: rates.r,
        "e0": lambda: rates.life_expectancy[:, 0],
        "births": lambda: np.maximum(size, 1000) / 10,
        "start": lambda: background.start,
        "until": lambda: background.start,
    }
    near = (
        np.nan_to_num(levels[key](), nan=1) if key in levels else np.full(len(rates), 1.0 * (key in ("scale", "value")))
    )
    line, ones = np.linspace(0, 1, _POINTS), np.ones((len(rates), 1))
    if span := family.case.between or (_PEOPLE.get(key) if people else None) or ((0, 1) if key == "fraction" else None):
        return ones * (span[0] + (span[1] - span[0]) * line), near
    if key in _PER_STEP or key in _IN_STEPS:
        low, high = (
            np.array(_PER_STEP[key]) / rates.step
            if key in _PER_STEP
            else np.array(_IN_STEPS[key]) * (5 if people else rates.step)
        )
        return near[:, None] * (key in ("start", "until")) + low + (high - low) * line, near
    if key in ("net", "add"):
        scale = np.nan_to_num(size * 0.12 if key == "net" else rates.tfr * 6, nan=1)
        return scale[:, None] * (2 * line - 1), near
    return np.where(near > 0, near, 1)[:, None] * _MULTIPLES, near


def _steps_to(time: float, background: BatchBackground) -> Array:
    step = background.batch.baseline.step
    steps = (time - background.start) / step
    if (wrong := (steps < 0) | (np.abs(steps - np.rint(steps)) > 1e-6) | (steps > limits.STEPS)).any():
        row = int(wrong.argmax())
        near = background.start[row] + step * np.clip(np.floor(steps[row]), 0, limits.STEPS - 1)
        raise InputError(
            f"{time:g} is not a time in the projection of {background.name(row)}, which has steps of {step:g}, and at "
            f"most {limits.STEPS:,}. Use {near:g} or {near + step:g}."
        )
    return np.rint(steps).astype(int)


def _in_step(step: Step, column: str, bounds: AgeBounds) -> Array | float:
    found = step_totals(step, bounds).get(YEARLY.get(column, column), np.nan)
    return found / step.rates.step if column in YEARLY else found


def _outcome(background: BatchBackground, values: Array, column: str, steps: Array | None) -> Array:
    """The target's column at these trial values; NaN where one is impossible."""
    schedule, batch, bounds = background.schedule(values), background.batch, background.study.bounds
    found = np.full(len(values), np.nan)
    if steps is None:
        found = stable_indicators(schedule.lasting(), batch.counts, bounds).summary.get(column, found)
    else:
        schedule.lasting()
        for index, step in enumerate(islice(project(schedule.steps(), batch.counts), steps.max() + 1)):
            if (steps == index).any():
                found = np.where(steps == index, _in_step(step, column, bounds), found)
    return np.where(schedule.impossible | ~np.isfinite(found), np.nan, found)


@quiet
def solve(background: BatchBackground) -> Solution:
    family = background.study.families[background.batch.family]
    assert family.case and family.case.target
    goal = dict(family.case.target)
    time = goal.pop("time", None)
    ((column, level),) = goal.items()
    if column in YEARLY and (unit := background.shared.entry.unit).lower().removesuffix("s") != "year":
        raise InputError(
            f"{background.study.document.place(('cases', family.name, 'target', column))}: the unit of "
            f"{background.name(0)} is {unit}, not year. Use `{YEARLY[column]}`, which is per step."
        )
    with located(background.study.document.place(("cases", family.name, "target", "time"))):
        steps = None if time is None else _steps_to(time, background)
    trials, near = _trials(background, family)
    if level == "start":
        first = next(project(map(background.rates, (0, 1)), background.batch.counts))
        level = _in_step(first, column, background.study.bounds)
    target = np.broadcast_to(level, len(near))

    def miss(values: Array, rows: Array) -> Array:
        some = background if len(rows) == len(near) else background.take(rows)
        return _outcome(some, values, column, None if steps is None else steps[rows]) - target[rows]

    search = search_root(miss, trials, near)
    flat = search.most - search.least <= 1e-12 * np.maximum(np.abs(target), 1)
    root = np.where(flat, np.nan, search.root)
    value = np.where(np.isnan(root), np.clip(near, trials[:, 0], trials[:, -1]), root)
    void = np.isnan(root) | ~(np.abs(miss(value, np.arange(len(near)))) <= 1e-8 * np.maximum(np.abs(target), 1))
    low, high = search.least + target, search.most + target
    notes: RowNotes = [
        (search.several & ~void, note("several_solutions")),
        (void & np.isnan(low), note("target_undefined", column=column)),
        (flat, note("target_unmoved", column=column, parameter=family.unknowns[0].label)),
    ]
    for row in np.flatnonzero(void & ~flat & ~np.isnan(low)):
        rounded = {
            name: float(f"{values[row]:.4g}")
            for name, values in (("low", low), ("high", high), ("first", trials[:, 0]), ("last", trials[:, -1]))
        }
        notes.append(
            (np.array([row]), note("out_of_reach", column=column, parameter=family.unknowns[0].label, **rounded))
        )
    columns = {
        "value": np.where(void, np.nan, value),
        "target": target,
        "reachable_low": low,
        "reachable_high": high,
        "tried_low": trials[:, 0],
        "tried_high": trials[:, -1],
    }
    labels = {"parameter": [family.unknowns[0].label], "target_column": [column]}
    return Solution(value, void, {name: values[:, None] for name, values in columns.items()}, labels, notes)
