"""Finding the number that makes a case hit its target, for every population at once."""

from dataclasses import dataclass

import numpy as np

from stablepop import limits
from stablepop.columns import YEARLY
from stablepop.demography.arrays import Array, quiet
from stablepop.demography.roots import is_unmoved, search_widely
from stablepop.errors import InputError, located
from stablepop.indicators import stable_indicators
from stablepop.interventions.levels import chance_of
from stablepop.models.step import project, total
from stablepop.models.wildlife.rates import setting_of
from stablepop.notes import RowNotes, note
from stablepop.scenario.amounts import LARGEST, LATEST
from stablepop.scenario.cases import DATES
from stablepop.study.baseline import BatchBaseline
from stablepop.study.horizon import finer_step, of_every_year, steps_until
from stablepop.study.problems import Course

_POINTS = 13
_FACTORS = ("scale", "probability_scale", "value")
_NAMESAKES = {("migration", "add"): "net", ("sex_ratio", "value"): "sex_ratio", ("density", "scale"): "room"}
_RANGES = {
    "fraction": (0, 1),
    "share": (0, 1),
    "chance": (0, 1),
    "remove": (0, 1),
    "sex_ratio": (0.5, 2),
    "improve": (-0.2, 0.2),
}
_MULTIPLES = np.array([0, 1 / 64, 1 / 16, 1 / 4, 1 / 2, 3 / 4, 1, 1.5, 2, 4, 8, 25, 100])
# The lowest and highest value tried, per step or in steps, where the model has no `solve_ranges` of its own.
_PER_STEP = {"r": (-3, 3), "shift": (-3, 3)}
_IN_STEPS = {"delay": (-6, 6), "add_e0": (-12, 12), "over": (0, 48), "start": (0, 48), "until": (1, 49), "by": (1, 49)}
# How far a search may widen its range. Any other number can be from 0 to the largest that a scenario may hold.
_LIMITS = _RANGES | {"rate": (-0.1, 0.1), "under_five": (0, 1), "over": (0, LATEST)}
_LIMITS |= dict.fromkeys(("r", "shift", "delay", "add", "add_e0", "net"), (-LARGEST, LARGEST))
# For people it stops at a birth in each year from 15 to 49, and at the oldest age that a table may have.
_LIMITS_OF_PEOPLE = {"tfr": (0, 35), "nrr": (0, 17), "add": (-35, 35), "r": (-LARGEST, 0.12)}
_LIMITS_OF_PEOPLE |= {"e0": (0, limits.HUMAN_AGE), "e65": (0, limits.HUMAN_AGE - 65), "add_e0": (-LARGEST, 70)}
LEVEL_STRIDES = 6  # by which a search widens though nothing has moved yet: to some 4,000 times its range


@dataclass(frozen=True)
class Solution:
    """`value` is a harmless stand-in where the row is `unsolved`, or is not `sought` since `only` leaves it out."""

    value: Array
    sought: Array
    unsolved: Array
    columns: dict[str, Array]
    labels: dict[str, list[str]]
    notes: RowNotes


def _unknown_name(baseline: BatchBaseline) -> str:
    written = baseline.written
    slot = written.unknowns[0]
    return _NAMESAKES.get((written.operations[slot.operation].kind, slot.key), slot.key)


def search_limits(baseline: BatchBaseline) -> tuple[Array, Array]:
    """Return the lowest and the highest value that each row's search may widen to. `between` is never left."""
    key, given = _unknown_name(baseline), baseline.written.given
    ones = np.ones(len(baseline.start))
    if given and given.between:
        return given.between[0] * ones, given.between[1] * ones
    if key in DATES:
        return baseline.start, LATEST * ones
    known = _LIMITS | _LIMITS_OF_PEOPLE if baseline.batch.baseline.people else _LIMITS
    low, high = known.get(key, (0, LARGEST))
    return low * ones, high * ones


def trial_values(baseline: BatchBaseline) -> tuple[Array, Array]:
    """The values to try first, and the one that would change least."""
    written = baseline.written
    assert written.given
    slot, rates = written.unknowns[0], baseline.batch.baseline
    size = total(baseline.batch.counts)
    key = _unknown_name(baseline)
    levels = {
        "tfr": lambda: rates.tfr,
        "nrr": lambda: rates.reproduction(np.zeros(len(rates))),
        "r": lambda: rates.r,
        "e0": lambda: rates.life_expectancy[:, 0],
        "e65": lambda: np.full(len(rates), 18.0),
        "sex_ratio": lambda: np.full(len(rates), 1.05),
        "births": lambda: np.maximum(size, 1000) / 10,
        "room": lambda: setting_of(rates).scale,
        "chance": lambda: chance_of(rates, vars(written.operations[slot.operation].settings)["name"]),
        "start": lambda: baseline.start,
        "until": lambda: baseline.start,
        "by": lambda: baseline.start + _IN_STEPS["by"][1] * rates.period,
    }
    near = np.nan_to_num(levels[key](), nan=1) if key in levels else np.full(len(rates), 1.0 * (key in _FACTORS))
    line, ones = np.linspace(0, 1, _POINTS), np.ones((len(rates), 1))
    if span := written.given.between or rates.solve_ranges.get(key) or _RANGES.get(key):
        return ones * (span[0] + (span[1] - span[0]) * line), near
    if key in _PER_STEP or key in _IN_STEPS:
        low, high = (
            np.array(_PER_STEP[key]) / rates.step if key in _PER_STEP else np.array(_IN_STEPS[key]) * rates.period
        )
        return baseline.start[:, None] * (key in DATES) + low + (high - low) * line, near
    if key == "number":
        return np.maximum(np.fmax(size, setting_of(rates).scale), 10)[:, None] / 10 * _MULTIPLES, near
    if key in ("net", "add"):
        scale = np.nan_to_num(size * 0.12 if key == "net" else rates.tfr * 6, nan=1)
        return scale[:, None] * (2 * line - 1), near
    return np.where(near > 0, near, 1)[:, None] * _MULTIPLES, near


def steps_to(time: float, baseline: BatchBaseline) -> Array:
    """-1 for a row that passes over the time, where the source chose its base year."""
    step, (steps, between) = baseline.batch.baseline.step, steps_until(baseline.batch, time)
    wrong = (steps < 0) | (between & ~of_every_year(baseline.study, baseline.batch)) | (steps > limits.STEPS)
    if wrong.any():
        row = int(wrong.argmax())
        near = baseline.start[row] + step * np.clip(np.floor(steps[row]), 0, limits.STEPS - 1)
        raise InputError(
            f"{time:g} is not a time in the projection of {baseline.name(row)}, which has steps of {step:g}, and at "
            f"most {limits.STEPS:,}. Use {near:g} or {near + step:g}{finer_step(baseline.batch)}."
        )
    return np.where(between, -1, np.rint(steps)).astype(int)


def _outcome(course: Course, values: Array, column: str, steps: Array | None) -> Array:
    """The target's column at these trial values; NaN where one is impossible."""
    found, whole = np.full(len(values), np.nan), course.whole
    if steps is None:
        schedule = whole.schedule(values)
        rates, counts, study = schedule.lasting(), whole.batch.counts, whole.study
        own = study.viability(rates, counts, lambda: schedule).column(column)
        found = stable_indicators(rates, counts, study.bounds).summary.get(column, found) if own is None else own
        impossible = schedule.impossible
    else:
        schedule = course.schedule(values)
        projected = project(schedule.steps(schedule.lasting(), steps.max() + 2), course.parts.batch.counts)
        for index, step in enumerate(projected):
            if (steps == index).any():
                found = np.where(steps == index, course.measuring().values(course.step(step), index, column)[0], found)
        impossible = course.any(schedule.impossible)
    return np.where(impossible | ~np.isfinite(found), np.nan, found)


def _target(course: Course) -> tuple[Array, Array | None]:
    """Each row's target, and the number of steps to its time if it has one."""
    baseline = course.whole
    column, level, time = baseline.written.goal
    if column in YEARLY and (unit := baseline.shared.entry.unit).lower().removesuffix("s") != "year":
        raise InputError(
            f"{baseline.place(0, 'target', column)}: the unit of {baseline.name(0)} is {unit}, not year. Use "
            f"`{YEARLY[column]}`, which is per step."
        )
    with located(baseline.place(0, "target", "time")):
        steps = None if time is None else steps_to(time, baseline)
    if level != "start":
        return baseline.batch.numbers[:, -1], steps
    first = next(project(map(course.parts.rates, (0, 1)), course.parts.batch.counts))
    return course.measuring().values(course.step(first), 0, column)[0], steps


def searched_notes(code: str, rows: Array, columns: dict[str, Array], column: str, parameter: str) -> RowNotes:
    """Return this note for each marked row, with the range that was tried and any results that were met."""
    blanks = {"first": "tried_low", "last": "tried_high"}
    if code == "out_of_reach":
        blanks |= {"low": "reachable_low", "high": "reachable_high"}
    notes = []
    for row in np.flatnonzero(rows):
        rounded = {blank: float(f"{columns[name][row]:.4g}") for blank, name in blanks.items()}
        notes.append((np.array([row]), note(code, column=column, parameter=parameter, **rounded)))
    return notes


@quiet
def solve(course: Course) -> Solution:
    written = course.whole.written
    column, parameter = written.goal[0], written.unknowns[0].label
    target, steps = _target(course)
    trials, near = trial_values(course.whole)
    slot = written.unknowns[0]
    operation = written.operations[slot.operation]
    sought = course.any(course.parts.applies(operation))

    def miss(values: Array, rows: Array) -> Array:
        some = course if len(rows) == len(near) else course.take(rows)
        return _outcome(some, values, column, None if steps is None else steps[rows]) - target[rows]

    # A number of individuals can be swamped over the whole first range, as a release is by a larger harvest.
    may_be_swamped = operation.is_a_count and slot.key == operation.action
    search, tried = search_widely(miss, trials, near, search_limits(course.whole), LEVEL_STRIDES * may_be_swamped)
    flat = is_unmoved(search.least, search.most, target)
    root = np.where(flat, np.nan, search.root)
    value = np.where(np.isnan(root), np.clip(near, trials[:, 0], trials[:, -1]), root)
    unsolved = np.isnan(root) | ~(np.abs(miss(value, np.arange(len(near)))) <= 1e-8 * np.maximum(np.abs(target), 1))
    unsolved, flat = unsolved & sought, flat & sought
    columns = {
        "value": np.where(unsolved, np.nan, value),
        "target": target,
        "reachable_low": search.least + target,
        "reachable_high": search.most + target,
        "tried_low": tried[:, 0],
        "tried_high": tried[:, 1],
    }
    undefined = np.isnan(columns["reachable_low"])
    between = np.zeros(len(near), bool) if steps is None else steps < 0
    notes = [
        (search.several & ~unsolved, note("several_solutions")),
        *searched_notes("target_undefined", unsolved & undefined & ~between, columns, column, parameter),
        (unsolved & between, note("time_between_steps", time=written.goal[2] or 0)),
        *searched_notes("target_unmoved", flat, columns, column, parameter),
        *searched_notes("out_of_reach", unsolved & ~flat & ~undefined, columns, column, parameter),
    ]
    labels = {"parameter": [parameter], "target_column": [column]}
    return Solution(value, sought, unsolved, {name: values[:, None] for name, values in columns.items()}, labels, notes)
