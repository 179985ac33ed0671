"""A change in plain years, with what it comes to: the individuals in all, and the levels that result."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from stablepop.report.data import Data, FeaturedPopulation, Row
from stablepop.report.tabulate import amount
from stablepop.scenario.amounts import Path
from stablepop.scenario.cases import Operation, WrittenCase
from stablepop.scenario.model import BASELINE

MOST_CASES = 50  # whose resulting levels are given
_NOT_ALL_TAKEN = ("emigration_capped", "harvest_short")
# By kind of change, the columns that show its result. The first that differs from the baseline's is given.
_OF_PEOPLE = {"fertility": ("tfr",), "mortality": ("e0_female", "e0_male", "e0"), "migration": ("net_migrants",)}
_OF_ANIMALS = {"fertility": ("nrr",), "mortality": ("e0",)}
_STATES_ITS_LEVEL = ("tfr", "e0", "net")


class _Clock(NamedTuple):
    """What all the populations share. Each is None where they differ, or where there is no projection."""

    is_calendar: bool
    base_year: float | None
    horizon: float | None
    step: float | None


def _clock(data: Data) -> _Clock:
    def read() -> _Clock:
        rows = data.baselines.drop_nulls("step")
        is_calendar = not rows["year"].null_count() and (rows["unit"] == data.words.unit("year")).all()
        columns = rows["year"].fill_null(0), rows["last_time"], rows["step"]
        return _Clock(is_calendar, *(column[0] if column.n_unique() == 1 else None for column in columns))

    return data.cached("clock", read)


def _number(operation: Operation, key: str) -> float | None:
    """Return the amount under this key if it is one plain number."""
    value = operation.amounts.get(key)
    return value if isinstance(value, float) else None


def _span(data: Data, first: float, end: float) -> str:
    """Word the time from `first` up to `end`, which is itself left out."""
    words = data.words
    if _clock(data).is_calendar and first % 1 == 0 and end % 1 == 0:
        key = "when.in" if end - first == 1 else "years.span"
        return words(key, time=words.plain(first), last=words.plain(end - 1))
    length = words.plain(round(end - first, 10))
    return words("years.length", time=words.plain(first), length=length, unit=data.time_units(length))


def _first_time(data: Data, operation: Operation) -> float | None:
    level = operation.amounts[operation.action]
    if isinstance(level, Path):
        return level.years[0]
    return _number(operation, "start") if "start" in operation.amounts else _clock(data).base_year


def active_years_phrase(data: Data, operation: Operation) -> str:
    """Return the years in which a change that ends acts, like "2028 to 2031". Empty unless they are plain numbers."""
    first, until = _first_time(data, operation), _number(operation, "until")
    if until is None:
        return ""
    if first is not None and first < until:
        span = _span(data, first, until)
    elif "start" not in operation.amounts and _clock(data).is_calendar and until % 1 == 0:
        span = data.words("years.to_end_of", last=data.words.plain(until - 1))
    else:
        return ""
    return data.words("years.then_held", span=span) if operation.action == "improve" else span


def _falls_short(data: Data, written: WrittenCase) -> bool:
    """Say whether some projection of the case had too few for its emigrants or its harvest."""

    def read() -> set[str]:
        notes = data.scan("notes").filter(pl.col("note_code").is_in(_NOT_ALL_TAKEN))
        return set(notes.select(pl.col("case").unique()).collect()["case"])

    return written.name in data.cached("short", read)


def _has_sums(data: Data) -> bool:
    return data.cached("sums", lambda: len(data.scan("notes").filter(note_code="summed").head(1).collect()) > 0)


def total_individuals_phrase(data: Data, written: WrittenCase, operation: Operation) -> str:
    """Return what a steady number of individuals comes to in the projection, to follow the change's years.

    It is empty unless the figure is exact, and is the same for every population.
    """
    clock, number, first = _clock(data), _number(operation, operation.action), _first_time(data, operation)
    if not operation.is_a_count or written.sweeps or written.unknowns or {"over", "by"} & operation.amounts.keys():
        return ""
    if not number or first is None or clock.base_year is None or clock.horizon is None or clock.step is None:
        return ""
    later = [other for other in written.operations if other.line > operation.line]
    replaced = any(other.kind == operation.kind and other.action not in ("add", "number") for other in later)
    if replaced or _falls_short(data, written):
        return ""
    until = _number(operation, "until")
    begins = max(first, clock.base_year)
    ends = clock.horizon if until is None else min(until, clock.horizon)
    if ends <= begins:
        return ""
    seasons = len(set(getattr(operation.settings, "season", None) or ())) or 1
    per = 1 if operation.kind == "migration" else clock.step / seasons
    total = data.words(f"years.total_{operation.kind}", count=amount(data.words, number * (ends - begins) / per))
    if len(operation.settings.only or ()) > 1 and _has_sums(data):
        total = data.words("years.for_each_named", total=total)
    elif len(data.populations) > 1:
        total = data.words("years.for_each_chosen" if operation.settings.only else "years.for_each", total=total)
    if (begins, ends) == (first, until):
        return f": {total}"
    return f" ({_span(data, begins, ends)}: {total})"


def _latest_step(rows: pl.DataFrame, operations: Sequence[Operation], step: float) -> pl.DataFrame:
    """Return the last of these rows of `totals` in which the changes act, if possible for a whole projected step."""
    ends = [None if operation.action == "improve" else _number(operation, "until") for operation in operations]
    end = max(math.inf if time is None else time for time in ends)
    whole = rows.filter(pl.col("time") + step <= end, pl.col("growth_factor").is_not_null())
    return (whole if len(whole) else rows.filter(pl.col("time") < end)).tail(1)


def _compared(
    data: Data, who: FeaturedPopulation, case: str, operations: Sequence[Operation], column: str
) -> tuple[Row, Row]:
    """Return the case's row that shows this column, and the baseline's. Either may be empty."""
    if not (who.human and data.is_projected):
        rows = who.of(data.summary, case).to_dicts()
        return rows[0] if rows else {}, who.baseline
    totals = who.of(data.featured_rows("totals"))
    if column not in totals.columns:
        return {}, {}
    latest = _latest_step(totals.filter(case=case).drop_nulls(column), operations, who.baseline["step"]).to_dicts()
    baselines = totals.filter(case=BASELINE, time=latest[0]["time"]).to_dicts() if latest else []
    return (latest[0], baselines[0]) if baselines else ({}, {})


def _step_from(data: Data, who: FeaturedPopulation, time: float) -> str:
    """Word the step of people that starts at this time, like "in 2025 to 2029"."""
    words, step = data.words, who.baseline["step"]
    if step == 1 or who.baseline["year"] is None:
        return data.when(who.baseline, time)
    return words("years.in_span", time=words.plain(time), last=words.plain(time + step - 1))


def _level(data: Data, who: FeaturedPopulation, case: str, operations: Sequence[Operation]) -> tuple[str, str] | None:
    """Word the level that a case's changes of one kind lead to, beside the baseline's, and the step that it is of."""
    words, step = data.words, who.baseline["step"]
    for column in (_OF_PEOPLE if who.human else _OF_ANIMALS).get(operations[0].kind, ()):
        row, baseline = _compared(data, who, case, operations, column)
        values = row.get(column), baseline.get(column)
        if values[0] is None or values[1] is None:
            continue
        if column == "net_migrants":
            if not values[1] and all(operation.is_a_count for operation in operations):
                continue
            level, before = amount(words, values[0] / step), amount(words, values[1] / step)
        else:
            decimals = 1 if who.human and column != "tfr" else 2
            level, before = words.fixed(values[0], decimals), words.fixed(values[1], decimals)
        if level != before:
            said = words(f"years.level_{column}", value=level, unit=words.unit(who.baseline["given_unit"], level))
            when = _step_from(data, who, row["time"]) if "time" in row else ""
            return words("years.against", level=said, before=before), when
    return None


def _levels(data: Data, who: FeaturedPopulation, written: WrittenCase) -> list[str]:
    """Word the levels of each kind of change. A step that several of them share is named once, after the last."""
    levels = []
    for kind in dict.fromkeys(operation.kind for operation in written.operations):
        operations = [operation for operation in written.operations if operation.kind == kind]
        action = operations[-1].action
        stated = action in _STATES_ITS_LEVEL or (action == "nrr" and not who.human)
        if not stated and (level := _level(data, who, written.name, operations)):
            levels.append(level)
    if len({when for _, when in levels}) == 1:
        levels = [*((said, "") for said, _ in levels[:-1]), levels[-1]]
    return [f"{said} {when}".rstrip() for said, when in levels]


def resulting_levels(data: Data, written: WrittenCase) -> str:
    """Return a sentence on the levels that a case gives, in the first featured population in which it changes any."""
    for who in () if written.sweeps else data.featured:
        if who.baseline["step"] is not None and (levels := _levels(data, who, written)):
            key = "years.gives_in" if len(data.populations) > 1 else "years.gives"
            return data.words(key, name=who.label, levels=data.words.joined(levels))
    return ""
